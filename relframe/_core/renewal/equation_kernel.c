#include "equation_kernel.h"

#include <float.h>
#include <stdlib.h>

#include "vecmath.h"

RF_INLINE void panels_of(const rf_panels *table, ptrdiff_t point, ptrdiff_t *first, ptrdiff_t *end) {
    const ptrdiff_t *range = table->first_panel + (table->is_shared ? 0 : point);
    *first = range[0], *end = range[1];
}

/* A poll, with the caller's mode and the count of work when it was last looked at. */
typedef struct {
    rf_poll *poll;
    unsigned mode;
    double seen;
} watch;

/* Tell whether to give up. The work then becomes infinite, which ends every loop that has a budget. */
RF_INLINE int should_stop(watch *w, double *work) {
    if (rf_should_stop(w->poll, *work - w->seen, w->mode)) *work = INFINITY;
    w->seen = *work;
    return w->poll->stopped;
}

enum { VECTORS = RF_GAUSS / LANES };

/* Give Gauss's rule for a stretch of a panel from u: its nodes after u and on [-1, 1], and its weights. */
RF_INLINE void gauss_rule(const rf_rules *rules, const rf_panels *table, ptrdiff_t source, double u,
                          double width, vd *x, vd *z, vd *weights) {
    double across = 2 / (table->high[source] - table->low[source]);
    for (int v = 0; v < VECTORS; v++) {
        x[v] = width * vload(rules->gauss_nodes + v * LANES);
        z[v] = vclamp((x[v] + (u - table->low[source])) * across - 1, -1, 1);
        weights[v] = width * vload(rules->gauss_weights + v * LANES);
    }
}

RF_INLINE void on_nodes(const double *terms, const vd *z, vd *values) {
    for (int v = 0; v < VECTORS; v++) {
        vd square = z[v] * z[v], even = vset(terms[RF_TERMS - 2]), odd = vset(terms[RF_TERMS - 1]);
#pragma GCC unroll 6
        for (int n = RF_TERMS - 4; n >= 0; n -= 2)
            even = even * square + terms[n], odd = odd * square + terms[n + 1];
        values[v] = even + z[v] * odd;
    }
}

RF_INLINE int is_open(const rf_curves *curves, int output, ptrdiff_t time) {
    return !(curves->error[output * curves->times + time] <= curves->rtol);
}

/* Keep an estimate if it is the best so far. Of those with no known digit, that is the smallest bound. */
static void offer(rf_curves *curves, int output, ptrdiff_t time, double value, double log_scale, double error,
                  int is_table_short) {
    ptrdiff_t at = output * curves->times + time;
    double relative = error == 0 ? 0 : value > 8 * error ? error / (value - error) : INFINITY;
    if (relative == INFINITY) {
        value = fabs(value) + error;
        double known = log(curves->value[at]) + curves->log_scale[at];
        if (curves->error[at] < INFINITY || !(value < INFINITY) || known <= log(value) + log_scale) return;
    } else if (!(relative < curves->error[at])) {
        return;
    }
    curves->value[at] = value, curves->log_scale[at] = log_scale, curves->error[at] = relative;
    curves->is_table_short[at] = is_table_short;
}

#include "equation_transform.h"

#include "equation_inversion.h"

#include "equation_march.h"
