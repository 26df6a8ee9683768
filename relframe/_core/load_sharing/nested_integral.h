/* The integral over the time at which one stage ends. Its integrand holds that of the next stage. */
#pragma once

#include "nested_cuts.h"
#include "nested_orders.h"

enum { MAX_PIECES = 2 * MAX_CUTS, GUESSES = 4 };

/* Once failure is likely, its probability follows from the reliability. The rarer survival is, the sharper
 * its peaks and the farther they stray; at last it underflows. */
typedef enum { EARLY, LATE, TAIL, UNDERFLOWED } Regime;

/* The start of a stage. */
typedef struct {
    const Unit *units;
    double elapsed, remaining, log_remaining;
} Start;

typedef struct {
    Nodes nodes;
    Segment segment;
    Samples samples;
    Cuts cuts;
    Piece pieces[MAX_PIECES];
    Span guesses[GUESSES];
    Unit *next_units; /* (node, unit) */
} Stage;

typedef struct {
    Stage stages[RF_MAX_FAILURES - 1];
    Product survived, failed, density, entered;
    Track track;
    const rf_group *group;
    rf_life *lives; /* this family's (stage, unit), with t as the unit of time */
    const int *failing;
    int first_counted;
    Span first_guess;
    Regime regime;
    double work, work_limit;
    int interrupted;
    unsigned mode; /* the caller's treatment of subnormal numbers */
} Solver;

RF_INLINE const rf_life *life_in(const Solver *solver, int stage, int unit) {
    return solver->lives + stage * solver->group->units + unit;
}

RF_INLINE int is_gone(const Solver *solver, int stage, int unit) {
    for (int earlier = 0; earlier < stage; earlier++)
        if (solver->failing[earlier] == unit) return 1;
    return 0;
}

RF_INLINE int may_end(const Solver *solver, int stage, int unit) {
    return solver->failing[stage] < 0 || solver->failing[stage] == unit;
}

RF_INLINE int wants(const Solver *solver, int quantity) {
    if (quantity == FAILED) return solver->regime == EARLY;
    return quantity == SURVIVED ? solver->group->wants_reliability : solver->group->wants_hazard;
}

static void start_products(Solver *solver, int stage, int vectors) {
    int in_logs = solver->regime == UNDERFLOWED, is_last = stage == solver->group->failures - 1;
    start_product(&solver->survived, 1, stage, in_logs, vectors);
    if (!is_last) start_product(&solver->entered, 1, stage, in_logs, vectors);
    if (is_last && wants(solver, FAILED)) start_product(&solver->failed, 0, stage, in_logs, vectors);
    if (is_last && wants(solver, DENSITY)) start_product(&solver->density, 0, stage, in_logs, vectors);
}

/* Multiply in the unit on the track, which enters `stage` with probability `enters` and runs to the end. */
static void take_in(Solver *solver, int stage, const Takes *takes, const Row *enters, double copies,
                    int is_alive) {
    const Track *track = &solver->track;
    int vectors = takes->vectors, is_last = stage == solver->group->failures - 1, in_logs = takes->in_logs;
    int wants_failed = is_last && wants(solver, FAILED), wants_density = is_last && wants(solver, DENSITY);
    Row lasts, falls, ends;
    if (!is_alive) {
        fill(&lasts, in_logs ? NOTHING : 0, vectors);
        if (wants_failed) multiply(&solver->failed, takes, &lasts, NULL, NULL);
        if (wants_density) multiply(&solver->density, takes, &lasts, NULL, NULL);
        enters = &lasts;
    } else {
        if (wants_failed)
            EACH(i) falls.v[i] = -enters->v[i] * vexpm1(-copies * track->gain.v[i]);
        if (in_logs)
            EACH(i) lasts.v[i] = enters->v[i] - copies * track->gain.v[i];
        else if (wants(solver, SURVIVED))
            EACH(i) lasts.v[i] = enters->v[i] * vexp(-copies * track->gain.v[i]);
        else if (wants_failed)
            EACH(i) lasts.v[i] = enters->v[i] - falls.v[i];
        if (wants_failed) multiply(&solver->failed, takes, enters, &solver->survived, &falls);
        if (wants_density) {
            EACH(i) {
                vd hazard = copies * track->end_hazard.v[i];
                ends.v[i] = in_logs ? vmax(lasts.v[i] + vlog(hazard), vset(NOTHING)) : lasts.v[i] * hazard;
            }
            multiply(&solver->density, takes, &lasts, &solver->survived, &ends);
        }
    }
    if (is_last || wants(solver, SURVIVED)) multiply(&solver->survived, takes, &lasts, NULL, NULL);
    if (!is_last) multiply(&solver->entered, takes, enters, NULL, NULL);
}

