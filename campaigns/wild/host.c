/* Usage: wild FIRST_RUN PERIODS MAX_RUN_LENGTH FILL [log]
 *
 * Plays runs until it has played PERIODS, and prints the tally. On a broken rule, a crash, a
 * sanitizer's report or a hang, it prints where that happened and exits with 1.
 */
#define _POSIX_C_SOURCE 200809L

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "wild.h"

#define SECONDS_FOR_A_RUN 120

static wild_tally_t tally;
static uint32_t run, periods_before;

static void fail(const char *what)
{
    printf("%s in run %" PRIu32 " period %" PRIu32 "\n", what, run, tally.periods - periods_before);
    fflush(stdout);
    _exit(1);
}

static void on_signal(int number)
{
    fail(number == SIGALRM ? "hang" : "crash");
}

static void print_input(const wild_input_t *in)
{
    const pw_command_t *c = &in->command;
    printf("%" PRIu32 ",%" PRId32 ",%u,%u,%u,%u,%" PRIu32 ",%" PRId32 ",%" PRId32 ",%u\n", c->angle,
           c->step, c->m, c->theta_u, c->load_angle, c->mode, in->flux_tick, in->alpha, in->beta,
           in->corrections);
}

int main(int argc, char **argv)
{
    static const int signals[] = {SIGABRT, SIGALRM, SIGBUS, SIGFPE, SIGILL, SIGSEGV};

    if (argc < 5) {
        fputs("usage: wild FIRST_RUN PERIODS MAX_RUN_LENGTH FILL [log]\n", stderr);
        return 2;
    }
    const uint32_t periods = (uint32_t)atoll(argv[2]), max_length = (uint32_t)atoll(argv[3]);
    for (size_t index = 0; index < sizeof signals / sizeof *signals; index++) {
        signal(signals[index], on_signal);
    }
    if (argc > 5) {
        puts("angle,step,m,theta_u,load_angle,mode,flux_tick,alpha,beta,corrections");
    }
    for (run = (uint32_t)atoll(argv[1]); tally.periods < periods; run++) {
        const uint32_t left = periods - tally.periods;
        periods_before = tally.periods;
        alarm(SECONDS_FOR_A_RUN);
        const char *broken = wild_run(run, left < max_length ? left : max_length, atoi(argv[4]),
                                      &tally, argc > 5 ? print_input : NULL);
        if (broken) {
            fail(broken);
        }
    }
    printf("%" PRIu32 " %" PRIu32 " %" PRIu32 " %" PRIu32 " %" PRIu32 "\n", tally.periods,
           tally.edges, tally.modes, tally.statuses, tally.digest);
    return 0;
}
