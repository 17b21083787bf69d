/* Plays a pulse pattern, and steers the flux along the pattern's own. Private to pw.c.
 *
 * A cursor names the interval between two edges that a phase is in, and moves only by passing the
 * next edge, so that no edge is played twice or lost. In an interval the pattern's flux is a
 * straight line. What the phase has beyond that line is pending, and the next edge moves by what
 * cancels it. An edge that is held back counts where it really fell, so later ones make up the rest.
 */
#ifndef PW_PATTERN_H
#define PW_PATTERN_H

#include "pw_flux.h"
#include "pw_guard.h"
#include "pw_table.h"

/* The pattern of one control period. Angles lie on its own axis. */
typedef struct {
    uint32_t speed;
    uint32_t direction; /* along the axis: 1 or -1 */
    uint32_t count;     /* as in the sheet */
    uint32_t listed;
    uint32_t levels;
    int32_t angle_per_flux; /* by how much an edge moves to cancel a flux of 1 */
    int32_t max_flux;       /* that one edge may cancel */
    int32_t revolution_ticks;
    uint32_t edge[(2U * PW_MAX_LISTED) + 1U];
    int32_t integral[PW_MAX_LISTED + 1U]; /* of the level, from the first edge to each */
} pw_pattern_t;

/* Returns the levels of a phase's legs in an interval, a bit for each. */
PW_INLINE uint32_t pw_levels_in(const pw_pattern_t *pattern, uint32_t cursor)
{
    return (PW_PHASE_LEGS > 1U) ? pw_edges[pattern->levels + cursor]
                                : ((pattern->levels ^ cursor) & 1U);
}

/* Returns the same, once the cells of a cascaded H-bridge have been rotated. */
PW_INLINE uint32_t pw_wanted(const pw_pattern_t *pattern, const pw_phase_t *phase, uint32_t cursor)
{
    const uint32_t places = PW_ROTATES_CELLS ? phase->rotation : 0U;
    const uint32_t shifted = pw_levels_in(pattern, cursor) << (2U * places);
    return (shifted | (shifted >> PW_PHASE_LEGS)) & ((UINT32_C(1) << PW_PHASE_LEGS) - 1U);
}

/* Returns the level that a phase's legs give. */
PW_INLINE int32_t pw_level(uint32_t levels)
{
    uint32_t raising = 0U;

    PW_ROLLED
    for (uint32_t leg = 0U; leg < PW_PHASE_LEGS; leg++) {
        raising += ((levels ^ PW_LOWERING_LEGS) >> leg) & 1U;
    }
    return (2 * (int32_t)raising) - PW_TOP_LEVEL;
}

/* Returns 1 if flipping a leg raises the phase's level, and -1 if it lowers it. */
PW_INLINE uint32_t pw_rise(uint32_t levels, uint32_t leg)
{
    return 1U - (2U * (((levels ^ PW_LOWERING_LEGS) >> leg) & 1U));
}

/* Returns the first of some legs, of which there is at least one. */
PW_INLINE uint32_t pw_first_leg(uint32_t legs)
{
    uint32_t leg = 0U;

    while (((leg + 1U) < PW_PHASE_LEGS) && (((legs >> leg) & 1U) == 0U)) {
        leg++;
    }
    return leg;
}

/* Returns the interval that comes after another in time. */
PW_INLINE uint32_t pw_next(const pw_pattern_t *pattern, uint32_t cursor)
{
    const uint32_t next = cursor + pattern->direction;
    return (next < pattern->count) ? next : (next - (pattern->direction * pattern->count));
}

/* Returns how far a phase has to go from an angle to the edge that ends an interval. */
PW_INLINE uint32_t pw_to_edge(const pw_pattern_t *pattern, uint32_t cursor, uint32_t angle)
{
    const uint32_t edge = pattern->edge[(cursor + 1U) - (pattern->direction >> 31U)];
    return (edge - angle) * pattern->direction;
}

