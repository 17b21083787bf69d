/* This bridge file is for one ATOM of an Infineon AURIX TC3xx. It has not run on silicon. A fact
 * marked UNCONFIRMED in its source rests on no source from Infineon. pw_bridge_core.h describes
 * the functions and the board macros. Include the file like this:
 *
 *     #include "IfxGtm.h"
 *     #include "IfxGtm_Atom.h"
 *     #include "IfxScuWdt.h"
 *     #include "IfxStm_reg.h"
 *     #define PW_BRIDGE_MODULE_HZ 100000000UL // IfxGtm_Cmu_getGclkFrequency
 *     #define PW_BRIDGE_NOW() (STM0_TIM0.U)
 *     #define PW_BRIDGE_NOW_HZ 100000000UL    // IfxScuCcu_getStmFrequency
 *     #define PW_BRIDGE_CONNECT() board_connect()
 *     #include "ports/pw_gtm_atom_bridge.h"
 *
 * The bridge uses the timer as follows:
 *
 *  - The bridge owns the whole ATOM, sets the rate of CMU_CLK0, and drives up to 6 legs.
 *  - Channel 0 counts the period on CMU_CLK0, and raises the interrupt.
 *  - Each leg uses channel leg + 1, with the upper gate on the channel's output and the lower
 *    gate on its inverse output.
 *  - The fault input is auxiliary input 0 of DTM4. The inverse outputs of channels 0 and 7 show a
 *    fault to this code, and must not drive a gate.
 *  - Channel 7's output rises at tick 2 of each control period to trigger the ADC.
 *  - The prescaler can be 1 to 2^24. The dead time can be up to 1023 ticks.
 *
 * Your board_connect gives the pins to the channels (TOUTSEL), routes the fault pin to DTM4
 * (DTMAUXINSEL), and selects channel 7 for the ADC (ADCTRIG). It also enables the service request
 * of channels 0 and 1.
 */
#ifndef PW_GTM_ATOM_BRIDGE_H
#define PW_GTM_ATOM_BRIDGE_H

#include "pw_gtm_atom.h"

#ifndef MODULE_GTM
#error "Include the iLLD's IfxGtm.h, IfxGtm_Atom.h and IfxScuWdt.h before this file."
#endif
#if PW_LEGS > 6
#error "An ATOM serves 6 legs at most, beside the channels for the period and the ADC."
#endif

/* The number of the ATOM. Its cluster must have a DTM4 and, for more than 3 legs, a DTM5. */
#ifndef PW_BRIDGE_ATOM
#define PW_BRIDGE_ATOM 0U
#endif

/* The value of DTM4's PS_CTRL, which selects the fault input. The default is the auxiliary input
 * (PSU_IN_SEL, bit 16) number 0 (TIM_SEL, bit 18), inverted (IN_POL, bit 17). UNCONFIRMED: what
 * the values of these three bits select.
 */
#ifndef PW_BRIDGE_PS_CTRL
#define PW_BRIDGE_PS_CTRL UINT32_C(0x00030000)
#endif

typedef pw_gtm_atom_t pw_bridge_leg_t;
#define PW_BRIDGE_FILL pw_gtm_atom
#include "pw_bridge_core.h"

#define PW_GTM_AGC (MODULE_GTM.ATOM[PW_BRIDGE_ATOM].AGC)
#define PW_GTM_DTM(unit) (MODULE_GTM.CDTM[PW_BRIDGE_ATOM].DTM[4U + (unit)])
#define PW_GTM_DTMS (((uint32_t)PW_LEGS / 4U) + 1U) /* each serves four channels */
#define PW_GTM_TRIGGER 7U
#define PW_GTM_NEVER UINT32_C(0xFFFFFF)

/* The AGC has two bits for each channel: 1 disables, 2 enables and 0 changes nothing. */
#define PW_GTM_DISABLE (UINT32_C(0x4000) | (UINT32_C(0x1555) >> (2U * (6U - (uint32_t)PW_LEGS))))
#define PW_GTM_ENABLE (PW_GTM_DISABLE << 1U)

/* Bits of a channel's CTRL: SOMP (2) on CMU_CLK0 with SL = 1, RST_CCU0 and TRIGOUT. */
#define PW_GTM_SOMP UINT32_C(0x00000802)
#define PW_GTM_FOLLOWS UINT32_C(0x00100000)
#define PW_GTM_LEADS UINT32_C(0x01000000)

