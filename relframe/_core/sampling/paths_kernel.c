#include "paths_kernel.h"

/* Turn bit-reversed Sobol coordinates into exponential variables. Each bit of the hash depends only on
 * the bits below it, which makes it a nested scramble, and the first key makes each point uniform. */
void RF_NAME(rf_draw)(const uint32_t *points, const uint32_t *keys, ptrdiff_t count, double *out) {
    for (ptrdiff_t i = 0; i < count; i++) {
        uint32_t x = points[i] + keys[0];
        x ^= x * (keys[1] << 1);
        x = x * (keys[2] | 1) + keys[3];
        x ^= x * (keys[4] << 1);
        x = (x & 0x55555555) << 1 | (x >> 1 & 0x55555555);
        x = (x & 0x33333333) << 2 | (x >> 2 & 0x33333333);
        x = (x & 0x0f0f0f0f) << 4 | (x >> 4 & 0x0f0f0f0f);
        out[i] = ((int32_t)(__builtin_bswap32(x) >> 1) + 0.5) * 0x1p-31;
    }
    for (ptrdiff_t i = 0; i < count; i += LANES) vstore(out + i, -vlog(vload(out + i)));
}

RF_INLINE vd entry(const double *table, ptrdiff_t columns, ptrdiff_t unit, ptrdiff_t path) {
    return columns == 1 ? vset(table[unit]) : vload(table + unit * columns + path);
}

RF_INLINE vd life_of(const rf_stage *stage, ptrdiff_t unit, ptrdiff_t path) {
    return entry(stage->life, stage->life_columns, unit, path);
}

RF_INLINE vd speed_of(const rf_stage *stage, ptrdiff_t unit, ptrdiff_t path) {
    return entry(stage->speed, stage->speed_columns, unit, path);
}

/* Define a function that applies each lane's own life. */
#define PER_LANE(name, function)                                              \
    static __attribute__((noinline)) vd name##_mixed(const rf_life *lives, vd index, vd x) { \
        vd result = x;                                                        \
        vi done = {0};                                                        \
        for (int lane = 0; lane < LANES; lane++) {                            \
            if (done[lane]) continue;                                         \
            vi same = (vi)(index == index[lane]);                             \
            result = vselect(same, function(lives + (ptrdiff_t)index[lane], x), result); \
            done |= same;                                                     \
        }                                                                     \
        return result;                                                        \
    }                                                                         \
    RF_INLINE vd name(const rf_stage *stage, vd index, vd x) {                \
        if (stage->life_columns > 1) return name##_mixed(stage->lives, index, x); \
        return function(stage->lives + (ptrdiff_t)index[0], x);               \
    }

/* The failure-free period; infinite for a life that never ends. */
RF_INLINE vd period_of(const rf_life *life, vd unused) {
    (void)unused;
    return vset(rf_never_ends(life) ? INFINITY : life->location);
}

PER_LANE(cumulative, rf_cumulative_hazard)
PER_LANE(hazard, rf_hazard)
PER_LANE(inverse, rf_inverse_cumulative_hazard)
PER_LANE(period, period_of)

RF_INLINE vd times_or_zero(vd factor, vd x) { return vselect((vi)(factor == 0), vset(0), factor * x); }

/* Give each survivor its age on the life of a new stage. */
void RF_NAME(rf_carry_over)(rf_paths *paths, const rf_stage *stage, const rf_stage *before) {
    for (ptrdiff_t unit = 0; unit < paths->units; unit++) {
        for (ptrdiff_t path = 0; path < paths->count; path += LANES) {
            ptrdiff_t at = unit * paths->count + path;
            vd life = life_of(stage, unit, path), carried = vload(paths->carried + at);
            if (paths->rule == RF_EQUIVALENT_TIME) {
                vd old_life = life_of(before, unit, path);
                vi changes = (vi)(life != old_life) | (vi)(vset(stage->lives != before->lives) != 0);
                if (!vany(changes)) continue;
                vd used = vload(paths->used + at), age = vload(paths->age + at);
                vd fresh = inverse(stage, life, used);
                if (vany((vi)(used == 0))) {
                    vd old = period(before, old_life, age), new = period(stage, life, age);
                    vi ages = (vi)(old < INFINITY) & (vi)(age > 0);
                    carried = vselect(ages, vselect((vi)(age < old), age / old, vset(1)), carried);
                    fresh = vselect((vi)(used == 0), times_or_zero(carried, vmax(new, vset(0))), fresh);
                    vstore(paths->carried + at, carried);
                }
                vstore(paths->age + at, vselect(changes, fresh, age));
                continue;
            }
            vd speed = speed_of(stage, unit, path), age = speed * vload(paths->clock + path);
            vstore(paths->age + at, age);
            vstore(paths->used + at, cumulative(stage, life, age));
            if (paths->rule == RF_CONTINUOUS_HAZARD)
                vstore(paths->carried + at, carried - speed * hazard(stage, life, age));
        }
    }
}

