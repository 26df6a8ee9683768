"""Advance a stiff distribution with steps as long as its own changes allow.

With R = s (s - Q)^-1, exp(Q t) is the sum of L_n(s t) · R (1 - R)^n over the Laguerre polynomials L_n.
One elimination serves every term, and every time within the step.
"""

import numpy as np
from scipy.special import eval_genlaguerre

from relframe._base import Array
from relframe._numerics.floats import EPSILON, TINY, UNDERFLOW
from relframe._solvers.markov.sparse.elimination import Elimination
from relframe._solvers.markov.sparse.projection import Projection, Stretch

_TERMS = 32  # each is one solve, so an elimination serves many
_REACH = 6.0  # s t at the end of a step. Further on, the polynomials are large enough to cancel.
_REMAINDER = 8.0  # How much larger than the last difference the error can be.
_NOISE = 8192 * EPSILON  # what cancels among the terms
_STEPS_AFTER_FAILURE = 4  # at the same length, since each change costs an elimination
_TYPICAL_ELIMINATIONS, _TYPICAL_STEPS = 20, 60  # steps double, so any time takes about so many


def step_work(elimination: Elimination) -> float:
    """Return the work of a step whose length is that of the one before."""
    return _TERMS * elimination.solve_work


def typical_work(elimination: Elimination) -> float:
    """Return the work that implicit steps usually take to reach any time."""
    return _TYPICAL_ELIMINATIONS * elimination.factor_work + _TYPICAL_STEPS * step_work(elimination)


class ImplicitSteps:
    """Steps whose error is held small in every component. `span` is the length of the next."""

    def __init__(self, projection: Projection, elimination: Elimination, span: float) -> None:
        self.projection, self.elimination, self.span = projection, elimination, span
        self.factorised, self.decay, self.growth, self.pause = 0.0, 0.0, 1.0, 0

    def expect(self, decay: float) -> None:
        """Take this rate of decay out of the next step, so that only a change of shape limits it."""
        if abs(decay - self.decay) * self.span > 0.5:
            self.decay, self.factorised = decay, 0.0

    def advance(self, vector: Array, offsets: Array, allowed: float, *, every_vector: bool) -> Stretch | None:
        """Return the stretch through times up to `span`; or shorten that, and return None."""
        if self.factorised != self.span:
            self.elimination.factorise(_REACH / self.span, self.decay, is_one_of_many=True)
            self.factorised = self.span
        terms, rest = np.empty((_TERMS, len(vector))), vector
        for term in terms:
            term[:] = self.elimination.stopped(rest)
            rest = rest - term
        scaled, degrees = self.elimination.stop * offsets[:, None], np.arange(_TERMS)
        weights = eval_genlaguerre(degrees, 0, scaled)
        vectors = np.maximum(weights[0 if every_vector else -1 :] @ terms, 0)

        # A relative error never grows in later steps, since they only add and multiply.
        tolerance = max(self.projection.effort.request.rtol / 2000, _NOISE)
        error, least = _REMAINDER * np.abs(rest), np.minimum(vector, vectors[-1])
        excesses = (
            (relative, np.maximum(error - relative * least, 0).sum())
            for relative in tolerance * np.array([1e-3, 1e-2, 0.1, 1.0])
        )
        relative, absolute = next((pair for pair in excesses if pair[1] <= allowed), (np.inf, np.inf))
        if relative > tolerance or not vectors[-1].sum() > 0:
            self.growth, self.pause = self.growth**0.5, _STEPS_AFTER_FAILURE
            self.span /= max(self.growth, 2 if error.sum() < 1e-6 else 8)
            return None
        self._lengthen(np.max(np.abs(vector - terms[0]) / (vector + allowed)))

        readings = np.column_stack([terms.sum(axis=1), terms @ self.projection.probes.T])
        means = eval_genlaguerre(degrees, 1, scaled) / (degrees + 1)
        return Stretch(
            np.maximum(weights @ readings, 0),
            np.maximum(means @ readings, 0),
            vectors,
            relative + EPSILON * (64 + np.minimum(self.decay * offsets, UNDERFLOW)),
            np.full(len(offsets), absolute),
            terms[0],
            self.elimination.stop * (terms[0] - vector) - self.decay * terms[0],
            4 * EPSILON * (self.elimination.stop + self.decay),
            self.decay,
        )

    def _lengthen(self, change: float) -> None:
        """Try a longer step next: twice as long, or ever bolder while the distribution hardly changes."""
        self.pause -= 1
        boldest = min(max(2, self.growth**2), 1e12)
        self.growth = 1.0 if self.pause > 0 else float(np.clip(0.02 / max(change, TINY), 2, boldest))
        self.span *= self.growth
