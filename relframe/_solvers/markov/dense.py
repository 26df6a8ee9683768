"""Small chains with constant rates, exact to rounding however stiff."""

import numpy as np

from relframe._base import Array, ModelError, Number, stop_if_halted
from relframe._core.markov.dense import OUTPUTS, DenseChain
from relframe._parameters.numbers import require
from relframe._solvers.method import Method, Request, Solution
from relframe.problems import Chain, Mission

MAX_DENSE_STATES = 400  # the work is cubic

# About a quarter of a second of multiplications, after which the progress bar moves.
_WORK_PER_CALL = 2e9


def kernel_of(chain: Chain) -> DenseChain:
    """Return the compiled form of a chain's structure."""
    ends = (np.ascontiguousarray(states, dtype=np.int32) for states in (chain.source, chain.target))
    down = np.ascontiguousarray(chain.down, dtype=bool)
    return DenseChain(next(ends), next(ends), down, np.array(list(chain.initial), dtype=np.int32))


def _numbers(chain: Chain) -> list[Number]:
    return [
        number if isinstance(number, float) else np.require(number, float, "A")
        for number in (*chain.rates, *chain.initial.values())
    ]


def _refuse_rates(chain: Chain) -> None:
    chain.rate_table()  # names the transition
    raise ModelError("a rate is negative or not finite")


def elapsed(chain: Chain | Mission, t: Array) -> Array:
    """Return the times since the chain's start, refusing earlier ones."""
    if isinstance(chain.start, float) and chain.start == 0:
        return t
    if len(t):
        require(t[0] >= chain.start, "t must not be before start={value}; ask for later times", chain.start)
    return t - chain.start


def transition_matrices(
    chain: Chain, duration: Number, size: int, *, mean: bool
) -> tuple[Array, Array | None]:
    """Return exp(Q · duration) and, if asked, its average over that time; both (point, from, to)."""
    shape = (size, len(chain.states), len(chain.states))
    end, average = np.empty(shape), np.empty(shape) if mean else None
    fill_matrices(
        chain, duration, end.transpose(1, 2, 0), None if average is None else average.transpose(1, 2, 0)
    )
    return end, average


def fill_matrices(chain: Chain, duration: Number, end: Array, mean: Array | None = None) -> None:
    """Do as `transition_matrices`, into arrays (from, to, point)."""
    if not kernel_of(chain).matrices(
        _numbers(chain), np.asarray(duration, dtype=float), end.shape[2], end, mean, stop_if_halted
    ):
        _refuse_rates(chain)


class MatrixExponential(Method):
    """Scaling and squaring without subtraction, and elimination for the long run.

    See docs/methods/matrix-exponential.md.
    """

    name = "matrix_exponential"
    solves = Chain
    rank = 10

    def refusal(self, problem: Chain, request: Request) -> str | None:
        if problem.varies:
            return "it needs constant rates"
        return (
            f"it takes at most {MAX_DENSE_STATES} states" if len(problem.states) > MAX_DENSE_STATES else None
        )

    def approximates(self, problem: Chain, request: Request) -> bool:
        return False

    def chunk_size(self, problem: Chain, request: Request) -> int:
        states = len(problem.states)
        return min(2**16, 1 + int(4e8 // (states**2 * (25 * states + 4 * len(request.t)))))

    def solve(self, problem: Chain, request: Request) -> Solution:
        t = np.asarray(elapsed(problem, request.t), dtype=float)
        states, times = len(problem.states), len(t)
        shapes = ((), (times,), (states, times))
        values = {name: request.buffer(name, *shapes[OUTPUTS[name] - 1]) for name in request.measures}
        kernel, numbers = kernel_of(problem), _numbers(problem)
        piece = max(512, int(_WORK_PER_CALL / (20 * states**2 * request.size)))
        for first in range(0, max(times, 1), piece):
            request.checkpoint(first / max(times, 1))
            rows = slice(first, first + piece)
            part = {
                name: value[..., rows, :] if value.ndim > 1 else value
                for name, value in values.items()
                if value.ndim > 1 or not first
            }
            if not kernel.solve(numbers, t[rows], request.size, part, request.checkpoint):
                _refuse_rates(problem)
        return Solution(values, self.name)
