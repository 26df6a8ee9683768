/* Four positive functions of the time, as Chebyshev pieces of their logarithms. */
#pragma once

#include "positions_kernel.h"

/* The density of the call for the next spare; the probabilities that the position works on this one, that
 * this one was called but does not work, and that its switch-over ended the group's life. */
enum { CALLS, WORKS, SPENT, STUCK, FUNCTIONS, AT_ONCE = FUNCTIONS };
enum { EARLY, LATE };
enum { TERMS = RF_FIT_NODES };

/* The logarithm of zero, kept finite so that differences are defined. Anything below SURELY_OVER is zero too.
 */
#define NOTHING (-1e30)
#define SURELY_OVER 1e12
#define NO_AGE (-1e4)

/* The offset keeps its digits beside a kink, where a density may be infinite. */
typedef struct {
    double base, offset;
} Time;

/* Sums of kinks that differ only by rounding are the same. */
RF_INLINE double snapped(double a, double b) { return fabs(a - b) <= 8e-15 * fabs(a) ? 0 : a - b; }
RF_INLINE double gap(Time a, Time b) { return snapped(a.base, b.base) + (a.offset - b.offset); }
RF_INLINE Time at(double t) { return (Time){t, 0}; }
RF_INLINE double add_logs(double a, double b) { return larger(a, b) + log1p(exp(-fabs(a - b))); }

/* A time at which a function is not smooth. Each integral that it has passed through makes it milder. */
typedef struct {
    double t;
    int order;
} Kink;

/* The variable is y = log |t - anchor|. A piece that reaches its anchor goes on there as a straight line. */
typedef struct {
    Time low, high;
    double anchor, side; /* the sign of t - anchor */
    double centre, half;
    double terms[FUNCTIONS][TERMS], errors[FUNCTIONS];
    double slopes[FUNCTIONS],
        bends[FUNCTIONS];     /* at the end nearer to the anchor; and how far that may be off */
    double bounds[FUNCTIONS]; /* a function that is left out is below this. It is NaN for the others. */
} Piece;

RF_INLINE int is_left_out(const Piece *piece, int function) {
    return piece->bounds[function] == piece->bounds[function];
}

RF_INLINE vd piece_at(const Piece *piece, int function, vd y) {
    const double *terms = piece->terms[function];
    vd x = vclamp((y - piece->centre) * (1 / piece->half), -1, 1), next = {0}, after = {0};
    for (int term = TERMS - 1; term > 0; term--) {
        vd here = 2 * x * next + (terms[term] - after);
        after = next, next = here;
    }
    return x * next + (terms[0] - after) +
           piece->slopes[function] * vmin(y - (piece->centre - piece->half), vset(0));
}

/* Write the logarithms of a stage's functions at a time, and their errors. One that is left out is NOTHING,
 * and has its bound in place of an error. */
static void look_up(const rf_stage *stage, Time t, int functions, double *logs, double *errors) {
    const Piece *piece = stage->pieces;
    for (size_t left = stage->count; left > 1; left -= left / 2)
        piece += gap(t, piece[left / 2].low) >= 0 ? left / 2 : 0;
    vd y = vset(larger(log(fabs(gap(t, at(piece->anchor)))), NO_AGE));
    double beyond = smaller(larger(piece->centre - piece->half - y[0], 0), 10);
    for (int function = 0; function < functions; function++) {
        int is_out = is_left_out(piece, function);
        logs[function] = is_out ? NOTHING : piece_at(piece, function, y)[0];
        errors[function] =
            is_out ? piece->bounds[function] : piece->errors[function] + piece->bends[function] * beyond;
    }
}
