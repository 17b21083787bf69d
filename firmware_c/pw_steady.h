/* Short cuts for the usual period of a two-level phase. Private to pw.c.
 *
 * While the leg is right for its cursor and no edge is far overdue, the rules of pw_play come down
 * to this: each edge falls when it is due, or when the minimum edge spacing has passed. In any
 * other case the short cut falls back on pw_play.
 *
 * Angles here grow with time, in either direction of rotation. `end` is where a phase's angle is
 * just past the last tick that may take an edge.
 */
#ifndef PW_STEADY_H
#define PW_STEADY_H

#include "pw_phase.h"

/* Stores the terms of the edge that ends an interval, so that any weights give its angle. */
PW_INLINE void pw_cache_edge_inline(const pw_pattern_t *pattern, pw_phase_t *phase, uint32_t cursor)
{
    const uint32_t direction = pattern->direction;
    const uint32_t code = pattern->edges[(cursor + 1U) - (direction >> 31U)];
    const uint32_t column = code & PW_EDGE_COLUMN;
    const uint32_t sign = pw_sign_of(code) * direction;

    phase->factor[0] = sign * pattern->row[0][column];
    phase->factor[1] = sign * pattern->row[1][column];
#if PW_HAS_TWO_AXES
    phase->factor[2] = sign * pattern->row[2][column];
    phase->factor[3] = sign * pattern->row[3][column];
#endif
    phase->base = pw_base_of(code) * direction;
}

PW_COLD void pw_cache_edge(const pw_pattern_t *pattern, pw_phase_t *phase, uint32_t cursor)
{
    pw_cache_edge_inline(pattern, phase, cursor);
}

/* How far past an angle the next edge lies. */
PW_INLINE uint32_t pw_to_go(const uint32_t weight[], const pw_phase_t *phase, uint32_t angle)
{
    uint32_t to_go = (phase->base - angle) + (phase->factor[0] * weight[0]);
    to_go += phase->factor[1] * weight[1];
#if PW_HAS_TWO_AXES
    to_go += phase->factor[2] * weight[2];
    to_go += phase->factor[3] * weight[3];
#endif
    return to_go;
}

PW_COLD uint32_t pw_fall_back(pw_state_t *state, pw_phase_t *phase, pw_leg_t *leg, uint32_t end)
{
    const uint32_t start = end - ((state->speed * PW_LAST_TICK) + 1U);
    const uint32_t status = pw_play(state, phase, leg, start * state->pattern.direction);
    pw_cache_edge(&state->pattern, phase, phase->cursor);
    return status;
}

/* Plans the edges of a leg whose level at tick 0 is set already. Returns status flags. */
PW_HOT uint32_t pw_play_edges(pw_state_t *state, pw_phase_t *phase, pw_leg_t *leg, uint32_t end)
{
    /* From an edge that is due, to the last tick. One that lies ahead wraps to a large number. */
    uint32_t early = PW_LATE;
    uint32_t cursor = phase->cursor;
    uint32_t tick = phase->wait;
    uint32_t status = 0U;

    if ((phase->flags <= PW_WAITING) && (state->speed != 0U)) {
        early = ~pw_to_go(state->pattern.weight, phase, end);
    }
    while (early < PW_LATE) {
        tick = pw_max(tick, PW_LAST_TICK - pw_min(early / state->speed, PW_LAST_TICK));
        if ((tick > PW_LAST_TICK) || (leg->count == (uint16_t)PW_MAX_EDGES)) {
            early = PW_LATE;
        } else {
            tick = pw_put_edge(leg, tick) + PW_GAP_TICKS;
            cursor += state->pattern.direction;
            if (cursor >= state->pattern.count) {
                cursor -= state->pattern.direction * state->pattern.count;
            }
#if PW_HAS_TWO_AXES
            pw_cache_edge(&state->pattern, phase, cursor); /* too large to be there twice */
#else
            pw_cache_edge_inline(&state->pattern, phase, cursor);
#endif
            early = ~pw_to_go(state->pattern.weight, phase, end);
        }
    }
    if (~early < state->horizon) {
        const uint32_t wait = pw_max(tick, PW_PERIOD_TICKS) - PW_PERIOD_TICKS;
        phase->legs = (uint16_t)pw_legs_in(&state->pattern, cursor);
        phase->cursor = (uint16_t)cursor;
        phase->wait = (uint16_t)wait;
        phase->flags = (wait != 0U) ? PW_WAITING : 0U;
    } else {
        status = pw_fall_back(state, phase, leg, end);
    }
    return status;
}

PW_INLINE uint32_t pw_play_steadily(pw_state_t *state, pw_phase_t *phase, pw_leg_t *leg,
                                    uint32_t end)
{
    uint32_t status = 0U;
    leg->level = phase->legs;
    leg->count = 0U;
    if ((phase->flags != 0U) || (pw_to_go(state->pattern.weight, phase, end) >= state->horizon)) {
        status = pw_play_edges(state, phase, leg, end);
    }
    return status;
}

#endif
