import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import relframe as rf
from relframe.fields import Positive

LIVES = [
    rf.Weibull(0.2, 1e3),
    rf.Weibull(2, 1e-9),
    rf.Weibull(20, 1e12),
    rf.Lognormal(3, 0.5),
    rf.Gamma(3, 7),
    rf.Weibull(2.5, 10, location=5),
    rf.Bathtub(0.5, 1e4, 1e-4, 4, 1e3),
    rf.PiecewiseHazard([0, 3, 7], [0, 2, 1]),
    rf.PiecewiseHazard([0, 3, 7], [1, 0, 4], "linear"),
]


@pytest.mark.parametrize("given", ["hazard", "cumulative_hazard"])
@pytest.mark.parametrize("known", LIVES, ids=repr)
def test_the_rest_is_derived_in_both_tails(known, given):
    life = rf.Hazard(**{given: getattr(known, given)}, kinks=known.kinks())
    t = known.inverse_cumulative_hazard(np.geomspace(1e-6 if known.kinks() else 1e-40, 1e5, 60))
    u = known.cumulative_hazard(t)
    assert_allclose(life.cumulative_hazard(t), u, rtol=1e-9 if known.kinks() else 1e-12)
    assert_allclose(life.hazard(t), known.hazard(t), rtol=2e-11)
    assert_allclose(life.inverse_cumulative_hazard(u), t, rtol=1e-12)
    assert life.hazard(0.0) == pytest.approx(known.hazard(0.0))
    assert life.inverse_cumulative_hazard(0.0) == life.failure_free_period() == known.failure_free_period()


def test_an_undeclared_jump_is_found():
    life = rf.Hazard(lambda t: np.where(t < math.pi, 1.0, 5.0))
    t = np.array([3, 3.1416, 4, 50])
    assert_allclose(life.cumulative_hazard(t), t + 4 * np.maximum(t - math.pi, 0), rtol=1e-13)


def test_hazard_just_after_a_jump():
    life = rf.Hazard(cumulative_hazard=lambda t: t + 4 * np.maximum(t - 3, 0), kinks=3)
    assert_allclose(life.hazard(np.array([3 - 1e-13, 3, 3 + 1e-13])), [1, 5, 5], rtol=1e-11)


def test_bounded_cumulative_hazard():
    life = rf.Hazard(lambda t: np.exp(-t))
    assert_allclose(
        life.cumulative_hazard(np.array([1e-30, 1, np.inf])), [1e-30, 1 - 1 / math.e, 1], rtol=1e-13
    )
    assert_allclose(life.inverse_cumulative_hazard(np.array([0.5, 2])), [math.log(2), np.inf], rtol=1e-13)


def test_periodic_and_scalar_hazards():
    t = np.array([0.1, 40, 5000])
    assert_allclose(rf.Hazard(lambda t: 1 + np.sin(t)).cumulative_hazard(t), t + 1 - np.cos(t), rtol=1e-12)
    assert_allclose(rf.Hazard(lambda t: 2).cumulative_hazard(t), 2 * t, rtol=1e-13)


def test_a_hazard_is_only_called_if_that_is_all_that_is_needed():
    sizes = []
    rf.Hazard(lambda t: sizes.append(t.size) or t).hazard(np.arange(5.0))
    assert sum(sizes) < 10


def test_values_do_not_depend_on_earlier_calls():
    fresh, used = (rf.Hazard(lambda t: np.sqrt(t) + np.cos(t) ** 2) for _ in range(2))
    used.cumulative_hazard(np.array([1e-30, 900.0]))
    assert_array_equal(fresh.cumulative_hazard(np.arange(9.0)), used.cumulative_hazard(np.arange(9.0)))


def delayed(t, shape, delay):
    return np.where(t < delay, 0.0, shape * np.maximum(t - delay, 0) ** (shape - 1))


