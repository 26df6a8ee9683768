import warnings

import mpmath as mp
import numpy as np
import pytest
import xarray as xr

import relframe as rf
from relframe.analysis import sensitivity


def group(lam=1e-4, mu=0.1, common=1e-6):
    return rf.model("repairable_group", n=3, failure=[lam, 1.5 * lam, 3 * lam], repair=mu, common=common)


def exact_group(measure, t, lam, mu, common):
    q = mp.zeros(4)
    for failed, factor in enumerate((3, 3, 3)):
        q[failed, failed + 1] += factor * lam
        q[failed, 3] += common
        if failed:
            q[failed, failed - 1] = mu
    for row in range(3):
        q[row, row] = -sum(q[row, :])
    if measure == "mttf":
        return mp.lu_solve(-q[:3, :3], mp.ones(3, 1))[0]
    return mp.expm(q * t)[0, 3]


def exact_derivative(measure, t, values, name):
    with mp.workdps(130):
        at = {key: mp.mpf(value) for key, value in values.items()}
        step = (at[name] or mp.mpf("1e-50")) * mp.mpf("1e-20")
        above = exact_group(measure, t, **at | {name: at[name] + step})
        return float((above - exact_group(measure, t, **at)) / step)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("values", "t"),
    [
        ({"lam": 1e-4, "mu": 0.1, "common": 1e-6}, 8760),
        ({"lam": 1e-14, "mu": 0.5, "common": 0.0}, 2),
        ({"lam": 1e-3, "mu": 0.0, "common": 1e-22}, 100),
        ({"lam": 2e5, "mu": 1e6, "common": 10.0}, 1e-3),
    ],
    ids=["ordinary", "1e-40 and a zero rate", "no repair and a tiny elasticity", "far tail"],
)
def test_chain_derivatives_match_mpmath(values, t):
    found = sensitivity(group, t, measures=["reliability", "unreliability", "mttf"], at=values)
    for name in values:
        one = found.sel(parameter=name)
        slope = exact_derivative("unreliability", t, values, name)
        assert one.unreliability_derivative == pytest.approx(slope, rel=1e-6, abs=0)
        assert one.reliability_derivative == pytest.approx(-slope, rel=1e-6, abs=0)
        slope = exact_derivative("mttf", t, values, name)
        assert one.mttf_derivative == pytest.approx(slope, rel=1e-6, abs=0)
        assert one.mttf_elasticity == pytest.approx(slope * values[name] / one.mttf.item(), rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(2, 6))
def test_stated_errors_cover_the_true_ones(seed):
    random = np.random.default_rng(seed)
    lam = 10 ** random.uniform(-12, 6)
    values = {
        "lam": lam,
        "mu": lam * 10 ** random.uniform(-9, 6),
        "common": lam * 10 ** random.uniform(-14, 1),
    }
    t = 10 ** random.uniform(-6, 1) / lam
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rf.AccuracyWarning)
        found = sensitivity(group, t, measures=["unreliability"], at=values)
    for name in values:
        one = found.sel(parameter=name)
        true = exact_derivative("unreliability", t, values, name)
        assert abs(one.unreliability_derivative - true) <= one.unreliability_error


@pytest.mark.parametrize("shape", [0.2, 2.5, 20])
def test_weibull_elasticities_from_the_first_instant_to_the_far_tail(shape):
    hazards = np.array([1e-40, 1e-9, 0.3, 5, 400])
    t = 9000 * hazards ** (1 / shape)
    found = sensitivity(rf.Weibull(shape, 9000), t, measures=["reliability"]).reliability_elasticity
    assert list(found.parameter) == ["shape", "scale"]
    np.testing.assert_allclose(found.sel(parameter="scale"), shape * hazards, rtol=1e-6)
    np.testing.assert_allclose(found.sel(parameter="shape"), -hazards * np.log(hazards), rtol=1e-6)


class Demand(rf.Model):
    """A unit that starts with some probability, and then fails at a constant rate."""

    starts: rf.fields.Probability
    rate: rf.fields.Rate

    def problem(self):
        initial = {"up": self.starts, "down": 1 - self.starts}
        return rf.problems.Chain.from_transitions([("up", "down", self.rate)], down="down", initial=initial)


