/* The state and its parts are private, and may change from one version to the next. */
typedef struct {
#if PW_HAS_CARRIER
    int32_t owed;    /* ticks at level 0 that a carrier mode has yet to play */
#endif
#if PW_HAS_SETTLING
    int32_t excess;  /* flux beyond the pattern's, which the next edges cancel */
#endif
    uint16_t legs;   /* their levels at the end of the last period */
#if PW_HAS_PATTERN
    uint16_t wait;   /* ticks of the gap that reach into the next period */
    uint16_t cursor; /* the interval of the pattern that the phase is in */
    uint16_t unrest; /* 0 while it simply follows the pattern */
#endif
#if PW_HAS_ROTATION
    uint16_t turn;   /* how far the cells are rotated */
    uint16_t armed;
#endif
} pw_phase_t;

#if PW_HAS_PATTERN
/* The rows of angles at the knots around the command, and their weights. */
typedef struct {
#if PW_HAS_TWO_AXES
    const uint16_t *row[4];
    uint32_t weight[4];
#else
    const uint16_t *row[2];
    uint32_t weight[2];
#endif
    const uint16_t *edges;
    uint32_t count;
} pw_pattern_t;

/* Where along one axis those knots serve, ends included, and how their weights run. */
typedef struct {
    uint32_t knot;
    uint32_t slope;
    uint16_t low;
    uint16_t high;
} pw_range_t;
#endif

typedef struct {
    uint32_t angle;   /* of the last period: phase a's fundamental is m sin(angle) at tick 0 */
    uint32_t step;    /* clamped, in two's complement */
    uint16_t mode;    /* 0 before the first period */
    uint16_t m;       /* clamped */
#if PW_HAS_CHANGES
    uint32_t behind;  /* how far the angle has slipped back from the furthest it reached */
    uint16_t reverse;
#endif
#if PW_HAS_CORRECTION
    uint16_t asked;   /* the command's m */
#endif
#if PW_HAS_PATTERN
    uint16_t key;     /* the mode and the way round that the ranges below are for; 0 for none */
    uint16_t sheet;
    uint16_t held;    /* commands in a row that asked for another branch */
    uint16_t home_m;  /* of the last command before those */
#endif
#if PW_HAS_TWO_AXES
    uint16_t y;
    uint16_t mirror;
    pw_range_t along_y;
#endif
#if PW_HAS_PATTERN
    pw_range_t along_m;
    pw_pattern_t pattern;
#endif
    pw_phase_t phase[3];
} pw_state_t;
