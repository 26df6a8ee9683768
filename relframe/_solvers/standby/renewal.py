"""Standby by a recursion over the spares, taken in a fixed order."""

import math
from collections.abc import Collection
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from relframe._base import CURVES, LIFETIME, Array, Number
from relframe._core.standby.positions import FIT_NODES, RULE_NODES, Positions
from relframe._numerics.rules import gauss
from relframe._parameters.tree import same
from relframe._solvers.dispatch import solve_problem
from relframe._solvers.groups.compiled import CompiledGroup
from relframe._solvers.groups.life_tables import surely_ends
from relframe._solvers.groups.long_sweeps import BLOCK
from relframe._solvers.groups.packing import pack_lives
from relframe._solvers.method import Method, Request, Solution
from relframe._solvers.reductions import COLD
from relframe.distributions import Distribution, Weibull
from relframe.problems import SingleLife, SpareSequence, Standby

MAX_SPARES = 500  # each takes a table, and a share of rtol
_MAX_TABLES = 2000  # kinds of running unit times spares


@cache
def _rules() -> Array:
    """Return the ``rf_rules`` of positions_kernel.h."""
    x = chebyshev.chebpts1(FIT_NODES)
    nodes, weights = gauss(RULE_NODES)
    # The last two Legendre coefficients, scaled to be as large as the rule itself.
    null = legendre.legvander(2 * nodes - 1, RULE_NODES - 1).T[-2:] * weights * np.sqrt(2 * RULE_NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(x, FIT_NODES - 1))
    return np.concatenate([x, to_series.ravel(), nodes, weights, null.ravel()])


def _running(problem: Standby | SpareSequence) -> tuple[list[Distribution], list[int]]:
    """Return the kinds of unit that run at first, and how many of each."""
    if isinstance(problem, Standby):
        return [problem.active], [problem.k]
    kinds: list[Distribution] = []
    counts: list[int] = []
    for life in problem.active[: problem.k]:
        kind = next((index for index, known in enumerate(kinds) if same(known, life)), len(kinds))
        if kind == len(kinds):
            kinds, counts = [*kinds, life], [*counts, 0]
        counts[kind] += 1
    return kinds, counts


def spares_of(problem: Standby | SpareSequence) -> list[tuple[Distribution, Distribution]]:
    """Return each spare's active and dormant life."""
    listed = problem.in_sequence()
    pairs = zip(listed.active[listed.k :], listed.dormant, strict=True)
    return [(active, dormant or COLD) for active, dormant in pairs]


def is_cold(dormant: Distribution) -> bool:
    rate = dormant.constant_rate()
    return rate is not None and not np.any(rate)


class PositionTables(CompiledGroup[Standby | SpareSequence]):
    """The tables of each kind of running position."""

    def pack(self, problem: Standby | SpareSequence, size: int) -> Positions:
        kinds, counts = _running(problem)
        lives = pack_lives([*kinds, *(life for spare in spares_of(problem) for life in spare)], size)
        retry = isinstance(problem, SpareSequence) and problem.retry
        starts = np.broadcast_to(self.starts(problem), (problem.spares, size))
        return Positions(counts, lives, starts.T, _rules(), retry=retry)

    def starts(self, problem: Standby | SpareSequence) -> Number:
        """Return the chance that a spare starts, which broadcasts to (spare, design)."""
        return problem.switch


class Renewal(Method):
    """Like spares, or any spares for one running unit. See docs/methods/renewal.md."""

    name = "renewal"
    solves = (Standby, SpareSequence)
    rank = 40

    def refusal(self, problem: Standby | SpareSequence, request: Request) -> str | None:
        if not 0 < problem.spares <= MAX_SPARES:
            return f"it takes 1 to {MAX_SPARES} spares, and this group has {problem.spares}"
        if isinstance(problem, SpareSequence) and problem.k * problem.spares > _MAX_TABLES:
            return "there are too many unlike units"
        spares = spares_of(problem)
        if problem.k > 1 and not all(same(spare, spares[0]) for spare in spares):
            return "several running units share unlike spares"
        for active, dormant in {tuple(map(id, spare)): spare for spare in spares}.values():
            if not is_cold(dormant) and not surely_ends(active):
                return "a spare ages while it waits, but may never fail once it runs"
        return None

    def measures(self, problem: Standby | SpareSequence) -> Collection[str]:
        return LIFETIME if problem.k == 1 and all(is_cold(life) for _, life in spares_of(problem)) else CURVES

    def chunk_size(self, problem: Standby | SpareSequence, request: Request) -> int:
        return BLOCK

    def _is_costly(self, problem: Standby | SpareSequence) -> bool:
        return True

    def solve(self, problem: Standby | SpareSequence, request: Request) -> Solution:
        solution = Solution({}, self.name)
        if request.measures != {"mttf"}:
            solution = PositionTables.of(problem, request).curves(request)
        if "mttf" in request.measures:
            solution.values["mttf"], solution.errors["mttf"] = _mean_of_cold(problem.in_sequence(), request)
        solution.method = self.name
        return solution


def _mean_of_unit(life: Distribution, request: Request) -> Solution:
    if type(life) is not Weibull:
        return solve_problem(SingleLife(life), request)
    log_gamma = np.vectorize(math.lgamma)(1 + 1 / life.shape)
    return Solution({"mttf": life.location + life.scale * np.exp(log_gamma)}, "")


def _mean_of_cold(problem: SpareSequence, request: Request) -> tuple[Array, Array]:
    """Add up the units' mean lives, each times the chance that it runs."""
    distinct = {id(life): life for life in problem.active}
    asked = request.derive(measures=["mttf"])
    means = {key: _mean_of_unit(life, asked) for key, life in distinct.items()}
    mean, error = np.zeros((2, request.size))
    for place, life in enumerate(problem.active):
        runs, unit = problem.switch ** (min(place, 1) if problem.retry else place), means[id(life)]
        mean = mean + np.where(runs > 0, runs * unit.values["mttf"], 0.0)
        error = np.maximum(error, np.where(runs > 0, unit.errors.get("mttf", 0.0), 0.0))
    return mean, error
