"""What every sampler needs: random numbers, one point's values, and a limit on the work."""

from collections.abc import Callable

import numpy as np

from relframe._base import Array, Number
from relframe._numerics.ragged import at_point
from relframe._solvers.method import Request
from relframe.distributions import Distribution

# Work is counted in random events. A pass through Python costs as much as this many.
_OVERHEAD = 500
BUDGET = 5e7  # some seconds
_NEVER_DRAWN = 30.0  # A standard exponential variable exceeds this once in 1e13 draws.


class OutOfWorkError(Exception):
    """The histories in hand cannot be finished within the budget."""


class Trial:
    """One simulation at one point of a sweep.

    Attributes
    ----------
    may_start_down : bool
        Whether anything that was drawn could have failed at the very start.
    """

    def __init__(self, request: Request, point: int, purpose: int) -> None:
        self.random = np.random.default_rng([purpose, request.seed])
        self.work = 0.0
        self.may_start_down = False
        self._request, self._point = request, point

    def spend(self, events: float) -> None:
        """Count work, and give up well past the budget."""
        self._request.checkpoint(self.work / BUDGET)
        self.work += events + _OVERHEAD
        if self.work > 2 * BUDGET:
            raise OutOfWorkError

    def number(self, value: Number) -> float:
        """Return a problem's number at this point."""
        return at_point(value, self._point)

    def column(self, table: Array) -> Array:
        """Return this point's part of an array whose last axis runs over the points."""
        return table[..., self._point % table.shape[-1]]

    def apply(self, function: Callable[[Number], Number], x: Number) -> Array:
        """Return a distribution's function at this point."""
        self.spend(np.size(x))
        return self.column(function(np.asarray(x, float)[..., None]))

    def exponentials(self, *shape: int) -> Array:
        """Draw standard exponential variables."""
        return self.random.standard_exponential(shape)

    def values(self, law: Distribution, *shape: int) -> Array:
        """Draw from a distribution."""
        return self.apply(law.inverse_cumulative_hazard, self.exponentials(*shape))

    def note_start(self, life: Distribution) -> None:
        """Record whether a life can be over at t = 0."""
        self.may_start_down |= bool(self.apply(life.cumulative_hazard, 0.0) > 0)

    def lives(self, life: Distribution, *shape: int) -> Array:
        """Draw times to failure."""
        self.note_start(life)
        return self.durations(life, *shape)

    def durations(self, law: Distribution, *shape: int) -> Array:
        """Draw lengths of time. A law's probability below 0 is that of no time."""
        return np.maximum(self.values(law, *shape), 0.0)

    def arrivals(self, rate: Number | Distribution, now: Array) -> Array:
        """Draw the next events of Poisson processes, whose rate may be a hazard at calendar time."""
        if not isinstance(rate, Distribution):
            return now + self.exponentials(len(now)) / self.number(rate)
        level = self.apply(rate.cumulative_hazard, now) + self.exponentials(len(now))
        when = self.apply(rate.inverse_cumulative_hazard, level)
        return np.where(level < np.inf, np.maximum(when, now), now)

    def typical(self, law: Distribution) -> float:
        """Return the characteristic life H⁻¹(1) of a duration, or a lower finite quantile, or else 0."""
        quantiles = self.apply(law.inverse_cumulative_hazard, np.geomspace(1e-8, 1.0, 9))
        return float(quantiles.max(where=quantiles < np.inf, initial=0.0))

    def may_be_endless(self, law: Distribution) -> bool:
        """Tell whether a duration can be infinite."""
        return bool(self.apply(law.inverse_cumulative_hazard, _NEVER_DRAWN) == np.inf)
