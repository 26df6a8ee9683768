"""Load sharing under equivalent time, where all survivors share one exposure."""

from functools import cache

import numpy as np

from relframe._base import Array, WithError
from relframe._core.load_sharing.exposure import NODES, Walks
from relframe._core.load_sharing.nested import MAX_FAILURES as NESTED_FAILURES
from relframe._numerics.floats import LATEST, cumulative_from
from relframe._numerics.rules import gauss, lagrange_basis
from relframe._solvers.groups.compiled import CompiledGroup
from relframe._solvers.groups.lattice import MAX_UNLIKE_UNITS, count_states, kinds_of, lattice_of, speeds
from relframe._solvers.groups.life_tables import TABLE_REACH, surely_ends
from relframe._solvers.groups.long_sweeps import BLOCK
from relframe._solvers.groups.packing import pack_lives
from relframe._solvers.lifetime.mean import TAIL_SPANS, area_beyond
from relframe._solvers.load_sharing.nested.method import Nested
from relframe._solvers.method import Method, Request, Solution
from relframe.distributions import Distribution
from relframe.problems import LoadSharing

MAX_FAILURES = 500  # the work grows a little faster than their number
_MAX_FAILURE_SETS = 4096  # twelve unlike units
# The work grows as the square of a series' length, which is long only beside a corner of the density.
_MAX_TERMS, _TERMS_BEFORE_NESTED = 8192, 1024


