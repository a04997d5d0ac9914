/* Second-order Burgers in float32: Godunov's flux, and Clawpack's correction with the MC limiter.
   Each axis is periodic. */

#include <math.h>
#include <string.h>

/* The floats in this processor's widest vector. GCC would split a wider one into floats. */
#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX2__)
#define LANES 8
#else
#define LANES 4
#endif

typedef float Vector __attribute__((vector_size(LANES * sizeof(float))));
typedef int Order __attribute__((vector_size(LANES * sizeof(int))));

static inline float larger(float a, float b) { return a > b ? a : b; }
static inline float smaller(float a, float b) { return a < b ? a : b; }

/* Twice the flux between b and c. */
static inline float face(float a, float b, float c, float d, float half_ratio) {
    float fastest = larger(larger(b, -c), 0), sum = b + c, speed = fabsf(sum);
    float jump = c - b, from_left = b - a, from_right = d - c;
    float upwind = sum > 0 ? from_left : from_right;
    /* Half of the limited jump: a quarter of the sum, held between 0 and the smaller jump. */
    float low = smaller(larger(jump, upwind), 0), high = larger(smaller(jump, upwind), 0);
    float limited = larger(low, smaller(high, (jump + upwind) / 4));
    return fastest * fastest + speed * (1 - half_ratio * speed) * limited;
}

static inline Vector faces(Vector a, Vector b, Vector c, Vector d, float half_ratio) {
    Vector flux;
#pragma omp simd
    for (int k = 0; k < LANES; k++)
        flux[k] = face(a[k], b[k], c[k], d[k], half_ratio);
    return flux;
}

/* Each lane holds one arc of the ring, so a cell's neighbours are in the same lane of the vectors
   before and after. A step is then one pass, with one aligned load and one store for a vector. */
static inline void step_arcs(Vector *u, long length, float half_ratio) {
    Order lane;
    for (int k = 0; k < LANES; k++)
        lane[k] = k;
    u[length] = __builtin_shuffle(u[0], lane + 1);
    u[length + 1] = __builtin_shuffle(u[1], lane + 1);
    Vector a = __builtin_shuffle(u[length - 1], lane - 1), b = u[0], c = u[1];
    Vector below = faces(__builtin_shuffle(u[length - 2], lane - 1), a, b, c, half_ratio);
    for (long i = 0; i < length; i++) {
        Vector d = u[i + 2], above = faces(a, b, c, d, half_ratio);
        u[i] = b - half_ratio * (above - below);
        a = b, b = c, c = d, below = above;
    }
}

/* The cells are a multiple of 16, and 32 at least. The work array u is aligned, with 32 more. */
void advance(float *state, Vector *u, long cells, long steps, float ratio) {
    long length = cells / LANES;
    for (long k = 0; k < LANES; k++)
        for (long i = 0; i < length; i++)
            u[i][k] = state[k * length + i];
    for (long n = 0; n < steps; n++)
        step_arcs(u, length, ratio / 2);
    for (long k = 0; k < LANES; k++)
        for (long i = 0; i < length; i++)
            state[k * length + i] = u[i][k];
}

static inline void step_along_x(float *restrict u, float *restrict flux, long cells,
                                float half_ratio) {
    u[-2] = u[cells - 2], u[-1] = u[cells - 1], u[cells] = u[0], u[cells + 1] = u[1];
    for (long i = 0; i < cells; i++)
        flux[i] = face(u[i - 1], u[i], u[i + 1], u[i + 2], half_ratio);
    flux[-1] = flux[cells - 1];
    for (long i = 0; i < cells; i++)
        u[i] -= half_ratio * (flux[i] - flux[i - 1]);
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

/* The same on a square torus, where the axes take turns. Each has two ghost cells at each end,
   and the work array is as large as the state. */
void advance_2d(float *state, float *work, long side, long steps, float ratio) {
    long row = side + 4, first = 2 * row + 2;
    float *u = state, *next = work, flux[row];
    for (long n = 0; n < steps; n++) {
        for (long y = 0; y < side; y++)
            step_along_x(u + first + y * row, flux + 2, side, ratio / 2);
        memcpy(u, u + side * row, 2 * row * sizeof *u);
        memcpy(u + (side + 2) * row, u + 2 * row, 2 * row * sizeof *u);
        step_along_y(u + first, next + first, flux, side, ratio / 2);
        float *newest = next;
        next = u, u = newest;
    }
    if (u != state)
        memcpy(state, u, row * row * sizeof *u);
}
