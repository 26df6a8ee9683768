import _thread
import json
import subprocess
import sys
import threading

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import relframe as rf
from relframe._sweep.points import Chunks, box_of_at_most

LAM = rf.axis("lam", np.geomspace(1e-6, 1e-2, 300))
MU = rf.axis("mu", np.geomspace(0.01, 1, 200))
LIFETIME = ["reliability", "unreliability", "pdf", "hazard", "mttf"]


def pair(failure=1e-3, repair=0.1, **more):
    return rf.model("repairable_group", **{"n": 2, "failure": failure, "repair": repair, **more})


def test_default_measures_follow_the_model_and_the_times():
    assert list(rf.solve(pair(repair=0), [1])) == LIFETIME
    assert list(rf.solve(pair(), [1])) == [
        *LIFETIME,
        "availability",
        "unavailability",
        "steady_unavailability",
    ]
    assert list(rf.solve(pair())) == ["mttf", "steady_unavailability"]
    assert list(rf.solve(pair(), [1], measures="pdf")) == ["pdf"]


def test_axes_cross_by_name_and_vary_together_on_one_dimension():
    result = rf.solve(pair([LAM, 3 * LAM], MU), [1, 2], measures=["mttf", "state_probability"])
    assert result.state_probability.dims == ("lam", "mu", "t", "state")
    assert_allclose(result.mttf, (5 * LAM + MU) / (6 * LAM**2), rtol=1e-14)
    assert_allclose(result.state_probability.sum("state"), 1, rtol=1e-14)


def test_whole_numbers_can_be_swept_across_or_along_other_axes():
    n = rf.axis("n", [3, 1, 2])
    harmonic = xr.DataArray([11 / 6, 1, 1.5], coords=n.coords)
    crossed = rf.solve(pair(LAM, 0, n=n), [2, 1])
    assert_allclose(crossed.mttf, harmonic / LAM, rtol=1e-14)
    expected = (-np.expm1(-LAM * crossed.t)) ** n
    assert_allclose(crossed.unreliability, expected.transpose("n", ...), rtol=1e-13)
    assert_allclose(rf.solve(pair(0.1 * n, 0, n=n)).mttf, harmonic / (0.1 * n), rtol=1e-14)
    with pytest.raises(rf.ModelError, match="same states throughout"):
        rf.solve(pair(n=n), 1, measures=["state_probability"])


def test_a_special_value_at_the_start_of_an_axis_does_not_decide_the_plan():
    ageing = rf.solve(pair(rf.Weibull(rf.axis("shape", [1, 2]), 1000)), 500)
    assert_allclose(ageing.unavailability[0], rf.solve(pair(), 500).unavailability, rtol=1e-8)
    sharing = rf.model("load_sharing", n=2, life=rf.Weibull(2, 1), exponent=rf.axis("exponent", [0, 1]))
    assert "error" in rf.solve(sharing, 1)


def test_times_keep_their_order_and_a_number_has_no_dimension():
    result = rf.solve(pair(), [5, 0, 9, 5])
    assert result.t.values.tolist() == [5, 0, 9, 5]
    assert_allclose(
        result.unreliability, [rf.solve(pair(), t).unreliability for t in result.t.values], rtol=1e-13
    )
    assert rf.solve(pair(), 5).unreliability.dims == ()


def test_results_do_not_depend_on_the_thread_count():
    results = [rf.solve(pair(LAM, MU), [1, 50, 9000], threads=threads) for threads in (1, 2, 5)]
    for result in results[1:]:
        xr.testing.assert_identical(result, results[0])


