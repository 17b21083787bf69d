/* Changes of cell, branch and mode. Private to pw.c.
#if PW_HAS_CORRECTION
 *
 * Two modulation methods differ in their harmonic flux, and a plain change would leave that
 * difference in the machine as an offset. So the phases are given it to cancel. The difference
 * between a mode's fundamental and the commanded one counts as harmonic, so the step into six-step
 * is cancelled too. A step in the command itself is left to the controller.
#endif
 */
#ifndef PW_CHANGE_H
#define PW_CHANGE_H

#if PW_HAS_CORRECTION
#include "pw_flux.h"
#endif
#if PW_HAS_PATTERN
#include "pw_phase.h"
#endif
#if PW_HAS_SHORT_CUT
#include "pw_steady.h"
#endif

#include "pw_modes.h"

#if PW_HAS_CORRECTION
/* Writes what the phases have yet to cancel, plus the steady flux of what has played so far.
 * Returns the m of a sinusoid whose flux is still to be added.
 */
PW_INLINE int32_t pw_flux_before(const pw_state_t *state, int32_t flux[3])
{
    const int32_t m = pw_steady_flux(state, state->angle, flux);
    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
#if PW_HAS_PATTERN
        flux[phase] += state->phase[phase].excess;
#endif
#if PW_HAS_CARRIER
        const int32_t limit = (PW_MAX_FLUX * 32) / (int32_t)state->speed;
        flux[phase] +=
            (pw_saturate(state->phase[phase].residue, limit) * (int32_t)state->speed) / 32;
#endif
    }
    return m - (int32_t)pw_min(state->commanded_m, PW_M_TOP);
}

PW_INLINE void pw_cancel(pw_state_t *state, uint32_t phase, int32_t offset)
{
#if PW_HAS_BOTH_KINDS
    if (pw_mode(state->mode)->kind == PW_KIND_CARRIER) {
        state->phase[phase].residue =
            pw_saturate((offset * 32) / (int32_t)state->speed, PW_MAX_RESIDUE);
    } else {
        state->phase[phase].excess = offset;
        state->phase[phase].flags |= PW_SETTLING;
    }
#else
#if PW_HAS_CARRIER
    state->phase[phase].residue =
        pw_saturate((offset * 32) / (int32_t)state->speed, PW_MAX_RESIDUE);
#else
    state->phase[phase].excess = offset;
    state->phase[phase].flags |= PW_SETTLING;
#endif
#endif
}

/* Subtracts the new steady flux from the old, and has the phases cancel its differential mode. */
PW_INLINE void pw_hand_over(pw_state_t *state, int32_t m_before, int32_t offset[3])
{
    int32_t after[3];
    const int32_t m_after = pw_steady_flux(state, state->angle, after);
    const int32_t m = (m_before + (int32_t)pw_min(state->commanded_m, PW_M_TOP)) - m_after;
    int32_t lowest = INT32_MAX;
    int32_t highest = -INT32_MAX;

    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        const int32_t sinusoid =
            pw_sinusoid_flux((state->sense != 1U) ? -m : m, state->angle - pw_lag(phase));
        offset[phase] += sinusoid - after[phase];
        lowest = (offset[phase] < lowest) ? offset[phase] : lowest;
        highest = (offset[phase] > highest) ? offset[phase] : highest;
    }
    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        const int32_t differential = offset[phase] - ((lowest + highest) / 2);
        pw_cancel(state, phase, pw_saturate(differential, PW_MAX_FLUX));
    }
}
#endif

#if PW_HAS_PATTERN
/* Whether a point starts another pattern. If it would, but the running branch is held, this moves
 * the point back onto that: its y costs distortion there, but leaves the fundamental right.
 */
PW_INLINE bool pw_changes_pattern(pw_state_t *state, pw_point_t *point, const pw_choice_t *choice,
                                  bool jumped)
{
    bool changes = pw_sheets[point->sheet].branch != pw_sheets[state->sheet].branch;
    uint16_t held = 0U;
#if PW_HAS_TWO_AXES
    point->mirror &= pw_sheets[point->sheet].mirrors;
    changes = changes || (point->mirror != state->mirror);
#endif
    if (state->held == 0U) {
        state->home_m = state->m;
    }
    if (choice->mode != state->mode) {
        changes = true;
    } else if (changes && !jumped && pw_holds_branch(state, choice->m)) {
        changes = false;
        held = (uint16_t)(state->held + 1U);
        point->sheet = state->sheet;
#if PW_HAS_TWO_AXES
        point->y = state->y;
        point->mirror = state->mirror;
#endif
        pw_invalidate(&state->region);
    } else {
        /* The point stands. */
    }
    state->held = held;
    return changes;
}

PW_COLD void pw_seek_all(pw_state_t *state, bool first)
{
    PW_ROLLED
    for (uint32_t index = 0U; index < 3U; index++) {
        pw_phase_t *phase = &state->phase[index];
        pw_seek(state, phase, pw_on_axis(state, state->angle - pw_lag(index)));
#if PW_HAS_EDGE_AT_ZERO
        if (first) {
            phase->legs = (uint16_t)pw_legs_in(&state->pattern, phase->cursor);
        }
#else
        (void)first;
#endif
    }
}
#endif

