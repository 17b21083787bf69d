/* Carrier modes: a reference sampled at the period's middle, and a pulse. Private to pw.c.
 *
 * A wave holds 96 knots for a revolution and 64 of the next, so that no phase's index wraps. Its
 * words are biased to stay unsigned, and 2^14 is level 1. A reference is kept as its depth, which
 * is how far it lies below level 1.
 */
#ifndef PW_CARRIER_H
#define PW_CARRIER_H

#include "pw_guard.h"
#include "pw_types.h"

#define PW_WAVE_KNOTS 96U
#define PW_WAVE_ZERO  UINT32_C(0x8000)
#define PW_LEVEL_ONE  UINT32_C(0x4000)

/* The rail on which a discontinuous reference rests one leg. */
typedef enum { PW_NO_RAIL, PW_UPPER_RAIL, PW_LOWER_RAIL } pw_rail_t;

PW_INLINE const pw_carrier_t *pw_carrier(const pw_mode_t *mode)
{
    return &pw_carriers[(PW_MODES > 1U) ? mode->first : 0U];
}

PW_INLINE bool pw_overmodulates(const pw_carrier_t *carrier, uint32_t m)
{
    return PW_WITH_OVERMODULATION && (m > carrier->m_linear);
}

/* Returns the gain of a wave, where 2^13 is 1.0. Past the linear range it grows faster than m, so
 * that the clipped wave keeps its fundamental.
 */
PW_INLINE uint32_t pw_gain(const pw_carrier_t *carrier, uint32_t m)
{
    uint32_t gain = (m + 2U) >> 2U;

    if (pw_overmodulates(carrier, m)) {
        const uint32_t below = PW_M_SIX_STEP - pw_min(m, PW_M_SIX_STEP);
        const uint16_t *gains = &pw_waves[carrier->gains + (below >> 6U)];
        const uint32_t part = below & 63U;
        gain = ((gains[0] * (64U - part)) + (gains[1] * part)) >> 5U;
    }
    return gain;
}

/* Returns an angle's place in a wave: the knot in the upper half word, and the fraction below. */
PW_INLINE uint32_t pw_place(uint32_t angle)
{
    return (angle >> 16U) * PW_WAVE_KNOTS;
}

PW_INLINE uint32_t pw_wave_at(const uint16_t wave[], uint32_t place)
{
    const uint16_t *knots = &wave[place >> 16U];
    const uint32_t part = place & PW_LOW_16;
    return ((knots[0] * ((PW_LOW_16 + 1U) - part)) + (knots[1] * part)) >> 16U;
}

/* Returns the depth of a wave's word times the gain, clipped to the rails. */
PW_INLINE uint32_t pw_depth(uint32_t word, uint32_t gain)
{
    const int32_t one = (int32_t)PW_LEVEL_ONE * 0x2000;
    const int32_t product = pw_signed(word - PW_WAVE_ZERO) * (int32_t)gain;
    const int32_t level = PW_WITH_OVERMODULATION ? pw_saturate(product, one) : product;
    return (((uint32_t)one + 0x1FFFU) - (uint32_t)level) >> 13U;
}

/* Writes for how many ticks of the period each leg is to be low, and returns the rail in use. */
PW_INLINE pw_rail_t pw_sample(const pw_state_t *state, const pw_carrier_t *carrier,
                              uint32_t low[PW_PHASES])
{
    const uint32_t place = pw_place(state->angle + (state->step * (PW_PERIOD_TICKS >> 1U)));
    const uint16_t *wave = &pw_waves[carrier->wave];
    const uint32_t gain = pw_gain(carrier, state->m);
    const uint32_t a = pw_depth(pw_wave_at(&wave[0], place), gain);
    const uint32_t b = pw_depth(pw_wave_at(&wave[64], place), gain);
    const uint32_t c = pw_depth(pw_wave_at(&wave[32], place), gain);
    pw_rail_t rail = PW_NO_RAIL;
    uint32_t offset = 0U;

    if (PW_WITH_DISCONTINUOUS && (carrier->rails != 0U)) {
        const uint32_t bit = ((place >> 19U) & 3U) + ((state->step >> 31U) * 4U);
        if ((((uint32_t)carrier->rails >> bit) & 1U) != 0U) {
            rail = PW_UPPER_RAIL;
            offset = 0U - pw_min(a, pw_min(b, c));
        } else {
            rail = PW_LOWER_RAIL;
            offset = (2U * PW_LEVEL_ONE) - pw_max(a, pw_max(b, c));
        }
    }
    low[0] = (((a + offset) * PW_PERIOD_TICKS) + PW_LEVEL_ONE) >> 15U;
    low[1] = (((b + offset) * PW_PERIOD_TICKS) + PW_LEVEL_ONE) >> 15U;
    low[2] = (((c + offset) * PW_PERIOD_TICKS) + PW_LEVEL_ONE) >> 15U;
    return rail;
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
void pw_pulse(pw_phase_t *phase, uint32_t asked, pw_leg_t *leg)
{
    pw_guard_t guard = {.earliest = phase->guard.earliest, .levels = phase->guard.levels};
    /* Only a pattern leaves an edge nearer to the period's end than the margin. */
    const uint32_t first = PW_WITH_PATTERNS ? pw_max(PW_MARGIN, guard.earliest) : PW_MARGIN;
    const int32_t low = (int32_t)asked + phase->residue;
    uint32_t played;

    pw_guard_open(&guard, leg);
    if (leg->level != 0U) {
        played = 0U;
        if (low >= (int32_t)PW_MARGIN) {
            played = pw_min((uint32_t)low, PW_PERIOD_TICKS - first);
            (void)pw_guard_flip(&guard, leg, 0U, PW_PERIOD_TICKS - played);
        }
    } else if (low > ((int32_t)PW_PERIOD_TICKS - (int32_t)PW_GAP_TICKS)) {
        played = PW_PERIOD_TICKS;
    } else if (low < (2 * (int32_t)first)) {
        played = first;
        (void)pw_guard_flip(&guard, leg, 0U, first);
    } else {
        played = (uint32_t)low;
        (void)pw_guard_flip(&guard, leg, 0U, played >> 1U);
        (void)pw_guard_flip(&guard, leg, 0U, (PW_PERIOD_TICKS - played) + (played >> 1U));
    }
    pw_guard_close(&guard, &phase->guard);
    phase->residue = low - (int32_t)played;
    if (PW_TRACKS_FLUX) {
        phase->pending += 2U * (uint32_t)phase->residue;
        phase->flux += phase->pending;
    }
}

#endif
