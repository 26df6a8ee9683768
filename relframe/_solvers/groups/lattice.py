"""The states of a group: how many units of each kind have failed."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relframe._base import Array, Index
from relframe._parameters.tree import same
from relframe.distributions import Distribution
from relframe.problems import LoadSharing, SpareSequence, Standby

# Sorting more than this into kinds would take seconds.
MAX_UNLIKE_UNITS = 1000


class Batch(NamedTuple):
    """Like units that follow one another in a standby group."""

    active: Distribution
    dormant: Distribution | None
    size: int


def batches_of(problem: Standby | SpareSequence) -> tuple[list[Batch], list[Batch]]:
    """Return the units that run at the start, and the spares, each in their order."""
    if isinstance(problem, Standby):  # Its units may be too many to go through.
        spares = [Batch(problem.active, problem.dormant, problem.spares)] if problem.spares else []
        return [Batch(problem.active, None, problem.k)], spares
    k = problem.k
    return _batches(problem.active[:k], [None] * k), _batches(problem.active[k:], problem.dormant)


def _batches(active: Sequence[Distribution], dormant: Sequence[Distribution | None]) -> list[Batch]:
    return [
        Batch(*lives, len(list(run))) for lives, run in itertools.groupby(zip(active, dormant, strict=True))
    ]


def first_lives(problem: LoadSharing | Standby | SpareSequence) -> list[Distribution]:
    """Return the lives that units can have at the start; one stands for all that are alike."""
    if not isinstance(problem, LoadSharing):
        batches = itertools.chain(*batches_of(problem))
        return [life for batch in batches for life in (batch.active, batch.dormant) if life is not None]
    return [problem.life(unit, frozenset()) for unit in range(1 if problem.is_alike else problem.n)]


def dead_at_start(problem: LoadSharing | Standby | SpareSequence) -> str | None:
    """Return the reason to refuse lives that can end at t = 0, if any can."""
    can_be = any(np.any(life.cumulative_hazard(0.0)) for life in first_lives(problem))
    return "a unit can be dead at t = 0" if can_be else None


def kinds_of(problem: LoadSharing) -> list[Sequence[int]]:
    """Sort the units into interchangeable kinds."""
    if problem.is_alike:
        return [range(problem.n)]
    if callable(problem.lives):
        return [[unit] for unit in range(problem.n)]
    kinds: list[tuple[Any, list[int]]] = []
    for unit in range(problem.n):
        row = problem.lives[unit if len(problem.lives) > 1 else 0]
        traits = (None if problem.shares is None else problem.shares[unit], row)
        members = next((members for known, members in kinds if same(known, traits)), None)
        if members is None:
            kinds.append((traits, [unit]))
        else:
            members.append(unit)
    return [members for _, members in kinds]


def count_states(kinds: Sequence[Sequence[int]], failures: int) -> float:
    """Return the number of working states, without listing them."""
    layers = np.ones(1)
    for members in kinds:
        layers = np.convolve(layers, np.ones(min(len(members) + 1, failures)))[:failures]
    return float(layers.sum())


@dataclass(frozen=True, eq=False)
class Lattice:
    """Working states in order of the number failed, and the failures that lead from each.

    Attributes
    ----------
    sizes : array (kind,)
        The number of units of each kind.
    failed : array (state, kind)
        How many of them have failed.
    source, target, kind, count : array (edge,)
        A failure of any of `count` units of one kind. The last target stands for the failed group.
    first_edge : array (state + 1,)
        Where each state's edges start.
    slot : array (state,)
        A number that differs between any two states of one layer, or of adjacent layers.
    log_ways : array (state,)
        The logarithm of the number of sets of units in the state's layer.
    """

    sizes: Index
    failed: Index
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    kind: NDArray[np.int32]
    count: Array
    first_edge: Index
    slot: Index
    log_ways: Array

    @property
    def layer(self) -> Index:
        """The number of failed units in each state."""
        return self.failed.sum(axis=1)

    @property
    def working(self) -> Array:
        """The number of working units (state, kind)."""
        return (self.sizes - self.failed).astype(float)


@lru_cache(maxsize=8)
def lattice_of(sizes: tuple[int, ...], failures: int) -> Lattice:
    """List the states with fewer than `failures` failed units."""
    states = [(0,) * len(sizes)]
    index = {states[0]: 0}
    edges = []
    for source, state in enumerate(states):
        is_last = sum(state) + 1 == failures
        for kind, (size, failed) in enumerate(zip(sizes, state, strict=True)):
            if failed < size:
                after = (*state[:kind], failed + 1, *state[kind + 1 :])
                target = -1 if is_last else index.setdefault(after, len(states))
                if target == len(states):
                    states.append(after)
                edges.append((source, target, kind, size - failed))
    sources, targets, kinds, counts = np.array(edges, dtype=np.int32).T.copy()
    targets[targets < 0] = len(states)
    table = np.array(states)
    layer, numbers, n = table.sum(axis=1), np.arange(len(states) + 1), sum(sizes)
    slot = 2 * (numbers[:-1] - np.searchsorted(layer, layer)) + layer % 2
    ways = [math.lgamma(n + 1) - math.lgamma(j + 1) - math.lgamma(n - j + 1) for j in range(failures)]
    first_edge = np.searchsorted(sources, numbers)
    log_ways = np.array(ways)[layer]
    return Lattice(np.array(sizes), table, sources, targets, kinds, 1.0 * counts, first_edge, slot, log_ways)


def speeds(problem: LoadSharing, kinds: Sequence[Sequence[int]], lattice: Lattice) -> Array:
    """Return how many times as fast a unit with one life ages, as an array (state, point)."""
    shares = [1.0 if problem.shares is None else problem.shares[members[0]] for members in kinds]
    carried = lattice.working @ np.reshape(np.broadcast_arrays(*shares), (len(kinds), -1))
    return (carried[0] / carried) ** problem.exponent
