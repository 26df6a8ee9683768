/* The four functions of a stage at one time, as integrals over the time s at which its spare is called.
 *
 * Between the nearest places L and R at which the integrand may be singular, the variable is
 * v = log((s - L) / (R - s)), in which a power at either dies out exponentially.
 */
#pragma once

#include "positions_spare.h"

enum { NODES = RF_RULE_NODES, VECTORS = NODES / LANES, MAX_CUTS = 512, MAX_HALVINGS = 300 };

#define FIRST_WIDTH 4.0
#define NARROWEST_PEAK                                                                  \
    1e-9 /* In a narrower panel, what looks like one is a jump that rounding has moved. \
          */

/* A stretch of s within one piece of the table before. */
typedef struct {
    const Piece *piece;
    int is_awake;
    double width;
    /* From L and from R: to the piece's anchor, t, the spare's waking, and its age if it has not woken. */
    double to_anchor[2], to_end[2], awake[2], age[2];
} Stretch;

typedef struct {
    int stretch, opens; /* the side on which the stretch goes on to infinity, as -1 or 1 */
    int is_noisy;       /* whether halving it would gain nothing */
    double low, high;
    double shifts[FUNCTIONS], values[FUNCTIONS], errors[FUNCTIONS]; /* in units of exp(shift) */
    double outermost[FUNCTIONS];
    double log_gain; /* how much likelier than at the outermost node a spare may last, if called beyond it */
} Panel;

typedef struct {
    const rf_standby *standby;
    int failed; /* an outcome other than RF_DONE */
    unsigned mode;
    double tolerance, floors[2];
    Spare spare;
    const rf_stage *before; /* NULL for the unit that runs at first */
    rf_stage *stage;
    double fixed_cuts[MAX_CUTS];
    int fixed_count, fits;
    Stretch *stretches;
    Panel *panels;
    size_t stretch_count, stretch_capacity, panel_count, panel_capacity;
} Solver;

RF_INLINE int reserve(Solver *solver, void *pointer, size_t *capacity, size_t count, size_t size) {
    if (!rf_reserve(pointer, capacity, count, size)) solver->failed = RF_NO_MEMORY;
    return !solver->failed;
}

RF_INLINE double largest(const vd *values) {
    vd most = values[0];
    for (int i = 1; i < VECTORS; i++) most = vmax(most, values[i]);
    for (int lane = 1; lane < LANES; lane++) most[0] = larger(most[0], most[lane]);
    return most[0];
}

/* Return how far above the highest node a peak may rise between its neighbours. A cliff is no peak. */
static double hidden_rise(const vd *logs, double most) {
    const double *height = (const double *)logs;
    for (int node = 1; node < NODES - 1; node++) {
        if (height[node] != most) continue;
        double flank = larger(height[node - 1 - (node > 1)], height[node + 1 + (node < NODES - 2)]);
        return flank < most - 2 ? smaller(most - smaller(height[node - 1], height[node + 1]), 600) : 0;
    }
    return 0;
}

static void sum_up(const rf_rules *rules, Panel *panel, int function, const vd *values, double shift,
                   double rise) {
    vd sums[3] = {0};
    for (int i = 0; i < VECTORS; i++)
        for (int rule = 0; rule < 3; rule++)
            sums[rule] += values[i] * vload(rules->weights[rule] + i * LANES);
    double width = panel->high - panel->low;
    panel->shifts[function] = shift, panel->values[function] = width * vsum(sums[0]);
    panel->errors[function] = width * (fabs(vsum(sums[1])) + fabs(vsum(sums[2]))) *
                              (rise > 8 && width > NARROWEST_PEAK ? exp(rise) : 1);
    panel->outermost[function] = panel->opens < 0 ? values[0][0] : values[VECTORS - 1][LANES - 1];
}

