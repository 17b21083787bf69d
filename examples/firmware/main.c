/* The smallest firmware that runs a generated modulator: a vector table and one interrupt. */
#include "motor.h"

extern uint32_t stack_top;

volatile motor_command_t command; /* written by the current controller */
volatile motor_output_t edges;    /* stands for the timer's shadow registers */
static motor_state_t state;

void reset(void);

static void period_interrupt(void)
{
    const motor_command_t next = {command.angle, command.step, command.m, command.theta_u, 0U, 0U};
    motor_output_t output;

    motor_step(&state, &next, &output);
    for (int leg = 0; leg < MOTOR_LEGS; leg++) {
        edges.leg[leg].level = output.leg[leg].level;
        edges.leg[leg].count = output.leg[leg].count;
        for (int edge = 0; edge < output.leg[leg].count; edge++) {
            edges.leg[leg].tick[edge] = output.leg[leg].tick[edge];
        }
    }
}

void reset(void)
{
    motor_init(&state);
    for (;;) {
    }
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handler[15])(void);
} vectors = {&stack_top, {[0] = reset, [14] = period_interrupt /* SysTick */}};
