/* One algorithm in two layouts. A small chain has a sweep point in each vector lane. A larger one is
 * solved one point at a time, with the vectors along its matrix rows. */
#include "dense_kernel.h"

#include <math.h>
#include <stdlib.h>

#include "vecmath.h"

/* Above this many states, matrices of whole vectors outgrow the cache. */
#define MAX_STATES_IN_LANES 24

/* Times are taken in tiles, which bounds both the scratch memory and the rounding of repeated steps. */
#define TILE 512

/* Below this reliability, the hazards come from arithmetic that cannot underflow. */
#define FAR_TAIL 1e-200

/* The width, in vectors, of the block of a matrix product that stays in registers. */
#define BLOCK_WIDTH (LANES == 8 ? 4 : 3)

#define WIDTH LANES
#define T(name) name##_in_lanes
#include "dense_solve.h"
#undef WIDTH
#undef T

#define WIDTH 1
#define T(name) name##_by_point
#include "dense_solve.h"

int RF_NAME(rf_dense_solve)(rf_chain *chain, rf_strided t, ptrdiff_t times, const rf_strided *out) {
    unsigned mode = chain->mode = rf_flush_subnormals();
    int status =
        (chain->states <= MAX_STATES_IN_LANES ? solve_in_lanes : solve_by_point)(chain, t, times, out);
    rf_restore_subnormals(mode);
    return status;
}

int RF_NAME(rf_dense_matrices)(rf_chain *chain, rf_strided duration, rf_strided end, rf_strided mean) {
    unsigned mode = chain->mode = rf_flush_subnormals();
    int in_lanes = chain->states <= MAX_STATES_IN_LANES;
    int status = (in_lanes ? matrices_in_lanes : matrices_by_point)(chain, duration, end, mean);
    rf_restore_subnormals(mode);
    return status;
}
