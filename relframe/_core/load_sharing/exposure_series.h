/* A Fourier series along a Bromwich contour, and its sum at one time. */
#pragma once

#include "exposure_march.h"

/* The filter falls from 1 to 0 as erfc does over this range, and a shorter one shows what it leaves out. */
#define FILTER_RANGE 10.4
#define SHORTER 0.85

/* A bound on the logarithm of the weighted curve, straight in the time or its logarithm. It is 0 at the peak.
 */
typedef struct {
    double level, slope;
} Line;

/* The series of the curves times t^powers exp(-tilt t). Times count from the onset. */
typedef struct {
    double tilt, period;
    int powers, is_late, terms;
    int in_logs;      /* whether the lines are in log t */
    double low, high; /* the times that it may serve */
    Line images[2];   /* before and after them */
    Line of_density;  /* after them, with powers: a density may rise while the reliability is level */
} Contour;

typedef struct {
    rf_series link;
    Contour contour;
    double log_scales[OUTPUTS], log_lost; /* the last is the probability of the paths that were cut off */
    /* Absolute errors of the plain and the filtered sum. Truncation is for the plain one. */
    double errors[OUTPUTS][2], truncation[OUTPUTS], peaks[OUTPUTS];
    double rows[]; /* (row, term): the two filters' weights, and each output's real and imaginary parts */
} Series;

RF_INLINE double filter_at(double share) { return erfc(FILTER_RANGE * (share - 0.5)) / 2; }

RF_INLINE double *series_row(Series *series, int row) {
    return series->rows + (size_t)row * series->contour.terms;
}

/* Collect the march's outputs. `errors` are the probes', and `noise` is that of rounding. */
static Series *series_of(const March *march, const Contour *contour, const double errors[PROBES],
                         double noise) {
    int terms = contour->terms;
    Series *series = calloc(1, sizeof(Series) + sizeof(double) * (2 + 2 * OUTPUTS) * terms);
    if (!series) return march->walk->failed = RF_NO_MEMORY, NULL;
    series->contour = *contour, series->log_lost = -march->grid->reached;
    double *filter = series_row(series, 0), *change = series_row(series, 1);
    for (int j = 0; j < terms; j++) {
        filter[j] = filter_at((double)j / terms);
        change[j] = filter[j] - filter_at(j / (SHORTER * terms));
    }
    for (int output = 0; output < OUTPUTS; output++) {
        /* Without powers, the tail's transform is the density's over s. */
        int is_derived = output == TAIL && !contour->in_logs,
            cell = march->cells + (is_derived ? DENSITY : output);
        double *re = series_row(series, 2 + 2 * output), *im = re + terms,
               tilt = contour->tilt * contour->period;
        double total = carried(march, cell, 0, 0)->re[0];
        series->log_scales[output] = NAN;
        if (march->log_sizes[cell] <= NOTHING || !(total > 0)) continue;
        series->log_scales[output] = march->log_scales[cell] + log(2 * total) + lgamma(contour->powers + 1) -
                                     (is_derived ? 0 : log(contour->period));
        for (int j = 0; j < terms; j++) {
            int probe = j / march->blocks;
            const Lanes *value = carried(march, cell, j % march->blocks, probe / LANES);
            double a = value->re[probe % LANES] / total, b = value->im[probe % LANES] / total,
                   gain = j ? 1 : 0.5;
            re[j] = gain * a, im[j] = gain * b;
            if (is_derived) {
                double turn = 2 * M_PI * j, square = tilt * tilt + turn * turn,
                       sign = contour->is_late ? -gain : gain;
                re[j] = sign * (a * tilt + b * turn) / square, im[j] = sign * (b * tilt - a * turn) / square;
                gain /= sqrt(square);
            }
            double size = sqrt(re[j] * re[j] + im[j] * im[j]);
            double error = gain * errors[probe + (j % march->blocks && probe < PROBES - 1)] + noise * size;
            series->errors[output][0] += error, series->errors[output][1] += filter[j] * error;
            series->peaks[output] += filter[j] * size;
            if (5 * j >= 4 * terms - 4) series->truncation[output] += 2 * size;
        }
    }
    return series;
}

/* Offer the series' values at one time. Return the share of the worse error that more terms would mend. */
static double offer_series(Series *series, double t, double dead, const rf_goal *goal, rf_answer *answer) {
    const Contour *contour = &series->contour;
    int terms = contour->terms;
    const double *filter = series_row(series, 0), *change = series_row(series, 1);
    double turns = t / contour->period, images = 0, worst = 0, truncated = 0;
    vd j, sums[OUTPUTS][4] = {0};
    for (int lane = 0; lane < LANES; lane++) j[lane] = lane;
    turns -= rint(turns);
    for (int at = 0; at < terms; at += LANES, j += LANES) {
        vd cosine, sine;
        vturn(j * turns, &cosine, &sine);
        for (int output = 0; output < OUTPUTS; output++) {
            const double *row = series_row(series, 2 + 2 * output) + at;
            vd a = vload(row), b = vload(row + terms), re = a * cosine - b * sine, im = a * sine + b * cosine;
            sums[output][0] += re, sums[output][1] += re * vload(filter + at);
            sums[output][2] += re * vload(change + at), sums[output][3] += im * vload(change + at);
        }
    }
    for (int side = 0; side < 2; side++) {
        double at = t + (side ? contour->period : -contour->period);
        Line line = contour->images[side];
        if (at > 0 || (contour->is_late && !contour->in_logs))
            images += exp(line.level + line.slope * (contour->in_logs ? log(at) : at));
    }
    double log_weight = contour->tilt * t - (contour->powers ? contour->powers * log(t) : 0);
    for (int output = TAIL; output >= (goal->wants_hazard ? DENSITY : TAIL); output--) {
        /* The modulus, unlike the real part, is not small by chance. hypot would need glibc 2.35, and the
         * terms are scaled, so their squares are in range. */
        double re = vsum(sums[output][2]), im = vsum(sums[output][3]);
        double truncation[2] = {series->truncation[output], 2 * sqrt(re * re + im * im)};
        int way = truncation[1] + series->errors[output][1] < truncation[0] + series->errors[output][0];
        double value = vsum(sums[output][way]),
               log_value = series->log_scales[output] + log_weight + log(value);
        if (output == DENSITY && contour->in_logs)
            images = exp(contour->of_density.level + contour->of_density.slope * log(t + contour->period));
        double aliased = 10 * images * series->peaks[output];
        double error = truncation[way] + series->errors[output][way] + aliased;
        double relative = value > 0 ? error / value : INFINITY;
        if (relative > worst)
            worst = relative,
            truncated = truncation[1] / (truncation[1] + series->errors[output][1] + aliased);
        /* Paths that were cut off have lasted long, so they hardly add to an early tail. */
        if (output == DENSITY) {
            rf_offer_density(answer, log_value, relative + 100 * exp(series->log_lost + answer->value));
        } else if (contour->is_late) {
            rf_offer_tail(answer, 1, log_value, relative + exp(series->log_lost - log_value));
        } else {
            double log_failed = dead ? add_logs(log_value, log(-expm1(-dead))) : log_value;
            rf_offer_tail(answer, 0, log_failed, relative * exp(log_value - log_failed) + 2e-16);
        }
    }
    return truncated;
}
