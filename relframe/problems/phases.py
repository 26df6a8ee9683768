"""A sequence or a cycle of chains."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from relframe._base import (
    DEFAULT_LIFETIME,
    DEFAULT_REPAIR,
    LIFETIME,
    REPAIR,
    Index,
    Number,
)
from relframe._parameters.numbers import require
from relframe.problems._rewards import check_rewards
from relframe.problems._states import exits_of, initial_law
from relframe.problems.base import Problem
from relframe.problems.chain import Chain

Move: TypeAlias = tuple[int, int, Number]

_MEASURES = frozenset((*LIFETIME, *REPAIR, "mean_failure_frequency", "state_probability"))
_LONG_RUN = "steady_unavailability"


@dataclass(frozen=True, eq=False)
class Phase:
    """A stretch of a `Mission` in which one chain holds.

    Parameters
    ----------
    chain : Chain
        The phase's rates and down states. A rate that varies is read at the mission's time.
    duration : float
        How long it lasts; it may be 0.
    then : sequence, optional
        What happens in an instant at its end, such as a proof test: ``(from, to)`` or
        ``(from, to, probability)``, by states' names. What is left of a state's probability stays in it.
        All act at once, so none follows on from another.
    rewards : mapping, optional
        What is due at its end. For each name, ``{"amount": ..., "transitions": [(from, to, amount)]}``: the
        first in every state, and the others for moves of `then`. The chain has its own rewards.
    """

    chain: Chain
    duration: Number
    then: Sequence[Sequence[Any]] = ()
    rewards: Mapping[str, Mapping[str, Any]] | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Mission(Problem):
    """Phases that follow one another from t = 0. States are carried over by name.

    A value at a boundary is the one just after it. Entering a phase in one of its down states is a failure.

    Parameters
    ----------
    phases : sequence of Phase
        At least one, in order. Their chains may not have a start of their own.
    cycle : bool, default False
        Whether the phases repeat for ever. If not, the last chain carries on past its phase's end.
    initial : state or mapping, optional
        The state at `start`, or states' probabilities. By default the first chain's.
    start : float, default 0
        The time at which `initial` holds. It does not move the phases.
    """

    phases: Sequence[Phase]
    cycle: bool = False
    initial: Any = None
    start: Number = 0.0

    def __post_init__(self) -> None:
        require(len(self.phases) > 0, "phases is empty; give at least one")
        for number, phase in enumerate(self.phases):
            valid = (phase.duration >= 0) & (phase.duration < np.inf)
            message = f"phases[{number}].duration must be finite and not negative, but is {{value}}"
            require(valid, message, phase.duration)
            message = f"phases[{number}] has a start of its own, {{value}}; give start to the mission instead"
            require(phase.chain.start == 0, message, phase.chain.start)
            check_rewards(phase.rewards or {}, ("amount", "transitions"), f"phases[{number}].rewards")
            moves = [tuple(move[:2]) for move in phase.then]
            for name, due in (phase.rewards or {}).items():
                for *ends, _ in due.get("transitions", ()):
                    message = (
                        f"phases[{number}].rewards.{name} prices the move {ends}, which is not in its then"
                    )
                    require(tuple(ends) in moves, message)
        period = sum(phase.duration for phase in self.phases)
        require(period > 0 if self.cycle else True, "a cycle needs a phase with a duration above 0")
        _ = self.moves, self.initial_shares

    @cached_property
    def states(self) -> Sequence[Hashable]:
        """The states of all phases, in order of appearance."""
        return list(self._index)

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        names = dict.fromkeys(state for phase in self.phases for state in phase.chain.states)
        return {name: number for number, name in enumerate(names)}

    @cached_property
    def chains(self) -> Sequence[Chain]:
        """Each phase's chain, renumbered to have all of `states`."""
        chains = []
        for own in (phase.chain for phase in self.phases):
            number = np.array([self._index[state] for state in own.states], dtype=np.int32)
            down = np.zeros(len(self.states), dtype=bool)
            down[number] = own.down
            initial = {int(number[state]): share for state, share in own.initial.items()}
            chains.append(
                Chain(self.states, number[own.source], number[own.target], own.rates, down, initial)
            )
        return chains

    @cached_property
    def initial_shares(self) -> Mapping[int, Number]:
        """The probability of each state index at `start`, where it is not 0."""
        return self.chains[0].initial if self.initial is None else initial_law(self._index, self.initial)

    @cached_property
    def moves(self) -> Sequence[Sequence[Move]]:
        """For each phase's end, ``(from, to, probability)`` by state index, with staying put included."""
        return [self._moves_after(number) for number in range(len(self.phases))]

    @cached_property
    def _all_edges(self) -> Index:
        """The sources and the targets of all transitions and moves, in whichever phase."""
        moves = np.array([move[:2] for moves in self.moves for move in moves]).T
        return np.hstack([*((chain.source, chain.target) for chain in self.chains), moves])

    def following(self, number: int) -> int:
        """Return the number of the phase whose chain holds after this one's end."""
        return number + 1 if number + 1 < len(self.phases) else 0 if self.cycle else number

    def _moves_after(self, number: int) -> list[Move]:
        place, later = f"phases[{number}].then", self.following(number)
        before, after = (dict.fromkeys(self.phases[at].chain.states) for at in (number, later))
        exits = exits_of(self.phases[number].then, before, after, place)
        moves: list[Move] = []
        for state in before:
            for target, share in exits.get(state, [(state, 1.0)]):
                require(
                    target in after,
                    f"state {state!r} of phases[{number}] is not in phases[{later}]; name it among that "
                    f"phase's states, or send it to one of them in {place}",
                )
                moves.append((self._index[state], self._index[target], share))
        return moves

    @cached_property
    def varies(self) -> bool:
        """Whether any rate changes within a phase."""
        return any(chain.varies for chain in self.chains)

    @cached_property
    def is_repaired(self) -> bool:
        """Whether a down system can work again."""
        return any(chain.is_repaired for chain in self.chains) or any(
            before > after for before, after in self._downs_at_ends()
        )

    @cached_property
    def fails_at_ends(self) -> bool:
        """Whether it can go down in the instant at which a phase ends."""
        return any(after > before for before, after in self._downs_at_ends())

    def _downs_at_ends(self) -> Iterator[tuple[bool, bool]]:
        for number, moves in enumerate(self.moves):
            before, after = self.chains[number].down, self.chains[self.following(number)].down
            yield from ((before[source], after[target]) for source, target, _ in moves)

    def measures(self) -> Collection[str]:
        return _MEASURES - {_LONG_RUN} if self.varies else _MEASURES

    def default_measures(self) -> Sequence[str]:
        usual = DEFAULT_LIFETIME + DEFAULT_REPAIR if self.is_repaired else DEFAULT_LIFETIME
        # Rates that vary have no long run, and their mean life means stepping every cycle of it.
        left_out = {_LONG_RUN, "mttf"} if self.cycle else {_LONG_RUN}
        return tuple(name for name in usual if not (self.varies and name in left_out))

    def labels(self, dim: str) -> Sequence[Any]:
        return self.states if dim == "state" else super().labels(dim)

    def kinks(self) -> Sequence[Number]:
        ends = np.cumsum(np.broadcast_arrays(*(phase.duration for phase in self.phases)), axis=0)
        return [*ends, *(kink for chain in self.chains for kink in chain.kinks())]

    def _inner_problems(self) -> Iterable[Problem]:
        return [phase.chain for phase in self.phases]

    def _assumed(self) -> Iterator[str]:
        yield "A value at the end of a phase, or at the time of a test, is the one just after it."
        if self.varies and self.cycle:
            yield "A cycle does not renew ageing parts: their hazards go on with the calendar."
        if self.varies and any(phase.then for phase in self.phases):
            yield "What happens at the end of a phase leaves every age as it was (as-bad-as-old)."
