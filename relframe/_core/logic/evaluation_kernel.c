#include "evaluation_kernel.h"

#include <stdlib.h>

#include "vecmath.h"

/* Cells run in the vector lanes. The last group of a row may be short. */
RF_INLINE vd load(const rf_blocks *blocks, const double *table, ptrdiff_t row, ptrdiff_t cell) {
    const double *from = table + row * blocks->cells + cell;
    if (cell + LANES <= blocks->last) return vload(from);
    vd x = {0};
    for (int lane = 0; lane < blocks->last - cell; lane++) x[lane] = from[lane];
    return x;
}

RF_INLINE void store(const rf_blocks *blocks, ptrdiff_t row, ptrdiff_t cell, vd x) {
    double *to = blocks->out + row * blocks->cells + cell;
    if (cell + LANES <= blocks->last) return vstore(to, x);
    for (int lane = 0; lane < blocks->last - cell; lane++) to[lane] = x[lane];
}

void RF_NAME(rf_weibull_chances)(double shape, double scale, double location, const double *t,
                                 ptrdiff_t count, double *log_t, int is_new, double *up, double *down) {
    rf_blocks logs = {.out = log_t, .last = count}, ups = {.out = up, .last = count},
              downs = {.out = down, .last = count};
    for (ptrdiff_t cell = 0; is_new && cell < count; cell += LANES)
        store(&logs, 0, cell, vlog(vmax(vset(0), load(&logs, t, 0, cell) - location)));
    /* In short loops, the processor overlaps the long chains of several vectors. */
    vd log_scale = vlog(vset(scale));
    for (ptrdiff_t cell = 0; cell < count; cell += LANES)
        store(&ups, 0, cell, -vexp(shape * (load(&logs, log_t, 0, cell) - log_scale)));
    for (ptrdiff_t cell = 0; cell < count; cell += LANES) {
        vd log_up = load(&ups, up, 0, cell), failed = 0 - vexpm1(log_up);
        /* While it is small, 1 minus it has all the digits. */
        store(&ups, 0, cell, vany((vi)(failed > 0.75)) ? vexp(log_up) : 1 - failed);
        store(&downs, 0, cell, failed);
    }
}

int RF_NAME(rf_threshold)(const rf_blocks *blocks, int n, int k, const double *discount) {
    /* exactly[j]: j of the blocks so far work. leaving[j]: the flow out of that state. Each has a zero at -1.
     */
    size_t length = (size_t)k + 1;
    vd *scratch = rf_allocate_vectors(2 * length * sizeof(vd));
    if (!scratch) return -1;
    vd *restrict exactly = scratch + 1, *restrict leaving = exactly + length;
    unsigned mode = rf_flush_subnormals();
    for (ptrdiff_t cell = blocks->first; cell < blocks->last; cell += LANES) {
        memset(scratch, 0, 2 * length * sizeof(vd));
        exactly[0] = vset(1);
        vd works = {0}, fails = {0}, flow = {0};
        vd surplus = discount ? load(blocks, discount, 0, cell) : vset(1);
        for (int i = 0; i < n; i++) {
            vd up = load(blocks, blocks->up, i, cell), down = load(blocks, blocks->down, i, cell);
            if (discount) works *= down + up * surplus;
            works += exactly[k - 1] * up;
            /* Only counts that can still end on either side of k are kept. */
            int low = 0, high = i + 1 < k ? i + 1 : k - 1;
            if (i >= n - k) {
                fails += exactly[i - (n - k)] * down;
                low = i - (n - k) + 1;
            }
            vd here = exactly[high];
            if (blocks->flow) {
                vd own = load(blocks, blocks->flow, i, cell), out = leaving[high];
                flow = flow * down + leaving[k - 1] * up + exactly[k - 1] * own;
                for (int j = high; j >= low; j--) {
                    vd below = exactly[j - 1], out_below = leaving[j - 1];
                    leaving[j] = out * down + out_below * up + below * own;
                    exactly[j] = here * down + below * up;
                    here = below;
                    out = out_below;
                }
            } else {
#pragma GCC unroll 4
                for (int j = high; j >= low; j--) {
                    vd below = exactly[j - 1];
                    exactly[j] = here * down + below * up;
                    here = below;
                }
            }
        }
        store(blocks, 0, cell, works), store(blocks, 1, cell, fails), store(blocks, 2, cell, flow);
    }
    rf_restore_subnormals(mode);
    rf_free_vectors(scratch);
    return 0;
}

static size_t value_count(const rf_diagram *diagram) {
    return diagram->places ? (size_t)diagram->place_count : 2 + (size_t)diagram->blocks + diagram->nodes;
}

static void fill_slots(const rf_blocks *blocks, const rf_diagram *diagram, ptrdiff_t cell, vd *slots) {
    slots[0] = slots[3] = vset(0), slots[1] = slots[2] = vset(1);
    vd *next = slots + 4;
    for (int i = 0; i < diagram->blocks; i++) {
        *next++ = load(blocks, blocks->down, i, cell);
        *next++ = load(blocks, blocks->up, i, cell);
    }
    const int32_t *row = diagram->rows, *places = diagram->places;
    for (ptrdiff_t node = 0, nodes = diagram->nodes; node < nodes; node++, row += 3, next += 2) {
        vd yes = slots[2 * row[0]], no = slots[2 * row[0] + 1];
        const vd *high = slots + 2 * row[1], *low = slots + 2 * row[2];
        vd holds = yes * high[0] + no * low[0], does_not = yes * high[1] + no * low[1];
        vd *own = places ? slots + 2 * places[node] : next;
        own[0] = holds, own[1] = does_not;
    }
    for (const int32_t *row = diagram->extra_rows, *end = row + 3 * (size_t)diagram->extras; row < end;
         row += 3)
        *next++ = slots[2 * row[0]] * slots[row[1]] + slots[2 * row[0] + 1] * slots[row[2]];
}

int RF_NAME(rf_evaluate)(const rf_blocks *blocks, const rf_diagram *diagram) {
    size_t values = value_count(diagram), slot_count = 2 * values + diagram->extras;
    vd *slots = rf_allocate_vectors((slot_count + (blocks->flow ? values : 0)) * sizeof(vd));
    if (!slots) return -1;
    vd *flow = slots + slot_count;
    unsigned mode = rf_flush_subnormals();
    for (ptrdiff_t cell = blocks->first; cell < blocks->last; cell += LANES) {
        fill_slots(blocks, diagram, cell, slots);
        if (blocks->flow) {
            flow[0] = flow[1] = vset(0);
            for (int i = 0; i < diagram->blocks; i++) flow[2 + i] = load(blocks, blocks->flow, i, cell);
            for (ptrdiff_t i = 0; i < diagram->nodes; i++) {
                const int32_t *row = diagram->rows + 3 * i;
                flow[2 + diagram->blocks + i] = slots[2 * row[0]] * flow[row[1]] +
                                                slots[2 * row[0] + 1] * flow[row[2]] +
                                                flow[row[0]] * slots[diagram->critical[i * diagram->sides]];
            }
        }
        for (int i = 0, count = diagram->root_count; i < count; i++) {
            int32_t root = diagram->roots[i];
            store(blocks, i, cell, slots[2 * root + 1]), store(blocks, count + i, cell, slots[2 * root]);
            store(blocks, 2 * count + i, cell, blocks->flow ? flow[root] : vset(0));
        }
    }
    rf_restore_subnormals(mode);
    rf_free_vectors(slots);
    return 0;
}

#include "evaluation_conditions.h"
