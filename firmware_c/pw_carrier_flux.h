/* The flux of a carrier mode, and how its pulses cancel what is pending. Private to pw.c.
 *
 * In the linear range a carrier has no ripple at the ends of a period. In overmodulation it has
 * that of the clipped reference.
 */
#ifndef PW_CARRIER_FLUX_H
#define PW_CARRIER_FLUX_H

#include "pw_carrier.h"
#include "pw_flux.h"

#define PW_QUARTER_KNOTS (PW_WAVE_KNOTS / 4U)

/* Returns whether a carrier's flux counts as that of a clipped reference. Near standstill it does
 * not: there, overmodulation is a current controller that saturates for a moment, and the ripple of
 * the steady state would be many times the machine's flux.
 */
PW_INLINE bool pw_clips(const pw_state_t *state, const pw_mode_t *mode)
{
    const uint32_t speed = pw_magnitude(pw_signed(state->step));
    return pw_overmodulates(pw_carrier(mode), state->m) && (speed >= PW_HANDOVER_STEP);
}

/* Returns a word of a wave's first quarter times the gain, not yet clipped. */
PW_INLINE uint32_t pw_amplified(uint32_t word, uint32_t gain)
{
    return ((word - PW_WAVE_ZERO) * gain) >> 13U;
}

/* Returns twice the mean of a straight line between two levels, clipped at level 1. */
PW_INLINE uint32_t pw_clipped_sum(uint32_t from, uint32_t to)
{
    uint32_t sum = 2U * PW_LEVEL_ONE;

    if ((from < PW_LEVEL_ONE) && (to < PW_LEVEL_ONE)) {
        sum = from + to;
    } else if ((from < PW_LEVEL_ONE) || (to < PW_LEVEL_ONE)) {
        const uint32_t lower = pw_min(from, to);
        sum -= ((PW_LEVEL_ONE - lower) * (PW_LEVEL_ONE - lower)) / ((from + to) - (2U * lower));
    } else {
        /* All of it lies on the rail. */
    }
    return sum;
}

/* Writes each phase's flux at the period's end, in the steady state of a clipped reference. */
PW_SHARED void pw_clipped_flux(const pw_state_t *state, const pw_carrier_t *carrier,
                               int32_t revolution_ticks, uint32_t flux[PW_PHASES])
{
    const uint16_t *wave = &pw_waves[carrier->wave];
    const uint32_t gain = pw_gain(carrier, state->m);
    uint32_t to_peak[PW_QUARTER_KNOTS + 1U]; /* twice the integral from each knot to 90 degrees */
    uint32_t after = pw_amplified(wave[PW_QUARTER_KNOTS], gain);
    uint32_t sum = 0U;

    PW_ROLLED
    for (uint32_t knot = PW_QUARTER_KNOTS; knot > 0U; knot--) {
        const uint32_t before = pw_amplified(wave[knot - 1U], gain);
        to_peak[knot] = sum;
        sum += pw_clipped_sum(before, after);
        after = before;
    }
    PW_ROLLED
    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        const uint32_t angle = pw_angle_at(state, PW_PERIOD_TICKS) - pw_lag(phase);
        const uint32_t past_zero = angle & (PW_HALF_REV - 1U);
        const uint32_t place = pw_place(pw_min(past_zero, (PW_HALF_REV - 1U) - past_zero));
        const uint32_t knot = (place >> 16U) + 1U;
        const uint32_t here = pw_amplified(pw_wave_at(wave, place), gain);
        const uint32_t part = pw_clipped_sum(here, pw_amplified(wave[knot], gain));
        const uint32_t twice = to_peak[knot] + ((part * ((knot << 16U) - place)) >> 16U);
        /* 64 / 3 is 2^26 over the knots of a revolution, the unit of a level, and 2. */
        const uint32_t integral = (twice * 64U) / 3U;
        const uint32_t size = pw_flux_of((int32_t)integral, revolution_ticks);
        const bool positive = ((angle + PW_QUARTER_REV) ^ state->step) >= PW_HALF_REV;
        flux[phase] = positive ? size : (0U - size);
    }
}

