/* This port converts the modulator's edges to register values for an STM32G4 with one advanced
 * timer for each leg. It has not run on silicon.
 *
 * The timers count up in step, at the spec's clock_hz. Channel 1 is combined with channel 2 and
 * grouped with channel 5, so that the leg is high while
 *
 *     (CNT < CCR1 or CNT >= CCR2) and CNT < CCR5
 *
 * That gives either level at tick 0 and two free edges, with no toggle and no change of mode.
 *
 * The functions here touch no hardware. pw_stm32_bridge.h sets the timer up and writes to it.
 */
#ifndef PW_STM32_H
#define PW_STM32_H

#include "pw_subperiod.h"
#include "pw_watch.h"

/* The register values of one leg for one sub-period. */
typedef struct {
    uint32_t ccr1; /* the compare value for CCR1 */
    uint32_t ccr2; /* the compare value for CCR2 */
    uint32_t ccr5; /* the whole register CCR5, including its bit GC5C1 */
} pw_stm32_t;

/* Returns ARR for every timer, which is the ticks of a sub-period minus 1. Write it to the shadow
 * register together with the compare values.
 */
static inline uint32_t pw_stm32_period(const pw_output_t *output)
{
    return pw_subperiod_ticks(output) - 1U;
}

/* Converts an output to register values. The values of a leg in a sub-period go to `registers[sub
 * * PW_LEGS + leg]`.
 */
static inline void pw_stm32(const pw_output_t *output,
    pw_stm32_t registers[PW_SUBPERIODS * (uint32_t)PW_LEGS])
{
    const uint32_t never = PW_MAX_SUBPERIOD_TICKS;
    const uint32_t gc5c1 = UINT32_C(0x20000000);

    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        pw_split_t split;
        split.passed = 0U;
        uint32_t sub = 0U;
        do {
            const pw_leg_t *leg = pw_subperiod(output, index, sub, &split);
            const uint32_t first = (leg->count > 0U) ? leg->tick[0] : never;
            const uint32_t second = (leg->count > 1U) ? leg->tick[PW_SECOND_EDGE] : never;
            pw_stm32_t *timer = &registers[(sub * (uint32_t)PW_LEGS) + index];
            if (leg->level != 0U) {
                timer->ccr1 = first;
                timer->ccr2 = second;
                timer->ccr5 = gc5c1 | never;
            } else {
                timer->ccr1 = 0U;
                timer->ccr2 = first;
                timer->ccr5 = gc5c1 | second;
            }
            sub++;
        } while (sub < PW_SUBPERIODS);
    }
}

#endif
