"""From a Markov renewal equation to measures: the cheapest way first, and more effort where it misses."""

from collections.abc import Callable, Collection
from functools import cache
from typing import Any

import numpy as np

from relframe._base import CURVES, DOWNTIME, FREQUENCY, RATES, Array, Mask, Number
from relframe._core.renewal.equation import (
    DOWN,
    FLOW,
    GAUSS,
    INTEGRAL,
    SLOPE,
    TERMS,
    UP,
    VALUE,
    CompiledEquation,
)
from relframe._numerics.floats import EPSILON, TINY, UNDERFLOW, cumulative_from, relative
from relframe._numerics.piecewise import TO_POWERS
from relframe._numerics.rules import ClenshawCurtis, gauss
from relframe._solvers.lifetime.hazards import Hazards
from relframe._solvers.method import Request, Solution
from relframe._solvers.renewal.equation import Equation, Reach
from relframe._solvers.shares import for_pass

_OF_A_LIFE = [(UP, VALUE), (FLOW, VALUE), (FLOW, INTEGRAL)]  # in the order that the kernel needs
_OUTPUTS = {
    "availability": (UP, VALUE),
    "unavailability": (DOWN, VALUE),
    "failure_frequency": (FLOW, VALUE),
    "expected_failures": (FLOW, INTEGRAL),
    DOWNTIME: (DOWN, INTEGRAL),
    FREQUENCY: (FLOW, INTEGRAL),
    "mttf": (UP, VALUE),
    "steady_unavailability": (DOWN, VALUE),
    "steady_failure_frequency": (FLOW, VALUE),
}
_UNTIMED = ("mttf", "steady_unavailability", "steady_failure_frequency")
FIRST_STATE = FLOW + 1  # the column of the first state's probability

# A series has no more digits than this. Tables and steps must be finer than the goal by these factors.
_BEST, _TABLE_SHARE, _STEP_SHARE, _FINEST = 4e-11, 1 / 40, 1 / 30, 2e-14
# Tables go this much deeper into the laws' tails with each attempt, and all else is this much finer.
_DEPTHS, _FINER = (1.0, 1e-12, 1e-60, 1e-280), 1 / 30
_FEW_TERMS, _USUAL_TERMS, _MOST_TERMS = 256, 512, 2**18
# Operations for one point: some seconds for the usual series, and about one for each other way.
_SERIES_WORK, _EXTRA_WORK = 3e10, 4e9
_MAX_MARCHED_STATES = 150  # a step's matrix then takes 35 MB
_NEGLIGIBLE = 1e-10
# Two values of s that stand for 0. What differs between them is infinite, or dies out.
_LONG_RUN = 2.0 ** np.array([-900.0, -800.0])


@cache
def _rules() -> list[Any]:
    rule = ClenshawCurtis(TERMS - 1)
    return [2 * rule.nodes - 1, rule.slopes() / 2, rule.to_series, TO_POWERS, *gauss(GAUSS)]


