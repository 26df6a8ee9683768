"""A model's time to its first failure, as the life of a unit in another model."""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any, ClassVar, NamedTuple

import numpy as np

from relframe._base import Number
from relframe._parameters.spec import Spec
from relframe.distributions.base import Distribution
from relframe.distributions.standard import Exponential

# A cumulative hazard at which the reliability all but underflows. A life's table has a break there anyway.
FAR_TAIL = 700.0


class SolvedLife(NamedTuple):
    """A model's law, the relative error of its F, R and h, and whether it is a guess past `FAR_TAIL`."""

    law: Distribution
    error: Number = 0.0
    is_cut: bool = False


class ModelLife(Distribution):
    """It holds the model as a parameter, so that sweeps, records and pickles reach into it."""

    # The solvers lie in a higher layer, so `relframe` sets it.
    solver: ClassVar[Callable[[Spec], SolvedLife]]

    wrapped_model: Any  # The name is `tree.WRAPPED`.

    @cached_property
    def solved(self) -> SolvedLife:
        """The law, found when it is first needed."""
        return ModelLife.solver(self.wrapped_model)

    def cumulative_hazard(self, t: Number) -> Number:
        return self.solved.law.cumulative_hazard(t)

    def hazard(self, t: Number) -> Number:
        return self.solved.law.hazard(t)

    def inverse_cumulative_hazard(self, u: Number) -> Number:
        return self.solved.law.inverse_cumulative_hazard(u)

    def constant_rate(self) -> Number | None:
        return self.solved.law.constant_rate()

    def failure_free_period(self) -> Number:
        return self.solved.law.failure_free_period()

    def kinks(self) -> tuple[Number, ...]:
        return self.solved.law.kinks()

    def assumptions(self) -> list[str]:
        """Return what a result records of it."""
        return [
            "A model that is a unit's life counts only by its time to first failure, and ages as a whole."
        ]


class FirstOf(Distribution):
    """The shortest of independent lives."""

    lives: tuple[Distribution, ...]

    def cumulative_hazard(self, t: Number) -> Number:
        return sum(life.cumulative_hazard(t) for life in self.lives)

    def hazard(self, t: Number) -> Number:
        return sum(life.hazard(t) for life in self.lives)

    def inverse_cumulative_hazard(self, u: Number) -> Number:
        if (rate := self.constant_rate()) is None:
            return super().inverse_cumulative_hazard(u)
        return Exponential._unchecked(rate=rate).inverse_cumulative_hazard(u)

    def constant_rate(self) -> Number | None:
        rates: list[Any] = [life.constant_rate() for life in self.lives]
        return None if any(rate is None for rate in rates) else sum(rates)

    def failure_free_period(self) -> Number:
        # By the inverse, a mode that is switched off is free of failures for ever.
        first = reduce(np.minimum, (life.inverse_cumulative_hazard(0.0) for life in self.lives))
        declared = reduce(np.maximum, (life.failure_free_period() for life in self.lives))
        return np.clip(first, 0.0, declared)

    def kinks(self) -> tuple[Number, ...]:
        return tuple(kink for life in self.lives for kink in life.kinks())
