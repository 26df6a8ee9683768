"""Static trees against enumeration, and where they meet other features."""

import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats
from tree_oracles import Enumeration, gate, random_static

import relframe as rf
from relframe._solvers.structures import rules
from relframe.problems.structure import IMPORTANCE

NEGATIONS = ("not", "xor", "nand", "nor")
SHARED = {"top": gate("or", "ab", "ac", "d"), "ab": gate("and", "a", "b"), "ac": gate("and", "a", "c")}


def tree(gates, events, **more):
    return rf.model("fault_tree", gates=gates, events=events, **more)


def shared(a, b, c, d):
    return d + (1 - d) * a * (b + c - b * c)


@pytest.fixture
def no_kept_diagrams(monkeypatch):
    monkeypatch.setattr(rules, "_kept", {})


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(60))
def test_a_random_tree_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 9))
    gates = random_static(random, count, ("and", "or", "at_least", *NEGATIONS * (seed % 2)))
    decades = (3, 12, 60)[seed % 3]
    events = {
        f"e{i}": 10 ** -random.uniform(0, decades) if random.random() < 0.85 else 1 - 1e-9
        for i in range(count)
    }
    exact, model = Enumeration(gates, events), tree(gates, events, top="top")
    top = exact.probability()
    found = rf.solve(model, measures=["unavailability", "availability", "cut_set_count", *IMPORTANCE])
    np.testing.assert_allclose(
        [found.unavailability, found.availability], [float(top), float(1 - top)], rtol=1e-12, atol=1e-290
    )
    assert found.cut_set_count == len(exact.cut_sets)
    for event in events if top > 1e-250 else ():
        for name, value in exact.importance(event).items():
            np.testing.assert_allclose(
                found[name].sel(block=event), value, rtol=1e-9, atol=1e-200, err_msg=name
            )
    for order in (None, 2):
        listed = model.cut_sets(max_order=order, limit=1000)
        assert set(map(frozenset, listed.events)) == {
            cut for cut in exact.cut_sets if len(cut) <= (order or count)
        }
        assert (np.diff(listed.probability) <= 1e-12 * listed.probability[:-1] + 1e-300).all()


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(8))
def test_a_random_tree_of_lives_matches_simulation(seed):
    random = np.random.default_rng(seed)
    gates = random_static(random, 7, ("and", "or", "at_least", *NEGATIONS * (seed % 2)))
    model = tree(gates, {f"e{i}": rf.Weibull(1 + i / 3, 1.0) if i else 0.3 for i in range(7)}, top="top")
    exact = rf.solve(model, [0.6, 1.1], measures=["unavailability"]).unavailability
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rf.AccuracyWarning)
        sampled = rf.solve(model, [0.6, 1.1], measures=["unavailability"], method="simulation", rtol=0.02)
    np.testing.assert_allclose(sampled.unavailability, exact, rtol=0.03, atol=1e-4)


def test_a_tree_without_time_takes_times_or_none():
    model, expected = tree(SHARED, {"a": 0.1, "b": 0.2, "c": 0.3, "d": 1e-3}), shared(0.1, 0.2, 0.3, 1e-3)
    assert "t" not in rf.solve(model).coords
    assert rf.solve(model).unavailability.item() == pytest.approx(expected, rel=1e-14)
    np.testing.assert_allclose(rf.solve(model, [0, 5, np.inf]).unavailability, [expected] * 3, rtol=1e-12)


def test_a_sweep_in_a_structure_is_stored_and_pickled(tmp_path):
    p, scale = rf.axis("p", [1e-30, 0.2]), rf.axis("scale", [1.0, 2.0, 4.0])
    inner = tree(SHARED, {"a": p, "b": rf.Weibull(2, scale), "c": 0.3, "d": 1e-40})
    model = pickle.loads(pickle.dumps(rf.model("parallel", blocks={"tree": inner, "valve": 0.25})))
    found = rf.solve(model, 1.0, measures=["unreliability", "cut_set_count"])
    np.testing.assert_allclose(
        found.unreliability, 0.25 * shared(p, -np.expm1(-(scale**-2)), 0.3, 1e-40), rtol=1e-12
    )
    rf.stream(model, tmp_path / "trees.zarr", 1.0, measures=["unreliability", "cut_set_count"])
    np.testing.assert_array_equal(rf.open_result(tmp_path / "trees.zarr").unreliability, found.unreliability)


