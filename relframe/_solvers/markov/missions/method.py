"""Solve a sequence or a cycle of chains."""

import numpy as np

from relframe._base import Array
from relframe._parameters.numbers import require
from relframe._solvers.markov.course import StepControl, verified, views
from relframe._solvers.markov.dense import MAX_DENSE_STATES, elapsed
from relframe._solvers.markov.missions.powers import Powers, pruned, reachable_states
from relframe._solvers.markov.missions.schedule import Schedule
from relframe._solvers.markov.missions.stepped_phases import SteppedPhases, max_cycles
from relframe._solvers.markov.time_varying.method import step_work, too_large
from relframe._solvers.method import Method, Request, Solution
from relframe._solvers.shares import portions
from relframe.problems import Mission


class PhaseMatrices(Method):
    """Products and powers of the phases' matrices, without subtraction. See docs/methods/missions.md."""

    name = "phase_matrices"
    solves = Mission
    rank = 10

    def refusal(self, problem: Mission, request: Request) -> str | None:
        if problem.varies:
            return "it needs constant rates"
        fits = len(problem.states) <= MAX_DENSE_STATES or len(reachable_states(problem)) <= MAX_DENSE_STATES
        return None if fits else f"it takes at most {MAX_DENSE_STATES} states"

    def approximates(self, problem: Mission, request: Request) -> bool:
        return False

    def chunk_size(self, problem: Mission, request: Request) -> int:
        matrices = len(request.t) + 2 * len(problem.phases)
        return 1 + 2**20 // ((len(reachable_states(problem)) ** 2 + 16) * matrices)

    def solve(self, problem: Mission, request: Request) -> Solution:
        since, smaller = elapsed(problem, request.t), pruned(problem)
        values: dict[str, Array] = {}
        wanted = views(request.measures)
        for (absorbing, names), part in zip(wanted, portions(request, len(wanted)), strict=True):
            values |= Powers(smaller, part, absorbing, names).values(since)
        if "state_probability" in values and smaller is not problem:
            number = {state: index for index, state in enumerate(problem.states)}
            every = np.zeros((1, len(number), len(request.t), request.size))
            every[:, [number[state] for state in smaller.states]] = values["state_probability"]
            values["state_probability"] = every
        return Solution({name: value[0] for name, value in values.items()}, self.name)


class PhaseSteps(Method):
    """The collocation stepper, through every phase of every cycle. See docs/methods/missions.md."""

    name = "phase_steps"
    solves = Mission
    rank = 50

    def refusal(self, problem: Mission, request: Request) -> str | None:
        if "steady_unavailability" in request.measures:
            return "it does not compute steady_unavailability; name the measures that you need"
        return next(filter(None, (too_large(chain, request) for chain in problem.chains)), None)

    def chunk_size(self, problem: Mission, request: Request) -> int:
        work = max(step_work(chain, request) or 1 for chain in problem.chains)
        return max(8, 2**14 // (work * (len(request.t) + len(problem.phases))))

    def solve(self, problem: Mission, request: Request) -> Solution:
        since = elapsed(problem, request.t)
        # The search for a B life overshoots on purpose, and is content with NaN there.
        if problem.cycle and len(request.t) and request.measures != {"cumulative_hazard"}:
            cycles = np.floor(since[-1] / Schedule(problem, request.size).period)
            require(
                cycles <= max_cycles(problem),
                f"t spans {{value}} cycles, but at most {max_cycles(problem):,} can be stepped; ask for "
                f"earlier times. With constant rates and at most {MAX_DENSE_STATES} states there is no limit",
                cycles,
            )

        def attempt(
            absorbing: bool, names: frozenset[str], control: StepControl, part: Request
        ) -> dict[str, Array]:
            return SteppedPhases(problem, part, absorbing, names, control).values(since)

        return verified(attempt, request, since, self.name)
