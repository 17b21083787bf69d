/* A bridge file takes the port's timer from reset to switching gates. It has not run on silicon.
 *
 * This header holds the functions that all timers share. Do not include it directly. Include your
 * port's bridge file in one source file, after the vendor's headers and the board macros. The
 * application is the same for every timer:
 *
 *     static pw_state_t state;
 *     static pw_bridge_t bridge;
 *
 *     pw_bridge_init(&bridge);                    // once
 *
 *     pw_bridge_trip(&bridge);                    // to start or restart; idles the interrupt
 *     pw_init(&state);
 *     pw_step(&state, &command, &output);
 *     if (!pw_bridge_start(&bridge, &output)) { report(pw_bridge_tripped(&bridge)); }
 *
 *     void timer_interrupt(void)
 *     {
 *         if (pw_bridge_interrupt(&bridge)) {     // a control period has begun
 *             control(&command);                  // for the period after this one
 *             pw_step(&state, &command, &output);
 *             pw_bridge_load(&bridge, &output);
 *         }
 *     }
 *
 * With sub-periods, move those three calls to a task or an interrupt that the timer's interrupt
 * can pre-empt. They may then take almost the whole control period. All calls must come from one
 * CPU core.
 */

/* Board macros
 *
 * Define these four macros before you include a bridge file.
 *
 *  - PW_BRIDGE_MODULE_HZ is the clock, in Hz, that the timer's prescaler divides down to the
 *    spec's clock_hz. If that quotient has a fraction, give clock_hz the fraction or round it
 *    down.
 *  - PW_BRIDGE_NOW() reads a free-running 32-bit counter that counts up. Your code starts that
 *    counter. The bridge uses it to detect missed periods.
 *  - PW_BRIDGE_NOW_HZ is that counter's rate. It must be a multiple of clock_hz, from the same
 *    oscillator. You may multiply a slower counter up in PW_BRIDGE_NOW(). One step of the counter
 *    must then be shorter than the time from the start of a period to the interrupt's last write,
 *    or the bridge trips.
 *  - PW_BRIDGE_CONNECT() gives the pins to the timer, routes the fault input and the ADC trigger,
 *    and enables the timer's interrupt in the interrupt controller.
 *
 * A gate is on while its pin is high, so the board must pull the pins low from reset until they
 * are connected. The fault input is active low. Hold it for at least three ticks, so that the
 * timer latches it.
 *
 * The build stops if the clocks do not fit, if the inverter has too many legs, or if the dead
 * time does not fit its register. It also stops if the dead time would have to be rounded up,
 * because that would shorten the minimum pulse. The compiler's message names the rule that is
 * broken:
 *
 *     size of array 'pw_dead_time_must_fit_10_bits' is negative
 */
#ifndef PW_BRIDGE_CORE_H
#define PW_BRIDGE_CORE_H

#include <stdbool.h>

#include "pw_watch.h"

#ifndef PW_BRIDGE_FILL
#error "Include the bridge file of the port, not this file."
#endif
#ifndef PW_BRIDGE_MODULE_HZ
#error "Define PW_BRIDGE_MODULE_HZ as the clock that the timer's prescaler divides."
#endif
#if !defined(PW_BRIDGE_NOW) || !defined(PW_BRIDGE_NOW_HZ)
#error "Define PW_BRIDGE_NOW() to read a free-running counter, and PW_BRIDGE_NOW_HZ as its rate."
#endif
#ifndef PW_BRIDGE_CONNECT
#error "Define PW_BRIDGE_CONNECT() to route the gates, the fault, the trigger and the interrupt."
#endif

/* Stops the build, with `rule` in the message, unless the condition holds. It is no #if, because
 * PW_CLOCK_HZ may have a fraction and some compilers' UINT32_C has a cast.
 */
#define PW_BRIDGE_REQUIRE(condition, rule) typedef char pw_##rule[(condition) ? 1 : -1]

