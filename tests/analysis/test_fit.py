"""Fits of single lives, against closed forms and SciPy's own censored fits."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import relframe as rf
from relframe.analysis import fit, fitted, uncertainty

DROP = stats.chi2(1).ppf(0.95) / 2


def censored(law, size, end, seed=0):
    random = np.random.default_rng(seed)
    lives, ends = law.rvs(size, random_state=random), end * random.uniform(0.5, 1.5, size)
    return pd.DataFrame({"time": np.minimum(lives, ends), "failed": lives <= ends})


PUMPS = censored(stats.weibull_min(2.5, scale=1000), 60, 900)


def weibull_profile(data, shape):
    """Return the log-likelihood at the best scale for a shape, which has a closed form, and that scale."""
    t, failures = data.time.values / data.time.max(), data.failed.sum()
    scale = (np.sum(t**shape) / failures) ** (1 / shape) * data.time.max()
    return stats.weibull_min(shape, scale=scale).logpdf(data.time[data.failed]).sum() + stats.weibull_min(
        shape, scale=scale
    ).logsf(data.time[~data.failed]).sum(), scale


def weibull_shape(data):
    t = np.log(data.time.values / data.time.max())
    return optimize.brentq(
        lambda b: 1 / b + t[data.failed].mean() - np.average(t, weights=np.exp(b * t)), 0.05, 80, xtol=1e-13
    )


def test_an_exponential_life_has_closed_forms():
    found = fit(rf.Exponential(1.0), {"time": [100, 400, 900], "failed": [1, 1, 0], "count": [2, 1, 5]})
    rate = 3 / 5100
    assert found.estimate.item() == pytest.approx(rate, rel=1e-6)
    assert found.standard_error.item() == pytest.approx(rate / 3**0.5, rel=1e-5)
    assert found.aic.item() == pytest.approx(2 - 2 * (3 * np.log(rate) - 3))
    for end in (found.lower.item() / rate, found.upper.item() / rate):
        assert 3 * (end - 1 - np.log(end)) == pytest.approx(DROP, rel=1e-5)
    assert (found.attrs["lives"], found.attrs["failures"]) == (8, 3)


@pytest.mark.parametrize("start", [(1, 1), (2, 900), (60, 1e-3), (0.1, 1e9)])
def test_a_weibull_from_any_start(start):
    found, shape = fit(rf.Weibull(*start), PUMPS), weibull_shape(PUMPS)
    best, scale = weibull_profile(PUMPS, shape)
    np.testing.assert_allclose(found.estimate, [shape, scale], 1e-6)
    assert found.log_likelihood.item() == pytest.approx(best, abs=1e-8)
    for end in (found.lower, found.upper):
        assert best - weibull_profile(PUMPS, end.sel(parameter="shape").item())[0] == pytest.approx(
            DROP, rel=1e-4
        )
    bend = sum(k * weibull_profile(PUMPS, shape + 1e-3 * s)[0] for k, s in ((-1, -1), (2, 0), (-1, 1))) / 1e-6
    assert found.standard_error[0].item() == pytest.approx(bend**-0.5, rel=1e-5)


@pytest.mark.parametrize(("shape", "size"), [(0.4, 100_000), (25, 20_000)])
def test_many_records_give_the_same_as_their_own_sums(shape, size):
    data = censored(stats.weibull_min(shape, scale=1000), size, 1000)
    found, best = fit(rf.Weibull(1, 500), data), weibull_shape(data)
    np.testing.assert_allclose(found.estimate, [best, weibull_profile(data, best)[1]], 1e-7)
    assert found.sizes["age"] <= 400


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("ours", "theirs", "convert"),
    [
        (rf.Lognormal(0, 1), stats.lognorm, lambda s, _, scale: [np.log(scale), s]),
        (rf.Gamma(1, 1), stats.gamma, lambda a, _, scale: [a, scale]),
        (rf.Weibull(1, 1), stats.weibull_min, lambda c, _, scale: [c, scale]),
    ],
)
def test_all_kinds_of_record_together(ours, theirs, convert):
    data = PUMPS.assign(after=np.nan)
    seen = data.failed & (data.index % 2 == 0)
    data.loc[seen, "after"] = data.time[seen] // 400 * 400
    data.loc[seen, "time"] = data.after[seen] + 400
    records = stats.CensoredData(
        data.time[data.failed & ~seen],
        right=data.time[~data.failed],
        interval=data.loc[seen, ["after", "time"]],
    )

    @np.errstate(divide="ignore")
    def tightly(function, start, args=(), disp=0):
        return optimize.fmin(function, start, args, xtol=1e-10, ftol=1e-13, maxfun=5000, disp=0)

    assert (data.after == 0).any()
    np.testing.assert_allclose(
        fit(ours, data).estimate, convert(*theirs.fit(records, floc=0, optimizer=tightly)), 1e-5
    )


def test_a_model_is_fitted_through_its_solver():
    data = censored(stats.gamma(2, scale=300), 40, 900)
    spare = rf.model("standby", n=2, active=rf.Exponential(1.0))
    found, plain = fit(spare, data, ["active.rate"]), fit(rf.Gamma(2, 1), data, "scale")
    np.testing.assert_allclose([found.estimate, found.lower], [1 / plain.estimate, 1 / plain.upper], 1e-5)
    assert rf.model(**json.loads(found.attrs["model"])) == fitted(spare, found)


@pytest.mark.thorough
def test_a_plugins_distribution_and_a_function():
    class Gompertz(rf.Distribution):
        rate: rf.fields.Positive
        growth: rf.fields.Positive

        def cumulative_hazard(self, t):
            return self.rate / self.growth * np.expm1(self.growth * t)

        def hazard(self, t):
            return self.rate * np.exp(self.growth * t)

    found = fit(Gompertz(1e-3, 1e-3), PUMPS)
    other = fit(lambda c, scale: stats.gompertz(c, scale=scale), PUMPS, at={"c": 1.0, "scale": 100.0})
    assert found.estimate[1].item() == pytest.approx(1 / other.estimate[1].item(), rel=1e-5)


def test_a_failure_free_period_from_a_start_of_zero():
    data = censored(stats.weibull_min(3, 500, 1000), 400, 5000)
    found = fit(rf.Weibull(2, 1000), data, ["shape", "location", "scale"])
    assert (
        found.log_likelihood
        >= stats.weibull_min.logpdf(
            data.time, *stats.weibull_min.fit(data.time, 3, loc=500, scale=1000)
        ).sum()
        - 1e-6
    )
    assert found.lower[1] < 500 < found.upper[1] < data.time.min()


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [2, 5])
def test_a_profile_is_followed_along_the_edge_of_the_possible(seed):
    t = 500 + 1000 * np.random.default_rng(seed).weibull(2, 50)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the likelihood is higher elsewhere")
        found = fit(rf.Weibull(1, 1000, location=100), {"time": t})

    def drop(location):
        shifted = pd.DataFrame({"time": t - location, "failed": True})
        return found.log_likelihood.item() - weibull_profile(shifted, found.lower[0].item())[0]

    assert optimize.minimize_scalar(drop, bounds=(0, t.min()), options={"xatol": 1e-7}).fun == pytest.approx(
        DROP, rel=1e-3
    )


@pytest.mark.thorough
@pytest.mark.parametrize("copies", [1, 10**12])
@pytest.mark.parametrize("seed", range(4))
def test_very_few_failures_among_many_survivors(seed, copies):
    times = np.append(np.random.default_rng(seed).uniform(100, 900, 1 + seed % 2), np.full(40, 1000))
    data = pd.DataFrame({"time": times, "failed": times < 1000})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the data set no")
        found = fit(rf.Weibull(1, 1000), data.assign(count=copies))
    assert found.estimate[0].item() == pytest.approx(weibull_shape(data), rel=1e-4)


def test_settings_are_not_fitted_unasked():
    steps = fit(rf.PiecewiseHazard([0, 500], [1e-3, 1e-3]), PUMPS)
    early = (PUMPS.failed & (PUMPS.time < 500)).sum() / PUMPS.time.clip(upper=500).sum()
    assert steps.estimate.sel(parameter="rates[0]") == pytest.approx(early, rel=1e-5)
    assert list(fit(stats.weibull_min(1, scale=900), PUMPS).parameter) == ["shape", "scale"]


@pytest.mark.thorough
def test_an_estimate_at_the_end_of_its_range_says_so():
    data = censored(stats.weibull_min(8, scale=1000), 50, 5000)
    both = rf.model("series", blocks={"wear": rf.Weibull(2, 500), "chance": rf.Exponential(1e-4)})
    with pytest.warns(rf.AccuracyWarning, match="chance.rate is best at 0"):
        found = fit(both, data)
    chance = found.isel(parameter=2)
    assert chance.estimate == chance.lower == 0 < chance.upper
    assert np.isnan(chance.standard_error)
    assert found.estimate[0].item() == pytest.approx(weibull_shape(data), rel=1e-5)
    assert np.isfinite(uncertainty(both, found, 100, measures=["hazard"]).hazard).all()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "data", "parameters", "message"),
    [
        (rf.Weibull(2, 5), {"time": [100, 200], "failed": [0, 0]}, None, "no failures.*below 0.00999"),
        (rf.Weibull(2, 5), {"time": [7, 7, 7]}, None, "did not converge"),
        (
            rf.Weibull(2, 5),
            {"time": [9, 9], "failed": [1, 0], "after": [0, None], "count": [3, 7]},
            None,
            "cannot determine shape",
        ),
        (
            rf.model("series", blocks=[rf.Exponential(1e-3), rf.Exponential(2e-3)]),
            PUMPS,
            None,
            r"cannot determine blocks\[0\].rate and",
        ),
        (lambda a=1.0, b=2.0, unused=3.0: rf.Weibull(a, b), PUMPS, None, "cannot determine unused:"),
        (lambda a=1.0, b=2.0: rf.Weibull(2, a * b), PUMPS, None, "cannot determine a and b"),
        (
            rf.Weibull(1, 500, 1),
            censored(stats.weibull_min(0.7, 100, 900), 50, 900),
            None,
            "did not converge",
        ),
        (rf.Weibull(2, 5), {"time": [0, 4, 7]}, "scale", "row 0 of the data: this record has no likelihood"),
        (rf.Weibull(1, 5), {"time": [0, 4, 7]}, None, "the failure at time 0"),
        (rf.Weibull(2, 5), PUMPS, ["shap"], "unknown parameter"),
        (rf.Weibull(2, 5), PUMPS, [], "one or more"),
        (rf.Weibull(2, rf.axis("s", [1, 2])), PUMPS, None, "one design"),
        (rf.model("standby", n=2, active=rf.Exponential(1)), PUMPS, ["n"], "whole number"),
        (rf.Weibull(2, 5), PUMPS.assign(system=1), None, "column system"),
        (
            rf.model("repairable_group", n=4, life=rf.Weibull(2, 9), repair_time=rf.Fixed(1)),
            PUMPS,
            None,
            "only be sampled",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, data, parameters, message):
    with pytest.raises(rf.ModelError, match=message):
        fit(model, data, parameters)


def test_an_interval_without_an_end_says_so():
    data = {"time": [5, 10, 10], "failed": [1, 1, 0], "after": [0, 5, None], "count": [1, 1, 2]}
    with pytest.warns(rf.AccuracyWarning, match="upper limit to scale"):
        found = fit(rf.Weibull(2, 5), data, confidence=0.99999)
    with pytest.raises(rf.ModelError, match="interval has no end"):
        uncertainty(rf.Weibull(2, 5), found, 1)


def test_the_observed_curve_is_kaplan_and_meiers_or_turnbulls():
    found = fit(rf.Weibull(1, 1), PUMPS)
    curve = stats.ecdf(stats.CensoredData.right_censored(PUMPS.time, ~PUMPS.failed)).cdf
    steps = (curve.evaluate(found.age) + curve.evaluate(found.age - 1e-9)) / 2
    np.testing.assert_allclose(found.observed_unreliability, steps)
    np.testing.assert_allclose(
        found.fitted_unreliability, fitted(rf.Weibull(1, 1), found).unreliability(found.age.values)
    )
    # Each unit is looked at once, so the estimate is the share that is found failed.
    once = {"time": [1, 1, 2, 2], "failed": [1, 0, 1, 0], "after": [0, None, 0, None], "count": [2, 8, 7, 3]}
    np.testing.assert_allclose(fit(rf.Exponential(1), once).observed_unreliability, [0.2, 0.7], 1e-4)


def test_a_stored_fit_is_a_joint_law_for_any_model_that_has_the_life(tmp_path):
    PUMPS.rename(columns={"time": "Time (h)"}).to_csv(tmp_path / "pumps.csv", index=False)
    fit(rf.Weibull(1, 1), tmp_path / "pumps.csv").to_netcdf(tmp_path / "fit.nc")
    found = rf.open_result(tmp_path / "fit.nc")
    assert found.attrs["time_unit"] == "h"
    group = rf.model("load_sharing", n=2, life=rf.Weibull(1, 1), exponent=1)
    drawn = fitted(group, found, samples=4096).life
    np.testing.assert_allclose(
        drawn.scale.quantile([0.025, 0.5, 0.975]),
        [found[name][1] for name in ("lower", "estimate", "upper")],
        2e-3,
    )
    correlation = found.covariance[0, 1] / found.standard_error.prod()
    assert np.corrcoef(drawn.shape, drawn.scale)[0, 1] == pytest.approx(correlation.item(), abs=0.02)
    band = uncertainty(
        group, {"life": found, "exponent": stats.uniform(1, 1e-9)}, 500, measures=["unreliability"]
    )
    middle = rf.solve(fitted(group, found), 500).unreliability.item()
    assert band.unreliability[0] < middle == pytest.approx(band.unreliability[1].item(), rel=0.05)


def test_the_band_of_a_b_life_is_close_to_its_profile_interval():
    found = fit(rf.Weibull(1, 1), PUMPS)
    direct = fit(
        lambda shape=1.0, b10=1.0: rf.Weibull(shape, b10 / (-np.log(0.9)) ** (1 / shape)), PUMPS
    ).isel(parameter=1)
    band = uncertainty(rf.Weibull(1, 1), found, measures=["b10"], quantiles=[0.025, 0.975], samples=4096)
    np.testing.assert_allclose(band.b10, [direct.lower, direct.upper], 0.04)


def test_a_fit_must_have_one_place_in_the_model():
    found, pair = (
        fit(rf.Weibull(1, 1), PUMPS),
        rf.model("parallel", blocks={"a": rf.Weibull(1, 1), "b": rf.Weibull(1, 1)}),
    )
    with pytest.raises(rf.ModelError, match="several parts"):
        fitted(pair, found)
    with pytest.raises(rf.ModelError, match="no life in the model"):
        fitted(rf.Exponential(1), found)
    unit = rf.model("repairable_group", n=1, life=rf.Gamma(2, 4), repair_time=rf.Weibull(2, 4))
    with pytest.raises(rf.ModelError, match="of a weibull, but no life"):
        fitted(unit, found)
    assert fitted(unit, {"repair_time": found}).repair_time.scale == found.estimate[1]
    with pytest.warns(rf.ModelWarning, match="held shape at 2.5, but the model has 1"):
        fitted(rf.Weibull(1, 1), fit(rf.Weibull(2.5, 1), PUMPS, "scale"))
    both = fitted(pair, {"blocks.a": found, "blocks.b": found}, samples=64).blocks
    assert both["a"] == both["b"]
    with pytest.raises(rf.ModelError, match="times are in h"):
        uncertainty(rf.Weibull(1, 1), found.assign_attrs(time_unit="h"), 1, time_unit="y")
    with pytest.raises(rf.ModelError, match="independent"):
        uncertainty(rf.Weibull(1, 1), found, 1, indices=True)
    with pytest.raises(rf.ModelError, match="are in h"):
        fit(rf.Weibull(1, 1), PUMPS.rename(columns={"time": "time (h)"}), time_unit="y")
