/* The transforms at many frequencies, by Gauss collocation on panels of exposure.
 *
 * Frequencies lie in the vector lanes. Eight of them, spread over the range, probe each panel with two rules.
 * Only a panel that passes is crossed by the others. A cell is a state with its power of the time so far, and
 * the outputs are two more. Each has a scale of its own, so nothing underflows.
 */
#pragma once

#include "exposure_survey.h"

enum { NODES = RF_GAUSS_NODES, PROBES = 8, PARTS = PROBES / LANES };

/* In cells of the grid, which show every feature of the lives. */
#define FIRST_PANEL 5.0
#define WIDEST_PANEL 24.0
/* Lives may be too noisy for the tolerance, which grows once there are this many panels more than waves. */
#define PATIENCE 300
/* Cells times panels times frequencies: a few seconds. */
#define MAX_WORK 1e8

typedef struct {
    double re[LANES], im[LANES];
} Lanes;

/* One cell's part in one panel. */
typedef struct {
    int cell, slot, terms; /* no slot for an output */
    int state;
    double log_scale, kept; /* its unit within the panel; its last unit in that one */
    double log_size;        /* of its value at s = tilt */
    Lanes probes[2][PARTS]; /* its values at the panel's end, by each rule */
} Step;

/* What one cell feeds to another: by a failure, which is an edge's number, or by one of these. */
enum { TICK = -1, STAY = -2 };

typedef struct {
    int step, slot, how;
    double log_shift, coefficients[2][NODES];
} Term;

typedef struct {
    Walk *walk;
    const Grid *grid;
    const Survey *survey;
    Target target;
    int blocks, cells, step_count;
    double period, width;
    Samples samples[2];
    Step *steps;
    Term *terms;
    Lanes *carried;                 /* (cell, block, part) */
    Lanes *nodes;                   /* (slot, node) */
    double *log_scales, *log_sizes; /* (cell) */
    int *step_of;                   /* (cell) */
    void *memory;
    size_t step_capacity, term_capacity, capacity;
} March;

/* Frequency j is in block j % blocks, at place j / blocks of 8. So block 0 holds the probes. */
RF_INLINE vd frequencies(const March *march, int block, int part) {
    vd j;
    for (int lane = 0; lane < LANES; lane++) j[lane] = (part * LANES + lane) * march->blocks + block;
    return j;
}

RF_INLINE Lanes *carried(const March *march, int cell, int block, int part) {
    return march->carried + ((size_t)cell * march->blocks + block) * PARTS + part;
}

/* The phases of one clock at the nodes. States in a row often have the same. */
typedef struct {
    const double *clock;
    double factor;
    vd cosine[NODES], sine[NODES];
} Phases;

RF_INLINE void integrate_halves(const rf_gauss *rule, const int count, vd *values, vd *end) {
    const int half = count / 2;
    vd even[NODES / 2], odd[NODES / 2], total = {0};
    for (int j = 0; j < half; j++) {
        even[j] = values[j] + values[count - 1 - j], odd[j] = values[j] - values[count - 1 - j];
        total += rule->weights[j] * even[j];
    }
    for (int i = 0; i < half; i++) {
        vd of_even = {0}, of_odd = *end + 0.5 * total;
        for (int j = 0; j < half; j++)
            of_even += rule->even[i][j] * even[j], of_odd += rule->odd[i][j] * odd[j];
        values[i] = of_odd + of_even, values[count - 1 - i] = of_odd - of_even;
    }
    *end += total;
}

/* Take one cell across the panel, for one vector of frequencies. */
RF_INLINE void cross_by(March *march, const Step *step, const Term *terms, Phases *phases, vd j,
                        const Lanes *from, Lanes *to, const int check) {
    const int count = check ? RF_CHECK_NODES : NODES;
    const rf_gauss *rule = march->walk->lattice->rules + check;
    vd re[NODES], im[NODES], end_re = {0}, end_im = {0};
    for (int i = 0; i < count; i++) re[i] = im[i] = vset(0);
    for (const Term *term = terms; term < terms + step->terms; term++) {
        const Lanes *source = march->nodes + (size_t)term->slot * NODES;
        for (int i = 0; i < count; i++) {
            re[i] += term->coefficients[check][i] * vload(source[i].re);
            im[i] += term->coefficients[check][i] * vload(source[i].im);
        }
    }
    if (step->kept) end_re = step->kept * vload(from->re), end_im = step->kept * vload(from->im);
    if (step->slot < 0) {
        for (int i = 0; i < count; i++)
            end_re += rule->weights[i] * re[i], end_im += rule->weights[i] * im[i];
    } else {
        const Samples *samples = march->samples + check;
        const double *clock = samples->clock + clock_row(march->walk, samples, step->state);
        double factor = time_factor(march->walk, step->state) / march->period;
        if (clock != phases->clock || factor != phases->factor) {
            phases->clock = clock, phases->factor = factor;
            for (int i = 0; i < count; i++) {
                double turns = smaller(factor * clock[i], 1e12);
                vturn(j * (turns - rint(turns)), phases->cosine + i, phases->sine + i);
            }
        }
        for (int i = 0; i < count; i++) {
            vd cosine = phases->cosine[i], sine = phases->sine[i], real = re[i];
            re[i] = real * cosine - im[i] * sine, im[i] = im[i] * cosine + real * sine;
        }
        integrate_halves(rule, count, re, &end_re), integrate_halves(rule, count, im, &end_im);
        Lanes *nodes = march->nodes + (size_t)step->slot * NODES;
        for (int i = 0; i < count; i++) {
            vd cosine = phases->cosine[i], sine = phases->sine[i];
            vstore(nodes[i].re, re[i] * cosine + im[i] * sine),
                vstore(nodes[i].im, im[i] * cosine - re[i] * sine);
        }
    }
    vstore(to->re, end_re), vstore(to->im, end_im);
}

