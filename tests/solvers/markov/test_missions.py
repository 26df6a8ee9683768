import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from solvers.markov.ageing_oracles import (
    CURVES,
    MEANS,
    WHOLE,
    assert_within_error,
    exact_mission,
    mission,
    solve,
)

import relframe as rf

# These chains are odd on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::relframe.ModelWarning")

TIMED = CURVES + WHOLE + MEANS
CRUISE = [[0, 1, 0.2], [1, 0, 3.0], [1, 2, 0.1], [2, 1, 0.5]]
# The second phase takes no time, and the third is stricter than the first.
PHASES = [
    (CRUISE, [2], 2.0, [[1, 0, 0.5]]),
    (CRUISE, [2], 0.0, [[2, 1, 0.25], [2, 0, 0.5]]),
    ([[0, 1, 0.05], [1, 2, 0.3]], [1, 2], 0.5, [[1, 0, 0.875], [0, 2, 2.0**-7]]),
]


def proof_tested(rate, interval, **more):
    chain = {"type": "markov", "transitions": [["up", "down", rate]], "down": "down"}
    phase = {"model": chain, "duration": interval, "then": [["down", "up"]]}
    return rf.model("phased_mission", phases=[phase], cycle=True, **more)


def exact(t, *args, **options):
    found = [exact_mission(*args, time, **options) for time in t]
    return {name: np.array([at[name] for at in found]) for name in TIMED}


@pytest.mark.thorough
@pytest.mark.parametrize(("cycle", "start"), [(False, 0), (False, 2), (False, 4.5), (True, 0), (True, 3.75)])
def test_every_measure_against_mpmath(cycle, start):
    t = start + np.array([0.125, 2.0, 2.5, 41.0])
    model, expected = (
        mission(3, PHASES, cycle=cycle, start=start),
        exact(t, 3, PHASES, cycle, start=start, digits=25),
    )
    expected["mttf"] = exact_mission(3, PHASES, cycle, 1300 if cycle else 3000, start, digits=25)[
        "time_alive"
    ]
    for method in ("phase_matrices", "phase_steps"):
        assert_within_error(solve(model, t, list(expected), method=method), expected)


def test_tiny_probabilities_after_many_cycles():
    rates = [[0, 1, 1e-12], [1, 0, 1e6], [1, 2, 1e-11], [2, 1, 1e3], [2, 3, 1e-9]]
    phases = [(rates, [3], 8.0, [[3, 0, 0.5]])]
    expected = exact([803.0], 4, phases, True, digits=90)
    assert expected["unreliability"] < 1e-37
    assert_within_error(solve(mission(4, phases, cycle=True), [803.0], TIMED), expected)


@pytest.mark.parametrize("duration", [30.0, 4096.0])
def test_hazard_past_underflow(duration):
    phases = [([[0, 1, 2.0], [1, 0, 0.5], [1, 2, 1.0]], [2], duration, [[1, 0, 0.5]])]
    t = [duration * 200 + 0.25]
    expected = {name: exact(t, 3, phases, True, digits=30)[name] for name in ("hazard", "cumulative_hazard")}
    assert_within_error(solve(mission(3, phases, cycle=True), t, list(expected)), expected)


def test_long_run_of_a_cycle():
    model = mission(3, PHASES, cycle=True)
    late = rf.solve(model, 2.5e15, measures=["mean_unavailability", "steady_unavailability"])
    assert late.steady_unavailability == pytest.approx(late.mean_unavailability.item(), rel=1e-12)
    rare = rf.solve(proof_tested(1e-30, 10))
    assert_allclose([rare.steady_unavailability, rare.mttf], [5e-30, 1e30], rtol=1e-12)


def test_a_sequence_carries_on_in_its_last_chain():
    result = rf.solve(mission(3, [PHASES[2], PHASES[0]]), measures=["steady_unavailability"])
    assert result.steady_unavailability == pytest.approx(1 / 81, rel=1e-12)


def test_a_boundary_is_not_lost_to_rounding():
    model, count = proof_tested(1.0, 0.1), np.arange(1, 2000)
    for t in (count * 0.1, count / 10):
        assert (rf.solve(model, t, measures=["unavailability"]).unavailability == 0).all()
    before = rf.solve(model, count * 0.1 * (1 - 1e-12), measures=["unavailability"])
    assert_allclose(before.unavailability, -np.expm1(-0.1), rtol=1e-8)


@pytest.mark.parametrize("method", ["phase_matrices", "phase_steps"])
def test_certain_failure_at_a_boundary(method):
    phases = [([[0, 1, 1.0]], [2], 1.0, []), ([[0, 1, 1.0]], [0, 1, 2], 1.0, [])]
    result = rf.solve(
        mission(3, phases, cycle=True), [0.5, 1, 2.5, 9], measures=[*CURVES, "mttf"], method=method
    )
    assert result.reliability.values.tolist() == [1, 0, 0, 0]
    assert result.mttf == pytest.approx(1, rel=1e-12)


def test_mean_life_of_a_cycle_that_never_fails():
    assert rf.solve(proof_tested(0.0, 1.0), measures=["mttf"]).mttf == np.inf


@pytest.mark.parametrize("law", [None, rf.Lognormal(0.5, 1.0)])
def test_a_sweep_equals_a_loop(law):
    def model(duration, share, start):
        return mission(3, [(CRUISE, [2], duration, [[2, 0, share]]), PHASES[2]], law, cycle=True, start=start)

    points, t = np.array([[0, 0.5, 1], [0.7, 1, 0], [30, 0, 0.3]]), [1, 1.2, 3.3, 3.4, 11]
    swept = rf.solve(model(*(rf.axis("i", row).drop_vars("i") for row in points.T)), t, measures=TIMED)
    for i, point in enumerate(points):
        single = rf.solve(model(*point), t, measures=TIMED)
        for name in TIMED:
            assert_allclose(swept[name][i], single[name], rtol=1e-8 if law else 1e-12)