static void measure(const Solver *solver, Panel *panel) {
    const Stretch *stretch = solver->stretches + panel->stretch;
    const Spare *spare = &solver->spare;
    const rf_rules *rules = solver->standby->rules;
    vd from_end[VECTORS], log_calls[VECTORS], age[VECTORS], dormant[VECTORS], cumulative[VECTORS];
    vd logs[2][VECTORS], values[VECTORS];
    vi is_left[VECTORS];
    double log_width = log(stretch->width);
#define EACH for (int i = 0; i < VECTORS; i++)
#define AT_NODES(ends) (vselect(is_left[i], vset(ends[0]), vset(ends[1])) + from_end[i])
    EACH {
        vd v = panel->low + (panel->high - panel->low) * vload(rules->nodes + i * LANES);
        vd odds = vexp(-vabs(v)), share = 1 / (1 + odds);
        is_left[i] = (vi)(v < 0);
        from_end[i] = stretch->width * vselect(is_left[i], odds, -odds) * share;
        log_calls[i] = (log_width - vabs(v)) + 2 * vlog(share);
    }
    EACH log_calls[i] += piece_at(stretch->piece, CALLS, log_age_of(vabs(AT_NODES(stretch->to_anchor))));
    if (stretch->is_awake) {
        EACH age[i] = starting_age(spare, AT_NODES(stretch->awake), dormant + i) - AT_NODES(stretch->to_end);
    } else {
        EACH dormant[i] = vset(0), from_end[i] *= spare->slope - 1, age[i] = AT_NODES(stretch->age);
    }
    EACH logs[CALLS][i] = log_calls[i] + log_density_at(spare->active, age[i], cumulative + i);
    EACH logs[WORKS][i] = log_calls[i] - cumulative[i];
    panel->log_gain = 0;
    if (stretch->is_awake && panel->opens < 0) {
        vd if_new = rf_log_cumulative(spare->active, log_age_of(vset(-stretch->to_end[0])));
        panel->log_gain = larger(cumulative[0][0] - capped_cumulative(if_new)[0], 0);
    }
    for (int function = CALLS; function <= WORKS; function++) {
        double most = largest(logs[function]);
        EACH values[i] = vexp(logs[function][i] - most);
        sum_up(rules, panel, function, values, most + spare->log_starts, hidden_rise(logs[function], most));
    }
    double most = largest(log_calls), rise = hidden_rise(log_calls, most);
    EACH log_calls[i] = vexp(log_calls[i] - most);
    EACH values[i] = log_calls[i] * ((1 - spare->starts) - spare->starts * vexpm1(-cumulative[i]));
    sum_up(rules, panel, SPENT, values, most, rise);
    EACH values[i] = spare->log_stuck > NOTHING ? log_calls[i] * vexp(-dormant[i]) : vset(0);
    sum_up(rules, panel, STUCK, values, most + spare->log_stuck, rise);
#undef EACH
#undef AT_NODES
}

static Panel *add_panel(Solver *solver, int stretch, double low, double high, int opens) {
    if (!reserve(solver, &solver->panels, &solver->panel_capacity, solver->panel_count + 1, sizeof(Panel)))
        return NULL;
    Panel *panel = solver->panels + solver->panel_count++;
    panel->stretch = stretch, panel->low = low, panel->high = high, panel->opens = opens, panel->is_noisy = 0;
    measure(solver, panel);
    return panel;
}

/* The places at which the spare's part of the integrand may be singular. `root` is where its age is 0. */
typedef struct {
    Time t, root, places[3];
    int count;
} Singular;