/* Write what happens with no further failure before the last: survival, and the end of the last stage. */
static void read_products(const Solver *solver, int stage, Samples *samples, int vectors) {
    int all = (1 << stage) - 1, is_last = stage == solver->group->failures - 1;
    int counts = wants(solver, SURVIVED) && stage >= solver->first_counted;
    EACH(i) {
        vd zero = {0}, survived = counts ? solver->survived.term[all].v[i] : zero;
        vd density = is_last && wants(solver, DENSITY) ? solver->density.term[all].v[i] : zero;
        samples->shift.v[i] = zero;
        if (solver->regime == UNDERFLOWED) {
            samples->shift.v[i] = counts ? survived : vset(NOTHING);
            vi some = (vi)(samples->shift.v[i] > NOTHING);
            density = is_last && wants(solver, DENSITY) ? vselect(some, capped_exp(density - survived), zero)
                                                        : zero;
            survived = vselect(some, vset(1), zero);
        }
        samples->value[FAILED].v[i] = is_last && wants(solver, FAILED) ? solver->failed.term[all].v[i] : zero;
        samples->value[SURVIVED].v[i] = survived, samples->value[DENSITY].v[i] = density;
        for (int q = 0; q < QUANTITIES; q++) samples->error[q].v[i] = zero;
    }
}

static Sum sum_at_node(const Samples *samples, int k) {
    Sum sum = {.shift = samples->shift.at[k]};
    for (int q = 0; q < QUANTITIES; q++) sum.value[q] = samples->value[q].at[k];
    return sum;
}

static void lay_out(Segment *segment, const Start *start, const Cuts *cuts, int index, const Nodes *nodes) {
    int vectors = segment->vectors = nodes->span.nodes / LANES;
    segment->from = cuts->at[index], segment->to = cuts->at[index + 1], segment->nodes = nodes;
    segment->elapsed = start->elapsed, segment->remaining = start->remaining;
    double length = segment->to - segment->from, after = start->remaining - segment->to;
    double log_length = cuts->count == 2 ? start->log_remaining : log(length);
    EACH(i) {
        segment->offset.v[i] = length * nodes->x.v[i],
        segment->log_offset.v[i] = log_length + nodes->log_x.v[i];
        segment->rest.v[i] = after + length * nodes->rest.v[i];
        segment->log_time.v[i] =
            index ? vlog(segment->from + segment->offset.v[i]) : segment->log_offset.v[i];
        segment->log_rest.v[i] = after > 0 ? vlog(segment->rest.v[i]) : log_length + nodes->log_rest.v[i];
    }
}

