"""One pass through all the times, which leaves out no more than a given amount of probability."""

from dataclasses import dataclass

import numpy as np

from relframe._base import Array
from relframe._numerics.floats import EPSILON, TINY, UNDERFLOW
from relframe._solvers.markov.sparse.elimination import Elimination
from relframe._solvers.markov.sparse.flow import Effort, Flow, product
from relframe._solvers.markov.sparse.implicit import ImplicitSteps, step_work, typical_work
from relframe._solvers.markov.sparse.projection import Projection, Stretch
from relframe._solvers.markov.sparse.uniformisation import Uniformisation

# Lengths of a stretch, in steps of uniformisation. Each stretch wastes some times the root of its length.
_FIRST_STRETCH, _USUAL_STRETCH, _MAX_STRETCH = 32, 2048, 16384
_STEPS_BEFORE_STIFF, _STEPS_LEFT_IF_STIFF = 16_000, 50_000  # fewer cost less than eliminations do
_MAX_TIMES_PER_STRETCH = 256  # each has a row of Poisson weights
_MAX_DECAY_PER_STRETCH = 20.0  # as a logarithm; more would drown in the stretch's absolute error
_MAX_SPAN = 1e307  # so that twice it is a float
_FAR_TAIL = 60.0  # a cumulative hazard past which implicit steps, which take out the decay, may pay
_NEGLIGIBLE = 1e-6  # the part of a stretch's allowance that may be dropped outright
_STRETCH_OVERHEAD = 400_000  # Python's share of the work


@dataclass(frozen=True, eq=False)
class Track:
    """A flow that starts with mass 1, at each time. Times that were not reached hold NaN.

    Attributes
    ----------
    log_mass : array (times,)
        Of the probability that has not left.
    means : array (times, probes)
        Each probe's mean, given that it has not left.
    integral, average : array (times,)
        Of the first probe, over the time so far.
    vectors : array (times, states or 0)
        The distribution, given that it has not left.
    relative, absolute : array (times,)
        The error of each probability is at most `relative` of itself, plus a part of `absolute`.
    """

    log_mass: Array
    means: Array
    integral: Array
    average: Array
    vectors: Array
    relative: Array
    absolute: Array


