import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf
from solvers.markov.ageing_oracles import (
    CURVES,
    WHOLE,
    assert_within_error,
    check_change_of_clock,
    death_chain,
    solve,
)

import relframe as rf
from relframe._core.markov.collocation import STAGES
from relframe._solvers.markov.course import StepControl
from relframe._solvers.markov.legs import Leg
from relframe._solvers.markov.time_varying import march
from relframe.distributions import Hazard, PiecewiseHazard
from relframe.problems import Chain

# These chains are odd on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::relframe.ModelWarning")

STIFF_PAIR = [[0, 1, 2.0], [1, 0, 1e12], [1, 2, 1.0], [2, 1, 1e12]]


class DelayedGamma(rf.Distribution):
    """A thousandth of this life is over before the first time after 5 that a double can hold."""

    def hazard(self, t):
        return np.where(t < 5, 0, rf.Gamma(0.2, 3).hazard(np.maximum(t - 5, 0)))

    def cumulative_hazard(self, t):
        return rf.Gamma(0.2, 3).cumulative_hazard(np.maximum(t - 5, 0))

    def kinks(self):
        return (5.0,)


def unit(rate, **more):
    return rf.model("markov", transitions=[["up", "down", rate]], down="down", **more)


def pair(scale=1.0, shape=2.0, repair=0.05):
    lives = {"fail_a": rf.Weibull(shape, 2000 * scale), "fail_b": rf.Weibull(2.5, 900 * scale)}
    return rf.model("repairable_pair", **lives, repair_a=repair / scale, repair_b=repair / scale)


def test_each_method_has_the_order_of_its_table(monkeypatch):
    law, errors = rf.Weibull(2.5, 10), []
    chain = Chain.from_transitions([(0, 1, law)], down=1)
    exact = 0.5 * np.exp(law.cumulative_hazard(100.0) - law.cumulative_hazard(110.0))
    for steps in (16, 32):
        monkeypatch.setattr(march, "scan", lambda *_, n=steps: [np.linspace(100, 110, n + 1)[:, None]])
        stepper = march.RadauStepper(
            chain, False, rf.Request(np.empty((0, 1)), frozenset()), StepControl(1e6)
        )
        rows = Leg.surviving(np.full((2, 1, 1, 2), 0.5), np.zeros(2, bool))
        end = stepper.march(rows, march.Span(np.arange(1), np.array([100.0]), np.array([[110.0]])), []).end
        errors.append(abs(end.shape[:, 0, 0, 0] / exact - 1))
    assert_allclose(np.log2(errors[0] / errors[1]), 2 * np.array(STAGES) - 1, atol=0.4)


def test_reference_pair(every_simd_path):
    transitions = [
        ["two", "one", rf.Weibull(0.5, 5000)],
        ["one", "two", 0.1],
        ["one", "down", rf.Weibull(0.7, 2000)],
        ["down", "one", 0.1],
    ]
    result = rf.solve(rf.model("markov", transitions=transitions, down="down"), [0.1, 100, 8760])
    assert_allclose(
        result.unreliability, [2.53100499818e-06, 1.73456219170e-03, 6.12307361484e-03], rtol=1e-9
    )
    assert_allclose(result.hazard, [3.02540635166e-05, 6.33728374095e-06, 1.69357488670e-07], rtol=1e-9)
    assert_allclose(
        result.unavailability, [2.51952165612e-06, 7.13959161863e-05, 1.69893258150e-06], rtol=1e-9
    )


@pytest.mark.parametrize(("shape", "repair"), [(0.2, 1e-2), (2.5, 3.0), (3.5, 1e9)])
def test_constant_repair_of_ageing_units_against_quadrature(shape, repair):
    def down(t):
        def integrand(back):
            worn = (t / 100) ** shape - ((t - back) / 100) ** shape
            return shape / 100 * ((t - back) / 100) ** (shape - 1) * mp.exp(-worn - repair * back)

        if shape < 1:  # in terms of H, the integrand is smooth
            total = (t / 100) ** shape
            return mp.quad(lambda u: mp.exp(u - total - repair * (t - 100 * u ** (1 / shape))), [0, total])
        return mp.quad(integrand, np.minimum([0, 4 / repair, 60 / repair], t))

    life, t = rf.Weibull(shape, 100), [0.01, 7, 150]
    with mp.workdps(25):
        exact = np.array([float(down(mp.mpf(time))) for time in t])
    model = rf.model("repairable_group", n=3, failure=life, repair=repair, crews=3)
    assert_within_error(solve(model, t, ["unavailability"]), {"unavailability": exact**3})


