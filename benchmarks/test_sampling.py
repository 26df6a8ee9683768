"""Quasi-Monte Carlo against plain simulation, and a compiled hazard against the built-in one."""

import inspect

import numpy as np
import pytest
from distributions.cython_example import build_example
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

import relframe as rf

T = np.linspace(500, 1500, 100)
RTOL = 1e-3
PEER_LIVES = 2**19
Z_99 = 2.576


def eight_unlike():
    """Shapes and scales (unit, number failed) of eight units, of which two must work."""
    failed = np.arange(7)
    shapes = np.array([1.35, 1.63, 2.64, 2.25, 1.37, 1.98, 2.06, 1.49])[:, None] - 0.04 * failed
    scales = np.array([1388, 891, 1113, 1213, 1145, 1269, 1390, 1565])[:, None] * (1 - failed / 8) ** 1.2
    return shapes, scales


def solve(t, rtol):
    units = [list(map(rf.Weibull, *row)) for row in zip(*eight_unlike(), strict=True)]
    model = rf.model("load_sharing", k=2, units=units)
    return rf.solve(model, t, measures=["unreliability", "error"], rtol=rtol, threads=1)


def simulate(batch=4096):
    """The share failed by each time, in batches that fit the cache."""
    shapes, scales = (table.T[:, :, None] for table in eight_unlike())
    random, lives, paths = np.random.default_rng(0), [], np.arange(batch)
    for _ in range(PEER_LIVES // batch):
        threshold, used, clock = random.standard_exponential((8, batch)), np.zeros((8, batch)), 0.0
        for level, (shape, scale) in enumerate(zip(shapes, scales, strict=True)):
            age = used ** (1 / shape) if level else 0.0
            wait = scale * (threshold ** (1 / shape) - age)
            first = wait.argmin(axis=0)
            gap = wait[first, paths]
            clock = clock + gap
            if level < 6:
                used = (age + gap / scale) ** shape
                threshold[first, paths] = 1e30
        lives.append(clock)
    return np.searchsorted(np.sort(np.concatenate(lives)), T) / PEER_LIVES


def test_eight_unlike_units(compare):
    found = solve(T, RTOL)
    assert found.attrs["method"] == "quasi_monte_carlo"
    assert found.error.max() <= RTOL
    exact = found.unreliability.values
    peer_error = Z_99 * np.sqrt((1 - exact) / (exact * PEER_LIVES))
    assert np.all(np.abs(simulate() / exact - 1) < 1.5 * peer_error + RTOL)
    compare(
        "eight unlike units, 100 times, 1e-3",
        lambda: solve(T, RTOL),
        {"NumPy simulation": simulate},
        faster=50,
        peer_scale=(peer_error.max() / RTOL) ** 2,
        note=f"unreliability from {exact[0]:.1e} to {exact[-1]:.2f}; peer scaled to equal error",
    )


def test_eight_unlike_units_memory(peak_memory):
    source = "".join(map(inspect.getsource, (eight_unlike, solve)))
    code = f"import numpy as np, relframe as rf\n{source}solve(np.linspace(500, 1500, 100), {RTOL})"
    peak_memory("eight unlike units, 100 times, 1e-3", code, limit=500)


@pytest.mark.parametrize(("peer", "within"), [("Weibull", 3), ("Gamma", 1.5)])
def test_cython_hazard_in_a_sweep(compare, tmp_path, peer, within):
    bearing = build_example(tmp_path)
    kernels = {name: LowLevelCallable.from_cython(bearing, name) for name in ("hazard", "cumulative_hazard")}
    compiled = rf.Hazard(**kernels, parameters={"rate": 0, "shape": 2.5, "scale": 9000})
    exponent, t = rf.axis("exponent", np.linspace(0.5, 3, 500)), np.linspace(100, 12_000, 100)

    def sweep(life):
        model = rf.model("load_sharing", units=[life, life.accelerated(1.3)], exponent=exponent)
        return rf.solve(model, t, measures=["reliability", "unreliability"], threads=1).to_dataarray()

    built_in = rf.Weibull(2.5, 9000)
    assert_allclose(sweep(compiled), sweep(built_in), rtol=2e-8)
    # Only Weibull lives have a kernel of their own; the other built-in ones are tabulated, as this one is.
    other = rf.Gamma(2.5, 3200) if peer == "Gamma" else built_in
    work = "a Cython hazard, 500 pairs on 100 times"
    compare(work, lambda: sweep(compiled), {f"built-in {peer}": lambda: sweep(other)}, within=within)
