/* The Laplace transform of the solution, at several s at once. */

enum { BATCH = 8 }; /* values of s, on any path */

typedef struct {
    vd re, im;
} vc;

RF_INLINE vc cadd(vc a, vc b) { return (vc){a.re + b.re, a.im + b.im}; }
RF_INLINE vc cscale(vc a, double b) { return (vc){a.re * b, a.im * b}; }
RF_INLINE vc cmul(vc a, vc b) { return (vc){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }

/* Scaled first, since the long run is found at an s whose square underflows. */
RF_INLINE vc cinverse(vc a) {
    vd unit = 1 / vmax(vabs(a.re), vabs(a.im)), re = a.re * unit, im = a.im * unit;
    vd factor = unit / (re * re + im * im);
    return (vc){re * factor, -im * factor};
}

/* exp(-s u) */
RF_INLINE vc decay(vc s, double u) {
    if (u == 0) return (vc){vset(1), vset(0)};
    vd size = vexp(-u * s.re), cosine, sine;
    vturn(vclamp(s.im * (-u / (2 * M_PI)), -1e14, 1e14), &cosine, &sine);
    return (vc){size * cosine, size * sine};
}

/* Beside the terms of a series, and at a real s: the plain transform; that of tables which are moved by their
 * errors, with other signs in each lane; and a bound on its modulus beyond a frequency. */
enum { SERIES, PLAIN, PERTURBED, BOUND };

/* The panels so early that |s| u stays below a bound are summed once, into a Taylor series for each entry.
 * That pays only with few entries. */
enum { HEAD_TERMS = 26, MOST_HEADS = 32, MOST_TABLES = 8 };
#define HEAD_BOUND 3.

typedef struct {
    double scale;                /* the bound on |s|, or 0 if there are no heads */
    ptrdiff_t rest[MOST_TABLES]; /* each table's first panel after its head */
    int count;
    int32_t entry[MOST_HEADS];
    double terms[MOST_HEADS][HEAD_TERMS];
} heads;

typedef struct {
    const rf_equation *equation;
    const rf_rules *rules;
    heads head;
    double horizon; /* Panels from here on are left out of a series. */
    ptrdiff_t point;
    double work;
    watch watch;
    double unit; /* multiplies the columns that are times, which a tiny t would make underflow */
    vc *matrix;  /* with the start as a last row */
    uint8_t *is_filled;
    int *listed;
    double *filters; /* those of few terms, as they are needed */
} space;

/* Below this |w|, the upward recurrence for the moments would lose digits that the terms need. */
#define SMALL_EXPONENT 3.
/* A panel that is damped by more than this is left out. */
#define FAR_AWAY 700.

/* The integrals of z^n exp(-s u) over a panel, in which z runs from -1 to 1 and w is s times the half width.
 */
RF_INLINE void moments(vc w, vc at_low, vc at_high, vc m[RF_TERMS]) {
    const vc ends[2] = {{at_low.re - at_high.re, at_low.im - at_high.im},
                        {-at_low.re - at_high.re, -at_low.im - at_high.im}};
    vd size = vabs(w.re) + vabs(w.im);
    vi is_small = (vi)(size < SMALL_EXPONENT);
    if (vany(is_small)) {
        static const double reciprocal[] = {
            0,       1,       1. / 2,  1. / 3,  1. / 4,  1. / 5,  1. / 6,  1. / 7,  1. / 8,  1. / 9,  1. / 10,
            1. / 11, 1. / 12, 1. / 13, 1. / 14, 1. / 15, 1. / 16, 1. / 17, 1. / 18, 1. / 19, 1. / 20, 1. / 21,
            1. / 22, 1. / 23, 1. / 24, 1. / 25, 1. / 26, 1. / 27, 1. / 28, 1. / 29, 1. / 30};
        /* Each step down shrinks the error of the start by |w| / n. */
        int top = vany((vi)(size > 0.5)) ? 30 : vany((vi)(size > 0.02)) ? 20 : 16;
        vc later = {{0}, {0}};
#define STEP_DOWN(n)                                                               \
    (vc) {                                                                         \
        (w.re * later.re - ends[(n) & 1].re - w.im * later.im) * reciprocal[n],    \
            (w.re * later.im - ends[(n) & 1].im + w.im * later.re) * reciprocal[n] \
    }
        for (int n = top; n > RF_TERMS; n -= 2) later = STEP_DOWN(n), later = STEP_DOWN(n - 1);
#pragma GCC unroll 14
        for (int n = RF_TERMS; n > 0; n--) m[n - 1] = later = STEP_DOWN(n);
#undef STEP_DOWN
        if (!vany(~is_small)) return;
    } else {
        for (int n = 0; n < RF_TERMS; n++) m[n] = w;
    }
    vc inverse = cinverse(w), earlier = {{0}, {0}};
#pragma GCC unroll 14
    for (int n = 0; n < RF_TERMS; n++) {
        earlier = cmul(inverse, cadd(ends[n & 1], cscale(earlier, n)));
        m[n] = (vc){vselect(is_small, m[n].re, earlier.re), vselect(is_small, m[n].im, earlier.im)};
    }
}

RF_INLINE vc cselect(vi mask, vc yes, vc no) {
    return (vc){vselect(mask, yes.re, no.re), vselect(mask, yes.im, no.im)};
}

/* The same for Legendre's polynomials, which keeps the digits of a cell that is rough. They are modified
 * spherical Bessel functions i_n(w). For a small w, Miller's recurrence runs down from this order, on
 * i_n / w^n, and is scaled so that the sum of (2n + 1) i_n is exp(w). */
#define SMALL_FOR_LEGENDRE 20.
enum { MILLER_ORDER = 56 };

static void legendre_moments(vc w, vc at_low, vc at_high, vc m[RF_TERMS]) {
    vi is_small = (vi)(vabs(w.re) + vabs(w.im) < SMALL_FOR_LEGENDRE), grows = (vi)(w.re < 0);
    vc square = cmul(w, w), rising = cselect(grows, cscale(w, -1), w), later = {{0}, {0}},
       now = {vset(1e-40), vset(0)}, sum = later;
    for (int n = MILLER_ORDER; n >= 0; n--) {
        if (n < RF_TERMS) m[n] = now;
        vc weighted = cscale(now, 2 * n + 1);
        sum = cadd(cmul(sum, rising), weighted), weighted = cadd(weighted, cmul(square, later));
        later = now, now = weighted;
    }
    vc factor = cscale(cmul(cselect(grows, at_high, at_low), cinverse(sum)), 2), inverse = cinverse(w);
    vc lower = cmul(cadd(at_low, cscale(at_high, -1)), inverse);
    vc higher = cmul(cadd(lower, cscale(cadd(at_low, at_high), -1)), inverse);
    for (int n = 0; n < RF_TERMS; n++) {
        m[n] = cselect(is_small, cmul(m[n], factor), lower), factor = cmul(factor, cscale(w, -1));
        vc next = cadd(lower, cscale(cmul(higher, inverse), 2 * n + 3));
        lower = higher, higher = next;
    }
}

RF_INLINE void add_entry(space *at, ptrdiff_t entry, vc term) {
    at->matrix[entry] = at->is_filled[entry] ? cadd(at->matrix[entry], term) : term;
    at->is_filled[entry] = 1;
}

/* 0 in the first lane of a batch. In the second, K and E move apart; in the others, at random. */
RF_INLINE vd signs_of(const rf_equation *equation, int32_t entry, int first_lane) {
    uint32_t bits = (uint32_t)(entry + 1) * 2654435761u >> 24;
    bits = (bits & ~2u) | (entry % equation->columns < equation->states ? 2 : 0);
    vd signs;
    for (int lane = 0; lane < LANES; lane++)
        signs[lane] = first_lane + lane == 0 ? 0 : bits >> (first_lane + lane) & 1 ? 1 : -1;
    return signs;
}

RF_INLINE void add_table(space *at, const rf_panels *table, vc s, int mode, int first_lane) {
    ptrdiff_t panel, end, known = -1;
    vc at_low, at_high = s, m[RF_TERMS];
    panels_of(table, at->point, &panel, &end);
    if (mode == SERIES && at->head.scale) panel = at->head.rest[table - at->equation->table];
    for (; panel < end && (mode != SERIES || table->low[panel] < at->horizon); panel++) {
        double low = table->low[panel], half = (table->high[panel] - low) / 2;
        if (!vany((vi)(s.re * low < FAR_AWAY))) break;
        for (ptrdiff_t number = table->first_cell[panel]; number < table->first_cell[panel + 1]; number++) {
            const double *cell = table->cells + RF_CELL * number, *terms = cell + RF_CELL_TERMS;
            if (!cell[RF_CELL_MATTERS] && mode != PERTURBED) continue;
            if (known != panel) {
                at_low = known == panel - 1 && known >= 0 ? at_high : decay(s, low);
                at_high = decay(s, table->high[panel]), known = panel;
                if (table->is_legendre) legendre_moments(cscale(s, half), at_low, at_high, m);
                else moments(cscale(s, half), at_low, at_high, m);
                at->work += 10 * RF_TERMS;
            }
            vc even = cscale(m[0], terms[0]), odd = cscale(m[1], terms[1]);
#pragma GCC unroll 7
            for (int n = 2; n < RF_TERMS; n += 2)
                even = cadd(even, cscale(m[n], terms[n])), odd = cadd(odd, cscale(m[n + 1], terms[n + 1]));
            if (mode == PERTURBED)
                even.re +=
                    cell[RF_CELL_ERROR] * m[0].re * signs_of(at->equation, table->entry[number], first_lane);
            add_entry(at, table->entry[number], cscale(cadd(even, odd), half));
        }
        at->work += 3 * RF_TERMS * (table->first_cell[panel + 1] - table->first_cell[panel]);
    }
}

static void find_heads(space *at, double scale) {
    const rf_equation *e = at->equation;
    heads *head = &at->head;
    head->scale = head->count = 0;
    if (e->tables > MOST_TABLES || e->states * e->columns > MOST_HEADS) return;
    vd sums[MOST_HEADS][HEAD_TERMS];
    for (int number = 0; number < e->tables; number++) {
        const rf_panels *table = e->table + number;
        ptrdiff_t panel, end;
        for (panels_of(table, at->point, &panel, &end);
             panel < end && table->high[panel] * scale <= HEAD_BOUND; panel++) {
            const double low = table->low[panel], width = table->high[panel] - low;
            vd x[VECTORS], z[VECTORS], weights[VECTORS], values[VECTORS];
            gauss_rule(at->rules, table, panel, low, width, x, z, weights);
            for (ptrdiff_t cell = table->first_cell[panel]; cell < table->first_cell[panel + 1]; cell++) {
                if (!table->cells[RF_CELL * cell + RF_CELL_MATTERS]) continue;
                int slot = 0;
                while (slot < head->count && head->entry[slot] != table->entry[cell]) slot++;
                if (slot == head->count)
                    head->entry[head->count++] = table->entry[cell], memset(sums[slot], 0, sizeof sums[0]);
                on_nodes(table->cells + RF_CELL * cell + RF_CELL_TERMS, z, values);
                for (int v = 0; v < VECTORS; v++) {
                    vd place = (x[v] + low) * scale, square = place * place, even = values[v] * weights[v],
                       odd = even * place;
                    for (int k = 0; k < HEAD_TERMS; k += 2)
                        sums[slot][k] += even, sums[slot][k + 1] += odd, even *= square, odd *= square;
                }
            }
        }
        head->rest[number] = panel;
    }
    for (int slot = 0; slot < head->count; slot++) {
        double factor = 1;
        for (int k = 0; k < HEAD_TERMS; factor /= -++k) head->terms[slot][k] = factor * vsum(sums[slot][k]);
    }
    head->scale = scale;
}

/* By Knuth's rule for a real polynomial at a complex place, which takes half of Horner's operations. */
RF_INLINE void add_heads(space *at, vc s) {
    const vc z = cscale(s, 1 / at->head.scale);
    const vd twice = 2 * z.re, norm = z.re * z.re + z.im * z.im;
    for (int slot = 0; slot < at->head.count; slot++) {
        const double *terms = at->head.terms[slot];
        vd a = vset(terms[HEAD_TERMS - 1]), b = vset(terms[HEAD_TERMS - 2]);
        for (int k = HEAD_TERMS - 3; k >= 0; k--) {
            vd next = b + twice * a;
            b = terms[k] - norm * a, a = next;
        }
        add_entry(at, at->head.entry[slot], (vc){z.re * a + b, z.im * a});
    }
}

/* Return the lanes in which a real s is not to the right of every wait's pole. */
RF_INLINE vi add_waits(space *at, vc s, vd frequency, int mode) {
    const rf_equation *e = at->equation;
    const double *weight = e->wait_weight + at->point * e->waits;
    vi diverges = {0};
    vc factor = s;
    for (int wait = 0, row = -1; wait < e->waits; wait++) {
        if (row != e->wait_entry[wait] / e->columns) {
            row = e->wait_entry[wait] / e->columns;
            vd rate = s.re + e->wait_rate[at->point * e->states + row];
            factor = cinverse((vc){rate, mode == BOUND ? frequency : s.im});
            if (mode == BOUND) { /* What the modulus loses must leave the row, and does so as downtime. */
                factor = (vc){vsqrt(factor.re * factor.re + factor.im * factor.im), vset(0)};
                add_entry(at, row * e->columns + e->states + RF_DOWN,
                          (vc){(1 - rate * factor.re) / s.re, vset(0)});
            } else {
                diverges |= (vi)(rate <= 0);
            }
        }
        add_entry(at, e->wait_entry[wait], cscale(factor, weight[wait]));
    }
    return diverges;
}

/* Eliminate the states from the last, as Grassmann, Taksar and Heyman do: 1 - K_kk is found as the sum of
 * all else that leaves a row, since the difference would lose a rare failure. */
RF_INLINE vi eliminate(space *at, vc s) {
    const int states = at->equation->states, columns = at->equation->columns;
    vi diverges = {0};
    if (at->unit != 1) {
        for (ptrdiff_t entry = 0; entry < (ptrdiff_t)states * columns; entry++)
            if (at->is_filled[entry] && entry % columns >= states && entry % columns != states + RF_FLOW)
                at->matrix[entry] = cscale(at->matrix[entry], at->unit);
        s = cscale(s, 1 / at->unit);
    }
    for (int k = states - 1; k >= 0; k--) {
        const vc *row = at->matrix + (ptrdiff_t)k * columns;
        const uint8_t *has = at->is_filled + (ptrdiff_t)k * columns;
        vc leaving = {{0}, {0}}, present = leaving;
        int count = 0;
        for (int j = 0; j < k; j++)
            if (has[j]) leaving = cadd(leaving, row[j]), at->listed[count++] = j;
        for (int j = states; j < columns; j++) {
            if (!has[j]) continue;
            at->listed[count++] = j;
            if (j - states <= RF_DOWN) present = cadd(present, row[j]);
            if (j - states == RF_FLOW && at->equation->is_stopped) leaving = cadd(leaving, row[j]);
        }
        leaving = cadd(leaving, cmul(s, present));
        diverges |= ~(vi)(leaving.re > 0);
        vc visits = cinverse(leaving);
        for (int i = 0; i <= k; i++) {
            ptrdiff_t other = (ptrdiff_t)(i < k ? i : states) * columns;
            if (!at->is_filled[other + k]) continue;
            vc share = cmul(at->matrix[other + k], visits);
            vc *restrict target = at->matrix + other;
            uint8_t *restrict is_filled = at->is_filled + other;
            for (const int *j = at->listed; j < at->listed + count; j++) {
                vc term = cmul(share, row[*j]);
                target[*j] = is_filled[*j] ? cadd(target[*j], term) : term, is_filled[*j] = 1;
            }
            at->work += 6 * count;
        }
    }
    return diverges;
}

/* Fill the outputs' transforms (output, BATCH), with this stride. A real s at which they diverge gives NaN.
 */
RF_INLINE void transform_as(space *at, const double *re, const double *im, int mode, double *out_re,
                            double *out_im, ptrdiff_t stride) {
    const rf_equation *e = at->equation;
    const ptrdiff_t last = (ptrdiff_t)e->states * e->columns;
    for (int lane = 0; lane < BATCH; lane += LANES) {
        vd frequency = im ? vload(im + lane) : vset(0);
        vc s = {vload(re + lane), mode == SERIES ? frequency : vset(0)};
        if (should_stop(&at->watch, &at->work)) {
            for (int output = 0; output < e->outputs; output++) {
                vstore(out_re + output * stride + lane, vset(NAN));
                if (out_im) vstore(out_im + output * stride + lane, vset(NAN));
            }
            continue;
        }
        memset(at->is_filled, 0, last + e->columns);
        for (int table = 0; table < e->tables; table++) add_table(at, e->table + table, s, mode, lane);
        if (mode == SERIES && at->head.scale) add_heads(at, s);
        vc delay = s;
        double delayed = -1;
        for (int atom = 0; atom < e->atoms; atom++) {
            double u = e->atom_time[at->point * e->atoms + atom],
                   weight = e->atom_weight[at->point * e->atoms + atom];
            if (weight == 0) continue;
            if (u != delayed) delay = decay(s, delayed = u);
            add_entry(at, e->atom_entry[atom], cscale(delay, weight));
        }
        vi diverges = add_waits(at, s, frequency, mode);
        for (int state = 0; state < e->states; state++) {
            double share = e->start[at->point * e->states + state];
            if (share > 0) add_entry(at, last + state, (vc){vset(share), vset(0)});
        }
        diverges = (diverges | eliminate(at, s)) & (vi)(s.im == 0) & (vi)(s.re <= 0);
        for (int output = 0; output < e->outputs; output++) {
            ptrdiff_t entry = last + e->states + e->output_column[output];
            vc found = at->is_filled[entry] ? at->matrix[entry] : (vc){{0}, {0}};
            vstore(out_re + output * stride + lane, vselect(diverges, vset(NAN), found.re));
            if (out_im) vstore(out_im + output * stride + lane, found.im);
        }
    }
    at->work += 100 + 4 * (e->atoms + e->waits) + last / 16;
}

static void transform(space *at, const double *re, const double *im, double *out_re, double *out_im,
                      ptrdiff_t stride) {
    transform_as(at, re, im, SERIES, out_re, out_im, stride);
}

static void real_transform(space *at, const double *re, const double *im, int mode, double *out) {
    transform_as(at, re, im, mode, out, NULL, BATCH);
}

/* Give each output's transform at one real s, and the absolute error that the tables may cause in it. */
static void transform_with_error(space *at, double s, double *values, double *errors, ptrdiff_t stride) {
    double re[BATCH], found[at->equation->outputs][BATCH];
    for (int lane = 0; lane < BATCH; lane++) re[lane] = s;
    real_transform(at, re, NULL, PERTURBED, found[0]);
    for (int output = 0; output < at->equation->outputs; output++) {
        double worst = 0;
        for (int lane = 1; lane < BATCH; lane++) {
            double change = fabs(found[output][lane] - found[output][0]);
            worst = change <= worst ? worst : change > worst ? change : INFINITY;
        }
        values[output * stride] = found[output][0], errors[output * stride] = worst;
    }
}

void RF_NAME(rf_real_transforms)(void *memory, ptrdiff_t point, const double *s, int count, double *values,
                                 double *errors) {
    space *at = memory;
    at->point = point, at->unit = 1;
    at->work = at->watch.seen = 0, at->watch.mode = rf_present_mode();
    for (int number = 0; number < count; number++)
        transform_with_error(at, s[number], values + number, errors + number, count);
}
