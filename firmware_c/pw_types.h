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

/* Define these to place the tables and the code, such as __attribute__((section(".fast"))). */
#ifndef PW_TABLE_ATTRIBUTE
#define PW_TABLE_ATTRIBUTE
#endif
#ifndef PW_CODE_ATTRIBUTE
#define PW_CODE_ATTRIBUTE
#endif

/* What runs in every period is inlined, what runs at every edge is built for speed (hot), and the
 * rest for size (cold).
 */
#ifdef __GNUC__
#define PW_INLINE static inline __attribute__((always_inline))
#define PW_HOT static PW_CODE_ATTRIBUTE __attribute__((noinline))
#else
#define PW_INLINE static inline
#define PW_HOT static PW_CODE_ATTRIBUTE
#endif
#if defined(__clang__)
#define PW_COLD PW_HOT __attribute__((minsize))
#elif defined(__GNUC__)
#define PW_COLD PW_HOT __attribute__((cold))
#else
#define PW_COLD PW_HOT
#endif

#if PW_HAS_LOOPS
#ifdef __clang__
#define PW_ROLLED _Pragma("clang loop unroll(disable)")
#else
#define PW_ROLLED
#endif
#endif

/* A revolution of the electrical angle is 2^32. */
#define PW_QUARTER_REV UINT32_C(0x40000000)
#define PW_HALF_REV    ((uint32_t)0x80000000UL)
#define PW_LOW_16      UINT32_C(0xFFFF)

/* Ranges with their ends included, in the formats of the command. */
typedef struct {
    uint32_t speed_low;
    uint32_t speed_high;
    uint16_t m_low;
    uint16_t m_high;
#if PW_HAS_THETA_RANGES
    uint16_t theta_low;
    uint16_t theta_span;
#if PW_HAS_THETA_U
    uint16_t theta_reverse; /* added to theta_u in reverse */
#endif
#endif
} pw_box_t;

typedef struct {
    pw_box_t box[2]; /* as specified, and widened by the hysteresis */
    uint16_t first;  /* in pw_strips, or in pw_carriers */
#if PW_HAS_KINDS
    uint16_t kind;
#endif
#if PW_HAS_TWO_AXES
    uint16_t last_strip;
    uint16_t axis;
    uint16_t y_origin; /* strips and knots count y from here */
    uint16_t y_span;
#endif
} pw_mode_t;

#if PW_HAS_CARRIER
typedef struct {
    uint16_t wave; /* in pw_waves */
#if PW_HAS_OVERMODULATION
    uint16_t m_linear; /* beyond it, the reference is clipped */
    uint16_t gains;    /* in pw_gains */
#endif
#if PW_HAS_DISCONTINUOUS
    uint16_t rails; /* 0 if continuous; else bit 8, and a bit for each 30 degrees and direction */
#endif
} pw_carrier_t;
#endif

#if PW_HAS_PATTERN
/* A band of the second axis y, cut along m into zones. */
typedef struct {
    uint16_t first_zone;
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
    uint16_t edges;   /* in pw_edges: those of a revolution, and the first one again */
    uint16_t count;   /* edges in a revolution */
#if PW_HAS_ASYMMETRY
    uint16_t unique;  /* half of them, or all in a pattern with no symmetry */
#endif
#if PW_HAS_CELLS
    uint16_t levels;  /* in pw_states: the legs of a phase from each edge on */
#else
    uint16_t levels;  /* the leg's, from the first edge on */
#endif
#if PW_HAS_TWO_AXES
    uint16_t y_count;
    uint16_t mirrors; /* 0 if the pattern is its own mirror image */
#endif
} pw_sheet_t;
#endif

/* What the command comes to in this period. */
typedef struct {
    uint32_t m;
    uint32_t mode; /* counted from 1 */
    uint32_t status;
} pw_choice_t;

/* A wrapping difference as a signed number. A plain cast would be implementation-defined. */
PW_INLINE int32_t pw_signed(uint32_t value)
{
    const uint32_t complement = ~value;
    return (value < PW_HALF_REV) ? (int32_t)value : (-(int32_t)complement - 1);
}

PW_INLINE uint32_t pw_magnitude(int32_t value)
{
    return (value < 0) ? (0U - (uint32_t)value) : (uint32_t)value;
}

PW_INLINE uint32_t pw_min(uint32_t a, uint32_t b)
{
    return (a < b) ? a : b;
}

PW_INLINE uint32_t pw_max(uint32_t a, uint32_t b)
{
    return (a > b) ? a : b;
}

#if PW_HAS_FLUX
PW_INLINE int32_t pw_saturate(int32_t value, int32_t limit)
{
    const int32_t capped = (value > limit) ? limit : value;
    return (capped < -limit) ? -limit : capped;
}
#endif

#if PW_HAS_LAGS
/* 0, 120 and 240 degrees, each to the nearest. */
PW_INLINE uint32_t pw_lag(uint32_t phase)
{
    return (phase * UINT32_C(0x55555555)) + (phase >> 1U);
}
#endif

#endif
