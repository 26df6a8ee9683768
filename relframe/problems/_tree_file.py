"""A fault tree that was read from files."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from relframe._base import ModelError, Number, brief, unknown
from relframe._formats.text import FilePath
from relframe._formats.trees.base import TreeData
from relframe._formats.trees.choice import BUILT_IN, format_of
from relframe._logic.gates import Gate, check_gates
from relframe._parameters.numbers import require
from relframe.distributions import Distribution
from relframe.plugin._registry import registry
from relframe.problems._expressions.evaluation import Evaluation, UndefinedError
from relframe.problems._expressions.events import event_problem
from relframe.problems._expressions.program import Program
from relframe.problems.base import Problem, problem_of

_MEANS = "A random deviate of the file stands for its mean, except in an uncertainty analysis."


class TreeFile(os.PathLike[str]):
    """The files of a fault tree in any registered format, read once. It pickles with their contents.

    Parameters
    ----------
    path : str or path, or a list of them
        The suffix chooses the format; failing that, the first lines do. Several files make one tree.

    Attributes
    ----------
    paths : tuple of str
        As they were given.
    gates : mapping of str to Gate
        Each gate, by its name.
    top : str or None
        The top event, if the files name one.
    dormancy : mapping of str to float
        How fast events age while they wait as spares.
    event_names : tuple of str
        In the order of their definitions.
    parameter_names : tuple of str
        In the order of their definitions.
    deviates : tuple of str
        Each random deviate, named after the parameter, event or group that holds it. The second in one
        definition has ``#2`` after that name, and so on.
    warnings : tuple of str
        What was ignored or guessed. The model that uses the file raises them.
    assumptions : tuple of str
        What the format takes for granted in these files.
    """

    def __init__(self, path: FilePath | Sequence[FilePath]) -> None:
        given: Sequence[Any] = path if isinstance(path, list | tuple) else [path]
        if not given or not all(isinstance(each, str | bytes | os.PathLike) for each in given):
            raise ModelError(f"a fault tree's file must be a path or a list of paths, not {brief(path)}")
        paths = tuple(map(os.fsdecode, given))
        locations = [os.path.expanduser(each) for each in paths]
        reader = format_of(locations, [cls() for cls in registry().classes["format"].values()])
        data = reader.read(locations)
        if not isinstance(data, TreeData):
            raise ModelError(f"the format {reader.name!r} must return a TreeData, not {brief(data)}")
        if type(reader) in BUILT_IN:
            self._keep(paths, data)
            self._check_expressions()
            return
        try:
            self._keep(paths, _plain(data))
            self._check_expressions()
        except ModelError as error:
            raise ModelError(str(error) if paths[0] in str(error) else f"{paths[0]}: {error}") from None

    def _keep(self, paths: tuple[str, ...], data: TreeData) -> None:
        self.paths, self._data, self._program = paths, data, Program(data)
        self.gates, self.top, self.dormancy = data.gates, data.top, data.dormancy
        self.event_names, self.parameter_names = tuple(data.events), tuple(data.parameters)
        self.deviates = tuple(self._program.deviates)
        self.warnings = tuple(data.warnings)
        self.assumptions = (*data.assumptions, *[_MEANS] * bool(self.deviates))
        # The problems that nothing given to `events` has a part in: by probability or event, and by step.
        self._plain: dict[float | str, Problem] = {}
        self._unvaried: dict[int, Problem] = {}

    def _check_expressions(self) -> None:
        evaluation = Evaluation(self._program, {}, {})
        for name, root in self._program.events.items():
            with suppress(UndefinedError):
                self._of_expression(evaluation, root, name, {})

    def __getstate__(self) -> dict[str, Any]:
        return {"paths": self.paths, "data": self._data}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._keep(state["paths"], state["data"])

    def __fspath__(self) -> str:
        return self.paths[0]

    def __repr__(self) -> str:
        return repr(self.paths[0] if len(self.paths) == 1 else list(self.paths))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TreeFile) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the gates, events and parameters, whichever files they came from."""
        data = self._data
        gates = [(name, *gate) for name, gate in data.gates.items()]
        # Thousands of common causes may share one long expression, which is then written out once.
        distinct = {id(event): event for event in data.events.values()}
        marks = {key: hashlib.sha256(repr(event).encode()).hexdigest() for key, event in distinct.items()}
        events = [(name, marks[id(event)]) for name, event in data.events.items()]
        contents = (gates, events, data.top, dict(data.dormancy), dict(data.parameters))
        return hashlib.sha256(repr(contents).encode()).hexdigest()

    def events(
        self,
        names: Iterable[str],
        parameters: Mapping[str, Number] | None = None,
        quantiles: Mapping[str, Number] | None = None,
    ) -> dict[str, Problem | bool]:
        """Return the problems of some events. Each number given is a float, or an array over a chunk.

        Parameters
        ----------
        names : iterable of str
        parameters : mapping, optional
            Values in place of the file's.
        quantiles : mapping, optional
            For some of `deviates`, the level between 0 and 1 at which each is taken, in place of its mean.

        Returns
        -------
        dict
            A problem for each name, or a bool for a house event. Events are independent, even where those
            with the same law share one problem.
        """
        program, values = self._program, self._data.events
        replaced = _numbers(parameters, program.parameters, "parameter")
        levels = _numbers(quantiles, program.deviates, "deviate")
        for name, level in levels.items():
            inside = (level > 0) & (level < 1)
            require(inside, f"the quantile of {brief(name)} must be between 0 and 1, not {{value}}", level)
        evaluation = Evaluation(program, replaced, levels)
        varied: dict[int, Problem] = {}
        found: dict[str, Problem | bool] = {}
        for name in names:
            value = values.get(name)
            if value is None:
                raise ModelError(f"{self.paths[0]} has no such event: {unknown('event', name, values)}")
            if isinstance(value, bool):
                found[name] = value
            elif isinstance(value, tuple):
                found[name] = self._of_expression(evaluation, program.events[name], name, varied)
            else:
                key = value if isinstance(value, float) else name
                found[name] = self._plain.get(key) or self._plain.setdefault(key, problem_of(value))
        return found

    def _of_expression(
        self, evaluation: Evaluation, root: int, name: str, varied: dict[int, Problem]
    ) -> Problem:
        known = varied if root in evaluation.varied else self._unvaried
        if root not in known:
            known[root] = event_problem(evaluation, root, name)
        return known[root]


