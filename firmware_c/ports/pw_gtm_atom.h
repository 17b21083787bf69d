/* This port converts the modulator's edges to register values for an Infineon AURIX GTM ATOM. It
 * has not run on silicon.
 *
 * A master channel counts the period, and resets one channel for each leg. All channels run in
 * SOMP mode at the spec's clock_hz. A leg's CM0 sets its output, and its CM1 clears it. The level
 * carries over from one period to the next, so the outputs must be low when you call pw_init. The
 * DTM adds the dead time.
 *
 * The functions here touch no hardware. pw_gtm_atom_bridge.h sets the timer up and writes to it.
 */
#ifndef PW_GTM_ATOM_H
#define PW_GTM_ATOM_H

#include "pw_subperiod.h"
#include "pw_watch.h"

/* The register values of one leg for one sub-period. */
typedef struct {
    uint32_t sr0; /* SR0, the shadow of CM0: the compare value that sets the output */
    uint32_t sr1; /* SR1, the shadow of CM1: the compare value that clears the output */
} pw_gtm_atom_t;

/* Returns SR0 of the master channel, which is the ticks of a sub-period. Write it to the shadow
 * register together with the compare values.
 */
static inline uint32_t pw_gtm_atom_period(const pw_output_t *output)
{
    return pw_subperiod_ticks(output);
}

/* Converts an output to register values. The values of a leg in a sub-period go to `registers[sub
 * * PW_LEGS + leg]`.
 */
static inline void pw_gtm_atom(const pw_output_t *output,
    pw_gtm_atom_t registers[PW_SUBPERIODS * (uint32_t)PW_LEGS])
{
    /* Infineon's driver avoids 1 and the period plus 1 as compare values, and so does this. */
    const uint32_t earliest = 2U;
    const uint32_t never = PW_MAX_SUBPERIOD_TICKS + 2U;

    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        pw_split_t split;
        split.passed = 0U;
        uint32_t sub = 0U;
        do {
            const pw_leg_t *leg = pw_subperiod(output, index, sub, &split);
            pw_gtm_atom_t *channel = &registers[(sub * (uint32_t)PW_LEGS) + index];
            const uint32_t away = (leg->count > 0U) ? leg->tick[0] : never;
            /* With no edge the level is set again, which mends it after a missed period. */
            uint32_t back = (leg->count > 0U) ? never : earliest;
            if (leg->count > 1U) {
                back = leg->tick[PW_SECOND_EDGE];
            }
            channel->sr0 = (leg->level != 0U) ? back : away;
            channel->sr1 = (leg->level != 0U) ? away : back;
            sub++;
        } while (sub < PW_SUBPERIODS);
    }
}

#endif
