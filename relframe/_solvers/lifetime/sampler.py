"""Ask a problem for one curve at times of each point's own, and integrate it up to each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relframe._base import Array, Index, Mask, Number
from relframe._numerics.floats import absolute
from relframe._numerics.quadrature import integrate
from relframe._numerics.ragged import Columns
from relframe._solvers.method import Request, Solution

# A relative step to one side of a kink. It is wider than what a mission takes to be on a boundary.
BESIDE = 2.0**-44
_MAX_VALUES_PER_CALL = 2**18  # 2 MB an array
# A passing early bump would lie wholly before the first node of a long panel.
_EARLY = 64.0 ** -np.arange(1, 5)[:, None]
_LEAP = 40  # Before a very late time there are more, this many octaves apart: fewer than `BESIDE` spans.


class Samples(NamedTuple):
    """A curve's values and absolute errors at times (rows, size)."""

    t: Array
    value: Array
    error: Array


class CurveSampler:
    """Asks for one curve at each point's own times, in any order, and notes the methods that answer."""

    def __init__(
        self, request: Request, curves: Callable[[Request], Solution], measure: str, origin: Number = 0.0
    ) -> None:
        self.request, self.curves, self.measure, self.origin = request, curves, measure, origin
        self.methods: dict[str, None] = {}
        self.wanted: Mask | bool = True  # On panels, the curve of any other point is 0.

    def __call__(self, t: Array) -> Samples:
        """Return the curve at times (rows, size) after the origin, with its absolute error."""
        order = None if (t[1:] >= t[:-1]).all() else np.argsort(t, axis=0)
        ascending = t if order is None else np.take_along_axis(t, order, axis=0)
        value, error = found = np.zeros((2, len(t), self.request.size))
        step = max(1, _MAX_VALUES_PER_CALL // self.request.size)
        for first in range(0, len(t), step):
            self.request.checkpoint()
            rows = slice(first, first + step)
            solution = self.curves(
                self.request.derive(
                    t=self.origin + ascending[rows], measures=[self.measure], method=self.request.method
                )
            )
            self.methods[solution.method] = None
            value[rows] = solution.values[self.measure]
            if self.measure in solution.errors:
                error[rows] = absolute(solution.errors[self.measure], value[rows])
        if order is not None:
            np.put_along_axis(found, order[None], found.copy(), axis=1)
        return Samples(t, value, error)

    def on_panels(self, point: Index, t: Array) -> tuple[Array, Array]:
        """Return the curve and its error at rising times (panel, node). It may jump at a panel's ends."""
        columns, inside = Columns(point, self.request.size), t.copy()
        inside[:, 0] += np.minimum(t[:, -1] * BESIDE, (t[:, 1] - t[:, 0]) / 2)
        inside[:, -1] -= np.minimum(t[:, -1] * BESIDE, (t[:, -1] - t[:, -2]) / 2)
        found = self(columns.spread(inside))
        value, error = (columns.gather(np.where(self.wanted, part, 0.0)) for part in found[1:])
        return value, error


def running_integral(
    sample: CurveSampler, t: Array, kinks: Sequence[Number], rtol: float, origin: Number = 0.0
) -> tuple[Array, Array]:
    """Integrate a non-negative curve from `origin` to `origin` + t (times, size), with absolute errors.

    Times and kinks count from the origin, so that a short stretch keeps its digits.
    """
    times, size = t.shape
    extra = [np.broadcast_to(kink, size) for kink in kinks]
    if not np.any(origin):
        first = np.where(t > 0, t, t[-1]).min(axis=0)
        leaps = np.arange(1, np.log2(max(first.max(), 1.0)) // _LEAP + 1)[:, None]
        extra += [*(_EARLY * first), *(_EARLY[-1] * first * 2.0 ** (-_LEAP * leaps))]
    knots = np.vstack([np.zeros(size), t, *np.clip(np.reshape(extra, (-1, size)), 0, t[-1])])
    order = np.argsort(knots, axis=0, kind="stable")
    knots = np.take_along_axis(knots, order, axis=0)
    passed = np.cumsum((order >= 1) & (order <= times), axis=0)
    row, point = np.nonzero(knots[1:] > knots[:-1])
    if not len(row):
        return np.zeros(t.shape), np.zeros(t.shape)

    def integrand(interval: Index, nodes: Array) -> tuple[Array, Array, Array]:
        start = np.broadcast_to(origin, size)[point[interval], None]
        value, error = sample.on_panels(point[interval], start + nodes)
        return np.zeros(nodes.shape), value[None], error[None]

    owner = passed[row, point] * size + point
    pieces = integrate(integrand, owner, knots[row, point], knots[row + 1, point], t.size, rtol)
    values = pieces.values.reshape(t.shape)
    return np.cumsum(values, axis=0), np.cumsum(values * pieces.errors.reshape(t.shape), axis=0)