static void add_stretch(Solver *solver, const Piece *piece, const Singular *singular, Time from, Time to) {
    const Spare *spare = &solver->spare;
    double length = gap(to, from);
    if (!(length > 0)) return;
    Time ends[2] = {{from.base, from.offset - 8 * length}, {to.base, to.offset + 8 * length}};
    int known[2] = {piece->side > 0, piece->side < 0};
    ends[piece->side < 0] = at(piece->anchor);
    for (const Time *place = singular->places; place < singular->places + singular->count; place++) {
        if (gap(from, *place) >= 0 && (!known[0] || gap(*place, ends[0]) > 0)) ends[0] = *place, known[0] = 1;
        if (gap(*place, to) >= 0 && (!known[1] || gap(ends[1], *place) > 0)) ends[1] = *place, known[1] = 1;
    }
    size_t index = solver->stretch_count++;
    if (!reserve(solver, &solver->stretches, &solver->stretch_capacity, index + 1, sizeof(Stretch))) return;
    Stretch *stretch = solver->stretches + index;
    stretch->piece = piece, stretch->width = gap(ends[1], ends[0]);
    stretch->is_awake = spare->wakes < INFINITY && gap(from, at(spare->wakes)) >= 0;
    for (int side = 0; side < 2; side++) {
        stretch->to_anchor[side] = gap(ends[side], at(piece->anchor));
        stretch->to_end[side] = gap(ends[side], singular->t);
        stretch->awake[side] = stretch->is_awake ? gap(ends[side], at(spare->wakes)) : 0;
        stretch->age[side] = spare->slope == 1 ? gap(singular->t, at(-spare->first_age))
                                               : (1 - spare->slope) * gap(singular->root, ends[side]);
    }
    double low = log(larger(gap(from, ends[0]), 0)) - log(gap(ends[1], from));
    double high = log(gap(to, ends[0])) - log(larger(gap(ends[1], to), 0));
    if (low == -INFINITY) low = smaller(high, 0), add_panel(solver, index, low - FIRST_WIDTH, low, -1);
    if (high == INFINITY) high = larger(low, 0), add_panel(solver, index, high, high + FIRST_WIDTH, 1);
    if (high > low) add_panel(solver, index, low, high, 0);
}

static double age_at_end(const Spare *spare, Time t, Time s) {
    double dormant;
    return age_when_called(spare, s, &dormant) + gap(t, s);
}

/* Return the call between two others after which a spare has some age at t, by the Illinois method. */
static Time call_for_age(const Spare *spare, Time t, Time from, Time to, double wanted, double misses[2]) {
    double ends[2] = {0, gap(to, from)}, tolerance = 1e-15 * fabs(to.base + to.offset), place = 0;
    for (int round = 0, last = -1; round < 60 && ends[1] - ends[0] > tolerance; round++) {
        place = ends[0] + (ends[1] - ends[0]) * (round % 4 == 3 ? 0.5 : misses[0] / (misses[0] - misses[1]));
        double miss = age_at_end(spare, t, (Time){from.base, from.offset + place}) - wanted;
        if (fabs(miss) <= 2e-15 * wanted) break;
        int side = (miss > 0) == (misses[1] > 0);
        ends[side] = place, misses[side] = miss;
        if (side == last) misses[!side] /= 2;
        last = side;
    }
    return (Time){from.base, from.offset + place};
}

/* Add stretches that end wherever the spare would reach a kink of its life at t. */
static void add_stretches(Solver *solver, const Piece *piece, const Singular *singular, Time from, Time to) {
    const rf_life *life = solver->spare.active;
    ptrdiff_t kinks = life->table ? life->table->kink_count : 0;
    double first = kinks ? age_at_end(&solver->spare, singular->t, from) : 0;
    double last = kinks ? age_at_end(&solver->spare, singular->t, to) : 0;
    for (ptrdiff_t turn = 0; turn < kinks; turn++) {
        double age = exp(life->table->kinks[first < last ? turn : kinks - 1 - turn] - life->log_speed);
        double misses[2] = {snapped(first, age), snapped(last, age)};
        if (misses[0] * misses[1] >= 0) continue;
        Time cut = call_for_age(&solver->spare, singular->t, from, to, age, misses);
        add_stretch(solver, piece, singular, from, cut);
        from = cut, first = age;
    }
    add_stretch(solver, piece, singular, from, to);
}

