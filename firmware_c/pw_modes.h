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

PW_INLINE const pw_box_t *pw_box(const pw_state_t *state, uint32_t mode)
{
    return &pw_mode(mode)->box[(mode == state->mode) ? 1U : 0U];
}

#if PW_HAS_THETA_RANGES
/* How far theta_u lies past the start of the box's range. */
PW_INLINE uint32_t pw_beyond(const pw_state_t *state, const pw_box_t *box, uint32_t theta_u)
{
#if PW_HAS_THETA_U
    const uint32_t shifted = theta_u + ((state->sense != 1U) ? box->theta_reverse : 0U);
    return (shifted - box->theta_low) & PW_LOW_16;
#else
    (void)state;
    return (theta_u - box->theta_low) & PW_LOW_16;
#endif
}
#endif

#if PW_HAS_CHANGES
PW_INLINE void pw_narrow(pw_range_t *range, uint32_t low, uint32_t high)
{
    range->low = (uint16_t)pw_max(range->low, low);
    range->high = (uint16_t)pw_min(range->high, high);
}

/* No command lies in the region after this. */
PW_INLINE void pw_invalidate(pw_region_t *region)
{
    region->m.low = 1U;
    region->m.high = 0U;
}

/* Whether a box holds the command. Narrows the region to the commands for which that is sure to
 * be the same, except in m if it does: the caller knows a narrower range.
 */
PW_INLINE bool pw_inside(pw_state_t *state, const pw_box_t *box, const pw_command_t *command,
                         uint32_t speed)
{
    pw_region_t *region = &state->region;
    bool inside = false;

    if (speed > box->speed_high) {
        region->speed_low = pw_max(region->speed_low, box->speed_high + 1U);
    } else if (speed < box->speed_low) {
        region->speed_high = pw_min(region->speed_high, box->speed_low - 1U);
    } else if (command->m > box->m_high) {
        region->m.low = (uint16_t)pw_max(region->m.low, (uint32_t)box->m_high + 1U);
    } else if (command->m < box->m_low) {
        region->m.high = (uint16_t)pw_min(region->m.high, (uint32_t)box->m_low - 1U);
    } else {
        region->speed_low = pw_max(region->speed_low, box->speed_low);
        region->speed_high = pw_min(region->speed_high, box->speed_high);
#if PW_HAS_THETA_RANGES
        const uint32_t beyond = pw_beyond(state, box, command->theta_u);
        const uint32_t span = box->theta_span;
        inside = beyond <= span;
        if (span != PW_LOW_16) {
            const uint32_t reach = inside ? pw_min(beyond, span - beyond)
                                          : pw_min((beyond - span) - 1U, PW_LOW_16 - beyond);
            region->theta_reach = (uint16_t)pw_min(region->theta_reach, reach);
        }
#else
        inside = true;
#endif
    }
    return inside;
}
#else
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
#endif

#if PW_HAS_MODES
PW_INLINE uint32_t pw_outside(uint32_t value, uint32_t low, uint32_t high)
{
    return pw_max(value, low) - pw_min(value, high);
}

/* m = 1, the top speed and two revolutions of theta_u each weigh about 2^28. */
PW_COLD uint32_t pw_nearest_mode(const pw_state_t *state, const pw_command_t *command,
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
            distance += pw_min(beyond - box->theta_span, (PW_LOW_16 + 1U) - beyond) << 11U;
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

/* The mode, and m within its range. `speed` is clamped already. */
#if PW_HAS_CHANGES
PW_INLINE pw_choice_t pw_choose_mode(pw_state_t *state, const pw_command_t *command, uint32_t speed)
#else
PW_INLINE pw_choice_t pw_choose_mode(const pw_state_t *state, const pw_command_t *command,
                                     uint32_t speed)
#endif
{
    pw_choice_t choice;
    choice.mode = 1U;
    choice.status = (command->mode > PW_MODES) ? PW_STATUS_BAD_MODE : 0U;
#if PW_HAS_MODES
    uint32_t last = PW_MODES;
    if ((command->mode != 0U) && (command->mode <= PW_MODES)) {
        choice.mode = command->mode;
        last = command->mode;
    }
    PW_ROLLED
    while ((choice.mode <= last) && !pw_inside(state, pw_box(state, choice.mode), command, speed)) {
        choice.mode++;
    }
    if (choice.mode > last) {
        choice.status |= PW_STATUS_OUT_OF_RANGE;
        choice.mode = (command->mode == last) ? last : pw_nearest_mode(state, command, speed);
    }
#else
    if (!pw_inside(state, pw_box(state, 1U), command, speed)) {
        choice.status |= PW_STATUS_OUT_OF_RANGE;
    }
#endif
    const pw_box_t *box = &pw_mode(choice.mode)->box[0];
    choice.m = pw_max(pw_min(command->m, box->m_high), box->m_low);
    if (choice.m != command->m) {
        choice.status |= PW_STATUS_M_CLAMPED;
    }
#if PW_HAS_CHANGES
    pw_narrow(&state->region.m, box->m_low, box->m_high);
#endif
    return choice;
}

#endif
