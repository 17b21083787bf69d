/* Carrier modes: a reference sampled at the period's middle, and a pulse. Private to pw.c.
 *
#if PW_HAS_PATTERN
 * A wave holds 96 knots for a revolution, and the first one again.
#else
 * A wave holds 96 knots for a revolution and 64 of the next, so that no phase's index wraps.
#endif
 * Its words are biased to stay unsigned; 2^14 is level 1. A reference is kept as its depth, which
 * is how far it lies below level 1.
 */
#ifndef PW_CARRIER_H
#define PW_CARRIER_H

#include "pw_modes.h"

#define PW_WAVE_ZERO  UINT32_C(0x8000)
#define PW_LEVEL_ONE  UINT32_C(0x4000)

/* The gain of a wave in the linear range, where 2^13 is 1.0. */
PW_INLINE uint32_t pw_linear_gain(uint32_t m)
{
    return (m + 2U) >> 2U;
}

/* Past the linear range the gain grows, so that the clipped wave keeps its m. */
PW_INLINE uint32_t pw_gain(const pw_carrier_t *carrier, uint32_t m)
{
    uint32_t gain = pw_linear_gain(m);
#if PW_HAS_OVERMODULATION
    if (m > carrier->m_linear) {
        const uint32_t below = PW_M_TOP - pw_min(m, PW_M_TOP);
        const uint16_t *gains = &pw_gains[carrier->gains + (below >> 6U)];
        const uint32_t part = below & 63U;
        gain = ((gains[0] * (64U - part)) + (gains[1] * part)) >> 5U;
    }
#else
    (void)carrier;
#endif
    return gain;
}

/* An angle's place in a wave: the knot in the upper half word, the fraction in the lower. */
PW_INLINE uint32_t pw_place(uint32_t angle)
{
    return (angle >> 16U) * 96U;
}

PW_INLINE uint32_t pw_mid_period(const pw_state_t *state)
{
    return pw_place(state->angle + (state->step * (PW_PERIOD_TICKS >> 1U)));
}

PW_INLINE uint32_t pw_wave_at(const uint16_t wave[], uint32_t place)
{
    const uint16_t *knots = &wave[place >> 16U];
    const uint32_t part = place & PW_LOW_16;
    return ((knots[0] * ((PW_LOW_16 + 1U) - part)) + (knots[1] * part)) >> 16U;
}

/* The depth of a wave's word times the gain, where that needs no clipping. */
PW_INLINE uint32_t pw_linear_depth(uint32_t word, uint32_t gain)
{
    return (((PW_WAVE_ZERO - word) * gain) + ((PW_LEVEL_ONE << 13U) + 0x1FFFU)) >> 13U;
}

PW_INLINE uint32_t pw_depth(uint32_t word, uint32_t gain)
{
#if PW_HAS_OVERMODULATION
    const uint32_t bias = (PW_HALF_REV >> 13U) - PW_LEVEL_ONE;
    const uint32_t biased = (((PW_WAVE_ZERO - word) * gain) + (PW_HALF_REV + 0x1FFFU)) >> 13U;
    return pw_min(pw_max(biased, bias) - bias, 2U * PW_LEVEL_ONE);
#else
    return pw_linear_depth(word, gain);
#endif
}

PW_INLINE uint32_t pw_low_ticks(uint32_t depth)
{
    return ((depth * PW_PERIOD_TICKS) + PW_LEVEL_ONE) >> 15U;
}

PW_INLINE void pw_centre(pw_leg_t *leg, uint32_t low)
{
    leg->level = 0U;
    leg->count = 2U;
    leg->tick[0] = low >> 1U;
    leg->tick[1] = ((low >> 1U) + PW_PERIOD_TICKS) - low;
}

/* No edge lies within PW_MARGIN of either end of the period, so the minimum edge spacing holds
 * across periods. Time that is too short to be played stays in the phase's residue for a later
 * period, so the minimum pulse costs no volt-seconds.
 */
