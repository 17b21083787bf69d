/* The flux that the modulator tracks, and what every kind of mode does with it. Private to pw.c.
 *
 * A phase's level counts half steps from the middle, so it is -1 or 1 for two-level. Its flux is
 * the sum of that level over the ticks. Only differences between phases drive a current, so a flux
 * may wrap, and may have any common-mode part.
 *
 * Between periods, each phase keeps its harmonic flux: what it has played, less the fundamental
 * that was commanded. That is the sum of three parts:
 *  - ripple, which the running mode has in the steady state;
 *  - pending, which the next edges are to cancel;
 *  - twice the residue, which is time that a carrier's minimum pulse has put off.
 * The sum does not jump when the command or the mode does. The ripple does, and the difference
 * becomes pending. That is all there is to a handover, a change of branch or a step of the command.
 */
#ifndef PW_FLUX_H
#define PW_FLUX_H

#include "pw_modes.h"

#define PW_TOP_LEVEL ((int32_t)PW_PHASE_LEGS)
#define PW_FLUX_MAX  INT32_C(0x20000000) /* the sum of two fits 32 bits with room to spare */

/* An integral over the angle counts 2^-26 of a revolution, which leaves room for the levels. */
#define PW_COARSE_SHIFT 6U

/* Returns the ticks in an electrical period, or 0 at a speed that counts as standstill. */
PW_INLINE int32_t pw_revolution_ticks(uint32_t speed)
{
    const uint32_t ticks = (speed >= (8U * PW_PHASE_LEGS)) ? (UINT32_MAX / speed) : 0U;
    return (int32_t)ticks;
}

/* Converts the integral of a level over the angle to a flux. */
PW_INLINE uint32_t pw_flux_of(int32_t integral, int32_t revolution_ticks)
{
    return (uint32_t)pw_rounded_product(integral, revolution_ticks, 32U - PW_COARSE_SHIFT);
}

/* Adds amplitude sin(angle) to phase a's flux, and the same with their lags to the others. */
PW_SHARED void pw_add_sinusoid(uint32_t flux[PW_PHASES], int32_t amplitude, uint32_t angle)
{
    const uint32_t a = (uint32_t)pw_rounded_product(amplitude, pw_sine(angle), 24U);
    const uint32_t b = (uint32_t)pw_rounded_product(amplitude, pw_sine(angle - pw_lag(1U)), 24U);

    flux[0] += a;
    flux[1] += b;
    flux[2] -= a + b;
}

/* Returns phase a's angle at a tick of the state's period. Its fundamental is m sin(angle). */
PW_INLINE uint32_t pw_angle_at(const pw_state_t *state, uint32_t tick)
{
    return state->angle + (state->step * tick);
}

/* Adds the flux that a fundamental has at a tick of the state's period. m may be negative. */
PW_SHARED void pw_add_fundamental(const pw_state_t *state, uint32_t flux[PW_PHASES], int32_t m,
                                  uint32_t tick, int32_t revolution_ticks)
{
    /* 10430 is 2^31 / 2 pi over the unit of m. The sign comes last, so that -m undoes m exactly. */
    const uint32_t size = pw_magnitude(m) * 10430U;
    const int32_t amplitude = pw_product((int32_t)size, revolution_ticks * PW_TOP_LEVEL, 31U);
    const uint32_t angle = pw_angle_at(state, tick) - PW_QUARTER_REV;

    pw_add_sinusoid(flux, (m < 0) ? -amplitude : amplitude, angle + (state->step & PW_HALF_REV));
}

/* Takes away the common mode that leaves the least in any phase. */
PW_SHARED void pw_centre(uint32_t flux[PW_PHASES])
{
    const int32_t b = pw_signed(flux[1] - flux[0]);
    const int32_t c = pw_signed(flux[2] - flux[0]);
    const int32_t middle = (pw_greater(pw_greater(b, c), 0) + pw_lesser(pw_lesser(b, c), 0)) / 2;

    flux[0] = 0U - (uint32_t)middle;
    flux[1] = (uint32_t)b + flux[0];
    flux[2] = (uint32_t)c + flux[0];
}

/* Returns a flux that is cut to a limit, and has the next output say so if it was. */
PW_INLINE int32_t pw_cut(pw_state_t *state, int32_t flux, int32_t limit)
{
    const int32_t kept = pw_saturate(flux, limit);

    if (kept != flux) {
        state->status = PW_STATUS_CORRECTION_CUT;
    }
    return kept;
}

/* Returns the flux that a phase's legs play from the tick `start` to the period's end. */
PW_INLINE uint32_t pw_played(const pw_leg_t legs[], uint32_t start)
{
    uint32_t flux = 0U;

    PW_ROLLED
    for (uint32_t leg = 0U; leg < PW_PHASE_LEGS; leg++) {
        const uint32_t count = pw_min(legs[leg].count, (uint32_t)PW_MAX_EDGES);
        uint32_t zero = start; /* the tick at which the flux of the present level would be 0 */

        PW_ROLLED
        for (uint32_t edge = 0U; edge < count; edge++) {
            zero = (2U * pw_max(legs[leg].tick[edge], start)) - zero;
        }
        const uint32_t raises = (legs[leg].level ^ count ^ (PW_LOWERING_LEGS >> leg)) & 1U;
        flux += (raises != 0U) ? (PW_PERIOD_TICKS - zero) : (zero - PW_PERIOD_TICKS);
    }
    return flux;
}

#endif