@pytest.mark.parametrize("rtol", [1e-3, 1e-8, 1e-12])
def test_a_ratio_of_1e12_between_repair_and_wear(rtol, every_simd_path):
    check_change_of_clock(
        STIFF_PAIR, [2], rf.Weibull(2.5, 10), [1e-6, 1e-3, 1, 1e6], CURVES + WHOLE, rtol=rtol
    )


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("transitions", "law", "t"),
    [
        (death_chain(40), rf.Weibull(0.5, 10), [0.1]),
        (death_chain(120), rf.Weibull(2, 10), [5, 10]),
        (death_chain(3), rf.Weibull(0.2, 10, 5), [1, 5 + 1e-9, 6, 1e15]),
        (death_chain(3), rf.Weibull(0.3, 10, 5).scaled(2).accelerated(3), [1, 2, 100]),
        (death_chain(2), DelayedGamma(), [5.001, 6]),
        (death_chain(4), rf.Weibull(20, 10), [2, 13.5, 20, 1e12]),
        ([[i, i + 1, 1.0] for i in range(4)], rf.Weibull(3, 10), [2, 77, 1e3, 1e5, 1e30]),
        (death_chain(3), rf.Lognormal(2, 0.2), [1, 7, 12]),
        (death_chain(3), PiecewiseHazard([0, 1, 2, 5], [0, 3, 0, 1e-3]), [0.5, 1, 2, 3, 5, 1e3]),
        (death_chain(3), PiecewiseHazard([0, 1, 2, 5], [0, 0, 2, 1e-3], "linear"), [1, 2, 3, 1e3]),
    ],
)
def test_deep_chains_singular_hazards_jumps_and_far_tails(transitions, law, t):
    check_change_of_clock(transitions, [len(transitions)], law, t, CURVES)


@pytest.mark.parametrize(
    ("hazard", "cumulative"),
    [
        (
            lambda t: 1e-4 + np.exp(-(((t - 3333) / 0.3) ** 2)),
            lambda t: 1e-4 * t + 0.15 * np.pi**0.5 * (1 + erf((t - 3333) / 0.3)),
        ),
        (
            lambda t: 1e-4 + 0.1 * ((t > 3333) & (t < 3334)),
            lambda t: 1e-4 * t + 0.1 * np.clip(t - 3333, 0, 1),
        ),
        (lambda t: 1e-3 * (t > 3333), lambda t: 1e-3 * np.maximum(t - 3333, 0)),
        (lambda t: 1e-7 * np.maximum(t - 3333, 0), lambda t: 5e-8 * np.maximum(t - 3333, 0) ** 2),
        (lambda t: 1e-4 * (1 + np.sin(t / 20)), lambda t: 1e-4 * (t + 20 * (1 - np.cos(t / 20)))),
        (lambda t: 1e-4 + 50 * np.exp(-100 * t), lambda t: 1e-4 * t - 0.5 * np.expm1(-100 * t)),
    ],
    ids=["spike", "pulse", "switch", "ramp", "periodic", "burn-in"],
)
def test_features_that_were_not_declared_are_found(hazard, cumulative):
    check_change_of_clock(death_chain(2), [2], Hazard(hazard, cumulative), [3000, 1e4], CURVES)


def test_unlike_units_in_parallel():
    lives = [rf.Weibull(1.5 + 0.3 * i, 10) for i in range(7)]
    transitions = [[s, s | 1 << i, life] for s in range(128) for i, life in enumerate(lives)]
    result = solve(rf.model("markov", transitions=transitions, down=127), [0.01, 5], ["unreliability"])
    exact = np.prod([life.unreliability(result.t.values) for life in lives], axis=0)
    assert_within_error(result, {"unreliability": exact})


def test_the_mean_life_finds_a_narrow_feature():
    model = unit(lambda t: 1e-3 + 2.0 * ((t > 700) & (t < 700.5)))
    at = np.exp(-0.7)
    exact = 1000 * (1 - at) + at * (-np.expm1(-1.0005) / 2.001 + 1000 * np.exp(-1.0005))
    assert_within_error(solve(model, None, ["mttf"]), {"mttf": exact})


@pytest.mark.parametrize("seed", range(12))
def test_random_chains(seed):
    random = np.random.default_rng(seed)
    size = random.integers(3, 9)
    ends = [(i, i + 1) for i in range(size - 1)] + random.integers(size, size=(2 * size, 2)).tolist()
    transitions = [[int(a), int(b), 10 ** random.uniform(-12, 6)] for a, b in ends]
    law = rf.Weibull(0.2 * 100 ** random.random(), 10 ** random.uniform(-6, 12))
    t = law.inverse_cumulative_hazard(np.sort(10 ** random.uniform(-8, 14, 5)))
    check_change_of_clock(transitions, [int(size) - 1], law, t, CURVES + WHOLE)


@pytest.mark.parametrize(("shape", "scale"), [(0.2, 1e-6), (1.5, 1e12), (20, 3.0)])
def test_mean_life(shape, scale):
    exact = scale * (1 + math.gamma(1 + 1 / shape))
    assert_within_error(solve(unit(rf.Weibull(shape, scale, scale)), None, ["mttf"]), {"mttf": exact})