/* Returns the interval that holds an angle. */
PW_INLINE uint32_t pw_interval_at(const pw_pattern_t *pattern, uint32_t angle)
{
    const uint32_t first = pattern->edge[0];
    uint32_t low = 0U;
    uint32_t high = pattern->count;

    while ((high - low) > 1U) {
        const uint32_t middle = (low + high) >> 1U;
        if ((pattern->edge[middle] - first) <= (angle - first)) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Integrates the level over the listed edges. */
PW_INLINE void pw_integrate(pw_pattern_t *pattern)
{
    int32_t level = pw_level(pw_levels_in(pattern, 0U));
    int32_t sum = 0;

    pattern->integral[0] = 0;
    PW_ROLLED
    for (uint32_t edge = 1U; edge <= pattern->listed; edge++) {
        const uint32_t width = (pattern->edge[edge] - pattern->edge[edge - 1U]) >> PW_COARSE_SHIFT;
        sum += level * (int32_t)width;
        pattern->integral[edge] = sum;
        level = (PW_PHASE_LEGS > 1U) ? pw_level(pw_levels_in(pattern, edge)) : -level;
    }
}

/* Returns the pattern's flux on the line of an interval, even at an angle outside that interval. */
PW_INLINE uint32_t pw_pattern_flux(const pw_pattern_t *pattern, uint32_t cursor, uint32_t angle)
{
    /* The angle lies from -90 to 270 degrees past the interval's edge. */
    const uint32_t biased = ((angle - pattern->edge[cursor]) + PW_QUARTER_REV) >> PW_COARSE_SHIFT;
    const int32_t past = pw_signed(biased - (PW_QUARTER_REV >> PW_COARSE_SHIFT));
    const int32_t total = pattern->integral[pattern->listed];
    int32_t integral = (cursor < pattern->listed)
                           ? pattern->integral[cursor]
                           : (total - pattern->integral[cursor - pattern->listed]);

    integral += pw_level(pw_levels_in(pattern, cursor)) * past;
    if (PW_WITH_ASYMMETRY && (pattern->listed == pattern->count)) {
        /* A mean level is common to the phases, but its ramp starts anew in each. */
        const uint32_t start = (pattern->edge[cursor] - pattern->edge[0]) >> PW_COARSE_SHIFT;
        integral -= pw_product(total, (int32_t)start + past, 32U - PW_COARSE_SHIFT);
    }
    return pw_flux_of(integral, pattern->revolution_ticks) * pattern->direction;
}

/* Rotates the cells once in each electrical period, just after the fundamental's rising zero. */
PW_INLINE void pw_rotate(pw_phase_t *phase, uint32_t since_zero)
{
    const uint32_t eighth = since_zero >> 29U;

    if ((phase->armed != 0U) && (eighth < 3U)) {
        const uint16_t next = (uint16_t)(phase->rotation + 1U);
        phase->rotation = ((2U * next) < PW_PHASE_LEGS) ? next : 0U;
        phase->armed = 0U;
    }
    if ((eighth >= 4U) && (eighth < 7U)) {
        phase->armed = 1U;
    }
}

/* Moves the cursor to an angle if the phase is to seek, or is far behind. Returns status flags. */
PW_INLINE uint32_t pw_place_cursor(const pw_pattern_t *pattern, pw_phase_t *phase, uint32_t angle,
                                   bool seeks)
{
    const uint32_t interval = pw_interval_at(pattern, angle);
    const uint32_t cursor = seeks ? interval : phase->cursor;
    const uint32_t tick = phase->guard.earliest;
    const uint32_t overdue = (pattern->speed * tick) - pw_to_edge(pattern, cursor, angle);
    const bool is_lost = (tick < PW_PERIOD_TICKS) && (overdue >= PW_LATE) && (overdue < PW_DUE);

    phase->cursor = (uint16_t)(is_lost ? interval : cursor);
    if (is_lost) {
        pw_guard_pause(&phase->guard);
    }
    return is_lost ? PW_STATUS_RESYNC : 0U;
}

/* Returns how much of a pending flux an edge cancels by falling later; negative for earlier. */
PW_INLINE int32_t pw_delay(const pw_pattern_t *pattern, uint32_t pending, uint32_t rise)
{
    return PW_TRACKS_FLUX ? pw_saturate(pw_signed(pending * rise), pattern->max_flux) : 0;
}

/* Returns the flux that an edge has cancelled by falling late by an angle. */
PW_INLINE uint32_t pw_cancelled(const pw_pattern_t *pattern, uint32_t late, uint32_t rise)
{
    const int32_t flux = PW_TRACKS_FLUX ? (pw_signed(late) / pattern->angle_per_flux) : 0;
    return (uint32_t)flux * rise;
}

/* Returns the status for an edge that the guard has refused at a tick. */
PW_INLINE uint32_t pw_refusal(const pw_guard_t *guard, uint32_t tick)
{
    return (pw_max(tick, guard->earliest) <= PW_LAST_TICK) ? PW_STATUS_DEFERRED : 0U;
}

/* Brings the legs to the levels of the cursor's interval, as after a change of pattern. Each flip
 * counts as an edge that was due at tick 0. Returns status flags.
 */
PW_INLINE uint32_t pw_put_legs_right(const pw_pattern_t *pattern, pw_phase_t *phase,
                                     pw_leg_t legs[], uint32_t angle, uint32_t *pending)
{
    pw_guard_t *guard = &phase->guard;
    uint32_t wanted = pw_wanted(pattern, phase, phase->cursor);
    uint32_t status = 0U;
    bool busy = true;

    while (busy && (guard->levels != wanted) && (guard->earliest < PW_PERIOD_TICKS)) {
        const uint32_t next = pw_next(pattern, phase->cursor);
        const uint32_t after = pw_wanted(pattern, phase, next);
        const uint32_t leg = pw_first_leg(guard->levels ^ wanted);
        const uint32_t rise = pw_rise(guard->levels, leg);
        const int32_t delay = pw_greater(pw_delay(pattern, *pending, rise), 0) / 2;
        const uint32_t tick = pw_max((uint32_t)delay, guard->earliest);
        const uint32_t to_edge = pw_to_edge(pattern, phase->cursor, angle);
        const uint32_t overdue = (pattern->speed * pw_min(tick, PW_PERIOD_TICKS - 1U)) - to_edge;
        const bool edge_is_near = (overdue + PW_NEAR) < (PW_DUE + PW_NEAR);

        if (edge_is_near && (((guard->levels ^ wanted) & (wanted ^ after)) != 0U)) {
            /* That edge would undo the flip, and the runt pulse between them is better left out. */
            *pending += pw_cancelled(pattern, to_edge, pw_rise(wanted, pw_first_leg(wanted ^ after)));
            phase->cursor = (uint16_t)next;
            wanted = after;
            pw_guard_pause(guard);
        } else if (pw_guard_flip(guard, legs, leg, edge_is_near ? 0U : tick)) {
            *pending -= 2U * rise * (guard->earliest - PW_GAP_TICKS);
        } else {
            status = pw_refusal(guard, edge_is_near ? 0U : tick);
            busy = false;
        }
    }
    const int32_t wrong_by = pw_level(guard->levels) - pw_level(wanted);
    *pending += (uint32_t)wrong_by * PW_PERIOD_TICKS;
    return status;
}

/* Plays the edges that fall due in this period, on legs that are right. Returns status flags. */
PW_INLINE uint32_t pw_play_edges(const pw_pattern_t *pattern, pw_phase_t *phase, pw_leg_t legs[],
                                 uint32_t angle, uint32_t *pending)
{
    pw_guard_t *guard = &phase->guard;
    uint32_t cursor = phase->cursor;
    uint32_t status = 0U;
    bool busy = true;

    while (busy && (guard->earliest <= PW_LAST_TICK)) {
        const uint32_t next = pw_next(pattern, cursor);
        const uint32_t leg = pw_first_leg(guard->levels ^ pw_wanted(pattern, phase, next));
        const uint32_t rise = pw_rise(guard->levels, leg);
        const uint32_t to_edge = pw_to_edge(pattern, cursor, angle);
        const int32_t shift = pw_delay(pattern, *pending, rise) * pattern->angle_per_flux;
        /* Angles wrap. Counted from the most overdue edge, they grow with the time to go. */
        const uint32_t unmoved = (to_edge - (pattern->speed * guard->earliest)) + (PW_DUE - 1U);
        const uint32_t moved = pw_min(unmoved, UINT32_MAX - PW_MAX_SHIFT) + (uint32_t)shift;
        uint32_t tick = guard->earliest;

        if (moved >= PW_DUE) {
            busy = (moved - PW_DUE) < ((PW_LAST_TICK - tick) * pattern->speed);
            tick += busy ? (((moved - PW_DUE) / pattern->speed) + 1U) : 0U;
        }
        if (!busy) {
            /* The edge lies in a later period. */
        } else if (pw_guard_flip(guard, legs, leg, tick)) {
            const uint32_t late = (pattern->speed * (guard->earliest - PW_GAP_TICKS)) - to_edge;
            *pending -= pw_cancelled(pattern, late, rise);
            cursor = next;
        } else {
            status = PW_STATUS_DEFERRED;
            busy = false;
        }
    }
    phase->cursor = (uint16_t)cursor;
    return status;
}

/* Plans one phase's period, from an angle and with a pending flux. Returns status flags. */
PW_SHARED uint32_t pw_play_phase(const pw_pattern_t *pattern, pw_phase_t *phase, pw_leg_t legs[],
                                 uint32_t angle, uint32_t *pending)
{
    /* What rounding to ticks leaves is not worth moving an edge for. */
    const uint32_t left_alone = (uint32_t)pw_saturate(pw_signed(*pending), PW_DEAD_BAND);
    uint32_t to_cancel = *pending - left_alone;
    uint32_t status = 0U;

    pw_guard_open(&phase->guard, legs);
    if (phase->guard.levels != pw_wanted(pattern, phase, phase->cursor)) {
        status = pw_put_legs_right(pattern, phase, legs, angle, &to_cancel);
    }
    if (phase->guard.levels == pw_wanted(pattern, phase, phase->cursor)) {
        status |= pw_play_edges(pattern, phase, legs, angle, &to_cancel);
    }
    pw_guard_close(&phase->guard);
    *pending = PW_TRACKS_FLUX ? (to_cancel + left_alone) : 0U;
    return status;
}

/* Fills in the pattern that the state's sheet has at the period's m. */
PW_INLINE void pw_load_pattern(const pw_state_t *state, const pw_period_t *period,
                               pw_pattern_t *pattern)
{
    const pw_sheet_t *sheet = &pw_sheets[state->sheet];
    const uint32_t angle_per_flux = pw_max(period->speed >> 1U, 1U);
    const int32_t revolution_ticks = pw_revolution_ticks(period->speed);
    const uint32_t max_flux = (revolution_ticks != 0) ? (PW_MAX_SHIFT / angle_per_flux) : 0U;

    pattern->speed = period->speed;
    pattern->direction = (state->mirror != 0U) ? (0U - state->direction) : state->direction;
    pattern->count = sheet->count;
    pattern->listed = sheet->listed;
    pattern->levels = sheet->levels;
    pattern->angle_per_flux = (int32_t)angle_per_flux;
    pattern->max_flux = (int32_t)max_flux;
    pattern->revolution_ticks = revolution_ticks;
    pw_interpolate(sheet, period->m, state->y, pattern->edge);
    if (PW_KEEPS_RIPPLE) {
        pw_integrate(pattern);
    }
}

/* Plans one control period of a pattern mode, and returns status flags. */
PW_INLINE uint32_t pw_play_pattern(pw_state_t *state, const pw_command_t *command,
                                   const pw_period_t *period, pw_leg_t legs[])
{
    const bool seeks = pw_choose_branch(state, command, period) || period->angle_jumped;
    uint32_t status = period->angle_jumped ? PW_STATUS_RESYNC : 0U;
    uint32_t angles[PW_PHASES];
    uint32_t furthest = 0U;
    uint32_t common = 0U;
    pw_pattern_t pattern;

    pw_load_pattern(state, period, &pattern);
    state->max_pending = (pattern.revolution_ticks * PW_TOP_LEVEL) / 2;
    if (PW_TRACKS_FLUX) {
        pw_add_fundamental(state, state->ripple, (int32_t)state->m + period->m_handover, 0U,
                           pattern.revolution_ticks);
    }
    PW_ROLLED
    for (uint32_t index = 0U; index < PW_PHASES; index++) {
        pw_phase_t *phase = &state->phase[index];
        const uint32_t angle = state->angle - pw_lag(index);

        angles[index] = (state->mirror != 0U) ? (PW_HALF_REV - angle) : angle;
        if (PW_ROTATES_CELLS) {
            pw_rotate(phase, (state->direction != 1U) ? ~angle : angle);
        }
        status |= pw_place_cursor(&pattern, phase, angles[index], seeks);
        if (period->is_first) {
            pw_guard_reset(&phase->guard, pw_levels_in(&pattern, phase->cursor));
        }
        if (PW_KEEPS_RIPPLE) {
            /* With nothing played before it, the pattern starts in its steady state. */
            const uint32_t line = pw_pattern_flux(&pattern, phase->cursor, angles[index]);
            const uint32_t played = period->is_first ? line : state->ripple[index];
            state->pending[index] += (played - line) + (2U * (uint32_t)phase->residue);
            state->ripple[index] = line;
        }
        phase->residue = 0;
        /* The two phases that switch next cancel the whole error, so the third sets the common mode. */
        const bool is_right = phase->guard.levels == pw_wanted(&pattern, phase, phase->cursor);
        const uint32_t to_go = pw_to_edge(&pattern, phase->cursor, angles[index]) + PW_DUE;
        if ((is_right ? to_go : 0U) >= furthest) {
            furthest = is_right ? to_go : 0U;
            common = state->pending[index];
        }
    }
    PW_ROLLED
    for (uint32_t index = 0U; index < PW_PHASES; index++) {
        const bool tracks = PW_TRACKS_FLUX && (pattern.revolution_ticks != 0);
        const int32_t error = tracks ? pw_signed(state->pending[index] - common) : 0;
        const uint32_t before = (uint32_t)pw_cut(state, error, state->max_pending);
        pw_leg_t *phase_legs = &legs[index * PW_PHASE_LEGS];

        state->pending[index] = before;
        status |= pw_play_phase(&pattern, &state->phase[index], phase_legs, angles[index],
                                &state->pending[index]);
        if (PW_KEEPS_RIPPLE) {
            state->ripple[index] += pw_played(phase_legs, 0U) + (before - state->pending[index]);
            if (pattern.revolution_ticks == 0) {
                state->ripple[index] = 0U;
                state->pending[index] = 0U;
            }
        }
    }
    if (PW_KEEPS_RIPPLE) {
        pw_add_fundamental(state, state->ripple, -(int32_t)state->m, PW_PERIOD_TICKS,
                           pattern.revolution_ticks);
    }
    return status;
}

#endif
