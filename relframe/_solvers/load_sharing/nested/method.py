"""Load sharing by nested integrals over the times of the failures."""

from relframe._base import CURVES, MAX_UNITS
from relframe._core.load_sharing.nested import MAX_FAILURES
from relframe._solvers.load_sharing.nested.curves import PackedGroup
from relframe._solvers.load_sharing.nested.families import tracked_units
from relframe._solvers.load_sharing.nested.mean import mean_of_group
from relframe._solvers.method import Method, Request, Solution, merged
from relframe.problems import LoadSharing

# Work is counted in nodes times units, for one time. Each takes some tens of processor cycles.
_NODES = 56
_MAX_WORK = 3e8  # some seconds
# Up to here, following every set of failed units beats following the orders of four failures.
_MAX_UNITS_BY_SUBSETS = 12
_JUST_BEFORE_SAMPLING = 89  # QuasiMonteCarlo has rank 90
_WORK_PER_CHUNK = 4e6  # some tens of milliseconds


def _work(problem: LoadSharing) -> int:
    return tracked_units(problem) * _NODES ** (problem.failures - 1)


def _is_quicker_by_state(problem: LoadSharing) -> bool:
    """Tell whether a method that follows states, not orders, suits."""
    if callable(problem.lives) or problem.failures < 3 or problem.rule == "continuous_hazard":
        return False
    lives = [life for row in problem.lives for life in row]
    has_common_factor = len(lives) == len(problem.lives) and problem.n <= _MAX_UNITS_BY_SUBSETS
    is_smooth_and_deep = problem.failures == MAX_FAILURES and not any(life.kinks() for life in lives)
    return (problem.is_alike or has_common_factor) and (
        problem.rule == "equivalent_time" or is_smooth_and_deep
    )


class Nested(Method):
    """Adaptive quadrature over the time of each failure but the last, for any lives and any rule.

    See docs/methods/nested.md.
    """

    name = "nested"
    solves = LoadSharing
    rank = 30

    def refusal(self, problem: LoadSharing, request: Request) -> str | None:
        if problem.common is not None:
            return "it takes no common shock"
        if problem.failures > MAX_FAILURES:
            return f"it follows at most {MAX_FAILURES} failures, and this group fails at {problem.failures}"
        if _work(problem) > _MAX_WORK or tracked_units(problem) > MAX_UNITS:
            return f"{problem.failures} failures among {problem.n} unlike units can happen in too many ways"
        return None

    def relative_cost(self, problem: LoadSharing, request: Request) -> float:
        return _JUST_BEFORE_SAMPLING if _is_quicker_by_state(problem) else self.rank

    def chunk_size(self, problem: LoadSharing, request: Request) -> int:
        times = max(len(request.t), 8) + 64 * (not request.measures <= set(CURVES))
        return max(1, int(_WORK_PER_CHUNK / (times * max(_work(problem), 32 * tracked_units(problem)))))

    def _is_costly(self, problem: LoadSharing) -> bool:
        return problem.failures > 2 and not callable(problem.lives)

    def solve(self, problem: LoadSharing, request: Request) -> Solution:
        group = PackedGroup(problem, request)
        solution = Solution({}, self.name)
        if request.measures != {"mttf"}:
            if problem.failures > 2:
                group.interpolate(request.t)
            solution = merged([group.curves(request)], self.name)
        if "mttf" in request.measures:
            solution.values["mttf"], solution.errors["mttf"] = mean_of_group(problem, group, request)
        return solution
