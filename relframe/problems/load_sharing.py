"""A group whose survivors take over the load."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from relframe._base import ModelError, Number
from relframe._parameters.spec import type_name
from relframe.distributions import Distribution
from relframe.distributions._coerce import as_distribution
from relframe.problems.base import Problem

Rule: TypeAlias = Literal["equivalent_time", "calendar_time", "continuous_hazard"]
HazardKernel: TypeAlias = Callable[[int, frozenset[int]], Distribution]

_CARRIED_OVER = {
    "equivalent_time": "its cumulative hazard (the rule equivalent_time)",
    "calendar_time": "its true age, and forgets its earlier loads (the rule calendar_time)",
    "continuous_hazard": "its hazard (the rule continuous_hazard)",
}
# The cumulative hazards at which a life is checked for a falling hazard.
_LEVELS = np.concatenate([np.geomspace(1e-12, 0.01, 16), np.geomspace(0.015, 500, 64)])[:, None]


@np.errstate(all="ignore")
def _require_no_fall(life: Distribution) -> None:
    """Refuse a life that could take a carried-over hazard below zero."""
    t = life.inverse_cumulative_hazard(_LEVELS)
    sides = [
        np.broadcast_to(kink * (1 + side), t.shape[1:]) for kink in life.kinks() for side in (-1e-9, 1e-9)
    ]
    t = np.sort(np.vstack([t, *sides]), axis=0)
    hazard = life.hazard(np.clip(t, 0.0, 1e100))
    if np.any(hazard[1:] < hazard[:-1] * (1 - 1e-7)):
        raise ModelError(
            f"rule='continuous_hazard' needs lives whose hazard never falls once a unit has failed, but that "
            f"of this {type_name(life)} does, and the rule could make it negative; use another rule"
        )


@dataclass(frozen=True, eq=False)
class LoadSharing(Problem):
    """Units without repair, each with a life that depends on which others have failed.

    Parameters
    ----------
    n, k : int
        The number of units, and how many must work.
    lives : sequence of sequences of Distribution, or callable
        A row per unit, or one row for like units. A row has a life for each number failed, 0 to
        n − k; or one life, which `exponent` speeds up. Or a hazard kernel ``(unit, failed)`` that returns
        a unit's life, given the set of failed units; units are numbered from 0.
    exponent : float, default 0
        With one life in its row, a unit ages (load / initial load) ** exponent times as fast.
    shares : sequence of float, optional
        The units' weights in the division of the load; equal by default.
    rule : {"equivalent_time", "calendar_time", "continuous_hazard"}
        How a survivor's age carries over to its new life. With ``"continuous_hazard"``, the hazard keeps
        its value at a load change, and then rises as the new life's does at the unit's true age.
    common : Distribution, optional
        The time to a shock that fails the whole group.
    """

    n: int
    k: int
    lives: Sequence[Sequence[Distribution]] | HazardKernel
    exponent: Number = 0.0
    shares: Sequence[Number] | None = None
    rule: Rule = "equivalent_time"
    common: Distribution | None = None

    def __post_init__(self) -> None:
        if self.rule == "continuous_hazard" and not callable(self.lives) and self.failures > 1:
            for life in {id(life): life for row in self.lives for life in row[1:] or row}.values():
                _require_no_fall(life)

    @property
    def failures(self) -> int:
        """The number of unit failures that fail the group."""
        return self.n - self.k + 1

    @property
    def depends_on_count_only(self) -> bool:
        """Whether a life depends on how many units have failed, and not on which."""
        return not callable(self.lives) and self.shares is None

    @property
    def is_alike(self) -> bool:
        """Whether the units are interchangeable."""
        return not callable(self.lives) and self.shares is None and len(self.lives) == 1

    def speed(self, failed: frozenset[int]) -> Number:
        """Return how many times as fast each survivor with one life ages, given the set of `failed` units."""
        if self.shares is None:
            return (self.n / (self.n - len(failed))) ** self.exponent
        carried = sum(share for unit, share in enumerate(self.shares) if unit not in failed)
        return (sum(self.shares) / carried) ** self.exponent

    def life(self, unit: int, failed: frozenset[int]) -> Distribution:
        """Return a working unit's life while just these others have failed."""
        if callable(self.lives):
            life = as_distribution(self.lives(unit, failed))
            if failed and self.rule == "continuous_hazard":
                _require_no_fall(life)
            return life
        row = self.lives[unit if len(self.lives) > 1 else 0]
        if len(row) > 1 or not failed:
            return row[len(failed)]
        return row[0].accelerated(self.speed(failed))

    def kinks(self) -> tuple[Number, ...]:
        """Return the kinks of the lives under the first load. Later loads make milder ones."""
        first = [self.life(unit, frozenset()) for unit in range(1 if self.is_alike else self.n)]
        return tuple(kink for life in (*first, self.common) if life is not None for kink in life.kinks())

    def _assumed(self) -> Iterator[str]:
        yield "Load-sharing units are new at t = 0, and are not repaired."
        if self.failures > 1:
            yield f"When its load changes, a survivor keeps {_CARRIED_OVER[self.rule]}."
        if self.common is not None:
            yield "A load-sharing group's common shock follows the calendar, whatever the load."
