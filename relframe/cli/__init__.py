"""Carry out the ``relframe`` command, whose words and help are in `_relframe_command`."""

import sys
from collections.abc import Callable
from typing import Any

from _relframe_command import main
from relframe._base import ModelError
from relframe.cli import _models, _plugins, _run
from relframe.cli._terminal import complain, plain_warnings

__all__ = ["main"]

_COMMANDS: dict[str, Callable[..., None]] = {
    "run": _run.run,
    "models": _models.models,
    "plugins": _plugins.plugins,
    "new-plugin": _plugins.new_plugin,
}


def carry_out(command: str, arguments: dict[str, Any]) -> None:
    """Run a subcommand. Bad input ends it with one message and the status 1."""
    try:
        with plain_warnings():
            _COMMANDS[command](**arguments)
    except ModelError as error:
        complain("error", str(error))
        sys.exit(1)
    except MemoryError:
        complain("error", "out of memory; ask for fewer points or times, or stream with -o result.zarr")
        sys.exit(1)
