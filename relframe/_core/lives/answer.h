/* What the kernels for ageing groups return for one time, and when that is good enough. */
#pragma once

#include "simd.h"

/* The cumulative hazard has an absolute error, and the density a relative one. */
typedef struct {
    double value, error, hazard, density_error;
} rf_answer;

typedef struct {
    double rtol;
    double depth; /* of a cumulative hazard above this, a lower bound is enough */
    int wants_reliability, wants_hazard;
} rf_goal;

enum { RF_DONE, RF_INTERRUPTED, RF_NO_MEMORY };

#ifdef RF_PATH

#include <math.h>
#include <stdlib.h>

RF_INLINE double larger(double a, double b) { return a > b ? a : b; }
RF_INLINE double smaller(double a, double b) { return a < b ? a : b; }

/* Rounding blurs a density of exp(-this), and the caller takes the hazard from the slope of H. */
#define RF_BLURRED 3e4

static const rf_answer RF_UNKNOWN = {NAN, INFINITY, NAN, INFINITY};

static inline int rf_has_tail(const rf_answer *answer, const rf_goal *goal) {
    double value = answer->value, allowed = goal->wants_reliability ? smaller(value, 1) : expm1(value);
    if (value - answer->error > goal->depth) return 1;
    return answer->error <= goal->rtol / 3 * (value > RF_UNDERFLOW ? value / 300 : allowed);
}

static inline int rf_is_met(const rf_answer *answer, const rf_goal *goal) {
    if (!rf_has_tail(answer, goal)) return 0;
    if (!goal->wants_hazard || answer->value - answer->error > smaller(goal->depth, RF_BLURRED)) return 1;
    return answer->density_error + answer->error <= 0.7 * goal->rtol;
}

/* Of a cumulative hazard that is known only to be above `least`, give a guess that does not round that away.
 */
static inline rf_answer rf_beyond(double least, double guess, double hazard) {
    guess = smaller(larger(guess, least + 1), 1e300);
    return (rf_answer){guess, smaller(guess - least, (1 - 1e-9) * guess), hazard, INFINITY};
}

/* Keep a tail's logarithm, if it is the best yet. A late tail is the reliability. */
static inline void rf_offer_tail(rf_answer *answer, int is_late, double log_tail, double relative_error) {
    double value = is_late ? -log_tail : -log1p(-exp(log_tail));
    double error = is_late ? relative_error : relative_error * expm1(value);
    if (value >= 0 && relative_error < 0.3 && error < smaller(answer->error, 0.3))
        answer->value = value, answer->error = error;
}

/* Until rf_finish, `hazard` holds the logarithm of the density. */
static inline void rf_offer_density(rf_answer *answer, double log_density, double relative_error) {
    if (relative_error < smaller(answer->density_error, 0.3))
        answer->hazard = log_density, answer->density_error = relative_error;
}

static inline void rf_finish(rf_answer *answer) {
    answer->hazard = answer->value == INFINITY ? INFINITY : exp(answer->hazard + answer->value);
}

/* Make room for `count` items, and keep those that are there. Vectors in them need not be aligned. */
static inline int rf_reserve(void *pointer, size_t *capacity, size_t count, size_t size) {
    if (count <= *capacity) return 1;
    void *grown;
    memcpy(&grown, pointer, sizeof grown); /* it may point to a pointer of any type */
    grown = realloc(grown, (count + count / 2) * size);
    if (grown) memcpy(pointer, &grown, sizeof grown), *capacity = count + count / 2;
    return grown != NULL;
}

#endif /* RF_PATH */