/* Follow one unit through a failure at each node. */
static void follow(Solver *solver, int stage, int index, const Unit *unit) {
    const rf_group *group = solver->group;
    Stage *here = solver->stages + stage;
    Track *track = &solver->track;
    const rf_life *life = life_in(solver, stage, index), *next = life_in(solver, stage + 1, index);
    int vectors = here->segment.vectors, in_logs = solver->regime == UNDERFLOWED,
        is_inner = stage + 2 < group->failures;
    int survives = !is_gone(solver, stage + 1, index);
    double copies = group->copies[index], ways = group->ways[stage];
    Takes takes = {stage + 1, stage,        in_logs,
                   vectors,   unit->failed, may_end(solver, stage, index) ? &track->density : NULL,
                   index, group->units - 1 - index};
    Reached reached;
    Row enters;
    if (!is_gone(solver, stage, index)) {
        reach_nodes(track, &reached, unit, life, &here->segment, group->rule);
        if (copies * track->gain.at[vectors * LANES - 1] > 0.01)
            mark_leaps(&here->samples, track, copies, vectors);
        EACH(i) enters.v[i] = in_logs ? -copies * track->spent.v[i] : vexp(-copies * track->spent.v[i]);
        if (takes.failing)
            EACH(i) {
                vd rate = track->density.v[i];
                track->density.v[i] = in_logs ? vmax(enters.v[i] + vlog(rate * ways), vset(NOTHING))
                                              : enters.v[i] * rate * ways;
            }
    }
    if (survives) {
        change_life(track, &reached, unit, life, next, &here->segment, group->rule);
        if (!is_inner || group->wants_reliability)
            run_to_end(track, next, &here->segment.rest, &here->segment.log_rest, group->rule,
                       !is_inner && group->wants_hazard, vectors);
        if (group->wants_hazard) mark_leaps(&here->samples, track, copies, vectors);
        /* Survival that is still rising towards the early end may come to matter beyond it. */
        if (group->wants_reliability && copies * (track->gain.at[1] - track->gain.at[0]) > 0.1)
            here->samples.spill[0] = 1;
    }
    take_in(solver, stage + 1, &takes, &enters, copies, survives);
    for (int k = 0; is_inner && k < vectors * LANES; k++) {
        Unit *later = here->next_units + k * group->units + index;
        if (survives) *later = unit_at_node(track, k, group->rule);
        memcpy(later->failed, unit->failed, sizeof later->failed);
        later->failed[stage] = takes.failing ? track->density.at[k] : in_logs ? NOTHING : 0;
    }
}

static Sum integrate(Solver *solver, int stage, const Start *start, double rtol, const Sum *slack);

/* Add the next stage's integral at each node. The middle goes first, to show how little the ends matter. */
static void add_inner_integrals(Solver *solver, int stage, const Start *start, Sum known, double rtol,
                                const Sum *slack) {
    Stage *here = solver->stages + stage;
    Row entered = solver->entered.term[(2 << stage) - 1];
    int count = here->nodes.span.nodes;
    for (int turn = 0; turn < count; turn++) {
        int k = turn < count / 2 ? count / 2 + turn : count - 1 - turn;
        Sum sum = sum_at_node(&here->samples, k), inner_slack = allowance(&known, rtol, slack);
        double weight = here->nodes.weight.at[k], least = INFINITY;
        for (int q = 0; q < QUANTITIES; q++) {
            inner_slack.value[q] /= 8 * count * weight;
            if (wants(solver, q)) least = smaller(least, inner_slack.value[q]);
        }
        /* Nothing is likelier than entering the next stage, though a density may be far larger. */
        double bound =
            solver->regime == UNDERFLOWED ? rescaling(entered.at[k], inner_slack.shift) : entered.at[k];
        if (entered.at[k] > NOTHING && bound > least * (wants(solver, DENSITY) ? 1e-20 : 1e-3)) {
            Start next = {here->next_units + k * solver->group->units,
                          start->elapsed + (here->segment.from + here->segment.offset.at[k]),
                          here->segment.rest.at[k], here->segment.log_rest.at[k]};
            Sum inner = integrate(solver, stage + 1, &next, rtol / 2, &inner_slack);
            add_to(&sum, &inner, 1);
        }
        add_to(&known, &sum, weight);
        here->samples.shift.at[k] = sum.shift;
        for (int q = 0; q < QUANTITIES; q++)
            here->samples.value[q].at[k] = sum.value[q], here->samples.error[q].at[k] = sum.error[q];
    }
}

