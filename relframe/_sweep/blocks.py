"""Blocks: parts of a sweep that are large enough to send to a worker or to store."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from relframe._base import Array
from relframe._parameters.numbers import is_lazy
from relframe._parameters.spec import Spec, sweeps_of
from relframe._parameters.tree import substitute
from relframe._sweep.plan import Outputs, Plan
from relframe._sweep.points import Chunk, Sweep, box_of_at_most
from relframe._sweep.relay import Caller
from relframe._sweep.run import Report, allocate, run

# A block is at most 16 MB of results, and a few seconds of work, which is what an interruption can lose.
_MAX_VALUES = 2**21
_MAX_CHUNKS = 64

Solved: TypeAlias = tuple[dict[str, Array], Report]


def block_shape(plan: Plan, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape of the blocks that a sweep, or a part of it, is cut into."""
    points = min(_MAX_VALUES // plan.outputs.values_per_point(), _MAX_CHUNKS * plan.chunk_size)
    return box_of_at_most(max(1, min(points, max(plan.chunk_size, math.prod(plan.sweep.shape) // 16))), shape)


@dataclass(frozen=True, eq=False)
class BlockSolver:
    """What a worker needs besides a block's parameters."""

    outputs: Outputs
    chunk_size: int
    threads: int = 1

    def __call__(self, model: Spec, advance: Callable[[float], None] | None = None) -> Solved:
        """Solve a block, computing and validating any parameters that are lazy."""
        computed = {path: sweep.compute() for path, sweep in sweeps_of(model).items() if is_lazy(sweep)}
        sweep = Sweep(substitute(model, computed, validate=True))
        arrays = allocate(self.outputs, sweep.size)
        return arrays, run(
            Plan(sweep, self.outputs, self.chunk_size, "", None), arrays, self.threads, advance
        )


def solve_blocks(
    plan: Plan,
    blocks: Iterable[Chunk],
    threads: int,
    scheduler: object,
    advance: Callable[[float], None] | None,
) -> Iterator[tuple[Chunk, dict[str, Array], Report]]:
    """Yield each block with its results, from this process or, in any order, from a cluster."""
    solved: Iterable[tuple[Chunk, Solved]]
    if scheduler is None:
        solver = BlockSolver(plan.outputs, plan.chunk_size, threads)
        solved = ((block, solver(plan.sweep.select(block.box), advance)) for block in blocks)
    else:
        from relframe._sweep.workers import map_on_cluster

        tasks = ((block, plan.sweep.select(block.box)) for block in blocks)
        remote = functools.partial(Caller().run, BlockSolver(plan.outputs, plan.chunk_size))
        solved = ((block, outcome.deliver()) for block, outcome in map_on_cluster(scheduler, remote, tasks))
    for block, (arrays, report) in solved:
        if advance and scheduler is not None:
            advance(block.size)
        yield block, arrays, dataclasses.replace(report, point=block.start + int(report.point))
