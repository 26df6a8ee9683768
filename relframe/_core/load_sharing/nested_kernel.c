#include <stdlib.h>

#include "nested_integral.h"
#include "nested_smooth.h"

/* Take a family's lives, measured in a new unit of time. */
static void choose_family(Solver *solver, const rf_life *lives, int family, double unit, double log_unit) {
    const rf_group *group = solver->group;
    int count = group->failures * group->units;
    for (int index = 0; index < count; index++) {
        rf_life *life = solver->lives + index;
        *life = lives[group->lives[(ptrdiff_t)family * count + index]];
        life->log_speed += log_unit;
        if (life->location) life->location /= unit;
    }
    solver->failing = group->failing + family * group->failures,
    solver->first_counted = group->first_counted[family];
}

/* Survival through the stage in which the group starts; and if that is the last, its end. */
static Sum without_failures(Solver *solver, int stage, const Start *start) {
    const rf_group *group = solver->group;
    int in_logs = solver->regime == UNDERFLOWED;
    Row enters, rest, log_rest;
    rest.v[0] = vset(start->remaining), log_rest.v[0] = vset(start->log_remaining);
    start_products(solver, stage, 1);
    for (int index = 0; index < group->units; index++) {
        const Unit *unit = start->units + index;
        Takes takes = {stage, stage, in_logs, 1, unit->failed, NULL, index, group->units - 1 - index};
        track_from(&solver->track, unit, start->remaining);
        run_to_end(&solver->track, life_in(solver, stage, index), &rest, &log_rest, group->rule,
                   group->wants_hazard && stage == group->failures - 1, 1);
        enters.v[0] = vset(-group->copies[index] * unit->spent);
        if (!in_logs) enters.v[0] = unit->spent ? vexp(enters.v[0]) : vset(1);
        take_in(solver, stage, &takes, &enters, group->copies[index], !is_gone(solver, stage, index));
    }
    read_products(solver, stage, &solver->stages->samples, 1);
    return sum_at_node(&solver->stages->samples, 0);
}

/* Set up the units for a start with `dead` of them failed at t = 0, and tell whether that can happen. */
static int start_units(const Solver *solver, Unit *units, int dead) {
    const rf_group *group = solver->group;
    int may_be_dead = 0;
    for (int index = 0; index < group->units; index++) {
        Unit *unit = units + index;
        *unit = unit_at_zero(life_in(solver, 0, index), life_in(solver, dead, index), group->rule);
        may_be_dead += unit->spent > 0;
        for (int stage = 0; stage < dead; stage++) {
            /* Failures at the same time come in every order, hence the factorial. */
            double chance =
                may_end(solver, stage, index) * -expm1(-unit->spent) * group->ways[stage] / (stage + 1);
            unit->failed[stage] = solver->regime == UNDERFLOWED ? larger(log(chance), NOTHING) : chance;
        }
    }
    return may_be_dead;
}

static Sum solve_time(Solver *solver, Unit *units, const rf_life *lives, double t, double unit) {
    const rf_group *group = solver->group;
    /* The stages' errors add up, and the hazard has those of both the density and the reliability. */
    double log_unit = log(unit), rtol = larger(group->rtol * (group->wants_hazard ? 0.18 : 0.36), 2e-14);
    Start start = {units, 0, t / unit, t == unit ? 0 : log(t) - log_unit};
    Sum total = EMPTY,
        harmless = {solver->regime == UNDERFLOWED ? NOTHING : 0, {0, group->negligible, 0}, {0}};
    solver->work = 0;
    for (int family = 0; family < group->families && !solver->interrupted; family++) {
        choose_family(solver, lives, family, unit, log_unit);
        for (int dead = 0, may_be_dead = 0; dead < group->failures && dead <= may_be_dead; dead++) {
            may_be_dead = start_units(solver, units, dead);
            if (group->wants_reliability || dead == group->failures - 1) {
                Sum part = without_failures(solver, dead, &start);
                add_to(&total, &part, 1);
                count_work(solver, LANES * group->units);
            }
            if (dead == group->failures - 1) break;
            Sum slack = allowance(&total, rtol, &harmless);
            for (int q = 0; q < QUANTITIES; q++) slack.value[q] /= 4 * group->families;
            Sum part = integrate(solver, dead, &start, rtol, &slack);
            add_to(&total, &part, 1);
        }
    }
    return total;
}

