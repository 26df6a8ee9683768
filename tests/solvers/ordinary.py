"""Random groups of the kind that engineers have: a few units, with every kind of life."""

import numpy as np
from scipy import stats

import relframe as rf

_WEIBULL = stats.make_distribution(stats.weibull_min)


def _shape(rng):
    return float(np.exp(rng.uniform(np.log(0.5), np.log(5))))


def _function(shape, scale):
    return rf.Hazard(lambda t: 0.1 / scale + shape / scale * (t / scale) ** (shape - 1))


def _mixture(rng, scale):
    parts = [_WEIBULL(c=_shape(rng)) * scale * rng.uniform(0.02, 0.3), _WEIBULL(c=_shape(rng)) * scale]
    return stats.Mixture(parts, weights=[0.1, 0.9])


LIVES = {
    "weibull": lambda rng, scale: rf.Weibull(_shape(rng), scale),
    "delayed": lambda rng, scale: rf.Weibull(_shape(rng), scale, scale * rng.uniform(0.02, 0.4)),
    "gamma": lambda rng, scale: rf.Gamma(_shape(rng), scale / 2),
    "lognormal": lambda rng, scale: rf.Lognormal(np.log(scale), 0.7 / _shape(rng)),
    "normal": lambda rng, scale: rf.Normal(scale, scale * rng.uniform(0.1, 0.4)),
    "bounded": lambda rng, scale: stats.uniform(scale * rng.choice([0, 0.3]), 1.5 * scale),
    "piecewise": lambda rng, scale: rf.PiecewiseHazard(
        times=[0, scale * rng.uniform(0.1, 0.4), scale * rng.uniform(0.6, 1.2)],
        rates=(rng.uniform(0.3, 3, 3) / scale).tolist(),
    ),
    "mixture": _mixture,
    "function": lambda rng, scale: _function(_shape(rng), scale),
}
TIMES = np.linspace(0, 12_000, 25)


def ordinary_group(seed):
    """Return a name and a group: up to eight like units, or four unlike ones."""
    rng = np.random.default_rng(seed)
    kinds = []

    def life(stretch=1.0):
        kinds.append(str(rng.choice(list(LIVES))))
        return LIVES[kinds[-1]](rng, stretch * rng.uniform(3000, 9000))

    is_alike, is_standby = rng.random(2) < [0.65, 0.5]
    n = int(rng.integers(2, 9 if is_alike else 5))
    parameters = {"k": int(rng.integers(1, n))}
    if is_alike:
        parameters |= {"n": n, "active" if is_standby else "life": life()}
    else:
        parameters["units"] = [life() for _ in range(n)]
    if is_standby:
        parameters |= {"switch": rng.choice([1, 0.98]), "retry": bool(rng.random() < 0.3)}
        if rng.random() < 0.5:
            parameters["dormant"] = life(4.0)
    else:
        parameters["exponent"] = rng.uniform(0.3, 2.5)
    family = "standby" if is_standby else "load_sharing"
    warm = " warm" * ("dormant" in parameters)
    return f"{parameters['k']} of {n}{warm} {family}: {', '.join(kinds)}", rf.model(family, **parameters)
