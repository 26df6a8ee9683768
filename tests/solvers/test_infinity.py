import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import relframe as rf

M, INF = rf.model, np.inf
RACE = M("markov", transitions=[["ok", "safe", 2], ["ok", "bad", 1]], down="bad")


def pump(**changes):
    return M("repairable_group", **{"n": 1, "failure": 1e-3, "repair": 0.1} | changes)


def cycle(*then, transitions=(("ok", "bad", 1e-3),)):
    phase = {"model": M("markov", transitions=transitions, up="ok"), "duration": 128, "then": then}
    return M("phased_mission", cycle=True, phases=[phase])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "limits"),
    [
        (
            RACE,
            {
                "unreliability": 1 / 3,
                "cumulative_hazard": np.log(1.5),
                "hazard": 0,
                "mean_unavailability": 1 / 3,
            },
        ),
        (pump(n=3, crews=3), {"state_probability": stats.binom.pmf(range(4), 3, 1 / 101), "reliability": 0}),
        (pump(), {"failure_frequency": 0.1 / 101, "mean_unavailability": 1 / 101, "cumulative_hazard": INF}),
        (pump(n=2), {"hazard": (0.103 - np.sqrt(0.103**2 - 8e-6)) / 2, "pdf": 0}),
        (pump(n=500, k=490, crews=500), {"unavailability": stats.binom.sf(10, 500, 1 / 101)}),
        (pump(failure=rf.Gamma(3, 10)), {"unavailability": 0.5, "mean_unavailability": 0.5, "hazard": 0.1}),
        (pump(failure=rf.Weibull(2, 10)), {"availability": 0, "failure_frequency": 0.1}),
        (rf.Weibull(0.5, 9), {"hazard": 0, "reliability": 0, "cumulative_hazard": INF}),
        (rf.Weibull(20, 9), {"hazard": INF, "pdf": 0, "unreliability": 1}),
        (stats.pareto(3), {"hazard": 0}),
        (rf.Lognormal(1, 2), {"hazard": 0}),
        (stats.uniform(1, 2), {"hazard": INF, "reliability": 0}),
        (stats.lomax(0.5), {"hazard": 0, "reliability": 0, "cumulative_hazard": INF}),
        (rf.Hazard(lambda t: np.exp(-t)), {"reliability": np.exp(-1), "hazard": 0}),
        (rf.Hazard(lambda t: 2 * t**2 / (1 + t**2)), {"hazard": 2}),
        (M("standby", n=4, active=rf.Gamma(2.5, 400)), {"hazard": 1 / 400, "unreliability": 1}),
        (
            M("load_sharing", n=6, life=rf.Gamma(2, 100), exponent=1),
            {"hazard": 0.06, "cumulative_hazard": INF},
        ),
        (
            M("parallel", blocks=[RACE, pump()]),
            {"birnbaum_importance": [1 / 101, 1 / 3], "availability": 302 / 303},
        ),
        (M("series", blocks=[pump()] * 2), {"mean_failure_frequency": 2e-3 / 1.01**2}),
        (M("survivor", block=RACE, age=1), {"reliability": 2 / (2 + np.exp(-3))}),
        (M("beta_factor", n=2, independent=rf.Weibull(3, 2), common=rf.Weibull(3, 4)), {"beta": 1 / 9}),
        (cycle(["bad", "ok"]), {"mean_unavailability": 1 + np.expm1(-0.128) / 0.128, "reliability": 0}),
        (
            cycle(
                ["bad", "ok", 0.9],
                ["bad", "lost", 0.1],
                transitions=[["ok", "bad", 1e-3], ["bad", "lost", 0]],
            ),
            {"unavailability": 1},
        ),
    ],
)
def test_limits(model, limits):
    alone, beside = rf.solve(model, INF, measures=limits), rf.solve(model, [INF, 0.5, INF], measures=limits)
    finite = rf.solve(model, 0.5, measures=limits)
    for name, limit in limits.items():
        assert_allclose(alone[name], limit, rtol=1e-8, err_msg=name)
        assert_allclose(beside[name], [alone[name], finite[name], alone[name]], rtol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (cycle(["bad", "ok"]), "unavailability"),
        (M("parallel", blocks=[cycle(["bad", "ok"]), pump()]), "failure_frequency"),
        (pump(failure=lambda t: 1 + 0.5 * np.sin(t)), "availability"),
        (rf.Hazard(lambda t: 1.0 + (t % 1 < 0.5), lambda t: 1.5 * t + 0.25 - abs(t % 1 - 0.5) / 2), "hazard"),
    ],
)
def test_what_goes_on_cycling_has_no_limit(model, measure):
    with pytest.warns(rf.AccuracyWarning, match=f"{measure} at t=inf has no limit"):
        result = rf.solve(model, [1, INF], measures=[measure, "reliability"])
    assert np.isnan(result[measure]).values.tolist() == [False, True]
    assert result.reliability[1] == 0


def test_the_limit_in_a_sweep_a_prepared_solver_and_a_stored_result(tmp_path):
    rates = np.geomspace(1e-40, 1, 700)
    model = pump(n=rf.axis("n", [1, 2]), failure=rf.axis("rate", rates))
    result = rf.solve(model, [10, INF])
    assert_allclose(result.unavailability.sel(t=INF), result.steady_unavailability, rtol=1e-12)
    xr.testing.assert_equal(rf.stream(model, tmp_path / "result.zarr", [10, INF]).compute(), result)
    solver = rf.prepare(pump(), ["failure"], t=[10, INF], measures=["unavailability"])
    assert_allclose(solver(rates[:, None])["unavailability"], result.unavailability.sel(n=1), rtol=1e-12)
    slope = rf.analysis.sensitivity(pump(), INF, measures=["unavailability"], parameters=["failure"])
    assert_allclose(slope.unavailability_derivative, 0.1 / 0.101**2, rtol=1e-6)
