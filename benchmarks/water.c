/* Shallow water in float32, in a walled square with no friction: the scheme of golden/water, with
   the MC limiter. Each row stays in cache through its four passes, and each cell's slopes are
   worked out once. A discharge is the depth that it moves in a step, and `gravity` is
   g (dt / dx)^2. The state holds h, the two discharges and the bed, with a ghost cell all round. */

#include <math.h>

enum { SURFACE, U, V, C, LOW_H, HIGH_H, LOW_BED, HIGH_BED, LOW_U, HIGH_U, V_SLOPE, WEIGHT, FIELDS };
enum { WATER, LEAVING, ENTERING, ALONG, FLUXES };

static inline float larger(float a, float b) { return a > b ? a : b; }
static inline float smaller(float a, float b) { return a < b ? a : b; }
static inline float held(float x, float most) { return larger(smaller(x, most), -most); }
static inline float minmod(float a, float b) {
    return larger(smaller(a, b), smaller(larger(a, b), 0));
}
static inline float mc(float a, float b) { return minmod((a + b) / 2, 2 * minmod(a, b)); }

/* A row of cells: the state's depth and discharges through and along the faces, and its fields. */
typedef struct { float *h, *m, *along, *bed, *fields; } Row;

static inline Row moved(Row r, long by) {
    return (Row){r.h + by, r.m + by, r.along + by, r.bed + by, r.fields + by};
}
#define F(row, field) row.fields[field * pitch + i]

static inline void cells(Row r, long count, long pitch, float gravity) {
#pragma omp simd
    for (long i = 0; i < count; i++) {
        float h = r.h[i], per_h = 1 / larger(h, 1e-12f);
        F(r, SURFACE) = h + r.bed[i];
        F(r, U) = held(r.m[i] * per_h, 1);
        F(r, V) = held(r.along[i] * per_h, 1);
        F(r, C) = sqrtf(gravity * larger(h, 0));
    }
}

static inline void profiles(Row a, Row r, Row b, long count, long pitch, float gravity) {
#pragma omp simd
    for (long i = 0; i < count; i++) {
        float h = r.h[i], u = F(r, U);
        float below = F(r, SURFACE) - F(a, SURFACE), above = F(b, SURFACE) - F(r, SURFACE);
        float step = larger(fabsf(r.bed[i] - a.bed[i]), fabsf(b.bed[i] - r.bed[i]));
        float gentlest = minmod(below, above), limited = mc(below, above);
        float kept = (step > h) & (fabsf(gentlest) < h / 16) ? 0 : 1;
        float slope = kept * (step > h ? gentlest : limited);
        float dh = kept * mc(h - a.h[i], b.h[i] - h), du = kept * mc(u - F(a, U), F(b, U) - u);
        float half_h = h - kept * mc(r.m[i] - a.m[i], b.m[i] - r.m[i]) / 2;
        float half_u = u - (u * du + gravity * slope) / 2;
        F(r, LOW_H) = half_h - dh / 2, F(r, HIGH_H) = half_h + dh / 2;
        F(r, LOW_BED) = r.bed[i] - (slope - dh) / 2, F(r, HIGH_BED) = r.bed[i] + (slope - dh) / 2;
        F(r, LOW_U) = held(half_u - du / 2, 1), F(r, HIGH_U) = held(half_u + du / 2, 1);
        F(r, V_SLOPE) = mc(F(r, V) - F(a, V), F(b, V) - F(r, V));
        F(r, WEIGHT) = gravity * larger(half_h, 0) * slope;
    }
}

