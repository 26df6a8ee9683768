"""Plan a sparse state elimination, and solve with it."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from relframe._base import Array, Index
from relframe._core.markov.sparse_graph import elimination_order
from relframe._core.markov.sparse_solve import Factors, fill_counts
from relframe._solvers.markov.sparse.flow import Effort, Flow
from relframe._solvers.shares import unshown

_MAX_FILL = 60_000_000  # 20 bytes each


class Elimination:
    """The expected time in each state, accurate in every component because nothing is subtracted.

    Fill arises only inside a communicating class, so the classes are solved one after another.
    """

    def __init__(self, flow: Flow, blocks: Index, order: Index, effort: Effort) -> None:
        self.flow, self.effort, self.order = flow, effort, order
        self.block_ends = np.flatnonzero(np.diff(blocks[order], append=-1)).astype(np.int64) + 1
        self.within, self.crossing = _split(flow.rates[order][:, order], blocks[order])
        self.graph = self.within + self.within.T
        self.counts = fill_counts(self.graph, _MAX_FILL + flow.entries)
        counts = np.array([np.inf]) if self.counts is None else self.counts.astype(float)
        self.solve_work = 2 * counts.sum() + 2 * self.crossing.nnz + 20 * len(flow) + 10_000
        self.factor_work = counts @ counts + 5 * self.solve_work

    @classmethod
    def plan(cls, flow: Flow, effort: Effort) -> Self | None:
        """Return the elimination, or None if it would not fit the memory or what is left of the budget."""
        blocks = flow.classes
        if (np.repeat(blocks, np.diff(flow.rates.indptr)) < blocks[flow.rates.indices]).any():
            blocks = np.zeros_like(blocks)  # SciPy numbers classes against the flow, but does not promise to.
        within = _split(flow.rates, blocks)[0]
        graph = within + within.T
        effort.spend(100 * flow.entries)
        order = elimination_order(graph.indptr, graph.indices, effort.left / 2, effort.request.checkpoint)
        if order is None:
            return None
        plan = cls(flow, blocks, order[np.argsort(-blocks[order], kind="stable")], effort)
        return plan if plan.factor_work < effort.left else None

    @cached_property
    def _factors(self) -> Factors:
        assert self.counts is not None
        return Factors(self.graph, self.counts, self.within, self.crossing, self.block_ends)

    def factorise(self, stop: float, growth: float = 0.0, *, is_one_of_many: bool = False) -> None:
        """Prepare to solve for the chain stopped at a positive rate; `growth` offsets its loss."""
        self.stop = stop
        escape = self.flow.loss[self.order] + self.crossing.sum(axis=1) - growth + stop
        request = unshown(self.effort.request) if is_one_of_many else self.effort.request
        self._factors.factorise(escape, request.checkpoint)
        self.effort.spend(self.factor_work)

    def occupancy(self, initial: Array) -> Array:
        """Return the mean time spent in each state before stopping."""
        ordered, times = initial[self.order], np.empty(len(initial))
        self._factors.solve(ordered)
        self.effort.spend(self.solve_work)
        times[self.order] = ordered
        return times

    def stopped(self, initial: Array) -> Array:
        """Return the probability of being stopped in each state."""
        # Either order could underflow where the other does not.
        return self.occupancy(self.stop * initial) if self.stop > 1 else self.stop * self.occupancy(initial)


def _split(rates: csr_array, blocks: Index) -> tuple[csr_array, csr_array]:
    """Return the rates within blocks and those between them."""
    is_within = np.repeat(blocks, np.diff(rates.indptr)) == blocks[rates.indices]
    within, crossing = rates.copy(), rates.copy()
    for part, dropped in ((within, ~is_within), (crossing, is_within)):
        part.data[dropped] = 0
        part.eliminate_zeros()
    return within, crossing
