"""The inverse of a cumulative hazard that is known only by its values."""

import numpy as np

from relframe._base import Array, Curve
from relframe._numerics.floats import EPSILON
from relframe._numerics.ragged import last_at_most


def _octaves(cumulative: Curve, low: Array, high: Array) -> tuple[Array, Array]:
    """Return times from 0 to infinity, and H there, with powers of 2 wherever H is in each point's range."""

    def at(powers: Array) -> Array:
        values = cumulative(np.broadcast_to(2.0 ** powers[:, None], (len(powers), len(low))))
        return np.where(np.isnan(values), np.inf, values)

    powers = np.arange(-16.0, -8.0)
    values = at(powers)
    while powers[0] > -1000 and (values[0] > low).any():
        more = np.arange(powers[0] - 32, powers[0])
        powers, values = np.append(more, powers), np.vstack([at(more), values])
    while powers[-1] < 1023 and (values[-1] <= high).any():
        more = np.arange(powers[-1] + 1, min(powers[-1] + (5 if powers[-1] < 60 else 65), 1024))
        powers, values = np.append(powers, more), np.vstack([values, at(more)])
    table = np.vstack([np.zeros(len(low)), values, np.full(len(low), np.inf)])
    return np.concatenate([[0.0], 2.0**powers, [np.inf]]), np.maximum.accumulate(table, axis=0)


def invert(cumulative: Curve, u: Array, noise: float = 4 * EPSILON) -> Array:
    """Return the time at which H reaches each u (row, point) above 0, to within its relative `noise`.

    A NaN in H counts as infinite.
    """
    asked = (u > 0) & (u < np.inf)
    low, high = u.min(axis=0, where=asked, initial=np.inf), u.max(axis=0, where=asked, initial=-1.0)
    times, table = _octaves(cumulative, low, high)
    row = np.minimum(last_at_most(table, u), len(times) - 2)
    result = np.where(asked, np.where(row == len(times) - 2, np.inf, times[row]), u)
    active = asked & (row > 0) & (result < np.inf)
    # Secants of log H against log t, which are exact for a power law, kept inside a shrinking bracket.
    left, right = times[row], times[row + 1]
    misses = [np.log(np.take_along_axis(table, end, 0) / u) for end in (row, row + 1)]
    state = [left, right, left, misses[0], right, misses[1], u]
    rows = np.arange(len(u))
    for iteration in range(130):
        keep = active.any(axis=1)
        if not keep.all():
            rows, active, state = rows[keep], active[keep], [part[keep] for part in state]
        if not rows.size:
            break
        left, right, older, older_miss, last, last_miss, target = state
        t = last * np.exp(last_miss * np.log(last / older) / (older_miss - last_miss))
        trusted = (t >= left) & (t <= right) & (t != last) & (iteration < 10 or iteration % 2 == 0)
        t = np.where(active, np.where(trusted, t, left / 2 + right / 2), 2.0**-16)
        miss = np.log(cumulative(t) / target)
        left, right = np.where(miss <= 0, t, left), np.where(miss <= 0, right, t)
        steepness = np.clip(np.nan_to_num((miss - last_miss) / np.log(t / last), posinf=0), 1, 100)
        hit = np.abs(miss) <= noise * steepness
        result[rows] = np.where(active, np.where(hit, t, right), result[rows])
        active &= ~hit & (right - left > 2 * EPSILON * right)
        state = [left, right, last, last_miss, t, miss, target]
    return result
