"""The Markov chain of a group whose hazards depend only on the time and on which units have failed."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from relframe._base import Array, Number
from relframe._numerics.ragged import stacked
from relframe._solvers.groups.lattice import (
    MAX_UNLIKE_UNITS,
    Lattice,
    batches_of,
    count_states,
    kinds_of,
    lattice_of,
    speeds,
)
from relframe.distributions import Distribution
from relframe.problems import Chain, LoadSharing, SpareSequence, Standby

# States times kinds of unit. The second limit is for chains in which each rate is an object of its own.
MAX_RATES, MAX_LISTED_RATES = 1_100_000, 60_000

# The running units, as (kind, number), and how many spares are left in each batch.
_State: TypeAlias = tuple[tuple[tuple[int, int], ...], tuple[int, ...]]


class _Spares(NamedTuple):
    """A batch of spares. Its lives are given by their numbers."""

    active: int
    dormant: int | None
    size: int


class _Failure(NamedTuple):
    """Any of `units` with one life fails, and then so many starts fail and so many succeed."""

    life: int
    units: int
    bad_starts: int = 0
    good_starts: int = 0


def standby_chain(problem: Standby | SpareSequence) -> Chain | str:
    """Follow which units run and which spares are left, counting like ones; or say why not."""
    too_many = "the units and their spares have too many states to list"
    running, waiting = batches_of(problem)
    if len(running) + len(waiting) > MAX_UNLIKE_UNITS:
        return too_many
    numbers: dict[Distribution, int] = {}

    def number(life: Distribution) -> int:
        return numbers.setdefault(life, len(numbers))

    first: tuple[tuple[int, int], ...] = ()
    for batch in running:
        first = _with_more(first, number(batch.active), batch.size)
    spares = tuple(
        _Spares(number(active), None if dormant is None else number(dormant), size)
        for active, dormant, size in waiting
    )
    switch, can_fail = problem.switch, bool(np.any(problem.switch < 1))
    retry = can_fail and isinstance(problem, SpareSequence) and problem.retry
    if (found := _standby_edges(first, spares, can_fail, retry)) is None:
        return too_many
    (down, edges), lives = found, list(numbers)
    transitions = (
        (source, down if target is None else target, lives[life], units * (1 - switch) ** bad * switch**good)
        for source, target, (life, units, bad, good) in edges
    )
    return Chain.from_transitions(transitions, down=[down], states=range(down + 1))


@lru_cache(maxsize=8)
def _standby_edges(
    running: tuple[tuple[int, int], ...], spares: tuple[_Spares, ...], can_fail: bool, retry: bool
) -> tuple[int, list[tuple[int, int | None, _Failure]]] | None:
    """Return the number of working states, and the edges; None if they are too many."""
    states: list[_State] = [(running, tuple(batch.size for batch in spares))]
    index = {states[0]: 0}
    edges: list[tuple[int, int | None, _Failure]] = []
    # Like units without retry have three edges for each spare, and are never refused.
    most = max(MAX_LISTED_RATES, 3 * sum(states[0][1]) + 1)
    for source, state in enumerate(states):
        for after, failure in _failures(state, spares, can_fail, retry):
            if after is not None and index.setdefault(after, len(states)) == len(states):
                states.append(after)
            edges.append((source, None if after is None else index[after], failure))
        if len(edges) > most:
            return None
    return len(states), edges


def _failures(
    state: _State, spares: Sequence[_Spares], can_fail: bool, retry: bool
) -> Iterator[tuple[_State | None, _Failure]]:
    """Yield what can happen next, and the state that it leads to: None if the group has then failed."""
    running, left = state
    for life, units in running:
        others, rest, bad = _with_more(running, life, -1), list(left), 0
        for batch in (batch for batch, count in enumerate(left) for _ in range(count)):
            rest[batch] -= 1
            yield (_with_more(others, spares[batch].active, 1), tuple(rest)), _Failure(life, units, bad, 1)
            bad += 1
            if not retry:
                break
        if can_fail or not bad:
            yield None, _Failure(life, units, bad)
    for batch, count in enumerate(left):
        if count and (dormant := spares[batch].dormant) is not None:
            yield (running, (*left[:batch], count - 1, *left[batch + 1 :])), _Failure(dormant, count)


def _with_more(running: tuple[tuple[int, int], ...], kind: int, more: int) -> tuple[tuple[int, int], ...]:
    counts = dict(running)
    counts[kind] = counts.get(kind, 0) + more
    return tuple(sorted(item for item in counts.items() if item[1]))


def sharing_chain(problem: LoadSharing, *, constant: bool) -> Chain | str:
    """Count the failed units of each kind, or say why not. `constant` promises a table of constant rates."""
    too_many = "the units have too many sets of failures to list"
    if not problem.is_alike and problem.n > MAX_UNLIKE_UNITS:
        return too_many
    kinds = kinds_of(problem)
    if count_states(kinds, problem.failures) * len(kinds) > (MAX_RATES if constant else MAX_LISTED_RATES):
        return too_many
    lattice = lattice_of(tuple(map(len, kinds)), problem.failures)
    states = len(lattice.failed)
    source, target = lattice.source, lattice.target
    rates: Any = (_rate_table if constant else _rate_list)(problem, kinds, lattice)
    if problem.common is not None:
        source = np.append(source, np.arange(states, dtype=np.int32))
        target = np.append(target, np.full(states, states, dtype=np.int32))
        shock: Any = problem.common.constant_rate()
        if constant:
            width = max(rates.shape[1], np.size(shock))
            rates = np.vstack([np.broadcast_to(rates, (len(rates), width)), np.full((states, width), shock)])
        else:
            rates += (shock,) * states
    return Chain(range(states + 1), source, target, rates, np.arange(states + 1) == states, {0: 1.0})


def _rate_table(problem: LoadSharing, kinds: Sequence[Sequence[int]], lattice: Lattice) -> Array:
    """Return the constant rate of each edge, as an array (edge, point)."""
    assert not callable(problem.lives)
    rows = [problem.lives[members[0] if len(problem.lives) > 1 else 0] for members in kinds]
    table = stacked([life.constant_rate() for row in rows for life in row])
    lengths = np.array([len(row) for row in rows])
    is_single = (lengths == 1)[lattice.kind]
    first = (np.cumsum(lengths) - lengths)[lattice.kind]
    entry = first + np.where(is_single, 0, lattice.layer[lattice.source])
    speed = np.where(is_single[:, None], speeds(problem, kinds, lattice)[lattice.source], 1.0)
    return table[entry] * (lattice.count[:, None] * speed)


def _rate_list(
    problem: LoadSharing, kinds: Sequence[Sequence[int]], lattice: Lattice
) -> tuple[Number | Distribution, ...]:
    """Return the rate of each edge, letting the first units of each kind stand for the failed ones."""
    failed = [
        frozenset(unit for members, count in zip(kinds, state, strict=True) for unit in members[:count])
        for state in lattice.failed.tolist()
    ]
    rates: list[Number | Distribution] = []
    for source, kind, count in zip(lattice.source, lattice.kind, lattice.count.tolist(), strict=True):
        life = problem.life(kinds[kind][-1], failed[source])
        rate = life.constant_rate()
        rates.append(count * rate if rate is not None else life if count == 1 else life.scaled(count))
    return tuple(rates)
