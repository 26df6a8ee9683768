#include "exposure_bounds.h"

/* Paths are cut off at this much more than the cumulative hazard that is sought, but at no more than that. */
#define DEPTH_MARGIN 42.0
#define MAX_DEPTH 1e7
/* Errors add up over panels and terms, and a curve lies below its bound. */
#define CAUTION 200.0
/* A tilt that needs more terms has met a heavy tail. */
#define TERMS_BEFORE_POWERS 160

/* The ways in which a time is tried, in turn: with or without powers, and sharing a contour or not. */
enum { SHARED_TILT, SHARED_POWER, OWN_TILT, OWN_POWER, WAYS };

typedef struct {
    Walk walk;
    Grid grid;
    Survey survey;
    March march;
    Bounds bounds;
    const rf_goal *goal;
    const double *t;
    rf_answer *answers;
    char *ways; /* for each time, the next to try */
    ptrdiff_t count;
} Solver;

RF_INLINE double delay_at(const Solver *solver, ptrdiff_t index) {
    return solver->t[index] - solver->walk.onset;
}

static double survey_tilt(Solver *solver, double tilt) {
    Target target = {tilt, 0, {0, NOTHING}};
    return run_survey(&solver->walk, &solver->grid, &solver->survey, &target);
}

/* Make sure of a grid and its bounds that reach this far, but not much further. */
static void prepare_tilts(Solver *solver, double scale, double depth) {
    Grid *grid = &solver->grid;
    Bounds *bounds = &solver->bounds;
    int suits = grid->scale <= scale && depth <= grid->depth && grid->depth <= 16 * depth;
    if (bounds->count && !bounds->in_logs && suits && bounds->count < MAX_BOUNDS - 200) return;
    build_grid(&solver->walk, grid, scale / 20, 1.2 * depth, 0);
    bounds->count = 0, bounds->in_logs = 0,
    bounds->log_mass = survey_tilt(solver, 0) + solver->walk.design->dead;
    add_bound(bounds, (Line){-solver->walk.design->dead, 0});
}

/* Survey the tilts that a time needs, and return the logarithm of the best bound. It stops below `floor`. */
static double survey_tilts(Solver *solver, double t, double loss, double depth, double floor[2]) {
    Bounds *bounds = &solver->bounds;
    double failures = solver->walk.lattice->failures, scale = t / (4 * failures);
    for (int round = 0;; round++) {
        prepare_tilts(solver, scale, depth);
        int best = best_bound(bounds, t);
        double tilt = missing_tilt(bounds, t, loss, failures), least = bound_at(bounds, best, t);
        if (tilt != tilt || round == 150 || least < floor[bounds->lines[best].slope < 0]) return least;
        if (tilt * solver->grid.scale > 1) {
            scale = smaller(scale, 1 / tilt);
            continue;
        }
        double level = survey_tilt(solver, tilt) - bounds->log_mass;
        if (level != level) return NAN;
        add_bound(bounds, (Line){level, tilt});
    }
}

/* Do the same for the bounds by powers of the time. */
static double survey_powers(Solver *solver, double t, double depth) {
    Bounds *bounds = &solver->bounds;
    for (int powers = 2 * SPARE_POWERS; powers < MAX_BOUNDS; powers += powers / 2) {
        Target target = {DAMPING / t, powers, {NOTHING, 0}};
        bounds->count = 0, bounds->in_logs = 1, bounds->tilt = target.tilt;
        build_grid(&solver->walk, &solver->grid, t / (DAMPING + powers), depth, powers / 2);
        if (!(run_survey(&solver->walk, &solver->grid, &solver->survey, &target) > NOTHING)) break;
        for (int power = powers; power >= 0; power--) {
            double moment = surveyed_total(&solver->walk, &solver->grid, &solver->survey, powers - power);
            add_bound(bounds, (Line){moment + lgamma(power + 2), -power - 1});
        }
        int best = best_bound(bounds, t);
        if (best >= SPARE_POWERS) return bound_at(bounds, best, t) + DAMPING;
    }
    return NAN;
}

