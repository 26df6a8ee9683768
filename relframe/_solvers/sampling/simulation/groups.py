"""Draw the lives of load-sharing and standby groups, failure by failure."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from relframe._base import Array, Mask
from relframe._solvers.groups.lattice import batches_of
from relframe._solvers.sampling.simulation.trial import Trial
from relframe.distributions import Distribution
from relframe.problems import LoadSharing, SpareSequence


def _present_lives(
    group: LoadSharing, level: int, works: Mask, trial: Trial
) -> Iterator[tuple[Distribution, Any, Any]]:
    """Yield each life in use, the (paths, units) that have it, and how fast they age on it."""
    if callable(group.lives):
        from scipy.ndimage import value_indices

        sets, which = np.unique(works, axis=0, return_inverse=True)
        trial.spend(100 * sets.sum())
        distinct: dict[Distribution, int] = {}
        numbers = np.full(sets.shape, -1)
        for number, working in enumerate(sets):
            failed = frozenset(np.flatnonzero(~working).tolist())
            for unit in np.flatnonzero(working).tolist():
                numbers[number, unit] = distinct.setdefault(group.life(unit, failed), len(distinct))
        users = value_indices(numbers[which.ravel()], ignore_value=-1)
        yield from ((life, users[number], 1.0) for life, number in distinct.items())
        return
    shares = np.ones(group.n) if group.shares is None else np.array([*map(trial.number, group.shares)])
    speed = (shares.sum() / (works * shares).sum(axis=1)) ** trial.number(group.exponent)
    for unit, row in enumerate(group.lives):
        cells = np.nonzero(works) if len(group.lives) == 1 else (np.flatnonzero(works[:, unit]), unit)
        yield (row[level], cells, 1.0) if len(row) > 1 else (row[0], cells, speed[cells[0]])


def _wait_with_offset(life: Distribution, trial: Trial, start: Array, *arrays: Array) -> Array:
    """Return the time in which a life's hazard plus a constant adds up to what is left."""
    from scipy.optimize.elementwise import bracket_root, find_root

    def excess(wait: Array, age: Array, speed: Array, used: Array, offset: Array, left: Array) -> Array:
        return trial.apply(life.cumulative_hazard, age + speed * wait) - used + offset * wait - left

    arrays = tuple(np.broadcast_arrays(*arrays))
    bracket = bracket_root(excess, 0.0, start, xmin=0.0, factor=4.0, args=arrays, maxiter=60)
    root = find_root(excess, bracket.bracket, args=arrays, tolerances={"xrtol": 1e-9})
    return np.where(bracket.success, root.x, np.inf)


def load_sharing_lives(group: LoadSharing, count: int, trial: Trial) -> Array:
    """Each unit fails when the hazard that it has accumulated reaches its own exponential threshold."""
    shape = (count, group.n)
    left, works, clock = trial.exponentials(*shape), np.ones(shape, dtype=bool), np.zeros(count)
    used, age, hazard, offset, period_gone = np.zeros((5, *shape))
    for level in range(group.failures):
        trial.spend(left.size)
        present = list(_present_lives(group, level, works, trial))
        wait = np.full(shape, np.inf)
        for life, cells, speed in present:
            now = clock[cells[0]]
            if not level:
                trial.note_start(life)
            elif group.rule != "equivalent_time":
                age[cells] = speed * now
                used[cells] = trial.apply(life.cumulative_hazard, age[cells])
            elif callable(group.lives) or np.ndim(speed) == 0:
                equivalent = trial.apply(life.inverse_cumulative_hazard, used[cells])
                within_period = period_gone[cells] * trial.number(life.failure_free_period())
                age[cells] = np.where(used[cells] > 0, equivalent, within_period)
            if level and group.rule == "continuous_hazard":
                offset[cells] = hazard[cells] - speed * trial.apply(life.hazard, age[cells])
                state = (age[cells], speed, used[cells], offset[cells], left[cells])
                wait[cells] = _wait_with_offset(life, trial, np.maximum(now, 1e-30), *state)
            else:
                end = trial.apply(life.inverse_cumulative_hazard, used[cells] + left[cells])
                wait[cells] = np.where(end < np.inf, np.maximum(end - age[cells], 0.0) / speed, np.inf)
        wait[works & (left <= 0)] = 0.0
        first, gap = np.where(works, np.minimum(wait, 1e308), np.inf).argmin(axis=1), wait.min(axis=1)
        clock = clock + gap
        if level == group.failures - 1:
            break
        for life, cells, speed in present:
            age[cells] += speed * np.where(gap < np.inf, gap, 0.0)[cells[0]]
            rise = np.fmax(trial.apply(life.cumulative_hazard, age[cells]) - used[cells], 0.0)
            used[cells] += rise
            left[cells] -= rise + offset[cells] * gap[cells[0]]
            if group.rule == "continuous_hazard":
                hazard[cells] = offset[cells] + speed * trial.apply(life.hazard, age[cells])
            elif (period := trial.number(life.failure_free_period())) > 0:
                period_gone[cells] = np.minimum(age[cells] / period, 1.0)
        works[np.arange(count), first] = False
    clock = np.where(np.isnan(clock), np.inf, clock)
    return clock if group.common is None else np.minimum(clock, trial.lives(group.common, count))


def standby_lives(group: SpareSequence, count: int, trial: Trial) -> Array:
    """Offer the spares in turn for the next running unit to fail."""
    ends = np.hstack([trial.lives(batch.active, count, batch.size) for batch in batches_of(group)[0]])
    paths, switch_works = np.arange(count), np.ones(count, dtype=bool)
    for spare, (active, dormant) in enumerate(zip(group.active[group.k :], group.dormant, strict=True)):
        trial.spend(ends.size / 8)
        place = ends.argmin(axis=1)
        now, threshold = ends[paths, place], trial.exponentials(count)
        ready = now < np.inf
        if dormant is not None:
            ready &= threshold > trial.apply(dormant.cumulative_hazard, np.where(ready, now, 0.0))
        starts = ~ready | (trial.random.random(count) < trial.number(group.switch))
        switch_works = starts if group.retry else switch_works & starts
        age = trial.apply(partial(group.starting_age, spare), np.where(ready, now, 0.0))
        rest = np.maximum(trial.apply(active.inverse_cumulative_hazard, threshold) - age, 0.0)
        ends[paths, place] = np.where(ready & switch_works, now + rest, now)
    return ends.min(axis=1)
