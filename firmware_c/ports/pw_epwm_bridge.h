/* This bridge file is for TI C2000 ePWM modules of type 4. It has not run on silicon. A fact
 * marked UNCONFIRMED in its source rests on no source from TI. pw_bridge_core.h describes the
 * functions and the board macros. Include the file like this:
 *
 *     #include "driverlib.h"
 *     #define PW_BRIDGE_MODULE_HZ 100000000UL // EPWMCLK
 *     #define PW_BRIDGE_NOW() (~CPUTimer_getTimerCount(CPUTIMER1_BASE)) // with its full period
 *     #define PW_BRIDGE_NOW_HZ 100000000UL    // SYSCLK
 *     #define PW_BRIDGE_CONNECT() board_connect()
 *     #include "ports/pw_epwm_bridge.h"
 *
 * The bridge uses the timer as follows:
 *
 *  - Each leg is one module, with the upper gate on output A and the lower gate on output B.
 *  - The fault input is TZ1.
 *  - The first leg's module raises the interrupt. Its SOCA triggers the ADC at tick 1 of each
 *    control period.
 *  - A start clears TBCLKSYNC for a few cycles, which also holds up every other ePWM module.
 *  - The prescaler can be 1, 2, 4, 6 ... 14, times a power of two up to 128. The dead time can be
 *    up to 16383 ticks.
 *
 * Your board_connect gives the pins to the modules, routes the fault pin to input 1 of the input
 * X-BAR (TZ1), and selects SOCA in the ADC. It also registers and enables the module's interrupt
 * in the PIE.
 */
#ifndef PW_EPWM_BRIDGE_H
#define PW_EPWM_BRIDGE_H

#include "pw_epwm.h"

#ifndef EPWM_O_TBCTL
#error "Include C2000Ware's driverlib.h before this file."
#endif

/* The number of each leg's ePWM module, counted from 1. */
#ifndef PW_BRIDGE_EPWM
#define PW_BRIDGE_EPWM(leg) ((leg) + 1U)
#define PW_EPWM_PASTE(number) EPWM##number##_BASE
#define PW_EPWM_BASE_OF(number) PW_EPWM_PASTE(number)
#if PW_EPWM_BASE_OF(PW_LEGS) != (EPWM1_BASE + ((PW_LEGS - 1) * (EPWM2_BASE - EPWM1_BASE)))
#error "This device has fewer evenly spaced ePWM modules than the inverter has legs."
#endif
#endif

/* The trip sources that turn the gates off, as bits of TZSEL. The default is the fault pin, a
 * failed clock and a debugger's halt. UNCONFIRMED: TZ5 and TZ6 report the last two.
 */
#ifndef PW_BRIDGE_TZSEL
#define PW_BRIDGE_TZSEL (EPWM_TZSEL_OSHT1 | EPWM_TZSEL_OSHT5 | EPWM_TZSEL_OSHT6)
#endif

typedef pw_epwm_t pw_bridge_leg_t;
#define PW_BRIDGE_FILL pw_epwm
#include "pw_bridge_core.h"

/* The prescaler is 2^CLKDIV times a factor of 1, 2, 4, 6 ... 14, which HSPCLKDIV holds halved. */
#define PW_EPWM_ABOVE(limit) ((PW_BRIDGE_PRESCALE > (limit)) ? 1U : 0U)
#define PW_EPWM_CLKDIV (PW_EPWM_ABOVE(14U) + PW_EPWM_ABOVE(28U) + PW_EPWM_ABOVE(56U) + \
    PW_EPWM_ABOVE(112U) + PW_EPWM_ABOVE(224U) + PW_EPWM_ABOVE(448U) + PW_EPWM_ABOVE(896U))
#define PW_EPWM_FACTOR (PW_BRIDGE_PRESCALE >> PW_EPWM_CLKDIV)
#define PW_EPWM_COUNT_UP ((uint16_t)((PW_EPWM_CLKDIV << EPWM_TBCTL_CLKDIV_S) | \
    ((PW_EPWM_FACTOR / 2U) << EPWM_TBCTL_HSPCLKDIV_S)))
