import numpy as np
import pytest
import xarray as xr
from scipy.special import gammainc

import relframe as rf
from relframe._solvers.groups.compiled import CompiledGroup


@pytest.fixture
def solved(monkeypatch):
    """The numbers of designs that kernels were built for."""
    counts, build = [], CompiledGroup.__init__

    def counting(self, problem, size):
        build(self, problem, size)
        counts.append(self.kernel.lives.size)

    monkeypatch.setattr(CompiledGroup, "__init__", counting)
    return counts


def test_scattered_designs_are_interpolated_to_their_closed_form(solved):
    rng, design = np.random.default_rng(0), rf.axis("design", np.arange(6000))
    shape, scale = (design.copy(data=rng.uniform(*ends, design.size)) for ends in [(1.5, 2.0), (9.0, 11.0)])
    model = rf.model("load_sharing", n=5, life=rf.Gamma(shape, scale), exponent=1)
    result = rf.solve(model, [0, 8], measures=["unreliability", "mttf", "error"])
    assert sum(solved) < design.size / 3
    assert result.error.max() <= 1e-8
    assert not result.unreliability.sel(t=0).any()
    late = result.sel(t=8)
    assert (abs(late.unreliability / gammainc(5 * shape, 5 * 8 / scale) - 1) <= late.error).all()
    np.testing.assert_allclose(result.mttf, shape * scale, rtol=1e-8)


@pytest.mark.thorough
def test_a_long_axis_gives_what_its_designs_do_on_any_number_of_threads(solved):
    def group(shape):
        return rf.model("standby", n=3, active=rf.Weibull(shape, 1000), switch=0.95)

    shapes, asked = (
        rf.axis("shape", np.linspace(1.2, 3, 2400)),
        {"measures": ["hazard", "reliability", "b10"]},
    )
    result = rf.solve(group(shapes), [500, 4000], threads=1, **asked)
    assert sum(solved) < shapes.size / 5
    xr.testing.assert_equal(result, rf.solve(group(shapes), [500, 4000], threads=2, **asked))
    xr.testing.assert_allclose(
        result.isel(shape=[0, 777]),
        rf.solve(group(shapes[[0, 777]]), [500, 4000], **asked),
        rtol=2e-8,
        atol=0,
    )


def test_designs_on_both_sides_of_an_onset_are_solved_one_by_one():
    location = rf.axis("location", np.linspace(0, 1.3, 2048))
    model = rf.model("load_sharing", n=3, life=rf.Weibull(1, 1, location), exponent=1)
    result = rf.solve(model, 1.0, measures=["unreliability"], rtol=1e-6)
    np.testing.assert_allclose(result.unreliability, gammainc(3, 3 * np.maximum(1 - location, 0)), rtol=1e-6)
