"""Dynamic trees against a literal reading of their rules, closed forms and quadrature."""

import itertools
import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import integrate, stats
from tree_oracles import Interpreter, TieError, gate, random_dynamic

import relframe as rf
from relframe._logic.states import states_of

A, B, S = rf.Weibull(2, 1000), rf.Weibull(1.5, 1400), rf.Weibull(2.5, 600)
SHARED_SPARE = {"top": gate("and", "a", "b"), "a": gate("spare", "A", "S"), "b": gate("spare", "B", "S")}


def tree(gates, events, **more):
    return rf.model("fault_tree", gates=gates, events=events, **more)


def failed(model, t, **options):
    return rf.solve(model, t, measures=["unreliability"], **options).unreliability.values


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-11)[0]


def quietly(model, t, measures, **options):
    """Return the result, and whether the order of dependents was doubted."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = rf.solve(model, t, measures=measures, **options)
    return found, any("order in which" in str(each.message) for each in caught)


@pytest.mark.thorough
@pytest.mark.parametrize("first", range(0, 160, 20))
def test_random_trees_with_constant_rates_match_their_whole_chain(first):
    compared = 0
    for seed in range(first, first + 20):
        random, copies = np.random.default_rng(seed), (1, 1, 2, 3)[seed % 4]
        gates, dormancy = random_dynamic(random, int(random.integers(2, (0, 8, 5, 4)[copies])), copies=copies)
        rates = {event: (0.5, 1.0)[int(event[1]) % 2] for event in dormancy}
        try:
            expected = Interpreter(gates, dormancy).unreliability(rates, 1.3)
        except TieError:
            continue
        model = tree(
            gates,
            {event: rf.Exponential(rate) for event, rate in rates.items()},
            top="top",
            dormancy=dormancy,
        )
        found, order_matters = quietly(model, 1.3, ["unreliability"])
        if not order_matters:
            compared += 1
            assert found.unreliability.item() == pytest.approx(expected, rel=1e-9, abs=1e-15), seed
    assert compared >= 12


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 7, 8, 10, 11])
def test_random_ageing_trees_match_simulation(seed):
    random, count = np.random.default_rng(seed), 1500
    gates, dormancy = random_dynamic(random, int(random.integers(2, 6)))
    laws = {event: (float(random.choice([0.7, 1, 2, 3])), random.uniform(0.7, 2)) for event in dormancy}
    rules = Interpreter(gates, dormancy)
    choices, weights = zip(*rules.coins(), strict=True)
    lives = [
        rules.life(
            {event: scale * random.weibull(shape) for event, (shape, scale) in laws.items()}, choices[coins]
        )
        for coins in random.choice(len(choices), count, p=weights)
    ]
    model = tree(
        gates, {event: rf.Weibull(*law) for event, law in laws.items()}, top="top", dormancy=dormancy
    )
    for method in ("auto", "simulation"):
        value = quietly(model, 1.3, ["unreliability"], rtol=0.01, method=method)[0].unreliability.item()
        assert stats.binomtest(int(np.less_equal(lives, 1.3).sum()), count, value).pvalue > 1e-3


def test_an_ageing_pand_is_one_integral():
    found = rf.solve(tree({"top": gate("pand", "A", "B")}, {"A": A, "B": B}), [3, 900])
    expected = [quad(lambda x: B.pdf(x) * A.unreliability(x), 0, t) for t in (3, 900)]
    np.testing.assert_allclose(found.unreliability, expected, rtol=1e-8)
    assert found.mttf == np.inf


def shared_spare(t):
    def first_at(x):
        either = A.pdf(x) * (B.unreliability(t) - B.unreliability(x)) + B.pdf(x) * (
            A.unreliability(t) - A.unreliability(x)
        )
        return either * S.unreliability(t - x)

    return quad(first_at, 0, t)


def test_an_ageing_shared_spare_is_exact():
    found = rf.solve(tree(SHARED_SPARE, {"A": A, "B": B, "S": S}), [1, 300, 1500], measures=["unreliability"])
    np.testing.assert_allclose(found.unreliability, [shared_spare(t) for t in (1, 300, 1500)], rtol=1e-8)
    assert "nested" in found.attrs["method"]


@pytest.mark.thorough
def test_sampling_reaches_both_tails_within_its_error():
    module = tree(SHARED_SPARE, {"A": A, "B": B, "S": S}).problem().blocks[0]

    class Module(rf.Model):
        def problem(self):
            return module

    t, measures = [0.01, 1500, 9000], ["unreliability", "reliability", "hazard", "mttf"]
    exact = rf.solve(Module(), t, measures=measures)
    assert exact.unreliability[0] < 1e-30
    for name in measures:
        found = quietly(Module(), t, [name, "error"], method="tree_sampling", rtol=0.1)[0]
        assert (found.error < 0.25).all()
        assert (abs(found[name] / exact[name] - 1) <= 1.2 * found.error).all()


def test_a_tree_without_an_exact_form_is_sampled_and_says_so():
    gates = {
        "top": gate("pand", "X", "any"),
        "any": gate("or", "a", "b", "c"),
        "link": gate("fdep", "X", "A"),
    }
    gates |= {x: gate("spare", x.upper(), "S") for x in "abc"}
    model = tree(gates, dict.fromkeys("ABCSX", A))
    with pytest.warns(rf.AccuracyWarning, match="tree_sampling"):
        found = rf.solve(model, 900)
    plain = rf.solve(model, 900, measures=["unreliability"], method="simulation", rtol=0.01)
    assert found.error < 0.01
    assert found.unreliability.item() == pytest.approx(plain.unreliability.item(), rel=0.02)
    assert found.mttf == np.inf


def test_a_trigger_and_a_swept_dormancy_give_standby_in_series():
    speed, gates = (
        rf.axis("speed", [0.0, 0.3, 1.0]),
        {"top": gate("spare", "P", "S"), "link": gate("fdep", "power", "P", "S")},
    )
    model = pickle.loads(pickle.dumps(tree(gates, {"P": A, "S": A, "power": B}, dormancy={"S": speed})))
    found = rf.solve(model, [10, 1200], measures=["unreliability", "mttf"])
    for row, dormant in enumerate([None, rf.Weibull(2, 1000 / 0.3), A]):
        pair = rf.model("series", blocks=[rf.model("standby", n=2, active=A, dormant=dormant), B])
        expected = rf.solve(pair, [10, 1200])
        np.testing.assert_allclose(found.unreliability[row], expected.unreliability, rtol=2e-8)
        np.testing.assert_allclose(found.mttf[row], expected.mttf, rtol=2e-8)


def test_a_warm_spare_ages_through_its_failure_free_period():
    late = rf.Weibull(2, 500, 300)
    gates = {"top": gate("spare", "P", "S"), "link": gate("fdep", "power", "P", "S")}

    def worn(x):
        return A.pdf(x) * late.unreliability(0.5 * x + 900 - x)

    for own, events in ((gates, {"power": rf.Exponential(0.0)}), ({"top": gates["top"]}, {})):
        found = failed(tree(own, {"P": A, "S": late} | events, dormancy={"S": 0.5}), 900)
        assert found == pytest.approx(quad(worn, 0, 900), rel=1e-8)


def test_a_sequence_adds_up_its_lives_and_a_train_is_one_spare():
    expected = quad(lambda x: A.pdf(x) * B.unreliability(800 - x), 0, 800)
    assert failed(tree({"top": gate("seq", "A", "B")}, {"A": A, "B": B}), 800) == pytest.approx(
        expected, rel=1e-8
    )
    trains = tree(
        {"top": gate("spare", "A", "train"), "train": gate("or", "B", "S")}, {"A": A, "B": B, "S": S}
    )
    expected = quad(lambda x: A.pdf(x) * (1 - B.reliability(800 - x) * S.reliability(800 - x)), 0, 800)
    assert failed(trains, 800) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("as_model", [False, True])
def test_a_spare_gate_or_a_model_can_feed_a_pand(as_model):
    pair = rf.model("standby", n=2, active=rf.Gamma(2.5, 1.0))
    gates = {"top": gate("pand", "pair", "last")} | ({} if as_model else {"pair": gate("spare", "P", "S")})
    events = {"pair": pair} if as_model else dict.fromkeys("PS", rf.Gamma(2.5, 1.0))
    expected = quad(lambda x: 0.2 * math.exp(-0.2 * x) * stats.gamma(5).cdf(x), 0, 6)
    assert failed(tree(gates, events | {"last": rf.Exponential(0.2)}), 6) == pytest.approx(expected, rel=1e-8)


def test_a_cold_erlang_spare_does_not_age():
    model = tree({"top": gate("spare", "P", "S")}, {"P": rf.Gamma(2, 0.5), "S": rf.Gamma(3, 0.5)})
    np.testing.assert_allclose(
        failed(model, [1e-9, 2.0]), stats.gamma(5, scale=0.5).cdf([1e-9, 2.0]), rtol=1e-10
    )


def test_probabilities_are_drawn_at_the_start_and_a_coin_is_an_event():
    chance = rf.axis("chance", [0.0, 0.25, 1.0])
    gates = {"top": gate("spare", "P", "S"), "link": gate("fdep", "T", "P", "S", probability=chance)}
    model = tree(gates, {"P": rf.Exponential(1.0), "S": 0.1, "T": rf.Exponential(2.0)})
    found = rf.solve(model, 0.5, measures=["reliability", "birnbaum_importance"])
    np.testing.assert_allclose(
        found.reliability, (1 + 0.1 * math.expm1(-0.5)) * (1 + chance * math.expm1(-1)), rtol=1e-12
    )
    np.testing.assert_allclose(
        found.birnbaum_importance.sel(block="link"), (1 + 0.1 * math.expm1(-0.5)) * -math.expm1(-1)
    )


def test_a_trigger_of_static_gates_may_be_repaired():
    power = rf.model("repairable_group", n=1, failure=0.1, repair=0.9)
    model = tree(
        {"top": gate("and", "a", "b"), "link": gate("fdep", "power", "a", "b")},
        {"a": 0.1, "b": 0.2, "power": power},
    )
    assert rf.solve(model, measures=["steady_unavailability"]).steady_unavailability.item() == pytest.approx(
        0.118
    )
    assert set(model.cut_sets(5.0).events) == {("power",), ("a", "b")}


def test_an_order_that_matters_is_followed_and_reported():
    events, values = dict.fromkeys("SAB", rf.Exponential(0.5)), []
    for dependents in ("AB", "BA"):
        gates = {"top": gate("pand", *"SAB"), "link": gate("fdep", "S", *dependents, probability=0.2)}
        with pytest.warns(rf.ModelWarning, match="depends on the order"):
            found = rf.solve(tree(gates, events), 1.0)
        assert "depends on the order" in found.attrs["assumptions"]
        values.append(found.unreliability.item())
    first, in_turn = -math.expm1(-1.5) / 3, (-math.expm1(-0.5)) ** 3 / 6
    np.testing.assert_allclose(values, [0.2 * first + 0.8 * in_turn, 0.8 * in_turn], rtol=1e-12)


def triads(supply):
    """Four voting triads, each with a cold spare. Each supply feeds one position of every triad."""
    gates = {"top": gate("or", *"ABCD")} | {
        f"f{x}": gate("fdep", x, *(x + triad for triad in "ABCD")) for x in "abcs"
    }
    for triad in "ABCD":
        gates |= {f"{triad}.{x}": gate("spare", x + triad, "s" + triad) for x in "abc"}
        gates[triad] = gate("at_least", *(f"{triad}.{x}" for x in "abc"), k=2)
    return tree(
        gates,
        {x + triad: rf.Exponential(0.11) for x in "abcs" for triad in "ABCD"} | dict.fromkeys("abcs", supply),
    )


def triads_by_quadrature(supply, t, rate=0.11):
    """Given the times at which the supplies fail, the triads are independent. Integrate over those times."""

    def works(*ends, spare):
        """One triad: at most one position is lost; or two are, and the spare outlasts t."""

        def alive(x, chosen):
            return math.prod(np.exp(-rate * x) * (end >= x) for end in chosen)

        ups = [alive(t, [end]) for end in ends]
        total = ups[0] * ups[1] + ups[1] * ups[2] + ups[0] * ups[2] - 2 * math.prod(ups)
        for last in range(3):
            first, second = (ends[at] for at in range(3) if at != last)
            early, late = np.minimum(np.minimum(first, second), t), np.maximum(first, second)
            # E[exp(-rate (t - m)); both fail by t], where m is the first failure, at which the spare starts.
            stay = np.exp(-rate * t) * (late > t)
            both = 2 * -np.expm1(-rate * early) - stay * rate * early * (1 + (np.minimum(first, second) > t))
            both = both + (np.minimum(first, second) < t) * (np.exp(-rate * early) - stay)
            total = total + ups[last] * np.exp(-rate * t) * both * spare
        return total

    x, w = np.polynomial.legendre.leggauss(14)
    total = 0.0
    for count in range(4):  # so many of the three supplies have failed, in one order
        ends, weight, upper = (
            [],
            math.perm(3, count) * supply.reliability(t) ** (3 - count),
            np.array(float(t)),
        )
        for _ in range(count):
            weight, upper = np.multiply.outer(weight * upper, w / 2), np.multiply.outer(upper, (x + 1) / 2)
            ends, weight = [*(end[..., None] for end in ends), upper], weight * supply.pdf(upper)
        for spare, chance in ((1, supply.reliability(t)), (0, supply.unreliability(t))):
            total += chance * np.sum(weight * works(*ends, *[np.inf] * (3 - count), spare=spare) ** 4)
    return 1 - total


@pytest.mark.parametrize("supply", [rf.Exponential(0.017), rf.Weibull(2, 58.82352941)])
def test_triads_with_shared_supplies_match_quadrature(supply):
    model = triads(supply)
    assert failed(model, 1.0) == pytest.approx(triads_by_quadrature(supply, 1.0), rel=1e-8)
    assert model.problem().blocks[0].states.root < 150


def test_modules_keep_a_tiny_probability():
    gates = {f"g{i}": gate("spare", f"p{i}", f"s{i}") for i in range(8)}
    events = {f"{x}{i}": rf.Exponential(1e-3) for i in range(8) for x in "ps"}
    model = tree(
        gates | {"all": gate("and", *gates), "top": gate("or", "all", "valve")}, events | {"valve": 1e-60}
    )
    assert failed(model, 1.0) == pytest.approx(stats.gamma(2).cdf(1e-3) ** 8 + 1e-60, rel=1e-10)
    assert list(model.cut_sets(1.0).events) == [tuple(events), ("valve",)]


@pytest.mark.parametrize("seed", range(12))
def test_cut_sets_are_the_smallest_sets_that_can_fail_a_tree_alone(seed):
    gates, dormancy = random_dynamic(np.random.default_rng(seed), 4)
    gates = {
        name: {key: value for key, value in own.items() if key != "probability"}
        for name, own in gates.items()
    }
    dormancy, expected = dict.fromkeys(dormancy, 0.4), {}
    for members in (
        frozenset(each) for size in range(1, 5) for each in itertools.combinations(dormancy, size)
    ):
        rates = {event: float(event in members) for event in dormancy}
        if (
            not any(cut <= members for cut in expected)
            and (p := Interpreter(gates, dormancy).unreliability(rates, 0.5)) > 1e-14
        ):
            expected[members] = p
    model = tree(gates, dict.fromkeys(dormancy, rf.Exponential(1.0)), top="top", dormancy=dormancy)
    found = model.cut_sets(0.5)
    assert dict(zip(map(frozenset, found.events), found.probability, strict=True)) == pytest.approx(
        expected, rel=1e-9
    )
    assert found.probability.is_monotonic_decreasing
    assert quietly(model, None, ["cut_set_count"])[0].cut_set_count == len(expected)


def test_a_shared_spare_makes_two_primaries_a_cut_set():
    found = tree(SHARED_SPARE | {"top": gate("or", "a", "b")}, {"A": A, "B": B, "S": S}).cut_sets(300)
    assert set(found.events) == {("A", "B"), ("A", "S"), ("B", "S")}
    assert found.probability[0] == pytest.approx(A.unreliability(300) * B.unreliability(300), rel=1e-8)


def test_a_seq_is_the_top_if_nothing_else_can_be():
    model = tree(
        {"T": gate("seq", "g", "c"), "g": gate("or", "a", "b")}, dict.fromkeys("abc", rf.Exponential(1.0))
    )
    assert rf.solve(model, measures=["mttf"]).mttf.item() == pytest.approx(1.5)


def test_a_house_event_waits_its_turn_in_a_seq():
    events = {"a": rf.Exponential(1.0), "b": rf.Exponential(1.0), "on": True}
    assert failed(tree({"T": gate("seq", *events)}, events), 1.0) == pytest.approx(stats.gamma(2).cdf(1.0))
    only = tree({"T": gate("and", "P", "a"), "P": gate("pand", "g", "h")}, {"a": 0.25, "g": True, "h": True})
    assert rf.solve(only, measures=["birnbaum_importance"]).birnbaum_importance.sel(block="a") == 1


@pytest.mark.parametrize(
    ("kind", "events", "mean"),
    [
        ("pand", {"a": rf.Fixed(1), "b": rf.Fixed(2)}, 2.0),
        ("pand", {"b": rf.Fixed(1), "a": rf.Fixed(1)}, 1.0),
        ("por", {"b": rf.Fixed(1), "a": rf.Fixed(1)}, 1.0),
        ("pand", {"a": stats.uniform(0, 1), "b": stats.uniform(1, 2)}, 2.0),
        ("pand", {"a": stats.uniform(0, 1.001), "b": stats.uniform(1, 2)}, np.inf),
        ("spare", {"a": rf.Fixed(1), "b": 1 - 1e-9}, np.inf),
    ],
)
def test_fixed_and_bounded_lives_have_the_right_end(kind, events, mean):
    found = quietly(tree({"T": gate(kind, "a", "b")}, events), 3.5, ["unreliability", "mttf"], rtol=1e-3)[0]
    assert found.unreliability.item() == pytest.approx(1, rel=1e-3)
    assert found.mttf.item() == pytest.approx(mean, rel=1e-3)


def test_a_coin_of_one_can_be_varied():
    model = tree(
        {"T": gate("and", "a", "b"), "f": gate("fdep", "x", "a", probability=1.0)},
        {"a": 0.0, "b": 0.5, "x": 0.5},
    )
    solver = rf.prepare(model, ["gates.f.probability"], measures=["birnbaum_importance"])
    np.testing.assert_allclose(solver([0.25])["birnbaum_importance"], [0.4375, 0.125, 0.125, 0.25])


def test_an_event_inside_a_module_is_as_important_as_changing_it_shows():
    gates = {"top": gate("and", "valve", "both"), "both": gate("or", "a", "b")} | {
        x: gate("spare", x.upper(), "S") for x in "ab"
    }
    events = {"valve": 0.3, "A": rf.Exponential(1.0), "B": rf.Exponential(1.0), "S": rf.Exponential(3.0)}
    names = [
        "birnbaum_importance",
        "criticality_importance",
        "risk_achievement_worth",
        "risk_reduction_worth",
    ]
    found = rf.solve(tree(gates, events, dormancy={"S": 0.5}), [0.0, 0.4], measures=names)
    top = failed(tree(gates, events, dormancy={"S": 0.5}), 0.4)
    for event in events:
        up, down = (failed(tree(gates, events | {event: p}, dormancy={"S": 0.5}), 0.4) for p in (0.0, 1.0))
        with np.errstate(divide="ignore"):
            expected = [down - up, 1 - up / top, down / top, top / up]
        np.testing.assert_allclose(
            [found[name].sel(block=event, t=0.4) for name in names], expected, rtol=1e-10
        )
    np.testing.assert_allclose(found.criticality_importance.sel(block="S", t=0), 4.5 / 5.5, rtol=1e-6)


def test_a_dynamic_tree_joins_a_chain_beside_repair():
    spares = tree({"top": gate("spare", "P", "S")}, dict.fromkeys("PS", rf.Exponential(0.3)))
    pump = rf.model("repairable_group", n=1, failure=0.2, repair=2.0)
    ours, theirs = (
        rf.solve(rf.model("parallel", blocks=[block, pump]), 4.0, measures=["reliability", "mttf"])
        for block in (spares, rf.model("standby", n=2, active=rf.Exponential(0.3)))
    )
    np.testing.assert_allclose(ours.to_dataarray(), theirs.to_dataarray(), rtol=1e-10)


@pytest.mark.thorough
def test_too_many_states_leave_the_module_to_sampling(monkeypatch):
    monkeypatch.setattr("relframe._logic.states.MAX_TREE_STATES", 2)
    states_of.cache_clear()
    events = {f"e{i}": rf.Exponential(1 + i) for i in range(4)}
    try:
        found = rf.solve(
            tree({"top": gate("pand", *events)}, events),
            np.log(1e9),
            measures=["unreliability", "error"],
            rtol=0.05,
        )
    finally:
        states_of.cache_clear()
    expected = math.prod(
        rate / total
        for rate, total in zip(range(4, 0, -1), itertools.accumulate(range(4, 0, -1)), strict=True)
    )
    assert "tree_sampling" in found.attrs["method"]
    assert found.unreliability.item() == pytest.approx(expected, rel=found.error.item())


def test_a_spare_that_runs_anyway_is_doubted():
    gates = {
        "top": gate("or", "pair", "late"),
        "pair": gate("spare", "P", "S"),
        "late": gate("pand", "S", "X"),
    }
    with pytest.warns(rf.ModelWarning, match="'S' also feeds the top event"):
        rf.solve(tree(gates, dict.fromkeys("PSX", rf.Exponential(1.0))), 1.0)


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"top": gate("pand", "no", "b"), "no": gate("not", "a")}, "not gate 'no' lies in the dynamic part"),
        ({"top": gate("pand", "a", "pump")}, "'pump' is repaired, but lies in the dynamic part"),
        (
            {"top": gate("or", "g", "b"), "g": gate("and", "a", "b"), "f": gate("fdep", "b", "g")},
            "must be events",
        ),
        ({"top": gate("or", "a"), "f": gate("fdep", "b")}, "needs a trigger and then"),
    ],
)
def test_what_has_no_meaning_is_refused(gates, message):
    events = {"a": A, "b": B, "pump": rf.model("repairable_group", n=1, failure=0.2, repair=2.0)}
    with pytest.raises(rf.ModelError, match=message):
        rf.solve(tree(gates, events, top="top"), 1.0)