/* Solve offset · gap + H(age + speed · gap) − used = wanted, by Newton's method on logarithms inside a
 * bracket. `gap` comes in as the solution without the offset. */
static vd gap_with_offset(const rf_stage *stage, vd life, vd age, vd speed, vd used, vd offset, vd wanted,
                          vd gap, vi open) {
    vd low = vset(0), high = vset(INFINITY);
    vd linear = wanted / vmax(offset + speed * hazard(stage, life, age), vset(0));
    gap = vselect(open, vmin(linear, gap), gap);
    open &= (vi)(gap > 0) & (vi)(gap < INFINITY);
    for (int step = 0; step < 60 && vany(open); step++) {
        vd end = age + speed * gap, total = cumulative(stage, life, end);
        vd reached = offset * gap + (total - used), rate = offset + speed * hazard(stage, life, end);
        vi early = (vi)(reached < wanted);
        low = vselect(early, gap, low), high = vselect(early, high, gap);
        vd next = gap * vexp(vlog(wanted / reached) * reached / (gap * rate));
        vd fallback = vselect((vi)(high < INFINITY), (low + high) / 2, 16 * low);
        vi inside = (vi)(next >= low) & (vi)(next <= high) & (vi)(next > 0) & (vi)(next < INFINITY);
        next = vselect(inside, next, fallback);
        /* After a Newton step this small, the error is its square. */
        vi settled = inside & (vi)(vabs(next - gap) <= 1e-5 * gap);
        vi lost = (vi)(vabs(reached - wanted) <= 1e-14 * total) & (vi)(total < INFINITY);
        gap = vselect(open & ~lost, next, gap);
        open &= ~settled & ~lost;
    }
    return vselect(open & (vi)(high == INFINITY), high, gap);
}

/* The time until a unit would fail if nothing changed. */
RF_INLINE vd time_left(const rf_paths *paths, const rf_stage *stage, ptrdiff_t unit, ptrdiff_t path,
                       double tilt) {
    ptrdiff_t at = unit * paths->count + path;
    vd left = vload(paths->left + at), age = vload(paths->age + at), used = vload(paths->used + at);
    vd life = life_of(stage, unit, path), speed = speed_of(stage, unit, path);
    vd wanted = vmax(left, vset(0)) * (1 / tilt);
    vd gap = vmin((inverse(stage, life, used + wanted) - age) / speed, vset(INFINITY));
    if (paths->rule == RF_CONTINUOUS_HAZARD) {
        vd offset = vload(paths->carried + at);
        vi open = (vi)(offset != 0) & (vi)(left > 0);
        if (vany(open)) gap = gap_with_offset(stage, life, age, speed, used, offset, wanted, gap, open);
    }
    return vselect((vi)(left < 0), vset(INFINITY), vselect((vi)(left == 0), vset(0), vmax(gap, vset(0))));
}

/* Take the moving paths to their next failure. `failed` gets the unit, or -1 if there is none, and
 * `exposure`, unless it is NULL, how much of each threshold was used. `tilt` has a factor for each unit,
 * and then their logarithms. */
void RF_NAME(rf_advance)(rf_paths *paths, const rf_stage *stage, const double *tilt, const double *moving,
                         double *failed, double *exposure) {
    int has_offset = paths->rule == RF_CONTINUOUS_HAZARD;
    for (ptrdiff_t path = 0; path < paths->count; path += LANES) {
        vd clock = vload(paths->clock + path), gap = vset(INFINITY), first = vset(-1);
        vi moves = (vi)(vload(moving + path) != 0) & (vi)(clock < INFINITY);
        vstore(failed + path, first);
        if (!vany(moves)) continue;
        for (ptrdiff_t unit = 0; unit < paths->units; unit++) {
            vd own = time_left(paths, stage, unit, path, tilt[unit]);
            first = vselect((vi)(own < gap) & moves, vset(unit), first);
            gap = vmin(own, gap);
        }
        vd log_weight = vload(paths->log_weight + path);
        for (ptrdiff_t unit = 0; unit < paths->units; unit++) {
            ptrdiff_t at = unit * paths->count + path;
            vd left = vload(paths->left + at), age = vload(paths->age + at), used = vload(paths->used + at);
            vd life = life_of(stage, unit, path), speed = speed_of(stage, unit, path), end = age + speed * gap;
            vi works = moves & (vi)(left > 0), fails = (vi)(first == (double)unit);
            vd rise = cumulative(stage, life, end) - used;
            if (has_offset) {
                vd offset = vload(paths->carried + at);
                rise += times_or_zero(offset, gap);
                vstore(paths->carried + at, offset + speed * hazard(stage, life, end));
            }
            vd spent = vselect(fails, left, vmin(vmax(rise, vset(0)) * tilt[unit], left));
            spent = vselect(works, spent, vset(0));
            rise = spent * (1 / tilt[unit]);
            /* Several thresholds can run out at once, at t = 0. Those units fail in the next stages. */
            vi runs_out = works & (vi)(spent == left);
            log_weight += spent - rise - vselect(runs_out, vset(tilt[paths->units + unit]), vset(0));
            vstore(paths->left + at, vselect(fails, vset(-1), left - spent));
            vstore(paths->age + at, vselect(works, end, age));
            vstore(paths->used + at, used + rise);
            if (exposure) vstore(exposure + at, spent);
        }
        vstore(paths->clock + path, vselect(moves, clock + gap, clock));
        vstore(paths->log_weight + path, log_weight);
        vstore(failed + path, first);
    }
}

