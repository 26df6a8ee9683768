"""Every kind of coordinate, under every name, comes back from every file."""

import datetime as dt
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.lib import NumpyVersion

import relframe as rf
from relframe._results.files import complete_zarr, save_csv, save_netcdf

RATES = [1e-3, 2e-3]
DAYS = pd.date_range("2020-03-29", periods=2, unit="us")
# What xarray's own `to_netcdf` can write.
PLAIN = {
    "float": np.array([np.nan, np.inf], "f4"),
    "unsigned": np.array([0, 2**64 - 1], "u8"),
    "bool": np.array([True, False]),
    "unicode": np.array(["", "é 水"]),
    "missing text": pd.array(["", None], "str"),
    "far dates": np.array(["1066", "3000"], "M8[s]"),
    "fine dates": np.array(["1950-01-01T00:00:00.000000001", "2200"], "M8[ns]"),
    "NaT": np.array(["NaT", "2020"], "M8[ms]"),
    "durations": pd.to_timedelta([1, None], "h"),
}
KINDS = PLAIN | {
    "fine and far dates": np.array(["1700-01-01T00:00:00.000000001", "2200"], "M8[ns]"),
    "bytes": np.array([b"a", b"\xff"]),
    "variable text": np.array(["a\0b", ""], "T"),
    "zoned": DAYS.tz_localize("Europe/Oslo"),
    "offset": pd.to_datetime(["2020-01-01T00:00+05:30", None]),
    "categories": pd.CategoricalIndex(["a", None], ["b", "a", "c"], ordered=True),
    "numbered categories": pd.CategoricalIndex([-1, 5]),
    "bins": pd.cut([1, 2], 2),
    "periods": DAYS.to_period("Q-MAR"),
    "intervals": pd.interval_range(DAYS[0], periods=2, closed="left"),
    "nullable": pd.array([2**60 + 1, None], "Int64"),
    "objects": np.array([dt.date(2020, 1, 1), 1], object),
}
NAMES = ["sweep", "sensitivity", "design", "a/b", "a_b", "a b", ".", "..", "zarr.json", "__x", "λ", "Λ", "T"]
NAMES += ["t_2", "MTTF", "aux", "é" * 200, "_block", "", 0, "0", ("a", 1)]
# This is xarray's default now. Earlier ones took any label in "hours" for a duration, even text.
MARKED_DURATIONS = xr.coders.CFTimedeltaCoder(decode_via_units=False)
ATTRIBUTES = [
    {"units": "hours"},
    {"units": "days since opening"},
    {"units": "days since 2020-01-01", "calendar": "standard"},
    {"scale_factor": 2.0, "_FillValue": 0, "NAME": "", "note": "two\nlines", "checked": True, "by": None},
]


def on_axis(values, name="d", dim="d", attrs=None):
    return xr.DataArray(RATES, {name: xr.Variable([dim], values, attrs)}, [dim])


def assert_whole(found, expected):
    xr.testing.assert_identical(found, expected)
    assert {name: found[name].dtype for name in found.coords} == dict(expected.coords.dtypes)


def assert_round_trip(rate, folder, t=(1.0, 2.0), **options):
    """Store a result with answers on its own axes, on other times, and on other values of its axes."""
    model, options = rf.Exponential(rate), {"measures": ["mttf", "pdf"], **options}
    notes = {"title": "T", "answers": "sensitivity design"}
    result = rf.solve(model, t, **options).compute().assign_attrs(notes)
    turned = rf.Exponential(rate.isel({rate.dims[0]: [1, 0, 1]}))
    answers = {
        "sensitivity": rf.solve(model, 5.0, **options).compute().assign_attrs(assumptions="a\nb"),
        "design": rf.solve(turned, [3, 4, 5], **options).compute().assign_coords(t=[3, 4, np.inf]),
    }
    streamed = rf.stream(model, folder / "r.zarr", t, **options)
    complete_zarr(folder / "r.zarr", streamed.assign_attrs(notes), answers)
    save_netcdf(folder / "r.nc", result, answers)
    for path, extra in [(folder / "r.zarr", {"consolidated": False}), (folder / "r.nc", {})]:
        assert_whole(rf.open_result(path), result)
        for name, answer in answers.items():
            assert_whole(rf.open_result(path, name), answer)
        with xr.open_datatree(path, decode_timedelta=MARKED_DURATIONS, **extra) as tree:
            np.testing.assert_array_equal(tree.load()["mttf"], result.mttf)
    for _, folders, files in os.walk(folder):
        assert len({name.casefold() for name in folders + files}) == len(folders + files)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_whole_as_an_index_and_beside_one(kind, tmp_path):
    assert_round_trip(on_axis(KINDS[kind]).assign_coords(x=("d", KINDS[kind])), tmp_path)


