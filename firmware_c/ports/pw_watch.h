/* Detects a missed period.
 *
 * A timer that gets no new values plays the old ones again. That spoils a pulse pattern, and can
 * break the minimum pulse at the period's start. Each period must therefore see one hand-over to
 * the timer, and the watch counts those that did not. It needs a free-running 32-bit counter that
 * counts up, and gains a whole number of counts in each period.
 */
#ifndef PW_WATCH_H
#define PW_WATCH_H

#include "../pw.h"

#define PW_STATUS_MISSED 0x40U /* set by pw_watch_commit: the timer played old edges again */

typedef struct {
    uint32_t start; /* of the period that saw the last hand-over */
    uint32_t period;
} pw_watch_t;

/* `now` is the counter as the timer starts, with the first values loaded. `period` is 1 or more. */
static inline void pw_watch_start(pw_watch_t *watch, uint32_t now, uint32_t period)
{
    watch->start = now - period;
    watch->period = period;
}

/* Call with the counter as read just after the registers were released to the timer. Returns how
 * many periods were missed since the last call, and flags them in the output.
 */
static inline uint32_t pw_watch_commit(pw_watch_t *watch, uint32_t now, pw_output_t *output)
{
    const uint32_t passed = (now - watch->start) / watch->period;
    uint32_t missed = 0U;
    watch->start += passed * watch->period;
    if (passed > 1U) {
        missed = passed - 1U;
        output->status |= PW_STATUS_MISSED;
    }
    return missed;
}

#endif
