/* One control period, from the command to the edges. Private to pw.c. */
#ifndef PW_STEP_H
#define PW_STEP_H

#if PW_HAS_CARRIER
#include "pw_carrier.h"
#endif
#if PW_HAS_CHANGES
#include "pw_change.h"
#endif
#if PW_HAS_SHORT_CUT
#include "pw_steady.h"
#endif

/* Field by field, since a compiler would turn a whole struct into a call of memset. What is left
 * out is written before it is read.
 */
PW_INLINE void pw_reset(pw_state_t *state)
{
    state->angle = 0U;
    state->step = 0U;
    state->mode = 0U;
    state->m = 0U;
#if PW_HAS_CHANGES
    state->behind = 0U;
    state->reverse = 0U;
#endif
#if PW_HAS_PATTERN
    state->key = 0U;
    state->sheet = 0U;
    state->held = 0U;
#endif
#if PW_HAS_TWO_AXES
    state->mirror = 0U;
#endif
    for (uint32_t index = 0U; index < 3U; index++) {
        pw_phase_t *phase = &state->phase[index];
        phase->legs = 0U;
#if PW_HAS_CARRIER
        phase->owed = 0;
#endif
#if PW_HAS_PATTERN
        phase->wait = 0U;
#endif
#if PW_HAS_ROTATION
        phase->turn = 0U;
        phase->armed = 0U;
#endif
    }
}

#if PW_HAS_CHANGES
/* Keeps track of the angle and the direction, and returns what has happened to them. */
PW_INLINE uint32_t pw_follow(pw_state_t *state, uint32_t angle, int32_t step)
{
    const uint32_t travel = state->step * PW_PERIOD_TICKS;
    const uint32_t error = angle - (state->angle + travel);
    const uint32_t gained = (state->reverse != 0U) ? (0U - error) : error;
    /* Both are biased by the largest step that is no jump. */
    const uint32_t ahead = (gained - state->behind) + PW_RESYNC_JUMP;
    uint32_t behind = 0U;
    uint32_t events = 0U;

    if (ahead > ((2U * PW_RESYNC_JUMP) - state->behind)) {
        events = (state->mode != 0U) ? PW_JUMPED : 0U;
    } else if ((ahead < PW_RESYNC_JUMP) && (state->mode != 0U)) {
        behind = PW_RESYNC_JUMP - ahead;
    } else {
        /* It is the furthest that the angle has been. */
    }
    if ((((uint32_t)step >> 31U) != state->reverse) && (step != 0)) {
        state->reverse ^= 1U;
        behind = 0U;
#if PW_HAS_CORRECTION
        events |= PW_TURNED;
#endif
    }
    if (behind != 0U) {
        behind -= pw_least(behind, pw_least(pw_magnitude(step), PW_MAX_STEP) * PW_PERIOD_TICKS);
    }
    state->behind = behind;
    return events;
}
#endif

#if PW_HAS_PATTERN
/* Plans the period that the state's pattern, angle and step describe, and returns status flags. */
PW_INLINE uint32_t pw_play_pattern(pw_state_t *state, uint32_t speed, pw_leg_t legs[])
{
    uint32_t status = 0U;
#if PW_HAS_SHORT_CUT
    pw_travel_t travel;
    travel.speed = speed;
    travel.reach = (speed * PW_LAST_TICK) + PW_RESYNC_JUMP;
    travel.ahead = pw_backward(state) ? 0U : 1U;
    travel.direction = (2U * travel.ahead) - 1U;
#else
    (void)speed;
#endif
    PW_ROLLED
    for (uint32_t index = 0U; index < 3U; index++) {
        pw_phase_t *phase = &state->phase[index];
        const uint32_t own = state->angle - pw_lag(index);
        const uint32_t angle = pw_on_axis(state, own);
#if PW_HAS_ROTATION
        pw_rotate(phase, (state->reverse != 0U) ? ~own : own);
#endif
#if PW_HAS_SHORT_CUT
        bool done = false;
        if (phase->unrest == 0U) {
            done = pw_play_steadily(&state->pattern, &travel, phase, angle * travel.direction, &legs[index]);
        }
        if (!done)
#endif
        {
            status |= pw_play(state, phase, angle, &legs[index * PW_PHASE_LEGS]);
        }
    }
    return status;
}
#endif

PW_INLINE void pw_plan(pw_state_t *state, const pw_command_t *command, pw_output_t *output)
{
    /* Phase a's fundamental is m cos(angle + theta_u), and a pattern's is m sin x. */
    const uint32_t angle = command->angle + ((uint32_t)command->theta_u << 16U) + PW_QUARTER_TURN;
#if PW_HAS_CHANGES
    const uint32_t events = pw_follow(state, angle, command->step);
#endif
    pw_choice_t choice;

    choice.speed = pw_magnitude(command->step);
    choice.m = command->m;
    choice.status = 0U;
    pw_choose_mode(state, command, &choice);
    state->angle = angle;
    state->step = (command->step < 0) ? (0U - choice.speed) : choice.speed;
    output->mode = (uint16_t)choice.mode;

#if PW_HAS_BOTH_KINDS
    if (pw_mode(choice.mode)->kind == PW_KIND_CARRIER)
#endif
#if PW_HAS_CARRIER
    {
#if PW_HAS_CHANGES
        if (choice.mode != state->mode) {
            pw_change(state, command, (choice.mode << 16U) | choice.m, events);
        }
#else
        state->mode = (uint16_t)choice.mode;
#endif
        state->m = (uint16_t)choice.m;
        pw_play_carrier(state, output->leg);
    }
#endif
#if PW_HAS_BOTH_KINDS
    else
#endif
#if PW_HAS_PATTERN
    {
        const pw_point_t point = pw_point(state, command, choice.mode, choice.m);
        if ((events == 0U) && pw_in_cell(state, &point)) {
            state->m = (uint16_t)choice.m;
#if PW_HAS_TWO_AXES
            state->y = (uint16_t)point.y;
#endif
            pw_weigh(state, choice.m);
        } else {
            pw_change(state, command, (choice.mode << 16U) | choice.m, events);
            choice.status |= (events & PW_JUMPED) * PW_STATUS_RESYNC;
        }
        choice.status |= pw_play_pattern(state, choice.speed, output->leg);
    }
#endif
#if PW_HAS_CORRECTION
    state->asked = command->m;
#endif
    output->status = (uint16_t)choice.status;
}

#endif
