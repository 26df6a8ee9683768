"""Parameter types for numbers, any of which may be a sweep."""

import numbers
from collections.abc import Callable, Collection
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Discriminator, PlainValidator, Tag, ValidationInfo

from relframe._base import (
    MAX_UNITS,
    KindError,
    ModelError,
    Number,
    PointError,
    RequirementError,
    SweepError,
    brief,
    unknown,
)
from relframe._parameters.chunk import is_column


def is_lazy(sweep: xr.DataArray) -> bool:
    """Tell whether a sweep's values are yet to be computed by Dask."""
    # xarray's own test takes a fifth of a millisecond.
    return (
        not isinstance(getattr(sweep.variable, "_data", None), np.ndarray)
        and sweep.variable.chunks is not None
    )


def describe_place(sweep: xr.DataArray, flat_index: int) -> str:
    """Name a point of a sweep by its coordinates, as in ``lam=0.001 (index 3)``."""
    position = np.unravel_index(flat_index, sweep.shape)
    return ", ".join(
        f"{dim}={sweep[dim].values[index]} (index {index})" if dim in sweep.coords else f"{dim} index {index}"
        for dim, index in zip(sweep.dims, position, strict=True)
    )


def require(condition: Any, message: str, value: Any = None) -> None:
    """Refuse a model unless a condition holds at every point of a sweep.

    Parameters
    ----------
    condition : bool or array of bool
        An expression in the model's parameters, such as ``self.low <= self.high``.
    message : str
        The cause and the remedy. ``{value}`` in it stands for `value` at the first bad point.
    value : number or array, optional
        The quantity to quote.

    Raises
    ------
    ModelError
        With the message and the first place in the sweep at which the condition fails.
    """
    if isinstance(condition, xr.DataArray) and is_lazy(condition):
        return  # Each block of a lazy sweep is validated when it is computed.
    holds = np.asarray(condition)
    if holds.all():
        return
    first = int(np.argmin(holds))
    if isinstance(value, xr.DataArray) and isinstance(condition, xr.DataArray):
        value = value.broadcast_like(condition).transpose(*condition.dims)
    if value is not None:
        message = message.replace("{value}", f"{np.broadcast_to(value, holds.shape).flat[first]:.12g}")
    if holds.ndim == 0:
        raise RequirementError(message)
    if isinstance(condition, xr.DataArray):
        raise SweepError(f"{message} (at {describe_place(condition, first)})", condition.dims)
    raise PointError(message, first % holds.shape[-1])


def require_known(name: Any, choices: Collection[Any], what: str, place: str = "") -> None:
    """Refuse a name that is not among the choices, and suggest the nearest.

    Parameters
    ----------
    name : hashable
        What the user gave.
    choices : collection
        The names that exist.
    what : str
        What it should name, such as ``"block"``.
    place : str, optional
        Where it stands, such as ``"paths[0]"``.

    Raises
    ------
    ModelError
        If `name` is not among them.
    """
    if name not in choices:
        raise ModelError(f"{place} names the " * bool(place) + unknown(what, name, choices))


def read_only(sweep: xr.DataArray, dtype: Any) -> xr.DataArray:
    """Return the sweep with values that its owner can no longer change."""
    if is_lazy(sweep):
        return sweep.astype(dtype)
    if sweep.dtype == dtype and not sweep.values.flags.writeable:
        return sweep
    values = sweep.values.astype(dtype)
    values.flags.writeable = False
    return sweep.copy(deep=False, data=values)


def _as_number(value: Any, name: str) -> Number:
    if isinstance(value, xr.DataArray) and value.ndim:
        if value.dtype.kind not in "fiu":
            raise RequirementError(f"must be a number, but its sweep holds {value.dtype} values")
        return read_only(value, np.float64)
    if isinstance(value, xr.DataArray | np.ndarray) and value.ndim == 0:
        value = np.asarray(value).item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            return np.inf
    if is_column(value):
        return np.asarray(value, dtype=float)
    if isinstance(value, list | tuple | range) or np.ndim(value):
        remedy = f"to sweep it, write rf.axis({name!r}, values)"
        raise KindError(f"must be one number, but is {brief(value)}; {remedy}", value=value)
    raise KindError(f"must be a number, but is {brief(value)}", value=value)


class NumberValidator:
    """Accepts a number or a sweep whose values all lie in one interval."""

    def __init__(self, wanted: str, inside: Callable[[Any], Any]) -> None:
        self.wanted = wanted
        self.inside = inside

    def __call__(self, value: Any, info: ValidationInfo) -> Number:
        number = _as_number(value, info.field_name or "name")
        if isinstance(number, float):
            valid = self.inside(number)
        elif not (valid := isinstance(number, xr.DataArray) and is_lazy(number)):
            values = np.asarray(number)
            valid = self.inside(values.min()) and self.inside(values.max())
        if not valid:
            require(self.inside(number), f"must be {self.wanted}, but is {{value}}", number)
        return number


def _number(wanted: str, inside: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(NumberValidator(wanted, inside).__call__)


def _count(value: Any) -> int:
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or value < 1:
        raise KindError(f"must be a whole number of at least 1, but is {brief(value)}", value=value)
    if value > MAX_UNITS:
        raise RequirementError(f"is {brief(value)}, above the limit of {MAX_UNITS:,}")
    return int(value)


validate_rate = NumberValidator("finite and not negative", lambda x: (x >= 0) & (x < np.inf))
validate_probability = NumberValidator("between 0 and 1", lambda x: (x >= 0) & (x <= 1))

Real: TypeAlias = Annotated[Number, _number("finite", np.isfinite)]
Rate: TypeAlias = Annotated[Number, PlainValidator(validate_rate.__call__)]
Positive: TypeAlias = Annotated[Number, _number("finite and above 0", lambda x: (x > 0) & (x < np.inf))]
Probability: TypeAlias = Annotated[Number, PlainValidator(validate_probability.__call__)]
Count: TypeAlias = Annotated[int, BeforeValidator(_count)]

ONE, MANY = "<one>", "<many>"
_T = TypeVar("_T")
OneOrMany: TypeAlias = Annotated[
    Annotated[_T, Tag(ONE)] | Annotated[tuple[_T, ...], Tag(MANY)],
    Discriminator(lambda value: MANY if isinstance(value, list | tuple) else ONE),
]
