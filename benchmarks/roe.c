/* Roe's flux with Harten and Hyman's entropy fix in float32, with outflow at both ends.
   Each array holds rho, m and E in turn, each with a ghost cell at each end. */

#include <math.h>

#define GAMMA 1.4f

static inline float larger(float a, float b) { return a > b ? a : b; }

static inline float fixed(float left, float middle, float right) {
    return larger(fabsf(middle), larger(middle - left, right - middle));
}

void advance(float *restrict state, float *restrict work, long cells, long steps, float ratio) {
    long n = cells + 2;
    float *rho = state, *m = state + n, *e = state + 2 * n;
    float *u = work, *p = work + n, *c = work + 2 * n, *root = work + 3 * n, *h = work + 4 * n;
    float *flux = work + 5 * n;
    for (long step = 0; step < steps; step++) {
        for (long k = 0; k < 3; k++) {
            state[k * n] = state[k * n + 1];
            state[k * n + n - 1] = state[k * n + n - 2];
        }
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
        for (long l = 0; l < n - 1; l++) {
            long r = l + 1;
            float weight = root[r] / (root[l] + root[r]);
            float v = u[l] + weight * (u[r] - u[l]), enthalpy = h[l] + weight * (h[r] - h[l]);
            float c2 = (GAMMA - 1) * (enthalpy - v * v / 2), a = sqrtf(c2), per_c2 = 1 / c2;
            float dp = p[r] - p[l], push = root[l] * root[r] * a * (u[r] - u[l]);
            float slow = fixed(u[l] - c[l], v - a, u[r] - c[r]) * (dp - push) * per_c2 / 2;
            float fast = fixed(u[l] + c[l], v + a, u[r] + c[r]) * (dp + push) * per_c2 / 2;
            float contact = fabsf(v) * (rho[r] - rho[l] - dp * per_c2);
            flux[l] = m[l] + m[r] - slow - contact - fast;
            flux[n + l] = m[l] * u[l] + p[l] + m[r] * u[r] + p[r]
                          - slow * (v - a) - contact * v - fast * (v + a);
            flux[2 * n + l] = m[l] * h[l] + m[r] * h[r] - slow * (enthalpy - v * a)
                              - contact * v * v / 2 - fast * (enthalpy + v * a);
        }
        for (long k = 0; k < 3; k++)
#pragma omp simd
            for (long i = k * n + 1; i <= k * n + cells; i++)
                state[i] -= ratio / 2 * (flux[i] - flux[i - 1]);
    }
}
