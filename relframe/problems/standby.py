"""Units that wait their turn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relframe._base import ModelError, Number
from relframe.distributions import Distribution
from relframe.problems.base import Problem


def _starting_age(active: Distribution, dormant: Distribution | None, t: Number) -> Number:
    if dormant is None:
        return np.zeros_like(t, dtype=float)
    used = dormant.cumulative_hazard(t)
    period = dormant.inverse_cumulative_hazard(0.0)
    fraction = np.minimum(t / np.where(period > 0, period, np.inf), 1.0)
    within_period = fraction * active.failure_free_period()
    return np.where(used > 0, active.inverse_cumulative_hazard(used), within_period)


def _assumed_of_spares(dormant: Sequence[Distribution | None], switch: Number, retry: bool) -> Iterator[str]:
    yield "Standby units are new at t = 0, and are not repaired. A switch-over takes no time."
    if all(life is None for life in dormant):
        yield "A spare does not age while it waits."
    else:
        yield "A spare keeps its cumulative hazard when it starts to run. A dead one is passed over."
    if np.any(switch < 1) and retry:
        yield "A spare that fails to start is lost, and the next one is tried at once."
    elif np.any(switch < 1):
        yield "A switch-over that fails ends the group's life: no further spare is tried."


@dataclass(frozen=True, eq=False)
class Standby(Problem):
    """Like units without repair, of which `k` run and the others wait as spares.

    When a running unit fails, a spare that still works takes its place. The group fails if there is no
    such spare, or if that switch-over fails.

    Parameters
    ----------
    n, k : int
        The number of units, and how many must run.
    active : Distribution
        The life of a unit that runs from new.
    dormant : Distribution, optional
        The life of a unit that only waits. By default a spare does not age.
    switch : float, default 1
        The probability that a switch-over succeeds.
    """

    n: int
    k: int
    active: Distribution
    dormant: Distribution | None = None
    switch: Number = 1.0

    @property
    def spares(self) -> int:
        """The number of units that wait at the start."""
        return self.n - self.k

    def starting_age(self, t: Number) -> Number:
        """Return the age on the active life of a spare that is switched in at `t`.

        It has the same cumulative hazard there. A failure-free period is used up in proportion.
        """
        return _starting_age(self.active, self.dormant, t)

    def in_sequence(self) -> "SpareSequence":
        """Return the same group, with each unit's lives listed."""
        return SpareSequence(self.k, (self.active,) * self.n, (self.dormant,) * self.spares, self.switch)

    def kinks(self) -> Sequence[Number]:
        return (*self.active.kinks(), *(() if self.dormant is None else self.dormant.kinks()))

    def _assumed(self) -> Iterator[str]:
        return _assumed_of_spares([self.dormant], self.switch, retry=False)


@dataclass(frozen=True, eq=False)
class SpareSequence(Problem):
    """Units without repair, which may be unlike: the first `k` run, and the others are taken in order.

    When a running unit fails, the first spare that still works is started. If none takes over, the group
    fails.

    Parameters
    ----------
    k : int
        How many must run.
    active : sequence of Distribution
        For each unit, its life if it runs from new.
    dormant : sequence of Distribution or None
        For each spare, its life if it only waits. With None it does not age.
    switch : float, default 1
        The probability that a start succeeds.
    retry : bool, default False
        Whether a spare that fails to start is lost, and the next one tried at once. Otherwise a failed start
        ends the group's life.
    """

    k: int
    active: Sequence[Distribution]
    dormant: Sequence[Distribution | None]
    switch: Number = 1.0
    retry: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.k <= self.n:
            raise ModelError(f"k must be from 1 to the number of units, {self.n}, but is {self.k}")
        if len(self.dormant) != self.spares:
            raise ModelError(
                f"dormant has {len(self.dormant)} entries, but needs {self.spares}: one per spare"
            )

    @property
    def n(self) -> int:
        """The number of units, spares included."""
        return len(self.active)

    @property
    def spares(self) -> int:
        """The number of units that wait at the start."""
        return self.n - self.k

    def starting_age(self, spare: int, t: Number) -> Number:
        """Return the age on its active life of a spare that starts at `t`. Spares are numbered from 0."""
        return _starting_age(self.active[self.k + spare], self.dormant[spare], t)

    def in_sequence(self) -> "SpareSequence":
        """Return itself, so that a method can treat it and `Standby` alike."""
        return self

    def kinks(self) -> Sequence[Number]:
        lives = {id(life): life for life in (*self.active, *self.dormant) if life is not None}
        return tuple(kink for life in lives.values() for kink in life.kinks())

    def _assumed(self) -> Iterator[str]:
        yield from _assumed_of_spares(self.dormant, self.switch, self.retry)
        if self.spares > 1:
            yield "Spares are started in the order in which they are listed."
