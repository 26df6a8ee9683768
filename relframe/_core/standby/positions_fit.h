/* Tabulate one stage: pieces end at the kinks that need it, and are graded towards those that are singular.
 */
#pragma once

#include "positions_integral.h"

enum { MAX_KINKS = 2000, STRONG = 1 };

/* A function this far above a floor must have its full accuracy. */
#define FLOOR_MARGIN 28.0
/* Lives may be too noisy for the tolerance, which grows after this many fits more than kinks. */
#define PATIENCE 400
/* Rounding blurs a life near its last moment. From this share of the time before it, a power law does better.
 */
#define NEAREST_TO_END 1e-5

static int by_size(const void *a, const void *b) {
    double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

static int by_start(const void *a, const void *b) {
    double later = gap(((const Piece *)a)->low, ((const Piece *)b)->low);
    return (later > 0) - (later < 0);
}

RF_INLINE ptrdiff_t kink_count(const rf_life *life) { return life->table ? life->table->kink_count : 0; }
RF_INLINE vd kink_y(const rf_life *life, ptrdiff_t index) {
    return vset(life->table->kinks[index] - life->log_speed);
}

/* Tell whether a spare with this cumulative hazard has a higher hazard while it waits than once it runs. */
static int ages_faster_waiting(const Spare *spare, double log_level) {
    vd active = rf_log_age(spare->active, vset(log_level)),
       dormant = rf_log_age(spare->dormant, vset(log_level));
    return (rf_log_intensity(spare->dormant, dormant) - dormant)[0] >
           (rf_log_intensity(spare->active, active) - active)[0] + 1e-10;
}

/* Where that changes, a later call no longer means a younger spare. Add those calls, and return the new
 * count. */
static int add_turning_points(const Spare *spare, double *cuts, int count) {
    const double step = 0.05;
    int before = ages_faster_waiting(spare, -30);
    for (double level = -30; level < 3.3 && count < MAX_CUTS; level += step) {
        double ends[2] = {level, level + step};
        if (ages_faster_waiting(spare, ends[1]) == before) continue;
        for (int round = 0; round < 50; round++) {
            double middle = (ends[0] + ends[1]) / 2;
            ends[ages_faster_waiting(spare, middle) != before] = middle;
        }
        double cut = spare->wakes + vexp(rf_log_age(spare->dormant, vset(ends[0])))[0];
        int is_new = 1;
        for (int known = 0; known < count; known++) is_new &= fabs(cuts[known] - cut) > 1e-9 * fabs(cut);
        if (is_new) cuts[count++] = cut;
        before = !before;
    }
    return count;
}

/* List the calls at which the spare's starting age, or its chance to be alive, has a kink. */
static void find_fixed_cuts(Solver *solver) {
    const rf_life *active = solver->spare.active, *dormant = solver->spare.dormant;
    double *cuts = solver->fixed_cuts;
    int count = 0;
    if (solver->spare.wakes < INFINITY) {
        cuts[count++] = dormant->location;
        for (ptrdiff_t index = 0; index < kink_count(dormant) && count < MAX_CUTS; index++)
            cuts[count++] = dormant->location + vexp(kink_y(dormant, index))[0];
        for (ptrdiff_t index = 0; index < kink_count(active) && count < MAX_CUTS; index++) {
            vd level = rf_log_cumulative(active, kink_y(active, index));
            if (level[0] < log(25)) cuts[count++] = dormant->location + vexp(rf_log_age(dormant, level))[0];
        }
        if (kink_count(active)) count = add_turning_points(&solver->spare, cuts, count);
    }
    qsort(cuts, solver->fixed_count = count, sizeof(double), by_size);
}

static void add_kink(Solver *solver, double t, int order) {
    rf_stage *stage = solver->stage;
    if (t > 0 && t < INFINITY &&
        reserve(solver, &stage->kinks, &stage->kink_capacity, stage->kink_count + 1, sizeof(Kink)))
        ((Kink *)stage->kinks)[stage->kink_count++] = (Kink){t, order};
}

/* A kink in the calls at s gives one wherever a spare that starts then reaches a kink of its life. */
static void add_kinks_after(Solver *solver, double s, int order) {
    const rf_life *life = solver->spare.active;
    double dormant, age = age_when_called(&solver->spare, at(s), &dormant);
    add_kink(solver, s, order);
    if (age < 0) add_kink(solver, s - age, order + (s > 0));
    for (ptrdiff_t index = 0; index < kink_count(life); index++) {
        double later = vexp(kink_y(life, index))[0] - age;
        if (later > 0) add_kink(solver, s + later, order + (s > 0));
    }
}

static void find_kinks(Solver *solver) {
    rf_stage *stage = solver->stage;
    const Kink *before = solver->before ? solver->before->kinks : NULL;
    add_kinks_after(solver, 0, 0);
    for (int cut = 0; cut < solver->fixed_count; cut++)
        if (solver->fixed_cuts[cut] > 0) add_kinks_after(solver, solver->fixed_cuts[cut], 0);
    for (int order = 0, is_left = !!before; is_left && stage->kink_count < MAX_KINKS; order++) {
        is_left = 0;
        for (size_t index = 0; index < solver->before->kink_count; index++) {
            if (before[index].order == order) add_kinks_after(solver, before[index].t, order);
            is_left |= before[index].order > order;
        }
    }
    Kink *kinks = stage->kinks;
    size_t count = 0;
    if (stage->kink_count) qsort(kinks, stage->kink_count, sizeof(Kink), by_size);
    for (size_t index = 0; index < stage->kink_count; index++) {
        if (!count || snapped(kinks[index].t, kinks[count - 1].t))
            kinks[count++] = kinks[index];
        else if (kinks[index].order < kinks[count - 1].order)
            kinks[count - 1].order = kinks[index].order;
    }
    stage->kink_count = count;
}

/* Return the strongest kink inside a piece, and the most central of those; or NULL. */
static const Kink *kink_inside(const rf_stage *stage, Time low, Time high) {
    const Kink *kinks = stage->kinks, *best = NULL;
    double least = INFINITY;
    for (const Kink *kink = kinks; kink < kinks + stage->kink_count && gap(high, at(kink->t)) > 0; kink++) {
        double before = gap(at(kink->t), low), after = gap(high, at(kink->t));
        double mildness = kink->order + fabs(before - after) / (before + after);
        if (before > 0 && mildness < least) least = mildness, best = kink;
    }
    return best;
}

/* How a fit went. */
typedef struct {
    double excess, error; /* the worst error, over what is allowed and as it is */
    int is_settled;       /* whether straight lines will do from here to the anchor */
} Fit;

static Fit fit_function(const Solver *solver, Piece *piece, int function, const double *logs, double error) {
    const rf_rules *rules = solver->standby->rules;
    double *terms = piece->terms[function], most = NOTHING, least = INFINITY, slope = 0, bend = 0;
    double density = function == CALLS, nearest = logs[0] + density * (piece->centre - piece->half);
    for (int node = 0; node < TERMS; node++) {
        most = larger(most, logs[node] + density * (piece->centre + piece->half * rules->fit_nodes[node]));
        least = smaller(least, logs[node]);
    }
    for (int term = 0; term < TERMS; term++) {
        double sign = term % 2 ? 1 : -1, square = term * term;
        terms[term] = term ? 0 : logs[TERMS / 2];
        for (int node = 0; node < TERMS; node++)
            terms[term] += rules->to_series[term][node] * (logs[node] - logs[TERMS / 2]);
        slope += sign * square * terms[term] / piece->half;
    }
    /* From the nodes, since the series' own second derivative would magnify its noise. */
    const double *x = rules->fit_nodes;
    bend = (logs[4] - logs[2]) / (x[4] - x[2]) - (logs[2] - logs[0]) / (x[2] - x[0]);
    int rises = piece->side * (logs[TERMS - 1] - logs[0] + 2 * density * piece->half) > 0;
    double floor = solver->floors[rises ? EARLY : LATE],
           miss = fabs(terms[TERMS - 1]) + fabs(terms[TERMS - 2]);
    double tolerance =
        solver->tolerance * pow(1.04, larger(solver->fits, 0)) + 2e-15 * smaller(fabs(least), 1e8);
    if (piece->side < 0) tolerance += 4e-15 * piece->anchor * exp(piece->half - piece->centre);
    piece->bends[function] =
        (fabs(bend) / (x[4] - x[0]) * 2 / piece->half + TERMS * TERMS * miss) / piece->half;
    piece->slopes[function] = fabs(slope) < 1e-8 ? 0 : slope, piece->errors[function] = miss + error;
    piece->bounds[function] = NAN;
    if (most < -SURELY_OVER / 2) return piece->bounds[function] = NOTHING, (Fit){0, 0, 1};
    int is_settled = fabs(bend) < 30 * tolerance * piece->half ||
                     (slope + density > 0 && nearest < solver->floors[piece->side > 0 ? EARLY : LATE]);
    if (most < floor) {
        if (!rises || miss > 1) piece->bounds[function] = most + 1 - density * (piece->centre - piece->half);
        return (Fit){0, 0, is_settled};
    }
    return (Fit){miss / (tolerance * exp(larger(floor + FLOOR_MARGIN - most, 0))), miss, is_settled};
}

RF_INLINE double y_of(const Piece *piece, Time t) { return log(fabs(gap(t, at(piece->anchor)))); }
RF_INLINE Time time_of(const Piece *piece, double y) { return (Time){piece->anchor, piece->side * exp(y)}; }

/* Fit a piece whose ends, anchor and side are set. */
static Fit fit_piece(Solver *solver, Piece *piece) {
    double low = y_of(piece, piece->low), high = y_of(piece, piece->high);
    double logs[FUNCTIONS][TERMS], worst[FUNCTIONS] = {0};
    piece->centre = (low + high) / 2, piece->half = larger(fabs(high - low) / 2, 1e-300);
    for (int node = 0; node < TERMS; node++) {
        double found[FUNCTIONS], errors[FUNCTIONS], inherited[FUNCTIONS];
        stage_at(solver,
                 time_of(piece, piece->centre + piece->half * solver->standby->rules->fit_nodes[node]), found,
                 errors, inherited);
        for (int function = 0; function < FUNCTIONS; function++) {
            logs[function][node] = found[function];
            worst[function] = larger(worst[function], errors[function] + inherited[function]);
        }
    }
    Fit whole = {0, 0, 1};
    solver->fits++;
    for (int function = 0; function < FUNCTIONS; function++) {
        Fit fit = fit_function(solver, piece, function, logs[function], worst[function]);
        if (fit.excess > whole.excess) whole.excess = fit.excess, whole.error = fit.error;
        whole.is_settled &= fit.is_settled;
    }
    return whole;
}

static Fit grade(Solver *solver, double anchor, double side, Time outer);

/* Cover a piece, or its parts. `strikes` counts for each end that is a kink how often a piece beside it has
 * failed; it is -1 for any other. Return the fit of the part nearest to the anchor. */
static Fit cover(Solver *solver, Piece piece, int low_strikes, int high_strikes, double error_before) {
    rf_stage *stage = solver->stage;
    const Kink *kink = kink_inside(stage, piece.low, piece.high);
    Fit fit = {INFINITY, INFINITY, 1};
    if (solver->failed) return fit;
    if (!kink || kink->order > STRONG) {
        fit = fit_piece(solver, &piece);
        /* Halving that gains little has met rounding, which grows as the anchor nears. */
        double noise = larger(1e-9, 1e-13 * piece.anchor * exp(-piece.centre - piece.half));
        int has_stalled = fit.error > error_before / 6 && fit.error < noise;
        if (fit.excess <= 1 || has_stalled || gap(piece.high, piece.low) < 1e-13 * exp(piece.centre)) {
            if (reserve(solver, &stage->pieces, &stage->capacity, stage->count + 1, sizeof(Piece)))
                ((Piece *)stage->pieces)[stage->count++] = piece;
            fit.is_settled |= fit.excess > 1 && fit.error > 1e-4;
            return fit;
        }
    }
    if (!kink && (low_strikes >= 2 || (low_strikes == 1 && high_strikes < 0 && fit.error > 1e-3))) {
        if (piece.side > 0) stage->anchor = larger(stage->anchor, piece.low.base);
        return grade(solver, piece.low.base, 1, piece.high);
    }
    if (!kink && high_strikes >= 2) return grade(solver, piece.high.base, -1, piece.low);
    Piece early = piece, late = piece;
    early.high = late.low = kink ? at(kink->t) : time_of(&piece, piece.centre);
    int middle = kink ? 0 : -1;
    Fit first =
        cover(solver, early, low_strikes + (!kink && low_strikes >= 0), middle, kink ? INFINITY : fit.error);
    Fit second =
        cover(solver, late, middle, high_strikes + (!kink && high_strikes >= 0), kink ? INFINITY : fit.error);
    return piece.side > 0 ? first : second;
}

/* Cover the times from `outer` to an anchor with pieces that widen in y, until the functions are straight. */
static Fit grade(Solver *solver, double anchor, double side, Time outer) {
    rf_stage *stage = solver->stage;
    Piece piece = {.anchor = anchor, .side = side};
    size_t first = stage->count;
    for (double y = y_of(&piece, outer), width = 2; !solver->failed; width *= 2) {
        Time inner = time_of(&piece, y = larger(y - width, smaller(-690, y - 1)));
        const Kink *kink = side > 0 ? kink_inside(stage, at(anchor), inner) : NULL;
        piece.low = side > 0 ? inner : outer, piece.high = side > 0 ? outer : inner;
        Fit fit = cover(solver, piece, -1, -1, INFINITY);
        int is_rounding = side < 0 && exp(y) < NEAREST_TO_END * anchor;
        if (y <= -690 || is_rounding || (fit.is_settled && exp(y) < stage->least && !kink)) break;
        if (side < 0) width = smaller(width, 2);
        outer = inner;
    }
    Piece *pieces = stage->pieces, *nearest = pieces + first;
    if (solver->failed) return (Fit){0, 0, 1};
    for (Piece *other = nearest; other < pieces + stage->count; other++)
        if (side * gap(nearest->low, other->low) > 0) nearest = other;
    *(side > 0 ? &nearest->low : &nearest->high) = at(anchor);
    return (Fit){0, 0, 0};
}

static int is_kink(const rf_stage *stage, double t) {
    for (size_t index = 0; index < stage->kink_count; index++)
        if (((const Kink *)stage->kinks)[index].t == t) return 1;
    return 0;
}

/* Carry a stage's table on to a time, unless its position is all but surely past it before. */
static void extend(Solver *solver, double until) {
    rf_stage *stage = solver->stage;
    solver->fits = -PATIENCE - 4 * (int)stage->kink_count;
    while (!solver->failed && !stage->is_over && (!stage->count || stage->end < until)) {
        size_t first = stage->count;
        int fits = solver->fits;
        double end = first ? stage->anchor + (stage->end - stage->anchor) * exp(stage->step) : stage->end;
        end = smaller(end, until);
        for (const Kink *kink = stage->kinks; kink < (Kink *)stage->kinks + stage->kink_count; kink++)
            if ((!first || kink->t > stage->end) && kink->order <= STRONG) end = smaller(end, kink->t);
        if (first) {
            Piece piece = {at(stage->end), at(end), stage->anchor, 1};
            cover(solver, piece, is_kink(stage, stage->end) - 1, is_kink(stage, end) - 1, INFINITY);
        } else if (is_kink(stage, end)) {
            grade(solver, 0, 1, at(end / 2));
            cover(solver, (Piece){at(end / 2), at(end), 0, 1}, -1, 0, INFINITY);
        } else {
            grade(solver, 0, 1, at(end));
        }
        if (solver->failed) return;
        Piece *pieces = stage->pieces, *last = pieces + stage->count - 1;
        qsort(pieces + first, stage->count - first, sizeof(Piece), by_start);
        stage->end = end,
        stage->step = solver->fits == fits + 1 ? 1.5 * stage->step : larger(stage->step / 2, 1);
        int was_called = !solver->before || (solver->before->is_over && solver->before->end <= end);
        stage->is_over = was_called && is_left_out(last, CALLS) && is_left_out(last, WORKS) &&
                         last->bounds[WORKS] < solver->floors[LATE] + 1;
    }
}