static void count_work(Solver *solver, double amount) {
    solver->work += amount;
    solver->interrupted = rf_should_stop(solver->group->poll, 10 * amount, solver->mode);
}

/* Integrate over one span. `known` is the total of what has been found elsewhere. */
static Piece measure(Solver *solver, int stage, const Start *start, int segment, Span span, Sum known,
                     double rtol, const Sum *slack) {
    Stage *here = solver->stages + stage;
    Samples *samples = &here->samples;
    int vectors = span.nodes / LANES, units = solver->group->units,
        has_inner = stage + 2 < solver->group->failures;
    place_nodes(&here->nodes, span, solver->group->panel_rule);
    lay_out(&here->segment, start, &here->cuts, segment, &here->nodes);
    fill(&samples->blind, 0, vectors), samples->spill[0] = samples->spill[1] = 0;
    start_products(solver, stage + 1, vectors);
    for (int unit = 0; unit < units; unit++) follow(solver, stage, unit, start->units + unit);
    read_products(solver, stage + 1, samples, vectors);
    count_work(solver, span.nodes * units * (solver->regime == UNDERFLOWED ? 4 : 1));
    if (has_inner && !solver->interrupted) add_inner_integrals(solver, stage, start, known, rtol, slack);

    Piece piece = {.span = span, .segment = segment};
    Row height;
    if (solver->regime >= TAIL)
        EACH(i)
            height.v[i] = vmax(samples->shift.v[i] + vlog(samples->value[SURVIVED].v[i]),
                               vset(solver->regime == TAIL ? -RF_UNDERFLOW : NOTHING));
    if (solver->regime == UNDERFLOWED) piece.sum.shift = share_one_shift(samples, span.nodes);
    for (int q = 0; q < QUANTITIES; q++) {
        if (!wants(solver, q)) continue;
        piece.sum.value[q] = dot(&here->nodes.weight, samples->value + q, vectors);
        if (has_inner) piece.sum.error[q] = dot(&here->nodes.weight, samples->error + q, vectors);
        for (int j = 0; j < 2; j++)
            piece.error[q] += fabs(dot(here->nodes.null + j, samples->value + q, vectors));
    }
    add_to(&known, &piece.sum, 1);
    Sum allowed = allowance(&known, rtol, slack);
    if (solver->regime >= TAIL)
        mark_hidden_peaks(samples, &height, &here->nodes, allowed.shift + log(allowed.value[SURVIVED]),
                          noise_in(allowed.shift));
    double scale = rescaling(allowed.shift, piece.sum.shift);
    for (int q = 0; q < QUANTITIES; q++) allowed.value[q] *= scale;
    find_extent(&piece, samples, &here->nodes, allowed.value, solver->regime >= TAIL);
    vd blind = {0};
    EACH(i) blind += samples->blind.v[i];
    piece.blind = vany((vi)(blind > 0));
    return piece;
}

/* Tell whether a unit can fail before a time; in failure-free periods none can. */
static int can_fail_by(const Solver *solver, int stage, const Start *start, double time) {
    for (int index = 0; index < solver->group->units; index++) {
        const Unit *unit = start->units + index;
        if (may_end(solver, stage, index) && (unit->carried > 0 || !unit->wait || unit->wait < time))
            return 1;
    }
    return 0;
}

static void find_cuts(const Solver *solver, int stage, const Start *start, Cuts *cuts) {
    cuts->count = 2, cuts->at[0] = 0, cuts->at[1] = start->remaining;
    for (int index = 0; index < solver->group->units; index++) {
        const rf_life *life = life_in(solver, stage, index);
        if (!is_gone(solver, stage, index)) add_own_kinks(cuts, start->units + index, life);
    }
    for (int later = stage + 1; later < solver->group->failures; later++)
        for (int index = 0; index < solver->group->units; index++) {
            const rf_life *life = life_in(solver, later, index);
            if ((life->location > 0 || kink_count(life)) && !is_gone(solver, later, index))
                add_later_kinks(cuts, start->units + index, life_in(solver, stage, index), life,
                                start->elapsed, solver->group->rule);
        }
}

