"""Optima, against the roots of their first-order conditions."""

import numpy as np
import pytest
from scipy import integrate, optimize

import relframe as rf
from relframe.analysis import optimum

WEAR = rf.Weibull(2.5, 1000)


def unit(life=WEAR, failure=5.0, **changes):
    given = {"n": 1, "life": life, "repair_time": rf.Fixed(0), "replace_at": 100}
    return rf.model("repairable_group", **given | changes, costs={"failure": failure, "replacement": 1})


def best_age(life, ratio):
    def condition(age):
        mean = integrate.quad(life.reliability, 0, age, epsrel=1e-13)[0]
        return life.hazard(age) * mean - life.unreliability(age) - 1 / (ratio - 1)

    return optimize.brentq(condition, 1, 5000, xtol=1e-10)


def cheapest(model, between=(10, 5000), **options):
    return optimum(model, "replace_at", between, measure="steady_cost_rate", **options)


def test_the_textbook_replacement_age():
    found = cheapest(unit())
    assert round(found.solution.item(), 1) == 493.0
    assert found.solution.item() == pytest.approx(best_age(WEAR, 5), rel=1e-6)
    assert found.steady_cost_rate.item() == pytest.approx(4 * WEAR.hazard(best_age(WEAR, 5)), rel=1e-9)
    assert not found.at_end


def test_every_point_of_a_sweep_and_its_storage(tmp_path):
    shapes, ratios = [1.5, 3.0, 8.0], [3.0, 50.0, 2000.0]
    found = cheapest(unit(rf.Weibull(rf.axis("shape", shapes), 1000), rf.axis("ratio", ratios)), (1, 5000))
    expected = [[best_age(rf.Weibull(shape, 1000), ratio) for ratio in ratios] for shape in shapes]
    np.testing.assert_allclose(found.solution.transpose("shape", "ratio"), expected, 1e-5)
    found.to_netcdf(tmp_path / "best.nc")
    assert rf.open_result(tmp_path / "best.nc").equals(found)


@pytest.mark.parametrize(
    ("model", "between", "end", "side"),
    [
        (unit(), (10, 300), 300, "upper"),
        (unit(), (600, 900), 600, "lower"),
        (unit(rf.Exponential(1e-3)), (10, 1e6), 1e6, "upper"),
    ],
)
def test_an_end_of_the_bracket_is_named(model, between, end, side):
    with pytest.warns(rf.ModelWarning, match=f"least at the {side} end of the bracket"):
        found = cheapest(model, between)
    assert (found.solution, found.at_end) == (end, True)


def test_an_optimum_just_inside_an_end_is_found():
    assert cheapest(unit(), (10, 494)).solution.item() == pytest.approx(best_age(WEAR, 5), rel=1e-6)


def test_only_the_points_at_an_end_are_marked():
    with pytest.warns(rf.ModelWarning, match="at shape=0.9"):
        found = cheapest(unit(rf.Weibull(rf.axis("shape", [0.9, 2.5]), 1000)))
    assert found.at_end.values.tolist() == [True, False]


def test_a_maximum_at_each_time():
    found = optimum(rf.Exponential(1.0), "rate", (0, 100), [0.1, 2.0, 500.0], measure="pdf", maximise=True)
    np.testing.assert_allclose(found.solution, 1 / found.t, 1e-6)


def test_a_probability_next_to_one_keeps_its_digits():
    def split(share):
        return rf.model("series", blocks=[rf.Exponential(4e-30 / share), rf.Exponential(1e-30 / (1 - share))])

    found = optimum(split, "share", (0.01, 0.99), 1, measure="reliability", maximise=True, at={"share": 0.5})
    assert found.solution.item() == pytest.approx(2 / 3, rel=1e-5)


def test_the_deeper_of_two_valleys_wins_even_if_the_scan_favours_the_other():
    def wavy(x):
        return rf.Exponential(2 - np.exp(-((x - 4) ** 2)) - 1.2 * np.exp(-4 * (x - 12.5) ** 2))

    assert optimum(
        wavy, "x", (-0.0, 16), 1, measure="hazard", at={"x": 1.0}
    ).solution.item() == pytest.approx(12.5)


def test_a_whole_number():
    def fans(n):
        return rf.model(
            "repairable_group", n=n, failure=0.01, repair=0.1, costs={"failure": 20, "downtime": 1000}
        )

    costs = [rf.solve(fans(n), measures=["steady_cost_rate"]).steady_cost_rate.item() for n in range(1, 10)]
    found = optimum(fans(1), "n", (1, 9), measure="steady_cost_rate")
    assert (found.solution.item(), found.solution.dtype.kind) == (np.argmin(costs) + 1, "i")
    assert 1 < found.solution < 9


@pytest.mark.thorough
def test_a_sampled_measure_says_that_its_optimum_is_rough():
    pair = unit(n=2, exponent=1, repair_time=rf.Fixed(20))
    with pytest.warns(rf.AccuracyWarning, match="may move the best replace_at"):
        assert 200 < cheapest(pair, (100, 1500), rtol=0.1).solution < 1000


def test_a_parameter_without_effect_says_so():
    with pytest.warns(rf.ModelWarning, match="no effect"):
        optimum(unit(), "costs.failure", (1, 9), measure="steady_unavailability")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"between": (5, 1)}, "low and then high"),
        ({"maximise": "no"}, "True or False"),
        ({"parameter": "age"}, "unknown parameter"),
    ],
)
def test_bad_calls_are_refused(changes, message):
    with pytest.raises(rf.ModelError, match=message):
        optimum(
            unit(), **{"parameter": "replace_at", "between": (1, 9), "measure": "steady_cost_rate"} | changes
        )


def test_of_equal_whole_numbers_the_first_is_taken():
    fans = rf.model("repairable_group", n=3, failure=0.01, repair=0.1)
    found = optimum(fans, "crews", (1, 6), measure="steady_unavailability")
    assert (found.solution, found.at_end) == (3, False)


def test_a_saw_tooth_is_pointed_out():
    valve = rf.model(
        "markov",
        transitions=[["up", "stuck", 1e-5]],
        down=["stuck"],
        rewards={"cost": {"states": {"stuck": 5}}},
    )
    phase = {"model": valve, "duration": 1, "then": [["stuck", "up"]], "rewards": {"cost": {"amount": 200}}}
    tested = rf.model("phased_mission", phases=[phase], cycle=True)
    with pytest.warns(rf.AccuracyWarning, match="saw-tooth"):
        optimum(tested, "phases[0].duration", (100, 20_000), 26_280, measure="total_cost")


def test_an_optimum_many_decades_down_a_bracket_from_zero():
    found = optimum(
        lambda x: rf.Exponential(1 / (x + 1e-12) + 1e12 * x),
        "x",
        (0, 1e6),
        1,
        measure="hazard",
        at={"x": 1.0},
    )
    assert found.solution.item() == pytest.approx(1e-6, rel=1e-5)
