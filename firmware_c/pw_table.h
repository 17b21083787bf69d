/* Finds the pattern for a command in the tables, and interpolates its edges. Private to pw.c. */
#ifndef PW_TABLE_H
#define PW_TABLE_H

#include "pw_types.h"

/* The interval of the knots that holds a value, and the weight of its upper knot. */
static inline uint32_t pw_locate(const uint16_t *knots, uint32_t count, uint32_t value,
                                 uint32_t *weight)
{
    uint32_t low = 0U;
    uint32_t high = count - 1U;
    while ((high - low) > 1U) {
        const uint32_t middle = (low + high) >> 1U;
        if (value >= knots[middle]) {
            low = middle;
        } else {
            high = middle;
        }
    }
    *weight = ((value - knots[low]) * (PW_HALF_TURN / ((uint32_t)knots[high] - knots[low]))) >> 16U;
    return low;
}

#if PW_HAS_TWO_AXES
/* The second coordinate, clamped into the table, and whether its pattern is to be mirrored. */
static inline uint32_t pw_coordinate(const pw_mode_t *mode, const pw_command_t *command,
                                     bool reverse, bool *mirror)
{
    const uint32_t span = pw_strips[mode->last_strip].y_high;
    uint32_t y = mode->y_origin;

    *mirror = false;
#if PW_HAS_FOLDED_THETA_U
    if (mode->axis == PW_AXIS_FOLDED_THETA_U) {
        y = (uint32_t)command->theta_u & 0x7FFFU;
        if (y < 0x4000U) {
            y = 0x8000U - y;
            *mirror = true;
        }
    }
#endif
#if PW_HAS_THETA_U
    if (mode->axis == PW_AXIS_THETA_U) {
        y = (uint32_t)command->theta_u + (reverse ? 0x8000U : 0U);
    }
#endif
#if PW_HAS_LOAD_ANGLE
    if (mode->axis == PW_AXIS_LOAD_ANGLE) {
        y = command->load_angle;
        *mirror = reverse;
    }
#endif
    (void)reverse;
    y = (y - mode->y_origin) & PW_LOW_16;
    if (y > span) {
        y = ((y - span) <= ((PW_LOW_16 + 1U) - y)) ? span : 0U;
    }
    return y;
}

static inline uint16_t pw_sheet_at(const pw_mode_t *mode, uint32_t m, uint32_t y)
{
    uint32_t low = mode->first_strip;
    uint32_t high = mode->last_strip;
    while (low < high) {
        const uint32_t middle = (low + high) >> 1U;
        if (y >= pw_strips[middle].y_high) {
            low = middle + 1U;
        } else {
            high = middle;
        }
    }
    const pw_strip_t *strip = &pw_strips[low];
    const uint32_t below = y - strip->y_low;
    const uint32_t above = strip->y_high - y;
    uint32_t zone = strip->first_zone;
    while ((zone < strip->last_zone) &&
           ((m * (below + above)) >
            ((pw_zones[zone].m_at_low * above) + (pw_zones[zone].m_at_high * below)))) {
        zone++;
    }
    return pw_zones[zone].sheet;
}
#else
static inline uint16_t pw_sheet_at(const pw_mode_t *mode, uint32_t m)
{
    const pw_strip_t *strip = &pw_strips[mode->first_strip];
    uint32_t zone = strip->first_zone;
    while ((zone < strip->last_zone) && (m > pw_zones[zone].m_at_low)) {
        zone++;
    }
    return pw_zones[zone].sheet;
}
#endif

/* Whether the running branch stays, against a command that may be only noise. */
static inline bool pw_holds_branch(const pw_state_t *state, uint32_t m)
{
    const pw_sheet_t *sheet = &pw_sheets[state->sheet];
    const uint32_t moved = (m > state->m) ? (m - state->m) : (state->m - m);
    return (state->held < (PW_PATIENCE - 1U)) && (moved <= PW_BRANCH_REACH) &&
           (m >= pw_knots[sheet->knots]) &&
           (m <= pw_knots[((uint32_t)sheet->knots + sheet->m_count) - 1U]);
}

