/* A rough solution of the adjoint equations at one real s, in logarithms.
 *
 * It is positive on any grid, and exact where the logarithms are straight. It gives the bounds that place the
 * contours, and tells the march how much each state matters at each place.
 */
#pragma once

#include "exposure_grid.h"

enum { DENSITY, TAIL, OUTPUTS };

/* The largest table, of 8 bytes an entry. */
#define MAX_SURVEY 1.2e7

/* The transforms of t^powers / powers! times the density and the reliability, at s = tilt. Each counts with
 * a weight, whose logarithm is NOTHING if it is not wanted. */
typedef struct {
    double tilt;
    int powers;
    double log_weights[OUTPUTS];
} Target;

typedef struct {
    size_t capacity;
    double *values;      /* (power so far, state, point), and then rows to work in */
    double *initial;     /* (state) */
    double *log_factors; /* (state): of the time factors */
} Survey;

RF_INLINE double add_logs(double a, double b) { return larger(a, b) + log1p(exp(-fabs(a - b))); }

RF_INLINE double *surveyed(const Walk *walk, const Grid *grid, const Survey *survey, int power, int state) {
    return survey->values + ((size_t)power * walk->lattice->states + state) * grid->samples.stride;
}

/* Add a term to a sum that is held as exp(top) times `sum`. */
RF_INLINE void gather(vd *top, vd *sum, int *terms, vd term) {
    if (!(*terms)++) {
        *top = term, *sum = vset(1);
        return;
    }
    vd lesser = vexp(-vabs(term - *top));
    *sum = vselect((vi)(term > *top), *sum * lesser + 1, *sum + lesser), *top = vmax(*top, term);
}

/* Write the logarithm of the integral of exp(integrand) from each point to the end. */
static void integrate_back(const Grid *grid, double *integrand, double *tops, double *pieces,
                           double *result) {
    ptrdiff_t count = grid->count;
    for (ptrdiff_t at = 0; at < count; at += LANES) {
        vd here = vload(integrand + at), next = vload(integrand + at + 1), width = vload(grid->widths + at);
        vd rise = vclamp(vabs(next - here), 1e-6, 1e3);
        vstore(tops + at, vselect((vi)(width > 0), vmax(here, next), vset(NOTHING)));
        vstore(pieces + at, width * (1 - vexp(-rise)) / rise);
    }
    for (int lane = 0; lane <= LANES; lane++) result[count - 1 + lane] = NOTHING;
    double top = NOTHING, sum = 0, *kept = integrand;
    for (ptrdiff_t at = count - 2; at >= 0; at--) result[at] = top = larger(top, tops[at]);
    for (ptrdiff_t at = 0; at < count; at += LANES) {
        vd scale = vload(result + at);
        vstore(kept + at, vexp(vload(result + at + 1) - scale));
        vstore(pieces + at, vload(pieces + at) * vexp(vload(tops + at) - scale));
    }
    for (ptrdiff_t at = count - 1; at >= 0; at--) pieces[at] = sum = kept[at] * sum + pieces[at];
    for (ptrdiff_t at = 0; at < count; at += LANES)
        vstore(result + at, vmax(vload(result + at) + vlog(vload(pieces + at)), vset(NOTHING)));
}

/* Return the logarithm of the target, as if it had `fewer` powers. */
static double surveyed_total(const Walk *walk, const Grid *grid, const Survey *survey, int fewer) {
    double total = NOTHING;
    for (int state = 0; state < walk->lattice->states; state++)
        if (survey->initial[state] > NOTHING)
            total = add_logs(total, survey->initial[state] + *surveyed(walk, grid, survey, fewer, state));
    return total;
}

/* Fill the table, and return the logarithm of the target; NaN if there is no room. */
static double run_survey(Walk *walk, const Grid *grid, Survey *survey, const Target *target) {
    const rf_lattice *lattice = walk->lattice;
    const Samples *samples = &grid->samples;
    size_t stride = samples->stride, size = (size_t)(target->powers + 1) * lattice->states * stride;
    if (walk->failed || size > MAX_SURVEY) return NAN;
    if (!reserve(walk, &survey->values, &survey->capacity, size + 3 * stride, sizeof(double))) return NAN;
    double *integrand = survey->values + size, tilt = target->tilt;
    memset(integrand, 0, 3 * stride * sizeof(double));
    for (int power = target->powers; power >= 0; power--) {
        int is_top = power == target->powers;
        for (int state = lattice->states - 1; state >= 0; state--) {
            double log_factor = survey->log_factors[state];
            for (size_t at = 0; at < grid->count; at += LANES) {
                vd top = vset(NOTHING), sum = top;
                int terms = 0;
                for (int edge = lattice->first_edge[state]; edge < lattice->first_edge[state + 1]; edge++) {
                    int next = lattice->target[edge];
                    if (next == lattice->states && (!is_top || target->log_weights[DENSITY] == NOTHING))
                        break;
                    vd later = next == lattice->states
                                   ? vset(target->log_weights[DENSITY])
                                   : vload(surveyed(walk, grid, survey, power, next) + at);
                    gather(&top, &sum, &terms, log_failure(walk, samples, at, edge, tilt) + later);
                }
                if (!is_top)
                    gather(&top, &sum, &terms,
                           log_tick(walk, samples, at, state, log_factor) +
                               vload(surveyed(walk, grid, survey, power + 1, state) + at));
                else if (target->log_weights[TAIL] > NOTHING)
                    gather(&top, &sum, &terms,
                           log_stay(walk, samples, at, state, log_factor, tilt) + target->log_weights[TAIL]);
                vstore(integrand + at, terms > 1 ? top + vlog(sum) : top);
            }
            integrate_back(grid, integrand, integrand + stride, integrand + 2 * stride,
                           surveyed(walk, grid, survey, power, state));
        }
        if (should_stop(walk, 10. * lattice->states * stride)) return NAN;
    }
    return surveyed_total(walk, grid, survey, 0);
}