@cache
def _rules() -> Array:
    """Return two ``rf_gauss`` of exposure_kernel.h."""
    width = NODES[0]
    rules = np.zeros((2, 2 * width + width * width // 2))
    for rule, count in zip(rules, NODES, strict=True):
        (nodes, weights), half = gauss(count), count // 2
        spans = nodes[:half, None] - 0.5
        from_middle = spans * (weights @ lagrange_basis(nodes, 0.5 + spans * nodes))
        left, right = from_middle[:, :half], from_middle[:, : half - 1 : -1]
        # From 0 to the middle, an odd function gathers this much.
        lower = 0.5 * weights @ lagrange_basis(nodes, 0.5 * nodes)
        odd = left - right + lower[:half] - lower[: half - 1 : -1]
        rule[:width], rule[width : width + count] = np.append(nodes, [0, 1])[:width], weights
        matrices = rule[2 * width :].reshape(2, width // 2, width // 2)
        matrices[:, :half, :half] = (left + right) / 2, odd / 2
    return rules


def _lives_of(problem: LoadSharing) -> list[Distribution]:
    """Return a life for each kind of unit; or, for like units with a list, for each number failed."""
    assert not callable(problem.lives)
    if len(problem.lives[0]) > 1:
        return list(problem.lives[0])
    return [problem.life(members[0], frozenset()) for members in kinds_of(problem)]


def _dead_at_start(problem: LoadSharing, size: int) -> Array:
    """Return the group's cumulative hazard at t = 0."""
    by_count = np.zeros((problem.failures + 1, size))
    by_count[0] = 1.0
    for members in kinds_of(problem):
        cumulative = problem.life(members[0], frozenset()).cumulative_hazard(0.0)
        for _ in members if np.any(cumulative) else ():
            dying = by_count[:-1] * -np.expm1(-cumulative)
            by_count[:-1] *= np.exp(-cumulative)
            by_count[1:] += dying
    return cumulative_from(np.log(by_count[:-1].sum(axis=0)), by_count[-1]) + 0.0


class _Group(CompiledGroup[LoadSharing]):
    def pack(self, problem: LoadSharing, size: int) -> Walks:
        assert not callable(problem.lives)
        kinds, by_age = kinds_of(problem), len(problem.lives[0]) == 1
        lattice = lattice_of(tuple(map(len, kinds)), problem.failures)
        factors = np.ones((size, len(lattice.failed)))
        if by_age:
            factors /= speeds(problem, kinds, lattice).T
        lives, dead = pack_lives(_lives_of(problem), size), _dead_at_start(problem, size)
        terms = _TERMS_BEFORE_NESTED if problem.failures <= NESTED_FAILURES else _MAX_TERMS
        return Walks(lattice, lives, factors, dead, _rules(), by_age=by_age, max_terms=terms)

    def mean(self, request: Request) -> WithError:
        """Return the mean life and its relative error."""
        means = np.empty((self.kernel.lives.size, 2))
        goal = {"rtol": request.rtol, "depth": np.inf, "wants_reliability": True, "wants_hazard": False}
        self.run_kernel(goal, np.zeros(len(means) + 1, np.intp), np.empty(1), request, means)
        mean, error = means[self.design_of].T
        of_tables = self.error_of_lives(np.ones((1, len(mean))))[0]
        mean, error = mean * self.unit, error + of_tables
        if (error <= request.rtol).all() and not of_tables.any():
            return mean, error
        # A table goes on as a Weibull life, which would give a heavy tail a mean.
        beyond, doubt = self._area_beyond(np.full(len(mean), LATEST))
        is_endless = (beyond == np.inf) & (doubt == 0)
        error = error + sum(self._area_beyond(np.fmin(mean * TABLE_REACH / 1e10, LATEST))) / mean
        return np.where(is_endless, np.inf, mean), np.where(is_endless, 0.0, error)

    def _area_beyond(self, last: Array) -> WithError:
        """Far out, the group outlives a time about as often as its longest-lived units do."""
        problem, t = self.problem, last * np.exp(-np.append(TAIL_SPANS + 1, 0))[:, None]
        assert not callable(problem.lives)
        cumulative = np.array([life.cumulative_hazard(t) for life in _lives_of(problem)])
        if len(problem.lives[0]) > 1:
            return area_beyond(
                t, (np.arange(problem.n, problem.k - 1, -1)[:, None, None] * cumulative).min(axis=0)
            )
        by_unit = np.repeat(cumulative, [min(len(kind), problem.k) for kind in kinds_of(problem)], axis=0)
        return area_beyond(t, np.sort(by_unit, axis=0)[: problem.k].sum(axis=0))


class Exposure(Method):
    """Like units with any lives, and unlike units whose lives all scale by one factor.

    See docs/methods/exposure.md.
    """

    name = "exposure"
    solves = LoadSharing
    rank = 40

    def refusal(self, problem: LoadSharing, request: Request) -> str | None:
        if problem.common is not None:
            return "it takes no common shock"
        if problem.rule != "equivalent_time":
            return f"it needs the rule equivalent_time, not {problem.rule}"
        if not 1 < problem.failures <= MAX_FAILURES:
            return f"it follows 2 to {MAX_FAILURES} failures, and this group fails at {problem.failures}"
        if callable(problem.lives):
            return "it takes no hazard kernel"
        if not problem.is_alike and problem.n > MAX_UNLIKE_UNITS:
            return f"it takes at most {MAX_UNLIKE_UNITS} listed units"
        kinds = kinds_of(problem)
        if len(kinds) > 1 and any(len(row) > 1 for row in problem.lives):
            return "the units are unlike, and their lives do not scale by one factor"
        if count_states(kinds, problem.failures) > _MAX_FAILURE_SETS:
            return f"the units have more than {_MAX_FAILURE_SETS} sets of failures"
        lives = (life for row in problem.lives for life in row)
        if not all(surely_ends(life) for life in lives):
            return "a unit may never fail"
        return None

    def chunk_size(self, problem: LoadSharing, request: Request) -> int:
        return BLOCK

    def _is_costly(self, problem: LoadSharing) -> bool:
        return True

    def solve(self, problem: LoadSharing, request: Request) -> Solution:
        group = _Group.of(problem, request)
        solution = group.curves(request)
        if solution.values and problem.failures <= NESTED_FAILURES:
            _mend_by_nested(problem, request, solution)
        if "mttf" in request.measures:
            solution.values["mttf"], solution.errors["mttf"] = group.mean(request)
        solution.method = self.name
        return solution


def _mend_by_nested(problem: LoadSharing, request: Request, solution: Solution) -> None:
    """Integrate over the failures' times where a series is too long: beside a corner, with few failures."""
    worst = np.max(list(solution.errors.values()), axis=0)
    if (cumulative := solution.values.get("cumulative_hazard")) is not None:
        worst[cumulative * (1 - solution.errors["cumulative_hazard"]) > request._depth] = 0.0
    rows = np.flatnonzero((~(worst <= request.rtol)).any(axis=1) & request.t.all(axis=1))
    if not len(rows) or Nested().refusal(problem, request):
        return
    asked = np.maximum.accumulate(np.where(worst <= request.rtol, 0.0, request.t)[rows])
    other = Nested().solve(problem, request.derive(t=asked, measures=solution.values))
    for name, value in solution.values.items():
        error = solution.errors[name]
        is_better = (asked == request.t[rows]) & (other.errors[name] < np.nan_to_num(error[rows], nan=np.inf))
        value[rows] = np.where(is_better, other.values[name], value[rows])
        error[rows] = np.where(is_better, other.errors[name], error[rows])
