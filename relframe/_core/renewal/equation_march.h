/* Collocation in time, on panels that end at the solution's jumps and kinks.
 *
 * Each state's curve is a polynomial on each panel. Beside it goes a bound on its error, which obeys the same
 * equation, with each panel's own error and the tables' as its source. */

enum { NODES = RF_TERMS, MOST_CUTS = 64, MOST_SPANNED = 3 };

/* A state's curve on a panel. Its ends are nodes, and so are known better than the rest. */
typedef struct {
    double terms[RF_TERMS], error, start, start_error, end_error;
} piece;
/* In parts of the time: how far the end nodes stay inside a panel, and the narrowest one. */
#define INSET (64 * DBL_EPSILON)
#define NARROWEST (32 * INSET)

typedef struct {
    const rf_equation *equation;
    const rf_rules *rules;
    ptrdiff_t point, panels, room;
    ptrdiff_t next; /* the first of the times that are still ahead */
    double spread;  /* a time over which the kernel spreads a panel's error */
    int curves;     /* states times outputs */
    int has_integrals;
    double work;
    watch watch;
    double *edge;
    uint8_t *is_break;    /* whether a panel starts at a kink */
    piece *solution;      /* (panel, state, output) */
    int actives, *active; /* the outputs that are needed */
    vd *sums;             /* for one node: (state, output, value or error) */
    double *system;       /* (state, node) by (state, node) */
    double *known;        /* (state, node) by (value or error, output) */
} march;

RF_INLINE double horner(const double *terms, double z) {
    double sum = 0;
    for (int n = RF_TERMS - 1; n >= 0; n--) sum = sum * z + terms[n];
    return sum;
}

RF_INLINE double dot(const vd *a, const vd *b) {
    vd sum = a[0] * b[0];
    for (int v = 1; v < VECTORS; v++) sum += a[v] * b[v];
    return vsum(sum);
}

RF_INLINE piece *piece_of(const march *m, ptrdiff_t panel, int state, int output) {
    return m->solution + panel * m->curves + state * m->equation->outputs + output;
}

RF_INLINE double *known_of(const march *m, int state, int node) {
    return m->known + (state * NODES + node) * 2 * m->equation->outputs;
}

RF_INLINE double *weights_of(const march *m, int state, int node, int other) {
    return m->system + ((ptrdiff_t)(state * NODES + node) * m->equation->states + other) * NODES;
}

RF_INLINE double place_in(const march *m, ptrdiff_t panel, double t) {
    return 2 * (t - m->edge[panel]) / (m->edge[panel + 1] - m->edge[panel]) - 1;
}

static ptrdiff_t panel_at(const march *m, ptrdiff_t count, double t) {
    ptrdiff_t panel = 0;
    for (ptrdiff_t left = count; left > 1; left -= left / 2)
        panel += t >= m->edge[panel + left / 2] ? left / 2 : 0;
    return panel;
}

RF_INLINE int is_at_start(const march *m, ptrdiff_t panel, double t, double now) {
    return t - m->edge[panel] <= 3 * INSET * now;
}

/* `now` sets how close a time must be to an end of the panel to count as that. */
RF_INLINE double error_at(const march *m, ptrdiff_t panel, const piece *curve, double t, double now) {
    if (is_at_start(m, panel, t, now)) return curve->start_error;
    return m->edge[panel + 1] - t <= 3 * INSET * now ? curve->end_error : curve->error;
}

/* Add a term of E to the outputs that want it as it is, or else to those that want its integral. */
RF_INLINE void add_source(march *m, int32_t entry, int node, int is_integral, double value, double error) {
    const rf_equation *e = m->equation;
    double *known = known_of(m, entry / e->columns, node);
    for (int o = 0; o < e->outputs; o++)
        if (e->output_column[o] == entry % e->columns - e->states &&
            (e->output_kind[o] != RF_VALUE) == is_integral)
            known[o] += value, known[e->outputs + o] += error;
}

/* Subtract from a row the weights of the present panel's nodes, given the moments of its Chebyshev terms. */
RF_INLINE void add_weights(march *m, int32_t entry, int node, const double *moments) {
    double *row = weights_of(m, entry / m->equation->columns, node, entry % m->equation->columns);
    for (int n = 0; n < RF_TERMS; n++)
        for (int other = 0; other < NODES; other++)
            row[other] -= moments[n] * m->rules->to_series[n * NODES + other];
}

