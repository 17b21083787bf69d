/* The port for an NXP S32K3 eMIOS. It has not run on silicon, and it needs a bench test: NXP's
 * driver never writes an A above B, nor a value above the period, and this port needs both.
 *
 * Channel 23 counts 1 ... period on bus A, at the spec's clock_hz. Each leg is a channel in OPWMB
 * mode, whose A sets its output and whose B clears it; the level carries over from one period to
 * the next, and must be low at the start. The LCU adds the complement and the dead time.
 *
 * Set-up, for the channel of each leg alike:
 *
 *     IP_EMIOS_0->CH.UC[23].A = PW_PERIOD_TICKS;
 *     IP_EMIOS_0->CH.UC[23].C = eMIOS_C_MODE(0x50) | eMIOS_C_BSL(3) | eMIOS_C_UCPREN(1); // MCB
 *     IP_EMIOS_0->CH.UC[1].C = eMIOS_C_MODE(0x60) | eMIOS_C_BSL(0) | eMIOS_C_EDPOL(1);   // OPWMB
 *
 * Channel 23's interrupt:
 *
 *     pw_emios_t next[PW_LEGS];
 *     pw_step(&state, &command, &output);
 *     pw_emios(&output, next);
 *     IP_EMIOS_0->OUDIS = 0x0EU; // hold channels 1 to 3
 *     IP_EMIOS_0->CH.UC[1].A = next[0].a;
 *     IP_EMIOS_0->CH.UC[1].B = next[0].b; // and so on for the other legs
 *     IP_EMIOS_0->OUDIS = 0U;
 *     if (pw_watch_commit(&watch, IP_STM_0->CNT, &output) != 0U) { trip(); }
 */
#ifndef PW_EMIOS_H
#define PW_EMIOS_H

#include "pw_watch.h"

typedef struct {
    uint32_t a;
    uint32_t b;
} pw_emios_t;

static inline void pw_emios(const pw_output_t *output, pw_emios_t registers[PW_LEGS])
{
    /* The counter is 1 at tick 0, as the registers load, so 2 is the first safe match. */
    const uint32_t earliest = 2U;
    const uint32_t never = PW_PERIOD_TICKS + 1U;

    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        const pw_leg_t *leg = &output->leg[index];
        const uint32_t second = (leg->count > 1U) ? (leg->tick[PW_MAX_EDGES - 1] + 1U) : never;
        pw_emios_t *channel = &registers[index];
        if (leg->count == 0U) {
            /* The level is set again, which mends it after a missed period. B wins a tie. */
            channel->a = earliest;
            channel->b = (leg->level != 0U) ? never : earliest;
        } else if (leg->level != 0U) {
            channel->a = second;
            channel->b = leg->tick[0] + 1U;
        } else {
            channel->a = leg->tick[0] + 1U;
            channel->b = second;
        }
    }
}

#endif
