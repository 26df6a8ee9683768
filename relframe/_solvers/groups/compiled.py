"""A chunk's distinct designs in a kernel that keeps what it has found."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from relframe._base import CURVES, Array, Index, run_parallel
from relframe._core.lives.life import Lives
from relframe._numerics.floats import CERTAIN_FAILURE, UNDERFLOW
from relframe._solvers.groups.answers import curves_from_answers
from relframe._solvers.groups.designs import Designs, in_own_time
from relframe._solvers.method import Request, Solution
from relframe._solvers.shares import portion

_Group = TypeVar("_Group")
_BLOCKS_PER_THREAD = 8


class Kernel(Protocol):
    """What `Walks` and `Positions` of the core have in common."""

    lives: Lives

    def solve(
        self,
        goal: dict[str, Any],
        first: int,
        end: int,
        starts: Index,
        t: Array,
        answers: Array,
        checkpoint: Callable[[], None],
    ) -> None:
        """Fill in the answers of some designs."""


class CompiledGroup(ABC, Generic[_Group]):
    """Designs that differ only in their unit of time share one solution."""

    def __init__(self, problem: _Group, size: int) -> None:
        scaled, unit = in_own_time(problem)
        designs = Designs(scaled, size)
        self.problem, self.unit, self.design_of = problem, unit, designs.of_point
        self.kernel = self.pack(designs.at(designs.table), len(designs.table))

    @classmethod
    def of(cls, problem: _Group, request: Request) -> Self:
        """Return the one that an earlier call for this chunk has left, or a new one."""
        key = cls, request.size, *(id(part) for part in vars(problem).values())
        return request._remembered(key, lambda: cls(problem, request.size))

    @abstractmethod
    def pack(self, problem: _Group, size: int) -> Kernel:
        """Return the kernel for a problem whose numbers are given for each design."""

    def curves(self, request: Request) -> Solution:
        """Return the requested curves."""
        if not (names := request.measures.intersection(CURVES)):
            return Solution({}, "")
        depth = UNDERFLOW if names != {"unreliability"} else CERTAIN_FAILURE
        goal = {
            "rtol": request.rtol,
            "depth": request._depth if names & {"hazard", "cumulative_hazard"} else depth,
            "wants_reliability": names != {"unreliability"},
        }

        def answers(t: Array, wants_hazard: bool) -> Array:
            return self._answers(t, goal | {"wants_hazard": wants_hazard}, request)

        return curves_from_answers(answers, self.error_of_lives, request)

    def error_of_lives(self, cumulative: Array) -> Array:
        """Return the relative error (time, point) that tables of lives cause in a group with this H."""
        return self.kernel.lives.error(cumulative, self.design_of) + np.zeros(np.shape(cumulative))

    def _answers(self, t: Array, goal: dict[str, Any], request: Request) -> Array:
        # With a row for each point, a design's times lie together and rise, unless points share the design.
        times = np.minimum(t / self.unit, 1e308).T + np.zeros((len(self.design_of), 1))
        design = np.repeat(self.design_of, len(t))
        count = self.kernel.lives.size
        order = np.lexsort((times.ravel(), design))
        starts = np.searchsorted(design[order], np.arange(count + 1))
        found = np.empty((times.size, 4))
        found[order] = self.run_kernel(goal, starts, np.append(times.ravel()[order], 0.0), request)[:-1]
        answers = found.reshape(*times.shape, 4).T
        answers[2] /= self.unit
        return answers

    def run_kernel(
        self, goal: dict[str, Any], starts: Index, t: Array, request: Request, *more: Array
    ) -> Array:
        """Return the answers (time, 4) to each design's times. `more` is passed on to the kernel."""
        answers, count = np.empty((len(t), 4)), len(starts) - 1
        step = -(-count // (_BLOCKS_PER_THREAD * request.threads))

        def solve(first: int) -> None:
            request.checkpoint(first / count)
            end = min(first + step, count)
            # The kernel tells how far it is with one design.
            checkpoint = portion(request, first / count, (first + 1) / count).checkpoint
            self.kernel.solve(goal, first, end, starts, t, answers, checkpoint, *more)

        run_parallel(solve, range(0, count, step), request.threads)
        return answers
