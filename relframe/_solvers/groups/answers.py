"""Turn a kernel's answers for a group into curves with their errors."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from relframe._base import CURVES, RATES, Array, Mask
from relframe._numerics.curves import curve_errors, curves_from_hazards
from relframe._numerics.differences import CENTRAL_OFFSETS, CENTRAL_WEIGHTS
from relframe._numerics.floats import MIN_PROBABILITY, UNDERFLOW
from relframe._solvers.method import Request, Solution

# From rising times (time, 1 or point), and whether the hazard is wanted, to the numbers of ``rf_answer``.
Answers: TypeAlias = Callable[[Array, bool], Array]

# Lives are evaluated through logarithms, which costs a few digits.
_ROUNDING = 1e-13
# Of log t, for differences. Their error goes as its sixth power.
_STEP = 0.003


def curves_from_answers(
    answers: Answers, error_of_lives: Callable[[Array], Array], request: Request
) -> Solution:
    """Return the requested curves. `error_of_lives` gives that of their tables, from the group's H."""
    measures = request.measures.intersection(CURVES)
    cumulative, error, hazard, density_error = answers(request.t, bool(measures & RATES))
    # Errors must not make the reliability rise, but a poor value must not spoil a later one.
    is_good = error <= 1e-6 * cumulative
    floor = np.maximum.accumulate(np.where(is_good, cumulative, 0.0))
    cumulative = np.maximum(cumulative, floor)
    shows = cumulative <= UNDERFLOW
    of_lives = felt_error(error_of_lives, cumulative)
    rounding = np.where(shows, _ROUNDING * cumulative, 0.0)
    errors = curve_errors(cumulative, error + rounding, density=density_error + rounding)
    if "hazard" in measures and (blurred := (errors["hazard"] > request.rtol) & ~shows & is_good).any():
        _differentiate(answers, request.t, blurred, cumulative, hazard, errors["hazard"])
    values = curves_from_hazards(cumulative, hazard if measures & RATES else None, measures)
    # Reliability hardly feels the relative error of a small cumulative hazard, nor unreliability a large one.
    felt = {
        "reliability": np.minimum(cumulative, 1.0) * shows,
        "unreliability": np.exp(-cumulative / 2),
        "pdf": shows,
    }
    return Solution(values, "", {name: errors[name] + of_lives * felt.get(name, 1.0) for name in values})


def felt_error(error_of_lives: Callable[[Array], Array], cumulative: Array) -> Array:
    """Return the error that tables cause. It means nothing where the life has not begun, or is over."""
    error = error_of_lives(cumulative) * np.minimum(cumulative / MIN_PROBABILITY, 1.0)
    return np.where(cumulative == np.inf, 0.0, error)


def _differentiate(
    answers: Answers, t: Array, blurred: Mask, cumulative: Array, hazard: Array, error: Array
) -> None:
    """Take the hazard from the slope of log H where H is so large that rounding blurs the density."""
    rows = blurred.any(axis=1)
    t = np.broadcast_to(t, blurred.shape)[rows]
    asked = np.maximum.accumulate(np.where(blurred[rows], t, 0.0))
    around = np.stack([answers(asked * np.exp(_STEP * offset), False)[:2] for offset in CENTRAL_OFFSETS])
    slope, rougher = np.tensordot(CENTRAL_WEIGHTS / _STEP, np.log(around[:, 0] / cumulative[rows]), 1)
    noise = np.tensordot(np.abs(CENTRAL_WEIGHTS[0]) / _STEP, around[:, 1] / around[:, 0], 1)
    estimate = (np.abs(slope - rougher) + noise) / np.abs(slope)
    better = blurred[rows] & (estimate < error[rows])
    hazard[rows] = np.where(better, cumulative[rows] / t * slope, hazard[rows])
    error[rows] = np.where(better, estimate, error[rows])
