/* This bridge file is for TIM1, TIM8 and TIM20 of an STM32G4. It has not run on silicon. A fact
 * marked UNCONFIRMED in its source rests on no source from ST. pw_bridge_core.h describes the
 * functions and the board macros. Include the file like this:
 *
 *     #include "stm32g4xx.h"
 *     #define PW_BRIDGE_MODULE_HZ 170000000UL // the kernel clock of the timers on APB2
 *     #define PW_BRIDGE_NOW() (TIM2->CNT)     // running freely over all 32 bits
 *     #define PW_BRIDGE_NOW_HZ 170000000UL
 *     #define PW_BRIDGE_CONNECT() board_connect()
 *     #include "ports/pw_stm32_bridge.h"
 *
 * The bridge uses the timer as follows:
 *
 *  - The bridge owns the three timers. They serve the legs in that order, with the upper gate on
 *    CH1 and the lower gate on CH1N.
 *  - Wire the fault to the BKIN of all three timers. A timer that does not get the fault keeps
 *    switching until the next interrupt.
 *  - TIM1's update raises the interrupt. Its TRGO2 pulses at tick 0 of each control period to
 *    trigger the ADC.
 *  - The prescaler can be 1 to 65536. The dead time can be up to 4032 cycles of the kernel clock.
 *
 * Your board_connect gives each timer its pins CH1, CH1N and BKIN, selects TIM1_TRGO2 in the ADC,
 * and enables TIM1_UP_TIM16_IRQn. It may add a filter, a comparator or the second break input to
 * BDTR and AF1. The bridge keeps those settings, and reports any break as PW_BRIDGE_FAULT. Also
 * set the stop bits in DBGMCU there, so that the gates turn off when a debugger halts the CPU.
 */
#ifndef PW_STM32_BRIDGE_H
#define PW_STM32_BRIDGE_H

#include "pw_stm32.h"

#ifndef TIM20
#error "Include stm32g4xx.h before this file, for a device that has TIM20, such as the STM32G474."
#endif

#define PW_STM32_TIMERS ((uint32_t)PW_LEGS)

static inline TIM_TypeDef *pw_stm32_timer(uint32_t index)
{
    return (index == 0U) ? TIM1 : ((index == 1U) ? TIM8 : TIM20);
}

typedef pw_stm32_t pw_bridge_leg_t;
#define PW_BRIDGE_FILL pw_stm32
#include "pw_bridge_stm32.h"

static inline void pw_timer_set_up(void)
{
    pw_stm32_set_up(RCC_APB2ENR_TIM1EN | RCC_APB2ENR_TIM8EN | RCC_APB2ENR_TIM20EN);
    for (uint32_t leg = 0U; leg < PW_STM32_TIMERS; leg++) {
        TIM_TypeDef *timer = pw_stm32_timer(leg);
        /* Combined PWM mode 1, PWM mode 2 and PWM mode 1, each with a preloaded compare.
         * UNCONFIRMED: no glitch comes where two of these references change on the same tick.
         */
        timer->CCMR1 = TIM_CCMR1_OC1M_3 | TIM_CCMR1_OC1M_2 | TIM_CCMR1_OC1PE |
            TIM_CCMR1_OC2M_2 | TIM_CCMR1_OC2M_1 | TIM_CCMR1_OC2M_0 | TIM_CCMR1_OC2PE;
        timer->CCMR3 = TIM_CCMR3_OC5M_2 | TIM_CCMR3_OC5M_1 | TIM_CCMR3_OC5PE;
        timer->CCER = TIM_CCER_CC1E | TIM_CCER_CC1NE | TIM_CCER_CC5E;
        if (leg != 0U) {
            /* Trigger mode, from ITR0, which is TIM1's TRGO. UNCONFIRMED: these timers then follow
             * TIM1 by no more than a few cycles of the kernel clock.
             */
            timer->SMCR = TIM_SMCR_SMS_2 | TIM_SMCR_SMS_1;
        }
    }
}

static inline void pw_timer_rewind(void)
{
    pw_stm32_trigger_adc(false);
    for (uint32_t leg = 0U; leg < PW_STM32_TIMERS; leg++) {
        TIM_TypeDef *timer = pw_stm32_timer(leg);
        timer->CR1 = PW_STM32_CR1;
        timer->ARR = PW_BRIDGE_LEAD_TICKS - 1U;
        timer->CCR5 = TIM_CCR5_GC5C1; /* a compare of 0 holds the leg low */
        timer->EGR = TIM_EGR_UG;      /* loads these and the prescaler, and clears the counter */
        timer->SR = 0U;
    }
}

static inline void pw_timer_write(const pw_bridge_leg_t *legs, uint32_t ticks, bool first)
{
    for (uint32_t leg = 0U; leg < PW_STM32_TIMERS; leg++) {
        TIM_TypeDef *timer = pw_stm32_timer(leg);
        timer->ARR = ticks - 1U;
        timer->CCR1 = legs[leg].ccr1;
        timer->CCR2 = legs[leg].ccr2;
        timer->CCR5 = legs[leg].ccr5;
    }
    pw_stm32_trigger_adc(first);
}

#endif
