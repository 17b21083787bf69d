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

/* Returns a word of a wave's first quarter times the gain, not yet clipped. */
PW_INLINE uint32_t pw_amplified(uint32_t word, uint32_t gain)
{
    return ((word - PW_WAVE_ZERO) * gain) >> 13U;
}

/* Returns twice the mean of a straight line between two levels, clipped at level 1. */
PW_INLINE uint32_t pw_clipped_sum(uint32_t from, uint32_t to)
{
    const uint32_t lower = pw_min(from, to);
    const uint32_t upper = pw_max(from, to);
    uint32_t sum = 2U * PW_LEVEL_ONE;

    if (upper <= PW_LEVEL_ONE) {
        sum = from + to;
    } else if (lower < PW_LEVEL_ONE) {
        sum -= ((PW_LEVEL_ONE - lower) * (PW_LEVEL_ONE - lower)) / (upper - lower);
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
    uint32_t level[PW_QUARTER_KNOTS + 1U];
    uint32_t to_peak[PW_QUARTER_KNOTS + 1U]; /* twice the integral from each knot to 90 degrees */
    uint32_t after = pw_amplified(wave[PW_QUARTER_KNOTS], gain);
    uint32_t sum = 0U;

    PW_ROLLED
    for (uint32_t knot = PW_QUARTER_KNOTS; knot > 0U; knot--) {
        const uint32_t before = pw_amplified(wave[knot - 1U], gain);
        level[knot] = after;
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
        const uint32_t part = pw_clipped_sum(pw_amplified(pw_wave_at(wave, place), gain), level[knot]);
        const uint32_t twice = to_peak[knot] + ((part * ((knot << 16U) - place)) >> 16U);
        /* 64 / 3 is 2^26 over the knots of a revolution, the unit of a level, and 2. */
        const uint32_t integral = (twice * 64U) / 3U;
        const uint32_t size = pw_flux_of((int32_t)integral, revolution_ticks);
        const bool positive = ((angle + PW_QUARTER_REV) ^ state->step) >= PW_HALF_REV;
        flux[phase] = positive ? size : (0U - size);
    }
}

/* Brings the ripple to the period's end, and makes pending what the carrier would not have. */
PW_INLINE void pw_track_carrier(pw_state_t *state, const pw_period_t *period,
                                const uint32_t low[PW_PHASES])
{
    const pw_carrier_t *carrier = pw_carrier(period->mode);
    const int32_t revolution_ticks = pw_revolution_ticks(period->speed);
    const bool clips = pw_overmodulates(carrier, state->m) && (revolution_ticks != 0);
    const int32_t m = clips ? (int32_t)state->m : 0;
    /* At a low speed, overmodulation is a current controller that saturates for a moment. The
     * ripple of its steady state is then far too large to steer to.
     */
    const bool steers = period->mode_changed ? !period->is_first : (period->speed >= PW_STEERING_STEP);
    uint32_t steady[PW_PHASES];

    pw_add_fundamental(state, state->ripple, m + period->m_handover, 0U, revolution_ticks);
    if (clips) {
        pw_clipped_flux(state, carrier, revolution_ticks, steady);
        PW_ROLLED
        for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
            state->ripple[phase] += (PW_PERIOD_TICKS - (2U * low[phase])) - steady[phase];
        }
    }
    pw_centre(state->ripple);
    PW_ROLLED
    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        const int32_t excess = steers ? pw_signed(state->ripple[phase]) : 0;
        int32_t cancelled = excess;

        if (clips && !period->mode_changed) {
            /* One sample a period misses a little at each kink of a clipped reference. That is
             * left alone, and a step of the command is spread over some periods.
             */
            const int32_t beyond = excess - pw_saturate(excess, revolution_ticks / PW_CLIPPING_BAND);
            cancelled = pw_saturate(beyond, (int32_t)PW_PERIOD_TICKS / 2);
        }
        state->pending[phase] += (uint32_t)cancelled;
        state->ripple[phase] = clips ? (steady[phase] + (uint32_t)(excess - cancelled)) : 0U;
    }
    pw_add_fundamental(state, state->ripple, -m, PW_PERIOD_TICKS, revolution_ticks);
}

/* Changes the legs' ticks at level 0 by as much of the pending flux as fits between the rails. */
PW_INLINE void pw_cancel_pending(pw_state_t *state, pw_rail_t rail, uint32_t low[PW_PHASES])
{
    int32_t wanted[PW_PHASES];
    int32_t to_upper_rail = INT32_MAX; /* the common mode that puts one leg on that rail */
    int32_t to_lower_rail = -INT32_MAX;
    int32_t common;

    pw_centre(state->pending);
    PW_ROLLED
    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        const int32_t pending = pw_cut(state, pw_signed(state->pending[phase]), PW_MAX_PENDING);
        wanted[phase] = (int32_t)low[phase] + (pending / 2);
        state->pending[phase] = (uint32_t)(pending % 2);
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
        state->pending[phase] += 2U * ((uint32_t)ticks - low[phase]);
    }
    state->max_pending = PW_MAX_PENDING;
}

#endif
