import gzip
import io
import json
import lzma
import pickle
import random
import tarfile

import numpy as np
import pytest

import relframe as rf
from relframe.problems import ChainData, ChainFile

DRN = """// Exported by storm
@type: CTMC
@value_type: double
@parameters

@reward_models
cost
@nr_states
3
@nr_choices
3
@model
state 0 !0.5 [1] failed "no power"
\taction 0 [0]
\t\t1 : 0.5
state 1 !7.25025 [0] working
//[units=1]
\taction __NOLABEL__
\t\t0 : 0.00025
\t\t1 : 7
\t\t2 : 0.25
state 2 !0.0125 [0] init working
\taction 0 [0]
\t\t1 : 0.01
\t\t1 : 2.5e-3
"""
TRA = "# Transitions (CTMC)\n3 6\n0 1 0.5 fix\n1 0 1/4000\n1 1 7\n1 2 .25 fix\n2 1 0.01\n2 1 2.5E-3\n"
ROWS = "3 6\n0 0.5:1:fix\n1 1/4000:0 7:1 0.25:2\n2 0.01:1 0.0025:1\n"
LAB = '# Labels\n0="init" 1="deadlock" 2="working" 3="failed"\n0: 3\n1: 2\n2: 0 2\n'
TABLE = "from,to,rate\n2,1,0.01\n2,1,0.0025\n1,1,7\n1,2,0.25\n1,0,1/4000\n0,1,0.5\n"
STORM = "ctmc\n0 1 0.5\n1 0 1/4000\n1 1 7\n1 2 .25\n2 1 0.01\n2 1 2.5E-3\n"
STORM_LAB = "#DECLARATION\ninit deadlock\nworking failed\n#END\n0 failed\n1 working\n2 init working\n"
SAMPLES = [("a.drn", DRN), ("a.tra", TRA), ("a.tra", ROWS), ("a.tra", STORM), ("a.csv", TABLE)]
TRANSITIONS = [[2, 1, 0.0125], [1, 2, 0.25], [1, 0, 0.00025], [0, 1, 0.5]]


def tar(members, packing=""):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=f"w:{packing}") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return buffer.getvalue()


PACKED = [
    (".xz", lambda text: lzma.compress(text.encode())),
    (".gz", lambda text: tar({"model": text}, "gz")),
    (".xz", lambda text: tar({"model": text}, "xz")),
    (".tar.gz", lambda text: tar({"._model": "from a Mac", "model": text}, "gz")),
    ("", lambda text: tar({"model": text})),
]
SAVED = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "utf-16 with CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "mark and capitals": lambda text: text.upper().encode("utf-8-sig"),
    "loose": lambda text: ("Pumps\n\n" + text.replace(" ", " \t").replace("\n", " \n\n")).encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.fixture
def save(tmp_path):
    def write(name, text, encode=str.encode):
        (tmp_path / "a.lab").write_bytes(encode(STORM_LAB if text == STORM else LAB))
        (tmp_path / name).write_bytes(encode(text))
        return tmp_path / name

    return write


def assert_is_the_chain(path, **named):
    found = rf.solve(rf.model("markov", file=path, **named), 100)
    expected = rf.solve(rf.model("markov", transitions=TRANSITIONS, down=0), 100)
    for name in expected.data_vars:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-12)


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize(("name", "text"), SAMPLES, ids=["drn", "tra", "rows", "storm", "table"])
def test_every_format_however_it_is_saved(save, name, text, how):
    path = save(name + ".gz" * (how == "gzip"), text, SAVED[how])
    assert_is_the_chain(path, up=[1, 2] if name == "a.csv" else "working")


@pytest.mark.parametrize(("ending", "pack"), PACKED)
@pytest.mark.parametrize(("name", "text"), SAMPLES, ids=range(5))
def test_every_format_and_its_labels_may_be_packed(write, name, text, ending, pack):
    write(pack(LAB), "a.lab" + ending)
    assert_is_the_chain(write(pack(text), name + ending), up=[1, 2] if name == "a.csv" else "working")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (tar({"a": DRN}, "xz")[:-9], "an xz file that is cut off"),
        (tar({"a": DRN}, "gz")[:-9], "a gzip file that is cut off"),
        (gzip.compress(tar({"a": DRN})[:600]), "a tar file that is cut off"),
        (b"b" + tar({"a": DRN})[1:], "a tar file that is cut off or damaged"),
        (tar({}, "gz"), "empty archive"),
        (lzma.compress(b""), "empty archive"),
        (tar({"a.tra": TRA, "a.lab": LAB}, "xz"), "archive of 2 files"),
        (tar({"index.json": "{}", "branch-to-target.bin": ""}, "xz"), "UMB"),
        (gzip.compress(gzip.compress(DRN.encode())), "packed twice"),
        (lzma.compress(b" " * 2**20) * 80, "over 200 times its size"),
    ],
    ids=range(10),
)
def test_a_bad_archive_is_refused(write, content, reason):
    with pytest.raises(rf.ModelError, match=reason):
        ChainFile(write(content, "a.drn.gz"))


