"""Signatures as a caller writes them: names and defaults. The docstrings give the types."""

import dataclasses
import inspect
from inspect import Parameter
from typing import Any

from relframe._parameters.spec import Spec, keywords


def parameters(thing: Any) -> list[Parameter]:
    """Return the public parameters of a function or a class."""
    if not inspect.isclass(thing):
        found = list(inspect.signature(thing).parameters.values())
    elif issubclass(thing, Spec):
        found = sorted((_of_model(thing, name) for name in keywords(thing)), key=lambda each: each.kind)
    elif issubclass(thing, BaseException):
        found = []
    else:
        found = [_with_made_default(thing, each) for each in inspect.signature(thing).parameters.values()]
    return [each for each in found if each.name != "self" and not each.name.startswith("_")]


def _of_model(cls: type[Spec], name: str) -> Parameter:
    field = cls.model_fields.get(name)
    if field is None:  # It takes the place of another, as mean does that of rate.
        return Parameter(name, Parameter.KEYWORD_ONLY, default=None)
    kind = Parameter.KEYWORD_ONLY if field.kw_only else Parameter.POSITIONAL_OR_KEYWORD
    default = Parameter.empty if field.is_required() else field.get_default(call_default_factory=True)
    return Parameter(name, kind, default=default)


def _with_made_default(cls: type, parameter: Parameter) -> Parameter:
    field = getattr(cls, "__dataclass_fields__", {}).get(parameter.name)
    if field is None or field.default_factory is dataclasses.MISSING:
        return parameter
    return parameter.replace(default=field.default_factory())


def signature(thing: Any) -> str:
    """Return the parameters in brackets. Unlike in Python, a model's required one may follow a default."""
    found = parameters(thing)
    words = [str(each.replace(annotation=Parameter.empty)) for each in found]
    kinds = [each.kind for each in found]
    if Parameter.KEYWORD_ONLY in kinds and Parameter.VAR_POSITIONAL not in kinds:
        words.insert(kinds.index(Parameter.KEYWORD_ONLY), "*")
    if Parameter.POSITIONAL_ONLY in kinds:
        words.insert(kinds.count(Parameter.POSITIONAL_ONLY), "/")
    return f"({', '.join(words)})"
