/* Trajectory control: m and theta_u are fed forward, and errors go to traction_correct_flux. */
#include "controller.h"

#include <math.h>

#include "helpers/traction_float.h"

/* The machine. If it saturates, let flux_of and current_of read its flux map. */
#define R_S 0.012F
#define L_D 387e-6F
#define L_Q 748e-6F
#define PSI_PM 0.153F

#define PERIOD ((float)TRACTION_PERIOD_TICKS / (float)TRACTION_CLOCK_HZ)
#define GAIN 0.145F         /* share of the error corrected per period: 1 - exp(-2 pi 500 Hz T) */
#define INTEGRAL_SHARE 0.2F /* the integrator's bandwidth, as a share of that bandwidth */
#define FLUX_SLEW 0.25F     /* the fastest change of the flux reference, as a voltage over u_dc/2 */
#define CATCH_UP 4.0F       /* the reference closes a lag at this multiple of the speed */
#define MAX_DIP 0.25F       /* the share of the flux that may be given up to close a lag */
#define MAX_CLAMP 0.02F     /* share of m; a target further outside a mode will change the mode */
#define FADE_CURRENT 13.0F  /* dead-time compensation fades out below this current */
#define TINY 1e-9F          /* keeps a divisor from zero */

/* The range of m that each mode outputs, as in the spec. */
static const struct {
    float low;
    float high;
} m_range[] = {
    [TRACTION_MODE_SEVEN_PULSE] = {1.05F, 1.2F},
    [TRACTION_MODE_THREE_PULSE] = {1.15F, 1.26F},
    [TRACTION_MODE_SIX_STEP] = {1.27324F, 1.27324F},
    [TRACTION_MODE_SVPWM] = {0.0F, 1.27324F},
};

static vector_t add(vector_t a, vector_t b) { return (vector_t){a.re + b.re, a.im + b.im}; }
static vector_t subtract(vector_t a, vector_t b) { return (vector_t){a.re - b.re, a.im - b.im}; }
static vector_t scale(float k, vector_t a) { return (vector_t){k * a.re, k * a.im}; }
static vector_t conjugate(vector_t a) { return (vector_t){a.re, -a.im}; }
static vector_t phasor(float angle) { return (vector_t){cosf(angle), sinf(angle)}; }
static float length(vector_t a) { return sqrtf((a.re * a.re) + (a.im * a.im)); }

static vector_t multiply(vector_t a, vector_t b)
{
    return (vector_t){(a.re * b.re) - (a.im * b.im), (a.re * b.im) + (a.im * b.re)};
}

static float limit(float value, float max) { return fminf(fmaxf(value, -max), max); }
static vector_t with_length(vector_t a, float size) { return scale(size / fmaxf(length(a), TINY), a); }
static vector_t limit_length(vector_t a, float max) { return with_length(a, fminf(length(a), max)); }

static vector_t flux_of(vector_t i) { return (vector_t){PSI_PM + (L_D * i.re), L_Q * i.im}; }
static vector_t current_of(vector_t psi) { return (vector_t){(psi.re - PSI_PM) / L_D, psi.im / L_Q}; }

/* The voltage lost to dead time in a carrier mode. A pattern has too few pulses to lose much. */
static vector_t dead_voltage(const controller_t *self, float u_dc)
{
    const float share = 1.27324F * (float)TRACTION_DEAD_TICKS / (float)TRACTION_PERIOD_TICKS;
    const float volts = (self->output.mode == TRACTION_MODE_SVPWM) ? (share * u_dc) : 0.0F;
    return limit_length(scale(volts / FADE_CURRENT, current_of(self->psi_ref)), volts);
}

/* How much m changes when it is clamped to the running mode's range. */
static float m_clamp_of(const controller_t *self, float m)
{
    return fminf(fmaxf(m, m_range[self->output.mode].low), m_range[self->output.mode].high) - m;
}

static vector_t steady_voltage(const controller_t *self, vector_t psi, float omega)
{
    const vector_t drop = add(scale(R_S, current_of(psi)), self->integral);
    return add(drop, multiply((vector_t){0.0F, omega}, psi));
}

/* The flux to steer towards. Advancing the flux against the rotor takes more than the steady-state
 * voltage. If the voltage reserve is too small, a lower flux frees the rest. Forced six-step cannot
 * lower its flux, so it does without.
 */
static vector_t aim(const controller_t *self, vector_t target, float omega, float reserve, float slew)
{
    const float max_dip = (self->command.mode == TRACTION_MODE_SIX_STEP) ? 0.0F : MAX_DIP;
    const float size = fmaxf(length(target), TINY);
    const float lag_voltage = omega * multiply(target, conjugate(self->psi_ref)).im / size;
    const float shortfall = fminf(CATCH_UP * lag_voltage, slew) - fmaxf(reserve, 0.0F);
    const float dip = (shortfall > 0.0F) ? fminf(shortfall / (fabsf(omega) * size), max_dip) : 0.0F;
    return scale(1.0F - dip, target);
}