@pytest.mark.parametrize(("name", "text"), [("a.tra", DRN), ("a.csv", TRA), ("a.drn", STORM)])
def test_a_wrong_suffix_does_no_harm(save, name, text):
    assert_is_the_chain(save(name, text), down=0)


def test_storms_layout_may_end_in_a_state_without_transitions(write):
    path = write("ctmc\n0 1 0.002\n1 0 0.1\n1 2 0.001\n", "pair.tra")
    assert rf.solve(rf.model("markov", file=path, initial=0, down=2)).mttf == pytest.approx(51_500)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("#END", "", "line 1: .*no #END"),
        ("0 failed", "0 faild", "line 5: .*did you mean 'failed'"),
        ("1 working", "3 working", "line 6: .*from 0 to 2"),
    ],
)
def test_storms_labels_are_checked(write, old, new, reason):
    write(STORM_LAB.replace(old, new), "a.lab")
    with pytest.raises(rf.ModelError, match=reason):
        ChainFile(write(STORM, "a.tra"))


def drn(rows):
    """Each row is an exit rate and the rates to the states 0, 1, ..."""
    lines = [f"@type: CTMC\n@nr_states\n{len(rows)}\n@model"]
    for state, (total, *rates) in enumerate(rows):
        lines += [f"state {state} !{total}", *(f"{to} : {rate}" for to, rate in enumerate(rates))]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("exit_digits", [3, 6, 10, 17])
@pytest.mark.parametrize("digits", [3, 4, 6, 8, 17])
def test_rounding_is_accepted_and_a_wrong_rate_is_not(write, exit_digits, digits):
    exact = np.array([[1 / 7, 1 / 3, 2 / 3], [1 / 700, 10 / 9, 1 / 11], [100 / 3, 1 / 7, 1 / 13]])
    rows = [[f"{row.sum():.{exit_digits}g}", *(f"{rate:.{digits}g}" for rate in row)] for row in exact]
    assert ChainFile(write(drn(rows), "a.drn")).chain(down=0, initial=1).rates[0] == float(rows[0][2])
    rows[-1][1] = f"{100 / 3 * (1 + 10.0 ** (3 - min(digits, exit_digits, 10))):.{digits}g}"
    with pytest.raises(rf.ModelError, match="state 2 has the exit rate"):
        ChainFile(write(drn(rows), "a.drn"))


def test_rates_may_be_rounded_more_than_their_sum(write):
    path = write(drn([[0.001, 0, 0.001], [1 / 3, 0.33333333]]), "a.drn")
    assert rf.solve(rf.model("markov", file=path, initial=0, down=1)).mttf == pytest.approx(1000)


@pytest.mark.parametrize(
    "text",
    [
        drn([[0.125, 0, 0.125], [0.101, 0.1]]),
        drn([[0.125, 0, 0.125], [0.1001, 0.1]]),
        drn([[0.125, 0, 0.125]] * 20 + [[0.12525, 0.125]]),
        drn([[0.001, 0, 0.001], [1 / 3, 0.33333333]]).rstrip(),
    ],
    ids=range(4),
)
def test_a_cut_does_not_pass_for_rounding(write, text):
    with pytest.raises(rf.ModelError, match="cut off"):
        ChainFile(write(text, "a.drn"))


@pytest.mark.parametrize("text", [DRN, TRA, STORM, TABLE])
def test_the_content_decides_where_the_suffix_does_not(save, text):
    assert_is_the_chain(save("a.txt", text), down=0)


def test_labels_placeholders_and_initial(save):
    named = DRN.replace("@reward_models", "@placeholders\n$0 : 1/4\n@reward_models").replace(": 0.25", ": $0")
    path = save("a.drn", named)
    assert_is_the_chain(path, down=["no power", "failed", 0], initial={"init": 1})
    assert rf.solve(rf.model("markov", file=path, down="failed", initial="failed")).mttf == 0
    with pytest.raises(rf.ModelError, match="did you mean 'working'"):
        rf.model("markov", file=path, up="workin")
    with pytest.raises(rf.ModelError, match="2 states are labelled 'working'"):
        rf.model("markov", file=path, up="working", initial="working")


def test_a_slip_in_a_name_is_pointed_out(save):
    with pytest.warns(UserWarning, match="line 3: 'Up' is read as another state than 'up'"):
        ChainFile(save("a.csv", "from,to,rate\nup,worn,1\nworn,Up,9\nup,dead,1\n"))


