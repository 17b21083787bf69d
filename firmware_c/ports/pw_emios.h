/* This port converts the modulator's edges to register values for an NXP S32K3 eMIOS. It has not
 * run on silicon, and it needs a bench test. NXP's driver never writes an A above B, nor a value
 * above the period, and this port needs both.
 *
 * One channel counts from 1 to the period on a counter bus, at the spec's clock_hz. Each leg is a
 * channel in OPWMB mode, in which a match of A sets the output and a match of B clears it. The
 * level carries over from one period to the next, so the outputs must be low when you call
 * pw_init. The LCU adds the complementary gate and the dead time.
 *
 * The functions here touch no hardware. pw_emios_bridge.h sets the timer up and writes to it.
 */
#ifndef PW_EMIOS_H
#define PW_EMIOS_H

#include "pw_subperiod.h"
#include "pw_watch.h"

/* The register values of one leg for one sub-period. */
typedef struct {
    uint32_t a; /* register A: the compare value that sets the output */
    uint32_t b; /* register B: the compare value that clears the output */
} pw_emios_t;

/* Returns register A of the channel that counts, which is the ticks of a sub-period. Write it to
 * the shadow register together with the compare values.
 */
static inline uint32_t pw_emios_period(const pw_output_t *output)
{
    return pw_subperiod_ticks(output);
}

/* Converts an output to register values. The values of a leg in a sub-period go to `registers[sub
 * * PW_LEGS + leg]`.
 */
static inline void pw_emios(const pw_output_t *output,
    pw_emios_t registers[PW_SUBPERIODS * (uint32_t)PW_LEGS])
{
    /* The counter is 1 at tick 0, as the registers load, so 2 is the first safe match. */
    const uint32_t earliest = 2U;
    const uint32_t never = PW_MAX_SUBPERIOD_TICKS + 1U;

    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        pw_split_t split;
        split.passed = 0U;
        uint32_t sub = 0U;
        do {
            const pw_leg_t *leg = pw_subperiod(output, index, sub, &split);
            const uint32_t second = (leg->count > 1U) ? (leg->tick[PW_SECOND_EDGE] + 1U) : never;
            pw_emios_t *channel = &registers[(sub * (uint32_t)PW_LEGS) + index];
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
            sub++;
        } while (sub < PW_SUBPERIODS);
    }
}

#endif
