"""The interface between the sweep and a solver method.

Arrays have the chunk's points on their last axis, so they broadcast with a problem's numbers.
"""

import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from relframe._base import Array, Number, WithError, stop_if_halted
from relframe.problems import Problem

# The relative error of a method that does not approximate.
ROUNDING_ERROR = 1e-12
_Kept = TypeVar("_Kept")


@dataclass(frozen=True, eq=False)
class Request:
    """What to compute for one chunk of a sweep. A `Method` receives one.

    Attributes
    ----------
    t : array (times, 1) or (times, size)
        Finite, not negative, and never falling along the first axis. It has a column for each point where
        their times differ, and may have no rows if no measure needs a time.
    measures : frozenset of str
        The names to compute.
    size : int
        The number of points. A problem's numbers are floats or have this length.
    rtol : float
        The relative error to reach in every value.
    seed : int
        For a method that samples.
    threads : int
        How many the method may use. It is 1 when chunks already run side by side.
    method : str
        The name that the user gave, or ``"auto"``.
    """

    t: Array
    measures: frozenset[str]
    size: int = 1
    rtol: float = 1e-8
    seed: int = 0
    threads: int = 1
    method: str = "auto"
    _buffers: Mapping[str, Array] = field(default_factory=dict, repr=False)
    _stop: threading.Event | None = field(default=None, repr=False)
    _progress: Callable[[float], None] | None = field(default=None, repr=False)
    # Of a cumulative hazard above this, a lower bound is enough.
    _depth: float = field(default=np.inf, repr=False)
    _memory: dict[Hashable, Any] | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        # These belong to this process.
        return vars(self) | {"_stop": None, "_progress": None, "_memory": None}

    def _remembered(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        """Return what an earlier call for the same chunk has made, or make it."""
        if self._memory is None:
            return make()
        if key not in self._memory:
            self._memory[key] = make()
        kept: _Kept = self._memory[key]
        return kept

    def buffer(self, measure: str, *shape: int) -> Array:
        """Return an array ``(*shape, size)``, possibly strided, to fill with a measure and return."""
        given = self._buffers.get(measure)
        return np.empty((*shape, self.size)) if given is None else given

    def derive(self, **changes: Any) -> "Request":
        """Return a request for a part of the work: with these changes, and any method unless one is named."""
        if "measures" in changes:
            changes["measures"] = frozenset(changes["measures"])
        return changed(self, **{"method": "auto", "_buffers": {}, "_progress": None, **changes})

    def checkpoint(self, done: float | None = None) -> None:
        """Stop if the user has interrupted. Call it between pieces of work of under a second.

        `done`, if known, is the fraction of this call of the method that is finished, for the progress bar.
        """
        stop_if_halted()
        if self._stop is not None and self._stop.is_set():
            raise KeyboardInterrupt
        if self._progress is not None and done is not None:
            self._progress(done)


def changed(request: Request, **changes: Any) -> Request:
    """Do as ``dataclasses.replace``, at a fraction of its cost."""
    return Request(**vars(request) | changes)


def methods_in(records: Iterable[str]) -> list[str]:
    """Return the methods that records name. One may list its parts' too, as in ``structure(nested)``."""
    return re.findall(r"[^(), ]+", " ".join(records))


def joined(records: Iterable[str]) -> str:
    """Return one record for several, with each entry once."""
    return ", ".join(dict.fromkeys(re.findall(r"[^(), ]+(?:\([^)]*\))?", " ".join(records))))


@dataclass
class Solution:
    """What a method returns.

    With ``size = request.size`` and ``times = len(request.t)``, the values broadcast to these shapes:

    ======================================================  ===============================
    a measure                                               shape
    ======================================================  ===============================
    without time, such as ``mttf``                          (size,)
    with time, such as ``reliability``                      (times, size)
    of each state or block, such as ``state_probability``   (states or blocks, times, size)
    ======================================================  ===============================

    Parameters
    ----------
    values : dict of str to array
        An entry for each of the request's measures. A NaN at t = 0 stands for an undetermined form, which is
        then replaced by its limit.
    method : str
        The name to record.
    errors : dict of str to array, optional
        Each measure's estimated relative error, broadcasting to its value. A measure that is left out is
        right to rounding.
    """

    values: dict[str, Array]
    method: str
    errors: dict[str, Array] = field(default_factory=dict)


def merged(parts: Sequence[Solution], method: str = "") -> Solution:
    """Return the measures of several solutions as one."""
    values = {name: value for part in parts for name, value in part.values.items()}
    return Solution(values, method, {name: error for part in parts for name, error in part.errors.items()})


def with_error(solution: Solution, error: Number) -> Solution:
    """Add the relative error of a problem's inputs to every measure."""
    if np.any(error):
        solution.errors = {
            name: solution.errors.get(name, 0.0) + error + np.zeros(np.shape(value))
            for name, value in solution.values.items()
        }
    return solution


def side_by_side(points: Sequence[Mapping[str, WithError]], method: str) -> Solution:
    """Return the solution of a chunk whose points were solved one at a time."""
    values, errors = (
        {name: np.stack([point[name][part] for point in points], axis=-1, dtype=float) for name in points[0]}
        for part in (0, 1)
    )
    return Solution(values, method, errors)


class Method(ABC):
    """A way to solve one kind of problem. Subclass it and supply it through ``relframe_methods``.

    Attributes
    ----------
    name : str
        The value of ``method=`` that selects it.
    solves : type or tuple of types
        The problem classes it takes.
    rank : int or None
        Its usual cost. ``method="auto"`` takes the cheapest that does not refuse. None means only by name.
    """

    plugin_kind: ClassVar[str] = "method"

    name: ClassVar[str]
    solves: ClassVar[type[Problem] | tuple[type[Problem], ...]]
    rank: ClassVar[int | None] = None

    def refusal(self, problem: Any, request: Request) -> str | None:
        """Return the reason it cannot solve this, or None if it can, however slowly."""
        return None

    def relative_cost(self, problem: Any, request: Request) -> float:
        """Return `rank`; or more, for a problem that methods of a higher rank would solve sooner."""
        return self.rank or 0

    def measures(self, problem: Any) -> Collection[str]:
        """Return the measures it computes. Without ``mttf`` here, that is found from the curves."""
        return problem.measures()

    def approximates(self, problem: Any, request: Request) -> bool:
        """Tell whether the default measures should include ``error``."""
        return True

    def chunk_size(self, problem: Any, request: Request) -> int:
        """Return how many points make a call of some tens of milliseconds."""
        return 256

    def _least_chunk(self, problem: Any, request: Request) -> int:
        """Return the fewest points that repay what each chunk spends in Python, even in a small sweep."""
        return 1

    def _is_costly(self, problem: Any) -> bool:
        """Tell whether a group's design takes so long that a long sweep is better interpolated."""
        return False

    @abstractmethod
    def solve(self, problem: Any, request: Request) -> Solution:
        """Compute the measures of a `Request`, as a `Solution`. NumPy's floating-point warnings are off."""
