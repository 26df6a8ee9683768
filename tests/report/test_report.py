import re
import tracemalloc
import warnings
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import relframe as rf

MARKUP = '<script>alert("x")</script>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts, self.pictures = set(), [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]
        self.pictures += [value for name, value in attrs if name == "alt"]

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.mark.thorough
def test_one_design_with_its_analyses_is_self_contained_and_text_stays_text():
    model = rf.model("markov", transitions=[["up", MARKUP, 1e-3]], down=MARKUP)
    rate, t = "transitions[0][2]", [100, 1000]
    analyses = [
        rf.analysis.sensitivity(model),
        rf.analysis.uncertainty(model, {rate: {"type": "uniform", "low": 1, "high": 2}}, indices=True),
        rf.analysis.design(model, rate, (1e-4, 1), measure="mttf", target=400),
    ]
    result = rf.solve(model, t, measures=["unreliability", "mttf", "error"], time_unit=MARKUP)
    page = Page(
        rf.report.render(
            result, title=MARKUP, model=model, analyses=analyses, warnings=[MARKUP], source=MARKUP
        )
    )
    assert "script" not in page.tags
    assert all(link.startswith("data:") for link in page.links)
    assert {MARKUP, "matrix_exponential", "1e-12", "0.632121", "0.0025", "uniform(low=1, high=2)"} <= set(
        page.texts
    )
    assert page.pictures[:2] == ["State diagram", "Unreliability against time"]
    assert len(page.pictures) == 4


def test_a_sweep_over_whole_numbers_and_an_infinite_life():
    model = rf.model("repairable_group", n=rf.axis("n", [1, 2]), failure=rf.axis("lam", [0, 1.0, 2.0]))
    page = Page(rf.report.render(rf.solve(model), model=model))
    assert {"inf", "0.5", "varies with n, 1 to 2"} <= set(page.texts)
    assert "Mean time to failure against lam" in page.pictures


@pytest.mark.thorough
def test_a_large_store_is_read_in_pieces_and_its_faults_are_shown(tmp_path, monkeypatch):
    zarr = pytest.importorskip("zarr")
    monkeypatch.setattr("relframe.report._results._VALUES_AT_ONCE", 250_000)
    store = zarr.open_group(tmp_path / "large.zarr", mode="w", attributes={"rtol": 1e-8})
    layout = {"shape": (3000, 2500), "chunks": (100, 2500), "dtype": float, "dimension_names": ("a", "b")}
    store.create_array("mttf", fill_value=2.0, **layout)[1234, 7:9] = [np.nan, 77]
    store.create_array("error", fill_value=1e-12, **layout)[2999, 3] = 1e-3
    result = xr.open_zarr(tmp_path / "large.zarr", chunks=None, consolidated=False)
    tracemalloc.start()
    page = Page(rf.report.render(result))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.mttf.nbytes / 2
    assert {"77", "1 of the 7,500,000 values of mttf are missing."} <= set(page.texts)
    assert any("error reaches 0.001" in text for text in page.texts)
    assert page.pictures == ["mttf over a and b"]


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each picture of a report, which is then not rendered."""
    found = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: found.append(figure.axes[0]))
    return found


def test_the_parameters_of_a_study_and_of_its_table_are_inputs(write, drawn):
    write("design,life (h),mttf,remark\nA,100,1,<i>\nB,300,2,\n", "bids.csv")
    study = """
        designs = "bids.csv"
        [parameters]
        beta = 0.0123456789
        load = { start = 1, stop = 100, num = 9, spacing = "log", units = "kN" }
        wear = "beta * load"
        [model]
        type = "exponential"
        rate = "wear / life"
        """
    texts = "|".join(filter(None, Page(rf.report.render(rf.load_study(write(study)).solve())).texts))
    for row in (
        "beta|0.0123456789|",
        "load|1 to 100 (9 values)|kN|range, log spacing",
        "wear|0.0123457 to 1.23457 (9 values)|beta * load",
        "life|100, 300|h|column of the table of designs",
    ):
        assert row in texts


def test_every_view_of_one_design_shows_the_same_one(drawn):
    def group(lam):
        return rf.model("repairable_group", n=rf.axis("n", [1, 2, 3]), failure=rf.axis("lam", lam), repair=1)

    model, t = group([0.1, 0.2, 0.3, 0.4, 0.5]), [1, 2]
    asked = {"t": t, "measures": ["unreliability"]}
    analyses = [  # They share only two values of lam, which are in the middle of none.
        rf.analysis.sensitivity(group([0.4, 0.5, 0.6, 0.7]), **asked),
        rf.analysis.uncertainty(model, {"repair": rf.Lognormal(0, 0.01)}, samples=64, **asked),
    ]
    result = rf.solve(model, t, measures=["unreliability"])
    page = Page(rf.report.render(result, model=model, analyses=analyses))
    assert "n = 2, lam = 0.5" in page.texts
    titles = [ax.get_title("right") for ax in drawn]
    assert set(re.findall(r"\b(?:n|lam) = [\d.]+", " ".join(titles))) == {"n = 2", "lam = 0.5"}
    assert {text.get_text() for text in drawn[0].texts} == {"0", "1", "2", "0.5"}
    assert f"{result.unreliability.sel(n=2, lam=0.5, t=1).item():.6g}" in page.texts

    drawn.clear()
    rf.report.render(result.sel(n=3, lam=0.1), model=model)
    assert drawn[0].get_title("right") == "n = 3, lam = 0.1"


def test_assumptions_and_each_warning_are_listed_under_their_heading():
    result = rf.solve(rf.Exponential(1))
    caught = warnings.WarningMessage(rf.AccuracyWarning("rough"), rf.AccuracyWarning, "", 0)
    given = [UserWarning("odd"), caught, "odd"]
    page = Page(rf.report.render(result.assign_attrs(assumptions=f"One.\n{MARKUP}"), warnings=given))
    assert f"Accuracy warnings|rough|Warnings|odd|Assumptions|One.|{MARKUP}|" in "|".join(
        filter(None, page.texts)
    )
    assert not {"Assumptions", "Accuracy warnings"} & set(Page(rf.report.render(result.drop_attrs())).texts)


@pytest.mark.parametrize("rate", [0.5, rf.axis("lam", [0.5, 0.6])])
def test_a_limit_is_in_the_tables_and_not_in_the_plots(rate, drawn):
    result = rf.solve(rf.Exponential(rate), np.arange(102.0), measures=["cumulative_hazard", "hazard"])
    result = result.assign_coords(t=[*range(101), np.inf])
    result["hazard"] = result.hazard.where(result.t < np.inf)
    page = Page(rf.report.render(result))
    assert {"50", "50.5", "inf"} <= set(page.texts)
    assert "Accuracy warnings" not in page.texts
    assert drawn[0].lines[0].get_xdata()[-1] == 100
    assert not any("inf" in ax.get_title("right") for ax in drawn)
    assert "inf" in " ".join(Page(rf.report.render(result.isel(t=-1))).texts)


def test_bad_input():
    result = rf.solve(rf.Exponential(1), 1)
    with pytest.raises(rf.ModelError, match=r"must come from rf\.solve"):
        rf.report.render(rf.Exponential(1))
    with pytest.raises(rf.ModelError, match=r"results of rf\.analysis"):
        rf.report.render(result, analyses=[result])