class March:
    """Follow a flow in stretches, each with the cheaper stepper, until the last time or stationarity."""

    def __init__(
        self, flow: Flow, probes: Array, times: Array, floor: float, effort: Effort, *, every_vector: bool
    ) -> None:
        self.times, self.floor, self.effort, self.every_vector = times, floor, effort, every_vector
        self.rtol, self.budget = effort.request.rtol, effort.left
        self.projection = Projection(flow, probes, flow.initial > 0, effort)
        self.vector = self.projection.flow.initial / flow.initial.sum()
        self.uniform: Uniformisation | None = None
        self.implicit: ImplicitSteps | None = None
        self.now = self.log_mass = self.integral = self.relative = self.absolute = 0.0
        self.explicit_until = self.uniform_cost = 0.0
        self.done = self.stretches = 0
        shapes = (), (len(probes),), (), (), (len(flow) if every_vector else 0,), (), ()
        self.track = Track(*(np.full((len(times), *shape), np.nan) for shape in shapes))

    def run(self, *, far_tail: bool) -> Track:
        """Return the track as far as the budget allows; where the mass underflows, only if `far_tail`."""
        if self.times[0] == 0:
            reading = self.projection.read(self.vector)[None]
            self._record(np.zeros(1), reading, reading, self.vector[None], np.zeros(1), np.zeros(1))
        if self.done < len(self.times):
            self._grow_if_leaking(self.vector, self._leak_allowed(0.0), _FIRST_STRETCH)
        while self.done < len(self.times) and self.effort.left > 0:
            self.effort.request.checkpoint(self.now / self.times[-1])
            stretch = self._take_stretch()
            if stretch is None or self.done == len(self.times):
                continue
            if self.log_mass < -2 * UNDERFLOW and not far_tail:
                self._extrapolate(self._decay(), 0.0, 0.0, 0.0)
            else:
                self._plan_next(stretch)
        return self.track

    def _decay(self) -> float:
        """Return the rate at which the present distribution leaves."""
        return product(self.projection.flow.loss, self.vector)

    def _leak_allowed(self, span: float) -> float:
        """Return the rate at which a stretch may leak. The short first ones get more than their share."""
        return self.floor / 2 / min(self.times[-1], 16 * (self.now + span) or np.inf)

    def _grow_if_leaking(self, vector: Array, allowed: float, hops: int) -> bool:
        smaller = self.projection
        if smaller.is_whole or product(smaller.probes[-1], vector) <= allowed:
            return False
        self.projection = smaller.grown(vector, allowed / 4, hops)
        self.vector = self.projection.adopt(self.vector, smaller)
        self.uniform = None
        if self.implicit:
            plan = self._affordable()
            self.implicit = ImplicitSteps(self.projection, plan, self.implicit.span) if plan else None
        return True

    def _uniform_span(self) -> float:
        rate = self.projection.uniformisation_rate
        usual = _USUAL_STRETCH if self.projection.is_whole else min(_USUAL_STRETCH, 3 * rate * self.now)
        return min(max(_FIRST_STRETCH, usual, rate * self.now / 4), _MAX_STRETCH) / rate

    def _take_stretch(self) -> Stretch | None:
        """Advance by one stretch; or make ready for a better try, and return None."""
        decay = self._decay()
        stepper = self.implicit or self.uniform or Uniformisation(self.projection)
        if isinstance(stepper, Uniformisation):
            self.uniform = stepper
            span = min(self._uniform_span(), _MAX_DECAY_PER_STRETCH / decay)
        else:
            span = stepper.span = min(stepper.span, 2 * (self.times[-1] - self.now), _MAX_SPAN)
            # Once most has left, the integral of what leaves is no longer needed.
            stepper.expect(decay if self.log_mass < -1 else 0.0)
        ahead = self.times[self.done : self.done + _MAX_TIMES_PER_STRETCH]
        # The shares sum to less than 1 however many stretches there are.
        allowed = self.floor / (8 * self.stretches + 64) ** 2
        while True:
            end = min(self.now + span, ahead[-1])
            offsets = np.append(ahead[ahead <= end], end) - self.now
            budget = self.effort.left
            self.effort.spend(_STRETCH_OVERHEAD + 20 * len(self.vector))
            stretch = stepper.advance(self.vector, offsets, allowed, every_vector=self.every_vector)
            if stretch is None:
                self._leave_implicit_if_slow()
                return None
            leak = self._leak_allowed(end - self.now)
            if stretch.averages[-1, -1] > leak * min(8, self.times[-1] / (end - self.now)):
                self._grow_if_leaking(self._leaking(stretch), leak / 8, self._hops(span))
                return None
            if stretch.vectors[-1].sum() > 1e-30:
                break
            span = (end - self.now) / 4
        if stepper is self.uniform:
            self.uniform_cost = (budget - self.effort.left) / (end - self.now)
        self._accept(stretch, offsets, end, allowed)
        return stretch

    def _accept(self, stretch: Stretch, offsets: Array, end: float, allowed: float) -> None:
        absolute = stretch.absolute + stretch.averages[:, -1] * offsets
        rows = slice(self.done, self.done + len(offsets) - 1)
        parts = offsets, stretch.readings, stretch.averages, stretch.vectors, stretch.relative, absolute
        self._record(*(part[:-1] for part in parts))
        self.track.log_mass[rows] -= stretch.decay * offsets[:-1]
        scale, mass = np.exp(self.log_mass), stretch.vectors[-1].sum()
        self.integral += scale * stretch.averages[-1, 1] * offsets[-1]
        self.absolute += scale * absolute[-1]
        self.relative += stretch.relative[-1]
        self.log_mass += np.log(mass) - stretch.decay * offsets[-1]
        self.now, self.stretches, self.vector = end, self.stretches + 1, stretch.vectors[-1] / mass
        # Dropping these at the floor, not where they underflow, lets two passes show whether they matter.
        is_negligible = self.vector < allowed * _NEGLIGIBLE / len(self.vector)
        self.absolute += np.exp(self.log_mass) * self.vector[is_negligible].sum()
        self.vector[is_negligible] = 0.0

    def _leaking(self, stretch: Stretch) -> Array:
        """Return a stand-in for the stretch's distributions, scaled to leak at least as fast as they did."""
        vector = self.vector + stretch.vectors[-1] + TINY
        leak = max(product(self.projection.probes[-1], vector), TINY)
        return vector * max(1.0, stretch.averages[-1, -1] / leak)

    def _hops(self, span: float) -> int:
        steps = self.projection.uniformisation_rate * span
        return int(min(2 * steps + _FIRST_STRETCH, len(self.projection.whole)))

    def _plan_next(self, stretch: Stretch) -> None:
        """Finish if the distribution is stationary. Otherwise grow the projection, or change the stepper."""
        left = self.times[-1] - self.now
        decay = self._decay()
        horizon = min(left, UNDERFLOW / decay)
        if self._grow_if_leaking(self.vector, self._leak_allowed(0.0) / 2, self._hops(self._uniform_span())):
            return
        unrest = self._unrest(stretch, horizon)
        if unrest and unrest[0] * horizon <= self.rtol / 8:
            self._extrapolate(decay, *unrest)
        elif self.implicit:
            self._leave_implicit_if_slow()
        elif not self._enter_implicit(is_settled=bool(unrest)) and unrest and not self._affordable():
            # More steps would gather the same rounding error.
            self._extrapolate(decay, *unrest)

    def _unrest(self, stretch: Stretch, horizon: float) -> tuple[float, float, float] | None:
        """Bound how far the distribution is from only decaying, or return None if it is too far.

        If every component changes at the common rate, to within `drift` of itself, it goes on doing so for
        ever, since the chain only adds. So a slow mode cannot pass for stationarity. Components that do not
        are counted as lost: at the rate `excess`, and `mismatch` at once.
        """
        if not (mass := stretch.sample.sum()) > 1e-10:
            return None
        sample = stretch.sample / mass
        mismatch = np.maximum(np.abs(self.vector - sample) - self._closeness() * sample, 0).sum()
        if mismatch > self.floor / 8:
            return None
        residual = np.abs(stretch.slope / mass + self._decay() * sample)
        drift = stretch.noise
        while drift <= max(16 * stretch.noise, self.rtol / 10 / horizon):
            excess = np.maximum(residual - drift * sample, 0).sum()
            if excess * horizon <= self.floor / 4:
                return drift + stretch.noise, excess, mismatch
            drift = 2 * drift if drift < 16 * stretch.noise else 8 * drift + TINY
        return None

    def _closeness(self) -> float:
        return max(self.rtol / 64, 64 * EPSILON)

    def _affordable(self) -> Elimination | None:
        plan = self.projection.elimination
        return plan if plan and typical_work(plan) < 3 * self.effort.left else None

    def _enter_implicit(self, *, is_settled: bool) -> bool:
        """Change to implicit steps once uniformisation has cost a fair part of what they would."""
        rate = self.projection.uniformisation_rate
        left = self.times[-1] - self.now
        is_stiff = rate * self.now > _STEPS_BEFORE_STIFF and rate * left > _STEPS_LEFT_IF_STIFF
        if not (is_settled or is_stiff or self.log_mass < -_FAR_TAIL) or self.now < self.explicit_until:
            return False
        if not (plan := self._affordable()):
            return False
        work = typical_work(plan)
        is_cheaper = work < left * self.uniform_cost and work < 8 * (self.budget - self.effort.left)
        if is_settled or is_cheaper:
            self.implicit = ImplicitSteps(self.projection, plan, self.now * (1e3 if is_settled else 0.25))
        return self.implicit is not None

    def _leave_implicit_if_slow(self) -> None:
        assert self.implicit
        if self.implicit.span * self.uniform_cost < step_work(self.implicit.elimination) / 4:
            self.implicit, self.explicit_until = None, 2 * self.now

    def _extrapolate(self, decay: float, drift: float, excess: float, mismatch: float) -> None:
        offsets = self.times[self.done :] - self.now
        reading = self.projection.read(self.vector)
        exponent = decay * offsets
        lived = np.where(exponent > EPSILON, -np.expm1(-exponent) / decay, offsets)
        relative = self._closeness() + np.expm1(drift * np.minimum(offsets, UNDERFLOW / decay))
        absolute = mismatch + (excess + reading[-1]) * lived
        rows = slice(self.done, None)
        readings = np.broadcast_to(reading, (len(offsets), len(reading)))
        self._record(offsets, readings, np.outer(lived / offsets, reading), self.vector, relative, absolute)
        self.track.log_mass[rows] -= exponent
        # The average could underflow where the integral does not.
        self.track.integral[rows] = self.integral + np.exp(self.log_mass) * reading[1] * lived

    def _record(
        self,
        offsets: Array,
        readings: Array,
        averages: Array,
        vectors: Array,
        relative: Array,
        absolute: Array,
    ) -> None:
        """Enter the next times, given what happened since now to a mass of 1."""
        rows = slice(self.done, self.done + len(offsets))
        track, scale, t = self.track, np.exp(self.log_mass), self.times[rows]
        track.log_mass[rows] = self.log_mass + np.log(readings[:, 0])
        track.means[rows] = readings[:, 1:-1] / readings[:, :1]
        track.integral[rows] = self.integral + scale * averages[:, 1] * offsets
        average = self.integral / t + scale * averages[:, 1] * (offsets / t)
        track.average[rows] = np.where(t > 0, average, averages[:, 1])
        if self.every_vector:
            track.vectors[rows] = 0.0
            track.vectors[rows, self.projection.members] = vectors / readings[:, :1]
        track.relative[rows] = self.relative + relative
        track.absolute[rows] = self.absolute + scale * absolute + np.where(t > 0, TINY, 0.0)
        self.done = rows.stop
