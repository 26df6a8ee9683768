"""Missions with rates that vary, or with many states: every phase of every cycle is stepped."""

from collections.abc import Collection, Iterator

import numpy as np

from relframe._base import Array, Index
from relframe._solvers.markov.course import Course, StepControl
from relframe._solvers.markov.legs import Leg
from relframe._solvers.markov.missions.walk import MissionWalk
from relframe._solvers.markov.time_varying.march import RadauStepper, Span
from relframe._solvers.method import Request
from relframe._solvers.shares import unshown
from relframe.problems import Mission

# With few states, it pays to step many cycles side by side, each from every state.
_FEW_STATES = 16
_MAX_COLUMNS = 4096  # enough to share out the cost of each step's Python


def max_cycles(mission: Mission) -> int:
    """Return how many cycles may be stepped."""
    return max(1, (50_000 if len(mission.states) <= _FEW_STATES else 2_000) // len(mission.phases))


class SteppedPhases(MissionWalk):
    """Carries the stepper's two solutions through the mission, so their difference is the global error."""

    solutions = 2

    def __init__(
        self,
        mission: Mission,
        request: Request,
        absorbing: bool,
        names: Collection[str],
        control: StepControl,
    ) -> None:
        super().__init__(mission, request, absorbing, names)
        self.control = control
        self.steppers = [RadauStepper(chain, absorbing, unshown(request), control) for chain in self.chains]

    def cross(self, phase: int, rows: Leg, begin: Array, points: Index, *, partly: bool) -> Leg:
        duration = np.broadcast_to(self.duration(phase, partly=partly), self.request.size)[points]
        end = begin + duration
        span = Span(points, begin, end[None], duration - (end - begin))
        integrals = {"mttf", "mean_unavailability"}.intersection(self.names)
        return self.steppers[phase].march(rows, span, integrals).end

    def sample(self, phase: int, rows: Leg, begin: Array, offsets: Array, points: Index) -> Course:
        span = Span(points, begin, begin + offsets)
        return self.steppers[phase].march(rows, span, {*self.names} - {"mttf"}).course

    def _next_cycles(self, rows: Leg, done: int, count: int, points: Index) -> Leg:
        """Return rows after each of the next cycles, with the axes (solution, point, cycle, row)."""
        cycle = self.schedule.first.cycle[points] + 1 + done
        if count == 1:
            return self.through_cycle(rows, cycle, points).each(lambda part: part[:, :, None])
        entered = np.unique([target for _, target, _ in self.mission.moves[-1]])
        owner, later, state = np.indices((len(points), count, len(entered))).reshape(3, -1)
        stops = self.chains[0].down & self.absorbing
        units = Leg.surviving(np.eye(self.states)[None, entered[state], None], stops)
        ends = self.through_cycle(units.spread(2, len(owner)), cycle[owner] + later, points[owner])
        legs = ends.each(lambda part: np.zeros((2, len(points), count, self.states, *part.shape[3:])))
        for part, end in zip(legs, ends, strict=True):
            part[:, owner, later, entered[state]] = end[:, :, 0]
        reach = 1
        while reach < count:  # each leg grows to begin with the first cycle
            index = np.arange(reach, count)
            joined = legs.each(lambda part, at=index - reach: part[:, :, at]).then(
                legs.each(lambda part, at=index: part[:, :, at])
            )
            for part, new in zip(legs, joined, strict=True):
                part[:, :, reach:] = new
            reach *= 2
        return rows.each(lambda part: part[:, :, None]).then(legs)

    def _batches(self, wanted: Array) -> Iterator[tuple[int, Index, Leg]]:
        """Step batches of cycles, while `wanted` (which the caller may lower) says a point needs more."""
        rows, done = self.head.each(np.copy), 0
        while len(points := np.flatnonzero(wanted > done)):
            room = _MAX_COLUMNS // (len(points) * self.states) if self.states <= _FEW_STATES else 1
            count = int(max(1, min(room, wanted.max() - done, 8 + 2 * done)))
            batch = self._next_cycles(rows.pick(points), done, count, points)
            yield done, points, batch
            rows.put(points, batch.each(lambda part: part[:, :, -1]))
            done += count

    def after_cycles(self, counts: Array, points: Index) -> Leg:
        rows, wanted = self.head.pick(points), np.zeros(self.request.size)
        beyond = counts > max_cycles(self.mission)
        rows.loss[:, beyond] = np.nan
        np.maximum.at(wanted, points[~beyond], counts[~beyond])
        for done, stepped, batch in self._batches(wanted):
            self.request.checkpoint(done / wanted.max())
            chosen = np.flatnonzero((counts > done) & (counts <= done + batch.loss.shape[2]) & ~beyond)
            at = np.s_[:, np.searchsorted(stepped, points[chosen]), (counts[chosen] - done - 1).astype(int)]
            rows.put(chosen, batch.each(lambda part, at=at: part[at]))
        return rows

    def long_run(self) -> dict[str, Array]:
        if "mttf" not in self.names:
            return {}
        if not self.mission.cycle:
            begin = np.maximum(self.schedule.period, self.schedule.start)
            last = self.steppers[-1].march(
                self.head, Span(self.everyone, begin, self.request.t[:0, :1]), {"mttf"}, endless=True
            )
            return {"mttf": last.end.gains[..., 0, 0]}
        mean = np.full((2, self.request.size), np.nan)
        wanted = np.full(self.request.size, float(max_cycles(self.mission)))
        for done, points, batch in self._batches(wanted):
            loss, lived = batch.loss[0, :, -1, 0], batch.gains[:, :, -1, 0, 0]
            period = np.broadcast_to(self.schedule.period, len(wanted))[points]
            span = (done + batch.loss.shape[2] + 1) * period
            over = ~(np.exp(-loss) * span > 1e-8 * self.control.tolerance * lived[0])
            mean[:, points[over]], wanted[points[over]] = lived[:, over], 0
        return {"mttf": mean}
