/* These optional helpers convert volts, radians and volt-seconds to the modulator's integers.
 * They use single precision and need no libm.
 *
 * Each pw_set function returns false for an input that it cannot use, and still leaves a defined
 * result. Do not compile this file with -ffast-math, which removes the tests for NaN and
 * infinity.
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

/* Rounds to the nearest integer. The value's size must be below 2^31. */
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

/* Sets command.m and command.theta_u from the peak-valued voltage in the rotor frame and the DC
 * voltage, all in volts. For a cascaded H-bridge, u_dc is the voltage of one cell. m saturates
 * just below 2. A voltage of zero leaves theta_u unchanged.
 *
 * For NaN, infinity, or a u_dc of 0 or less, it sets m = 0, leaves theta_u unchanged, and returns
 * false.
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

/* Sets command.angle and command.step from the electrical angle at the start of the period to be
 * planned, and from the electrical speed. The step saturates.
 *
 * For NaN, infinity, or an angle beyond 2^20 revolutions, it sets step = 0, leaves the angle
 * unchanged, and returns false.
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
/* Converts one component of a harmonic flux or a pending flux to volt-seconds. */
static inline float pw_volt_seconds(int32_t flux, float u_dc)
{
    return (float)flux * u_dc * ((0.5F * (float)PW_SPAN_IN_U_DC) / (float)PW_CLOCK_HZ);
}

/* Converts a peak-valued vector in the stator frame from volt-seconds to a flux for
 * pw_correct_flux. Each component saturates.
 *
 * For NaN, infinity, or a u_dc of 0 or less, it sets the flux to 0 and returns false.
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
