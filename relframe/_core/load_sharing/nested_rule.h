/* Where the nested integrals put their nodes, how far they trust the result, and where they look next.
 *
 * A segment of time is x from 0 to 1, with log(x / (1 - x)) = 2 sinh v. In v, a power law at either end
 * dies out at once, so a trapezoid rule over a window converges fastest. Where it fails, at a cliff or an
 * unknown kink, the window is halved into Clenshaw-Curtis panels. Errors are taken from what the nodes can
 * only just resolve, and never extrapolated.
 */
#pragma once

#include "nested_kernel.h"

enum { MAX_NODES = 128, MAX_VECTORS = MAX_NODES / LANES };
enum { FAILED, SURVIVED, DENSITY, QUANTITIES };

/* The logarithm of zero, kept finite so that differences are defined. */
#define NOTHING (-1e305)
#define WIDEST 9.5

/* A number per node. One more vector lets a load start at any node. */
typedef union {
    vd v[MAX_VECTORS + 1];
    double at[MAX_NODES + LANES];
} Row;

/* There is always at least one vector, and saying so spares a test. */
#define EACH(i) for (int i = 0; i == 0 || i < vectors; i++)

/* Values and absolute errors, in units of exp(shift). The shift is 0 unless the reliability underflows. */
typedef struct {
    double shift, value[QUANTITIES], error[QUANTITIES];
} Sum;

static const Sum EMPTY = {NOTHING, {0}, {0}};

RF_INLINE double rescaling(double from, double to) {
    return from == to ? 1 : from < to - 700 ? 0 : exp(smaller(from - to, 600));
}

RF_INLINE void add_to(Sum *sum, const Sum *part, double weight) {
    double shift = larger(sum->shift, part->shift), kept = rescaling(sum->shift, shift);
    weight *= rescaling(part->shift, shift);
    for (int q = 0; q < QUANTITIES; q++) {
        sum->value[q] = kept * sum->value[q] + weight * part->value[q];
        sum->error[q] = kept * sum->error[q] + weight * part->error[q];
    }
    sum->shift = shift;
}

/* What rounding does to a logarithm of this size. */
RF_INLINE double noise_in(double shift) { return shift < -1 ? -4e-16 * shift * (20 + log(-shift)) : 0; }

/* The errors that a total may have: a share of it, or the slack that the integrals outside it leave. */
RF_INLINE Sum allowance(const Sum *total, double rtol, const Sum *slack) {
    Sum allowed = {total->shift == NOTHING ? slack->shift : total->shift, {0}, {0}};
    double scale = rescaling(slack->shift, allowed.shift),
           share = larger(rtol, smaller(noise_in(total->shift), 10));
    for (int q = 0; q < QUANTITIES; q++)
        allowed.value[q] = larger(larger(share * total->value[q], scale * slack->value[q]), 1e-295);
    return allowed;
}

/* A GUESS may have to be widened. A WINDOW is known to hold everything. */
typedef enum { GUESS, WINDOW, PANEL } Kind;

typedef struct {
    double low, high;
    int nodes;
    Kind kind;
} Span;

static const Span USUAL = {-3.4, 3.2, 64, GUESS}, EVERYWHERE = {-5.4, 4.8, 64, GUESS};
static const Span DEEP = {-4.1, 3.2, 0, GUESS};
#define DIGITS_TIMES_STEP 3.0 /* in natural logarithms, for a Weibull life of up to the next shape */
#define TYPICAL_SHAPE 2.6

typedef struct {
    Span span;
    Row v, weight, null[2];
    Row x, log_x, rest, log_rest; /* rest is 1 - x */
    Row stretch;                  /* d log x / dv */
} Nodes;

