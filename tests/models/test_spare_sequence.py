"""Standby with unlike spares, and with retry."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import relframe as rf
from relframe.problems import RepairedGroup, SpareSequence, Standby
from relframe.testing import check_model

E, W = rf.Exponential, rf.Weibull
T = np.array([0.05, 0.7, 2.5])


def standby(**parameters):
    return rf.model("standby", **parameters)


def unreliability(model, t=T, **options):
    return rf.solve(model, t, measures=["unreliability"], **options).unreliability.values


def plant(retry):
    """Two run; a warm spare and a cold one wait."""
    return standby(k=2, units=[E(1), E(2), E(3), E(0.5)], dormant=[E(0.4), None], switch=0.8, retry=retry)


def plant_by_hand(retry):
    rate, p = {"a": 1, "b": 2, "c": 3, "d": 0.5}, 0.8
    moves = [("ab|cd", "ab|d", 0.4)]
    for dead, other in ("ab", "ba"):
        moves += [("ab|cd", f"{other}c|d", rate[dead] * p)]
        moves += [("ab|cd", f"{other}d|", rate[dead] * (1 - p) * p)] * retry
        moves += [("ab|cd", "down", rate[dead] * (1 - p) ** (1 + retry))]
    for pair in ("ab", "ac", "bc"):
        for dead, other in (pair, pair[::-1]):
            moves += [
                (f"{pair}|d", f"{other}d|", rate[dead] * p),
                (f"{pair}|d", "down", rate[dead] * (1 - p)),
            ]
    moves += [(f"{unit}d|", "down", rate[unit] + rate["d"]) for unit in "abc"]
    return rf.model("markov", transitions=moves, down=["down"], initial="ab|cd")


@pytest.mark.thorough
@pytest.mark.parametrize("retry", [False, True])
@pytest.mark.parametrize(
    ("method", "rtol"),
    [("auto", 1e-10), ("calendar_chain", 1e-10), ("quasi_monte_carlo", 3e-3), ("simulation", 0.03)],
)
def test_constant_rates_match_a_chain_by_hand(retry, method, rtol):
    names = ["unreliability", "mttf"]
    found = rf.solve(plant(retry), T, measures=names, method=method, rtol=rtol)
    expected = rf.solve(plant_by_hand(retry), T, measures=names)
    for name in names:
        assert_allclose(found[name], expected[name], rtol=1.5 * rtol)


@pytest.mark.parametrize("retry", [False, True])
def test_sampling_reaches_both_tails_and_the_hazard_at_zero(retry):
    t, names = [0, 1e-6, 40], ["unreliability", "reliability", "hazard"]
    found = rf.solve(plant(retry), t, measures=names, method="quasi_monte_carlo", rtol=0.02)
    expected = rf.solve(plant_by_hand(retry), t, measures=names)
    for name in names:
        assert_allclose(found[name], expected[name], rtol=0.03)


@pytest.mark.parametrize("switch", [0.0, 0.7])
@pytest.mark.parametrize(("method", "rtol"), [("quasi_monte_carlo", 2e-3), ("simulation", 0.02)])
def test_with_retry_each_cold_spare_adds_its_life_if_it_starts(method, rtol, switch):
    model = standby(units=[W(2, 1), W(2, 3), W(2, 5)], switch=switch, retry=True)
    found = rf.solve(model, measures=["mttf"], method=method, rtol=rtol)
    assert_allclose(found.mttf, np.sqrt(np.pi) / 2 * (1 + 8 * switch), rtol=1.5 * rtol)


def test_like_units_with_retry_are_counted():
    model = standby(n=60, active=E(2), switch=0.9, retry=True)
    assert_allclose(rf.solve(model, measures=["mttf"]).mttf, (1 + 59 * 0.9) / 2, rtol=1e-11)


@pytest.mark.parametrize(
    ("method", "rtol"), [("few_spares", 1e-8), ("quasi_monte_carlo", 3e-3), ("simulation", 0.03)]
)
def test_an_unlike_warm_spare_matches_quadrature(method, rtol):
    first, spare, waiting = W(2, 1), W(3, 1.5), W(1.5, 4)

    def reliability(t):
        def taken_over(s):
            return first.pdf(s) * spare.reliability(1.5 * (s / 4) ** 0.5 + t - s)

        return first.reliability(t) + quad(taken_over, 0, t, epsrel=1e-12)[0]

    found = unreliability(standby(units=[first, spare], dormant=waiting), T[1:], method=method, rtol=rtol)
    assert_allclose(found, [1 - reliability(t) for t in T[1:]], rtol=1.5 * rtol)


def test_an_ageing_unit_with_spares_that_do_not_age_is_a_chain():
    model = standby(units=[W(2, 1), E(2), E(3)], dormant=W(2, 3))
    assert_allclose(
        unreliability(model, method="calendar_chain"), unreliability(model, method="few_spares"), 1e-7
    )


def test_hot_spares_are_independent():
    units = [W(2, 1), W(3, 2), E(1)]
    found = unreliability(standby(k=2, units=units, dormant=units), method="independent")
    assert_allclose(found, unreliability(rf.model("k_out_of_n", k=2, blocks=units)), rtol=1e-13)
    with pytest.raises(rf.ModelError, match="not hot"):
        unreliability(standby(units=units, dormant=units[1]), method="independent")


def test_too_many_states_are_refused():
    model = standby(units=[E(1 + unit) for unit in range(25)], dormant=E(0.1))
    with pytest.raises(rf.ModelError, match="too many states"):
        unreliability(model, method="constant_rates")


@pytest.mark.parametrize(
    ("parameters", "kind"),
    [
        ({"units": [E(1), E(1), E(1)], "dormant": [None, E(2), E(2)]}, Standby),
        ({"n": 3, "active": E(1), "retry": True}, Standby),
        ({"n": 2, "active": E(1), "retry": True, "switch": 0.5}, Standby),
        ({"n": 3, "active": E(1), "retry": True, "switch": 0.5}, SpareSequence),
        ({"units": [E(1), E(1), E(1)], "dormant": [None, E(2)]}, SpareSequence),
        ({"units": [E(1), E(1)], "repair_time": E(5)}, RepairedGroup),
    ],
)
def test_the_problem_is_the_simplest_that_fits(parameters, kind):
    assert type(standby(**parameters).problem()) is kind


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n": 2}, "active is missing"),
        ({"active": E(1)}, "n is missing"),
        ({"active": E(1), "units": [E(1)]}, "either n and active, or units"),
        ({"units": []}, "units is empty"),
        ({"n": 3, "units": [E(1)]}, "units has 1 entries"),
        ({"k": 2, "units": [E(1)]}, "k=2 is above"),
        ({"units": [E(1), 3]}, r"units\[1\] must be a distribution"),
        ({"n": 2, "active": E(1), "dormant": 3}, "dormant must be a distribution"),
        ({"n": 2, "active": E(1), "dormant": [None]}, "needs units"),
        ({"units": [E(1)] * 3, "dormant": [None]}, "needs 3, one per unit, or 2"),
        ({"units": [E(1), E(2)], "repair_time": E(5)}, "needs like units"),
        ({"n": 2, "active": E(1), "switch": 0.9, "retry": True, "repair_time": E(5)}, "retry cannot go"),
    ],
)
def test_bad_parameters_are_explained(parameters, message):
    with pytest.raises(rf.ModelError, match=message):
        standby(**parameters)


def test_an_old_pickle_gets_the_defaults():
    model = standby(n=2, active=E(1))
    state = model.__getstate__()
    del state["__dict__"]["units"], state["__dict__"]["retry"]
    old = object.__new__(type(model))
    old.__setstate__(state)
    assert pickle.loads(pickle.dumps(old)) == model


def test_a_sweep_inside_a_structure_is_stored(tmp_path):
    rate, retry = rf.axis("rate", [1.0, 2.0, 4.0]), rf.axis("retry", [False, True])
    switch = rf.axis("switch", [0.0, 0.6, 1.0])
    group = standby(units=[E(1), E(rate), E(1)], switch=switch, retry=retry)
    rf.stream(rf.model("series", blocks=[group]), tmp_path / "a.zarr", measures=["mttf"])
    found = rf.open_result(tmp_path / "a.zarr").mttf
    expected = 1 + switch / rate + switch * (retry + (1 - retry) * switch)
    assert_allclose(found, expected.transpose(*found.dims), rtol=1e-8)


def test_the_record_rebuilds_it_and_states_the_rule():
    result = rf.solve(plant(True), T)
    assert rf.model(**json.loads(result.attrs["model"])) == plant(True)
    assert "the next one is tried" in result.attrs["assumptions"]


def test_it_passes_the_checks_of_a_model():
    check_model(plant(True))


def test_the_sampled_hazard_counts_spares_that_fail_as_they_start():
    spare, t = rf.Normal(1, 1), np.array([0.0, 1.0])
    found = rf.solve(standby(units=[E(1), spare]), t, measures=["pdf"], rtol=0.04).pdf
    later = [quad(lambda s, end=end: np.exp(s - end) * spare.pdf(s), 0, end)[0] for end in t]
    assert_allclose(found, spare.unreliability(0.0) * np.exp(-t) + later, rtol=0.05)
