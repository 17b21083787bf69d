#include "balance.h"

#include <math.h>

#define HALF_LINK_F 7e-3f /* the capacitance of each half */
#define BANDWIDTH 31.4f   /* rad/s */
#define FADE 0.5f         /* balancing fades out where it steers less than this share of the current */
#define LIMIT 0.5f        /* share of m; more would change the sign of a second phase's reference */

void balance_neutral_point(npc_drive_state_t *modulator, const balance_sample_t *sample)
{
    float steered = 0.0f;
    float i_squared = 0.0f; /* the squared lengths of the space vectors */
    float u_squared = 0.0f;
    for (int phase = 0; phase < 3; phase++) {
        const float u = sample->u[phase];
        const float i = sample->i[phase];
        steered += u < 0.0f ? -i : i;
        i_squared += i * i * (2.0f / 3.0f);
        u_squared += u * u * (2.0f / 3.0f);
    }
    /* The current that is to leave the neutral point. A common mode v0 adds -v0 * steered to it. */
    const float wanted = HALF_LINK_F * BANDWIDTH * (sample->u_lower - sample->u_upper);
    const float level = -wanted * steered / (steered * steered + FADE * FADE * i_squared);
    const float m = 2.0f * sqrtf(u_squared) / (sample->u_upper + sample->u_lower);
    const float limit = LIMIT * fminf(fabsf(m), 2.0f);
    const float kept = isfinite(level) && isfinite(m) ? fminf(fmaxf(level, -limit), limit) : 0.0f;
    npc_drive_set_common_mode(modulator, (int32_t)(32768.0f * kept));
}
