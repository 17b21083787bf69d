/* A short cut for the usual period of a two-level phase. Private to pw.c.
 *
 * While the leg is right for its cursor and no edge is far overdue, the rules of pw_play come down
 * to this: each edge falls when it is due, or when the gap has passed. At anything else this gives
 * up, with the phase unchanged, and pw_play plans the period.
 */
#ifndef PW_STEADY_H
#define PW_STEADY_H

#include "pw_phase.h"

/* How a period runs along the pattern's own axis. */
typedef struct {
    uint32_t speed;
    uint32_t reach;     /* what the angle gains until the last tick, plus PW_RESYNC_JUMP */
    uint32_t direction; /* 1 or -1 */
    uint32_t ahead;     /* from a cursor to its next edge: 1 or 0 */
} pw_travel_t;

/* How far the next edge is, counted from PW_RESYNC_JUMP before the angle at tick 0. */
PW_INLINE uint32_t pw_to_go(const pw_pattern_t *pattern, const pw_travel_t *travel, uint32_t cursor,
                            uint32_t start)
{
    return (pw_edge_angle(pattern, cursor + travel->ahead) * travel->direction) - start;
}

/* `angle` is on the pattern's axis, times the direction. False if pw_play has to take over. */
PW_INLINE bool pw_play_steadily(const pw_pattern_t *pattern, const pw_travel_t *travel,
                                pw_phase_t *phase, uint32_t angle, pw_leg_t *leg)
{
    const uint32_t start = angle - PW_RESYNC_JUMP;
    uint32_t cursor = phase->cursor;
    uint32_t to_go = pw_to_go(pattern, travel, cursor, start);
    uint32_t tick = 0U;
    uint32_t levels = phase->legs;

    leg->level = (uint16_t)levels;
    leg->count = 0U;
    if (to_go <= travel->reach) {
        tick = phase->wait;
        do {
            if (to_go > PW_RESYNC_JUMP) {
                tick = pw_most(tick, (((to_go - PW_RESYNC_JUMP) - 1U) / travel->speed) + 1U);
            }
            if ((tick > PW_LAST_TICK) || (leg->count == (uint16_t)PW_MAX_EDGES)) {
                to_go = UINT32_MAX;
            } else {
                tick = pw_put_edge(leg, tick) + PW_GAP_TICKS;
                levels ^= 1U;
                cursor += travel->direction;
                if (cursor >= pattern->count) {
                    cursor -= travel->direction * pattern->count;
                }
                to_go = pw_to_go(pattern, travel, cursor, start);
            }
        } while (to_go <= travel->reach);
        tick = pw_most(tick, PW_PERIOD_TICKS) - PW_PERIOD_TICKS;
    }
    const bool done = to_go <= (0U - PW_DUE);
    if (done) {
        phase->cursor = (uint16_t)cursor;
        phase->legs = (uint16_t)levels;
        phase->wait = (uint16_t)tick;
    }
    return done;
}

#endif
