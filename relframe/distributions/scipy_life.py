"""A ``scipy.stats`` distribution as a life."""

from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from relframe._base import ModelError, Number, brief, unknown
from relframe._numerics.floats import quiet
from relframe._parameters.numbers import Real, require
from relframe.distributions._scipy_tails import ScipyLaw, law_of
from relframe.distributions.base import Distribution
from relframe.distributions.derived import DerivedLife
from relframe.distributions.standard import Exponential, Gamma, Lognormal, Normal, Weibull

_DISCRETE = "scipy: the distribution is discrete, but a life is continuous; use one such as weibull_min"


def _family(name: str) -> Any:
    from scipy import stats

    family = vars(stats).get(name)
    if isinstance(family, stats.rv_discrete):
        raise ModelError(_DISCRETE)
    if not isinstance(family, stats.rv_continuous):
        names = [known for known, value in vars(stats).items() if isinstance(value, stats.rv_continuous)]
        raise ModelError(unknown("scipy.stats distribution", name, names))
    return family


def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _take_apart(frozen: Any) -> tuple[Any, dict[str, Any]]:
    """Return a frozen distribution's family, by name if it is SciPy's own, and its parameters."""
    from scipy import stats

    if isinstance(frozen.dist, stats.rv_discrete):
        raise ModelError(_DISCRETE)
    parameters = dict(zip(_parameter_names(frozen.dist), frozen.args, strict=False)) | frozen.kwds
    is_standard = type(vars(stats).get(frozen.dist.name)) is type(frozen.dist)
    return frozen.dist.name if is_standard else frozen.dist, parameters


def _support(variable: Any) -> Any:
    try:
        return variable.support()
    except TypeError:
        raise ModelError(
            f"SciPy cannot evaluate {brief(variable)}, as when a truncated family's own ends depend on its "
            "parameters; give the life as rf.Hazard(cumulative_hazard=...)"
        ) from None


class ScipyLife(Distribution):
    """Any continuous distribution of ``scipy.stats``.

    In Python, give the frozen distribution itself wherever a life goes.

    Parameters
    ----------
    distribution : str or SciPy distribution
        A name such as ``"fisk"``, a frozen distribution, or a random variable.
    parameters : mapping, optional
        With a name: its shapes, ``loc`` and ``scale``.
    """

    type = "scipy"

    distribution: Any
    parameters: dict[str, Real] = Field(default_factory=dict)

    def __init__(self, /, *args: Any, **given: Any) -> None:
        frozen = args[0] if len(args) == 1 else given.get("distribution")
        if hasattr(frozen, "dist") and hasattr(frozen, "kwds") and len(args) + len(given) == 1:
            args, given = _take_apart(frozen), {}
        super().__init__(*args, **given)

    def check(self) -> None:
        from scipy import stats

        given = self._family
        if isinstance(given, stats.rv_discrete) or any(
            base.__name__ == "DiscreteDistribution" for base in type(given).__mro__
        ):
            raise ModelError(_DISCRETE.removeprefix("scipy: "))
        if isinstance(given, stats.rv_continuous):
            names = _parameter_names(given)
            for name in self.parameters:
                if name not in names:
                    raise ModelError(unknown(f"parameter of {given.name}", name, names))
            is_bare = given is self.distribution and given is vars(stats).get(given.name)
            if set(names[:-2]) - set(self.parameters) or (is_bare and not self.parameters):
                call = ", ".join(f"{name}=..." for name in names if name != "loc")
                raise ModelError(
                    f"{given.name} is not frozen; give its parameters, as in {given.name}({call})"
                )
        elif isinstance(given, type) or not hasattr(given, "logccdf") or self.parameters:
            raise ModelError(
                "distribution must be a frozen, continuous, one-dimensional scipy.stats distribution, "
                f"such as scipy.stats.fisk(c=3, scale=9000), but is {brief(given)}"
            )
        elif np.ndim(_support(given)[0]):
            raise ModelError("the random variable has arrays as parameters; give it single numbers")
        if not any(hasattr(value, "dims") for value in self.parameters.values()):
            self._law.support()

    def simplest(self) -> Distribution:
        """Return the built-in distribution that is the same as this one, or else this one."""
        name = self.distribution if isinstance(self.distribution, str) else ""
        given = self.parameters
        location, scale = given.get("loc", 0.0), given.get("scale", 1.0)
        if name == "norm":
            return Normal(location, scale)
        if name in ("weibull_min", "expon", "rayleigh") and np.all(location >= 0):
            if name == "expon" and not np.any(location):
                return Exponential(1 / scale)
            shape = {"expon": 1.0, "rayleigh": 2.0}.get(name, given.get("c"))
            return Weibull(shape, scale * 2**0.5 if name == "rayleigh" else scale, location)
        if name in ("gamma", "erlang") and not np.any(location):
            return Gamma(given["a"], scale)
        if name == "lognorm" and not np.any(location):
            return Lognormal(np.log(scale), given["s"])
        return self

    @quiet
    def cumulative_hazard(self, t: Number) -> Number:
        return self._law.cumulative_hazard(t)

    @quiet
    def hazard(self, t: Number) -> Number:
        return self._law.hazard(t)

    @quiet
    def inverse_cumulative_hazard(self, u: Number) -> Number:
        law = self._law
        lower, upper = law.support()
        t = law.quantile(u) if law.has_quantiles or np.any(lower < 0) else np.nan * np.add(u, lower)
        # Allow for the rounding of t, which matters at the ends of the support.
        margin = 1e-14 * np.abs(t)
        right = law.cumulative_hazard(t - margin) <= np.multiply(u, 1 + 1e-13)
        right &= law.cumulative_hazard(t + margin) >= np.multiply(u, 1 - 1e-13)
        is_positive = u > law.cumulative_hazard(0.0)
        if (redo := ~right & is_positive).any():
            t = np.where(redo, self._derived.inverse(np.where(redo, u, 0.0)), t)
        if (redo := np.isnan(t) & ~is_positive & np.greater(u, 0)).any():
            # Our inversion looks at positive times only, and 1 / H(−t) rises with those.
            mirrored = DerivedLife("'scipy'", None, lambda t: 1 / law.cumulative_hazard(-t), ())
            t = np.where(redo, -mirrored.inverse(np.where(redo, np.divide(1, u), 0.0)), t)
        return np.where(np.equal(u, 0), lower, np.minimum(t, upper))[()]

    def failure_free_period(self) -> Number:
        return np.maximum(self._law.support()[0], 0.0)

    def kinks(self) -> tuple[Number, ...]:
        times = (*self._law.support(), *self._law.corners())
        return tuple(np.maximum(time, 0.0) for time in times if np.any((time > 0) & (time < np.inf)))

    @property
    def _family(self) -> Any:
        return _family(self.distribution) if isinstance(self.distribution, str) else self.distribution

    @cached_property
    def _law(self) -> ScipyLaw:
        law = law_of(self._family, self.parameters)
        require(
            ~np.isnan(law.support()[0]),
            f"SciPy does not accept the parameters of {getattr(self._family, 'name', 'this distribution')}; "
            "see its documentation for their ranges",
        )
        return law
