"""How a study's fit and optimum show in the summary, the files and the report."""

import pandas as pd
import pytest
import xarray as xr

import relframe as rf
from relframe.studyfile import load_study

RECORDS = "time,failed\n310,1\n480,1\n650,1\n720,1\n905,1\n1100,1\n1200,0\n"
STUDY = """
    time_unit = "h"
    measures = ["steady_cost_rate"]
    [parameters]
    price = PRICE
    [model]
    type = "repairable_group"
    n = 1
    life = { type = "weibull", shape = 2, scale = 1000 }
    repair_time = { type = "fixed", time = 0 }
    replace_at = 500
    costs = { failure = "price", replacement = 1 }
    [fit]
    data = "pumps.fit.csv"
    of = "life"
    [optimum]
    parameter = "replace_at"
    between = [10, 2000]
    measure = "steady_cost_rate"
    """
GROUPS = """
    t = 100
    [model]
    type = "load_sharing"
    n = 2
    life = { type = "exponential", rate = 1e-3 }
    exponent = 1
    [fit]
    data = "pairs.csv"
    """


@pytest.fixture
def study(write):
    write(RECORDS, "pumps.fit.csv")
    return lambda price="5": write(STUDY.replace("PRICE", price))


def in_order(text, *parts):
    places = [text.index(part) for part in parts]
    return places == sorted(places)


@pytest.mark.thorough
def test_the_fit_comes_before_the_results_and_the_optimum_after_them(command, study, tmp_path):
    status, out, err = command("run", study(), "--report", tmp_path / "a.html")
    assert (status, err) == (0, "")
    assert in_order(out, "95% confidence", "life.shape", "7, of which 6 failed", "AIC", "Results", "is least")
    assert max(map(len, out.splitlines())) <= 80
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert in_order(page, "<h2>Fit", "independent lives", "Probability plot", "<h2>Results", "<h2>Optimum")
    assert "bracket" not in out + page
    assert "chosen design" not in page


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("price", "count"),
    [("0.5", ";"), ("[0.5, 5]", " in 1 of 2 cases"), ("{ start = 0.5, stop = 99, num = 41 }", " in 1 of 41")],
)
def test_an_optimum_at_an_end_is_marked_in_words(command, study, tmp_path, price, count):
    status, out, _ = command("run", study(price), "--report", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert status == 0
    assert f"an end of the bracket{count}" in out
    assert f"an end of the bracket{count}" in page
    assert ">at an end<" in page
    assert ("inside" in out) == price.startswith("[")


def test_a_fit_is_three_tidy_tables(command, study, tmp_path):
    assert command("run", study(), "-o", tmp_path / "a.csv")[0] == 0
    fit, pairs, points = (pd.read_csv(tmp_path / f"a.fit{end}.csv") for end in ("", "_covariance", "_points"))
    assert fit[["parameter", "confidence", "lives"]].values.tolist() == [
        ["life.shape", 0.95, 7],
        ["life.scale", 0.95, 7],
    ]
    assert pairs.covariance[[0, 3]].tolist() == pytest.approx((fit.standard_error**2).tolist())
    assert points.age.tolist() == [310, 480, 650, 720, 905, 1100]


def test_no_table_replaces_the_records(command, study, tmp_path):
    status, _, err = command("run", study(), "-o", tmp_path / "pumps.csv")
    assert status != 0
    assert "the study reads it" in err
    assert (tmp_path / "pumps.fit.csv").read_text() == RECORDS


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_the_answers_reopen_whole(command, study, tmp_path, name):
    assert command("run", study(), "-o", tmp_path / name)[0] == 0
    for section, answer in load_study(study()).answers().items():
        xr.testing.assert_identical(rf.open_result(tmp_path / name, section), answer)


def test_a_groups_verdict_is_shown(command, write, tmp_path):
    write("system,time\n1,300\n1,310\n2,800\n2,830\n3,450\n3,455\n", "pairs.csv")
    status, out, _ = command("run", write(GROUPS), "--report", tmp_path / "a.html")
    assert status == 0
    assert "The data show load sharing" in out
    assert "The data show load sharing" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_fits_warning_is_shown_with_it_and_casts_no_doubt_on_the_solver(command, write, tmp_path):
    write("time,after,failed,count\n100,0,1,1\n100,,0,3\n", "few.csv")
    study = """
        t = 100
        model = { type = "lognormal", mu = 5, sigma = 1 }
        fit = { data = "few.csv", parameters = ["sigma"] }
        """
    status, out, _ = command("run", write(study), "--report", tmp_path / "a.html")
    assert status == 0
    assert in_order(out, "AIC", "Warning: ", "Results")
    assert "see the warning" not in out
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert 'role="alert"' in page[page.index("<h2>Fit") : page.index("<h2>Results")]
