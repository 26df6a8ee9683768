"""``relframe run``: solve a study or a fault tree, write its result and print a summary."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from typer import BadParameter

from relframe._base import AccuracyWarning, ModelError
from relframe._parameters.spec import sweeps_of
from relframe._results.atomic import atomic_path, check_writable
from relframe._results.files import answer_path, answer_tables, complete_zarr, save_csv, save_netcdf
from relframe._results.solve import compute
from relframe._results.stream import stream
from relframe._sweep.run import warn_of
from relframe.cli._rankings import print_rankings
from relframe.cli._summary import print_summary
from relframe.cli._tables import is_abridged
from relframe.cli._terminal import complain, console, plain, warnings_at_the_end
from relframe.cli._tree_study import is_tree, tree_study
from relframe.studyfile import Study, load_study
from relframe.studyfile._document import inside

_WRITERS = {".nc": save_netcdf, ".csv": save_csv, ".zarr": complete_zarr}


def run(
    paths: list[Path],
    *,
    output: Path | None,
    resume: bool,
    scheduler: str | None,
    report: Path | None,
    threads: int | None,
    t: list[str] | None,
    top: str | None,
) -> None:
    """Solve, write and print."""
    store = _check_names(output, report, resume)
    with warnings_at_the_end() as caught:
        of_tree = _is_one_tree(paths, has_options=bool(t) or top is not None)
        study = tree_study(paths, t or (), top) if of_tree else load_study(paths[0])
        _check_files(study, None if store else output, report)
        options: dict[str, Any] = {"threads": threads, "progress": True}
        asked = study.options.get("measures")
        # Errors take as much room as a measure, so a sweep computes them only for its report.
        adds_error = asked and "error" not in asked and not store and (report or not sweeps_of(study.model))
        with inside(str(paths[0])):
            # The answers come first, so that a mistake in their sections costs no long sweep.
            answers = study.answers(**options)
            earlier = len(caught)  # An open interval of a fit, say, is no doubt about the result's error.
            options |= study.options | ({"measures": [*(asked or ()), "error"]} if adds_error else {})
            result = study._label(_solve(study, store, resume, scheduler, options))
        out = console()
        is_accurate = not any(issubclass(warning.category, AccuracyWarning) for warning in caught[earlier:])
        if of_tree:
            # The probability comes first, since the rest may take longer or be refused.
            print_summary(out, study, result, {}, is_accurate=is_accurate)
            answers = print_rankings(out, study.model, result, threads)
        written = (
            _save(output, study, result.drop_vars("error") if adds_error else result, answers)
            if output
            else []
        )
        if report:
            _save_report(report, study, result, answers, caught)
            written.append(report)
        if not of_tree:
            print_summary(out, study, result, answers, is_accurate=is_accurate)
        if written:
            out.print("", plain(f"Wrote {', '.join(map(str, written))}"), sep="\n")
        elif is_abridged(result):
            out.print("", "Add -o result.csv, or .nc, to get every value.", sep="\n")


def _is_one_tree(paths: Sequence[Path], *, has_options: bool) -> bool:
    """Tell a tree's files from a study, and refuse what only goes with a tree."""
    if any(map(is_tree, paths)) and not any(path.suffix.lower() == ".toml" for path in paths):
        return True
    if len(paths) > 1:
        raise BadParameter("give one study file, or the files of one fault tree")
    if has_options and paths[0].exists():
        raise ModelError(
            f"--t and --top are for a tree's file, but {paths[0]} is taken for a study; set t or top in it"
        )
    return False


def _check_names(output: Path | None, report: Path | None, resume: bool) -> Path | None:
    """Return the output if it is a Zarr store."""
    kind = output.suffix.lower() if output else ""
    if output and kind not in _WRITERS:
        hint = "; for a page, use --report" if kind == ".html" else ""
        raise ModelError(f"cannot tell the format of {output}; end its name in .nc, .csv or .zarr{hint}")
    if resume and kind != ".zarr":
        raise ModelError("--resume finishes a Zarr store; name it too, as in -o result.zarr")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise ModelError(f"the report is a web page, so {report} must end in .html")
    if not output or kind != ".zarr":
        return None
    if not os.path.lexists(output):
        check_writable(output)
    elif not resume:
        raise ModelError(f"{output} exists; finish it with --resume, delete it, or choose another name")
    return output


def _check_files(study: Study, *targets: Path | None) -> None:
    for target in filter(None, targets):
        check_writable(target)
        if target.exists() and any(os.path.exists(file) and target.samefile(file) for file in study.files):
            raise ModelError(f"cannot write {target}: the study reads it; choose another name")


def _solve(
    study: Study, store: Path | None, resume: bool, scheduler: str | None, options: dict[str, Any]
) -> xr.Dataset:
    if not store:
        result, shortfall = compute(study.model, study.t, scheduler=scheduler, **options)
        warn_of(shortfall)
        return result
    try:
        return stream(study.model, store, study.t, resume=resume, scheduler=scheduler, **options)
    except KeyboardInterrupt:
        if store.exists():
            complain("warning", f"{store} is unfinished; add --resume to carry on")
        raise


def _save(output: Path, study: Study, result: xr.Dataset, answers: Mapping[str, xr.Dataset]) -> list[Path]:
    kind = output.suffix.lower()
    beside = [answer_path(output, name) for name in answer_tables(answers) if kind == ".csv"]
    _check_files(study, *beside)
    _WRITERS[kind](output, result, answers)
    return [output, *beside]


def _save_report(
    report: Path,
    study: Study,
    result: xr.Dataset,
    answers: Mapping[str, xr.Dataset],
    caught: Sequence[object],
) -> None:
    from relframe.report import render  # It loads Matplotlib.

    inputs: dict[str, Any] = {"title": study.title, "model": study.model, "source": study.source}
    analyses = [answer for name, answer in answers.items() if name != "cut_sets"]  # It lists those itself.
    page = render(result, analyses=analyses, warnings=caught, **inputs)
    with atomic_path(report) as scratch:
        scratch.write_text(page, encoding="utf-8")
