#include "sparse_steps_kernel.h"

#define PARTS (RF_SLICE / LANES)
/* Rows that stay in the first-level cache while they are multiplied, probed and mixed. */
#define TILE 512

/* Plain loads: the gather instructions are slower on many processors. */
RF_INLINE vd gather(const double *x, const int32_t *at) {
#if LANES == 8
    return (vd){x[at[0]], x[at[1]], x[at[2]], x[at[3]], x[at[4]], x[at[5]], x[at[6]], x[at[7]]};
#elif LANES == 4
    return (vd){x[at[0]], x[at[1]], x[at[2]], x[at[3]]};
#else
    return (vd){x[at[0]], x[at[1]]};
#endif
}

/* Returns the mass of x in these rows. */
RF_INLINE double multiply(const rf_walk *walk, const double *x, double *y, ptrdiff_t first, ptrdiff_t end) {
    const int64_t *start = walk->start;
    const int32_t *source = walk->source;
    const double *chance = walk->chance, *stay = walk->stay;
    vd mass = {0};
    for (ptrdiff_t row = first; row < end; row += RF_SLICE) {
        vd sum[PARTS] = {0};
        for (int64_t at = start[row / RF_SLICE]; at < start[row / RF_SLICE + 1]; at += RF_SLICE)
            for (int part = 0; part < PARTS; part++)
                sum[part] += vload(chance + at + part * LANES) * gather(x, source + at + part * LANES);
        for (int part = 0; part < PARTS; part++) {
            vd own = vload(x + row + part * LANES);
            mass += own;
            vstore(y + row + part * LANES, sum[part] + own * vload(stay + row + part * LANES));
        }
    }
    return vsum(mass);
}

RF_INLINE double dot(const double *a, const double *b, ptrdiff_t first, ptrdiff_t end) {
    vd sum[PARTS] = {0};
    for (ptrdiff_t row = first; row < end; row += RF_SLICE)
        for (int part = 0; part < PARTS; part++)
            sum[part] += vload(a + row + part * LANES) * vload(b + row + part * LANES);
    for (int part = 1; part < PARTS; part++) sum[0] += sum[part];
    return vsum(sum[0]);
}

static void step_part(const rf_walk *walk, ptrdiff_t step, ptrdiff_t part) {
    ptrdiff_t size = walk->size, end_row = walk->cut[part + 1];
    const double *x = walk->iterate + step % 2 * size;
    double *y = walk->iterate + (step + 1) % 2 * size;
    double *read = walk->reading + (part * walk->steps + step) * (1 + walk->probes);
    for (ptrdiff_t first = walk->cut[part]; first < end_row; first += TILE) {
        ptrdiff_t end = first + TILE < end_row ? first + TILE : end_row;
        read[0] += multiply(walk, x, y, first, end);
        for (ptrdiff_t p = 0; p < walk->probes; p++) read[1 + p] += dot(walk->probe + p * size, x, first, end);
        for (ptrdiff_t m = 0; m < walk->mixtures; m++) {
            double weight = walk->weight[step * walk->mixtures + m], *sum = walk->mixture + m * size;
            if (weight == 0) continue;
            for (ptrdiff_t row = first; row < end; row += LANES)
                vstore(sum + row, vload(sum + row) + weight * vload(x + row));
        }
    }
}

/* A thread takes its own parts first, which keeps them in its cache, and then any that nobody has begun. So
 * it waits only for work that is under way, and a thread that is late or never comes holds nobody up. */
void RF_NAME(rf_walk_steps)(const rf_walk *walk, ptrdiff_t end_step, ptrdiff_t own_part) {
    unsigned mode = rf_flush_subnormals();
    int64_t *finished = walk->progress, *begun = finished + 1, parts = walk->parts, step;
    while ((step = __atomic_load_n(finished, __ATOMIC_ACQUIRE) / parts) < end_step) {
        for (ptrdiff_t turn = 0; turn < parts; turn++) {
            ptrdiff_t part = (own_part + turn) % parts;
            int64_t expected = step;
            if (!__atomic_compare_exchange_n(begun + part, &expected, step + 1, 0, __ATOMIC_RELAXED,
                                             __ATOMIC_RELAXED))
                continue;
            step_part(walk, step, part);
            __atomic_fetch_add(finished, 1, __ATOMIC_RELEASE);
        }
        while (__atomic_load_n(finished, __ATOMIC_RELAXED) < (step + 1) * parts) rf_yield();
    }
    rf_restore_subnormals(mode);
}
