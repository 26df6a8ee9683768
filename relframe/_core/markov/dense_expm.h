/* Products and the exponential of a block's matrices. Sizes are arguments, so that callers with
 * constant ones get straight-line code. */

/* c = a b for `height` rows and `width` vectors of a row, which stay in registers. */
RF_INLINE void T(multiply_tile)(double *restrict c, const double *restrict a, const double *restrict b, int n,
                                int row, int height, int width) {
    vd sum[4][4];
    _Pragma("GCC unroll 4") for (int i = 0; i < height; i++)
        _Pragma("GCC unroll 4") for (int j = 0; j < width; j++) sum[i][j] = vset(0);
    for (int k = 0; k < n; k++) {
        _Pragma("GCC unroll 4") for (int i = 0; i < height; i++) {
            vd weight = WIDTH == 1 ? vset(a[i * row + k]) : vload(a + i * row + k * WIDTH);
            _Pragma("GCC unroll 4") for (int j = 0; j < width; j++)
                sum[i][j] += weight * vload(b + k * row + j * LANES);
        }
    }
    _Pragma("GCC unroll 4") for (int i = 0; i < height; i++)
        _Pragma("GCC unroll 4") for (int j = 0; j < width; j++) vstore(c + i * row + j * LANES, sum[i][j]);
}

RF_INLINE void T(multiply_strip)(double *c, const double *a, const double *b, int rows, int n, int row, int width) {
    int i = 0;
    for (; i + 4 <= rows; i += 4) T(multiply_tile)(c + i * row, a + i * row, b, n, row, 4, width);
    if (rows - i == 3) T(multiply_tile)(c + i * row, a + i * row, b, n, row, 3, width);
    if (rows - i == 2) T(multiply_tile)(c + i * row, a + i * row, b, n, row, 2, width);
    if (rows - i == 1) T(multiply_tile)(c + i * row, a + i * row, b, n, row, 1, width);
}

/* c = a b, where a has `rows` rows, and b's unstored rows for the sinks are `sink` times the identity. */
RF_INLINE void T(multiply_inline)(num *c, const num *a, const num *b, num sink, int rows, int n, int cols) {
    double *to = (double *)c;
    const double *left = (const double *)a, *right = (const double *)b;
    int row = cols * WIDTH, j = 0;
    if (WIDTH == 1 && row < LANES) {
        for (int i = 0; i < rows * cols; i++) {
            c[i] = splat(0.0);
            for (int k = 0; k < n; k++) c[i] += a[i / cols * cols + k] * b[k * cols + i % cols];
        }
        j = row;
    }
    for (; j + BLOCK_WIDTH * LANES <= row; j += BLOCK_WIDTH * LANES)
        T(multiply_strip)(to + j, left, right + j, rows, n, row, BLOCK_WIDTH);
    for (; j + 2 * LANES <= row; j += 2 * LANES) T(multiply_strip)(to + j, left, right + j, rows, n, row, 2);
    for (; j < row; j += LANES) {
        int from = j + LANES <= row ? j : row - LANES; /* a last part vector overlaps the one before */
        T(multiply_strip)(to + from, left, right + from, rows, n, row, 1);
    }
    for (int i = 0; i < rows; i++)
        for (int col = n; col < cols; col++) c[i * cols + col] += a[i * cols + col] * sink;
}

static __attribute__((noinline)) void T(multiply_any)(num *c, const num *a, const num *b, num sink, int rows,
                                                      int n, int cols) {
    T(multiply_inline)(c, a, b, sink, rows, n, cols);
}

RF_INLINE void T(multiply)(num *c, const num *a, const num *b, num sink, int rows, int n, int cols) {
    if (__builtin_constant_p(n)) {
        T(multiply_inline)(c, a, b, sink, rows, n, cols);
    } else {
        T(multiply_any)(c, a, b, sink, rows, n, cols);
    }
}

/* Make each row sum to 1 again. Without this a stiff chain's rounding doubles with every squaring, and
 * swamps its slow rates. The sum is next to 1, so 2 - sum is its inverse. */
