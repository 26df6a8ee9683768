"""Networks that are given by their edges, and plain probabilities as blocks."""

import itertools
import math

import numpy as np
import pytest

import relframe as rf

BRIDGE = [
    ("in", "A"),
    ("in", "B"),
    *map(tuple, ["AC", "BD", "AE", "BE", "EC", "ED"]),
    ("C", "out"),
    ("D", "out"),
]


def connects(edges, up, source, sink):
    reached = {source} & up
    while more := {after for before, after in edges if before in reached and after in up} - reached:
        reached |= more
    return sink in reached


@pytest.mark.filterwarnings("ignore::relframe.ModelWarning")
@pytest.mark.parametrize("seed", range(25))
def test_a_random_diagram_with_loops_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    down = {block: 10 ** -random.uniform(0.3, 9) for block in range(7)}
    source, sink = (0, 6) if seed % 2 else ("in", "out")
    way = [source, *random.permutation(5)[:3].tolist(), sink]
    nodes = [*down, source, sink]
    edges = [*itertools.pairwise(way), *((nodes[a], nodes[b]) for a, b in random.integers(9, size=(14, 2)))]
    expected = sum(
        math.prod(1 - p if is_up else p for p, is_up in zip(down.values(), state, strict=True))
        for state in itertools.product([False, True], repeat=7)
        if not connects(edges, {"in", "out", *itertools.compress(down, state)}, source, sink)
    )
    found = rf.solve(rf.model("network", blocks=down, edges=edges, source=source, sink=sink))
    assert found.unreliability.item() == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_bridge_by_its_edges_is_the_bridge_by_its_paths():
    blocks = {
        name: rf.Weibull(2, rf.axis("scale", [1.0, 2.0]) + number) for number, name in enumerate("ABCDE")
    }
    drawn = rf.model("network", blocks=blocks, edges=BRIDGE, source="in", sink="out")
    listed = rf.model("network", blocks=blocks, paths=[list(path) for path in ("AC", "BD", "AED", "BEC")])
    measures = [
        "reliability",
        "hazard",
        "mttf",
        "reliability_lower",
        "fussell_vesely_importance",
        "cut_set_count",
    ]
    ours, theirs = (rf.solve(model, [0.5, 3.0], measures=measures) for model in (drawn, listed))
    for name in measures:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-10)
    assert set(rf.solve(drawn, 1.0).data_vars) == set(rf.solve(listed, 1.0).data_vars)


def test_a_grid_with_more_paths_than_could_be_listed():
    size, p = 6, 1e-9
    blocks = {f"{row},{column}": p for row in range(size) for column in range(size)}
    across = [(f"{a},{b}", f"{a},{b + 1}") for a in range(size) for b in range(size - 1)]
    down = [(f"{b},{a}", f"{b + 1},{a}") for a in range(size) for b in range(size - 1)]
    ends = [edge for row in range(size) for edge in (("in", f"{row},0"), (f"{row},{size - 1}", "out"))]
    edges = [*across, *down, *(edge[::-1] for edge in across + down), *ends]
    # The smallest cuts go from top to bottom, one column to either side at most in each step.
    steps = np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1)
    found = rf.solve(rf.model("network", blocks=blocks, edges=edges, source="in", sink="out"))
    assert found.unreliability.item() == pytest.approx(
        np.linalg.matrix_power(steps, size - 1).sum() * p**size, rel=1e-7, abs=0
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"edges": [*BRIDGE, ("A", "F")]}, r"edges\[10\] names the unknown block 'F'"),
        ({"source": "out", "sink": "in"}, "no edges lead from the source 'out'"),
        ({"sink": None}, "edges, source and sink go together"),
        ({"paths": [["A"]]}, "give either paths or cuts, or edges"),
    ],
)
def test_bad_edges_are_refused(changes, message):
    given = {"blocks": dict.fromkeys("ABCDE", 0.1), "edges": BRIDGE, "source": "in", "sink": "out"}
    with pytest.raises(rf.ModelError, match=message):
        rf.model("network", **given | changes)


@pytest.mark.thorough
def test_a_long_line_with_bypasses():
    size, p = 4000, 1e-12
    edges = [(block, later) for block in range(size) for later in (block + 1, block + 2) if later < size]
    model = rf.model(
        "network",
        blocks=dict.fromkeys(range(size), p) | {0: 0.0, size - 1: 0.0},
        edges=edges,
        source=0,
        sink=size - 1,
    )
    assert rf.solve(model).unreliability.item() == pytest.approx((size - 3) * p**2, rel=1e-10, abs=0)


def test_a_block_on_no_way_is_doubted():
    blocks = dict.fromkeys("ABCDEF", 0.1)
    with pytest.warns(rf.ModelWarning, match="'F' lies on no way"):
        rf.solve(rf.model("network", blocks=blocks, edges=[*BRIDGE, ("A", "F")], source="in", sink="out"))


def test_a_plain_probability_is_that_of_failure():
    found = rf.solve(rf.model("series", blocks=[0.25, rf.Exponential(2.0)]), [0.0, 1.0])
    np.testing.assert_allclose(found.reliability, 0.75 * np.exp([0.0, -2.0]), rtol=1e-14)
    assert found.mttf.item() == pytest.approx(0.375, rel=1e-8)
    with pytest.warns(rf.ModelWarning, match="0.99, which is read as its probability of failure"):
        rf.solve(rf.model("series", blocks=[0.99, 0.98]))


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("repairable_group", {"n": 1, "life": 0.2, "repair": 3.0}, "life must be a distribution or a model"),
        (
            "phased_mission",
            {"phases": [{"model": 0.2, "duration": 1}]},
            "is a plain probability, which is not",
        ),
        (
            "standby",
            {"n": 2, "active": {"type": "series", "blocks": [0.2, rf.Exponential(1)]}},
            "down from the start",
        ),
    ],
)
def test_a_plain_probability_is_refused_where_it_has_no_meaning(kind, parameters, message):
    with pytest.raises(rf.ModelError, match=message):
        rf.solve(rf.model(kind, **parameters), 1.0)
