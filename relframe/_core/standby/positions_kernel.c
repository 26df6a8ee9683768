#include "positions_fit.h"

/* The tables reach this far below the values that are sought, and at most that far down in each tail. */
#define DEPTH_MARGIN 36.0
#define MAX_EARLY_DEPTH 670.0
#define MAX_DEPTH 1e7
/* The logarithm of MIN_PROBABILITY in _numerics/floats.py, below which no accuracy is promised. */
#define LOG_LEAST (-599.0)

/* For some positions together, and each number i of spares, the logarithms of: the probability that they work
 * with i used; that they do not work with i or fewer; and the density of that. */
enum { WORKING, FAILED, FAILING, ROWS };

RF_INLINE Spare spare_at(const rf_standby *standby, const rf_design *design, int kind, int stage) {
    const rf_life *lives = design->lives + standby->kinds + 2 * (stage - 1);
    if (!stage) return spare_of(design->lives + kind, NULL, 1, 0);
    return spare_of(lives, lives + 1, design->starts[stage - 1], standby->retry);
}

static void start_stage(Solver *solver) {
    rf_stage *stage = solver->stage;
    const rf_stage *before = solver->before;
    const Spare *spare = &solver->spare;
    double *logs = stage->log_at_zero, called = before ? before->log_at_zero[AT_ONCE] : 0, dormant;
    double passed = log_passed_on(spare, at(0)), age = age_when_called(spare, at(0), &dormant);
    stage->kink_count = 0, stage->is_over = 0, stage->anchor = 0, stage->step = 1;
    stage->end = vexp(rf_log_age(spare->active, vset(-1)))[0] + smaller(spare->active->location, 0);
    if (!(stage->end > 0 && stage->end < INFINITY)) stage->end = 1;
    stage->least = larger(vexp(rf_log_age(spare->active, vset(log(1e-10))))[0], 1e-290);
    if (before)
        stage->least = smaller(stage->least, before->least),
        stage->end = smaller(stage->end, 1e3 * before->end);
    find_kinks(solver);
    after_call_at_zero(spare, at(0), logs);
    if (!age)
        logs[CALLS] = spare->log_starts +
                      larger(log(rf_hazard(spare->active, vset(spare->active->location))[0]), NOTHING);
    for (int function = 0; function < FUNCTIONS; function++)
        logs[function] = called > NOTHING ? logs[function] + called : NOTHING;
    if (before && passed > NOTHING) logs[CALLS] = add_logs(logs[CALLS], before->log_at_zero[CALLS] + passed);
    logs[AT_ONCE] = larger(called + passed, NOTHING);
}

static void tabulate(Solver *solver, rf_design *design, double until) {
    const rf_standby *standby = solver->standby;
    rf_stage *stage = design->stages;
    for (int kind = 0; kind < standby->kinds; kind++)
        for (int spare = 0; spare <= standby->spares && !solver->failed; spare++, stage++) {
            solver->spare = spare_at(standby, design, kind, spare);
            solver->stage = stage, solver->before = spare ? stage - 1 : NULL;
            standby->poll->done = (stage - design->stages) / (standby->kinds * (standby->spares + 1.));
            find_fixed_cuts(solver);
            if (!stage->count) start_stage(solver);
            extend(solver, until);
        }
}