def test_k_and_a_house_event_can_change():
    gates = {
        "top": gate("and", "on", "vote"),
        "vote": gate("at_least", "a", "b", "c", k=rf.axis("k", [1, 2, 3])),
    }
    events = dict.fromkeys("abc", 0.5)
    np.testing.assert_allclose(
        rf.solve(tree(gates, events | {"on": True})).unavailability, [7 / 8, 1 / 2, 1 / 8]
    )
    found = rf.solve(tree(gates, events | {"on": False}), measures=["unavailability", "cut_set_count"])
    assert not found.unavailability.any()
    assert not found.cut_set_count.any()


def test_the_density_passes_through_modules_and_a_negated_probability():
    gates = {"top": gate("or", "g", "h"), "g": gate("and", "ab", "no"), "no": gate("not", "mode")}
    gates |= {"h": gate("and", "ab", "c", "mode"), "ab": gate("or", "a", "b")}
    events = {"a": rf.Exponential(1.0), "b": rf.Exponential(2.0), "c": rf.Exponential(4.0), "mode": 0.25}
    t = np.array([1e-9, 0.3, 300.0])
    found = rf.solve(tree(gates, events), t, measures=["unreliability", "hazard", "mttf"])
    up = 1 + (np.exp(-t) - np.exp(-4 * t)) / 4  # times exp(-3 t)
    np.testing.assert_allclose(found.hazard, 3 + (np.exp(-t) - 4 * np.exp(-4 * t)) / 4 / up, rtol=1e-10)
    assert found.mttf.item() == pytest.approx(1 / 3 + (1 / 4 - 1 / 7) / 4, rel=1e-8)


def test_a_negated_life_has_no_time_to_failure():
    model = tree({"top": gate("xor", "a", "b")}, dict.fromkeys("ab", rf.Exponential(1.0)))
    found = rf.solve(
        rf.model("series", blocks=[model]), 2.0, measures=["unavailability", "mean_unavailability"]
    )
    assert found.unavailability.item() == pytest.approx(2 * math.exp(-2) * -math.expm1(-2), rel=1e-13)
    assert found.mean_unavailability.item() == pytest.approx(-math.expm1(-2) + math.expm1(-4) / 2, rel=1e-8)
    with pytest.raises(rf.ModelError, match=r"'unreliability' is of other models.*unavailability"):
        rf.solve(model, 1.0, measures=["unreliability"])


def test_repaired_events_give_what_the_same_network_does():
    pump = rf.model("repairable_group", n=1, failure=0.1, repair=2.0)
    events, measures = (
        {"a": pump, "b": pump, "c": rf.Exponential(0.05), "d": 1e-3},
        ["reliability", "availability", "mttf"],
    )
    network = rf.model("network", blocks=events, cuts=[["a", "b"], ["a", "c"], ["d"]])
    ours, theirs = (
        rf.solve(model, [1.0, 30.0], measures=measures) for model in (tree(SHARED, events), network)
    )
    for name in measures:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-10)
    down = 0.1 / 2.1 * -np.expm1(-2.1 * ours.t)
    np.testing.assert_allclose(
        1 - ours.availability, shared(down, down, -np.expm1(-0.05 * ours.t), 1e-3), rtol=1e-10
    )


def test_importances_hold_where_the_probability_underflows():
    found = rf.solve(tree(SHARED, {"a": 1e-200, "b": 1e-200, "c": 3e-200, "d": 0.0}), measures=IMPORTANCE[1:])
    for name in ("criticality_importance", "fussell_vesely_importance"):
        np.testing.assert_allclose(found[name], [1, 0.25, 0.75, 0], rtol=1e-10)
    np.testing.assert_allclose(found.risk_reduction_worth, [np.inf, 4 / 3, 4, 1], rtol=1e-10)


def test_fussell_vesely_of_k_out_of_n():
    events = {"a": 0.1, "b": 0.2, "c": 0.3, "d": 0.4}
    exact = Enumeration({"top": gate("at_least", *events, k=3)}, events)
    found = rf.solve(
        rf.model("k_out_of_n", k=2, blocks=events), measures=["fussell_vesely_importance", "cut_set_count"]
    )
    expected = [exact.importance(event)["fussell_vesely_importance"] for event in events]
    np.testing.assert_allclose(found.fussell_vesely_importance, expected, rtol=1e-13)
    assert found.cut_set_count == 4


