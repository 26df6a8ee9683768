"""What a solve finds along the way, and the measures that follow from it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from relframe._base import LIFETIME, Array, describe
from relframe._numerics.curves import curves_from_hazards
from relframe._numerics.floats import TINY
from relframe._solvers.markov.legs import Leg
from relframe._solvers.method import Request, Solution
from relframe._solvers.shares import for_pass, portions

# Probabilities below 1e-300 count as 0, so those not far above have fewer digits.
_NEAR_UNDERFLOW = 1e20 * TINY
_MIN_TOLERANCE = 5e-14  # near the rounding of a step
_MAX_TOLERANCE = 1e-6  # with longer steps, the two solutions could miss a feature together
_LOCAL_SHARE = 1 / 16  # of rtol for one step, whose errors add up
_LATER_OPTIMISM = (0.15, 0.0, 0.0)  # for each further attempt


@dataclass
class Course:
    """A chain's quantities at some times, each (solution, time, point).

    If the chain is stopped at its first failure they are conditional on survival: `failures` is then the
    cumulative hazard and `flow` the hazard. What was not asked for may be 0.
    """

    failures: Array  # expected since the start
    downtime: Array
    flow: Array
    up: Array
    down: Array
    states: Array  # (state, solution, time, point)

    @classmethod
    def zeros(cls, states: int, *shape: int) -> "Course":
        """Return one to be filled, with room for so many states."""
        return cls(*np.zeros((5, *shape)), np.zeros((states, *shape)))  # type: ignore[call-arg]

    def after(self, rows: Leg, absorbing: bool) -> "Course":
        """Add what the leg that led here had accumulated, and return the same course."""
        self.failures = self.failures + (rows.loss if absorbing else rows.gains[..., 1]).swapaxes(1, 2)
        self.downtime = self.downtime + rows.gains[..., 0].swapaxes(1, 2)
        return self


def views(measures: Collection[str]) -> list[tuple[bool, frozenset[str]]]:
    """Split measures into those of the chain stopped at its first failure (True), and of the whole."""
    parts = {
        True: frozenset(measures).intersection(LIFETIME),
        False: frozenset(measures).difference(LIFETIME),
    }
    return [(absorbing, names) for absorbing, names in parts.items() if names]


def measures_of(course: Course, absorbing: bool, elapsed: Array, names: Collection[str]) -> dict[str, Array]:
    """Return those of the measures that depend on time, with the solution as their first axis."""
    if absorbing:
        hazard = np.where((course.failures == np.inf) & ~(course.flow > 0), np.inf, course.flow)
        return curves_from_hazards(course.failures, hazard, names)

    def mean(total: Array, at_start: Array) -> Array:
        return np.where((elapsed > 0) | (total > 0), total / elapsed, at_start)

    formulas = {
        "availability": lambda: np.minimum(course.up, 1.0),
        "unavailability": lambda: np.minimum(course.down, 1.0),
        "failure_frequency": lambda: course.flow,
        "mean_unavailability": lambda: np.minimum(mean(course.downtime, course.down), 1.0),
        "mean_failure_frequency": lambda: mean(course.failures, course.flow),
        "state_probability": lambda: np.minimum(course.states.swapaxes(0, 1), 1.0),
    }
    return {name: formulas[name]() for name in names if name in formulas}


@dataclass(frozen=True)
class StepControl:
    """The error allowed in a step, and how far to trust forecasts that an error will not matter."""

    tolerance: float
    optimism: float = 0.5


def _gap(name: str, both: Array, elapsed: Array) -> Array:
    """Return the relative difference between the main solution and its check."""
    main, check = both
    units, larger = describe(name).units, np.maximum(main, check)
    size = larger * elapsed if units == "1/time" else larger
    unknown = np.isnan(larger) & ~((elapsed == 0) & (units == "1/time") if units != "time" else np.False_)
    same = (main == check) | np.isnan(larger) | ((units != "time") & (size < _NEAR_UNDERFLOW))
    gap = np.nan_to_num(np.abs(main - check) / np.minimum(main, check), nan=np.inf, posinf=np.inf)
    return np.where(unknown, np.inf, np.where(same, 0.0, gap))


def verified(
    attempt: Callable[[bool, frozenset[str], StepControl, Request], dict[str, Array]],
    request: Request,
    elapsed: Array,
    method: str,
) -> Solution:
    """Solve by two methods that never meet, with more effort until they agree to the tolerance.

    Their difference is about the error of the weaker one, and the stronger one's values are returned.
    """
    solution = Solution({}, method)
    wanted = views(request.measures)
    for (absorbing, names), part in zip(wanted, portions(request, len(wanted)), strict=True):
        control = StepControl(float(np.clip(request.rtol * _LOCAL_SHARE, _MIN_TOLERANCE, _MAX_TOLERANCE)))
        for number, optimism in enumerate((*_LATER_OPTIMISM, None)):
            worst = 0.0
            for name, both in attempt(absorbing, names, control, for_pass(part, number)).items():
                error = 1.5 * _gap(name, both, elapsed) + 4 * control.tolerance
                # A point keeps the first answer that is good enough, whatever its neighbours need.
                known = solution.errors.get(name, np.nan)
                better = ~(known <= np.maximum(error, request.rtol))
                solution.values[name] = np.where(better, both[0], solution.values.get(name, 0.0))
                error = solution.errors[name] = np.where(better, error, known)
                worst = max(worst, error.max(initial=0.0, where=~np.isnan(both).any(axis=0)))
            spent = control.tolerance == _MIN_TOLERANCE and (control.optimism == 0 or worst < 1e-11)
            if worst <= request.rtol or optimism is None or spent:
                break
            finer = control.tolerance * np.clip(request.rtol / worst / 4, 0.01, 0.25)
            control = StepControl(max(float(finer), _MIN_TOLERANCE), optimism)
    return solution