RF_INLINE double scalar(const double *table, ptrdiff_t columns, ptrdiff_t unit, ptrdiff_t path) {
    return table[columns == 1 ? unit : unit * columns + path];
}

/* Add one survivor's cumulative hazard and hazard, `gap` into the last stage. Here the lanes are times. */
RF_INLINE void add_survivor(const rf_paths *paths, const rf_stage *stage, ptrdiff_t unit, ptrdiff_t path,
                            vd gap, vd *total, vd *rate) {
    ptrdiff_t at = unit * paths->count + path;
    const rf_life *life = stage->lives + (ptrdiff_t)scalar(stage->life, stage->life_columns, unit, path);
    double speed = scalar(stage->speed, stage->speed_columns, unit, path);
    double offset = paths->rule == RF_CONTINUOUS_HAZARD ? paths->carried[at] : 0;
    if (paths->age[at] == INFINITY) return;
    vd age = paths->age[at] + speed * gap, own = rf_cumulative_hazard(life, age);
    int is_power = !life->table && paths->age[at] > life->location;
    vd slope = is_power ? life->shape * own / (age - life->location) : rf_hazard(life, age);
    *total += vmax(own - paths->used[at] + offset * gap, vset(0));
    *rate += vmax(speed * slope + offset, vset(0));
}

#define SURVIVOR_COST 3. /* at one time, in the poll's units */

/* The next failure ends each path, so its chance at every time is known in closed form. `scratch` has
 * room for an entry per unit. */
void RF_NAME(rf_finish)(const rf_paths *paths, const rf_stage *stage, rf_sums *sums, ptrdiff_t *scratch,
                        rf_poll *poll) {
    ptrdiff_t each = paths->count / sums->replicates;
    const unsigned mode = rf_present_mode();
    for (ptrdiff_t path = 0; path < paths->count; path++) {
        double clock = paths->clock[path], log_weight = paths->log_weight[path] - sums->shift;
        ptrdiff_t row = path / each * sums->width, time = 0;
        for (ptrdiff_t left = sums->times + 1; left > 1; left -= left / 2)
            time += sums->t[time + left / 2 - 1] < clock ? left / 2 : 0;
        if (time == sums->times && !sums->upper) continue;
        double weight = vexp(vset(log_weight))[0];
        if (sums->upper && time) sums->whole[row + time] += weight;
        ptrdiff_t survivors = 0;
        int over = 0;
        for (ptrdiff_t unit = 0; unit < paths->units; unit++) {
            double left = paths->left[unit * paths->count + path];
            scratch[survivors] = unit;
            survivors += left > 0;
            over |= left == 0;
        }
        double enough = sums->upper ? log_weight - sums->negligible : 25;
        const ptrdiff_t first = time;
        for (; time < sums->times && !over; time += LANES) {
            vd gap = vload(sums->t + time) - clock, total = vset(0), rate = vset(0);
            for (ptrdiff_t i = 0; i < survivors; i++)
                add_survivor(paths, stage, scratch[i], path, gap, &total, &rate);
            vd tail, surviving;
            if (sums->upper) {
                tail = surviving = vexp(log_weight - total);
            } else {
                vd change = vexpm1(-total);
                tail = -weight * change, surviving = weight * (1 + change);
            }
            double *tails = sums->tail + row + time, *densities = sums->density + row + time;
            vstore(tails, vload(tails) + tail);
            vstore(densities, vload(densities) + times_or_zero(surviving, rate));
            over = total[LANES - 1] > enough;
        }
        if (!sums->upper && time < sums->times) sums->whole[row + time] += weight;
        if (rf_should_stop(poll, SURVIVOR_COST * (survivors + 1) * (time - first), mode)) return;
    }
}
