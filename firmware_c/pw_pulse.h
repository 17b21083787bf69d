/* Plays a carrier whose period is the control period: one sample at its middle, and one centred
 * pulse for each leg of a two-level inverter. Private to pw.c.
 *
 * No edge lies within half of PW_GAP_TICKS of a period's boundary. A leg that starts a period high
 * therefore stays high, and has all of its low time at the period's end.
 */
#ifndef PW_PULSE_H
#define PW_PULSE_H

#include "pw_carrier_flux.h"
#include "pw_guard.h"

/* Writes for how many ticks of the period each leg is to be low, and returns the rail in use. */
PW_INLINE pw_rail_t pw_sample(pw_state_t *state, const pw_carrier_t *carrier,
                              uint32_t low[PW_PHASES])
{
    const uint32_t period = pw_ticks(state);
    const uint32_t place = pw_place(pw_angle_at(state, period >> 1U));
    const uint16_t *wave = &pw_waves[carrier->wave];
    const uint32_t gain = pw_gain(carrier, state->m);
    const uint32_t a = pw_depth(pw_wave_at(&wave[0], place), gain);
#if PW_HAS_STAR_POINT
    const uint32_t b = pw_depth(pw_wave_at(&wave[64], place), gain);
    const uint32_t c = pw_depth(pw_wave_at(&wave[32], place), gain);
    const pw_rail_t rail = pw_rail_at(state, carrier, place);
    uint32_t offset = 0U;

    if (rail == PW_UPPER_RAIL) {
        offset = 0U - pw_min(a, pw_min(b, c));
    } else if (rail == PW_LOWER_RAIL) {
        offset = (2U * PW_LEVEL_ONE) - pw_max(a, pw_max(b, c));
    } else {
        /* The reference is continuous. */
    }
    low[0] = (((a + offset) * period) + PW_LEVEL_ONE) >> 15U;
    low[1] = (((b + offset) * period) + PW_LEVEL_ONE) >> 15U;
    low[2] = (((c + offset) * period) + PW_LEVEL_ONE) >> 15U;
    return rail;
#else

    low[0] = ((a * period) + PW_LEVEL_ONE) >> 15U;
    return PW_NO_RAIL;
#endif
}

/* Plays one leg's pulse, with `asked` ticks at level 0.
 *
 * No edge lies within PW_MARGIN of either end of the period, so the minimum edge spacing holds
 * across periods. Time that is too short to be played stays in the phase's residue for a later
 * period, so the minimum pulse costs no volt-seconds.
 */
#if PW_HAS_PATTERN
PW_SHARED /* beside a pattern, a carrier is not the worst case */
#else
PW_INLINE
#endif
void pw_pulse(pw_phase_t *phase, uint32_t asked, pw_leg_t *leg, uint32_t ticks)
{
    const uint32_t period = PW_PERIOD_VARIES ? ticks : PW_PERIOD_TICKS;
    pw_guard_t guard = {.earliest = phase->guard.earliest, .levels = phase->guard.levels};
    /* Only a pattern leaves an edge nearer to the period's end than the margin. */
    const uint32_t first = PW_WITH_PATTERNS ? pw_max(PW_MARGIN, guard.earliest) : PW_MARGIN;
    const int32_t low = (int32_t)asked + phase->residue;
    uint32_t played;

    pw_guard_open(&guard, leg);
    if (leg->level != 0U) {
        played = 0U;
        if (low >= (int32_t)PW_MARGIN) {
            played = pw_min((uint32_t)low, period - first);
            (void)pw_guard_flip(&guard, leg, 0U, period - played, period);
        }
    } else if (low > ((int32_t)period - (int32_t)PW_GAP_TICKS)) {
        played = period;
    } else if (low < (2 * (int32_t)first)) {
        played = first;
        (void)pw_guard_flip(&guard, leg, 0U, first, period);
    } else {
        played = (uint32_t)low;
        (void)pw_guard_flip(&guard, leg, 0U, played >> 1U, period);
        (void)pw_guard_flip(&guard, leg, 0U, (period - played) + (played >> 1U), period);
    }
    pw_guard_close(&guard, &phase->guard, period);
    phase->residue = low - (int32_t)played;
    if (PW_TRACKS_FLUX) {
        phase->pending += 2U * (uint32_t)phase->residue;
        phase->flux += phase->pending;
    }
}

