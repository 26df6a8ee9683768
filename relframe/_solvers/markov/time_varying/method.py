"""Solve a chain whose rates change with time."""

import numpy as np

from relframe._base import Array, sums_up_a_life
from relframe._solvers.markov.course import StepControl, measures_of, verified, views
from relframe._solvers.markov.dense import elapsed
from relframe._solvers.markov.legs import Leg
from relframe._solvers.markov.time_varying.layout import (
    MAX_PRODUCTS,
    MAX_STEPPED_STATES,
    MAX_STEPPED_TRANSITIONS,
    layout_of,
)
from relframe._solvers.markov.time_varying.march import RadauStepper, Span
from relframe._solvers.method import Method, Request, Solution
from relframe.problems import Chain


def step_work(chain: Chain, request: Request) -> int | None:
    """Return the block products in a step of each view that is needed, or None if that is too many."""
    names = ["mttf" if sums_up_a_life(name) else name for name in request.measures]
    layouts = [layout_of(chain, absorbing) for absorbing, _ in views(names)]
    return None if None in layouts else 1 + sum(layout.work for layout in layouts if layout)


def too_large(chain: Chain, request: Request) -> str | None:
    """Return the limit that a chain is past, if any."""
    if step_work(chain, request) is not None:
        return None
    if len(chain.states) > MAX_STEPPED_STATES or len(chain.source) > MAX_STEPPED_TRANSITIONS:
        limit = f"{MAX_STEPPED_STATES:,} states and {MAX_STEPPED_TRANSITIONS:,} transitions"
    else:
        limit = f"{MAX_PRODUCTS:,} block products a step, and these states are joined in too many ways"
    return f"it takes at most {limit}; merge states that are alike, or simulate"


class Collocation(Method):
    """Adaptive Radau steps of order 15, checked by a whole second solution of order 13.

    See docs/methods/collocation.md.
    """

    name = "collocation"
    solves = Chain
    rank = 50

    def refusal(self, problem: Chain, request: Request) -> str | None:
        if "steady_unavailability" in request.measures:
            return "it does not compute steady_unavailability, which needs constant rates"
        return too_large(problem, request)

    def chunk_size(self, problem: Chain, request: Request) -> int:
        # A chunk shares the cost of each step's Python, so a small sweep is best cut into few.
        by_work = 2**17 // (step_work(problem, request) or 1)
        return max(8, min(8192, by_work, 2**19 // (len(request.t) + 1)))

    def solve(self, problem: Chain, request: Request) -> Solution:
        since = elapsed(problem, request.t)
        shares, size = problem.initial_table().T[None, :, None], request.size
        start = np.broadcast_to(np.asarray(problem.start, dtype=float), size)

        def attempt(
            absorbing: bool, names: frozenset[str], control: StepControl, part: Request
        ) -> dict[str, Array]:
            first = Leg.surviving(shares, problem.down & absorbing).spread(2, size)
            stepper = RadauStepper(problem, absorbing, part, control)
            t = request.t[: 0 if names == {"mttf"} else None]
            outcome = stepper.march(first, Span(np.arange(size), start, t), names, endless="mttf" in names)
            values = measures_of(outcome.course, absorbing, since, names)
            return values | ({"mttf": outcome.end.gains[..., 0, 0]} if "mttf" in names else {})

        return verified(attempt, request, since, self.name)