#define PW_EPWM_FROZEN (PW_EPWM_COUNT_UP | 3U)
#define PW_EPWM_NEVER 0xFFFFU

PW_BRIDGE_REQUIRE(((PW_EPWM_FACTOR << PW_EPWM_CLKDIV) == PW_BRIDGE_PRESCALE) &&
    ((PW_EPWM_FACTOR == 1U) || (((PW_EPWM_FACTOR % 2U) == 0U) && (PW_EPWM_FACTOR <= 14U))),
    prescaler_must_be_able_to_divide_module_hz_to_clock_hz);
/* The dead band counts ticks, so nothing is rounded. */
PW_BRIDGE_REQUIRE(PW_DEAD_TICKS <= EPWM_DBRED_DBRED_M, dead_time_must_fit_14_bits);
PW_BRIDGE_REQUIRE(PW_BRIDGE_LEAD_TICKS < (PW_EPWM_NEVER - 1U), minimum_pulse_must_fit_16_bits);
PW_BRIDGE_REQUIRE((PW_SUBPERIODS == 1U) || ((PW_MAX_PERIOD_TICKS / PW_SUBPERIODS) <= PW_EPWM_NEVER),
    subperiod_must_be_65535_ticks_at_most);

static inline uint32_t pw_epwm_base(uint32_t leg)
{
    const uint32_t stride = (uint32_t)EPWM2_BASE - (uint32_t)EPWM1_BASE;
    return (uint32_t)EPWM1_BASE + (((uint32_t)PW_BRIDGE_EPWM(leg) - 1U) * stride);
}

static inline void pw_timer_set_up(void)
{
    const uint32_t stride = (uint32_t)SYSCTL_PERIPH_CLK_EPWM2 - (uint32_t)SYSCTL_PERIPH_CLK_EPWM1;
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        const uint32_t base = pw_epwm_base(leg);
        const uint32_t clock =
            (uint32_t)SYSCTL_PERIPH_CLK_EPWM1 + (((uint32_t)PW_BRIDGE_EPWM(leg) - 1U) * stride);
        SysCtl_enablePeripheral((SysCtl_PeripheralPCLOCKCR)clock);
        EALLOW;
        /* A trip drives both outputs low (2). Digital compare events do nothing (3). */
        HWREGH(base + EPWM_O_TZCTL) = 0x0FF0U | (2U << EPWM_TZCTL_TZA_S) | (2U << EPWM_TZCTL_TZB_S);
        HWREGH(base + EPWM_O_TZSEL) = PW_BRIDGE_TZSEL;
        EDIS;
        /* Both delays (3) act on A, and the falling one is inverted (2) to make B. */
        HWREGH(base + EPWM_O_DBCTL) = (3U << EPWM_DBCTL_OUT_MODE_S) | (2U << EPWM_DBCTL_POLSEL_S);
        HWREGH(base + EPWM_O_DBRED) = (uint16_t)PW_DEAD_TICKS;
        HWREGH(base + EPWM_O_DBFED) = (uint16_t)PW_DEAD_TICKS;
        /* The actions load on the period's last tick (1), in time for the action at zero. TBPRD and
         * the compares load at zero, so that no new compare can match the old period's last tick.
         */
        HWREGH(base + EPWM_O_AQCTL) = EPWM_AQCTL_SHDWAQAMODE | (1U << EPWM_AQCTL_LDAQAMODE_S);
    }
    pw_gates_off();
    /* The interrupt comes at zero (1), and SOCA at CMPC (4), both every time. */
    HWREGH(pw_epwm_base(0U) + EPWM_O_ETSEL) = EPWM_ETSEL_INTEN | (1U << EPWM_ETSEL_INTSEL_S) |
        EPWM_ETSEL_SOCAEN | EPWM_ETSEL_SOCASELCMP | (4U << EPWM_ETSEL_SOCASEL_S);
    HWREGH(pw_epwm_base(0U) + EPWM_O_ETPS) =
        (1U << EPWM_ETPS_INTPRD_S) | (1U << EPWM_ETPS_SOCAPRD_S);
}