static void cross(March *march, Step *step, const Term *terms, Phases *phases, int block, int part,
                  int check) {
    Lanes *from = carried(march, step->cell, block, part), *to = block ? from : step->probes[check] + part;
    vd j = frequencies(march, block, part);
    if (check)
        cross_by(march, step, terms, phases, j, from, to, 1);
    else
        cross_by(march, step, terms, phases, j, from, to, 0);
}

static void cross_all(March *march, int block, int part, int check) {
    Phases phases;
    const Term *terms = march->terms;
    phases.clock = NULL;
    for (Step *step = march->steps; step < march->steps + march->step_count; terms += step++->terms)
        cross(march, step, terms, &phases, block, part, check);
}

/* Write the logarithms of a term's coefficients, and return the largest. */
static double log_coefficients(const March *march, Term *term, int check) {
    const Walk *walk = march->walk;
    const Samples *samples = march->samples + check;
    int state = march->steps[term->step].state;
    double tilt = march->target.tilt, log_factor = march->survey->log_factors[state], most = NOTHING;
    double *logs = term->coefficients[check];
    for (int at = 0; at < NODES; at += LANES)
        vstore(logs + at, term->how == TICK   ? log_tick(walk, samples, at, state, log_factor)
                          : term->how == STAY ? log_stay(walk, samples, at, state, log_factor, tilt)
                                              : log_failure(walk, samples, at, term->how, tilt));
    for (int at = 0; !check && at < NODES; at++) most = larger(most, logs[at]);
    return most;
}

static void exponentiate(Term *term, int check) {
    for (double *at = term->coefficients[check]; at < term->coefficients[check] + NODES; at += LANES)
        vstore(at, vexp(vmin(vload(at) + term->log_shift, vset(300))));
}

/* The logarithm of how much a cell's value matters, at a place counted in cells of the grid. */
static double log_importance(const March *march, int cell, double place) {
    if (cell >= march->cells) return march->target.log_weights[cell - march->cells];
    size_t at = (size_t)place;
    const double *value = march->survey->values + cell * march->grid->samples.stride + at;
    return value[0] + (place - at) * larger(value[1] - value[0], -RF_UNDERFLOW);
}

/* Add a term from a cell to the step that is being planned, if that cell takes part. */
static int add_term(March *march, size_t *count, int cell, int how, double *log_scale) {
    int source = march->step_of[cell];
    if (source < 0) return 0;
    if (!reserve(march->walk, &march->terms, &march->term_capacity, *count + 1, sizeof(Term))) return 0;
    Term *term = march->terms + (*count)++;
    term->step = source, term->slot = march->steps[source].slot, term->how = how;
    double log_gain = log_coefficients(march, term, 0) + march->width;
    *log_scale = larger(*log_scale, march->steps[source].log_size + log_gain);
    return 1;
}

