/* A grid of places on which the lives are all but straight lines in the logarithms.
 *
 * It carries the survey, and its cells are the unit in which the march measures its panels.
 */
#pragma once

#include "exposure_walk.h"

enum { BATCH = 16, MAX_CELLS = 20000 };

/* The most that the logarithm of a path's weight may bend within a cell. */
#define MAX_BEND 4.0
#define MAX_CLOCK_STEP 0.8
#define MIN_CELL 1e-10
/* Before a unit's H is exp(-this) of the one that matters, cells may grow; and it can be left out. */
#define COARSE_BELOW 4.0
#define NEGLIGIBLE_BELOW 40.0

typedef struct {
    double z, cusp;
    int is_last; /* of a stretch without a kink. The next point is at the same exposure. */
} Point;

typedef struct {
    double scale, depth; /* it resolves times from `scale` on, and paths likelier than exp(-depth) */
    int powers;
    double reached; /* the depth at its end; infinite if no path goes further */
    size_t count, capacity, memory_capacity;
    Point *points;
    double *memory, *widths;
    Samples samples;
} Grid;

static int add_point(Walk *walk, Grid *grid, double cusp, double z) {
    if (!reserve(walk, &grid->points, &grid->capacity, grid->count + 1, sizeof(Point))) return 0;
    grid->points[grid->count++] = (Point){z, cusp, 0};
    return 1;
}

RF_INLINE int life_count(const Walk *walk) {
    return walk->lattice->by_age ? walk->lattice->kinds : walk->clocks;
}

static double next_cusp(const Walk *walk, double cusp) {
    double next = INFINITY;
    for (int kind = 0; walk->lattice->by_age && kind < walk->lattice->kinds; kind++)
        if (walk->design->lives[kind].location > cusp)
            next = smaller(next, walk->design->lives[kind].location);
    return next;
}

/* Return the first place after z at which a life has a kink. */
static double next_kink(const Walk *walk, double cusp, double z) {
    double next = INFINITY;
    for (const rf_life *life = walk->design->lives; life < walk->design->lives + life_count(walk); life++)
        for (ptrdiff_t index = 0; life->table && index < life->table->kink_count; index++) {
            double y = life->table->kinks[index] - life->log_speed;
            double place = walk->lattice->by_age ? log((life->location - cusp) + exp(y))
                                                 : log(exp(rf_log_cumulative(life, vset(y))[0]) - cusp);
            if (place > z + MIN_CELL) next = smaller(next, place);
        }
    return next;
}

/* Return the place after a cusp before which each life's H is exp(-drop) of what matters at this scale of
 * time, or less. */
static double place_below(const Walk *walk, double cusp, double scale, double drop) {
    const rf_lattice *lattice = walk->lattice;
    const rf_life *lives = walk->design->lives;
    double log_units = log(lattice->units),
           y = log(smaller(scale / walk->leverage, next_cusp(walk, cusp) - cusp));
    double place = INFINITY;
    drop += log_units;
    for (const rf_life *life = lives; life < lives + life_count(walk); life++) {
        double level = smaller(rf_log_cumulative(life, vset(smaller(y, LAST_PLACE)))[0], -log_units);
        double age = cusp - life->location;
        if (!lattice->by_age)
            place =
                smaller(place, cusp > 0 ? smaller(log(cusp), log(scale * rf_hazard(lives, vset(0))[0])) - drop
                                        : larger(level, -2 * RF_UNDERFLOW) - drop);
        else if (age > 0)
            place = smaller(place, smaller(y, log(age) - COARSE_BELOW) - drop);
        else if (age == 0)
            place = smaller(place, rf_log_age(life, vset(level - drop))[0]);
    }
    return smaller(larger(place, -1e4), LAST_PLACE - 1);
}

RF_INLINE double bend_of(const double *row) { return fabs(row[-1] - 2 * row[0] + row[1]); }
RF_INLINE double rise_of(const double *row) { return fabs(row[1] - row[-1]) / 2; }

/* How coarse the cells on each side of a column are; they will do up to 1. A path's weight is a product of
 * one density for each failure and one reliability for each survivor, and the tilt that balances these bends
 * with the clock. */
static double coarseness(const Walk *walk, const Grid *grid, const Samples *samples, int at) {
    const rf_lattice *lattice = walk->lattice;
    double clock_step = 0, bend = 0, needed = lattice->units - lattice->failures + 1;
    for (int row = 0; row < walk->clocks; row += 1 + walk->clocks / 16) {
        const double *clock = samples->clock + row * BATCH + at;
        if (clock[-1] > 1e-300) clock_step = larger(clock_step, log(clock[1] / clock[-1]) / 2);
    }
    for (int kind = 0; kind < lattice->kinds; kind++) {
        const double *logs = samples->log_cumulative + kind * BATCH + at;
        const double *cumulative = samples->cumulative + kind * BATCH + at;
        if (cumulative[-1] > grid->reached || logs[1] < -2 * RF_UNDERFLOW) continue;
        double alive = smaller(lattice->units, larger(needed, grid->depth / cumulative[-1]));
        double failing = smaller(lattice->failures, alive);
        double of_density = larger(bend_of(samples->log_density + kind * BATCH + at), bend_of(logs));
        bend = larger(bend, failing * (of_density + rise_of(logs) * clock_step) +
                                alive * (bend_of(cumulative) + rise_of(cumulative) * clock_step));
    }
    bend += grid->powers * clock_step * clock_step;
    return larger(sqrt(bend / MAX_BEND), clock_step / MAX_CLOCK_STEP);
}

static double least_cumulative(const Walk *walk, const Samples *samples, int at) {
    double least = INFINITY;
    for (int kind = 0; kind < walk->lattice->kinds; kind++)
        least = smaller(least, samples->cumulative[kind * samples->stride + at]);
    return least;
}

