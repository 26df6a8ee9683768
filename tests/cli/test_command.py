import csv
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import relframe as rf
from relframe._results.files import open_result
from relframe.cli import _run
from relframe.studyfile import Study, load_study

UNIT = """
    time_unit = "hours"
    t = [0, 500]
    [model]
    type = "repairable_group"
    n = 1
    failure = 1e-3
    repair = 0.1
    """
AWKWARD = """
    title = "[bold]x[/red] :smile: \\u001b[2J"
    time_unit = "days"
    t = [2, 0, 2]
    measures = ["unreliability", "mttf", "state_probability"]
    [parameters]
    lam = [0, 0.1234567890123456]
    [model]
    type = "markov"
    transitions = [["=1+1", "[/é]", "lam"]]
    down = "[/é]"
    """
SWEEP = """
    t = { start = 0, stop = 100, num = 11 }
    [parameters]
    lam = { start = 1e-3, stop = 1e-1, num = 5000, spacing = "log" }
    [model]
    type = "exponential"
    rate = "lam"
    """


def test_the_table_has_values_units_method_and_error_within_80_columns(command, write):
    status, out, err = command("run", write(UNIT))
    assert (status, err) == (0, "")
    for expected in (
        "1000 hours",
        "(1/hours)",
        f"{np.exp(-0.5):.6g}",
        "method",
        "rtol = 1e-08",
        "unavailability",
    ):
        assert expected in out
    assert max(map(len, out.splitlines())) <= 80


def test_a_sweep_prints_a_summary(command, write):
    out = command("run", write(SWEEP))[1]
    assert len(out.splitlines()) < 30
    assert "5,000 points" in out
    assert next(line for line in out.splitlines() if line.startswith("mttf")).split()[1::2] == ["10", "1000"]


def test_users_text_is_neither_markup_nor_control_codes(command, write):
    out = command("run", write(AWKWARD))[1]
    assert "[bold]x[/red] :smile: \\x1b[2J" in out
    assert "[/é]" in out
    assert "\x1b" not in out


def test_netcdf_gives_the_result_back_unchanged(command, write, tmp_path):
    assert command("run", write(AWKWARD), "-o", tmp_path / "r.nc")[0] == 0
    result, stored = load_study(write(AWKWARD)).solve(), open_result(tmp_path / "r.nc")
    xr.testing.assert_identical(stored, result)
    assert stored.mttf[0] == np.inf
    assert [v.dtype for v in stored.variables.values()] == [result[name].dtype for name in stored.variables]


def test_csv_keeps_every_digit_and_no_formula(command, write, tmp_path):
    assert command("run", write(AWKWARD), "-o", tmp_path / "r.csv")[0] == 0
    table = pd.read_csv(tmp_path / "r.csv", float_precision="round_trip")
    expected = load_study(write(AWKWARD)).solve().to_dataframe(["lam", "t", "state"]).reset_index()
    expected["state"] = expected["state"].replace("=1+1", "'=1+1")
    pd.testing.assert_frame_equal(table, expected, check_exact=True, check_dtype=False)


def test_csv_of_one_number(command, write, tmp_path):
    command("run", write('[model]\ntype = "exponential"\nrate = 0.25'), "-o", tmp_path / "r.csv")
    assert list(csv.reader((tmp_path / "r.csv").read_text().splitlines())) == [["mttf"], ["4.0"]]


