/* This bridge file is for TIM1 of an STM32G4. It has not run on silicon. A fact marked
 * UNCONFIRMED in its source rests on no source from ST. pw_bridge_core.h describes the functions
 * and the board macros. Include the file like this:
 *
 *     #include "stm32g4xx.h"
 *     #define PW_BRIDGE_MODULE_HZ 170000000UL // the kernel clock of the timers on APB2
 *     #define PW_BRIDGE_NOW() (TIM2->CNT)     // running freely over all 32 bits
 *     #define PW_BRIDGE_NOW_HZ 170000000UL
 *     #define PW_BRIDGE_CONNECT() board_connect()
 *     #include "ports/pw_stm32_single_bridge.h"
 *
 * The bridge uses the timer as follows:
 *
 *  - The bridge owns the whole timer. The legs are channels 1 to 3, or channel 1 alone for a half
 *    bridge, with the upper gate on CHx and the lower gate on CHxN.
 *  - The fault input is BKIN.
 *  - The update interrupt comes at both ends of the counter. The lower gates are on at the lower
 *    end.
 *  - TRGO2 pulses at tick 0 of each control period to trigger the ADC. With double update, that
 *    is each end of the counter in turn.
 *  - The prescaler can be 1 to 65536. The dead time can be up to 4032 cycles of the kernel clock.
 *
 * Your board_connect gives the timer its outputs and its BKIN, selects TIM1_TRGO2 in the ADC, and
 * enables TIM1_UP_TIM16_IRQn. It may add a filter, a comparator or the second break input to BDTR
 * and AF1. The bridge keeps those settings, and reports any break as PW_BRIDGE_FAULT. Also set
 * the stop bits in DBGMCU there, so that the gates turn off when a debugger halts the CPU.
 */
#ifndef PW_STM32_SINGLE_BRIDGE_H
#define PW_STM32_SINGLE_BRIDGE_H

#include "pw_stm32_single.h"

#ifndef TIM1_AF1_BKINE
#error "Include stm32g4xx.h before this file."
#endif

/* The timer. For a board that is wired to TIM8, define this macro as TIM8, and
 * PW_BRIDGE_TIM_CLOCK as RCC_APB2ENR_TIM8EN.
 */
#ifndef PW_BRIDGE_TIM
#define PW_BRIDGE_TIM TIM1
#define PW_BRIDGE_TIM_CLOCK RCC_APB2ENR_TIM1EN
#endif

#define PW_STM32_TIMERS 1U

static inline TIM_TypeDef *pw_stm32_timer(uint32_t index)
{
    (void)index;
    return PW_BRIDGE_TIM;
}

typedef pw_stm32_single_t pw_bridge_leg_t;
#define PW_BRIDGE_FILL pw_stm32_single
#include "pw_bridge_stm32.h"

static inline void pw_timer_set_up(void)
{
    TIM_TypeDef *timer = PW_BRIDGE_TIM;
    pw_stm32_set_up(PW_BRIDGE_TIM_CLOCK);
    /* Each channel is in PWM mode 2, with a preloaded compare. */
#if PW_HAS_STAR_POINT
    timer->CCMR1 = TIM_CCMR1_OC1M_2 | TIM_CCMR1_OC1M_1 | TIM_CCMR1_OC1M_0 | TIM_CCMR1_OC1PE |
        TIM_CCMR1_OC2M_2 | TIM_CCMR1_OC2M_1 | TIM_CCMR1_OC2M_0 | TIM_CCMR1_OC2PE;
    timer->CCMR2 = TIM_CCMR2_OC3M_2 | TIM_CCMR2_OC3M_1 | TIM_CCMR2_OC3M_0 | TIM_CCMR2_OC3PE;
    timer->CCER = TIM_CCER_CC1E | TIM_CCER_CC1NE | TIM_CCER_CC2E | TIM_CCER_CC2NE |
        TIM_CCER_CC3E | TIM_CCER_CC3NE;
#else
    timer->CCMR1 = TIM_CCMR1_OC1M_2 | TIM_CCMR1_OC1M_1 | TIM_CCMR1_OC1M_0 | TIM_CCMR1_OC1PE;
    timer->CCER = TIM_CCER_CC1E | TIM_CCER_CC1NE;
#endif
}

/* The lead-in is a falling ramp, so that the modulator's first ramp rises. */
static inline void pw_timer_rewind(void)
{
    TIM_TypeDef *timer = PW_BRIDGE_TIM;
    pw_stm32_trigger_adc(false);
    /* DIR can be written only in edge-aligned mode, and CMS only while the counter stands. The two
     * must not change in one write.
     */
    timer->CR1 &= ~(uint32_t)TIM_CR1_CEN;
    timer->CR1 &= ~(uint32_t)TIM_CR1_CMS;
    timer->CR1 = PW_STM32_CR1 | TIM_CR1_DIR;
    timer->ARR = PW_BRIDGE_LEAD_TICKS;
    timer->CCR1 = PW_BRIDGE_LEAD_TICKS + 1U;
#if PW_HAS_STAR_POINT
    timer->CCR2 = PW_BRIDGE_LEAD_TICKS + 1U;
    timer->CCR3 = PW_BRIDGE_LEAD_TICKS + 1U;
#endif
    timer->EGR = TIM_EGR_UG; /* loads these and the prescaler, and sets the counter to ARR */
    timer->SR = 0U;
    timer->CR1 |= TIM_CR1_CMS_0;
}

static inline void pw_timer_write(const pw_bridge_leg_t *legs, uint32_t ticks, bool first)
{
    TIM_TypeDef *timer = PW_BRIDGE_TIM;
    timer->ARR = ticks;
    timer->CCR1 = legs[0].ccr;
#if PW_HAS_STAR_POINT
    timer->CCR2 = legs[1].ccr;
    timer->CCR3 = legs[2].ccr;
#endif
    pw_stm32_trigger_adc(first);
}

#endif
