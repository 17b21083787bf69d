/* Changes of cell, branch and mode. Private to pw.c.
#if PW_HAS_CORRECTION
 *
 * Two ways of modulating differ in their harmonic flux, and a plain change would leave that
 * difference in the machine as an offset. So the phases are given it to cancel. What a mode's
 * fundamental differs from the command's counts as harmonic, so the step into six-step is cancelled
 * too. A step that the command itself makes is left to its sender.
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

/* What the command has done to the angle, a bit for each. */
#define PW_JUMPED 1U
#if PW_HAS_CORRECTION
#define PW_TURNED 2U

/* Writes what the phases have yet to cancel, plus the steady flux of what has played so far.
 * Returns the m of a sinusoid whose flux is still to be added.
 */
PW_INLINE int32_t pw_flux_before(const pw_state_t *state, uint32_t speed, int32_t flux[3])
{
    const int32_t m = pw_steady_flux(state, state->angle, flux);
    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
#if PW_HAS_PATTERN
        flux[phase] += state->phase[phase].excess;
#endif
#if PW_HAS_CARRIER
        const int32_t most = (PW_MOST_FLUX * 32) / (int32_t)speed;
        flux[phase] += (pw_within(state->phase[phase].owed, most) * (int32_t)speed) / 32;
#else
        (void)speed;
#endif
    }
    return m - (int32_t)pw_least(state->asked, PW_M_TOP);
}

PW_INLINE void pw_cancel(pw_state_t *state, uint32_t phase, int32_t offset, uint32_t speed)
{
#if PW_HAS_BOTH_KINDS
    if (pw_mode(state->mode)->kind == PW_KIND_CARRIER) {
        state->phase[phase].owed = pw_within((offset * 32) / (int32_t)speed, PW_MOST_OWED);
    } else {
        state->phase[phase].excess = offset;
        state->phase[phase].unrest |= PW_SETTLING;
    }
#else
#if PW_HAS_CARRIER
    state->phase[phase].owed = pw_within((offset * 32) / (int32_t)speed, PW_MOST_OWED);
#else
    state->phase[phase].excess = offset;
    state->phase[phase].unrest |= PW_SETTLING;
    (void)speed;
#endif
#endif
}

/* Takes the new steady flux from the old, and leaves the phases what they do not share of it. */
PW_INLINE void pw_hand_over(pw_state_t *state, uint32_t speed, int32_t m_before, int32_t offset[3])
{
    int32_t after[3];
    const int32_t m_after = pw_steady_flux(state, state->angle, after);
    const int32_t m = (m_before + (int32_t)pw_least(state->asked, PW_M_TOP)) - m_after;
    int32_t lowest = INT32_MAX;
    int32_t highest = -INT32_MAX;

    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        const int32_t sinusoid =
            pw_sinusoid_flux((state->reverse != 0U) ? -m : m, state->angle - pw_lag(phase));
        offset[phase] += sinusoid - after[phase];
        lowest = (offset[phase] < lowest) ? offset[phase] : lowest;
        highest = (offset[phase] > highest) ? offset[phase] : highest;
    }
    PW_ROLLED
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        const int32_t own = offset[phase] - ((lowest + highest) / 2);
        pw_cancel(state, phase, pw_within(own, PW_MOST_FLUX), speed);
    }
}
#endif

#if PW_HAS_PATTERN
/* The sheet for a command, and the way round that it plays. */
typedef struct {
    uint32_t sheet;
#if PW_HAS_TWO_AXES
    uint16_t mirror;
#endif
    bool changed; /* it starts another pattern */
    bool held;    /* it would, but the running one stays for now */
} pw_found_t;

