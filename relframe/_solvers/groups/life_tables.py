"""Tabulate any distribution for the kernels, calling its methods on whole arrays only."""

import weakref
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relframe._base import Array, Index, ModelError
from relframe._core.lives.life import ROW, invert_rows
from relframe._numerics.floats import CERTAIN_FAILURE, HUGE, TINY, UNDERFLOW
from relframe._numerics.piecewise import Pieces, Sampled, fit
from relframe._numerics.ragged import Columns
from relframe._parameters.spec import type_name
from relframe.distributions import Distribution

# A table spans these cumulative hazards, as far as these multiples of a typical life reach.
_LEVELS = np.array([1e-290, 1e-100, 1e-30, 1e-14, 1e-6, 0.01, 0.7, 5, 30, 700, 1e5, 1e20, 1e100])[:, None]
TABLE_REACH = 1e100
_SPANS = np.array([1e-100, 1e-30, 1e-10, 1, 1e10, 1e30, TABLE_REACH])[:, None]
# Of the logarithms. It is far below any rtol, since a table serves all of them.
_TOLERANCE = 2e-13
# Of an age, relative: what rounding does to it, and a piece that is too narrow to move it much further.
_DISPLACEMENT, _SLIVER = 1e-14, 1e-11
# The systems' cumulative hazards for which a table's error is kept.
_ERROR_LEVELS = np.concatenate([[TINY, 1e-275, 1e-200], np.logspace(-100, -20, 5), np.logspace(-16, -1, 16)])
_ERROR_LEVELS = np.concatenate([_ERROR_LEVELS, 2.0 ** np.arange(18), [1e6, 1e12, 1e50, HUGE]])


class PiecewiseCurve(NamedTuple):
    """Each point's pieces, from ``starts[point]`` on, as in life.h."""

    starts: Index
    edges: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class LifeTable:
    """A distribution against y = log(rate · (t − location)), at one point or at each of a sweep's."""

    location: Array
    rate: Array
    cumulative: PiecewiseCurve
    intensity: PiecewiseCurve
    inverse: PiecewiseCurve
    kinks: Array
    errors: Array

    def error(self, cumulative_hazard: Array, points: Index | None = None) -> Array:
        """Return the relative error that the table may cause in a system with this cumulative hazard."""
        band = np.searchsorted(_ERROR_LEVELS, cumulative_hazard)
        size = self.errors.shape[1]
        return self.errors[band, np.arange(size) if points is None or size == 1 else points]


_shared: dict[int, LifeTable] = {}
_ending: dict[int, bool] = {}


def surely_ends(life: Distribution) -> bool:
    """Tell whether a life ends at every point. A method is chosen many times in a call, so this is kept."""
    if (ends := _ending.get(id(life))) is None:
        ends = _ending[id(life)] = bool(np.all(life.inverse_cumulative_hazard(CERTAIN_FAILURE) < HUGE))
        weakref.finalize(life, _ending.pop, id(life), None)
    return ends


def table_of(life: Distribution) -> LifeTable:
    """Return a life's table. If the life is not swept, every chunk of the sweep gets the same one."""
    if (table := _shared.get(id(life))) is not None:
        return table
    marks = life.inverse_cumulative_hazard(_LEVELS)
    if marks.shape[1] > 1:
        return _tabulate(life, marks)
    table = _shared[id(life)] = _tabulate(life, marks)
    weakref.finalize(life, _shared.pop, id(life), None)
    return table