static void lay_out(Solver *solver, Time t) {
    const Spare *spare = &solver->spare;
    const Piece *pieces = solver->before->pieces;
    double dormant, rest = 1 - spare->slope;
    Singular singular = {t, {snapped(t.base, -spare->first_age) / rest, t.offset / rest}};
    int is_awake = spare->wakes < INFINITY && gap(t, at(spare->wakes)) > 0;
    int has_root = rest && spare->wakes > 0 && (!is_awake || gap(singular.root, at(spare->wakes)) <= 0);
    if (has_root) singular.places[singular.count++] = singular.root;
    if (is_awake) {
        singular.places[singular.count++] = (Time){t.base, t.offset + age_when_called(spare, t, &dormant)};
        if (spare->wakes > 0) singular.places[singular.count++] = at(spare->wakes);
    }
    solver->stretch_count = solver->panel_count = 0;
    const double *cut = solver->fixed_cuts, *last_cut = cut + solver->fixed_count;
    for (const Piece *piece = pieces; piece < pieces + solver->before->count && gap(t, piece->low) > 0;
         piece++) {
        Time from = piece->low, end = gap(t, piece->high) < 0 ? t : piece->high;
        while (!is_left_out(piece, CALLS) && gap(end, from) > 0 && !solver->failed) {
            while (cut < last_cut && gap(at(*cut), from) <= 0) cut++;
            Time to = cut < last_cut && gap(at(*cut), end) < 0 ? at(*cut) : end;
            if (has_root && gap(singular.root, from) > 0 && gap(singular.root, to) < 0) to = singular.root;
            add_stretches(solver, piece, &singular, from, to);
            from = to;
        }
    }
}

/* Sums over the panels and the terms outside the integral, in units of exp(shift). */
typedef struct {
    double shifts[FUNCTIONS], values[FUNCTIONS], errors[FUNCTIONS], inherited[FUNCTIONS];
} Total;

RF_INLINE double weight_of(const Panel *panel, const Total *total, int function) {
    double log_weight = panel->shifts[function] - total->shifts[function];
    return log_weight < -RF_UNDERFLOW ? 0 : exp(log_weight);
}

/* Add up, and return the panel most in need of halving or, if `widens`, of a neighbour; or NULL. */
static Panel *add_up(const Solver *solver, const double outside[FUNCTIONS], Total *total, int *widens,
                     int *which) {
    Panel *end = solver->panels + solver->panel_count, *worst = NULL;
    double most = 0;
    for (int function = 0; function < FUNCTIONS; function++) {
        double shift = outside[function], worst_error = 0, worst_end = 0;
        Panel *roughest = NULL, *widest = NULL;
        for (const Panel *panel = solver->panels; panel < end; panel++)
            if (panel->values[function] > 0) shift = larger(shift, panel->shifts[function]);
        double value = exp(outside[function] - shift), error = 0, inherited = 0;
        total->shifts[function] = shift;
        for (Panel *panel = solver->panels; shift > -SURELY_OVER / 2 && panel < end; panel++) {
            if (!(panel->values[function] > 0)) continue;
            double weight = weight_of(panel, total, function), own = weight * panel->errors[function];
            double beyond = panel->opens ? 100 * weight * panel->outermost[function] : 0;
            if (panel->opens && panel->log_gain > 1 && function <= WORKS)
                beyond = 100 * exp(smaller(log(panel->outermost[function] + 1e-300) + panel->log_gain +
                                               (panel->shifts[function] - shift),
                                           600));
            value += weight * panel->values[function], error += own + beyond;
            inherited +=
                weight * panel->values[function] * solver->stretches[panel->stretch].piece->errors[CALLS];
            if (own > worst_error && panel->high - panel->low > 1e-13 && !panel->is_noisy)
                worst_error = own, roughest = panel;
            if (beyond > worst_end && fabs(panel->low) < 700) worst_end = beyond, widest = panel;
        }
        total->values[function] = value, total->errors[function] = error,
        total->inherited[function] = inherited;
        /* Far below the floor, nothing is worth refining. */
        double level = shift + log(value + error),
               allowed = value * (solver->tolerance + 2e-15 * fabs(shift));
        if (error <= allowed || level < solver->floors[LATE] - 100) continue;
        double need = larger(worst_error, worst_end) / allowed;
        if (need > most)
            most = need, *which = function, *widens = worst_end > worst_error,
            worst = *widens ? widest : roughest;
    }
    return most > 0.01 ? worst : NULL;
}

