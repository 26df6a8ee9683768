/* From transforms to times: a filtered Fourier series along a line to the right of every pole. */

/* The series has this period, in units of the latest time T that it serves; and its line lies this far,
 * over T, to the right of the tilt. Later periods then weigh exp(-30), and rounding grows by exp(7.5). */
#define PERIOD 4.
#define MARGIN 7.5
#define HORIZON 6.5 /* What comes this late weighs less than rounding. */
#define ALIASING 1e-12
/* The filter is 1 for a share of the terms, and then falls as the integral of a Kaiser-like window. A second
 * one ends sooner. At a kink, their difference is an eighth of the error. */
#define FLAT 0.1
#define STEEPNESS 35.
#define SOONER 0.87
#define CAUTION 8.
enum { FEWEST_TERMS = 64, CACHED_TERMS = 256, MOST_TERMS = 1 << 18 };
/* An oscillation that one series resolves shows in the error of one for a time up to this much later, even if
 * that reaches only this share of its frequency. The fewest terms show one that is between these many periods
 * old. The first is no round number, so that no rung falls on a kink. */
#define RUNG 2.5
#define SHOWS 0.8
#define FIRST_RUNG 6.283
#define LAST_RUNG 16.
/* What decays by this many e-folds more than the solution has died out. */
#define DEAD 30.
/* Past this cumulative hazard the tilt runs out of digits, and the leading pole carries a life on from
 * another. */
#define FAR_TAIL 900.
#define SETTLED 50.

void *RF_NAME(rf_inversion_space)(const rf_equation *equation, const rf_rules *rules, rf_poll *poll) {
    size_t entries = (size_t)(equation->states + 1) * equation->columns;
    size_t filters = 2 * CACHED_TERMS * (CACHED_TERMS / 16 + 1);
    space *at = malloc(sizeof(space) + (entries + 1) * sizeof(vc) + filters * sizeof(double) +
                       equation->columns * sizeof(int) + entries);
    if (!at) return NULL;
    at->equation = equation, at->rules = rules, at->watch.poll = poll;
    at->matrix = (vc *)(((uintptr_t)(at + 1) + sizeof(vd) - 1) & -sizeof(vd));
    at->filters = (double *)(at->matrix + entries);
    at->listed = (int *)(at->filters + filters);
    at->is_filled = (uint8_t *)(at->listed + equation->columns);
    for (size_t first = 0; first < filters; first += 2 * CACHED_TERMS) at->filters[first] = 0;
    return at;
}

static void fill_filter(double *filter, ptrdiff_t terms, double end) {
    double total = 0;
    for (ptrdiff_t k = terms - 1; k >= 0; k--) {
        double x = 2 * ((k + 0.5) / terms - FLAT) / (end - FLAT) - 1;
        filter[k] = total += fabs(x) < 1 ? exp(STEEPNESS * (sqrt(1 - x * x) - 1)) : 0;
    }
    for (ptrdiff_t k = 0; k < terms; k++) filter[k] /= k ? total : 2 * total;
}

/* One series, and what the earlier ones of its point have shown. */
typedef struct {
    space *at;
    ptrdiff_t usual_limit;
    double alive; /* the frequency up to which terms were last needed; 0 if the fewest were enough */
    double latest, tilt;
    ptrdiff_t terms, room;
    double *memory, *filters; /* the terms (real or imaginary, output, room), and two filters */
} series;

static const double *filters_of(series *sum, ptrdiff_t terms) {
    int is_cached = terms <= CACHED_TERMS;
    double *both = is_cached ? sum->at->filters + terms / 16 * 2 * CACHED_TERMS : sum->filters;
    if (!is_cached || !both[0]) fill_filter(both, terms, 1), fill_filter(both + terms, terms, SOONER);
    return both;
}

/* What an output's column is multiplied by, so that its terms sum to the value. */
static double size_of(const series *sum, int output) {
    const rf_equation *e = sum->at->equation;
    double unit = e->output_column[output] == RF_FLOW ? 1 : sum->at->unit;
    return e->output_kind[output] == RF_INTEGRAL ? 1 / unit : 1 / (unit * sum->latest);
}

