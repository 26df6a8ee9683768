"""The ends of floating point, and probabilities that keep their digits near them."""

import numpy as np

from relframe._base import Array, Number

# exp(-x) is 0 from here on. The kernels have it as RF_UNDERFLOW.
UNDERFLOW = 746.0
# Past this cumulative hazard the unreliability rounds to 1. A life that reaches it surely ends.
CERTAIN_FAILURE = 40.0
# Stand-ins for 0 and infinity. They have all their digits, and leave room for a sum or a modest factor.
TINY, HUGE = 1e-300, 1e300
# A difference below this may be underflow in the parts of a value, and is no fault.
NEAR_UNDERFLOW = 1e-290
# The promise of relative accuracy ends here, since the parts of a smaller probability underflow.
MIN_PROBABILITY = 1e-260
# Times are searched between these, whatever the unit.
EARLIEST, LATEST = 1e-250, 1e250
EPSILON = float(np.finfo(float).eps)

quiet = np.errstate(all="ignore")


def log_complement(cumulative: Array) -> Array:
    """Return log F for a cumulative hazard, to relative accuracy."""
    return np.where(cumulative < 0.7, np.log(-np.expm1(-cumulative)), np.log1p(-np.exp(-cumulative)))


def cumulative_from(log_up: Number, down: Number) -> Array:
    """Return the cumulative hazard, from whichever of two complementary probabilities has the digits."""
    return np.where(down < 0.5, -np.log1p(-down), -log_up)


def relative(error: Number, value: Number) -> Array:
    """Return an absolute error as a relative one. An exact value has none, even if it is 0."""
    return np.where(error == 0, 0.0, np.divide(error, value))


def absolute(error: Number, value: Number) -> Array:
    """Return a relative error as an absolute one. A value of 0 or infinity has none."""
    return np.where((value > 0) & (value < np.inf), error * value, 0.0)


@quiet
def running_sum(terms: Array) -> Array:
    """Return the cumulative sums along the first axis, each rounded only once (Knuth's two-sum)."""
    sums = np.cumsum(terms, axis=0)
    taken = sums[1:] - sums[:-1]
    lost = (sums[:-1] - (sums[1:] - taken)) + (terms[1:] - taken)
    sums[1:] += np.cumsum(np.where(np.isfinite(lost), lost, 0.0), axis=0)
    return sums
