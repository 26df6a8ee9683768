"""Branching histories, against exact methods and plain simulation."""

import numpy as np
import pytest
from erlang import both_forms

import relframe as rf

WEAR, MENDING = rf.Weibull(2.5, 1000), rf.Lognormal(3, 0.5)
SLOW = rf.Lognormal(5, 0.5)  # so that plain simulation sees enough
CURVES = ["unreliability", "pdf", "unavailability", "mean_unavailability", "expected_failures"]


def group(n=1, **parameters):
    return rf.model("repairable_group", n=n, **parameters)


def proof_tested(rate, interval, coverage=1):
    chain = rf.model("markov", transitions=[["ok", "down", rate]], down="down")
    phase = {"model": chain, "duration": interval, "then": [["down", "ok", coverage]]}
    return rf.model("phased_mission", phases=[phase], cycle=True)


def sampled(model, t, name, rtol=0.05, **options):
    found = rf.solve(model, t, measures=[name, "error"], rtol=rtol, method="branching", **options)
    return found[name].values, found.error.values


def assert_agrees(model, t, names, oracle=None):
    for name in names:
        value, error = sampled(model, t, name)
        exact = rf.solve(oracle or model, t, measures=[name])[name].values
        assert np.all(np.abs(value - exact) <= (1.3 * error + 1e-8) * exact), (name, value, exact)


@pytest.mark.thorough
def test_a_rare_failure_of_ageing_units():
    model, stages = both_forms(6, 3, (2, 20_000), (2, 6), crews=2)
    assert_agrees(model, [0, 100, 87_600], ["unreliability", "mean_unavailability"], stages)
    assert_agrees(model, 20_000, ["unavailability", "failure_frequency"], stages)


@pytest.mark.thorough
def test_late_times_and_the_long_run():
    model, stages = both_forms(3, 1, (2, 500), (2, 5), exponent=1.5, common=1e-8)
    assert_agrees(model, None, ["mttf", "b10", "steady_unavailability", "steady_failure_frequency"], stages)
    assert_agrees(model, 3e6, ["reliability", "hazard", "unavailability", "expected_failures"], stages)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "blocks",
    [
        [proof_tested(1e-6, 730), proof_tested(3e-6, 1460, 0.9), proof_tested(2e-6, 730)],
        # A rare fault that lasts, beside a brief one that is common.
        [rf.Weibull(2, 1e6), group(failure=1e-3, repair=0.1), group(failure=1e-7, repair=0.5)],
    ],
    ids=["tested", "unlike"],
)
def test_structures_that_have_a_joint_chain(blocks):
    assert_agrees(rf.model("k_out_of_n", k=2, blocks=blocks), [500, 4000], CURVES)


def test_long_faults_are_forced_before_a_brief_one():
    """Else nearly every branch would wait for three lives to end within one repair."""
    model = rf.model("parallel", blocks=[*[rf.Weibull(2, 30_000)] * 3, group(failure=1e-4, repair=0.1)])
    assert_agrees(model, 2900, ["unreliability"])


def test_the_reliability_of_redundant_repaired_blocks():
    forms = [both_forms(1, 1, (2, scale), (2, 2)) for scale in (2e3, 3e3, 4e3, 5e3)]
    paths = [[0, 1], [2, 3], [0, 3]]
    model, stages = (
        rf.model(
            "network",
            blocks=dict(zip("abcd", blocks, strict=True)),
            paths=[["abcd"[i] for i in path] for path in paths],
        )
        for blocks in zip(*forms, strict=True)
    )
    found = rf.solve(model, 8760, measures=["unreliability", "unavailability"], rtol=0.03)
    exact = rf.solve(stages, 8760, measures=["unreliability", "unavailability"])
    assert sorted(found.attrs["method"].split(", ")) == ["branching", "structure(markov_renewal)"]
    np.testing.assert_allclose(found.unreliability, exact.unreliability, rtol=0.04)
    np.testing.assert_allclose(found.unavailability, exact.unavailability, rtol=1e-3)


def test_warm_spares_and_a_switch_that_seldom_sticks():
    lives = {"active": rf.Exponential(1e-4), "dormant": rf.Exponential(2e-5), "switch": 1 - 1e-6}
    assert_agrees(rf.model("standby", n=4, k=2, repair_time=rf.Fixed(10), **lives), 5000, CURVES)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "model",
    [
        group(3, k=2, life=WEAR, repair_time=SLOW, exponent=1, replace_at=600, replacement_time=SLOW),
        rf.model(
            "standby", n=3, k=2, active=WEAR, dormant=rf.Weibull(1.5, 3000), repair_time=SLOW, switch=0.9
        ),
        rf.model(
            "markov",
            transitions=[["ok", "worn", 1e-3]],
            clocks=[
                {"time": rf.Gamma(3, 200), "moves": [["ok", "ok"], ["worn", "ok", 0.8], ["down", "ok"]]},
                {"time": rf.Weibull(2, 400), "moves": [["worn", "down"]]},
            ],
            down="down",
        ),
    ],
    ids=["replaced", "warm", "clocks"],
)
def test_it_agrees_with_plain_simulation(model):
    for name in ("unreliability", "availability", "expected_failures"):
        value, error = sampled(model, 3000, name)
        plain = rf.solve(model, 3000, measures=[name, "error"], rtol=0.1, method="simulation")
        assert abs(value / plain[name] - 1) < np.hypot(error, plain.error), name


@pytest.mark.thorough
def test_errors_hold_at_their_confidence():
    model, stages = both_forms(3, 1, (3, 5000), (2, 4), exponent=1.5)
    exact = float(rf.solve(stages, 20_000).unreliability)
    runs = np.array([sampled(model, 20_000, "unreliability", 0.15, seed=seed) for seed in range(100)])
    excess = np.abs(runs[:, 0] / exact - 1) / runs[:, 1]
    assert np.count_nonzero(excess > 1) <= 3  # With a risk of 1%, more happen once in 50 trials.
    assert excess.mean() > 0.15  # Nor are they much too wide.


@pytest.mark.thorough
def test_the_seed_alone_decides_the_result():
    model = group(3, k=2, life=WEAR, repair_time=MENDING)
    one, two, three = (
        sampled(model, [500, 3000], "unreliability", 0.02, threads=threads) for threads in (1, 2, 3)
    )
    assert np.array_equal(one, two)
    assert np.array_equal(one, three)
    assert not np.array_equal(one, sampled(model, [500, 3000], "unreliability", 0.02, seed=1))


def test_without_a_tolerance_it_says_what_it_reached():
    with pytest.warns(rf.AccuracyWarning, match="reached an estimated relative error of .*branching"):
        found = rf.solve(group(3, life=WEAR, repair_time=MENDING), 3000, measures=["unreliability", "error"])
    assert found.error < 0.05


def test_a_sweep_is_its_points():
    def model(scale):
        return group(3, k=2, life=rf.Weibull(2, scale), repair_time=MENDING)

    swept = sampled(model(rf.axis("scale", [1000.0, 4000.0])), 2000, "unreliability")[0]
    np.testing.assert_allclose(
        swept, [sampled(model(scale), 2000, "unreliability")[0] for scale in (1000, 4000)]
    )