static int extend(series *sum, ptrdiff_t terms) {
    const rf_equation *e = sum->at->equation;
    if (terms > sum->room) {
        double *more = malloc(sizeof(double) * terms * 2 * (e->outputs + 1));
        if (!more) return -1;
        for (int row = 0; sum->memory && row < 2 * e->outputs; row++)
            memcpy(more + row * terms, sum->memory + row * sum->room, sizeof(double) * sum->terms);
        free(sum->memory);
        sum->memory = more, sum->room = terms, sum->filters = more + 2 * e->outputs * terms;
    }
    for (; sum->terms < terms; sum->terms += BATCH) {
        double re[BATCH], im[BATCH], *out_re = sum->memory + sum->terms,
                                     *out_im = out_re + e->outputs * sum->room;
        for (int lane = 0; lane < BATCH; lane++) {
            re[lane] = sum->tilt + MARGIN / sum->latest;
            im[lane] = (sum->terms + lane) * (2 * M_PI / PERIOD) / sum->latest;
        }
        transform(sum->at, re, im, out_re, out_im, sum->room);
        if (sum->at->watch.poll->stopped) return -1;
        for (int output = 0; output < e->outputs; output++) {
            for (int lane = 0; lane < BATCH; lane += LANES) {
                ptrdiff_t place = output * sum->room + lane;
                vc term = cscale((vc){vload(out_re + place), vload(out_im + place)}, size_of(sum, output));
                if (e->output_kind[output] == RF_INTEGRAL)
                    term =
                        cmul(term, cinverse(cscale((vc){vload(re + lane), vload(im + lane)}, sum->latest)));
                vstore(out_re + place, term.re), vstore(out_im + place, term.im);
            }
        }
    }
    return 0;
}

/* A sum of the series, without the factor exp(tilt * t). Its imaginary part shows a jump that the real one
 * would pass through the middle of. */
typedef struct {
    double re, im, truncation, rounding;
} partial_sum;

static void sum_up(series *sum, const double *filters, ptrdiff_t terms, double t, partial_sum *found) {
    const int outputs = sum->at->equation->outputs;
    vd totals[outputs][5], place;
    memset(totals, 0, sizeof totals);
    for (int lane = 0; lane < LANES; lane++) place[lane] = lane;
    for (ptrdiff_t k = 0; k < terms; k += LANES) {
        vc wave;
        vturn((place + (double)k) * (t / sum->latest / PERIOD), &wave.re, &wave.im);
        vd main = vload(filters + k), band = main - vload(filters + terms + k);
        for (int output = 0; output < outputs; output++) {
            const double *re = sum->memory + output * sum->room + k;
            vc term = cmul(wave, (vc){vload(re), vload(re + outputs * sum->room)});
            vd *total = totals[output];
            total[0] += main * term.re, total[1] += main * term.im;
            total[2] += band * term.re, total[3] += band * term.im;
            total[4] += main * (vabs(term.re) + vabs(term.im));
        }
    }
    double factor = exp(MARGIN * t / sum->latest) * 2 / PERIOD;
    /* Close to a pole, the transform has lost digits in proportion to the tilt. */
    double noise = DBL_EPSILON * (2 + fabs(sum->tilt) * sum->latest);
    for (int output = 0; output < outputs; output++) {
        const vd *total = totals[output];
        found[output] = (partial_sum){factor * vsum(total[0]), factor * vsum(total[1]),
                                      factor * CAUTION * (fabs(vsum(total[2])) + fabs(vsum(total[3]))),
                                      factor * noise * vsum(total[4])};
    }
    sum->at->work += terms * (4 + outputs);
}

