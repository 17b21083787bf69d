/* The state and its parts are private, and may change from one version to the next. */
typedef struct {
#if PW_HAS_SHORT_CUT
#if PW_HAS_TWO_AXES
    uint32_t factor[4]; /* the next edge lies at the base, plus these times the weights */
#else
    uint32_t factor[2]; /* the next edge lies at the base, plus these times the weights */
#endif
    uint32_t base;
#endif
#if PW_HAS_CARRIER
    int32_t residue; /* ticks at level 0 that a carrier mode has yet to play */
#endif
#if PW_HAS_SETTLING
    int32_t excess;  /* flux beyond the pattern's, which the next edges cancel */
#endif
#if PW_HAS_PATTERN
    uint16_t legs;   /* their levels at the end of the last period */
    uint16_t cursor; /* the interval of the pattern that the phase is in */
    uint16_t wait;   /* ticks of the minimum edge spacing that reach into the next period */
    uint16_t flags;  /* 0 while it simply follows the pattern */
#else
    uint32_t legs;   /* the leg's level at the end of the last period */
#endif
#if PW_HAS_ROTATION
    uint16_t rotation; /* by how many places the cells are rotated */
    uint16_t armed;    /* 1 if they rotate at the fundamental's next rising zero */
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
    uint32_t direction; /* along its own axis: 1 or -1 */
    uint16_t count;
    uint16_t levels;    /* as in its sheet */
} pw_pattern_t;
#endif

#if PW_HAS_CHANGES
typedef struct {
#if PW_HAS_PATTERN
    uint32_t knot;  /* the weights run from here */
    uint32_t slope;
#endif
    uint16_t low;   /* the ends of the region, included */
    uint16_t high;
} pw_range_t;

/* The commands that get the same mode, direction and knots as the last one, and no flag. */
typedef struct {
    pw_range_t m;
#if PW_HAS_TWO_AXES
    pw_range_t y;
    uint16_t y_by_theta_u; /* y is the base, plus 1, 0 or -1 times the command's angles */
#if PW_HAS_LOAD_ANGLE
    uint16_t y_by_load_angle;
#endif
    uint16_t y_base;
#endif
    uint32_t speed_low;
    uint32_t speed_high;
#if PW_HAS_THETA_RANGES
    uint16_t theta_u;
    uint16_t theta_reach;
#endif
    uint16_t mode; /* as asked for */
} pw_region_t;
#endif

typedef struct {
    uint32_t angle;  /* of the last period: phase a's fundamental is m sin(angle) at tick 0 */
    uint32_t step;   /* clamped, in two's complement */
#if PW_HAS_CHANGES
    uint32_t behind; /* how far the angle has slipped back from the furthest it reached */
    uint32_t sense;  /* of rotation: 1 or -1 */
    uint32_t speed;
#endif
#if PW_HAS_SHORT_CUT
    uint32_t horizon; /* an edge further than this past the period's end would count as due */
#endif
    uint16_t mode;   /* 0 before the first period */
    uint16_t m;      /* clamped */
#if PW_HAS_PLAIN_CARRIER
    uint16_t plain;  /* an m below this may take the short cut */
#endif
#if PW_HAS_CORRECTION
    uint16_t commanded_m; /* before clamping */
#endif
#if PW_HAS_PATTERN
    uint16_t sheet;
    uint16_t held;   /* commands in a row that asked for another branch */
    uint16_t home_m; /* of the last command before those */
#endif
#if PW_HAS_TWO_AXES
    uint16_t y;
    uint16_t mirror;
#endif
#if PW_HAS_PATTERN
    pw_pattern_t pattern;
#endif
#if PW_HAS_CHANGES
    pw_region_t region;
#endif
    pw_phase_t phase[3];
} pw_state_t;