/* Add E at a time, and its integral up to then. */
static void add_sources(march *m, const rf_panels *table, int node, double t) {
    const rf_equation *e = m->equation;
    ptrdiff_t source, end;
    for (panels_of(table, m->point, &source, &end); source < end && table->low[source] <= t; source++) {
        const double low = table->low[source], high = table->high[source],
                     width = (t < high ? t : high) - low;
        if (t >= high && !m->has_integrals) continue;
        vd x[VECTORS], z[VECTORS], weights[VECTORS], values[VECTORS];
        gauss_rule(m->rules, table, source, low, width, x, z, weights);
        for (ptrdiff_t number = table->first_cell[source]; number < table->first_cell[source + 1]; number++) {
            const double *cell = table->cells + RF_CELL * number, *terms = cell + RF_CELL_TERMS;
            const int32_t entry = table->entry[number];
            if (entry % e->columns < e->states) continue;
            on_nodes(terms, z, values);
            add_source(m, entry, node, 1, dot(values, weights), cell[RF_CELL_ERROR] * width);
            /* At the start, an entry that cannot be told from 0 is that. */
            double value = horner(terms, 2 * width / (high - low) - 1), error = cell[RF_CELL_ERROR];
            if (t < high && (t > 0 || fabs(value) > 4 * error)) add_source(m, entry, node, 0, value, error);
            m->work += 60;
        }
    }
}

/* Integrate over a stretch of this width, which begins at u in a table's panel and ends at `then` in time. */
RF_INLINE void add_overlap(march *m, const rf_panels *table, ptrdiff_t source, ptrdiff_t panel, int node,
                           double u, double then, double width) {
    const rf_equation *e = m->equation;
    const int is_present = panel == m->panels;
    vd in_table[VECTORS], in_time[VECTORS], weights[VECTORS], density[VECTORS], past[VECTORS];
    gauss_rule(m->rules, table, source, u, width, in_time, in_table, weights);
    const double along = 2 / (m->edge[panel + 1] - m->edge[panel]);
    for (int v = 0; v < VECTORS; v++)
        in_time[v] = vclamp(((then - m->edge[panel]) - in_time[v]) * along - 1, -1, 1);
    m->work += 40;
    for (ptrdiff_t number = table->first_cell[source]; number < table->first_cell[source + 1]; number++) {
        const double *cell = table->cells + RF_CELL * number;
        const int32_t entry = table->entry[number], row = entry / e->columns,
                      column = entry - row * e->columns;
        if (column >= e->states) continue;
        on_nodes(cell + RF_CELL_TERMS, in_table, density);
        vd mass = {0};
        for (int v = 0; v < VECTORS; v++) mass += density[v] *= weights[v];
        if (is_present) {
            vd sums[RF_TERMS] = {{0}};
            for (int v = 0; v < VECTORS; v++) {
                vd lower = density[v], term = lower * in_time[v];
                for (int n = 0; n < RF_TERMS; n++) {
                    vd higher = 2 * in_time[v] * term - lower;
                    sums[n] += lower, lower = term, term = higher;
                }
            }
            double moments[RF_TERMS];
            for (int n = 0; n < RF_TERMS; n++) moments[n] = vsum(sums[n]);
            add_weights(m, entry, node, moments);
            m->work += 200;
        }
        /* For the present panel, the last one tells the size that the table's error multiplies. */
        for (int i = 0; i < m->actives && panel - is_present >= 0; i++) {
            const piece *curve = piece_of(m, panel - is_present, column, m->active[i]);
            vd *sum = m->sums + 2 * (row * e->outputs + m->active[i]);
            sum[1] += cell[RF_CELL_ERROR] * width / LANES * fabs(curve->terms[0]);
            if (is_present) continue;
            on_nodes(curve->terms, in_time, past);
            for (int v = 0; v < VECTORS; v++) sum[0] += density[v] * past[v];
            sum[1] += vabs(mass) * curve->error;
        }
        m->work += 30 * (1 + m->actives);
    }
}

