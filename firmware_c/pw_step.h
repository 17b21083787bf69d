/* One control period, from the command to the edges. Private to pw.c. */
#ifndef PW_STEP_H
#define PW_STEP_H

#if PW_HAS_CARRIER
#include "pw_carrier.h"
#endif
#if PW_HAS_CHANGES
#include "pw_change.h"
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
#if PW_HAS_PLAIN_CARRIER
    state->plain = 0U;
#endif
#if PW_HAS_CHANGES
    state->behind = 0U;
    state->sense = 1U;
    pw_invalidate(&state->region);
#endif
#if PW_HAS_PATTERN
    state->sheet = 0U;
    state->region.m.knot = 0U;
    state->region.m.slope = 0U;
    state->held = 0U;
#endif
#if PW_HAS_TWO_AXES
    state->mirror = 0U;
    state->region.y.knot = 0U;
    state->region.y.slope = 0U;
#endif
    for (uint32_t index = 0U; index < 3U; index++) {
        pw_phase_t *phase = &state->phase[index];
        phase->legs = 0U;
#if PW_HAS_CARRIER
        phase->residue = 0;
#endif
#if PW_HAS_PATTERN
        phase->wait = 0U;
#endif
#if PW_HAS_ROTATION
        phase->rotation = 0U;
        phase->armed = 0U;
#endif
    }
}

#if PW_HAS_PATTERN
/* Plans the period that the state's pattern, angle and speed describe, and returns status flags. */
PW_INLINE uint32_t pw_play_pattern(pw_state_t *state, pw_leg_t legs[])
{
    uint32_t status = 0U;
#if PW_HAS_SHORT_CUT
    const uint32_t reach = (state->speed * PW_LAST_TICK) + 1U;
    const uint32_t lag = pw_lag(1U) * state->sense;
    uint32_t end = (state->angle * state->sense) + reach;
#if PW_HAS_TWO_AXES
    end += (uint32_t)state->mirror << 31U;
#endif
    state->horizon = (0U - PW_DUE) - reach;
    status |= pw_play_steadily(state, &state->phase[0], &legs[0], end);
    status |= pw_play_steadily(state, &state->phase[1], &legs[1], end - lag);
    status |= pw_play_steadily(state, &state->phase[2], &legs[2], end + lag);
#else
    PW_ROLLED
    for (uint32_t index = 0U; index < 3U; index++) {
        const uint32_t phase_angle = state->angle - pw_lag(index);
#if PW_HAS_ROTATION
        pw_rotate(&state->phase[index], (state->sense != 1U) ? ~phase_angle : phase_angle);
#endif
        status |= pw_play(state, &state->phase[index], &legs[index * PW_PHASE_LEGS],
                          pw_on_axis(state, phase_angle));
    }
#endif
    return status;
}
#endif

#if PW_HAS_CHANGES
PW_INLINE bool pw_in_range(const pw_range_t *range, uint32_t value)
{
    return (value >= range->low) && (value <= range->high);
}

/* Moves the state to a command, and returns status flags. */
PW_INLINE uint32_t pw_take(pw_state_t *state, const pw_command_t *command, uint32_t angle)
{
    const pw_region_t *region = &state->region;
    const uint32_t speed = (uint32_t)command->step * state->sense;
    const uint32_t slip = pw_slip(state, angle);
    const uint16_t m = command->m;
    uint32_t status = 0U;
    bool usual = pw_in_range(&region->m, m) && (command->mode == region->mode) &&
                 (speed >= region->speed_low) && (speed <= region->speed_high);
#if PW_HAS_THETA_RANGES
    if (usual) {
        const uint32_t moved = ((uint32_t)command->theta_u - region->theta_u) & PW_LOW_16;
        usual = pw_min(moved, (PW_LOW_16 + 1U) - moved) <= region->theta_reach;
    }
#endif
#if PW_HAS_TWO_AXES
    usual = usual && pw_in_range(&region->y, pw_y(region, command));
#endif
    if (usual && !pw_jumps(state, slip)) {
#if PW_HAS_TWO_AXES
        state->y = (uint16_t)pw_y(region, command);
#endif
        pw_follow(state, angle, speed, slip);
        state->m = m;
#if PW_HAS_CORRECTION
        state->commanded_m = m;
#endif
#if PW_HAS_PATTERN
        pw_weigh(state, m);
#endif
    } else {
        status = pw_change(state, command, angle);
    }
    return status;
}
#else
PW_INLINE bool pw_is_usual(const pw_state_t *state, const pw_command_t *command)
{
    return (command->mode <= PW_MODES) &&
           pw_inside(state, &pw_modes[0].box[0], command, pw_magnitude(command->step));
}

