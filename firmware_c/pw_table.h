/* Finds a command's place in the tables, and interpolates the pattern there. Private to pw.c. */
#ifndef PW_TABLE_H
#define PW_TABLE_H

#include "pw_types.h"

#define PW_WEIGHT_ONE UINT32_C(0x8000)

/* A word of pw_edges puts an edge at a whole number of eighths of a revolution, plus -1, 0 or 1
 * times one column of the angles.
 */
#define PW_EDGE_EIGHTHS UINT32_C(0xE000)
#define PW_EDGE_SIGN    UINT32_C(0x0300) /* the factor plus 1 */
#define PW_EDGE_COLUMN  UINT32_C(0x00FF)

/* Where a command lies in its mode's table. */
typedef struct {
    uint32_t y;
    uint32_t sheet;
    uint32_t mirror; /* 1 if the pattern plays at 180 degrees minus the angle */
} pw_point_t;

/* Sets a point's y, clamped into the table, and whether the pattern there is to be mirrored. */
PW_INLINE void pw_find_y(const pw_state_t *state, const pw_mode_t *mode,
                         const pw_command_t *command, pw_point_t *point)
{
    uint32_t y = 0U;

    if (mode->axis == PW_AXIS_FOLDED_THETA_U) {
        const uint32_t folded = (uint32_t)command->theta_u & 0x7FFFU;
        point->mirror = (folded < 0x4000U) ? 1U : 0U;
        y = (folded < 0x4000U) ? (0x8000U - folded) : folded;
    } else if (mode->axis == PW_AXIS_THETA_U) {
        y = command->theta_u + (state->direction & 0x8000U);
    } else if (mode->axis == PW_AXIS_LOAD_ANGLE) {
        point->mirror = state->direction >> 31U;
        y = command->load_angle;
    } else {
        /* The table runs over m alone. */
    }
    y = (y - mode->y_origin) & PW_LOW_16;
    if (y > mode->y_span) {
        y = ((y - mode->y_span) <= ((PW_LOW_16 + 1U) - y)) ? mode->y_span : 0U;
    }
    point->y = y;
}

/* Returns the sheet that plays at m and y. */
PW_INLINE uint32_t pw_find_sheet(const pw_mode_t *mode, uint32_t m, uint32_t y)
{
    uint32_t first = mode->first;
    uint32_t last = mode->last;

    PW_ROLLED
    while (PW_WITH_TWO_AXES && (first < last)) {
        const uint32_t middle = (first + last) >> 1U;
        if (y >= pw_strips[middle].y_high) {
            first = middle + 1U;
        } else {
            last = middle;
        }
    }
    const pw_strip_t *strip = &pw_strips[first];
    const uint32_t below = PW_WITH_TWO_AXES ? (y - strip->y_low) : 0U;
    const uint32_t above = PW_WITH_TWO_AXES ? (strip->y_high - y) : 1U;
    uint32_t zone = strip->first_zone;

    /* The last border of a strip is the top of the mode's range, so the search ends there. */
    PW_ROLLED
    while ((m * (below + above)) >
           ((pw_zones[zone].m_at_low * above) + (pw_m_at_high(&pw_zones[zone]) * below))) {
        zone++;
    }
    return pw_zones[zone].sheet;
}

/* Returns whether the running branch stays, against a command that may be only noise. */
PW_INLINE bool pw_holds_branch(const pw_state_t *state, uint32_t m)
{
    const pw_sheet_t *sheet = &pw_sheets[state->sheet];
    const uint32_t moved = pw_max(m, state->branch_m) - pw_min(m, state->branch_m);

    return (state->held < (PW_BRANCH_PATIENCE - 1U)) && (moved <= PW_BRANCH_REACH) &&
           (m >= pw_knots[sheet->knots]) &&
           (m <= pw_knots[((uint32_t)sheet->knots + sheet->m_count) - 1U]);
}

/* Sets the state's sheet, y and mirror, and returns whether they start another pattern. While a
 * branch is held they stay: the old y costs distortion, but leaves the fundamental right.
 */
