"""The distinct designs in a chunk of a sweep."""

import dataclasses
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from relframe._base import Array, Number
from relframe._parameters.tree import leaves, specs, substitute
from relframe._solvers.method import Request, Solution
from relframe.distributions import Distribution, Gamma, Weibull

_Group = TypeVar("_Group")


def _fields(problem: Any) -> dict[str, Any]:
    return {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}


class Designs(Generic[_Group]):
    """The numbers of a group that differ from point to point.

    Attributes
    ----------
    table : array (design, number)
    of_point : array (point,)
        Each point's row of the table.
    """

    def __init__(self, problem: _Group, size: int) -> None:
        self._problem, self._fields = problem, _fields(problem)
        arrays = ((path, leaf) for path, leaf in leaves(self._fields) if isinstance(leaf, np.ndarray))
        swept = {path: leaf for path, leaf in arrays if leaf.shape in ((size,), (1,))}
        self._paths = [path for path, leaf in swept.items() if (leaf != leaf[0]).any()]
        self._fixed = {path: leaf[0].item() for path, leaf in swept.items() if path not in self._paths}
        self.table, self.of_point = np.empty((1, 0)), np.zeros(size, np.intp)
        if self._paths:
            columns = np.array([swept[path] for path in self._paths], dtype=float)
            order = np.lexsort(columns[::-1])
            is_new = np.append(True, np.diff(columns[:, order]).any(axis=0))
            self.table, self.of_point[order] = columns[:, order[is_new]].T, np.cumsum(is_new) - 1

    def at(self, table: Array) -> _Group:
        """Return the problem with a point for each row of numbers."""
        if not self._paths and not self._fixed:
            return self._problem
        columns = table[0].tolist() if len(table) == 1 else table.T.copy()
        fields = substitute(self._fields, self._fixed | dict(zip(self._paths, columns, strict=True)))
        return type(self._problem)(**_shared_again(self._fields, fields, {}))


def _shared_again(old: Any, new: Any, copies: dict[int, Any]) -> Any:
    """Let a life that stood in several places be one object again, so that it gets one table."""
    if isinstance(old, Distribution):
        return copies.setdefault(id(old), new)
    if isinstance(old, dict):
        return {key: _shared_again(old[key], new[key], copies) for key in old}
    if isinstance(old, tuple | list):
        return type(old)(_shared_again(*pair, copies) for pair in zip(old, new, strict=True))
    return new


def in_own_time(problem: _Group) -> tuple[_Group, Number]:
    """Count time in a swept scale, and return that too. Designs that differ only by it then coincide."""
    fields = _fields(problem)
    lives = {path: life for path, life in specs(fields) if not any(isinstance(key, str) for key in path[1:])}
    first = next(iter(lives.values()), None)
    if not (isinstance(first, Weibull | Gamma) and np.size(first.scale) > 1):
        return problem, 1.0
    faster = {path: life.accelerated(first.scale) for path, life in lives.items()}
    return type(problem)(**_shared_again(fields, substitute(fields, faster), {})), first.scale


def solve_designs(
    problem: _Group, request: Request, method: str, solve: Callable[[_Group, Array], Solution]
) -> Solution:
    """Gather the values and errors that `solve` gives for one design and ascending, distinct times."""
    designs = Designs(problem, request.size)
    times = np.broadcast_to(request.t, (len(request.t), request.size))
    solution = Solution({}, method)
    for number in range(len(designs.table)):
        request.checkpoint()
        points = np.flatnonzero(designs.of_point == number)
        t, position = np.unique(times[:, points], return_inverse=True)
        one = solve(designs.at(designs.table[number : number + 1]), t)
        for found, gathered in ((one.values, solution.values), (one.errors, solution.errors)):
            for name, value in found.items():
                if name not in gathered:
                    gathered[name] = np.empty(times.shape if np.ndim(value) else request.size)
                gathered[name][..., points] = (
                    value[position.reshape(len(times), len(points))] if np.ndim(value) else value
                )
    return solution
