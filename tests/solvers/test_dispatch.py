"""The cheapest method that can is taken, and a refusal gives the cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relframe as rf
from relframe._sweep.plan import make_plan
from relframe.plugin._registry import registry

WEIBULL = rf.Weibull(2, 1000)
UNLIKE = [rf.Weibull(2, 1000 + unit) for unit in range(60)]


def group(**parameters):
    return rf.model("load_sharing", exponent=1, **parameters)


def chosen(model, rtol=1e-8):
    return make_plan(model, 800, ["unreliability"], rtol).method


@pytest.mark.thorough
def test_a_costly_method_is_taken_when_no_other_can():
    model = group(n=60, k=57, life=rf.Normal(1000, 100), rule="calendar_time")
    assert chosen(model) == "nested"
    found, sampled = (
        rf.solve(model, 820, measures=["unreliability"], **options).unreliability
        for options in ({}, {"method": "simulation", "rtol": 0.02})
    )
    assert_allclose(found, sampled, rtol=0.02)


def test_cost_decides_between_methods_that_can():
    assert [chosen(group(n=n, life=WEIBULL)) for n in (2, 3)] == ["nested", "exposure"]
    in_calendar_time = [group(n=n, life=WEIBULL, rule="calendar_time") for n in (3, 4)]
    assert [*map(chosen, in_calendar_time)] == ["nested", "calendar_chain"]


def test_exposure_is_not_left_to_a_sampler_that_refuses():
    assert chosen(group(units=[WEIBULL] * 40 + [UNLIKE[1]] * 40, k=40), 1e-2) == "exposure"


@pytest.mark.parametrize(
    ("rank", "cost", "life", "expected"),
    [
        (20, 20, WEIBULL, "mine"),
        (20, 20, rf.Exponential(1e-3), "constant_rates"),
        (20, 31, WEIBULL, "nested"),
        (31, 31, WEIBULL, "nested"),
        (None, 0, WEIBULL, "nested"),
    ],
)
def test_a_plugin_competes_by_rank_and_cost(monkeypatch, rank, cost, life, expected):
    members = {"name": "mine", "solves": rf.problems.LoadSharing, "rank": rank, "solve": None}
    if cost != rank:
        members["relative_cost"] = lambda *_: cost
    monkeypatch.setitem(registry().classes["method"], "mine", type("Mine", (rf.Method,), members))
    assert chosen(group(n=2, life=life)) == expected


@pytest.mark.parametrize("common", [None, rf.Exponential(1e-5)])
def test_a_refusal_gives_every_cause_and_no_other(common):
    with pytest.raises(rf.ModelError) as refusal:
        chosen(group(units=UNLIKE, k=50, common=common))
    for cause in ("this group fails at 11", "more than 4096 sets of failures", "up to 50 units"):
        assert cause in str(refusal.value)
    assert "shock" not in str(refusal.value)


def test_a_reduction_that_is_too_large_says_so():
    with pytest.raises(rf.ModelError, match="constant_rates: the units have too many sets of failures"):
        chosen(group(units=[rf.Exponential(1 + unit) for unit in range(60)], k=30))


@pytest.mark.parametrize(
    "method", ["constant_rates", "independent", "one_spare", "calendar_chain", "few_spares"]
)
def test_every_reduction_of_one_group_agrees_inside_a_sweep(method):
    rate = rf.axis("rate", [1e-3, 2e-3])
    life = rf.Exponential(rate)
    result = rf.solve(
        rf.model("standby", n=2, active=life, dormant=life), 500, measures=["mttf", "b50"], method=method
    )
    assert_allclose(result.mttf, 1.5 / rate, rtol=1e-8)
    assert_allclose(result.b50, -np.log(1 - 0.5**0.5) / rate, rtol=1e-8)


def test_a_refusal_of_the_new_form_names_the_reduction():
    with pytest.raises(rf.ModelError, match="few_spares by nested: it follows at most 4 failures"):
        rf.solve(rf.model("standby", n=6, active=WEIBULL), 1, method="few_spares")
