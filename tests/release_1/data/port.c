/* Uses each name of one timer port and of the watch, on a pulse from tick 100 to tick 300. */
#include <stdio.h>

#if defined(GTM_ATOM)
#include "ports/square_gtm_atom.h"
#elif defined(EMIOS)
#include "ports/square_emios.h"
#else
#include "ports/square_epwm.h"
#endif
#include "ports/square_watch.h"

#define CHECK(claim) if (!(claim)) { printf("failed: %s\n", #claim); return 1; }

int main(void)
{
    static square_output_t output;
    square_watch_t watch;

    output.leg[1].level = 0U;
    output.leg[1].count = 2U;
    output.leg[1].tick[0] = 100U;
    output.leg[1].tick[1] = 300U;

#if defined(GTM_ATOM)
    square_gtm_atom_t next[SQUARE_LEGS];
    square_gtm_atom(&output, next);
    CHECK(next[1].sr0 == 100U && next[1].sr1 == 300U);
#elif defined(EMIOS)
    square_emios_t next[SQUARE_LEGS];
    square_emios(&output, next);
    CHECK(next[1].a == 101U && next[1].b == 301U); /* the counter is 1 at tick 0 */
#else
    square_epwm_t next[SQUARE_LEGS];
    square_epwm(&output, next);
    CHECK(next[1].cmpa == 100U && next[1].cmpb == 300U);
    CHECK(next[1].aqctla == 0x121U); /* low at zero, high at CMPA, low at CMPB */
#endif

    square_watch_start(&watch, 5000U, 1000U);
    CHECK(watch.period == 1000U);
    CHECK(square_watch_commit(&watch, 5400U, &output) == 0U && watch.start == 5000U);
    CHECK(square_watch_commit(&watch, 6400U, &output) == 0U && output.status == 0U);
    CHECK(square_watch_commit(&watch, 9400U, &output) == 2U);
    CHECK(output.status == SQUARE_STATUS_MISSED && SQUARE_STATUS_MISSED == 0x40U);
    return 0;
}