PW_INLINE void pw_pulse(pw_phase_t *phase, uint32_t depth, pw_leg_t *leg)
{
#if PW_HAS_PATTERN
    const uint32_t first = pw_max(PW_MARGIN, phase->wait);
    uint32_t last = 0U;
#else
    const uint32_t first = PW_MARGIN;
#endif
    const uint32_t max_low = PW_PERIOD_TICKS - PW_GAP_TICKS;
    /* The ticks at level 0, which wrap if the residue is time at level 1. */
    const uint32_t low = pw_low_ticks(depth) + (uint32_t)phase->residue;

    if (((low - (2U * first)) | ((uint32_t)phase->legs << 31U)) <= (max_low - (2U * first))) {
        pw_centre(leg, low);
        phase->residue = 0;
#if PW_HAS_PATTERN
        last = leg->tick[1];
#endif
    } else if (phase->legs == 0U) {
        leg->level = 0U;
        if (pw_signed(low) > (int32_t)max_low) {
            leg->count = 0U;
            phase->residue = pw_signed(low - PW_PERIOD_TICKS);
        } else {
            leg->count = 1U;
            leg->tick[0] = first;
            phase->residue = pw_signed(low - first);
            phase->legs = 1U;
        }
    } else if (pw_signed(low) < (int32_t)PW_MARGIN) {
        leg->level = 1U;
        leg->count = 0U;
        phase->residue = pw_signed(low);
    } else {
        const uint32_t played = pw_min(low, PW_PERIOD_TICKS - first);
        leg->level = 1U;
        leg->count = 1U;
        leg->tick[0] = PW_PERIOD_TICKS - played;
        phase->residue = pw_signed(low - played);
        phase->legs = 0U;
#if PW_HAS_PATTERN
        last = PW_PERIOD_TICKS - played;
#endif
    }
#if PW_HAS_PATTERN
    phase->wait = (uint16_t)(pw_max(last, max_low) - max_low);
#endif
}

/* Plans the period that the state's mode, angle, step and m describe. */
#if PW_HAS_PATTERN
PW_HOT
#else
PW_INLINE
#endif
void pw_play_carrier(pw_state_t *state, pw_leg_t legs[])
{
    const pw_carrier_t *carrier = &pw_carriers[pw_mode(state->mode)->first];
    const uint32_t place = pw_mid_period(state);
    const uint16_t *wave = &pw_waves[carrier->wave];
    const uint32_t gain = pw_gain(carrier, state->m);
    uint32_t depths[3];

#if PW_HAS_PATTERN
    uint32_t phase_place = place;
    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        const uint32_t third = UINT32_C(32) << 16U;
        depths[phase] = pw_depth(pw_wave_at(wave, phase_place), gain);
        phase_place = (phase_place < third) ? (phase_place + (2U * third)) : (phase_place - third);
    }
#else
    depths[0] = pw_depth(pw_wave_at(&wave[0], place), gain);
    depths[1] = pw_depth(pw_wave_at(&wave[64], place), gain);
    depths[2] = pw_depth(pw_wave_at(&wave[32], place), gain);
#endif
#if PW_HAS_DISCONTINUOUS
    if (carrier->rails != 0U) {
        const uint32_t bit = ((place >> 19U) & 3U) + ((state->step >> 31U) * 4U);
        uint32_t offset;
        if ((((uint32_t)carrier->rails >> bit) & 1U) != 0U) {
            offset = 0U - pw_min(depths[0], pw_min(depths[1], depths[2]));
        } else {
            offset = (2U * PW_LEVEL_ONE) - pw_max(depths[0], pw_max(depths[1], depths[2]));
        }
        depths[0] += offset;
        depths[1] += offset;
        depths[2] += offset;
    }
#endif
#if PW_HAS_PATTERN
    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        pw_pulse(&state->phase[phase], depths[phase], &legs[phase]);
    }
#else
    pw_pulse(&state->phase[0], depths[0], &legs[0]);
    pw_pulse(&state->phase[1], depths[1], &legs[1]);
    pw_pulse(&state->phase[2], depths[2], &legs[2]);
#endif
}

#if PW_HAS_PLAIN_CARRIER
/* A short cut for an m up to PW_M_PLAIN, where no pulse is too short. No leg may have a residue. */
PW_INLINE void pw_play_plainly(const pw_state_t *state, pw_leg_t legs[])
{
    const uint32_t place = pw_mid_period(state);
    const uint32_t gain = pw_linear_gain(state->m);

    pw_centre(&legs[0], pw_low_ticks(pw_linear_depth(pw_wave_at(&pw_waves[0], place), gain)));
    pw_centre(&legs[1], pw_low_ticks(pw_linear_depth(pw_wave_at(&pw_waves[64], place), gain)));
    pw_centre(&legs[2], pw_low_ticks(pw_linear_depth(pw_wave_at(&pw_waves[32], place), gain)));
}

PW_INLINE bool pw_is_plain(const pw_phase_t *phase)
{
    return (phase->legs | (uint32_t)phase->residue) == 0U;
}
#endif

#endif
