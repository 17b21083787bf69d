/* This bridge file is for an eMIOS and an LCU of an NXP S32K3. It has not run on silicon. A fact
 * marked UNCONFIRMED in its source rests on no source from NXP. pw_bridge_core.h describes the
 * functions and the board macros. Include the file like this:
 *
 *     #include "S32K344.h"
 *     #define PW_BRIDGE_MODULE_HZ 160000000UL // the eMIOS's clock
 *     #define PW_BRIDGE_NOW() (IP_STM_0->CNT) // with CR.TEN set
 *     #define PW_BRIDGE_NOW_HZ 160000000UL
 *     #define PW_BRIDGE_CONNECT() board_connect()
 *     #include "ports/pw_emios_bridge.h"
 *
 * The bridge uses the timer as follows:
 *
 *  - The bridge owns the whole eMIOS and the whole LCU, and drives up to 6 legs.
 *  - Channel 23 counts the period on bus A. Each leg is a channel in OPWMB mode, which feeds the
 *    LCU input with the leg's number.
 *  - The LCU adds the dead time. Its output 2 * leg is the upper gate, and the next output is the
 *    lower gate.
 *  - The fault input is force input 0 of each logic cell.
 *  - The trigger channel raises the interrupt. Its output rises at tick 1 of each control period
 *    to trigger the ADC.
 *  - The prescaler can be 1 to 256. The dead time can be up to 65535 cycles of the LCU.
 *
 * Your clock driver must have ungated the eMIOS, the LCU and the TRGMUX in MC_ME. Your
 * board_connect sets the TRGMUX to route the legs' channels to the LCU's inputs, the fault pin to
 * the force inputs, and the trigger channel to the ADC. It also gives the pins to the LCU's
 * outputs, and enables the trigger channel's interrupt in the NVIC.
 */
#ifndef PW_EMIOS_BRIDGE_H
#define PW_EMIOS_BRIDGE_H

#include "pw_emios.h"

#if !defined(eMIOS_C_MODE) || !defined(LCU_FILT_LUT_RISE_FILT)
#error "Include the device's header, such as S32K344.h, before this file."
#endif
#if PW_LEGS > 6
#error "An LCU has the outputs for 6 legs at most."
#endif

/* The eMIOS that the bridge owns. */
#ifndef PW_BRIDGE_EMIOS
#define PW_BRIDGE_EMIOS IP_EMIOS_0
#endif

/* The LCU that the bridge owns. */
#ifndef PW_BRIDGE_LCU
#define PW_BRIDGE_LCU IP_LCU_0
#endif

/* The clock of the LCU's filters, in Hz. UNCONFIRMED: it is the same as the eMIOS's clock. */
#ifndef PW_BRIDGE_LCU_HZ
#define PW_BRIDGE_LCU_HZ PW_BRIDGE_MODULE_HZ
#endif

/* The eMIOS channel of each leg. */
#ifndef PW_BRIDGE_CHANNEL
#define PW_BRIDGE_CHANNEL(leg) ((leg) + 1U)
#endif

/* The eMIOS channel that triggers the ADC and raises the interrupt. */
#ifndef PW_BRIDGE_TRIGGER_CHANNEL
#define PW_BRIDGE_TRIGGER_CHANNEL 7U
#endif

typedef pw_emios_t pw_bridge_leg_t;
#define PW_BRIDGE_FILL pw_emios
#include "pw_bridge_core.h"

#define PW_EMIOS_UC(number) (PW_BRIDGE_EMIOS->CH.UC[number])
#define PW_EMIOS_BUS PW_EMIOS_UC(23U)
#define PW_EMIOS_TRIGGER PW_EMIOS_UC(PW_BRIDGE_TRIGGER_CHANNEL)
#define PW_EMIOS_STOPPED (eMIOS_MCR_GTBE_MASK | eMIOS_MCR_GPRE(PW_BRIDGE_PRESCALE - 1U))
#define PW_EMIOS_OPWMB (eMIOS_C_MODE(0x60U) | eMIOS_C_UCPREN_MASK)
#define PW_EMIOS_NEVER 0xFFFFU
#define PW_EMIOS_GATES ((UINT32_C(1) << (2U * (uint32_t)PW_LEGS)) - 1U)

/* The dead time in cycles of the LCU, rounded up, by way of the eMIOS's cycles. */
#define PW_EMIOS_DEAD_SCALED \
    ((uint64_t)PW_DEAD_TICKS * PW_BRIDGE_PRESCALE * (uint32_t)(PW_BRIDGE_LCU_HZ))
#define PW_EMIOS_DEAD_CYCLES ((PW_EMIOS_DEAD_SCALED + ((uint32_t)(PW_BRIDGE_MODULE_HZ) - 1U)) / \
    (uint32_t)(PW_BRIDGE_MODULE_HZ))

PW_BRIDGE_REQUIRE(PW_BRIDGE_PRESCALE <= 256U,
    prescaler_must_be_able_to_divide_module_hz_to_clock_hz);
PW_BRIDGE_REQUIRE(PW_EMIOS_DEAD_CYCLES <= 0xFFFFU, dead_time_must_fit_16_bits);
/* The modulator allows only for PW_DEAD_TICKS, so any rounding shortens the minimum pulse. */
PW_BRIDGE_REQUIRE((PW_EMIOS_DEAD_SCALED % (uint32_t)(PW_BRIDGE_MODULE_HZ)) == 0U,
    dead_time_must_be_whole_lcu_cycles_to_keep_the_minimum_pulse);
