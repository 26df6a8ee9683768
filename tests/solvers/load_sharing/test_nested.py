import json
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from solvers.load_sharing.lives import Delayed, Fading, Steps
from solvers.load_sharing.oracles import COARSE, FINE, by_count, curves

import relframe as rf
from relframe._solvers.load_sharing.nested.method import Nested
from relframe._solvers.method import Request
from relframe.problems import LoadSharing

REFERENCES = json.loads(Path(__file__).with_name("references.json").read_text())
CURVES = ["reliability", "unreliability", "pdf", "hazard", "cumulative_hazard"]
RULES = ["equivalent_time", "calendar_time", "continuous_hazard"]
W = rf.Weibull


def solve(t=None, measures=CURVES, rtol=1e-8, threads=None, **parameters):
    model = rf.model("load_sharing", **parameters)
    return rf.solve(model, t, measures=[*measures, "error"], method="nested", rtol=rtol, threads=threads)


def random_rows(rng, n, shapes, decades, rule):
    def life(failed):
        least = 1 if failed and rule == "continuous_hazard" else shapes[0]
        return W(np.exp(rng.uniform(np.log(least), np.log(shapes[1]))), 10 ** rng.uniform(-decades, decades))

    return [[life(failed) for failed in range(n)] for _ in range(n)]


def assert_within_reported_error(found, expected):
    failed, log_survived, log_density = expected
    misses = [
        found.unreliability / failed - 1,
        (found.cumulative_hazard + log_survived) / max(1, -log_survived / 700),
        found.hazard / np.exp(log_density - log_survived) - 1,
    ]
    assert np.max(np.abs(misses)) <= found.error


@pytest.mark.thorough
@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_reference_values(case, every_simd_path):
    found = rf.solve(rf.model(**case["model"]), case["t"], measures=case["expected"], method="nested")
    for name, values in case["expected"].items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9)


def test_lives_from_tables(every_simd_path):
    # The value is from 40-digit quadrature, since lognormal tails cost digits in double precision.
    units = [[rf.Lognormal(7, 0.6), rf.Lognormal(6, 0.5)], [W(2, 1400), rf.Lognormal(5.8, 0.9)]]
    found = solve(100, ["unreliability"], units=units)
    assert found.unreliability == pytest.approx(2.62771440886136e-6, rel=1e-11, abs=0)


@pytest.mark.parametrize("seed", range(24))
def test_random_pairs_stay_within_their_error(seed):
    rng, rule = np.random.default_rng(seed), RULES[seed % 3]
    rows = random_rows(rng, 2, (0.2, 20), 0.5 if rule == "continuous_hazard" else 2, rule)
    t = np.sort(10 ** rng.uniform(-3, 2, 30))
    found = solve(t, units=rows, rule=rule, rtol=[1e-4, 1e-8][seed % 2])
    assert (np.diff(found.reliability) <= 0).all()
    (known,) = np.nonzero(((found.unreliability > 1e-200) & (found.cumulative_hazard < 2000)).values)
    for index in rng.choice(known, 2):
        assert_within_reported_error(found.isel(t=index), curves(by_count(rows), 2, 1, t[index], rule, FINE))


@pytest.mark.parametrize("seed", range(6))
def test_random_triples_stay_within_their_error(seed):
    rng, rule = np.random.default_rng(seed), RULES[seed % 3]
    rows, t = random_rows(rng, 3, (0.7, 4), 0.4, rule), 10 ** rng.uniform(-2, 0.4)
    assert_within_reported_error(
        solve(t, units=rows, rule=rule), curves(by_count(rows), 3, 1, t, rule, COARSE)
    )


@pytest.mark.parametrize("rule", RULES)
def test_a_kernel_that_depends_on_which_units_failed(rule):
    def life(unit, failed):
        return W(
            1.5 + 0.3 * unit + 0.1 * sum(failed), 10 / (1 + sum(1 / abs(unit - other) for other in failed))
        )

    class Row(rf.Model):
        def problem(self):
            return LoadSharing(4, 2, life, rule=rule)

    found = rf.solve(Row(), 6.0, measures=[*CURVES, "error"])
    assert found.attrs["method"] == "nested"
    assert_within_reported_error(found, curves(life, 4, 2, 6.0, rule, COARSE))


def test_shares():
    lives, shares = [W(2, 10), W(0.8, 30), W(3.5, 8)], [1, 2, 5]

    def life(unit, failed):
        return lives[unit].accelerated((8 / (8 - sum(shares[other] for other in failed))) ** 1.5)

    found = solve(5.0, units=lives, shares=shares, exponent=1.5)
    assert_within_reported_error(found, curves(life, 3, 1, 5.0, nodes=COARSE))