/* At a kink, halving mends one half; in the noise of a life near its last moment, neither. */
static int is_noise(const Panel *whole, const Panel *early, const Panel *late, int function) {
    double error = whole->errors[function], shift = whole->shifts[function];
    double least = smaller(early->errors[function] * exp(early->shifts[function] - shift),
                           late->errors[function] * exp(late->shifts[function] - shift));
    return least > error / 16 && error < 1e-5 * whole->values[function];
}

static void widen(Solver *solver, size_t index) {
    Panel old = solver->panels[index];
    double width = larger(2 * (old.high - old.low), FIRST_WIDTH);
    solver->panels[index].opens = 0;
    if (old.opens < 0)
        add_panel(solver, old.stretch, old.low - width, old.low, -1);
    else
        add_panel(solver, old.stretch, old.high, old.high + width, 1);
}

/* Write the logarithms of the stage's functions at t. Set their own relative errors, and those handed down.
 */
static void stage_at(Solver *solver, Time t, double logs[FUNCTIONS], double errors[FUNCTIONS],
                     double inherited[FUNCTIONS]) {
    double outside[FUNCTIONS], passed = NOTHING, passed_error = 0;
    Total total;
    after_call_at_zero(&solver->spare, t, outside);
    solver->panel_count = 0;
    if (solver->before) {
        for (int function = 0; function < FUNCTIONS; function++)
            outside[function] += solver->before->log_at_zero[AT_ONCE];
        look_up(solver->before, t, 1, &passed, &passed_error);
        if (passed > NOTHING)
            outside[CALLS] = add_logs(outside[CALLS], passed += log_passed_on(&solver->spare, t));
        lay_out(solver, t);
    }
    /* A life may have a second peak at any age that it reaches with some probability. */
    for (size_t index = 0; index < solver->panel_count && !solver->failed; index++) {
        const Panel *panel = solver->panels + index;
        if (panel->opens > 0 &&
            solver->stretches[panel->stretch].width * exp(-panel->high) > solver->stage->least)
            widen(solver, index);
    }
    for (int round = 0, widens = 0, which = 0;; round++) {
        Panel *worst = add_up(solver, outside, &total, &widens, &which);
        if (!worst || round == MAX_HALVINGS || solver->failed) break;
        size_t index = worst - solver->panels;
        if (widens) {
            widen(solver, index);
            continue;
        }
        Panel old = *worst;
        worst->high = (old.low + old.high) / 2, worst->opens = old.opens < 0 ? -1 : 0;
        measure(solver, worst);
        Panel *late = add_panel(solver, old.stretch, worst->high, old.high, old.opens > 0);
        if (late)
            late->is_noisy = solver->panels[index].is_noisy =
                is_noise(&old, solver->panels + index, late, which);
    }
    for (int function = 0; function < FUNCTIONS; function++) {
        double value = total.values[function];
        logs[function] = total.shifts[function] + log(value);
        errors[function] = total.errors[function] / value,
        inherited[function] = total.inherited[function] / value;
        if (!(logs[function] > -SURELY_OVER / 2))
            logs[function] = NOTHING, errors[function] = inherited[function] = 0;
    }
    if (passed > -SURELY_OVER / 2) inherited[CALLS] += passed_error * exp(passed - logs[CALLS]);
    if (rf_should_stop(solver->standby->poll, 500 + 500. * solver->panel_count, solver->mode))
        solver->failed = RF_INTERRUPTED;
}
