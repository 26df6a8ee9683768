"""A variable of any kind as numbers, dates or text, with a recipe that gives it back."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from relframe._results import literals

_TICKS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
# With its default settings, xarray reads no date outside these.
_EARLIEST, _LATEST = np.datetime64("1678", "s"), np.datetime64("2262", "s")
_CALENDARS = ("proleptic_gregorian", "gregorian", "standard")
# xarray takes these attributes as orders, and HDF5 some with capitals or a leading underscore.
_ORDERS = {"add_offset", "bounds", "calendar", "coordinates", "dtype", "missing_value", "scale_factor"}
_PLAIN_KEY = re.compile("[a-z][a-z0-9_]*")
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")


def with_own_encoding(variable: xr.Variable) -> xr.Variable:
    """Forget how another file held the values, and have xarray write times and gaps as they are."""
    encoding = {}
    if isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "mM":
        epoch = " since 1970-01-01" if variable.dtype.kind == "M" else ""
        encoding["units"] = _TICKS[np.datetime_data(variable.dtype)[0]] + epoch
    elif variable.dtype == object and variable.chunks is None and pd.isna(variable.values).any():
        encoding["_FillValue"] = "<missing>"  # Without one, missing text is written as empty text.
    if encoding or variable.encoding:
        variable = variable.copy(deep=False)
        variable.encoding = encoding
    return variable


def decoded(raw: xr.Dataset) -> xr.Dataset:
    """Decode a file. Only what xarray marked as times become times: other units, like "hours", are labels."""
    dates: Any = dict.fromkeys(raw.variables, False)
    durations: Any = {}
    for name, variable in raw.variables.items():
        units, calendar, dtype = (str(variable.attrs.get(key)) for key in ("units", "calendar", "dtype"))
        durations[name] = dtype.startswith("timedelta64")
        if calendar in _CALENDARS and re.match(r"\w+ since \d", units):
            # Whole numbers get the coarsest resolution that holds their units.
            dates[name] = xr.coders.CFDatetimeCoder(False, "ns" if variable.dtype.kind == "f" else "s")
    return xr.decode_cf(raw, decode_times=dates, decode_timedelta=durations)


def whole_variable(dataset: xr.Dataset, name: Hashable) -> xr.Variable:
    """Return a variable. A MultiIndex's level comes from the index, which alone has its true type."""
    variable = dataset[name].variable
    if name in dataset.xindexes and name not in dataset.dims:
        return xr.Variable(variable.dims, dataset.indexes[name].get_level_values(name), variable.attrs)
    return variable


def objects(variable: xr.Variable) -> NDArray[Any]:
    """Return the values as Python's and pandas' objects, which keep their zones and their digits."""
    data = variable.compute().data
    if isinstance(data, np.ndarray) and data.dtype.kind in "mM":
        data = pd.array(data.ravel())
    return np.asarray(data.astype(object)).reshape(variable.shape)


def pack_variable(variable: xr.Variable) -> tuple[xr.Variable, dict[str, Any]]:
    """Return what to store, and its recipe. Raise TypeError or ValueError if they would not give it back."""
    recipe: dict[str, Any] = {}
    data = variable.data
    if not _holds_numbers(data):
        variable = variable.compute()
        data, is_json = _simple_values(variable)
        recipe |= {"dtype": variable.dtype, "json": is_json}
    shown = {key: value for key, value in variable.attrs.items() if _is_inert(key, value, data.dtype)}
    if hidden := {key: value for key, value in variable.attrs.items() if key not in shown}:
        recipe["attrs"] = hidden
    packed = with_own_encoding(xr.Variable(variable.dims, data, shown))
    back = unpack_variable(packed, literals.loads(literals.dumps(recipe)))
    if back.dtype != variable.dtype or (
        "dtype" in recipe and literals.dumps(objects(back)) != literals.dumps(objects(variable))
    ):
        raise ValueError(f"its {variable.dtype} values would change")
    return packed, recipe


def unpack_variable(stored: xr.Variable, recipe: dict[str, Any]) -> xr.Variable:
    """Undo `pack_variable`."""
    attrs = stored.attrs | recipe.get("attrs", {})
    if (dtype := recipe.get("dtype")) is None:
        return xr.Variable(stored.dims, stored.to_base_variable().data, attrs, stored.encoding)
    values: Any = stored.values.ravel()
    if recipe["json"]:
        values = np.fromiter(map(literals.loads, values), object)
    elif isinstance(dtype, pd.DatetimeTZDtype):
        values = pd.array(values).tz_localize("UTC")
    if not isinstance(dtype, np.dtype):
        return xr.Variable(
            stored.dims, pd.Index(values, values.dtype, tupleize_cols=False).astype(dtype), attrs
        )
    values = np.asarray(pd.array(values, dtype) if dtype.kind in "mM" else values, dtype)
    return xr.Variable(stored.dims, values.reshape(stored.shape), attrs, fastpath=True)


def _holds_numbers(data: Any) -> bool:
    return isinstance(data.dtype, np.dtype) and data.dtype.kind in "fiubc" and data.dtype.char not in "gG"


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not _UNWRITABLE.search(value)


def _simple_values(variable: xr.Variable) -> tuple[NDArray[Any], bool]:
    """Return numbers, times or text, and whether that text is each value's JSON."""
    data = variable.data
    values = np.asarray(data.tz_convert(None) if isinstance(data.dtype, pd.DatetimeTZDtype) else data)
    if values.dtype.kind == "M":
        dates = values[~np.isnat(values)]
        seconds, ticks = dates.astype("M8[s]"), dates.astype(np.int64)
        # xarray subtracts them, which overflows for nanoseconds that lie three centuries apart.
        is_close = not len(ticks) or int(ticks.max()) - int(ticks.min()) < 2**63
        if is_close and ((seconds >= _EARLIEST) & (seconds < _LATEST)).all():
            return values, False
    elif values.dtype.kind == "m" or (_holds_numbers(values) and not pd.isna(values).any()):
        return values, False
    items = objects(variable)
    if all(map(_is_text, items.flat)):
        return items, False
    return np.fromiter(map(literals.dumps, items.flat), object).reshape(items.shape), True


def _is_inert(key: Hashable, value: Any, dtype: np.dtype[Any]) -> bool:
    """Tell whether both formats keep an attribute as it is, and no reader acts on it."""
    if key == "units" and (dtype.kind in "mM" or "since" in str(value)):
        return False
    is_plain = _is_text(value) or (np.isscalar(value) and np.asarray(value).dtype.kind in "fi")
    return is_plain and isinstance(key, str) and key not in _ORDERS and bool(_PLAIN_KEY.fullmatch(key))