/* Splits each phase's flux in two: what the carrier has at the period's end, which stays in the
 * state's flux, and what is pending beside the residue.
 */
PW_INLINE void pw_split_flux(pw_state_t *state, const pw_period_t *period,
                             const uint32_t low[PW_PHASES], uint32_t pending[PW_PHASES])
{
    const int32_t revolution_ticks = period->revolution_ticks;
    const bool clips = pw_clips(state, period->mode);
    /* Within one mode, overmodulation may be such a moment up to a higher speed. And with few
     * control periods in an electrical one, steering the flux would cost part of the fundamental.
     */
    const bool in_range = (period->speed >= PW_STEERING_LOW) && (period->speed <= PW_STEERING_HIGH);
    const bool steers = period->mode_changed ? !period->is_first : in_range;
    uint32_t excess[PW_PHASES];
    uint32_t steady[PW_PHASES];

    if (clips) {
        pw_clipped_flux(state, pw_carrier(period->mode), revolution_ticks, steady);
    }
    PW_ROLLED
    for (uint32_t index = 0U; index < PW_PHASES; index++) {
        pw_phase_t *phase = &state->phase[index];

        excess[index] = phase->flux - phase->pending;
        phase->flux = 0U;
        if (clips) {
            excess[index] += (PW_PERIOD_TICKS - (2U * low[index])) - steady[index];
            phase->flux = steady[index];
        }
    }
    pw_centre(excess);
    PW_ROLLED
    for (uint32_t index = 0U; index < PW_PHASES; index++) {
        pw_phase_t *phase = &state->phase[index];
        const int32_t whole = steers ? pw_signed(excess[index]) : 0;
        int32_t cancelled = whole;

        if (clips && !period->mode_changed) {
            /* One sample a period misses a little at each kink of a clipped reference. That is
             * left alone, and a step of the command is spread over some periods.
             */
            const int32_t band = revolution_ticks / PW_CLIPPING_BAND;
            const int32_t beyond = whole - pw_saturate(whole, band);
            cancelled = pw_saturate(beyond, (int32_t)PW_PERIOD_TICKS / 2);
        }
        phase->flux += (uint32_t)whole - (uint32_t)cancelled;
        pending[index] = (phase->pending + (uint32_t)cancelled) - (2U * (uint32_t)phase->residue);
    }
}

/* Changes the legs' ticks at level 0 by as much of the pending flux as fits between the rails. */
PW_INLINE void pw_cancel_pending(pw_state_t *state, pw_rail_t rail, uint32_t pending[PW_PHASES],
                                 uint32_t low[PW_PHASES])
{
    int32_t wanted[PW_PHASES];
    int32_t to_upper_rail = INT32_MAX; /* the common mode that puts one leg on that rail */
    int32_t to_lower_rail = -INT32_MAX;
    int32_t common;

    pw_centre(pending);
    PW_ROLLED
    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        const int32_t kept = pw_cut(state, pw_signed(pending[phase]), PW_MAX_PENDING);
        const int32_t odd = kept % 2;

        wanted[phase] = (int32_t)low[phase] + (kept / 2);
        state->phase[phase].pending = (uint32_t)odd;
        to_upper_rail = pw_lesser(to_upper_rail, wanted[phase]);
        to_lower_rail = pw_greater(to_lower_rail, wanted[phase] - (int32_t)PW_PERIOD_TICKS);
    }
    if (to_lower_rail > to_upper_rail) {
        common = (to_lower_rail + to_upper_rail) / 2;
    } else if (rail == PW_NO_RAIL) {
        common = pw_greater(pw_lesser(to_upper_rail, 0), to_lower_rail);
    } else {
        common = (rail == PW_UPPER_RAIL) ? to_upper_rail : to_lower_rail;
    }
    PW_ROLLED
    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        const int32_t ticks = wanted[phase] - common;
        low[phase] = pw_min((uint32_t)pw_greater(ticks, 0), PW_PERIOD_TICKS);
        state->phase[phase].pending += 2U * ((uint32_t)ticks - low[phase]);
    }
    state->max_pending = PW_MAX_PENDING;
}

#endif
