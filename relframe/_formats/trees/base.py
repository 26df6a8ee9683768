"""The interface of a fault tree file format."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from relframe._formats.file_format import FileFormat
from relframe._formats.text import read_text
from relframe._logic.gates import Gate

# Far above any published tree, and the readers stay under a gigabyte.
MAX_TREE_BYTES = 64 * 2**20
# Of elements and of expressions, which are read by recursion. Chains of names have no limit.
MAX_DEPTH = 100


@dataclass(frozen=True, eq=False)
class TreeData:
    """What the files of a fault tree hold, as plain data.

    An expression is a number, or a tuple of an Open-PSA operator and its arguments, such as
    ``("exponential", ("parameter", "lambda"), ("system-mission-time",))``. ``("undefined",)`` stands for
    a value that the user must supply.

    Parameters
    ----------
    gates : mapping of str to Gate
        Their inputs name other gates, and events.
    events : mapping
        For each basic event, its probability of failure, a distribution of its life, or an expression for
        its probability. A bool is a house event.
    top : str, optional
        The top event, if the files name one.
    dormancy : mapping of str to float, optional
        How fast each event ages while it waits as a spare.
    parameters : mapping, optional
        The expression of each parameter.
    warnings : sequence of str, optional
        What was ignored or guessed.
    assumptions : sequence of str, optional
        What the format takes for granted in these files, as sentences that results record.
    places : mapping of str to str, optional
        For messages, where an event's expression stands, such as ``"plant.xml, line 7"``. The key of a
        parameter is ``"parameter "`` and its name.
    """

    gates: Mapping[str, Gate]
    events: Mapping[str, Any]
    top: str | None = None
    dormancy: Mapping[str, float] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    places: Mapping[str, str] = field(default_factory=dict)


# Pickles then name the public place, and this module is free to move.
TreeData.__module__ = "relframe.problems"


class TreeFormat(FileFormat, ABC):
    """A reader of one kind of fault tree file. Subclass it and supply it through ``relframe_formats``.

    Attributes
    ----------
    name : str
        As ``relframe plugins`` lists it.
    suffixes : tuple of str
        The endings of its files' names, such as ``(".dft",)``. Letter case is ignored, and so is a further
        ending such as ``.gz`` or ``.xz``.
    """

    @abstractmethod
    def read(self, paths: Sequence[str]) -> TreeData:
        """Return the one tree that the files hold, or raise ``ModelError`` with the reason and the line."""

    @staticmethod
    def text(path: str) -> str:
        """Return a file's text, unpacked and decoded however it was saved, with lines ended by LF."""
        return read_text(path, limit=MAX_TREE_BYTES)