static void place_nodes(Nodes *nodes, Span span, const double *panel_rule) {
    Span old = nodes->span;
    if (old.low == span.low && old.high == span.high && old.nodes == span.nodes && old.kind == span.kind)
        return;
    nodes->span = span;
    int vectors = span.nodes / LANES;
    double centre = (span.low + span.high) / 2, half = (span.high - span.low) / 2;
    if (span.kind == PANEL) {
        EACH(i) {
            const double *rule = panel_rule + i * LANES;
            nodes->v.v[i] = centre + half * vload(rule);
            nodes->weight.v[i] = half * vload(rule + RF_PANEL_NODES);
            for (int j = 0; j < 2; j++) nodes->null[j].v[i] = half * vload(rule + (2 + j) * RF_PANEL_NODES);
        }
    } else {
        /* The null rules see both phases of the fastest wave. */
        double step = 2 * half / (span.nodes - 1);
        vd index, wave;
        for (int lane = 0; lane < LANES; lane++)
            index[lane] = lane - (span.nodes - 1) / 2., wave[lane] = lane % 2 ? step : -step;
        EACH(i) {
            nodes->v.v[i] = centre + step * index, nodes->weight.v[i] = vset(step);
            nodes->null[0].v[i] = wave, nodes->null[1].v[i] = wave * index * (1. / 16);
            index += LANES;
        }
    }
    EACH(i) {
        vd up = vexp(nodes->v.v[i]), down = 1 / up;
        nodes->log_x.v[i] = up - down, nodes->stretch.v[i] = up + down;
    }
    EACH(i) nodes->x.v[i] = vexp(-vabs(nodes->log_x.v[i]));
    EACH(i) {
        vd logit = nodes->log_x.v[i], odds = nodes->x.v[i], most = 1 / (1 + odds), log_most = -vlog1p(odds);
        vi early = (vi)(logit < 0);
        nodes->x.v[i] = vselect(early, odds * most, most),
        nodes->rest.v[i] = vselect(early, most, odds * most);
        nodes->log_x.v[i] = vmin(logit, vset(0)) + log_most,
        nodes->log_rest.v[i] = vmin(-logit, vset(0)) + log_most;
        nodes->stretch.v[i] *= nodes->rest.v[i];
    }
}

/* The integrand at the nodes. Each node's numbers are in units of exp(shift). */
typedef struct {
    Row value[QUANTITIES], error[QUANTITIES], shift;
    Row blind;    /* not zero if a peak may hide between this node and the next */
    int spill[2]; /* whether one may hide before the first node, or after the last */
} Samples;

typedef struct {
    Span span;
    int segment;
    Sum sum;                  /* its errors are those of the inner integrals */
    double error[QUANTITIES]; /* its own */
    double low, high;         /* the part that matters */
    int blind, open[2];       /* as in Samples, but open also where an end is not negligible */
} Piece;

RF_INLINE double dot(const Row *a, const Row *b, int vectors) {
    vd sum = {0};
    EACH(i) sum += a->v[i] * b->v[i];
#if defined(__AVX512F__)
    return _mm512_reduce_add_pd(sum);
#else
    return vsum(sum);
#endif
}

/* Bring the nodes to one scale, and return it. */
static double share_one_shift(Samples *samples, int nodes) {
    int vectors = nodes / LANES;
    double shift = NOTHING;
    for (int k = 0; k < nodes; k++) shift = larger(shift, samples->shift.at[k]);
    EACH(i) {
        vd scale = vexp(samples->shift.v[i] - shift);
        for (int q = SURVIVED; q < QUANTITIES; q++)
            samples->value[q].v[i] *= scale, samples->error[q].v[i] *= scale;
    }
    return shift;
}

/* Mark the gaps in which a concave logarithm could rise well above both nodes, and above `bar`. */
static void mark_hidden_peaks(Samples *samples, const Row *height, const Nodes *nodes, double bar,
                              double noise) {
    const double *v = nodes->v.at, *y = height->at;
    for (int k = 0, last = nodes->span.nodes - 2; k <= last; k++) {
        double gap = v[k + 1] - v[k], peak = INFINITY;
        if (k > 0) peak = y[k] + (y[k] - y[k - 1]) * (gap / (v[k] - v[k - 1]));
        if (k < last) peak = smaller(peak, y[k + 1] + (y[k + 1] - y[k + 2]) * (gap / (v[k + 2] - v[k + 1])));
        if (peak > larger(larger(y[k], y[k + 1]) + 3, bar) + 8 * noise) samples->blind.at[k] = 1;
    }
}