/* Write one position's rows, and upper bounds on them after those. */
static void position_at(const rf_standby *standby, const rf_design *design, int kind, double t,
                        double *rows) {
    int width = standby->spares + 1;
    double stuck[2] = {NOTHING, NOTHING}, sticking[2] = {NOTHING, NOTHING}, called[2];
    for (int spare = 0; spare < width; spare++) {
        const rf_stage *stage = design->stages + kind * width + spare;
        Spare one = spare_at(standby, design, kind, spare);
        double logs[FUNCTIONS], errors[FUNCTIONS] = {0}, dormant = 0;
        if (t)
            look_up(stage, at(t), FUNCTIONS, logs, errors);
        else
            memcpy(logs, stage->log_at_zero, sizeof logs);
        if (one.log_stuck > NOTHING) age_when_called(&one, at(t), &dormant);
        for (int upper = 0; upper < 2; upper++) {
            double *row = rows + upper * ROWS * width + spare;
            for (int function = 0; t && upper && function < FUNCTIONS; function++)
                logs[function] =
                    logs[function] > NOTHING ? logs[function] + errors[function] : errors[function];
            if (one.log_stuck > NOTHING)
                sticking[upper] = add_logs(sticking[upper], called[upper] + one.log_stuck - dormant);
            row[WORKING * width] = logs[WORKS], row[FAILED * width] = add_logs(logs[SPENT], stuck[upper]);
            row[FAILING * width] = add_logs(called[upper] = logs[CALLS], sticking[upper]);
            if (one.log_stuck > NOTHING) stuck[upper] = add_logs(stuck[upper], logs[STUCK]);
        }
    }
}

/* The logarithm of exp(first) plus the sum of exp(a[l] + b[i - l]). `terms` is room for them. */
static double convolved(const double *a, const double *b, int i, double first, double *terms) {
    double most = first;
    vd sum = {0};
    for (int l = 0; l <= i; l++) most = larger(most, terms[l] = a[l] + b[i - l]);
    vstore(terms + i + 1, vset(-INFINITY)), vstore(terms + i + 2, vset(-INFINITY)), terms[i + 1] = first;
    for (int l = 0; l <= i + 1; l += LANES) sum += vexp(vload(terms + l) - most);
    return larger(most + log(vsum(sum)), NOTHING);
}

/* Join the positions of `other` to those of `rows`, which may be the same. */
static void join(double *rows, const double *other, int width, double *terms) {
    for (int upper = 0; upper < 2; upper++, rows += ROWS * width, other += ROWS * width)
        for (int i = width - 1; i >= 0; i--) {
            double failing = convolved(other, rows + FAILING * width, i, NOTHING, terms);
            rows[FAILING * width + i] = convolved(rows, other + FAILING * width, i, failing, terms);
            rows[FAILED * width + i] =
                convolved(rows, other + FAILED * width, i, rows[FAILED * width + i], terms);
            rows[i] = convolved(rows, other, i, NOTHING, terms);
        }
}

/* The leading order of a late cumulative hazard: one set of units runs throughout, or all share the time. */
static double leading_order(const rf_standby *standby, const rf_design *design, double t, double *hazard) {
    double running = 0, width = standby->spares + 1;
    for (int kind = 0; kind < standby->kinds; kind++) running += standby->counts[kind];
    const rf_life *life = design->lives + standby->kinds + 2 * (standby->spares - 1);
    double alone = running * rf_cumulative_hazard(life, vset(t))[0],
           age = t * running / (running + width - 1);
    double shared = (running + width - 1) * rf_cumulative_hazard(life, vset(age))[0];
    *hazard = running * rf_hazard(life, vset(alone < shared ? t : age))[0];
    return smaller(smaller(alone, shared), 1e300);
}