@st.composite
def axes(draw):
    dim, other, label, grid = draw(
        st.lists(st.sampled_from(NAMES) | st.text(max_size=4), min_size=4, max_size=4, unique=True).filter(
            lambda names: "t" not in names
        )
    )
    dtypes = st.sampled_from(["f8", "i2", "u8", "?", "U3", "M8[s]", "M8[ns]", "m8[us]"])
    # xarray makes a deep copy here, which crashes an early NumPy 2 for its variable text.
    kinds = [
        KINDS[kind] for kind in KINDS if kind != "variable text" or NumpyVersion(np.__version__) >= "2.3.0"
    ]
    values = st.sampled_from(kinds) | arrays(dtypes, 2)
    coordinates = {
        label: xr.Variable([dim], draw(values), draw(st.sampled_from(ATTRIBUTES))),
        grid: xr.Variable([dim, other], draw(arrays(dtypes, (2, 2)))),
    }
    if draw(st.booleans()):
        coordinates[grid] = coordinates[grid].chunk(1)
    if isinstance(dim, str) and draw(st.booleans()):  # xarray can index no other.
        coordinates[dim] = xr.Variable([dim], draw(values), draw(st.sampled_from(ATTRIBUTES)))
    return xr.DataArray(np.outer(RATES, [1, 3]), coordinates, [dim, other])


@pytest.mark.thorough
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(axes(), st.sampled_from([1.0, (1.0, 2.0)]))
def test_any_coordinates_under_any_names_are_whole(tmp_path_factory, rate, t):
    assert_round_trip(rate, tmp_path_factory.mktemp("case"), t)


@pytest.mark.thorough
def test_all_awkward_names_fit_in_one_file(tmp_path):
    rate = on_axis([1, 2], "T", "T").assign_coords({name: ("T", [n, 0]) for n, name in enumerate(NAMES)})
    assert_round_trip(rate, tmp_path, time_unit="days since opening")


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["sweep", "design", "rate/h", 0, ("a", 1)])
def test_a_dimension_needs_no_coordinate(name, tmp_path):
    assert_round_trip(xr.DataArray(RATES, dims=[name]).chunk(1), tmp_path)


@pytest.mark.thorough
@pytest.mark.parametrize("levels", [[[1, 1]], [["a", "b"], KINDS["zoned"], KINDS["categories"]]])
def test_a_multi_index_is_whole(levels, tmp_path):
    index = pd.MultiIndex.from_arrays(levels, names=["T", "a/b", "c"][: len(levels)])
    assert_round_trip(xr.DataArray(RATES, xr.Coordinates.from_pandas_multiindex(index, "d"), "d"), tmp_path)


@pytest.mark.thorough
def test_lazy_coordinates_are_stored(tmp_path):
    table = rf.designs(pd.DataFrame({"lam": [1e-4, 3e-4, 5e-4], "cost": [7, 9, 8], "maker": [*"abc"]}))
    assert_round_trip(table["lam"].assign_coords(new=table["cost"] > 7).chunk(design=(1, 2)), tmp_path)


@pytest.mark.thorough
@pytest.mark.parametrize("source", ["in.zarr", "in.nc"])
def test_another_files_encoding_has_no_say(source, tmp_path):
    table = on_axis([0.5, 1.5]).assign_coords(x=("d", [0.5, np.nan]), day=("d", DAYS)).to_dataset(name="lam")
    encoding = {"x": {"dtype": "i2", "scale_factor": 0.5, "add_offset": 1.0, "_FillValue": -9}}
    if source == "in.zarr":
        table.to_zarr(tmp_path / source, zarr_format=2, encoding=encoding)
    else:
        table.to_netcdf(tmp_path / source, encoding=encoding)
    with xr.open_dataset(tmp_path / source, chunks={}) as opened:
        rate = opened.lam.assign_coords(x=opened.x.variable.copy(data=[0.123, -3.5]))
        assert_round_trip(rate, tmp_path)
        result = rf.solve(rf.Exponential(rate), 1).compute()
    result.to_netcdf(tmp_path / "own.nc")
    assert_whole(rf.open_result(tmp_path / "own.nc"), result)


