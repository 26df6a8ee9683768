"""Simulation of clocks, of repaired groups and of counts of failures."""

import numpy as np
import pytest
from solvers.sampling.groups import Given

import relframe as rf
from relframe._solvers.method import Request
from relframe._solvers.sampling.simulation import experiments, statistics, trial
from relframe._solvers.sampling.simulation.method import Simulation
from relframe.problems import (
    Chain,
    Clock,
    ClockedChain,
    Mission,
    Phase,
    RepairedGroup,
    SingleLife,
    Structure,
    Survivor,
    problem_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::relframe.AccuracyWarning")

EXP, FIXED, WEAR = rf.Exponential, rf.Fixed, rf.Weibull(2, 1.5)
T = [1.2, 2.5]
TIMED = ["unreliability", "unavailability", "mean_unavailability", "expected_failures"]
UNTIMED = ["mttf", "steady_unavailability", "steady_failure_frequency"]


@pytest.fixture(autouse=True)
def room_for_the_long_run(small_budgets, monkeypatch):
    monkeypatch.setattr(experiments, "BUDGET", 1e7)
    monkeypatch.setattr(trial, "BUDGET", 1e7)


def simulated(problem, t, measures, rtol=0.1):
    request = Request(np.array(t, float).reshape(-1, 1), frozenset(measures), rtol=rtol)
    assert Simulation().refusal(problem, request) is None
    assert set(measures) <= set(Simulation().measures(problem))
    with np.errstate(all="ignore"):
        found = Simulation().solve(problem, request)
    return {name: (found.values[name][..., 0], found.errors[name][..., 0]) for name in measures}


def agrees(problem, t, expected, within=0.1):
    """Check that the truth is within the stated errors, and that those are small enough to mean something."""
    for name, (value, error) in simulated(problem, t, expected).items():
        assert np.all(abs(value - expected[name]) <= error * np.array(expected[name])), (name, value, error)
        assert np.median(error) < within, name


def values(problem, t, measure):
    """Return a measure of a problem in which nothing is left to chance."""
    return simulated(problem, t, [measure], rtol=1.0)[measure][0].tolist()


def exact(problem, t, measures):
    """Solve by the exact methods. The counts are the integral and the limit of the failure frequency."""

    def solved(name, times):
        return rf.solve(Given(problem), times, measures=[name], rtol=1e-6)[name]

    found, start = {}, problem.origin()
    nodes, weights = np.polynomial.legendre.leggauss(24)
    for name in measures:
        if name == "expected_failures":
            halves = (np.array(t) - start) / 2
            found[name] = [
                half * weights @ solved("failure_frequency", start + half * (nodes + 1)).values
                for half in halves
            ]
        elif name == "steady_failure_frequency":
            found[name] = solved("failure_frequency", np.inf).item()
        else:
            found[name] = solved(name, t).transpose(..., "t", missing_dims="ignore").values
    return found


def explored(start, ways_out, is_down):
    """Return the chain of all the states that can be reached."""
    states, transitions = [start], []
    for state in states:
        for target, rate in ways_out(state):
            if rate:
                states += [target] * (target not in states)
                transitions.append((str(state), str(target), rate))
    down = [str(state) for state in states if is_down(state)]
    return Chain.from_transitions(transitions, states=[*map(str, states)], down=down)


def unit(failure, repair=2.0, **options):
    return Chain.from_transitions([("up", "down", failure), ("down", "up", repair)], down=["down"], **options)


def clocked(clocks, transitions=None, **options):
    clocks = [{"time": time, "moves": moves} for time, moves in clocks]
    return problem_of(rf.model("markov", transitions=transitions, clocks=clocks, down=["down"], **options))


def timed_unit(life, repair_time, n=1, k=1, **options):
    return RepairedGroup(n, k, life=life, repair_time=repair_time, **options)


def stopping(every, lasting):
    """A unit that never fails."""
    return timed_unit(EXP(0.0), FIXED(1), replace_at=every, replacement_time=FIXED(lasting))


@pytest.mark.thorough
def test_exponential_group_is_its_chain():
    shared = {"n": 3, "k": 2, "crews": 2, "exponent": 1.0, "common": [0.1, 0.6, 0.3]}
    chain = problem_of(rf.model("repairable_group", failure=0.5, repair=2.0, **shared))
    group = problem_of(rf.model("repairable_group", life=EXP(0.5), repair_time=EXP(2.0), **shared))
    agrees(group, T, exact(chain, T, [*TIMED, *UNTIMED, "state_probability"]))


@pytest.mark.thorough
def test_rates_by_number_failed_and_by_the_calendar():
    rates = {"failure": [WEAR, 1.0, 2.0], "repair": [1.0, rf.Hazard(WEAR), 3.0], "common": [0.2, WEAR, 0.0]}
    chain = problem_of(rf.model("repairable_group", n=3, k=2, crews=2, **rates))
    agrees(RepairedGroup(3, 2, crews=2, **rates), T, exact(chain, T, [*TIMED, "state_probability"]))


def test_erlang_group_is_its_chain_of_stages():
    def ways_out(state):
        young, old, stage = state  # the running units in each stage of life, and the stage of the repair
        rate = 1.5 * (3 / max(young + old, 1)) ** 1.5
        yield (young - 1, old + 1, stage), young * rate
        yield (young, old - 1, stage), old * rate
        yield (young + stage, old, 1 - stage), 6.0 * (young + old < 3)

    chain = explored((3, 0, 0), ways_out, lambda state: state[0] + state[1] < 2)
    group = timed_unit(rf.Gamma(2, 1 / 1.5), rf.Gamma(2, 1 / 6), 3, 2, exponent=1.5)
    agrees(group, T, exact(chain, T, [*TIMED, "mttf"]))


@pytest.mark.thorough
def test_warm_standby_with_a_poor_switch_is_its_chain():
    def ways_out(state):
        running, spares = state
        succeeds = 0.7 * (spares > 0)
        yield (running, spares - 1), running * succeeds + 0.4 * spares
        yield (running - 1, spares), running * (1 - succeeds)
        repaired = (running + 1, spares) if running < 2 else (running, spares + 1)
        yield repaired, 1.5 * min(4 - running - spares, 2)

    chain = explored((2, 2), ways_out, lambda state: state[0] < 2)
    group = timed_unit(EXP(1.0), EXP(1.5), 4, 2, crews=2, standby=True, dormant=EXP(0.4), switch=0.7)
    agrees(group, T, exact(chain, T, TIMED + UNTIMED))


def test_a_spare_carries_its_hazard_over():
    given = {"n": 4, "k": 2, "active": WEAR, "dormant": rf.Weibull(1.5, 3), "switch": 0.9}
    group = problem_of(rf.model("standby", repair_time=EXP(0.0), **given))
    agrees(group, T, exact(problem_of(rf.model("standby", **given)), T, ["unreliability"]))


def test_a_spare_ages_from_when_it_began_to_wait():
    # The first spare has waited 10 of its 20, and so runs for 5. The second, back at 11, has waited 4.
    group = timed_unit(FIXED(10), FIXED(1), 2, standby=True, dormant=FIXED(20))
    in_repair = [9, 10, 11, 14.9, 15, 16, 22.9, 23]
    assert values(group, in_repair, "state_probability")[1] == [0, 1, 0, 0, 1, 0, 0, 1]


def test_hot_standby_is_a_parallel_group():
    expected = simulated(timed_unit(WEAR, FIXED(1.5), 2), T, TIMED[:2])
    group = timed_unit(WEAR, FIXED(1.5), 2, standby=True, dormant=WEAR)
    for name, (value, error) in simulated(group, T, TIMED[:2]).items():
        assert np.all(abs(value / expected[name][0] - 1) < np.hypot(error, expected[name][1]))
        assert max(error.max(), expected[name][1].max()) <= 0.1


@pytest.mark.thorough
def test_erlang_clock_keeps_its_age_between_states():
    def ways_out(state):
        name, stage = state
        if name == "down":
            yield ("ok", 0), 3.0
            return
        yield (("worn", stage), 1.0) if name == "ok" else (("down", 0), 2.0)
        if stage == 0:
            yield (name, 1), 4.0
        else:
            yield ("ok", 0), 4.0 * 0.8
            yield (name, 0), 4.0 * 0.2

    inspection = (rf.Gamma(2, 0.25), [["ok", "ok"], ["worn", "ok", 0.8]])
    problem = clocked(
        [inspection, (EXP(3.0), [["down", "ok"]])], [["ok", "worn", 1.0], ["worn", "down", 2.0]]
    )
    chain = explored(("ok", 0), ways_out, lambda state: state[0] == "down")
    agrees(problem, T, exact(chain, T, TIMED + UNTIMED))


def test_clocks_with_an_ageing_rate_and_a_late_start():
    problem = clocked([(EXP(2.0), [["down", "up"]])], [["up", "down", WEAR]], start=0.4)
    agrees(problem, T, exact(unit(WEAR, start=0.4), T, [*TIMED, "mttf", "state_probability"]))


def test_clocks_that_are_due_together_fire_as_listed():
    fails, rescues = (FIXED(1), [["up", "down"]]), (FIXED(1), [["up", "safe"]])
    assert values(clocked([fails, rescues]), [0.5, 1], "unreliability") == [0, 1]
    assert values(clocked([rescues, fails]), [0.5, 1], "unreliability") == [0, 0]
    assert values(clocked([rescues, fails]), [], "mttf") == np.inf


REFERENCES = {
    "unit": (
        timed_unit(rf.Weibull(2.5, 1000), rf.Lognormal(2.3, 0.5)),
        [1000, 5000],
        {
            "mean_unavailability": [0.0078001386, 0.011659857],
            "expected_failures": [0.69895884, 5.1662864],
            "steady_unavailability": 0.012578073,
            "steady_failure_frequency": 0.0011128842,
        },
    ),
    "replaced by age": (
        timed_unit(rf.Weibull(3, 1000), FIXED(24), replace_at=500, replacement_time=FIXED(4)),
        [750, 2750],
        {
            "mean_unavailability": [0.0090501927, 0.011878770],
            "expected_failures": [0.13628409, 0.61846710],
            "steady_unavailability": 0.012925882,
            "steady_failure_frequency": 0.00023918368,
        },
    ),
    "common cause": (
        RepairedGroup(
            3, 1, failure=[0.00112, 0.002, 0.005], common=[0.0003] * 3, repair_time=rf.Lognormal(2.3, 0.6)
        ),
        [1000, 5000],
        {"unreliability": [0.26384522, 0.78389409], "mttf": 3263.8515},
    ),
    "inspected": (
        clocked(
            [(rf.Gamma(7.5, 40), [["ok", "ok"], ["worn", "ok"]]), (rf.Lognormal(3, 0.5), [["down", "ok"]])],
            [["ok", "worn", 0.0005], ["worn", "down", 0.002]],
        ),
        [4000],
        {"unreliability": [0.39885772], "mttf": 7794.0076},
    ),
    "ageing pair": (
        timed_unit(rf.Weibull(2.5, 1000), rf.Lognormal(2.3, 0.5), 2, exponent=1.5),
        [8760],
        {"unreliability": [0.49469072], "mttf": 12631.215},
    ),
}


@pytest.mark.thorough
@pytest.mark.parametrize(("problem", "t", "expected"), REFERENCES.values(), ids=REFERENCES)
def test_solutions_of_the_renewal_equations(problem, t, expected):
    agrees(problem, t, expected)


@pytest.mark.parametrize(
    "problem",
    [
        timed_unit(FIXED(0.1), FIXED(0.2)),
        clocked([(FIXED(0.1), [["up", "down"]]), (FIXED(0.2), [["down", "up"]])]),
    ],
    ids=["group", "clocks"],
)
def test_a_value_at_an_event_is_the_one_after_it(problem):
    t = [0.09, 0.1, 0.3, 0.4, 0.6, 0.7]
    assert values(problem, t, "unavailability") == [0, 1, 0, 1, 0, 1]
    assert values(problem, t, "expected_failures") == [0, 1, 1, 2, 2, 3]
    agrees(problem, [], {"steady_unavailability": 2 / 3, "steady_failure_frequency": 1 / 0.3})


def test_a_repair_of_no_time_is_still_a_failure():
    group, t = timed_unit(EXP(2.0), FIXED(0)), np.array(T)
    counts = {"expected_failures": 2 * t, "mean_failure_frequency": 2.0, "steady_failure_frequency": 2.0}
    agrees(group, t, {"unreliability": -np.expm1(-2 * t), **counts})
    assert values(group, t, "unavailability") == [0, 0]


def test_a_duration_below_zero_takes_no_time():
    mean = 1 / np.sqrt(2 * np.pi)
    agrees(timed_unit(EXP(1.0), rf.Normal(0, 1)), [], {"steady_unavailability": mean / (1 + mean)})


def test_a_failure_comes_before_a_replacement_that_is_due_with_it():
    assert values(timed_unit(FIXED(1), FIXED(0.5), replace_at=1.0), [1, 2.5], "expected_failures") == [1, 2]


@pytest.mark.parametrize(("repair", "failures"), [(1.0, 0), (1.5, 1)])
def test_a_repair_ends_before_a_failure_that_is_due_with_it(repair, failures):
    assert values(timed_unit(FIXED(1), FIXED(repair), 2, standby=True), [2], "expected_failures") == [
        failures
    ]
    pair = Structure([timed_unit(FIXED(1), FIXED(repair)), SingleLife(FIXED(2))], k=1)
    assert values(pair, [2], "expected_failures") == [failures]


def test_replacement_counts_true_running_time():
    # One unit fails at some time before 1; the other, at double speed, is stopped at 1 and no sooner.
    group = timed_unit(EXP(1.0), EXP(0.0), 2, exponent=1.0, replace_at=1.0, replacement_time=FIXED(5))
    both_failed = 1 - 3 * np.exp(-2.0)
    agrees(group, [1.0, 3.0], {"unreliability": both_failed, "expected_failures": both_failed})
    assert values(group, [1.0], "unavailability") == [1]


def test_a_stopped_unit_is_down_but_cannot_fail():
    group = timed_unit(EXP(0.0), EXP(0.0), common=[0.5], replace_at=1.0, replacement_time=FIXED(2))
    failed = -np.expm1(-0.5 * np.array([1, 1, 1.5]))
    expected = {"unreliability": failed, "state_probability": np.array([1 - failed, failed])}
    agrees(group, [1, 2.5, 3.5], {**expected, "unavailability": [1, 1, failed[2]]})


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_failure_during_a_planned_stop(is_nested):
    stops = Structure([stopping(1.0, 1.0)], k=1) if is_nested else stopping(1.0, 1.0)
    t, failed = [0.9, 1.0, 1.5, 2.5], [0, 0, 1, 1]
    life = SingleLife(FIXED(1.5))
    # It takes a parallel pair down. It ends the life of a series too, which was down already.
    assert values(Structure([stops, life], k=1), t, "unreliability") == failed
    assert values(Structure([stops, life], k=1), t, "expected_failures") == failed
    assert values(Structure([stops, life], k=2), t, "unreliability") == failed
    assert values(Structure([stops, life], k=2), t, "expected_failures") == [0] * 4
    redundant = Structure([stops, life, SingleLife(FIXED(9))], paths=[[0, 1], [0, 2]])
    assert values(redundant, t, "unreliability") == [0] * 4


def test_a_planned_stop_after_a_failure_is_no_failure():
    pair = Structure([stopping(1.0, 1.0), SingleLife(FIXED(0.5))], k=1)
    assert values(pair, [1.5, 2.5], "unavailability") == [1, 0]
    assert values(pair, [1.5, 2.5], "unreliability") == [0, 0]
    assert values(pair, [1.5, 2.5], "expected_failures") == [0, 0]


def test_a_life_that_is_a_problem_counts_from_its_origin():
    group = timed_unit(unit(1.5, start=3.0), EXP(2.0))
    agrees(group, T, exact(unit(1.5), T, TIMED + UNTIMED))


def test_an_overhaul_needs_only_the_life_of_a_survivor():
    agrees(timed_unit(Survivor(unit(1.5), 0.2), EXP(2.0)), T, exact(unit(1.5), T, ["unavailability"]))


GROUP, CLOCKED = (
    timed_unit(EXP(1.0), EXP(2.0)),
    ClockedChain(unit(0.5, 0.0), [Clock(EXP(2.0), [("down", "up")])]),
)


def test_blocks_of_a_structure():
    others = [unit(2.0), SingleLife(EXP(0.3))]
    expected = exact(Structure([unit(1.0), unit(0.5), *others], k=3), T, [*TIMED, "mttf"])
    agrees(Structure([GROUP, CLOCKED, *others], k=3), T, expected)


@pytest.mark.parametrize(("block", "rate"), [(GROUP, 1.0), (CLOCKED, 0.5)])
def test_survivors(block, rate):
    survivor = Survivor(block, 0.5)
    agrees(survivor, T, {"reliability": np.exp(-rate * np.array(T)), "mttf": 1 / rate})
    for name in ("availability", "expected_failures", "mean_failure_frequency", "steady_failure_frequency"):
        assert "survivor's repair" in Simulation().refusal(
            survivor, Request(np.ones((1, 1)), frozenset([name]))
        )


def test_a_fixed_time_as_a_block():
    series = Structure([SingleLife(FIXED(1)), SingleLife(EXP(1.0))], k=2)
    agrees(series, [0.5, 1], {"unreliability": [-np.expm1(-0.5), 1], "mttf": -np.expm1(-1)})


def test_counts_of_chains_and_structures():
    counts = ["expected_failures", "steady_failure_frequency"]
    for problem in (unit(3.0), Structure([unit(1.0), unit(2.0)], k=1)):
        agrees(problem, T, exact(problem, T, counts))
    late = Structure([unit(3.0), unit(1.0, start=0.5)], k=2)
    agrees(late, T, exact(late, T, ["expected_failures", "mean_failure_frequency"]))


def test_values_at_the_start_claim_no_more_than_is_known():
    late = Structure([unit(3.0), unit(1.0, start=0.5)], k=2)
    agrees(late, [0.5], exact(late, [0.5], ["unavailability"]))
    found = rf.solve(Given(GROUP), [0], measures=["mean_failure_frequency", "error"], method="simulation")
    assert found.error.item() == 1


def test_counts_of_a_mission_include_failures_at_the_ends_of_phases():
    mission = Mission([Phase(unit(0.5), 0.4, [("up", "down", 0.3)]), Phase(unit(1.5), 0.3)], cycle=True)
    mean = exact(mission, [*T, np.inf], ["mean_failure_frequency"])["mean_failure_frequency"]
    counts = {"expected_failures": mean[:2] * T, "steady_failure_frequency": mean[2]}
    agrees(mission, T, {"mean_failure_frequency": mean[:2], **counts})


def test_a_system_without_repair_fails_at_most_once():
    pair = Structure([SingleLife(WEAR)] * 2, k=1)
    failed = exact(pair, T, ["unreliability"])["unreliability"]
    agrees(pair, T, {"expected_failures": failed, "steady_failure_frequency": 0.0})


def test_the_long_run_is_not_claimed_before_a_repair_that_never_ends(monkeypatch):
    group = RepairedGroup(3, 3, life=EXP(1.0), repair=[300.0, 300.0, 0.0])
    monkeypatch.setattr(experiments, "BUDGET", 2e6)
    assert simulated(group, [], ["steady_failure_frequency"])["steady_failure_frequency"][1] == np.inf


@pytest.mark.parametrize(("chance", "size"), [(0.002, 1), (0.02, 30), (0.998, 1), (1.0, 5)])
def test_the_error_of_a_count_holds_at_99_percent(chance, size):
    random, shape = np.random.default_rng(0), (1000, 1000)
    counts = (random.random(shape) < chance) * (1.0 + random.poisson(size - 1, shape))
    with np.errstate(all="ignore"):
        value, error = statistics.mean_count(counts.sum(1), (counts**2).sum(1), counts.max(1), shape[1])
    assert np.mean(abs(value / (chance * size) - 1) > error) < 0.01


def test_a_sweep_through_solve():
    model = rf.model("repairable_group", n=1, life=EXP(1.0), repair_time=FIXED(rf.axis("time", [0.0, 1.0])))
    found = rf.solve(model, measures=["steady_failure_frequency", "error"], method="simulation", rtol=0.05)
    assert found.error.max() < 0.05
    assert np.all(abs(found.steady_failure_frequency / [1.0, 0.5] - 1) <= found.error)