AWKWARD = [
    W(0.3, 100, 20),
    W(20, 50),
    rf.Gamma(0.5, 200),
    rf.Normal(60, 40),
    rf.Normal(20, 30),
    Steps((30.0, 70.0), (0.01, 0.0, 0.05)),
    Steps((30.0,), (0.0, 0.02)),
    Fading(1.5, 40.0),
    rf.Exponential(0),
    Delayed(rf.Gamma(2, 30), 25.0),
]


@pytest.mark.parametrize("rule", RULES[:2])
@pytest.mark.parametrize("first", range(len(AWKWARD)))
def test_with_no_load_effect_the_units_are_independent(first, rule):
    lives, k = [AWKWARD[(first + step) % len(AWKWARD)] for step in range(3)], 1 + first % 2
    t = [0, 1e-3, 24, 33, 50, 75, 400]
    found = solve(t, units=lives, k=k, exponent=0, rule=rule)
    expected = rf.solve(rf.model("k_out_of_n", blocks=lives, k=k), t, measures=CURVES)
    for name in CURVES:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8)


def test_undeclared_kinks_are_found():
    undeclared = {"type": "hazard", "hazard": lambda t: np.where(t < 30, 0.01, 0.05)}
    found = solve([10, 35, 60], n=3, life=undeclared, exponent=1.5)
    expected = solve([10, 35, 60], n=3, life=Steps((30.0,), (0.01, 0.05)), exponent=1.5)
    for name in CURVES:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8)


@pytest.mark.parametrize("alone", [Steps((25.0,), (0.02, 0.01)), W(1, 10, 25)], ids=["step", "delay"])
def test_at_a_jump_the_hazard_is_the_one_after_it(alone):
    hazard = solve([25, 25 + 1e-9], n=2, life=[W(2, 80), alone], rule="calendar_time").hazard.values
    assert hazard[0] == pytest.approx(hazard[1], rel=1e-8)


def test_four_failures_among_many_unlike_units():
    lives = [W(1.2 + 0.1 * unit, 1000 + 50 * unit) for unit in range(12)]
    found = solve(300, units=lives, k=9, exponent=0)
    expected = rf.solve(rf.model("k_out_of_n", blocks=lives, k=9), 300, measures=CURVES)
    for name in CURVES:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-9)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("life", [W(2.5, 100, 10), rf.Normal(50, 40)], ids=["delayed", "may start dead"])
def test_like_units_are_unlike_ones_with_equal_lives(life, rule):
    like = solve([0, 30, 80], n=5, k=3, life=life, exponent=1.3, rule=rule)
    for others in ({}, {"shares": [1] * 5}):
        listed = solve([0, 30, 80], units=[life] * 5, k=3, exponent=1.3, rule=rule, **others)
        for name in CURVES:
            np.testing.assert_allclose(like[name], listed[name], rtol=1e-8)


def test_the_far_tail(every_simd_path):
    # Here the likeliest way to last is for both to last, so H tends to the sum of theirs.
    t = np.array([1e3, 1e5, 1e9, 1e100])
    found = solve(t, n=2, life=[rf.LinearHazard(1.0), rf.LinearHazard(4.0)])
    np.testing.assert_allclose(found.cumulative_hazard[1:], t[1:] ** 2, rtol=1e-8)
    np.testing.assert_allclose(found.hazard[1:], 2 * t[1:], rtol=1e-8)
    rows = [[W(2.1, 1000), W(2, 500)], [W(2.5, 1200), W(2.4, 600)]]
    assert_within_reported_error(solve(5e4, units=rows), curves(by_count(rows), 2, 1, 5e4))


def test_a_second_life_far_shorter_than_the_first():
    found = solve([0.5, 3], units=[[W(2, 1), W(20, 1e-13)], [W(2, 1), W(2, 1)]])
    # The first unit dies with the second; if it dies first, the second runs on undisturbed.
    t = found.t.values
    np.testing.assert_allclose(found.reliability, np.exp(-(t**2)), rtol=1e-9)
    np.testing.assert_allclose(found.hazard, 2 * t, rtol=1e-9)


