/* A block of WIDTH sweep points: its number type, and the chain's rates as a matrix of such numbers.
 * Like the other dense_*.h files, this is included once per layout. */

typedef double T(num) __attribute__((vector_size(8 * WIDTH)));
typedef long long T(mask) __attribute__((vector_size(8 * WIDTH)));
#define num T(num)
#define mask T(mask)
#define splat(x) ((x) - (num){0})
#define pick(when, yes, no) ((num)(((mask)(when) & (mask)(yes)) | (~(mask)(when) & (mask)(no))))
#define greater(a, b) pick((a) > (b), (a), (b))
#define lesser(a, b) pick((a) < (b), (a), (b))

RF_INLINE int T(any)(mask when) {
#if WIDTH == 1
    return when[0] != 0;
#else
    return vany((vi)when);
#endif
}
#define any(when) T(any)((mask)(when))

/* Adding 2^52 leaves a small whole number in the low bits. */
RF_INLINE num T(floor)(num x) {
    num nearest = (x + 0x1p52) - 0x1p52;
    return pick(x < 0x1p52, pick(nearest > x, nearest - 1, nearest), x);
}

RF_INLINE num T(exponent)(num x) { return (num)(((mask)x >> 52) | (mask)splat(0x1p52)) - (0x1p52 + 1023); }

/* 2^e for a whole e; 0 below the normal range. */
RF_INLINE num T(power_of_two)(num e) {
    num biased = lesser(greater(e, splat(-1023.0)), splat(1023.0)) + (0x1p52 + 1023);
    return (num)(((mask)biased & 0x7ff) << 52);
}

RF_INLINE num T(log1p_or_log)(num small, num complement) {
#if WIDTH == 1
    return splat(small[0] < 0.5 ? log1p(-small[0]) : log(complement[0]));
#else
    return pick(small < 0.5, vlog1p(-small), vlog(complement));
#endif
}

/* A matrix has a row for each of n states. Its columns are those states and then sinks, which keep what
 * flows in. The first `up` columns work; those up to `kept` hold the probability, which sums to 1; any
 * further ones accrue time. */
typedef struct {
    int n, cols, up, kept;
    int *column;     /* of each of the chain's states */
    ptrdiff_t first; /* the block's first point */
    int count;       /* its number of points; spare lanes repeat the last */
    num *rates, *start, *failing, *scratch;
    num uniform_rate; /* the uniformisation rate: time is measured in its inverse */
    void *memory;
    const rf_chain *chain;
} T(block);
#define block T(block)

/* Count some multiplications, and tell whether to give up. */
RF_INLINE int T(should_stop)(const block *b, double products) {
    return rf_should_stop(b->chain->poll, products * WIDTH / LANES, b->chain->mode);
}

RF_INLINE num T(read)(const block *b, rf_strided from, ptrdiff_t time) {
    const double *at = from.data + time * from.time + b->first * from.point;
    num x = splat(*at);
    if (from.point == 1 && b->count == WIDTH) {
        memcpy(&x, at, sizeof x);
    } else if (from.point) {
        for (int lane = 1; lane < WIDTH; lane++)
            x[lane] = at[(lane < b->count ? lane : b->count - 1) * from.point];
    }
    return x;
}

RF_INLINE void T(write)(const block *b, rf_strided to, ptrdiff_t layer, ptrdiff_t time, num x) {
    if (!to.data) return;
    double *at = to.data + layer * to.layer + time * to.time + b->first * to.point;
    if (b->count < WIDTH) {
        for (int lane = 0; lane < b->count; lane++) at[lane * to.point] = x[lane];
    } else if (to.point == 1) {
        memcpy(at, &x, sizeof x);
    } else {
        for (int lane = 0; lane < WIDTH; lane++) at[lane * to.point] = x[lane];
    }
}

/* Order the states, working ones first, and allocate. A stopped chain has one sink for all down states. */
static int T(open_block)(block *b, const rf_chain *chain, int stopped, int accruing, size_t scratch_rows) {
    int up = 0;
    for (int state = 0; state < chain->states; state++) up += !chain->down[state];
    b->chain = chain;
    b->up = up;
    b->n = stopped ? up : chain->states;
    b->kept = b->n + stopped;
    b->cols = b->kept + accruing;
    size_t numbers = ((size_t)b->n + 2 + scratch_rows) * b->cols;
    b->memory = malloc((numbers + 8) * sizeof(num) + chain->states * sizeof(int));
    if (!b->memory) return RF_DENSE_NO_MEMORY;
    b->rates = (num *)(((uintptr_t)b->memory + 63) & ~(uintptr_t)63);
    b->start = b->rates + b->n * b->cols;
    b->failing = b->start + b->cols;
    b->scratch = b->failing + b->cols;
    b->column = (int *)(b->rates + numbers);
    for (int state = 0, working = 0, failed = up; state < chain->states; state++) {
        b->column[state] = !chain->down[state] ? working++ : stopped ? up : failed++;
    }
    return RF_DENSE_OK;
}

/* Load the points from `first` on: their rates, with a zero diagonal, and their initial probabilities. */
RF_INLINE int T(load_block)(block *b, const rf_chain *chain, ptrdiff_t first, int n, int cols) {
    b->first = first;
    b->count = chain->points - first < WIDTH ? (int)(chain->points - first) : WIDTH;
    num *restrict rates = b->rates;
    for (int i = 0; i < (n + 1) * cols; i++) rates[i] = splat(0.0);
    mask valid = ~(mask){0};
    for (int move = 0; move < chain->transitions; move++) {
        num rate = T(read)(b, chain->rates[move], 0);
        valid &= (mask)(rate >= 0) & (mask)(rate < INFINITY);
        int row = b->column[chain->source[move]], col = b->column[chain->target[move]];
        if (row < n && row != col) rates[row * cols + col] += rate;
    }
    for (int i = 0; i < chain->starts; i++) {
        rates[n * cols + b->column[chain->start_states[i]]] += T(read)(b, chain->start_shares[i], 0);
    }
    return any(~valid) ? RF_DENSE_BAD_RATE : RF_DENSE_OK;
}

/* Turn the rates into the jump probabilities of the uniformised chain, I + Q / uniform_rate. */
RF_INLINE void T(uniformise)(block *b, int n, int cols) {
    num *restrict rates = b->rates, *restrict failing = b->failing, uniform_rate = splat(0.0);
    for (int i = 0; i < n; i++) {
        num total = splat(0.0), lost = splat(0.0);
        for (int j = 0; j < cols; j++) {
            total += rates[i * cols + j];
            if (j >= b->up) lost += rates[i * cols + j];
        }
        failing[i] = lost;
        rates[i * cols + i] = -total;
        uniform_rate = greater(uniform_rate, total);
    }
    b->uniform_rate = uniform_rate = pick(uniform_rate > 0, uniform_rate, splat(1.0));
    num scale = 1 / uniform_rate;
    for (int i = 0; i < n; i++) {
        rates[i * cols + i] += uniform_rate;
        for (int j = 0; j < cols; j++) rates[i * cols + j] *= scale;
    }
}

/* The mean number of jumps in a time. By the cap, any chain has long settled. */
RF_INLINE num T(jumps)(const block *b, num time) { return lesser(b->uniform_rate * time, splat(0x1p1000)); }
