"""Costs of repaired groups and of structures, against renewal-reward formulas and simulation."""

import numpy as np
import pytest
from scipy import integrate

import relframe as rf
from relframe.testing import check_model

LIFE, COSTS = rf.Weibull(2.5, 1000), {"failure": 5.0, "replacement": 1.0, "downtime": 0.1}


def group(**changes):
    given = {"n": 1, "life": LIFE, "repair_time": rf.Lognormal(3, 0.5), "replace_at": 500, "costs": COSTS}
    return rf.model("repairable_group", **given | {"replacement_time": rf.Fixed(4)} | changes)


def steady(model, **options):
    return rf.solve(model, measures=["steady_cost_rate"], **options).steady_cost_rate.values


def per_cycle(age, reliability=LIFE.reliability):
    """Return one unit's cost of events, its downtime and its length, for a cycle."""
    kept = reliability(age)
    downtime = (1 - kept) * np.exp(3.125) + 4 * kept
    return 5 * (1 - kept) + kept, downtime, downtime + integrate.quad(reliability, 0, age, epsrel=1e-12)[0]


def test_age_replacement_matches_the_reference():
    model = group(repair_time=rf.Fixed(0), replacement_time=None, replace_at=493)
    assert steady(model) == pytest.approx(0.003462042759614446, rel=1e-9)


def test_one_unit_follows_the_renewal_reward_theorem_over_a_sweep():
    ages = [1.0, 300, 900, 5000]
    expected = [(events + 0.1 * down) / length for events, down, length in map(per_cycle, ages)]
    np.testing.assert_allclose(steady(group(replace_at=rf.axis("age", ages))), expected, 1e-8)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "life", [rf.Weibull(0.4, 3), rf.Weibull(30, 20, 5), rf.Lognormal(2, 2), rf.Normal(30, 20), rf.Fixed(50)]
)
def test_the_means_of_a_cycle_agree_with_the_renewal_equation(life):
    model = group(
        life=life,
        replace_at=rf.axis("age", [1e-3, 24, 50, 1e9]),
        replacement_time=rf.Gamma(2, rf.axis("stop", [1, 9])),
    )
    names = ["steady_cost_rate", "steady_unavailability", "steady_failure_frequency"]
    quick, slow = (rf.solve(model, measures=names, method=method) for method in ("auto", "repair_chain"))
    assert (quick.attrs["method"], slow.attrs["method"]) == ("renewal_reward", "markov_renewal")
    for name in names:
        np.testing.assert_allclose(quick[name], slow[name], 1e-8)


def test_a_replacement_is_paid_at_its_instant():
    model = group(repair_time=rf.Fixed(1e4), costs={"failure": 5, "replacement": 1})
    found = rf.solve(model, [499, 501], measures=["total_cost"])
    np.testing.assert_allclose(found.total_cost, [5 * LIFE.unreliability(499), per_cycle(500)[0]], 1e-8)
    assert rf.solve(model, 499).cost_rate == pytest.approx(5 * LIFE.pdf(499), rel=1e-8)


def test_a_life_that_is_a_model():
    events, down, length = per_cycle(500, lambda t: 1 - LIFE.unreliability(t) ** 2)
    pair = rf.model("parallel", blocks=[LIFE, LIFE])
    assert steady(group(life=pair)) == pytest.approx((events + 0.1 * down) / length, rel=1e-8)


