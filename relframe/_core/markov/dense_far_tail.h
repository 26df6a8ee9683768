/* The hazards where reliability underflows: the squaring again, on numbers m 2^e whose exponent is a double
 * of its own. A shared scale would not do, since the entries of one row can be 1e800 apart. */

typedef struct {
    num m, e;
} T(wide);
#define wide T(wide)
#define ZERO_EXPONENT -0x1p1022
#define WIDE_COST (4. * LANES / WIDTH) /* of a product of such numbers, in plain ones */
#define FAR_TAIL_ROWS(n, times) (4 * (n) + 3 * (times) + 4 + SQUARING_ROWS(n))

RF_INLINE wide T(widen)(num x, num e) {
    num mantissa = (num)(((mask)x & 0xfffffffffffffLL) | (mask)splat(1.0));
    num exponent = lesser(greater(e + T(exponent)(x), splat(-0x1p1010)), splat(0x1p1010));
    return (wide){pick(x > 0, mantissa, splat(0.0)), pick(x > 0, exponent, splat(ZERO_EXPONENT))};
}

RF_INLINE num T(narrow)(wide x, num shift) { return x.m * T(power_of_two)(x.e + shift); }

/* c = a p, for one row a. */
static void T(multiply_wide)(wide *restrict c, const wide *a, const wide *p, int n) {
    for (int j = 0; j < n; j++) c[j] = (wide){splat(0.0), splat(ZERO_EXPONENT)};
    for (int k = 0; k < n; k++) {
        if (!any(a[k].m > 0)) continue;
        for (int j = 0; j < n; j++) c[j].e = greater(c[j].e, a[k].e + p[k * n + j].e);
    }
    for (int k = 0; k < n; k++) {
        if (!any(a[k].m > 0)) continue;
        for (int j = 0; j < n; j++) c[j].m += a[k].m * T(narrow)(p[k * n + j], a[k].e - c[j].e);
    }
    for (int j = 0; j < n; j++) c[j] = T(widen)(c[j].m, c[j].e);
}

/* Square the matrix 2^scale p of the working states, and its column `failed`. Returns the new scale,
 * which keeps the exponents of the start's rows small enough to be exact. */
static num T(square_wide)(const block *b, wide *next, const wide *p, num scale, num *failed, num *before) {
    int n = b->n;
    num top = splat(ZERO_EXPONENT);
    memcpy(before, failed, n * sizeof(num));
    for (int i = 0; i < n; i++) {
        if (T(should_stop)(b, WIDE_COST * n * n)) return scale;
        wide *row = next + i * n;
        T(multiply_wide)(row, p + i * n, p, n);
        for (int k = 0; k < n; k++) failed[i] += T(narrow)(p[i * n + k], scale) * before[k];
        num sum = failed[i];
        for (int j = 0; j < n; j++) sum += T(narrow)(row[j], 2 * scale);
        /* A row that has mostly failed needs no correction, and a huge scale would make it inexact. */
        num inverse = pick((mask)(failed[i] < 0.999) & (mask)(scale > -0x1p40), 2 - sum, splat(1.0));
        failed[i] *= inverse;
        for (int j = 0; j < n; j++) {
            row[j].m *= inverse;
            top = pick(b->start[i] > 0, greater(top, row[j].e), top);
        }
    }
    top = pick(top > ZERO_EXPONENT, top, splat(0.0));
    for (int i = 0; i < n * n; i++) next[i] = T(widen)(next[i].m, next[i].e - top);
    return 2 * scale + top;
}

/* Replace the hazard and the cumulative hazard of each time at which `reliability` is in the far tail.
 * The stopped chain's vectors v and `whole` are overwritten. Needs FAR_TAIL_ROWS of scratch. */
static void T(far_tail)(const block *b, num *v, num *whole, const num *reliability, rf_strided t,
                        ptrdiff_t from, int times, const rf_strided *out, num *scratch) {
    int n = b->n, cols = b->cols;
    wide *p = (wide *)scratch, *next = p + n * n, *vectors = next + n * n, *moved = vectors + times * n;
    num *scales = (num *)(moved + n), *failed = scales + times, *before = failed + n, *plain = before + n;
    T(take_fractions)(b, v, whole, t, from, times, plain);
    T(exponential)(plain, b, splat(1.0), plain + n * cols);
    if (b->chain->poll->stopped) return;
    for (int i = 0; i < n; i++) {
        failed[i] = plain[i * cols + n];
        for (int j = 0; j < n; j++) p[i * n + j] = T(widen)(plain[i * cols + j], splat(0.0));
    }
    for (int time = 0; time < times; time++) {
        scales[time] = splat(0.0);
        whole[time] = pick(reliability[time] < FAR_TAIL, whole[time], splat(0.0));
        for (int j = 0; j < n; j++) vectors[time * n + j] = T(widen)(v[time * cols + j], splat(0.0));
    }
    for (num scale = splat(0.0);;) {
        mask unfinished = {0};
        for (int time = 0; time < times; time++) {
            mask digit = T(take_digit)(whole + time);
            unfinished |= (mask)(whole[time] > 0);
            if (!any(digit)) continue;
            if (T(should_stop)(b, WIDE_COST * n * n)) return;
            wide *own = vectors + time * n;
            T(multiply_wide)(moved, own, p, n);
            scales[time] += pick(digit, scale, splat(0.0));
            for (int j = 0; j < n; j++)
                own[j] = (wide){pick(digit, moved[j].m, own[j].m), pick(digit, moved[j].e, own[j].e)};
        }
        if (!any(unfinished)) break;
        scale = T(square_wide)(b, next, p, scale, failed, before);
        if (b->chain->poll->stopped) return;
        wide *spare = p;
        p = next;
        next = spare;
    }
    for (int time = 0; time < times; time++) {
        mask far = (mask)(reliability[time] < FAR_TAIL);
        if (!any(far)) continue;
        const wide *own = vectors + time * n;
        num top = splat(ZERO_EXPONENT), alive = splat(0.0), flow = splat(0.0),
            now = T(read)(b, t, from + time);
        for (int j = 0; j < n; j++) top = greater(top, own[j].e);
        for (int j = 0; j < n; j++) {
            alive += T(narrow)(own[j], -top);
            flow += T(narrow)(own[j], -top) * b->failing[j];
        }
        num hazard = pick(alive > 0, flow / alive, splat(INFINITY));
        num cumulative = -(T(log1p_or_log)(splat(1.0), alive) + (top + scales[time]) * M_LN2);
        cumulative = pick(b->uniform_rate * now > T(jumps)(b, now), hazard * now, cumulative);
        num found[2] = {hazard, cumulative};
        for (int which = 0; which < 2; which++) {
            rf_strided to = out[RF_HAZARD + which];
            if (to.data)
                T(write)(b, to, 0, from + time, pick(far, found[which], T(read)(b, to, from + time)));
        }
    }
}
