/* The Markov renewal equation y_i(t) = E_i(t) + sum_j integral K_ij(du) y_j(t - u).
 *
 * i and j are the states in which the process starts afresh. K and E form one matrix of functions of u: a
 * row for each state, and a column for each state and then for each kind of E. An entry is numbered
 * row * columns + column. docs/methods/markov-renewal.md has the method.
 */
#pragma once

#include "poll.h"

/* The columns after the states': the chances of being up and down, and the density of failures. */
enum { RF_UP, RF_DOWN, RF_FLOW };
/* What is wanted of a column. A slope is a value too, but is found from the integral. */
enum { RF_VALUE, RF_INTEGRAL, RF_SLOPE };
/* A cell is one entry on one panel: its absolute error, whether it is above that, and a polynomial on
 * [-1, 1] from the constant up. */
enum { RF_CELL_ERROR, RF_CELL_MATTERS, RF_CELL_TERMS, RF_TERMS = 14, RF_CELL = RF_CELL_TERMS + RF_TERMS };

/* Some rows of the matrix. Each point's panels follow one another from u = 0. */
typedef struct {
    int is_shared;   /* by all points */
    int is_legendre; /* in place of powers. Such a table cannot be marched through. */
    const ptrdiff_t *first_panel, *first_cell;
    const double *low, *high, *cells;
    const int32_t *entry;
} rf_panels;

/* The arrays of doubles have a row for each point. */
typedef struct {
    int states, columns, is_stopped; /* at the first failure */
    int tables, atoms, waits, outputs, kinks;
    const rf_panels *table;
    const int32_t *atom_entry;
    const double *atom_time, *atom_weight;
    /* A state without a clock is left at a constant rate, so its entries are weight * exp(-rate * u). */
    const int32_t *wait_entry;
    const double *wait_weight, *wait_rate;
    const double *start;
    const double *kink;   /* the u at which an entry is not smooth */
    const double *cycles; /* the least and the greatest period with which the solution may oscillate */
    const int32_t *output_column, *output_kind;
} rf_equation;

/* Arrays (output, time) of one point. A value is `value` * exp(`log_scale`), and errors are relative. Only
 * those whose error is above `rtol` are worked on, and one is replaced only by a better one. With
 * an infinite error, it is an upper bound or NaN. */
typedef struct {
    ptrdiff_t times;
    const double *t; /* rising */
    double *value, *log_scale, *error;
    double *is_table_short; /* 1 where finer tables might mend a value that was replaced */
    double rtol;
    double work; /* the operations that may be spent, and then those that were */
} rf_curves;

/* Collocation nodes on [-1, 1]; matrices from values to slopes and Chebyshev terms, and on to powers; and a
 * Gauss rule on [0, 1]. */
enum { RF_GAUSS = 16 };
typedef struct {
    const double *nodes, *slopes, *to_series, *to_powers, *gauss_nodes, *gauss_weights;
} rf_rules;

/* Room for the next two, to be released with free(). NULL here, or -1 below, means that memory ran out.
 * Once the poll has stopped, no result means anything. */
RF_DECLARE(void *, rf_inversion_space, (const rf_equation *equation, const rf_rules *rules, rf_poll *poll));

/* The transforms of the outputs' columns at some real s, and their absolute errors; arrays (output, s). */
RF_DECLARE(void, rf_real_transforms,
           (void *space, ptrdiff_t point, const double *s, int count, double *values, double *errors));

/* Invert the transforms, with up to `terms` terms unless an oscillation calls for more. */
RF_DECLARE(int, rf_invert, (void *space, ptrdiff_t point, rf_curves *curves, ptrdiff_t terms));

/* Step in time. An absolute error of `tolerance` times an output's `floor` is good enough in a step. */
RF_DECLARE(int, rf_march,
           (const rf_equation *equation, ptrdiff_t point, rf_curves *curves, const rf_rules *rules,
            double tolerance, const double *floor, rf_poll *poll));
