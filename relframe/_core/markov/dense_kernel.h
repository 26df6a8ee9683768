/* Small Markov chains with constant rates. Nothing is subtracted, so every entry is right relatively. */
#pragma once

#include "poll.h"

/* An array (layer, time, point), with strides in doubles. A stride is 0 where an axis is shared, and
 * `data` is NULL for an output that is not wanted. */
typedef struct {
    double *data;
    ptrdiff_t layer, time, point;
} rf_strided;

typedef struct {
    ptrdiff_t points;
    int states, transitions, starts;
    const int32_t *source, *target;
    const rf_strided *rates; /* one per transition */
    const uint8_t *down;
    const int32_t *start_states;
    const rf_strided *start_shares; /* one per start state */
    rf_poll *poll;                  /* Once it has stopped, the outputs mean nothing. */
    unsigned mode;                  /* the caller's, which the kernel notes for the poll */
} rf_chain;

/* The outputs. The first group is of the chain stopped at its first failure; the second of the whole. */
enum {
    RF_RELIABILITY,
    RF_UNRELIABILITY,
    RF_PDF,
    RF_HAZARD,
    RF_CUMULATIVE_HAZARD,
    RF_MTTF,
    RF_AVAILABILITY,
    RF_UNAVAILABILITY,
    RF_FAILURE_FREQUENCY,
    RF_MEAN_UNAVAILABILITY,
    RF_STATE_PROBABILITY,
    RF_STEADY_UNAVAILABILITY,
    RF_DENSE_OUTPUTS
};

enum { RF_DENSE_OK, RF_DENSE_NO_MEMORY, RF_DENSE_BAD_RATE, RF_DENSE_STOPPED };

/* Fill the wanted outputs at ascending times. */
RF_DECLARE(int, rf_dense_solve, (rf_chain *chain, rf_strided t, ptrdiff_t times, const rf_strided *out));

/* Fill exp(Q d) and, if wanted, its mean over [0, d]; their axes are (from, to, point). */
RF_DECLARE(int, rf_dense_matrices, (rf_chain *chain, rf_strided duration, rf_strided end, rf_strided mean));
