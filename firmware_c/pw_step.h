/* One control period, from the command to the edges. Private to pw.c. */
#ifndef PW_STEP_H
#define PW_STEP_H

#include "pw_modes.h"
#include "pw_phase.h"

/* Keeps track of the angle and the direction. True if the angle has jumped. */
static inline bool pw_follow(pw_state_t *state, uint32_t angle, uint32_t speed, int32_t step)
{
    const uint32_t travel = speed * PW_PERIOD_TICKS;
    const uint32_t gained =
        (state->reverse != 0U) ? (state->expected - angle) : (angle - state->expected);
    uint16_t reverse = state->reverse;
    uint32_t behind = state->behind;
    bool jumped;

    if (gained < PW_HALF_TURN) {
        behind = (behind > gained) ? (behind - gained) : 0U;
        jumped = gained > PW_RESYNC_JUMP;
    } else {
        behind -= gained;
        jumped = behind > PW_RESYNC_JUMP;
    }
    if (step != 0) {
        reverse = (uint16_t)((uint32_t)step >> 31U);
    }
    if (jumped || (state->mode == 0U) || (reverse != state->reverse)) {
        behind = 0U;
    }
    state->reverse = reverse;
    state->behind = (behind > travel) ? (behind - travel) : 0U;
    state->expected = (reverse != 0U) ? (angle - travel) : (angle + travel);
    return jumped && (state->mode != 0U);
}

static inline void pw_plan(pw_state_t *state, const pw_command_t *command, pw_output_t *output)
{
    static const uint32_t lags[3] = {0U, UINT32_C(0x55555555), UINT32_C(0xAAAAAAAB)};
    /* Phase a's fundamental is m cos(angle + theta_u), and a pattern's is m sin x. */
    const uint32_t angle = command->angle + ((uint32_t)command->theta_u << 16U) + PW_QUARTER_TURN;
    uint32_t status = 0U;
    pw_pattern_t pattern;
    pw_travel_t travel;

    travel.first = state->mode == 0U;
    travel.speed = (command->step < 0) ? (0U - (uint32_t)command->step) : (uint32_t)command->step;
    if (travel.speed > PW_MAX_STEP) {
        travel.speed = PW_MAX_STEP;
        status |= PW_STATUS_STEP_CLAMPED;
    }
    const bool jumped = pw_follow(state, angle, travel.speed, command->step);
    if (jumped) {
        status |= PW_STATUS_RESYNC;
    }

    const uint16_t mode = pw_choose_mode(state, command, travel.speed, &status);
    const pw_box_t *box = &pw_modes[mode - 1U].box[0];
    uint32_t m = command->m;
    if ((m < box->m_low) || (m > box->m_high)) {
        m = (m < box->m_low) ? box->m_low : box->m_high;
        status |= PW_STATUS_M_CLAMPED;
    }
    travel.seek = pw_choose_sheet(state, command, mode, m, jumped) || jumped;
    pw_weigh(state, m, &pattern);

#if PW_HAS_TWO_AXES
    travel.backward = state->reverse != state->mirror;
#else
    travel.backward = state->reverse != 0U;
#endif
    for (uint32_t phase = 0U; phase < 3U; phase++) {
        uint32_t own = angle - lags[phase];
#if PW_HAS_ROTATION
        pw_rotate(&state->phase[phase], (state->reverse != 0U) ? ~own : own);
#endif
#if PW_HAS_TWO_AXES
        if (state->mirror != 0U) {
            own = PW_HALF_TURN - own;
        }
#endif
        status |= pw_play(&state->phase[phase], &pattern, &travel, own,
                          &output->leg[phase * PW_PHASE_LEGS]);
    }
    output->mode = mode;
    output->status = (uint16_t)status;
}

#endif
