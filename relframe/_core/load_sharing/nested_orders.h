/* Sum over every choice of which units failed, at a cost that is linear in the number of units.
 *
 * Given the times of the failures, the units are independent. So the sum is a coefficient of a product with
 * a factor per unit: it lasts, or it takes one of the failures. Term `taken` of the product has a bit for
 * each failure that some unit has taken. Where the reliability underflows, all of this is in logarithms.
 */
#pragma once

#include "nested_rule.h"

typedef struct {
    Row term[1 << (RF_MAX_FAILURES - 1)];
} Product;

/* How a unit can take a failure: each of the `earlier` ones, or the one at the nodes. */
typedef struct {
    int failures, earlier, in_logs, vectors;
    const double *failed;
    const Row *failing; /* NULL if it cannot */
    int before, after;  /* the numbers of units, each of which takes one failure at most */
} Takes;

RF_INLINE vd add_logs(vd a, vd b) { return vmax(vmax(a, b) + vlog1p(vexp(-vabs(a - b))), vset(NOTHING)); }

static void start_product(Product *product, double first, int failures, int in_logs, int vectors) {
    vd zero = vset(in_logs ? NOTHING : 0);
    EACH(i) product->term[0].v[i] = in_logs && first ? vset(0) : zero + first;
    for (int taken = 1; taken < 1 << failures; taken++)
        EACH(i) product->term[taken].v[i] = zero;
}

RF_INLINE vd plus_product(vd sum, vd a, vd b, int in_logs) {
    return in_logs ? add_logs(sum, a + b) : sum + a * b;
}

RF_INLINE void multiply_as(Product *product, const Takes *takes, const Row *lasts, const Product *other,
                           const Row *switches, const int in_logs) {
    int vectors = takes->vectors, last = 1 << takes->earlier;
    for (int taken = (1 << takes->failures) - 1; taken >= 0; taken--) {
        int count = __builtin_popcount(taken);
        if (count > takes->before + 1 || count + takes->after < takes->failures) continue;
        vd *term = product->term[taken].v;
        const vd *before = takes->failing && taken & last ? product->term[taken ^ last].v : NULL;
        EACH(i) {
            vd sum = in_logs ? vmax(term[i] + lasts->v[i], vset(NOTHING)) : term[i] * lasts->v[i];
            if (other) sum = plus_product(sum, other->term[taken].v[i], switches->v[i], in_logs);
            term[i] = before ? plus_product(sum, before[i], takes->failing->v[i], in_logs) : sum;
        }
        for (int j = 0; j < takes->earlier; j++)
            if (taken >> j & 1 && takes->failed[j] > (in_logs ? NOTHING : 0))
                EACH(i)
                    term[i] = plus_product(term[i], product->term[taken ^ 1 << j].v[i],
                                           vset(takes->failed[j]), in_logs);
    }
}

/* Multiply by one unit's factor. If given, add `other` times `switches`: the unit is the one that makes the
 * difference between the two products. */
RF_INLINE void multiply(Product *product, const Takes *takes, const Row *lasts, const Product *other,
                        const Row *switches) {
    if (takes->in_logs) multiply_as(product, takes, lasts, other, switches, 1);
    else multiply_as(product, takes, lasts, other, switches, 0);
}