@pytest.mark.parametrize("scale", [1.0, 1e-60])
def test_the_importances_of_many_like_blocks_take_one_pass(scale):
    n, failures, p = 400, 3, 1e-3 * scale
    found = rf.solve(rf.model("k_out_of_n", k=n - failures + 1, blocks=[p] * n), measures=IMPORTANCE)
    top, if_down = stats.binom(n, p).sf(failures - 1), stats.binom(n - 1, p).sf(failures - 2)
    decides, if_up = stats.binom(n - 1, p).pmf(failures - 1), stats.binom(n - 1, p).sf(failures - 1)
    expected = [decides, decides * p / top, if_down / top, top / if_up, p * if_down / top]
    np.testing.assert_allclose(found.to_dataarray(), np.outer(expected, np.ones(n)), rtol=1e-10)


def test_past_their_limits_importances_say_how_far_they_hold(monkeypatch, no_kept_diagrams):
    monkeypatch.setattr("relframe._logic.cut_sets._MAX_UNION_STEPS", 0)
    monkeypatch.setattr("relframe._solvers.structures.diagram.MAX_CRITICAL_ROWS", 0)
    gates = {"top": gate("at_least", "ab", "bc", "ca", k=2)} | {
        x + y: gate("or", x, y + "2", y) for x, y in ["ab", "bc", "ca"]
    }
    events = {"a": 0.1, "b": 0.2, "c": 0.3, "a2": 1e-25, "b2": 0.1, "c2": 0.1}
    exact = Enumeration(gates, events)
    for name in ("fussell_vesely_importance", "birnbaum_importance"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rf.AccuracyWarning)
            found = rf.solve(tree(gates, events), measures=[name, "error"])
        expected = [exact.importance(event)[name] for event in events]
        np.testing.assert_allclose(found[name], expected, rtol=found.error.item())
    with pytest.warns(rf.AccuracyWarning, match="fussell_vesely_importance"):
        rf.solve(tree(gates, events), measures=["fussell_vesely_importance"])


def test_cut_sets_are_counted_and_ranked_without_being_listed():
    gates = {f"g{i}": gate("or", f"a{i}", f"b{i}", f"c{i}") for i in range(30)}
    events = {
        f"{x}{i}": p for i in range(30) for x, p in zip("abc", (0.1, 0.01 + i / 1e4, 0.001), strict=True)
    }
    model = tree(gates | {"top": gate("and", *gates)}, events)
    assert rf.solve(model, measures=["cut_set_count"]).cut_set_count == 3**30
    first, second = model.cut_sets(limit=2).events
    assert set(first) - set(second) == {"a29"}
    assert set(second) - set(first) == {"b29"}
    assert model.cut_sets(max_order=29).empty


def test_a_deep_tree_needs_no_recursion():
    depth = 5000
    gates = {
        f"g{i}": gate("or" if i % 2 else "and", f"e{i}", f"g{i + 1}", *["s"] * (i % 2)) for i in range(depth)
    }
    events = {f"e{i}": 0.5 for i in range(depth)} | {f"g{depth}": 0.5, "s": 0.0}
    found = rf.solve(tree(gates, events), measures=["unavailability", "birnbaum_importance"])
    assert found.unavailability.item() == pytest.approx(1 / 3, rel=1e-13)
    assert found.birnbaum_importance.sel(block="e0") == pytest.approx(2 / 3, rel=1e-13)


