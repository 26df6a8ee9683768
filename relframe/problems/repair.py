"""Like units that a repair makes new."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from relframe._base import COUNTS, DEFAULT_LIFETIME, DEFAULT_REPAIR, ModelError, Number
from relframe._parameters.numbers import require, require_known
from relframe.distributions import Distribution, Exponential, Fixed
from relframe.problems._rewards import COSTS, UNDISCOUNTED
from relframe.problems.base import Problem, SingleLife, is_repaired, within
from relframe.problems.chain import Chain
from relframe.problems.clocks import WITH_RENEWAL, ClockedChain
from relframe.problems.phases import Mission

_Rates: TypeAlias = Sequence[Number | Distribution]
_MAX_LOG_SPEED = 600
_SELDOM = 1e-14  # A life that is over at once as seldom as this changes no count.


@dataclass(frozen=True, eq=False)
class RepairedGroup(Problem):
    """Like units, all new at t = 0, that wait for a crew in order of failure.

    Units keep running while the system is down. Give one of `life` and `failure`, and one of `repair_time`
    and `repair`. A rate is a number, or a distribution whose hazard at calendar time is the rate.

    Parameters
    ----------
    n, k : int
        The number of units, and how many must run.
    life : Distribution or Problem, optional
        Of a unit that runs from new. With n = 1 it may be a problem, from `problem_of`.
    failure : sequence of n rates, optional
        Per running unit, with none, one, ... failed.
    repair_time : Distribution, optional
        From the start of a repair to its end.
    repair : sequence of n rates, optional
        Per busy crew, with one, two, ... failed.
    crews : int, default 1
        How many units can be under repair at once.
    exponent : float, default 0
        Running units use up their `life` (n / number running) ** exponent times as fast.
    common : sequence of n rates, optional
        Of a cause that fails every running unit, with none, one, ... failed.
    replace_at : float, optional
        The running time at which a unit is renewed. That needs no crew, and is no failure.
    replacement_time : Distribution, optional
        How long that stops the unit; by default no time.
    standby : bool, default False
        Whether only `k` units run. The others wait, and take over in the order of their waiting.
    dormant : Distribution, optional
        The life of a unit that only waits, as in `Standby`.
    switch : float, default 1
        The probability that a switch-over succeeds. If it fails, the position waits for a repaired unit.
    costs : mapping, optional
        Of a unit's ``failure``, of its ``replacement`` by age, and of a unit of the system's ``downtime``.
    """

    n: int
    k: int
    _: KW_ONLY
    life: Distribution | Problem | None = None
    failure: _Rates = ()
    repair_time: Distribution | None = None
    repair: _Rates = ()
    crews: int = 1
    exponent: Number = 0.0
    common: _Rates = ()
    replace_at: Number | None = None
    replacement_time: Distribution = field(default_factory=lambda: Fixed(0.0))
    standby: bool = False
    dormant: Distribution | None = None
    switch: Number = 1.0
    costs: Mapping[str, Number] | None = None

    def __post_init__(self) -> None:
        require(1 <= self.k <= self.n and self.crews >= 1, "k must be from 1 to n, and crews at least 1")
        require((self.life is None) == bool(self.failure), "give one of life and failure")
        require((self.repair_time is None) == bool(self.repair), "give one of repair_time and repair")
        lengths = {len(rates) for rates in (self.failure, self.repair, self.common)}
        require(lengths <= {0, self.n}, "failure, repair and common each need n rates, or none")
        require(self.life is not None or not np.any(self.exponent), "exponent needs a life")
        if self.standby and (
            self.failure or self.common or self.costs or self.replace_at is not None or np.any(self.exponent)
        ):
            raise ModelError("standby takes no failure, common, costs, replace_at or exponent")
        for name in self.costs or ():
            require_known(name, COSTS, "cost", "costs")
        if isinstance(self.life, Problem):
            require(
                self.n == 1, "life is a model, which only a single unit can have; give n=1, or a distribution"
            )
            require(
                self.life.is_timed() and "cumulative_hazard" in self.life.measures(),
                "life has no time to failure; give a distribution or a lifetime model",
            )
        require(
            self.exponent * np.log(self.n) < _MAX_LOG_SPEED,
            "exponent is too large, at {value}",
            self.exponent,
        )
        if isinstance(self.life, Fixed):
            require(self.life.time > 0, "life is a fixed time of 0, so time never passes; give one above 0")
        if self.replace_at is not None:
            require(self.replace_at > 0, "replace_at must be above 0, but is {value}", self.replace_at)

    @property
    def is_repaired(self) -> bool:
        """Whether it can work again after it has been down."""
        law = self.repair_time
        never = isinstance(law, Exponential) and isinstance(law.rate, float) and not law.rate
        return not never or self.replace_at is not None

    @property
    def _varies(self) -> bool:
        """Whether any rate follows the calendar."""
        return any(isinstance(rate, Distribution) for rate in (*self.failure, *self.repair, *self.common))

    @property
    def _keeps_time(self) -> bool:
        """Whether fixed times may follow one another for ever, so that its curves never settle."""
        if self.common or not isinstance(self.life, Distribution):
            return False
        if self.replace_at is not None and np.any(self.life.cumulative_hazard(self.replace_at) == 0):
            return isinstance(self.replacement_time, Fixed)
        return isinstance(self.life, Fixed) and (self.standby or isinstance(self.repair_time, Fixed))

    def speed(self, running: int) -> Number:
        """Return how fast units use up their lives, given the number that are `running`."""
        return np.power(self.n / max(running, 1), self.exponent)

    def measures(self) -> Collection[str]:
        return WITH_RENEWAL

    def default_measures(self) -> Sequence[str]:
        repair = DEFAULT_REPAIR[:2] if self._varies else DEFAULT_REPAIR
        return DEFAULT_LIFETIME + repair if self.is_repaired else DEFAULT_LIFETIME

    def labels(self, dim: str) -> Sequence[Any]:
        return range(self.n + 1) if dim == "state" else super().labels(dim)

    def kinks(self) -> Sequence[Number]:
        laws = (self.life, self.repair_time, self.dormant, *self.failure, *self.repair, *self.common)
        kinks = [kink for law in laws if isinstance(law, Distribution | Problem) for kink in law.kinks()]
        return kinks if self.replace_at is None else [*kinks, self.replace_at]

    def _inner_problems(self) -> Iterable[Problem]:
        return [self.life] if isinstance(self.life, Problem) else []

    def _assumed(self) -> Iterator[str]:
        if self.life is not None:
            yield "Units are new at t = 0, and a repair makes a unit as good as new."
        if self._varies:
            yield "A distribution or function that is given as a rate is read as a hazard at calendar time t."
        if isinstance(self.life, Problem):
            whole = "The unit is overhauled whole when its model fails"
            yield whole + (", whatever repair that has of its own." if is_repaired(self.life) else ".")
        if self.n > 1 and self.is_repaired:
            yield "Failed units get a crew in order of failure, and no further failure disturbs a repair."
        if np.any(self.exponent):
            yield "Units that are left running age faster, and keep that age (the rule equivalent_time)."
        if self.replace_at is not None:
            yield (
                "A replacement by age needs no crew. Its stop counts as downtime, but not as a failure, "
                "even where it takes the system down."
            )
        if self.costs:
            yield UNDISCOUNTED
            yield "Each unit that fails costs a failure, and each that is renewed by age a replacement."
        if self.standby:
            yield "A repaired unit runs if a position is empty, and otherwise waits as a spare."
            if self.dormant is None:
                yield "A spare does not age while it waits."
            else:
                yield "A spare keeps its cumulative hazard when it starts to run. One that fails is repaired."
            if np.any(self.switch < 1):
                yield "After a switch-over fails, the position stays empty until a repair ends."
        yield "Reliability and mttf end at the first system failure; availability counts its repair."


@dataclass(frozen=True, eq=False)
class UnitEvents(Problem):
    """A group whose measures count each unit's "failure" or "replacement", not the system's failures."""

    group: RepairedGroup
    kind: str

    def measures(self) -> Collection[str]:
        return COUNTS

    def _inner_problems(self) -> Iterable[Problem]:
        return [self.group]

    @property
    def is_repaired(self) -> bool:
        """Whether its events can go on for ever."""
        return self.group.is_repaired


def has_durations(problem: Problem) -> bool:
    """Tell whether a problem has a repaired group or clocks, at any depth."""
    return any(isinstance(part, RepairedGroup | ClockedChain) for part in within(problem))


def keeps_time(problem: Problem) -> bool:
    """Tell whether a repaired block may go through one timetable for ever, so that it never settles."""
    if isinstance(problem, RepairedGroup | ClockedChain):
        return problem.is_repaired and problem._keeps_time
    return isinstance(problem, Mission) and problem.cycle and problem.is_repaired


def fails_by_the_clock(problem: Problem) -> bool:
    """Tell whether a fixed time that starts afresh can end in a failure, whose rate no hazard shows."""
    if not isinstance(problem, ClockedChain):
        return isinstance(problem, RepairedGroup) and isinstance(problem.life, Fixed)
    failed = problem.chain.down & ~problem._stopped
    clocks = zip(problem.clocks, problem.moves, strict=True)
    return any(
        failed[b] > failed[a] for clock, moves in clocks if isinstance(clock.time, Fixed) for a, b, _ in moves
    )


def follows_the_calendar(problem: Problem) -> bool:
    """Tell whether a chain or a repaired group has a rate that changes with time."""
    if isinstance(problem, RepairedGroup):
        return problem._varies
    chain = problem.chain if isinstance(problem, ClockedChain) else problem
    return isinstance(chain, Chain) and chain.varies


def has_rough_frequency(problem: Problem) -> bool:
    """Tell whether a system's failure frequency has atoms or poles that an integral of it would miss."""
    for part in within(problem):
        if fails_by_the_clock(part) or (isinstance(part, SingleLife) and isinstance(part.life, Fixed)):
            return True
        laws = [clock.time for clock in part.clocks] if isinstance(part, ClockedChain) else []
        if isinstance(part, RepairedGroup) and isinstance(part.life, Distribution):
            laws = [part.life]
        elif isinstance(part, RepairedGroup) and isinstance(part.life, Problem):
            inner = list(within(part.life))
            laws = [each.life for each in inner if isinstance(each, SingleLife)]
            if any(isinstance(each, Chain) and each.down[list(each.initial)].any() for each in inner):
                return True
        with np.errstate(all="ignore"):
            if any(
                np.any((law.cumulative_hazard(0.0) > _SELDOM) | (law.hazard(0.0) == np.inf))
                for law in laws
                if not isinstance(law, Fixed)
            ):
                return True
    return False
