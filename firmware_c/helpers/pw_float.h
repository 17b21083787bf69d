/* Optional: fills a command from volts and radians, in single precision and without libm.
 *
 * Each function returns false for an input that it cannot use, and still leaves a defined command.
 * The tests for NaN and infinity need a compiler that honours them: not -ffast-math.
 */
#ifndef PW_FLOAT_H
#define PW_FLOAT_H

#include <float.h>
#include <stdbool.h>

#include "../pw.h"

static inline float pw_float_size(float value)
{
    return (value < 0.0F) ? -value : value;
}

/* To the nearest. The value's size is below 2^31. */
static inline int32_t pw_float_round(float value)
{
    const float moved = value + ((value < 0.0F) ? -0.5F : 0.5F);
    return (int32_t)moved;
}

/* Rounds to the nearest, and saturates where an int32_t ends. */
static inline int32_t pw_float_saturate(float value)
{
    const float limit = (value < 0.0F) ? -2147483520.0F : 2147483520.0F;
    return pw_float_round((pw_float_size(value) > 2147483520.0F) ? limit : value);
}

/* Sets m and theta_u from the peak-valued voltage in the rotor's frame and the DC voltage (of one
 * cell, for a cascaded H-bridge). m saturates just below 2. A voltage of zero keeps theta_u.
 * NaN, infinity or a u_dc of 0 or less give m = 0, keep theta_u, and return false.
 */
static inline bool pw_set_voltage(pw_command_t *command, float u_d, float u_q, float u_dc)
{
    const float d = pw_float_size(u_d);
    const float q = pw_float_size(u_q);
    const bool usable = (d <= FLT_MAX) && (q <= FLT_MAX) && (u_dc > 0.0F) && (u_dc <= FLT_MAX);
    const float larger = (q > d) ? q : d;

    command->m = 0U;
    if (usable && (larger > 0.0F)) {
        const float r = ((q > d) ? d : q) / larger;
        const float s = r * r;
        /* sqrt(1 + s) by two of Newton's steps. */
        float root = 1.0F + (0.42F * s);
        root = 0.5F * (root + ((1.0F + s) / root));
        root = 0.5F * (root + ((1.0F + s) / root));
        /* atan r in 2^-16 revolutions, by an odd polynomial that is within 0.00002 rad. */
        const float series = 0.1801410F + (s * (-0.0851330F + (s * 0.0208351F)));
        float angle = 10430.378F * r * (0.9998660F + (s * (-0.3302995F + (s * series))));
        angle = (q > d) ? (16384.0F - angle) : angle;
        angle = (u_d < 0.0F) ? (32768.0F - angle) : angle;
        angle = (u_q < 0.0F) ? -angle : angle;
        command->theta_u = (uint16_t)(uint32_t)pw_float_round(angle);

        const float m = (larger / u_dc) * root * (65536.0F / (float)PW_SPAN_IN_U_DC);
        command->m = (m < 65535.0F) ? (uint16_t)pw_float_round(m) : 0xFFFFU;
    }
    return usable;
}

/* Sets angle and step from the electrical angle at the planned period's start, and the electrical
 * speed, which saturates. NaN, infinity or an angle past 2^20 revolutions keep the angle, give
 * step = 0, and return false.
 */
static inline bool pw_set_rotor(pw_command_t *command, float angle_rad, float speed_rad_s)
{
    const float revolutions = angle_rad * 0.15915494F;
    const bool usable =
        (pw_float_size(revolutions) <= 1048576.0F) && (pw_float_size(speed_rad_s) <= FLT_MAX);

    command->step = 0;
    if (usable) {
        const int32_t whole = (int32_t)revolutions;
        command->angle =
            (uint32_t)pw_float_round((revolutions - (float)whole) * 1073741824.0F) << 2U;
        command->step = pw_float_saturate(speed_rad_s * (683565275.6F / (float)PW_CLOCK_HZ));
    }
    return usable;
}

#if PW_HAS_FLUX
/* Returns a component of a harmonic or a pending flux in volt-seconds. */
static inline float pw_volt_seconds(int32_t flux, float u_dc)
{
    return (float)flux * u_dc * ((0.5F * (float)PW_SPAN_IN_U_DC) / (float)PW_CLOCK_HZ);
}

/* Sets a flux for pw_correct_flux from a stator-fixed, peak-valued vector in volt-seconds. Each
 * component saturates. NaN, infinity or a u_dc of 0 or less give no flux, and return false.
 */
static inline bool pw_set_flux(pw_flux_t *flux, float alpha_vs, float beta_vs, float u_dc)
{
    const bool usable = (pw_float_size(alpha_vs) <= FLT_MAX) &&
                        (pw_float_size(beta_vs) <= FLT_MAX) && (u_dc > 0.0F) && (u_dc <= FLT_MAX);
    const float ticks_per_second = (float)PW_CLOCK_HZ / (0.5F * (float)PW_SPAN_IN_U_DC);

    flux->alpha = usable ? pw_float_saturate((alpha_vs / u_dc) * ticks_per_second) : 0;
    flux->beta = usable ? pw_float_saturate((beta_vs / u_dc) * ticks_per_second) : 0;
    return usable;
}
#endif

#endif