PW_COLD uint32_t pw_clamp(pw_state_t *state, const pw_command_t *command)
{
    const uint32_t speed = pw_min(pw_magnitude(command->step), PW_MAX_STEP);
    const pw_choice_t choice = pw_choose_mode(state, command, speed);
    state->step = (command->step < 0) ? (0U - speed) : speed;
    state->m = (uint16_t)choice.m;
    return choice.status | ((speed != pw_magnitude(command->step)) ? PW_STATUS_STEP_CLAMPED : 0U);
}

/* Moves the state to a command, and returns status flags. */
PW_INLINE uint32_t pw_take(pw_state_t *state, const pw_command_t *command, uint32_t angle)
{
    uint32_t status = 0U;
    state->angle = angle;
    if (pw_is_usual(state, command)) {
        state->step = (uint32_t)command->step;
        state->m = command->m;
    } else {
        status = pw_clamp(state, command);
    }
    state->mode = 1U;
    return status;
}
#endif

/* Phase a's fundamental is m cos(angle + theta_u), and a pattern's is m sin x. */
PW_INLINE uint32_t pw_angle(const pw_command_t *command)
{
    return command->angle + ((uint32_t)command->theta_u << 16U) + PW_QUARTER_REV;
}

#if PW_HAS_PLAIN_CARRIER
PW_HOT void pw_plan_fully(pw_state_t *state, const pw_command_t *command, pw_output_t *output)
{
    output->status = (uint16_t)pw_take(state, command, pw_angle(command));
    output->mode = 1U;
    pw_play_carrier(state, output->leg);
    const bool plain = (state->m <= PW_M_PLAIN) && pw_is_plain(&state->phase[0]) &&
                       pw_is_plain(&state->phase[1]) && pw_is_plain(&state->phase[2]);
    state->plain = plain ? (uint16_t)(PW_M_PLAIN + 1U) : 0U;
}

PW_INLINE void pw_plan(pw_state_t *state, const pw_command_t *command, pw_output_t *output)
{
    if ((command->m < state->plain) && pw_is_usual(state, command)) {
        state->angle = pw_angle(command);
        state->step = (uint32_t)command->step;
        state->m = command->m;
        pw_play_plainly(state, output->leg);
        output->mode = 1U;
        output->status = 0U;
    } else {
        pw_plan_fully(state, command, output);
    }
}
#else
PW_INLINE void pw_plan(pw_state_t *state, const pw_command_t *command, pw_output_t *output)
{
    output->status = (uint16_t)pw_take(state, command, pw_angle(command));
    output->mode = state->mode;
#if PW_HAS_BOTH_KINDS
    if (pw_mode(state->mode)->kind == PW_KIND_CARRIER) {
        pw_play_carrier(state, output->leg);
    } else {
        output->status |= (uint16_t)pw_play_pattern(state, output->leg);
    }
#else
#if PW_HAS_CARRIER
    pw_play_carrier(state, output->leg);
#else
    output->status |= (uint16_t)pw_play_pattern(state, output->leg);
#endif
#endif
}
#endif

#endif
