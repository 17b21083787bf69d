/* Finds the pattern for a command in the tables, and interpolates its edges. Private to pw.c.
 *
 * A search also narrows the state's region to the commands that lie between the same knots of the
 * same sheet. Only a command that leaves it costs another search.
 */
#ifndef PW_TABLE_H
#define PW_TABLE_H

#include "pw_modes.h"

#define PW_WEIGHT_ONE UINT32_C(0x8000)

/* An edge lies at a whole number of eighths of a revolution, plus -1, 0 or 1 times a column. */
#define PW_EDGE_BASE   UINT32_C(0xE000)
#define PW_EDGE_COLUMN UINT32_C(0x00FF)

/* Where a command lies in its mode's table, and the sheet that plays there. */
typedef struct {
    uint32_t sheet;
#if PW_HAS_TWO_AXES
    uint32_t y;
    uint16_t mirror; /* 1 if the pattern plays at 180 degrees minus the angle */
#endif
} pw_point_t;

#if PW_HAS_TWO_AXES
/* The second coordinate of a command that lies in the region, or near it. */
PW_INLINE uint32_t pw_y(const pw_region_t *region, const pw_command_t *command)
{
    uint32_t y = region->y_base + ((uint32_t)region->y_by_theta_u * command->theta_u);
#if PW_HAS_LOAD_ANGLE
    y += (uint32_t)region->y_by_load_angle * command->load_angle;
#endif
    return y & PW_LOW_16;
}

/* Sets y, clamped into the table, and whether the pattern found there is to be mirrored. */
PW_INLINE void pw_coordinate(pw_state_t *state, const pw_mode_t *mode, const pw_command_t *command,
                             pw_point_t *point)
{
    pw_region_t *region = &state->region;
    uint32_t base = 0U - (uint32_t)mode->y_origin;

    point->mirror = 0U;
#if PW_HAS_FOLDED_THETA_U
    if (mode->axis == PW_AXIS_FOLDED_THETA_U) {
        /* Into 90 ... 180 degrees. Each end is either always mirrored or never. */
        const uint32_t half = (uint32_t)command->theta_u & 0x8000U;
        if (((uint32_t)command->theta_u & 0x4000U) == 0U) {
            point->mirror = 1U;
            region->y.low = (uint16_t)(pw_max(0x4001U, mode->y_origin) + base);
            region->y_by_theta_u = 0xFFFFU;
            base += half + 0x8000U;
        } else {
            region->y.high = (uint16_t)(0x7FFFU + base);
            region->y_by_theta_u = 1U;
            base += half;
        }
    }
#endif
#if PW_HAS_THETA_U
    if (mode->axis == PW_AXIS_THETA_U) {
        region->y_by_theta_u = 1U;
        base += state->sense & 0x8000U;
    }
#endif
#if PW_HAS_LOAD_ANGLE
    if (mode->axis == PW_AXIS_LOAD_ANGLE) {
        region->y_by_load_angle = 1U;
        point->mirror = (uint16_t)(state->sense >> 31U);
    }
#endif
    region->y_base = (uint16_t)base;
    point->y = pw_y(region, command);
    if (point->y > mode->y_span) {
        const bool above = (point->y - mode->y_span) <= ((PW_LOW_16 + 1U) - point->y);
        point->y = above ? mode->y_span : 0U;
    }
}
#endif

PW_INLINE pw_point_t pw_point(pw_state_t *state, const pw_mode_t *mode, const pw_command_t *command,
                              uint32_t m)
{
    pw_point_t point;
    uint32_t low = 0U;
#if PW_HAS_TWO_AXES
    uint32_t first = mode->first;
    uint32_t last = mode->last_strip;
    pw_coordinate(state, mode, command, &point);
    while (first < last) {
        const uint32_t middle = (first + last) >> 1U;
        if (point.y >= pw_strips[middle].y_high) {
            first = middle + 1U;
        } else {
            last = middle;
        }
    }
    const pw_strip_t *strip = &pw_strips[first];
    const uint32_t below = point.y - strip->y_low;
    const uint32_t above = strip->y_high - point.y;
    pw_narrow(&state->region.y, strip->y_low, point.y + (pw_max(above, 1U) - 1U));
#else
    const pw_strip_t *strip = &pw_strips[mode->first];
    (void)command;
#endif
    /* The last border of a strip is the top of the mode's range, so the search ends there. */
    uint32_t zone = strip->first_zone;
#if PW_HAS_TWO_AXES
    while ((m * (below + above)) >
           ((pw_zones[zone].m_at_low * above) + (pw_zones[zone].m_at_high * below))) {
        low = pw_max(pw_zones[zone].m_at_low, pw_zones[zone].m_at_high) + 1U;
        zone++;
    }
    const uint32_t high = pw_min(pw_zones[zone].m_at_low, pw_zones[zone].m_at_high);
    pw_narrow(&state->region.m, pw_min(low, PW_LOW_16), high);
#else
    while (m > pw_zones[zone].m_at_low) {
        low = (uint32_t)pw_zones[zone].m_at_low + 1U;
        zone++;
    }
    pw_narrow(&state->region.m, low, pw_zones[zone].m_at_low);
#endif
    point.sheet = pw_zones[zone].sheet;
    return point;
}

