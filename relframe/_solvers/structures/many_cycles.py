"""Integrate a system's curve over thousands of test cycles, at the cost of a few.

The integral over one cycle changes smoothly with the cycle's number, so it is interpolated and summed.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from relframe._base import Array, Index
from relframe._numerics.quadrature import integrate
from relframe._numerics.ragged import at_point
from relframe._solvers.lifetime.kinks import MAX_REPEATS, kinks_until
from relframe._solvers.lifetime.sampler import CurveSampler
from relframe._solvers.structures.timetable import missions_in, timetable
from relframe.distributions import Distribution
from relframe.problems import Chain, Mission, SingleLife, Structure, Survivor
from relframe.problems.base import is_repaired, within

_NODES = 9  # cycles that are integrated in a run of them
_SHORT_RUN = 16  # Up to here, all are.
# Runs end where a rate that varies has added up to these: a unit's one failure is over within a few of them.
_LEVELS = np.array([1e-9, 1e-3, 0.3, 4.0, 40.0])[:, None]
_ROUNDING, _NEGLIGIBLE = 1e-15, 1e-40  # of a cumulative hazard
_MAX_CYCLES = 1e9  # Later times are too coarse to resolve a cycle.
# The Bernoulli numbers over their factorials, for Euler and Maclaurin's sum of a polynomial.
_EULER_MACLAURIN = (1.0, -1 / 2, 1 / 12, 0.0, -1 / 720, 0.0, 1 / 30240, 0.0, -1 / 1209600)


class Rhythm(NamedTuple):
    """A period in which some missions repeat together, where their phases begin, and all other kinks."""

    period: float
    offsets: Array
    others: Array
    laws: list[Distribution]  # the rates that vary


def _varying_laws(problem: Structure, curve: str) -> list[Distribution] | None:
    """Return the rates that vary, or None if something else could pass unseen between two cycles."""
    laws: list[Any] = []
    for part in within(problem):
        if isinstance(part, Chain | Mission):
            chains = part.chains if isinstance(part, Mission) else [part]
            laws += [rate for chain in chains if chain.varies for rate in chain.rates]
        elif isinstance(part, SingleLife):
            laws.append(part.life)
        # What is never repaired leaves a step in its unreliability, which any later cycle shows.
        elif not isinstance(part, Structure) and (is_repaired(part) or curve != "unreliability"):
            return None
    distinct = {id(law): law for law in laws if isinstance(law, Distribution)}
    return [law for law in distinct.values() if law.constant_rate() is None]


def rhythm_of(problem: Structure, curve: str, point: int, horizon: float) -> Rhythm | None:
    """Return the rhythm that saves the most panels up to a time, or None if none saves many."""
    if any(isinstance(part, Survivor) for part in within(problem)):
        return None
    if np.any(problem.origin()) or (laws := _varying_laws(problem, curve)) is None:
        return None
    periods = {
        mission: math.fsum(at_point(phase.duration, point) for phase in mission.phases)
        for mission in missions_in(problem)
        if mission.cycle
    }
    missions = sorted(periods, key=periods.__getitem__)
    best, least = None, sum(len(each.phases) * horizon / periods[each] for each in missions) / 2
    for count in range(1, len(missions) + 1):
        table = timetable(missions[:count], point, horizon / _SHORT_RUN, MAX_REPEATS)
        if not table.repeats:
            break
        ends = np.cumsum([0.0, *(segment.duration for segment in table.segments)])
        slower = sum(len(each.phases) * horizon / periods[each] for each in missions[count:])
        panels = (slower + 1) * len(ends) * _NODES
        if panels < least and horizon < _MAX_CYCLES * ends[-1]:
            levels = [law.inverse_cumulative_hazard(_LEVELS) for law in laws]
            others = np.concatenate(
                [[], *map(np.ravel, kinks_until(problem, horizon, missions[:count]) + levels)]
            )
            others = np.unique(others[(others > 0) & (others < horizon)])
            best = Rhythm(ends[-1], np.unique(ends[:-1]), others, laws)
            least = panels
    return best


def _over_cycles(sample: CurveSampler, rhythm: Rhythm, cycles: Array, ends: Array, rtol: float) -> Array:
    """Return the integrals and their errors (2, cycle, point), from the start of each cycle to its end."""
    period, offsets, others, _ = rhythm
    size, knots = sample.request.size, []
    for cycle, end in zip(cycles, ends, strict=True):
        start = cycle * period
        inside = others[np.searchsorted(others, start) : np.searchsorted(others, end)]
        knots.append(np.unique(np.minimum([*(start + offsets), *inside, end], end)))
    low, high = (np.concatenate([each[part] for each in knots]) for part in (np.s_[:-1], np.s_[1:]))
    number = np.repeat(np.arange(len(knots)), [len(each) - 1 for each in knots])
    # Rounding leaves slivers between kinks that coincide.
    (kept,) = np.nonzero(high - low > 1e-13 * high)
    if not len(kept):
        return np.zeros((2, len(cycles), size))
    panel, point = np.repeat(kept, size), np.tile(np.arange(size), len(kept))

    def integrand(interval: Index, nodes: Array) -> tuple[Array, Array, Array]:
        value, error = sample.on_panels(point[interval], nodes)
        return np.zeros(nodes.shape), value[None], error[None]

    owner = number[panel] * size + point
    order = np.argsort(owner, kind="stable")
    panel, point = panel[order], point[order]
    found = integrate(integrand, owner[order], low[panel], high[panel], len(cycles) * size, rtol)
    return np.reshape([found.values[0], found.values[0] * found.errors[0]], (2, len(cycles), size))


def _nodes_of(first: int, end: int) -> Array:
    if end - first <= _SHORT_RUN:
        return np.arange(first, end, dtype=float)
    steps = np.arange(_NODES)
    nodes = steps + np.round((end - first - _NODES) * (1 + chebyshev.chebpts2(_NODES)) / 2)
    # Cycles in a row would show blocks that take turns.
    nodes[1] = 1
    return first + nodes


def _sums(first: int, end: int, values: Array, counts: Array) -> tuple[Array, Array]:
    """Return a run's sums (count, point) over its first cycles, and the error of each term."""
    if end - first <= _SHORT_RUN:
        return np.cumsum(np.vstack([0 * values[0], values]), axis=0)[counts.astype(int)], 0 * values[0]
    half = (end - first - 1) / 2
    basis = chebyshev.chebvander((_nodes_of(first, end) - first) / half - 1, _NODES - 1)
    series = np.einsum("tn,np->tp", np.linalg.inv(basis), values - values[0])
    term, total = chebyshev.chebint(series, scl=half), np.zeros((len(counts), values.shape[1]))
    for weight in _EULER_MACLAURIN:
        total += weight * (chebyshev.chebval(counts / half - 1, term).T - chebyshev.chebval(-1.0, term))
        term = chebyshev.chebder(term, scl=1 / half)
    return total + counts[:, None] * values[0], 2 * np.abs(series[-2:]).sum(axis=0)