/* Bound the images of the density by a higher power, and lengthen the period to suit. Return the logarithm of
 * the density's transform. */
static double survey_density(Solver *solver, Contour *contour, double first, double tolerance) {
    Target higher = {contour->tilt, contour->powers + SPARE_POWERS, {0, NOTHING}};
    double moment = run_survey(&solver->walk, &solver->grid, &solver->survey, &higher);
    if (!(moment > NOTHING / 2)) return NOTHING;
    double own = surveyed_total(&solver->walk, &solver->grid, &solver->survey, SPARE_POWERS);
    double level = moment - own + lgamma(higher.powers + 1) - lgamma(contour->powers + 1);
    double longer = larger((exp((level - log(tolerance)) / SPARE_POWERS) - first) / contour->period, 1);
    contour->of_density = (Line){level, -SPARE_POWERS};
    if (longer < 8)
        contour->period *= longer, contour->terms = PROBES * (int)ceil(contour->terms * longer / PROBES);
    return own;
}

/* Survey the contour's own target, which tells the march what matters. Return its logarithm. */
static double survey_contour(Solver *solver, Contour *contour, double first, double tolerance) {
    Target *target = &solver->march.target;
    *target = (Target){contour->tilt, contour->powers, {0, NOTHING}};
    if (contour->in_logs) {
        Target tail = {contour->tilt, contour->powers, {NOTHING, 0}};
        double density =
            solver->goal->wants_hazard ? survey_density(solver, contour, first, tolerance) : NOTHING;
        target->log_weights[DENSITY] = density > NOTHING ? -density : NOTHING;
        target->log_weights[TAIL] = -run_survey(&solver->walk, &solver->grid, &solver->survey, &tail);
    }
    return run_survey(&solver->walk, &solver->grid, &solver->survey, target);
}

/* Offer a series to all the times that it may serve. Tell whether the time `last` needs more terms. */
static int offer_to_all(Solver *solver, Series *series, ptrdiff_t last) {
    ptrdiff_t index = 0;
    int truncated = 0;
    for (ptrdiff_t left = solver->count; left > 1; left -= left / 2)
        index += delay_at(solver, index + left / 2) < series->contour.low ? left / 2 : 0;
    for (; index < solver->count && delay_at(solver, index) <= series->contour.high; index++) {
        double t = delay_at(solver, index);
        rf_answer *answer = solver->answers + index;
        if (solver->ways[index] == WAYS || t < series->contour.low) continue;
        double share = offer_series(series, t, solver->walk.design->dead, solver->goal, answer);
        if (rf_is_met(answer, solver->goal))
            solver->ways[index] = WAYS;
        else if (index == last)
            truncated = share > 0.5;
        if (should_stop(&solver->walk, 100 + 3 * series->contour.terms)) break;
    }
    return truncated;
}

RF_INLINE int more_terms(int terms) {
    return terms < 128 ? (terms / 2 + terms + 7) / PROBES * PROBES : 2 * terms;
}

/* Find a contour's series, with more terms until the last of its times has enough. */
static void invert(Solver *solver, Contour contour, ptrdiff_t first, ptrdiff_t last, double tolerance) {
    March *march = &solver->march;
    rf_design *design = solver->walk.design;
    int most = solver->walk.lattice->max_terms;
    double total = survey_contour(solver, &contour, delay_at(solver, first), tolerance), emphasis[PROBES],
           errors[PROBES];
    /* Each coefficient is the exponential of a sum of about this size. */
    double size = 10 + fabs(contour.tilt) * delay_at(solver, last) + contour.powers;
    if (!contour.in_logs) size += fabs(total);
    for (; total == total && contour.terms <= most;
         contour.terms = (int)smaller(more_terms(contour.terms), most)) {
        march->blocks = contour.terms / PROBES, march->period = contour.period;
        for (int probe = 0; probe < PROBES; probe++)
            emphasis[probe] = contour.terms < 40 ? 1 : filter_at((probe - 1.) / PROBES);
        if (!run_march(march, total, tolerance, 2e-16 * size, emphasis, errors)) break;
        Series *series = series_of(march, &contour, errors, 3e-16 * size);
        if (!series) return;
        series->link.next = design->series, design->series = &series->link;
        if (!offer_to_all(solver, series, last)) return;
        if (contour.terms < most) continue;
        /* No other contour would do better beside a corner. */
        for (ptrdiff_t index = first; index <= last; index++)
            if (offer_series(series, delay_at(solver, index), design->dead, solver->goal,
                             solver->answers + index) > 0.9)
                solver->ways[index] = WAYS;
        return;
    }
}