def test_labels_units_and_record():
    result = rf.solve(pair(LAM), [1], time_unit="h")
    units = {name: result[name].units for name in ("t", "mttf", "hazard", "reliability")}
    assert units == {"t": "h", "mttf": "h", "hazard": "1/h", "reliability": "1"}
    assert all(variable.long_name for variable in result.data_vars.values())
    assert json.loads(result.attrs["model"])["failure"] == {"sweep": ["lam"], "shape": [300]}
    assert (result.attrs["method"], result.attrs["format_version"]) == ("matrix_exponential", 2)
    assert "units" not in rf.solve(pair(), 1).mttf.attrs


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": [1, -2]}, r"t\[1\] must be finite and not negative, but is -2"),
        ({"t": np.nan}, "t must be finite"),
        ({"t": -np.inf}, "not negative, but is -inf"),
        ({"t": []}, "flat sequence"),
        ({"t": [[1]]}, "flat sequence"),
        ({"t": "1"}, "flat sequence"),
        ({"t": range(10**12)}, "limit"),
        ({"measures": ["relibility"]}, "did you mean 'reliability'"),
        ({"measures": ["pdf"]}, "pdf depends on time; give t"),
        ({"measures": []}, "nothing to compute"),
        ({"rtol": 0}, "rtol must be"),
        ({"threads": 0}, "threads must be"),
        ({"seed": -1}, "seed must be"),
        ({"time_unit": 3}, "time_unit must be"),
        ({"method": "matrix_exponentail"}, "did you mean 'matrix_exponential'"),
        ({"method": "closed_form"}, "does not apply to this model"),
        ({"model": 3}, "model must be a model or a distribution"),
        ({"model": pair(rf.axis("t", [1, 2]))}, "an axis is named 't'"),
        ({"model": pair(LAM, MU), "t": np.arange(1e6)}, "GiB.*stream it"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(rf.ModelError, match=message):
        rf.solve(**{"model": pair(), **arguments})


class Custom(rf.Model):
    rate: rf.fields.Real

    def problem(self):
        return rf.problems.Chain.from_transitions([("up", "down", self.rate)], down=["down"])

    @rf.measure("Cost", needs=["unreliability"], default=True)
    def cost(self, t, values):
        return 100 * values["unreliability"] + t * self.rate

    @rf.measure("Root", timed=False)
    def root(self, t, values):
        return np.sqrt(self.rate - 2)


def test_a_model_adds_measures_of_its_own():
    rate = rf.axis("rate", [1.0, 2.0])
    result = rf.solve(Custom(rate=rate), [2, 1])
    assert_allclose(result.cost, 100 * result.unreliability + rate * result.t, rtol=1e-15)
    assert list(rf.solve(Custom(rate=rate), 1, measures=["cost"])) == ["cost"]


def test_a_nan_never_passes_in_silence():
    with pytest.warns(rf.AccuracyWarning, match="root at rate=1.0 could not be computed"):
        result = rf.solve(Custom(rate=rf.axis("rate", [6.0, 1.0])), measures=["root", "error"])
    assert_array_equal(result.error, [1e-12, np.inf])


def test_a_bad_rate_from_a_plugin_is_named_with_its_place():
    rates = np.linspace(1, 2, 100_000)
    rates[77_777] = -3
    with pytest.raises(rf.ModelError, match=r"from 'up' to 'down'.*but is -3 \(at rate=-3.0\)"):
        rf.solve(Custom(rate=rf.axis("rate", rates)))


def test_an_interrupt_stops_the_sweep_between_chunks():
    calls = []

    class Interrupted(Custom):
        def problem(self):
            calls.append(threading.current_thread())
            if len(calls) > 20 and calls[-1] is threading.main_thread():
                _thread.interrupt_main()
            return super().problem()

    threads_before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        rf.solve(Interrupted(rate=LAM * MU * rf.axis("x", range(200))), 1, measures=["pdf"], threads=2)
    assert len(calls) < 100
    assert threading.active_count() == threads_before


@pytest.mark.parametrize("shape", [(), (7,), (3, 20), (5, 1, 4, 3)])
@pytest.mark.parametrize("most", [1, 4, 13, 1000])
def test_chunks_tile_the_flattened_sweep(shape, most):
    points = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    seen = []
    for chunk in Chunks(shape, box_of_at_most(most, shape)):
        assert chunk.start == len(seen)
        assert chunk.size == points[chunk.box].size <= most
        seen += points[chunk.box].ravel().tolist()
    assert seen == list(range(points.size))


def test_an_unknown_vector_path_is_refused(monkeypatch):
    monkeypatch.setenv("RELFRAME_SIMD", "mmx")
    with pytest.raises(rf.ModelError, match="runs only: baseline"):
        rf.solve(pair())


@pytest.mark.thorough
def test_the_library_is_quiet_light_and_leaves_global_state_alone():
    code = """
import sys, warnings, numpy as np, xarray, scipy.special, scipy.sparse
def state():
    return np.geterr(), list(warnings.filters), np.random.get_state()[1].tolist(), 5e-324 * np.ones(1)[0] > 0
before, modules = state(), set(sys.modules)
import relframe as rf
heavy = {"matplotlib", "dask", "zarr", "typer", "rich", "scipy.stats"}
assert not heavy & (set(sys.modules) - modules), heavy & set(sys.modules)
rf.solve(rf.model("repairable_group", n=3, failure=rf.axis("x", np.arange(1e5))), [0, 1])
rf.solve(rf.model("load_sharing", n=3, life=rf.Weibull(0.5, 1), exponent=1), [0, 1], progress=True)
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("", "")