static rf_answer answer_at(const rf_standby *standby, const rf_design *design, double t, double *memory) {
    int width = standby->spares + 1, size = 2 * ROWS * width, has_any = 0;
    double *group = memory, *power = memory + size, *terms = memory + 2 * size, logs[2][ROWS];
    for (int kind = 0; kind < standby->kinds; kind++) {
        position_at(standby, design, kind, t, power);
        for (int count = standby->counts[kind]; count; count /= 2) {
            if (count % 2 && has_any++)
                join(group, power, width, terms);
            else if (count % 2)
                memcpy(group, power, size * sizeof(double));
            if (count > 1) join(power, power, width, terms);
        }
    }
    for (int upper = 0; upper < 2; upper++) {
        const double *rows = group + upper * ROWS * width;
        for (int row = 0; row < ROWS; row++) logs[upper][row] = rows[row * width + width - 1];
        for (int i = 0; i + 1 < width; i++) logs[upper][WORKING] = add_logs(logs[upper][WORKING], rows[i]);
    }
    const double *found = logs[0], *upper = logs[1];
    /* The two tails come from different integrals, so their sum shows if a peak was missed. */
    double missed = fabs(add_logs(found[WORKING], found[FAILED])), errors[ROWS];
    for (int row = 0; row < ROWS; row++)
        errors[row] = expm1(upper[row] - found[row]) + missed + (row == WORKING ? 0 : 1e-15);
    rf_answer answer = RF_UNKNOWN;
    int is_late = found[FAILED] > found[WORKING];
    if (upper[WORKING] < -SURELY_OVER / 2) return (rf_answer){INFINITY, 0, INFINITY, 0};
    if (upper[FAILED] < LOG_LEAST)
        answer.value = exp(found[FAILED]), answer.error = 0;
    else
        rf_offer_tail(&answer, is_late, found[is_late ? WORKING : FAILED],
                      errors[is_late ? WORKING : FAILED]);
    int is_faint =
        upper[FAILING] + log(t) < LOG_LEAST + smaller(found[WORKING], 0) && t && answer.error < INFINITY;
    rf_offer_density(&answer, found[FAILING],
                     is_faint || upper[FAILING] < -SURELY_OVER / 2 ? 0 : errors[FAILING]);
    rf_finish(&answer);
    if (answer.error == INFINITY && upper[WORKING] < -40) {
        double hazard, guess = leading_order(standby, design, t, &hazard);
        return rf_beyond(-upper[WORKING], guess, hazard);
    }
    return answer;
}

/* The power of the time with which a life's H starts. It is 0 for one that can be over by then. */
static double first_shape(const rf_life *life) {
    if (life->location > 0 || rf_never_ends(life)) return INFINITY;
    return life->location < 0 ? 0 : rf_log_growth(life, vset(-RF_UNDERFLOW), vset(1))[0];
}

/* If a hazard is infinite at t = 0, so is the group's, or it is 0, or a limit for the caller to find.
 * `shapes` is room for one for each unit that it may take to fail the group. */
static double hazard_at_zero(const rf_standby *standby, const rf_design *design, double found,
                             double *shapes) {
    int count = 0, is_infinite = 0, any_is_dead = 0;
    for (int index = 0; index < standby->kinds + 2 * standby->spares; index++) {
        double shape = first_shape(design->lives + index);
        is_infinite |= shape && shape < 1, any_is_dead |= !shape;
        if (index < standby->kinds && shape && shape < 1 && *design->starts < 1) return INFINITY;
    }
    if (!is_infinite || (*design->starts < 1 && !any_is_dead)) return found;
    if (any_is_dead) return NAN;
    /* The unreliability starts as the power that the quickest failures add up to. */
    for (int kind = 0; kind < standby->kinds; kind++)
        for (int copy = 0; copy < smaller(standby->counts[kind], standby->spares + 1); copy++)
            shapes[count++] = first_shape(design->lives + kind);
    for (const rf_life *spare = design->lives + standby->kinds;
         spare < design->lives + standby->kinds + 2 * standby->spares; spare += 2) {
        double running = first_shape(spare), waiting = first_shape(spare + 1);
        /* Any wear while it waits uses up the active life's failure-free period. */
        if (running == INFINITY && waiting < INFINITY)
            running =
                first_shape(&(rf_life){0, spare->log_factor, spare->log_speed, spare->shape, spare->table});
        shapes[count++] = smaller(running, waiting);
    }
    qsort(shapes, count, sizeof(double), by_size);
    double power = 0;
    for (int index = 0; index <= standby->spares; index++) power += shapes[index];
    return power > 1.001 ? 0 : power < 0.999 ? INFINITY : NAN;
}

/* About the logarithm of the unreliability at an early time, or less: each unit fails in its share of it. */
static double likely_log_failed(const rf_standby *standby, const rf_design *design, double t) {
    double sum = 0, width = standby->spares + 1;
    for (int spare = 0; spare < width; spare++) {
        const rf_life *life = spare_at(standby, design, 0, spare).active;
        double age = larger(t / width - life->location, 1e-3 * t / width);
        sum += smaller(rf_log_cumulative(life, vset(log(age)))[0], 0) - 1;
    }
    return sum;
}