class _Estimates:
    """The best values so far of some outputs, as the kernel keeps them: arrays (point, output, time)."""

    def __init__(self, outputs: list[tuple[int, int]], wanted: Mask, t: Array, request: Request) -> None:
        self.outputs, self.request, self.goal = outputs, request, max(request.rtol / 3, _BEST)
        self.t = np.ascontiguousarray(t.T, dtype=float)
        self.in_hand = np.arange(request.size)
        self.found = np.empty((4, request.size, len(outputs), len(t)))
        self.value, self.log_scale, self.error, self.is_table_short = self.found
        self.value[...], self.log_scale[...] = np.nan, 0.0
        self.error[...] = np.where(wanted[:, None] & (self.t[:, None] > 0), np.inf, 0.0)

    def checkpoint(self) -> None:
        """Let Ctrl-C in, and show how many values have a first estimate."""
        if self.request._progress is None:
            self.request.checkpoint()
        else:
            known, unknown = ~np.isnan(self.value), np.isnan(self.value) & (self.error > 0)
            for_pass(self.request, 0).checkpoint(known.sum() / max(known.sum() + unknown.sum(), 1))

    def open(self) -> Mask:
        """Mark the values that miss the goal, unless they surely underflow."""
        missed = self.error > self.goal
        if not missed.any():
            return missed
        # A hazard is the ratio of two such values, which finer tables can still mend.
        is_needed = (self.error < 1) & ("hazard" in self.request.measures)
        return missed & (is_needed | ~(self.log_bound() < -UNDERFLOW))

    def log_bound(self) -> Array:
        """Return the logarithm of the most that each value can be."""
        return np.log(self.value) + self.log_scale + np.log1p(np.where(self.error < np.inf, self.error, 0.0))

    def log_error(self) -> Array:
        """Return the logarithm of each absolute error."""
        return np.nan_to_num(self.log_bound() + np.log(np.minimum(self.error, 1.0)), nan=np.inf)

    def invert(self, compiled: CompiledEquation, terms: int, *, may_defer: bool) -> Mask:
        """Sum the usual series. Mark the values that it leaves to finer tables."""
        self.is_table_short[...] = 0.0
        self._run(compiled, _SERIES_WORK if terms == _USUAL_TERMS else _EXTRA_WORK, terms=terms)
        return self.open() & (self.is_table_short > 0) & may_defer

    def insist(self, equation: Equation, compiled: CompiledEquation, deferred: Mask, attempt: int) -> None:
        """Step in time, and then sum longer series, for the values that are not deferred."""
        deferred = deferred | (self.log_bound() < -UNDERFLOW)
        held, self.error[deferred] = self.error[deferred], 0.0
        if len(equation.start) <= _MAX_MARCHED_STATES and (missed := self.open()).any():
            # The density of failures is no function if they have atoms, and no polynomial if it is infinite.
            has_atoms = (equation.atoms.entry % equation.columns == len(equation.start) + FLOW).any()
            kind = SLOPE if has_atoms or attempt == 1 else VALUE
            outputs = [(FLOW, kind) if output == (FLOW, VALUE) else output for output in self.outputs]
            level = np.exp(self.log_bound()) * np.where(self.error < 1, 1.0, _DEPTHS[attempt] / 1e3)
            floors = np.where(missed, np.nan_to_num(level), np.inf).min(axis=-1)
            if kind == SLOPE:  # Its curve is the integral.
                floors[:, [output == (FLOW, SLOPE) for output in outputs]] *= self.t[:, -1:] / TERMS**3
            tolerance = max(self.goal * _STEP_SHARE * _FINER**attempt, _FINEST)
            stepped = CompiledEquation(equation, outputs, self.request.size, _rules(), self.checkpoint)
            self._run(stepped, _EXTRA_WORK, tolerance=tolerance, floors=floors)
        self._run(compiled, _EXTRA_WORK, terms=_MOST_TERMS)
        self.error[deferred] = held

    def _run(self, compiled: CompiledEquation, work: float, **how: Any) -> None:
        points = self.in_hand[np.any(self.open(), axis=(1, 2))[self.in_hand]]
        if len(points):
            compiled.improve(points, self.t, self.found, self.goal, work, **how)


def solve_equation(
    build: Callable[[Reach], Equation],
    t: Array,
    request: Request,
    *,
    is_stopped: bool,
    states: int = 0,
    dead: Number = 0.0,
    insists: bool = True,
) -> Solution:
    """Return the measures at times since the start. They are NaN at 0.

    A life `is_stopped` at its first failure, and has ended before the start with the probability `dead`.
    Unless it `insists`, one short series is all that is tried.
    """
    names = request.measures
    by_state = [(FIRST_STATE + state, VALUE) for state in range(states * ("state_probability" in names))]
    if is_stopped:
        outputs = _OF_A_LIFE
        wanted = np.array([bool(names & set(CURVES)), bool(names & RATES), bool(names & set(CURVES) - RATES)])
    else:
        outputs = [*dict.fromkeys(_OUTPUTS[name] for name in sorted(names & _OUTPUTS.keys())), *by_state]
        timed = {_OUTPUTS[name] for name in names & _OUTPUTS.keys() - set(_UNTIMED)}.union(by_state)
        wanted = np.array([output in timed for output in outputs])
    untimed = {name: outputs.index(_OUTPUTS[name]) for name in _UNTIMED if name in names}
    curves, solution = _Estimates(outputs, wanted, t, request), Solution({}, "")
    limits = np.full((2, request.size, len(untimed)), np.inf)
    is_open = np.ones(request.size, dtype=bool)
    for attempt, depth in enumerate(_DEPTHS):
        missed, is_unsure = np.any(curves.open(), axis=1), np.any(limits[1] > curves.goal, axis=1)
        curves.in_hand = points = np.flatnonzero(is_open & (missed.any(axis=1) | is_unsure))
        if not len(points):
            break
        earliest = np.where(missed, curves.t, np.inf).min(axis=1, initial=np.inf)
        latest = np.where(is_unsure, np.inf, np.where(missed, curves.t, 0.0).max(axis=1, initial=0.0))
        tolerance = max(min(curves.goal, 1e-6) * _TABLE_SHARE * _FINER**attempt, _FINEST)
        equation = build(Reach(points, earliest, latest, tolerance, depth))
        compiled = CompiledEquation(equation, outputs, request.size, _rules(), curves.checkpoint)
        if len(unsure := points[is_unsure[points]]):
            transforms = compiled.real_transforms(unsure, _LONG_RUN)[:, :, list(untimed.values())]
            limits[:, unsure] = _long_run(*transforms, is_stopped=is_stopped)
        before = curves.log_error() if attempt else np.inf
        deferred = curves.invert(
            compiled, _USUAL_TERMS if insists else _FEW_TERMS, may_defer=depth > _DEPTHS[-1]
        )
        if not insists:
            break
        if not curves.open().any():
            is_open = np.any(limits[1] > curves.goal, axis=1)
            continue
        curves.insist(equation, compiled, deferred, attempt)
        # Go on only while it helps.
        is_hopeful = deferred | ((curves.is_table_short > 0) & (curves.log_error() < before - 2))
        is_open = np.any(curves.open() & is_hopeful, axis=(1, 2)) | np.any(limits[1] > curves.goal, axis=1)
    if is_stopped and wanted.any():
        solution = _life(curves, names, dead)
    elif wanted.any():
        solution = _with_repair(curves, names, t, len(by_state))
    for name, value, error in zip(untimed, limits[0].T, limits[1].T, strict=True):
        solution.values[name], solution.errors[name] = value * (1 - dead), error
    return solution


