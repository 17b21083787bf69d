/* The port for an Infineon AURIX GTM ATOM. It has not run on silicon.
 *
 * Channel 0 counts the period, and resets one channel for each leg. All are in SOMP mode on a clock
 * at the spec's clock_hz. A leg's CM0 sets its output and its CM1 clears it; the level carries over
 * from one period to the next, and must be low at the start. The DTM adds the dead time.
 *
 * Set-up, for the channel of each leg alike:
 *
 *     GTM_ATOM0_CH0_CTRL.B.MODE = 2;     // SOMP
 *     GTM_ATOM0_CH0_CTRL.B.TRIGOUT = 1;
 *     GTM_ATOM0_CH0_CM0.U = GTM_ATOM0_CH0_SR0.U = PW_PERIOD_TICKS;
 *     GTM_ATOM0_CH1_CTRL.B.MODE = 2;
 *     GTM_ATOM0_CH1_CTRL.B.RST_CCU0 = 1; // reset by channel 0
 *     GTM_ATOM0_CH1_CTRL.B.SL = 1;       // has no shadow on TC3xx: never change it
 *
 * Channel 0's interrupt:
 *
 *     pw_gtm_atom_t next[PW_LEGS];
 *     pw_step(&state, &command, &output);
 *     pw_gtm_atom(&output, next);
 *     GTM_ATOM0_AGC_GLB_CTRL.U = 0x00540000U; // UPEN off for channels 1 to 3
 *     GTM_ATOM0_CH1_SR0.U = next[0].sr0;
 *     GTM_ATOM0_CH1_SR1.U = next[0].sr1;      // and so on for the other legs
 *     GTM_ATOM0_AGC_GLB_CTRL.U = 0x00A80000U; // UPEN on
 *     if (pw_watch_commit(&watch, STM0_TIM0.U, &output) != 0U) { trip(); }
 */
#ifndef PW_GTM_ATOM_H
#define PW_GTM_ATOM_H

#include "pw_watch.h"

typedef struct {
    uint32_t sr0;
    uint32_t sr1;
} pw_gtm_atom_t;

static inline void pw_gtm_atom(const pw_output_t *output, pw_gtm_atom_t registers[PW_LEGS])
{
    /* Infineon's driver avoids 1 and the period plus 1 as compare values, and so does this. */
    const uint32_t earliest = 2U;
    const uint32_t never = PW_PERIOD_TICKS + 2U;

    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        const pw_leg_t *leg = &output->leg[index];
        const uint32_t away = (leg->count > 0U) ? leg->tick[0] : never;
        /* With no edge the level is set again, which mends it after a missed period. */
        uint32_t back = (leg->count > 0U) ? never : earliest;
        if (leg->count > 1U) {
            back = leg->tick[PW_MAX_EDGES - 1];
        }
        registers[index].sr0 = (leg->level != 0U) ? back : away;
        registers[index].sr1 = (leg->level != 0U) ? away : back;
    }
}

#endif