/* Return the frequency up to which terms matter at the latest time, or 0 if the fewest are enough. */
static double frequency_needed(series *sum, const partial_sum *whole, const double *blur, double rtol) {
    const int outputs = sum->at->equation->outputs;
    partial_sum part[outputs];
    ptrdiff_t terms = FEWEST_TERMS;
    for (; terms < sum->terms; terms *= 2) {
        sum_up(sum, filters_of(sum, terms), terms, sum->latest, part);
        int agrees = 1;
        for (int o = 0; o < outputs; o++) {
            double gap = fabs(part[o].re - whole[o].re) + part[o].truncation / CAUTION;
            agrees &= !(gap > rtol / 8 * fabs(whole[o].re) + 4 * (whole[o].rounding + blur[o]));
        }
        if (agrees) break;
    }
    int is_resolved = 1;
    for (int o = 0; o < outputs && terms >= sum->terms; o++)
        is_resolved &= !(whole[o].truncation > rtol * fabs(whole[o].re) + 4 * (whole[o].rounding + blur[o]));
    terms = terms < sum->terms ? terms : sum->terms;
    return terms > FEWEST_TERMS ? terms * (is_resolved ? SHOWS : 1) * (2 * M_PI / PERIOD) / sum->latest : 0;
}

/* Sum one series for some times within a factor of two, with more terms until they are enough. Mark the
 * values (output, time) that are so far below the series' level that another tilt is called for. */
static int run_series(series *sum, rf_curves *curves, ptrdiff_t first, ptrdiff_t end, double tilt,
                      uint8_t *is_faint, double *alive) {
    space *at = sum->at;
    const rf_equation *e = at->equation;
    sum->latest = curves->t[end - 1], sum->tilt = tilt, sum->terms = 0, at->horizon = HORIZON * sum->latest;
    double level[e->outputs], unsure[e->outputs], blur[e->outputs];
    transform_with_error(at, tilt, level, unsure, 1);
    for (int o = 0; o < e->outputs; o++) {
        double size = size_of(sum, o) * (e->output_kind[o] != RF_INTEGRAL ? 1
                                         : tilt > 0                       ? 1 / (tilt * sum->latest)
                                                                          : NAN);
        level[o] *= size, unsure[o] *= 4 * size, blur[o] = ALIASING * level[o] + unsure[o];
    }
    double nearest = curves->t[first] / sum->latest, needed = sum->alive * sum->latest / (2 * M_PI / PERIOD);
    if (!(needed <= MOST_TERMS)) return at->work = INFINITY, 0;
    ptrdiff_t terms = nearest > 0.95 ? FEWEST_TERMS : nearest > 0.7 ? 80 : 112;
    terms = needed > terms ? 16 * (ptrdiff_t)ceil(needed / 16) : terms;
    partial_sum found[e->outputs];
    for (int is_short = 1; is_short; terms *= 2) {
        double before = at->work;
        find_heads(at, fabs(tilt) + (MARGIN + terms * (2 * M_PI / PERIOD)) / sum->latest);
        if (extend(sum, FEWEST_TERMS)) return -1;
        if ((at->work - before) * (terms / FEWEST_TERMS - 1) > curves->work - at->work)
            return at->work = INFINITY, 0;
        if (extend(sum, terms)) return -1;
        const double *filters = filters_of(sum, terms);
        is_short = 0;
        for (ptrdiff_t time = first; time < end; time++) {
            if (should_stop(&at->watch, &at->work)) return -1;
            sum_up(sum, filters, terms, curves->t[time], found);
            for (int o = 0; o < e->outputs; o++) {
                if (!is_open(curves, o, time)) continue;
                double value = found[o].re, rest = found[o].rounding + blur[o];
                offer(curves, o, time, value, tilt * curves->t[time], found[o].truncation + rest,
                      !(8 * unsure[o] < found[o].truncation + rest));
                if (!is_open(curves, o, time)) continue;
                is_short |= found[o].truncation > 4 * rest + curves->rtol / 2 * fabs(value);
                if (is_faint) is_faint[o * (end - first) + time - first] = !(level[o] < 30 * value);
            }
        }
        is_short &= 2 * terms <= sum->usual_limit && 2 * (at->work - before) < curves->work - at->work;
    }
    if (sum->terms > FEWEST_TERMS) *alive = fmax(*alive, frequency_needed(sum, found, blur, curves->rtol));
    return 0;
}