/* Find the part of a piece that matters. The early end is held to far less than the late one, since a
 * small term may grow again towards it. */
static void find_extent(Piece *piece, const Samples *samples, const Nodes *nodes, const double *bar,
                        int in_tail) {
    int count = piece->span.nodes, reach[2];
    double step = (piece->span.high - piece->span.low) / count;
    for (int side = 0; side < 2; side++) {
        double share = (in_tail ? 1e-12 : side || piece->span.kind == PANEL ? 1e-3 : 1e-8) / step;
        int skipped = 0;
        for (int matters = 0; skipped < count; skipped++) {
            int k = side ? count - 1 - skipped : skipped;
            for (int q = 0; q < QUANTITIES; q++) matters |= samples->value[q].at[k] > share * bar[q];
            if (matters || (skipped && samples->blind.at[k - !side] != 0)) break;
        }
        reach[side] = skipped == count ? 0 : skipped - (skipped > 0);
        piece->open[side] = piece->span.kind == GUESS &&
                            fabs(side ? piece->span.high : piece->span.low) < WIDEST &&
                            (!skipped || samples->spill[side]);
    }
    piece->low = nodes->v.at[reach[0]], piece->high = nodes->v.at[count - 1 - reach[1]];
}

RF_INLINE int whole_vectors(double width, double step) {
    return 8 * (int)smaller(width / step / 8 + 1.125, 1000);
}

/* The trapezoid rule's digits grow as 1 / step. */
RF_INLINE double step_for(const Span *span, double reached, double wanted) {
    return (span->high - span->low) / (span->nodes - 1) * (2 - log(reached)) / (3.5 - log(wanted));
}

/* Write the one or two spans that replace a piece whose error is `excess` times too large. */
static int refine(const Piece *piece, double excess, Span next[2]) {
    Span span = piece->span;
    double width = piece->high - piece->low, step = (span.high - span.low) / (span.nodes - 1);
    if (piece->open[0] || piece->open[1]) {
        if (piece->open[0]) span.low -= span.low > -4.5 ? 1.5 : 2.5;
        if (piece->open[1]) span.high += span.high < 4.5 ? 1.5 : 2.5;
        span.nodes = (int)smaller(whole_vectors(span.high - span.low, step), MAX_NODES);
        next[0] = span;
        return 1;
    }
    if (span.kind != PANEL) {
        double reached = 1e-17;
        for (int q = 0; q < QUANTITIES; q++)
            reached = larger(reached, piece->error[q] / (piece->sum.value[q] + 1e-300));
        int unresolved = piece->blind || reached > 0.03;
        step = unresolved ? step / 4
                          : smaller(0.75 * step, step_for(&span, reached, reached / larger(excess, 1)));
        next[0] = (Span){piece->low, piece->high, (int)larger(whole_vectors(width, step), 24), WINDOW};
        if (next[0].nodes <= MAX_NODES) return 1;
    }
    next[0] = next[1] = (Span){piece->low, piece->high, RF_PANEL_NODES, PANEL};
    if (span.kind == PANEL && width < (span.high - span.low) / 2) return 1;
    next[0].high = next[1].low = piece->low + width / 2;
    return 2;
}

/* The next integral will be much like this one, so give it the span that this one would have needed. */
static void learn(Span *guess, const Piece *piece, const Sum *total, double rtol) {
    double reached = 1e-16, old = (piece->span.high - piece->span.low) / (piece->span.nodes - 1);
    for (int q = 0; q < QUANTITIES; q++)
        reached = larger(reached, piece->error[q] / (total->value[q] + 1e-290));
    double step = smaller(step_for(&piece->span, smaller(reached, 1), rtol), 0.25);
    Span needed = {smaller(piece->low - old / 2, -2.2), larger(piece->high + old / 2, 1.9), 0, GUESS};
    needed.nodes = (int)smaller(whole_vectors(needed.high - needed.low, step), MAX_NODES);
    int still_fits =
        piece->span.kind == GUESS && piece->span.low == guess->low && piece->span.high == guess->high;
    if (!still_fits || needed.nodes < guess->nodes || step < 0.96 * old) *guess = needed;
}
