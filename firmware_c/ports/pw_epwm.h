/* This port converts the modulator's edges to register values for a TI C2000 ePWM of type 4. It
 * has not run on silicon.
 *
 * Each leg is one module that counts up at the spec's clock_hz, and all modules count in step.
 * Output A takes its level when the counter is zero, and its edges from CMPA and CMPB. The
 * dead-band unit makes output B. AQCTLA must load at the period's last tick. The compare
 * registers must load at that tick or at zero.
 *
 * The functions here touch no hardware. pw_epwm_bridge.h sets the timer up and writes to it.
 */
#ifndef PW_EPWM_H
#define PW_EPWM_H

#include "pw_subperiod.h"
#include "pw_watch.h"

/* The register values of one leg for one sub-period. */
typedef struct {
    uint16_t cmpa;   /* the first compare value, for bits 31:16 of CMPA */
    uint16_t cmpb;   /* the second compare value, for CMPB */
    uint16_t aqctla; /* AQCTLA: the actions at zero and at both compare values */
} pw_epwm_t;

/* Returns TBPRD for every module, which is the ticks of a sub-period minus 1. Write it to the
 * shadow register together with the compare values.
 */
static inline uint16_t pw_epwm_period(const pw_output_t *output)
{
    return (uint16_t)(pw_subperiod_ticks(output) - 1U);
}

/* Converts an output to register values. The values of a leg in a sub-period go to `registers[sub
 * * PW_LEGS + leg]`.
 */
static inline void pw_epwm(const pw_output_t *output,
    pw_epwm_t registers[PW_SUBPERIODS * (uint32_t)PW_LEGS])
{
    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        pw_split_t split;
        split.passed = 0U;
        uint32_t sub = 0U;
        do {
            const pw_leg_t *leg = pw_subperiod(output, index, sub, &split);
            /* An action is 1 for low and 2 for high. A lost toggle would invert the leg. */
            const uint32_t at_zero = (leg->level != 0U) ? 2U : 1U;
            uint32_t actions = at_zero; /* ZRO */
            /* A compare with no action is parked in the middle of the shortest period. */
            uint32_t cmpa = PW_MIN_SUBPERIOD_TICKS >> 1U;
            uint32_t cmpb = cmpa;
            if (leg->count > 0U) {
                cmpa = leg->tick[0];
                actions |= (3U - at_zero) << 4U; /* CAU */
            }
            if (leg->count > 1U) {
                cmpb = leg->tick[PW_SECOND_EDGE];
                actions |= at_zero << 8U; /* CBU */
            }
            pw_epwm_t *unit = &registers[(sub * (uint32_t)PW_LEGS) + index];
            unit->cmpa = (uint16_t)cmpa;
            unit->cmpb = (uint16_t)cmpb;
            unit->aqctla = (uint16_t)actions;
            sub++;
        } while (sub < PW_SUBPERIODS);
    }
}

#endif