def test_a_newer_or_foreign_result_is_refused(write, tmp_path):
    rf.solve(rf.Exponential(1)).assign_attrs(format_version=999).to_netcdf(tmp_path / "new.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    write("a,b", "r.csv")
    for name, message in [("new.nc", "--upgrade"), ("other.nc", "not a result"), ("r.csv", "not a netCDF")]:
        with pytest.raises(rf.ModelError, match=message):
            open_result(tmp_path / name)


def test_bad_input_gives_one_line_and_keeps_the_old_output(command, write):
    old = write("precious", "r.nc")
    status, out, err = command("run", write(UNIT.replace("repair =", "repiar =")), "-o", old)
    assert (status, out, old.read_text()) == (1, "", "precious")
    assert err.count("\n") == 1
    assert "did you mean 'repair'" in err


@pytest.mark.parametrize(("fault", "status"), [(OSError(28, "No space left"), 1), (KeyboardInterrupt(), 130)])
def test_a_write_that_stops_halfway_keeps_the_old_output(command, write, monkeypatch, fault, status):
    def write_half(dataset, path, **options):
        path.write_text("half")
        raise fault

    monkeypatch.setattr(xr.Dataset, "to_netcdf", write_half)
    old = write("precious", "r.nc")
    assert command("run", write(UNIT), "-o", old)[0] == status
    assert old.read_text() == "precious"
    assert sorted(path.name for path in old.parent.iterdir()) == ["r.nc", "study.toml"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "r.xlsx"], "end its name in"),
        (["-o", "nowhere/r.nc"], "folder does not exist"),
        (["-o", "bids.csv"], "the study reads it"),
        (["--report", "nowhere/r.html"], "folder does not exist"),
        (["--report", "study.toml"], "must end in .html"),
        (["-o", "nowhere/r.zarr"], "folder does not exist"),
        (["--resume"], "-o result.zarr"),
    ],
)
def test_paths_are_checked_before_the_work(command, write, monkeypatch, options, message):
    monkeypatch.chdir(write("lam\n1\n", "bids.csv").parent)
    monkeypatch.setattr(Study, "solve", None)
    study = write('designs = "bids.csv"\n[model]\ntype = "exponential"\nrate = "lam"')
    status, _, err = command("run", study, *options)
    assert status == 1
    assert message in err


def test_zarr_holds_the_result_and_the_answers_and_is_never_replaced(command, write, tmp_path):
    study, store = write(f'{AWKWARD}\n[sensitivity]\nmeasures = "unreliability"'), tmp_path / "r.zarr"
    assert command("run", study, "-o", store)[0] == 0
    assert "--resume" in command("run", study, "-o", store)[2]
    assert command("run", study, "-o", store, "--resume")[0] == 0
    expected = load_study(study)
    xr.testing.assert_identical(open_result(store), expected.solve().assign_attrs(answers="sensitivity"))
    xr.testing.assert_identical(open_result(store, "sensitivity"), expected.answers()["sensitivity"])
    assert "different study" in command("run", write(UNIT), "-o", store, "--resume")[2]


def test_a_large_result_is_summarised_from_a_sample_with_its_ends(command, write, tmp_path, monkeypatch):
    monkeypatch.setattr("relframe.cli._tables._MAX_SUMMARISED", 100)
    out = command("run", write(SWEEP), "-o", tmp_path / "r.zarr")[1]
    assert "a sample of 79 of the 5,000 points" in out
    assert next(line for line in out.splitlines() if line.startswith("mttf")).split()[1::2] == ["10", "1000"]


@pytest.mark.thorough
def test_a_cluster_gives_the_same_result(command, write, tmp_path):
    from distributed import LocalCluster

    study = write(SWEEP)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        for name in ("r.nc", "r.zarr"):
            assert (
                command("run", study, "-o", tmp_path / name, "--scheduler", cluster.scheduler_address)[0] == 0
            )
            xr.testing.assert_identical(open_result(tmp_path / name), load_study(study).solve())


