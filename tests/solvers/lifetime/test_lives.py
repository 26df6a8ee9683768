"""Mean lives, B lives and lives from a given age."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from solvers.structures.oracles import CURVES, agree, close

import relframe as rf


def mttf(model):
    return rf.solve(model, measures=["mttf"]).mttf


class HiddenKink(rf.Distribution):
    """A failure-free period that it does not declare."""

    shape: rf.fields.Positive
    at: rf.fields.Positive

    def cumulative_hazard(self, t):
        return np.maximum(t - self.at, 0) ** self.shape

    def hazard(self, t):
        return np.where(t > self.at, self.shape * np.abs(t - self.at) ** (self.shape - 1), 0)

    def inverse_cumulative_hazard(self, u):
        return self.at + u ** (1 / self.shape)


@pytest.mark.parametrize("delay", [0, 1e-3, 1e4])
def test_weibull_mean_and_quantiles(delay):
    shape, scale = rf.axis("shape", np.geomspace(0.2, 20, 15)), rf.axis("scale", np.geomspace(1e-6, 1e12, 13))
    result = rf.solve(rf.Weibull(shape, scale, delay * scale), measures=["mttf", "b10", "b0.001", "b99.9"])
    close(result.mttf, (delay + special.gamma(1 + 1 / shape)) * scale, 1e-8)
    for name, share in [("b10", 0.1), ("b0.001", 1e-5), ("b99.9", 0.999)]:
        close(result[name], (delay + (-np.log1p(-share)) ** (1 / shape)) * scale, 1e-8)


def test_sharp_and_wide_lognormal_lives():
    sigma = rf.axis("sigma", np.geomspace(1e-9, 10, 21))
    close(mttf(rf.Lognormal(3, sigma)), np.exp(3 + sigma**2 / 2), 1e-8)


def test_unknown_kinks_are_found_and_the_error_is_honest():
    shape, at = rf.axis("shape", [0.3, 0.5, 1, 2, 3]), rf.axis("at", np.geomspace(1e-3, 1e3, 40))
    for rtol in (1e-4, 1e-8):
        result = rf.solve(HiddenKink(shape, at), measures=["mttf", "error"], rtol=rtol)
        assert (abs(result.mttf / (special.gamma(1 + 1 / shape) + at) - 1) <= result.error).all()


@pytest.mark.parametrize(("power", "mean"), [(3, 0.5), (1.1, 10), (1.005, 200), (1, np.inf), (0.5, np.inf)])
def test_power_law_tails(power, mean):
    close(mttf(stats.lomax(power, scale=1e3)), 1e3 * mean, 1e-8)


@pytest.mark.parametrize(("slow", "mean"), [(1e-30, 1e10 + 1), (0, np.inf)])
def test_a_rare_long_life_is_not_missed(slow, mean):
    chain = rf.model("markov", transitions=[[0, 2, 1], [0, 1, 1e-20], [1, 2, slow]], down=[2])
    close(mttf(rf.model("series", blocks=[chain])), mean, 1e-8)


def test_quantiles_that_are_never_or_at_once_reached():
    chain = rf.model("markov", transitions=[[0, 2, 1], [0, 1, 1]], down=[2])
    result = rf.solve(chain, measures=["b25", "b60"])
    close([result.b25, result.b60], [np.log(2) / 2, np.inf])
    assert rf.solve(rf.Normal(0, 1), measures=["b10"]).b10 == 0


def test_lives_count_from_a_late_start():
    late = rf.model("markov", transitions=[[0, 1, 0.5]], down=[1], start=100)
    result = rf.solve(
        rf.model("series", blocks=[late, late]), 101, measures=["mttf", "b50", "mean_unavailability"]
    )
    close([result.mttf, result.b50, result.mean_unavailability], [1, np.log(2), np.exp(-1)])
    close(mttf(rf.model("survivor", block=late, age=3)), 2)


@given(st.floats(-0.7, 1.3), st.floats(-6, 12), st.floats(-3, 3))
def test_a_short_time_after_any_age_stays_relative(shape, scale, age):
    shape, scale = 10**shape, 10**scale
    age = scale * 10**age
    t = age * np.array([0, 1e-30, 1e-15, 1e-9, 1e-5, 1e-2, 10])
    result = rf.solve(rf.model("survivor", block=rf.Weibull(shape, scale), age=age), t, measures=CURVES)
    close(result.cumulative_hazard, (age / scale) ** shape * np.expm1(shape * np.log1p(t / age)), 1e-8)
    close(result.hazard, rf.Weibull(shape, scale).hazard(age + t))


def test_mean_residual_life():
    age = rf.axis("age", [0, 1, 30, 1e6])
    close(
        mttf(rf.model("survivor", block=rf.Weibull(2, 1), age=age)),
        np.sqrt(np.pi) / 2 * special.erfcx(age),
        1e-8,
    )
    pair = rf.model("parallel", blocks=[rf.Exponential(1)] * 2)
    close(mttf(rf.model("survivor", block=pair, age=age)), (2 - np.exp(-age) / 2) / (2 - np.exp(-age)), 1e-8)


def test_ageing_inside_a_failure_free_period():
    agree(rf.model("survivor", block=rf.Weibull(0.5, 10, 7), age=3), rf.Weibull(0.5, 10, 4), [0, 2, 5, 1e4])


def test_an_impossible_age_is_refused():
    with pytest.raises(rf.ModelError, match="cannot survive to the age 2"):
        rf.solve(rf.model("survivor", block=stats.uniform(0, 1), age=2), 1)


@pytest.mark.parametrize("life", [rf.Lognormal(0, 30), rf.model("series", blocks=[rf.Exponential(1e-308)])])
def test_a_mean_past_the_last_time_is_not_known_and_not_infinite(life):
    with pytest.warns(rf.AccuracyWarning, match="mttf could not be computed"):
        assert np.isnan(rf.solve(life, measures=["mttf"]).mttf)


def test_lives_near_the_end_of_the_floats():
    cases = [
        (rf.Lognormal(0, 22), np.exp(242), np.exp(22 * stats.norm.ppf(0.1))),
        (rf.Weibull(2, 1e260), 1e260 * np.sqrt(np.pi) / 2, 1e260 * np.sqrt(-np.log(0.9))),
        (rf.model("series", blocks=[rf.Exponential(1e-280)]), 1e280, -1e280 * np.log(0.9)),
    ]
    for life, mean, b10 in cases:
        result = rf.solve(life, measures=["mttf", "b10"])
        assert_allclose([result.mttf, result.b10], [mean, b10], rtol=1e-8)


def demands(chance, interval):
    idle = rf.model("markov", transitions=[["up", "down", 0.0]], down="down")
    phase = {"model": idle, "duration": interval, "then": [["up", "down", chance]]}
    return rf.model("phased_mission", cycle=True, phases=[phase])


@pytest.mark.parametrize("wrap", [None, "series"])
def test_a_b_life_on_a_step_is_the_time_of_the_step(wrap):
    model = demands(rf.axis("chance", [0.01, 0.1, 0.004, 0.5]), 730)
    model = rf.model(wrap, blocks=[model]) if wrap else model
    result = rf.solve(model, measures=["b1", "b19", "b50"])
    assert result.b1.values.tolist() == [730, 730, 3 * 730, 730]
    assert result.b19.values.tolist() == [21 * 730, 2 * 730, 53 * 730, 730]
    assert result.b50.values.tolist() == [69 * 730, 7 * 730, 173 * 730, 730]


def test_a_b_life_on_a_plateau_is_its_start():
    rate = -np.log(0.9) / 100
    for life in (rf.PiecewiseHazard([0, 100, 900], [rate, 0, 1]), rf.PiecewiseHazard([0, 100], [rate, 0])):
        assert_allclose(rf.solve(life, measures=["b10"]).b10, 100, rtol=1e-9)


def test_a_b_life_that_is_only_approached_is_infinite():
    safe = rf.axis("safe", [1e-3, 9e-3, 0.999e-3])
    result = rf.solve(
        rf.model("markov", transitions=[[0, 1, 1e-3], [0, 2, safe]], down=1), measures=["b50", "b10"]
    )
    assert_allclose(result.b50, [np.inf, np.inf, -np.log(1 - 0.9995) / 1.999e-3], rtol=1e-8)
    assert result.b10[1] == np.inf


@pytest.mark.parametrize(
    ("model", "onset", "limit"),
    [
        (rf.model("load_sharing", n=2, life=rf.Weibull(0.5, 1000, 400), exponent=1), 400, np.pi / 2000),
        (rf.model("repairable_group", n=2, failure=rf.Weibull(0.5, 1000, 400)), 400, 1e-3),
        (rf.model("standby", n=2, active=rf.Weibull(0.5, 1000, 400)), 800, np.pi / 4000),
        (rf.model("load_sharing", n=2, life=rf.Weibull(0.3, 1000, 400), exponent=1), 400, np.inf),
        (rf.model("load_sharing", n=5, life=rf.Weibull(0.5, 1000, 400), exponent=1), 400, 0),
        (rf.model("standby", n=3, active=rf.Weibull(0.25, 1000, 400)), 1200, np.inf),
    ],
)
def test_rates_at_the_end_of_a_failure_free_period_are_those_just_after_it(model, onset, limit):
    for system in (model, rf.model("series", blocks=[model])):
        result = rf.solve(system, [0, onset / 2, onset], measures=["hazard", "pdf"], rtol=1e-6)
        assert_allclose(result.to_dataarray(), [[0, 0, limit]] * 2, rtol=1e-6)


@pytest.mark.parametrize("life", [stats.fisk(1), stats.fisk(0.9), stats.burr(0.8, 2)])
def test_a_tail_whose_formula_overflows_has_no_mean(life):
    assert rf.solve(life, measures=["mttf"]).mttf == np.inf
