"""``relframe models``: list the models and distributions, or explain one from its docstring."""

import inspect
import re

from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from relframe._parameters.spec import Spec, type_name
from relframe.cli._terminal import console, plain
from relframe.plugin._registry import registry

_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def models(name: str | None) -> None:
    """Print the list, or one explanation."""
    out = console()
    if name is not None:
        _explain(out, registry().find(name, "model", "distribution"))
        return
    for kind in ("model", "distribution"):
        table = Table.grid(padding=(0, 2))
        for cls in sorted(registry().classes[kind].values(), key=type_name):
            table.add_row(plain(type_name(cls), "cyan"), plain(_flowed(_docstring(cls).split("\n\n")[0])))
        out.print(plain(f"{kind.capitalize()}s", "bold"), Padding.indent(table, 2), "", sep="\n")
    out.print("`relframe models NAME` explains the parameters of one.")


def _docstring(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _flowed(text: str) -> str:
    return " ".join(text.replace("`", "").split())


def _explain(out: Console, cls: type[Spec]) -> None:
    introduction, *rest = _SECTION.split(_docstring(cls))
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    out.print(plain(type_name(cls), "bold"))
    _print_paragraphs(out, introduction)
    out.print(plain("Parameters", "bold"))
    for heading, description in _parameters(cls, sections.pop("Parameters", "")):
        names, colon, kind = _flowed(heading).partition(" : ")
        out.print(Padding.indent(plain(names, "cyan") + plain(f"{colon.lstrip()}{kind}"), 2))
        if description:
            out.print(Padding.indent(plain(_flowed(description)), 6))
    for title, text in sections.items():
        out.print("", plain(title, "bold"), sep="\n")
        _print_paragraphs(out, text)


def _print_paragraphs(out: Console, text: str) -> None:
    for paragraph in filter(None, text.strip("\n").split("\n\n")):
        is_laid_out = re.search(r"^(\s|>>>|[-*] |=)", paragraph, re.MULTILINE)
        for line in paragraph.splitlines() if is_laid_out else [_flowed(paragraph)]:
            out.print(Padding.indent(plain(line), 2))
        out.print()


def _parameters(cls: type[Spec], section: str) -> list[tuple[str, str]]:
    """Return the docstring's entries, and then one for each parameter that it leaves out."""
    entries = re.findall(r"^(\S.*)((?:\n+ .*)*)", section, re.MULTILINE)
    described = {name for heading, _ in entries for name in re.findall(r"\w+", heading.split(":")[0])}
    for name, field in cls.model_fields.items():
        if name not in described:
            default = "required" if field.is_required() else f"default {field.default!r}"
            entries.append((f"{name} : {default}", field.description or ""))
    return entries