static inline void pw_timer_rewind(void)
{
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        const uint32_t base = pw_epwm_base(leg);
        /* With their shadows off, the registers take the lead-in: a count from 2, with no match. */
        HWREGH(base + EPWM_O_TBCTL) = PW_EPWM_FROZEN | EPWM_TBCTL_PRDLD;
        HWREGH(base + EPWM_O_CMPCTL) = EPWM_CMPCTL_SHDWAMODE | EPWM_CMPCTL_SHDWBMODE;
        HWREGH(base + EPWM_O_TBCTR) = 2U;
        HWREGH(base + EPWM_O_TBPRD) = (uint16_t)(PW_BRIDGE_LEAD_TICKS + 1U);
        HWREGH(base + EPWM_O_CMPA + 1U) = PW_EPWM_NEVER;
        HWREGH(base + EPWM_O_CMPB + 1U) = PW_EPWM_NEVER;
        HWREGH(base + EPWM_O_CMPCTL) = 0U;
        HWREGH(base + EPWM_O_TBCTL) = PW_EPWM_FROZEN;
        /* UNCONFIRMED: this force to low (1) and the dead band act while the counter is frozen. */
        HWREGH(base + EPWM_O_AQSFRC) = EPWM_AQSFRC_OTSFA | (1U << EPWM_AQSFRC_ACTSFA_S);
    }
    /* UNCONFIRMED: the module holds back one interrupt while its flag is set, and no more. */
    HWREGH(pw_epwm_base(0U) + EPWM_O_ETCLR) = EPWM_ETCLR_INT;
    HWREGH(pw_epwm_base(0U) + EPWM_O_ETCLR) = EPWM_ETCLR_INT;
}

static inline void pw_timer_write(const pw_bridge_leg_t *legs, uint32_t ticks, bool first)
{
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        const uint32_t base = pw_epwm_base(leg);
        HWREGH(base + EPWM_O_TBPRD) = (uint16_t)(ticks - 1U);
        HWREGH(base + EPWM_O_CMPA + 1U) = legs[leg].cmpa;
        HWREGH(base + EPWM_O_CMPB + 1U) = legs[leg].cmpb;
        HWREGH(base + EPWM_O_AQCTLA) = legs[leg].aqctla;
    }
    HWREGH(pw_epwm_base(0U) + EPWM_O_CMPC) = first ? 1U : PW_EPWM_NEVER;
}

static inline void pw_timer_run(void)
{
    /* All modules start on the same edge of their clock, and then stay in step without a sync. */
    SysCtl_disablePeripheral(SYSCTL_PERIPH_CLK_TBCLKSYNC);
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        HWREGH(pw_epwm_base(leg) + EPWM_O_TBCTL) = PW_EPWM_COUNT_UP;
    }
    SysCtl_enablePeripheral(SYSCTL_PERIPH_CLK_TBCLKSYNC);
}

static inline bool pw_timer_acknowledge(void)
{
    const bool raised = (HWREGH(pw_epwm_base(0U) + EPWM_O_ETFLG) & EPWM_ETFLG_INT) != 0U;
    if (raised) {
        HWREGH(pw_epwm_base(0U) + EPWM_O_ETCLR) = EPWM_ETCLR_INT;
    }
    Interrupt_clearACKGroup(INTERRUPT_ACK_GROUP3);
    return raised;
}

static inline void pw_gates_on(void)
{
    /* UNCONFIRMED: while a trip input is active, this leaves the outputs low and the flag set. */
    EALLOW;
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        HWREGH(pw_epwm_base(leg) + EPWM_O_TZCLR) = EPWM_TZCLR_OST;
    }
    EDIS;
}

static inline void pw_gates_off(void)
{
    EALLOW;
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        HWREGH(pw_epwm_base(leg) + EPWM_O_TZFRC) = EPWM_TZFRC_OST;
    }
    EDIS;
}

static inline bool pw_gates_faulted(void)
{
    uint32_t flags = 0U;
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        flags |= HWREGH(pw_epwm_base(leg) + EPWM_O_TZFLG);
    }
    return (flags & EPWM_TZFLG_OST) != 0U;
}

#endif