/* List the cells that may matter more than exp(least) from `place` on, and cross with the first probes. */
static void plan_panel(March *march, double place, double least) {
    const rf_lattice *lattice = march->walk->lattice;
    int states = lattice->states, powers = march->target.powers, last_row = powers * states;
    size_t term_count = 0;
    Phases phases;
    phases.clock = NULL, march->step_count = 0;
    for (int cell = 0, state = 0, row = 0; cell < march->cells + OUTPUTS; cell++) {
        int output = cell - march->cells, terms = 0;
        double log_scale = march->log_sizes[cell];
        march->step_of[cell] = -1;
        if (output < 0)
            row = cell - (state = cell % states);
        else
            row = last_row, state = states;
        double importance = log_importance(march, cell, place);
        if (importance <= NOTHING) continue;
        for (int in = lattice->first_in[state]; output != TAIL && in < lattice->first_in[state + 1]; in++) {
            int edge = lattice->edge_in[in];
            terms += add_term(march, &term_count, row + lattice->source[edge], edge, &log_scale);
        }
        if (output < 0 && row) terms += add_term(march, &term_count, cell - states, TICK, &log_scale);
        for (int source = 0; output == TAIL && source < states; source++)
            terms += add_term(march, &term_count, row + source, STAY, &log_scale);
        size_t steps = march->step_count + 1;
        if (log_scale + importance < least ||
            !reserve(march->walk, &march->steps, &march->step_capacity, steps, sizeof(Step))) {
            term_count -= terms;
            continue;
        }
        Step *step = march->steps + (march->step_of[cell] = march->step_count++);
        int keeps_all = march->target.log_weights[TAIL] > NOTHING;
        step->cell = cell, step->state = state, step->terms = terms, step->log_scale = log_scale;
        step->slot = output >= 0 ? -1 : keeps_all ? cell % (2 * states) : lattice->slot[state];
        step->kept = march->log_sizes[cell] > NOTHING ? exp(march->log_scales[cell] - log_scale) : 0;
        Term *first = march->terms + term_count - terms;
        for (Term *term = first; term < first + terms; term++) {
            term->log_shift = march->steps[term->step].log_scale + march->width - log_scale;
            exponentiate(term, 0);
        }
        cross(march, step, first, &phases, 0, 0, 0);
        step->log_size = log_scale + log(larger(fabs(step->probes[0]->re[0]), 1e-100));
    }
}

/* A clock leaps where a life has no hazard, and the nodes miss that. The main rule gets the missing time
 * spread over the panel. The check does not, so the panel shrinks until the place is known. */
static void spread_leaps(March *march, double width) {
    const double *weights = march->walk->lattice->rules->weights;
    for (int row = 0; row < march->walk->clocks; row++) {
        if (!march->walk->design->lives[row].table) continue;
        const double *ends = march->samples[1].clock + row * NODES + RF_CHECK_NODES;
        double *log_slope = march->samples[0].log_slope + row * NODES, missing = ends[1] - ends[0];
        for (int i = 0; i < NODES; i++) missing -= width * weights[i] * exp(log_slope[i]);
        for (int i = 0; fabs(missing) > 1e-11 * ends[1] && i < NODES; i++)
            log_slope[i] = log(larger(exp(log_slope[i]) + missing / width, 1e-300));
    }
}

static double place_to_z(const Grid *grid, double place) {
    size_t at = (size_t)place;
    return grid->points[at].z + (place - at) * grid->widths[at];
}

/* Cross a panel with the probes. Write their errors as shares of the total, and return its logarithm. */
static double probe_panel(March *march, double from, double to, double least, double errors[PROBES]) {
    const Walk *walk = march->walk;
    double low = place_to_z(march->grid, from), width = place_to_z(march->grid, to) - low, total = NOTHING;
    for (int check = 0; check < 2; check++)
        for (int at = 0; at < NODES; at += LANES)
            sample(walk, march->grid->points[(size_t)from].cusp,
                   low + width * vload(walk->lattice->rules[check].nodes + at), march->samples + check, at);
    if (!walk->lattice->by_age && march->target.log_weights[TAIL] > NOTHING) spread_leaps(march, width);
    march->width = log(width);
    plan_panel(march, from, least);
    Step *steps = march->steps, *end = steps + march->step_count;
    Term *term = march->terms;
    for (const Step *step = steps; step < end; step++)
        for (int index = 0; index < step->terms; index++, term++)
            log_coefficients(march, term, 1), exponentiate(term, 1);
    for (int part = 0; part < PARTS; part++) {
        if (part) cross_all(march, 0, part, 0);
        cross_all(march, 0, part, 1);
    }
    for (const Step *step = steps; step < end; step++)
        total = larger(total, step->log_size + log_importance(march, step->cell, to));
    vd sums[PARTS] = {0};
    double sum = 0;
    for (const Step *step = steps; step < end; step++) {
        double weight = exp(step->log_scale + log_importance(march, step->cell, to) - total);
        sum += weight * fabs(step->probes[0]->re[0]);
        for (int part = 0; part < PARTS; part++) {
            const Lanes *main = step->probes[0] + part, *check = step->probes[1] + part;
            sums[part] += weight * (vabs(vload(main->re) - vload(check->re)) +
                                    vabs(vload(main->im) - vload(check->im)));
        }
    }
    for (int part = 0; part < PARTS; part++) vstore(errors + part * LANES, sums[part] / sum);
    return total + log(sum);
}

