/* Chooses the mode: the first whose ranges lie nearest the command. Private to pw.c. */
#ifndef PW_MODES_H
#define PW_MODES_H

#include "pw_types.h"

PW_INLINE const pw_mode_t *pw_mode(uint32_t mode)
{
#if PW_HAS_MODES
    return &pw_modes[mode - 1U];
#else
    (void)mode;
    return &pw_modes[0];
#endif
}

#if PW_HAS_THETA_RANGES
/* How far theta_u lies past the start of the box's range. */
PW_INLINE uint32_t pw_beyond(const pw_state_t *state, const pw_box_t *box, uint32_t theta_u)
{
#if PW_HAS_THETA_U
    const uint32_t turned = theta_u + ((state->reverse != 0U) ? box->theta_reverse : 0U);
    return (turned - box->theta_low) & PW_LOW_16;
#else
    (void)state;
    return (theta_u - box->theta_low) & PW_LOW_16;
#endif
}
#endif

PW_INLINE bool pw_inside(const pw_state_t *state, const pw_box_t *box, const pw_command_t *command,
                         uint32_t speed)
{
    bool inside = (speed <= box->speed_high) && (command->m <= box->m_high) &&
                  (speed >= box->speed_low) && (command->m >= box->m_low);
#if PW_HAS_THETA_RANGES
    inside = inside && (pw_beyond(state, box, command->theta_u) <= box->theta_span);
#else
    (void)state;
#endif
    return inside;
}

PW_INLINE const pw_box_t *pw_box(const pw_state_t *state, uint32_t mode)
{
    return &pw_mode(mode)->box[(mode == state->mode) ? 1U : 0U];
}

#if PW_HAS_MODES
PW_INLINE uint32_t pw_outside(uint32_t value, uint32_t low, uint32_t high)
{
    return pw_most(value, low) - pw_least(value, high);
}

/* m = 1, the top speed and two turns of theta_u each weigh about 2^28. */
PW_APART uint32_t pw_nearest_mode(const pw_state_t *state, const pw_command_t *command,
                                  uint32_t speed)
{
    uint32_t chosen = 1U;
    uint32_t nearest = UINT32_MAX;
    PW_ROLLED
    for (uint32_t mode = 1U; mode <= PW_MODES; mode++) {
        const pw_box_t *box = pw_box(state, mode);
        uint32_t distance = pw_outside(command->m, box->m_low, box->m_high) << 13U;
        distance += pw_outside(speed, box->speed_low, box->speed_high) << PW_SPEED_SHIFT;
#if PW_HAS_THETA_RANGES
        const uint32_t beyond = pw_beyond(state, box, command->theta_u);
        if (beyond > box->theta_span) {
            distance += pw_least(beyond - box->theta_span, (PW_LOW_16 + 1U) - beyond) << 11U;
        }
#endif
        if (distance < nearest) {
            nearest = distance;
            chosen = mode;
        }
    }
    return chosen;
}
#endif

PW_INLINE void pw_limit_speed(pw_choice_t *choice)
{
    if (choice->speed > PW_MAX_STEP) {
        choice->speed = PW_MAX_STEP;
        choice->status |= PW_STATUS_STEP_CLAMPED;
    }
}

PW_INLINE void pw_limit_m(pw_choice_t *choice)
{
    const pw_box_t *box = &pw_mode(choice->mode)->box[0];
    if ((choice->m > box->m_high) || (choice->m < box->m_low)) {
        choice->m = (choice->m < box->m_low) ? box->m_low : box->m_high;
        choice->status |= PW_STATUS_M_CLAMPED;
    }
}

/* Sets the mode, and brings the speed and m into their ranges. No range reaches PW_MAX_STEP. */
PW_INLINE void pw_choose_mode(const pw_state_t *state, const pw_command_t *command,
                              pw_choice_t *choice)
{
#if PW_HAS_MODES
    uint32_t mode = 1U;
    uint32_t last = PW_MODES;
    if (command->mode != 0U) {
        if (command->mode > PW_MODES) {
            choice->status |= PW_STATUS_BAD_MODE;
        } else {
            mode = command->mode;
            last = mode;
        }
    }
    PW_ROLLED
    while ((mode <= last) && !pw_inside(state, pw_box(state, mode), command, choice->speed)) {
        mode++;
    }
    if (mode > last) {
        pw_limit_speed(choice);
        choice->status |= PW_STATUS_OUT_OF_RANGE;
        mode = (command->mode == last) ? last : pw_nearest_mode(state, command, choice->speed);
    }
    choice->mode = mode;
    pw_limit_m(choice);
#else
    choice->mode = 1U;
    if ((command->mode > PW_MODES) || !pw_inside(state, &pw_modes[0].box[0], command, choice->speed)) {
        if (command->mode > PW_MODES) {
            choice->status |= PW_STATUS_BAD_MODE;
        }
        if (!pw_inside(state, pw_box(state, 1U), command, choice->speed)) {
            choice->status |= PW_STATUS_OUT_OF_RANGE;
        }
        pw_limit_speed(choice);
        pw_limit_m(choice);
    }
#endif
}

#endif
