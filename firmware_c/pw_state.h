typedef struct {
    uint32_t earliest; /* the first tick of this period on which the phase may switch */
    uint32_t levels;   /* of its legs, a bit for each */
} pw_guard_t;

typedef struct {
    pw_guard_t guard;
    uint32_t flux;     /* at the period's end: see pw_flux.h */
    uint32_t pending;  /* the part of it that is yet to be cancelled */
    uint32_t angle;    /* at tick 0, as the pattern counts it */
    int32_t residue;   /* ticks at level 0 that a carrier mode has yet to play */
    uint32_t cursor;   /* the interval of the pattern that the phase is in */
    uint16_t rotation; /* by how many places its cells are rotated */
    uint16_t armed;    /* 1 if they rotate at the fundamental's next rising zero */
} pw_phase_t;

struct pw_state {
    uint32_t angle;      /* of the last period: phase a's fundamental is m sin(angle) at tick 0 */
    uint32_t step;       /* clamped, in two's complement */
    uint32_t direction;  /* of rotation: 1 or -1 */
    uint32_t behind;     /* how far the angle has slipped back from the furthest it reached */
    int32_t max_pending;
    int32_t amplitude;   /* of the fundamental within the phases' flux */
    int32_t m_surplus;   /* by how much the mode's fundamental exceeds the commanded one */
    uint16_t mode;       /* 0 before the first period */
    uint16_t m;          /* the fundamental that the mode plays */
    uint16_t status;     /* flags for the next output */
    uint16_t starting;   /* 1 until a period has deferred no edge */
    uint16_t sheet;      /* with y and mirror, the place in the tables */
    uint16_t y;
    uint16_t mirror;
    uint16_t backward;   /* 1 if the cursors count against the order of the table */
    uint16_t held;       /* commands in a row that asked for another branch */
    uint16_t branch_m;   /* of the last command before those */
    pw_phase_t phase[3];
};