def _shows_laws(rhythm: Rhythm, first: int, end: int, rtol: float) -> bool:
    """Tell whether a run's nodes account for each rate's sum over it, so that no burst is missed."""
    cycles = _nodes_of(first, end)[:, None]
    for law in rhythm.laws if end - first > _SHORT_RUN else ():
        before, after = (law.cumulative_hazard((cycles + step) * rhythm.period) for step in (0, 1))
        total, rise = _sums(first, end, after - before, np.array([end - first]))[0][0], after[-1] - before[0]
        if (np.abs(total - rise) > rtol * rise + _ROUNDING * (end - first) * after[-1] + _NEGLIGIBLE).any():
            return False
    return True


def integral_over_cycles(sample: CurveSampler, rhythm: Rhythm, t: Array, rtol: float) -> tuple[Array, Array]:
    """Integrate a non-negative curve from 0 to rising times, as (time, point) with absolute errors."""
    whole = np.floor(t / rhythm.period)
    integral, error = _over_cycles(sample, rhythm, whole, np.maximum(t, whole * rhythm.period), rtol / 4)
    odd = np.floor(rhythm.others / rhythm.period)
    cuts = np.unique(np.minimum([0, *odd, *(odd + 1), whole[-1]], whole[-1])).astype(int).tolist()
    runs = list(pairwise(cuts))
    while runs:
        nodes = [_nodes_of(*run) for run in runs]
        cycles = np.concatenate(nodes)
        found = _over_cycles(sample, rhythm, cycles, (cycles + 1) * rhythm.period, rtol / 4)
        parts = np.split(found, np.cumsum([len(each) for each in nodes])[:-1], axis=1)
        pending, runs = runs, []
        for (first, end), (values, blur) in zip(pending, parts, strict=True):
            counts = np.clip(whole - first, 0, end - first)
            sums, miss = _sums(first, end, values, counts)
            is_rough = (miss > rtol / 2 * values.min(axis=0) + 20 * blur.max(axis=0)).any()
            if is_rough or not _shows_laws(rhythm, first, end, rtol):
                # What changes fastest is the start of a run.
                runs += [(first, cut := first + (end - first) // 3), (cut, end)]
            else:
                share = np.max(blur / values, axis=0, where=values > 0, initial=0.0)
                integral, error = integral + sums, error + counts[:, None] * miss + share * sums
    return integral, error
