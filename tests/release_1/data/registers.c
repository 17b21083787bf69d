/* Uses each name of the AXI header, and prints the identity and the latency. */
#include <stddef.h>
#include <stdio.h>

#include "gates_axi.h"

#define CHECK(claim) if (!(claim)) { printf("failed: %s\n", #claim); return 1; }
#define AT(field, macro, offset) \
    CHECK(offsetof(gates_registers_t, field) == offset && macro == offset && sizeof pwm.field == 4)

int main(void)
{
    static gates_registers_t pwm;

    AT(id, GATES_ID_OFFSET, 0x00)
    AT(control, GATES_CONTROL_OFFSET, 0x04)
    AT(status, GATES_STATUS_OFFSET, 0x08)
    AT(strobe, GATES_STROBE_OFFSET, 0x0C)
    AT(angle, GATES_ANGLE_OFFSET, 0x10)
    AT(step, GATES_STEP_OFFSET, 0x14)
    AT(m, GATES_M_OFFSET, 0x18)
    AT(theta_u, GATES_THETA_U_OFFSET, 0x1C)
    AT(load_angle, GATES_LOAD_ANGLE_OFFSET, 0x20)
    AT(mode, GATES_MODE_OFFSET, 0x24)
    AT(ref_a, GATES_REF_A_OFFSET, 0x28)
    AT(ref_b, GATES_REF_B_OFFSET, 0x2C)
    AT(ref_c, GATES_REF_C_OFFSET, 0x30)
    pwm.step = pwm.ref_a = pwm.ref_b = pwm.ref_c = -1;
    CHECK(pwm.step < 0 && pwm.ref_a < 0 && pwm.ref_b < 0 && pwm.ref_c < 0);
    CHECK(GATES_CONTROL_ENABLE == 1U && GATES_CONTROL_FAULT_CLEAR == 2U);
    CHECK(GATES_STROBE_FREE == 0U && GATES_STROBE_FOLLOW == 1U);
    CHECK(GATES_STATUS_FLAGS == 0xFFU && GATES_STATUS_MODE == 0x1F00U);
    CHECK(GATES_STATUS_MODE_SHIFT == 8U);
    CHECK(GATES_STATUS_FAULTED == 0x10000U && GATES_STATUS_READY == 0x20000U);
    printf("%08lX %lu\n", (unsigned long)GATES_ID, (unsigned long)GATES_LATENCY_CLOCKS);
    return 0;
}
