"""The method for systems that start afresh from time to time."""

import dataclasses
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from relframe._base import CURVES, DOWNTIME, FREQUENCY, LIFETIME, RATES, Array, Mask
from relframe._core.renewal.equation import DOWN, FLOW, UP
from relframe._numerics.floats import cumulative_from
from relframe._solvers.dispatch import solve_problem
from relframe._solvers.groups.designs import solve_designs
from relframe._solvers.lifetime.as_law import LifeOf
from relframe._solvers.lifetime.hazards import Hazards
from relframe._solvers.lifetime.onsets import FLOWS
from relframe._solvers.markov.course import views
from relframe._solvers.markov.dense import elapsed
from relframe._solvers.method import Method, Request, Solution, merged, with_error
from relframe._solvers.renewal.cold_pair import cold_pair_equation
from relframe._solvers.renewal.durations import jumps_of
from relframe._solvers.renewal.forms import chain_of, unrepaired
from relframe._solvers.renewal.refinement import solve_pair
from relframe._solvers.renewal.regeneration import regeneration
from relframe._solvers.renewal.solve import FIRST_STATE, solve_equation
from relframe._solvers.shares import in_place_of, portions
from relframe.distributions import Distribution, Fixed
from relframe.problems import ClockedChain, Problem, RepairedGroup

_Renewing = ClockedChain | RepairedGroup


class MarkovRenewal(Method):
    """Laplace inversion of the Markov renewal equation, and collocation in time near its jumps.

    See docs/methods/markov-renewal.md.
    """

    name = "markov_renewal"
    solves = (ClockedChain, RepairedGroup)
    rank = 40

    def refusal(self, problem: _Renewing, request: Request) -> str | None:
        if isinstance(problem, ClockedChain):
            stops = {name in LIFETIME or name not in problem.measures() for name in request.measures}
            return next(
                filter(None, (regeneration(problem, is_stopped=stop).obstacle() for stop in stops)), None
            )
        if problem._varies:
            return "it needs constant rates"
        if isinstance(problem.life, Problem):
            return None
        is_pair = (problem.n, problem.k) == (2, 1) and problem.replace_at is None and problem.dormant is None
        if not is_pair or problem.life is None or problem.repair_time is None:
            return "of groups, it takes only a pair in parallel or with a cold spare"
        if not problem.standby and any(np.any(jump.time) for jump in jumps_of(problem.life)):
            return "a life ends at a fixed time"
        return None

    def measures(self, problem: _Renewing) -> Collection[str]:
        if isinstance(problem, ClockedChain):
            return problem.measures()
        if isinstance(problem.life, Problem) or (
            problem.standby and problem.crews == 1 and np.all(problem.switch == 1)
        ):
            return set(problem.measures()) - (
                {"state_probability"} if problem.n > 1 or problem.replace_at is not None else set()
            )
        return LIFETIME

    def chunk_size(self, problem: _Renewing, request: Request) -> int:
        if isinstance(problem, RepairedGroup):
            return 64 if problem.standby else 1
        # A fixed time takes one panel, and any other law some dozens.
        panels = sum(1 if isinstance(clock.time, Fixed) else 32 for clock in problem.clocks)
        return 1 + 2**18 // (len(problem.states) ** 2 * panels + 4 * len(request.t))

    def solve(self, problem: _Renewing, request: Request) -> Solution:
        if isinstance(problem, RepairedGroup) and isinstance(problem.life, Problem):
            life = LifeOf.of(problem.life, request)
            unit = chain_of(dataclasses.replace(problem, life=life))
            assert isinstance(unit, ClockedChain)
            found = self.solve(unit, request)
            return with_error(found, 2 * max(life.errors))
        solve: Any = (
            _chain if isinstance(problem, ClockedChain) else _cold_pair if problem.standby else _ageing_pair
        )
        wanted = views(request.measures)
        parts = [
            solve(problem, in_place_of(part, measures=names), stops)
            for (stops, names), part in zip(wanted, portions(request, len(wanted)), strict=True)
        ]
        return merged(parts, self.name)