def test_mean_life_is_infinite_if_failure_is_not_certain():
    escape = rf.model("markov", transitions=[[0, 1, rf.Weibull(2, 1)], [0, 2, 1e-50]], down=1)
    assert rf.solve(escape).mttf == np.inf
    assert rf.solve(unit(lambda t: np.exp(-t))).mttf == np.inf
    ever_rarer = rf.model("repairable_group", n=2, failure=rf.Weibull(0.3, 10), repair=1e6)
    assert rf.solve(ever_rarer).mttf == np.inf


def test_a_later_start():
    t = np.array([3.0, 3.001, 4.5])
    result = solve(unit(rf.LinearHazard(2), start=3), t, ["reliability", "mean_unavailability", "mttf"])
    lived = [mp.quad(lambda s: mp.exp(9 - s * s), [3, end]) for end in (*t[1:], 9)]
    mean = [0, 1 - lived[0] / (t[1] - 3), 1 - lived[1] / 1.5]
    assert_within_error(
        result, {"reliability": np.exp(9 - t**2), "mean_unavailability": mean, "mttf": lived[2]}
    )
    with pytest.raises(rf.ModelError, match="before start"):
        rf.solve(unit(rf.LinearHazard(2), start=3), 1)


def test_starting_partly_or_wholly_down():
    share = rf.axis("share", [0, 0.25, 1])
    result = rf.solve(unit(rf.LinearHazard(2), initial={"up": 1 - share, "down": share}), 1)
    assert_allclose(result.reliability, (1 - share) / np.e, rtol=1e-9)
    assert_allclose(result.mttf, (1 - share) * np.pi**0.5 / 2, rtol=1e-9)
    assert not np.isnan(result.hazard).any()


@pytest.mark.parametrize(("shape", "limit"), [(0.3, np.inf), (0.5, 0.1), (0.8, 0)])
def test_the_hazard_at_zero_is_its_limit(shape, limit):
    model = rf.model("repairable_group", n=2, failure=rf.Weibull(shape, 10), repair=1)
    assert rf.solve(model, [0, 1], measures=["hazard"]).hazard[0] == pytest.approx(limit, rel=1e-8)


def test_a_sweep_equals_a_loop_in_any_time_unit(every_simd_path):
    shapes, repairs, t = (
        np.geomspace(0.6, 6, 11),
        np.geomspace(1e3, 1e-4, 11),
        np.array([0, 5, 900, 900, 4000]),
    )
    swept = rf.solve(pair(1, rf.axis("i", shapes), rf.axis("i", repairs).drop_vars("i")), t)
    assert (swept.reliability.diff("t") <= 0).all()
    for point in (0, 4, 10):
        single = rf.solve(pair(3600, shapes[point], repairs[point]), 3600 * t)
        for name, unit_of in {
            "unreliability": 1,
            "unavailability": 1,
            "hazard": 3600,
            "mttf": 1 / 3600,
        }.items():
            assert_allclose(swept[name][point], single[name] * unit_of, rtol=1e-8)


def test_b_life():
    result = rf.solve(unit(rf.Weibull(2.5, 70)), measures=["b10"])
    assert result.b10 == pytest.approx(70 * (-np.log(0.9)) ** 0.4, rel=1e-8)


def test_a_state_that_returns_from_underflow_is_not_passed_over():
    transitions = [["a", "down", 1.0], ["b", "down", rf.Weibull(3, 1000)]]
    model = rf.model("markov", transitions=transitions, down="down", initial={"a": 0.5, "b": 0.5})
    with pytest.warns(rf.AccuracyWarning):
        rf.solve(model, 1e5, measures=["cumulative_hazard"])


def test_rates_that_overflow_are_not_passed_over():
    with pytest.warns(rf.AccuracyWarning):
        rf.solve(pair(), 1e300, measures=["availability"])
    with pytest.warns(rf.AccuracyWarning):
        rf.solve(
            rf.model("repairable_group", n=1, failure=rf.Weibull(2, 9), repair=1),
            1e200,
            measures=["availability"],
        )
    ever_faster_repair = [[0, 1, 1.0], [1, 0, rf.Weibull(8, 1)], [1, 2, 1.0]]
    with pytest.warns(rf.AccuracyWarning):
        rf.solve(rf.model("markov", transitions=ever_faster_repair, down=2), measures=["mttf"])


def test_a_negative_rate_is_refused():
    with pytest.raises(rf.ModelError, match="negative"):
        rf.solve(unit(lambda t: 1 - t), 3)


def test_a_chain_that_is_too_entangled_is_refused():
    law = rf.Weibull(2, 1)
    transitions = [
        [s, s ^ (1 << bit), 1.0 if s >> bit & 1 else law] for s in range(1024) for bit in range(10)
    ]
    with pytest.raises(rf.ModelError, match="block products"):
        rf.solve(rf.model("markov", transitions=transitions, down=1023), 1)
