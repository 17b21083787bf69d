/* Estimates the rotor flux, and steers the stator flux through motor_correct_flux. */
#include "controller.h"

#include <math.h>

#include "helpers/motor_float.h"

/* The T circuit of motor.toml, and the inverse-Gamma circuit that follows from it. */
#define POLE_PAIRS 1.0F
#define R_S 2.7F
#define COUPLING (0.3947F / (0.3947F + 11.777e-3F)) /* L_m / (L_m + L_lr) */
#define R_R (COUPLING * COUPLING * 2.4F)
#define L_M (COUPLING * 0.3947F)
#define L_SIGMA (9.868e-3F + (COUPLING * 11.777e-3F))
#define RATED_PSI_R (COUPLING * 1.15F)
#define MAX_CURRENT 14.0F

#define PERIOD ((float)MOTOR_PERIOD_TICKS / (float)MOTOR_CLOCK_HZ)
#define GAIN 0.145F         /* share of the error corrected per period: 1 - exp(-2 pi 250 Hz T) */
#define INTEGRAL_SHARE 0.2F /* the integrator's bandwidth, as a share of that bandwidth */
#define FLUX_SLEW 0.25F     /* the fastest change of the flux reference, as a voltage over u_dc/2 */
#define M_MAX 1.1F          /* field weakening begins here, which leaves voltage for steps */
#define MIN_PSI_R (0.02F * RATED_PSI_R) /* a smaller flux has no angle worth following */
#define TWO_PI 6.2831853F
#define TINY 1e-9F /* keeps a divisor from zero */

static float complex phasor(float angle) { return cosf(angle) + (I * sinf(angle)); }
static float limit(float value, float max) { return fminf(fmaxf(value, -max), max); }
static float other_side(float size, float a) { return sqrtf(fmaxf((size * size) - (a * a), 0.0F)); }

/* The stator flux for a torque, within the current limit and max_flux. The d axis has priority. */
static float complex flux_target(const controller_t *self, float torque, float max_flux)
{
    const float stator_over_rotor = 1.0F + (L_SIGMA / L_M);
    const float room = other_side(max_flux, cimagf(self->psi_ref));
    const float psi_d = fminf(stator_over_rotor * RATED_PSI_R, room);
    const float i_d = limit((psi_d - self->psi_r) / L_SIGMA, MAX_CURRENT);
    const float breakdown = fminf(stator_over_rotor * self->psi_r, 0.7071F * max_flux) / L_SIGMA;
    const float max_i_q = fminf(other_side(MAX_CURRENT, i_d), fmaxf(breakdown, 0.0F));
    const float i_q = limit(torque / (1.5F * POLE_PAIRS * fmaxf(self->psi_r, TINY)), max_i_q);
    return self->psi_r + (L_SIGMA * (i_d + (I * i_q)));
}

/* Plans the period that starts with the rotor flux at the angle gamma and the speed omega. */
static bool plan(controller_t *self, float complex u, float u_dc, float gamma, float omega)
{
    const bool has_voltage = motor_set_voltage(&self->command, crealf(u), cimagf(u), u_dc);
    const bool has_rotor = motor_set_rotor(&self->command, gamma, omega);
    motor_step(&self->modulator, &self->command, &self->output);
    return has_voltage && has_rotor;
}

bool controller_start(controller_t *self, const sample_t *sample)
{
    *self = (controller_t){.psi_r = 0.0F};
    motor_init(&self->modulator);
    return plan(self, 0.0F, sample->u_dc, sample->rotor_angle, sample->rotor_speed);
}

bool controller_step(controller_t *self, const sample_t *sample, float torque)
{
    const float u_dc = sample->u_dc;
    const float unit = 0.5F * u_dc; /* the voltage of m = 1 */
    const float gamma = sample->rotor_angle + self->slip_angle;
    const float complex to_stator = phasor(gamma);

    /* 1. The ripple is the harmonic flux over the leakage inductance. The harmonic flux includes
     * the pending flux, whose current really flows, but whose error has already been reported.
     */
    const motor_flux_t harmonic = motor_harmonic_flux(&self->modulator, &self->output, 0U);
    const motor_flux_t waiting = motor_pending_flux(&self->modulator);
    const float complex harmonic_ab =
        motor_volt_seconds(harmonic.alpha, u_dc) + (I * motor_volt_seconds(harmonic.beta, u_dc));
    const float complex pending_ab =
        motor_volt_seconds(waiting.alpha, u_dc) + (I * motor_volt_seconds(waiting.beta, u_dc));
    const float complex i = (sample->i_ab - ((harmonic_ab - pending_ab) / L_SIGMA)) * conjf(to_stator);
    const float complex psi = self->psi_r + (L_SIGMA * i) - (pending_ab * conjf(to_stator));
    const float complex error = psi - self->psi_ref;
    const float complex i_ref = (self->psi_ref - self->psi_r) / L_SIGMA;

    /* 2. The rotor's current model gives the flux, and its slip frequency. */
    const float slip = R_R * cimagf(i) / fmaxf(self->psi_r, MIN_PSI_R);
    const float omega = sample->rotor_speed + slip;
    self->psi_r += PERIOD * R_R * (crealf(i) - (self->psi_r / L_M));
    self->slip_angle = remainderf(self->slip_angle + (PERIOD * slip), TWO_PI);

    /* 3. Integrate a lasting error into the voltage, so that the edges return to the optimum. */
    self->integral -= INTEGRAL_SHARE * GAIN * ((GAIN / PERIOD) + (I * omega)) * error;
    const float complex drop = (R_S * i_ref) + self->integral;

    /* 4. The reference moves towards its target, no faster than the slew limit. The bound on the flux
     * takes the reference's slip, since the measured one would feed each error of the current into it.
     */
    const float omega_ref = sample->rotor_speed + (R_R * cimagf(i_ref) / fmaxf(self->psi_r, MIN_PSI_R));
    const float max_flux = fmaxf((M_MAX * unit) - cabsf(drop), 0.0F) / fmaxf(fabsf(omega_ref), 1.0F);
    const float complex way = flux_target(self, torque, max_flux) - self->psi_ref;
    const float complex move = way * fminf(FLUX_SLEW * unit * PERIOD / fmaxf(cabsf(way), TINY), 1.0F);
    self->psi_ref += move;

    /* 5. Report the present error, and the reference's move at the period's end. */
    const float complex excess_ab = ((GAIN * error) - (move * phasor(omega * PERIOD))) * to_stator;
    motor_flux_t excess;
    const bool has_flux = motor_set_flux(&excess, crealf(excess_ab), cimagf(excess_ab), u_dc);
    if (has_flux) {
        motor_correct_flux(&self->modulator, excess);
    }

    const float complex u = drop + (I * omega * self->psi_ref);
    return plan(self, u, u_dc, gamma + (omega * PERIOD), omega) && has_flux;
}
