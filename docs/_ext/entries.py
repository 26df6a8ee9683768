"""The entry of one function or class in the reference, as reStructuredText."""

import inspect
import re
from collections.abc import Collection, Iterator
from functools import cached_property
from textwrap import indent
from typing import Any

from signatures import parameters, signature
from sphinx.config import Config
from sphinx.ext.napoleon import NumpyDocstring

from relframe._parameters.spec import Spec


def prose(docstring: str, config: Config, arguments: Collection[str] = ()) -> str:
    """Convert a docstring. An argument in backticks must not link to a function of the same name."""
    text = re.sub(
        r"(?<!`)`(\w+)`(?!`)",
        lambda found: f"``{found[1]}``" if found[1] in arguments else found[0],
        inspect.cleandoc(docstring),
    )
    return str(NumpyDocstring(text, config))


def directive(kind: str, head: str, body: str, flags: Collection[str] = ()) -> str:
    """Return a directive of Sphinx's Python domain."""
    options = "".join(f"   :{flag}:\n" for flag in flags)
    return f".. py:{kind}:: {head}\n{options}\n{indent(body, '   ')}\n\n"


def function_entry(name: str, function: Any, config: Config) -> str:
    """Describe a function."""
    return directive("function", name + signature(function), _described(function, config))


def class_entry(name: str, cls: type, public: Collection[Any], config: Config) -> str:
    """Describe a class, with the members that no public base class describes."""
    body = _described(cls, config)
    bases = [base for base in cls.__mro__[1:] if base in public]
    if bases or issubclass(cls, BaseException):
        base = (bases or cls.__bases__)[0].__name__
        body += f"\n\nIts base class is :py:class:`.{base}`."
    if issubclass(cls, Spec) and cls.type:
        body += f' By name it is ``rf.model("{cls.type}", ...)``.'
    body += "\n\n" + "".join(_member_entry(cls, *member, config) for member in _members(cls, public))
    if issubclass(cls, BaseException):
        return directive("exception", name, body)
    # Without that section it is a base class, or one whose instances relframe makes.
    is_called = "\nParameters\n" in inspect.cleandoc(cls.__doc__)
    return directive("class", name + signature(cls) if is_called else name, body)


def _described(thing: Any, config: Config) -> str:
    return prose(thing.__doc__, config, [each.name for each in parameters(thing)])


def _members(cls: type, public: Collection[Any]) -> Iterator[tuple[str, Any]]:
    seen = set()
    for owner in cls.__mro__:
        if (owner is not cls and owner in public) or not owner.__module__.startswith("relframe"):
            return
        for name, member in vars(owner).items():
            is_member = inspect.isroutine(member) or isinstance(member, property)
            is_shown = (name == "__call__" or not name.startswith("_")) and name not in seen
            if is_member and is_shown and member.__doc__:
                seen.add(name)
                yield name, member


def _member_entry(cls: type, name: str, member: Any, config: Config) -> str:
    if isinstance(member, property | cached_property):
        return directive("property", name, prose(member.__doc__, config))
    method = getattr(cls, name)
    flags = {
        "classmethod": isinstance(member, classmethod),
        "staticmethod": isinstance(member, staticmethod),
        "abstractmethod": getattr(method, "__isabstractmethod__", False),
    }
    shown = [flag for flag, holds in flags.items() if holds]
    return directive("method", name + signature(method), _described(method, config), shown)