/* The cycles of a clock in one tick, and whether they are a whole number, to 1 Hz of the tick. */
#define PW_BRIDGE_PER_TICK(hz) ((uint32_t)(hz) / (uint32_t)PW_CLOCK_HZ)
#define PW_BRIDGE_DIVIDES(hz) ((PW_BRIDGE_PER_TICK(hz) != 0U) && \
    (((uint32_t)(hz) % (uint32_t)PW_CLOCK_HZ) < PW_BRIDGE_PER_TICK(hz)))

#define PW_BRIDGE_PRESCALE PW_BRIDGE_PER_TICK(PW_BRIDGE_MODULE_HZ)
#define PW_BRIDGE_COUNTS PW_BRIDGE_PER_TICK(PW_BRIDGE_NOW_HZ)

/* The length of the lead-in, in ticks. The lead-in is a short first period in which all lower
 * gates are on. It gives every leg a full minimum pulse, however early the first edge comes. It
 * is too short to charge a bootstrap capacitor.
 */
#define PW_BRIDGE_LEAD_TICKS (PW_GAP_TICKS + 8U)

/* No two hand-overs lie further apart than this. */
#define PW_BRIDGE_SILENT_TICKS \
    (PW_BRIDGE_LEAD_TICKS + (2U * (PW_MAX_PERIOD_TICKS / PW_SUBPERIODS)))

PW_BRIDGE_REQUIRE(PW_BRIDGE_DIVIDES(PW_BRIDGE_MODULE_HZ), module_hz_must_be_a_multiple_of_clock_hz);
PW_BRIDGE_REQUIRE(PW_BRIDGE_DIVIDES(PW_BRIDGE_NOW_HZ), now_hz_must_be_a_multiple_of_clock_hz);
PW_BRIDGE_REQUIRE(PW_GAP_TICKS <= PW_MIN_PERIOD_TICKS, minimum_pulse_must_fit_a_period);
PW_BRIDGE_REQUIRE(PW_BRIDGE_COUNTS <= (UINT32_C(0x7FFFFFFF) / PW_BRIDGE_SILENT_TICKS),
    now_must_take_longer_than_four_periods_to_wrap);

/* Define this macro if your gate drivers add the dead time. Otherwise a spec without dead_time_ns
 * stops the build, because both gates of a leg would switch at the same instant.
 */
#ifndef PW_BRIDGE_DRIVERS_ADD_DEAD_TIME
PW_BRIDGE_REQUIRE(PW_DEAD_TICKS > 0U, spec_must_give_a_dead_time);
#endif

/* Define this macro if your gate drivers, or logic before them, turn the inner switches of an NPC
 * leg on first and off last. Otherwise an NPC spec stops the build. A timer's trip turns all
 * gates off at the same instant, and an inner switch might then have to block the whole DC link.
 */
#ifndef PW_BRIDGE_DRIVERS_ORDER_GATES
PW_BRIDGE_REQUIRE(PW_ORDERS_GATES == 0, drivers_must_turn_inner_switches_off_last);
#endif

/* Causes of a trip
 *
 * pw_bridge_tripped returns one of these values. The first cause stays until the next start.
 */
/* The bridge has not tripped, and the gates are switching. */
#define PW_BRIDGE_RUNNING 0U
/* The bridge has not started yet, or pw_bridge_trip was called. */
#define PW_BRIDGE_STOPPED 1U
/* The fault input was active. The timer turns the gates off by itself, and latches that. */
#define PW_BRIDGE_FAULT   2U
/* Values came late, an interrupt was late or lost, pw_bridge_load was called twice in a period,
 * or the free-running counter stood still or did not keep step with the timer.
 */
#define PW_BRIDGE_MISSED  3U

/* The state of the bridge. Allocate it, and leave its fields alone. It holds two buffers, so that
 * the timer can read one control period's values while the next are planned.
 */