def test_a_large_diagram_survives_the_collection_of_its_garbage(monkeypatch, no_kept_diagrams):
    monkeypatch.setattr("relframe._logic.diagram.MAX_DIAGRAM_NODES", 3000)
    size, window = 150, 12
    cuts = {
        f"c{i}": gate("at_least", *(f"e{j}" for j in range(i, i + window)), k=window - 1)
        for i in range(size - window + 1)
    }
    chained = {f"t{i}": gate("or", f"c{i}", *[f"t{i - 1}"] * (i > 0)) for i in range(len(cuts))}
    events = {f"e{i}": 0.6 for i in range(size)}
    # The state is the ages of the last two working events.
    shares = {(0, 1): 1.0}
    for seen in range(1, size + 1):
        before, shares = shares, {}
        for (last, earlier), share in before.items():
            for state, chance in (((last + 1, earlier + 1), 0.6), ((0, last + 1), 0.4)):
                if seen < window or state[1] < window:
                    shares[state] = shares.get(state, 0.0) + share * chance
    model = tree(cuts | chained, events, top=f"t{len(cuts) - 1}")
    with pytest.raises(rf.ModelError, match=r"too large.*3,000 nodes"):
        rf.solve(model)
    monkeypatch.setattr("relframe._logic.diagram.MAX_DIAGRAM_NODES", 40_000)
    assert rf.solve(model).availability.item() == pytest.approx(sum(shares.values()), rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gates": SHARED | {"ab": gate("and", "a", "top")}, "top": "top"}, "cycle: 'top' → 'ab' → 'top'"),
        ({"gates": SHARED | {"ab": gate("and", "a", "bb")}}, "'ab' names the unknown event or gate 'bb'"),
        ({"gates": SHARED | {"x": gate("or", "a")}}, r"2 gates feed no other \('top', 'x'\); give top"),
        ({"gates": SHARED | {"a": gate("or", "b")}}, "'a' is both a gate and an event"),
        ({"gates": SHARED | {"ab": gate("at_least", "a", "b")}}, "needs a k from 1 to"),
        ({"gates": SHARED | {"ab": gate("at_least", "a", "a", k=2)}}, "has the input 'a' twice"),
        ({"gates": SHARED | {"ab": gate("und", "a", "b")}}, "did you mean 'and'"),
        ({"gates": SHARED | {"ab": gate("and")}}, "has no inputs"),
        ({"gates": SHARED | {"ab": gate("and", "a", probability=0.5)}}, "only fdep takes"),
        (
            {"events": {"a": 1.5, "b": 0.1, "c": 0.1, "d": 0.1}},
            "events.a must be between 0 and 1, but is 1.5",
        ),
        ({"dormancy": {"z": 0.5}}, "dormancy names the unknown event 'z'"),
        ({"parameters": {"z": 0.5}}, "no file"),
        ({"top": "tpo"}, "did you mean 'top'"),
    ],
)
def test_a_bad_tree_is_refused_with_its_cause(changes, message):
    with pytest.raises(rf.ModelError, match=message):
        rf.model("fault_tree", **{"gates": SHARED, "events": dict.fromkeys("abcd", 0.1)} | changes)


def test_a_prepared_tree_gives_what_solve_does():
    events = {"a": 0.1, "b": rf.Weibull(2, 3, 0.5), "c": rf.Lognormal(0, 1), "d": rf.Weibull(0.7, 50)}
    t, measures = [0.0, 1e-8, 0.5, 2.0, 900.0], ["reliability", "unavailability"]
    solver = rf.prepare(tree(SHARED, events), ["events.a", "events.b.scale"], t, measures=measures)
    assert solver._traced
    rows = np.array([[0.3, 2.0], [1e-20, 7.0]])
    for number, (a, scale) in enumerate(rows):
        expected = rf.solve(
            tree(SHARED, events | {"a": a, "b": rf.Weibull(2, scale, 0.5)}), t, measures=measures
        )
        for name in measures:
            np.testing.assert_allclose(solver(rows[number])[name], expected[name], rtol=1e-12)
            np.testing.assert_allclose(solver(rows)[name][number], expected[name], rtol=1e-12)
    with pytest.raises(rf.ModelError, match="between 0 and 1"):
        solver([1.5, 2.0])


def test_a_periodic_test_has_a_mean_but_no_limit(tmp_path):
    numbers = "".join(f'<float value="{value}"/>' for value in (1e-4, 720, 720))
    (tmp_path / "tested.xml").write_text(
        '<opsa-mef><define-gate name="top"><basic-event name="e"/></define-gate><define-basic-event name="e">'
        f"<periodic-test>{numbers}<system-mission-time/></periodic-test></define-basic-event></opsa-mef>"
    )
    model = rf.model("fault_tree", file=tmp_path / "tested.xml")
    with pytest.warns(rf.AccuracyWarning, match="no limit"):
        found = rf.solve(model, [7200, np.inf], measures=["unavailability", "mean_unavailability"])
    np.testing.assert_allclose(found.unavailability, [-math.expm1(-0.072), np.nan], rtol=1e-12)
    np.testing.assert_allclose(found.mean_unavailability, [1 + math.expm1(-0.072) / 0.072, np.nan], rtol=1e-8)