def test_a_sweep_that_reaches_both_bounds_of_a_probability():
    starts = rf.axis("starts", [0, 0.01, 0.5, 1 - 1e-9, 1])
    found = sensitivity(Demand(starts=starts, rate=1e-3), [100, 500], measures=["reliability"])
    assert found.reliability_derivative.dims == ("parameter", "starts", "t")
    survives = np.exp(-1e-3 * found.t)
    slope = found.reliability_derivative
    np.testing.assert_allclose(slope.sel(parameter="starts") / survives, 1, rtol=1e-6)
    np.testing.assert_allclose(
        slope.sel(parameter="rate"), -starts * found.t * survives, rtol=1e-6, atol=1e-9
    )


def test_paths_add_up_to_the_function_s_named_value():
    named = sensitivity(group, measures=["mttf"]).mttf_elasticity
    paths = sensitivity(group(), measures=["mttf"]).mttf_elasticity
    assert list(paths.parameter) == ["failure[0]", "failure[1]", "failure[2]", "repair", "common"]
    assert paths[:3].sum() == pytest.approx(named.sel(parameter="lam").item(), rel=1e-8)
    assert paths.sum() == pytest.approx(-1, rel=1e-8)


def test_the_likeliest_state_keeps_its_digits():
    unit = rf.model("markov", transitions=[["up", "down", 1e-20]], down="down")
    found = sensitivity(unit, 3, measures=["state_probability"])
    np.testing.assert_allclose(found.state_probability_derivative[0], [-3, 3], rtol=1e-6)


def test_a_parameter_without_effect_has_derivative_zero():
    model = rf.model("repairable_group", n=2, failure=1e-3, repair=[0.1, 0.2])
    found = sensitivity(model, [0, 10], parameters="repair[1]", measures=["mttf", "unreliability"])
    assert not found.mttf_derivative.any()
    assert not found.unreliability_derivative.any()


def test_a_kink_is_reported():
    with pytest.warns(rf.AccuracyWarning, match="parameter=location, t=50.*kink"):
        found = sensitivity(
            rf.Weibull(1, 100, 50), [50, 50.01], measures=["unreliability"], parameters=["location"]
        )
    assert found.unreliability_derivative[0, 1] == pytest.approx(-np.exp(-1e-4) / 100, rel=1e-6)


def test_a_tiny_elasticity_says_what_was_reached():
    def faint(x=1.0):
        return rf.Exponential(1 + 1e-9 * np.sin(x))

    with pytest.warns(rf.AccuracyWarning, match="reached a relative error of .*elasticity is only"):
        found = sensitivity(faint, 1, measures=["cumulative_hazard"])
    assert abs(found.cumulative_hazard_derivative - 1e-9 * np.cos(1)) <= found.cumulative_hazard_error


def test_whole_numbers_and_tied_parameters_are_left_out():
    def build(n=2, lam=1e-3, crews="unused"):
        return rf.model("repairable_group", n=n, failure=[lam] * n)

    assert list(sensitivity(build).parameter) == ["lam"]
    chain = rf.model("markov", transitions=[[0, 1, 1.0], [1, 2, 2.0]], down=2, initial={0: 0.5, 1: 0.5})
    assert list(sensitivity(chain).parameter) == ["transitions[0][2]", "transitions[1][2]"]


def test_the_result_survives_netcdf(tmp_path):
    found = sensitivity(
        group, [0, 10], at={"mu": rf.axis("mu", [0.1, 1], units="1/h")}, measures="unreliability"
    )
    found.to_netcdf(tmp_path / "found.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "found.nc"), found)
    assert found.mu.units == "1/h"


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (group(), {"parameters": ["repiar"]}, "did you mean 'repair'"),
        (group(), {"parameters": ["failure"]}, r"name one, such as 'failure\[0\]'"),
        (group(), {"parameters": ["n"]}, "no derivative"),
        (group(), {"parameters": []}, "empty"),
        (group(), {"rtoll": 1e-3}, "did you mean 'rtol'"),
        (group, {"at": {"lamm": 1}}, "did you mean 'lam'"),
        (group(rf.axis("parameter", [1.0, 2.0])), {}, "rename the axis"),
        (lambda lam: group(lam), {}, "needs a value for lam"),
        (lambda lam=1: lam, {}, "the function's result must be a model"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(rf.ModelError, match=message):
        sensitivity(model, **options)
