/* Plays a pattern on the legs of one phase. Private to pw.c.
 *
 * A cursor names the interval between two edges that the phase is in, and moves only by passing
 * the next edge, so that no edge is played twice or lost. Whatever the phase does, it then waits
 * PW_GAP_TICKS: it moves one level at a time, and its edges never lie closer than that.
 */
#ifndef PW_PHASE_H
#define PW_PHASE_H

#include "pw_table.h"

/* How a period runs along the pattern's own axis. */
typedef struct {
    uint32_t speed;
    bool backward;
    bool seek;  /* the cursors belong to another pattern or another angle */
    bool first; /* there is no level to carry over */
} pw_travel_t;

/* The levels that a phase's legs should have in an interval, a bit for each. */
static inline uint32_t pw_wanted(const pw_sheet_t *sheet, const pw_phase_t *phase, uint32_t cursor)
{
#if PW_HAS_ROTATION
    const uint32_t turned = (uint32_t)pw_states[sheet->states + cursor] << (2U * phase->turn);
    return (turned | (turned >> PW_PHASE_LEGS)) & ((UINT32_C(1) << PW_PHASE_LEGS) - 1U);
#else
    (void)phase;
#if PW_HAS_CELLS
    return pw_states[sheet->states + cursor];
#else
    return (sheet->level ^ cursor) & 1U;
#endif
#endif
}

#if PW_HAS_ROTATION
/* Moves the cells on once a turn, just after the fundamental's rising zero. */
static inline void pw_rotate(pw_phase_t *phase, uint32_t travelled)
{
    const uint32_t eighth = travelled >> 29U;
    if ((phase->armed != 0U) && (eighth < 3U)) {
        const uint16_t next = (uint16_t)(phase->turn + 1U);
        phase->turn = (next < (PW_PHASE_LEGS / 2U)) ? next : 0U;
        phase->armed = 0U;
    }
    if ((eighth >= 4U) && (eighth < 7U)) {
        phase->armed = 1U;
    }
}
#endif

/* Writes one edge of the leg whose bit is set in `flip`. False if that leg has no room left. */
static inline bool pw_put_edge(pw_leg_t legs[], uint32_t flip, uint32_t tick)
{
#if PW_HAS_CELLS
    uint32_t index = 0U;
    while ((flip >> index) > 1U) {
        index++;
    }
    pw_leg_t *leg = &legs[index];
#else
    pw_leg_t *leg = &legs[0];
    (void)flip;
#endif
    const bool room = leg->count < (uint16_t)PW_MAX_EDGES;

    if (tick == 0U) {
        leg->level ^= 1U;
    } else if (room) {
        leg->tick[leg->count] = tick;
        leg->count++;
    } else {
        /* The caller tries again in the next period. */
    }
    return room;
}

/* Plans one period from `angle` on, and returns status flags. */
static inline uint32_t pw_play(pw_phase_t *phase, const pw_pattern_t *pattern,
                               const pw_travel_t *travel, uint32_t angle, pw_leg_t legs[])
{
    const pw_sheet_t *sheet = pattern->sheet;
    uint32_t cursor = travel->seek ? pw_interval_at(pattern, angle) : phase->cursor;
    uint32_t levels = travel->first ? pw_wanted(sheet, phase, cursor) : phase->legs;
    uint32_t tick = phase->wait;
    uint32_t status = 0U;
    bool busy = true;

    for (uint32_t leg = 0U; leg < PW_PHASE_LEGS; leg++) {
        legs[leg].level = (uint16_t)((levels >> leg) & 1U);
        legs[leg].count = 0U;
    }
    /* Each pass moves the cursor or flips a leg, and a leg takes PW_MAX_EDGES at most. */
    while (busy && (tick < PW_PERIOD_TICKS)) {
        uint32_t ahead;
        uint32_t overdue = travel->speed * tick;
        if (travel->backward) {
            ahead = ((cursor == 0U) ? sheet->count : cursor) - 1U;
            overdue += pw_edge_angle(pattern, cursor) - angle;
        } else {
            ahead = ((cursor + 1U) == sheet->count) ? 0U : (cursor + 1U);
            overdue += angle - pw_edge_angle(pattern, ahead);
        }
        const uint32_t wanted = pw_wanted(sheet, phase, cursor);
        const uint32_t wrong = levels ^ wanted;
        const uint32_t next_flip = wanted ^ pw_wanted(sheet, phase, ahead);

        if ((tick == phase->wait) && (overdue >= PW_LATE) && (overdue < PW_DUE)) {
            cursor = pw_interval_at(pattern, angle);
            status |= PW_STATUS_RESYNC;
        } else if (((wrong & next_flip) != 0U) && ((overdue + PW_NEAR) < (PW_DUE + PW_NEAR))) {
            cursor = ahead; /* two flips would cancel: a runt pulse that is better left out */
        } else {
            const uint32_t flip = (wrong != 0U) ? (wrong & (0U - wrong)) : next_flip;
            if ((wrong == 0U) && (overdue >= PW_DUE)) {
                const uint32_t to_go = 0U - overdue;
                busy = (((PW_PERIOD_TICKS - 1U) - tick) * travel->speed) >= to_go;
                if (busy) {
                    tick += ((to_go - 1U) / travel->speed) + 1U;
                }
            }
            if (busy && !pw_put_edge(legs, flip, tick)) {
                status |= PW_STATUS_DEFERRED;
                busy = false;
            }
            if (busy) {
                levels ^= flip;
                cursor = (wrong != 0U) ? cursor : ahead;
            }
        }
        if (busy) {
            tick += PW_GAP_TICKS;
        }
    }
    phase->cursor = (uint16_t)cursor;
    phase->legs = (uint16_t)levels;
    phase->wait = (uint16_t)(busy ? (tick - PW_PERIOD_TICKS) : 0U);
    return status;
}

#endif
