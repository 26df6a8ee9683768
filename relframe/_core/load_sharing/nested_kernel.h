/* A load-sharing group's curves, as integrals over the times of its failures. */
#pragma once

#include "answer.h"
#include "life.h"
#include "poll.h"

enum { RF_EQUIVALENT_TIME, RF_CALENDAR_TIME, RF_CONTINUOUS_HAZARD };
enum { RF_MAX_FAILURES = 4, RF_PANEL_NODES = 32 };

/* Stage j is the time during which j units have failed. A family is a set of orders of failure in all of
 * which each unit has the same life at each stage; the families' results add up. */
typedef struct {
    int rule, failures, units, families;
    const int *lives;         /* (family, stage, unit): an index into the point's lives */
    const int *failing;       /* (family, stage): the unit whose failure ends the stage, or -1 for any */
    const int *first_counted; /* (family): an earlier family counts survival in the stages before this one */
    const double *ways;       /* (stage): how many like units the failing one stands for */
    const double *copies;     /* (unit): how many like survivors it stands for */
    const double *panel_rule; /* (4, RF_PANEL_NODES) on [-1, 1]: nodes, weights and two null rules */
    int wants_reliability, wants_hazard;
    double rtol;
    double negligible; /* an absolute error in the reliability that does no harm; often 0 */
    double work_limit; /* the nodes times units, for one time, after which nothing is refined */
    rf_poll *poll;
} rf_group;

/* Answer `count` rising times for each point. Times and answers are (point, time); a stride may be 0.
 * Without wants_reliability, an answer's value is the unreliability. */
RF_DECLARE(int, rf_nested,
           (const rf_group *group, const rf_life *lives, ptrdiff_t lives_stride, ptrdiff_t points,
            const double *t, ptrdiff_t t_stride, ptrdiff_t count, rf_answer *answers));
