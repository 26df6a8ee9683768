"""The user's independent check on every other method."""

import warnings
from collections.abc import Collection

import numpy as np

from relframe._base import COUNTS, FREQUENCY, REPAIR, AccuracyWarning, Array, WithError
from relframe._parameters.numbers import require
from relframe._solvers.method import Method, Request, Solution, side_by_side
from relframe._solvers.sampling.simulation.experiments import EXPERIMENTS
from relframe._solvers.sampling.simulation.samplers import PROBLEMS
from relframe._solvers.sampling.simulation.trial import OutOfWorkError, Trial
from relframe._solvers.shares import portions
from relframe.problems import Problem, Structure, Survivor
from relframe.problems.base import within

_AFTER_FAILURE = (*REPAIR, *COUNTS, FREQUENCY, "state_probability")


class Simulation(Method):
    """Plain Monte Carlo. Its errors hold at 99% confidence. See docs/methods/simulation.md."""

    name = "simulation"
    solves = PROBLEMS

    def refusal(self, problem: Problem, request: Request) -> str | None:
        parts = list(within(problem))
        needs_repair = [part for part in parts if isinstance(part, Structure) and part.has_redundant_repair]
        if any(map(_repairs_a_survivor, needs_repair)) or (
            _repairs_a_survivor(problem) and not request.measures.isdisjoint(_AFTER_FAILURE)
        ):
            return "it cannot simulate a survivor's repair"
        strangers = [part for part in parts if not isinstance(part, PROBLEMS)]
        return f"it cannot simulate a {type(strangers[0]).__name__}" if strangers else None

    def measures(self, problem: Problem) -> Collection[str]:
        offered = set(problem.measures())
        if "failure_frequency" in offered:
            offered |= COUNTS
        return {name for each in EXPERIMENTS for name in each.measures} & offered

    def chunk_size(self, problem: Problem, request: Request) -> int:
        return 1

    def solve(self, problem: Problem, request: Request) -> Solution:
        t = request.t if problem.is_timed() else np.zeros((1, 1))
        t = np.broadcast_to(t, (len(t), request.size))
        require(t >= problem.origin(), "t={value} is before the model's start; ask for later times", t)
        parts = enumerate(portions(request, request.size))
        points = [_at_point(problem, t[:, point], part, point) for point, part in parts]
        if not problem.is_timed():
            points = [{name: np.ravel(both) for name, both in point.items()} for point in points]  # type: ignore[misc]
        return side_by_side(points, self.name)


def _repairs_a_survivor(problem: Problem) -> bool:
    """Tell whether a problem's history after a failure would need a survivor's."""
    if isinstance(problem, Structure):
        return any(map(_repairs_a_survivor, problem.subsystems.values()))
    return isinstance(problem, Survivor) and problem.is_repaired


def _at_point(problem: Problem, t: Array, request: Request, point: int) -> dict[str, WithError]:
    found: dict[str, WithError] = {}
    parts = portions(request, sum(not request.measures.isdisjoint(each.measures) for each in EXPERIMENTS))
    for purpose, experiment in enumerate(EXPERIMENTS):
        wanted = sorted(request.measures.intersection(experiment.measures))
        for name in wanted:
            states = (len(problem.labels("state")),) if name == "state_probability" else ()
            shape = (*states, len(t)) if experiment.is_timed else ()
            found[name] = np.full(shape, np.nan), np.full(shape, np.inf)
        if wanted and (len(t) or not experiment.is_timed):
            try:
                found |= experiment(problem, t, wanted, Trial(next(parts), point, purpose)).run(request.rtol)
            except OutOfWorkError:
                warnings.warn(
                    f"simulation gave up on {', '.join(wanted)}: its histories have too many events, as when "
                    "repair is much faster than failure; use method='auto', or check a less stiff model",
                    AccuracyWarning,
                    stacklevel=2,
                )
    return {name: found[name] for name in request.measures}
