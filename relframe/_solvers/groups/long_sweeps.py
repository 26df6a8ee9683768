"""Solve many designs of a costly group: by interpolation between a few, or else in blocks.

docs/methods/long-sweeps.md has the rules.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from relframe._base import CURVES, RATES, Array, Index, ModelError, describe, run_parallel
from relframe._numerics.floats import UNDERFLOW, absolute
from relframe._numerics.rules import ClenshawCurtis
from relframe._parameters.chunk import InChunk
from relframe._solvers.groups.designs import Designs, in_own_time
from relframe._solvers.lifetime.hazards import Hazards
from relframe._solvers.method import Request, Solution

_Solve: TypeAlias = Callable[[Any, Request], Solution]

BLOCK = 64  # designs whose series or tables are kept at once
MIN_POINTS, MAX_CHUNK = 2048, 16384  # of a sweep that gets chunks long enough to interpolate in, and of those
_MAX_AXES, _FIRST_DEGREE, _MAX_DEGREE = 3, 6, 40
_GAIN = 3  # Interpolation must save this factor in solves.
_LEFT_OUT = 8
# The nodes are solved this much more finely, since interpolation magnifies their errors, by about that.
_FINER, _LEBESGUE = 30, 2.5
_POINTS_AT_ONCE = 1024


def solve_many(problem: Any, request: Request, solve: _Solve) -> Solution:
    """Return what `solve` would, to within the errors that are reported."""
    if request.size <= 2 * BLOCK or len(Designs(in_own_time(problem)[0], request.size).table) <= 2 * BLOCK:
        return solve(problem, request)
    return _Chunk(problem, request, solve).solution()


def _axes_of(table: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Return the places (design, axis), and the way back. Numbers that move together share an axis."""
    in_logs = (table > 0).all(axis=0)
    columns = np.where(in_logs, np.log(table), table)
    low, span = columns.min(axis=0), np.ptp(columns, axis=0)
    shares = (columns - low) / span
    axes: list[Array] = []
    uses = []
    for share in shares.T:
        options = [(axis, flips) for axis in range(len(axes)) for flips in (0, 1)]
        matches = (use for use in options if np.abs(np.abs(use[1] - axes[use[0]]) - share).max() < 1e-13)
        uses.append(next(matches, (len(axes), 0)))
        if uses[-1][0] == len(axes):
            axes.append(share)
    axis, flips = np.array(uses).T

    def numbers_at(places: Array) -> Array:
        found = low + span * np.abs(flips - places[:, axis])
        return np.clip(np.where(in_logs, np.exp(found), found), table.min(axis=0), table.max(axis=0))

    return np.array(axes).T, numbers_at


