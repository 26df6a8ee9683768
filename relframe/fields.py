"""Types for the parameters of a model or a distribution.

Each validates its value and accepts a sweep.

Attributes
----------
Real
    Any finite number.
Rate
    A finite number, 0 or more; also right for a duration that may be 0.
Positive
    A finite number above 0.
Probability
    A number from 0 to 1.
Count
    A whole number from 1.
Life
    A distribution. It may be ours, a mapping with ``type``, a frozen SciPy one, or one fitted in
    reliability, lifelines or surpyval.
UnitLife
    A `Life`, or a model with a time to failure, which becomes a distribution.
Duration
    A `Life` or ``rf.Fixed``, for a time that starts afresh, as a repair does.
VaryingRate
    A `Rate`; or a `Life` or a function of t, which become a distribution whose hazard is the rate.
Block
    A `Life`, any model, or a `Probability` of failure.
OneOrMany
    ``OneOrMany[T]`` is one ``T``, or a list of them, which becomes a tuple.
Number
    The type of a real parameter in your own annotations. It is not validated.
"""

import numbers
from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import PlainValidator, ValidationInfo

from relframe._base import KindError, Number, RequirementError
from relframe._model import Model, as_block
from relframe._parameters.formula import Formula
from relframe._parameters.numbers import (
    Count,
    OneOrMany,
    Positive,
    Probability,
    Rate,
    Real,
    require,
    require_known,
    validate_probability,
    validate_rate,
)
from relframe.distributions import Distribution
from relframe.distributions._coerce import Duration, Life, as_distribution, as_life, is_distribution
from relframe.distributions._of_model import ModelLife
from relframe.plugin._registry import build

__all__ = [
    "Block",
    "Count",
    "Duration",
    "Life",
    "Number",
    "OneOrMany",
    "Positive",
    "Probability",
    "Rate",
    "Real",
    "UnitLife",
    "VaryingRate",
    "require",
    "require_known",
]


def _as_varying_rate(value: Any, info: ValidationInfo) -> Any:
    if is_distribution(value):
        return as_life(value)
    if callable(value):
        return as_distribution({"type": "hazard", "hazard": value})
    return validate_rate(value, info)


def _as_unit_life(value: Any) -> Distribution:
    if isinstance(value, Mapping):
        value = build(value, "distribution", "model")
    return ModelLife(wrapped_model=value) if isinstance(value, Model) else as_life(value)


def _as_block(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Formula):
        return _formula_as_probability(value, info)
    if isinstance(value, Model | Distribution | Mapping) or not _is_numeric(value):
        return as_block(value)
    return validate_probability(value, info)


def _formula_as_probability(formula: Formula, info: ValidationInfo) -> Any:
    """Settle it here: a retry would validate its neighbours again, doubling the work at each nested level."""
    value = formula.evaluate(str(formula))
    try:
        return validate_probability(value, info)
    except RequirementError as error:
        raise KindError(str(error), "between 0 and 1, or a model or a distribution", str(formula)) from None


def _is_numeric(value: Any) -> bool:
    return not isinstance(value, bool) and (isinstance(value, numbers.Real) or hasattr(value, "dtype"))


UnitLife: TypeAlias = Annotated[Distribution, PlainValidator(_as_unit_life)]
VaryingRate: TypeAlias = Annotated[Any, PlainValidator(_as_varying_rate)]
Block: TypeAlias = Annotated[Any, PlainValidator(_as_block)]
