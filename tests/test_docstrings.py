"""The reference is made of docstrings, so each public class and function must describe its arguments."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from typing import Any

import pytest

import relframe as rf
from relframe._parameters.spec import Spec, keywords
from relframe.plugin import hooks

STORED = json.loads((Path(__file__).parent / "stored" / "public_names.json").read_text(encoding="utf-8"))
MODULES = [import_module(name) for name in STORED if name.startswith("relframe")]
NAMES = [(module, name) for module in MODULES for name in module.__all__]
NAMES += [(hooks, name) for name in vars(hooks) if name.startswith("relframe_")]
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module, name in NAMES
    if inspect.isfunction(thing := getattr(module, name)) or (inspect.isclass(thing) and thing is not Any)
}
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S[^:\n]*).*\n +\S", re.MULTILINE)


def arguments(thing):
    # Only rf.prepare calls the constructor of a PreparedSolver.
    if inspect.isclass(thing) and issubclass(thing, BaseException | rf.PreparedSolver):
        return set()
    is_spec = inspect.isclass(thing) and issubclass(thing, Spec)
    names = keywords(thing) if is_spec else inspect.signature(thing).parameters
    return {name for name in names if not name.startswith("_")}


def described(thing, section):
    """Return the names in a section that have some words below them."""
    _, *rest = SECTION.split(inspect.cleandoc(thing.__doc__))
    text = dict(zip(rest[::2], rest[1::2], strict=True)).get(section, "")
    return {name for heading in ENTRY.findall(text) for name in re.findall(r"\w+", heading)}


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_describes_each_argument_and_no_other(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    assert not thing.__doc__.startswith(f"{thing.__name__}("), "a dataclass has made up its own docstring"
    # A method reads a Request, and does not make one.
    assert described(thing, "Attributes" if thing is rf.Request else "Parameters") == arguments(thing)
