"""The phases of several missions on one clock."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relframe._base import Array, Mask
from relframe._numerics.ragged import at_point, stacked
from relframe._solvers.markov.missions.schedule import BOUNDARY_TOLERANCE
from relframe._solvers.method import Solution
from relframe.problems import Mission, Problem
from relframe.problems.base import within


class Segment(NamedTuple):
    """A stretch in which no mission changes its phase, and which of the phases end with it."""

    duration: float
    phases: tuple[int, ...]
    ending: tuple[bool, ...]


class Timetable(NamedTuple):
    """Segments that repeat; or that hold up to the time `reach`, the last one without an end."""

    segments: list[Segment]
    repeats: bool
    reach: float


def missions_in(problem: Problem) -> list[Mission]:
    """Return the distinct missions among a problem's parts."""
    return [part for part in within(problem) if isinstance(part, Mission)]


def has_swept_phases(problem: Problem) -> bool:
    """Tell whether the points of a sweep may have different timetables."""
    return any(np.ndim(phase.duration) for mission in missions_in(problem) for phase in mission.phases)


def _durations(problem: Problem) -> Array:
    return stacked([phase.duration for mission in missions_in(problem) for phase in mission.phases])


def shares_timetable(problem: Problem, point: int) -> Mask:
    """Tell which points have the durations of this one."""
    durations = _durations(problem)
    return (durations == durations[:, [point]]).all(axis=0)


def by_timetable(problem: Problem, solve: Callable[[int], Solution]) -> Solution:
    """Solve a chunk with the durations of one point at a time, and keep the points that have those."""
    durations = _durations(problem)
    if (durations == durations[:, :1]).all():
        return solve(0)
    whole = Solution({}, "")
    for point in np.unique(durations, axis=1, return_index=True)[1].tolist():
        part, is_alike = solve(point), shares_timetable(problem, point)
        for name, value in part.values.items():
            whole.values[name] = np.where(is_alike, value, whole.values.get(name, 0.0))
            whole.errors[name] = np.where(is_alike, part.errors.get(name, 0.0), whole.errors.get(name, 0.0))
        whole.method = part.method
    return whole


def timetable(missions: Sequence[Mission], point: int, horizon: float, most: int) -> Timetable:
    """List up to `most` segments, until all missions begin a cycle together or the horizon is passed."""
    durations = [[at_point(phase.duration, point) for phase in mission.phases] for mission in missions]
    phases, first = [0] * len(missions), [own[0] for own in durations]
    left, now, segments = list(first), 0.0, list[Segment]()
    while (
        (step := min(left)) < np.inf
        and now + step <= horizon * (1 + 2 * BOUNDARY_TOLERANCE)
        and len(segments) < most
    ):
        now += step
        ending = tuple(rest - step <= BOUNDARY_TOLERANCE * now * (step > 0) for rest in left)
        segments.append(Segment(step, tuple(phases), ending))
        for number, mission in enumerate(missions):
            left[number] -= step
            if ending[number]:
                is_over = not mission.cycle and phases[number] == len(mission.phases) - 1
                phases[number] = mission.following(phases[number])
                left[number] = np.inf if is_over else durations[number][phases[number]]
        if not any(phases) and left == first:
            return Timetable(segments, True, np.inf)
    return Timetable([*segments, Segment(0.0, tuple(phases), (False,) * len(missions))], False, now + step)
