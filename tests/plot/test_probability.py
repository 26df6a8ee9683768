import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import relframe as rf
from relframe._results.files import save_netcdf

TIMES = [310, 480, 650, 720, 905, 1100, 1420]


def drawn(fit):
    ax = rf.plot.probability(fit, ax=Figure().add_subplot())
    ax.figure.savefig(io.BytesIO())
    return ax


def bend(ax):
    """How far the fitted line strays from straight, in pixels."""
    x, y = ax.transData.transform(ax.lines[1].get_xydata()).T
    return np.abs(np.polyval(np.polyfit(x, y, 1), x) - y).max()


def shows_every_point(ax):
    places = (ax.transData + ax.transAxes.inverted()).transform(ax.lines[0].get_xydata())
    return ((places > 0) & (places < 1)).all()


@pytest.mark.thorough
@pytest.mark.parametrize("life", [rf.Weibull(2, 900), rf.Lognormal(6, 1), rf.Normal(800, 300)])
def test_a_life_is_straight_on_its_own_paper(life):
    fit = rf.analysis.fit(life, {"time": TIMES})
    ax = drawn(fit)
    assert ax.get_title("right") == f"{type(life).__name__} paper"
    assert bend(ax) < 1e-6
    assert shows_every_point(ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), fit.observed_unreliability)


def test_a_group_takes_the_paper_of_its_units():
    group = rf.model("load_sharing", n=2, life=rf.Lognormal(6, 1), exponent=1)
    ax = drawn(rf.analysis.fit(group, {"system": [1, 2, 3] * 2, "time": TIMES[:6]}, ["life.mu"]))
    assert (ax.get_title("right"), ax.get_xlabel()) == ("Lognormal paper", "Age at the first load")
    assert bend(ax) < 1e-6


def test_a_stored_fit_of_rare_failures_has_its_counts_units_and_per_cent(tmp_path):
    records = {"time": [10, 20, 30, 100], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 10**6]}
    fit = rf.analysis.fit(rf.Exponential(1e-7), records, time_unit="h")
    save_netcdf(tmp_path / "a.nc", rf.solve(rf.Exponential(1), 1), {"fit": fit})
    ax = drawn(rf.open_result(tmp_path / "a.nc", "fit"))
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["observed: 3 of 1,000,003 failed", "fitted: rate = 3e-8"]
    assert ax.get_xlabel() == "Age (h)"
    assert {label.get_position()[1]: label.get_text() for label in ax.get_yticklabels()}[1e-6] == "1e-4"
    assert shows_every_point(ax)


@pytest.mark.thorough
@pytest.mark.parametrize("points", [0, 1, 400])
def test_any_number_of_points_has_a_labelled_scale(points):
    fit = rf.analysis.fit(rf.Exponential(0.01), {"time": np.arange(1, 401)})
    ax = drawn(fit.isel(age=slice(points)))
    assert len(ax.lines[0].get_xdata()) == points
    assert len(ax.get_yticks()) >= 2
    assert shows_every_point(ax)
    assert bool(ax.texts) == (not points)


def test_what_is_no_whole_fit_is_refused():
    fit = rf.analysis.fit(rf.Exponential(0.01), {"time": TIMES})
    for wrong in (None, rf.solve(rf.Exponential(1), 1), fit.estimate, fit[["estimate"]]):
        with pytest.raises(rf.ModelError, match=r"whole result of rf\.analysis\.fit"):
            rf.plot.probability(wrong)