def test_units_with_their_own_crews_each_pay_but_downtime_is_the_systems():
    events, down, length = per_cycle(500)
    expected = 3 * events / length + 0.1 * (down / length) ** 3
    assert steady(group(n=3, crews=3)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("repair", [{"repair": 0.5}, {"repair_time": rf.Gamma(1.0 + 1e-12, 2)}])
def test_a_common_cause_pays_for_each_unit_that_it_fails(repair):
    costs = {"failure": 7, "downtime": 100}
    model = rf.model("repairable_group", n=3, k=2, failure=0.02, common=0.01, costs=costs, **repair)
    found = rf.solve(model, 2000, measures=["steady_cost_rate", "cost_rate", "state_probability"])
    shares = found.state_probability.values
    # In the long run as many units fail as are repaired.
    expected = 7 * 0.5 * shares[1:].sum() + 100 * shares[2:].sum()
    np.testing.assert_allclose([found.steady_cost_rate, found.cost_rate], expected, 1e-7)


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_counted_events_agree_with_independent_units(method):
    costs = COSTS | {"downtime": 0}
    exact = rf.solve(group(n=3, crews=3, costs=costs), 3000, measures=["total_cost", "steady_cost_rate"])
    # The exponent changes nothing, but leaves no exact method.
    found = rf.solve(
        group(n=3, crews=3, exponent=1e-9, costs=costs),
        3000,
        rtol=1e-2,
        method=method,
        measures=["total_cost", "steady_cost_rate"],
    )
    assert found.attrs["method"] == ("branching" if method == "auto" else method)
    for name in found:
        assert found[name].item() == pytest.approx(exact[name].item(), rel=1e-2)


@pytest.mark.thorough
def test_branches_count_the_units_of_a_loaded_group_as_plain_simulation_does():
    model = group(n=3, k=2, exponent=1.5, common=2e-4, repair_time=rf.Lognormal(4.5, 0.5))
    ours, plain = (
        rf.solve(model, 2500, measures=["total_cost"], rtol=rtol, method=method).total_cost.item()
        for method, rtol in (("auto", 1e-2), ("simulation", 3e-2))
    )
    assert ours == pytest.approx(plain, rel=3e-2)
    with pytest.raises(rf.ModelError, match=r"no cost_rate.*ask for total_cost"):
        rf.solve(model, 2500, measures=["cost_rate"])


def test_crews_do_not_matter_without_repair_or_with_an_instant_one():
    found = rf.solve(rf.model("repairable_group", n=3, life=LIFE, costs={"failure": 2}), 900)
    assert (found.total_cost, found.steady_cost_rate) == (pytest.approx(6 * LIFE.unreliability(900)), 0)
    loaded = rf.model("repairable_group", n=3, life=LIFE, exponent=1, costs={"failure": 2})
    assert steady(loaded) == 0
    instant = {
        "repair_time": rf.Fixed(0),
        "replacement_time": None,
        "costs": {"failure": 5, "replacement": 1},
    }
    assert steady(group(n=2, exponent=2, **instant)) == pytest.approx(2 * steady(group(**instant)))


def test_costs_add_up_through_structures_and_trees():
    fans = rf.model("repairable_group", n=2, failure=1e-3, repair=0.1, costs={"failure": 3, "downtime": 50})
    pump = group()
    plant = rf.model("series", blocks=[rf.model("parallel", blocks=[pump, pump]), fans, rf.Exponential(1e-6)])
    gates = {"top": {"type": "and", "inputs": ["a", "b", "c", "d"]}}
    tree = rf.model("fault_tree", gates=gates, events={"a": pump, "b": pump, "c": fans, "d": 0.1})
    names = ["total_cost", "cost_rate", "steady_cost_rate"]
    parts = [rf.solve(part, [0, 800], measures=names) for part in (pump, fans)]
    for system in (plant, tree):
        found = rf.solve(system, [0, 800], measures=names)
        for name in names:
            np.testing.assert_allclose(found[name], 2 * parts[0][name] + parts[1][name], 1e-12)


def test_a_cost_that_cannot_be_added_is_refused_and_not_left_out():
    fans = rf.model("repairable_group", n=2, failure=1e-3, repair=0.1, costs={"failure": 3})
    plant = rf.model("series", blocks=[fans, rf.model("survivor", block=fans, age=10)])
    with pytest.raises(rf.ModelError, match="survivor"):
        rf.solve(plant, 5, measures=["total_cost"])
    assert "total_cost" not in rf.solve(plant, 5)


def test_a_priced_group_serves_as_a_phase():
    fans = rf.model("repairable_group", n=2, failure=1e-3, repair=0.1, costs={"failure": 3, "downtime": 50})
    mission = rf.model("phased_mission", phases=[{"model": fans, "duration": 10}], cycle=True)
    assert rf.solve(mission, 95).total_cost.item() == pytest.approx(
        rf.solve(fans, 95).total_cost.item(), rel=1e-12
    )


@pytest.mark.thorough
def test_priced_models_pass_the_checks():
    check_model(
        rf.model("repairable_group", n=2, failure=1e-3, repair=0.1, costs={"failure": 3, "downtime": 50})
    )


@pytest.mark.parametrize(
    ("costs", "message"),
    [({"repair": 1}, "unknown key 'repair'"), ({"failure": -1}, "not negative"), (5, "costs are")],
)
def test_bad_costs_are_refused(costs, message):
    with pytest.raises(rf.ModelError, match=message):
        group(costs=costs)