/* Plans the period that starts at gamma. */
static bool plan(controller_t *self, const sample_t *sample, vector_t u, float gamma)
{
    const bool has_voltage = traction_set_voltage(&self->command, u.re, u.im, sample->u_dc);
    const bool has_rotor = traction_set_rotor(&self->command, gamma, sample->omega);
    const float m = (float)self->command.m / 32768.0F;
    const uint16_t last_mode = self->output.mode;
    const float last_m_clamp = self->m_clamp;

    traction_step(&self->modulator, &self->command, &self->output);
    self->m_clamp = m_clamp_of(self, m);
    self->u_played = with_length(u, (m + self->m_clamp) * 0.5F * sample->u_dc);
    if ((self->output.mode != last_mode) && (last_mode != 0U)) {
        /* The modulator itself moves the flux to the new mode's clamped m, so the reference follows. */
        const float factor = 1.0F + limit((self->m_clamp - last_m_clamp) / fmaxf(m, TINY), MAX_CLAMP);
        self->psi_ref = scale(factor, self->psi_ref);
        self->u_ref = scale(factor, self->u_ref);
    }
    return has_voltage && has_rotor;
}

bool controller_start(controller_t *self, const sample_t *sample)
{
    *self = (controller_t){.psi_ref = {PSI_PM, 0.0F}};
    traction_init(&self->modulator);
    self->u_ref = steady_voltage(self, self->psi_ref, sample->omega);
    return plan(self, sample, self->u_ref, sample->gamma);
}

bool controller_step(controller_t *self, const sample_t *sample, vector_t i_ref)
{
    const float u_dc = sample->u_dc;
    const float unit = 0.5F * u_dc; /* the voltage of m = 1 */
    const vector_t to_stator = phasor(sample->gamma);
    const vector_t to_rotor = conjugate(to_stator);
    const vector_t half_period = phasor(0.5F * sample->omega * PERIOD);

    /* 1. The flux error. The harmonic flux includes what is pending, so nothing counts twice. */
    const traction_flux_t harmonic = traction_harmonic_flux(&self->modulator, &self->output, 0U);
    const vector_t harmonic_ab = {
        traction_volt_seconds(harmonic.alpha, u_dc), traction_volt_seconds(harmonic.beta, u_dc)};
    const vector_t psi =
        subtract(flux_of(multiply(sample->i_ab, to_rotor)), multiply(harmonic_ab, to_rotor));
    const vector_t dead = scale(PERIOD, dead_voltage(self, u_dc));
    const vector_t error = subtract(psi, add(self->psi_ref, dead));

    /* 2. Integrate a lasting error into the voltage, so that the edges return to the optimum. */
    const vector_t pole = {GAIN / PERIOD, sample->omega};
    self->integral = subtract(self->integral, scale(INTEGRAL_SHARE * GAIN, multiply(pole, error)));

    /* 3. The volt-seconds that the running period applies beyond those that the reference needs. */
    const vector_t surplus = subtract(scale(PERIOD, subtract(self->u_played, self->u_ref)), dead);

    /* 4. Within its hysteresis, and in six-step, a pattern's m differs from the target's. The flux
     * reference follows the real m, while the command keeps the wanted m, which chooses the mode.
     */
    const float m = length(steady_voltage(self, flux_of(i_ref), sample->omega)) / unit;
    const float m_clamp = limit(m_clamp_of(self, m), MAX_CLAMP * m);
    const vector_t target = scale(1.0F + (m_clamp / fmaxf(m, TINY)), flux_of(i_ref));

    /* 5. The reference moves towards its target, no faster than the slew limit. */
    const float reserve = (m_range[self->output.mode].high - m) * unit;
    const vector_t goal = aim(self, target, sample->omega, reserve, FLUX_SLEW * unit);
    const vector_t move = limit_length(subtract(goal, self->psi_ref), FLUX_SLEW * unit * PERIOD);
    self->psi_ref = add(self->psi_ref, move);
    self->u_ref = steady_voltage(self, self->psi_ref, sample->omega);

    /* 6. Report the present error, the surplus at mid-period, and the move at the period's end. */
    const vector_t ahead = multiply(subtract(surplus, multiply(move, half_period)), half_period);
    const vector_t excess_ab = multiply(add(scale(GAIN, error), ahead), to_stator);
    traction_flux_t excess;
    const bool has_flux = traction_set_flux(&excess, excess_ab.re, excess_ab.im, u_dc);
    if (has_flux) {
        traction_correct_flux(&self->modulator, excess);
    }

    const vector_t u = with_length(self->u_ref, fmaxf(length(self->u_ref) - (m_clamp * unit), 0.0F));
    return plan(self, sample, u, sample->gamma + (sample->omega * PERIOD)) && has_flux;
}