def _tabulate(life: Distribution, marks: Array) -> LifeTable:
    size = marks.shape[1]
    location = _location(life, marks)
    never = ~np.isfinite(location)
    location[never] = 0.0
    kinks = np.array([kink - location for kink in (*life.kinks(), np.nan)])
    ages = np.concatenate([kinks, marks[:7] - location])
    typical = np.max(np.where(np.isfinite(ages), ages, 0.0), axis=0)
    typical[typical <= 0] = 1.0
    breaks = _breaks(life, location, typical, np.concatenate([marks - location, kinks, _SPANS * typical]))
    never |= np.isnan(breaks[1])
    breaks[:, never], breaks[:2, never] = np.nan, [[0.0], [1.0]]

    def sample(point: Index, y: Array) -> Sampled:
        t = location[point, None] + typical[point, None] * np.exp(y)
        age = t - location[point, None]
        columns = Columns(point, size)
        times = columns.spread(t, location + typical)
        cumulative, hazard = (
            columns.gather(np.broadcast_to(curve(times), times.shape))
            for curve in (life.cumulative_hazard, life.hazard)
        )
        values = np.log(np.clip([cumulative, age * hazard], TINY, HUGE))
        if np.isnan(values).any():
            where = t[np.isnan(values).any(axis=0)][0]
            raise ModelError(f"the hazard of {type_name(life)} is NaN at t={where:.6g}; define it for all t")
        return Sampled(values, np.log(age / typical[point, None]), _TOLERANCE)

    point, index = np.nonzero((breaks[1:] > breaks[:-1]).T)
    low, high = breaks[index, point], breaks[index + 1, point]
    level = life.cumulative_hazard(location + typical * np.exp(np.nan_to_num(breaks)))
    matters = (level[index + 1, point] > 1e-20) & (level[index, point] < 600)
    forward = fit(sample, point, low, high, np.where(matters, 1e-3, 4.0))
    inverse = _inverted(forward)
    ends = _ends(forward, size)
    return LifeTable(
        location,
        np.where(never, 0.0, 1 / typical),
        _curve(forward, 0, ends[0]),
        _curve(forward, 1, ends[1]),
        _curve(inverse, 0, np.stack([ends[0, 1], ends[0, 0], 1 / np.maximum(ends[0, 2], 1e-12)])),
        _all_kinks(np.log(np.where(kinks > 0, kinks / typical, np.nan)).T, forward),
        _errors(forward, inverse, size),
    )


def _location(life: Distribution, marks: Array) -> Array:
    """Return the time at which H leaves zero. It is negative for a life that may be over before t = 0."""
    earliest = np.min(np.where(np.isfinite(marks), marks, 0.0), axis=0, initial=0.0)
    declared = life.failure_free_period()
    starts_abruptly = np.abs(marks[1] - marks[0]) < 1e-6 * (marks[0] - declared * (1 + 1e-9))
    period = np.where(starts_abruptly, marks[0], declared)
    return np.where(life.cumulative_hazard(np.zeros((1, 1)))[0] > 0, earliest, period)


def _breaks(life: Distribution, location: Array, typical: Array, ages: Array) -> Array:
    """Return the y of those ages at which the life can be tabulated: in order, and then NaN."""
    # Just past a failure-free period, the times themselves are too coarse.
    least, most = np.maximum(_SPANS[0] * typical, 1e-11 * np.abs(location)), _SPANS[-1] * typical
    # The outermost pieces must be wide, since their slopes carry the table on.
    ages = np.where(ages < 100 * least, least, np.where(ages > most / 100, most, ages))
    t = location + np.where(np.isnan(ages), typical, ages)
    cumulative = life.cumulative_hazard(t)
    usable = (cumulative > TINY) & (cumulative < 1e101)
    usable &= np.isfinite(life.hazard(np.where(usable, t, location + typical))) | (cumulative < 30)
    y = np.sort(np.log(np.where(usable, ages / typical, np.nan)), axis=0)
    y[1:][np.diff(y, axis=0) < 1e-13] = np.nan
    return np.sort(y, axis=0)


def _all_kinks(declared: Array, forward: Pieces) -> Array:
    """Return each point's kinks in order, and then NaN. A run of tiny pieces betrays an undeclared one."""
    width = forward.high - forward.low
    (tiny,) = np.nonzero(width < 1e-4)
    run = np.cumsum(np.diff(tiny, prepend=-2) > 1)
    order = np.lexsort((width[tiny], run))
    found = forward.take(tiny[order[np.diff(run[order], prepend=0) > 0]])
    is_declared = (np.abs(declared[found.owner] - found.low[:, None]) < 1e-4).any(axis=1)
    found = found.take(np.flatnonzero(~is_declared))
    undeclared = Columns(found.owner, len(declared)).spread((found.low + found.high)[:, None] / 2, np.nan).T
    return np.ascontiguousarray(np.sort(np.hstack([declared, undeclared]), axis=1))


def _inverted(forward: Pieces) -> Pieces:
    """Fit y against log H. It comes from the table itself, so the two always agree."""
    low, high = forward.at_end(-1)[0], forward.at_end(1)[0]
    rising = high - low > 1e-12
    # A point whose H is flat throughout still needs a piece.
    first = np.diff(forward.owner, prepend=-1) > 0
    stand_in = first & (np.bincount(forward.owner, rising)[forward.owner] == 0)
    (used,) = np.nonzero(rising | stand_in)

    def sample(piece: Index, level: Array) -> Sampled:
        return Sampled(invert_rows(forward.rows[0, piece], level)[None], level, _TOLERANCE)

    low, high = low[used], np.maximum(high[used], low[used] + 1e-12)
    inverse = fit(sample, used, low, high, np.where(forward.error[0, used] < 1e-11, 1e-3, np.inf))
    return inverse._replace(owner=forward.owner[inverse.owner])


