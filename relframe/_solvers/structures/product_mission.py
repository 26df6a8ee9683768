"""One mission for a structure of chains, some of which go through phases."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from relframe._base import Index, Mask
from relframe._numerics.ragged import stacked
from relframe._solvers.structures.lumping import working_in
from relframe._solvers.structures.product_chain import (
    Exits,
    Product,
    Works,
    are_up,
    check_size,
    chosen_rates,
    joint_states,
)
from relframe._solvers.structures.timetable import timetable
from relframe.problems import Chain, Mission, Phase

# Each phase costs a matrix, and some Python for each state: these take seconds.
MAX_JOINT_PHASES, _MAX_STATES_IN_ALL_PHASES = 5000, 200_000


class ProductMission:
    """The joint states of some chains and missions, from which a mission is made for any timetable.

    If it is `stopped`, state 0 takes every system failure and keeps it.
    """

    def __init__(self, parts: Sequence[Chain | Mission], works: Works, *, stopped: bool) -> None:
        self.parts, self.works, self.stopped = parts, works, stopped
        self.phased = [number for number, part in enumerate(parts) if isinstance(part, Mission)]
        self.missions: list[Any] = [parts[number] for number in self.phased]
        unions = [_union(part) if isinstance(part, Mission) else part for part in parts]
        self.joint = joint_states(unions, works if stopped else lambda up: np.ones(up.shape[1]))
        self.offsets = np.cumsum([0, *(len(union.source) for union in unions)])
        self._up, self._chain, self._moves = (
            cache(self._up_in),
            cache(self._chain_in),
            cache(self._moves_after),
        )

    def mission(self, point: int, horizon: float) -> Product:
        """Return the mission with one point's durations. It may stop short of the horizon."""
        codes = self.joint.codes
        most = min(MAX_JOINT_PHASES, _MAX_STATES_IN_ALL_PHASES // len(codes) + 1)
        segments, repeats, reach = timetable(self.missions, point, horizon, most)
        phases = [
            Phase(self._chain(segment.phases), segment.duration, self._moves(*segment[1:]))
            for segment in segments
        ]
        initial: dict[int, Any] = {}
        for state, share in self.joint.initial.items():
            kept = int(self._kept(np.array(state), segments[0].phases))
            initial[kept] = initial.get(kept, 0.0) + share
        return Product(Mission(phases, repeats, initial), reach, codes)

    def _active(self, phases: tuple[int, ...]) -> list[Chain]:
        active: list[Any] = list(self.parts)
        for number, mission, phase in zip(self.phased, self.missions, phases, strict=True):
            active[number] = mission.chains[phase]
        return active

    def _up_in(self, phases: tuple[int, ...]) -> Mask:
        codes, working = self.joint.codes, [working_in(chain) for chain in self._active(phases)]
        return are_up(working, self.works, codes, self.joint.strides) & (codes >= 0)

    def _kept(self, states: Index, phases: tuple[int, ...]) -> Index:
        return states * self._up(phases)[states] if self.stopped else states

    def _chain_in(self, phases: tuple[int, ...]) -> Chain:
        joint, active, up = self.joint, self._active(phases), self._up(phases)
        # Where the active chains' transitions stand among those of all phases.
        firsts = self.offsets[:-1].copy()
        for number, mission, phase in zip(self.phased, self.missions, phases, strict=True):
            firsts[number] += sum(len(chain.source) for chain in mission.chains[:phase])
        spans = [first + np.arange(len(chain.source)) for first, chain in zip(firsts, active, strict=True)]
        numbers = np.concatenate(spans)
        used = np.isin(joint.chosen, numbers) & (up[joint.source] | (not self.stopped))
        rates = chosen_rates(active, np.searchsorted(numbers, joint.chosen[used]))
        target = self._kept(joint.target[used], phases).astype(np.int32)
        return Chain(range(len(up)), joint.source[used], target, rates, ~up, {0: 1.0})

    def _moves_after(self, phases: tuple[int, ...], ending: tuple[bool, ...]) -> list[tuple[int, int, Any]]:
        codes, later = self.joint.codes, list(phases)
        source = np.flatnonzero(self._up(phases) if self.stopped else codes >= 0)
        code, share = codes[source], np.ones((len(source), 1))
        for at in np.flatnonzero(ending):
            mission, stride = self.missions[at], self.joint.strides[self.phased[at]]
            before, after, shares = zip(*mission.moves[phases[at]], strict=True)
            case, move = Exits(np.array(before), len(mission.states)).of(code // stride % len(mission.states))
            check_size(len(case))
            source, code = source[case], code[case] + np.subtract(after, before)[move] * stride
            share = share[case] * stacked(shares)[move]
            later[at] = mission.following(phases[at])
        target = np.minimum(np.searchsorted(codes, code), len(codes) - 1)
        target = self._kept(target * (codes[target] == code), tuple(later))
        # A mission takes what is left of 1 to stay put, so the products' rounding must go.
        total = np.zeros((len(codes), share.shape[1]))
        np.add.at(total, source, share)
        share = share / total[source]
        moved = np.isin(source, source[source != target])
        rows = share[moved] if share.shape[1] > 1 else share[moved, 0]
        return list(zip(source[moved].tolist(), target[moved].tolist(), rows, strict=True))


def _union(mission: Mission) -> Chain:
    """Return a chain with every transition and move of a mission, and the states that are always down."""
    source, target = mission._all_edges.astype(np.int32)
    down = np.all([chain.down for chain in mission.chains], axis=0)
    return Chain(mission.states, source, target, np.ones(len(source)), down, mission.initial_shares)