typedef struct {
    pw_bridge_leg_t plan[2][PW_SUBPERIODS * (uint32_t)PW_LEGS];
    volatile uint32_t ticks[2];    /* of each plan's sub-periods */
    pw_watch_t watch;
    volatile uint32_t handed_at;   /* PW_BRIDGE_NOW() at the last hand-over */
    volatile uint16_t playing;     /* the plan of the present control period */
    volatile uint16_t next;        /* the sub-period that the next interrupt begins */
    volatile uint16_t cause;
    volatile bool ready;           /* the other plan is complete */
    volatile bool waiting;         /* the timer has no values for its next period yet */
    volatile bool called_off;      /* pw_bridge_trip was called since the last start began */
} pw_bridge_t;

/* What each port's bridge file supplies. It also names the type of a leg's registers
 * pw_bridge_leg_t, and the port's function PW_BRIDGE_FILL.
 */

/* Sets up the clocks, the dead time, the fault input and the interrupt. The gates are held off. */
static inline void pw_timer_set_up(void);
/* Stops the timer at the start of the lead-in, with every leg low and no interrupt flag. */
static inline void pw_timer_rewind(void);
/* Writes the timer's next period. One that is `first` in a control period triggers the ADC. */
static inline void pw_timer_write(const pw_bridge_leg_t *legs, uint32_t ticks, bool first);
/* Starts the lead-in. An interrupt follows at the start of each later period. */
static inline void pw_timer_run(void);
/* Acknowledges the interrupt, and returns whether the timer had raised it. */
static inline bool pw_timer_acknowledge(void);
/* Clears a fault that has passed, and lets the legs drive the gates. */
static inline void pw_gates_on(void);
/* Turns both gates of every leg off at once. */
static inline void pw_gates_off(void);
/* Returns whether the fault input has turned gates off since pw_gates_on. */
static inline bool pw_gates_faulted(void);

/* The board's macro is expanded only here, where no local name can hide one of the board's. */
static inline uint32_t pw_bridge_now(void)
{
    return PW_BRIDGE_NOW();
}

static inline void pw_bridge_stop(pw_bridge_t *bridge, uint16_t cause)
{
    /* The cause is set first, so that an interrupt does not take this for a fault. */
    if (bridge->cause == PW_BRIDGE_RUNNING) {
        bridge->cause = cause;
    }
    pw_gates_off();
}

/* Fills the plan that is not playing. */
static inline void pw_bridge_plan(pw_bridge_t *bridge, const pw_output_t *output)
{
    /* The compiler cannot see through this pointer, so it cannot set `ready` before the plan. */
    void (*volatile fill)(const pw_output_t *, pw_bridge_leg_t *) = &PW_BRIDGE_FILL;
    const uint32_t spare = (uint32_t)bridge->playing ^ 1U;
    fill(output, bridge->plan[spare]);
#if PW_HAS_VARIABLE_PERIOD
    bridge->ticks[spare] = output->period / PW_SUBPERIODS;
#else
    bridge->ticks[spare] = PW_PERIOD_TICKS / PW_SUBPERIODS;
#endif
    bridge->ready = true;
}

/* Gives the timer one sub-period of a plan, and trips if that came too late. It also trips if the
 * watch sees two hand-overs in one period. Either the counter is then too slow to show a late one,
 * or the timer is too fast, and its dead time too short.
 */
static inline void pw_bridge_hand_over(pw_bridge_t *bridge, uint32_t plan, uint32_t sub)
{
    const uint32_t ticks = bridge->ticks[plan];
    pw_timer_write(&bridge->plan[plan][sub * (uint32_t)PW_LEGS], ticks, sub == 0U);
    const uint32_t now = pw_bridge_now();
    const uint32_t before = bridge->watch.start;
    const uint32_t missed = pw_watch_hand_over(&bridge->watch, now, ticks * PW_BRIDGE_COUNTS);
    if ((missed != 0U) || (bridge->watch.start == before)) {
        pw_bridge_stop(bridge, PW_BRIDGE_MISSED);
    }
    bridge->handed_at = now;
    bridge->waiting = false;
}

/* The modulator takes a leg that starts high to have been high for long, but the lead-in is low.
 * This leaves out a first pulse that would therefore be too short.
 */
