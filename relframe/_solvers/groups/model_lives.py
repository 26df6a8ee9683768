"""What a result owes to the errors of models that serve as its units' lives."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from relframe._base import CURVES
from relframe._numerics.floats import UNDERFLOW
from relframe._solvers.groups.lattice import first_lives
from relframe._solvers.method import Request, Solution, changed, with_error
from relframe.distributions import Distribution
from relframe.distributions._of_model import FAR_TAIL, ModelLife, SolvedLife
from relframe.distributions.base import unwrapped
from relframe.problems import LoadSharing, Problem, RepairedGroup, SingleLife, SpareSequence, Standby

# These keep their digits after the reliability has underflowed.
_HAZARDS = frozenset({"cumulative_hazard", "hazard"})


def solved_lives(problem: Problem) -> list[SolvedLife]:
    """Return the laws of a problem's units that another method has approximated."""
    lives: Iterable[object]
    if isinstance(problem, Standby | SpareSequence):
        lives = first_lives(problem)
    elif isinstance(problem, LoadSharing) and not callable(problem.lives):
        lives = (life for row in problem.lives for life in row)
    elif isinstance(problem, RepairedGroup):
        lives = problem.life, problem.dormant
    elif isinstance(problem, SingleLife):
        lives = (problem.life,)
    else:
        return []
    inner = (unwrapped(life)[0] for life in lives if isinstance(life, Distribution))
    laws = (life.solved for life in inner if type(life) is ModelLife)
    return [each for each in laws if each.is_cut or np.any(each.error)]


def with_errors_of(
    laws: Sequence[SolvedLife], problem: Problem, request: Request, solve: Callable[[Request], Solution]
) -> Solution:
    """Solve a problem, and add the errors of its units' laws."""
    guessed = request.measures.intersection(CURVES) if any(law.is_cut for law in laws) else frozenset()
    found = solve(changed(request, measures=request.measures | {"cumulative_hazard"}) if guessed else request)
    for name in guessed:
        cumulative, error = found.values["cumulative_hazard"], found.errors.get(name, 0.0)
        if name in _HAZARDS:
            found.errors[name] = np.maximum(error, cumulative > FAR_TAIL)
        else:  # What has underflowed is right, however rough the hazards are.
            found.errors[name] = np.where(cumulative > UNDERFLOW, 0.0, error)
    if guessed and "cumulative_hazard" not in request.measures:
        del found.values["cumulative_hazard"]
        found.errors.pop("cumulative_hazard", None)
    # Each failure that it takes to end a group brings its own error.
    failures = getattr(problem, "n", 1) - getattr(problem, "k", 1) + 1
    return with_error(found, failures * np.max(np.broadcast_arrays(*(law.error for law in laws)), axis=0))
