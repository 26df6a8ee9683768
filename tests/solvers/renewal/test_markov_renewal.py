"""Repair that takes time, against chains of stages, closed forms and plain simulation."""

import pickle

import mpmath
import numpy as np
import pytest
from erlang import both_forms
from numpy.testing import assert_allclose
from scipy import integrate, stats

import relframe as rf
from relframe._core.simd.vector_path import PATHS

LIFE = ["reliability", "unreliability", "pdf", "hazard", "mttf"]
REPAIR = ["availability", "unavailability", "mean_unavailability", "failure_frequency", "expected_failures"]
LONG_RUN = ["steady_unavailability", "steady_failure_frequency"]
WEAR, MENDING = rf.Weibull(2.5, 1000), rf.Lognormal(2.3, 0.5)


def group(n=1, **parameters):
    return rf.model("repairable_group", n=n, **parameters)


def assert_same(model, oracle, t, measures, method="markov_renewal"):
    found, exact = rf.solve(model, t, measures=measures), rf.solve(oracle, t, measures=measures, rtol=1e-10)
    assert method in found.attrs["method"]
    for name in measures:
        assert_allclose(found[name], exact[name], rtol=1e-8, atol=1e-280, err_msg=name)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(12))
def test_erlang_laws_give_their_chain_of_stages(seed):
    random = np.random.default_rng(seed)
    n, stages = (1, random.choice([2, 5, 30])) if seed % 2 else (int(random.integers(2, 9)), 1)
    mean = 10 ** random.uniform(-2, 6)
    life, repair = (
        (int(stages), mean / stages),
        (int(random.integers(2, 6)), mean * 10 ** random.uniform(-6, -2)),
    )
    more = {"exponent": random.choice([0, 1.5]), "common": random.choice([0, 0.01 / mean])}
    model, stages = both_forms(n, int(random.integers(1, max(n, 2))), life, repair, **more)
    assert_same(model, stages, [0, *mean * 10 ** random.uniform(-3, 3, 4)], REPAIR + LONG_RUN)
    if n > 1:
        mttf = float(rf.solve(stages).mttf)
        assert_same(model, stages, [0, repair[1], mean, mttf, 200 * mttf], LIFE)


@pytest.mark.thorough
def test_an_ageing_pair_gives_its_chain_of_stages():
    """At 90 lives, a whole repair is one rough cell of the table."""
    model, stages = both_forms(2, 1, (2, 170), (3, 0.11), exponent=1.5, common=1e-7)
    assert_same(model, stages, [0, 2, 400, 30_000], LIFE)


def test_exponential_laws_give_the_chain_of_rates():
    rates = group(5, k=3, failure=1e-3, repair=0.1, crews=2, common=1e-5, exponent=1)
    laws = group(
        5, k=3, life=rf.Exponential(1e-3), repair_time=rf.Exponential(0.1), crews=2, common=1e-5, exponent=1
    )
    assert_same(laws, rates, [0, 10, 1e4], [*LIFE, *REPAIR, *LONG_RUN, "state_probability"], "matrix_exp")
    listed = group(5, k=3, failure=[5e-3 / (5 - j) for j in range(5)], repair=0.1, crews=2, common=1e-5)
    assert_same(rates, listed, [10, 1e4], LIFE, "matrix_exp")


def test_an_exponential_law_in_a_sweep_gives_the_chain_too():
    """A swept shape is never taken for 1, so the renewal equation is solved."""
    swept = group(4, k=2, failure=1e-3, repair_time=rf.Gamma(rf.axis("shape", [1.0, 2.0]), 10))
    t, names = [0, 3, 500, 1e6], [*LIFE, *REPAIR, *LONG_RUN, "state_probability"]
    found = rf.solve(swept, t, measures=names).isel(shape=0)
    exact = rf.solve(group(4, k=2, failure=1e-3, repair=0.1), t, measures=names)
    assert found.attrs["method"] == "markov_renewal"
    for name in names:
        assert_allclose(found[name], exact[name], rtol=1e-8, err_msg=name)


