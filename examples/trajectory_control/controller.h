/* Trajectory control of the stator flux, for the modulator of examples/traction.toml.
 *
 * It takes the place of a drive's current controller. docs/control.md derives it. Quantities are in
 * SI units, angles and speeds are electrical, and space vectors are peak-valued.
 */
#ifndef CONTROLLER_H
#define CONTROLLER_H

#include <stdbool.h>

#include "traction.h"

/* A space vector: d and q in the rotor frame, or alpha and beta in the stator frame. */
typedef struct {
    float re;
    float im;
} vector_t;

/* What is measured at tick 0 of the running period. */
typedef struct {
    vector_t i_ab; /* the stator current */
    float gamma;   /* the rotor's angle */
    float omega;   /* its speed */
    float u_dc;    /* filtered */
} sample_t;

typedef struct {
    traction_state_t modulator;
    traction_command_t command; /* command.mode is 0, or the TRACTION_MODE_... to hold */
    traction_output_t output;   /* the edges of the period that was planned last */
    vector_t psi_ref;           /* the flux reference, after the slew limit */
    vector_t integral;          /* the voltage by which the model is found to be wrong */
    vector_t u_ref;             /* the steady voltage of psi_ref */
    vector_t u_played;          /* the fundamental of the period that was planned last */
    float m_clamp;              /* what that period's mode added to the commanded m */
} controller_t;

/* Plans the first period, which starts at the sample's angle, for a machine with no current.
 * Call it before the gates go on. Returns false as controller_step does.
 */
bool controller_start(controller_t *self, const sample_t *sample);

/* Call at tick 0 of each period, and load self->output into the timer for the next one.
 *
 * The steady voltage of i_ref must lie within the m of the modes that may run: weaken the field to
 * keep below the highest, and do not hold a mode below its lowest.
 * Returns false after an input that is not finite. Switch the gates off then, and start again.
 */
bool controller_step(controller_t *self, const sample_t *sample, vector_t i_ref);

#endif
