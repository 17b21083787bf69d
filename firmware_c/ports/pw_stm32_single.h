/* This port converts the modulator's edges to compare values for three channels of one advanced
 * timer of an STM32. It has not run on silicon.
 *
 * The timer counts up and down at the spec's clock_hz, and loads its registers at both ends, so
 * the counter is the carrier. Each ramp of the counter is one sub-period, with at most one edge
 * of a leg. The first ramp after pw_init must count up. In PWM mode 2, a leg is high while the
 * counter is above its compare value.
 *
 * The spec's carrier_hz decides PW_SUBPERIODS. It is 2 for a carrier at the control rate, 1 for
 * double update, and 4 for a carrier at twice the control rate.
 *
 * The functions here touch no hardware. pw_stm32_single_bridge.h sets the timer up and writes to
 * it.
 */
#ifndef PW_STM32_SINGLE_H
#define PW_STM32_SINGLE_H

#include "pw_subperiod.h"
#include "pw_watch.h"

/* The compare value of one leg for one ramp. The values of a ramp lie in memory in the order of
 * CCR1, CCR2 and CCR3, which suits a DMA burst.
 */
typedef struct {
    uint32_t ccr; /* the number of ticks of the ramp for which the leg is low */
} pw_stm32_single_t;

/* Returns ARR, which is the ticks of one ramp. Write it to the shadow register together with the
 * compare values.
 */
static inline uint32_t pw_stm32_single_period(const pw_output_t *output)
{
    return pw_subperiod_ticks(output);
}

/* Converts an output to register values. The values of a leg in a sub-period go to `registers[sub
 * * PW_LEGS + leg]`.
 */
static inline void pw_stm32_single(const pw_output_t *output,
    pw_stm32_single_t registers[PW_SUBPERIODS * (uint32_t)PW_LEGS])
{
    /* ST's manual promises a steady level for 0, and for a value above ARR. */
    const uint32_t never = PW_MAX_SUBPERIOD_TICKS + 1U;
    const uint32_t length = pw_subperiod_ticks(output);

    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        pw_split_t split;
        split.passed = 0U;
        uint32_t sub = 0U;
        do {
            const pw_leg_t *leg = pw_subperiod(output, index, sub, &split);
            pw_stm32_single_t *channel = &registers[(sub * (uint32_t)PW_LEGS) + index];
            if (leg->count == 0U) {
                channel->ccr = (leg->level != 0U) ? 0U : never;
            } else if (leg->level != 0U) {
                channel->ccr = length - leg->tick[0];
            } else {
                channel->ccr = leg->tick[0];
            }
            sub++;
        } while (sub < PW_SUBPERIODS);
    }
}

#endif