def _outermost(pieces: Pieces, size: int) -> tuple[Pieces, Pieces]:
    starts = np.searchsorted(pieces.owner, np.arange(size + 1))
    return pieces.take(starts[:-1]), pieces.take(starts[1:] - 1)


def _ends(pieces: Pieces, size: int) -> Array:
    """Return the lines that continue each function: (function, place or value or slope, side, point)."""
    lines = np.empty((len(pieces.rows), 3, 2, size))
    for index, (side, outer) in enumerate(zip((-1, 1), _outermost(pieces, size), strict=True)):
        slope = outer.at_end(side, 1)
        whole = np.round(slope)  # so that a hazard which starts or ends level stays so
        lines[:, 0, index] = outer.low if side < 0 else outer.high
        lines[:, 1, index] = outer.at_end(side)
        lines[:, 2, index] = np.where(np.abs(slope - whole) < 1e-10, whole, slope)
    lines[0, 2] = np.maximum(lines[0, 2], 0.0)
    return lines


def _curve(pieces: Pieces, function: int, ends: Array) -> PiecewiseCurve:
    """Lay out one function's pieces, with an endless line before and after each point's."""
    size = ends.shape[-1]
    starts = np.searchsorted(pieces.owner, np.arange(size + 1)) + 2 * np.arange(size + 1)
    edges, rows = np.empty(starts[-1]), np.zeros((starts[-1], ROW))
    inner = np.arange(len(pieces.owner)) + 2 * pieces.owner + 1
    edges[inner], rows[inner] = pieces.low, pieces.rows[function]
    outer = np.stack([starts[:-1], starts[1:] - 1])
    edges[outer[0]], edges[outer[1]] = -np.inf, ends[0, 1]
    rows[outer, 0], rows[outer, 1], rows[outer, 2], rows[outer, 3] = ends[0], 1.0, ends[1], ends[2]
    return PiecewiseCurve(starts, edges, rows)


def _errors(forward: Pieces, inverse: Pieces, size: int) -> Array:
    """Return the error caused in each band of `_ERROR_LEVELS`, as (band, point).

    A piece counts in full only where a unit is likely enough to reach it, or to fail within it.
    """
    low, high = forward.at_end(-1)[0], forward.at_end(1)[0]
    share = np.clip(1e2 * (high - low), 0.0, 1.0)
    # Near a life's last moment, most of the error only moves a failure by as much as rounding does.
    slope = np.maximum(np.abs(forward.at_end(-1, 1)), np.abs(forward.at_end(1, 1)))
    own = np.maximum(forward.error - _DISPLACEMENT * slope, np.minimum(forward.error, _TOLERANCE))
    own = np.where(forward.high - forward.low > _SLIVER, own, 0.0)
    steepness = np.maximum(np.abs(inverse.rows[0, :, 3] * inverse.rows[0, :, 1]), 1.0)
    first, last = _outermost(forward, size)
    bottom, top, points = first.at_end(-1)[0], last.at_end(1)[0], np.arange(size)
    # Past its ends a table is a guess, as good as the ends are straight; or H leaps to infinity there.
    leaps = last.at_end(1, 1)[0] > 1e6
    sources = [
        (forward.owner, low, high, own[0] + share * own[1]),
        (inverse.owner, inverse.low, inverse.high, inverse.error[0] / steepness),
        (points, np.full(size, -np.inf), bottom, np.abs(first.at_end(-1, 2)[0])),
        (points, top, np.full(size, np.inf), np.where(leaps, 0.0, np.abs(last.at_end(1, 2)[0]))),
    ]
    owner, low, high, error = (np.concatenate(part) for part in zip(*sources, strict=True))
    order = np.argsort(owner, kind="stable")
    low, high, error = np.exp(low[order]), np.exp(high[order]), np.minimum(error[order], 1.0)
    below, above = _ERROR_LEVELS[:-1, None], _ERROR_LEVELS[1:, None]
    weight = np.minimum(high / np.minimum(below, 1.0), 1.0) * np.exp(np.clip(above - low, -100.0, 0.0))
    # An error in log H is that many times larger in the reliability, until the reliability underflows.
    weight *= np.where(below < UNDERFLOW, np.clip(np.minimum(high, above), 1.0, UNDERFLOW), 1.0)
    errors = np.maximum.reduceat(weight * error, np.searchsorted(owner[order], points), axis=1)
    return np.pad(errors, ((1, 1), (0, 0)))
