"""Independent blocks in a logical structure."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, reduce
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from relframe._base import (
    DEFAULT_LIFETIME,
    DEFAULT_REPAIR,
    DOWNTIME,
    FREQUENCY,
    LIFETIME,
    RATES,
    REPAIR,
    ModelError,
    Number,
    brief,
)
from relframe._logic.edges import ONE_WAY, TOP, gates_of, on_the_way
from relframe._logic.gates import DYNAMIC, Gate
from relframe._logic.static import negated_blocks, single_points
from relframe._logic.tree import layout_of
from relframe._logic.wiring import closure
from relframe.distributions._improper import Chance
from relframe.problems._curve import POINTWISE
from relframe.problems._dynamic import DynamicTree
from relframe.problems.base import Problem, SingleLife, is_repaired, problem_of, within
from relframe.problems.chain import Chain
from relframe.problems.clocks import ClockedChain
from relframe.problems.phases import Mission
from relframe.problems.repair import RepairedGroup, follows_the_calendar, keeps_time
from relframe.problems.survivor import Survivor

Sets: TypeAlias = Sequence[Collection[int]]

UNTIMED = ("reliability", "unreliability")
CUT_SET_COUNT = "cut_set_count"
BOUNDS = ("reliability_lower", "reliability_upper")
IMPORTANCE = (
    "birnbaum_importance",
    "criticality_importance",
    "risk_achievement_worth",
    "risk_reduction_worth",
    "fussell_vesely_importance",
)

# A product chain up to this size is quick enough to solve unasked.
_MAX_STATES_BY_DEFAULT = 4096
_MAX_NAMESAKES = 5  # to be listed among the assumptions


def check_logic(n: int, k: int | None, paths: Sets | None, cuts: Sets | None) -> None:
    """Refuse anything but one well-formed rule for when n parts make a working system."""
    if sum(rule is not None for rule in (k, paths, cuts)) != 1:
        raise ModelError("give exactly one of k, paths and cuts")
    if k is not None:
        if not 1 <= k <= n:
            raise ModelError(f"k must be from 1 to the number of parts, {n}, but is {k}")
        return
    sets = paths or cuts
    if not sets or not all(sets):
        raise ModelError("paths or cuts must hold at least one set, and no empty one")
    if strangers := set().union(*sets).difference(range(n)):
        raise ModelError(f"paths and cuts number the parts 0 to {n - 1}, but hold {brief(strangers.pop())}")


class _Given(NamedTuple):
    """The gates or the edges that a structure was built from."""

    gates: Mapping[Any, Gate]
    events: Mapping[Any, Problem | bool]
    top: Any
    dormancy: Mapping[Any, Number] | None
    edges: tuple[tuple[tuple[Any, Any], ...], Any, Any] | None


@dataclass(frozen=True, eq=False)
class Structure(Problem):
    """Mutually independent blocks, and the rule for when the system works.

    Give exactly one of `k`, `paths` and `cuts`, or use `from_gates` or `from_edges`. Blocks keep running,
    and being repaired, while the system is down.

    Parameters
    ----------
    blocks : sequence of Problem
        From `problem_of`. One that is listed twice stands for two independent copies.
    k : int, optional
        How many must work: 1 for parallel, all for series.
    paths : sequence of collections of int, optional
        The system works if every block of some path does. Blocks are numbered from 0.
    cuts : sequence of collections of int, optional
        The system has failed if every block of some cut has.
    names : sequence, optional
        The coordinate of the ``block`` dimension; by default the blocks' numbers.
    """

    blocks: Sequence[Problem]
    k: int | None = None
    paths: Sets | None = None
    cuts: Sets | None = None
    names: Sequence[Any] | None = None

    _: KW_ONLY
    # Numbered static gates, which go on from the blocks' numbers. The last is the system's failure.
    _gates: tuple[Gate, ...] | None = field(default=None, repr=False)
    _is_tree: bool = field(default=False, repr=False)
    # No field, so that it has no say in whether two structures are alike.
    _given: ClassVar[_Given | None] = None

    def __post_init__(self) -> None:
        if self._gates is None:
            check_logic(len(self.blocks), self.k, self.paths, self.cuts)
        if self.names is not None and len(self.names) != len(self.blocks):
            raise ModelError(f"names has {len(self.names)} entries, but there are {len(self.blocks)} blocks")

    @classmethod
    def from_gates(
        cls,
        gates: Mapping[Any, Gate],
        events: Mapping[Any, Problem | bool],
        *,
        top: Any = None,
        dormancy: Mapping[Any, Number] | None = None,
    ) -> Self:
        """Build the structure of a fault tree. Each dynamic module becomes one block.

        Parameters
        ----------
        gates : mapping of name to Gate
            Their inputs name other gates, and events.
        events : mapping
            Each name's problem, from `problem_of`; or True or False, for an event that is switched on or off.
        top : name, optional
            The gate that is the system's failure; by default the only one that feeds no other.
        dormancy : mapping, optional
            How fast each event ages while it waits as a spare; by default 0.

        Returns
        -------
        Structure
        """
        return cls._from(_Given(gates, events, top, dormancy, None))

    @classmethod
    def from_edges(
        cls, edges: Iterable[tuple[Any, Any]], blocks: Mapping[Any, Problem], source: Any, sink: Any
    ) -> Self:
        """Build the structure of a block diagram, which works if working blocks lead through it.

        Parameters
        ----------
        edges : iterable of (from, to)
            Each is passed one way. A name that is no block is a junction, and never fails.
        blocks : mapping
            Each name's problem, from `problem_of`.
        source, sink : name
            Where the way starts and ends.

        Returns
        -------
        Structure
        """
        drawn = tuple((before, after) for before, after in edges), source, sink
        return cls._from(_Given(gates_of(*drawn, tuple(blocks)), blocks, TOP, None, drawn))

    @classmethod
    def _from(cls, given: _Given) -> Self:
        gates, events, top, dormancy, edges = given
        houses = {name for name, event in events.items() if isinstance(event, bool)}
        if houses:  # Under a dynamic gate it is a probability, which a seq can hold back.
            dynamic = (name for name, gate in gates.items() if gate.type in DYNAMIC)
            houses -= closure(dynamic, lambda name: gates[name].inputs if name in gates else ()).keys()
        problems = {
            name: problem_of(float(event)) if isinstance(event, bool) else event
            for name, event in events.items()
            if name not in houses
        }
        # Probabilities may be swept, but the layout is the same for all.
        coins = {name: gate.probability for name, gate in gates.items() if gate.probability is not None}
        plain = [
            (name, gate._replace(probability=0.0) if name in coins else gate) for name, gate in gates.items()
        ]
        plain += [
            (name, Gate("and" if events[name] else "or", ())) for name in events if name not in problems
        ]
        found = layout_of(tuple(plain), tuple(problems), top)
        problems |= {name: problem_of(np.add(coin, 0.0)) for name, coin in coins.items()}
        blocks, speeds = [problems[name] for name in found.events], dormancy or {}
        for module in found.modules:
            own = [problems[name] for name in module.events]
            blocks.append(DynamicTree(module, own, [speeds.get(name, 0.0) for name in module.events]))
        if not blocks:
            raise ModelError("the tree has no event with a probability; give at least one")
        names = [*found.events, *(str(module.name) for module in found.modules)]
        (kind, inputs, k, _), *more = found.gates
        failures = {"and": len(inputs), "or": 1}.get(kind, k)
        if not more and failures and failures <= len(blocks) and sorted(inputs) == list(range(len(blocks))):
            structure = cls(blocks, len(blocks) - failures + 1, names=names, _is_tree=edges is None)
        else:
            structure = cls(blocks, names=names, _gates=found.gates, _is_tree=edges is None)
        vars(structure)["_given"] = given
        return structure

    @cached_property
    def subsystems(self) -> dict[int, Problem]:
        """The blocks that are more than one life, by number."""
        return {number: block for number, block in enumerate(self.blocks) if type(block) is not SingleLife}

    @cached_property
    def is_repaired(self) -> bool:
        """Whether any block can work again after it has failed."""
        return self._can_recover or any(is_repaired(block) for block in self.subsystems.values())

    @cached_property
    def _negated(self) -> Collection[int]:
        return () if self._gates is None else negated_blocks(len(self.blocks), self._gates)

    @cached_property
    def _is_negated_anywhere(self) -> bool:
        inner = (block for block in self.subsystems.values() if isinstance(block, Structure))
        return bool(self._negated) or any(block._is_negated_anywhere for block in inner)

    @cached_property
    def _can_recover(self) -> bool:
        """Whether a failure after t = 0 may make it work again."""
        return any(self.blocks[number]._needs_times() for number in self._negated)

    @cached_property
    def _is_pointwise(self) -> bool:
        """Whether only its probability at each time is known, and no time of a first failure."""
        return self._can_recover or any(
            "reliability" not in each.measures() for each in self.subsystems.values()
        )

    @cached_property
    def has_redundant_repair(self) -> bool:
        """Whether a block can fail and be restored with the system up, which its own curves do not show."""
        repaired = (number for number, block in self.subsystems.items() if is_repaired(block))
        return not all(self._is_essential(number) for number in repaired)

    @cached_property
    def unsettled_blocks(self) -> int:
        """How many repaired blocks, at any depth, may have an availability that never becomes constant."""
        return sum(map(_unsettled, self.subsystems.values()))

    def is_timed(self) -> bool:
        return any(block.is_timed() for block in self.blocks)

    def _needs_times(self) -> bool:
        return any(block._needs_times() for block in self.blocks)

    def measures(self) -> Collection[str]:
        of_logic, bounds = (*IMPORTANCE, CUT_SET_COUNT), () if self._is_negated_anywhere else BOUNDS
        if not self.is_timed():
            return (*UNTIMED, *POINTWISE, *bounds, *of_logic)
        if self._is_pointwise:
            return (*POINTWISE, DOWNTIME, *of_logic)
        asymptote = ("hazard_asymptotic",) if self.k == 1 else ()
        return (*LIFETIME, *REPAIR, FREQUENCY, *bounds, *of_logic, *asymptote)

    def default_measures(self) -> Sequence[str]:
        if self._is_pointwise or (self._is_tree and not self._needs_times()):
            return POINTWISE
        usual = self._usual_measures()
        # A large tree's density costs far more than its probability.
        return (
            list(dict.fromkeys([*POINTWISE[1:], *(n for n in usual if n not in RATES)]))
            if self._is_tree
            else usual
        )

    def _usual_measures(self) -> Sequence[str]:
        if not self._needs_times():
            return UNTIMED
        survivors = (part for part in within(self) if isinstance(part, Survivor) and part.is_repaired)
        if not self.is_repaired or any(map(unknown_state, survivors)):
            return DEFAULT_LIFETIME
        if self.has_redundant_repair:
            has_life = _constant_rate_states(self) <= _MAX_STATES_BY_DEFAULT
        else:
            repaired = filter(is_repaired, self.subsystems.values())
            has_life = all("reliability" in block.default_measures() for block in repaired)
        repair = ("availability", "unavailability") if self.unsettled_blocks else DEFAULT_REPAIR
        return (*(DEFAULT_LIFETIME if has_life else ()), *repair)

    def labels(self, dim: str) -> Sequence[Any]:
        if dim != "block":
            return super().labels(dim)
        if not (modules := [block for block in self.subsystems.values() if isinstance(block, DynamicTree)]):
            return self.names or range(len(self.blocks))
        plain = (self.names or ())[: len(self.blocks) - len(modules)]
        return [*plain, *(name for each in modules for name in each.module.events)]

    def origin(self) -> Number:
        return reduce(np.maximum, (block.origin() for block in self.subsystems.values()), 0.0)

    def kinks(self) -> Sequence[Number]:
        return [kink for block in dict.fromkeys(self.blocks) for kink in block.kinks()]

    def _inner_problems(self) -> Iterable[Problem]:
        return self.blocks

    def _assumed(self) -> Iterator[str]:
        if self._is_tree:
            yield "A tree's events are independent, but for what its gates do. One name is one component."
        else:
            yield "Blocks are independent. Each is a separate component, even if one object is listed twice."
        if self.is_repaired:
            yield "Each block has its own repair, and keeps running while the system is down."
        if self.unsettled_blocks > 1:
            yield "Cycles count from t = 0, and keep in step only if their periods are in an exact ratio."

    def _doubts(self) -> Iterator[str]:
        if self._given and self._given.edges:
            used = on_the_way(*self._given.edges)
            for name in [name for name in self.names or () if name not in used][:1]:
                yield f"the block {brief(name)} lies on no way from the source to the sink; {ONE_WAY}"
        for number, block in enumerate(() if self._is_tree else self.blocks):
            life = block.life if type(block) is SingleLife else None
            if type(life) is Chance and 0.5 < (largest := np.max(life.probability)) < 1:
                yield (
                    f"the block {brief(self.labels('block')[number])} is {largest:g}, which is read as its "
                    "probability of failure; if that is its reliability, give 1 minus it"
                )
                return

    def namesakes(self) -> Iterator[str]:
        """Yield a sentence for each name that several blocks have, at any depth."""
        shared = [(name, count) for name, count in self._name_counts.items() if count > 1]
        for name, count in shared[:_MAX_NAMESAKES]:
            yield f"The {'two' if count == 2 else count} blocks named {name} are separate components."
        if shared:
            more = f"So it is with {len(shared) - _MAX_NAMESAKES} more names. " * (
                len(shared) > _MAX_NAMESAKES
            )
            yield f"{more}A component that serves in several places needs one network, with one name."

    @cached_property
    def _name_counts(self) -> Counter[Any]:
        counts = Counter(self.names or ())
        for block in self.subsystems.values():
            while isinstance(block, Survivor):
                block = block.block
            counts.update(block._name_counts if isinstance(block, Structure) else ())
        return counts

    def _is_essential(self, number: int) -> bool:
        if self.paths is not None:
            return all(number in path for path in self.paths)
        if self._gates is not None:
            return not self._negated and number in single_points(len(self.blocks), self._gates)
        if self.cuts is not None:
            return any(set(cut) == {number} for cut in self.cuts)
        return self.k == len(self.blocks)


def unknown_state(survivor: Survivor) -> str | None:
    """Return the reason that a survivor's state at its age cannot be told, if there is one."""
    block = survivor.block
    if isinstance(block, Survivor):
        return unknown_state(Survivor(block.block, block.age + survivor.age))
    if np.any(block.origin()) and not (isinstance(block, Chain) and not block.varies):
        return "a survivor's block does not start at t = 0"
    if not np.any(survivor.age) or isinstance(block, Chain | Mission):
        return None
    if isinstance(block, Structure) and block.k == len(block.blocks):
        inner = (Survivor(part, survivor.age) for part in block.subsystems.values() if is_repaired(part))
        return next(filter(None, map(unknown_state, inner)), None)
    if isinstance(block, RepairedGroup | ClockedChain):
        return "the ages of its units or clocks are not known"
    return "the parts of a survivor are not independent, unless they are in series; make each one a survivor"