def test_a_fixed_repair_at_and_beside_its_kinks():
    """The n-th failure comes n − 1 repairs and an Erlang time after the start."""
    t, n = np.array([1, 23.9, 24, 24.1, 48, 100, 3000]), np.arange(1, 200)[:, None]
    begun, ended = (stats.gamma.cdf(t - 24 * repairs, n, scale=50).sum(axis=0) for repairs in (n - 1, n))
    found = rf.solve(group(failure=0.02, repair_time=rf.Fixed(24)), t, measures=REPAIR)
    assert_allclose(found.expected_failures, begun, rtol=1e-8)
    assert_allclose(found.unavailability, begun - ended, rtol=1e-8)
    assert_allclose(found.failure_frequency, 0.02 * (1 - begun + ended), rtol=1e-8)


def test_a_sharp_life_still_oscillates_after_hundreds_of_cycles():
    """A series that is long enough for t alone would converge to the mean."""
    t, shapes = [300_250, 300_750], range(2_900_000, 3_100_001, 10_000)
    with mpmath.workdps(30):  # SciPy's density keeps only eight digits at such shapes.
        logs = [[(a - 1) * mpmath.log(10 * x) - 10 * x - mpmath.loggamma(a) for a in shapes] for x in t]
        exact = [float(10 * sum(map(mpmath.exp, row))) for row in logs]
    model = group(life=rf.Gamma(10_000, 0.1), repair_time=rf.Fixed(0))
    assert_allclose(rf.solve(model, t, measures=["failure_frequency"]).failure_frequency, exact, rtol=1e-8)


@pytest.mark.parametrize("life", [rf.Lognormal(6.7, 0.4), rf.Weibull(0.5, 1000), rf.Weibull(1.5, 800, 0.5)])
def test_before_a_repair_can_end_a_unit_is_down_if_it_has_failed(life):
    t = np.array([0, 0.01, 0.5, 1, 20])
    found = rf.solve(group(life=life, repair_time=rf.Fixed(24)), t, measures=["unavailability"])
    assert_allclose(found.unavailability, life.unreliability(t), rtol=1e-8)


def test_replacement_by_age():
    model = group(
        life=rf.Weibull(3, 1000), repair_time=rf.Fixed(24), replace_at=500, replacement_time=rf.Fixed(4)
    )
    found = rf.solve(model, [500, 750, 2750], measures=["unavailability", "reliability", "mttf", *LONG_RUN])
    lasts, runs = np.exp(-0.125), integrate.quad(lambda x: np.exp(-((x / 1000) ** 3)), 0, 500)[0]
    cycle = runs + 24 * (1 - lasts) + 4 * lasts
    assert_allclose(found.steady_unavailability, 1 - runs / cycle, rtol=1e-8)
    assert_allclose(found.steady_failure_frequency, (1 - lasts) / cycle, rtol=1e-8)
    assert_allclose(found.mttf, (runs + 4 * lasts) / (1 - lasts), rtol=1e-8)
    assert_allclose(found.reliability, [lasts, lasts * np.exp(-(0.246**3)), lasts**5 * np.exp(-(0.23**3))])
    assert found.unavailability[0] > lasts  # A value at a jump is the one just after it.
    assert_allclose(found.unavailability[1:], [0.004786344508615387, 0.007177681002321772], rtol=1e-8)


@pytest.mark.parametrize("switch", [1, 0.99])
def test_a_cold_pair_has_the_mean_life_of_its_cycles(switch):
    model = rf.model("standby", n=2, active=rf.Weibull(2, 1000), repair_time=rf.Fixed(48), switch=switch)
    mean, goes_on = 500 * np.sqrt(np.pi), switch * np.exp(-(0.048**2))
    assert_allclose(rf.solve(model, measures=["mttf"]).mttf, mean + switch * mean / (1 - goes_on), rtol=1e-8)


