"""The method for groups that are too large or too varied for the deterministic ones."""

from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np

from relframe._base import CURVES, LIFETIME, RATES, Array, Mask
from relframe._numerics.curves import curves_from_hazards
from relframe._numerics.floats import UNDERFLOW
from relframe._numerics.limits import DELAYS, limit_at_onset
from relframe._numerics.ragged import at_point
from relframe._solvers.method import Method, Request, Solution
from relframe._solvers.sampling.quasi.cross_entropy import MAX_TILT, Climb, climb, pilot_run
from relframe._solvers.sampling.quasi.estimates import CurveEstimator, Estimator, MeanEstimator, refine
from relframe._solvers.sampling.quasi.groups import SampledGroup, SampledStandby, group_of
from relframe._solvers.sampling.quasi.sampler import PathSampler
from relframe._solvers.shares import portions
from relframe.distributions import Distribution
from relframe.problems import LoadSharing, SpareSequence, Standby

_Group: TypeAlias = LoadSharing | Standby | SpareSequence

_MAX_SAMPLED_UNITS = 50  # the error is then a few percent
_MAX_SAMPLED_TIMES = 2**18  # each keeps sums for every replicate
_EARLY = np.geomspace(1e-60, 1e-30, DELAYS)  # parts of a typical life, at which tilted paths do not underflow


class QuasiMonteCarlo(Method):
    """Scrambled Sobol paths, tilted towards each tail, with the last failure in closed form.

    See docs/methods/quasi-monte-carlo.md.
    """

    name = "quasi_monte_carlo"
    solves = (LoadSharing, Standby, SpareSequence)
    rank = 90

    def refusal(self, problem: _Group, request: Request) -> str | None:
        if problem.n > _MAX_SAMPLED_UNITS:
            return f"it takes up to {_MAX_SAMPLED_UNITS} units; method='simulation' takes more"
        return f"it takes up to {_MAX_SAMPLED_TIMES:,} times" if len(request.t) > _MAX_SAMPLED_TIMES else None

    def measures(self, problem: _Group) -> Collection[str]:
        return LIFETIME

    def chunk_size(self, problem: _Group, request: Request) -> int:
        return 1

    def solve(self, problem: _Group, request: Request) -> Solution:
        group = group_of(problem, request.size)
        t = request.t if request.measures.intersection(CURVES) else request.t[:0]
        t = np.broadcast_to(t, (len(t), request.size))
        parts = enumerate(portions(request, request.size))
        points = [_Point(PathSampler(group, point, part), t[:, point]) for point, part in parts]
        cumulative = np.stack([point.cumulative for point in points], axis=-1)
        hazard = np.stack([point.hazard for point in points], axis=-1)
        errors = {name: np.stack([point.errors[name] for point in points], axis=-1) for name in CURVES}
        for name in CURVES:
            errors[name] += group.lives.error(np.minimum(cumulative, UNDERFLOW))
        exact = [*(group.first_lives if group.failures == 1 else ()), *filter(None, [group.common])]
        if exact:
            errors["pdf"] = np.maximum(errors["pdf"], errors["reliability"])
            cumulative = cumulative + sum(life.cumulative_hazard(t) for life in exact)
            hazard = hazard + sum(life.hazard(t) for life in exact) if request.measures & RATES else hazard
        values = curves_from_hazards(cumulative, hazard, request.measures)
        if "mttf" in request.measures:
            values["mttf"], errors["mttf"] = np.array([point.mean for point in points]).T
        return Solution(values, self.name, {name: errors[name] for name in request.measures})