/* Return the s that minimises exp(s t) times an output's transform. There the series has no cancellation.
 * Far in the tail of a life, it is the leading pole. */
static double saddle(series *sum, int output, double t, double *log_bound) {
    const rf_equation *e = sum->at->equation;
    const int is_integral = e->output_kind[output] == RF_INTEGRAL;
    double low = is_integral ? 0 : -690, high = 10, best = 1 / t; /* of asinh(s t) */
    *log_bound = INFINITY;
    for (int round = 0; round < 28; round++) {
        double s[BATCH], found[e->outputs][BATCH], step = (high - low) / (BATCH + 1), least = INFINITY;
        for (int lane = 0; lane < BATCH; lane++) s[lane] = sinh(low + (lane + 1) * step) / t;
        real_transform(sum->at, s, NULL, PLAIN, found[0]);
        int chosen = -1, is_faded = 0;
        for (int lane = 0; lane < BATCH; lane++) {
            double size = found[output][lane],
                   bound = log(is_integral ? size / (s[lane] * t) : size) + s[lane] * t;
            if (size > 1e-280 && bound < least) least = bound, chosen = lane;
            is_faded |= size <= 1e-280 && size > -1e-280 && s[lane] > 0;
        }
        if (chosen < 0) { /* All lanes diverge, but for any that have underflowed. */
            int lane = 0;
            while (lane < BATCH && !(is_faded && fabs(found[output][lane]) <= 1e-280)) lane++;
            high = low + (lane + 1) * step, low += lane * step;
            continue;
        }
        best = s[chosen], *log_bound = least;
        high = low + (chosen + 2) * step, low += chosen * step;
        double width = sinh(high) - sinh(low);
        if (width < 0.5 || width * width < best * t) break;
    }
    return best;
}

static int solve_times(series *sum, rf_curves *curves, ptrdiff_t first, ptrdiff_t end, int tilts);

/* Solve at one time of our own. `memory` holds four numbers for each output. */
static int solve_aside(series *sum, rf_curves *curves, double t, double *memory, int tilts) {
    const int outputs = sum->at->equation->outputs;
    for (int o = 0; o < outputs; o++)
        memory[o] = NAN, memory[outputs + o] = 0, memory[2 * outputs + o] = INFINITY;
    rf_curves aside = {
        1,           &t, memory, memory + outputs, memory + 2 * outputs, memory + 3 * outputs, curves->rtol,
        curves->work};
    return solve_times(sum, &aside, 0, 1, tilts);
}

/* Carry a life on at the constant hazard of its leading pole. Its first outputs are RF_UP and RF_FLOW. */
static int carry_on(series *sum, rf_curves *curves, ptrdiff_t time, double hazard) {
    const int outputs = sum->at->equation->outputs;
    double found[4][outputs], from = SETTLED / hazard, unused;
    hazard = -saddle(sum, 0, 1e13 / hazard, &unused);
    if (solve_aside(sum, curves, from, found[0], 2)) return -1;
    double drift = fabs(found[0][1] / found[0][0] * exp(found[1][1] - found[1][0]) / hazard - 1);
    double error = fmin(drift + found[2][0] + found[2][1], 2);
    for (; time < curves->times; time++) {
        for (int o = 0; o < 2; o++) {
            double value = found[0][0] * (o ? hazard : 1);
            offer(curves, o, time, value, found[1][0] - hazard * (curves->t[time] - from), error * value, 1);
        }
    }
    return 0;
}

