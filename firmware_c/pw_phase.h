/* Plays a pattern on the legs of one phase, whatever has happened. Private to pw.c.
 *
 * A cursor names the interval between two edges that the phase is in, and moves only by passing
 * the next edge, so that no edge is played twice or lost. Whatever the phase does, it then waits
 * PW_GAP_TICKS: it moves one level at a time, and its edges never lie closer than that.
#if PW_HAS_SETTLING
 *
 * After a change of pattern the phase is settling. It tracks its excess, the flux that it has
 * beyond the pattern's, and shifts the next edge by what would cancel that. An edge that is held
 * back counts where it really fell, so the edges after it make up the rest.
#endif
 */
#ifndef PW_PHASE_H
#define PW_PHASE_H

#if PW_HAS_SETTLING
#include "pw_flux.h"
#endif
#include "pw_table.h"

/* Bits of a phase's `flags`. */
#if PW_HAS_SHORT_CUT
#define PW_WAITING 1U
#endif
#define PW_WRONG_LEG 2U /* a leg may be wrong for the cursor */
#if PW_HAS_SETTLING
#define PW_SETTLING 4U
#endif

/* The levels that a phase's legs should have in an interval, a bit for each. */
PW_INLINE uint32_t pw_wanted(const pw_state_t *state, const pw_phase_t *phase, uint32_t cursor)
{
#if PW_HAS_ROTATION
    const uint32_t rotated = pw_legs_in(&state->pattern, cursor) << (2U * phase->rotation);
    return (rotated | (rotated >> PW_PHASE_LEGS)) & ((UINT32_C(1) << PW_PHASE_LEGS) - 1U);
#else
    (void)phase;
    return pw_legs_in(&state->pattern, cursor);
#endif
}

#if PW_HAS_ROTATION
/* Rotates the cells once in each electrical period, just after the fundamental's rising zero. */
PW_INLINE void pw_rotate(pw_phase_t *phase, uint32_t travelled)
{
    const uint32_t eighth = travelled >> 29U;
    if ((phase->armed != 0U) && (eighth < 3U)) {
        const uint16_t next = (uint16_t)(phase->rotation + 1U);
        phase->rotation = (next < (PW_PHASE_LEGS / 2U)) ? next : 0U;
        phase->armed = 0U;
    }
    if ((eighth >= 4U) && (eighth < 7U)) {
        phase->armed = 1U;
    }
}
#endif

PW_INLINE void pw_seek(const pw_state_t *state, pw_phase_t *phase, uint32_t angle)
{
    phase->cursor = (uint16_t)pw_interval_at(&state->pattern, angle);
    phase->flags = PW_WRONG_LEG;
#if PW_HAS_CARRIER
    phase->residue = 0;
#endif
#if PW_HAS_SETTLING
    phase->excess = 0;
#endif
}

#if PW_HAS_SETTLING
PW_COLD void pw_add_excess(pw_phase_t *phase, int32_t levels, uint32_t angle)
{
    if ((phase->flags & PW_SETTLING) != 0U) {
        phase->excess = pw_saturate(phase->excess + (levels * pw_coarse(angle)), PW_MAX_FLUX);
    }
}

/* Adds the flux of the angle for which a leg has been wrong to the excess. */
PW_INLINE void pw_track_level(pw_phase_t *phase, uint32_t wanted, uint32_t levels, uint32_t travel)
{
    if (levels != wanted) {
        pw_add_excess(phase, pw_level(levels) - pw_level(wanted), travel);
    }
}

/* Settling ends with an edge that needed no moving and went out on time. */
PW_INLINE void pw_track_edge(pw_phase_t *phase, int32_t rise, uint32_t late, uint32_t shift,
                             uint32_t speed)
{
    const uint32_t slack = speed + PW_SETTLED;
    if (pw_max(shift + slack, (late - shift) + slack) <= (2U * slack)) {
        phase->excess = 0;
        phase->flags = 0U;
    } else {
        pw_add_excess(phase, -rise, late);
    }
}

/* How much later than its place an edge that rises by that much has to fall. */
PW_INLINE uint32_t pw_shift(const pw_phase_t *phase, int32_t rise)
{
    const int32_t unit = 64 / PW_LEVEL_STEP;
    const int32_t limit = (int32_t)PW_MAX_SHIFT / unit;
    const int32_t shift = pw_saturate(phase->excess, limit) * ((rise > 0) ? unit : -unit);
    return (uint32_t)shift;
}
#endif

/* The leg whose bit is the only one set. */
PW_INLINE uint32_t pw_leg_of(uint32_t flip)
{
    uint32_t index = 0U;
#if PW_HAS_CELLS
    while ((flip >> index) > 1U) {
        index++;
    }
#else
    (void)flip;
#endif
    return index;
}