def _with_start(solution: Solution, is_early: Mask, start: Solution) -> Solution:
    for name in solution.values.keys() & start.values.keys():
        solution.values[name] = np.where(is_early, start.values[name], solution.values[name])
        solution.errors[name] = np.where(
            is_early, start.errors.get(name, 0.0), solution.errors.get(name, 0.0)
        )
    return solution


def _at_start(t: Array, up: Array, down: Array, flow: Array) -> Solution:
    """Return every measure while nothing has happened."""
    life = Hazards(cumulative_from(np.log(up), down), np.divide(flow, up)).curves(CURVES)
    values = {"availability": up, "unavailability": down, DOWNTIME: down, "expected_failures": 0 * up}
    life.values |= values | {"failure_frequency": flow, FREQUENCY: np.where(t > 0, 0.0, flow)}
    return life


def _chain(problem: ClockedChain, request: Request, is_stopped: bool) -> Solution:
    t, states = elapsed(problem.chain, request.t), len(problem.states)
    whole = regeneration(problem, is_stopped=is_stopped, by_state="state_probability" in request.measures)
    if not len(whole.states):
        over = Hazards(np.full((len(t), 1), np.inf), np.inf).curves(request.measures)
        return Solution(over.values | {"mttf": np.zeros(1)}, "")
    build = partial(whole.equation, request=request)
    solve = partial(
        solve_equation, build, request=request, is_stopped=is_stopped, states=states, dead=whole.dead
    )
    if not (is_early := t <= whole.quiet_time).any():
        return solve(t)
    columns, chance = whole.undisturbed(np.where(is_early, t, 0.0))
    # A law that may take no time leaves the probabilities at the start to be found as limits.
    known = np.where(chance > 0, np.nan, 1.0)
    start = _at_start(t, known * columns[UP], known * (columns[DOWN] + whole.dead), columns[FLOW])
    start.values |= {"pdf": columns[FLOW], "hazard": columns[FLOW] / columns[UP]}
    start.values["state_probability"] = np.array(
        [known * column + np.zeros(request.size) for column in columns[FIRST_STATE:]]
    )
    start.errors = dict.fromkeys((*FLOWS, FREQUENCY), 2 * chance)
    is_early = is_early & ((chance == 0) | (t == 0))
    return _with_start(solve(np.where(is_early, 0.0, t)), is_early, start)


def _before_any_repair(group: RepairedGroup, request: Request, found: Solution) -> Solution:
    """Put in the values at t = 0."""
    assert isinstance(group.life, Distribution)
    assert group.repair_time is not None
    if request.t.all():
        return found
    zero, plain = np.zeros((1, 1)), unrepaired(dataclasses.replace(group, common=()))
    first = Hazards(zero)
    if plain is not None:
        first = Hazards.of(solve_problem(plain, request.derive(t=zero, measures=Hazards.needed_for(RATES))))
    hazard = first.hazard + (group.common[0] if group.common else 0.0)
    # An instant repair may come first, so the value is left to be found as a limit.
    is_known = (group.repair_time.cumulative_hazard(zero) == 0) | (
        (first.cumulative == 0) & (first.hazard == 0)
    )
    up = np.where(is_known, np.exp(-first.cumulative), np.nan)
    return _with_start(
        found, request.t == 0, _at_start(zero, up, -np.expm1(-first.cumulative) + 0 * up, up * hazard)
    )


def _cold_pair(group: RepairedGroup, request: Request, is_stopped: bool) -> Solution:
    build = partial(cold_pair_equation, group, request=request, is_stopped=is_stopped)
    return _before_any_repair(
        group, request, solve_equation(build, request.t, request, is_stopped=is_stopped)
    )


def _ageing_pair(group: RepairedGroup, request: Request, is_stopped: bool) -> Solution:
    found = solve_designs(group, request, "", partial(solve_pair, request=request))
    return _before_any_repair(group, request, found)