/* Splits each phase's flux in two: what the carrier has at the period's end, which stays in the
 * state's flux, and what is pending beside the residue.
 */
PW_INLINE void pw_split_flux(pw_state_t *state, const pw_period_t *period,
                             const uint32_t low[PW_PHASES], uint32_t pending[PW_PHASES])
{
    const bool clips = pw_clips(state, period->mode);
    const bool steers = pw_steers(period);
    uint32_t excess[PW_PHASES];
    uint32_t steady[PW_PHASES];

    if (clips) {
        pw_clipped_flux(state, pw_carrier(period->mode), period->revolution_ticks, true, steady);
    }
    PW_ROLLED
    for (uint32_t index = 0U; index < PW_PHASES; index++) {
        pw_phase_t *phase = &state->phase[index];

        excess[index] = phase->flux - phase->pending;
        phase->flux = 0U;
        if (clips) {
            excess[index] += (period->ticks - (2U * low[index])) - steady[index];
            phase->flux = steady[index];
        }
    }
    pw_centre(excess);
    PW_ROLLED
    for (uint32_t index = 0U; index < PW_PHASES; index++) {
        pw_phase_t *phase = &state->phase[index];
        const int32_t whole = steers ? pw_signed(excess[index]) : 0;
        const int32_t cancelled = pw_steered(period, whole, clips);

        phase->flux += (uint32_t)whole - (uint32_t)cancelled;
        pending[index] = (phase->pending + (uint32_t)cancelled) - (2U * (uint32_t)phase->residue);
    }
}

/* Changes the legs' ticks at level 0 by as much of the pending flux as fits between the rails. */
PW_INLINE void pw_cancel_pending(pw_state_t *state, pw_rail_t rail,
                                 const uint32_t pending[PW_PHASES], uint32_t low[PW_PHASES])
{
    int32_t wanted[PW_PHASES];
    int32_t to_upper_rail = INT32_MAX; /* the common mode that puts one leg on that rail */
    int32_t to_lower_rail = -INT32_MAX;

    PW_ROLLED
    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        const int32_t kept = pw_cut(state, pw_signed(pending[phase]), PW_MAX_PENDING);
        const int32_t odd = kept % 2;

        wanted[phase] = (int32_t)low[phase] + (kept / 2);
        state->phase[phase].pending = (uint32_t)odd;
        to_upper_rail = pw_lesser(to_upper_rail, wanted[phase]);
        to_lower_rail = pw_greater(to_lower_rail, wanted[phase] - (int32_t)pw_ticks(state));
    }

    const int32_t common = pw_common_mode(rail, to_upper_rail, to_lower_rail);
    PW_ROLLED
    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        const int32_t ticks = wanted[phase] - common;
        low[phase] = pw_min((uint32_t)pw_greater(ticks, 0), pw_ticks(state));
        state->phase[phase].pending += 2U * ((uint32_t)ticks - low[phase]);
    }
    state->max_pending = PW_MAX_PENDING;
}

/* Returns the length of half the carrier's period. */
PW_INLINE uint32_t pw_ramp_ticks(const pw_period_t *period)
{
    return period->ticks >> 1U;
}

/* Plans one control period of a carrier mode, and returns status flags. */
PW_INLINE uint32_t pw_play_carrier(pw_state_t *state, const pw_period_t *period, pw_leg_t legs[])
{
    uint32_t low[PW_PHASES];
    const pw_rail_t rail = pw_sample(state, pw_carrier(period->mode), low);

    if (PW_TRACKS_FLUX) {
        uint32_t pending[PW_PHASES];
        pw_split_flux(state, period, low, pending);
        pw_centre(pending);
        pw_cancel_pending(state, rail, pending, low);
    }
    pw_pulse(&state->phase[0], low[0], &legs[0], period->ticks);
#if PW_HAS_STAR_POINT
    pw_pulse(&state->phase[1], low[1], &legs[1], period->ticks);
    pw_pulse(&state->phase[2], low[2], &legs[2], period->ticks);
#endif
    return 0U;
}

#endif