static void guess_everywhere(Solver *solver, Span span) {
    for (int stage = 0; stage < solver->group->failures - 1; stage++)
        for (int guess = 0; guess < GUESSES; guess++) solver->stages[stage].guesses[guess] = span;
}

/* An integral that holds others is dear to repeat. So its window starts wide, and its step suits rtol and
 * the steepest life. */
static Span first_guess(const rf_group *group, const rf_life *lives, ptrdiff_t count) {
    if (group->failures < 3) return USUAL;
    double steepest = TYPICAL_SHAPE;
    for (const rf_life *life = lives; life < lives + count; life++)
        if (!life->table) steepest = larger(steepest, life->shape);
    double step = DIGITS_TIMES_STEP / (3.5 - log(group->rtol)) * pow(TYPICAL_SHAPE / steepest, 0.7);
    int nodes = whole_vectors(DEEP.high - DEEP.low, step);
    return (Span){DEEP.low, DEEP.high, (int)smaller(larger(nodes, 32), MAX_NODES), GUESS};
}

static Regime regime_of(const Sum *total) {
    double survived = total->value[SURVIVED] * rescaling(total->shift, 0);
    return survived < 1e-200 ? UNDERFLOWED : survived < 1e-8 ? TAIL : survived < 0.5 ? LATE : EARLY;
}

/* Start in the regime of the time before. Deep integrals are too dear to repeat, so they get a rough look. */
static Sum solve_in_its_regime(Solver *solver, Unit *units, const rf_life *lives, double t, double unit,
                               int is_first) {
    const rf_group *group = solver->group;
    if (!group->wants_reliability || group->negligible) return solve_time(solver, units, lives, t, unit);
    if (is_first && group->failures > 2) {
        solver->work_limit = 0, guess_everywhere(solver, (Span){-2.4, 2.2, 16, GUESS});
        Sum rough = solve_time(solver, units, lives, t, unit);
        solver->work_limit = group->work_limit, guess_everywhere(solver, solver->first_guess);
        solver->regime = regime_of(&rough);
    }
    Sum total = solve_time(solver, units, lives, t, unit);
    if (solver->regime != EARLY && total.value[SURVIVED] * rescaling(total.shift, 0) > 0.501) {
        solver->regime = EARLY;
        total = solve_time(solver, units, lives, t, unit);
    }
    while (regime_of(&total) > solver->regime) {
        solver->regime = regime_of(&total);
        if (solver->regime >= TAIL) total = solve_time(solver, units, lives, t, unit);
    }
    return total;
}

/* Return the probability that too many units are dead from the start, and set that of the opposite. */
static double dead_at_zero(const rf_group *group, const rf_life *lives, double *working) {
    double exactly[RF_MAX_FAILURES + 1] = {1};
    for (int index = 0; index < group->units; index++) {
        const rf_life *life = lives + group->lives[index];
        double spent = life->table ? rf_cumulative_hazard(life, vset(0))[0] : 0;
        double dies = -expm1(-spent), lasts = exp(-spent);
        for (int copy = 0; spent > 0 && copy < group->copies[index]; copy++)
            for (int dead = group->failures - 1; dead >= 0; dead--)
                exactly[dead + 1] += exactly[dead] * dies, exactly[dead] *= lasts;
    }
    *working = 0;
    for (int dead = 0; dead < group->failures; dead++) *working += exactly[dead];
    return exactly[group->failures];
}

/* An error means nothing in a value that has all but underflowed. */
RF_INLINE double relative_error(const Sum *sum, int q) {
    return sum->value[q] > 1e-280 ? sum->error[q] / sum->value[q] : 0;
}