class _Chunk:
    """Fills in a chunk's measures, box by box in the space of its designs."""

    def __init__(self, problem: Any, request: Request, solve: _Solve) -> None:
        self.designs, self.request, self.solve = Designs(problem, request.size), request, solve
        count = len(self.designs.table)
        shapes = {name: (len(request.t),) * describe(name).timed + (count,) for name in request.measures}
        self.found = Solution(
            {name: np.empty(shape) for name, shape in shapes.items()},
            "",
            {name: np.full(shape, np.inf) for name, shape in shapes.items()},
        )
        # The logarithms of these are interpolated, and the other curves follow.
        curves = request.measures.intersection(CURVES)
        hazards = ["cumulative_hazard"] * bool(curves) + ["hazard"] * bool(curves & RATES)
        self.names = [*hazards, *sorted(request.measures - curves)]
        self.depth = request._depth if curves & {"hazard", "cumulative_hazard"} else UNDERFLOW + 1

    def solution(self) -> Solution:
        request, table, of_point = self.request, self.designs.table, self.designs.of_point
        if request.t.shape[1] > 1:
            return self._in_blocks(table[of_point], request)
        self.places, self.numbers_at = _axes_of(table)
        if self.places.shape[1] <= _MAX_AXES:
            self._interpolate(np.arange(len(table)))
        worst = [np.atleast_2d(error).max(axis=0) for error in self.found.errors.values()]
        if len(left := np.flatnonzero(~(np.max(worst, axis=0) <= request.rtol))):
            self._record(left, self._in_blocks(table[left], request))
        values, errors = (
            {name: array[..., of_point] for name, array in part.items()}
            for part in (self.found.values, self.found.errors)
        )
        return Solution(values, self.found.method, errors)

    def _record(self, designs: Index, part: Solution) -> None:
        self.found.method = part.method
        for name in self.request.measures:
            self.found.values[name][..., designs] = part.values[name]
            self.found.errors[name][..., designs] = part.errors.get(name, 0.0)

    def _in_blocks(self, table: Array, request: Request) -> Solution:
        """Solve each of some designs."""

        def solve(first: int) -> list[dict[str, Array]]:
            request.checkpoint(first / len(table))
            rows = table[first : first + BLOCK]
            t = request.t[:, first : first + BLOCK] if request.t.shape[1] > 1 else request.t
            asked = request.derive(t=t, size=len(rows), threads=1, method=request.method, _memory={})
            with InChunk(len(rows)):
                part = self.solve(self.designs.at(rows), asked)
            methods[first] = part.method
            zeros = {
                name: np.zeros((len(t),) * describe(name).timed + (len(rows),)) for name in asked.measures
            }
            return [
                {name: each.get(name, 0.0) + zeros[name] for name in zeros}
                for each in (part.values, part.errors)
            ]

        methods: dict[int, str] = {}
        parts = run_parallel(solve, range(0, len(table), BLOCK), request.threads)
        values, errors = (
            {
                name: np.concatenate([part[which][name] for part in parts], axis=-1)
                for name in request.measures
            }
            for which in (0, 1)
        )
        return Solution(values, methods[0], errors)

    def _logs_at(self, table: Array) -> tuple[Array, Array, str]:
        """Return the logarithms (row, design) of what is interpolated, their errors, and the method."""
        rtol = self.request.rtol / _FINER
        found = self._in_blocks(
            table,
            self.request.derive(
                measures=self.names, rtol=rtol, method=self.request.method, _depth=self.depth
            ),
        )
        logs, errors = (
            np.vstack([part[name] for name in self.names]) for part in (found.values, found.errors)
        )
        return np.log(logs), errors, found.method

    def _interpolate(self, designs: Index) -> None:
        """Cover some designs with a polynomial, or with one for each half, if that pays."""
        places = self.places[designs]
        low, span = places.min(axis=0), np.ptp(places, axis=0)
        degrees = np.where(span > 0, _FIRST_DEGREE, 0)
        while _GAIN * (math.prod(degrees + 1) + _LEFT_OUT) < len(designs):
            if degrees.max() > _MAX_DEGREE:
                is_low = places[:, degrees.argmax()] < (low + span / 2)[degrees.argmax()]
                self._interpolate(designs[is_low])
                self._interpolate(designs[~is_low])
                return
            rules = [ClenshawCurtis(degree) if degree else None for degree in degrees]
            grid = np.meshgrid(*(rule.nodes if rule else [0.0] for rule in rules), indexing="ij")
            try:
                logs, errors, _ = self._logs_at(
                    self.numbers_at(low + span * np.reshape(grid, (len(grid), -1)).T)
                )
            except ModelError:  # A corner of the box may be no valid design.
                return
            fit = _Fit(logs, errors, rules, self._weights(logs))
            if not fit.is_sound:
                return
            if ((needed := fit.degrees_for(self.request.rtol / 10)) <= degrees).all():
                self._apply(fit, designs, (places - low) / np.where(span > 0, span, 1.0))
                return
            degrees = np.maximum(degrees, needed)

    def _weights(self, logs: Array) -> Array:
        """Return how many times each row's error counts: the reliability feels that of H times H."""
        weights = np.ones(len(logs))
        if self.request.measures & {"reliability", "pdf"}:
            times = len(self.request.t)
            weights[:times] = np.clip(np.exp(logs[:times].max(axis=1)), 1.0, UNDERFLOW)
        return weights

    def _apply(self, fit: "_Fit", designs: Index, places: Array) -> None:
        left_out = (np.arange(_LEFT_OUT) * 2 + 1) * len(designs) // (2 * _LEFT_OUT) - np.arange(_LEFT_OUT)
        truth, _, method = self._logs_at(self.designs.table[designs[left_out]])
        guess = fit.at(places[left_out])
        is_same = (guess == truth) | (np.isnan(guess) & np.isnan(truth))
        error = fit.error + 2 * np.where(is_same, 0.0, np.abs(guess - truth)).max(axis=1, keepdims=True)
        cuts = np.cumsum([len(self.request.t) if describe(name).timed else 1 for name in self.names])[:-1]
        values, errors = (
            dict(zip(self.names, np.split(part, cuts), strict=True))
            for part in (np.exp(fit.at(places)), error)
        )
        part = Solution(
            {name: values[name][0] for name in self.names},
            method,
            {name: errors[name][0] for name in self.names},
        )
        if (cumulative := values.get("cumulative_hazard")) is not None:
            cumulative = np.maximum.accumulate(cumulative)
            blur = absolute(errors["cumulative_hazard"], cumulative)
            curves = Hazards(cumulative, values.get("hazard", 0.0), blur, errors.get("hazard", 0.0)).curves(
                self.request.measures
            )
            part.values |= curves.values
            part.errors |= {name: curves.errors.get(name, 0.0) + 0 * blur for name in curves.values}
        self._record(designs, part)


