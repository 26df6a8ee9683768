/* A load-sharing group's curves, from the Laplace transform of its life. docs/methods/exposure.md has the
 * equations, and the names used here. */
#pragma once

#include "answer.h"
#include "life.h"
#include "poll.h"

enum { RF_GAUSS_NODES = 16, RF_CHECK_NODES = 14 };

/* Gauss collocation on [0, 1]. The integrals from 1/2 to each of the first half of the nodes are given for
 * the even and the odd part of a function. The shorter rule has 0 and 1 as its spare nodes. */
typedef struct {
    double nodes[RF_GAUSS_NODES], weights[RF_GAUSS_NODES];
    double even[RF_GAUSS_NODES / 2][RF_GAUSS_NODES / 2], odd[RF_GAUSS_NODES / 2][RF_GAUSS_NODES / 2];
} rf_gauss;

/* The working states, as in lattice.py. The state with the number `states` is the failed group. */
typedef struct {
    int by_age; /* whether a life belongs to a kind of unit, and not to a number failed */
    int states, kinds, failures, units;
    const int *source, *target, *kind; /* (edge) */
    const double *log_count;           /* (edge) */
    const int *first_edge;             /* (state + 1): where a state's edges start */
    const int *first_in, *edge_in;     /* the same for the edges into a state */
    const int *slot;                   /* (state): differs between any two states of adjacent layers */
    const double *working;             /* (state, kind) */
    double log_ways;                   /* of the number of sets of units that just keep the group working */
    const rf_gauss *rules;             /* the rule, and the shorter one that checks it */
    int max_terms;
    rf_poll *poll;
} rf_lattice;

/* A Fourier series that has been found, for later calls. Each is one block of memory. */
typedef struct rf_series {
    struct rf_series *next;
} rf_series;

typedef struct {
    const rf_life *lives;
    const double *time_factors; /* (state): the time per unit of exposure */
    double dead;                /* the group's cumulative hazard at t = 0 */
    rf_series *series;
} rf_design;

/* Answer rising times. With `mean`, write the mean life and its relative error there. */
RF_DECLARE(int, rf_exposure,
           (const rf_lattice *lattice, rf_design *design, const rf_goal *goal, const double *t,
            ptrdiff_t count, rf_answer *answers, double *mean));
