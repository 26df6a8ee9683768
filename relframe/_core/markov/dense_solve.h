/* All measures of a chain, block by block. */
#include "dense_block.h"
#include "dense_expm.h"
#include "dense_squares.h"
#include "dense_far_tail.h"
#include "dense_long_run.h"

/* Return the step if the points share times that are evenly spaced to rounding, and -1 if not. */
static double T(even_step)(rf_strided t, ptrdiff_t from, int times) {
    if (times == 1) return 0;
    if (t.point) return -1;
    const double *at = t.data + from * t.time;
    double step = (at[(times - 1) * t.time] - at[0]) / (times - 1);
    for (int k = 1; k < times; k++) {
        if (fabs(at[0] + k * step - at[k * t.time]) > 5e-16 * at[k * t.time]) return -1;
    }
    return step;
}

/* Fill v at evenly spaced times: one matrix for the first, and one for the step. */
RF_INLINE void T(march)(const block *b, num *v, num first, double step, int times, num *p, int n, int cols) {
    int steps_from_zero = times > 1 && !any(first > 0), is_first_step = !any(first != step);
    for (int leg = steps_from_zero; leg < (times > 1 ? 2 : 1); leg++) {
        if (leg == 0 || !is_first_step || steps_from_zero) {
            num x = T(jumps)(b, leg ? splat(step) : first);
            if (__builtin_constant_p(n)) {
                T(exponential_inline)(p, b, x, p + n * cols, n, cols);
            } else {
                T(exponential)(p, b, x, p + n * cols);
            }
        }
        if (leg == 0) T(multiply)(v, b->start, p, splat(1.0), 1, n, cols);
    }
    if (steps_from_zero) memcpy(v, b->start, cols * sizeof(num));
    for (int k = 1; k < times; k++) T(multiply)(v + k * cols, v + (k - 1) * cols, p, splat(1.0), 1, n, cols);
}

/* Write the measures of the vectors v. `working` receives the probability of the working states. */
RF_INLINE void T(read_out)(const block *b, const rf_chain *chain, const num *v, num *working, rf_strided t,
                           ptrdiff_t from, int times, const rf_strided *out, int n, int cols) {
    int stopped = b->kept > n;
    const rf_strided *first = out + (stopped ? RF_RELIABILITY : RF_AVAILABILITY);
    rf_strided to_up = first[0], to_down = first[1], to_flow = first[2];
    for (int k = 0; k < times; k++, v += cols) {
        ptrdiff_t time = from + k;
        num up = splat(0.0), down = stopped ? v[cols - 1] : splat(0.0), flow = splat(0.0);
        for (int i = 0; i < n; i++) {
            if (stopped || i < b->up) {
                up += v[i];
                flow += v[i] * b->failing[i];
            } else {
                down += v[i];
            }
        }
        working[k] = up;
        /* The smaller of the two is right relatively, so it also gives the larger to the last bit. */
        T(write)(b, to_up, 0, time, pick(down < up, 1 - down, up));
        T(write)(b, to_down, 0, time, pick(down < up, down, 1 - up));
        T(write)(b, to_flow, 0, time, flow);
        if (stopped) {
            if (out[RF_HAZARD].data) T(write)(b, out[RF_HAZARD], 0, time, flow / up);
            if (out[RF_CUMULATIVE_HAZARD].data)
                T(write)(b, out[RF_CUMULATIVE_HAZARD], 0, time, 0 - T(log1p_or_log)(down, up));
            continue;
        }
        if (cols > n) {
            num x = T(jumps)(b, T(read)(b, t, time));
            T(write)(b, out[RF_MEAN_UNAVAILABILITY], 0, time,
                     lesser(pick(x > 0, v[n] / x, down), splat(1.0)));
        }
        for (int state = 0; out[RF_STATE_PROBABILITY].data && state < chain->states; state++)
            T(write)(b, out[RF_STATE_PROBABILITY], state, time, lesser(v[b->column[state]], splat(1.0)));
    }
}

RF_INLINE int T(solve_tile)(block *b, const rf_chain *chain, rf_strided t, ptrdiff_t from, int times,
                            const rf_strided *out, int n, int cols) {
    num *v = b->scratch, *whole = v + times * cols, *working = whole + times, *scratch = working + times;
    double step = T(even_step)(t, from, times);
    int wants_hazards = b->kept > n && (out[RF_HAZARD].data || out[RF_CUMULATIVE_HAZARD].data);
    for (ptrdiff_t first = 0; first < chain->points; first += WIDTH) {
        if (T(load_block)(b, chain, first, n, cols)) return RF_DENSE_BAD_RATE;
        T(uniformise)(b, n, cols);
        for (int i = b->up; cols > b->kept && i < n; i++) b->rates[i * cols + n] = splat(1.0);
        if (step >= 0) {
            T(march)(b, v, T(read)(b, t, from), step, times, scratch, n, cols);
        } else {
            T(square_through)(b, v, whole, t, from, times, scratch, n, cols);
        }
        if (chain->poll->stopped) return RF_DENSE_STOPPED;
        T(read_out)(b, chain, v, working, t, from, times, out, n, cols);
        if (wants_hazards && any(working[times - 1] < FAR_TAIL))
            T(far_tail)(b, v, whole, working, t, from, times, out, scratch);
    }
    return RF_DENSE_OK;
}

