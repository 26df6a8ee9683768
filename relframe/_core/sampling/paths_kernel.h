/* Sampled histories of a group of units, advanced one failure at a time.
 *
 * Each unit draws an exponential threshold, and fails once its cumulative hazard, times a tilt, has used
 * that up. A path's weight undoes the tilt. Tables are (unit, path), with a multiple of 8 paths.
 */
#include "life.h"
#include "poll.h"

enum { RF_EQUIVALENT_TIME, RF_CALENDAR_TIME, RF_CONTINUOUS_HAZARD };
enum { RF_KEYS = 5 };

typedef struct {
    ptrdiff_t units, count;
    int rule;
    double *left; /* of the threshold; negative once the unit has failed */
    double *age;  /* on the clock of the unit's present life */
    double *used; /* the life's cumulative hazard at that age */
    /* Equivalent time: the share of the failure-free period that is gone. Continuous hazard: the hazard
     * at the end of a stage, and during a stage what it exceeds the life's own by. */
    double *carried;
    double *clock, *log_weight;
} rf_paths;

/* What holds between two failures. Each table has a column per path, or one for all. */
typedef struct {
    const rf_life *lives;
    const double *life, *speed; /* the index in `lives`, and how fast that life's clock runs */
    ptrdiff_t life_columns, speed_columns;
} rf_stage;

/* Sums over each replicate's paths, as (replicate, time). Weights are divided by exp(shift). */
typedef struct {
    const double *t;
    ptrdiff_t times, width, replicates; /* the width leaves room for a whole vector after the last time */
    int upper;                          /* whether the tail is the reliability, or the unreliability */
    double shift, negligible;
    double *tail, *density;
    double *whole; /* weights that count in full: up to the time before this one, or from this one on */
} rf_sums;

RF_DECLARE(void, rf_draw, (const uint32_t *points, const uint32_t *keys, ptrdiff_t count, double *out));
RF_DECLARE(void, rf_carry_over, (rf_paths *paths, const rf_stage *stage, const rf_stage *before));
RF_DECLARE(void, rf_advance,
           (rf_paths *paths, const rf_stage *stage, const double *tilt, const double *moving, double *failed,
            double *exposure));
RF_DECLARE(void, rf_finish,
           (const rf_paths *paths, const rf_stage *stage, rf_sums *sums, ptrdiff_t *scratch, rf_poll *poll));
