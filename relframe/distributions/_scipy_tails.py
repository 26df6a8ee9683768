"""Hazards of a ``scipy.stats`` distribution, mended where SciPy's own tails lose their digits."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from relframe._base import Array, Mask, Number
from relframe._numerics.differences import slope
from relframe._numerics.floats import EPSILON, TINY, UNDERFLOW, cumulative_from

_TAIL = np.log(1e-3)  # below this a probability found as 1 − other has lost three digits
_SUBNORMAL = np.log(TINY) + 30  # below this SciPy's intermediate results lose their digits
_MIDDLE = 0.7  # H at about the median
_CANCELS = 1e4  # past this H, log f − log R has lost four digits
_SLIVER = 1e-6  # SciPy raises within about 1e-8 of a truncation
# The functions and methods to try on a random variable, and what to do with their values. Left to choose, it
# may integrate its density slowly and across corners, or raise near a truncation.
_WAYS: dict[str, list[tuple[str, str, Callable[[Array], Array]]]] = {
    "cdf": [
        ("cdf", "formula", np.asarray),
        *(("logcdf", method, np.exp) for method in ("formula", "logexp", "subtraction")),
        ("cdf", "complement", np.asarray),
    ],
    "logccdf": [
        ("logccdf", "formula", np.asarray),
        ("ccdf", "formula", np.log),
        ("cdf", "formula", lambda failed: np.log1p(-failed)),
        *(("logccdf", method, np.asarray) for method in ("logexp", "subtraction")),
    ],
}


class ScipyLaw:
    """One interface to SciPy's two: a family with its parameters, or a random variable."""

    def __init__(self, family: Any, parameters: dict[str, Number]) -> None:
        self._family = family
        self._parameters = parameters
        self._is_classic = hasattr(family, "logsf")

    @property
    def has_quantiles(self) -> bool:
        """Whether SciPy has a formula for them; its fallback loops in Python."""
        from scipy.stats import rv_continuous

        return not self._is_classic or type(self._family)._ppf is not rv_continuous._ppf

    def support(self) -> tuple[Number, Number]:
        """Return the first and the last possible value."""
        with np.errstate(all="ignore"):
            return self._family.support(**self._parameters)

    def corners(self) -> list[Number]:
        """Return the known places inside the support where the density is not smooth."""
        given, name = self._parameters, getattr(self._family, "name", "")
        places: Any = {
            "triang": [given.get("c")],
            "trapezoid": [given.get("c"), given.get("d")],
            "loglaplace": [1.0],
            **{peaked: [0.0] for peaked in ("laplace", "laplace_asymmetric", "dweibull", "dgamma")},
        }.get(name, getattr(self._family, "_hbins", [0, 0])[1:-1])
        places = [*places, *(end for part in _parts(self._family) for end in part.support())]
        return [given.get("loc", 0.0) + given.get("scale", 1.0) * place for place in places]

    def quantile(self, u: Number) -> Array:
        """Return SciPy's own value of the time at which H is `u`, or NaN if it has none."""
        early = self._try("ppf", "icdf", -np.expm1(-np.minimum(u, _MIDDLE)), self._parameters)
        late = self._try("isf", "iccdf", np.exp(-np.maximum(u, _MIDDLE)), self._parameters)
        return np.where(np.less(u, _MIDDLE), early, late)

    def cumulative_hazard(self, t: Number) -> Array:
        """Return −log R(t)."""
        t, parameters = self._spread(t)
        failed = np.asarray(self._call("cdf", "cdf", t, parameters))
        result = np.asarray(-np.log1p(-failed))
        is_past = t > self._halfway
        late = is_past | ~(failed <= 0.5)
        result[late] = -self._log_survival(t[late], _select(parameters, late))
        result[is_past & (result < _MIDDLE / 2)] = np.nan  # Far out, SciPy's cdf may fall back to 0.
        lower, upper = self.support()
        inside = (t > lower) & (t < upper)
        for side, log_tail in ((-1, np.log(np.maximum(failed, 0))), (1, -result)):
            unsure = inside & ~(log_tail >= _TAIL) & (~is_past if side < 0 else True)
            if unsure.any() and self._is_sound[side]:
                # A finite logarithm of less than the least float comes from a formula of its own.
                has_formula = (log_tail < -UNDERFLOW) & (log_tail > -np.inf)
                unsure &= (side > 0) & ~(log_tail >= _SUBNORMAL) & ~has_formula
            if unsure.any():
                mended = self._log_tail(t[unsure], _select(parameters, unsure), side, log_tail[unsure])
                mended = -mended if side > 0 else -np.log1p(-np.exp(mended))
                result[unsure] = np.where(np.isnan(mended), result[unsure], mended)
        # Where the density is all but gone, what is left unmended is NaN or a rounding error of 1 − F.
        if (lost := is_past & inside & ~(np.abs(result + np.log(EPSILON)) > 3)).any():
            density = self._call("logpdf", "logpdf", t[lost], _select(parameters, lost))
            result[lost] = np.where(
                density + np.log(np.abs(t[lost]) + 1) > _SUBNORMAL / 2, result[lost], np.inf
            )
        return np.where(t >= upper, np.inf, np.where(t <= lower, 0.0, result))[()]

    def hazard(self, t: Number) -> Array:
        """Return the density divided by R(t)."""
        cumulative = self.cumulative_hazard(t)
        result = np.exp(self._call("logpdf", "logpdf", t, self._parameters) + cumulative)
        # Before anything fails, SciPy's density may be 0 · ∞.
        start = self.support()[0]
        before = np.less(t, start) | np.isnan(result) & (cumulative == 0) & np.greater(t, start)
        far = (cumulative > _CANCELS) & (cumulative < np.inf)
        if far.any():
            times, parameters = self._spread(t)
            part = ScipyLaw(self._family, _select(parameters, far))
            result = np.array(result)
            result[far] = slope(part.cumulative_hazard, times[far][None], [part.support()[1]])[0][0]
        return np.where(cumulative == np.inf, np.inf, np.where(before, 0.0, result))[()]

    @cached_property
    def _halfway(self) -> Number:
        """A time by which half have failed. It is NaN where it would take a search for each design."""
        time = self._try("ppf", "icdf", 0.5, self._parameters) if self.has_quantiles else np.nan
        if np.isnan(time).all() and all(np.size(value) == 1 for value in self._parameters.values()):
            ladder = 4.0 ** np.arange(-10, 20)
            return next(iter(ladder[self._try("cdf", "cdf", ladder, self._parameters) >= 0.5]), np.nan)
        return time

    @cached_property
    def _is_sound(self) -> dict[int, bool]:
        """For each side, whether SciPy's tail probability agrees with the integral of its density."""
        ends = {name: np.ravel(value)[[0, -1], None] for name, value in self._parameters.items()}
        sound = {}
        for side, names in ((-1, ("ppf", "icdf")), (1, ("isf", "iccdf"))):
            t = self._try(*names, np.array([[1e-7, 1e-11]] * 2), ends)
            parameters = {name: np.broadcast_to(value, t.shape) for name, value in ends.items()}
            own = self._log_survival(t, ends) if side > 0 else np.log(self._call("cdf", "cdf", t, ends))
            sound[side] = bool(np.all(np.abs(own - self._log_tail(t, parameters, side, own)) < 1e-11))
        return sound

    def _call(self, classic: str, modern: str, x: Number, parameters: dict[str, Number]) -> Array:
        if self._is_classic:
            return getattr(self._family, classic)(x, **parameters)
        return _evaluate(self._family, modern, x)

    def _try(self, classic: str, modern: str, x: Number, parameters: dict[str, Number]) -> Array:
        """Call a function that we can do without. SciPy's fallbacks for the far tails raise all sorts."""
        try:
            return self._call(classic, modern, x, parameters)
        except Exception:
            return np.full(np.broadcast_shapes(np.shape(x), *map(np.shape, parameters.values())), np.nan)

    def _log_survival(self, t: Array, parameters: dict[str, Number]) -> Array:
        from scipy.stats import rv_continuous

        if self._is_classic and type(self._family)._logsf is rv_continuous._logsf:
            return np.log(self._family.sf(t, **parameters))  # SciPy's fallback would solve for the median
        return self._call("logsf", "logccdf", t, parameters)

    def _spread(self, t: Number) -> tuple[Array, dict[str, Number]]:
        """Broadcast the times and the swept parameters to one shape."""
        shape = np.broadcast_shapes(np.shape(t), *map(np.shape, self._parameters.values()))
        parameters = {
            name: np.broadcast_to(value, shape) if np.ndim(value) else value
            for name, value in self._parameters.items()
        }
        return np.broadcast_to(np.asarray(t, float), shape), parameters

    def _log_tail(self, t: Array, parameters: dict[str, Number], side: int, own: Array) -> Array:
        """Integrate the density from t to one end of the support. The result is NaN where that fails.

        SciPy's `own` value is kept where it is as near as the integral can tell.
        """
        from scipy.integrate import tanhsinh

        def log_density(x: Array, *values: Array) -> Array:
            return self._call("logpdf", "logpdf", x, dict(zip(parameters, values, strict=True)))

        def ratio(y: Array, t: Array, reach: Array, here: Array, *values: Array) -> Array:
            return np.nan_to_num(np.exp(log_density(t + side * reach * y, *values) - here), posinf=0)

        here = log_density(t, *parameters.values())
        room = np.abs(self._family.support(**parameters)[side > 0] - t)
        step = 1e-6 * np.minimum(room, np.abs(t))
        decay = np.abs(log_density(t - side * step, *parameters.values()) - here) / step
        reach = np.fmin(1 / decay, room)
        # Where the density falls within a rounding error of t, the tail is that of an exponential.
        steep = np.abs(here) > 1e9
        length = np.where(steep, 0.0, room / reach)
        found = tanhsinh(
            ratio, 0, length, args=(t, reach, here, *parameters.values()), rtol=1e-14, minlevel=4, maxlevel=6
        )
        noise = 1e-15 * (np.abs(here) + np.abs(t) / reach)
        area = np.where(found.error <= (1e-12 + noise) * found.integral, found.integral, np.nan)
        result = here + np.log(reach) + np.log(np.where(steep, 1.0, area))
        # The last rounding error before the end of the support cannot be sampled, and may hold much.
        unseen = (1e-15 * np.abs(t) / room) ** np.fmin(room / (reach * area), 1.0)
        return np.where((np.abs(result - own) < 10 * unseen) | (unseen > 0.1) & np.isfinite(own), own, result)


