/* The harmonic flux at a tick of the period that was planned last. Private to pw.c.
 *
 * It works back from the period's end, where the phases' cursors and offsets stand.
 */
#ifndef PW_RIPPLE_H
#define PW_RIPPLE_H

#include "pw_flux.h"

/* The ticks from `start` to the period's end for which a leg is at level 1. */
PW_INLINE int32_t pw_high_ticks(const pw_leg_t *leg, uint32_t start)
{
    const uint32_t count = pw_min(leg->count, (uint32_t)PW_MAX_EDGES);
    uint32_t high = (leg->level != 0U) ? (PW_PERIOD_TICKS - start) : 0U;
    PW_ROLLED
    for (uint32_t edge = 0U; edge < count; edge++) {
        const uint32_t rest = PW_PERIOD_TICKS - pw_max(leg->tick[edge], start);
        high += (((leg->level ^ edge) & 1U) != 0U) ? (0U - rest) : rest;
    }
    return pw_signed(high);
}

/* The integral of a phase's level from `start` to the period's end, in the format of the result. */
PW_INLINE int32_t pw_played(const pw_leg_t legs[], uint32_t start)
{
#if PW_HAS_CELLS
    int32_t sum = 0;
    PW_ROLLED
    for (uint32_t leg = 0U; leg < PW_PHASE_LEGS; leg++) {
        const int32_t high = pw_high_ticks(&legs[leg], start);
        sum += ((leg & 1U) != 0U) ? -high : high;
    }
    return sum / PW_TOP_LEVEL;
#else
    return ((2 * pw_high_ticks(&legs[0], start)) + (int32_t)start) - (int32_t)PW_PERIOD_TICKS;
#endif
}

PW_INLINE pw_flux_t pw_work_back(const pw_state_t *state, const pw_output_t *output, uint32_t tick)
{
    const uint32_t now = state->angle + (state->step * tick);
    const uint32_t end = state->angle + (state->step * PW_PERIOD_TICKS);
    const int32_t speed = (int32_t)pw_magnitude(pw_signed(state->step));
#if PW_HAS_BOTH_KINDS
    const bool is_carrier = pw_mode(state->mode)->kind == PW_KIND_CARRIER;
#endif
    int32_t flux[3];
    int32_t m = (int32_t)state->m - pw_steady_flux(state, end, flux);
    /* A carrier's fundamental is integrated in ticks, which holds at standstill too. */
#if PW_HAS_BOTH_KINDS
    const uint32_t angle = is_carrier ? end : now;
#else
#if PW_HAS_CARRIER
    const uint32_t angle = end;
#else
    const uint32_t angle = now;
#endif
#endif
    pw_flux_t vector;

#if PW_HAS_SIX_STEP
    if (pw_mode(state->mode)->kind == PW_KIND_SIX_STEP) {
        m = (int32_t)PW_M_TOP;
    }
#endif
    m = (state->step >= PW_HALF_REV) ? -m : m;
    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        int32_t ripple = flux[phase] - pw_sinusoid_flux(m, angle - pw_lag(phase));
        int32_t played = pw_played(&output->leg[phase * PW_PHASE_LEGS], tick);
#if PW_HAS_SETTLING
        ripple += state->phase[phase].excess;
#endif
        ripple = pw_saturate(ripple / PW_TOP_LEVEL, INT32_C(0x1FFFFFF)) * 64;
        ripple = (speed != 0) ? pw_saturate(ripple / speed, INT32_C(0x10000000)) : 0;
#if PW_HAS_BOTH_KINDS
        if (is_carrier)
#endif
#if PW_HAS_CARRIER
        {
            const uint32_t rest = PW_PERIOD_TICKS - tick;
            const uint32_t middle = (now + (state->step * (rest >> 1U))) - pw_lag(phase);
            const int32_t level = pw_sinusoid((int32_t)state->m, middle) / INT32_C(65536);
            played -= (2 * state->phase[phase].residue) + ((level * (int32_t)rest) / 8192);
        }
#endif
        flux[phase] = ripple - played;
    }
    /* 18919 / 32768 is 1 / sqrt(3). */
    const int32_t across = flux[1] - flux[2];
    vector.alpha = ((2 * flux[0]) - (flux[1] + flux[2])) / 3;
    vector.beta = ((across / INT32_C(32768)) * 18919) +
                  (((across % INT32_C(32768)) * 18919) / INT32_C(32768));
    return vector;
}

/* Nothing has played before the first period, and a pattern that stands still has no ripple. */
PW_INLINE bool pw_has_ripple(const pw_state_t *state)
{
#if PW_HAS_BOTH_KINDS
    return (state->mode != 0U) &&
           ((state->step != 0U) || (pw_mode(state->mode)->kind == PW_KIND_CARRIER));
#else
#if PW_HAS_CARRIER
    return state->mode != 0U;
#else
    return state->step != 0U;
#endif
#endif
}

PW_COLD pw_flux_t pw_ripple(const pw_state_t *state, const pw_output_t *output, uint32_t tick)
{
    pw_flux_t flux = {0, 0};
    if (pw_has_ripple(state)) {
        flux = pw_work_back(state, output, tick);
    }
    return flux;
}

#endif