/* Of a time whose cumulative hazard is above `least`, say that and no more. */
static void answer_beyond(Solver *solver, ptrdiff_t index, double least) {
    double hazard, guess = staying(&solver->walk, delay_at(solver, index), &hazard);
    if (!(solver->answers[index].error < 1)) solver->answers[index] = rf_beyond(least, guess, hazard);
    if (least == INFINITY) solver->answers[index] = (rf_answer){INFINITY, 0, INFINITY, 0};
    solver->ways[index] = WAYS;
}

/* Survey a time. Tell whether that leaves something to invert, and not a tail that is out of reach. */
static int survey_time(Solver *solver, ptrdiff_t index, int way, double loss, double *depth,
                       double floor[2]) {
    double t = delay_at(solver, index), hazard, deepest = smaller(solver->goal->depth, MAX_DEPTH);
    double likely = staying(&solver->walk, t, &hazard), least;
    floor[0] = -RF_UNDERFLOW - 20 - larger(-log(t), 0), floor[1] = -1.05 * deepest - 10;
    *depth = smaller(smaller(likely, deepest), RF_UNDERFLOW) + DEPTH_MARGIN * (way < OWN_TILT ? 1 : 1.5);
    for (;;) {
        double cut = larger(floor[1], DEPTH_MARGIN - 10 - 1.2 * *depth), floors[2] = {floor[0], cut};
        least = way % 2 ? survey_powers(solver, t, *depth) : survey_tilts(solver, t, loss, *depth, floors);
        if (least != least) return 0;
        if (!(way % 2) && solver->bounds.lines[best_bound(&solver->bounds, t)].slope >= 0) {
            if (least >= floor[0]) return 1;
            for (; index >= 0 && solver->ways[index] < WAYS; index--)
                solver->answers[index] = (rf_answer){solver->walk.design->dead, 0, -INFINITY, 0},
                solver->ways[index] = WAYS;
            return 0;
        }
        if (least >= cut) return floor[1] = cut, 1;
        int is_hopeless =
            likely > 10 * MAX_DEPTH && solver->walk.lattice->kinds == 1 && solver->grid.reached < INFINITY;
        if (is_hopeless && cut < -RF_UNDERFLOW - 20) deepest = RF_UNDERFLOW, cut = floor[1];
        if (cut == floor[1]) break;
        *depth = smaller(larger(2 * *depth, smaller(likely, 64 * *depth)), deepest) + DEPTH_MARGIN + 20;
    }
    int is_over = solver->grid.reached == INFINITY && deepest == MAX_DEPTH;
    answer_beyond(solver, index, is_over ? INFINITY : smaller(deepest + 5, solver->grid.reached));
    return 0;
}

