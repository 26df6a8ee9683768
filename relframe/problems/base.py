"""What all problems have in common, and the simplest one."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from relframe._base import DEFAULT_LIFETIME, LIFETIME, ModelError, Number, brief
from relframe._parameters.spec import type_name
from relframe.distributions import Distribution
from relframe.distributions._improper import Chance


class Problem:
    """The base class of problems. By default one has a time to failure and no repair."""

    def is_timed(self) -> bool:
        """Tell whether its probabilities depend on time."""
        return True

    def measures(self) -> Collection[str]:
        """Return the names of the measures that mean something for it."""
        return LIFETIME

    def default_measures(self) -> Sequence[str]:
        """Return the measures that are computed when none is named."""
        return DEFAULT_LIFETIME

    def labels(self, dim: str) -> Sequence[Any]:
        """Return the coordinate of a measure's own dimension `dim`, which is ``state`` or ``block``."""
        raise ModelError(f"this model has no {dim} dimension")

    def origin(self) -> Number:
        """Return the time at which it starts. Earlier times are refused, and lives count from it."""
        return getattr(self, "start", 0.0)

    def kinks(self) -> Sequence[Number]:
        """Return times at which its reliability is known not to be smooth."""
        return ()

    def _needs_times(self) -> bool:
        """Tell whether it must be given times. One that is the same at all times takes them, or none."""
        return self.is_timed()

    def _inner_problems(self) -> Iterable["Problem"]:
        """Return the problems that it is made of."""
        return ()

    def _assumed(self) -> Iterable[str]:
        """Return what it takes for granted, as plain sentences. Its parts add their own."""
        return ()

    def _doubts(self) -> Iterable[str]:
        """Return the signs that it is not what was meant, each with its remedy."""
        return ()


def is_repaired(problem: Problem) -> bool:
    """Tell whether a block can work again after it has failed. Repair while it is still up does not count."""
    return getattr(problem, "is_repaired", "availability" in problem.measures())


def within(problem: Problem) -> Iterator[Problem]:
    """Yield a problem and its parts, at any depth. One that serves in several places comes once."""
    waiting, seen = [problem], {id(problem)}
    for part in waiting:
        yield part
        for inner in part._inner_problems():
            if id(inner) not in seen:
                seen.add(id(inner))
                waiting.append(inner)


@dataclass(frozen=True, eq=False)
class SingleLife(Problem):
    """One unit.

    Parameters
    ----------
    life : Distribution
        Its time to failure.
    """

    life: Distribution

    def kinks(self) -> Sequence[Number]:
        return self.life.kinks()

    def _needs_times(self) -> bool:
        return type(self.life) is not Chance

    def _assumed(self) -> Iterable[str]:
        if type(self.life) is Chance:
            return ("A plain probability is that of failure. It holds from t = 0, and never changes.",)
        return ("A unit that is given by its life is new at t = 0, and is not repaired.",)


def problem_of(block: Any) -> Problem:
    """Return the problem of a model or a distribution, such as a ``fields.Block`` parameter.

    Parameters
    ----------
    block : Model, Distribution or float
        A number is the probability that the block has failed, at any time.

    Returns
    -------
    Problem
    """
    if isinstance(block, Distribution):
        return SingleLife(block)
    if not hasattr(block, "problem"):
        return SingleLife(Chance._unchecked(probability=block))
    problem = block.problem()
    if not isinstance(problem, Problem):
        raise ModelError(
            f"{type_name(block)}: problem() must return one of relframe.problems, not {brief(problem)}"
        )
    return problem
