"""Solve a structure as one chain or mission, where its blocks' own curves do not tell enough."""

import dataclasses
import math
from typing import Any

import numpy as np

from relframe._base import Number, PointError
from relframe._numerics.floats import MIN_PROBABILITY
from relframe._parameters.numbers import require
from relframe._solvers.dispatch import choose_method, solve_problem
from relframe._solvers.markov.dense import MAX_DENSE_STATES
from relframe._solvers.method import Request, Solution, with_error
from relframe._solvers.structures.product_chain import Product, flatten, obstacle, product_chain
from relframe._solvers.structures.product_mission import ProductMission
from relframe._solvers.structures.timetable import by_timetable, has_swept_phases, missions_in, timetable
from relframe.distributions import Exponential
from relframe.problems import Chain, Mission, Problem, SingleLife, Structure, Survivor
from relframe.problems.base import within

_MAX_RATES = 2**22  # transitions times points
_FEW_PHASES = 400  # a fraction of a second
# A chunk is solved once for each timetable in it.
POINTS_WITH_SWEPT_PHASES = 8


class JointForm:
    """A problem's parts as one, for the measures of a request. If `stopped`, it ends at the first failure."""

    def __init__(self, problem: Problem, request: Request, *, stopped: bool = True) -> None:
        self.problem, self.request = problem, request
        survivors = Resumption(request)
        self.parts: list[Any] = []
        self.works = flatten(
            survivors.everywhere(problem), self.parts, lump=not missions_in(problem), is_fatal=True
        )
        self.error = survivors.error
        is_phased = any(isinstance(part, Mission) for part in self.parts)
        self.product = ProductMission(self.parts, self.works, stopped=stopped) if is_phased else None

    def at(self, point: int) -> Product:
        """Return the chain, or the mission with one point's durations."""
        if self.product is None:
            return product_chain(self.parts, self.works)
        measures = self.request.measures
        horizon = np.inf if "mttf" in measures else self.request.t.max(initial=0.0)
        joint = self.product.mission(point, horizon)
        # The search for a B life overshoots on purpose, and is content with NaN there.
        if joint.reach < np.inf and joint.reach <= horizon and measures != {"cumulative_hazard"}:
            remedy = "leave mttf out" if "mttf" in measures else "ask for earlier times"
            raise PointError(
                f"the blocks' phases do not repeat together, and are followed only to t={joint.reach:.6g}; "
                f"{remedy}, or give the blocks cycles with a small common multiple",
                point,
            )
        return joint

    def chunk_size(self) -> int:
        """Return how many points to solve at once."""
        if has_swept_phases(self.problem):
            return POINTS_WITH_SWEPT_PHASES
        joint: Any = self.at(0).problem
        transitions = len(joint.source) if isinstance(joint, Chain) else joint._all_edges.shape[1]
        preferred = choose_method(joint, self.request).chunk_size(joint, self.request)
        return min(preferred, _MAX_RATES // (transitions + 1) + 1)

    def solve(self) -> Solution:
        """Return the measures."""

        def solve_at(point: int) -> Solution:
            joint, t = self.at(point), self.request.t
            found = solve_problem(joint.problem, self.request)
            if (t >= joint.reach).any():
                found.values = {
                    name: np.where(t < joint.reach, value, np.nan) for name, value in found.values.items()
                }
            return found

        return with_error(by_timetable(self.problem, solve_at), self.error)


def repeats_soon(problem: Structure) -> bool:
    """Tell whether a structure is a small joint cycle, whose mean life then needs no integral."""
    missions = missions_in(problem)
    if (
        not missions
        or has_swept_phases(problem)
        or obstacle(problem)
        or not all(each.cycle for each in missions)
    ):
        return False
    return _working_states(problem) < MAX_DENSE_STATES and timetable(missions, 0, np.inf, _FEW_PHASES).repeats


def _working_states(problem: Problem) -> float:
    """Return a bound on the joint states with the system up, or inf unless it is a constant series."""
    if isinstance(problem, Structure) and problem.k == len(problem.blocks):
        return math.prod(map(_working_states, problem.blocks))
    if isinstance(problem, Chain | Mission) and not problem.varies:
        chains = problem.chains if isinstance(problem, Mission) else [problem]
        return float(np.any([~chain.down for chain in chains], axis=0).sum())
    return 1.0 if isinstance(problem, SingleLife) and problem.life.constant_rate() is not None else math.inf


class Resumption:
    """Rewrites survivors as problems that start in the state which they have at their age.

    `error` is the relative error of those states' probabilities. See `unknown_state` for what it takes.
    """

    def __init__(self, request: Request) -> None:
        self.request = request
        self.error: Number = 0.0

    def everywhere(self, problem: Problem) -> Problem:
        """Resume the survivors at any depth. Each must be on the system's clock."""
        while isinstance(problem, Survivor):
            problem = self.resumed(problem)
        if not isinstance(problem, Structure) or not any(
            isinstance(part, Survivor) for part in within(problem)
        ):
            return problem
        blocks = {block: self.everywhere(block) for block in dict.fromkeys(problem.blocks)}
        return dataclasses.replace(problem, blocks=[blocks[block] for block in problem.blocks])

    def resumed(self, survivor: Survivor) -> Problem:
        """Return a problem whose origin is the survivor's t = 0."""
        block, age = survivor.block, survivor.age
        if isinstance(block, Survivor):
            return self.resumed(Survivor(block.block, block.age + age))
        if isinstance(block, Chain) and not block.varies:
            return self._from_its_state(dataclasses.replace(block, start=0.0), age, 0.0)
        if isinstance(block, Chain | Mission):
            return self._from_its_state(block, age, age if np.any(age) else 0.0)
        if isinstance(block, Structure) and block.k == len(block.blocks):
            parts = {
                part: Survivor(part, age) if part.is_timed() else SingleLife(Exponential(0.0))
                for part in block.blocks
            }
            return dataclasses.replace(block, blocks=[parts[part] for part in block.blocks])
        # What is left has an age of 0, or does not age.
        at_start = solve_problem(block, self.request.derive(t=np.zeros((1, 1)), measures=["unreliability"]))
        require(
            at_start.values["unreliability"][0] == 0,
            "a survivor's block can be dead at t = 0, so its state is not known; leave survivor out",
        )
        return block

    def _from_its_state(self, block: Chain | Mission, age: Number, start: Number) -> Problem:
        request = self.request.derive(
            t=np.reshape(age, (1, -1)), measures=["state_probability"], rtol=self.request.rtol / 8
        )
        form = JointForm(block, request)

        def working_states(point: int) -> Solution:
            joint = form.at(point)
            found = solve_problem(joint.problem, request)
            shares, errors = np.zeros((2, len(block.states), request.size))
            for whole, part in ((shares, found.values), (errors, found.errors)):
                by_code = np.broadcast_to(
                    part.get("state_probability", 0.0), (len(joint.codes), 1, request.size)
                )
                whole[joint.codes[1:]] = by_code[1:, 0]
            return Solution({"shares": shares}, "", {"shares": errors})

        found = by_timetable(block, working_states)
        shares = found.values["shares"]
        total = shares.sum(axis=0)
        require(
            total > MIN_PROBABILITY, "block all but surely fails by the age {value}; give a lower age", age
        )
        self.error = self.error + 2 * found.errors["shares"].max(axis=0)
        names = range(len(shares)) if isinstance(block, Chain) else block.states
        initial: Any = {
            names[state]: shares[state] / total for state in np.flatnonzero(shares.any(axis=1)).tolist()
        }
        return dataclasses.replace(block, initial=initial, start=start)