/* Walk back through a table's panels and the solution's together. A cut is known exactly either as a delay or
 * as a time, and is compared in whichever of the two is smaller. */
static void add_convolution(march *m, const rf_panels *table, int node, double t) {
    ptrdiff_t source, end, panel = m->panels;
    double u = 0, then = t;
    for (panels_of(table, m->point, &source, &end); source < end;) {
        double high = table->high[source], earlier = m->edge[panel];
        int table_is_next = high < t / 2 ? high <= t - earlier : t - high >= earlier;
        double next_u = table_is_next ? high : t - earlier, next_then = table_is_next ? t - high : earlier;
        double width = u < t / 2 ? next_u - u : then - next_then;
        if (width > 0) add_overlap(m, table, source, panel, node, u, then, width);
        u = next_u, then = next_then;
        if (table_is_next) source++;
        else if (panel-- == 0) break;
    }
}

static void add_atoms(march *m, int node, double t) {
    const rf_equation *e = m->equation;
    for (int atom = 0; atom < e->atoms; atom++) {
        double then = t - e->atom_time[m->point * e->atoms + atom],
               weight = e->atom_weight[m->point * e->atoms + atom];
        if (weight == 0 || then < 0) continue;
        int32_t entry = e->atom_entry[atom], column = entry % e->columns;
        ptrdiff_t panel = panel_at(m, m->panels + 1, then);
        double z = place_in(m, panel, then), *known = known_of(m, entry / e->columns, node);
        if (column >= e->states) {
            add_source(m, entry, node, 1, weight, 0);
        } else if (panel == m->panels) {
            double moments[RF_TERMS] = {weight, weight * z};
            for (int n = 2; n < RF_TERMS; n++) moments[n] = 2 * z * moments[n - 1] - moments[n - 2];
            add_weights(m, entry, node, moments);
        } else {
            for (int o = 0; o < e->outputs; o++) {
                const piece *curve = piece_of(m, panel, column, o);
                known[o] +=
                    weight * (is_at_start(m, panel, then, t) ? curve->start : horner(curve->terms, z));
                known[e->outputs + o] += weight * error_at(m, panel, curve, then, t);
            }
        }
    }
}

/* A state without a clock obeys a differential equation, which needs no past. */
static void add_waits_in_time(march *m) {
    const rf_equation *e = m->equation;
    const double along = 2 / (m->edge[m->panels + 1] - m->edge[m->panels]);
    for (int wait = 0, row = -1; wait < e->waits; wait++) {
        int32_t entry = e->wait_entry[wait], column = entry % e->columns;
        if (row != entry / e->columns) {
            row = entry / e->columns;
            for (int node = 1; node < NODES; node++) {
                double *weights = weights_of(m, row, node, row);
                for (int other = 0; other < NODES; other++)
                    weights[other] = along * m->rules->slopes[node * NODES + other];
                weights[node] += e->wait_rate[m->point * e->states + row];
            }
            for (int o = 0; o < e->outputs && m->panels; o++) {
                const piece *curve = piece_of(m, m->panels - 1, row, o);
                known_of(m, row, 0)[o] = horner(curve->terms, 1);
                known_of(m, row, 0)[e->outputs + o] = curve->end_error;
            }
        }
        double weight = e->wait_weight[m->point * e->waits + wait];
        if (column >= e->states && !m->panels) add_source(m, entry, 0, 0, weight, 0);
        for (int node = 1; node < NODES; node++) {
            if (column < e->states) weights_of(m, row, node, column)[node] -= weight;
            else add_source(m, entry, node, 1, weight, 0);
        }
    }
}

/* Gauss's elimination without exchanges, which would mix the rows of rare states with those of likely ones.
 */