def test_the_report_has_the_answers_and_the_output_only_what_was_asked(command, write, tmp_path):
    study = write(f'measures = ["mttf"]\ntitle = "<b>"\n{UNIT}\n[sensitivity]')
    assert command("run", study, "-o", tmp_path / "r.nc", "--report", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page
    assert "elasticity" in page.lower()
    assert list(open_result(tmp_path / "r.nc")) == ["mttf"]


def test_a_missed_tolerance_is_shown_plainly(command, write):
    status, out, err = command("run", write(f"rtol = 1e-30\n{UNIT}"))
    assert status == 0
    assert "see the warning" in out
    assert err.startswith("warning: ")
    assert ".py" not in err


@pytest.fixture
def alter(monkeypatch):
    """Pass the command's result through a function."""
    solve = _run._solve
    return lambda change: monkeypatch.setattr(_run, "_solve", lambda *given: change(solve(*given)))


def test_assumptions_are_wrapped_and_stay_text(command, write, alter):
    alter(lambda result: result.assign_attrs(assumptions=f"[/red] is {'very ' * 20}odd.\nTwo."))
    lines = command("run", write(UNIT))[1].splitlines()[4:7]
    assert lines[0].startswith("assumptions  [/red] is very")
    assert [line.split()[-1] for line in lines] == ["very", "odd.", "Two."]


@pytest.mark.thorough
def test_every_warning_is_printed_and_reported_without_doubting_the_accuracy(command, write, alter, tmp_path):
    alter(lambda result: warnings.warn("odd model", stacklevel=1) or result)
    _, out, err = command("run", write(f"{UNIT}[parameters]\nspare = 1"), "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for message in ("uses spare", "odd model"):
        assert err.count(message) == page.count(message) == 1
    assert "see the warning" not in out
    assert "Accuracy warnings" not in page


@pytest.mark.parametrize(("fault", "status"), [(rf.ModelError("no"), 1), (KeyboardInterrupt(), 130)])
def test_a_run_that_stops_still_prints_its_warnings(command, write, alter, fault, status):
    def stop(result):
        raise fault

    alter(stop)
    found, _, err = command("run", write(f"{UNIT}[parameters]\nspare = 1"))
    assert (found, err.count("uses spare")) == (status, 1)


def test_a_sweep_is_summarised_at_the_last_finite_time_and_in_the_limit(command, write, alter):
    alter(lambda result: result.assign_coords(t=[*result.t.values[:-1], np.inf]))
    out = command("run", write(SWEEP))[1]
    assert out.index("At t = 90,") < out.index("At t = inf,")


def test_a_study_may_ask_for_the_limit(write):
    design = '[design]\nparameter = "repair"\nbetween = [0, 9]\nmeasure = "unavailability"\ntarget = 0.01'
    study = load_study(write(UNIT.replace("[0, 500]", "[1000, inf]") + design))
    assert list(study.t) == [1000, np.inf]
    assert study.answers()["design"].t == 1000
    assert load_study(write(UNIT.replace("[0, 500]", "inf"))).t == np.inf


def test_models_lists_and_explains(command):
    assert {"load_sharing", "weibull"} <= set(command("models")[1].split())
    assert "How many units can be under repair at once." in command("models", "Repairable-Group")[1]
    status, _, err = command("models", "weibul")
    assert (status, "did you mean 'weibull'" in err) == (1, True)


@pytest.mark.thorough
def test_python_dash_m():
    done = subprocess.run([sys.executable, "-m", "relframe", "--version"], capture_output=True, text=True)
    assert done.stdout == f"relframe {rf.__version__}\n"


def test_a_likely_slip_and_the_assumptions_reach_the_screen_the_report_and_the_file(command, write, tmp_path):
    study = """
        t = [100, inf]
        measures = ["unavailability"]
        [model]
        type = "repairable_group"
        n = 1
        failure = 1e-3
        repair = LAW
        """
    law = '{ type = "gamma", shape = 2, scale = 4 }'
    _, out, err = command(
        "run", write(study.replace("LAW", law)), "-o", tmp_path / "r.nc", "--report", tmp_path / "r.html"
    )
    assert "repair is a gamma distribution" in err
    for text in (
        out,
        (tmp_path / "r.html").read_text(encoding="utf-8"),
        open_result(tmp_path / "r.nc").assumptions,
    ):
        assert "as-bad-as-old" in text
    assert open_result(tmp_path / "r.nc").unavailability[-1] == pytest.approx(1 / 251)
    assert command("run", write(study.replace("LAW", f'{{ type = "hazard", hazard = {law} }}')))[::2] == (
        0,
        "",
    )


@pytest.mark.parametrize("words", [["--help"], ["run", "--help"], ["run"]])
def test_help_and_mistakes_of_usage_do_not_load_the_library(words):
    code = (
        "import atexit, sys; from importlib.metadata import entry_points;"
        "atexit.register(lambda: print({'numpy', 'relframe'} & set(sys.modules)));"
        "entry_points(group='console_scripts')['relframe'].load()()"
    )
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    assert "Usage: relframe" in done.stdout + done.stderr
    assert done.stdout.endswith("set()\n")
