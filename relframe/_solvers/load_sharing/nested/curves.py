"""Call the nested kernel, and turn its answers into curves with their errors."""

from functools import partial

import numpy as np

from relframe._base import CURVES, Array, run_parallel
from relframe._core.lives.life import Lives
from relframe._core.load_sharing.nested import PANEL_NODES, integrate
from relframe._numerics.floats import TINY
from relframe._numerics.rules import ClenshawCurtis
from relframe._solvers.groups.answers import curves_from_answers, felt_error
from relframe._solvers.groups.packing import pack_lives
from relframe._solvers.load_sharing.nested.families import Families, families_of
from relframe._solvers.load_sharing.nested.interpolation import MAX_RATIO, MIN_TIMES, CurveFit
from relframe._solvers.method import Request, Solution
from relframe.problems import LoadSharing

# The nodes times units, at one time, after which the kernel reports the error that it has reached.
_WORK_LIMIT = 2e9
_RULE = ClenshawCurtis(PANEL_NODES - 1)
# As nested_kernel.h has it: nodes and weights on [-1, 1], and two of the last coefficients as null rules.
_PANEL_RULE = np.vstack([2 * _RULE.nodes - 1, 2 * _RULE.weights, 2 * _RULE.to_series[-3:-1]])


class PackedGroup:
    """A chunk of load-sharing groups, packed for the kernel."""

    def __init__(self, problem: LoadSharing, request: Request) -> None:
        def pack() -> tuple[Families, Lives]:
            families = families_of(problem)
            return families, pack_lives(families.lives, request.size)

        self.request = request
        self.families, self.lives = request._remembered((problem, request.size), pack)
        # Each time starts from the nodes of the one before, so the blocks must not depend on the threads.
        self._block = 512 if problem.failures < 3 else 16 if problem.failures == 3 else 4
        self.fit: CurveFit | None = None

    def interpolate(self, t: Array) -> None:
        """Fit the curve between many times, if that pays."""
        last = t[-1] + np.zeros(self.request.size)
        is_near = t * MAX_RATIO > last
        if is_near.sum(axis=0).min() < MIN_TIMES or any(life.kinks() for life in self.families.lives):
            return
        first = np.where(is_near, t, np.inf).min(axis=0)
        if (last > 1.001 * first).all():
            self.fit = CurveFit(partial(self._integrals, hazard=True), first, last, self.request.rtol)

    def answers(
        self,
        t: Array,
        rtol: float,
        *,
        reliability: bool = True,
        hazard: bool = False,
        negligible: float = 0.0,
    ) -> Array:
        """Return the four numbers of ``rf_answer`` for rising times (times, 1 or size)."""
        if self.fit is None:
            return self._integrals(t, rtol, reliability=reliability, hazard=hazard, negligible=negligible)
        found, is_good = self.fit.answers(t, max(rtol, self.fit.rtol), negligible)
        if (rows := ~is_good.all(axis=1)).any():
            found[:, rows] = self._integrals(t[rows], rtol, hazard=hazard, negligible=negligible)
        return found

    def _integrals(
        self,
        t: Array,
        rtol: float,
        *,
        reliability: bool = True,
        hazard: bool = False,
        negligible: float = 0.0,
    ) -> Array:
        def solve(first: int) -> Array:
            self.request.checkpoint(first / len(t) if t is self.request.t else None)
            return integrate(
                self.families,
                self.lives,
                _PANEL_RULE,
                np.ascontiguousarray(t[first : first + self._block].T),
                wants_reliability=reliability,
                wants_hazard=hazard,
                rtol=rtol,
                negligible=negligible,
                work_limit=_WORK_LIMIT,
                checkpoint=self.request.checkpoint,
            )

        blocks = run_parallel(solve, range(0, max(len(t), 1), self._block), self.request.threads)
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)

    def curves(self, request: Request) -> Solution:
        """Return the curves at the request's times, and their relative errors."""
        t, rtol, measures = request.t, request.rtol, request.measures.intersection(CURVES)
        if measures == {"unreliability"} and self.fit is None:
            failed, error = self.answers(t, rtol, reliability=False)[:2]
            error = error / np.maximum(failed, TINY) + felt_error(self.lives.error, failed)
            return Solution({"unreliability": np.maximum.accumulate(failed)}, "", {"unreliability": error})
        return curves_from_answers(
            lambda t, hazard: self.answers(t, rtol, hazard=hazard), self.lives.error, request
        )
