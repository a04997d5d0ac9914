/* Engquist-Osher Burgers in float32, on a ring. Both arrays have a ghost cell at each end. */

static inline float face(float left, float right) {
    float rising = left > 0 ? left : 0, falling = right < 0 ? right : 0;
    return rising * rising + falling * falling;
}

static void step(float *restrict u, float *restrict next, long cells, float half_ratio) {
    u[0] = u[cells];
    u[cells + 1] = u[1];
    for (long i = 1; i <= cells; i++)
        next[i] = u[i] - half_ratio * (face(u[i], u[i + 1]) - face(u[i - 1], u[i]));
}

/* The step count must be even, so that the result is in u. */
void advance(float *u, float *spare, long cells, long steps, float ratio) {
    for (long n = 0; n < steps; n += 2) {
        step(u, spare, cells, ratio / 2);
        step(spare, u, cells, ratio / 2);
    }
}

static void step_2d(float *restrict u, float *restrict next, long side, float half_ratio) {
    long row = side + 2;
    for (long i = 1; i <= side; i++) {
        u[i] = u[side * row + i];
        u[(side + 1) * row + i] = u[row + i];
        u[i * row] = u[i * row + side];
        u[i * row + side + 1] = u[i * row + 1];
    }
    for (long y = 1; y <= side; y++)
        for (long i = y * row + 1; i <= y * row + side; i++)
            next[i] = u[i] - half_ratio * (face(u[i], u[i + 1]) - face(u[i - 1], u[i])
                                           + face(u[i], u[i + row]) - face(u[i - row], u[i]));
}

/* The same on a square torus. */
void advance_2d(float *u, float *spare, long side, long steps, float ratio) {
    for (long n = 0; n < steps; n += 2) {
        step_2d(u, spare, side, ratio / 2);
        step_2d(spare, u, side, ratio / 2);
    }
}
