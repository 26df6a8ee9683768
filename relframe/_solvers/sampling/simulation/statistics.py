"""Estimates from simulated lives, each with a bound on its relative error at 99% confidence."""

from typing import Any

import numpy as np

from relframe._base import Array, Number, WithError, stop_if_halted

# The normal 99% point is 2.58. The rest allows for skew, and for stopping when the error looks small.
STANDARD_ERRORS = 3.0
UNSEEN = 6.6  # A Poisson count of this mean is 0 with the risk of three standard errors.
_WINDOWS = 2.0 ** np.arange(-24, 0.1, 0.5)  # half-widths, as parts of the time since the start


def _relative(value: Array, low: Array, high: Array) -> Array:
    """Return the worst relative error of a value whose truth is in an interval. A value of 0 is 100% off."""
    return np.where(value > 0, np.maximum(value / low - 1, 1 - value / high), 1.0)


def _interval(hits: Number, trials: Number) -> tuple[Array, Array]:
    """Return Clopper and Pearson's interval for a probability."""
    from scipy.special import betaincinv, ndtr

    stop_if_halted()
    risk = ndtr(-STANDARD_ERRORS)
    low = np.where(hits > 0, betaincinv(hits, trials - hits + 1, risk), 0.0)
    return low, np.where(hits < trials, betaincinv(hits + 1, trials - hits, 1 - risk), 1.0)


def proportion(hits: Number, trials: int) -> WithError:
    """Estimate a probability. For the mean of any variable between 0 and 1, its error is an upper bound."""
    hits = np.clip(hits, 0, trials)
    return hits / trials, _relative(hits / trials, *_interval(hits, trials))


def cumulative_hazard(hits: Number, trials: Number) -> WithError:
    """Estimate −log(1 − probability)."""
    value, low, high = (-np.log1p(-share) for share in (hits / trials, *_interval(hits, trials)))
    return value, np.where(value < np.inf, _relative(value, low, high), np.inf)


def mean_count(total: Number, squares: Number, largest: Number, trials: int) -> WithError:
    """Estimate the mean of a count that has no bound, from its sum, its sum of squares and its maximum."""
    half = count_spread(total, squares, largest, trials)
    return np.divide(total, trials), _relative(np.asarray(total), np.maximum(total - half, 0.0), total + half)


def count_spread(total: Number, squares: Number, largest: Number, trials: int) -> Array:
    """Return the half-width of the interval for a sum of counts.

    The sample's variance says nothing of histories too rare to be in it, so a few of the largest are added.
    """
    return STANDARD_ERRORS * np.sqrt(np.maximum(squares - total**2 / trials, 0.0)) + UNSEEN * largest


def hazard(lives: Array, t: Array, kinks: Array) -> WithError:
    """Estimate the hazard at some times, from sorted lives and sorted kinks, the first being the start.

    It is the number of failures in a window, divided by the time at risk in it. A window that is too wide
    shows by leaving the confidence interval of a narrower one; one safely narrower than that is taken.
    """
    stop_if_halted()
    place = np.searchsorted(kinks, t, side="right")
    before, after = kinks[place - 1], np.append(kinks, np.inf)[place]
    finite = lives[: np.searchsorted(lives, np.inf)]
    typical = finite[len(finite) // 2] - kinks[0] if finite.size else 0.0
    reach = _WINDOWS[:, None] * np.where(t > kinks[0], t - kinks[0], typical)
    left, right = np.maximum(t - reach, before), np.minimum(t + reach, np.nextafter(after, 0))
    first, last = np.searchsorted(lives, left, side="right"), np.searchsorted(lives, right, side="right")
    totals = np.append(0.0, np.cumsum(finite))
    failures = last - first
    at_risk = totals[last] - totals[first] - failures * left + (len(lives) - last) * (right - left)
    at_risk = np.where(at_risk > 0, at_risk, np.nan)
    # On the scale of square roots, a Poisson count has a standard deviation of one half.
    low = np.maximum(np.sqrt(failures) - STANDARD_ERRORS / 2, 0) ** 2 / at_risk
    high = (np.sqrt(failures + 1) + STANDARD_ERRORS / 2) ** 2 / at_risk
    agrees = ~(np.fmax.accumulate(low) > np.fmin.accumulate(high))
    chosen = np.maximum(agrees.sum(axis=0) - 4, 0), np.arange(len(t))
    value = failures[chosen] / at_risk[chosen]
    # A window that is cut short on one side has a bias of the first order.
    lopsided = (left[chosen] == before) | (right[chosen] < (t + reach)[chosen])
    error = np.where(lopsided, 3.0, 1.25) * _relative(value, low[chosen], high[chosen])
    return value, np.where(t > kinks[0], error, np.maximum(error, _drift(failures, at_risk, chosen, value)))


def _drift(failures: Array, at_risk: Array, chosen: tuple[Any, Any], value: Array) -> Array:
    """At the start the hazard may tend to 0 or to infinity, which shows as a change over wider windows."""
    wider = np.minimum(chosen[0] + 3, len(failures) - 1), chosen[1]
    change = np.abs(np.log(failures[wider] / at_risk[wider] / value))
    return np.where(change < 0.1, change, np.inf)


def mean(lives: Array) -> WithError:
    """Estimate the mean of sorted values."""
    value = lives.mean()
    if not 0 < value < np.inf:
        return value, 0.0
    error = STANDARD_ERRORS * (lives / value).std() / np.sqrt(len(lives))
    # If the tail falls like a low power, by Hill's estimate, the spread of the sample understates the error.
    top = lives[-int(np.sqrt(len(lives))) :]
    heaviness = np.log(top / top[0]).mean()
    if not heaviness < 0.8:
        return value, np.inf
    return value, max(error, 10 * len(lives) ** (heaviness - 1)) if heaviness > 0.4 else error
