/* Drives a modulator with wild commands, and checks the timer's rules on its outputs alone.
 *
 * A run lasts from one pw_init to the next, and its number decides all of its inputs. The code
 * gives the same runs where int has 16 bits.
 */
#ifndef WILD_H
#define WILD_H

#include <stdbool.h>
#include <stdint.h>

#include "pw.h"

/* All that the modulator is given in a period. */
typedef struct {
    pw_command_t command;
    int32_t alpha; /* the correction */
    int32_t beta;
    uint16_t corrections; /* how often it is reported before the step */
    uint32_t flux_tick;
} wild_input_t;

/* What the runs so far have come to. */
typedef struct {
    uint32_t periods;
    uint32_t edges;
    uint32_t modes;    /* a bit for each mode that ran */
    uint32_t statuses; /* each flag that was set */
    uint32_t digest;   /* of every output, harmonic flux and pending flux */
} wild_tally_t;

void wild_start_inputs(uint32_t run);
uint32_t wild_run_length(uint32_t max_periods);
void wild_next_input(wild_input_t *input);

/* Plays a run, with the state and the output full of `fill` beforehand. `log`, if there is one,
 * hears each input before it is played. Returns the rule that was broken, or a null pointer.
 */
const char *wild_run(uint32_t run, uint32_t max_periods, int fill, wild_tally_t *tally,
                     void (*log)(const wild_input_t *));

#endif
