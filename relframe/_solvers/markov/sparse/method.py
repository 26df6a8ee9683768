"""The method for large chains, which solves one point of a sweep at a time."""

import numpy as np

from relframe._base import CURVES, Array, WithError, describe
from relframe._solvers.markov.dense import elapsed
from relframe._solvers.method import Method, Request, Solution, side_by_side
from relframe._solvers.shares import portions
from relframe.problems import Chain


class Sparse(Method):
    """Uniformisation on the likely states, implicit steps where that is slow, and state elimination.

    See docs/methods/sparse.md.
    """

    name = "sparse"
    solves = Chain
    rank = 20

    def refusal(self, problem: Chain, request: Request) -> str | None:
        return "it needs constant rates" if problem.varies else None

    def chunk_size(self, problem: Chain, request: Request) -> int:
        return min(16, 1 + 100_000 // (1 + len(problem.source)))

    def solve(self, problem: Chain, request: Request) -> Solution:
        t = elapsed(problem, request.t)
        rates, initial = problem.rate_table(), problem.initial_table()
        if rates.shape[1] == initial.shape[1] == 1:  # One pass then serves the times of all points.
            found = _solve_point(problem, rates[:, 0], initial[:, 0], t, request)
            values, errors = ({name: np.atleast_1d(found[name][part]) for name in found} for part in (0, 1))
            return Solution(values, self.name, errors)
        columns = (np.broadcast_to(table, (len(table), request.size)).T for table in (rates, initial, t))
        parts = portions(request, request.size)
        points = [_solve_point(problem, *point) for point in zip(*columns, parts, strict=True)]
        return side_by_side(points, self.name)


def _solve_point(
    chain: Chain, rates: Array, initial: Array, t: Array, request: Request
) -> dict[str, WithError]:
    """Return each measure and its relative error, for one set of rates and times of any shape."""
    # These load scipy.sparse, which small chains never need.
    from relframe._solvers.markov.sparse.curves import life_curves, repair_curves
    from relframe._solvers.markov.sparse.flow import Effort, Flow
    from relframe._solvers.markov.sparse.long_run import long_run_share, mean_lifetime

    times, order = np.unique(t, return_inverse=True)
    life = request.measures.intersection([*CURVES, "mttf"])
    repair = request.measures - life
    whole = Flow.of(chain, rates, initial)
    request.checkpoint()
    found: dict[str, WithError] = {}
    parts = portions(request, len({(name in life, describe(name).timed) for name in request.measures}))
    if life:
        flow = whole.restricted(~chain.down).reachable()
        if "mttf" in life:
            found["mttf"] = mean_lifetime(flow, Effort(flow, next(parts)))
        if curves := life - {"mttf"}:
            found |= life_curves(flow, initial[chain.down].sum(), curves, times, Effort(flow, next(parts)))
    if repair:
        flow = whole.reachable()
        if "steady_unavailability" in repair:
            down = chain.down[flow.states]
            found["steady_unavailability"] = long_run_share(flow, down, Effort(flow, next(parts)))
        if curves := repair - {"steady_unavailability"}:
            found |= repair_curves(flow, chain.down, curves, times, Effort(flow, next(parts)))

    at = (..., order.reshape(t.shape))
    return {
        name: (both[0][at], both[1][at]) if describe(name).timed else both for name, both in found.items()
    }