PW_BRIDGE_REQUIRE(PW_BRIDGE_LEAD_TICKS < (PW_EMIOS_NEVER - 1U), minimum_pulse_must_fit_16_bits);

static inline void pw_timer_set_up(void)
{
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        /* A logic cell serves two legs, from its inputs 0 and 1. */
        const uint32_t cell = leg / 2U;
        const uint32_t input = leg % 2U;
        const uint32_t follows = (input == 0U) ? 0xAAAAU : 0xCCCCU;
        PW_BRIDGE_LCU->MUXSEL[(4U * cell) + input] = leg + 1U;
        PW_BRIDGE_LCU->LC[cell].LUTCTRL[2U * input] = follows;
        PW_BRIDGE_LCU->LC[cell].LUTCTRL[(2U * input) + 1U] = follows ^ 0xFFFFU;
        PW_BRIDGE_LCU->LC[cell].FILT[2U * input] = LCU_FILT_LUT_RISE_FILT(PW_EMIOS_DEAD_CYCLES);
        PW_BRIDGE_LCU->LC[cell].FILT[(2U * input) + 1U] =
            LCU_FILT_LUT_RISE_FILT(PW_EMIOS_DEAD_CYCLES);
        /* Force input 0 is inverted, and acts without a clock. It holds all four outputs until it
         * has passed and the status is cleared (mode 2). UNCONFIRMED: a forced output is low.
         */
        PW_BRIDGE_LCU->LC[cell].FFILT = LCU_FFILT_FORCE_POL(1U) | LCU_FFILT_COMB_EN(1U);
        PW_BRIDGE_LCU->LC[cell].FCTRL =
            (LCU_FCTRL_FORCE_SENSE0(1U) | LCU_FCTRL_FORCE_MODE0(2U)) * UINT32_C(0x01010101);
    }
}

/* Puts a channel into OPWMB mode with a low output, and with no match in the lead-in. */
static inline void pw_emios_rewind_channel(uint32_t number, uint32_t interrupt)
{
    /* UNCONFIRMED: in GPIO mode (0), A and B write past their shadows. */
    PW_EMIOS_UC(number).C = 0U;
    PW_EMIOS_UC(number).A = PW_EMIOS_NEVER;
    PW_EMIOS_UC(number).B = PW_EMIOS_NEVER;
    /* The output takes EDPOL as the mode is entered, so EDPOL comes later, as in NXP's driver. */
    PW_EMIOS_UC(number).C = PW_EMIOS_OPWMB;
    PW_EMIOS_UC(number).C = PW_EMIOS_OPWMB | eMIOS_C_EDPOL_MASK | interrupt;
}

static inline void pw_timer_rewind(void)
{
    PW_BRIDGE_EMIOS->MCR = PW_EMIOS_STOPPED;
    /* The lead-in counts from 2. UNCONFIRMED: the shadows load as the counter is 1. */
    PW_EMIOS_BUS.C = 0U;
    PW_EMIOS_BUS.CNT = 2U;
    PW_EMIOS_BUS.A = PW_BRIDGE_LEAD_TICKS + 1U;
    PW_EMIOS_BUS.C = eMIOS_C_MODE(0x50U) | eMIOS_C_BSL(3U) | eMIOS_C_UCPREN_MASK; /* MCB, up */
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        pw_emios_rewind_channel(PW_BRIDGE_CHANNEL(leg), 0U);
    }
    pw_emios_rewind_channel(PW_BRIDGE_TRIGGER_CHANNEL, eMIOS_C_FEN_MASK);
    PW_EMIOS_TRIGGER.S = eMIOS_S_FLAG_MASK;
}

static inline void pw_timer_write(const pw_bridge_leg_t *legs, uint32_t ticks, bool first)
{
    PW_BRIDGE_EMIOS->OUDIS = UINT32_C(0xFFFFFF); /* the channels load all or nothing */
    PW_EMIOS_BUS.A = ticks;
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        PW_EMIOS_UC(PW_BRIDGE_CHANNEL(leg)).A = legs[leg].a;
        PW_EMIOS_UC(PW_BRIDGE_CHANNEL(leg)).B = legs[leg].b;
    }
    /* B raises the interrupt at tick 3, when the shadows are certain to have loaded. */
    PW_EMIOS_TRIGGER.A = first ? 2U : 4U;
    PW_EMIOS_TRIGGER.B = 4U;
    PW_BRIDGE_EMIOS->OUDIS = 0U;
}

static inline void pw_timer_run(void)
{
    PW_BRIDGE_EMIOS->MCR = PW_EMIOS_STOPPED | eMIOS_MCR_GPREN_MASK;
}

static inline bool pw_timer_acknowledge(void)
{
    const bool raised = (PW_EMIOS_TRIGGER.S & eMIOS_S_FLAG_MASK) != 0U;
    if (raised) {
        PW_EMIOS_TRIGGER.S = eMIOS_S_FLAG_MASK;
    }
    return raised;
}

static inline void pw_gates_on(void)
{
    PW_BRIDGE_LCU->FORCESTS = PW_EMIOS_GATES;
    PW_BRIDGE_LCU->OUTEN = PW_EMIOS_GATES;
}

static inline void pw_gates_off(void)
{
    /* UNCONFIRMED: a disabled output is low, and all are disabled after reset. */
    PW_BRIDGE_LCU->OUTEN = 0U;
}

static inline bool pw_gates_faulted(void)
{
    return (PW_BRIDGE_LCU->FORCESTS & PW_EMIOS_GATES) != 0U;
}

#endif