/* Whether the running branch stays, against a command that may be only noise. */
PW_INLINE bool pw_holds_branch(const pw_state_t *state, uint32_t m)
{
    const pw_sheet_t *sheet = &pw_sheets[state->sheet];
    const uint32_t moved = pw_max(m, state->home_m) - pw_min(m, state->home_m);
    return (state->held < (PW_PATIENCE - 1U)) && (moved <= PW_BRANCH_REACH) &&
           (m >= pw_knots[sheet->knots]) &&
           (m <= pw_knots[((uint32_t)sheet->knots + sheet->m_count) - 1U]);
}

/* The interval of the knots that holds a value. Narrows the range to it. */
PW_COLD uint32_t pw_locate(const uint16_t knots[], uint32_t count, uint32_t value,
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
    range->slope = PW_HALF_REV / (end - start);
    pw_narrow(range, start, pw_max(end - 1U, value));
    return low;
}

/* Points the pattern at the knots of the state's sheet that lie around m and the state's y. */
PW_INLINE void pw_enter_cell(pw_state_t *state, uint32_t m)
{
    const pw_sheet_t *sheet = &pw_sheets[state->sheet];
    pw_pattern_t *pattern = &state->pattern;
    uint32_t knot = pw_locate(&pw_knots[sheet->knots], sheet->m_count, m, &state->region.m);
#if PW_HAS_TWO_AXES
    uint32_t above = 0U;
    state->region.y.slope = 0U;
    if (sheet->y_count > 1U) {
        const uint16_t *y_knots = &pw_knots[(uint32_t)sheet->knots + sheet->m_count];
        above = sheet->m_count;
        knot += pw_locate(y_knots, sheet->y_count, state->y, &state->region.y) * above;
    }
    pattern->row[2] = &pw_angles[sheet->angles + ((knot + above) * sheet->columns)];
    pattern->row[3] = &pattern->row[2][sheet->columns];
#endif
    pattern->row[0] = &pw_angles[sheet->angles + (knot * sheet->columns)];
    pattern->row[1] = &pattern->row[0][sheet->columns];
    pattern->edges = &pw_edges[sheet->edges];
    pattern->count = sheet->count;
    pattern->levels = sheet->levels;
#if PW_HAS_TWO_AXES
    pattern->direction = (state->mirror != 0U) ? (0U - state->sense) : state->sense;
#else
    pattern->direction = state->sense;
#endif
}

PW_INLINE void pw_weigh(pw_state_t *state, uint32_t m)
{
    uint32_t *weight = state->pattern.weight;
    const uint32_t along = ((m - state->region.m.knot) * state->region.m.slope) >> 16U;
#if PW_HAS_TWO_AXES
    const uint32_t up = ((state->y - state->region.y.knot) * state->region.y.slope) >> 16U;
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

PW_INLINE uint32_t pw_base_of(uint32_t code)
{
    return (code & PW_EDGE_BASE) << 16U;
}

PW_INLINE uint32_t pw_sign_of(uint32_t code)
{
    return ((code >> 8U) & 3U) - 1U;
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
    return pw_base_of(code) + (pw_sign_of(code) * moving);
}

/* The same, for code that seldom runs. */
PW_HOT uint32_t pw_edge(const pw_pattern_t *pattern, uint32_t edge)
{
    return pw_edge_angle(pattern, edge);
}

/* The last edge at or before an angle. */
PW_COLD uint32_t pw_interval_at(const pw_pattern_t *pattern, uint32_t angle)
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

/* A phase's angle on the pattern's own axis. */
PW_INLINE uint32_t pw_on_axis(const pw_state_t *state, uint32_t angle)
{
#if PW_HAS_TWO_AXES
    return (state->mirror != 0U) ? (PW_HALF_REV - angle) : angle;
#else
    (void)state;
    return angle;
#endif
}

/* The levels of a phase's legs in an interval, a bit for each, before any rotation. */
PW_INLINE uint32_t pw_legs_in(const pw_pattern_t *pattern, uint32_t cursor)
{
#if PW_HAS_CELLS
    return pw_states[pattern->levels + cursor];
#else
    return (pattern->levels ^ cursor) & 1U;
#endif
}

#endif