static void solve_system(march *m) {
    const ptrdiff_t size = m->equation->states * NODES, sides = 2 * m->equation->outputs;
    for (ptrdiff_t block = size - NODES; block >= 0; block -= NODES) {
        if (should_stop(&m->watch, &m->work)) return;
        for (ptrdiff_t k = block; k < block + NODES; k++) {
            const double *restrict row = m->system + k * size, *restrict given = m->known + k * sides;
            ptrdiff_t first = 0, end = block + NODES;
            while (row[first] == 0 && first < k) first++;
            for (ptrdiff_t i = 0; i < end; i++) {
                double *restrict other = m->system + i * size, share = other[k];
                if (i == k || share == 0) continue;
                share /= row[k];
                for (ptrdiff_t j = first; j < end; j++) other[j] -= share * row[j];
                for (ptrdiff_t side = 0; side < sides; side++)
                    m->known[i * sides + side] -= share * given[side];
                other[k] = 0, m->work += (end - first) / 4 + sides;
            }
        }
    }
    for (ptrdiff_t k = 0; k < size; k++) {
        const double *row = m->system + k * size;
        double *found = m->known + k * sides;
        for (ptrdiff_t j = 0; j < k - k % NODES; j++)
            for (ptrdiff_t side = 0; row[j] != 0 && side < sides; side++)
                found[side] -= row[j] * m->known[j * sides + side];
        for (ptrdiff_t side = 0; side < sides; side++) found[side] /= row[k];
    }
    m->work += size * size / 2;
}

/* Solve on the next panel, and return its largest error over the allowed one. */
static double try_panel(march *m, const rf_curves *curves, double end, double tolerance,
                        const double *floor) {
    const rf_equation *e = m->equation;
    const ptrdiff_t size = e->states * NODES;
    const double start = m->edge[m->panels];
    while (m->next < curves->times && curves->t[m->next] <= start * (1 + NARROWEST)) m->next++;
    const int is_asked = m->next < curves->times && curves->t[m->next] < end * (1 - NARROWEST);
    m->edge[m->panels + 1] = end;
    m->watch.poll->work += 16. * size * size; /* passes over a matrix that outgrows the cache */
    memset(m->system, 0, sizeof(double) * size * size);
    memset(m->known, 0, sizeof(double) * size * 2 * e->outputs);
    for (ptrdiff_t k = 0; k < size; k++) m->system[k * size + k] = 1;
    for (int node = 0; node < NODES; node++) {
        double t = start + (end - start) * (m->rules->nodes[node] + 1) / 2;
        t = fmin(fmax(t, start * (1 + INSET)), end * (1 - INSET));
        memset(m->sums, 0, sizeof(vd) * 2 * m->curves);
        for (int table = 0; table < e->tables; table++)
            add_sources(m, e->table + table, node, t), add_convolution(m, e->table + table, node, t);
        for (int state = 0; state < e->states; state++)
            for (int i = 0; i < 2 * m->actives; i++)
                known_of(m, state, node)[i % 2 * e->outputs + m->active[i / 2]] +=
                    vsum(m->sums[2 * (state * e->outputs + m->active[i / 2]) + i % 2]);
        add_atoms(m, node, t);
    }
    add_waits_in_time(m);
    solve_system(m);
    /* A narrow panel weighs little in later ones. It is spared, unless a time that is asked for lies inside.
     */
    const double width = end - start, spared = is_asked ? 1 : fmax(1, fmin(m->spread, start) / width);
    double worst = 0;
    for (int state = 0; state < e->states; state++) {
        for (int o = 0; o < e->outputs; o++) {
            double series[RF_TERMS] = {0}, least = INFINITY, most = 0, inherited = 0;
            piece *curve = memset(piece_of(m, m->panels, state, o), 0, sizeof(piece));
            if (!(floor[o] < INFINITY)) continue;
            for (int node = 0; node < NODES; node++) {
                const double *found = known_of(m, state, node), value = fabs(found[o]),
                             error = fabs(found[e->outputs + o]);
                for (int n = 0; n < RF_TERMS; n++)
                    series[n] += m->rules->to_series[n * NODES + node] * found[o];
                least = value < least ? value : least, most = value > most ? value : most;
                inherited = error > inherited ? error : inherited;
            }
            for (int n = 0; n < RF_TERMS; n++)
                for (int power = 0; power < RF_TERMS; power++)
                    curve->terms[power] += series[n] * m->rules->to_powers[n * RF_TERMS + power];
            double own =
                fabs(series[RF_TERMS - 1]) + fabs(series[RF_TERMS - 2]) + fabs(series[RF_TERMS - 3]) / 8;
            double rounding = 8 * DBL_EPSILON * most + fabs(series[1]) * 4 * INSET * end / width;
            double allowed = tolerance * fmax(least, floor[o]);
            curve->error = inherited + own + rounding;
            /* A root that sets in at the start has already risen a little at the first node. */
            curve->start = known_of(m, state, 0)[o];
            curve->start_error = fabs(known_of(m, state, 0)[e->outputs + o]);
            if (curve->start)
                curve->start_error += rounding + (own > allowed) * 64 * own * sqrt(INSET * start / width);
            curve->end_error =
                fabs(known_of(m, state, NODES - 1)[e->outputs + o]) + rounding + fmin(own, allowed);
            double excess = own / (allowed * spared + inherited / 64 + rounding + 1e-305);
            worst = excess <= worst ? worst : excess;
        }
    }
    m->work += 400 * m->curves;
    return worst;
}

