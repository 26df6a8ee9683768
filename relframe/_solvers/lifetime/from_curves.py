"""The mean and the quantiles of any life, from its curves. docs/methods/lifetime.md has the rules."""

from collections.abc import Callable, Sequence

import numpy as np

from relframe._base import Array, Index, Mask, Number, failed_fraction
from relframe._numerics.floats import CERTAIN_FAILURE, EARLIEST, LATEST, UNDERFLOW
from relframe._solvers.lifetime.kinks import kinks_until
from relframe._solvers.lifetime.mean import mean_life
from relframe._solvers.lifetime.sampler import CurveSampler, Samples
from relframe._solvers.method import Request, Solution
from relframe.problems import Problem

# The scan begins with the times of most units in use, and goes on by these factors. Once it has so many rows
# they are squared each time.
_FIRST_TIMES, _FACTORS, _CAUTIOUS_ROWS = 16.0 ** np.arange(-1, 4)[:, None], 16.0 ** np.c_[1:4], 10
# The curves are asked for this much more finely than what is found from them.
_FINER = 8
# Brackets are widened by this in log t, because a root on a scanned time could round to either side of it.
_OVERLAP = 0.1
# A level counts as reached this much early, so that a step onto it does, whichever way it is rounded.
_ROUNDING = 2e-13
# The scan goes this far past a level, to tell one that is passed from one that is only approached.
_BEYOND = 1e-6
# A life that is still going on at the latest time is followed to the end of the floats.
_LAST_TIMES = np.array([[1e270], [1e290], [1e305]])


def solve_from_curves(
    problem: Problem, request: Request, curves: Callable[[Request], Solution], latest: Number = LATEST
) -> Solution:
    """Compute ``mttf`` and B lives, asking `curves` for values at each point's own times up to `latest`."""
    lives = {name: -np.log1p(-share) for name in sorted(request.measures) if (share := failed_fraction(name))}
    wants_mean = "mttf" in request.measures
    levels = [*lives.values(), *([UNDERFLOW] if wants_mean else [])]
    finer = request.derive(
        rtol=request.rtol / _FINER, method=request.method, _depth=max(*levels, CERTAIN_FAILURE) + 1
    )
    sample = CurveSampler(finer, curves, "cumulative_hazard", problem.origin())
    scan = scan_life(sample, min(*levels, CERTAIN_FAILURE / 2), max(levels) * (1 + _BEYOND), latest)
    values, errors = {}, {}
    if wants_mean:
        horizon = np.where(scan.value > -np.log(finer.rtol), scan.t, scan.t[-1]).min(axis=0)
        kinks = kinks_until(problem, horizon)
        values["mttf"], errors["mttf"] = mean_life(sample, scan, kinks, request.rtol)
    if lives:
        times, estimates = _crossings(problem, sample, scan, list(lives.values()), request.rtol)
        values |= zip(lives, times, strict=True)
        errors |= zip(lives, estimates, strict=True)
    return Solution(values, ", ".join(sample.methods), errors)


def scan_life(sample: CurveSampler, low: float, high: float, latest: Number) -> Samples:
    """Sample at growing steps until the cumulative hazard spans two levels, or time runs out.

    The steps start small because some methods pay for every unit of time.
    """
    scan = sample(np.repeat(_FIRST_TIMES, sample.request.size, axis=1))
    factors = _FACTORS
    while (rising := (scan.value[-1] < high) & (scan.t[-1] < latest)).any():
        later = sample(np.where(rising, np.minimum(scan.t[-1] * factors, latest), 0.0))
        scan = Samples(*np.hstack([scan, np.where(rising, later, np.array(scan)[:, -1:])]))
        factors = factors if len(scan.t) < _CAUTIOUS_ROWS else factors**2
    if (rising := (scan.value[-1] < high) & (scan.t[-1] >= LATEST) & _still_rises(scan)).any():
        later = sample(np.where(rising, _LAST_TIMES, 0.0))
        # A tail that has come so far does not end there; only its formula overflows.
        rising &= np.isfinite(later.value).all(axis=0) | (scan.value[-1] < CERTAIN_FAILURE)
        scan = Samples(*np.hstack([scan, np.where(rising, later, np.array(scan)[:, -1:])]))
    factors = _FACTORS[::-1]
    while (falling := (scan.value[0] >= low) & (scan.t[0] > EARLIEST)).any():
        earlier = sample(np.where(falling, np.maximum(scan.t[0] / factors, EARLIEST), 0.0))
        scan = Samples(*np.hstack([np.where(falling, earlier, np.array(scan)[:, :1]), scan]))
        factors = factors**2
    return scan