def test_prism_without_its_labels(save):
    path = save("b.tra", TRA)
    assert_is_the_chain(path, down=0, initial=2)
    with pytest.raises(rf.ModelError, match=r"\.lab file"):
        rf.model("markov", file=path, up="working")
    with pytest.raises(rf.ModelError, match="give initial"):
        rf.model("markov", file=path, down=0)


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.drn", DRN.replace("CTMC", "MDP"), "line 2: the model is of type MDP"),
        ("a.drn", DRN.replace("double", "double-interval"), "line 3: .*interval"),
        ("a.drn", DRN.replace("@parameters\n", "@parameters\np q"), "line 5: .*parametric"),
        ("a.drn", DRN.replace("states\n3", "states\n" + "9" * 5000), "line 9: .*above the limit"),
        ("a.drn", DRN.replace("states\n3", "states\n19000000"), "line 25: .*cut off"),
        ("a.drn", DRN.replace("0 : 0.00025", "3 : 0.00025"), "line 19: there is no state 3"),
        ("a.drn", DRN.replace("\t\t2 : 0.25\n", ""), "line 16: .*transition is missing"),
        ("a.drn", DRN.replace(": 7", ": -7"), "line 20: a rate must be"),
        ("a.drn", DRN.replace(": 7", ": 1e999"), "line 20: a rate must be"),
        ("a.drn", DRN.replace(": 7", ": 7\naction 1"), "line 21: .*second action"),
        ("a.drn", "", "line 1: .*before @model"),
        ("a.tra", TRA.replace("CTMC", "DTMC"), "line 1: the model is of type DTMC"),
        ("a.tra", "2 3\n0 0 0.5\n0 1 0.5\n1 1 1\n", "line 1: .*looks like a DTMC"),
        ("a.tra", "2 2 2\n0 0 1 1\n1 0 0 1\n", "line 1: the model is an MDP"),
        ("a.tra", "2 2\n0 0 1 1\n1 0 0 1\n", "line 2: expected the end of the line"),
        ("a.tra", TRA.replace("3 6", "3 199000000"), "line 8: .*cut off after 6"),
        ("a.tra", TRA.replace("3 6", "3 5"), "line 8: there are more than"),
        ("a.tra", TRA.replace("1/4000", "1/0"), "line 4: a rate must be"),
        ("a.tra", TRA.replace("1/4000", "1,250"), "line 4: .*thousands or decimals"),
        ("a.tra", "3 2\n0 1 0.125\n1 0 0.12", "line 3: .*cut off within its last number"),
        ("a.csv", TABLE.replace(",7", ",-7"), "line 4: .*negative"),
        ("a.csv", TABLE.replace("rate", "probability"), "has no 'rate'"),
        ("a.xyz", "what is this", "format .* is not known"),
    ],
    ids=range(23),
)
def test_refusals_give_the_reason_and_the_line(save, name, text, reason):
    with pytest.raises(rf.ModelError, match=reason):
        ChainFile(save(name, text))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_no_cut_of_a_drn_file_is_read(tmp_path, pack):
    whole = pack(DRN.rstrip().encode())
    for length in range(len(whole)):
        (tmp_path / "a.drn").write_bytes(whole[:length])
        with pytest.raises(rf.ModelError):
            ChainFile(tmp_path / "a.drn")


def test_rates_are_rounded_as_python_does(save):
    rng = random.Random(1)
    words = [f"{10 ** rng.uniform(-40, 40):.{rng.randrange(22)}{rng.choice('efg')}}" for _ in range(2000)]
    words = [word for word in words if float(word)]
    path = save("a.tra", f"3 {len(words)}\n" + "".join(f"0 1 {word}\n" for word in words))
    assert ChainFile(path).chain(down=0).rates.tolist() == [float(word) for word in words]


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "text"), [*SAMPLES, ("a.lab", LAB), ("a.lab", STORM_LAB)], ids=range(7))
def test_fuzzed_files_are_refused_or_valid(save, name, text):
    rng = random.Random(name + text)
    pieces = [*'019 \t\n:![]"/.,e-$@#é', "state ", "action ", "9" * 30, "nan", "//", ""]
    save("a.tra", TRA)
    refused = 0
    for _ in range(200):
        damaged = text
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged) + 1)
            damaged = damaged[:at] + rng.choice(pieces) + damaged[at + rng.choice([0, 1, 1, 5, 999]) :]
        path = save(name, damaged)
        try:
            chain = ChainFile(path.with_suffix(".tra") if name == "a.lab" else path).chain(down=[])
        except rf.ModelError:
            refused += 1
        else:
            assert (chain.rate_table() > 0).all()
    assert 0 < refused < 200


def test_a_model_reads_its_file_once_and_records_it(save):
    path = save("a.tra", TRA)
    model = rf.model("markov", file=path, up="working", start=rf.axis("start", [0.0, 1.0]))
    assert model.file.digest == ChainFile(path).digest
    path.with_suffix(".lab").write_text(LAB.replace("1: 2", "1: 3"))
    assert model.file.digest != ChainFile(path).digest
    path.unlink()
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    result = rf.solve(copy, 5)
    assert result.unreliability[0] > result.unreliability[1] > 0
    assert json.loads(result.model)["file"] == str(path)


def test_a_plugins_format_is_used_and_checked(save):
    class Pairs(rf.ChainFormat):
        name = "test_pairs"
        suffixes = (".pairs",)

        def read(self, path):
            if self.text(path) == "bad":
                return ChainData(range(2), [0], [2], [1.0])
            return ChainData.from_transitions(json.loads(self.text(path)), {"dead": [0]})

    rf.register(Pairs)
    assert_is_the_chain(save("a.pairs", json.dumps(TRANSITIONS)), down="dead")
    with pytest.raises(rf.ModelError, match="positions from 0 to 1"):
        ChainFile(save("a.pairs", "bad"))
