/* The layout of the tables, and the constants that the runtime shares. Private to pw.c.
 *
 * Tables refer to each other by index, not by pointer, so they need no relocation and may lie in
 * any memory. All arithmetic is on uint32_t, which is safe where int has 16 bits.
 */
#ifndef PW_TYPES_H
#define PW_TYPES_H

#include <stdbool.h>
#include <stdint.h>

#include "pw.h"

#define PW_QUARTER_TURN UINT32_C(0x40000000)
#define PW_HALF_TURN    UINT32_C(0x80000000)
#define PW_WEIGHT_ONE   UINT32_C(0x8000)
#define PW_LOW_16       UINT32_C(0xFFFF)

/* An edge lies at a whole number of eighths of a turn, plus or minus one column of its sheet. */
#define PW_EDGE_BASE   UINT32_C(0xE000)
#define PW_EDGE_MINUS  UINT32_C(0x0200)
#define PW_EDGE_MOVES  UINT32_C(0x0100)
#define PW_EDGE_COLUMN UINT32_C(0x00FF)

/* Ranges with their ends included, in the formats of the command. */
typedef struct {
    uint32_t speed_low;
    uint32_t speed_high;
    uint16_t m_low;
    uint16_t m_high;
#if PW_HAS_THETA_RANGES
    uint16_t theta_low;
    uint16_t theta_span;
    uint16_t theta_reverse; /* added to theta_u in reverse */
#endif
} pw_box_t;

typedef struct {
    pw_box_t box[2]; /* as specified, and widened by the hysteresis */
    uint16_t first_strip;
#if PW_HAS_TWO_AXES
    uint16_t last_strip;
    uint16_t axis;
    uint16_t y_origin; /* strips and knots count y from here */
#endif
} pw_mode_t;

/* A band of the second axis y, cut along m into zones. */
typedef struct {
    uint16_t first_zone;
    uint16_t last_zone;
#if PW_HAS_TWO_AXES
    uint16_t y_low;
    uint16_t y_high;
#endif
} pw_strip_t;

/* A sheet plays up to and including a straight border. */
typedef struct {
    uint16_t sheet;
    uint16_t m_at_low;
#if PW_HAS_TWO_AXES
    uint16_t m_at_high;
#endif
} pw_zone_t;

/* A grid of knots on one solution branch. */
typedef struct {
    uint16_t branch;  /* sheets that continue each other share it */
    uint16_t knots;   /* in pw_knots: those of m, then those of y */
    uint16_t m_count;
    uint16_t angles;  /* in pw_angles: a row of columns for each knot, m running fastest */
    uint16_t columns;
    uint16_t edges;   /* in pw_edges */
    uint16_t listed;  /* edges that are listed; the others lie half a turn on */
    uint16_t count;   /* edges in a turn */
#if PW_HAS_CELLS
    uint16_t states;  /* in pw_states: the legs of a phase from each edge on */
#else
    uint16_t level;   /* from the first edge on */
#endif
#if PW_HAS_TWO_AXES
    uint16_t y_count;
    uint16_t mirrors; /* 0 if the pattern is its own mirror image */
#endif
} pw_sheet_t;

/* The pattern of one period: the knots around the command, and their weights. */
typedef struct {
    const pw_sheet_t *sheet;
    const uint16_t *low; /* two rows of angles, at the lower knot of y */
#if PW_HAS_TWO_AXES
    const uint16_t *high;
    uint32_t weight[4];
#else
    uint32_t weight[2];
#endif
} pw_pattern_t;

#endif