class MixtureLaw(ScipyLaw):
    """A mixture, from its parts. SciPy's own quantiles of it take seconds."""

    has_quantiles = False

    def __init__(self, mixture: Any) -> None:
        super().__init__(mixture, {})
        kept = [
            (part, weight) for part, weight in zip(mixture.components, mixture.weights, strict=True) if weight
        ]
        self._laws, self._weights = [ScipyLaw(part, {}) for part, _ in kept], [weight for _, weight in kept]

    def quantile(self, u: Number) -> Array:
        return np.full(np.shape(u), np.nan)

    def _log_alive(self, t: Number) -> tuple[Array, Array]:
        """Return the parts' cumulative hazards along a last axis, and the logarithms of their shares of R."""
        cumulative = np.stack([law.cumulative_hazard(t) for law in self._laws], axis=-1)
        return cumulative, np.log(self._weights) - cumulative

    def cumulative_hazard(self, t: Number) -> Array:
        cumulative, log_alive = self._log_alive(t)
        failed = (-np.expm1(-cumulative) * self._weights).sum(axis=-1)
        return cumulative_from(np.logaddexp.reduce(log_alive, axis=-1), failed)[()]

    def hazard(self, t: Number) -> Array:
        log_alive = self._log_alive(t)[1]
        shares = np.exp(log_alive - log_alive.max(axis=-1, keepdims=True))
        hazards = np.zeros(shares.shape)
        for part, law in enumerate(self._laws):  # The far tail of a part that is long gone would be dear.
            if (counts := shares[..., part] > 0).any():
                hazards[counts, part] = law.hazard(np.asarray(t, float)[counts])
        mean = (shares * hazards).sum(axis=-1) / shares.sum(axis=-1)
        return np.where(log_alive.max(axis=-1) == -np.inf, np.inf, mean)[()]