PW_INLINE bool pw_choose_branch(pw_state_t *state, const pw_command_t *command,
                                const pw_period_t *period)
{
    pw_point_t point = {.y = 0U, .sheet = 0U, .mirror = 0U};

    if (PW_WITH_TWO_AXES) {
        pw_find_y(state, period->mode, command, &point);
    }
    point.sheet = pw_find_sheet(period->mode, period->m, point.y);
    point.mirror &= pw_mirrors(&pw_sheets[point.sheet]);

    const bool differs = (pw_sheets[point.sheet].branch != pw_sheets[state->sheet].branch) ||
                         (point.mirror != state->mirror);
    const bool holds = differs && !period->mode_changed && !period->angle_jumped &&
                       pw_holds_branch(state, period->m);
    if (holds) {
        state->held++;
    } else {
        state->held = 0U;
        state->branch_m = (uint16_t)period->m;
        state->sheet = (uint16_t)point.sheet;
        state->y = (uint16_t)point.y;
        state->mirror = (uint16_t)point.mirror;
    }
    return period->mode_changed || (differs && !holds);
}

/* Finds the interval between knots that holds a value. Returns its index in the upper half word,
 * and the weight of its upper knot in the lower.
 */
PW_SHARED uint32_t pw_locate(const uint16_t knots[], uint32_t count, uint32_t value)
{
    uint32_t low = 0U;

    PW_ROLLED
    for (uint32_t left = count - 1U; left > 1U; left -= left >> 1U) {
        if (value >= knots[low + (left >> 1U)]) {
            low += left >> 1U;
        }
    }
    const uint32_t slope = PW_HALF_REV / ((uint32_t)knots[low + 1U] - knots[low]);
    return (low << 16U) + (((value - knots[low]) * slope) >> 16U);
}

/* Writes a sheet's columns of angles at m and y, in the format of the command's angle. */
PW_INLINE void pw_interpolate(const pw_sheet_t *sheet, uint32_t m, uint32_t y, uint32_t angles[])
{
    const uint16_t *m_knots = &pw_knots[sheet->knots];
    const uint32_t columns = sheet->columns;
    const uint32_t along_m = pw_locate(m_knots, sheet->m_count, m);
    uint32_t along_y = 0U;
    uint32_t next_y = 0U; /* from a row to the one at the next knot of y */

#if PW_HAS_TWO_AXES
    if (sheet->y_count > 1U) {
        along_y = pw_locate(&m_knots[sheet->m_count], sheet->y_count, y);
        next_y = columns * sheet->m_count;
    }
#else
    (void)y;
#endif
    const uint32_t knot = (along_m >> 16U) + ((along_y >> 16U) * sheet->m_count);
    const uint16_t *row = &pw_angles[sheet->angles + (knot * columns)];
    const uint16_t *row_above = &row[next_y];
    const uint32_t weight_both = ((along_m & PW_LOW_16) * (along_y & PW_LOW_16)) >> 15U;
    const uint32_t weight_m = (along_m & PW_LOW_16) - weight_both;
    const uint32_t weight_y = (along_y & PW_LOW_16) - weight_both;
    const uint32_t weight_here = PW_WEIGHT_ONE - (weight_m + weight_y + weight_both);

    angles[0] = 0U; /* six-step has no column, and a fixed edge names the first */
    PW_ROLLED
    for (uint32_t column = 0U; column < columns; column++) {
        angles[column] = (weight_here * row[column]) + (weight_m * row[columns + column]) +
                         (weight_y * row_above[column]) +
                         (weight_both * row_above[columns + column]);
    }
}

/* Returns where an edge lies, from its entry in pw_edges and the interpolated angles. */
PW_INLINE uint32_t pw_edge_angle(uint32_t entry, const uint32_t angles[])
{
    const uint32_t code = pw_edges[entry];
    const uint32_t sign = ((code & PW_EDGE_SIGN) >> 8U) - 1U;
    return ((code & PW_EDGE_EIGHTHS) << 16U) + (sign * angles[code & PW_EDGE_COLUMN]);
}

#endif
