"""A model's time to failure as the life of a unit in a group."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import relframe as rf
from relframe.testing import check_model

E, W = rf.Exponential, rf.Weibull
T = np.array([0.01, 0.7, 2.5])


def series(*blocks):
    return rf.model("series", blocks=blocks)


def parallel(*blocks):
    return rf.model("parallel", blocks=blocks)


def as_life(model):
    return rf.model("standby", n=2, active=model).active


def unreliability(model, t=T, **options):
    return rf.solve(model, t, measures=["unreliability"], **options).unreliability


def erlang_pair(rate):
    """Each of these has the life Gamma(2, 1 / rate)."""
    return {
        "markov": rf.model("markov", transitions=[(0, 1, rate), (1, 2, rate)], down=[2]),
        "standby": rf.model("standby", n=2, active=E(rate)),
        "load_sharing": rf.model("load_sharing", n=2, life=E(rate / 2), exponent=1),
    }


SHARING = rf.model("load_sharing", n=2, life=W(2, 1), exponent=1.5)


def test_a_series_of_lives_is_their_sum():
    life = as_life(series(W(2, 1, 0.5), series(W(3, 2, 0.2), E(0))))
    assert_allclose(life.cumulative_hazard(1.0), 0.25 + 0.4**3, rtol=1e-15)
    assert_allclose(life.hazard(1.0), 1 + 1.5 * 0.4**2, rtol=1e-15)
    assert_allclose(life.inverse_cumulative_hazard(0.25 + 0.4**3), 1, rtol=1e-14)
    assert (sorted(life.kinks()), life.failure_free_period(), life.constant_rate()) == ([0.2, 0.5], 0.2, None)
    assert as_life(series(W(2, 1, 0.5), E(1))).failure_free_period() == 0


def test_competing_constant_rates_make_a_chain():
    result = rf.solve(rf.model("standby", n=3, active=series(E(1), E(3))), T)
    assert result.attrs["method"] == "matrix_exponential"
    assert_allclose(result.mttf, 0.75, rtol=1e-13)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "group",
    [
        lambda life: rf.model("standby", n=3, active=life),
        lambda life: rf.model("standby", n=2, active=W(2, 1), dormant=life, switch=0.9),
        lambda life: rf.model("standby", units=[W(2, 1), life]),
        lambda life: rf.model("standby", n=2, active=life, repair_time=E(3)),
        lambda life: rf.model("load_sharing", n=2, life=life, exponent=1),
        lambda life: rf.model("load_sharing", units=[[W(2, 2), life], [life, W(2, 1)]]),
        lambda life: rf.model("load_sharing", n=6, life=life, exponent=1),
    ],
)
def test_a_model_acts_as_the_distribution_of_its_life(group):
    for model, law in (
        (series(W(2, 5 / 3), W(2, 5 / 4)), W(2, 1)),
        (erlang_pair(2)["markov"], rf.Gamma(2, 0.5)),
    ):
        found, expected = (
            rf.solve(group(life), T, measures=["unreliability", "mttf"]) for life in (model, law)
        )
        assert_allclose(found.unreliability, expected.unreliability, rtol=2e-8)
        assert_allclose(found.mttf, expected.mttf, rtol=2e-8)


@pytest.mark.thorough
@pytest.mark.parametrize("unit", [parallel(W(2, 1), W(1.5, 2)), SHARING])
def test_a_cold_pair_of_models_matches_quadrature(unit):
    def integrand(s):
        density = rf.solve(unit, s, measures=["pdf"], rtol=1e-10).pdf.item()
        return density * unreliability(unit, 1.5 - s, rtol=1e-10).item()

    pair = rf.model("standby", n=2, active=unit)
    result = rf.solve(pair, 1.5)
    assert_allclose(result.unreliability, quad(integrand, 0, 1.5, epsrel=1e-9)[0], rtol=2e-8)
    assert_allclose(result.mttf, 2 * rf.solve(unit).mttf, rtol=2e-8)
    assert_allclose(unreliability(pair, 1.5, method="simulation", rtol=0.03), result.unreliability, rtol=0.05)


@pytest.mark.parametrize("count", [5, 2000])
@pytest.mark.parametrize("unit", [parallel(W(2, 1), W(0.7, 2)), SHARING])
def test_the_inverse_is_accurate(unit, count):
    life, levels = as_life(unit), np.geomspace(1e-40, 300, count)
    assert_allclose(life.cumulative_hazard(life.inverse_cumulative_hazard(levels)), levels, rtol=1e-10)


def test_failure_free_periods_are_found():
    life = as_life(parallel(W(2, 1, 0.5), W(2, 1, 0.2)))
    assert (sorted(life.kinks()), life.failure_free_period()) == ([0.2, 0.5], 0.5)
    life = as_life(rf.model("standby", n=2, active=W(2, 1, 0.5)))
    assert_allclose([life.failure_free_period(), max(life.kinks())], 1, rtol=1e-12)


@pytest.mark.parametrize("kind", ["markov", "standby", "load_sharing"])
@pytest.mark.parametrize("n", [2, 3])
def test_an_axis_inside_the_model_is_swept(kind, n):
    rate = rf.axis("rate", np.linspace(1, 3, 9 if n == 2 else 2))
    found = unreliability(rf.model("standby", n=n, active=erlang_pair(rate)[kind]))
    assert_allclose(found, unreliability(rf.Gamma(2 * n, 1 / rate)), rtol=2e-8)


def test_a_swept_model_that_is_approximated_matches_its_points():
    def group(scale):
        unit = rf.model("load_sharing", n=2, life=W(2, scale), exponent=1)
        return rf.model("load_sharing", n=2, life=unit, exponent=1)

    found = unreliability(group(rf.axis("scale", np.linspace(1, 2, 10))))
    assert_allclose(found[[0, -1]], [unreliability(group(1)), unreliability(group(2))], rtol=2e-8)


def test_it_is_recorded_pickled_and_named_as_it_was_written():
    model = rf.model("standby", units=[series(E(1), E(2)), parallel(E(1), E(1))])
    result = rf.solve(model, T)
    assert json.loads(result.attrs["model"])["units"][0]["type"] == "series"
    assert rf.model(**json.loads(result.attrs["model"])) == pickle.loads(pickle.dumps(model)) == model
    assert "ages as a whole" in result.attrs["assumptions"]
    prepared = rf.prepare(model, ["units[0].blocks[0].rate"], measures=["mttf"])
    assert_allclose(prepared([3.0])["mttf"], 0.2 + 1.5, rtol=1e-8)


def test_a_study_file_sweeps_it_inside_a_structure(tmp_path):
    (tmp_path / "study.toml").write_text("""
        measures = ["mttf"]
        [parameters]
        lam = [1, 2]
        [model]
        type = "series"
        [[model.blocks]]
        type = "standby"
        switch = 0.5
        retry = true
        units = [
            { type = "series", blocks = [
                { type = "exponential", rate = "2 * lam" }, { type = "exponential", rate = 1 },
            ] },
            { type = "exponential", rate = "lam" },
            { type = "exponential", rate = 1 },
        ]
        dormant = [{ type = "exponential", rate = 0 }, { type = "exponential", rate = 0 }]
    """)
    study = rf.load_study(tmp_path / "study.toml")
    rf.stream(study.model, tmp_path / "a.zarr", study.t, **study.options)
    found = rf.open_result(tmp_path / "a.zarr")
    assert_allclose(found.mttf, 1 / (2 * found.lam + 1) + 0.5 / found.lam + 0.5, rtol=1e-8)


def test_its_error_reaches_the_result_every_time():
    model = rf.model("standby", n=1, active=SHARING)
    for _ in range(2):
        with pytest.warns(rf.AccuracyWarning):
            unreliability(model, rtol=1.5e-12)
    assert rf.solve(model, 1e3, measures=["reliability"]).reliability == 0
    with pytest.warns(rf.AccuracyWarning, match="hazard at t=1000"):
        rf.solve(model, 1e3, measures=["hazard"])


ROUGH = rf.model("load_sharing", n=12, life=W(2, 1), exponent=1, rule="continuous_hazard")


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (rf.model("stress_strength", stress=rf.Normal(1, 1), strength=rf.Normal(3, 1)), "no time to failure"),
        (ROUGH, "only be sampled"),
        (parallel(series(ROUGH, E(1)), E(1)), "only be sampled"),
        (series(E(1), rf.Fixed(2)), "at a fixed time"),
        (parallel(E(1), rf.Fixed(2)), "at a fixed time"),
    ],
)
def test_a_model_that_cannot_serve_is_refused(unit, message):
    with pytest.raises(rf.ModelError, match=f"cannot be a unit's life: .*{message}"):
        rf.solve(rf.model("standby", n=2, active=unit), T)


@pytest.mark.thorough
def test_it_passes_the_checks_of_a_model():
    check_model(rf.model("standby", n=2, active=series(W(2, 1), E(0.3)), dormant=parallel(E(1), E(2))))
