/* Finds the pattern for a command in the tables, and interpolates its edges. Private to pw.c.
 *
 * The state remembers a cell: a range of commands that lie between the same knots of the same
 * sheet. Only a command that leaves it costs a search.
 */
#ifndef PW_TABLE_H
#define PW_TABLE_H

#include "pw_modes.h"

#define PW_WEIGHT_ONE UINT32_C(0x8000)

/* An edge lies at a whole number of eighths of a turn, plus -1, 0 or 1 times a column. */
#define PW_EDGE_BASE   UINT32_C(0xE000)
#define PW_EDGE_COLUMN UINT32_C(0x00FF)

#if PW_HAS_TWO_AXES
#define PW_MIRRORED UINT32_C(0x0100)
#endif

/* Where a command lies in its mode's table. */
typedef struct {
    uint32_t key; /* the mode, and whether the pattern found there is to be mirrored */
    uint32_t m;
#if PW_HAS_TWO_AXES
    uint32_t y;
#endif
} pw_point_t;

PW_INLINE pw_point_t pw_point(const pw_state_t *state, const pw_command_t *command, uint32_t chosen,
                              uint32_t m)
{
    pw_point_t point;
    point.key = chosen;
    point.m = m;
#if PW_HAS_TWO_AXES
    const pw_mode_t *mode = pw_mode(chosen);
    uint32_t y = mode->y_origin;
#if PW_HAS_FOLDED_THETA_U
    if (mode->axis == PW_AXIS_FOLDED_THETA_U) {
        y = (uint32_t)command->theta_u & 0x7FFFU;
        if (y < 0x4000U) {
            y = 0x8000U - y;
            point.key |= PW_MIRRORED;
        }
    }
#endif
#if PW_HAS_THETA_U
    if (mode->axis == PW_AXIS_THETA_U) {
        y = (uint32_t)command->theta_u + ((uint32_t)state->reverse << 15U);
    }
#endif
#if PW_HAS_LOAD_ANGLE
    if (mode->axis == PW_AXIS_LOAD_ANGLE) {
        y = command->load_angle;
        point.key |= state->reverse * PW_MIRRORED;
    }
#endif
    y = (y - mode->y_origin) & PW_LOW_16;
    if (y > mode->y_span) {
        y = ((y - mode->y_span) <= ((PW_LOW_16 + 1U) - y)) ? mode->y_span : 0U;
    }
    point.y = y;
#else
    (void)command;
#endif
    (void)state;
    return point;
}

PW_INLINE bool pw_in_range(const pw_range_t *range, uint32_t value)
{
    return (value >= range->low) && (value <= range->high);
}

PW_INLINE bool pw_in_cell(const pw_state_t *state, const pw_point_t *point)
{
    bool inside = (point->key == state->key) && pw_in_range(&state->along_m, point->m);
#if PW_HAS_TWO_AXES
    inside = inside && pw_in_range(&state->along_y, point->y);
#endif
    return inside;
}

/* The sheet that plays at a point. Sets the cell's ranges to where it is sure to play as well. */
PW_INLINE uint32_t pw_sheet_at(pw_state_t *state, const pw_mode_t *mode, const pw_point_t *point)
{
    uint32_t index = mode->first;
#if PW_HAS_TWO_AXES
    uint32_t last = mode->last_strip;
    while (index < last) {
        const uint32_t middle = (index + last) >> 1U;
        if (point->y >= pw_strips[middle].y_high) {
            index = middle + 1U;
        } else {
            last = middle;
        }
    }
    const uint32_t below = point->y - pw_strips[index].y_low;
    const uint32_t above = pw_strips[index].y_high - point->y;
    state->along_y.low = pw_strips[index].y_low;
    state->along_y.high = (uint16_t)(point->y + (pw_most(above, 1U) - 1U));
#endif
    /* The last border of a strip is the top of the mode's range, so the search ends there. */
    index = pw_strips[index].first_zone;
    uint32_t low = 0U;
#if PW_HAS_TWO_AXES
    while ((point->m * (below + above)) >
           ((pw_zones[index].m_at_low * above) + (pw_zones[index].m_at_high * below))) {
        low = pw_most(pw_zones[index].m_at_low, pw_zones[index].m_at_high) + 1U;
        index++;
    }
    state->along_m.high = (uint16_t)pw_least(pw_zones[index].m_at_low, pw_zones[index].m_at_high);
#else
    while (point->m > pw_zones[index].m_at_low) {
        low = (uint32_t)pw_zones[index].m_at_low + 1U;
        index++;
    }
    state->along_m.high = pw_zones[index].m_at_low;
#endif
    state->along_m.low = (uint16_t)pw_least(low, PW_LOW_16);
    return pw_zones[index].sheet;
}

/* Whether the running branch stays, against a command that may be only noise. */
PW_INLINE bool pw_holds_branch(const pw_state_t *state, uint32_t m)
{
    const pw_sheet_t *sheet = &pw_sheets[state->sheet];
    const uint32_t moved = pw_most(m, state->home_m) - pw_least(m, state->home_m);
    return (state->held < (PW_PATIENCE - 1U)) && (moved <= PW_BRANCH_REACH) &&
           (m >= pw_knots[sheet->knots]) &&
           (m <= pw_knots[((uint32_t)sheet->knots + sheet->m_count) - 1U]);
}

