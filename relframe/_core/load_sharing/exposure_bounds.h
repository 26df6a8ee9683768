/* Chernoff's and Markov's bounds on the curves, from the survey, and the contour that they suggest. */
#pragma once

#include "exposure_series.h"

enum { MAX_BOUNDS = 2400 };

/* Bounds are sought until they are this far above the best on each side, and this close together near it. */
#define BOUND_REACH 14.0
#define BOUND_STEP 3.5
/* With powers of the time, the tilt is this over the time; and this many powers above the best bound the
 * images. */
#define DAMPING 16.0
#define SPARE_POWERS 28

/* The logarithm of a tail is at most level + slope · v, where v is the time or its logarithm. Slopes rise. */
typedef struct {
    int count, in_logs;
    double tilt, log_mass; /* that of all powers; and the survey's value of what should be 0 */
    Line lines[MAX_BOUNDS];
} Bounds;

RF_INLINE double bound_at(const Bounds *bounds, int index, double t) {
    return bounds->lines[index].level + bounds->lines[index].slope * (bounds->in_logs ? log(t) : t);
}

static int best_bound(const Bounds *bounds, double t) {
    int best = 0;
    double v = bounds->in_logs ? log(t) : t, least = INFINITY;
    for (int index = 0; index < bounds->count; index++) {
        double bound = bounds->lines[index].level + bounds->lines[index].slope * v;
        if (bound < least) least = bound, best = index;
    }
    return best;
}

/* Return a tilt whose bound would tell more about a time, or NaN if those within `loss` of the best are
 * dense. */
static double missing_tilt(const Bounds *bounds, double t, double loss, double first_guess) {
    const Line *lines = bounds->lines;
    int best = best_bound(bounds, t), last = bounds->count - 1;
    double least = bound_at(bounds, best, t), top = lines[last].slope, bottom = lines[0].slope;
    if (bound_at(bounds, last, t) - least < BOUND_REACH && top * t < 1e15)
        return larger(top * (best == last ? 4 : 2), first_guess / t);
    if (bound_at(bounds, 0, t) - least < BOUND_REACH && bottom * t > -1e15)
        return smaller(bottom * (best ? 2 : 4), -2 / t);
    for (int index = 0; index < last; index++) {
        double low = lines[index].slope, high = lines[index + 1].slope, width = high - low;
        double here = bound_at(bounds, index, t), next = bound_at(bounds, index + 1, t), dip = INFINITY;
        if (smaller(here, next) > least + loss || width < 1e-12 * fabs(low)) continue;
        /* The bounds are convex in the tilt, so the neighbours limit how far they can dip in between. */
        if (index) dip = (bound_at(bounds, index - 1, t) - here) / (low - lines[index - 1].slope) * width;
        if (index + 1 < last)
            dip = smaller(dip,
                          (bound_at(bounds, index + 2, t) - next) / (lines[index + 2].slope - high) * width);
        if (fabs(next - here) < BOUND_STEP && dip < BOUND_STEP) continue;
        if (low && high) return copysign(sqrt(fabs(low)) * sqrt(fabs(high)), high);
        if (width * t > 3) return copysign(smaller(width / 3, larger(first_guess, 2) / t), low + high);
    }
    return NAN;
}

static void add_bound(Bounds *bounds, Line line) {
    int index = bounds->count++;
    for (; index && bounds->lines[index - 1].slope > line.slope; index--)
        bounds->lines[index] = bounds->lines[index - 1];
    bounds->lines[index] = line;
}

/* Return the time, before or after a line's best, at which another bound is lower by `loss`; and set their
 * difference. With `same_tail`, only bounds on the tail that this one bounds count. */
static double crossing(const Bounds *bounds, int index, int is_after, double loss, int same_tail, Line *gap) {
    Line own = bounds->lines[index];
    double nearest = is_after ? INFINITY : -INFINITY;
    *gap = (Line){0, 0};
    for (int other = is_after ? 0 : index + 1; other < (is_after ? index : bounds->count); other++) {
        Line line = {bounds->lines[other].level - own.level, bounds->lines[other].slope - own.slope};
        if (same_tail && (own.slope > 0 ? bounds->lines[other].slope < 0 : bounds->lines[other].slope > 0))
            continue;
        double v = -(loss + line.level) / line.slope;
        if (is_after ? v < nearest : v > nearest) nearest = v, *gap = line;
    }
    return bounds->in_logs ? exp(nearest) : nearest;
}

/* The terms that a gamma law of this mean and spread would need. It has a corner at 0, from which a filter
 * shields the times from `first` on. */
static int terms_for(double mean, double spread, double period, double first, double log_tolerance) {
    double shape = (mean / spread) * (mean / spread), step = 2 * M_PI * spread / period;
    double shield = M_PI * SHORTER * smaller(first / period, 0.5) / FILTER_RANGE;
    /* A heavy tail widens the spread, but leaves the body as narrow as it was. */
    for (int terms = PROBES * (int)smaller(2 + period / first, 1e5);;
         terms += terms < 128 ? PROBES : terms / 32 * PROBES) {
        double wave = step * terms, plain = -shape / 2 * log1p(0.5 * wave * wave / shape);
        double filtered = -shape / 2 * log1p(wave * wave / 16 / shape) - shield * shield * terms * terms;
        if (smaller(plain, shape < 30 && terms >= 40 ? filtered : 0) < log_tolerance || terms > 1e5)
            return terms;
    }
}

/* Lay a contour through one of the bounds, for the times from `first` to `last`. */
static Contour contour_through(const Bounds *bounds, int index, double first, double last, double loss,
                               double log_tolerance) {
    Line gap, own = bounds->lines[index];
    Contour contour = {own.slope, 0, 0, own.slope < 0, 0, bounds->in_logs};
    if (bounds->in_logs) contour.tilt = bounds->tilt, contour.powers = (int)-own.slope - 1;
    contour.low = smaller(first, larger(crossing(bounds, index, 0, loss + 2, 0, &gap), 0));
    contour.high = larger(last, crossing(bounds, index, 1, loss + 2, 0, &gap));
    /* A normal law's bound is 2 above the best at two standard deviations. */
    double early = larger(crossing(bounds, index, 0, 2, 0, &gap), 0),
           late = crossing(bounds, index, 1, 2, 0, &gap);
    double spread = (late - early) / 4, start = crossing(bounds, index, 0, -log_tolerance, 1, contour.images);
    double end = crossing(bounds, index, 1, -log_tolerance, 1, contour.images + 1);
    if (!contour.is_late || contour.in_logs) start = larger(start, 0);
    contour.period = larger(end - first, last - start) + spread / 2;
    contour.terms =
        contour.period < INFINITY && spread > 0
            ? terms_for((early + late) / 2, spread / 1.15, contour.period, first, log_tolerance - 0.5)
            : 1000000;
    return contour;
}

/* Of the bounds that lose little at `last`, return the one that needs few terms and serves the most before
 * it. */
static int suited_bound(const Bounds *bounds, double last, double loss, double log_tolerance,
                        double most_terms) {
    double least = bound_at(bounds, best_bound(bounds, last), last), fewest = most_terms;
    int chosen = -1;
    for (int index = 0; index < bounds->count; index++) {
        if (!bounds->lines[index].slope || bound_at(bounds, index, last) > least + loss) continue;
        int terms = contour_through(bounds, index, last, last, loss, log_tolerance).terms;
        if (terms <= 1.35 * fewest) chosen = index;
        fewest = smaller(fewest, terms);
    }
    return chosen;
}