static inline void pw_bridge_drop_runts(pw_output_t *first)
{
    for (uint32_t index = 0U; index < (uint32_t)PW_LEGS; index++) {
        pw_leg_t *leg = &first->leg[index];
        if ((leg->level != 0U) && (leg->count > 0U) && (leg->tick[0] < PW_GAP_TICKS)) {
            leg->level = 0U;
            leg->count--;
            for (uint32_t edge = 1U; edge < (uint32_t)PW_MAX_EDGES; edge++) {
                leg->tick[edge - 1U] = leg->tick[edge];
            }
        }
    }
}

/* Waits as long as the lead-in lasts. Returns false if the counter stands still. */
static inline bool pw_bridge_pause(void)
{
    const uint32_t counts = PW_BRIDGE_LEAD_TICKS * PW_BRIDGE_COUNTS;
    const uint32_t begin = pw_bridge_now();
    uint32_t passed = 0U;
    uint32_t patience = 0U; /* reads since the counter last moved */
    while ((passed <= counts) && (patience < 10000U)) {
        const uint32_t before = passed;
        passed = pw_bridge_now() - begin;
        patience = (passed == before) ? (patience + 1U) : 0U;
    }
    return passed > counts;
}

/* Sets the timer up with all gates off, and then calls PW_BRIDGE_CONNECT(). Call it once. */
static inline void pw_bridge_init(pw_bridge_t *bridge)
{
    bridge->cause = PW_BRIDGE_STOPPED;
    pw_timer_set_up();
    PW_BRIDGE_CONNECT();
}

/* Turns both gates of every leg off until the next start, which cuts short any pulse that is
 * under way. You may call it from any interrupt.
 */
static inline void pw_bridge_trip(pw_bridge_t *bridge)
{
    bridge->called_off = true;
    pw_bridge_stop(bridge, PW_BRIDGE_STOPPED);
}

/* Returns PW_BRIDGE_RUNNING, or the reason why the gates are off. Call it regularly from the main
 * loop, because it also detects that the timer's interrupt has stopped. It trips the bridge once
 * two of the timer's periods and a lead-in have passed without a write.
 */
static inline uint16_t pw_bridge_tripped(pw_bridge_t *bridge)
{
    if (bridge->cause == PW_BRIDGE_RUNNING) {
        /* A hand-over between these two reads makes the difference negative, not large. */
        const uint32_t now = pw_bridge_now();
        const uint32_t silence = now - bridge->handed_at;
        if (pw_gates_faulted()) {
            pw_bridge_stop(bridge, PW_BRIDGE_FAULT);
        }
        if ((silence > (PW_BRIDGE_SILENT_TICKS * PW_BRIDGE_COUNTS)) && ((silence >> 31U) == 0U)) {
            pw_bridge_stop(bridge, PW_BRIDGE_MISSED);
        }
    }
    return bridge->cause;
}

/* Starts or restarts the bridge. `first` is the first output after pw_init.
 *
 * The call keeps all gates off for PW_BRIDGE_LEAD_TICKS, turns the lower gates on, and returns.
 * Tick 0 of `first` comes another PW_BRIDGE_LEAD_TICKS later, so plan that output for the rotor
 * angle at that time. If `first` begins with a pulse on an upper gate that would be too short,
 * that pulse is left out.
 *
 * It returns false, with the gates off, if the fault input is active, if PW_BRIDGE_NOW() stands
 * still, or if a trip interrupts it. If that trip comes just as the lower gates turn on, they
 * stay on until this function returns.
 *
 * This function must not pre-empt another bridge function. Only pw_bridge_trip, pw_bridge_interrupt
 * and the pw_bridge_load that follows it may pre-empt this function. An interrupt during its last
 * steps keeps the lower gates on for longer, and can cause a trip for a missed period.
 */
