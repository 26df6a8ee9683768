"""Unlike spares for several running units, as a mixture over which of them would start."""

import itertools
import math
from collections.abc import Collection, Iterator
from typing import Literal, TypeAlias

import numpy as np

from relframe._base import CURVES, Number
from relframe._solvers.dispatch import solve_problem
from relframe._solvers.lifetime.hazards import Hazards, mixture
from relframe._solvers.load_sharing.nested.method import Nested
from relframe._solvers.method import Method, Request, Solution
from relframe._solvers.reductions import as_load_sharing
from relframe._solvers.standby.renewal import PositionTables, Renewal, is_cold, spares_of
from relframe.problems import SpareSequence, Standby

# A spare runs if it is called; or it is lost, and the next one is called; or it ends the group's life.
_Fate: TypeAlias = Literal["runs", "lost", "stuck"]


class _BehindStuckSpares(PositionTables):
    """Only the last spare can start, and only if the others have died while they waited.

    It serves one position at most, so the positions are as independent as with like spares.
    """

    def starts(self, problem: Standby | SpareSequence) -> Number:
        return np.arange(problem.spares)[:, None] == problem.spares - 1


def _outcomes(problem: SpareSequence) -> Iterator[tuple[Number, tuple[_Fate, ...]]]:
    """Yield each set of fates that can happen, with its chance."""
    options = []
    for active, dormant in spares_of(problem):
        # A life that can end at t = 0 does so when a cold spare starts.
        at_once = active.cumulative_hazard(0.0) if is_cold(dormant) else 0.0
        starts, fails = problem.switch, 1 - problem.switch
        chances: dict[_Fate, Number] = {
            "runs": starts * np.exp(-at_once),
            "lost": -starts * np.expm1(-at_once) + fails * problem.retry,
            "stuck": fails * (not problem.retry),
        }
        options.append([(chance, fate) for fate, chance in chances.items() if np.any(chance)])
    for choice in itertools.product(*options):
        yield math.prod(chance for chance, _ in choice), tuple(fate for _, fate in choice)


def _within_reach(problem: SpareSequence, fates: tuple[_Fate, ...]) -> tuple[tuple[int, _Fate], ...]:
    """Return the spares that make a difference, with their fates."""
    reached = []
    for spare, (fate, (_, dormant)) in enumerate(zip(fates, spares_of(problem), strict=True)):
        if fate == "stuck" and is_cold(dormant):
            break
        if fate != "lost":
            reached.append((spare, fate))
    while reached and reached[-1][1] == "stuck":
        reached.pop()
    return tuple(reached)


def _cases(problem: SpareSequence) -> dict[tuple[tuple[int, _Fate], ...], Number]:
    cases: dict[tuple[tuple[int, _Fate], ...], Number] = {}
    for chance, fates in _outcomes(problem):
        case = _within_reach(problem, fates)
        cases[case] = cases.get(case, 0.0) + chance
    return cases


class StartOutcomes(Method):
    """Up to three unlike spares, whatever the switch. See docs/methods/renewal.md."""

    name = "start_outcomes"
    solves = SpareSequence
    rank = 46

    def refusal(self, problem: SpareSequence, request: Request) -> str | None:
        if reason := Nested().refusal(as_load_sharing(problem), request):
            return reason
        if any(
            [fate for _, fate in case[:-1]].count("runs") not in (0, len(case) - 1)
            for case in _cases(problem)
            if case
        ):
            return "three unlike spares age while they wait, and a failed start is not retried"
        is_dead = any(np.any(life.cumulative_hazard(0.0)) for life in problem.active[: problem.k])
        for active, dormant in spares_of(problem):
            if reason := Renewal().refusal(Standby(2, 1, active, dormant), request):
                return reason
            starts_new = is_dead or np.any(dormant.failure_free_period())
            if starts_new and not is_cold(dormant) and np.any(active.cumulative_hazard(0.0)):
                return "a spare that ages while it waits can fail as it starts"
        return None

    def measures(self, problem: SpareSequence) -> Collection[str]:
        return CURVES

    def chunk_size(self, problem: SpareSequence, request: Request) -> int:
        return 8

    def _is_costly(self, problem: SpareSequence) -> bool:
        return True

    def solve(self, problem: SpareSequence, request: Request) -> Solution:
        asked = request.derive(measures=Hazards.needed_for(request.measures))
        cases = _cases(problem)
        lives = [Hazards.of(_solve_case(problem, case, asked)) for case in cases]
        return mixture(list(cases.values()), lives).curves(request.measures, self.name)


def _solve_case(problem: SpareSequence, case: tuple[tuple[int, _Fate], ...], request: Request) -> Solution:
    k = problem.k
    active = [*problem.active[:k], *(problem.active[k + spare] for spare, _ in case)]
    group = SpareSequence(k, active, [problem.dormant[spare] for spare, _ in case])
    if any(fate == "stuck" for _, fate in case):
        return request._remembered((problem, case), lambda: _BehindStuckSpares(group, request.size)).curves(
            request
        )
    # There a cold spare's life counts from t = 0 on, given that it gets so far.
    return solve_problem(as_load_sharing(group), request.derive(method="nested"))
