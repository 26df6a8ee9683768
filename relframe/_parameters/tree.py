"""Walk and rebuild the tree of parameters in a model."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from pydantic import BaseModel

Path: TypeAlias = tuple[Any, ...]
_Node = TypeVar("_Node")

# The only parameter of a wrapper that the user never wrote. Names and records leave it out.
WRAPPED = "wrapped_model"


@cache
def field_names(cls: type[BaseModel]) -> tuple[str, ...]:
    """Return a class's parameter names, in order."""
    return tuple(cls.model_fields)


def children(node: Any) -> Iterable[tuple[Any, Any]] | None:
    """Return the (key, child) pairs of a branch, or None for a leaf."""
    if isinstance(node, tuple | list):
        return enumerate(node)
    if isinstance(node, dict):
        return node.items()
    if isinstance(node, BaseModel):
        return ((name, node.__dict__[name]) for name in field_names(type(node)))
    return None


def leaves(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Yield every value that has no parts, with the keys that lead to it."""
    branch = children(node)
    if branch is None:
        yield path, node
    else:
        for key, child in branch:
            yield from leaves(child, (*path, key))


def specs(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Yield a model, and each model and distribution in it, with the keys that lead to it."""
    if isinstance(node, BaseModel):
        yield path, node
    for key, child in children(node) or ():
        if not isinstance(child, float | str | int):
            yield from specs(child, (*path, key))


def path_text(path: Path) -> str:
    """Write a path as in ``units[0][1].scale``."""
    keys = (key for key in path if key != WRAPPED)
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")


def named_leaves(model: BaseModel) -> dict[str, tuple[Path, Any]]:
    """Return the path and value of each parameter, by its name as `path_text` writes it."""
    return {path_text(path): (path, value) for path, value in leaves(model)}


def substitute(node: _Node, values: Mapping[Path, Any], *, validate: bool = False) -> _Node:
    """Return a copy with other values at some paths. Untouched branches are shared."""
    if () in values:
        return values[()]
    if not values:
        return node
    by_key: dict[Any, dict[Path, Any]] = defaultdict(dict)
    for path, value in values.items():
        by_key[path[0]][path[1:]] = value
    parts = dict(children(node) or ())
    for key, below in by_key.items():
        parts[key] = substitute(parts[key], below, validate=validate)
    if not isinstance(node, BaseModel):
        return type(node)(parts if isinstance(node, dict) else parts.values())  # type: ignore[call-arg]
    given = node.model_fields_set | by_key.keys()
    if validate:
        return type(node)(**{name: value for name, value in parts.items() if name in given})
    copy = object.__new__(type(node))
    BaseModel.__setstate__(
        copy, {**BaseModel.__getstate__(node), "__dict__": parts, "__pydantic_fields_set__": given}
    )
    return copy


def same(left: Any, right: Any) -> bool:
    """Tell whether two parameters, or trees of them, agree at every point of a sweep."""
    if left is right or type(left) is not type(right):
        return left is right or (np.isscalar(left) and np.isscalar(right) and left == right)
    if (branch := children(left)) is not None:
        ours, theirs = dict(branch), dict(children(right) or ())
        return ours.keys() == theirs.keys() and all(same(ours[key], theirs[key]) for key in ours)
    if isinstance(left, xr.DataArray):
        return left.equals(right)
    if hasattr(left, "tocoo"):
        return left.shape == right.shape and not (left != right).nnz
    return np.array_equal(left, right) if isinstance(left, np.ndarray) else bool(left == right)