/* A channel's byte of a DTM's CH_CTRL2. */
#define PW_GTM_SWITCHING UINT32_C(0x88) /* DT0, DT1: both outputs take the dead-time path */
#define PW_GTM_BOTH_LOW UINT32_C(0x22)  /* OC0, OC1: both outputs are constant */
#define PW_GTM_N_LOW UINT32_C(0x20)     /* OC1: only the inverse output is constant */
#define PW_GTM_N_HIGH UINT32_C(0x60)    /* OC1, SL1 */

PW_BRIDGE_REQUIRE(PW_BRIDGE_PRESCALE <= UINT32_C(0x1000000),
    prescaler_must_be_able_to_divide_module_hz_to_clock_hz);
/* The DTM counts ticks, so nothing is rounded. A slower clock would eat into the minimum pulse. */
PW_BRIDGE_REQUIRE(PW_DEAD_TICKS <= 1023U, dead_time_must_fit_10_bits);
PW_BRIDGE_REQUIRE(PW_BRIDGE_LEAD_TICKS < (PW_GTM_NEVER - 2U), minimum_pulse_must_fit_24_bits);

static inline Ifx_GTM_ATOM_CH *pw_gtm_channel(uint32_t number)
{
    return IfxGtm_Atom_Ch_getChannelPointer(&MODULE_GTM.ATOM[PW_BRIDGE_ATOM],
        (IfxGtm_Atom_Ch)number);
}

/* Returns a DTM's CH_CTRL2, from one byte for its legs and one for its other channels. */
static inline uint32_t pw_gtm_outputs(uint32_t unit, uint32_t legs, uint32_t others)
{
    uint32_t word = 0U;
    for (uint32_t place = 0U; place < 4U; place++) {
        const uint32_t number = (4U * unit) + place;
        word |= (((number != 0U) && (number <= (uint32_t)PW_LEGS)) ? legs : others) << (8U * place);
    }
    return word;
}

/* Returns a DTM's CTRL. It counts CMU_CLK0 (CLK_SEL = 1), and a shut-off lasts until SHUT_OFF_RST
 * (UPD_MODE = 1). DTM5 takes the fault from DTM4 (DTM_SEL = 2); UNCONFIRMED: after its inversion.
 */
static inline uint32_t pw_gtm_dtm_control(uint32_t unit)
{
    return (unit == 0U) ? UINT32_C(0x11) : UINT32_C(0x19);
}

static inline void pw_timer_set_up(void)
{
    IfxGtm_enable(&MODULE_GTM);
    MODULE_GTM.CMU.CLK_EN.U = 1U; /* UNCONFIRMED: the divider changes only with CMU_CLK0 off */
    const uint16_t password = IfxScuWdt_getCpuWatchdogPassword();
    IfxScuWdt_clearCpuEndinit(password);
    MODULE_GTM.CMU.CLK[0].CTRL.U = PW_BRIDGE_PRESCALE - 1U;
    IfxScuWdt_setCpuEndinit(password);
    MODULE_GTM.CMU.CLK_EN.U = 2U;

    /* A low channel turns its lower gate on, so it is the DTM that turns the gates off. */
    pw_gates_off();
    PW_GTM_DTM(0U).PS_CTRL.U = PW_BRIDGE_PS_CTRL;
    for (uint32_t unit = 0U; unit < PW_GTM_DTMS; unit++) {
        /* UNCONFIRMED for TC3xx, though so on TC4x: in a shut-off, this replaces CH_CTRL2. */
        PW_GTM_DTM(unit).CH_CTRL2_SR.U = pw_gtm_outputs(unit, PW_GTM_BOTH_LOW, PW_GTM_N_HIGH);
        PW_GTM_DTM(unit).CTRL.U = pw_gtm_dtm_control(unit);
    }

    /* UNCONFIRMED: a channel counts CMU_CLK0 from reset, without a forced update, and one that is
     * not used passes the trigger on.
     */
    pw_gtm_channel(0U)->CTRL.U = PW_GTM_SOMP | PW_GTM_LEADS;
    for (uint32_t number = 1U; number <= (uint32_t)PW_LEGS; number++) {
        pw_gtm_channel(number)->CTRL.U = PW_GTM_SOMP | PW_GTM_FOLLOWS;
        PW_GTM_DTM(number / 4U).CH[number % 4U].DTV.U = (PW_DEAD_TICKS << 16U) | PW_DEAD_TICKS;
    }
    pw_gtm_channel(PW_GTM_TRIGGER)->CTRL.U = PW_GTM_SOMP | PW_GTM_FOLLOWS;
    /* The interrupt comes at tick 4 (CCU1TC), when the shadows are certain to have loaded. */
    pw_gtm_channel(0U)->SR1.U = 4U;
    pw_gtm_channel(0U)->IRQ.EN.U = 2U;

    /* The outputs are enabled as the lead-in ends, by the trigger that channel 1 passes on. Until
     * then they are low, whatever level a channel starts with.
     */
    PW_GTM_AGC.OUTEN_CTRL.U = PW_GTM_ENABLE;
    PW_GTM_AGC.INT_TRIG.U = 2U << 2U;
}

