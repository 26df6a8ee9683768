/* A standby group's curves, from those of its running positions. docs/methods/renewal.md has the equations,
 * and the names used here. */
#pragma once

#include "answer.h"
#include "life.h"
#include "poll.h"

enum { RF_FIT_NODES = 16, RF_RULE_NODES = 24 };

typedef struct {
    double fit_nodes[RF_FIT_NODES], to_series[RF_FIT_NODES][RF_FIT_NODES]; /* Chebyshev's, on [-1, 1] */
    double nodes[RF_RULE_NODES], weights[3][RF_RULE_NODES]; /* Gauss's on [0, 1], and two null rules */
} rf_rules;

/* A design's lives are those of the kinds of unit that run at first, and then each spare's active and dormant
 * one. */
typedef struct {
    int kinds, spares, retry;
    const int *counts; /* (kind): how many run */
    const rf_rules *rules;
    rf_poll *poll;
} rf_standby;

/* One spare's part in one position, tabulated for later calls. */
typedef struct {
    void *pieces, *kinks;
    size_t count, capacity, kink_count, kink_capacity;
    double end, anchor, step; /* how far the table reaches, and how it goes on */
    double least;             /* the lives so far have all but no probability before this age */
    double
        log_at_zero[5]; /* its four functions at t = 0, and the chance that the next spare is called then */
    int is_over;
} rf_stage;

typedef struct {
    const rf_life *lives;
    const double *starts;               /* (spare): the chance that its switch-over succeeds */
    rf_stage *stages;                   /* (kind, 1 + spare) */
    double tolerance, floors[2], until; /* of the tables. The tolerance is 0 before there are any. */
} rf_design;

/* Answer rising times. */
RF_DECLARE(int, rf_positions,
           (const rf_standby *standby, rf_design *design, const rf_goal *goal, const double *t,
            ptrdiff_t count, rf_answer *answers));
