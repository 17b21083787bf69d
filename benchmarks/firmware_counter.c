/* A block hook for unicorn that counts the Thumb instructions of each call. */
#include <stdint.h>

enum { NOT_COUNTED, COUNTED, FIRST_ENTRY };

typedef struct {
    uint64_t base;
    const uint8_t *image;
    const uint8_t *roles; /* for each byte of the image; FIRST_ENTRY + k where function k starts */
    int32_t (*log)[2];    /* for each call, its function and its instructions */
    uint64_t calls;
} counter_t;

void on_block(void *cpu, uint64_t address, uint32_t size, counter_t *counter)
{
    const uint64_t start = address - counter->base;
    const uint8_t role = counter->roles[start];

    (void)cpu;
    if (role >= FIRST_ENTRY) {
        counter->log[counter->calls++][0] = role - FIRST_ENTRY;
    }
    if (role != NOT_COUNTED) {
        for (uint64_t at = start; at < start + size; at += counter->image[at + 1] < 0xE8 ? 2 : 4) {
            counter->log[counter->calls - 1][1]++;
        }
    }
}