def test_a_cold_pair_of_constant_rate_is_a_group_in_which_one_runs():
    active = rf.Weibull(rf.axis("shape", [1.0]), 100)
    pair = rf.model("standby", n=2, active=active, repair_time=MENDING)
    t, names = [0, 5, 80, 1e4], LIFE + REPAIR + LONG_RUN
    found = rf.solve(pair, t, measures=names).isel(shape=0)
    exact = rf.solve(group(2, failure=[0.005, 0.01], repair_time=MENDING), t, measures=names)
    for name in names:
        assert_allclose(found[name], exact[name], rtol=2e-8, err_msg=name)


def test_a_fixed_test_interval_is_a_cyclic_mission():
    chain = {"transitions": [["ok", "worn", 5e-4], ["worn", "down", 2e-3]], "down": ["down"]}
    moves = [["ok", "ok"], ["worn", "ok", 0.9], ["down", "ok"]]
    clocked = rf.model("markov", **chain, clocks=[{"time": rf.Fixed(300), "moves": moves}])
    phase = {"model": rf.model("markov", **chain), "duration": 300, "then": moves}
    mission = rf.model("phased_mission", phases=[phase], cycle=True)
    assert_same(
        clocked, mission, [0, 100, 300, 450, 6000, 6100], [*LIFE, *REPAIR, *LONG_RUN, "state_probability"]
    )


def test_clocks_that_start_together_compete():
    clocks = [
        {"time": rf.Weibull(2, 100), "moves": [["up", "down"]]},
        {"time": rf.Weibull(2, 200), "moves": [["up", "down"]]},
        {"time": MENDING, "moves": [["down", "up"]]},
    ]
    unit = group(life=rf.Weibull(2, 200 / np.sqrt(5)), repair_time=MENDING)
    assert_same(rf.model("markov", clocks=clocks, down="down"), unit, [0, 50, 400], LIFE + REPAIR + LONG_RUN)


def test_a_life_may_be_a_model():
    t = [0, 300, 4000]
    modes = rf.model("series", blocks=[rf.Weibull(2, 1000), rf.Weibull(2, 2000)])
    unit = group(life=rf.Weibull(2, 2000 / np.sqrt(5)), repair_time=MENDING)
    assert_same(group(life=modes, repair_time=MENDING), unit, t, LIFE + REPAIR + LONG_RUN)


def test_a_hundred_units_with_one_crew():
    model, stages = both_forms(100, 90, (1, 5000), (2, 4))
    assert_same(model, stages, [8760], ["unreliability", "mttf", "unavailability", "steady_unavailability"])


@pytest.mark.thorough
def test_a_structure_of_repaired_units():
    forms = [both_forms(1, 1, (3, scale), (2, 5)) for scale in (200, 300, 400)]
    model, stages = (rf.model("k_out_of_n", k=2, blocks=list(blocks)) for blocks in zip(*forms, strict=True))
    assert_same(model, stages, [100, 3000, np.inf], [*REPAIR, *LONG_RUN, "birnbaum_importance"])
    model, stages = (rf.model("series", blocks=list(blocks)) for blocks in zip(*forms, strict=True))
    assert_same(model, stages, [100, 3000], LIFE, "closed_form")


def test_units_with_a_crew_each_are_a_structure():
    assert_same(*both_forms(3, 2, (2, 500), (2, 5), crews=3), [100, 3000], REPAIR + LONG_RUN)


def test_the_counts_of_a_plain_chain():
    t, names = np.array([0, 10, 1e4]), ["expected_failures", "steady_failure_frequency"]
    found = rf.solve(group(failure=0.01, repair=0.04), t, measures=names)
    assert_allclose(found.expected_failures, 0.008 * t - 0.04 * np.expm1(-0.05 * t), rtol=1e-8)
    assert_allclose(found.steady_failure_frequency, 0.008, rtol=1e-8)


