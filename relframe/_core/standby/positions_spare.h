/* One spare: how it ages while it waits, and what becomes of it once it is called. */
#pragma once

#include "positions_table.h"

typedef struct {
    const rf_life *active, *dormant;
    double starts, log_starts; /* the chance that a switch-over succeeds */
    double log_stuck;          /* that it fails, and no other spare is tried */
    double retried;            /* that it fails, and the next is tried */
    /* Until `wakes` it gathers no hazard, and its starting age is first_age + slope · s. Ages count from the
     * end of the active life's failure-free period. */
    double wakes, first_age, slope;
} Spare;

static Spare spare_of(const rf_life *active, const rf_life *dormant, double starts, int retry) {
    Spare spare = {active, dormant, starts, larger(log(starts), NOTHING)};
    spare.log_stuck = retry ? NOTHING : larger(log1p(-starts), NOTHING),
    spare.retried = retry ? 1 - starts : 0;
    spare.wakes = !dormant || rf_never_ends(dormant) ? INFINITY : dormant->location;
    spare.first_age = -active->location;
    spare.slope = spare.wakes > 0 && active->location > 0 ? active->location / spare.wakes : 0;
    return spare;
}

RF_INLINE vd log_age_of(vd age) { return vmax(vlog(vmax(age, vset(0))), vset(NO_AGE)); }
RF_INLINE vd capped_cumulative(vd log_cumulative) { return vmin(vexp(log_cumulative), vset(SURELY_OVER)); }

/* Return the starting age of a spare that has been ageing for `awake`, and set its cumulative hazard. */
RF_INLINE vd starting_age(const Spare *spare, vd awake, vd *cumulative) {
    vd log_cumulative = vmin(rf_log_cumulative(spare->dormant, log_age_of(awake)), vset(28));
    *cumulative = vexp(log_cumulative);
    return vexp(vmin(rf_log_age(spare->active, log_cumulative), vset(700)));
}

static double age_when_called(const Spare *spare, Time s, double *cumulative) {
    vd gathered = {0};
    double awake = spare->wakes < INFINITY ? gap(s, at(spare->wakes)) : -1;
    double age = awake > 0 ? starting_age(spare, vset(awake), &gathered)[0]
                           : spare->slope * s.offset - snapped(-spare->first_age, spare->slope * s.base);
    *cumulative = gathered[0];
    return age;
}

/* Return the logarithm of the active life's density at an age, and set its cumulative hazard. */
RF_INLINE vd log_density_at(const rf_life *life, vd age, vd *cumulative) {
    vd y = log_age_of(age), log_cumulative = rf_log_cumulative(life, y);
    vd log_intensity = life->table ? rf_log_intensity(life, y) : log_cumulative + log(life->shape);
    vi runs = (vi)(age > 0);
    *cumulative = vselect(runs, capped_cumulative(log_cumulative), vset(0));
    return vselect(runs, vmin(log_intensity, vset(700)) - y - *cumulative, vset(NOTHING));
}

/* The logarithm of the chance that a call at this time goes straight on to the next spare. */
static double log_passed_on(const Spare *spare, Time s) {
    double dormant, age = age_when_called(spare, s, &dormant), at_once = 0;
    if (!dormant && spare->first_age > 0 && (spare->wakes == INFINITY || gap(s, at(spare->wakes)) <= 0))
        at_once = -expm1(-capped_cumulative(rf_log_cumulative(spare->active, vset(log(age))))[0]);
    return larger(log(-expm1(-dormant) + exp(-dormant) * (spare->retried + spare->starts * at_once)),
                  NOTHING);
}

/* Write the logarithms of the four functions at t, for a call at t = 0. */
static void after_call_at_zero(const Spare *spare, Time t, double logs[FUNCTIONS]) {
    double dormant, age = age_when_called(spare, at(0), &dormant);
    vd cumulative;
    logs[CALLS] = spare->log_starts + log_density_at(spare->active, vset(gap(t, at(-age))), &cumulative)[0];
    logs[WORKS] = spare->log_starts - cumulative[0];
    logs[SPENT] = larger(log(1 - spare->starts - spare->starts * expm1(-cumulative[0])), NOTHING);
    logs[STUCK] = spare->log_stuck - dormant;
}