@pytest.mark.parametrize("make", [rf.Weibull, rf.Gamma])
def test_an_ageing_unit_through_hundreds_of_tests(make):
    t, scales = np.array([0.5, 3, 300.75]), [40.0, 200.0]
    names = ["unavailability", "reliability", "mttf"]
    result = solve(proof_tested(make(2.5, rf.axis("scale", scales)), 1.0), t, names)
    lives = [make(2.5, scale) for scale in scales]
    expected = [
        [-np.expm1(life.cumulative_hazard(t // 1) - life.cumulative_hazard(t)) for life in lives],
        [life.reliability(t) for life in lives],
        [rf.solve(life, rtol=1e-11).mttf for life in lives],
    ]
    assert_within_error(result, dict(zip(names, expected, strict=True)))


def test_ageing_phases_are_constant_ones_on_another_clock():
    law, names = rf.Weibull(0.5, 1.0), ["unreliability", "state_probability"]
    warped = [
        (*phase[:2], duration, phase[3]) for phase, duration in zip(PHASES, [4.0, 0, 2.25], strict=True)
    ]
    expected = exact([0.5, 2.25, 4], 3, PHASES, False, digits=25)
    result = solve(mission(3, warped, law), [0.25, 2.25**2, 16], names)
    assert_within_error(result, {name: expected[name] for name in names})


def test_a_short_phase_at_a_late_time_keeps_its_length():
    phases = [([], [1], 1e9, []), ([[0, 1, 1.0]], [1], 1e-5, []), ([], [1], 1.0, [])]
    result = solve(mission(2, phases, rf.LinearHazard(1e-9)), 2e9, ["unreliability"])
    assert_within_error(result, {"unreliability": -np.expm1(-1e-5)})


def test_many_states_are_stepped_cycle_by_cycle():
    group = {"type": "repairable_group", "n": 20, "k": 15, "failure": 0.05, "repair": 0.3}
    phase = {"model": group, "duration": 1, "then": [[failed, 0, 0.5] for failed in range(1, 21)]}
    model, names = rf.model("phased_mission", phases=[phase], cycle=True), ["hazard", "mean_unavailability"]
    expected = rf.solve(model, [0.5, 4.5], measures=names)
    assert_within_error(
        solve(model, [0.5, 4.5], names, method="phase_steps"), {n: expected[n] for n in names}
    )


def test_states_are_carried_by_name_and_the_record_rebuilds_the_model():
    first = {"type": "markov", "transitions": [["a", "b", 1.0]], "states": ["a", "never", "b"], "down": []}
    second = {"type": "markov", "transitions": [["c", "down", 2.0], ["a", "down", 0]], "down": "down"}
    phases = [
        {"model": first, "duration": 1, "then": [["b", "c"], ["never", "c"]]},
        {"model": second, "duration": 1},
    ]
    model = rf.model("phased_mission", phases=phases)
    result = rf.solve(model, 2, measures=["state_probability"])
    left, gone = np.exp(-1), -np.expm1(-1)
    assert result.state.values.tolist() == ["a", "never", "b", "c", "down"]
    assert_allclose(result.state_probability, [left, 0, 0, gone * left**2, gone * (1 - left**2)], rtol=1e-13)
    assert rf.model(**json.loads(result.attrs["model"])).problem().states == model.problem().states


UNIT = {"type": "markov", "transitions": [["up", "down", 1.0]], "down": "down"}
OTHER = {"type": "markov", "transitions": [["ok", "down", 1.0]], "down": "down"}


@pytest.mark.parametrize(
    ("changes", "more", "message"),
    [
        ({"duration": -1}, {}, "duration"),
        ({"duration": 0}, {"cycle": True}, "above 0"),
        ({"than": []}, {}, "did you mean 'then'"),
        ({"then": ["down", "up"]}, {}, r"\[from, to\]"),
        ({"then": [["down", "upp"]]}, {}, "did you mean 'up'"),
        ({"then": [["down", "up", 0.7], ["down", "down", 0.7]]}, {}, "sum to 1.4"),
        ({"model": rf.Weibull(2, 1)}, {}, "not a Markov chain"),
        ({"model": UNIT | {"start": 1}}, {}, "start of its own"),
        ({}, {"start": 5}, "before start"),
        ({}, {"phases": []}, "empty"),
        ({}, {"phases": [{"model": UNIT, "duration": 1}, {"model": OTHER, "duration": 1}]}, "'up' of phases"),
    ],
)
def test_bad_input_is_refused(changes, more, message):
    phases = [{"model": UNIT, "duration": 1} | changes]
    with pytest.raises(rf.ModelError, match=message):
        rf.solve({"type": "phased_mission", "phases": phases, **more}, 1)


def test_too_many_cycles_to_step_are_refused():
    with pytest.raises(rf.ModelError, match="cycles"):
        rf.solve(proof_tested(rf.Weibull(2, 1e9), 1.0), 1e8)


def test_the_end_of_each_of_many_phases_falls_after_its_test():
    unit = rf.model("markov", transitions=[[0, 1, 1.0]], down=[1])
    tested = rf.model("phased_mission", phases=[{"model": unit, "duration": 0.1, "then": [[1, 0]]}] * 3000)
    assert not rf.solve(tested, np.arange(1, 3000) / 10, measures=["unavailability"]).unavailability.any()
