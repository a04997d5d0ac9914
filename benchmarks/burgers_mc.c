/* Second-order Burgers in float32: Engquist and Osher's flux, and Clawpack's correction with the
   MC limiter. Each axis is periodic, and has two ghost cells at each end. */

#include <math.h>
#include <string.h>

static inline float larger(float a, float b) { return a > b ? a : b; }
static inline float smaller(float a, float b) { return a < b ? a : b; }

/* Twice the flux between b and c. */
static inline float face(float a, float b, float c, float d, float half_ratio) {
    float rising = larger(b, 0), falling = smaller(c, 0), sum = b + c, speed = fabsf(sum);
    float jump = c - b, from_left = b - a, from_right = d - c;
    float upwind = sum > 0 ? from_left : from_right;
    /* Half of the limited jump: a quarter of the sum, held between 0 and the smaller jump. */
    float low = smaller(larger(jump, upwind), 0), high = larger(smaller(jump, upwind), 0);
    float limited = larger(low, smaller(high, (jump + upwind) / 4));
    return rising * rising + falling * falling + speed * (1 - half_ratio * speed) * limited;
}

static inline void step(float *restrict u, float *restrict flux, long cells, float half_ratio) {
    u[-2] = u[cells - 2], u[-1] = u[cells - 1], u[cells] = u[0], u[cells + 1] = u[1];
    for (long i = 0; i < cells; i++)
        flux[i] = face(u[i - 1], u[i], u[i + 1], u[i + 2], half_ratio);
    flux[-1] = flux[cells - 1];
    for (long i = 0; i < cells; i++)
        u[i] -= half_ratio * (flux[i] - flux[i - 1]);
}

/* The work array is as large as the state. */
void advance(float *state, float *work, long cells, long steps, float ratio) {
    for (long n = 0; n < steps; n++)
        step(state + 2, work + 2, cells, ratio / 2);
}

static void step_along_y(const float *restrict u, float *restrict next, float *restrict below,
                         long side, float half_ratio) {
    long row = side + 4;
    for (long i = 0; i < side; i++)
        below[i] = face(u[i - 2 * row], u[i - row], u[i], u[i + row], half_ratio);
    for (long y = 0; y < side; y++, u += row, next += row)
        for (long i = 0; i < side; i++) {
            float above = face(u[i - row], u[i], u[i + row], u[i + 2 * row], half_ratio);
            next[i] = u[i] - half_ratio * (above - below[i]);
            below[i] = above;
        }
}

/* The same on a square torus, where the axes take turns. */
void advance_2d(float *state, float *work, long side, long steps, float ratio) {
    long row = side + 4, first = 2 * row + 2;
    float *u = state, *next = work, flux[row];
    for (long n = 0; n < steps; n++) {
        for (long y = 0; y < side; y++)
            step(u + first + y * row, flux + 2, side, ratio / 2);
        memcpy(u, u + side * row, 2 * row * sizeof *u);
        memcpy(u + (side + 2) * row, u + 2 * row, 2 * row * sizeof *u);
        step_along_y(u + first, next + first, flux, side, ratio / 2);
        float *newest = next;
        next = u, u = newest;
    }
    if (u != state)
        memcpy(state, u, row * row * sizeof *u);
}
