/* Plays runs as host.c does, on an ATmega1284P, and sends the tally to its serial port.
 *
 * PERIODS and MAX_RUN_LENGTH come as macros. The simulator ends when the CPU goes to sleep.
 */
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdio.h>

#include "wild.h"

typedef char int_has_16_bits[sizeof(int) == 2 ? 1 : -1];

static int send(char letter, FILE *stream)
{
    (void)stream;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)letter;
    return 0;
}

int main(void)
{
    static FILE serial = FDEV_SETUP_STREAM(send, NULL, _FDEV_SETUP_WRITE);
    wild_tally_t tally = {0};
    const char *broken = NULL;

    UCSR0B = _BV(TXEN0);
    for (uint32_t run = 0; tally.periods < PERIODS && !broken; run++) {
        const uint32_t left = PERIODS - tally.periods;
        broken = wild_run(run, left < MAX_RUN_LENGTH ? left : MAX_RUN_LENGTH, 0x5A, &tally, NULL);
    }
    fprintf(&serial, "%s %lu %lu %lu %lu %lu\n", broken ? broken : "tally", tally.periods,
            tally.edges, tally.modes, tally.statuses, tally.digest);
    sleep_mode();
    return 0;
}
