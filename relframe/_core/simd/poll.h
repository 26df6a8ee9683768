/* Lets a kernel that runs without the GIL notice Ctrl-C. poll.pyx is the other side. */
#pragma once

#include "simd.h"

/* Work is counted in about nanoseconds, so Python is asked some fifty times a second. */
#define RF_WORK_PER_POLL 2e7

typedef struct {
    int (*ask)(void *context);
    void *context;
    double work; /* since it was last asked */
    int stopped;
    double done; /* the share of its work that the kernel has finished, if it knows */
} rf_poll;

#ifdef RF_PATH

/* The `mode` of a kernel that keeps subnormal numbers. */
static inline unsigned rf_present_mode(void) {
    unsigned mode = rf_flush_subnormals();
    rf_restore_subnormals(mode);
    return mode;
}

/* Count some work, and tell whether to give up. `mode` is what rf_flush_subnormals returned. */
static inline int rf_should_stop(rf_poll *poll, double work, unsigned mode) {
    if ((poll->work += work) < RF_WORK_PER_POLL || poll->stopped) return poll->stopped;
    unsigned own = rf_present_mode();
    rf_restore_subnormals(mode);
    poll->work = 0, poll->stopped = poll->ask(poll->context);
    rf_restore_subnormals(own);
    return poll->stopped;
}

#endif /* RF_PATH */
