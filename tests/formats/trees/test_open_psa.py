import gzip

import pytest
from tree_samples import OPEN_PSA, TIME, enumerated, event, gate, group, model, parameter, refs, use, x

import relframe as rf
from relframe._formats.trees import xml_files
from relframe.problems import Gate, TreeFile

ABC = (event("a", 0.1), event("b", 0.2), event("c", 0.3))
TOP = gate("top", x("or", refs("ab")))


@pytest.fixture
def read(write):
    return lambda *definitions: TreeFile(write(model(*definitions), "plant.xml"))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (refs("a"), 0.1),
        (x("and", refs("ab")), 0.02),
        (x("or", refs("ab")), 0.28),
        (x("not", refs("a")), 0.9),
        (x("nand", refs("ab")), 0.98),
        (x("nor", refs("ab")), 0.72),
        (x("xor", refs("ab")), 0.26),
        (x("iff", refs("ab")), 0.74),
        (x("imply", refs("ab")), 0.92),
        (x("atleast", refs("abc"), min=2), 0.098),
        (x("atleast", refs("abc"), min=0), 1),
        (x("cardinality", refs("abc"), min=1, max=2), 0.49),
        (x("cardinality", refs("abc"), min=0, max=1), 0.902),
        (x("cardinality", refs("abc"), min=2, max=3), 0.098),
        ('<constant value="true"/>', 1),
        (x("or", '<constant value="false"/>', x("and", refs("a"), x("not", refs("b")))), 0.08),
    ],
)
def test_formulas(read, formula, expected):
    assert enumerated(read(gate("top", formula), *ABC), top="top") == pytest.approx(expected)


def test_nested_formulas_are_named_after_their_gate(read):
    tree = read(gate("G1", x("or", x("and", refs("ab")), refs("c"))), *ABC)
    assert tree.gates == {"G1": Gate("or", ("G1/1", "c")), "G1/1": Gate("and", ("a", "b"))}
    assert (tree.event_names, tree.assumptions, tree.warnings) == (("a", "b", "c"), (), ())


def test_a_house_event_is_false_by_default(read):
    on = x("define-house-event", '<constant value="true"/>', name="a")
    assert read(TOP, on, x("define-house-event", name="b")).events("ab") == {"a": True, "b": False}


def test_private_names_go_by_their_path(read):
    parts = (gate("g", x("and", refs("ab"))), event("a", use("p")), parameter("p", 0.5))
    unit = x("define-component", *parts, event("d", 0.1, role="public"), name="unit", role="private")
    tree = read(gate("top", x("or", refs(["unit.g", "plant.unit.a", "a", "d"]))), unit, *ABC)
    assert tree.gates["top"].inputs == ("plant.unit.g", "plant.unit.a", "a", "d")
    assert tree.gates["plant.unit.g"].inputs == ("plant.unit.a", "b")
    assert tree.parameter_names == ("plant.unit.p",)
    with pytest.raises(rf.ModelError, match=r"line 2: 'g' is private .* 'plant.unit.g'"):
        read(gate("top", refs("g")), unit, *ABC)


@pytest.mark.parametrize(
    ("kind", "factors", "shares"),
    [
        ("beta-factor", [0.2], {"[a]": 0.8, "[a b c]": 0.2}),
        ("MGL", [0.2, 0.1], {"[a]": 0.8, "[a c]": 0.09, "[a b c]": 0.02}),
        ("MGL", [0.2], {"[a]": 0.8, "[a c]": 0.1}),
        ("alpha-factor", [0.7, 0.2, 0.1], {"[a]": 0.5, "[b c]": 1 / 7, "[a b c]": 3 / 14}),
        ("phi-factor", [0.7, 0.2, 0.1], {"[a]": 0.7, "[b c]": 0.2, "[a b c]": 0.1}),
    ],
)
def test_common_causes_divide_the_probability(read, kind, factors, shares):
    tree = read(TOP, group(kind, "abc", 0.1, *factors))
    assert {name: each.life.probability for name, each in tree.events(shares).items()} == pytest.approx(
        {name: 0.1 * share for name, share in shares.items()}
    )
    assert tree.gates["a"] == Gate("or", tuple(name for name in tree.event_names if "a" in name))
    assert tree.top == "top"  # The member c feeds no gate.
    assert "divides" in tree.assumptions[0]