/* Serve one time, and as many before it as are cheap to add. */
static void serve(Solver *solver, ptrdiff_t last, int way) {
    Bounds *bounds = &solver->bounds;
    double rtol = larger(solver->goal->rtol, 1e-13), t = delay_at(solver, last), depth, floor[2];
    /* A contour serves the times at which rounding, magnified by the loss against the best bound, is
     * harmless. */
    double loss = way >= OWN_TILT ? 2 : smaller(larger(log(rtol / 4e-11), 2), 8);
    double tolerance =
        larger(smaller(rtol, 1e-5) * exp(-loss) / CAUTION / (way >= OWN_TILT ? 300 : 1), 2e-16);
    double log_tolerance = log(tolerance);
    solver->ways[last]++;
    if (way == SHARED_POWER && solver->answers[last].value < 0.5) return; /* no tail, heavy or not */
    if (!survey_time(solver, last, way, loss, &depth, floor)) return;
    int chosen = suited_bound(bounds, t, loss, log_tolerance, way == SHARED_TILT ? TERMS_BEFORE_POWERS : 1e5);
    if (chosen < 0) return;
    Contour contour = contour_through(bounds, chosen, t, t, loss, log_tolerance);
    ptrdiff_t first = last;
    if (last && solver->ways[last - 1] == way && delay_at(solver, last - 1) > contour.low) {
        Line gap;
        double slope = bounds->lines[chosen].slope, scale = solver->grid.scale,
               budget = larger(2.2 * contour.terms, 48);
        double early = larger(crossing(bounds, chosen, 0, loss, 0, &gap), t / 8);
        if (!bounds->in_logs) {
            survey_tilts(solver, early, loss, depth, floor);
            if (solver->grid.scale != scale)
                add_bound(bounds, (Line){survey_tilt(solver, slope) - bounds->log_mass, slope});
            for (chosen = 0; chosen + 1 < bounds->count && bounds->lines[chosen].slope != slope;) chosen++;
            early = larger(crossing(bounds, chosen, 0, loss, 0, &gap), early);
        }
        early = smaller(early, t);
        for (int round = 0; round < 8; round++, early += (t - early) / 6) {
            for (first = last;
                 first && solver->ways[first - 1] <= way && delay_at(solver, first - 1) >= early;)
                first--;
            contour = contour_through(bounds, chosen, delay_at(solver, first), t, loss, log_tolerance);
            if (contour.terms <= budget) break;
        }
    }
    invert(solver, contour, first, last, tolerance);
    /* A time that was missed by far, though within the bounds, needs another way and not another contour. */
    for (ptrdiff_t index = first; index < last; index++)
        if (solver->ways[index] == way &&
            (way >= OWN_TILT || solver->answers[last].error > 10 * solver->goal->rtol))
            solver->ways[index]++;
}

/* The density at the onset: 0 or NaN, which leaves the limit to the caller, unless units can be dead by then.
 */
static rf_answer at_onset(Solver *solver) {
    const Walk *walk = &solver->walk;
    const rf_lattice *lattice = walk->lattice;
    double least_shape = INFINITY, log_density = NOTHING;
    for (const rf_life *life = walk->design->lives; life < walk->design->lives + life_count(walk); life++) {
        double shape = life->location < 0 ? 0 : rf_log_growth(life, vset(-RF_UNDERFLOW), vset(1))[0];
        least_shape = smaller(least_shape, shape);
    }
    if (lattice->failures * least_shape > 1.001) return (rf_answer){0, 0, -INFINITY, 0};
    if (!walk->design->dead) return (rf_answer){0, 0, NAN, walk->onset ? INFINITY : 0};
    build_grid(&solver->walk, &solver->grid, INFINITY, DEPTH_MARGIN, 0), solver->bounds.count = 0;
    for (int in = lattice->first_in[lattice->states];
         !walk->failed && in < lattice->first_in[lattice->states + 1]; in++) {
        int edge = lattice->edge_in[in], state = lattice->source[edge];
        vd log_rate = log_failure(walk, &solver->grid.samples, 0, edge, 0) -
                      log_tick(walk, &solver->grid.samples, 0, state, solver->survey.log_factors[state]);
        log_density = add_logs(log_density, solver->survey.initial[state] + log_rate[0]);
    }
    return (rf_answer){walk->design->dead, 0, log_density, 0};
}

