/* The references of carrier modes. Private to pw.c.
 *
 * A wave holds 96 knots for a revolution and 64 of the next, so that no phase's index wraps. Its
 * words are biased to stay unsigned, and 2^14 is level 1. A reference is kept as its depth, which
 * is how far it lies below level 1.
 *
 * In overmodulation the reference is amplified and clipped, with a gain that keeps the commanded
 * fundamental up to 4/pi. The discontinuous references have the line voltages of SVPWM at every m.
 */
#ifndef PW_CARRIER_H
#define PW_CARRIER_H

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

/* Returns the rail on which a reference rests one leg, at a place in its wave. At standstill, a
 * sample that falls back by less than a knot keeps the last one's sector.
 */
PW_INLINE pw_rail_t pw_rail_at(pw_state_t *state, const pw_carrier_t *carrier, uint32_t place)
{
    pw_rail_t rail = PW_NO_RAIL;

    if (PW_WITH_DISCONTINUOUS && (carrier->rails != 0U)) {
        const uint32_t knot = place >> 16U;
        const uint32_t onward = ((knot + state->direction) >> 3U) & 3U;

        if ((onward != state->sector) || (pw_magnitude(pw_signed(state->step)) > PW_SLOW_STEP)) {
            state->sector = (uint16_t)((knot >> 3U) & 3U);
        }
        const uint32_t bit = state->sector + ((state->direction >> 31U) * 4U);
        rail = ((((uint32_t)carrier->rails >> bit) & 1U) != 0U) ? PW_UPPER_RAIL : PW_LOWER_RAIL;
    }
    return rail;
}

/* Returns by how much all phases are raised, given what would put one of them on each rail. That
 * keeps the line voltages, as far as they fit between the rails. A single phase has none to keep.
 */
PW_INLINE int32_t pw_common_mode(pw_rail_t rail, int32_t to_upper_rail, int32_t to_lower_rail)
{
    int32_t common;

    if (!PW_STAR_POINT) {
        common = 0;
    } else if (to_lower_rail > to_upper_rail) {
        common = (to_lower_rail + to_upper_rail) / 2;
    } else if (rail == PW_NO_RAIL) {
        common = pw_greater(pw_lesser(to_upper_rail, 0), to_lower_rail);
    } else {
        common = (rail == PW_UPPER_RAIL) ? to_upper_rail : to_lower_rail;
    }
    return common;
}

#endif
