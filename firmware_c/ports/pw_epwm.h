/* The port for a TI C2000 ePWM of type 4. It has not run on silicon.
 *
 * Each leg is one module that counts up at the spec's clock_hz, and all count in step. Output A
 * gets its level at zero, and its edges from CMPA and CMPB. The dead-band unit makes output B.
 * All three registers must load together at the period's last tick.
 *
 * Set-up, for the module of each leg alike:
 *
 *     EPWM_setTimeBaseCounterMode(base, EPWM_COUNTER_MODE_UP);
 *     EPWM_setTimeBasePeriod(base, PW_PERIOD_TICKS - 1U);
 *     EPWM_setActionQualifierShadowLoadMode(base, EPWM_ACTION_QUALIFIER_A, // off by default
 *                                           EPWM_AQ_LOAD_ON_CNTR_PERIOD);
 *     EPWM_enableGlobalLoadRegisters(base, EPWM_GL_REGISTER_CMPA_CMPAHR |
 *         EPWM_GL_REGISTER_CMPB_CMPBHR | EPWM_GL_REGISTER_AQCTLA_AQCTLA2);
 *     EPWM_setGlobalLoadTrigger(base, EPWM_GL_LOAD_PULSE_CNTR_PERIOD);
 *     EPWM_enableGlobalLoadOneShotMode(base);
 *     EPWM_setupEPWMLinks(base, EPWM_LINK_WITH_EPWM_1, EPWM_LINK_GLDCTL2);
 *     EPWM_enableGlobalLoad(base);
 *
 * The first module's interrupt at zero:
 *
 *     pw_epwm_t next[PW_LEGS];
 *     pw_step(&state, &command, &output);
 *     pw_epwm(&output, next);
 *     EPWM_setCounterCompareValue(EPWM1_BASE, EPWM_COUNTER_COMPARE_A, next[0].cmpa);
 *     EPWM_setCounterCompareValue(EPWM1_BASE, EPWM_COUNTER_COMPARE_B, next[0].cmpb);
 *     HWREGH(EPWM1_BASE + EPWM_O_AQCTLA) = next[0].aqctla; // and so on for the other legs
 *     EPWM_setGlobalLoadOneShotLatch(EPWM1_BASE);
 *     if (pw_watch_commit(&watch, ~CPUTimer_getTimerCount(CPUTIMER0_BASE), &output) != 0U) {
 *         trip();
 *     }
 */
#ifndef PW_EPWM_H
#define PW_EPWM_H

#include "pw_watch.h"

typedef struct {
    uint16_t cmpa; /* for bits 31:16 of the register */
    uint16_t cmpb;
    uint16_t aqctla;
} pw_epwm_t;

static inline void pw_epwm(const pw_output_t *output, pw_epwm_t registers[PW_LEGS])
{
    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        const pw_leg_t *leg = &output->leg[index];
        /* An action is 1 for low and 2 for high. A toggle would invert the leg for good if lost. */
        const uint32_t at_zero = (leg->level != 0U) ? 2U : 1U;
        uint32_t actions = at_zero; /* ZRO */
        /* A compare with no action is parked in the middle. */
        uint32_t cmpa = PW_PERIOD_TICKS >> 1U;
        uint32_t cmpb = cmpa;
        if (leg->count > 0U) {
            cmpa = leg->tick[0];
            actions |= (3U - at_zero) << 4U; /* CAU */
        }
        if (leg->count > 1U) {
            cmpb = leg->tick[PW_MAX_EDGES - 1];
            actions |= at_zero << 8U; /* CBU */
        }
        registers[index].cmpa = (uint16_t)cmpa;
        registers[index].cmpb = (uint16_t)cmpb;
        registers[index].aqctla = (uint16_t)actions;
    }
}

#endif
