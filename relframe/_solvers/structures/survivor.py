"""Reliability from a given age."""

from collections.abc import Collection

import numpy as np

from relframe._base import LIFETIME
from relframe._numerics.floats import EPSILON, UNDERFLOW
from relframe._parameters.numbers import require
from relframe._solvers.dispatch import solve_problem
from relframe._solvers.lifetime.hazards import Hazards
from relframe._solvers.lifetime.kinks import kinks_until
from relframe._solvers.lifetime.sampler import CurveSampler, running_integral
from relframe._solvers.method import Request, Solution, merged, with_error
from relframe._solvers.structures.composite import CompositeMethod
from relframe._solvers.structures.joint import Resumption
from relframe.problems import Problem, Survivor
from relframe.problems.structure import unknown_state

# The relative error of an exact curve, and of a time.
_CURVE_ROUNDING, _TIME_ROUNDING = 1e-13, EPSILON


class SurvivorMethod(CompositeMethod):
    """H(age + t) − H(age), or the integral of the hazard where that difference has lost its digits.

    See docs/methods/structures.md.
    """

    name = "survivor"
    solves = Survivor

    def parts(self, problem: Survivor) -> Collection[Problem]:
        return [problem.block]

    def refusal(self, problem: Survivor, request: Request) -> str | None:
        if _with_repair(problem, request) and (reason := unknown_state(problem)):
            return f"what follows a failure depends on the state at that age, and {reason}"
        return None

    def solve(self, problem: Survivor, request: Request) -> Solution:
        parts = []
        if names := _with_repair(problem, request):
            survivors = Resumption(request)
            block = survivors.resumed(problem)
            found = solve_problem(block, request.derive(t=block.origin() + request.t, measures=names))
            parts.append(with_error(found, survivors.error))
        if curves := request.measures - names:
            parts.append(self._life(problem, request.derive(measures=curves)))
        return merged(parts, self.named_with([part.method for part in parts]))

    def _life(self, problem: Survivor, request: Request) -> Solution:
        rtol = max(request.rtol, 4 * _CURVE_ROUNDING)
        finer = request.derive(rtol=max(rtol / 30, min(rtol, 1e-12)), _depth=np.inf)
        now = problem.block.origin() + problem.age
        at = now + np.vstack([np.zeros((1, request.t.shape[1])), request.t])
        new = solve_problem(problem.block, finer.derive(t=at, measures=Hazards.needed_for(["hazard"])))
        total, hazard, unsure, hazard_error = (
            np.broadcast_to(part, (len(at), request.size)) for part in Hazards.of(new)
        )
        require(total[0] != np.inf, "block cannot survive to the age {value}; give a lower age", problem.age)
        t = np.broadcast_to(request.t, (len(request.t), request.size))
        cumulative = np.maximum(total[1:] - total[0], 0.0)
        rounding = _CURVE_ROUNDING * total[0] + np.nan_to_num(_TIME_ROUNDING * now * hazard[1:])
        error = np.where(t > 0, unsure[1:] + unsure[0] + rounding, 0.0)
        allowed = rtol / 2 * cumulative * np.where(cumulative < UNDERFLOW, np.minimum(1, 1 / cumulative), 1)
        # An error that is mostly the later term's own has not come from the subtraction.
        cancels = (error > allowed) & (unsure[0] + rounding > unsure[1:] / 4)
        if cancels.any() and "branching" not in new.method:
            short = np.minimum(t, np.where(cancels, t, 0.0).max(axis=0))
            sample = CurveSampler(finer, lambda asked: solve_problem(problem.block, asked), "hazard")
            kinks = kinks_until(problem, short[-1])
            integral, integral_error = running_integral(sample, short, kinks, rtol / 4, now)
            # If they disagree, reliability has jumped, which the hazard does not show.
            better = cancels & (integral_error < error) & (np.abs(integral - cumulative) <= 10 * error)
            cumulative = np.where(better, integral, cumulative)
            error = np.where(better, integral_error, error)
        return Hazards(cumulative, hazard[1:], error, hazard_error[1:]).curves(request.measures, new.method)


def _with_repair(problem: Survivor, request: Request) -> frozenset[str]:
    return request.measures.intersection(problem.measures()).difference(LIFETIME)