@pytest.mark.parametrize(("shape", "limit"), [(0.3, np.inf), (0.5, 0.25), (0.8, 0.0)])
def test_the_hazard_at_zero_is_its_limit(shape, limit):
    assert solve(0, n=2, life=W(shape, 4), exponent=0).hazard == pytest.approx(limit, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_time_unit_changes_nothing(unit):
    def in_unit(c):
        life = [W(0.7, 9 * c, c), rf.Gamma(3, 2 * c), rf.Lognormal(np.log(c), 0.5)]
        return solve(np.array([1.5, 8, 60]) * c, [*CURVES, "mttf"], n=3, life=life)

    plain, scaled = in_unit(1.0), in_unit(unit)
    np.testing.assert_allclose(scaled.cumulative_hazard, plain.cumulative_hazard, rtol=1e-8)
    np.testing.assert_allclose(scaled.hazard * unit, plain.hazard, rtol=1e-8)
    np.testing.assert_allclose(scaled.mttf / unit, plain.mttf, rtol=1e-8)


@pytest.mark.parametrize("life", [W(0.3, 7), W(2, 7), W(20, 7), rf.Lognormal(1, 1.5), W(2, 7, 3)], ids=str)
def test_the_mean_when_the_work_is_conserved(life):
    # At exponent 1 the group uses up its units' lives at a constant joint rate.
    mean = rf.solve(life).mttf.item()
    assert solve(measures=["mttf"], n=3, life=life, exponent=1).mttf.item() == pytest.approx(mean, rel=1e-8)


def test_the_mean_of_a_heavy_tail():
    life = {"type": "hazard", "cumulative_hazard": lambda t: 1.3 * np.log1p(t)}
    mean = solve(measures=["mttf"], n=2, life=life, exponent=1).mttf.item()
    assert mean == pytest.approx(1 / 0.3, rel=1e-8)


def test_a_group_that_may_never_fail_has_no_mean():
    assert solve(measures=["mttf"], n=2, life=Fading(3.0, 10.0), exponent=1).mttf == np.inf


@pytest.mark.thorough
def test_a_sweep_is_the_loop_whatever_the_threads():
    sigmas, t, measures = [0.2, 0.5, 1.5], [9, 0, 2, 9], [*CURVES, "mttf"]

    def at(sigma, threads=None):
        return solve(t, measures, threads=threads, n=3, life=rf.Lognormal(2, sigma), exponent=2)

    swept = at(rf.axis("sigma", sigmas), 1)
    assert swept.equals(at(rf.axis("sigma", sigmas), 2))
    for index, sigma in enumerate(sigmas):
        alone = at(sigma)
        for name in measures:
            np.testing.assert_allclose(swept[name][index], alone[name], rtol=1e-10)


def test_an_interrupt_stops_one_long_integral():
    stop = threading.Event()

    class Stopping(Request):
        def checkpoint(self, done=None):
            super().checkpoint(done)
            stop.set()

    problem = LoadSharing(40, 37, [[W(2, 100 + unit)] for unit in range(40)], 1.0)
    with pytest.raises(KeyboardInterrupt):
        Nested().solve(problem, Stopping(np.array([[30.0]]), frozenset({"unreliability"}), _stop=stop))


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"n": 5}, "at most 4 failures"),
        ({"n": 12, "k": 9, "shares": list(range(1, 13))}, "too many ways"),
        ({"n": 2, "common": rf.Exponential(1)}, "common shock"),
        ({"n": 2, "life": W(0.5, 1), "rule": "continuous_hazard"}, "never falls"),
    ],
)
def test_refusals(parameters, reason):
    with pytest.raises(rf.ModelError, match=reason):
        solve(1, **{"life": W(2, 1), "exponent": 1, **parameters})


def test_a_hazard_that_is_infinite_at_its_onset_leaves_the_density_finite():
    lives = [(3.05, 126, 0), (0.51, 118, 18.47), (1.11, 78, 0), (1.98, 113, 0.61), (2.77, 143, 0)]
    units = [rf.Weibull(*life) for life in lives]
    group = rf.model("load_sharing", k=3, units=units, exponent=1.96, shares=[1.08, 1.03, 2.63, 2.83, 2.21])
    around = rf.solve(group, [14.359, 14.36, 14.361], measures=["unreliability", "pdf"])
    np.testing.assert_allclose(around.pdf[1], np.diff(around.unreliability[::2]).item() / 0.002, rtol=1e-4)


def test_a_tabulated_tail_may_have_no_mean():
    lives = [stats.lomax(shape) for shape in (0.7, 1, 1.5)]
    means = [rf.solve(rf.model("standby", n=2, active=life), measures=["mttf"]).mttf for life in lives]
    np.testing.assert_allclose(means, [np.inf, np.inf, 4], rtol=1e-8)