/* Writes an edge, and returns its tick: a later one, if this lies in the timer's guard band. */
PW_INLINE uint32_t pw_put_edge(pw_leg_t *leg, uint32_t tick)
{
#if PW_HAS_GUARD_BAND
    const uint32_t allowed = pw_max(tick, PW_FIRST_TICK);
#else
    const uint32_t allowed = tick;
#endif
    uint32_t put = 0U;
#if PW_HAS_EDGE_AT_ZERO
    if (tick == 0U) {
        leg->level ^= 1U;
    } else
#endif
    {
        leg->tick[leg->count] = allowed;
        leg->count++;
        put = allowed;
    }
    return put;
}

/* Plans one period from `angle`, on the pattern's axis, and returns status flags. */
PW_COLD uint32_t pw_play(const pw_state_t *state, pw_phase_t *phase, pw_leg_t legs[],
                         uint32_t angle)
{
    const uint32_t speed = state->speed;
    uint32_t levels = phase->legs;
    uint32_t tick = phase->wait;
    uint32_t status = 0U;
    bool busy = true;
#if PW_HAS_SETTLING
    uint32_t tracked = 0U;
#endif

    for (uint32_t leg = 0U; leg < PW_PHASE_LEGS; leg++) {
        legs[leg].level = (uint16_t)((levels >> leg) & 1U);
        legs[leg].count = 0U;
    }
    /* Each pass moves the cursor or flips a leg, and a leg takes PW_MAX_EDGES at most. */
    while (busy && (tick < PW_PERIOD_TICKS)) {
        const uint32_t cursor = phase->cursor;
        uint32_t ahead;
        uint32_t to_edge;
        if (state->pattern.direction != 1U) {
            ahead = ((cursor == 0U) ? state->pattern.count : cursor) - 1U;
            to_edge = angle - pw_edge(&state->pattern, cursor);
        } else {
            ahead = ((cursor + 1U) == state->pattern.count) ? 0U : (cursor + 1U);
            to_edge = pw_edge(&state->pattern, ahead) - angle;
        }
        const uint32_t wanted = pw_wanted(state, phase, cursor);
        const uint32_t wrong = levels ^ wanted;
#if PW_HAS_CELLS
        const uint32_t next_flip = wanted ^ pw_wanted(state, phase, ahead);
#else
        const uint32_t next_flip = 1U;
#endif
#if PW_HAS_SETTLING
        const int32_t rise = pw_level(wanted ^ next_flip) - pw_level(wanted);
        const uint32_t shift = pw_shift(phase, rise);
        const uint32_t overdue = (speed * tick) - (to_edge + shift);
#else
        const uint32_t overdue = (speed * tick) - to_edge;
#endif

        if ((tick == phase->wait) && (overdue >= PW_LATE) && (overdue < PW_DUE)) {
            pw_seek(state, phase, angle);
            status |= PW_STATUS_RESYNC;
            tick += PW_GAP_TICKS;
        } else {
            uint32_t flip = 0U;
            /* Otherwise two flips would cancel: a runt pulse that is better left out. */
            if (((wrong & next_flip) == 0U) || ((overdue + PW_NEAR) >= (PW_DUE + PW_NEAR))) {
                flip = (wrong != 0U) ? (wrong & (0U - wrong)) : next_flip;
                pw_leg_t *leg = &legs[pw_leg_of(flip)];
                if ((wrong == 0U) && (overdue >= PW_DUE)) {
                    const uint32_t to_go = 0U - overdue;
                    tick = ((((PW_PERIOD_TICKS - 1U) - tick) * speed) < to_go)
                               ? PW_PERIOD_TICKS
                               : (tick + ((to_go - 1U) / speed) + 1U);
                }
                if (tick > PW_LAST_TICK) {
                    busy = false;
                } else if (leg->count == (uint16_t)PW_MAX_EDGES) {
                    status |= PW_STATUS_DEFERRED;
                    busy = false;
                } else {
                    tick = pw_put_edge(leg, tick);
                }
            }
            if (busy) {
#if PW_HAS_SETTLING
                pw_track_level(phase, wanted, levels, speed * (tick - tracked));
                tracked = tick;
#endif
                if ((flip == 0U) || (wrong == 0U)) {
                    phase->cursor = (uint16_t)ahead;
#if PW_HAS_SETTLING
                    pw_track_edge(phase, rise, (speed * tick) - to_edge, shift, speed);
#endif
                }
                levels ^= flip;
                tick += PW_GAP_TICKS;
            }
        }
    }
    const uint32_t right = pw_wanted(state, phase, phase->cursor);
#if PW_HAS_SETTLING
    pw_track_level(phase, right, levels, speed * (PW_PERIOD_TICKS - tracked));
    phase->flags &= PW_SETTLING;
    if (levels != right) {
        phase->flags |= PW_WRONG_LEG;
    }
#else
    phase->flags = (levels != right) ? PW_WRONG_LEG : 0U;
#endif
    phase->legs = (uint16_t)levels;
    phase->wait = (uint16_t)(busy ? (tick - PW_PERIOD_TICKS) : 0U);
#if PW_HAS_SHORT_CUT
    if (phase->wait != 0U) {
        phase->flags |= PW_WAITING;
    }
#endif
    return status;
}

#endif