def law_of(family: Any, parameters: dict[str, Number]) -> ScipyLaw:
    """Return the law of a family with its parameters, or of a random variable."""
    return MixtureLaw(family) if _parts(family) else ScipyLaw(family, parameters)


def _parts(variable: Any) -> list[Any]:
    return getattr(variable, "components", [])


def _evaluate(variable: Any, name: str, x: Number) -> Array:
    """Call a function of a random variable."""
    if name not in _WAYS:
        return getattr(variable, name)(x)
    # One time beside a truncation would spoil the best way for all.
    x, (lower, upper) = np.asarray(x), variable.support()
    scale = np.maximum(np.abs(x), np.nan_to_num(upper - lower, posinf=0))
    beside = np.abs(x - (lower if name == "cdf" else upper)) < _SLIVER * scale
    result = np.empty(x.shape)
    for group in filter(np.any, (beside, ~beside)):
        result[group] = _by_first_way(variable, name, x[group])
    return result


def _by_first_way(variable: Any, name: str, x: Array) -> Array:
    for function, method, convert in _WAYS[name]:
        with suppress(Exception):
            return convert(getattr(variable, function)(x, method=method).real)
    return getattr(variable, name)(x)


def _select(parameters: dict[str, Number], mask: Mask) -> dict[str, Number]:
    return {name: value[mask] if np.ndim(value) else value for name, value in parameters.items()}
