"""What was written for a release, or stored by one, still works. stored/make_release.py makes the zips."""

import json
import pickle
import re
import shutil
import zipfile

import pytest
from manual import BLOCK, PAGES, ROOT, SCRIPTS, STUDIES, run_example, run_page
from numpy.testing import assert_allclose
from stored.make_release import signatures, use

RELEASES = sorted(ROOT.glob("tests/stored/release-*.zip"))


def each_released(pattern):
    """Parametrise a test over the files of all releases whose names match."""
    cases = []
    for release in RELEASES:
        with zipfile.ZipFile(release) as archive:
            names = [name for name in archive.namelist() if re.fullmatch(pattern, name)]
        cases += [pytest.param(release, name, id=f"{release.stem}-{name}") for name in names]
    assert cases, f"no release has {pattern}"
    return pytest.mark.parametrize(("release", "name"), cases, indirect=["release"])


@pytest.fixture(scope="module")
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    shutil.unpack_archive(request.param, folder)
    return folder


def runnable_content(path, examples):
    """Return a page's code blocks or an example's text, and the example files that these name in turn."""
    text = path.read_text(encoding="utf-8")
    content = [str(BLOCK.findall(text)) if path.suffix == ".md" else text]
    unread = set(examples.iterdir())
    while named := sorted(entry for entry in unread if entry.name in "".join(content)):
        unread -= set(named)
        files = [file for entry in named for file in [entry, *sorted(entry.rglob("*"))] if file.is_file()]
        content += [file.name + file.read_text(encoding="latin-1") for file in files]
    return content


@pytest.fixture(scope="module")
def run_by_test_docs():
    return [runnable_content(path, ROOT / "examples") for path in [*PAGES, *SCRIPTS, *STUDIES]]


@pytest.mark.thorough
@each_released(r"README\.md|docs/.*\.md|examples/[^/]*\.(py|toml)")
def test_released_code_runs(release, name, run_by_test_docs, tmp_path):
    path, examples = release / name, release / "examples"
    if runnable_content(path, examples) in run_by_test_docs:
        pytest.skip("test_docs.py runs the same code")
    if path.suffix == ".md":
        run_page(path, examples, tmp_path)
    else:
        assert run_example(path, tmp_path)


@each_released(r"pickles/.*\.pickle")
def test_released_pickle_gives_the_same_values(release, name):
    arguments, expected = json.loads((release / name).with_suffix(".json").read_text())
    found = use(pickle.loads((release / name).read_bytes()), arguments)
    assert expected
    for measure, values in expected.items():
        assert_allclose(found[measure], values, rtol=1e-7, equal_nan=False, strict=True, err_msg=measure)


def breaks(released, current):
    """Yield each way in which a call that suits the released parameters could now go wrong."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(current)}
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            if kind not in [kind for _, kind, _ in current]:
                yield f"{name} is gone"
        elif name not in by_name:
            yield f"{name} is gone"
        else:
            new_place, new_kind, new_default = by_name.pop(name)
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"{name} is now {new_kind}"
            if kind != "KEYWORD_ONLY" and new_place != place:
                yield f"{name} has moved"
            if default not in (None, new_default):
                yield f"{name} no longer defaults to {default}"
    for name, (_, kind, default) in by_name.items():
        if default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


@each_released(r"signatures\.json")
def test_released_parameters_are_accepted_the_same_way(release, name):
    current = signatures()
    broken = [
        f"{function}: {how}"
        for function, released in json.loads((release / name).read_text()).items()
        for how in (breaks(released, current[function]) if function in current else ["it is gone"])
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("module", "names"),
    [
        # What cloudpickle wrote at e39769f for a model of the user's own, a study, and the public names.
        ("_axes", "axis"),
        ("_formula", "Formula with_formulas_evaluated"),
        ("_measures", "Measure"),
        ("_model", "Model OwnMeasure as_block"),
        ("_numbers", "NumberValidator _count is_lazy require"),
        ("_spec", "Spec._check_every_variant _is_about_a_place _validate_each"),
        ("distributions.coerce", "as_distribution"),
        ("fields", "_as_varying_rate"),
        ("io.chain_format", "ChainData ChainFormat"),
        ("io.designs", "designs"),
        ("io.results", "open_result"),
        ("plugin.registry", "register"),
        ("solvers.method", "Method Request Solution"),
        ("study.solve", "solve"),
        ("study.stream", "stream"),
        ("studyfile.models", "ModelBuilder"),
        ("studyfile.parameters", "Parameters Scope"),
        ("studyfile.questions", "Question"),
        ("studyfile.study", "Study load_study"),
    ],
)
def test_pickle_finds_what_the_release_named(module, names):
    for name in names.split():
        assert pickle.loads(f"\x80\x04crelframe.{module}\n{name}\n.".encode("latin-1")).__qualname__ == name
