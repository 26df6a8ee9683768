/* One design, seen along the exposure that all its survivors share.
 *
 * A place is z = log(exposure - cusp), where a cusp is an exposure at which some units begin to fail.
 */
#pragma once

#include "exposure_kernel.h"

/* The logarithm of zero, kept finite so that differences are defined. */
#define NOTHING (-1e30)
#define LAST_PLACE 700.0
/* A unit that has gathered this cumulative hazard is past its last possible moment. */
#define SURELY_OVER 1e12

/* Rows of functions of z, each `stride` long. Densities and slopes are per unit of z. */
typedef struct {
    size_t stride;
    double *log_cumulative, *cumulative, *log_density; /* a row for each kind */
    double *clock, *log_slope;                         /* a row for each clock */
} Samples;

typedef struct {
    const rf_lattice *lattice;
    rf_design *design;
    int clocks, failed;  /* `failed` is an outcome other than RF_DONE */
    unsigned mode;       /* the caller's treatment of subnormal numbers */
    double start, onset; /* the exposure and the time at which units begin to fail */
    double leverage;     /* the most that a failure's exposure adds to the group's life, per unit */
} Walk;

RF_INLINE int should_stop(Walk *walk, double work) {
    if (rf_should_stop(walk->lattice->poll, work, walk->mode)) walk->failed = RF_INTERRUPTED;
    return walk->failed;
}

RF_INLINE int reserve(Walk *walk, void *pointer, size_t *capacity, size_t count, size_t size) {
    if (!rf_reserve(pointer, capacity, count, size)) walk->failed = RF_NO_MEMORY;
    return !walk->failed;
}

RF_INLINE size_t sample_rows(const Walk *walk) { return 3 * walk->lattice->kinds + 2 * walk->clocks; }

static Samples samples_in(const Walk *walk, double *memory, size_t stride) {
    size_t kinds = walk->lattice->kinds * stride, clocks = walk->clocks * stride;
    double *clock = memory + 3 * kinds;
    return (Samples){stride, memory, memory + kinds, memory + 2 * kinds, clock, clock + clocks};
}

RF_INLINE size_t clock_row(const Walk *walk, const Samples *samples, int state) {
    return walk->lattice->by_age ? 0 : state * samples->stride;
}

RF_INLINE double time_factor(const Walk *walk, int state) { return walk->design->time_factors[state]; }

static Walk walk_of(const rf_lattice *lattice, rf_design *design) {
    Walk walk = {lattice, design, lattice->by_age ? 1 : lattice->states, RF_DONE, 0, INFINITY, INFINITY, 0};
    for (int kind = 0; kind < lattice->kinds; kind++)
        walk.onset = smaller(walk.onset, larger(design->lives[kind].location, 0));
    walk.start = lattice->by_age ? walk.onset : 0;
    if (!lattice->by_age && design->lives->location < 0)
        walk.start = rf_cumulative_hazard(design->lives, vset(0))[0];
    for (int edge = 0; edge < lattice->first_edge[lattice->states]; edge++) {
        int target = lattice->target[edge];
        double after = target < lattice->states ? time_factor(&walk, target) : 0;
        walk.leverage = larger(walk.leverage, fabs(time_factor(&walk, lattice->source[edge]) - after));
    }
    return walk;
}

static void store_kind(const Samples *to, size_t at, vd log_cumulative, vd log_rate) {
    vd cumulative = vmin(vexp(log_cumulative), vset(SURELY_OVER));
    vstore(to->log_cumulative + at, log_cumulative), vstore(to->cumulative + at, cumulative);
    vstore(to->log_density + at, vmin(log_rate, vset(LAST_PLACE)) - cumulative);
}

/* Fill one vector of each row, from column `at` on. */
static void sample(const Walk *walk, double cusp, vd z, const Samples *to, size_t at) {
    const rf_life *lives = walk->design->lives;
    vd since = vexp(z);
    if (walk->lattice->by_age) {
        for (int kind = 0; kind < walk->lattice->kinds; kind++) {
            double age = cusp - lives[kind].location;
            vd y = age > 0 ? vlog(age + since) : z, log_cumulative = vset(NOTHING), log_rate = log_cumulative;
            if (age >= 0) {
                log_cumulative = rf_log_cumulative(lives + kind, y);
                log_rate = rf_log_intensity(lives + kind, y) + (z - y);
            }
            store_kind(to, kind * to->stride + at, log_cumulative, log_rate);
        }
        vstore(to->clock + at, (cusp - walk->start) + since), vstore(to->log_slope + at, z);
        return;
    }
    vd log_cumulative = cusp > 0 ? vlog(cusp + since) : z;
    store_kind(to, at, log_cumulative, z);
    for (int row = 0; row < walk->clocks; row++) {
        vd y = vmin(rf_log_age(lives + row, log_cumulative), vset(LAST_PLACE)), clock = vexp(y);
        if (cusp > 0) clock -= vexp(rf_log_age(lives + row, vlog(vset(cusp))));
        vstore(to->clock + row * to->stride + at, clock);
        vstore(to->log_slope + row * to->stride + at, y + z - rf_log_intensity(lives + row, y));
    }
}