def test_swept_parameters_and_kinks():
    shape, delay = rf.axis("shape", [1, 2, 3.5]), rf.axis("delay", [0, 0.3, 2])
    life = rf.Hazard(delayed, kinks=[delay], parameters={"shape": shape, "delay": delay})
    found, expected = (
        rf.solve(model, [0, 1, 2.5], measures=["unreliability", "pdf"]).transpose("shape", "delay", "t")
        for model in (pickle.loads(pickle.dumps(life)), rf.Weibull(shape, 1, delay))
    )
    assert_allclose(found.to_dataarray(), expected.to_dataarray(), rtol=1e-12)


class Gompertz(rf.Distribution):
    scale: Positive

    def hazard(self, t):
        return np.exp(t / self.scale) / self.scale


class LogLogistic(rf.Distribution):
    def cumulative_hazard(self, t):
        return np.log1p(t**3)


def test_a_subclass_needs_one_method():
    t = np.array([1e-20, 0.5, 30])
    life = Gompertz(scale=2)
    assert_allclose(life.cumulative_hazard(t), np.expm1(t / 2), rtol=1e-12)
    assert_allclose(
        pickle.loads(pickle.dumps(life)).inverse_cumulative_hazard(np.expm1(t / 2)), t, rtol=1e-12
    )
    assert_allclose(LogLogistic().hazard(t), 3 * t**2 / (1 + t**3), rtol=1e-11)
    with pytest.raises(rf.ModelError, match="must define hazard"):
        rf.Distribution().hazard(1.0)


def fading(t):
    return 1 - t


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"hazard": fading}, r"'fading' is negative \(.*\) at t=[13]"),
        ({"hazard": lambda t: np.where((t > 1) & (t < 2), np.nan, 1)}, r"is NaN at t=1"),
        ({"cumulative_hazard": np.sin}, r"'sin' falls at t=3"),
        ({"hazard": math.exp}, "whole arrays"),
        ({"hazard": lambda t: 1 if t < 2 else 3}, "whole arrays"),
        ({"hazard": np.max}, "whole arrays"),
        ({"hazard": lambda t, rate: rate}, r"is called as f\(t\)"),
        ({"hazard": lambda t: None}, "real numbers"),
        ({"hazard": "t + 1"}, "must be a function"),
        ({}, "give a function"),
    ],
)
def test_bad_functions_are_named(parameters, message):
    with pytest.raises(rf.ModelError, match=message):
        rf.solve({"type": "hazard", **parameters}, [0.5, 3], measures=["pdf"])


def test_a_hazard_need_only_be_valid_up_to_the_times_asked():
    assert rf.Hazard(fading).cumulative_hazard(0.99) == pytest.approx(0.99 - 0.99**2 / 2, rel=1e-13)


def test_what_cannot_be_derived_warns():
    with pytest.warns(rf.AccuracyWarning, match="declare its jumps"):
        rf.Hazard(lambda t: 1e-6 * (t % 1 < 0.3)).cumulative_hazard(1e6)
    with pytest.warns(rf.AccuracyWarning, match="give the hazard too"):
        rf.Hazard(cumulative_hazard=lambda t: -np.expm1(-t)).hazard(25.0)


def test_piecewise_hazard_by_hand():
    steps = rf.model("piecewise_hazard", times=[0, 2, 3, 5], rates=[0, 4, 0, 1])
    assert_allclose(steps.cumulative_hazard(np.array([1, 2.5, 4, 7])), [0, 2, 4, 6])
    assert_allclose(steps.inverse_cumulative_hazard(np.array([0, 2, 4, 6])), [2, 2.5, 5, 7])
    ramp = rf.PiecewiseHazard([0, 2], [rf.axis("first", [0, 4]), 2], "linear")
    result = rf.solve(ramp, [1, 3], measures=["hazard", "cumulative_hazard"])
    assert_allclose(result.hazard, [[1, 2], [3, 2]])
    assert_allclose(result.cumulative_hazard, [[0.5, 4], [3.5, 8]])


@pytest.mark.parametrize(
    ("times", "message"), [([1, 2], "start at 0"), ([0, 0], "must rise"), ([0], "one rate for each")]
)
def test_bad_knots(times, message):
    with pytest.raises(rf.ModelError, match=message):
        rf.PiecewiseHazard(times, [1, 2])
