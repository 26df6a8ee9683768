import numpy as np
import pytest
from scipy.integrate import quad

import relframe as rf
from relframe._solvers.structures import product_chain, structure

LIFE = ["unreliability", "hazard", "mttf", "b10"]


def pump(**changes):
    return rf.model("repairable_group", **{"n": 1, "failure": 1e-3, "repair": 0.1} | changes)


def proof_tested(rate, interval, coverage=1.0):
    part = rf.model("markov", transitions=[["ok", "bad", rate]], down="bad")
    phase = {"model": part, "duration": interval, "then": [["bad", "ok", coverage]]}
    return rf.model("phased_mission", cycle=True, phases=[phase])


def assert_close(found, expected, rtol=1e-8):
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=rtol, err_msg=name)


@pytest.mark.thorough
@pytest.mark.parametrize(("n", "k"), [(10, 4), (200, 190)])
def test_like_repaired_blocks_are_a_group_with_a_crew_each(n, k):
    failure = rf.axis("failure", [1e-7, 1e-3])
    blocks = rf.model("k_out_of_n", k=k, blocks=[pump(failure=failure) for _ in range(n)])
    group = pump(n=n, k=k, crews=n, failure=failure)
    assert_close(*(rf.solve(model, [10, 1e5], measures=LIFE) for model in (blocks, group)))


def test_lumping_changes_nothing_in_a_nested_system(monkeypatch):
    train = rf.model("series", blocks=[pump(), pump(n=2, repair=0.03)])
    vote = rf.model("k_out_of_n", k=2, blocks=[pump(failure=4e-3)] * 3)
    system = rf.model("k_out_of_n", k=3, blocks=[train, train, vote, train, rf.Exponential(1e-4)])
    lumped = rf.solve(system, [5, 3000], measures=["unreliability", "mttf"])
    monkeypatch.setattr(product_chain, "counted", lambda *_: None)
    assert_close(lumped, rf.solve(system, [5, 3000], measures=["unreliability", "mttf"]), 2e-8)


def test_twenty_years_of_daily_tests():
    interval = rf.axis("interval", [24.0, 12.0])
    pair = rf.model("parallel", blocks=[proof_tested(1e-5, interval)] * 2)
    result = rf.solve(pair, 24 * 7300, measures=["mean_unavailability"])
    expected = [quad(lambda s: np.expm1(-1e-5 * s) ** 2, 0, end, epsabs=0)[0] / end for end in (24, 12)]
    np.testing.assert_allclose(result.mean_unavailability, expected, rtol=1e-8)


def test_a_sum_over_cycles_equals_a_panel_for_each(monkeypatch):
    blocks = [proof_tested(1e-4, 24, coverage=0.3), proof_tested(2e-5, 3000.5), rf.Weibull(1.5, 9e4, 700)]
    system, t = rf.model("k_out_of_n", k=2, blocks=blocks), [0, 30, 5000.25, 24 * 900]
    summed = rf.solve(system, t, measures=["mean_unavailability"])
    monkeypatch.setattr(structure, "rhythm_of", lambda *_: None)
    assert_close(summed, rf.solve(system, t, measures=["mean_unavailability"]))


@pytest.mark.thorough
@pytest.mark.parametrize(
    "rate", [rf.Normal(7300, 50), rf.Hazard(lambda t: 1e-5 + 1e-3 * np.exp(-(((t - 7300) / 200) ** 2)))]
)
def test_an_episode_between_the_sampled_cycles_counts(rate, monkeypatch):
    ageing = rf.model("markov", transitions=[["old", "down", rate], ["down", "new", 0.1]], down="down")
    system = rf.model("series", blocks=[proof_tested(1e-6, 24), ageing])
    summed = rf.solve(system, 20_000, measures=["mean_unavailability"])
    monkeypatch.setattr(structure, "rhythm_of", lambda *_: None)
    assert_close(summed, rf.solve(system, 20_000, measures=["mean_unavailability"]))
