"""The base class of models, and building them by name."""

from __future__ import annotations

import builtins
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from relframe._base import Measure, ModelError, RequirementError, Units, about, brief
from relframe._parameters.spec import Spec
from relframe.distributions._coerce import as_distribution
from relframe.plugin._registry import build

if TYPE_CHECKING:
    from relframe.distributions import Distribution
    from relframe.problems import Problem

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Model(Spec):
    """A system: its parameters, and one method that turns them into a problem.

    Subclass it, set ``type`` to the name for ``rf.model``, declare the parameters with the types in
    ``relframe.fields``, and write `problem`. Instances are immutable and picklable. A method
    ``assumptions(self)`` may return plain sentences, which results record with those of the problem.
    """

    plugin_kind: ClassVar[str] = "model"

    @abstractmethod
    def problem(self) -> Problem:
        """Return the problem to solve.

        It is called once per chunk of a sweep. Each real parameter is then a float, or a 1-D array
        with one entry per point of the chunk. Distributions and other models can be built from them.
        """


@dataclass(frozen=True)
class OwnMeasure:
    """A measure that a model computes from its parameters and from other measures."""

    name: str
    description: Measure
    needs: tuple[str, ...]
    default: bool
    compute: Callable[..., Any]
    of: Callable[[Any], Problem] | None = None

    @property
    def is_plain(self) -> bool:
        """Whether all that it needs are measures of the model's problem."""
        return self.of is None and self.description.dim is None


def measure(
    long_name: str,
    *,
    name: str | None = None,
    needs: Iterable[str] = (),
    units: Units = "1",
    timed: bool = True,
    default: bool = False,
    of: Callable[[Any], Problem] | None = None,
    per_block: bool = False,
) -> Callable[[_Function], _Function]:
    """Mark a model's method ``(self, t, values)`` as a further measure.

    The method is called for each chunk of a sweep. ``values`` maps each name in `needs` to an array. Its last
    axis runs over the chunk's points, so it broadcasts with the model's parameters. Without a sweep there is
    one point. ``t`` holds the distinct times in rising order; the last may be inf.

    ====================  ==========  ================================
    a measure that is     ``t``       its values, and what it returns
    ====================  ==========  ================================
    timed                 (times, 1)  (times, points)
    not timed             None        (points,)
    timed, per block      (times, 1)  (blocks, times, points)
    not timed, per block  None        (blocks, points)
    ====================  ==========  ================================

    What it returns need only broadcast to that shape. Among the values of a timed measure, one without time,
    such as ``mttf``, is (points,), or (blocks, 1, points) per block. One that has its own dimension, such as
    ``state_probability``, has that first: (states, times, points).

    Parameters
    ----------
    long_name : str
        The label in results and plots.
    name : str, optional
        The name to ask for; by default the method's.
    needs : iterable of str
        The built-in measures that it is computed from.
    units : {"1", "time", "1/time"}
        How it changes with the time unit.
    timed : bool
        Whether it has a ``t`` dimension.
    default : bool
        Whether it is computed when no measures are named.
    of : callable, optional
        Given the model, it returns the problem whose measures `needs` names. By default that is the model's.
    per_block : bool
        Whether it has a ``block`` dimension. The problem must be a ``Structure``. Each block is solved alone.

    Returns
    -------
    callable
        The decorator.
    """

    def mark(function: _Function) -> _Function:
        description = Measure(long_name, units, timed, "block" if per_block else None)
        own = OwnMeasure(name or function.__name__, description, tuple(needs), default, function, of)
        function.__dict__["relframe_measure"] = own
        return function

    return mark


def own_measures(spec: Spec) -> dict[str, OwnMeasure]:
    """Return the measures that a model adds."""
    cls: builtins.type = builtins.type(spec)
    return _marked_methods(cls)


@cache
def _marked_methods(cls: builtins.type) -> dict[str, OwnMeasure]:
    members = (member for base in reversed(cls.__mro__) for member in vars(base).values())
    marks = (
        getattr(member, "__dict__", {}).get("relframe_measure") for member in members if callable(member)
    )
    return {own.name: own for own in marks if own is not None}


def model(type: str | None = None, /, **parameters: Any) -> Any:
    """Build a registered model or distribution.

    Parameters
    ----------
    type : str
        Its name, as ``relframe models`` lists it. It may be given as a keyword, so that
        ``rf.model(**mapping)`` works.
    **parameters
        Its parameters. A list is structure, and an ``rf.axis`` is a sweep.

    Returns
    -------
    Model or Distribution

    Raises
    ------
    ModelError
        If the type is unknown or a parameter is wrong.
    """
    if type is not None and "type" in parameters:
        raise ModelError(f"the type is given twice, as {brief(type)} and {brief(parameters['type'])}")
    return build(parameters if type is None else {"type": type, **parameters}, "model", "distribution")


def as_block(value: Any) -> Model | Distribution:
    """Accept a model or a distribution in any of their forms."""
    if isinstance(value, Model):
        return value
    if isinstance(value, Mapping):
        return build(value, "model", "distribution")
    return as_distribution(value, "a model or a distribution")


def as_model(value: Any, subject: str = "model") -> Spec:
    """Do as `as_block`, for a function's argument."""
    try:
        return value if isinstance(value, Spec) else as_block(value)
    except RequirementError as error:
        raise ModelError(about(subject, error)) from None