static int solve_times(series *sum, rf_curves *curves, ptrdiff_t first, ptrdiff_t end, int tilts) {
    const rf_equation *e = sum->at->equation;
    double alive = 0, latest = curves->t[end - 1];
    uint8_t *is_faint = calloc(e->outputs, end - first);
    if (!is_faint) return -1;
    sum->at->unit = latest < 1 ? 1 / latest : 1;
    int status = run_series(sum, curves, first, end, 1 / latest, is_faint, &alive);
    for (ptrdiff_t time = end - 1; tilts && time >= first; time--) {
        for (int o = 0; o < e->outputs && !status && sum->at->work < curves->work; o++) {
            if (!is_faint[o * (end - first) + time - first] || !is_open(curves, o, time)) continue;
            double t = curves->t[time], log_bound, level[e->outputs], unsure[e->outputs];
            double tilt = saddle(sum, o, t, &log_bound);
            if (!(log_bound < INFINITY)) continue;
            if (e->is_stopped && tilt * t < -FAR_TAIL && tilts == 1) {
                status = carry_on(sum, curves, time, -tilt);
                sum->at->unit = latest < 1 ? 1 / latest : 1;
                if (!is_open(curves, o, time)) continue;
            }
            if (log_bound < -RF_UNDERFLOW && (tilt > 0 || tilt * t < -FAR_TAIL)) {
                sum->latest = t;
                transform_with_error(sum->at, tilt, level, unsure, 1);
                double bound = (level[o] + unsure[o]) * size_of(sum, o) * (1 + fabs(tilt * t));
                offer(curves, o, time, 0, tilt * t, bound, !(unsure[o] < level[o]));
            } else {
                status = run_series(sum, curves, first, time + 1, tilt, NULL, &alive);
            }
        }
    }
    free(is_faint);
    sum->alive = alive;
    return status;
}

/* Tell whether waits blur every cycle so much that, by this time, no oscillation is left beyond the series.
 */
static int is_blurred(space *at, double t) {
    double re[BATCH], im[BATCH], found[at->equation->outputs][BATCH];
    for (int lane = 0; lane < BATCH; lane++)
        re[lane] = -DEAD / t, im[lane] = FEWEST_TERMS / 2 * (2 * M_PI / PERIOD) / t;
    at->unit = 1;
    real_transform(at, re, im, BOUND, found[0]);
    return !isnan(found[0][0]);
}

int RF_NAME(rf_invert)(void *memory, ptrdiff_t point, rf_curves *curves, ptrdiff_t terms) {
    space *at = memory;
    const rf_equation *e = at->equation;
    at->point = point, at->work = at->watch.seen = 0;
    series sum = {.at = at, .usual_limit = terms};
    /* A series cannot see an oscillation beyond its terms. So each is followed, in rungs of time, from when
     * the fewest terms resolve it until it has died out. */
    double rung = FIRST_RUNG * e->cycles[2 * point], last_rung = LAST_RUNG * e->cycles[2 * point + 1],
           spare[4][e->outputs];
    int status = 0;
    unsigned mode = at->watch.mode = rf_flush_subnormals();
    for (ptrdiff_t first = 0, end; first < curves->times && !status && at->work < curves->work; first = end) {
        int is_wanted = 0;
        for (end = first; end < curves->times && curves->t[end] <= 2 * curves->t[first]; end++)
            for (int o = 0; o < e->outputs; o++) is_wanted |= is_open(curves, o, end);
        if (!is_wanted || !(curves->t[first] > 0)) continue;
        double latest = curves->t[end - 1];
        int is_behind = rung < latest && (rung < RUNG * last_rung || sum.alive);
        if (is_behind && e->waits && is_blurred(at, curves->t[first])) {
            sum.alive = 0;
            status = solve_times(&sum, curves, first, end, 1);
            continue;
        }
        for (; rung < latest && (rung < RUNG * last_rung || sum.alive) && !status && at->work < curves->work;
             rung *= RUNG)
            status = solve_aside(&sum, curves, rung, spare[0], e->is_stopped);
        if (status || !(at->work < curves->work)) break;
        status = solve_times(&sum, curves, first, end, 1);
        if (RUNG * latest < rung) sum.alive = 0; /* Before the first rung, more terms are not for a cycle. */
        rung = fmax(rung, RUNG * latest);
    }
    rf_restore_subnormals(mode);
    free(sum.memory);
    curves->work = at->work;
    return status;
}
