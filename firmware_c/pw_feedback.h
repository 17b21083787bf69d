/* The flux as a controller reads and corrects it, in stator-fixed vectors. Private to pw.c. */
#ifndef PW_FEEDBACK_H
#define PW_FEEDBACK_H

#include "pw_step.h"

/* Returns the space vector of the phases' fluxes, in which the top level is 1. */
PW_SHARED pw_flux_t pw_vector_of(const uint32_t flux[PW_PHASES])
{
    const int32_t ab = pw_saturate(pw_signed(flux[0] - flux[1]), PW_FLUX_MAX);
    const int32_t ac = pw_saturate(pw_signed(flux[0] - flux[2]), PW_FLUX_MAX);
    pw_flux_t vector;

    /* The factors are 1 / 3 and 1 / sqrt(3), where 2^30 is 1.0. */
    vector.alpha = pw_rounded_product(ab + ac, INT32_C(357913941) / PW_TOP_LEVEL, 30U);
    vector.beta = pw_rounded_product(ac - ab, INT32_C(619925131) / PW_TOP_LEVEL, 30U);
    return vector;
}

/* Returns what a phase has yet to cancel. */
PW_INLINE uint32_t pw_uncancelled(const pw_state_t *state, uint32_t phase)
{
    return state->pending[phase] + (2U * (uint32_t)state->phase[phase].residue);
}

PW_INLINE pw_flux_t pw_pending_vector(const pw_state_t *state)
{
    uint32_t flux[PW_PHASES];

    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        flux[phase] = pw_uncancelled(state, phase);
    }
    return pw_vector_of(flux);
}

/* Adds a vector to what is pending. */
PW_INLINE void pw_add_pending(pw_state_t *state, pw_flux_t error)
{
    const int32_t alpha = pw_cut(state, error.alpha, PW_FLUX_MAX / PW_TOP_LEVEL) * PW_TOP_LEVEL;
    const int32_t beta = pw_cut(state, error.beta, PW_FLUX_MAX / PW_TOP_LEVEL) * PW_TOP_LEVEL;
    uint32_t flux[PW_PHASES];

    /* Each phase less half of alpha, which is common. The factor is sqrt(3) / 2. */
    flux[0] = (uint32_t)(alpha + (alpha / 2));
    flux[1] = (uint32_t)pw_rounded_product(beta, INT32_C(929887697), 30U);
    flux[2] = 0U - flux[1];
    pw_centre(flux);
    PW_ROLLED
    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        const uint32_t before = PW_TRACKS_FLUX ? state->pending[phase] : pw_uncancelled(state, phase);
        int32_t pending = pw_cut(state, pw_signed(before + flux[phase]), state->max_pending);

        if (!PW_TRACKS_FLUX) {
            /* A lone continuous carrier has nothing to track, and plays it with its residue. */
            state->phase[phase].residue = pending / 2;
            pending %= 2;
        }
        state->pending[phase] = (uint32_t)pending;
    }
}

/* Writes the ripple at the end of the period that was planned last. */
PW_INLINE void pw_last_ripple(const pw_state_t *state, uint32_t flux[PW_PHASES])
{
    const pw_mode_t *mode = pw_mode(state->mode);
    const bool is_kept = PW_TRACKS_FLUX || !pw_is_carrier(mode);

    for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
        flux[phase] = is_kept ? state->ripple[phase] : 0U;
    }
#if PW_HAS_CARRIER
    if (!is_kept && pw_overmodulates(pw_carrier(mode), state->m)) {
        const int32_t revolution_ticks = pw_revolution_ticks(pw_magnitude(pw_signed(state->step)));
        pw_clipped_flux(state, pw_carrier(mode), revolution_ticks, flux);
        pw_add_fundamental(state, flux, -(int32_t)state->m, PW_PERIOD_TICKS, revolution_ticks);
    }
#endif
}

/* Returns the harmonic flux at a tick. It works back from the period's end, where the state is. */
PW_INLINE pw_flux_t pw_harmonic_vector(const pw_state_t *state, const pw_output_t *output,
                                       uint32_t tick)
{
    const uint32_t speed = pw_magnitude(pw_signed(state->step));
    pw_flux_t vector = {.alpha = 0, .beta = 0};

    /* Nothing has played before the first period, and a pattern that stands still has no ripple. */
    if ((state->mode != 0U) &&
        (pw_is_carrier(pw_mode(state->mode)) || (pw_revolution_ticks(speed) != 0))) {
        /* The fundamental's integral over 2 x rad is its value in the middle, times sin(x) / x. */
        const uint32_t rest = PW_PERIOD_TICKS - tick;
        const int32_t half = pw_signed(state->step * (rest >> 1U));
        const int32_t m = pw_product((int32_t)state->m * INT32_C(41722), pw_sine_slope(half), 32U);
        const int32_t amplitude = pw_rounded_product(m, (int32_t)rest * PW_TOP_LEVEL, 25U);
        uint32_t flux[PW_PHASES];

        pw_last_ripple(state, flux);
        pw_add_sinusoid(flux, amplitude, pw_angle_at(state, tick) + (uint32_t)half);
        PW_ROLLED
        for (uint32_t phase = 0U; phase < PW_PHASES; phase++) {
            flux[phase] += pw_uncancelled(state, phase) - pw_played(&output->leg[phase * PW_PHASE_LEGS], tick);
        }
        vector = pw_vector_of(flux);
    }
    return vector;
}

#endif