def test_mixed_units_are_pointed_out(read):
    units = (parameter("p", 1, unit="years"), parameter("q", 1, unit="hours-1"))
    (warning,) = read(TOP, *units, *ABC).warnings
    assert "years (" in warning
    assert not read(TOP, units[1], *ABC).warnings


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (gate("g", refs("g")), "cycle"),
        (gate("g", refs("z")), "unknown event or gate 'z'"),
        (gate("top", refs("a")), "'top' is defined twice, first in .*line 2"),
        (gate("g", ""), "is empty"),
        (gate("g", refs("ab")), "is a second"),
        (gate("g", x("and")), "no arguments"),
        (gate("g", x("adn", refs("a"))), "unknown formula 'adn'"),
        (gate("g", x("atleast", refs("ab"), min=3)), "k from 1 to"),
        (gate("g", x("atleast", refs("ab"))), "needs min="),
        (gate("g", x("iff", refs("abc"))), "two arguments"),
        (gate("g" * 400, refs("a")), "limit of 300 characters"),
        (gate("g", "<not>" * 200 + refs("a") + "</not>" * 200), "nested deeper"),
        (event("e", 1.5), "from 0 to 1, not 1.5"),
        (event("e", x("add", 0.7, 0.7)), "'e', its probability must be from 0 to 1, not 1.4"),
        (event("e", x("exponential", -1, TIME)), "failure rate of exponential"),
        (event("e", x("exponential", 1)), "must be 2, not 1"),
        (event("e", x("periodic-test", 1, 0, 1, TIME)), "time between tests"),
        (event("e", '<float value="0,1"/>'), "decimal point"),
        (event("e", '<float value="nan"/>'), "not a finite number"),
        (event("e", use("p")), "unknown parameter 'p'"),
        (event("e", x("extern-function", name="f")), "external functions"),
        (parameter("p", x("neg", use("q"))) + parameter("q", use("p")), "cycle"),
        (x("define-event-tree", name="fire"), "'fire', but event trees are not read"),
        (x("define-substitution"), "substitutions"),
        (x("define-alignment"), "alignments"),
        (x("define-gates"), "unknown definition"),
        (group("MGL", "uv", 0.1, 0.1, 0.1), "levels 2 to 2, not 3"),
        (group("MGL", "uv", 0.1, 1.2), "factor must be from 0 to 1"),
        (group("phi-factor", "uv", 0.1, 0.5, 0.2), "add up to 1"),
        (group("MGL", [f"m{i}" for i in range(40)], 0.1, *[0.1] * 39), "limit of 4,095"),
        ("<define-gate name='g'></or>", "not well-formed"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_given_its_line(read, definition, message):
    with pytest.raises(rf.ModelError, match=rf"plant\.xml, line 3: .*{message}"):
        read(TOP, definition, *ABC)


def test_a_file_that_is_cut_off_anywhere_is_refused(write):
    for end in range(60, len(OPEN_PSA) - 2, 37):
        with pytest.raises(rf.ModelError, match=r"line \d+: the file is cut off"):
            TreeFile(write(OPEN_PSA[:end], "cut.xml"))


@pytest.mark.parametrize("doctype", ['[<!ENTITY e "a">]', '[<!ENTITY e SYSTEM "a.txt">]', 'SYSTEM "mef.dtd"'])
def test_entities_are_refused(write, doctype):
    with pytest.raises(rf.ModelError, match="entities are not expanded"):
        TreeFile(write(f"<!DOCTYPE opsa-mef {doctype}>" + model(gate("g", refs(["a&e;"])), *ABC), "a.xml"))


def test_several_files_and_includes_make_one_tree(write):
    whole = TreeFile(write(model(TOP, *ABC), "whole.xml"))
    data = write(x("opsa-mef", x("model-data", *ABC)), "parts/my data.xml")
    assert TreeFile([write(model(TOP), "top.xml"), data]) == whole
    for pointer in ("", 'xpointer="xpointer(/opsa-mef/*)"', 'xpointer="xpointer(/opsa-mef/model-data/*)"'):
        assert (
            TreeFile(write(model(TOP, f'<xi:include href="parts/my%20data.xml" {pointer}/>'), "a.xml"))
            == whole
        )
    with pytest.raises(rf.ModelError, match="defines no gate"):
        TreeFile(data)


@pytest.mark.posix
def test_an_include_stays_within_the_models_folder(write, tmp_path):
    outside = write(x("opsa-mef", *ABC), "plant-data/data.xml")
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant/link.xml").symlink_to(outside)
    for href in ("../plant-data/data.xml", outside, outside.as_uri(), "link.xml"):
        with pytest.raises(rf.ModelError, match=r"line 3: the include .* not a local file under"):
            TreeFile(write(model(TOP, f'<xi:include href="{href}"/>'), "plant/a.xml"))
    for href, message in (("a.xml", "cycle"), ("b.xml", "does not exist")):
        with pytest.raises(rf.ModelError, match=f"line 3: .*{message}"):
            TreeFile(write(model(TOP, f'<xi:include href="{href}"/>'), "plant/a.xml"))


def test_includes_cannot_multiply_without_end(write):
    write("<opsa-mef/>", "0.xml")
    for level in range(1, 9):
        path = write(x("opsa-mef", f'<xi:include href="{level - 1}.xml"/>' * 10), f"{level}.xml")
    with pytest.raises(rf.ModelError, match="limit of 1,000 includes"):
        TreeFile(path)


def test_too_many_elements_are_refused(read, monkeypatch):
    monkeypatch.setattr(xml_files, "MAX_ELEMENTS", 5)
    with pytest.raises(rf.ModelError, match="5 XML elements"):
        read(TOP, *ABC)


def test_long_chains_need_no_recursion(read):
    size = 3000
    gates = [gate(f"g{i}", refs([f"g{i + 1}"])) for i in range(size)]
    parameters = [parameter(f"p{i}", x("mul", 1, use(f"p{i + 1}"))) for i in range(size)]
    tree = read(*gates, *parameters, event(f"g{size}", use("p0")), parameter(f"p{size}", x("div", TIME, 8)))
    assert enumerated(tree, 2.0) == 0.25


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("UTF-8", "UTF-16").encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: f"\n \n{text}".encode(),
    ],
)
def test_it_does_not_matter_how_a_file_was_saved(write, saved):
    assert TreeFile(write(saved(OPEN_PSA), "plant.txt")) == TreeFile(write(OPEN_PSA, "plant.xml"))