RF_INLINE void T(renormalise)(num *p, int n, int cols, int kept) {
    for (int i = 0; i < n; i++) {
        num sum = p[i * cols];
        for (int j = 1; j < n; j++) sum += p[i * cols + j];
        if (kept > n) sum += p[i * cols + n];
        num inverse = 2 - sum;
        for (int j = 0; j < cols; j++) p[i * cols + j] *= inverse;
    }
}

/* p = exp(x (u - I)) to degree 9, by Paterson and Stockmeyer's grouping. Needs 3 matrices of scratch. */
RF_INLINE void T(taylor)(num *restrict p, const num *restrict u, num x, num *restrict scratch, int n, int cols) {
    int size = n * cols;
    num *u2 = scratch, *u3 = u2 + size, *partial = u3 + size, weight[10], total = splat(0.0);
    weight[0] = splat(1.0);
    _Pragma("GCC unroll 9") for (int degree = 1; degree < 10; degree++)
        weight[degree] = weight[degree - 1] * (x * (1.0 / degree));
    for (int degree = 9; degree >= 0; degree--) total += weight[degree];
    T(multiply)(u2, u, u, splat(1.0), n, n, cols);
    T(multiply)(u3, u2, u, splat(1.0), n, n, cols);
    for (int i = 0; i < size; i++) p[i] = weight[9] * u3[i] + weight[8] * u2[i] + weight[7] * u[i];
    for (int i = 0; i < n; i++) p[i * cols + i] += weight[6];
    num sink = weight[9] + weight[8] + weight[7] + weight[6];
    T(multiply)(partial, u3, p, sink, n, n, cols);
    for (int i = 0; i < size; i++) partial[i] += weight[5] * u2[i] + weight[4] * u[i];
    for (int i = 0; i < n; i++) partial[i * cols + i] += weight[3];
    sink += weight[5] + weight[4] + weight[3];
    T(multiply)(p, u3, partial, sink, n, n, cols);
    num scale = 1 / total;
    for (int i = 0; i < size; i++) p[i] = (p[i] + weight[2] * u2[i] + weight[1] * u[i]) * scale;
    for (int i = 0; i < n; i++) p[i * cols + i] += scale;
}

/* The transition matrix p over a mean of x jumps. Needs EXPONENTIAL_MATRICES of scratch.
 *
 * The series misses paths with ten jumps in one step. Even the deepest entry takes only about x + n
 * jumps, so with 16 steps for each of them the loss is under 1e-17 a jump. */
RF_INLINE void T(exponential_inline)(num *restrict p, const block *b, num x, num *restrict scratch, int n, int cols) {
    num squarings = T(exponent)(x + (double)n) + 5;
    int most = 0, fewest = 2000;
    for (int lane = 0; lane < WIDTH; lane++) {
        int own = (int)squarings[lane];
        most = own > most ? own : most;
        fewest = own < fewest ? own : fewest;
    }
    num *now = most % 2 ? scratch : p, *next = most % 2 ? p : scratch;
    T(taylor)(now, b->rates, x * T(power_of_two)(-squarings), scratch + n * cols, n, cols);
    for (int left = most; left > 0; left--) {
        if (!__builtin_constant_p(n) && T(should_stop)(b, (double)n * n * cols)) return;
        T(multiply)(next, now, now, splat(1.0), n, n, cols);
        if (left % 3 == 1) T(renormalise)(next, n, cols, b->kept);
        if (left > fewest) {
            for (int i = 0; i < n * cols; i++) next[i] = pick(squarings >= (double)left, next[i], now[i]);
        }
        num *spare = now;
        now = next;
        next = spare;
    }
}
#define EXPONENTIAL_MATRICES 4

static __attribute__((noinline)) void T(exponential)(num *p, const block *b, num x, num *scratch) {
    T(exponential_inline)(p, b, x, scratch, b->n, b->cols);
}
