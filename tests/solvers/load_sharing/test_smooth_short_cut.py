"""The short cut for smooth lives against the general integral, to which an early kink diverts."""

import mpmath
import numpy as np
import pytest
import xarray as xr

import relframe as rf

CURVES = ["reliability", "unreliability", "pdf", "hazard"]


def kinked(life):
    class Kinked(type(life)):
        def kinks(self):
            return (1e-12,)

    return Kinked(**dict(life))


def group(n, alike, kinds, diverted, designs=30):
    rng = np.random.default_rng(n + bool(alike))

    def life():
        draws = np.exp(rng.uniform(np.log([0.2, 0.05]), np.log([20, 20]), (designs, 2))).T
        shape, scale = (xr.DataArray(values, dims="design") for values in draws)
        kind = kinds[rng.integers(len(kinds))]
        if kind is rf.Weibull:
            return kind(shape, scale, 1e-200 * diverted)
        smooth = kind(np.log(scale), 1 / np.sqrt(shape)) if kind is rf.Lognormal else kind(shape, scale)
        return kinked(smooth) if diverted else smooth

    if alike == "exponent":
        return rf.model("load_sharing", n=n, k=n - 1, life=life(), exponent=2)
    lives = {"n": n, "life": [life(), life()]} if alike else {"units": [[life(), life()] for _ in range(n)]}
    return rf.model("load_sharing", k=n - 1, **lives)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "kinds", [[rf.Weibull], [rf.Lognormal, rf.Gamma, rf.Weibull]], ids=["weibull", "mixed"]
)
@pytest.mark.parametrize(("n", "alike"), [(2, False), (2, "exponent"), (5, True), (3, False)])
def test_it_is_within_its_stated_error(n, alike, kinds, every_simd_path):
    t = np.geomspace(1e-3, 4, 11)
    general = rf.solve(group(n, alike, kinds, True), t, measures=[*CURVES, "error"])
    for measures in (["unreliability"], ["reliability"], CURVES):
        quick = rf.solve(group(n, alike, kinds, False), t, measures=[*measures, "error"], rtol=1e-6)
        for name in measures:
            allowed = (quick.error + general.error) * general[name] + 1e-260
            assert (abs(quick[name] - general[name]) <= allowed).all(), name


def test_both_ways_find_survival_after_a_very_early_first_failure():
    # Only a survivor that is still almost new lasts in its sharp second life: after a failure at 1e-25 t.
    def reliability(location):
        lives = [rf.Weibull(0.28, 0.07, location), rf.Weibull(18.67, 3.28, location)]
        return rf.solve(rf.model("load_sharing", n=2, life=lives), 1.93, measures=["reliability"]).reliability

    def integrand(log_u):
        u = mpmath.exp(log_u)
        rest = 1.93 - 0.07 * u ** (1 / 0.28)
        return 2 * u * mpmath.exp(-u - (u ** (1 / 18.67) + rest / 3.28) ** 18.67)

    last = 0.28 * np.log(1.93 / 0.07)
    expected = mpmath.quad(integrand, [*range(-60, 0, 2), *np.linspace(0, last, 20)]) + np.exp(
        -2 * np.exp(last)
    )
    np.testing.assert_allclose([reliability(0), reliability(1e-200)], float(expected), rtol=1e-8)


@pytest.mark.parametrize(
    "kinds", [[rf.Weibull], [rf.Lognormal, rf.Gamma, rf.Weibull]], ids=["weibull", "mixed"]
)
@pytest.mark.parametrize(("n", "alike"), [(2, False), (2, "exponent"), (5, True)])
def test_the_mean_of_a_pair_is_the_area_under_its_reliability(n, alike, kinds):
    area, quick = (
        rf.solve(group(n, alike, kinds, diverted, 12), measures=["mttf", "error"]) for diverted in (1, 0)
    )
    assert (abs(quick.mttf / area.mttf - 1) <= quick.error + area.error).all()