class _Fit:
    """A Chebyshev series in several variables, for each row of values at a grid's nodes."""

    def __init__(
        self, logs: Array, errors: Array, rules: list[ClenshawCurtis | None], weights: Array
    ) -> None:
        # A value of 0 or infinity must be so throughout.
        self.constant = np.where(np.isfinite(logs[:, :1]), 0.0, logs[:, :1])
        is_finite = np.isfinite(logs).all(axis=1, keepdims=True)
        self.is_sound = bool((is_finite | (logs == logs[:, :1])).all())
        series = np.where(is_finite, logs, 0.0).reshape(
            -1, *(len(rule.nodes) if rule else 1 for rule in rules)
        )
        for axis, rule in enumerate(rules, 1):
            if rule:
                series = np.moveaxis(
                    np.einsum("...n,tn->...t", np.moveaxis(series, axis, -1), rule.to_series), -1, axis
                )
        self.series, self.weights = series, weights
        # For each variable, the largest term of each degree, as (row, degree).
        self.sizes = [
            np.abs(np.moveaxis(series, axis, 1)).reshape(len(series), series.shape[axis], -1).max(axis=-1)
            for axis in range(1, series.ndim)
        ]
        tails = sum(2 * size[:, -2:].sum(axis=1) for size in self.sizes if size.shape[1] > 1)
        self.error = (tails + _LEBESGUE * errors.max(axis=1))[:, None]

    def degrees_for(self, tolerance: float) -> Index:
        """Return the degree that each variable needs, going by how fast its terms fall."""
        needed = []
        for size in self.sizes:
            largest = (size * self.weights[:, None]).max(axis=0)
            degree, tail = len(largest) - 1, largest[-2:].sum()
            if not degree or tail <= tolerance:
                needed.append(degree)
                continue
            fall = math.log(max(largest[degree // 2 - 1 :][:2].sum() / tail, 1.01)) / (degree - degree // 2)
            needed.append(degree + math.ceil(1.2 * math.log(tail / tolerance) / fall))
        return np.array(needed)

    def at(self, places: Array) -> Array:
        """Return the values (row, point) at places (point, variable) from 0 to 1."""
        parts = []
        for block in np.array_split(2 * places - 1, -(-len(places) // _POINTS_AT_ONCE)):
            bases = (
                chebyshev.chebvander(x, terms - 1)
                for x, terms in zip(block.T, self.series.shape[1:], strict=True)
            )
            basis = reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), bases)
            # BLAS would start threads, and round by a row's position.
            parts.append(
                np.einsum("rn,pn->rp", self.series.reshape(len(self.series), -1), np.ascontiguousarray(basis))
            )
        return np.hstack(parts) + self.constant
