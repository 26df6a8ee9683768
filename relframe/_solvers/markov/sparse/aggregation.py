"""The steady state of a stiff chain, by multilevel aggregation. It never subtracts."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from relframe._base import Array, WithError
from relframe._core.markov.sparse_solve import aggregates, sweep
from relframe._numerics.floats import NEAR_UNDERFLOW
from relframe._solvers.markov.sparse.flow import Effort

_SWEEPS = 3  # before and after each coarser level
_MAX_CYCLES, _SPAN = 400, 8  # The pace of convergence is measured over this many cycles.
_ROUNDING = 1e-13
_WORK_PER_ENTRY = 100


def _smoothed(inflows: csr_array, exits: Array, shares: Array) -> Array:
    values, gain = np.column_stack([shares, shares]), np.zeros((len(shares), 2))
    for _ in range(_SWEEPS):
        sweep(inflows, exits, gain, values)
    return np.maximum(values[:, 0] / values[:, 0].sum(), NEAR_UNDERFLOW)


def _cycle(rates: csr_array, shares: Array) -> Array:
    """Even out the probability within sets of states by sweeps, and between them by the chain of the sets."""
    if len(shares) == 1:
        return np.ones(1)
    inflows, exits = rates.T.tocsr(), rates @ np.ones(len(shares))
    shares = _smoothed(inflows, exits, shares)
    number = aggregates(rates)
    totals = np.bincount(number, shares).astype(float)
    within = shares / totals[number]
    source, target = np.repeat(number, np.diff(rates.indptr)), number[rates.indices]
    flows, leaves = np.repeat(within, np.diff(rates.indptr)) * rates.data, source != target
    entries = np.maximum(flows[leaves], NEAR_UNDERFLOW), (source[leaves], target[leaves])
    coarse = csr_array(entries, shape=(len(totals), len(totals)))
    return _smoothed(inflows, exits, within * _cycle(coarse, totals)[number])


def _settled(rates: csr_array, shares: Array, goal: float, effort: Effort) -> tuple[Array, float]:
    """Cycle until no probability is to change by more than the goal, or until that proves too slow."""
    changes: list[float] = []
    error = np.inf
    while len(changes) < _MAX_CYCLES and effort.left > 0:
        shares, before = _cycle(rates, shares), shares
        effort.spend(_WORK_PER_ENTRY * rates.nnz)
        changes.append(np.abs(np.log(shares / before)).max(where=shares > 1e30 * NEAR_UNDERFLOW, initial=0.0))
        if changes[-1] < _ROUNDING:
            return shares, 10 * _ROUNDING
        if len(changes) > 2 * _SPAN:
            pace = (changes[-1] / changes[-1 - _SPAN]) ** (1 / _SPAN)
            error = changes[-1] / (1 - pace) if pace < 1 else np.inf
            is_hopeless = changes[-1] * pace ** (_MAX_CYCLES - len(changes)) > goal
            if error < goal or (is_hopeless and len(changes) > 4 * _SPAN):
                break
    return shares, error


def by_aggregation(rates: csr_array, measure: Callable[[Array], float], effort: Effort) -> WithError:
    """Return a measure of the steady state of a chain with one class, and its relative error."""
    goal = effort.request.rtol / 100
    shares, error = _settled(rates, np.full(rates.shape[0], 1 / rates.shape[0]), goal, effort)
    if not error < effort.request.rtol:
        return np.nan, np.inf
    # A slow mode that no level sees would stay as it started, so a second start must agree.
    disturbed = shares * np.exp(
        np.random.default_rng(0).normal(size=len(shares)) + np.linspace(-1, 1, len(shares))
    )
    again, second_error = _settled(rates, disturbed, goal, effort)
    value = measure(shares)
    return value, 2 * max(error, second_error) + 10 * abs(measure(again) / value - 1)
