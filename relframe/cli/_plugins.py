"""``relframe plugins`` and ``relframe new-plugin``."""

import warnings
from pathlib import Path

from rich.padding import Padding
from rich.table import Table

from relframe._base import PluginWarning
from relframe.cli._terminal import console, plain
from relframe.plugin._loading import KINDS
from relframe.plugin._registry import registry
from relframe.plugin._scaffold import write_plugin


def plugins() -> None:
    """Print the plugins."""
    with warnings.catch_warnings(action="ignore", category=PluginWarning):
        found = registry().plugins
    out = console()
    for plugin in found:
        out.print(plain(plugin.name, "bold") + plain(f" ({plugin.package} {plugin.version})"))
        table = Table.grid(padding=(0, 2))
        for kind in KINDS:
            if names := sorted(name for own, name in plugin.supplies if own == kind):
                table.add_row(plain(f"{kind}s", "cyan"), plain(", ".join(names)))
        for fault in plugin.faults:
            table.add_row(plain("failed", "bold red"), plain(fault))
        if plugin.is_off:
            table.add_row(plain("off", "yellow"), "RELFRAME_DISABLE_PLUGINS is set")
        out.print(Padding.indent(table, 2))


def new_plugin(name: str) -> None:
    """Write a plugin into the working folder."""
    folder = write_plugin(name, Path())
    console().print(f"Wrote {folder}. Next:\n\n  cd {folder}\n  pip install -e . pytest\n  pytest")
