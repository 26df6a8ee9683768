"""Run the code in the manual and in examples/. manual.py says how."""

import re

import pytest
from manual import BLOCK, PAGES, ROOT, SCRIPTS, SHOWN, STUDIES, run_example, run_page


@pytest.mark.thorough
@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_page_prints_what_it_shows_and_its_links_exist(page, tmp_path):
    for shown, printed in run_page(page, ROOT / "examples", tmp_path):
        assert printed == shown
    links = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_shown_output_is_paired_with_its_own_block(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nprint(1)\n```\n\nProse.\n\n```text\nno output\n```\n\n"
        "```python\nprint(2)\n```\n\n<!-- file: data.txt -->\n```text\na file\n```\n\n"
        "```python\nprint('3 ')\n```\n\n```text\nstale\n```\n"
    )
    assert run_page(page, ROOT / "examples", tmp_path) == [("stale\n", "3\n")]


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/models/*.md")), ids=lambda p: p.stem)
def test_model_page_opens_with_an_example_and_its_output(page):
    text = page.read_text(encoding="utf-8")
    example = BLOCK.search(text)
    title, *paragraphs = text[: example.start()].strip().split("\n\n")
    assert title.startswith("# ")
    assert len(paragraphs) <= 1
    assert len(re.findall(r"[.?!]\s|\S$", "".join(paragraphs))) <= 2, "more than two sentences"
    assert example.group(1, 2) == (None, "python")
    output = SHOWN.match(text, example.end())
    assert output
    assert output[1].strip()


@pytest.mark.thorough
@pytest.mark.parametrize("example", SCRIPTS, ids=lambda p: p.stem)
def test_example_script_runs(example, tmp_path):
    assert run_example(example, tmp_path)


@pytest.mark.thorough
@pytest.mark.parametrize("study", STUDIES, ids=lambda p: p.stem)
def test_example_study_runs(study, tmp_path):
    assert run_example(study, tmp_path)
