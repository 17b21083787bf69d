/* Carrier modes: a reference sampled at the period's middle, and a pulse. Private to pw.c.
 *
 * A wave holds 96 knots for a turn and runs on for two thirds of another, so that no phase wraps.
 * Its words, and the levels here, are biased to stay unsigned: 2^14 is 1.0.
 */
#ifndef PW_CARRIER_H
#define PW_CARRIER_H

#include "pw_modes.h"

#define PW_WAVE_ZERO  UINT32_C(0x8000)
#define PW_LEVEL_ZERO UINT32_C(0x40000)
#define PW_LEVEL_ONE  UINT32_C(0x4000)

/* 2^13 is 1.0. Past the linear range it grows so that the clipped wave keeps its m. */
PW_INLINE uint32_t pw_gain(const pw_carrier_t *carrier, uint32_t m)
{
    uint32_t gain = (m + 2U) >> 2U;
#if PW_HAS_OVERMODULATION
    if (m > carrier->m_linear) {
        const uint32_t below = PW_M_TOP - pw_least(m, PW_M_TOP);
        const uint16_t *gains = &pw_gains[carrier->gains + (below >> 6U)];
        const uint32_t part = below & 63U;
        gain = ((gains[0] * (64U - part)) + (gains[1] * part)) >> 5U;
    }
#else
    (void)carrier;
#endif
    return gain;
}

/* The knot in the upper half word, and the way to the next in the lower. */
PW_INLINE uint32_t pw_place(uint32_t angle)
{
    return (angle >> 16U) * 96U;
}

PW_INLINE uint32_t pw_wave_at(const uint16_t knots[], uint32_t part)
{
    return ((knots[0] * ((PW_LOW_16 + 1U) - part)) + (knots[1] * part)) >> 16U;
}

/* A word of a wave times the gain, not clipped. */
PW_INLINE uint32_t pw_scaled(uint32_t word, uint32_t gain)
{
    return ((word * gain) + (PW_HALF_TURN - (PW_WAVE_ZERO * gain))) >> 13U;
}

#if PW_HAS_OVERMODULATION
PW_INLINE uint32_t pw_clipped(uint32_t level)
{
    return pw_most(pw_least(level, PW_LEVEL_ZERO + PW_LEVEL_ONE), PW_LEVEL_ZERO - PW_LEVEL_ONE);
}
#endif

/* No edge lies within PW_MARGIN of either end of the period, so the gap holds across periods.
 * Time that is too short to be played is owed, so the minimum pulse costs no volt-seconds.
 */
PW_INLINE void pw_pulse(pw_phase_t *phase, uint32_t level, pw_leg_t *leg)
{
    const int32_t period = (int32_t)PW_PERIOD_TICKS;
    const uint32_t share = (PW_LEVEL_ZERO + PW_LEVEL_ONE) - level;
    const uint32_t asked = ((share * PW_PERIOD_TICKS) + PW_LEVEL_ONE) >> 15U;
    const int32_t low = (int32_t)asked + phase->owed; /* ticks at level 0 */
#if PW_HAS_PATTERN
    const int32_t first = (int32_t)pw_most(PW_MARGIN, phase->wait);
    uint32_t last = 0U;
#else
    const int32_t first = (int32_t)PW_MARGIN;
#endif

    if (phase->legs != 0U) {
        leg->level = 1U;
        if (low < (int32_t)PW_MARGIN) {
            leg->count = 0U;
            phase->owed = low;
        } else {
            const int32_t fall = ((period - low) > first) ? (period - low) : first;
            leg->count = 1U;
            leg->tick[0] = (uint32_t)fall;
            phase->owed = low - (period - fall);
            phase->legs = 0U;
#if PW_HAS_PATTERN
            last = (uint32_t)fall;
#endif
        }
    } else if (low > (period - (int32_t)PW_GAP_TICKS)) {
        leg->level = 0U;
        leg->count = 0U;
        phase->owed = low - period;
    } else if (low < (2 * first)) {
        leg->level = 0U;
        leg->count = 1U;
        leg->tick[0] = (uint32_t)first;
        phase->owed = low - first;
        phase->legs = 1U;
    } else {
        const uint32_t rise = (uint32_t)low >> 1U;
        const uint32_t fall = (rise + PW_PERIOD_TICKS) - (uint32_t)low;
        leg->level = 0U;
        leg->count = 2U;
        leg->tick[0] = rise;
        leg->tick[1] = fall;
        phase->owed = 0;
#if PW_HAS_PATTERN
        last = fall;
#endif
    }
#if PW_HAS_PATTERN
    phase->wait = (uint16_t)(pw_most(last + PW_GAP_TICKS, PW_PERIOD_TICKS) - PW_PERIOD_TICKS);
#endif
}

/* Plans the period that the state's mode, angle, step and m describe. */
#if PW_HAS_PATTERN
PW_APART
#else
PW_INLINE
#endif
void pw_play_carrier(pw_state_t *state, pw_leg_t legs[])
{
    const pw_carrier_t *carrier = &pw_carriers[pw_mode(state->mode)->first];
    const uint32_t place = pw_place(state->angle + (state->step * (PW_PERIOD_TICKS >> 1U)));
    const uint16_t *knots = &pw_waves[carrier->wave + (place >> 16U)];
    const uint32_t gain = pw_gain(carrier, state->m);
    uint32_t levels[3];

    levels[0] = pw_scaled(pw_wave_at(&knots[0], place & PW_LOW_16), gain);
    levels[1] = pw_scaled(pw_wave_at(&knots[64], place & PW_LOW_16), gain);
    levels[2] = pw_scaled(pw_wave_at(&knots[32], place & PW_LOW_16), gain);
#if PW_HAS_OVERMODULATION
    if (state->m > carrier->m_linear) {
        levels[0] = pw_clipped(levels[0]);
        levels[1] = pw_clipped(levels[1]);
        levels[2] = pw_clipped(levels[2]);
    }
#endif
#if PW_HAS_DISCONTINUOUS
    if (carrier->rails != 0U) {
        const uint32_t bit = ((place >> 19U) & 3U) + ((state->step >> 31U) * 4U);
        uint32_t offset;
        if ((((uint32_t)carrier->rails >> bit) & 1U) != 0U) {
            offset = (PW_LEVEL_ZERO + PW_LEVEL_ONE) - pw_most(levels[0], pw_most(levels[1], levels[2]));
        } else {
            offset = (PW_LEVEL_ZERO - PW_LEVEL_ONE) - pw_least(levels[0], pw_least(levels[1], levels[2]));
        }
        levels[0] += offset;
        levels[1] += offset;
        levels[2] += offset;
    }
#endif
#if PW_HAS_PATTERN
    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        pw_pulse(&state->phase[phase], levels[phase], &legs[phase]);
    }
#else
    pw_pulse(&state->phase[0], levels[0], &legs[0]);
    pw_pulse(&state->phase[1], levels[1], &legs[1]);
    pw_pulse(&state->phase[2], levels[2], &legs[2]);
#endif
}

#endif
