import functools

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from numpy.testing import assert_allclose, assert_array_equal
from solvers.markov.oracles import exact_curves, exact_long_run, random_chain

import relframe as rf
from relframe._solvers.markov.dense import transition_matrices
from relframe.problems import Chain

ALL = [*exact_curves(2, [(0, 1, 1)], [1], 1), "mttf", "steady_unavailability"]


def markov(transitions, down, **more):
    return rf.model("markov", transitions=transitions, down=down, **more)


@functools.cache
def stiff_case(seed):
    rng = np.random.default_rng(seed)
    states = 2 + seed % 5
    transitions, down = random_chain(rng, states)
    long_run = exact_long_run(states, transitions, down)
    times = long_run["mttf"] * np.array([1e-9, 0.3, 200])
    return (
        transitions,
        down,
        times,
        [exact_curves(states, transitions, down, t, 160) for t in times],
        long_run,
    )


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(10))
def test_stiff_chains_match_many_digit_arithmetic(seed, every_simd_path):
    transitions, down, times, curves, long_run = stiff_case(seed)
    model = markov(transitions, down)
    together = rf.solve(model, times, measures=ALL)
    for name, expected in long_run.items():
        assert_allclose(together[name], expected, rtol=1e-13)
    for t, expected in zip(times, curves, strict=True):
        for result in (together.sel(t=t), rf.solve(model, t, measures=ALL)):
            for name, value in expected.items():
                assert_allclose(result[name], value, rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("stages", [1, 3, 23, 24, 70])
@pytest.mark.parametrize("t", [np.linspace(0, 300, 1201), np.linspace(7, 90, 9), np.geomspace(1e-3, 400, 30)])
def test_erlang_chains_match_the_incomplete_gamma_function(stages, t, every_simd_path):
    result = rf.solve(markov([(i, i + 1, 1.0) for i in range(stages)], [stages]), t)
    representable = (lower := scipy.special.gammainc(stages, t)) > 1e-290
    assert_allclose(result.unreliability[representable], lower[representable], rtol=1e-12)
    assert_allclose(result.reliability, scipy.special.gammaincc(stages, t), rtol=1e-12)
    assert_allclose(result.mttf, stages, rtol=1e-13)


@pytest.mark.thorough
@pytest.mark.parametrize("stages", [1, 4, 60])
def test_hazards_stay_right_where_reliability_underflows(stages, every_simd_path):
    t = np.array([0.5, 900, 1e4, 1e9, 1e30, 1e200])
    measures = ["reliability", "pdf", "hazard", "cumulative_hazard"]
    result = rf.solve(markov([(i, i + 1, 2.0) for i in range(stages)], [stages]), t, measures=measures)
    life = rf.Gamma(stages, 0.5)
    assert_allclose(result.hazard, life.hazard(t), rtol=1e-11)
    assert_allclose(result.cumulative_hazard, life.cumulative_hazard(t), rtol=1e-11)
    assert_array_equal(result.reliability[1:], 0)
    assert_array_equal(result.pdf[1:], 0)


def test_far_tail_of_a_stiff_chain_is_its_slowest_rate(every_simd_path):
    failure = rf.axis("failure", [1e-8, 1e-3, 1.0])
    model = rf.model("repairable_group", n=2, failure=failure, repair=10)
    result = rf.solve(model, [1, 1e21, 1e40], measures=["hazard", "cumulative_hazard"]).isel(t=slice(1, None))
    trace = 3 * failure + 10
    slowest = 4 * failure**2 / (trace + np.sqrt(trace**2 - 8 * failure**2))
    assert_allclose(result.hazard / slowest, 1, rtol=1e-13)
    assert_allclose(result.cumulative_hazard / result.t / slowest, 1, rtol=1e-12)


def test_an_unreachable_slow_state_does_not_set_the_far_hazard():
    leak = rf.axis("leak", [0, 1e-90])
    model = markov([("a", "down", 5), ("a", "slow", leak), ("slow", "down", 1e-9)], "down")
    assert_allclose(rf.solve(model, 1e25, measures=["hazard"]).hazard, [5, 1e-9], rtol=1e-13)


def test_several_closed_classes_are_weighted_by_the_chance_of_ending_in_them(every_simd_path):
    to_safe = rf.axis("to_safe", [0, 1, 3])
    transitions = [
        ("new", "safe", to_safe),
        ("new", "dead", 1),
        ("new", "a", 2),
        ("a", "b", 1),
        ("b", "a", 4),
    ]
    result = rf.solve(markov(transitions, ["dead", "b"]), 1e9, measures=ALL)
    assert_allclose(result.steady_unavailability, (1 + 2 / 5) / (3 + to_safe), rtol=1e-14)
    assert_allclose(result.unavailability, result.steady_unavailability, rtol=1e-13)
    assert_allclose(result.mttf, [1, np.inf, np.inf], rtol=1e-14)
    assert_allclose(result.reliability, to_safe / (3 + to_safe), rtol=1e-13)


def test_a_chain_that_cannot_fail():
    result = rf.solve(rf.model("repairable_group", n=2, failure=0), [0, 5])
    assert result.mttf == np.inf
    assert result.reliability.values.tolist() == [1, 1]
    assert result.hazard.values.tolist() == [0, 0]


def test_starting_in_a_down_state_is_a_failure_at_once():
    transitions = [("up", "down", 2), ("down", "up", 6)]
    result = rf.solve(markov(transitions, "down", initial={"up": 0.75, "down": 0.25}), [0, 1], measures=ALL)
    assert_allclose(result.reliability, 0.75 * np.exp(-2 * result.t), rtol=1e-14)
    assert_allclose(result.mean_unavailability, 0.25, rtol=1e-14)
    assert_allclose(result.mttf, 0.375, rtol=1e-14)
    for down in ("down", ["up", "down"]):
        failed = rf.solve(markov(transitions, down, initial="down"), [0, 1, 7])
        assert failed.unreliability.values.tolist() == [1, 1, 1]
        assert failed.mttf == 0


@pytest.mark.parametrize(("failure", "repair", "expected"), [(1e3, 1e-3, 1.0), (1e-6, 1, 0.0)])
def test_long_chains_do_not_overflow_in_the_long_run(failure, repair, expected):
    result = rf.solve(rf.model("repairable_group", n=300, k=2, failure=failure, repair=repair))
    assert_allclose(result.steady_unavailability, expected, rtol=1e-10)
    assert result.mttf > 0


def test_a_later_start_shifts_the_curves():
    model = functools.partial(markov, [("up", "down", 2), ("down", "up", 6)], "down")
    late, early = (
        rf.solve(model(start=10), [10, 10.5], measures=ALL),
        rf.solve(model(), [0, 0.5], measures=ALL),
    )
    for name in ALL:
        assert_array_equal(late[name], early[name])
    with pytest.raises(rf.ModelError, match="before start=10"):
        rf.solve(model(start=10), [9])


@pytest.mark.thorough
@pytest.mark.parametrize("n", [2, 3, 4, 9, 30])
@pytest.mark.parametrize("t", [[50.0], np.linspace(0, 50, 5), [0.1, 3, 1e7]])
def test_a_sweep_equals_a_loop(n, t, every_simd_path):
    rates = np.geomspace(1e-9, 1e4, 11)
    group = functools.partial(rf.model, "repairable_group", n=n, k=n // 2, repair=0.5, common=1e-12)
    swept = rf.solve(group(failure=rf.axis("rate", rates)), t, measures=ALL)
    for index in (0, 5, 10):
        single = rf.solve(group(failure=rates[index]), t, measures=ALL)
        for name in ALL:
            assert_allclose(swept[name][index], single[name], rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("states", [2, 5, 27])
def test_transition_matrices_match_scipy(states, every_simd_path):
    q = np.random.default_rng(states).random((states, states))
    q -= np.diag(q.sum(axis=1))
    end, mean = transition_matrices(Chain.from_generator(q, down=[0]), np.array([0, 0.7]), 2, mean=True)
    both = scipy.linalg.expm(np.block([[0.7 * q, np.eye(states)], [np.zeros((states, 2 * states))]]))
    assert_allclose(end, [np.eye(states), both[:states, :states]], rtol=1e-12)
    assert_allclose(mean, [np.eye(states), both[:states, states:]], rtol=1e-12)
