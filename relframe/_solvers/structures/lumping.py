"""Like blocks as one chain, whose states count how many are in each of their own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from itertools import islice
from typing import Any

import numpy as np

from relframe._base import Array, Number
from relframe._parameters.tree import same
from relframe._solvers.markov.dense import MAX_DENSE_STATES
from relframe.distributions import Distribution
from relframe.problems import Chain, Problem

_MAX_TRANSITIONS = 300_000  # They are listed in Python.
_MAX_KINDS = 62  # More would not fit a joint state's code anyway.


@dataclass(frozen=True, eq=False)
class CountedChain(Chain):
    """`working` is the number of blocks that are up in each state."""

    working: Array = field(kw_only=True)


def working_in(chain: Chain) -> Array:
    """Return how many blocks are up in each state."""
    return chain.working if isinstance(chain, CountedChain) else np.where(chain.down, 0.0, 1.0)


def _are_alike(left: Any, right: Any) -> bool:
    if isinstance(left, Problem) and type(left) is type(right) and is_dataclass(left):
        return left is right or all(
            _are_alike(getattr(left, f.name), getattr(right, f.name)) for f in fields(left)
        )
    if isinstance(left, list | tuple) and type(left) is type(right):
        return len(left) == len(right) and all(map(_are_alike, left, right))
    return same(left, right)


def like_blocks(blocks: Sequence[Problem]) -> Counter[Problem]:
    """Count the blocks of each kind. Those that were built apart may be alike too."""
    kinds: Counter[Problem] = Counter()
    for block, copies in Counter(blocks).items():
        alike = (known for known in islice(kinds, _MAX_KINDS) if _are_alike(known, block))
        kinds[next(alike, block)] += copies
    return kinds


def _moved(counts: tuple[int, ...], source: int | None, target: int) -> tuple[int, ...]:
    return tuple(count + (state == target) - (state == source) for state, count in enumerate(counts))


def counted(block: Chain, copies: int, most_down: int) -> CountedChain | None:
    """Return the chain of like blocks until more than `most_down` are down, or None if it is too large."""
    if len(block.states) > MAX_DENSE_STATES:
        return None
    initial: dict[tuple[int, ...], Number] = {(0,) * len(block.states): 1.0}
    for _ in range(copies):
        before, initial = initial, {}
        for counts, share in before.items():
            for state, own in block.initial.items():
                after = _moved(counts, None, state)
                initial[after] = initial.get(after, 0.0) + share * own
        if len(initial) * copies > _MAX_TRANSITIONS:
            return None
    states = list(initial)
    index = {counts: number for number, counts in enumerate(states)}
    moves = list(enumerate(zip(block.source.tolist(), block.target.tolist(), strict=True)))
    edges = []
    for number, counts in enumerate(states):
        if np.dot(counts, block.down) > most_down:
            continue
        for move, (source, target) in moves:
            if counts[source]:
                after = _moved(counts, source, target)
                if (reached := index.setdefault(after, len(states))) == len(states):
                    states.append(after)
                edges.append((number, reached, move, counts[source]))
        if len(edges) > _MAX_TRANSITIONS:
            return None
    sources, targets, chosen, factors = np.array(edges, dtype=np.int32).reshape(-1, 4).T.copy()
    rates: Any
    if block.varies:
        pairs = ((block.rates[move], float(factor)) for move, factor in zip(chosen, factors, strict=True))
        rates = tuple(
            rate.scaled(factor) if isinstance(rate, Distribution) else rate * factor for rate, factor in pairs
        )
    else:
        rates = block.rate_table()[chosen] * factors[:, None]
    working = np.array(states) @ (1.0 - block.down)
    return CountedChain(
        range(len(states)),
        sources,
        targets,
        rates,
        working == 0,
        dict(enumerate(initial.values())),
        working=working,
    )