/* Moves the state to the command's sheet. True if that starts another pattern. */
static inline bool pw_choose_sheet(pw_state_t *state, const pw_command_t *command, uint16_t mode,
                                   uint32_t m, bool jumped)
{
#if PW_HAS_TWO_AXES
    bool mirrored;
    const uint32_t y = pw_coordinate(&pw_modes[mode - 1U], command, state->reverse != 0U, &mirrored);
    const uint16_t sheet = pw_sheet_at(&pw_modes[mode - 1U], m, y);
    const uint16_t mirror = mirrored ? pw_sheets[sheet].mirrors : 0U;
    const bool same_way = mirror == state->mirror;
#else
    const uint16_t sheet = pw_sheet_at(&pw_modes[mode - 1U], m);
    const bool same_way = true;
    (void)command;
#endif
    const bool same_mode = mode == state->mode;
    bool changed =
        !(same_mode && same_way && (pw_sheets[sheet].branch == pw_sheets[state->sheet].branch));

    if (changed && same_mode && !jumped && pw_holds_branch(state, m)) {
        state->held++;
        changed = false;
    } else {
        state->mode = mode;
        state->sheet = sheet;
        state->m = (uint16_t)m;
        state->held = 0U;
#if PW_HAS_TWO_AXES
        state->y = (uint16_t)y;
        state->mirror = mirror;
#endif
    }
    return changed;
}

static inline void pw_weigh(const pw_state_t *state, uint32_t m, pw_pattern_t *pattern)
{
    const pw_sheet_t *sheet = &pw_sheets[state->sheet];
    uint32_t along;
    uint32_t knot = pw_locate(&pw_knots[sheet->knots], sheet->m_count, m, &along);
#if PW_HAS_TWO_AXES
    uint32_t up = 0U;
    uint32_t above = 0U;
    if (sheet->y_count > 1U) {
        const uint16_t *y_knots = &pw_knots[(uint32_t)sheet->knots + sheet->m_count];
        knot += pw_locate(y_knots, sheet->y_count, state->y, &up) * sheet->m_count;
        above = sheet->m_count;
    }
    const uint32_t both = (along * up) >> 15U;
    pattern->high = &pw_angles[sheet->angles + ((knot + above) * sheet->columns)];
    pattern->weight[0] = (PW_WEIGHT_ONE + both) - (along + up);
    pattern->weight[1] = along - both;
    pattern->weight[2] = up - both;
    pattern->weight[3] = both;
#else
    pattern->weight[0] = PW_WEIGHT_ONE - along;
    pattern->weight[1] = along;
#endif
    pattern->sheet = sheet;
    pattern->low = &pw_angles[sheet->angles + (knot * sheet->columns)];
}

/* Where an edge lies, in the format of the command's angle. */
static inline uint32_t pw_edge_angle(const pw_pattern_t *pattern, uint32_t edge)
{
    const pw_sheet_t *sheet = pattern->sheet;
    const bool second_half = edge >= sheet->listed;
    const uint32_t code = pw_edges[sheet->edges + (second_half ? (edge - sheet->listed) : edge)];
    uint32_t angle = ((code & PW_EDGE_BASE) << 16U) + (second_half ? PW_HALF_TURN : 0U);

    if ((code & PW_EDGE_MOVES) != 0U) {
        const uint32_t left = code & PW_EDGE_COLUMN;
        const uint32_t right = left + sheet->columns;
        uint32_t moving =
            (pattern->weight[0] * pattern->low[left]) + (pattern->weight[1] * pattern->low[right]);
#if PW_HAS_TWO_AXES
        moving +=
            (pattern->weight[2] * pattern->high[left]) + (pattern->weight[3] * pattern->high[right]);
#endif
        angle = ((code & PW_EDGE_MINUS) != 0U) ? (angle - moving) : (angle + moving);
    }
    return angle;
}

/* The last edge at or before an angle. */
static inline uint32_t pw_interval_at(const pw_pattern_t *pattern, uint32_t angle)
{
    const uint32_t first = pw_edge_angle(pattern, 0U);
    uint32_t low = 0U;
    uint32_t high = pattern->sheet->count;
    while ((high - low) > 1U) {
        const uint32_t middle = (low + high) >> 1U;
        if ((pw_edge_angle(pattern, middle) - first) <= (angle - first)) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return low;
}

#endif