def _long_run(values: Array, errors: Array, *, is_stopped: bool) -> tuple[Array, Array]:
    """Return the integrals of the outputs over all time, or else their means, by the final value theorem."""
    if not is_stopped:
        values, errors = values * _LONG_RUN, errors * _LONG_RUN
    near, far = values[..., 0], values[..., 1]
    error = relative(errors[..., 0] + np.abs(near - far), near)
    grows, fades = near > 2 * far, near < far / 2
    limit = np.where(grows & is_stopped, np.inf, np.where(fades, 0.0, near))
    return limit, np.where(fades | (grows & is_stopped), 0.0, np.nan_to_num(error, nan=np.inf))


def _settled(curves: _Estimates) -> tuple[Array, Array]:
    """Return the values and their errors as (output, time, point). One with no known digit is NaN."""
    value, error = curves.value * np.exp(curves.log_scale), curves.error
    if curves.log_scale.max() > 600:
        value = np.exp(np.log(curves.value) + curves.log_scale)
    if not (error < 1).all() or value.min() < TINY:
        # One that is known only to be tiny, as just after a test, still serves in a sum or an integral.
        is_tiny = (error >= 1) & (value * np.maximum(curves.t[:, None], 1.0) < _NEGLIGIBLE)
        error = np.where(is_tiny, 1 - EPSILON, error)
        vanishes = curves.log_bound() < np.log(TINY)
        value, error = (
            np.where(vanishes, 0.0, np.where(error < 1, value, np.nan)),
            np.where(vanishes, 0.0, error),
        )
    return value.transpose(1, 2, 0), error.transpose(1, 2, 0)


def _life(curves: _Estimates, names: Collection[str], dead: Number) -> Solution:
    (_, _, failed), (up_error, _, failed_error) = _settled(curves)
    (up, flow, _), (log_up, log_flow, _), raw_errors, _ = curves.found.transpose(0, 2, 3, 1)
    log_reliability = np.log(up) + log_up
    is_early = failed < 0.5
    cumulative = cumulative_from(log_reliability, failed)
    error = np.where(is_early, 2 * failed * failed_error, raw_errors[0])
    # So far out, only a bound on the reliability may be known. It has underflowed all the same.
    is_over = ~is_early & (log_reliability < -UNDERFLOW) & (up_error == 0)
    cumulative = np.where(is_early | is_over | (error < 1), cumulative, np.nan)
    error = np.where(
        is_over, np.where(error < 1, error * cumulative / 500, (cumulative - UNDERFLOW) / 2), error
    )
    hazard = np.exp(np.log(flow) + log_flow - log_reliability)
    hazard = np.where(log_flow == log_up, flow / up, hazard)  # Far out, those two are huge.
    hazard_error = raw_errors[0] + np.where(hazard < TINY, 0.0, raw_errors[1])
    hazard = np.where(
        up == 0, np.inf, np.where(hazard < TINY, 0.0, np.where(hazard_error < 1, hazard, np.nan))
    )
    return Hazards(cumulative - np.log1p(-dead), hazard, error, hazard_error).curves(names)


def _with_repair(curves: _Estimates, names: frozenset[str], t: Array, states: int) -> Solution:
    values, errors = _settled(curves)
    solution = Solution({}, "")
    for name in names.intersection(_OUTPUTS).difference(_UNTIMED):
        row = curves.outputs.index(_OUTPUTS[name])
        value = values[row] / t if name in (DOWNTIME, FREQUENCY) else values[row]
        solution.values[name] = value if _OUTPUTS[name][0] == FLOW else np.minimum(value, 1.0)
        solution.errors[name] = errors[row]
    if states:
        solution.values["state_probability"] = np.minimum(values[-states:], 1.0)
        solution.errors["state_probability"] = errors[-states:]
    return solution