def listed(problem: Problem) -> Iterator[Problem]:
    """Yield the blocks of a system that are no structures, at any depth and as often as each serves."""
    if isinstance(problem, Structure | Survivor):
        for block in problem._inner_problems():
            yield from listed(block)
    else:
        yield problem


def _unsettled(problem: Problem) -> int:
    if isinstance(problem, Survivor):
        return _unsettled(problem.block)
    if isinstance(problem, Structure):
        return problem.unsettled_blocks
    if isinstance(problem, RepairedGroup | ClockedChain):
        return problem.is_repaired and (follows_the_calendar(problem) or keeps_time(problem))
    return is_repaired(problem) and (not isinstance(problem, Chain) or problem.varies)


def _constant_rate_states(problem: Problem) -> float:
    """Return a bound on the states of a problem's chain, or infinity if it is no chain of constant rates."""
    if isinstance(problem, Structure):
        return math.prod(_constant_rate_states(block) for block in problem.blocks)
    if isinstance(problem, Survivor) and not unknown_state(problem):
        return _constant_rate_states(problem.block)
    if isinstance(problem, Chain) and not problem.varies:
        return float(len(problem.states))
    if isinstance(problem, SingleLife) and (
        type(problem.life) is Chance or problem.life.constant_rate() is not None
    ):
        return 2.0
    return math.inf
