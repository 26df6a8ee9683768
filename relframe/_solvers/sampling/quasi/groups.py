"""Which life each unit has between two failures, for each kind of group."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from relframe._base import Array, Index, Mask, Number
from relframe._core.lives.life import Lives
from relframe._core.sampling.paths import Stage
from relframe._numerics.ragged import at_point
from relframe._solvers.groups.packing import pack_lives
from relframe.distributions import Distribution, Exponential
from relframe.problems import LoadSharing, SpareSequence, Standby

# Work is counted in evaluations of a Weibull life in one lane. These are the prices of other things.
_TABLE, _MIXED_LANES, _NEWTON = 4, 4, 4
_KERNEL_CALL, _NEW_LIFE = 2_000, 60_000
_MAX_LIVES_BUILT_AHEAD = 30_000  # twelve units


class SampledGroup(ABC):
    """A problem as the sampler sees it.

    Attributes
    ----------
    first_lives : list of Distribution
        Each unit's life at t = 0.
    lives : Lives
        All the lives, packed; those of the first stage if they are too many.
    price : float
        The work of one unit in one stage.
    retry : bool
        Whether a spare that fails to start is only lost.
    may_end_at_once : bool
        Whether the last stage can take no time, which its hazard does not show.
    """

    first_lives: Sequence[Distribution]
    lives: Lives
    price: float
    batch = 4096
    retry = may_end_at_once = False

    def __init__(self, problem: LoadSharing | SpareSequence, size: int) -> None:
        self.n, self.k, self.size = problem.n, problem.k, size
        self.failures = problem.n - problem.k + 1
        self.rule: str = getattr(problem, "rule", "equivalent_time")
        self.common: Distribution | None = getattr(problem, "common", None)

    @abstractmethod
    def stage(self, point: int, level: int, left: Array) -> tuple[Stage, float]:
        """Return the stage after `level` failures, and any work done for it. `left` is negative if failed."""

    def switch_overs(self, point: int) -> Array:
        """Return the probabilities that 0, 1, ... switch-overs can succeed; the last is for any number."""
        return np.ones(1)

    def _pack(self, lives: Iterable[Distribution]) -> tuple[Lives, Index]:
        """Pack the distinct lives, and return the index of each of those given."""
        given = list(lives)
        objects = {id(life): life for life in given}
        distinct: dict[Distribution, int] = {}
        number = {key: distinct.setdefault(life, len(distinct)) for key, life in objects.items()}
        packed = pack_lives(list(distinct), self.size)
        self.price = 3.0 * (_TABLE if np.any(packed.error(np.ones((1, self.size)))) else 1)
        self.price *= _NEWTON if self.rule == "continuous_hazard" else 1
        return packed, np.array([number[id(life)] for life in given])


class ListedGroup(SampledGroup):
    """Load sharing with a life for each number failed, or with one life that the load speeds up."""

    def __init__(self, problem: LoadSharing, size: int) -> None:
        super().__init__(problem, size)
        assert not callable(problem.lives)
        rows = [problem.lives[unit % len(problem.lives)] for unit in range(self.n)]
        self.first_lives = [row[0] for row in rows]
        self.lives, index = self._pack(
            row[level % len(row)] for level in range(self.failures) for row in rows
        )
        self._index = index.reshape(self.failures, self.n, 1)
        self._speeds_up = np.array([[len(row) == 1] for row in rows])
        self._problem = problem

    def stage(self, point: int, level: int, left: Array) -> tuple[Stage, float]:
        load: Number = self.n / (self.n - level)
        if self._problem.shares is not None and level:
            shares = np.array([at_point(share, point) for share in self._problem.shares])
            load = shares.sum() / np.einsum("u,up->p", shares, left >= 0)
        speed = np.where(self._speeds_up, load ** at_point(self._problem.exponent, point), 1.0)
        return Stage(self.lives, point, self._index[level], speed), 0.0


class KernelGroup(SampledGroup):
    """Load sharing with a hazard kernel, which is asked about every set of failed units if they are few."""

    def __init__(self, problem: LoadSharing, size: int) -> None:
        super().__init__(problem, size)
        self._problem = problem
        self._bits = 1 << np.arange(self.n)
        self.first_lives = [problem.life(unit, frozenset()) for unit in range(self.n)]
        count = sum(math.comb(self.n, level) * (self.n - level) for level in range(self.failures))
        self._known: NDArray[np.int64] | None = None
        if count <= _MAX_LIVES_BUILT_AHEAD:
            sets = (failed for level in range(self.failures) for failed in combinations(self._bits, level))
            self._known = np.sort([sum(failed) for failed in sets])
            self.lives, self._index, _ = self._ask(self._known)
        else:
            self.lives, self.batch = self._pack(self.first_lives)[0], 128
        self.price *= _MIXED_LANES

    def stage(self, point: int, level: int, left: Array) -> tuple[Stage, float]:
        failed = self._bits @ (left < 0)
        if self._known is None:
            sets, which = np.unique(failed, return_inverse=True)
            lives, index, work = self._ask(sets)
        else:
            lives, index, work, which = self.lives, self._index, 0.0, np.searchsorted(self._known, failed)
        return Stage(lives, point, index.take(which, axis=1), np.ones((self.n, 1))), work

    def _ask(self, sets: NDArray[np.int64]) -> tuple[Lives, Array, float]:
        """Return the lives for sets of failed units, their index (unit, set), and the work."""
        works = (sets[:, None] & self._bits) == 0
        given = []
        for row in works:
            failed = frozenset(np.flatnonzero(~row).tolist())
            given += [self._problem.life(unit, failed) for unit in np.flatnonzero(row).tolist()]
        index = np.zeros(works.shape)
        lives, index[works] = self._pack(given)
        return lives, index.T.copy(), _KERNEL_CALL * len(given) + _NEW_LIFE * len(set(map(id, given)))


class SampledStandby(SampledGroup):
    """Standby: the first k units that still work are the ones that run."""

    def __init__(self, problem: SpareSequence, size: int) -> None:
        super().__init__(problem, size)
        cold = Exponential(0.0)
        self.active = problem.active
        self.first_lives = [*problem.active[: self.k], *(life or cold for life in problem.dormant)]
        self.lives, index = self._pack([*self.active, *self.first_lives])
        self._index = index.astype(float).reshape(2, self.n, 1)
        self.price *= 2 if len(set(index)) <= 2 else _MIXED_LANES
        self._switch, self.retry = problem.switch, problem.retry
        self.may_end_at_once = any(np.any(life.cumulative_hazard(0.0)) for life in self.active[self.k :])

    def running(self, left: Array) -> Mask:
        """Mark the units that run, and failed ones before them."""
        return np.cumsum(left >= 0, axis=0, dtype=np.int8) <= self.k

    def stage(self, point: int, level: int, left: Array) -> tuple[Stage, float]:
        life = np.where(self.running(left), *self._index)
        return Stage(self.lives, point, life, np.ones((self.n, 1))), 0.0

    def switch_overs(self, point: int) -> Array:
        switch = at_point(self._switch, point)
        if switch == 1:
            return np.ones(1)
        if self.retry:  # Of the number of spares that would start.
            good = np.arange(self.failures)
            ways = np.array([math.comb(self.failures - 1, count) for count in good], dtype=float)
            return ways * switch**good * (1 - switch) ** good[::-1]
        reached = switch ** np.arange(self.failures)
        return np.append(reached[:-1] * (1 - switch), reached[-1])


def group_of(problem: LoadSharing | Standby | SpareSequence, size: int) -> SampledGroup:
    """Return the sampler's view of a problem."""
    if not isinstance(problem, LoadSharing):
        return SampledStandby(problem.in_sequence(), size)
    return KernelGroup(problem, size) if callable(problem.lives) else ListedGroup(problem, size)