/* The commonest sizes get code of their own, on the paths with registers enough to gain from it. */
static int T(solve_sized_tile)(block *b, const rf_chain *chain, rf_strided t, ptrdiff_t from, int times,
                               const rf_strided *out) {
#define SIZED(n_, cols_)                             \
    if (WIDTH > 2 && b->n == n_ && b->cols == cols_) \
    return T(solve_tile)(b, chain, t, from, times, out, n_, cols_)
    SIZED(2, 3);
    SIZED(3, 3);
    SIZED(3, 4);
    SIZED(4, 4);
    return T(solve_tile)(b, chain, t, from, times, out, b->n, b->cols);
}

static int T(solve_curves)(const rf_chain *chain, int stopped, rf_strided t, ptrdiff_t times,
                           const rf_strided *out) {
    block b;
    size_t tile = times < TILE ? times : TILE, n = chain->states;
    int accruing = !stopped && out[RF_MEAN_UNAVAILABILITY].data;
    int status = T(open_block)(&b, chain, stopped, accruing, 3 * tile + FAR_TAIL_ROWS(n, tile));
    for (ptrdiff_t from = 0; from < times && !status; from += TILE)
        status =
            T(solve_sized_tile)(&b, chain, t, from, times - from < TILE ? (int)(times - from) : TILE, out);
    free(b.memory);
    return status;
}

static int T(solve_long_run)(const rf_chain *chain, int stopped, rf_strided to) {
    block b;
    int status = T(open_block)(&b, chain, stopped, 0, LONG_RUN_ROWS);
    for (ptrdiff_t first = 0; first < chain->points && !status; first += WIDTH) {
        num time, reward;
        status = T(load_block)(&b, chain, first, b.n, b.cols);
        /* In the stopped chain every state earns, so the reward is the chance of never failing. */
        T(long_run)(&b, stopped ? 0 : b.up, &time, &reward, b.n, b.cols);
        T(write)(&b, to, 0, 0,
                 stopped ? pick(reward > 0, splat(INFINITY), time) : lesser(reward, splat(1.0)));
    }
    free(b.memory);
    return status;
}

static int T(solve)(const rf_chain *chain, rf_strided t, ptrdiff_t times, const rf_strided *out) {
    int status = RF_DENSE_OK;
    for (int stopped = 1; stopped >= 0 && !status; stopped--) {
        int long_run = stopped ? RF_MTTF : RF_STEADY_UNAVAILABILITY, wants_curves = 0;
        for (int which = stopped ? RF_RELIABILITY : RF_AVAILABILITY; which < long_run; which++)
            wants_curves |= out[which].data != NULL;
        if (wants_curves) status = T(solve_curves)(chain, stopped, t, times, out);
        if (out[long_run].data && !status) status = T(solve_long_run)(chain, stopped, out[long_run]);
    }
    return status;
}

static int T(matrices)(const rf_chain *chain, rf_strided duration, rf_strided end, rf_strided mean) {
    block b;
    int n = chain->states;
    int status = T(open_block)(&b, chain, 0, mean.data ? n : 0, (1 + EXPONENTIAL_MATRICES) * (size_t)n);
    for (ptrdiff_t first = 0; first < chain->points && !status && !chain->poll->stopped; first += WIDTH) {
        if ((status = T(load_block)(&b, chain, first, n, b.cols))) break;
        T(uniformise)(&b, n, b.cols);
        for (int i = 0; mean.data && i < n; i++) b.rates[i * b.cols + n + i] = splat(1.0);
        num x = T(jumps)(&b, T(read)(&b, duration, 0)), *p = b.scratch;
        T(exponential)(p, &b, x, p + n * b.cols);
        for (int i = 0; i < n; i++) {
            for (int j = 0; j < n; j++) {
                const num *entry = p + b.column[i] * b.cols + b.column[j];
                T(write)(&b, end, i, j, *entry);
                if (mean.data) T(write)(&b, mean, i, j, pick(x > 0, entry[n] / x, *entry));
            }
        }
    }
    free(b.memory);
    return status;
}

#undef num
#undef mask
#undef block
#undef wide
