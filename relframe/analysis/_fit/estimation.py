"""From a likelihood to estimates with their intervals, or to the reason that there are none."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from relframe._base import Array, ModelError
from relframe._parameters.spec import Spec
from relframe.analysis._family import Family
from relframe.analysis._fit.domains import POSITIVE, REAL, domain_of
from relframe.analysis._fit.maximum import NO_CHANGE, Peak, Profile, climb, sharpened
from relframe.problems import Problem, problem_of

_FIRST_STEP = 0.2  # relative
_DECADES = 10.0 ** np.arange(-12, 13)
_ON_THE_END = 1e-3  # in standard errors


class Estimates(NamedTuple):
    """Arrays over the parameters, and what the user must be told of them."""

    value: Array
    covariance: Array
    lower: Array
    upper: Array
    log_likelihood: float
    warnings: list[str]


class Estimation:
    """Some parameters of a family, and the log-likelihood of its problems."""

    def __init__(self, family: Family, names: Sequence[str], likelihood: Callable[[Problem], float]) -> None:
        self.family, self.names, self.likelihood = family, names, likelihood
        self.domains = [domain_of(family, name) for name in names]

    def model(self, values: Any) -> Spec:
        """Return the model with these values."""
        return self.family.build(dict(zip(self.names, map(float, values), strict=True)))

    def values(self, x: Any) -> Array:
        """Return the values at some coordinates."""
        return np.array([domain.value(own) for domain, own in zip(self.domains, x, strict=True)])

    def coordinates(self, values: Any) -> Array:
        """Undo `values`."""
        return np.array(
            [domain.coordinate(own) for domain, own in zip(self.domains, values, strict=True)], dtype=float
        )

    def at(self, x: Array) -> float:
        """Return the log-likelihood, or -inf where the model is not valid or gives none."""
        try:
            found = self.likelihood(problem_of(self.model(self.values(x))))
        except (ModelError, ArithmeticError):
            return -np.inf
        return found if np.isfinite(found) else -np.inf

    def _steps(self, x: Array) -> Array:
        return _FIRST_STEP * np.array(
            [
                1.0 if domain is POSITIVE else max(abs(own), 1.0) if domain is REAL else abs(own) or 1e-3
                for domain, own in zip(self.domains, x, strict=True)
            ]
        )

    def start(self, values: Array) -> Array:
        """Return coordinates to climb from. A value of 0, or an impossible one, is sought by decades."""
        x = self.coordinates(values)
        for number, domain in enumerate(self.domains):
            if x[number] in domain.ends or self.at(x) == -np.inf:
                trials = np.tile(x, (len(_DECADES), 1))
                trials[:, number] = domain.coordinate(_DECADES * (values[number] or 1.0))
                heights = np.array(list(map(self.at, trials)))
                if heights.max() > -np.inf:
                    # Of those that are as good, the largest is the furthest from a flat end.
                    x = trials[np.flatnonzero(heights > heights.max() - 1)[-1]]
        return x

    def best(self, x: Array, held: Mapping[int, float] | None = None) -> Peak:
        """Return the highest point that a climb finds, with some coordinates held at given values."""
        x, free = x.copy(), [number for number in range(len(x)) if number not in (held or ())]
        x[list(held or ())] = list((held or {}).values())

        def whole(y: Array) -> Array:
            found = x.copy()
            found[free] = y
            return found

        peak = climb(lambda y: self.at(whole(y)), x[free], self._steps(x)[free])
        return Peak(self.coordinates(self.values(whole(peak.x))), peak.value)

    def estimates(self, x: Array, confidence: float) -> Estimates:
        """Maximise from some coordinates, and profile each parameter."""
        rough = self.best(x)
        peak = sharpened(self.at, rough, self._steps(rough.x))
        if peak.axes is None:
            self._require_determined(peak, range(len(x)))
            raise ModelError(
                f"the fit did not converge; it stopped at {self._listed(peak.x)}, where the likelihood has "
                "no smooth peak. It may grow without bound, as when a failure-free period nears the first "
                "failure or all failures are at one time; start from other values, or fit fewer parameters"
            )
        level, warnings = float(scipy.special.ndtri((1 + confidence) / 2)), []
        # Past a closed end the coordinate is a mirror image.
        signs = np.array([np.sign(d.slope(own)) or 1.0 for d, own in zip(self.domains, peak.x, strict=True)])
        peak = Peak(self.coordinates(self.values(peak.x)), peak.value, signs[:, None] * peak.axes)
        assert peak.axes is not None
        x, limits, spread = peak.x.copy(), np.empty((2, len(x))), np.linalg.norm(peak.axes, axis=1)
        slopes, highest = np.empty(len(x)), peak.value
        for number, (name, domain) in enumerate(zip(self.names, self.domains, strict=True)):
            profile = Profile(self.at, peak, number)
            reach = partial(profile.limit, level, is_logarithm=domain is POSITIVE)
            limits[:, number] = reach(-1, domain.ends[0]), reach(1, domain.ends[1])
            highest, slopes[number] = max(highest, profile.highest), domain.slope(x[number])
            if np.isinf(limits[:, number]).any():
                self._require_determined(peak, [number])
                sides = " or ".join(np.array(["lower", "upper"])[np.isinf(limits[:, number])])
                warnings.append(f"the data set no {sides} limit to {name}, so its estimate says little")
            for end in domain.ends:
                if abs(x[number] - end) < _ON_THE_END * spread[number]:
                    x[number], slopes[number] = end, np.nan
                    warnings.append(
                        f"{name} is best at {domain.value(end):g}, the end of its range, so it has an "
                        "interval but no standard error"
                    )
        if highest > peak.value + 10 * NO_CHANGE:
            warnings.append("the likelihood is higher elsewhere than at this peak; try other starting values")
        axes = slopes[:, None] * peak.axes
        return Estimates(
            self.values(x),
            axes @ axes.T,
            self.values(limits[0]),
            self.values(limits[1]),
            peak.value,
            warnings,
        )

    def _listed(self, x: Array) -> str:
        return ", ".join(
            f"{name}={value:.6g}" for name, value in zip(self.names, self.values(x), strict=True)
        )

    def _require_determined(self, peak: Peak, numbers: Any) -> None:
        """Refuse if a quite different value of a parameter fits just as well, once the others adapt."""
        shifts = 2 * self._steps(peak.x)
        if peak.axes is not None:  # A true peak may be very wide.
            shifts = np.clip(np.linalg.norm(peak.axes, axis=1) / 4, shifts, 20 * shifts)
        loose = [
            self.names[number]
            for number in numbers
            if any(
                abs(self.best(peak.x, {number: peak.x[number] + side * shifts[number]}).value - peak.value)
                < 10 * NO_CHANGE
                for side in (-1, 1)
            )
        ]
        if loose:
            raise ModelError(
                f"the data cannot determine {' and '.join(loose)}: other values than {self._listed(peak.x)} "
                f"fit just as well. Give {'it' if len(loose) == 1 else 'one of them'} a value and leave it "
                "out of parameters, or add records that show its effect"
            )