static inline void pw_timer_rewind(void)
{
    PW_GTM_AGC.ENDIS_CTRL.U = PW_GTM_DISABLE; /* or the next trigger would start them again */
    PW_GTM_AGC.ENDIS_STAT.U = PW_GTM_DISABLE;
    PW_GTM_AGC.OUTEN_STAT.U = PW_GTM_DISABLE;
    pw_gtm_channel(0U)->CN0.U = 0U;
    pw_gtm_channel(0U)->CM0.U = PW_BRIDGE_LEAD_TICKS;
    pw_gtm_channel(0U)->CM1.U = PW_GTM_NEVER;
    for (uint32_t number = 1U; number <= PW_GTM_TRIGGER; number++) {
        Ifx_GTM_ATOM_CH *channel = pw_gtm_channel(number);
        channel->CN0.U = 0U;
        channel->CM0.U = PW_GTM_NEVER;
        channel->CM1.U = 2U;
    }
    pw_gtm_channel(0U)->IRQ.NOTIFY.U = 2U;
}

static inline void pw_timer_write(const pw_bridge_leg_t *legs, uint32_t ticks, bool first)
{
    PW_GTM_AGC.GLB_CTRL.U = PW_GTM_DISABLE << 16U; /* UPEN: the channels load all or nothing */
    pw_gtm_channel(0U)->SR0.U = ticks;
    for (uint32_t leg = 0U; leg < (uint32_t)PW_LEGS; leg++) {
        Ifx_GTM_ATOM_CH *channel = pw_gtm_channel(leg + 1U);
        channel->SR0.U = legs[leg].sr0;
        channel->SR1.U = legs[leg].sr1;
    }
    pw_gtm_channel(PW_GTM_TRIGGER)->SR0.U = first ? 2U : PW_GTM_NEVER;
    pw_gtm_channel(PW_GTM_TRIGGER)->SR1.U = 4U;
    PW_GTM_AGC.GLB_CTRL.U = PW_GTM_ENABLE << 16U;
}

static inline void pw_timer_run(void)
{
    PW_GTM_AGC.ENDIS_CTRL.U = PW_GTM_ENABLE;
    PW_GTM_AGC.ENDIS_STAT.U = PW_GTM_ENABLE;
}

static inline bool pw_timer_acknowledge(void)
{
    const bool raised = (pw_gtm_channel(0U)->IRQ.NOTIFY.U & 2U) != 0U;
    if (raised) {
        pw_gtm_channel(0U)->IRQ.NOTIFY.U = 2U;
    }
    return raised;
}

static inline void pw_gates_on(void)
{
    /* UNCONFIRMED: while the fault input is active, SHUT_OFF_RST leaves the shut-off in force. */
    for (uint32_t unit = 0U; unit < PW_GTM_DTMS; unit++) {
        PW_GTM_DTM(unit).CTRL.U = pw_gtm_dtm_control(unit) | UINT32_C(0x10000);
        PW_GTM_DTM(unit).CH_CTRL2.U = pw_gtm_outputs(unit, PW_GTM_SWITCHING, PW_GTM_N_LOW);
    }
}

static inline void pw_gates_off(void)
{
    for (uint32_t unit = 0U; unit < PW_GTM_DTMS; unit++) {
        PW_GTM_DTM(unit).CH_CTRL2.U = pw_gtm_outputs(unit, PW_GTM_BOTH_LOW, PW_GTM_N_LOW);
    }
}

static inline bool pw_gates_faulted(void)
{
    /* A DTM has no flag for a shut-off, so a spare inverse output goes high with it: that of
     * channel 0 (bit 8) for DTM4, and that of channel 7 (bit 15) for DTM5.
     */
    const uint32_t spares = (PW_GTM_DTMS > 1U) ? UINT32_C(0x8100) : UINT32_C(0x0100);
    return (MODULE_GTM.CCM[PW_BRIDGE_ATOM].ATOM_OUT.U & spares) != 0U;
}

#endif
