from itertools import combinations

import pytest
from matplotlib.figure import Figure
from tree_front import gate

import relframe as rf
from relframe.problems import Gate, Structure, problem_of

LIFE = rf.Exponential(0.1)
GATES = {
    "top": gate("or", "left", "right"),
    "left": gate("and", "both", "a"),
    "right": gate("and", "both", "b"),
}
SHARED = rf.model(
    "fault_tree", gates=GATES | {"both": gate("or", "a", "c")}, events={"a": 0.1, "b": 0.2, "c": LIFE}
)


def draw(model, t=None, **options):
    return rf.plot.tree(model, t, ax=Figure((12, 8)).add_subplot(), **options)


def texts(model, t=None, **options):
    return [text.get_text() for text in draw(model, t, **options).texts]


def test_a_shared_gate_is_opened_once_and_repeats_are_marked():
    ax = draw(SHARED, 1)
    shown = [text.get_text() for text in ax.texts]
    assert (shown.count("both"), shown.count("c")) == (2, 1)
    assert f"{rf.solve(SHARED, 1).unavailability.item():.3g}" in shown
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["repeated", "shared gate"]


def test_without_a_time_only_plain_probabilities_are_shown():
    assert {text for text in texts(SHARED) if text[0].isdigit()} == {"0.1", "0.2"}


def test_top_and_depth_draw_a_part():
    assert "right" not in texts(SHARED, top="left")
    assert "both" not in texts(SHARED, depth=1)


def test_dynamic_gates_are_drawn_and_a_waiting_spare_has_no_probability():
    gates = {"top": gate("spare", "a", "b"), "power": gate("fdep", "c", "a", probability=0.5)}
    shown = texts(rf.model("fault_tree", gates=gates, events={"a": LIFE, "b": LIFE, "c": 0.0}), 10)
    assert {"SPARE", "FDEP\n0.5", "trigger", "primary", "0.264"} <= set(shown)
    assert not shown[shown.index("b") + 1][0].isdigit()


def test_long_names_do_not_overlap():
    names = [f"emergency_diesel_generator_{'WIDE' * n}_$fails$_{n}" for n in range(6)]
    model = rf.model("fault_tree", gates={"top": gate("or", *names)}, events=dict.fromkeys(names, 0.1))
    ax = draw(model)
    ax.figure.draw_without_rendering()
    assert not any(a.overlaps(b) for a, b in combinations([text.get_window_extent() for text in ax.texts], 2))


def test_a_plugins_tree_is_drawn():
    class Pair(rf.Model):
        def problem(self):
            return Structure.from_gates(
                {"out": Gate("xor", ("x", "y"))}, dict.fromkeys("xy", problem_of(0.5))
            )

    assert {"out", "XOR", "x", "0.5"} <= set(texts(Pair()))


def test_nested_blocks_are_opened():
    model = rf.model("series", blocks={"valve": 0.1, "pumps": rf.model("k_out_of_n", blocks=[0.2] * 3, k=2)})
    assert {"valve", "pumps.2", "2/3"} <= set(texts(model))
    assert texts(model, depth=1) == ["valve", "0.1", "pumps", "0.104"]
    assert "valve" not in texts(model, top="pumps")


@pytest.mark.parametrize(
    ("rule", "count"),
    [
        ({"paths": [["a", "b"], ["a", "c"]]}, 2),
        ({"cuts": [["a"], ["b", "c"]]}, 1),
        (
            {
                "edges": [("a", "b"), ("a", "c"), ("b", "c"), ("c", "b"), ("b", 0), ("c", 0)],
                "source": "a",
                "sink": 0,
            },
            1,
        ),
    ],
)
def test_a_network_is_drawn_as_it_is_given(rule, count):
    assert texts(rf.model("network", blocks=dict.fromkeys("abc", LIFE), **rule)).count("a") == count


def test_the_remedy_for_a_large_tree_works():
    gates = {f"g{n}": gate("or", *(f"e{n}_{m}" for m in range(12))) for n in range(12)}
    events = {name: 0.01 for each in gates.values() for name in each["inputs"]}
    model = rf.model("fault_tree", gates={"top": gate("and", *gates), **gates}, events=events)
    with pytest.raises(rf.ModelError, match=r"too large to read.*depth=1"):
        draw(model)
    assert "g11" in texts(model, depth=1)
    page = rf.report.render(rf.solve(model), model=model)
    assert "the 20 likeliest" in page
    assert "<img" not in page


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LIFE, {}, "neither a fault tree"),
        (SHARED, {"top": "lift"}, "left"),
        (SHARED, {"depth": 0}, "depth must"),
        (SHARED, {"t": [1, 2]}, "one finite time"),
        (rf.model("series", blocks=[0.1] * 200), {}, "too large to read"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(rf.ModelError, match=message):
        draw(model, **options)


@pytest.mark.thorough
def test_the_report_draws_the_chosen_design_of_a_sweep():
    events = {"a": rf.axis("p", [0.1, 0.25, 0.4]), "b": 0.5}
    model = rf.model("fault_tree", gates={"top": gate("and", "a", "b")}, events=events)
    page = rf.report.render(rf.solve(model), model=model)
    assert 'alt="Fault tree"' in page
    assert ">0.125<" in page.partition("Minimal cut sets")[2]
