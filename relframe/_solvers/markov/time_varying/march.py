"""Step one chain through time, from given probabilities."""

import dataclasses
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np

from relframe._base import Array, Index, Number
from relframe._core.markov.collocation import STAGES, Marcher
from relframe._numerics.ragged import at_points
from relframe._numerics.rules import Radau, lagrange_basis
from relframe._solvers.markov.course import Course, StepControl
from relframe._solvers.markov.legs import Leg
from relframe._solvers.markov.time_varying.laws import RateLaws, RateReader
from relframe._solvers.markov.time_varying.layout import (
    layout_of,
)
from relframe._solvers.markov.time_varying.stops import scan, stop_table
from relframe._solvers.method import Request
from relframe.problems import Chain

MAX_STEPS = 200_000  # some 40,000 periods of a periodic rate
_OVERFLOW = 1e280  # of rate · t: near enough to the kernel's cap, RF_LARGEST_RATE, to feel it
_FLOWS = {"hazard", "pdf", "failure_frequency", "mean_failure_frequency"}


class Span(NamedTuple):
    """Columns, each of one of the chunk's `points`, that go from `start` through (time, column) `t`.

    `overtime` is what the rounding of `t` has lost.
    """

    points: Index
    start: Array
    t: Array
    overtime: Number = 0.0


class Outcome(NamedTuple):
    """A march's course at the times asked for, and the rows that it began with, as they ended."""

    course: Course
    end: Leg


