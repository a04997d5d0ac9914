/* Second-order Euler in float32, with outflow at both ends: Roe's flux with Harten and Hyman's
   entropy fix, and each wave limited by MC. It does not guard against a vacuum.
   The state holds rho, m and E in turn, each with two ghost cells at each end. */

#include <math.h>

#define GAMMA 1.4f

static inline float larger(float a, float b) { return a > b ? a : b; }
static inline float smaller(float a, float b) { return a < b ? a : b; }

static inline float fixed(float left, float middle, float right) {
    return larger(fabsf(middle), larger(middle - left, right - middle));
}

/* What a wave takes from twice the central flux, given its jumps at three faces in a row. */
static inline float damped(float before, float here, float after, float speed, float damping,
                           float ratio) {
    float upwind = speed > 0 ? before : after;
    float low = smaller(larger(here, upwind), 0), high = larger(smaller(here, upwind), 0);
    float limited = 2 * larger(low, smaller(high, (here + upwind) / 4));
    return damping * here - (damping - ratio * speed * speed) * limited;
}

/* The work array has eight rows, as long as those of the state. */
void advance(float *restrict state, float *restrict work, long cells, long steps, float ratio) {
    long n = cells + 4;
    float *rho = state, *m = state + n, *e = state + 2 * n;
    float *u = work, *p = work + n, *c = work + 2 * n, *root = work + 3 * n, *h = work + 4 * n;
    float *flux = work + 5 * n;
    for (long step = 0; step < steps; step++) {
        for (float *q = state; q < state + 3 * n; q += n)
            q[0] = q[1] = q[2], q[n - 1] = q[n - 2] = q[n - 3];
#pragma omp simd
        for (long i = 0; i < n; i++) {
            float per_rho = 1 / rho[i];
            u[i] = m[i] * per_rho;
            p[i] = (GAMMA - 1) * (e[i] - m[i] * u[i] / 2);
            c[i] = sqrtf(GAMMA * p[i] * per_rho);
            h[i] = (e[i] + p[i]) * per_rho;
            root[i] = sqrtf(rho[i]);
        }
#pragma omp simd
        for (long l = 1; l < n - 2; l++) {
            long r = l + 1;
            float weight = root[r] / (root[l] + root[r]);
            float v = u[l] + weight * (u[r] - u[l]), enthalpy = h[l] + weight * (h[r] - h[l]);
            float c2 = (GAMMA - 1) * (enthalpy - v * v / 2), a = sqrtf(c2), per_c2 = 1 / c2;
            float impedance = root[l] * root[r] * a;
#define JUMP(q, k) (q[r + k] - q[l + k])
#define SOUND(sign, k) (JUMP(p, k) + sign * impedance * JUMP(u, k))
#define ENTROPY(k) (JUMP(rho, k) - JUMP(p, k) * per_c2)
            float slow = per_c2 / 2 * damped(SOUND(-1, -1), SOUND(-1, 0), SOUND(-1, 1), v - a,
                                             fixed(u[l] - c[l], v - a, u[r] - c[r]), ratio);
            float fast = per_c2 / 2 * damped(SOUND(1, -1), SOUND(1, 0), SOUND(1, 1), v + a,
                                             fixed(u[l] + c[l], v + a, u[r] + c[r]), ratio);
            float contact = damped(ENTROPY(-1), ENTROPY(0), ENTROPY(1), v, fabsf(v), ratio);
            flux[l] = m[l] + m[r] - slow - contact - fast;
            flux[n + l] = m[l] * u[l] + p[l] + m[r] * u[r] + p[r]
                          - slow * (v - a) - contact * v - fast * (v + a);
            flux[2 * n + l] = m[l] * h[l] + m[r] * h[r] - slow * (enthalpy - v * a)
                              - contact * v * v / 2 - fast * (enthalpy + v * a);
        }
        for (long k = 0; k < 3; k++)
#pragma omp simd
            for (long i = k * n + 2; i < k * n + n - 2; i++)
                state[i] -= ratio / 2 * (flux[i] - flux[i - 1]);
    }
}
