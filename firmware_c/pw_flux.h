/* The flux, or time integral, of each phase's level in the steady state. Private to pw.c.
 *
 * A flux is in levels times 2^-26 of a revolution, where the levels are -1 and 1 for two-level and
 * count cells for a cascaded H-bridge. It is known up to a common-mode part.
 */
#ifndef PW_FLUX_H
#define PW_FLUX_H

#if PW_HAS_CARRIER
#include "pw_carrier.h"
#endif
#if PW_HAS_PATTERN
#include "pw_table.h"
#endif

#if PW_HAS_CORRECTION
#define PW_MAX_FLUX (INT32_C(0x1000000) * PW_TOP_LEVEL)
#endif

/* The distance from an angle to the nearest zero of sin x. */
PW_INLINE uint32_t pw_from_zero(uint32_t angle)
{
    const uint32_t past = angle & (PW_HALF_REV - 1U);
    return pw_min(past, PW_HALF_REV - past);
}

/* m sin x, where 2^29 is 1.0. An odd polynomial of degree 5, within 0.00016. */
PW_COLD int32_t pw_sinusoid(int32_t m, uint32_t angle)
{
    const uint32_t z = pw_from_zero(angle) >> 15U;
    const uint32_t square = (z * z) >> 15U;
    const uint32_t inner = (square * (21041U - ((square * 2355U) >> 15U))) >> 15U;
    const uint32_t size = (z * (UINT32_C(51456) - inner)) >> 16U;
    return ((angle < PW_HALF_REV) ? m : -m) * (int32_t)size;
}

/* The flux of m sin x, travelling forward. 326 is 2^26 / 2 pi over the unit of m. */
PW_INLINE int32_t pw_sinusoid_flux(int32_t m, uint32_t angle)
{
    return (pw_sinusoid(m, angle - PW_QUARTER_REV) / 16384) * (326 * PW_TOP_LEVEL);
}

#if PW_HAS_PATTERN
PW_INLINE int32_t pw_level(uint32_t legs)
{
#if PW_HAS_CELLS
    int32_t level = 0;
    for (uint32_t rest = legs; rest != 0U; rest >>= 2U) {
        const uint32_t side_0 = rest & 1U;
        const uint32_t side_1 = (rest >> 1U) & 1U;
        level += (int32_t)side_0 - (int32_t)side_1;
    }
    return level;
#else
    return (2 * (int32_t)legs) - 1;
#endif
}

/* The angle, which lies between -90 and 270 degrees, in the format of a flux. */
PW_INLINE int32_t pw_coarse(uint32_t angle)
{
    const uint32_t shifted = (angle + PW_QUARTER_REV) >> 6U;
    return (int32_t)shifted - INT32_C(0x1000000);
}

/* Writes a pattern's flux. It is extrapolated from the edge at each phase's cursor, at that edge's
 * level, even if the angle lies in another interval.
 */
PW_INLINE void pw_pattern_flux(const pw_state_t *state, uint32_t angle, int32_t flux[3])
{
    const pw_pattern_t *pattern = &state->pattern;
#if PW_HAS_ASYMMETRY
    const uint32_t unique = pw_sheets[state->sheet].unique;
#else
    const uint32_t unique = pattern->count >> 1U;
#endif
    const uint32_t first = pw_edge(pattern, 0U);
    int32_t sums[PW_MAX_UNIQUE]; /* up to each edge */
    uint32_t before = first;
    int32_t sum = 0;
    int32_t level = pw_level(pw_legs_in(&state->pattern, 0U));
    uint32_t edge = 0U;

    PW_ROLLED
    do {
        sums[edge] = sum;
        edge++;
#if PW_HAS_TWO_AXES
        const uint32_t after = pw_edge(pattern, edge); /* inlined, it would run out of registers */
#else
        const uint32_t after = pw_edge_angle(pattern, edge);
#endif
        const uint32_t width = (after - before) >> 6U;
        sum += level * (int32_t)width;
        before = after;
#if PW_HAS_CELLS
        level = pw_level(pw_legs_in(&state->pattern, edge));
#else
        level = -level;
#endif
    } while (edge < unique);

    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        const uint32_t cursor = state->phase[phase].cursor;
        const uint32_t at = pw_edge(pattern, cursor);
        const int32_t past = pw_coarse(pw_on_axis(state, angle - pw_lag(phase)) - at);
        int32_t value = (cursor < unique) ? (sums[cursor] - (sum / 2))
                                          : ((sum / 2) - sums[cursor - unique]);
#if PW_HAS_ASYMMETRY
        if (unique == pattern->count) {
            /* The mean level is common to the phases, but its ramp starts anew in each. */
            const uint32_t start = (at - first) >> 6U;
            value = sums[cursor] - (((sum / 4096) * (((int32_t)start + past) / 2048)) / 8);
        }
#endif
        value += pw_level(pw_legs_in(&state->pattern, cursor)) * past;
        flux[phase] = (state->pattern.direction != 1U) ? -value : value;
    }
}
#endif

#if PW_HAS_OVERMODULATION
/* Writes a clipped wave's flux, by the trapezoid rule from the wave's peak, where it is 0. */
PW_INLINE void pw_clipped_flux(const pw_state_t *state, const pw_carrier_t *carrier, uint32_t angle,
                               int32_t flux[3])
{
    const uint16_t *knots = &pw_waves[carrier->wave];
    const uint32_t gain = pw_gain(carrier, state->m);

    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        const uint32_t phase_angle = angle - pw_lag(phase);
        const uint32_t place = pw_place(pw_min(pw_from_zero(phase_angle), PW_QUARTER_REV - 1U));
        const uint32_t part = place & PW_LOW_16;
        uint32_t before = PW_LEVEL_ONE - pw_depth(pw_wave_at(knots, place), gain);
        uint32_t width = (PW_LOW_16 + 1U) - part;
        uint32_t twice = 0U;

        PW_ROLLED
        for (uint32_t knot = (place >> 16U) + 1U; knot <= 24U; knot++) {
            const uint32_t after = PW_LEVEL_ONE - pw_depth(knots[knot], gain);
            twice += ((before + after) * width) >> 16U;
            before = after;
            width = PW_LOW_16 + 1U;
        }
        /* 2^26 over the knots of a revolution, the unit of a level, and 2. */
        const uint32_t size = (twice * 64U) / 3U;
        const bool positive = ((phase_angle + PW_QUARTER_REV) ^ state->step) >= PW_HALF_REV;
        flux[phase] = positive ? (int32_t)size : -(int32_t)size;
    }
}
#endif

/* Writes the flux of the state's mode at an angle, in the direction of time. Returns the m of a
 * sinusoid whose flux is still to be added to it.
 */
PW_COLD int32_t pw_steady_flux(const pw_state_t *state, uint32_t angle, int32_t flux[3])
{
    int32_t m = 0;
#if PW_HAS_BOTH_KINDS
    if (pw_mode(state->mode)->kind != PW_KIND_CARRIER) {
        pw_pattern_flux(state, angle, flux);
    } else
#else
#if PW_HAS_PATTERN
    pw_pattern_flux(state, angle, flux);
#endif
#endif
#if PW_HAS_CARRIER
    {
#if PW_HAS_OVERMODULATION
        const pw_carrier_t *carrier = &pw_carriers[pw_mode(state->mode)->first];
        if (state->m > carrier->m_linear) {
            pw_clipped_flux(state, carrier, angle, flux);
        } else
#else
        (void)angle;
#endif
        {
            flux[0] = 0;
            flux[1] = 0;
            flux[2] = 0;
            m = (int32_t)state->m;
        }
    }
#endif
    return m;
}

#endif