/* Return the piece most in need of refining, or NULL if all is well; and by how much the error is too large.
 */
static Piece *worst_piece(Piece *pieces, int count, const Sum *allowed, double *excess) {
    Piece *worst = NULL;
    double most = 0, sum = 0;
    for (Piece *piece = pieces; piece < pieces + count; piece++) {
        double need = 0;
        for (int q = 0; q < QUANTITIES; q++) need = larger(need, piece->error[q] / allowed->value[q]);
        need *= rescaling(piece->sum.shift, allowed->shift);
        if (piece->span.high - piece->span.low < 1e-12) continue;
        sum += need;
        if (piece->blind || piece->open[0] || piece->open[1]) need += 1e3, sum += 1e3;
        if (need > most) most = need, worst = piece;
    }
    *excess = sum;
    return sum > 1 ? worst : NULL;
}

/* Integrate to `rtol` or to the slack, leaving as much again to the inner integrals. */
static Sum integrate(Solver *solver, int stage, const Start *start, double rtol, const Sum *slack) {
    Stage *here = solver->stages + stage;
    Piece *pieces = here->pieces, *worst;
    Sum total = EMPTY, allowed;
    int count = 0;
    find_cuts(solver, stage, start, &here->cuts);
    for (int segment = 0; segment + 1 < here->cuts.count; segment++) {
        if (!can_fail_by(solver, stage, start, here->cuts.at[segment + 1])) continue;
        Span span = solver->regime < TAIL ? here->guesses[segment % GUESSES] : EVERYWHERE;
        pieces[count] = measure(solver, stage, start, segment, span, total, rtol, slack);
        add_to(&total, &pieces[count++].sum, 1);
    }
    for (;;) {
        double excess;
        allowed = allowance(&total, rtol, slack);
        worst = worst_piece(pieces, count, &allowed, &excess);
        if (!worst || count == MAX_PIECES || solver->work > solver->work_limit || solver->interrupted) break;
        Span next[2];
        Piece old = *worst;
        int parts = refine(&old, excess, next), is_rough = 0;
        *worst = pieces[--count];
        total = EMPTY;
        for (int index = 0; index < count; index++) add_to(&total, &pieces[index].sum, 1);
        for (int q = 0; q < QUANTITIES; q++) is_rough |= old.error[q] > 0.3 * old.sum.value[q];
        for (int part = 0; part < parts; part++) {
            Sum known = total;
            if (!is_rough && !part) add_to(&known, &old.sum, 0.5);
            pieces[count] = measure(solver, stage, start, old.segment, next[part], known, rtol, slack);
            add_to(&total, &pieces[count++].sum, 1);
        }
    }
    int is_typical = solver->regime < TAIL && !worst;
    for (int q = 0; q < QUANTITIES; q++) is_typical &= allowed.value[q] < 10 * rtol * total.value[q] + 1e-294;
    for (Piece *piece = pieces; piece < pieces + count; piece++) {
        int is_unknown = worst && (piece->blind || piece->open[0] || piece->open[1]);
        double scale = rescaling(piece->sum.shift, total.shift);
        for (int q = 0; q < QUANTITIES; q++)
            total.error[q] += scale * piece->error[q] + is_unknown * total.value[q];
        if (is_typical && piece->span.kind != PANEL)
            learn(here->guesses + piece->segment % GUESSES, piece, &total, rtol);
    }
    /* A term that is too small to show in the estimates may be altogether unresolved. */
    for (int q = 0; q < QUANTITIES; q++) total.error[q] += smaller(0.3 * allowed.value[q], total.value[q]);
    return total;
}