/* Add cells from the last point up to `end`. Tell whether some path that matters goes on beyond. */
static int add_stretch(Walk *walk, Grid *grid, const Samples *batch, double end, double *step) {
    double cusp = grid->points[grid->count - 1].cusp, z[BATCH];
    for (double from; (from = grid->points[grid->count - 1].z) < end;) {
        int reaches_end = from + (BATCH - 1) * *step >= end, taken = 0;
        double width = reaches_end ? (end - from) / (BATCH - 1) : *step, worst = 0;
        for (int at = 0; at < BATCH; at++) z[at] = from + at * width;
        z[0] += width / 1e4, z[BATCH - 1] -= width / 1e4; /* a density may jump at either end */
        for (int at = 0; at < BATCH; at += LANES) sample(walk, cusp, vload(z + at), batch, at);
        for (; taken < BATCH - 2; taken++) {
            worst = coarseness(walk, grid, batch, taken + 1);
            if (worst > 1 && width > MIN_CELL) break;
        }
        if (taken == BATCH - 2) taken++;
        for (int at = 1; at <= taken; at++) {
            if (!add_point(walk, grid, cusp, reaches_end && at == BATCH - 1 ? end : from + at * width))
                return 0;
            if (least_cumulative(walk, batch, at) > grid->reached) return 0;
        }
        *step = larger(width * smaller(larger(0.8 / worst, 0.2), 3), MIN_CELL);
        if (grid->count > MAX_CELLS || should_stop(walk, 100 * sample_rows(walk))) return 0;
    }
    return end < LAST_PLACE;
}

static int add_cusp(Walk *walk, Grid *grid, const Samples *batch, double cusp) {
    double fine = place_below(walk, cusp, grid->scale, COARSE_BELOW);
    double first = place_below(walk, cusp, grid->scale, NEGLIGIBLE_BELOW);
    double end = smaller(log(next_cusp(walk, cusp) - cusp), LAST_PLACE), step = 0.1;
    /* The time that passes before it must be negligible too. */
    for (int row = 0; row < walk->clocks; row++) {
        const rf_life *life = walk->design->lives + row;
        vd y = walk->lattice->by_age || cusp > 0 ? vset(fine) : rf_log_age(life, vset(fine));
        y -= NEGLIGIBLE_BELOW - COARSE_BELOW;
        first = smaller(first, walk->lattice->by_age || cusp > 0 ? y[0] : rf_log_cumulative(life, y)[0]);
    }
    first = larger(first, fine - RF_UNDERFLOW), fine = smaller(fine, next_kink(walk, cusp, first) - 1);
    first = smaller(first, fine - 1);
    for (int cell = 8; cell >= 0; cell--)
        if (!add_point(walk, grid, cusp, fine - (fine - first) * (pow(1.5, cell) - 1) / (pow(1.5, 8) - 1)))
            return 0;
    for (;;) {
        double kink = smaller(next_kink(walk, cusp, grid->points[grid->count - 1].z), end);
        int goes_on = add_stretch(walk, grid, batch, kink, &step);
        grid->points[grid->count - 1].is_last = 1;
        if (!goes_on || kink == end) return goes_on;
        if (!add_point(walk, grid, cusp, kink)) return 0;
    }
}

/* Lay out the grid anew, and sample the lives on it. */
static void build_grid(Walk *walk, Grid *grid, double scale, double depth, int powers) {
    const rf_lattice *lattice = walk->lattice;
    double needed = lattice->units - lattice->failures + 1, z[BATCH];
    size_t rows = sample_rows(walk);
    /* Until the end, `reached` is the H that every unit must reach. */
    grid->scale = scale, grid->depth = depth, grid->powers = powers, grid->count = 0;
    grid->reached = (depth + lattice->log_ways) / (lattice->kinds > 1 ? 1 : needed);
    if (!reserve(walk, &grid->memory, &grid->memory_capacity, rows * BATCH, sizeof(double))) return;
    Samples batch = samples_in(walk, grid->memory, BATCH);
    for (double cusp = walk->start; add_cusp(walk, grid, &batch, cusp);) cusp = next_cusp(walk, cusp);
    if (walk->failed) return;

    Point last = grid->points[grid->count - 1];
    for (int at = 0; at < BATCH; at++) z[at] = last.z + (at ? 1e-6 : 0);
    sample(walk, last.cusp, vload(z), &batch, 0);
    grid->reached = needed * least_cumulative(walk, &batch, 0) - lattice->log_ways;
    if (least_cumulative(walk, &batch, 1) == SURELY_OVER && grid->reached > 20) grid->reached = INFINITY;

    size_t stride = (grid->count / 8 + 2) * 8;
    if (!reserve(walk, &grid->memory, &grid->memory_capacity, (rows + 1) * stride, sizeof(double))) return;
    memset(grid->memory, 0, (rows + 1) * stride * sizeof(double));
    grid->samples = samples_in(walk, grid->memory, stride), grid->widths = grid->memory + rows * stride;
    for (size_t first = 0, end; first < grid->count; first = end + 1) {
        const Point *points = grid->points;
        for (end = first; !points[end].is_last; end++) grid->widths[end] = points[end + 1].z - points[end].z;
        for (size_t at = first; at <= end; at += LANES) {
            for (size_t lane = 0; lane < LANES; lane++)
                z[lane] = at + lane >= end    ? points[end].z - grid->widths[end - 1] / 1e4
                          : at + lane > first ? points[at + lane].z
                                              : points[first].z + grid->widths[first] / 1e4;
            sample(walk, points[first].cusp, vload(z), &grid->samples, at);
        }
    }
}