/* How far an angle lies behind the furthest that has been reached; negative if it is ahead. */
PW_INLINE uint32_t pw_slip(const pw_state_t *state, uint32_t angle)
{
    const uint32_t expected = state->angle + (state->step * PW_PERIOD_TICKS);
    return state->behind + ((expected - angle) * state->sense);
}

PW_INLINE bool pw_jumps(const pw_state_t *state, uint32_t slip)
{
    return (PW_RESYNC_JUMP - slip) > ((2U * PW_RESYNC_JUMP) - state->behind);
}

/* Takes the period's angle and speed. `slip` is within PW_RESYNC_JUMP in either direction. */
PW_INLINE void pw_follow(pw_state_t *state, uint32_t angle, uint32_t speed, uint32_t slip)
{
    const uint32_t behind = slip - (speed * PW_PERIOD_TICKS);
    state->angle = angle;
    state->step = speed * state->sense;
    state->speed = speed;
    state->behind = (behind < PW_HALF_REV) ? behind : 0U;
}

/* Starts a region that holds every command of this direction and request for a mode. */
PW_INLINE void pw_open(pw_region_t *region, const pw_command_t *command)
{
    region->mode = command->mode;
    region->speed_low = 0U;
    region->speed_high = PW_MAX_STEP;
    region->m.low = 0U;
    region->m.high = 0xFFFFU;
#if PW_HAS_THETA_RANGES
    region->theta_u = command->theta_u;
    region->theta_reach = 0x7FFFU;
#endif
#if PW_HAS_TWO_AXES
    region->y.low = 0U;
    region->y.high = 0xFFFFU;
    region->y_by_theta_u = 0U;
    region->y_base = 0U;
#endif
#if PW_HAS_LOAD_ANGLE
    region->y_by_load_angle = 0U;
#endif
}

/* Moves the state to a command that has left the region, or jumped. Returns status flags. */
PW_COLD uint32_t pw_change(pw_state_t *state, const pw_command_t *command, uint32_t angle)
{
    const uint32_t speed = pw_min(pw_magnitude(command->step), PW_MAX_STEP);
    const uint32_t slip = pw_slip(state, angle);
    const bool first = state->mode == 0U;
    const bool jumped = !first && pw_jumps(state, slip);
    bool smooth = !(first || jumped);

    if ((speed != 0U) && (((uint32_t)command->step ^ state->sense) >= PW_HALF_REV)) {
        state->sense = 0U - state->sense;
        smooth = false;
    }
    pw_follow(state, angle, speed, smooth ? slip : 0U);
    pw_open(&state->region, command);

    pw_choice_t choice = pw_choose_mode(state, command, speed);
    if (speed != pw_magnitude(command->step)) {
        choice.status |= PW_STATUS_STEP_CLAMPED;
    }
    if (choice.status != 0U) {
        pw_invalidate(&state->region);
    }
#if PW_HAS_BOTH_KINDS
    const bool is_pattern = pw_mode(choice.mode)->kind != PW_KIND_CARRIER;
    pw_point_t point = {0};
    bool changes = choice.mode != state->mode;
    if (is_pattern) {
        point = pw_point(state, pw_mode(choice.mode), command, choice.m);
        changes = pw_changes_pattern(state, &point, &choice, jumped);
    }
#else
#if PW_HAS_PATTERN
    pw_point_t point = pw_point(state, pw_mode(choice.mode), command, choice.m);
    const bool changes = pw_changes_pattern(state, &point, &choice, jumped);
#else
#if PW_HAS_CORRECTION
    const bool changes = choice.mode != state->mode;
#endif
#endif
#endif
#if PW_HAS_CORRECTION
    const bool corrects = changes && smooth && (speed != 0U);
    int32_t offset[3];
    int32_t m_before = 0;
    if (corrects) {
        m_before = pw_flux_before(state, offset);
    }
    state->commanded_m = command->m;
#endif
    state->mode = (uint16_t)choice.mode;
    state->m = (uint16_t)choice.m;
#if PW_HAS_BOTH_KINDS
    if (!is_pattern) {
#if PW_HAS_SETTLING
        state->phase[0].excess = 0;
        state->phase[1].excess = 0;
        state->phase[2].excess = 0;
#else
        (void)changes;
#endif
    } else
#endif
#if PW_HAS_PATTERN
    {
        state->sheet = (uint16_t)point.sheet;
#if PW_HAS_TWO_AXES
        state->y = (uint16_t)point.y;
        state->mirror = point.mirror;
#endif
        pw_enter_cell(state, choice.m);
        pw_weigh(state, choice.m);
        if (changes || jumped) {
            pw_seek_all(state, first);
            choice.status |= jumped ? PW_STATUS_RESYNC : 0U;
#if PW_HAS_SHORT_CUT
        } else {
            pw_cache_edge(&state->pattern, &state->phase[0], state->phase[0].cursor);
            pw_cache_edge(&state->pattern, &state->phase[1], state->phase[1].cursor);
            pw_cache_edge(&state->pattern, &state->phase[2], state->phase[2].cursor);
#endif
        }
    }
#endif
#if PW_HAS_CORRECTION
    if (corrects) {
        pw_hand_over(state, m_before, offset);
    }
#endif
    return choice.status;
}

#endif
