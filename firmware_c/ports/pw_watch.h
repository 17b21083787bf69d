/* The watch detects control periods in which the timer got no new values.
 *
 * Such a timer repeats its old edges. That spoils a pulse pattern, and can violate the minimum
 * pulse at the start of the period. The watch needs a free-running 32-bit counter that counts up,
 * and that gains a whole number of counts in each period. A bridge file runs the watch for you.
 * Otherwise, call it like this:
 *
 *     pw_watch_start(&watch, counter_now, counts_in_a_period); // just before the timer starts
 *     ...
 *     if (pw_watch_commit(&watch, counter_now, &output) != 0U) { trip(); } // after each write
 *
 * The watch reports a late or a lost interrupt as soon as the next interrupt runs. It has two
 * blind spots:
 *
 *  - It acts only when it is called. Only a hardware watchdog that turns the gates off catches an
 *    interrupt that never returns, or that never comes again.
 *  - If the counter is slower than you have stated, the watch may overlook a missed period. A
 *    bridge file detects that case, and trips.
 */
#ifndef PW_WATCH_H
#define PW_WATCH_H

#include "../pw.h"

/* pw_watch_commit sets this bit of output.status if the timer may have repeated old edges. */
#define PW_STATUS_MISSED 0x40U

/* The state of the watch. Allocate it, and leave its fields alone. Its times are in counts of the
 * free-running counter.
 */
typedef struct {
    uint32_t start;  /* of the period that saw the last hand-over */
    uint32_t period; /* that period's length */
    uint32_t next;   /* the length that the hand-over gave to the periods after it */
    uint32_t last;   /* the counter at that hand-over */
#if PW_HAS_VARIABLE_PERIOD
    uint32_t per_tick; /* counts in a tick of the timer, or 0 if that is no whole number */
#endif
} pw_watch_t;

/* Starts the watch. Call it as the timer starts, with the first values loaded. `now` is the
 * counter's value, and `period` is the number of counts in the first period.
 *
 * If an interrupt writes the values of each sub-period, watch those writes instead. Pass the
 * counts of one sub-period here, and call pw_watch_hand_over after each write.
 */
static inline void pw_watch_start(pw_watch_t *watch, uint32_t now, uint32_t period)
{
    watch->start = now - period;
    watch->period = period;
    watch->next = period;
    watch->last = watch->start;
#if PW_HAS_VARIABLE_PERIOD
    watch->per_tick = ((period % PW_PERIOD_TICKS) == 0U) ? (period / PW_PERIOD_TICKS) : 0U;
#endif
}

/* Records that the timer has got new values, and returns the number of periods missed since the
 * last call. Read `now` just after you have released the registers to the timer. `next` is the
 * length, in counts, of the period that will use those values. It may change from call to call.
 *
 * Two writes within one period return 0, since no period was missed. A watch that cannot tell
 * returns 1. That happens if the counter has not moved since the last call, so a counter that was
 * never enabled shows at the second write. It also happens if a period is 0, as in a zeroed watch
 * that was never started.
 */
static inline uint32_t pw_watch_hand_over(pw_watch_t *watch, uint32_t now, uint32_t next)
{
    const uint32_t elapsed = now - watch->start;
    uint32_t missed = 0U;
    if ((now == watch->last) || (watch->next == 0U) || (next == 0U)) {
        missed = 1U;
    } else {
        if (elapsed >= watch->period) {
            missed = (elapsed - watch->period) / watch->next;
            watch->start += watch->period + (missed * watch->next);
            watch->period = watch->next;
        }
        watch->next = next;
        watch->last = now;
    }
    return missed;
}

#if PW_HAS_VARIABLE_PERIOD
/* Records the write of a whole control period, as pw_watch_hand_over does, and returns the number
 * of missed periods. If there are any, it also sets PW_STATUS_MISSED in the output.
 *
 * Where the period varies, the watch follows output.period. The first period must then last
 * PW_PERIOD_TICKS, and a tick must be a whole number of counts.
 */
#else
/* Records the write of a whole control period, as pw_watch_hand_over does, and returns the number
 * of missed periods. If there are any, it also sets PW_STATUS_MISSED in the output.
 */
#endif
static inline uint32_t pw_watch_commit(pw_watch_t *watch, uint32_t now, pw_output_t *output)
{
#if PW_HAS_VARIABLE_PERIOD
    const uint32_t missed = pw_watch_hand_over(watch, now, watch->per_tick * output->period);
#else
    const uint32_t missed = pw_watch_hand_over(watch, now, watch->next);
#endif
    if (missed != 0U) {
        output->status |= PW_STATUS_MISSED;
    }
    return missed;
}

#endif
