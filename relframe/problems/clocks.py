"""A chain in which some transitions take a time of any law."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relframe._base import COUNTS, DEFAULT_LIFETIME, DEFAULT_REPAIR, FREQUENCY, LIFETIME, REPAIR, Mask, Number
from relframe._numerics.graphs import communicating_classes
from relframe._parameters.numbers import require
from relframe.distributions import Distribution, Fixed
from relframe.problems._states import exits_of, index_of
from relframe.problems.base import Problem
from relframe.problems.chain import Chain
from relframe.problems.phases import Move

WITH_RENEWAL = frozenset((*LIFETIME, *REPAIR, *COUNTS, FREQUENCY, "state_probability"))


@dataclass(frozen=True, eq=False)
class Clock:
    """A time of any law, and what happens when it is up.

    Parameters
    ----------
    time : Distribution
        How long it runs before it fires.
    moves : sequence
        ``(from, to)`` or ``(from, to, probability)``, by states' names. What is left of a state's
        probability stays in it. The clock runs in the states that it has a move from.
    """

    time: Distribution
    moves: Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class ClockedChain(Problem):
    """A chain with clocks.

    A clock keeps its age across transitions between the states in which it runs. It starts afresh after it
    fires, and on entry from another state. Of clocks that are due together, the first listed fires first.

    Parameters
    ----------
    chain : Chain
        All states, the rates between them, and the start, at which every clock is new.
    clocks : sequence of Clock
        Their moves name states of `chain`, and each has at least one.
    """

    chain: Chain
    clocks: Sequence[Clock]

    def __post_init__(self) -> None:
        instant = [
            (source, target, clock.time.time)
            for clock, moves in zip(self.clocks, self.moves, strict=True)
            if isinstance(clock.time, Fixed)
            for source, target, share in moves
            if isinstance(share, float) and share == 1 and np.any(clock.time.time == 0)
        ]
        if instant:
            source, target = np.array([move[:2] for move in instant]).T
            part = communicating_classes(len(self.states), source, target)
            loop = [move for move in instant if part[move[0]] == part[move[1]]]
            message = "clocks of no time lead round in a loop, so time never passes; give one a time above 0"
            require(sum(move[2] for move in loop) > 0 if loop else True, message)

    @property
    def states(self) -> Sequence[Any]:
        """The states' names."""
        return self.chain.states

    @cached_property
    def moves(self) -> Sequence[Sequence[Move]]:
        """For each clock, ``(from, to, probability)`` by state index, with staying put included."""
        index, found = index_of(self.states), []
        for number, clock in enumerate(self.clocks):
            require(len(clock.moves) > 0, f"clocks[{number}].moves is empty; give at least one [from, to]")
            exits = exits_of(clock.moves, index, index, f"clocks[{number}].moves")
            found.append([(index[a], index[b], share) for a, ways in exits.items() for b, share in ways])
        return found

    @cached_property
    def running(self) -> Mask:
        """Whether each clock runs in each state, as an array (clock, state)."""
        table = np.zeros((len(self.clocks), len(self.states)), dtype=bool)
        for row, moves in zip(table, self.moves, strict=True):
            row[[source for source, _, _ in moves]] = True
        return table

    @cached_property
    def _outline(self) -> Chain:
        """The chain with each clock's moves as further transitions, for questions about its graph."""
        chain = self.chain
        moves = [
            (source, target, clock.time)
            for clock, moves in zip(self.clocks, self.moves, strict=True)
            for source, target, _ in moves
            if source != target
        ]
        ends = np.array([move[:2] for move in moves], dtype=np.int32).reshape(-1, 2)
        source, target = np.append(chain.source, ends[:, 0]), np.append(chain.target, ends[:, 1])
        rates = (*chain.rates, *(move[2] for move in moves))
        outline = Chain(chain.states, source, target, rates, chain.down, chain.initial)
        return outline.expecting(chain._expected_states)

    @property
    def _stopped(self) -> Mask:
        """The down states that are planned stops, and no failures."""
        return np.zeros(len(self.states), dtype=bool)

    @cached_property
    def _keeps_time(self) -> bool:
        """Whether fixed times may follow one another for ever, so that its curves never settle."""
        is_fixed = np.array([isinstance(clock.time, Fixed) for clock in self.clocks])
        fixed, chain = self.running[is_fixed], self.chain
        random = [
            move[:2] for moves, exact in zip(self.moves, is_fixed, strict=True) if not exact for move in moves
        ]
        source, target = np.vstack([np.c_[chain.source, chain.target], np.reshape(random, (-1, 2))]).T.astype(
            int
        )
        loses_time = ~fixed.any(axis=0)
        loses_time[source[~(fixed[:, source] & fixed[:, target]).any(axis=0)]] = True
        source, target = self._outline.source, self._outline.target
        part = communicating_classes(len(self.states), source, target)
        is_left = np.isin(part, part[source[part[source] != part[target]]])
        return bool((~is_left & ~np.isin(part, part[loses_time])).any())

    @property
    def is_repaired(self) -> bool:
        """Whether it can work again after it has failed."""
        return self._outline.is_repaired

    def measures(self) -> Collection[str]:
        return WITH_RENEWAL

    def default_measures(self) -> Sequence[str]:
        repair = DEFAULT_REPAIR[:2] if self.chain.varies else DEFAULT_REPAIR
        return DEFAULT_LIFETIME + repair if self.is_repaired else DEFAULT_LIFETIME

    def labels(self, dim: str) -> Sequence[Any]:
        return self.chain.labels(dim)

    def origin(self) -> Number:
        return self.chain.start

    def kinks(self) -> Sequence[Number]:
        own = (self.origin() + kink for clock in self.clocks for kink in clock.time.kinks())
        return [*self.chain.kinks(), *own]

    def _assumed(self) -> Iterator[str]:
        yield (
            "A clock keeps its age between the states in which it runs. It starts afresh after it fires, "
            "and on entry from another state."
        )
        if len(self.chain.source):
            yield from self.chain._assumed()
        if self.is_repaired:
            yield "Reliability and mttf end at the first system failure; availability counts its repair."