@pytest.mark.parametrize("kind", PLAIN)
def test_what_xarray_writes_is_opened_whole(kind, tmp_path):
    rate = on_axis(PLAIN[kind]).assign_coords(x=("d", [1, 2], {"units": "days since opening"}))
    result = rf.solve(rf.Exponential(rate), [1, 2], time_unit="hours")
    result.to_netcdf(tmp_path / "r.nc")
    assert_whole(rf.open_result(tmp_path / "r.nc"), result)


@pytest.mark.thorough
def test_plain_xarray_sees_dates_and_the_usual_names(tmp_path):
    assert_round_trip(on_axis(DAYS, "day", "day").assign_coords(T=("day", [20, 80])), tmp_path)
    with xr.open_dataset(tmp_path / "r.nc") as netcdf:
        assert set(netcdf.coords) == {"day", "T", "t"}
    store = xr.open_zarr(tmp_path / "r.zarr", consolidated=False)
    assert set(store.coords) == {"day", "T_2", "t"}
    np.testing.assert_array_equal(store.day, DAYS)


@pytest.mark.parametrize("rate", [on_axis([object(), 1]), on_axis([1, 2], attrs={"made by": print})])
def test_what_cannot_be_stored_is_refused_before_any_work(rate, tmp_path):
    with pytest.raises(rf.ModelError, match="cannot store 'd' whole"):
        rf.stream(rf.Exponential(rate), tmp_path / "r.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("fine and far dates", ["1700-01-01 00:00:00.000000001", "2200-01-01 00:00:00"]),
        ("zoned", ["2020-03-29 00:00:00+01:00", "2020-03-30 00:00:00+02:00"]),
        ("durations", ["0 days 01:00:00", ""]),
        ("numbered categories", ["-1", "5"]),
        ("nullable", [str(2**60 + 1), ""]),
        ("periods", ["2020Q4", "2020Q4"]),
    ],
)
def test_csv_spells_out_each_label(kind, cells, tmp_path):
    save_csv(tmp_path / "r.csv", rf.solve(rf.Exponential(on_axis(KINDS[kind])), [1]), {})
    assert list(pd.read_csv(tmp_path / "r.csv", dtype=str, keep_default_na=False)["d"]) == cells


@pytest.fixture
def format_1(tmp_path):
    """Return the model whose results format 1 stored, in `tmp_path`, with its dates as numbers."""
    shutil.unpack_archive(Path(__file__).parents[1] / "stored" / "format_1_axes.zip", tmp_path)
    rate = on_axis(DAYS, "day", "day").assign_coords(T=("day", [20, 80]), age=("day", DAYS - DAYS[0]))
    return rf.Exponential(rate.assign_coords(cost=xr.Variable("day", [7.5, 9.0]).chunk(1)))


@pytest.mark.parametrize("name", ["result.nc", "result.zarr"])
def test_format_1_gives_dates_back(format_1, name, tmp_path):
    found, expected = rf.open_result(tmp_path / name), rf.solve(format_1, [1, 2], measures=["mttf", "pdf"])
    xr.testing.assert_allclose(found.drop_vars("cost"), expected.drop_vars("cost"), rtol=1e-14, atol=0)
    assert (found.day.dtype.kind, found.age.dtype.kind) == ("M", "m")


@pytest.mark.parametrize("name", ["unfinished.zarr", "result.zarr"])
def test_format_1_is_whole_once_resumed_even_after_a_failed_try(format_1, name, tmp_path, monkeypatch):
    def disk_is_full(*_, **__):
        raise OSError(28, "No space left")

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copytree", disk_is_full)
        with pytest.raises(rf.ModelError, match="No space left; mend that and resume"):
            rf.stream(format_1, tmp_path / name, [1, 2], resume=True)
    expected = rf.solve(format_1, [1, 2], measures=["mttf", "pdf"])
    resumed = rf.stream(format_1, tmp_path / name, [1, 2], resume=True)
    xr.testing.assert_allclose(resumed, expected, rtol=1e-14, atol=0)
    assert_whole(resumed.drop_vars(resumed.data_vars), expected.drop_vars(expected.data_vars))
    tree = xr.open_datatree(tmp_path / name, consolidated=False)
    assert set(tree.coords) == {"day", "T_2", "age", "cost", "t"}
