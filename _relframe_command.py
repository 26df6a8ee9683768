"""The words of the ``relframe`` command; `relframe.cli` carries them out.

This lies outside the package, so that help and mistakes of usage do not wait for NumPy, pandas and xarray.
"""

import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

app = Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, and exit: with 1 for bad input, 2 for bad usage and 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(arguments, prog_name="relframe")


def _carry_out(command: str, arguments: dict[str, Any]) -> None:
    from relframe.cli import carry_out

    carry_out(command, arguments)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"relframe {version('relframe')}")
        raise Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Reliability of redundant systems whose parts do not fail independently."""


@app.command(short_help="Solve a study file or a fault tree.")
def run(
    paths: Annotated[
        list[Path], Argument(metavar="FILE", help="A study file, or the files of one fault tree.")
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write the result: .nc, .csv, or .zarr for any size."),
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Finish an interrupted run into a .zarr.")] = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Solve on this Dask cluster.")] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page with tables and plots.")
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", min=1, help="By default, all cores.")] = None,
    t: Annotated[
        list[str] | None,
        Option("--t", "-t", metavar="TIME", help="For a tree: a time, or several, as 100,8760."),
    ] = None,
    top: Annotated[str | None, Option(metavar="GATE", help="For a tree: the top event.")] = None,
) -> None:
    """Solve a study file, or a fault tree such as plant.xml or pumps.dft, and print the result."""
    _carry_out("run", locals())


@app.command(short_help="List the models and distributions, or explain one.")
def models(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="The model or distribution to explain.")
    ] = None,
) -> None:
    """List the models and distributions, or explain one's parameters."""
    _carry_out("models", locals())


@app.command(short_help="List the plugins and what they supply.")
def plugins() -> None:
    """List each plugin with its version and what it supplies, or why it failed."""
    _carry_out("plugins", {})


@app.command(short_help="Write the start of a plugin of your own.")
def new_plugin(name: Annotated[str, Argument(metavar="NAME", help="The new model's name.")]) -> None:
    """Write an installable plugin, with a model, a test and a study, into the folder relframe-NAME."""
    _carry_out("new-plugin", locals())
