"""The measures of one design, from as few experiments as give each its tolerance."""

import itertools
from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial

import numpy as np

from relframe._base import DOWNTIME, FREQUENCY, LONG_RUN, Array, WithError, failed_fraction
from relframe._core.sampling import branching
from relframe._core.sampling.branching import FAILURES, IS_UP, UPTIME
from relframe._numerics.floats import LATEST, TINY, cumulative_from
from relframe._solvers.lifetime.onsets import FLOWS
from relframe._solvers.method import Request
from relframe._solvers.sampling.rare.experiment import MOST_WORK, USUAL_WORK, Experiment
from relframe._solvers.sampling.rare.memory import Memory, memory_of
from relframe._solvers.sampling.rare.start import at_start, quiet_time
from relframe._solvers.sampling.rare.tables import Tables
from relframe._solvers.shares import for_pass, portions, unshown

_AT_AN_INSTANT = FLOWS | {"availability", "unavailability"}
_MAX_RUNS = 16  # each for the times that the one before it has left
# A run for the late rates lasts so many memories, and times from this many of those runs on follow from it.
_SETTLED, _LATE, _MAX_DOUBLINGS = 4, 2, 2
_BINS = np.arange(1, 65) / 64
# The first quarter is left out. The rest is tapered, so that a cycle that is cut in two hardly counts; and
# each of its halves apart shows whether the rates still drift.
_WINDOWS = np.array(
    [
        np.pad(np.hanning(size + 2)[1:-1], (first, 64 - first - size))
        for first, size in ((16, 48), (16, 24), (40, 24))
    ]
)
# A B life is sought on these multiples of a guess, at first roughly and then at the tolerance.
_WIDE, _NEAR, _ROUGH = 4.0 ** np.arange(-3, 2), 1.25 ** np.arange(-1.0, 2), 0.15


def _complement(bad: Array, good: Array) -> tuple[Array, Array]:
    """Return two probabilities that sum to 1: by the branches while `bad` is small, and else by nature."""
    share = np.clip((bad - 0.5) / 0.2, 0.0, 1.0)
    return (1 - share) * bad + share * (1 - good), (1 - share) * (1 - bad) + share * good


def _life(cumulative: Array, hazard: Array) -> dict[str, Array]:
    # A value that surely underflows must not pass for one that was never seen.
    reliability = np.where(cumulative < np.inf, np.maximum(np.exp(-cumulative), TINY), 0.0)
    return {
        "cumulative_hazard": cumulative,
        "unreliability": -np.expm1(-cumulative),
        "reliability": reliability,
        "hazard": hazard,
        "pdf": np.where(reliability == TINY, TINY, hazard * reliability),
    }


def _cumulative_hazard(scores: Array) -> Array:
    failed, reliability = _complement(np.cumsum(scores[:, FAILURES], axis=-1), scores[:, IS_UP])
    return cumulative_from(np.log(reliability), failed)


def _totals(failures: Array, downtime: Array, t: Array) -> dict[str, Array]:
    return {"expected_failures": failures, FREQUENCY: failures / t, DOWNTIME: downtime / t}


def _rates(flow: Array, down: Array, up: Array) -> dict[str, Array]:
    down, up = _complement(down, up)
    steady = {"steady_failure_frequency": flow, "steady_unavailability": down}
    return {"failure_frequency": flow, "unavailability": down, "availability": up, **steady}