static void solve_curves(Solver *solver) {
    for (ptrdiff_t index = 0; index < solver->count; index++) {
        double t = delay_at(solver, index);
        solver->ways[index] = t > 0 ? SHARED_TILT : WAYS;
        solver->answers[index] = t > 0 ? RF_UNKNOWN : (rf_answer){solver->walk.design->dead, 0, -INFINITY, 0};
        if (!t && solver->goal->wants_hazard) solver->answers[index] = at_onset(solver);
    }
    for (rf_series *series = solver->walk.design->series; series && solver->count; series = series->next)
        offer_to_all(solver, (Series *)series, -1);
    for (int way = 0; way < WAYS; way++)
        for (ptrdiff_t index = solver->count - 1; index >= 0 && !solver->walk.failed; index--) {
            if (!way) solver->walk.lattice->poll->done = 1 - (index + 1.) / solver->count;
            if (solver->ways[index] == way) serve(solver, index, way);
        }
    /* A guess has its hazard already. */
    for (rf_answer *answer = solver->answers; answer < solver->answers + solver->count; answer++)
        if (answer->error < 1 || answer->error == INFINITY) rf_finish(answer);
}

/* The mean life is the transform of the reliability at s = 0. */
static void solve_mean(Solver *solver, double *mean) {
    static const double emphasis[PROBES] = {1};
    March *march = &solver->march;
    const Grid *grid = &solver->grid;
    double tolerance = larger(solver->goal->rtol / 1e3, 1e-15), errors[PROBES];
    march->target = (Target){0, 0, {NOTHING, 0}}, march->blocks = 1, march->period = INFINITY;
    mean[0] = NAN, mean[1] = INFINITY, solver->bounds.count = 0;
    for (double depth = DEPTH_MARGIN; depth < RF_UNDERFLOW && !(mean[1] < solver->goal->rtol); depth *= 4) {
        build_grid(&solver->walk, &solver->grid, INFINITY, depth, 0);
        double total = run_survey(&solver->walk, grid, &solver->survey, &march->target), longest = 0;
        if (total != total || !run_march(march, total, tolerance, 4e-15, emphasis, errors)) return;
        int cell = march->cells + TAIL;
        mean[0] = exp(march->log_scales[cell]) * carried(march, cell, 0, 0)->re[0];
        for (int state = 0; state < solver->walk.lattice->states; state++)
            longest = larger(longest, clock_of(&solver->walk, &grid->samples, grid->count - 1, state)[0]);
        /* What was cut off is less than this, unless the tail is all but too heavy for a mean. */
        mean[1] = errors[0] + 1e-13 + 100 * exp(log(longest / mean[0]) - grid->reached);
        mean[0] += solver->walk.onset;
    }
}

int RF_NAME(rf_exposure)(const rf_lattice *lattice, rf_design *design, const rf_goal *goal, const double *t,
                         ptrdiff_t count, rf_answer *answers, double *mean) {
    Solver *solver = malloc(sizeof(Solver));
    double *by_state = malloc(2 * lattice->states * sizeof(double) + count + 1);
    int outcome = RF_NO_MEMORY;
    if (solver && by_state) {
        solver->walk = walk_of(lattice, design), solver->grid = (Grid){0}, solver->bounds.count = 0;
        solver->survey = (Survey){0, NULL, by_state, by_state + lattice->states};
        solver->march = (March){&solver->walk, &solver->grid, &solver->survey};
        solver->goal = goal, solver->t = t, solver->count = count, solver->answers = answers;
        solver->ways = (char *)(by_state + 2 * lattice->states);
        solver->walk.mode = rf_flush_subnormals();
        log_initial(&solver->walk, solver->survey.initial);
        for (int state = 0; state < lattice->states; state++)
            solver->survey.log_factors[state] = log(time_factor(&solver->walk, state));
        solve_curves(solver);
        if (mean) solve_mean(solver, mean);
        rf_restore_subnormals(solver->walk.mode);
        outcome = solver->walk.failed;
        free(solver->grid.points), free(solver->grid.memory), free(solver->survey.values);
        free(solver->march.steps), free(solver->march.terms), free(solver->march.memory);
    }
    free(solver), free(by_state);
    return outcome;
}
