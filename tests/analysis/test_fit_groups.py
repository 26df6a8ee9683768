"""Fits of load-sharing groups, against likelihoods that are written out by hand, and against the solvers."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import relframe as rf
from relframe._formats.records import read_records
from relframe.analysis import fit
from relframe.analysis._fit.groups import Groups
from relframe.problems import problem_of

START = rf.model("load_sharing", n=3, life=rf.Weibull(1, 500), exponent=0)


def triples(seed, systems=30, exponent=1.5, end=np.inf):
    """Units use up their own lives, faster after each failure."""
    lives = np.sort(1000 * np.random.default_rng(seed).weibull(2, (systems, 3)), axis=1)
    times = np.cumsum(np.diff(lives, prepend=0) / np.array([1, 1.5, 3]) ** exponent, axis=1).ravel()
    return pd.DataFrame(
        {"system": np.repeat(range(systems), 3), "time": np.minimum(times, end), "failed": times <= end}
    )


def log_likelihood(model, **columns):
    problem = problem_of(model)
    with np.errstate(all="ignore"):
        return Groups(read_records({"system": [1] * len(columns["time"]), **columns}), problem)(problem)


def test_exponential_units_have_closed_forms():
    data = triples(0, 20)
    gaps = np.diff(data.time.values.reshape(-1, 3), prepend=0) * [3, 2, 1]
    found = fit(
        rf.model("load_sharing", n=3, life=[rf.Exponential(1.0)] * 3), data.sample(frac=1, random_state=0)
    )
    rates = 1 / gaps.mean(axis=0)
    np.testing.assert_allclose(found.estimate, rates, 1e-6)
    for end in (found.lower / rates, found.upper / rates):
        np.testing.assert_allclose(40 * (end - 1 - np.log(end)), stats.chi2(1).ppf(0.95), 1e-4)
    statistic = 40 * np.log(rates * gaps.mean()).sum()
    assert found.likelihood_ratio.item() == pytest.approx(statistic, abs=1e-3)
    assert found.p_value.item() == pytest.approx(stats.chi2(2).sf(statistic), rel=1e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("rule", ["equivalent_time", "calendar_time", "continuous_hazard"])
@pytest.mark.parametrize("listed", [False, True])
def test_the_likelihood_integrates_to_the_solvers_density(rule, listed):
    a, b = rf.Weibull(2, 1.0), rf.Gamma(3, 0.5)
    given = (
        {"units": [[a, rf.Weibull(3, 0.6)], [b, rf.Weibull(2, 0.9)]]}
        if listed
        else {"units": [a, b], "exponent": 0.8, "shares": [1, 2]}
    )
    model = rf.model("load_sharing", rule=rule, **given)

    def density(first):
        return sum(
            np.exp(log_likelihood(model, time=[first, 0.9], unit=units)) for units in (["A", "B"], ["B", "A"])
        )

    total = integrate.fixed_quad(np.vectorize(lambda u: 1.8 * u * density(0.9 * u * u)), 0, 1, n=24)[0]
    assert total == pytest.approx(rf.solve(model, 0.9).pdf.item(), rel=1e-6)


def test_running_units_shocks_and_rows_that_are_left_out():
    model = rf.model(
        "load_sharing", n=3, k=2, life=rf.Exponential(0.1), exponent=1, common=rf.Exponential(0.02)
    )
    assert log_likelihood(model, time=[4], failed=[0], count=[3]) == pytest.approx(-0.32 * 4)
    assert log_likelihood(model, time=[1, 4]) == pytest.approx(np.log(0.1 * 0.15) - 0.32 * 4)
    assert log_likelihood(model, time=[1, 4, 4]) == pytest.approx(np.log(0.1 * 0.02) - 0.32 * 4)
    assert log_likelihood(model, time=[1, 4, 5]) == pytest.approx(np.log(0.1 * 0.15 * 0.32) - 0.32 * 5)


def test_a_failure_free_period_is_used_up_faster_too():
    model = rf.model("load_sharing", units=[rf.Exponential(1.0), rf.Weibull(1, 1, 3)], exponent=1)
    assert log_likelihood(model, time=[1, 2.5], unit=[0, 1]) == pytest.approx(-1 + np.log(2) - 1)


@pytest.mark.thorough
def test_the_exponent_is_found_and_tested():
    found = fit(START, triples(1, 200, end=1100))
    assert list(found.parameter) == ["life.shape", "life.scale", "exponent"]
    np.testing.assert_array_less(abs(found.estimate - [2, 1000, 1.5]), 3 * found.standard_error)
    assert found.attrs["load_sharing"].startswith("The data show load sharing")
    np.testing.assert_allclose(found.observed_unreliability, found.fitted_unreliability, atol=0.06)
    data = triples(1, exponent=0)
    found, alone = fit(START, data), fit(rf.Weibull(1, 1), data.drop(columns="system"))
    assert found.likelihood_ratio.item() == pytest.approx(
        2 * (found.log_likelihood - alone.log_likelihood).item(), abs=1e-3
    )
    assert "do not show" in found.attrs["load_sharing"]
    assert "not tested" in fit(START, data, ["life.scale"]).attrs["load_sharing"]


def test_the_exponent_needs_time_after_a_failure():
    data = triples(0).groupby("system").first().reset_index()
    data = pd.concat([data, data.assign(failed=False), data.assign(failed=False)])
    with pytest.raises(rf.ModelError, match="cannot determine exponent:"):
        fit(START, data)


def test_unlike_units_with_lists_of_lives_are_tested_and_their_names_are_doubted():
    data = triples(0).groupby("system").head(2).assign(unit=["main", "backup", "backup", "main"] * 15)
    freund = rf.model("load_sharing", units=[[rf.Exponential(1.0)] * 2] * 2)
    with pytest.warns(rf.ModelWarning, match=r"'backup' is units\[0\]"):
        found = fit(freund, data)
    alone = sum(fit(rf.Exponential(1.0), own[["time"]]).log_likelihood for _, own in data.groupby("unit"))
    assert found.p_value.item() == pytest.approx(
        stats.chi2(2).sf(2 * (found.log_likelihood - alone)), rel=1e-2
    )


def test_ties_are_pointed_out():
    with pytest.warns(rf.ModelWarning, match="fail at the same time"):
        fit(START, triples(0).assign(time=lambda data: np.ceil(data.time / 50) * 50))


UNLIKE = rf.model("load_sharing", units=[rf.Weibull(1, 1), rf.Weibull(1, 2)], exponent=1)


@pytest.mark.parametrize(
    ("model", "columns", "message"),
    [
        (START, {"time": [1, 2, 3, 4]}, "more than the model's 3 units"),
        (START, {"time": [1, 2]}, "fewer than the model's 3 units"),
        (START, {"time": [1, 2, 3], "failed": [0, 1, 1]}, "last seen running before"),
        (START, {"time": [1, 2, 3], "after": [0, None, None]}, "leave after out"),
        (UNLIKE, {"time": [1, 2]}, "need a column unit"),
        (UNLIKE, {"time": [1, 2], "unit": ["A", "A"]}, "names \\['A'\\]"),
        (UNLIKE, {"time": [1, 2], "unit": [0, 0]}, "a unit twice"),
        (
            rf.model("load_sharing", n=3, k=2, life=[rf.Weibull(1, 1)] * 2),
            {"time": [1, 2, 3]},
            "a failure after its own",
        ),
    ],
)
def test_records_that_do_not_fit_the_group_are_refused(model, columns, message):
    with pytest.raises(rf.ModelError, match=message):
        log_likelihood(model, **columns)
