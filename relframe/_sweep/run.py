"""Solve a sweep chunk by chunk, into the result's arrays."""

import dataclasses
import math
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from relframe._base import MAX_RESULT_BYTES, AccuracyWarning, Array, ModelError, PointError, run_parallel
from relframe._parameters.chunk import InChunk
from relframe._parameters.spec import Spec
from relframe._solvers.method import ROUNDING_ERROR, Method, Request, Solution, changed
from relframe._solvers.shares import portion
from relframe._sweep.measures import solve_measures
from relframe._sweep.plan import Outputs, Plan
from relframe._sweep.points import Chunk, Chunks, box_of_at_most
from relframe._sweep.progress import ChunkProgress
from relframe._sweep.times import ANY_TIME
from relframe.problems import Problem


@dataclass
class Report:
    """Which methods ran, and the worst estimated error with its measure and place."""

    methods: dict[str, None] = field(default_factory=dict)
    error: float = 0.0
    measure: str = ""
    point: int = 0
    time: float | None = None

    @classmethod
    def merge(cls, reports: Iterable[Self]) -> Self:
        """Combine the reports of several chunks."""
        parts = list(reports)
        if len(parts) == 1:
            return parts[0]
        worst = max(parts, key=lambda report: report.error)
        return dataclasses.replace(worst, methods={name: None for report in parts for name in report.methods})

    def shortfall(self, rtol: float, place: Callable[[int], str]) -> str | None:
        """Say how the result misses the tolerance, if it does."""
        if self.error <= rtol:
            return None
        where = ", ".join(
            filter(None, [place(self.point), "" if self.time is None else f"t={self.time:.12g}"])
        )
        subject = f"{self.measure} at {where}" if where else self.measure
        methods = ", ".join(self.methods)
        if self.error == self.time == np.inf:
            return (
                f"{subject} has no limit that could be found (method: {methods}); if it goes on cycling, "
                "ask for a mean, such as mean_unavailability, over whole cycles"
            )
        if self.error == np.inf:
            return f"{subject} could not be computed to any known accuracy (method: {methods})"
        return (
            f"{subject} reached an estimated relative error of {self.error:.1e}, not rtol={rtol:g} "
            f"(method: {methods}); the measure 'error' shows each point's. Raise rtol to accept this"
        )


def warn_of(shortfall: str | None, stacklevel: int = 3) -> None:
    """Warn the caller of a public function."""
    if shortfall:
        warnings.warn(shortfall, AccuracyWarning, stacklevel=stacklevel)


def allocate(outputs: Outputs, points: int) -> dict[str, Array]:
    """Return an empty array (point, ...) per measure."""
    size = 8 * points * outputs.values_per_point()
    if size > MAX_RESULT_BYTES:
        raise ModelError(
            f"the result would take {size / 2**30:,.1f} GiB, above the limit of "
            f"{MAX_RESULT_BYTES // 2**30} GiB; ask for fewer measures or times, or stream it with rf.stream "
            "or `relframe run -o result.zarr`"
        )
    return {name: np.empty((points, *outputs.point_shape(name))) for name in outputs.measures}


def run(
    plan: Plan, arrays: Mapping[str, Array], threads: int, advance: Callable[[float], None] | None = None
) -> Report:
    """Fill the arrays for the whole sweep."""
    chunks = Chunks(plan.sweep.shape, box_of_at_most(plan.chunk_size, plan.sweep.shape))
    alone = len(chunks) == 1
    stop = None if alone else threading.Event()
    request = changed(plan.outputs.request, threads=threads if alone else 1, _stop=stop)

    def solve_chunk(chunk: Chunk) -> Report:
        rows = {name: array[chunk.start : chunk.start + chunk.size] for name, array in arrays.items()}
        reports, solved = [], 0
        progress = ChunkProgress(advance, chunk.size) if advance else None
        whole = changed(request, _progress=progress) if progress else request
        for model, points in plan.sweep.models(chunk):
            targets = rows if points is None else allocate(plan.outputs, len(points))
            positions = range(chunk.size) if points is None else points
            part = portion(whole, solved / chunk.size, (solved + len(positions)) / chunk.size)
            solved += len(positions)
            try:
                report = solve_points(model, plan.only, plan.outputs, part, targets)
            except PointError as error:
                place = plan.sweep.place(chunk.start + positions[error.point])
                raise ModelError(f"{error} (at {place})" if place else error) from None
            report.point = chunk.start + positions[report.point]
            reports.append(report)
            if points is not None:
                for name, row in rows.items():
                    row[points] = targets[name]
        if progress:
            progress.finish()
        return Report.merge(reports)

    return Report.merge(run_parallel(solve_chunk, chunks, threads, stop))


def solve_points(
    model: Spec,
    only: tuple[Method, Problem] | None,
    outputs: Outputs,
    request: Request,
    targets: Mapping[str, Array],
) -> Report:
    """Solve a model whose parameters are plain arrays, into arrays (point, ...)."""
    views = {name: target.T for name, target in targets.items()}
    order = outputs.times.order
    size = len(next(iter(targets.values())))
    request = changed(request, size=size, _buffers=views if order is None else {}, _memory={})
    with np.errstate(all="ignore"), InChunk(size):
        solution, request = solve_measures(model, only, outputs, request)
        report = assess(solution, request, [name for name in views if name != "error"])
    if outputs.times is ANY_TIME:
        report.time = None
    if "error" in views:
        solution.values["error"] = _joint_error(solution, outputs.measures["error"].timed)
    for name, view in views.items():
        value = solution.values[name]
        if report.error == np.inf and name in solution.errors:
            value = np.where(solution.errors[name] == np.inf, np.nan, value)
        if order is not None and outputs.measures[name].timed and np.ndim(value) > 1 and value.shape[-2] > 1:
            value = value[..., order, :]
        if value is not view:
            view[...] = value
    return report


def assess(solution: Solution, request: Request, shown: list[str]) -> Report:
    """Find the worst error. A NaN counts as an unbounded one, so that it never passes in silence."""
    for name in shown:
        value = solution.values[name]
        if math.isnan(np.asarray(value).max()):
            solution.errors[name] = np.where(np.isnan(value), np.inf, solution.errors.get(name, 0.0))
    report = Report({solution.method: None}, ROUNDING_ERROR, shown[0])
    for name, estimate in solution.errors.items():
        error = solution.errors[name] = np.atleast_1d(np.where(np.isnan(estimate), np.inf, estimate))
        if (name in request.measures or name in shown) and error.max() > report.error:
            where = np.unravel_index(np.argmax(error), error.shape)
            time = float(request.t[where[-2], 0]) if error.ndim > 1 and len(request.t) else None
            report = Report(report.methods, float(error[where]), name, int(where[-1]), time)
    return report


def _joint_error(solution: Solution, timed: bool) -> Array:
    """Return the largest error of any measure, at each time and point."""
    joint = np.array([ROUNDING_ERROR])
    for error in solution.errors.values():
        joint = np.maximum(joint, error.max(axis=tuple(range(error.ndim - 1 - timed))))
    return joint
