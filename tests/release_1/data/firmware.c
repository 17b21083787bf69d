/* Uses each name of motor.h and of the float helper, and prints the edges of two turns. */
#include <stdio.h>

#include "helpers/motor_float.h"
#include "motor.h"

#define CHECK(claim) if (!(claim)) { printf("failed: %s\n", #claim); return 1; }
#define NEAR(a, b, room) ((double)(a) - (b) <= (room) && (b) - (double)(a) <= (room))

#if MOTOR_LEGS != 3 || MOTOR_MAX_EDGES != 2 || MOTOR_PERIOD_TICKS != 500 || !defined(MOTOR_H)
#error "the preprocessor must be able to read these"
#endif

static motor_state_t state;
static motor_output_t output;

static uint16_t status_of(motor_command_t command)
{
    motor_init(&state);
    motor_step(&state, &command, &output);
    return output.status;
}

int main(void)
{
    void (*init)(motor_state_t *) = motor_init;
    void (*step)(motor_state_t *, const motor_command_t *, motor_output_t *) = motor_step;
    motor_flux_t (*flux)(const motor_state_t *, const motor_output_t *, uint32_t) =
        motor_harmonic_flux;
    motor_command_t command = {1U, -2, 3U, 4U, 5U, 6U};
    motor_command_t wrong;
    motor_flux_t psi = {7, -8};
    const uint32_t stamp = MOTOR_STAMP;

    /* Taking each field's address pins its type. */
    const uint32_t *angle = &command.angle;
    const int32_t *gain = &command.step, *alpha = &psi.alpha, *beta = &psi.beta;
    const uint16_t *m = &command.m, *theta_u = &command.theta_u;
    const uint16_t *load_angle = &command.load_angle, *mode = &command.mode;
    CHECK(*angle == 1U && *gain == -2 && *m == 3U && *theta_u == 4U);
    CHECK(*load_angle == 5U && *mode == 6U && *alpha == 7 && *beta == -8);

    CHECK(stamp == MOTOR_STAMP && MOTOR_CLOCK_HZ == 10000000 && MOTOR_SPAN_IN_U_DC == 1);
    CHECK(MOTOR_GAP_TICKS == 15U && MOTOR_DEAD_TICKS == 5U);
    CHECK(MOTOR_MODE_LOW == 1U && MOTOR_MODE_THREE == 2U);
    CHECK(MOTOR_STATUS_OUT_OF_RANGE == 1U && MOTOR_STATUS_M_CLAMPED == 2U);
    CHECK(MOTOR_STATUS_STEP_CLAMPED == 4U && MOTOR_STATUS_BAD_MODE == 8U);
    CHECK(MOTOR_STATUS_RESYNC == 16U && MOTOR_STATUS_DEFERRED == 32U);

    CHECK(motor_float_size(-2.5F) == 2.5F && motor_float_round(-2.6F) == -3);
    CHECK(!motor_set_voltage(&command, 1.0F, 1.0F, 0.0F) && command.m == 0U);
    CHECK(!motor_set_rotor(&command, 1e30F, 1.0F) && command.step == 0);
    /* 200 V at 120 degrees from a link of 400 V, and a quarter of a turn at 400 Hz. */
    CHECK(motor_set_voltage(&command, -100.0F, 173.205F, 400.0F));
    CHECK(NEAR(command.m, 32768, 2) && NEAR(command.theta_u, 65536 / 3.0, 2));
    CHECK(motor_set_rotor(&command, 1.5707963F, 2513.274F));
    CHECK(NEAR(command.angle, 1073741824.0, 1000) && NEAR(command.step, 171798.7, 2));
    CHECK(NEAR(motor_volt_seconds(1000, 400.0F), 1000 * 200 / 1e7, 1e-6));

    command.load_angle = 0U;
    command.mode = 0U;
    CHECK((status_of(command) & 0x0FU) == 0U && output.mode == MOTOR_MODE_THREE);
    wrong = command;
    wrong.mode = 9U;
    CHECK(status_of(wrong) & MOTOR_STATUS_BAD_MODE);
    wrong.mode = MOTOR_MODE_THREE;
    wrong.m = 1000U;
    CHECK(status_of(wrong) & MOTOR_STATUS_M_CLAMPED);
    CHECK(status_of(wrong) & MOTOR_STATUS_OUT_OF_RANGE);
    wrong.step = INT32_MAX;
    CHECK(status_of(wrong) & MOTOR_STATUS_STEP_CLAMPED);
    (void)status_of(command);
    command.angle += 0x40000000UL;
    motor_step(&state, &command, &output);
    CHECK(output.status & MOTOR_STATUS_RESYNC);

    init(&state);
    command.angle = 0U;
    command.step = 171799;
    command.m = 32768U;
    command.theta_u = 21845U;
    for (int period = 0; period < 100; period++) {
        const motor_leg_t *leg = &output.leg[0];
        const uint16_t *level = &leg->level, *count = &leg->count;
        const uint32_t *ticks = leg->tick;
        step(&state, &command, &output);
        psi = flux(&state, &output, 0U);
        printf("%ld %ld %u", (long)psi.alpha, (long)psi.beta, (unsigned)*level);
        for (uint16_t k = 0U; k < *count; k++) {
            printf(" %lu", (unsigned long)ticks[k]);
        }
        printf("\n");
        command.angle += (uint32_t)command.step * MOTOR_PERIOD_TICKS;
    }
    return 0;
}