PW_INLINE pw_found_t pw_find(pw_state_t *state, const pw_point_t *point, uint32_t mode, bool jumped)
{
    pw_found_t found;
    found.sheet = pw_sheet_at(state, pw_mode(mode), point);
    found.changed = pw_sheets[found.sheet].branch != pw_sheets[state->sheet].branch;
#if PW_HAS_TWO_AXES
    found.mirror = ((point->key & PW_MIRRORED) != 0U) ? pw_sheets[found.sheet].mirrors : 0U;
    found.changed = found.changed || (found.mirror != state->mirror);
#endif
    if (state->held == 0U) {
        state->home_m = state->m;
    }
    found.held = found.changed && (mode == state->mode) && !jumped && pw_holds_branch(state, point->m);
    found.changed = (found.changed && !found.held) || (mode != state->mode);
    return found;
}

PW_INLINE void pw_enter(pw_state_t *state, const pw_point_t *point, const pw_found_t *found)
{
    if (found->held) {
        /* y stays where it was, which costs distortion but leaves the fundamental right. */
        state->held++;
        state->key = 0U;
    } else {
        state->held = 0U;
        state->key = (uint16_t)point->key;
        state->sheet = (uint16_t)found->sheet;
#if PW_HAS_TWO_AXES
        state->y = (uint16_t)point->y;
        state->mirror = found->mirror;
#endif
    }
    pw_enter_cell(state, point->m);
    pw_weigh(state, point->m);
}

PW_INLINE void pw_seek_all(pw_state_t *state, bool first)
{
    PW_ROLLED
    for (uint32_t index = 0U; index < 3U; index++) {
        pw_phase_t *phase = &state->phase[index];
        pw_seek(state, phase, pw_on_axis(state, state->angle - pw_lag(index)));
#if PW_HAS_EDGE_AT_ZERO
        if (first) {
            phase->legs = (uint16_t)pw_legs_in(state, phase->cursor);
        }
#else
        (void)first;
#endif
    }
}
#endif

/* Moves the state, whose angle and step are the command's already, to the chosen mode and m. */
PW_APART void pw_change(pw_state_t *state, const pw_command_t *command, uint32_t chosen,
                        uint32_t events)
{
    /* One word for both keeps the call in registers. */
    const uint32_t mode = chosen >> 16U;
    const uint32_t m = chosen & PW_LOW_16;
#if PW_HAS_PATTERN
    const bool jumped = (events & PW_JUMPED) != 0U;
    const bool first = state->mode == 0U;
    const pw_point_t point = pw_point(state, command, mode, m);
#if PW_HAS_CARRIER
    const bool is_pattern = pw_mode(mode)->kind != PW_KIND_CARRIER;
    pw_found_t found = {0};
    found.changed = true;
    if (is_pattern) {
        found = pw_find(state, &point, mode, jumped);
    }
#else
    const pw_found_t found = pw_find(state, &point, mode, jumped);
#endif
#endif
#if PW_HAS_CORRECTION
    const uint32_t speed = pw_magnitude(pw_signed(state->step));
    bool corrects = (events == 0U) && (speed != 0U) && (state->mode != 0U);
    int32_t offset[3];
    int32_t m_before = 0;
#if PW_HAS_PATTERN
    corrects = corrects && found.changed;
#endif
    if (corrects) {
        m_before = pw_flux_before(state, speed, offset);
    }
    state->asked = command->m;
#endif
    state->mode = (uint16_t)mode;
    state->m = (uint16_t)m;
#if PW_HAS_BOTH_KINDS
    if (!is_pattern) {
        state->key = 0U;
#if PW_HAS_SETTLING
        state->phase[0].excess = 0;
        state->phase[1].excess = 0;
        state->phase[2].excess = 0;
#endif
    } else
#endif
#if PW_HAS_PATTERN
    {
        pw_enter(state, &point, &found);
        if (found.changed || jumped) {
            pw_seek_all(state, first);
        }
    }
#endif
#if PW_HAS_CORRECTION
    if (corrects) {
        pw_hand_over(state, speed, m_before, offset);
    }
#endif
}

#endif