class RadauStepper:
    """A chain, whole or stopped at its first failure, ready to be stepped."""

    def __init__(self, chain: Chain, absorbing: bool, request: Request, control: StepControl) -> None:
        layout = layout_of(chain, absorbing)
        assert layout is not None
        self.chain, self.request, self.control = chain, request, control
        self.laws = RateLaws(chain, request.size)
        edges = layout.edges.copy()
        edges[:, 1] = self.laws.index[layout.kept]
        self.layout = dataclasses.replace(layout, edges=edges)

    def march(self, rows: Leg, span: Span, names: Collection[str], *, endless: bool = False) -> Outcome:
        """Take a leg with one row through a span, and if `endless` until its life is over.

        What could not be found is NaN.
        """
        latest = float(span.start.max())
        last = float(span.t.max(initial=latest))
        scanned = scan(self.laws, float(span.start.min()), last)
        outcome = self._run(rows, span, names, scanned, endless)
        lives = outcome.end.gains[0, :, 0, 0]
        if endless and self.laws.watched and np.isfinite(lives).any():
            # Only now is it known where the life ends, and so where else to look for features.
            for end in (latest + lives[np.isfinite(lives)].max() * np.array([1.5, 24])).tolist():
                scanned, last = scanned + scan(self.laws, last, end), max(last, end)
            outcome = self._run(rows, span, names, scanned, endless)
        return outcome

    def _terms(self, names: Collection[str]) -> tuple[Index, Index]:
        """Return the sums to record, and the laws of failure whose rows follow the two integrals."""
        layout, terms = self.layout, [np.empty((0, 3), dtype=np.intp)]
        states, one = np.arange(len(layout.order)), np.full(len(layout.order), len(layout.kept))
        failing = np.flatnonzero(layout.edges[:, 3] * bool(_FLOWS.intersection(names)))
        laws, law = np.unique(layout.edges[failing, 1], return_inverse=True)
        source = np.searchsorted(layout.states[:, 0], failing, side="right") - 1
        terms.append(np.column_stack([2 + law, source, failing]))
        if not layout.absorbing:
            terms.append(np.column_stack([2 + len(laws) + self.chain.down[layout.order], states, one]))
            if "state_probability" in names:
                terms.append(np.column_stack([4 + len(laws) + layout.order, states, one]))
        return np.concatenate(terms), laws

    def _negligible(self) -> float:
        """Return the part of the mean life that may be left out. If failure may be uncertain, almost none."""
        layout = self.layout
        usable = (self.laws.factors[layout.kept] > 0).all(axis=1)
        # Within a group every state reaches every other, unless a sweep takes a rate to 0.
        leaves = np.append(0, np.cumsum(layout.edges[:, 2] < 0))[layout.states[layout.groups[:, 0], 0]]
        return 1e-30 if usable.all() and np.diff(leaves).all() else 1e-300

    def _run(
        self, rows: Leg, span: Span, names: Collection[str], scanned: list[Array], endless: bool
    ) -> Outcome:
        layout, points = self.layout, span.points
        terms, failing = self._terms(names)
        shown = len(self.chain.states) * ("state_probability" in names)
        timed = "mttf" in names or "mean_unavailability" in names
        factors = at_points(self.laws.factors, points)[layout.kept]
        marcher = Marcher(
            tableaux(),
            layout,
            terms,
            timed & (layout.absorbing | self.chain.down[layout.order]),
            np.vstack([factors, np.ones(factors.shape[1])]),
            rows.shape[:, :, 0, layout.order].swapaxes(1, 2),
            span.start,
            span.t,
            span.overtime,
            *stop_table(self.laws, scanned, points),
            laws=self.laws.count,
            watched=len(self.laws.watched),
            rows=2 + len(failing) + (0 if layout.absorbing else 2 + shown),
            tolerance=self.control.tolerance,
            optimism=self.control.optimism,
            negligible=self._negligible() if endless else 0.0,
        )
        marcher.skip((rows.loss[..., 0] == np.inf).all(axis=0))
        reader, origin = RateReader(self.laws, points), marcher.origin
        running = marcher.step(begin=True)
        # The first column stands for all. The end of a whole life is not known.
        start, times = span.start.item(0), marcher.times
        length = span.t.item(-1, 0) - start if len(span.t) and not endless else 0.0
        for _ in range(MAX_STEPS):
            if not running:
                break
            self.request.checkpoint((times.item(0, 0) - start) / length if length else None)
            reader.fill(marcher.rates, marcher.times, origin, marcher.ages)
            running = marcher.step()
        course = self._course(marcher.results.swapaxes(0, 1), failing, reader, span.t)
        return Outcome(course.after(rows, layout.absorbing), self._end(marcher, rows))

    def _course(self, sums: Array, failing: Index, reader: RateReader, t: Array) -> Course:
        course = Course.zeros(0, *sums.shape[1:])
        course.failures, course.downtime = sums[:2]
        if not self.layout.absorbing:
            course.up, course.down = sums[2 + len(failing) :][:2]
            course.states = sums[4 + len(failing) :]
        is_repaired = not self.layout.absorbing and self.chain.is_repaired
        reach = t * self.laws.factors.max(initial=0.0)
        if not (len(t) and (len(failing) or reach.max() > _OVERFLOW or is_repaired)):
            return course
        rates = reader.at(np.broadcast_to(t, sums.shape[2:]))
        for row, law in enumerate(failing, 2):
            # 0 · inf is left for its limit to be found at t = 0, and counts as 0 at a later kink.
            course.flow += np.where((sums[row] == 0) & (t > 0), 0.0, sums[row] * rates[law])
        if not self.layout.absorbing and (rates.max() * reach.max() > _OVERFLOW):
            # The kernel caps rate · t. A capped rate spoils the flows and what little is up, and a capped
            # repair everything.
            largest = reader.at(np.broadcast_to(t * (1 - 1e-15), sums.shape[2:])).max(axis=0)  # not at a kink
            capped = (largest > 1) & (largest * reach > _OVERFLOW)
            course.flow[1, capped] = sums[:, 1, capped & (reach > _OVERFLOW)] = np.nan
            if is_repaired:
                course.up[1, capped] = course.states[:, 1, capped] = np.nan
        return course

    def _end(self, marcher: Marcher, rows: Leg) -> Leg:
        final = np.where(marcher.finished, marcher.solutions, np.nan).swapaxes(1, 2)[:, :, None]
        shape = np.zeros(rows.shape.shape)
        shape[..., self.layout.order] = final[..., :-2]
        gains = final[..., [-1, -2]] * np.exp(-rows.loss)[..., None]
        gains[:, marcher.endless, :, 0] = np.inf
        return Leg(rows.loss + (final[..., -2] if self.layout.absorbing else 0.0), shape, rows.gains + gains)


def _table(stages: int) -> Array:
    """Lay a method out as ``rf_tableau`` in collocation_kernel.h."""
    most, rule = STAGES[0], Radau(stages)
    table = np.zeros((3 * most + 3, most + 1))
    used = table[:, : stages + 1]
    used[:2] = rule.nodes, rule.barycentric
    used[2:][:stages] = rule.slopes
    used[2 + most :][:stages, 1:] = rule.integrals
    used[2 + 2 * most :][:most] = lagrange_basis(rule.nodes, Radau(most).nodes[1:])
    used[-1, 1:] = lagrange_basis(rule.nodes[1:], np.zeros(()))
    return table


@cache
def tableaux() -> Array:
    """Return the tables of the main method and of its check."""
    return np.array([_table(stages) for stages in STAGES])
