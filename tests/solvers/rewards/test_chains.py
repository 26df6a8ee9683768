"""Rewards on chains, against the exponential of a generator that has the reward as one more column."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg, sparse

import relframe as rf

MEASURES = ["total_cost", "cost_rate", "steady_cost_rate"]
PAIR = [["two", "one", 0.002], ["one", "none", 0.003], ["one", "two", 0.1], ["none", "one", 0.05]]
COST = {"states": {"one": 40, "none": 900}, "transitions": [["two", "one", 500], ["one", "none", 8000]]}


def pair(cost=COST, **changes):
    return rf.model("markov", **{"transitions": PAIR, "down": ["none"], "rewards": {"cost": cost}} | changes)


def bordered(rates, reward):
    size = len(rates)
    matrix = np.zeros((size + 1, size + 1))
    matrix[:size, :size], matrix[:size, size] = rates - np.diag(rates.sum(axis=1)), reward
    return matrix


def random_chain(seed, size=5):
    random = np.random.default_rng(seed)
    rates = random.random((size, size)) * (random.random((size, size)) < 0.6) + np.roll(np.eye(size), 1, 1)
    np.fill_diagonal(rates, 0)
    own = random.normal(1, 1, size) * (random.random(size) < 0.7)
    amounts = random.normal(1, 1, (size, size)) * (rates > 0) * (random.random((size, size)) < 0.5)
    reward = {
        "states": dict(enumerate(own)),
        "transitions": [[a, b, amounts[a, b]] for a, b in np.argwhere(amounts).tolist()],
    }
    return rates, own + (rates * amounts).sum(axis=1), reward


def model_of(rates, reward, factor=lambda rate: rate):
    transitions = [[a, b, factor(rates[a, b])] for a, b in np.argwhere(rates).tolist()]
    return rf.model(
        "markov", transitions=transitions, states=range(len(rates)), down=[1], rewards={"cost": reward}
    )


def test_the_measures_come_unasked_and_match_the_reference():
    found = rf.solve(pair(), [0.01, 24, 8760])
    np.testing.assert_allclose(
        found.total_cost, [0.01000629869423797, 47.811711332409935, 28777.71479649066], 1e-12
    )
    np.testing.assert_allclose(
        found.cost_rate, [1.0012596082951837, 2.6277630605242517, 3.2902467685076378], 1e-12
    )
    assert found.steady_cost_rate.item() == pytest.approx(3.2902467685076378, rel=1e-12)
    assert found.reliability.equals(rf.solve(pair(rewards=None), [0.01, 24, 8760]).reliability)
    assert found.total_cost.long_name == "Expected total cost"
    assert "not discounted" in found.attrs["assumptions"]


@pytest.mark.parametrize("method", ["auto", "sparse", "collocation"])
@pytest.mark.parametrize("seed", range(6))
def test_random_gains_and_losses(seed, method):
    rates, reward, given = random_chain(seed)
    found = rf.solve(
        model_of(rates, given),
        [0, 0.3, 40],
        measures=MEASURES[: 2 + (method != "collocation")],
        method=method,
    )
    rows = np.array([linalg.expm(bordered(rates, reward) * t)[0] for t in (0, 0.3, 40)])
    np.testing.assert_allclose(found.total_cost, rows[:, -1], 1e-8)
    np.testing.assert_allclose(found.cost_rate, rows[:, :-1] @ reward, 1e-8)
    if method != "collocation":
        assert found.steady_cost_rate.item() == pytest.approx(rows[-1, :-1] @ reward, rel=1e-8)


def test_a_tiny_cost_keeps_its_digits():
    transitions = [[n, n + 1, 1e-9] for n in range(4)] + [[n + 1, n, 2.0] for n in range(4)]
    model = rf.model(
        "markov", transitions=transitions, down=[4], rewards={"loss": {"states": {3: 1e-3, 4: 7e5}}}
    )
    with mpmath.workdps(90):
        matrix = mpmath.zeros(6)
        for a, b, rate in transitions:
            matrix[a, b] += rate
            matrix[a, a] -= rate
        matrix[3, 5], matrix[4, 5] = 1e-3, 7e5
        expected = float(mpmath.expm(matrix * 5)[0, 5])
    assert expected < 1e-29
    assert rf.solve(model, 5, measures=["total_loss"]).total_loss.item() == pytest.approx(
        expected, rel=1e-12, abs=0
    )


@pytest.mark.thorough
def test_rates_that_vary_have_amounts_too_but_no_long_run():
    rates, reward, given = random_chain(7)
    own = np.array(list(given["states"].values()))
    model = model_of(rates, given, lambda rate: rf.Hazard(lambda t: rate * t))
    found = rf.solve(model, 1.5)

    def slope(t, y):
        return y @ bordered(rates * t, own + (reward - own) * t)

    end = integrate.solve_ivp(slope, (0, 1.5), np.eye(6)[0], rtol=1e-12, atol=1e-14, method="DOP853").y[:, -1]
    assert found.total_cost.item() == pytest.approx(end[-1], rel=1e-8)
    assert found.cost_rate.item() == pytest.approx(slope(1.5, end)[-1], rel=1e-8)
    assert "steady_cost_rate" not in found
    with pytest.raises(rf.ModelError, match="no long run"):
        rf.solve(model, measures=["steady_cost_rate"])


def test_a_large_chain():
    size = 3000
    moves = sparse.diags([np.full(size - 1, 1.0), np.full(size - 1, 2.0)], [1, -1])
    generator = moves - sparse.diags(np.ravel(moves.sum(axis=1)))
    queue = {"states": dict(enumerate(range(size))), "transitions": [[0, 1, 10]]}
    found = rf.solve(
        rf.model("markov", generator=generator, down=[50], rewards={"cost": queue}), 400, measures=MEASURES
    )
    assert found.attrs["method"] == "sparse"
    np.testing.assert_allclose([found.steady_cost_rate, found.cost_rate], 1 + 10 / 2, 1e-8)


def test_at_infinity_the_total_is_finite_only_if_the_cost_dies_out():
    found = rf.solve(pair(), np.inf, measures=MEASURES)
    assert (found.total_cost, found.cost_rate) == (np.inf, pytest.approx(3.2902467685076378))
    income = pair({"states": {"two": rf.axis("income", [-9.0, -0.1, 0.0]), "none": 900}})
    assert rf.solve(income, np.inf, measures=["total_cost"]).total_cost.values.tolist() == [
        -np.inf,
        np.inf,
        np.inf,
    ]
    ends = pair({"states": {"two": 2.0}, "transitions": [["two", "one", 5]]}, transitions=PAIR[:3])
    visits = 0.103 / 0.003
    found = rf.solve(ends, [1, np.inf], measures=MEASURES).sel(t=np.inf)
    assert found.total_cost.item() == pytest.approx(visits * (2 / 0.002 + 5), rel=1e-9)
    assert found.cost_rate == found.steady_cost_rate == 0


def test_a_later_start_counts_from_there():
    late = rf.solve(pair(start=100), 124, measures=["total_cost"])
    assert late.total_cost.item() == pytest.approx(47.811711332409935, rel=1e-12)


def test_sweeps_of_prices_and_rates_match_single_designs_and_are_stored(tmp_path):
    def build(price, rate):
        cost = {"states": {"one": price, "none": 900}, "transitions": [["two", "one", price]]}
        return pair(cost, transitions=[["two", "one", rate], *PAIR[1:]])

    swept = rf.solve(
        build(rf.axis("price", [-5.0, 0, 2000]), rf.axis("rate", [0, 1e-3])), [0, 50], measures=MEASURES
    )
    for price in swept.price.values:
        for rate in swept.rate.values:
            one = rf.solve(build(price, rate), [0, 50], measures=MEASURES)
            for name in MEASURES:
                np.testing.assert_allclose(swept[name].sel(price=price, rate=rate), one[name], 1e-12)
    swept.to_netcdf(tmp_path / "r.nc")
    assert rf.open_result(tmp_path / "r.nc").identical(swept)
    solver = pickle.loads(
        pickle.dumps(rf.prepare(build(1.0, 1e-3), ["rewards.cost.states.one"], 50, measures=MEASURES))
    )
    assert solver([1.0])["total_cost"] == pytest.approx(rf.solve(build(1.0, 1e-3), 50).total_cost.item())


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_a_clock_is_priced_like_any_transition(method):
    clocks = [{"time": rf.Gamma(3, 2.0), "moves": [["down", "up", 0.8]]}]
    cost = {"states": {"down": 3.0, "up": -0.5}, "transitions": [["down", "up", 20], ["up", "down", 7]]}
    model = rf.model(
        "markov", transitions=[["up", "down", 0.1]], clocks=clocks, down=["down"], rewards={"cost": cost}
    )
    rates = np.array([[0, 0.1, 0, 0], [0, 0, 0.5, 0], [0, 0, 0, 0.5], [0.4, 0.1, 0, 0]])
    reward = np.array([0.7 - 0.5, 3, 3, 3 + 0.4 * 20])
    rtol = 1e-8 if method == "auto" else 3e-2
    found = rf.solve(model, 30, measures=["total_cost", "steady_cost_rate"], method=method, rtol=rtol)
    assert found.total_cost.item() == pytest.approx(
        linalg.expm(bordered(rates, reward) * 30)[0, -1], rel=rtol
    )
    assert found.steady_cost_rate.item() == pytest.approx((2 + 3 * 7.5 + 20) / 17.5, rel=rtol)


def test_a_clock_that_only_inspects_is_paid_each_time():
    clocks = [{"time": rf.Fixed(10), "moves": [["up", "up"], ["down", "up"]]}]
    cost = {"transitions": [["up", "up", 1], ["down", "up", 6]]}
    model = rf.model(
        "markov", transitions=[["up", "down", 0.01]], clocks=clocks, down=["down"], rewards={"cost": cost}
    )
    found, each = (
        rf.solve(model, [5, 35], measures=["total_cost", "steady_cost_rate"]),
        1 - 5 * np.expm1(-0.1),
    )
    np.testing.assert_allclose(found.total_cost, [0, 3 * each], 1e-8)
    assert found.steady_cost_rate.item() == pytest.approx(each / 10, rel=1e-8)
    assert not rf.solve(model, [25, 8765], measures=["cost_rate"]).cost_rate.any()


def test_a_clock_that_leaves_a_state_as_it_was_has_made_no_move():
    clocks = [
        {"time": rf.Fixed(10), "moves": [["up", "up"]]},
        {"time": rf.Exponential(1), "moves": [["up", "down", 0.01]]},
    ]
    model = rf.model(
        "markov",
        transitions=[["up", "down", 0.01]],
        clocks=clocks,
        down=["down"],
        rewards={"cost": {"transitions": [["up", "up", 1]]}},
    )
    assert rf.solve(model, 15, measures=["total_cost"]).total_cost.item() == pytest.approx(
        np.exp(-0.2), rel=1e-8
    )


def test_the_limit_under_a_hazard_that_grows_for_ever():
    model = pair(
        {"states": {"two": -1, "none": 5}},
        transitions=[["two", "none", rf.Weibull(2, 10)], ["none", "two", 1]],
    )
    found = rf.solve(model, np.inf, measures=["total_cost", "cost_rate"])
    assert (found.total_cost, found.cost_rate) == (np.inf, pytest.approx(5))


def test_a_reward_without_a_method_is_left_out_of_the_defaults():
    fleet = rf.model("repairable_group", n=250, k=240, failure=1e-3, repair=0.5, costs={"failure": 1})
    mission = rf.model("phased_mission", cycle=True, phases=[{"model": fleet, "duration": 10}])
    assert "steady_cost_rate" not in rf.solve(mission)
    with pytest.raises(rf.ModelError, match="for steady_cost_rate, which may double the states"):
        rf.solve(mission, measures=["steady_cost_rate"])


@pytest.mark.parametrize("cycle", [False, True])
@pytest.mark.parametrize("method", ["auto", "phase_steps"])
def test_phases_have_their_own_rewards_and_amounts_at_their_ends(cycle, method):
    (first, first_reward, one), (second, second_reward, two) = random_chain(1), random_chain(2)
    due = {"cost": {"amount": 4.0, "transitions": [[1, 0, 30.0]]}}
    phases = [
        {"model": model_of(first, one), "duration": 0.7, "then": [[1, 0, 0.9]], "rewards": due},
        {"model": model_of(second, two), "duration": 0.5},
    ]
    mission = rf.model("phased_mission", phases=phases, cycle=cycle)
    end = np.eye(6)
    end[1, :2], end[:5, 5] = (0.9, 0.1), 4 + 27 * np.eye(5)[1]
    a, b = bordered(first, first_reward), bordered(second, second_reward)
    whole = linalg.expm(a * 0.7) @ end @ linalg.expm(b * 0.5)
    row = (whole @ whole @ linalg.expm(a * 0.2) if cycle else whole @ linalg.expm(b * 1.4))[0]
    found = rf.solve(mission, 2.6, measures=MEASURES[: 2 + (method == "auto")], method=method)
    assert found.total_cost.item() == pytest.approx(row[-1], rel=1e-8)
    assert found.cost_rate.item() == pytest.approx(
        row[:-1] @ (first_reward if cycle else second_reward), rel=1e-8
    )
    if method == "auto":
        step = whole if cycle else linalg.expm(b * 1.2)
        late = np.linalg.matrix_power(step, 200)[0, :-1]
        assert found.steady_cost_rate.item() == pytest.approx(late @ step[:-1, -1] / 1.2, rel=1e-8)


def test_a_mission_that_starts_in_a_later_phase_with_other_states():
    idle = rf.model(
        "markov", transitions=[["up", "off", 0.0]], down=["off"], rewards={"cost": {"states": {"up": 1}}}
    )
    busy = rf.model(
        "markov",
        transitions=[["hot", "off", 0.1], ["up", "hot", 0.0]],
        down=["off"],
        rewards={"cost": {"states": {"up": 5}}},
    )
    phases = [{"model": idle, "duration": 2}, {"model": busy, "duration": 9}]
    mission = rf.model("phased_mission", phases=phases, start=rf.axis("start", [1.0, 3.0]))
    np.testing.assert_allclose(rf.solve(mission, 4, measures=["total_cost"]).total_cost, [11, 5])


def test_gains_and_losses_that_cancel_say_so():
    even = pair(
        {"states": {"two": 1.0, "one": -1.0}},
        transitions=[["two", "one", 1], ["one", "two", 1]],
        down=["one"],
    )
    with pytest.warns(rf.AccuracyWarning, match="steady_cost_rate"):
        assert abs(rf.solve(even, measures=["steady_cost_rate"]).steady_cost_rate) < 1e-15


@pytest.mark.parametrize(
    ("rewards", "message"),
    [
        ({"cost": {"states": {"onne": 1}}}, "rewards.cost: unknown state 'onne'"),
        ({"cost": {"transitions": [["none", "two", 1]]}}, "from 'none' to 'two', but there is none"),
        ({"cost": {"transitions": [["two", "two", 1]]}}, "self-loops are ignored"),
        ({"cost": {"state": {"one": 1}}}, "unknown key 'state'"),
        ({"cost": {"states": {"one": np.inf}}}, "must be finite"),
        ({"states": {"one": 1}}, "unknown key 'one'"),
        ({"error_rate": {}}, "cannot name a reward"),
        ({"steady_loss": {}}, "cannot name a reward"),
        ({"Cost": {}, "cost": {}}, "letter case"),
    ],
)
def test_bad_rewards_are_refused(rewards, message):
    with pytest.raises(rf.ModelError, match=message):
        pair(rewards=rewards)


def test_an_unknown_reward_is_refused():
    with pytest.raises(rf.ModelError, match="total_cost"):
        rf.solve(pair(), 1, measures=["total_cots"])
    with pytest.raises(rf.ModelError, match="give markov rewards"):
        rf.solve(pair(rewards=None), 1, measures=["total_cost"])


DRN = """@type: CTMC
@reward_models
repairs total_time
@nr_states
2
@model
state 0 !0.1 [0, 1/2] init
\taction 0 [0, 0]
\t\t1 : 0.1
state 1 !3 [-2, 0] down
\taction 0 [5,0]
\t\t0 : 2
\t\t1 : 1
"""


def test_a_file_brings_its_rewards_and_takes_more_by_label(tmp_path):
    (path := tmp_path / "unit.drn").write_text(DRN)
    model = rf.model("markov", file=path, down="down", rewards={"cost": {"states": {"down": 21}}})
    names = ["steady_repairs_rate", "steady_total_time_rate", "steady_cost_rate"]
    found = rf.solve(pickle.loads(pickle.dumps(model)), measures=names)
    # An action's reward is earned with each transition, self-loops too.
    np.testing.assert_allclose([found[name] for name in names], [13 / 21, 10 / 21, 1])
    assert [name for name in rf.solve(model) if "rate" in name] == ["steady_cost_rate"]
    assert (
        rf.solve(model, 1, measures=["total_time_rate"]).total_time_rate.long_name
        == "Expected total time rate"
    )


@pytest.mark.parametrize("listed", ["[0]", "[0, 1, 2]", "[0, x]", "[]", "[inf, 0]"])
def test_a_files_bad_reward_is_refused_only_when_it_is_asked_for(tmp_path, listed):
    (path := tmp_path / "unit.drn").write_text(DRN.replace("[-2, 0]", listed))
    model = rf.model("markov", file=path, down="down")
    assert rf.solve(model).steady_unavailability.item() == pytest.approx(1 / 21)
    with pytest.raises(rf.ModelError, match="not a finite number in the state 1"):
        rf.solve(model, measures=["steady_repairs_rate"])


@pytest.mark.parametrize(
    ("names", "first"),
    [(" c ", "reward"), ("c  ", "c"), ("c c", "c"), ("c C", "c"), ("up_rate x", "up_rate_reward")],
)
def test_a_files_rewards_all_get_names(tmp_path, names, first):
    (path := tmp_path / "unit.drn").write_text(
        DRN.replace("repairs total_time", names).replace("action 0", "action go[x]")
    )
    model = rf.model("markov", file=path, down="down")
    assert len(model.file._rewards) == 2
    assert rf.solve(model, measures=[f"steady_{first}_rate"])[f"steady_{first}_rate"] == pytest.approx(
        13 / 21
    )


def test_a_sweep_is_not_resumed_with_other_rewards_in_its_file(tmp_path):
    def stream(text):
        (path := tmp_path / "unit.drn").write_text(text)
        model = rf.model("markov", file=path, down="down", start=rf.axis("start", [0.0, 1.0]))
        return rf.stream(model, tmp_path / "r.zarr", 2, measures=["total_repairs"], resume=True)

    stream(DRN)
    with pytest.raises(rf.ModelError, match="model"):
        stream(DRN.replace("[5,0]", "[6,0]"))