class _Point:
    """The group's curves and mean life at one point of a sweep, leaving out what is known exactly."""

    def __init__(self, sampler: PathSampler, t: Array) -> None:
        self.sampler, self.t = sampler, t
        self.cumulative, self.hazard = np.zeros((2, len(t)))
        self.errors = {name: np.zeros(len(t)) for name in CURVES}
        self.mean = (np.inf, 0.0)
        request, group = sampler.request, sampler.group
        climbs = self._climb() if len(t) and group.failures > 1 else []
        levels = [level for side in climbs for level in side.levels]
        curves = [CurveEstimator(sampler, level, t, number) for number, level in enumerate(levels)]
        has_mean = "mttf" in request.measures and self._always_fails()
        means: list[Estimator] = [MeanEstimator(sampler)] if has_mean else []
        refine([*curves, *means], request.rtol)
        for part in curves:
            rows = part.level.rows
            self.cumulative[rows], self.hazard[rows] = part.values["cumulative_hazard"], part.values["hazard"]
            for name in CURVES:
                self.errors[name][rows] = part.errors[name]
        for mean in means:
            self.mean = (float(mean.values["mttf"]), float(mean.errors["mttf"]))
        for upper, side in enumerate(climbs):
            self._extrapolate(side, upper=bool(upper))
        # Neighbouring levels err independently, which must not make the reliability rise.
        self.cumulative = np.maximum.accumulate(self.cumulative)

    def _always_fails(self) -> bool:
        common = self.sampler.group.common
        if (
            common is not None
            and at_point(common.inverse_cumulative_hazard(100.0), self.sampler.point) < np.inf
        ):
            return True
        return bool(self.sampler.uniformly_tilted(0.03).max() < np.inf)

    def _climb(self) -> list[Climb]:
        """Settle the times at which failure is impossible or certain, and find tilts for the others."""
        sampler, t = self.sampler, self.t
        pilot = pilot_run(sampler, sampler.natural)
        lives = np.sort(pilot.paths.clock)
        median = lives[len(lives) // 2]
        pending = np.ones(len(t), dtype=bool)
        if ((t > 0) & (t < lives[0])).any():
            earliest = sampler.uniformly_tilted(MAX_TILT).min()
            pending &= ~((t <= earliest * (1 + 1e-14)) & (0 < earliest <= lives[0]))
        if t[-1] > lives[-1]:
            latest = sampler.uniformly_tilted(1 / MAX_TILT).max()
            over = (t >= latest * (1 - 1e-14)) & (latest >= lives[-1])
            self.cumulative[over] = self.hazard[over] = np.inf
            pending &= ~over
        if t[0] == 0 and not self._may_start_failed(sampler.group):
            pending &= t > 0
            if sampler.request.measures & RATES:
                self._rates_at_zero(min(median, lives[0] * 1e6))
        return [
            climb(sampler, pilot, t, np.flatnonzero(pending & ((t >= median) == upper)), upper=upper)
            for upper in (False, True)
        ]

    def _struck(self, lives: Sequence[Distribution]) -> Mask:
        """Mark the lives that can be over at t = 0."""
        return np.array([at_point(life.unreliability(0.0), self.sampler.point) > 0 for life in lives])

    def _may_start_failed(self, group: SampledGroup) -> bool:
        struck = self._struck(group.first_lives)
        if len(self.sampler.natural.switch_overs) > 1:
            return bool(struck[: group.k].any())
        if isinstance(group, SampledStandby):  # Each spare in turn may fail as it starts.
            struck |= self._struck(group.active)
        return bool(struck.sum() >= group.failures)

    def _rates_at_zero(self, scale: float) -> None:
        sampler, group = self.sampler, self.sampler.group
        rates = [at_point(life.hazard(0.0), self.sampler.point) for life in group.first_lives]
        rows = self.t == 0
        may_be_short = (
            isinstance(group, SampledStandby) and self._struck([*group.first_lives, *group.active]).any()
        )
        if max(rates) < np.inf and not may_be_short:
            # Two failures cannot come at once, so only a switch that sticks acts from the start.
            chances = sampler.natural.switch_overs
            self.hazard[rows] = chances[0] * sum(rates[: group.k]) if len(chances) > 1 else 0.0
            return
        request = sampler.request.derive(measures=["hazard"], rtol=max(sampler.request.rtol / 3, 0.01))
        early = _Point(PathSampler(group, sampler.point, request), scale * _EARLY)
        self.hazard[rows], error = limit_at_onset(early.hazard, early.errors["hazard"][:2].sum())
        for name in RATES:
            self.errors[name][rows] = error

    def _extrapolate(self, side: Climb, *, upper: bool) -> None:
        """Fill in the times past the last level, with a power law through the last of the trail."""
        rows = side.unreached
        if not rows.size or (side.underflows and not upper):
            return
        if len(side.trail) > 1:
            times, log_tails = np.array([side.trail[-min(len(side.trail), 4)], side.trail[-1]]).T
            log_cumulative = np.log(-log_tails) if upper else log_tails
            power = np.abs(np.diff(log_cumulative) / np.diff(np.log(times)))
            self.cumulative[rows] = np.exp(log_cumulative[1] + power * np.log(self.t[rows] / times[1]))
            self.hazard[rows] = np.where(self.t[rows] > 0, power * self.cumulative[rows] / self.t[rows], 0.0)
        for name in ("cumulative_hazard", "hazard") if side.underflows else CURVES:
            self.errors[name][rows] = 1.0 if side.underflows else np.inf