class Estimates:
    """Runs of one view of a system: stopped at its first failure, or going on after it."""

    def __init__(self, tables: Tables, origin: float, request: Request, *, is_stopped: bool) -> None:
        self.tables, self.origin, self.is_stopped = tables, origin, is_stopped
        self._begin(request)

    def _begin(self, part: Request) -> None:
        """Take up some measures, whose runs share a stretch of the progress bar."""
        self.request, self._runs = part, itertools.count()

    @cached_property
    def _memory(self) -> Memory:
        return memory_of(self.tables, is_stopped=self.is_stopped)

    def _experiment(self, t: Array, *, is_over_time: bool = True) -> Experiment:
        request = for_pass(self.request, next(self._runs))
        view = {"is_stopped": self.is_stopped, "is_over_time": is_over_time}
        return Experiment(self.tables, self.origin, self.origin + t, request, **view)

    def measures(self, t: Array, names: Collection[str]) -> dict[str, WithError]:
        """Return the measures, at rising and distinct times since the origin."""
        found, rtol = {}, self.request.rtol
        untimed = sorted(name for name in names if name in LONG_RUN or name == "mttf")
        lives = {name: share for name in names if (share := failed_fraction(name))}
        timed = set(names).difference(untimed, lives)
        groups = [sorted(group) for group in (timed & _AT_AN_INSTANT, timed - _AT_AN_INSTANT) if group]
        parts = portions(self.request, bool(untimed) + len(lives) + len(groups))
        if untimed:
            self._begin(next(parts))
            found = dict(zip(untimed, zip(*self._in_the_end(untimed), strict=True), strict=True))
        for name, share in lives.items():
            self._begin(unshown(next(parts)))
            found[name] = self._b_life(-np.log1p(-share))
        for group in groups:
            self._begin(next(parts))
            found |= zip(group, zip(*self._at_times(t, group, rtol), strict=True), strict=True)
        return found

    def _at_times(self, t: Array, names: Sequence[str], rtol: float, usual: float = USUAL_WORK) -> WithError:
        """Return arrays (measure, time), of measures that are all at an instant or all over time."""
        is_over_time = names[0] not in _AT_AN_INSTANT
        value, error = np.full((len(names), len(t)), np.nan), np.full((len(names), len(t)), np.inf)
        time, period = self._memory
        late = _LATE * _SETTLED * time if time and not (period and not is_over_time) else np.inf
        end = int(np.searchsorted(t, max(late, 4 * period / max(rtol, 0.003)), side="right"))
        if end < len(t):
            value[:, end:], error[:, end:] = self._settled(partial(self._later, t[end:], names), rtol, usual)
            error[:, end:] += period / t[end:]
        first = self._certain(t, names, value, error)
        most = MOST_WORK
        # Each run is for the last time that has missed, where failures are rarer than at those after it.
        for _ in range(_MAX_RUNS):
            if end <= first:
                break
            experiment = self._experiment(t[first:end], is_over_time=is_over_time)
            found, estimate = experiment.run(partial(self._at_marks, t[first:end], names), rtol, usual, most)
            is_better = (estimate < error[:, first:end]) | np.isnan(value[:, first:end])
            value[:, first:end][is_better], error[:, first:end][is_better] = (
                found[is_better],
                estimate[is_better],
            )
            usual, most = max(usual / 2, USUAL_WORK / 8), most - experiment.work
            # Where the tolerance is out of reach, only a time that is far behind is worth a run of its own.
            last = estimate[:, -1].max()
            (missed,) = np.nonzero(
                error[:, first : end - 1].max(axis=0) > (rtol if last <= rtol else min(4 * last, 0.5))
            )
            end = first + missed[-1] + 1 if len(missed) else 0
            if experiment.is_cut_short:
                end = int(np.searchsorted(t, t[end] / 4))
        return np.where(value == TINY, 0.0, value), error

    def _certain(self, t: Array, names: Sequence[str], value: Array, error: Array) -> int:
        """Fill in the first times, at which the start alone tells the measures, and return their number."""
        if not (count := int(np.searchsorted(t, quiet_time(self.tables))) or int(0 in t)):
            return 0
        down, flow = at_start(self.tables, self.origin)
        life = _life(-np.log1p(-down), flow / (1 - down)) | _rates(flow, down, 1 - down)
        found = life | {"expected_failures": 0 * down, FREQUENCY: flow, DOWNTIME: down}
        value[:, :count] = np.array([found[name] for name in names], dtype=float)[:, None]
        error[:, :count] = np.where(np.isnan(value[:, :count]), np.inf, 0.0)
        return count

    def _at_marks(self, t: Array, names: Sequence[str], scores: Array) -> Array:
        failures, downtime, _, up = scores.swapaxes(0, 1)
        if names[0] not in _AT_AN_INSTANT:
            totals = (np.cumsum(part, axis=-1) for part in (failures, downtime))
            found = _life(_cumulative_hazard(scores), up) if self.is_stopped else _totals(*totals, t)  # type: ignore[call-arg]
        else:
            found = (
                {"pdf": failures, "hazard": failures / up}
                if self.is_stopped
                else _rates(failures, downtime, up)
            )
        return np.stack([found[name] for name in names], axis=1)

    def _later(self, t: Array, names: Sequence[str], length: float, window: Array, scores: Array) -> Array:
        """Carry a run of this length on to later times, at its rates within a window."""
        failures, downtime, uptime = (
            scores[:, row] @ window[:, None] for row in (FAILURES, branching.DOWNTIME, UPTIME)
        )
        if self.is_stopped:
            so_far, hazard = _cumulative_hazard(scores)[:, -1:], failures / uptime
            found = _life(so_far + np.where(so_far < np.inf, hazard * (t - length), 0.0), hazard + 0 * t)
            rest = np.where(so_far < np.inf, np.exp(-so_far) / hazard, 0.0)
            found["mttf"] = scores[:, UPTIME].sum(axis=1, keepdims=True) + rest
        else:
            span = window.sum() * length / len(_BINS)
            flow, down, up = (part / span + 0 * t for part in (failures, downtime, uptime))
            totals = scores.sum(axis=-1, keepdims=True)
            later = (
                totals[:, FAILURES] + flow * (t - length),
                totals[:, branching.DOWNTIME] + down * (t - length),
            )
            found = _rates(flow, down, up) | _totals(*later, t)
        return np.stack([found[name] for name in names], axis=1)

    def _settled(
        self, statistic: Callable[[float, Array, Array], Array], rtol: float, usual: float
    ) -> WithError:
        """Run past the system's memory, and for longer if the result depends on the window."""
        length = _SETTLED * self._memory.time
        for _ in range(_MAX_DOUBLINGS + 1):
            experiment = self._experiment(length * _BINS)
            whole, *halves = (partial(statistic, length, window) for window in _WINDOWS)
            value, error = experiment.run(whole, rtol, usual)
            (early, early_error), (late, late_error) = map(experiment.estimate, halves)
            drift = np.nan_to_num(np.abs(early / late - 1) - np.hypot(early_error, late_error)).clip(min=0.0)
            if not (drift > rtol / 4).any():
                break
            length *= 2
        return value, error + 2 * drift

    def _in_the_end(self, names: Sequence[str]) -> WithError:
        """Return the mean life or the long-run means, as arrays (measure,)."""
        if 0 < self._memory.time < LATEST:
            value, error = self._settled(
                partial(self._later, np.ones(1), names), self.request.rtol, USUAL_WORK
            )
        elif self.is_stopped:  # Every history is followed to its end.

            def mean(scores: Array) -> Array:
                return np.where(scores[:, IS_UP] > 0, LATEST, scores[:, UPTIME])[:, None]

            value, error = self._experiment(np.array([LATEST])).run(mean, self.request.rtol)
            value = np.where(value == LATEST, np.inf, value)
        else:
            return np.full(len(names), np.nan), np.full(len(names), np.inf)
        return value[:, 0], error[:, 0]

    def _b_life(self, level: float) -> WithError:
        """Return the time at which the cumulative hazard reaches a level."""
        guess, slope, error = self.tables.steered(LATEST)[1].briefest * 64, 1.0, np.inf
        for grid, rtol, usual, tries in (
            (_WIDE, _ROUGH, USUAL_WORK / 16, 24),
            (_NEAR, self.request.rtol, USUAL_WORK, 3),
        ):
            for _ in range(tries):
                t = min(guess, LATEST) * grid
                (cumulative,), (errors,) = self._at_times(t, ["cumulative_hazard"], rtol, usual)
                if np.isnan(cumulative).any():
                    return np.array(np.nan), np.array(np.inf)
                logs = np.maximum.accumulate(np.log(np.clip(cumulative, TINY, 1e3 * max(level, 1))))
                after = int(np.clip(np.searchsorted(logs, np.log(level)), 1, len(t) - 1))
                slope = (logs[after] - logs[after - 1]) / np.log(grid[1] / grid[0])
                step = (
                    (np.log(level) - logs[after]) / slope
                    if slope > 0
                    else np.sign(np.log(level) - logs[after]) * np.inf
                )
                guess, error = t[after] * np.exp(np.clip(step, -6, 6)), np.inf
                if logs[0] <= np.log(level) <= logs[-1]:
                    # A straight line between two times misses a little of the bend that three show.
                    error = (errors[after - 1 : after + 1].max() + np.abs(np.diff(logs, 2)).max() / 8) / slope
                    break
        return np.array(guess), np.array(error)
