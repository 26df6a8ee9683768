"""The interface of a chain file format."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from relframe._base import ModelError, unknown
from relframe._formats.file_format import FileFormat


@dataclass(frozen=True, eq=False)
class ChainData:
    """What a chain file holds. Self-loops are ignored, and repeated transitions add up.

    Parameters
    ----------
    states : sequence
        The states' names, or ``range(n)`` if they have only numbers.
    source, target : array of int
        The two ends of each transition, as positions in `states`.
    rates : array of float
        One per transition.
    labels : mapping, optional
        The positions of the states that have each label. The chain starts in the state labelled
        ``init``; without that label, named states start in the first.
    rewards : mapping, optional
        For each name, what each state earns per unit of time, with its transitions' share included.
        A reward that is not finite is refused when it is asked for.
    """

    states: Sequence[Hashable]
    source: ArrayLike
    target: ArrayLike
    rates: ArrayLike
    labels: Mapping[str, ArrayLike] = field(default_factory=dict)
    rewards: Mapping[str, ArrayLike] = field(default_factory=dict, kw_only=True)

    @classmethod
    def from_transitions(
        cls,
        transitions: Iterable[tuple[Hashable, Hashable, float]],
        labels: Mapping[str, Iterable[Hashable]] | None = None,
    ) -> Self:
        """Build it from named states, which are put in order of appearance.

        Parameters
        ----------
        transitions : iterable of (from, to, rate)
            The two states' names, and a constant rate.
        labels : mapping, optional
            The names of the states that have each label.

        Returns
        -------
        ChainData
        """
        index: dict[Hashable, int] = {}
        ends, rates = [], []
        for source, target, rate in transitions:
            ends += [index.setdefault(source, len(index)), index.setdefault(target, len(index))]
            rates.append(rate)
        try:
            marked = {label: [index[state] for state in states] for label, states in (labels or {}).items()}
        except KeyError as missing:
            raise ModelError(unknown("labelled state", missing.args[0], index)) from None
        pairs = np.array(ends, dtype=np.int32)
        return cls(list(index), pairs[::2], pairs[1::2], rates, marked)


class ChainFormat(FileFormat, ABC):
    """A reader of one kind of chain file. Subclass it and supply it through ``relframe_formats``.

    Attributes
    ----------
    name : str
        As ``relframe plugins`` lists it.
    suffixes : tuple of str
        The endings of its files' names, such as ``(".drn",)``. Letter case is ignored, and so is a further
        ending such as ``.gz`` or ``.xz``.
    """

    @abstractmethod
    def read(self, path: str) -> ChainData:
        """Return the file's chain, or raise ``ModelError`` with the reason and the line."""
