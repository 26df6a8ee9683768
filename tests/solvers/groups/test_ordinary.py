import numpy as np
import pytest
from solvers.ordinary import TIMES, ordinary_group

import relframe as rf


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(28))
def test_an_ordinary_group_needs_no_warning_and_no_samples(seed):
    name, model = ordinary_group(seed)
    result = rf.solve(model, TIMES)
    assert result.error.max() <= 1e-8, name
    assert "monte_carlo" not in result.attrs["method"], name
    middle = result.isel(t=int(np.abs(result.unreliability - 0.5).argmin("t")))
    if "mixture" not in name and middle.unreliability > 0.1:  # SciPy's mixtures are slow to draw from.
        sampled = rf.solve(model, middle.t.item(), measures=["unreliability"], method="simulation", rtol=0.03)
        np.testing.assert_allclose(middle.unreliability, sampled.unreliability, rtol=0.05, err_msg=name)


def test_a_plant_s_mean_and_b_life_fit_its_curve():
    pumps = rf.model("load_sharing", n=4, life=rf.Weibull(2.2, 9000), exponent=1.5)
    spares = rf.model("standby", n=4, k=2, active=rf.Weibull(1.5, 6000), dormant=rf.Weibull(1.5, 2e4))
    plant = rf.model("series", blocks=[pumps, spares])
    found = rf.solve(plant, measures=["mttf", "b10"])
    x, weights = np.polynomial.legendre.leggauss(120)
    curve = rf.solve(plant, 30_000 * ((x + 1) / 2) ** 2, measures=["reliability"]).reliability
    np.testing.assert_allclose(found.mttf, 15_000 * (weights * (x + 1)) @ curve.values, rtol=1e-8)
    np.testing.assert_allclose(rf.solve(plant, found.b10.item()).unreliability, 0.1, rtol=1e-7)


def test_many_times_of_wholly_unlike_units_agree_with_single_ones():
    units = [
        [rf.Weibull(2 + 0.3 * i - 0.2 * j, (9000 + 500 * i) / (1 + j)) for j in range(3)] for i in range(3)
    ]
    model, t = rf.model("load_sharing", units=units), np.linspace(0, 15_000, 301)
    many, single = rf.solve(model, t).isel(t=[1, 2, 77, 299]), rf.solve(model, t[[1, 2, 77, 299]], rtol=1e-10)
    for name in ("unreliability", "reliability", "pdf", "hazard", "mttf"):
        assert (abs(many[name] / single[name] - 1) <= many.error + 1e-10).all(), name