/* Return a time between two at which a kink of the equation follows on from one of the solution, or else 0.
 */
static double next_break(const march *m, double start, double end) {
    const rf_equation *e = m->equation;
    double cuts[MOST_CUTS];
    int count = 0;
    for (int number = 0; number < e->kinks; number++) {
        double kink = e->kink[m->point * e->kinks + number];
        for (ptrdiff_t panel = panel_at(m, m->panels + 1, start - kink); panel <= m->panels; panel++) {
            double cut = m->edge[panel] + kink;
            if (!(cut < end * (1 - NARROWEST)) || count == MOST_CUTS) break;
            if (!m->is_break[panel] || !(cut > start * (1 + NARROWEST))) continue;
            int place = count++;
            for (; place && cuts[place - 1] > cut; place--) cuts[place] = cuts[place - 1];
            cuts[place] = cut;
        }
    }
    /* From the last, so that a cut which is accepted is one that was needed. */
    return count ? cuts[count > 4 ? count / 2 : count - 1] : 0;
}

/* Return how far a panel may reach: over a few of the tables' own, or its nodes might miss a narrow peak. */
static double furthest(const march *m, double start) {
    double end = INFINITY;
    for (const rf_panels *table = m->equation->table; table < m->equation->table + m->equation->tables;
         table++) {
        ptrdiff_t panel, last;
        for (panels_of(table, m->point, &panel, &last);
             panel < last && table->high[panel] <= start * (1 + NARROWEST);)
            panel++;
        if (panel + MOST_SPANNED < last) end = fmin(end, table->high[panel + MOST_SPANNED - 1]);
    }
    return end;
}

static int make_room(march *m) {
    if (m->panels + 2 <= m->room) return 0;
    m->room = 2 * m->room + 64;
    double *edge = realloc(m->edge, sizeof(double) * m->room);
    uint8_t *is_break = realloc(m->is_break, m->room);
    piece *solution = realloc(m->solution, sizeof(piece) * m->room * m->curves);
    m->edge = edge ? edge : m->edge, m->is_break = is_break ? is_break : m->is_break;
    m->solution = solution ? solution : m->solution;
    return edge && is_break && solution ? 0 : -1;
}

static void value_in(const march *m, ptrdiff_t panel, int output, double t, double *value, double *error) {
    const rf_equation *e = m->equation;
    double z = fmax(-1, fmin(place_in(m, panel, t), 1)), along = 2 / (m->edge[panel + 1] - m->edge[panel]);
    *value = *error = 0;
    for (int state = 0; state < e->states; state++) {
        const piece *curve = piece_of(m, panel, state, output);
        double share = e->start[m->point * e->states + state], slopes[RF_TERMS] = {0};
        if (share == 0) continue;
        if (e->output_kind[output] != RF_SLOPE) {
            *value += share * (is_at_start(m, panel, t, t) ? curve->start : horner(curve->terms, z));
            *error += share * error_at(m, panel, curve, t, t);
            continue;
        }
        for (int n = 1; n < RF_TERMS; n++) slopes[n - 1] = n * curve->terms[n];
        /* By Markov's inequality, a polynomial's slope is at most its size times its degree squared. */
        *value += share * along * horner(slopes, z),
            *error += share * along * RF_TERMS * RF_TERMS * curve->error;
    }
}

