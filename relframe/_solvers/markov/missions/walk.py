"""Follow a mission phase by phase. How to cross a phase, and many cycles, is left to a subclass."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property

import numpy as np

from relframe._base import Array, Index
from relframe._numerics.ragged import Columns, stacked
from relframe._parameters.numbers import require
from relframe._solvers.markov.course import Course, measures_of
from relframe._solvers.markov.legs import Leg
from relframe._solvers.markov.missions.schedule import Place, Schedule
from relframe._solvers.method import Request
from relframe.problems import Mission


class MissionWalk(ABC):
    """One view of a mission: whole, or stopped at its first failure.

    It moves `rows`: a leg with one row, each of whose columns belongs to one of the chunk's `points`.
    """

    solutions = 1

    def __init__(self, mission: Mission, request: Request, absorbing: bool, names: Collection[str]) -> None:
        self.mission, self.request, self.absorbing, self.names = mission, request, absorbing, names
        self.schedule = Schedule(mission, request.size)
        self.chains = [*mission.chains, *([] if mission.cycle else mission.chains[-1:])]
        self.everyone = np.arange(request.size)
        self.states = len(mission.states)
        self._jumps: dict[int, Leg] = {}

    @abstractmethod
    def cross(self, phase: int, rows: Leg, begin: Array, points: Index, *, partly: bool) -> Leg:
        """Take rows from times `begin` to the phase's end; `partly` means that they are at the start."""

    @abstractmethod
    def sample(self, phase: int, rows: Leg, begin: Array, offsets: Array, points: Index) -> Course:
        """Return the course of rows within a phase, at (time, column) offsets from `begin`."""

    @abstractmethod
    def after_cycles(self, counts: Array, points: Index) -> Leg:
        """Return the `head` of some points, each after so many more cycles."""

    @abstractmethod
    def long_run(self) -> dict[str, Array]:
        """Return those of the measures that need no time, each (solution, point)."""

    def values(self, elapsed: Array) -> dict[str, Array]:
        """Return every measure, with the solution as its first axis."""
        values = self.long_run()
        if len(values) < len(self.names):
            values |= measures_of(self._course(), self.absorbing, elapsed, self.names)
        return values

    def duration(self, phase: int, *, partly: bool) -> Array:
        """Return a phase's length at every point (or for all), less what lies before the start."""
        whole = self.schedule.durations[phase]
        return np.maximum(whole - self.schedule.first.offset, 0.0) if partly else whole

    @cached_property
    def initial(self) -> Leg:
        """The rows at the start."""
        shares = np.zeros((self.request.size, self.states))
        phase = self.schedule.first.phase
        for state, share in self.mission.initial_shares.items():
            shares[:, state], name = share, self.mission.states[state]
            known = np.array([name in part.chain.states for part in self.mission.phases])
            require(
                known[np.minimum(phase, len(known) - 1)] | (shares[:, state] == 0),
                f"the initial state {name!r} is not in phases[{{value}}], which holds at the start; give an "
                "initial state of that phase",
                np.minimum(phase, len(known) - 1),
            )
        down = np.array([chain.down for chain in self.chains])[phase] & self.absorbing
        return Leg.surviving(shares[None, :, None], down[:, None]).spread(self.solutions, self.request.size)

    @cached_property
    def head(self) -> Leg:
        """The rows at the end of the cycle in which the mission starts."""
        return self.through_cycle(self.initial.each(np.copy), self.schedule.first.cycle, self.everyone)

    def through_cycle(self, rows: Leg, cycle: Array, points: Index) -> Leg:
        """Take rows through every phase that ends, in place."""
        for phase in range(len(self.mission.phases)):
            self._pass(phase, rows, cycle, points, np.arange(len(points)))
        return rows

    def jump(self, phase: int) -> Leg:
        """Return what happens in the instant after a phase."""
        if phase not in self._jumps:
            sources, targets, shares = zip(*self.mission.moves[phase], strict=True)
            table = stacked(list(shares))
            matrix = np.zeros((1, table.shape[1], self.states, self.states))
            np.add.at(matrix[0].transpose(1, 2, 0), (sources, targets), table)
            down = self.mission.chains[self.mission.following(phase)].down
            leg = self._jumps[phase] = Leg.surviving(matrix, down & self.absorbing)
            leg.loss[..., ~matrix.any(axis=(0, 1, 3))] = 0  # states that this phase does not have
            leg.gains[..., 1] = (matrix @ down) * ~self.chains[phase].down
        return self._jumps[phase]

    def _pass(self, phase: int, rows: Leg, cycle: Array, points: Index, columns: Index) -> None:
        """Take some columns through a phase and its end, unless they are lost or start after it."""
        self.request.checkpoint()
        first = Place._make(part[points[columns]] for part in self.schedule.first)
        is_first = cycle[columns] == first.cycle
        going = (~is_first | (first.phase <= phase)) & (rows.loss[0, columns, 0] < np.inf)
        inside = is_first & (first.phase == phase) & (first.offset > 0)
        for partly in (False, True):
            if len(chosen := columns[going & (inside == partly)]):
                own = points[chosen]
                begin = self.schedule.start[own] if partly else self.schedule.begin(cycle[chosen], phase, own)
                crossed = self.cross(phase, rows.pick(chosen), begin, own, partly=partly)
                rows.put(chosen, crossed.then(self.jump(phase).take(own)))

    def _course(self) -> Course:
        """Give each cycle of each point that holds a time a column, and walk all of them side by side."""
        first, shape = self.schedule.first, (self.request.size, len(self.request.t))
        shown = self.states * ("state_probability" in self.names)
        if not len(self.request.t):
            return Course.zeros(shown, self.solutions, 0, self.request.size)
        cycle, phase, offset = Place._make(part.T.ravel() for part in self.schedule.locate(self.request.t))
        point = np.repeat(self.everyone, shape[1])
        opens = np.append(True, (np.diff(point) > 0) | (np.diff(cycle) > 0))
        column, points, cycles = np.cumsum(opens) - 1, point[opens], cycle[opens]
        last_phase = phase[np.append(opens[1:], True)]
        rows = self.initial.pick(points)
        if len(later := np.flatnonzero(cycles > first.cycle[points])):
            counts = cycles[later] - first.cycle[points[later]] - 1
            rows.put(later, self.after_cycles(counts, points[later]))
        inside = (cycle == first.cycle[point]) & (phase == first.phase[point]) & (first.offset[point] > 0)
        if inside.any():
            offset = np.where(inside, (self.request.t - self.schedule.start).T.ravel(), offset)

        course = Course.zeros(shown, self.solutions, len(point))
        for number in range(last_phase.max() + 1):
            self.request.checkpoint(number / (last_phase.max() + 1))
            entries = np.flatnonzero(phase == number)
            loss = rows.loss[0, column[entries], 0]
            for part in vars(course).values():
                part[..., entries[np.isnan(loss)]] = np.nan
            course.failures[:, entries[loss == np.inf]] = np.inf
            if len(entries := entries[loss < np.inf]):
                table = _in_columns(entries, column[entries])
                own, top = point[table[0]], table[0]
                of_phase = self.schedule.begin(cycle[top], number, own)
                begin = np.where(inside[top], self.schedule.start[own], of_phase)
                found = self.sample(number, rows.pick(column[top]), begin, offset[table], own)
                for part, new in zip(vars(course).values(), vars(found).values(), strict=True):
                    part[..., table] = new
            self._pass(number, rows, cycles, points, np.flatnonzero(last_phase > number))
        parts = (part.reshape(*part.shape[:-1], *shape) for part in vars(course).values())
        return Course(*(part.swapaxes(-1, -2) for part in parts))


def _in_columns(entries: Index, owner: Index) -> Index:
    """Arrange entries in columns of one owner each, filled up with repeats. A long run takes several."""
    opens = np.flatnonzero(np.append(True, np.diff(owner) > 0))
    lengths = np.diff(opens, append=len(owner))
    height = min(lengths.max(), 2 * len(owner) // len(opens))
    is_top = (np.arange(len(owner)) - np.repeat(opens, lengths)) % height == 0
    return Columns(np.cumsum(is_top) - 1, is_top.sum()).spread(entries[:, None], entries[is_top])
