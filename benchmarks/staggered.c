/* A flood in float32: the scheme of golden/water/staggered.py, as one would write it for a CPU.
   A face has one velocity, in cells a step, and one transfer, which is the depth that crosses it.
   Face i lies between cells i - 1 and i. Each row is worked only from its first wet cell to its
   last. There is a ghost cell all round: a wall is a high bed, and an outlet stays dry. */

#include <math.h>
#include <stdlib.h>

static inline float larger(float a, float b) { return a > b ? a : b; }
static inline float smaller(float a, float b) { return a < b ? a : b; }

/* x to the power -1/3, from a guess at its bits and two of Newton's steps. */
static inline float per_cube_root(float x) {
    union { float value; int bits; } y = {x};
    y.bits = 0x54a2fa8c - (int)(y.bits * (1.0f / 3));
    float r = y.value;
    r *= (4 - x * r * r * r) * (1.0f / 3);
    return r * (4 - x * r * r * r) * (1.0f / 3);
}

typedef struct { float *u, *moved; } Faces;

/* The faces along one axis, whose next cell is `step` places on. Returns the Courant number. */
static float faces(long first, long last, long step, long side, const float *h, const float *bed,
                   const float *n2, Faces own, Faces other, Faces new, float gravity, float drag) {
    float fastest = 0;
#pragma omp simd reduction(max : fastest)
    for (long i = first; i < last; i++) {
        long l = i - step;
        float u = own.u[i], below = own.u[l], above = own.u[i + step];
        float left = h[l] + bed[l], right = h[i] + bed[i], per_h = 1 / larger(h[l] + h[i], 1e-6f);
#define CARRIED(flow, from) smaller(larger(flow, 0) * per_h, 0.5f) * (from - u)
        float pushed = u + gravity * (left - right) + CARRIED(own.moved[l] + own.moved[i], below) +
                       CARRIED(-own.moved[i] - own.moved[i + step], above) +
                       CARRIED(other.moved[l] + other.moved[i], own.u[i - side]) +
                       CARRIED(-other.moved[l + side] - other.moved[i + side], own.u[i + side]);
        float over = (pushed > 0 ? left : right) - larger(bed[l], bed[i]);
        float depth = larger(over, 1e-6f), root = per_cube_root(depth), size = fabsf(pushed);
        float v = (other.u[l] + other.u[i] + other.u[l + side] + other.u[i + side]) / 4;
        float friction = drag * (n2[l] + n2[i]) * root * root * root * root;
        float speed = 2 * size / (1 + sqrtf(1 + 4 * friction * sqrtf(size * size + v * v)));
        float upstream = larger(pushed > 0 ? below : -above, 0);
        float head = (depth + upstream * upstream * (0.5f / gravity)) * (2.0f / 3);
        float moved = smaller(depth * smaller(speed, 0.5f), head * sqrtf(gravity * head));
        speed = over > 1e-6f ? speed : 0;
        new.u[i] = copysignf(speed, pushed);
        new.moved[i] = copysignf(over > 1e-6f ? moved : 0, pushed);
        fastest = larger(fastest, over > 1e-3f ? speed + fabsf(v) + sqrtf(2 * gravity * depth) : 0);
    }
    return fastest;
}

/* `feed` is each cell's gain a second for each unit of the hydrograph, which has `samples` values
   evenly spread over the run. Returns the steps taken. */
long flood(const float *bed, const float *n2, const float *feed, float *deepest,
           const float *hydrograph, long samples, long nx, long ny, double dx, double end) {
    long size = nx * (ny + 2), steps = 0, low[ny], high[ny];
    float *work = calloc(9 * size, sizeof(float)), *h = work + nx;
    Faces x[2], y[2];
    for (int k = 0; k < 2; k++) {
        x[k] = (Faces){h + (1 + 4 * k) * size, h + (2 + 4 * k) * size};
        y[k] = (Faces){h + (3 + 4 * k) * size, h + (4 + 4 * k) * size};
    }
    for (long j = 0; j < ny; j++) {
        for (low[j] = 0; low[j] < nx && feed[j * nx + low[j]] == 0;) low[j]++;
        for (high[j] = nx; high[j] > 0 && feed[j * nx + high[j] - 1] == 0;) high[j]--;
    }
    double dt = dx / 2, t = 0;
    for (int old = 0; t < end; t += dt, steps++, old = !old) {
        float gravity = 9.81 * dt * dt / dx / dx, drag = 9.81 * dx / 2, fastest = 0;
        float fed = dt * hydrograph[(long)(t / end * samples)];
        long from[ny], to[ny];
        for (long j = 1; j < ny; j++) {
            long next = j + 1 < ny ? j + 1 : j;
            from[j] = j * nx + larger(smaller(smaller(low[j - 1], low[next]), low[j]) - 1, 1);
            to[j] = j * nx + smaller(larger(larger(high[j - 1], high[next]), high[j]) + 1, nx);
            fastest = larger(fastest, faces(from[j], to[j], 1, nx, h, bed, n2, x[old], y[old],
                                            x[!old], gravity, drag));
            fastest = larger(fastest, faces(from[j], to[j], nx, 1, h, bed, n2, y[old], x[old],
                                            y[!old], gravity, drag));
        }
        for (long j = 1; j < ny - 1; j++) {
            const float *east = x[!old].moved, *north = y[!old].moved;
            long last = smaller(to[j], j * nx + nx - 1);
#pragma omp simd
            for (long i = from[j]; i < last; i++) {
                float gain = east[i] - east[i + 1] + north[i] - north[i + nx] + fed * feed[i];
                h[i] = larger(h[i] + gain, 0);
                deepest[i] = larger(deepest[i], h[i]);
            }
            for (long i = from[j]; i < last && i < j * nx + low[j]; i++)
                if (h[i] > 0) low[j] = i - j * nx;
            for (long i = last - 1; i >= from[j] && i >= j * nx + high[j]; i--)
                if (h[i] > 0) high[j] = i + 1 - j * nx;
        }
        float change = fastest > 0.85f ? 0.8f / fastest : fastest < 0.7f && dt < dx / 2 ? 1.1f : 1;
        if (change != 1) {
            for (long i = (1 + 4 * !old) * size; i < (5 + 4 * !old) * size; i++) work[i] *= change;
            dt *= change;
        }
    }
    free(work);
    return steps;
}