/* The interval of the knots that holds a value. Narrows the range to it. */
PW_INLINE uint32_t pw_locate(const uint16_t knots[], uint32_t count, uint32_t value,
                             pw_range_t *range)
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
    const uint32_t start = knots[low];
    const uint32_t end = knots[high];
    range->knot = start;
    range->slope = PW_HALF_TURN / (end - start);
    range->low = (uint16_t)pw_most(range->low, start);
    range->high = (uint16_t)pw_least(range->high, pw_most(end - 1U, value));
    return low;
}

/* Points the pattern at the knots of the state's sheet that lie around m and the state's y. */
PW_INLINE void pw_enter_cell(pw_state_t *state, uint32_t m)
{
    const pw_sheet_t *sheet = &pw_sheets[state->sheet];
    pw_pattern_t *pattern = &state->pattern;
    uint32_t knot = pw_locate(&pw_knots[sheet->knots], sheet->m_count, m, &state->along_m);
#if PW_HAS_TWO_AXES
    uint32_t above = 0U;
    state->along_y.slope = 0U;
    if (sheet->y_count > 1U) {
        const uint16_t *y_knots = &pw_knots[(uint32_t)sheet->knots + sheet->m_count];
        above = sheet->m_count;
        knot += pw_locate(y_knots, sheet->y_count, state->y, &state->along_y) * above;
    }
    pattern->row[2] = &pw_angles[sheet->angles + ((knot + above) * sheet->columns)];
    pattern->row[3] = &pattern->row[2][sheet->columns];
#endif
    pattern->row[0] = &pw_angles[sheet->angles + (knot * sheet->columns)];
    pattern->row[1] = &pattern->row[0][sheet->columns];
    pattern->edges = &pw_edges[sheet->edges];
    pattern->count = sheet->count;
}

PW_INLINE void pw_weigh(pw_state_t *state, uint32_t m)
{
    uint32_t *weight = state->pattern.weight;
    const uint32_t along = ((m - state->along_m.knot) * state->along_m.slope) >> 16U;
#if PW_HAS_TWO_AXES
    const uint32_t up = ((state->y - state->along_y.knot) * state->along_y.slope) >> 16U;
    const uint32_t both = (along * up) >> 15U;
    weight[0] = (PW_WEIGHT_ONE + both) - (along + up);
    weight[1] = along - both;
    weight[2] = up - both;
    weight[3] = both;
#else
    weight[0] = PW_WEIGHT_ONE - along;
    weight[1] = along;
#endif
}

/* Where an edge lies, in the format of the command's angle. The count names edge 0 again. */
PW_INLINE uint32_t pw_edge_angle(const pw_pattern_t *pattern, uint32_t edge)
{
    const uint32_t code = pattern->edges[edge];
    const uint32_t column = code & PW_EDGE_COLUMN;
    uint32_t moving = (pattern->weight[0] * pattern->row[0][column]) +
                      (pattern->weight[1] * pattern->row[1][column]);
#if PW_HAS_TWO_AXES
    moving += (pattern->weight[2] * pattern->row[2][column]) +
              (pattern->weight[3] * pattern->row[3][column]);
#endif
    return ((code & PW_EDGE_BASE) << 16U) + ((((code >> 8U) & 3U) - 1U) * moving);
}

/* The same, for code that seldom runs. */
PW_APART uint32_t pw_edge(const pw_pattern_t *pattern, uint32_t edge)
{
    return pw_edge_angle(pattern, edge);
}

/* The last edge at or before an angle. */
PW_APART uint32_t pw_interval_at(const pw_pattern_t *pattern, uint32_t angle)
{
    const uint32_t first = pw_edge(pattern, 0U);
    uint32_t low = 0U;
    uint32_t high = pattern->count;
    while ((high - low) > 1U) {
        const uint32_t middle = (low + high) >> 1U;
        if ((pw_edge(pattern, middle) - first) <= (angle - first)) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Whether the pattern runs against its own axis. */
PW_INLINE bool pw_backward(const pw_state_t *state)
{
#if PW_HAS_TWO_AXES
    return state->reverse != state->mirror;
#else
    return state->reverse != 0U;
#endif
}

/* A phase's angle on the pattern's own axis. */
PW_INLINE uint32_t pw_on_axis(const pw_state_t *state, uint32_t angle)
{
#if PW_HAS_TWO_AXES
    return (state->mirror != 0U) ? (PW_HALF_TURN - angle) : angle;
#else
    (void)state;
    return angle;
#endif
}

/* The levels of a phase's legs in an interval, a bit for each, before any rotation. */
PW_INLINE uint32_t pw_legs_in(const pw_state_t *state, uint32_t cursor)
{
#if PW_HAS_CELLS
    return pw_states[pw_sheets[state->sheet].states + cursor];
#else
    return (pw_sheets[state->sheet].level ^ cursor) & 1U;
#endif
}

#endif
