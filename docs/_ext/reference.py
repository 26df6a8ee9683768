"""Fill in the reference: a line ``<!-- public names: MODULE -->`` becomes an entry for each of them."""

import inspect
import re
from importlib import import_module
from types import ModuleType
from typing import Any

from entries import class_entry, directive, function_entry, prose
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import relframe as rf

_log = logging.getLogger(__name__)

_MARK = re.compile(r"^<!-- public names: (\S+) -->$", re.MULTILINE)
_MODULES = (
    *("relframe", "relframe.fields", "relframe.problems", "relframe.analysis", "relframe.plot"),
    *("relframe.report", "relframe.testing", "relframe.plugin.hooks", "relframe_models"),
)
# These cannot carry a docstring. Other modules describe their values in an Attributes section.
_VALUES = {
    "__version__": "The version, as a string.",
    "hookimpl": "The decorator that marks a plugin's function as one of the :doc:`hooks <hooks>`.",
}
_GROUPS = ("Functions", "Distributions", "Classes", "Errors and warnings", "Values")


def _public(module: ModuleType) -> dict[str, Any]:
    """Return what is in ``__all__``; or, without one, the hooks."""
    names = getattr(module, "__all__", None) or [
        name for name in vars(module) if name.startswith("relframe_")
    ]
    return {name: getattr(module, name) for name in names}


def _group(name: str, thing: Any) -> str | None:
    if inspect.isfunction(thing):
        return "Functions"
    if not inspect.isclass(thing) or thing is Any:
        return "Values" if name in _VALUES else None
    if issubclass(thing, BaseException):
        return "Errors and warnings"
    return "Distributions" if issubclass(thing, rf.Distribution) else "Classes"


def _entry(name: str, thing: Any, config: Config) -> str:
    if name in _VALUES:
        return directive("data", name, _VALUES[name])
    if inspect.isfunction(thing):
        return function_entry(name, thing, config)
    public = [each for module in _MODULES for each in _public(import_module(module)).values()]
    return class_entry(name, thing, [each for each in public if inspect.isclass(each)], config)


def _embedded(rst: str) -> str:
    return f"````{{eval-rst}}\n{rst}\n````\n\n"


def _by_type(models: dict[str, Any], config: Config) -> str:
    """Head each model with its name in ``rf.model``, which is the one that users look for."""
    ordered = sorted(models.items(), key=lambda item: item[1].type)
    rows = "".join(f"| [`{cls.type}`](#{cls.type}) | {cls.__doc__.splitlines()[0]} |\n" for _, cls in ordered)
    sections = (f"## {cls.type}\n\n" + _embedded(_entry(name, cls, config)) for name, cls in ordered)
    return f"| model | what it describes |\n|---|---|\n{rows}\n{''.join(sections)}"


def _by_group(things: dict[str, Any], config: Config) -> str:
    sections = []
    for group in _GROUPS:
        entries = [_entry(*item, config) for item in things.items() if _group(*item) == group]
        if entries:
            sections.append(f"## {group}\n\n{_embedded(''.join(entries))}")
    return "".join(sections)


def _listing(name: str, config: Config) -> str:
    module = import_module(name)
    # The page itself says what the module is for, in place of the docstring's first line.
    details = inspect.cleandoc(module.__doc__ or "").partition("\n")[2]
    head = _embedded(f".. py:module:: {name}\n\n{prose(details, config)}")
    return head + (_by_type if name == "relframe_models" else _by_group)(_public(module), config)


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = _MARK.sub(lambda mark: _listing(mark[1], app.config), source[0])


def _check_complete(app: Sphinx, env: BuildEnvironment) -> None:
    described = env.domains["py"].objects
    for module in _MODULES:
        for name in _public(import_module(module)):
            if f"{module}.{name}" not in described:
                _log.warning("the reference lacks %s.%s; see docs/_ext/reference.py", module, name)


def setup(app: Sphinx) -> dict[str, Any]:
    """Generate the entries, and warn of a public name that has none."""
    app.connect("source-read", _fill_in)
    app.connect("env-check-consistency", _check_complete)
    return {"parallel_read_safe": True}