# Pickles then name the public place, and this module is free to move.
TreeFile.__module__ = "relframe.problems"


def _numbers(given: Mapping[str, Any] | None, known: Mapping[str, int], what: str) -> dict[str, Number]:
    numbers: dict[str, Number] = {}
    for name, value in (given or {}).items():
        if name not in known:
            raise ModelError(unknown(what, name, known))
        array = np.asarray(value)
        if array.dtype.kind not in "biuf" or array.ndim > 1:
            raise ModelError(f"the {what} {brief(name)} needs a number, not {brief(value)}")
        numbers[name] = array.astype(float, copy=False) if array.ndim else float(array)
    return numbers


def _plain(data: TreeData) -> TreeData:
    """Check what a plugin has read, and copy it into plain containers."""
    events = {}
    for name, event in data.events.items():
        is_probability = isinstance(event, Real) and not isinstance(event, bool)
        if not (0 <= event <= 1 if is_probability else isinstance(event, bool | tuple | Distribution)):
            raise ModelError(
                f"the event {brief(name)} must be a probability from 0 to 1, a bool, a distribution or an "
                f"expression, not {brief(event)}"
            )
        events[name] = float(event) if is_probability else event
    if not all(isinstance(gate, Gate) for gate in data.gates.values()):
        raise ModelError("its format must give each gate as a relframe.problems.Gate")
    gates = {name: gate._replace(inputs=tuple(gate.inputs)) for name, gate in data.gates.items()}
    check_gates(gates, events)
    notes = (tuple(data.warnings), tuple(data.assumptions), dict(data.places))
    return TreeData(gates, events, data.top, dict(data.dormancy), dict(data.parameters), *notes)