static void read_off(const march *m, rf_curves *curves) {
    for (ptrdiff_t time = 0; time < curves->times; time++) {
        double t = curves->t[time], value, error, before, unsure;
        if (!(t > 0 && t * (1 + INSET) < m->edge[m->panels])) continue;
        ptrdiff_t panel = panel_at(m, m->panels, t * (1 + INSET));
        for (int o = 0; o < m->equation->outputs; o++) {
            if (!is_open(curves, o, time)) continue;
            value_in(m, panel, o, t, &value, &error);
            /* A power may set in at a break. Unless the curve jumps there, the panel before it knows better.
             */
            if (panel && t <= m->edge[panel] * (1 + INSET)) {
                value_in(m, panel - 1, o, t, &before, &unsure);
                int is_fine = (before == 0 && unsure == 0) || error < 1e-5 * fabs(value);
                if (is_fine && unsure < error && fabs(value - before) <= 8 * error)
                    value = before, error = unsure;
            }
            /* A step may yet have passed over something that the series has seen. */
            const ptrdiff_t at = o * curves->times + time;
            const double known = curves->value[at] * exp(curves->log_scale[at]);
            if (curves->error[at] < 0.01 && fabs(value - known) > 30 * (error + curves->error[at] * known))
                continue;
            offer(curves, o, time, value, 0, error, 1);
        }
    }
}

int RF_NAME(rf_march)(const rf_equation *e, ptrdiff_t point, rf_curves *curves, const rf_rules *rules,
                      double tolerance, const double *floor, rf_poll *poll) {
    double earliest = 0, latest = 0;
    for (ptrdiff_t time = curves->times - 1; time >= 0; time--)
        for (int o = 0; o < e->outputs; o++)
            if (is_open(curves, o, time) && curves->t[time] > 0)
                latest = fmax(latest, earliest = curves->t[time]);
    const size_t size = e->states * NODES;
    march m = {.equation = e, .rules = rules, .point = point, .curves = e->states * e->outputs};
    int active[e->outputs];
    for (int o = 0; o < e->outputs; o++)
        if (floor[o] < INFINITY) active[m.actives++] = o, m.has_integrals |= e->output_kind[o] != RF_VALUE;
    m.active = active, m.spread = e->cycles[2 * point];
    m.system = malloc(sizeof(double) * size * (size + 2 * e->outputs));
    m.sums = rf_allocate_vectors(sizeof(vd) * 2 * m.curves);
    int status = m.system && m.sums ? make_room(&m) : -1;
    if (!status) m.known = m.system + size * size, m.edge[0] = 0, m.is_break[0] = 1;
    unsigned mode = rf_flush_subnormals();
    m.watch = (watch){poll, mode, 0};
    for (double width = earliest; !status && m.work < curves->work; status = make_room(&m)) {
        double start = m.edge[m.panels], end = fmin(fmin(start + width, furthest(&m, start)), latest * 1.001),
               excess;
        if (start >= latest * 1.0005) break;
        double narrowest = start ? NARROWEST * start : 1e-40 * earliest;
        double cut = 0;
        for (int tries = 0; !((excess = try_panel(&m, curves, end, tolerance, floor)) <= 1); tries++) {
            if (end - start <= 2 * narrowest || m.work > curves->work) break;
            if ((cut = next_break(&m, start, end))) {
                end = cut;
                continue;
            }
            /* A power that sets in at a break takes many halvings. */
            width = fmax((end - start) / (m.is_break[m.panels] && tries > 1 ? 8 : 2), narrowest);
            end = start + width;
        }
        if (!cut) width = (end - start) * fmax(1, fmin(4, 0.9 * pow(excess, -1. / 10)));
        /* Round times make a panel end at a kink by chance. */
        int is_break =
            cut || !(excess <= 1) || next_break(&m, end * (1 - 2 * NARROWEST), end * (1 + 2 * NARROWEST));
        m.is_break[++m.panels] = is_break;
    }
    rf_restore_subnormals(mode);
    if (!status && !poll->stopped) read_off(&m, curves);
    curves->work = m.work;
    free(m.system), rf_free_vectors(m.sums), free(m.edge), free(m.is_break), free(m.solution);
    return status;
}