@pytest.mark.parametrize("path", PATHS)
def test_a_sweep_is_its_points_on_any_path(path, monkeypatch):
    def model(scale, time):
        return group(life=rf.Weibull(2.5, scale), repair_time=rf.Fixed(time), replace_at=700)

    t, scales, times = [0, 24, 700, 2500], [500, 2000], [0, 24]
    alone = [[rf.solve(model(a, b), t, measures=REPAIR).to_dataarray() for b in times] for a in scales]
    monkeypatch.setenv("RELFRAME_SIMD", path)
    swept = rf.solve(model(rf.axis("scale", scales), rf.axis("time", times)), t, measures=REPAIR)
    assert_allclose(swept.to_dataarray().transpose("scale", "time", ...), alone, rtol=2e-8)


def test_it_is_stored_pickled_and_prepared(tmp_path):
    model = group(8, k=6, failure=2e-6, repair_time=rf.Fixed(rf.axis("rebuild", [12.0, 24.0])))
    rf.stream(pickle.loads(pickle.dumps(model)), tmp_path / "arrays.zarr", 8760, measures=["unreliability"])
    stored = rf.open_result(tmp_path / "arrays.zarr")
    assert_allclose(stored.unreliability[1], 6.7673794079569924e-09, rtol=1e-8)
    assert "as good as new" in stored.assumptions
    one = group(8, k=6, failure=2e-6, repair_time=rf.Fixed(1))
    solver = rf.prepare(one, ["repair_time.time"], 8760, measures=["unreliability"])
    assert_allclose(solver([[12.0], [24.0]])["unreliability"].ravel(), stored.unreliability, rtol=1e-8)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"failure": 1e-3, "life": WEAR}, "failure is a rate and life a duration"),
        (
            {"life": WEAR, "repair": 0.1, "repair_time": MENDING},
            "repair is a rate and repair_time a duration",
        ),
        ({"life": WEAR, "repair_time": 24}, r"rf.Fixed\(24\).*rf.Exponential\(mean=24\)"),
        ({"failure": 1e-3, "repair": rf.Fixed(24)}, "is a fixed time.*repair_time"),
        ({"life": WEAR, "replacement_time": MENDING}, "replacement_time needs replace_at"),
        ({"n": 2, "life": rf.model("series", blocks=[WEAR])}, "only a single unit"),
        ({"n": 2, "failure": [1, 2], "exponent": 1}, "exponent needs a life"),
    ],
)
def test_bad_groups_are_refused(parameters, message):
    with pytest.raises(rf.ModelError, match=message):
        group(**parameters)


def test_a_loop_of_clocks_that_take_no_time_is_refused():
    with pytest.raises(rf.ModelError, match="time never passes"):
        rf.model("markov", clocks=[{"time": rf.Fixed(0), "moves": [[0, 1], [1, 0]]}], down=1)


def test_a_life_given_as_a_failure_rate_warns():
    with pytest.warns(rf.ModelWarning, match="failure is a weibull.*give it as life"):
        rf.solve(group(failure=WEAR, repair_time=MENDING), 100, measures=["unreliability"], rtol=0.1)


def test_a_subclass_keeps_the_places_of_its_own_parameters():
    class Tagged(type(group(failure=1.0))):
        tag: float = 0.0

    assert Tagged(2, 1, 1e-3, 0.1, 1, 0.0, 7.0).tag == 7


def test_the_number_of_failures_in_all_time():
    moves = [["up", "down", 0.01], ["down", "up", 0.1], ["down", "scrapped", 0.01]]
    found = rf.solve(
        rf.model("markov", transitions=moves, up="up"), [1e30, np.inf], measures=["expected_failures"]
    )
    assert_allclose(found.expected_failures, 11, rtol=1e-8)


def test_a_failure_at_a_certain_time_is_counted_in_a_structure():
    model = rf.model("parallel", blocks=[rf.Fixed(100), group(failure=0.01, repair=0.1)])
    assert_allclose(
        rf.solve(model, 101, measures=["expected_failures"], rtol=0.02).expected_failures, 0.1, rtol=0.03
    )


def test_a_replaced_unit_has_no_last_hazard():
    with pytest.warns(rf.AccuracyWarning, match="no limit"):
        assert np.isnan(rf.solve(group(life=WEAR, replace_at=500), np.inf, measures=["hazard"]).hazard)