static inline void faces(Row l, Row r, float *flux, long count, long pitch, float gravity) {
#pragma omp simd
    for (long i = 0; i < count; i++) {
        float rise = F(r, LOW_BED) - F(l, HIGH_BED), ua = F(l, HIGH_U), ub = F(r, LOW_U);
        float a = larger(F(l, HIGH_H) - larger(rise, 0), 0);
        float b = larger(F(r, LOW_H) + smaller(rise, 0), 0);
        float hl = l.h[i], hr = r.h[i], ul = F(l, U), ur = F(r, U);
        float slow = smaller(smaller(ul - F(l, C), ur - F(r, C)), 0);
        float fast = larger(larger(ul + F(l, C), ur + F(r, C)), 0);
        float per_width = 1 / larger(fast - slow, 1e-12f), share = fast * per_width;
        float sent = a * share * (ua - slow), returned = -b * slow * per_width * (ub - fast);
        float pressure = gravity / 2 * (a + b) * (b - a);
        float entering = sent * ua + returned * ub - share * pressure;
        float water = smaller(sent + returned, (hl + held(l.m[i], hl)) / 2);
        water = larger(water, (held(r.m[i], hr) - hr) / 2);
        float h = rise > 0 ? hl : hr, step = smaller(fabsf(rise), h);
        float rebound = gravity * step * smaller(4 * step, h) * (rise > 0 ? ul : ur);
        float drift = (ul + ur) / 2, reach = (1 - fabsf(drift)) / 2;
        float from_left = F(l, V) + (drift > 0 ? reach : 0) * F(l, V_SLOPE);
        float from_right = F(r, V) - (drift < 0 ? reach : 0) * F(r, V_SLOPE);
        flux[WATER * pitch + i] = water;
        flux[LEAVING * pitch + i] = entering + pressure + F(l, WEIGHT) + (rise > 0 ? rebound : 0);
        flux[ENTERING * pitch + i] = entering - (rise < 0 ? rebound : 0);
        flux[ALONG * pitch + i] = water * (water > 0 ? from_left : from_right);
    }
}

/* A wall is a closed face, with the pressure of the water that runs against it. */
static inline void wall(Row r, float *flux, long count, long pitch) {
    for (long i = 0; i < count; i++) {
        flux[WATER * pitch + i] = flux[ALONG * pitch + i] = 0;
        flux[LEAVING * pitch + i] = F(r, C) * r.m[i];
        flux[ENTERING * pitch + i] = -F(r, C) * r.m[i];
    }
}

static inline void update(Row r, float *low, float *high, long count, long pitch, int is_last) {
#pragma omp simd
    for (long i = 0; i < count; i++) {
        float h = r.h[i] - high[WATER * pitch + i] + low[WATER * pitch + i];
        float m = r.m[i] - high[LEAVING * pitch + i] + low[ENTERING * pitch + i];
        float along = r.along[i] - high[ALONG * pitch + i] + low[ALONG * pitch + i];
        h = larger(h, 0);
        r.h[i] = h, r.m[i] = is_last ? held(m, h) : m, r.along[i] = is_last ? held(along, h) : along;
    }
}

/* The work array has 3 * FIELDS + 2 * FLUXES rows, as long as those of the state. */
void advance(float *state, float *work, long n, long steps, float gravity) {
    long pitch = n + 2, size = pitch * pitch;
    float *flux = work + 3 * FIELDS * pitch;
    for (long step = 0; step < steps; step++) {
        for (long j = 1; j <= n; j++) {
            float *h = state + j * pitch;
            for (float *q = h; q < h + 4 * size; q += size) q[0] = q[1], q[n + 1] = q[n];
            Row ghost = {h, h + size, h + 2 * size, h + 3 * size, work}, r = moved(ghost, 1);
            cells(ghost, pitch, pitch, gravity);
            profiles(ghost, r, moved(r, 1), n, pitch, gravity);
            faces(r, moved(r, 1), flux + 1, n - 1, pitch, gravity);
            wall(r, flux, 1, pitch), wall(moved(r, n - 1), flux + n, 1, pitch);
            update(r, flux, flux + 1, n, pitch, 0);
        }
#define ROW(j) (Row){state + (j) * pitch + 1, state + 2 * size + (j) * pitch + 1, \
    state + size + (j) * pitch + 1, state + 3 * size + (j) * pitch + 1, work + (j) % 3 * FIELDS * pitch}
#define FLUX(j) (flux + (j) % 2 * FLUXES * pitch)
        cells(ROW(1), n, pitch, gravity), cells(ROW(2), n, pitch, gravity);
        profiles(ROW(1), ROW(1), ROW(2), n, pitch, gravity);
        wall(ROW(1), FLUX(0), n, pitch);
        for (long j = 1; j < n; j++) {
            long above = j + 2 > n ? n : j + 2;
            if (above > j + 1) cells(ROW(above), n, pitch, gravity);
            profiles(ROW(j), ROW(j + 1), ROW(above), n, pitch, gravity);
            faces(ROW(j), ROW(j + 1), FLUX(j), n, pitch, gravity);
            update(ROW(j), FLUX(j - 1), FLUX(j), n, pitch, 1);
        }
        wall(ROW(n), FLUX(n), n, pitch);
        update(ROW(n), FLUX(n - 1), FLUX(n), n, pitch, 1);
    }
}