static inline bool pw_bridge_start(pw_bridge_t *bridge, const pw_output_t *first)
{
    bridge->called_off = false;
    pw_output_t output = *first;
    pw_bridge_stop(bridge, PW_BRIDGE_STOPPED);
    pw_timer_rewind();
    bridge->cause = PW_BRIDGE_RUNNING;
    if (bridge->called_off) {
        pw_bridge_stop(bridge, PW_BRIDGE_STOPPED); /* the line above has overwritten a trip */
    }
    bridge->playing = 1U;
    bridge->next = 0U;
    bridge->waiting = false;
    pw_bridge_drop_runts(&output);
    pw_bridge_plan(bridge, &output);
    pw_timer_write(bridge->plan[0], bridge->ticks[0], true);
    /* The dead-time units settle on the low legs, and a gate that was on gets its minimum pause. */
    if (!pw_bridge_pause()) {
        pw_bridge_stop(bridge, PW_BRIDGE_MISSED);
    }
    if (bridge->cause == PW_BRIDGE_RUNNING) {
        pw_gates_on();
        /* The watch runs two ticks ahead, since a timer may load on a period's last tick. */
        const uint32_t now = pw_bridge_now();
        pw_watch_start(&bridge->watch, now + ((PW_BRIDGE_LEAD_TICKS - 2U) * PW_BRIDGE_COUNTS),
            bridge->ticks[0] * PW_BRIDGE_COUNTS);
        bridge->handed_at = now;
        pw_timer_run();
    }
    const bool runs = pw_bridge_tripped(bridge) == PW_BRIDGE_RUNNING;
    if (!runs) {
        pw_gates_off(); /* pw_gates_on may have undone a trip from an interrupt */
    }
    return runs;
}

/* Acknowledges the timer's interrupt, and writes the values of the next sub-period. Call it first
 * in that interrupt, which comes at the start of each sub-period.
 *
 * It returns true when a control period has begun. The ADC has only just been triggered then, so
 * wait for its result. Plan the next period, and pass the output to pw_bridge_load. The function
 * never returns true while the gates are off.
 */
static inline bool pw_bridge_interrupt(pw_bridge_t *bridge)
{
    bool begins = false;
    const bool raised = pw_timer_acknowledge();
    if (raised && (bridge->cause == PW_BRIDGE_RUNNING)) {
        if (pw_gates_faulted()) {
            pw_bridge_stop(bridge, PW_BRIDGE_FAULT);
        } else if (bridge->waiting) {
            pw_bridge_stop(bridge, PW_BRIDGE_MISSED);
        } else {
            const uint32_t sub = bridge->next;
            const uint32_t next = ((sub + 1U) < PW_SUBPERIODS) ? (sub + 1U) : 0U;
            begins = sub == 0U;
            if (begins) {
                bridge->playing = (uint16_t)((uint32_t)bridge->playing ^ 1U);
                bridge->ready = false;
            }
            bridge->next = (uint16_t)next;
            if (next != 0U) {
                pw_bridge_hand_over(bridge, bridge->playing, next);
            } else if (bridge->ready) {
                pw_bridge_hand_over(bridge, (uint32_t)bridge->playing ^ 1U, 0U);
            } else {
                bridge->waiting = true; /* pw_bridge_load hands over */
            }
        }
    }
    return begins && (bridge->cause == PW_BRIDGE_RUNNING);
}

/* Takes the output for the next control period, including its length if the period varies. Call
 * it exactly once in each control period, before that period ends, or the bridge trips. The
 * timer's interrupt may pre-empt it at any point.
 */
static inline void pw_bridge_load(pw_bridge_t *bridge, const pw_output_t *output)
{
    if (bridge->ready) {
        pw_bridge_stop(bridge, PW_BRIDGE_MISSED);
    }
    if (bridge->cause == PW_BRIDGE_RUNNING) {
        pw_bridge_plan(bridge, output);
        /* The last sub-period's interrupt has either seen `ready`, or set `waiting` before it. */
        if (bridge->waiting) {
            pw_bridge_hand_over(bridge, (uint32_t)bridge->playing ^ 1U, 0U);
        }
    }
}

#endif