/* Cross the panel that was probed with all other frequencies, and keep the values at its end. */
static int accept_panel(March *march) {
    int still_works = 0;
    for (int block = 1; block < march->blocks && !should_stop(march->walk, 400. * march->step_count); block++)
        for (int part = 0; part < PARTS; part++) cross_all(march, block, part, 0);
    for (int cell = 0; cell < march->cells + OUTPUTS; cell++) march->log_sizes[cell] = NOTHING;
    for (const Step *step = march->steps; step < march->steps + march->step_count; step++) {
        march->log_scales[step->cell] = step->log_scale, march->log_sizes[step->cell] = step->log_size;
        memcpy(carried(march, step->cell, 0, 0), step->probes[0], sizeof step->probes[0]);
        still_works |= step->cell < march->cells;
    }
    return still_works;
}

static int start_march(March *march) {
    Walk *walk = march->walk;
    size_t states = walk->lattice->states,
           cells = (march->cells = (march->target.powers + 1) * states) + OUTPUTS;
    size_t lanes = cells * march->blocks * PARTS, slots = 2 * states * NODES,
           rows = sample_rows(walk) * NODES;
    size_t size = (lanes + slots) * sizeof(Lanes) + (3 * cells + 2 * rows) * sizeof(double) + 64;
    if (size > 8 * MAX_SURVEY || !reserve(walk, &march->memory, &march->capacity, size, 1)) return 0;
    march->carried = (Lanes *)(((uintptr_t)march->memory + 63) & ~(uintptr_t)63);
    march->nodes = march->carried + lanes;
    double *numbers = (double *)(march->nodes + slots);
    for (int check = 0; check < 2; check++)
        march->samples[check] = samples_in(walk, numbers + check * rows, NODES);
    march->log_scales = numbers + 2 * rows, march->log_sizes = march->log_scales + cells;
    march->step_of = (int *)(march->log_sizes + cells);
    for (size_t cell = 0; cell < cells; cell++) {
        march->log_scales[cell] = march->log_sizes[cell] =
            cell < states ? march->survey->initial[cell] : NOTHING;
        for (int index = 0; march->log_sizes[cell] > NOTHING && index < march->blocks * PARTS; index++) {
            Lanes *one = carried(march, cell, 0, index);
            vstore(one->re, vset(1)), vstore(one->im, vset(0));
        }
    }
    return 1;
}

/* Solve for the target that was surveyed last. Each panel's errors, times `emphasis`, are held to the
 * tolerance or to the noise of rounding. Write their sums, and tell whether the march got to its end. */
static int run_march(March *march, double total, double tolerance, double noise,
                     const double emphasis[PROBES], double errors[PROBES]) {
    const Grid *grid = march->grid;
    if (!start_march(march)) return 0;
    double place = 0, span = FIRST_PANEL, work = 0, found[PROBES], patience = PATIENCE + 8. * march->blocks;
    for (int probe = 0; probe < PROBES; probe++) errors[probe] = 0;
    for (size_t end = 0; place + 1 < grid->count;) {
        while (!grid->points[end].is_last || end <= place) end++;
        double left = end - place, to = left <= span ? end : place + smaller(span, left / 2), worst = 0;
        double reached = probe_panel(march, place, to, total + log(tolerance / 100), found);
        for (int probe = 0; probe < PROBES; probe++)
            worst = larger(worst, found[probe] == found[probe] ? found[probe] * emphasis[probe] : 1);
        if (!march->step_count) worst = 0;
        int is_narrowest = march->width < -28 || to - place < 1e-9;
        int is_accepted = worst <= tolerance + noise || is_narrowest;
        if (is_accepted) {
            int is_leap = is_narrowest && !march->target.powers && march->target.log_weights[TAIL] > NOTHING;
            for (int probe = 0; !is_leap && march->step_count && probe < PROBES; probe++)
                errors[probe] += found[probe];
            work += (double)march->step_count * march->blocks * PROBES;
            if (!accept_panel(march)) break;
            if (to < end) span = to - place;
            place = to == end ? end + 1 : to, total = reached;
            if (--patience < 0) tolerance *= 1.05;
        } else {
            span = to - place;
        }
        /* The error grows as a high power of the width, but less steeply while it is large. A refused panel
         * must shrink even if its error is nearly all noise, or it would be tried for ever. */
        double growth = 0.9 * pow((tolerance + noise) / larger(worst - noise, 1e-30), 1. / 20);
        span = smaller(span * larger(smaller(growth, is_accepted ? 2 : 0.9), is_narrowest ? 2 : 0.3), WIDEST_PANEL);
        if (should_stop(march->walk, 1500. * march->step_count + 10. * march->cells) || work > MAX_WORK)
            return 0;
    }
    return !march->walk->failed;
}
