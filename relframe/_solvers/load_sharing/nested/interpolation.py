"""Many times of a smooth life from a few: Hermite interpolation of log H against log t.

The nodes are Leja's, so each new one lies where the last polynomial is least sure, and checks it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from relframe._base import Array, Mask
from relframe._solvers.method import ROUNDING_ERROR

# From rising times (time, point) and a tolerance, to the four numbers of ``rf_answer``.
_Solve: TypeAlias = Callable[[Array, float], Array]

# Fewer times are solved one by one; so are those this far before the last.
MIN_TIMES, MAX_RATIO = 45, 250.0
_FIRST_NODES, _MORE_NODES, _MAX_NODES = 21, 3, 54
# The kernel never extrapolates its error, which is about the square of its estimate. So the first nodes are
# asked for at rtol to the first power here, and are checked by later ones at the second.
_ROUGH, _FINE = 0.6, 0.68
_DEEP = 30.0  # A larger H is not worth the digits that its reliability needs.


@cache
def _leja() -> Array:
    grid = np.cos(np.linspace(0, np.pi, 4001))
    nodes = [1.0]
    while len(nodes) < _MAX_NODES:
        nodes.append(grid[np.prod(np.abs(grid[:, None] - nodes), axis=1).argmax()])
    return np.array(nodes)


@cache
def _to_series(count: int) -> Array:
    """Return the matrix from values and slopes at the first nodes to Chebyshev coefficients."""
    x, degree = _leja()[:count], 2 * count - 1
    slopes = chebyshev.chebval(x, chebyshev.chebder(np.eye(degree + 1))).T
    return np.linalg.inv(np.vstack([chebyshev.chebvander(x, degree), slopes]))


class CurveFit:
    """Each point's curve from `first` to `last`, with an error that is infinite if the fit has failed."""

    def __init__(self, solve: _Solve, first: Array, last: Array, rtol: float) -> None:
        self.centre, self.half = np.log(first * last) / 2, np.log(last / first) / 2
        self.rtol, self.errors = rtol, np.full((2, len(first)), np.inf)
        known = self._at_nodes(solve, 0, _FIRST_NODES, rtol**_ROUGH)
        while np.isfinite(known).all() and (count := known.shape[1]) < _MAX_NODES:
            self._fit(known)
            found = self._at_nodes(solve, count, count + _MORE_NODES, rtol**_FINE)
            guess = np.array(self._at(_leja()[count : count + _MORE_NODES, None]))
            misses = np.abs([guess[0] - found[0], guess[1] / found[1] - 1]).max(axis=1) + ROUNDING_ERROR
            known = np.hstack([known, found])
            if np.max(3 * misses[0] * np.clip(np.exp(known[0].max(axis=0)), 1.0, _DEEP) + misses[1]) < rtol:
                self._fit(known)
                self.errors = misses
                return

    def _at_nodes(self, solve: _Solve, start: int, end: int, rtol: float) -> Array:
        """Return log H and its slope, as (2, node, point)."""
        x = _leja()[start:end]
        order = np.argsort(x)
        t = np.exp(self.centre + self.half * x[order, None])
        cumulative, error, hazard, _ = solve(t, rtol)
        value = np.where(error <= rtol * cumulative, np.log(cumulative), np.nan)
        return np.array([value, self.half * t * hazard / cumulative])[:, np.argsort(order)]

    def _fit(self, known: Array) -> None:
        self.series = np.einsum("tn,np->tp", _to_series(known.shape[1]), np.vstack(list(known)))

    def _at(self, x: Array) -> list[Any]:
        return [
            chebyshev.chebval(x, each, tensor=False) for each in (self.series, chebyshev.chebder(self.series))
        ]

    def answers(self, t: Array, rtol: float, negligible: float) -> tuple[Array, Mask]:
        """Return the four numbers of ``rf_answer``, and where they are good enough."""
        x = (np.log(t) - self.centre) / self.half
        if not np.isfinite(self.errors).all():
            return np.zeros((4, *x.shape)), np.zeros(x.shape, dtype=bool)
        value, slope = self._at(np.clip(x, -1, 1))
        cumulative = np.exp(value)
        error = self.errors[0] * cumulative
        density_error = self.errors[1] + self.errors[0] + error
        is_good = (density_error + error <= rtol) | (error * np.exp(-cumulative) < negligible)
        found = np.array([cumulative, error, slope * cumulative / (self.half * t), density_error])
        # Before the first time, H lies between 0 and its value there.
        is_slight = (x < -1) & (cumulative < negligible)
        found[:2] = np.where(is_slight, [0 * cumulative, cumulative], found[:2])
        return found, is_slight | is_good & (np.abs(x) <= 1 + 1e-12)