static rf_answer answer_from(const Solver *solver, const Sum *total, double failed_at_zero, double unit) {
    double failed = smaller(failed_at_zero + total->value[FAILED], 1), survived = total->value[SURVIVED];
    rf_answer answer = {failed, relative_error(total, FAILED) * total->value[FAILED], 0,
                        relative_error(total, DENSITY)};
    if (!solver->group->wants_reliability) return answer;
    if (solver->regime == EARLY && failed < 0.5) {
        answer.value = -log1p(-failed), answer.error /= 1 - failed, survived = 1 - failed;
    } else {
        answer.value = -total->shift - log(survived);
        answer.error = relative_error(total, SURVIVED) + noise_in(-answer.value);
        if (answer.value > 1e299) return (rf_answer){INFINITY, 0, INFINITY, 0};
    }
    /* Only a capped, infinite hazard is this large while survival is still likely. */
    int is_infinite = solver->regime < TAIL && total->value[DENSITY] > 1e200;
    answer.hazard = is_infinite ? INFINITY : total->value[DENSITY] / survived / unit;
    return answer;
}

static void solve_point(Solver *solver, Unit *units, const rf_life *lives, ptrdiff_t life_count,
                        const double *t, ptrdiff_t count, rf_answer *answers) {
    const rf_group *group = solver->group;
    double working, failed = dead_at_zero(group, lives, &working), shortest_unit = 0;
    for (ptrdiff_t index = 0; index < life_count; index++)
        shortest_unit = larger(shortest_unit, 1e-100 * fabs(lives[index].location));
    solver->first_guess = first_guess(group, lives, life_count);
    solver->regime = group->negligible ? LATE : EARLY, guess_everywhere(solver, solver->first_guess);
    for (ptrdiff_t k = 0; k < count && !solver->interrupted; k++) {
        if (answers[k].error != UNANSWERED) continue;
        if (k && (t[k] == t[k - 1] || answers[k - 1].value == INFINITY)) {
            answers[k] = answers[k - 1];
        } else if (t[k] == 0) {
            double cumulative = failed < 0.5 ? -log1p(-failed) : -log(working);
            answers[k] = (rf_answer){group->wants_reliability ? cumulative : failed, 0, NAN, 0};
        } else {
            double unit = larger(larger(t[k], shortest_unit), 1e-300);
            Sum total = solve_in_its_regime(solver, units, lives, t[k], unit, !k || !t[k - 1]);
            answers[k] = answer_from(solver, &total, failed, unit);
        }
    }
}

int RF_NAME(rf_nested)(const rf_group *group, const rf_life *lives, ptrdiff_t lives_stride, ptrdiff_t points,
                       const double *t, ptrdiff_t t_stride, ptrdiff_t count, rf_answer *answers) {
    size_t per_stage = (size_t)MAX_NODES * group->units,
           outer = group->failures > 2 ? group->failures - 2 : 0;
    Solver *solver = rf_allocate_vectors(sizeof(Solver));
    SmoothGroup *smooth = rf_allocate_vectors(sizeof(SmoothGroup));
    Unit *units = calloc(group->units + outer * per_stage, sizeof(Unit));
    rf_life *family_lives = malloc(sizeof(rf_life) * group->failures * group->units);
    int outcome = RF_NO_MEMORY;
    if (solver && smooth && units && family_lives) {
        solver->group = group, solver->lives = family_lives, solver->work_limit = group->work_limit;
        solver->work = solver->interrupted = 0;
        for (size_t stage = 0; stage < RF_MAX_FAILURES - 1; stage++) {
            solver->stages[stage].nodes.span = (Span){0};
            if (stage < outer) solver->stages[stage].next_units = units + group->units + stage * per_stage;
        }
        solver->mode = rf_flush_subnormals();
        smooth->nodes.span = (Span){0};
        for (ptrdiff_t point = 0; point < points; point++, lives += lives_stride, t += t_stride) {
            answer_smooth_group(smooth, group, lives, t, count, answers + point * count);
            solve_point(solver, units, lives, lives_stride, t, count, answers + point * count);
        }
        rf_restore_subnormals(solver->mode);
        outcome = solver->interrupted ? RF_INTERRUPTED : RF_DONE;
    }
    rf_free_vectors(solver), rf_free_vectors(smooth), free(units), free(family_lives);
    return outcome;
}