int RF_NAME(rf_positions)(const rf_standby *standby, rf_design *design, const rf_goal *goal, const double *t,
                          ptrdiff_t count, rf_answer *answers) {
    int stages = standby->kinds * (standby->spares + 1), running = 0;
    double *memory =
        malloc(sizeof(double) * ((4 * ROWS + 1 + standby->kinds) * (standby->spares + 1) + 2 * LANES + 2));
    Solver solver = {standby, memory ? RF_DONE : RF_NO_MEMORY, rf_flush_subnormals()};
    for (int kind = 0; kind < standby->kinds; kind++) running += standby->counts[kind];
    double tolerance = larger(smaller(goal->rtol, 1e-5) / (8. * (standby->spares + 1) * running), 5e-14);
    double floors[2] = {-DEPTH_MARGIN, -smaller(goal->depth, RF_UNDERFLOW + 1) - DEPTH_MARGIN}, first = 0;
    for (ptrdiff_t index = 0; index < count && !first; index++) first = t[index];
    if (first)
        floors[EARLY] = larger(likely_log_failed(standby, design, first) - DEPTH_MARGIN, -MAX_EARLY_DEPTH);
    for (ptrdiff_t index = 0; index < count; index++) answers[index] = RF_UNKNOWN;
    /* The tables that there are may do. If not, they are made for these times, and at last as well as can be.
     */
    for (int attempt = !design->tolerance; count && attempt < 3 && !solver.failed; attempt++) {
        if (attempt) {
            for (int stage = 0; stage < stages; stage++) design->stages[stage].count = 0;
            design->tolerance = tolerance, memcpy(design->floors, floors, sizeof floors);
        }
        solver.tolerance = design->tolerance, memcpy(solver.floors, design->floors, sizeof floors);
        /* Going a little further saves slivers of pieces in later calls. */
        double last = larger(t[count - 1], 1e-280);
        if (attempt || last > design->until)
            tabulate(&solver, design, design->until = smaller(1.2 * last, 1.7e308));
        int is_missed = 0, is_deeper = 0;
        for (ptrdiff_t index = 0; index < count && !solver.failed; index++) {
            rf_answer *answer = answers + index;
            if (attempt && rf_is_met(answer, goal)) continue;
            *answer =
                index && t[index] == t[index - 1] ? answer[-1] : answer_at(standby, design, t[index], memory);
            if (!t[index])
                answer->hazard = hazard_at_zero(standby, design, answer->hazard, memory),
                answer->density_error = 0;
            if (rf_should_stop(standby->poll, 100. * stages * (running > 1 ? stages : 1), solver.mode))
                solver.failed = RF_INTERRUPTED;
            if (rf_is_met(answer, goal)) continue;
            double depth = smaller(smaller(goal->depth, 1.1 * answer->value), MAX_DEPTH) + 2 * DEPTH_MARGIN;
            if (answer->value > 3 * MAX_DEPTH && goal->depth > MAX_DEPTH) continue;
            if (answer->value > -design->floors[LATE] - DEPTH_MARGIN) {
                is_deeper |= -depth < design->floors[LATE], floors[LATE] = smaller(floors[LATE], -depth);
            } else {
                is_missed = 1;
            }
        }
        int was_best = design->tolerance <= tolerance && design->floors[EARLY] <= floors[EARLY];
        if (is_missed && was_best) {
            int is_spent = design->floors[EARLY] == -MAX_EARLY_DEPTH &&
                           design->tolerance <= larger(tolerance / 30, 5e-14);
            if (is_spent && !is_deeper) break;
            tolerance = larger(tolerance / 30, 5e-14), floors[EARLY] = -MAX_EARLY_DEPTH;
        }
        if (!is_missed && !is_deeper) break;
        tolerance = smaller(tolerance, design->tolerance);
        for (int tail = 0; tail < 2; tail++) floors[tail] = smaller(floors[tail], design->floors[tail]);
    }
    rf_restore_subnormals(solver.mode);
    if (solver.failed) design->tolerance = 0;
    free(memory), free(solver.panels), free(solver.stretches);
    return solver.failed;
}