/* Of the probability that a state's units have all lasted, but for one of the kind `failing`. */
RF_INLINE vd log_lasting(const Walk *walk, const Samples *samples, size_t at, int state, int failing) {
    const double *working = walk->lattice->working + (size_t)state * walk->lattice->kinds;
    vd sum = {0};
    for (int kind = 0; kind < walk->lattice->kinds; kind++)
        sum -= (working[kind] - (kind == failing)) * vload(samples->cumulative + kind * samples->stride + at);
    return sum;
}

RF_INLINE vd clock_of(const Walk *walk, const Samples *samples, size_t at, int state) {
    return time_factor(walk, state) * vload(samples->clock + clock_row(walk, samples, state) + at);
}

/* The three kinds of coefficient in the equations, as logarithms: a failure, a power of the time, and the
 * time that the group still works. */
RF_INLINE vd log_failure(const Walk *walk, const Samples *samples, size_t at, int edge, double tilt) {
    const rf_lattice *lattice = walk->lattice;
    int source = lattice->source[edge], target = lattice->target[edge], kind = lattice->kind[edge];
    vd log_rate = lattice->log_count[edge] + vload(samples->log_density + kind * samples->stride + at);
    vd passed = clock_of(walk, samples, at, source);
    if (target < lattice->states)
        passed -= clock_of(walk, samples, at, target);
    else
        log_rate += log_lasting(walk, samples, at, source, kind);
    return log_rate - vclamp(tilt * passed, NOTHING / 1e6, -NOTHING / 1e6);
}

RF_INLINE vd log_tick(const Walk *walk, const Samples *samples, size_t at, int state, double log_factor) {
    return log_factor + vload(samples->log_slope + clock_row(walk, samples, state) + at);
}

RF_INLINE vd log_stay(const Walk *walk, const Samples *samples, size_t at, int state, double log_factor,
                      double tilt) {
    return log_tick(walk, samples, at, state, log_factor) + log_lasting(walk, samples, at, state, -1) -
           vmin(tilt * clock_of(walk, samples, at, state), vset(-NOTHING));
}

/* Write the logarithm of each state's weight at the start, when units may be dead already. */
static void log_initial(const Walk *walk, double *log_weights) {
    const rf_lattice *lattice = walk->lattice;
    log_weights[0] = 0;
    for (int state = 1; state < lattice->states; state++) {
        int edge = lattice->edge_in[lattice->first_in[state]], kind = lattice->kind[edge];
        const rf_life *life = walk->design->lives + kind;
        log_weights[state] = NOTHING;
        if (life->location >= 0) continue;
        double dead = -expm1(-rf_cumulative_hazard(life, vset(0))[0]);
        double failed = lattice->working[kind] - lattice->working[(size_t)state * lattice->kinds + kind];
        double log_weight =
            log_weights[lattice->source[edge]] + lattice->log_count[edge] + log(dead / failed);
        log_weights[state] = larger(log_weight, NOTHING);
    }
}

/* Return the cumulative hazard of the likeliest way to last in a single state, and set its hazard. It is
 * about an upper bound on the group's, and its leading order if the units are alike. */
static double staying(const Walk *walk, double delay, double *hazard) {
    const rf_lattice *lattice = walk->lattice;
    double least = INFINITY;
    *hazard = INFINITY;
    for (int state = 0; state < lattice->states; state++) {
        double cumulative = 0, rate = 0, factor = time_factor(walk, state);
        if (state && lattice->kinds > 1 && lattice->states > 64 && state % (lattice->states / 32)) continue;
        for (int kind = 0; kind < lattice->kinds; kind++) {
            const rf_life *life = walk->design->lives + (lattice->by_age ? kind : state);
            double working = lattice->working[(size_t)state * lattice->kinds + kind];
            vd age = vset((lattice->by_age ? walk->start : larger(life->location, 0)) + delay / factor);
            if (!working) continue;
            cumulative += working * rf_cumulative_hazard(life, age)[0];
            rate += working * rf_hazard(life, age)[0] / factor;
        }
        if (cumulative < least) least = cumulative, *hazard = rate;
    }
    return least;
}
