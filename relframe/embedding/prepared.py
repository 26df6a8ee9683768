"""A solver that is validated once, and then takes and returns plain arrays."""

import contextlib
import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relframe._base import Array, ModelError, PointError, brief
from relframe._core.markov.dense import OUTPUTS
from relframe._parameters.chunk import InChunk
from relframe._solvers.markov.dense import MatrixExponential
from relframe._solvers.method import ROUNDING_ERROR
from relframe._solvers.structures.structure import StructureMethod
from relframe._sweep.plan import Outputs, make_plan
from relframe._sweep.run import solve_points, warn_of
from relframe._sweep.times import Times
from relframe.embedding._inputs import Inputs, single_design
from relframe.embedding._traced_chain import TracedChain
from relframe.embedding._traced_structure import PROBABILITIES, TracedStructure


class PreparedSolver:
    """A model, ready to be solved for new values of some parameters. Make one with `prepare`.

    It may be called from several threads at once, used after ``fork``, and pickled.

    Attributes
    ----------
    parameters : tuple of str
        The names of the values that a call takes, in order.
    """

    def __init__(self, model: Any, parameters: Sequence[str], t: Any, options: dict[str, Any]) -> None:
        self.parameters = tuple(parameters)
        self._inputs = Inputs(single_design(model), self.parameters)
        plan = make_plan(self._inputs.model, t, **options)
        self._arguments = (self._inputs.model, self.parameters, t, options)
        self._outputs = outputs = plan.outputs
        self._shapes = {name: tuple(outputs.point_dims(name).values()) for name in outputs.measures}
        assert plan.only is not None
        method, problem = plan.only
        self._chunk_size = method.chunk_size(problem, outputs.request)
        self._traced: TracedChain | TracedStructure | None = None
        if outputs.request.rtol >= ROUNDING_ERROR and not outputs.own:
            with contextlib.suppress(Exception):  # Any model that tracing fails on takes the general way.
                if plan.method == MatrixExponential.name and outputs.measures.keys() <= OUTPUTS.keys():
                    self._traced = TracedChain(self._inputs)
                elif plan.method == StructureMethod.name and outputs.measures.keys() <= PROBABILITIES.keys():
                    self._traced = TracedStructure(self._inputs)
        # Restores the axis of a scalar t, which the caller's arrays do not have.
        lacks_t = not outputs.times.given.ndim
        self._t_axis = {
            name: (np.newaxis,) * (lacks_t and measure.timed) for name, measure in outputs.measures.items()
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def allocate(self, designs: int | None = None) -> dict[str, Array]:
        """Return empty arrays to pass as `out`.

        Parameters
        ----------
        designs : int, optional
            The number of rows of values that a call will give; None for a single design.

        Returns
        -------
        dict of str to array
        """
        leading = () if designs is None else (designs,)
        return {name: np.empty(leading + shape) for name, shape in self._shapes.items()}

    def __call__(
        self, values: ArrayLike, *, t: Any = None, out: dict[str, Array] | None = None
    ) -> dict[str, Array]:
        """Solve one design or many, on the calling thread.

        Parameters
        ----------
        values : array (parameters,) or (designs, parameters)
            For each design, the prepared parameters in their order.
        t : float or sequence of float, optional
            Other times, as many as were prepared.
        out : dict of str to array, optional
            The arrays to fill, shaped as `allocate` returns them.

        Returns
        -------
        dict of str to array
            Each measure, with the axes (designs, times, states or blocks), as far as they apply.
        """
        try:
            rows = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise ModelError(f"values must be an array of numbers, but is {brief(values)}") from None
        if rows.shape[-1:] != (len(self.parameters),) or rows.ndim > 2:
            count = len(self.parameters)
            raise ModelError(f"values has shape {rows.shape}, but needs ({count},) or (designs, {count})")
        outputs = self._outputs if t is None else self._at_times(t)
        leading = rows.shape[:-1]
        if out is None:
            out = self.allocate(*leading)
        targets = self._targets(out, leading)
        if not leading:
            row = rows.tolist()
            self._inputs.check_row(row)
            self._solve(row, outputs, targets, 1, None)
        elif len(rows):
            self._inputs.check_rows(rows)
            for first in range(0, len(rows), self._chunk_size):
                part = rows[first : first + self._chunk_size]
                parts = {name: target[..., first : first + len(part)] for name, target in targets.items()}
                with np.errstate(all="ignore"):
                    self._solve(list(part.T), outputs, parts, len(part), first)
        return out

    def _at_times(self, t: Any) -> Outputs:
        times, prepared = Times.parse(t), self._outputs
        if times.given.shape != prepared.times.given.shape:
            raise ModelError(
                f"t has shape {times.given.shape}, but {prepared.times.given.shape} was prepared"
            )
        return dataclasses.replace(
            prepared, times=times, request=dataclasses.replace(prepared.request, t=times.ascending)
        )

    def _targets(self, out: dict[str, Array], leading: tuple[int, ...]) -> dict[str, Array]:
        """Return views of the caller's arrays with the designs on the last axis."""
        targets = {}
        for name, shape in self._shapes.items():
            array = out.get(name)
            fits = (
                isinstance(array, np.ndarray) and array.shape == leading + shape and array.dtype == np.float64
            )
            if array is None or not fits or not array.flags.behaved:
                raise ModelError(f"out[{name!r}] must be a writable float64 array of shape {leading + shape}")
            targets[name] = array[slice(None) if leading else np.newaxis, *self._t_axis[name]].T
        return targets

    def _solve(
        self, columns: list[Any], outputs: Outputs, targets: dict[str, Array], points: int, first: int | None
    ) -> None:
        times = outputs.times
        if (
            self._traced
            and times.order is None
            and self._traced.solve(columns, times.ascending, points, targets)
        ):
            return

        def place(point: int) -> str:
            return "" if first is None else f"row {first + point}"

        try:
            with InChunk(points):
                model = self._inputs.bind(np.atleast_1d(column) for column in columns)
            arrays = {name: target.T for name, target in targets.items()}
            report = solve_points(model, None, outputs, outputs.request, arrays)
        except PointError as error:
            raise ModelError(f"{error} (in {place(error.point)})" if first is not None else error) from None
        warn_of(report.shortfall(outputs.request.rtol, place), stacklevel=4)


def prepare(
    model: Any,
    parameters: Sequence[str],
    t: Any = None,
    *,
    measures: Iterable[str] | None = None,
    rtol: float = 1e-8,
    method: str = "auto",
    seed: int = 0,
) -> PreparedSolver:
    """Validate a model once, for many solves with NumPy arrays in and out.

    Parameters
    ----------
    model : Model, Distribution or mapping
        One design, without axes.
    parameters : sequence of str
        The real parameters that each call gives, by path: ``"repair"``, ``"failure[0]"``, ``"life.scale"``.
    t, measures, rtol, method, seed
        As in `solve`.

    Returns
    -------
    PreparedSolver
    """
    names = measures if measures is None or isinstance(measures, str) else list(measures)
    options = {"measures": names, "rtol": rtol, "method": method, "seed": seed}
    return PreparedSolver(model, [parameters] if isinstance(parameters, str) else parameters, t, options)
