"""The mean time to failure and the steady state: by elimination, or by iteration where that fills in."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from relframe._base import Array, Mask, WithError
from relframe._core.markov.sparse_solve import sweep
from relframe._numerics.floats import EPSILON, MIN_PROBABILITY
from relframe._solvers.markov.sparse.aggregation import by_aggregation
from relframe._solvers.markov.sparse.elimination import Elimination
from relframe._solvers.markov.sparse.flow import Effort, Flow

_ELIMINATION_ERROR = 1e-12  # rounding alone, since nothing is subtracted
_SMALL_CHAIN, _CHEAP_ELIMINATION = 100_000, 3e8  # entries and work up to which elimination goes first
_MODEST_ELIMINATION = 3e9  # and up to which it goes before aggregation
_FIRST_SWEEPS, _SWEEPS_PER_CHECK = 1600, 8  # before an elimination is planned, which is itself dear

# Rates of stopping, relative to the largest rate. They keep every pivot positive and every time finite.
_NEVER, _AFTER_AGES = 1e-305, 1e-280


def mean_lifetime(flow: Flow, effort: Effort) -> WithError:
    """Return the mean time until the probability leaves."""
    if not len(flow):
        return 0.0, 0.0
    if flow.is_recurrent.any():
        return np.inf, 0.0
    flow, unit = _in_own_unit(flow)

    def eliminate(elimination: Elimination) -> WithError:
        elimination.factorise(_NEVER)
        times = elimination.occupancy(flow.initial)
        mean = times.sum()
        if _NEVER * mean > 1e-3:
            return np.inf, 0.0
        # The share of the time that is spent where stopping cuts a life short.
        cut = elimination.stopped(times / mean).sum()
        return mean, _ELIMINATION_ERROR + (2 * cut if cut < 0.5 else np.inf)

    def bracket() -> Iterator[tuple[float, float]]:
        mass = flow.initial.sum()
        for low, high in _reward_bounds(flow, flow.loss, np.ones(len(flow)), effort):
            yield mass / high, mass / low

    def aggregate() -> WithError:
        # One more state, with a mean stay of 1, starts each life anew.
        parts = [[flow.rates, flow.loss[:, None]], [flow.initial[None] / flow.initial.sum(), None]]
        renewed = sparse.block_array(parts, format="csr")
        renewed.indptr, renewed.indices = renewed.indptr.astype(np.int32), renewed.indices.astype(np.int32)
        return by_aggregation(
            renewed, lambda shares: flow.initial.sum() * shares[:-1].sum() / shares[-1], effort
        )

    mean, error = _by_cheaper_way(flow, eliminate, aggregate, bracket(), effort)
    return mean / unit, error


def long_run_share(flow: Flow, down: Mask, effort: Effort) -> WithError:
    """Return the probability of the down states in the long run, for a flow that loses nothing."""
    recurrent = flow.is_recurrent
    if down[recurrent].all() or not down[recurrent].any():
        return float(down[recurrent][0]), 0.0
    flow, _ = _in_own_unit(flow)
    _, first, member = np.unique(flow.classes[recurrent], return_index=True, return_inverse=True)

    def eliminate(elimination: Elimination) -> WithError:
        def settled(start: Array) -> Array:
            # The second pass removes the trace of the start, which would hide smaller probabilities.
            return elimination.stopped(elimination.stopped(start))

        def share_from(start: Array) -> float:
            everywhere = np.zeros(len(flow))
            everywhere[recurrent] = start
            return settled(everywhere)[down].sum()

        elimination.factorise(_AFTER_AGES)
        weights, undecided = np.ones(1), 0.0
        if len(first) > 1:
            end = settled(flow.initial)
            weights, undecided = np.bincount(member, end[recurrent]).astype(float), end[~recurrent].sum()
        share = share_from((weights / np.bincount(member))[member])
        # Another start gives another answer if a class mixes more slowly than a float can tell.
        error = undecided + abs(share - share_from(np.bincount(first, weights, len(member)).astype(float)))
        return min(share, 1.0), _ELIMINATION_ERROR + error / max(share, _AFTER_AGES)

    def aggregate() -> WithError:
        if len(first) > 1:
            return np.nan, np.inf
        rates = flow.restricted(recurrent).rates
        return by_aggregation(rates, lambda shares: shares[down[recurrent]].sum(), effort)

    return _by_cheaper_way(flow, eliminate, aggregate, _share_bounds(flow, down, effort), effort)


def _in_own_unit(flow: Flow) -> tuple[Flow, float]:
    unit = 2.0 ** np.frexp(flow.exits.max())[1]
    scaled = dataclasses.replace(flow, rates=flow.rates / unit, loss=flow.loss / unit)
    scaled.__dict__.update(classes=flow.classes, is_recurrent=flow.is_recurrent)
    return scaled, unit


def _by_cheaper_way(
    flow: Flow,
    eliminate: Callable[[Elimination], WithError],
    aggregate: Callable[[], WithError],
    bounds: Iterator[tuple[float, float]],
    effort: Effort,
) -> WithError:
    """Try in turn: a cheap elimination, some sweeps, aggregation, any elimination, and more sweeps."""
    rtol = effort.request.rtol
    is_small = flow.entries < _SMALL_CHAIN
    elimination = Elimination.plan(flow, effort) if is_small else None
    if elimination and elimination.factor_work < _CHEAP_ELIMINATION:
        return eliminate(elimination)
    value, error = np.nan, np.inf
    for checks, (low, high) in enumerate(bounds, 1):
        rounding = EPSILON * _SWEEPS_PER_CHECK * checks
        value, width = (low + high) / 2, (high - low) / (2 * low)
        error = width + rounding
        if width < max(rtol / 8, rounding):
            break
        if checks * _SWEEPS_PER_CHECK == _FIRST_SWEEPS:
            if elimination and elimination.factor_work < _MODEST_ELIMINATION:
                return eliminate(elimination)
            if (found := aggregate())[1] <= rtol and found[0] > MIN_PROBABILITY:
                return found
            elimination = elimination if is_small else Elimination.plan(flow, effort)
            if elimination:
                return eliminate(elimination)
        if effort.left < 0:
            break
    return (value, error) if error < 1 else (np.nan, np.inf)


def _reward_bounds(flow: Flow, reward: Array, clock: Array, effort: Effort) -> Iterator[tuple[float, float]]:
    """Yield narrowing bounds on the long-run ratio of two rates, restarting the flow whenever it leaves.

    A Gauss-Seidel sweep is itself one step of a chain, which keeps the long-run ratio of the two values.
    So that ratio lies between the smallest and the largest of any state, however slow the mixing.
    """
    restart = flow.initial / flow.initial.sum()
    starts, losing = np.flatnonzero(restart), np.flatnonzero(flow.loss)
    values, gain = np.zeros((2, len(flow), 2))
    sweep(flow.rates, flow.exits, np.column_stack([reward, clock]), values)
    while True:
        for _ in range(_SWEEPS_PER_CHECK):
            gain[losing] = flow.loss[losing, None] * (restart[starts] @ values[starts])
            sweep(flow.rates, flow.exits, gain, values)
            effort.spend(3 * flow.entries + 20_000)
        ratios = values[:, 0] / values[:, 1]
        # A state whose two values are both still 0 says nothing either way.
        yield np.nanmin(ratios), np.nanmax(ratios)


def _share_bounds(flow: Flow, down: Mask, effort: Effort) -> Iterator[tuple[float, float]]:
    """Yield narrowing bounds on the long-run share of the down states: in each closed class, then overall."""
    recurrent = flow.is_recurrent
    closed = np.unique(flow.classes[recurrent])
    low = np.bincount(flow.classes, down) / np.bincount(flow.classes)
    high, mixed = low.copy(), closed[(low[closed] > 0) & (low[closed] < 1)]
    low[mixed], high[mixed] = 0.0, 1.0
    for number in mixed:
        members = flow.classes == number
        part = dataclasses.replace(flow.restricted(members), initial=np.ones(members.sum()))
        effort.spend(flow.entries)
        for bounds in _reward_bounds(part, down[members].astype(float), part.initial, effort):
            low[number], high[number] = bounds
            yield low[closed].min(), high[closed].max()
            if len(closed) > 1 and high[number] <= low[number] * (1 + effort.request.rtol / 16):
                break
    blur = np.divide(high, low, out=np.ones(len(low)), where=low > 0)[closed].max()
    share = np.where(recurrent, low[flow.classes], 0.0)
    certain, passing = float(flow.initial @ share), flow.restricted(~recurrent)
    mass = passing.initial.sum()
    while not mass:
        yield certain, certain * blur
    for least, most in _reward_bounds(passing, flow.rate_into(share)[~recurrent], passing.loss, effort):
        yield certain + mass * least, (certain + mass * most) * blur
