/* Chooses the mode: the first whose ranges lie nearest the command. Private to pw.c. */
#ifndef PW_MODES_H
#define PW_MODES_H

#include "pw_types.h"

static inline uint32_t pw_outside(uint32_t value, uint32_t low, uint32_t high)
{
    uint32_t excess = 0U;
    if (value < low) {
        excess = low - value;
    }
    if (value > high) {
        excess = value - high;
    }
    return excess;
}

/* 0 inside the box. m = 1, the top speed and two turns of theta_u each weigh about 2^28. */
static inline uint32_t pw_distance(const pw_box_t *box, const pw_command_t *command,
                                   uint32_t speed, bool reverse)
{
    uint32_t distance = (pw_outside(command->m, box->m_low, box->m_high) << 13U)
                      + (pw_outside(speed, box->speed_low, box->speed_high) << PW_SPEED_SHIFT);
#if PW_HAS_THETA_RANGES
    const uint32_t theta_u = (uint32_t)command->theta_u + (reverse ? box->theta_reverse : 0U);
    const uint32_t beyond = (theta_u - box->theta_low) & PW_LOW_16;
    if (beyond > box->theta_span) {
        const uint32_t after = beyond - box->theta_span;
        const uint32_t before = (PW_LOW_16 + 1U) - beyond;
        distance += ((after < before) ? after : before) << 11U;
    }
#else
    (void)reverse;
#endif
    return distance;
}

/* Returns the mode, counted from 1, and adds to *status. */
static inline uint16_t pw_choose_mode(const pw_state_t *state, const pw_command_t *command,
                                      uint32_t speed, uint32_t *status)
{
    uint32_t first = 1U;
    uint32_t last = PW_MODES;
    uint32_t chosen = 1U;
    uint32_t nearest = UINT32_MAX;

    if (command->mode > PW_MODES) {
        *status |= PW_STATUS_BAD_MODE;
    } else if (command->mode != 0U) {
        first = command->mode;
        last = command->mode;
    } else {
        /* The ranges decide. */
    }
    for (uint32_t mode = first; (mode <= last) && (nearest != 0U); mode++) {
        const pw_box_t *box = &pw_modes[mode - 1U].box[(mode == state->mode) ? 1U : 0U];
        const uint32_t distance = pw_distance(box, command, speed, state->reverse != 0U);
        if (distance < nearest) {
            nearest = distance;
            chosen = mode;
        }
    }
    if (nearest != 0U) {
        *status |= PW_STATUS_OUT_OF_RANGE;
    }
    return (uint16_t)chosen;
}

#endif
