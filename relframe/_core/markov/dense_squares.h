/* State vectors at any times. With P the matrix of one mean jump, a time of x jumps is the fraction of x,
 * by a series on the start vector, and then P^(2^j) for each binary digit of its whole part. All times
 * share those squares. */

/* Terms of the series beyond the longest path: 1 / 19! is below rounding. */
#define SERIES_TERMS(n) ((n) + 19)
#define SQUARING_ROWS(n) ((1 + EXPONENTIAL_MATRICES) * (n) + SERIES_TERMS(n) + 1)

/* Fill v with the vectors after each time's fraction, and `whole` with what is left to do. */
static void T(take_fractions)(const block *b, num *v, num *whole, rf_strided t, ptrdiff_t from, int times,
                              num *powers) {
    int cols = b->cols, terms = SERIES_TERMS(b->n);
    memcpy(powers, b->start, cols * sizeof(num));
    for (int k = 1; k < terms; k++)
        T(multiply_any)(powers + k * cols, powers + (k - 1) * cols, b->rates, splat(1.0), 1, b->n, cols);
    for (int time = 0; time < times; time++, v += cols) {
        num x = T(jumps)(b, T(read)(b, t, from + time)), total = splat(1.0);
        whole[time] = T(floor)(x);
        num fraction = x - whole[time];
        memcpy(v, powers + (terms - 1) * cols, cols * sizeof(num));
        for (int k = terms - 1; k > 0; k--) {
            num ratio = fraction * (1.0 / k);
            total = 1 + total * ratio;
            for (int j = 0; j < cols; j++) v[j] = powers[(k - 1) * cols + j] + v[j] * ratio;
        }
        num scale = 1 / total;
        for (int j = 0; j < cols; j++) v[j] *= scale;
    }
}

/* Remove the lowest binary digit of a whole number, and tell where it was 1. */
RF_INLINE mask T(take_digit)(num *whole) {
    num half = *whole * 0.5;
    *whole = T(floor)(half);
    return (mask)(half > *whole);
}

/* Needs SQUARING_ROWS of scratch. */
RF_INLINE void T(square_through)(const block *b, num *v, num *whole, rf_strided t, ptrdiff_t from, int times,
                        num *scratch, int n, int cols) {
    num *p = scratch, *next = p + n * cols, *moved = next + EXPONENTIAL_MATRICES * n * cols;
    T(take_fractions)(b, v, whole, t, from, times, moved);
    T(exponential)(p, b, splat(1.0), next);
    while (__builtin_constant_p(n) || !T(should_stop)(b, (double)(n + times) * n * cols)) {
        mask unfinished = {0};
        for (int time = 0; time < times; time++) {
            mask digit = T(take_digit)(whole + time);
            unfinished |= (mask)(whole[time] > 0);
            if (!any(digit)) continue;
            num *own = v + time * cols;
            T(multiply)(moved, own, p, splat(1.0), 1, n, cols);
            for (int j = 0; j < cols; j++) own[j] = pick(digit, moved[j], own[j]);
        }
        if (!any(unfinished)) return;
        T(multiply_any)(next, p, p, splat(1.0), n, n, cols);
        T(renormalise)(next, n, cols, b->kept);
        num *spare = p;
        p = next;
        next = spare;
    }
}
