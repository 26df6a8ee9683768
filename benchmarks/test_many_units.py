"""Many like units that share a load, on 100 times."""

import timeit

import numpy as np
import pytest
from scipy.special import gammainc

import relframe as rf

TAILS = ["reliability", "unreliability"]


def weibull_group(n, k):
    return rf.model("load_sharing", n=n, k=k, life=rf.Weibull(2, 1000), exponent=1.5)


def times_for(group):
    """From zero to twice the mean life, which reaches far into both tails."""
    return np.linspace(0, 2 * float(rf.solve(group).mttf), 100)


def half_out_of(n):
    """Return a call that solves such a group, whose accuracy has been checked."""
    group = weibull_group(n, n // 2)
    t = times_for(group)
    assert rf.solve(group, t).error.max() <= 1e-8
    return lambda: rf.solve(group, t, threads=1)


def test_one_out_of_twenty_against_repyability(compare):
    repyability, surpyval = pytest.importorskip("repyability"), pytest.importorskip("surpyval")
    # The peer takes only a fitted unit, whose ageing rate is exponential in the load. Ours copies its lives.
    n, load = 20, 1.0
    loads = np.repeat([0.05, 1.0], 5)
    lives = 1000 * np.tile([0.37, 0.66, 0.89, 1.14, 1.52], 2) * np.repeat([1.0, 0.1], 5)
    unit = surpyval.WeibullAFT.fit(lives, Z=loads[:, None])
    scale, shape = map(float, unit.dist_params)
    speeds = [float(np.ravel(unit.phi(np.array([[load / working]])))[0]) for working in range(n, 0, -1)]
    group = rf.model("load_sharing", n=n, life=[rf.Weibull(shape, scale / speed) for speed in speeds])
    t = times_for(group)

    def ours():
        return rf.solve(group, t, measures=[*TAILS, "error"], rtol=1e-8)

    def theirs():
        return repyability.LoadSharingModel([unit] * n, load=load).sf(t)

    exact = rf.solve(group, t, measures=TAILS, rtol=1e-10)
    own_error = max(float(np.abs(ours()[name] / exact[name] - 1).max()) for name in TAILS)
    peer_error = np.abs(theirs() - exact.reliability.values).max()
    assert own_error < 1e-8
    assert peer_error < 1e-2
    note = f"relative error {own_error:.0e} in both tails; the peer's absolute error is {peer_error:.0e}"
    compare("1 out of 20 like Weibull units", ours, {"RePyability": theirs}, faster=30, note=note)


def test_the_cost_grows_about_linearly(compare):
    # A large group with a known answer: with exponent 1, gamma lives add up.
    t = np.array([1.5, 2.0, 2.5])
    known = rf.solve(rf.model("load_sharing", n=50, life=rf.Gamma(2, 1), exponent=1), t)
    np.testing.assert_allclose(known.unreliability, gammainc(100, 50 * t), rtol=1e-8)
    compare("50 out of 100 like units", half_out_of(100), {"5 out of 10": half_out_of(10)}, within=20)


def test_200_units_against_20(compare):
    compare("100 out of 200 like units", half_out_of(200), {"10 out of 20": half_out_of(20)}, within=12)


def test_the_slowest_of_random_ordinary_groups(compare, request, monkeypatch):
    monkeypatch.syspath_prepend(request.config.rootpath / "tests")
    from solvers.ordinary import TIMES, ordinary_group

    def solver(seed):
        return lambda: rf.solve(ordinary_group(seed)[1], TIMES, threads=1)  # A new life needs a new table.

    seeds = range(1 if request.config.getoption("--smoke") else 40)
    ranked = sorted(seeds, key=lambda seed: timeit.timeit(solver(seed), number=1))
    slowest, median = ranked[-1], ranked[len(ranked) // 2]
    work, note = "the slowest of 40 ordinary groups", ordinary_group(slowest)[0]
    compare(work, solver(slowest), {"the median": solver(median)}, within=100, note=note)


def test_peak_memory(peak_memory):
    code = """
import numpy as np, relframe as rf
for n, k in [(20, 1), (100, 50)]:
    group = rf.model("load_sharing", n=n, k=k, life=rf.Weibull(2, 1000), exponent=1.5)
    rf.solve(group, np.linspace(0, 2 * float(rf.solve(group).mttf), 100))
"""
    peak_memory("1 out of 20 and 50 out of 100 like units", code, limit=500)