def _still_rises(scan: Samples) -> Mask:
    """Tell whether the cumulative hazard has risen since the last time before the scan's end."""
    before = (scan.t < scan.t[-1]).sum(axis=0) - 1, np.arange(scan.t.shape[1])
    rise = scan.value[-1] - scan.value[before]
    return rise > scan.error[-1] + scan.error[before] + _BEYOND * scan.value[-1]


def _crossings(
    problem: Problem, sample: CurveSampler, scan: Samples, levels: Sequence[float], rtol: float
) -> tuple[Array, Array]:
    """Return the times (levels, size) at which the cumulative hazard reaches each level, and their errors."""
    from scipy.optimize.elementwise import find_root

    level = np.array(levels)[:, None] * (1 - _ROUNDING)
    reached = scan.value >= level[:, None]
    after = reached.argmax(axis=1)
    is_unknown = np.isnan(scan.value).any(axis=0) | _still_rises(scan)
    times = np.where(reached.any(axis=1), 0.0, np.where(is_unknown, np.nan, np.inf))
    errors = np.zeros(times.shape)
    row, point = np.nonzero(after)
    if not len(row):
        return times, errors
    early, late = scan.t[after[row, point] - 1, point], scan.t[after[row, point], point]
    noise = np.zeros(len(row))

    def excess(x: Array, which: Index) -> Array:
        t = np.zeros(times.shape)
        place = row[which], point[which]
        t[place] = early[which] * np.exp(x)
        found = sample(t)
        noise[which] = found.error[place] / level[row[which], 0]
        return np.clip(np.log(found.value[place] / level[row[which], 0]), -50, 50)

    bracket = np.full(len(row), -_OVERLAP), np.log(late / early) + _OVERLAP
    tolerances = {"xatol": max(rtol / 1000, 1e-15), "xrtol": 1e-15}
    root = find_root(excess, bracket, args=(np.arange(len(row)),), tolerances=tolerances)
    everyone, blur = np.arange(len(row)), noise.copy()
    reach = np.clip(10 * blur, 1e-4, 1)
    rise = climb = -excess(root.x - reach, everyone)
    if blur.any():  # On a plateau at the level, it is not known whether that has been reached.
        rise = np.where(blur > 0, np.minimum(climb, excess(root.x + reach, everyone)), climb)
    error = np.where(root.success, tolerances["xatol"], np.inf) + (blur + _ROUNDING) * reach / np.abs(rise)
    found = early * np.exp(root.x)
    for kink in (
        kinks_until(problem, found.max()) if (root.f_bracket[1] - root.f_bracket[0] > _BEYOND).any() else ()
    ):
        at = np.broadcast_to(kink, times.shape[1])[point]
        found = np.where(np.abs(found - at) <= 2 * tolerances["xatol"] * found, at, found)
    top = scan.value.max(axis=0)[point] / level[row, 0]
    is_approached = (top <= 1 + 2 * (blur + _ROUNDING)) & (climb < _BEYOND * reach)
    times[row, point], errors[row, point] = (
        np.where(is_approached, np.inf, found),
        np.where(is_approached, blur, error),
    )
    return times, errors
