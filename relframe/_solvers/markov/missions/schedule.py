"""Where a time falls in a mission."""

from typing import NamedTuple

import numpy as np

from relframe._base import Array, Index
from relframe._numerics.floats import running_sum
from relframe._numerics.ragged import stacked
from relframe.problems import Mission

# A time this close to a boundary, relatively, is on it: 0.3 ends the third cycle of 0.1.
BOUNDARY_TOLERANCE = 1e-14


class Place(NamedTuple):
    """The number of whole cycles gone by, the phase, and the time since it began."""

    cycle: Array
    phase: Index
    offset: Array


class Schedule:
    """A mission's phases in time, as arrays (phase, point).

    A sequence has one cycle and one more phase, which never ends and in which its last chain carries on.
    """

    def __init__(self, mission: Mission, size: int) -> None:
        self.repeats, self.size = mission.cycle, size
        self.durations = stacked([phase.duration for phase in mission.phases])
        ends = running_sum(self.durations)  # Plain sums of many phases would drift past the tolerance.
        self.begins = np.vstack([np.zeros(ends.shape[1]), ends[:-1] if self.repeats else ends])
        self.period = ends[-1]
        self.start = np.broadcast_to(np.asarray(mission.start, dtype=float), size)
        # At 0 nothing has happened yet, even if the first phase takes no time.
        self.first = Place(*(np.where(self.start > 0, part[0], 0) for part in self.locate(self.start[None])))

    def locate(self, t: Array) -> Place:
        """Return the place just after each of the times (time, point) or (time, 1)."""
        slack = BOUNDARY_TOLERANCE * t
        cycle, within = np.zeros((1, 1)), t
        if self.repeats:
            within = np.fmod(t, self.period)
            wraps = (within >= self.period - slack) & (within > self.period / 2)
            cycle = np.minimum(np.round((t - within) / self.period) + wraps, 1e300)
            within, slack = np.where(wraps, 0.0, within), np.minimum(slack, self.period / 4)
        phase = sum((begin <= within + slack for begin in self.begins[1:]), np.zeros((1, 1), dtype=np.intp))
        offset = within - np.take_along_axis(self.begins, phase, axis=0)
        parts = cycle, phase, np.where(offset > slack, offset, 0.0)
        return Place(*(np.broadcast_to(part, (len(t), self.size)) for part in parts))

    def begin(self, cycle: Array, phase: int, points: Index) -> Array:
        """Return the time at which a phase begins, in a cycle of each of some points."""
        period, begin = (np.broadcast_to(row, self.size)[points] for row in (self.period, self.begins[phase]))
        return cycle * period + begin
