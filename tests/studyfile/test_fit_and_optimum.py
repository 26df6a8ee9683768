"""The sections [fit] and [optimum], against the same calls in Python."""

import numpy as np
import pandas as pd
import pytest

import relframe as rf

LIVES = 1000 * np.random.default_rng(3).weibull(2.5, 40)
RECORDS = pd.DataFrame({"time": np.minimum(LIVES, 1100), "failed": np.where(LIVES < 1100, "F", "S")})
STUDY = """
time_unit = "h"
t = "1 y"
measures = ["steady_cost_rate"]
[parameters]
price = [5, 20]
{parameters}
[model]
type = "repairable_group"
n = 1
life = {{ type = "weibull", {life} }}
repair_time = {{ type = "fixed", time = 0 }}
replace_at = "3 weeks"
costs = {{ failure = "price", replacement = 1 }}
[fit]
data = "pumps.csv"
of = "life"
{more}
"""
OPTIMUM = '[optimum]\nparameter = "replace_at"\nbetween = ["1 d", "1 y"]\nmeasure = "steady_cost_rate"\n'


@pytest.fixture
def load(tmp_path):
    RECORDS.to_csv(tmp_path / "pumps.csv", index=False)

    def load(more="", life="shape = 1, scale = 100", parameters=""):
        (tmp_path / "study.toml").write_text(STUDY.format(more=more, life=life, parameters=parameters))
        return rf.load_study(tmp_path / "study.toml")

    return load


def in_python():
    found = rf.analysis.fit(rf.Weibull(1, 1), RECORDS)
    given = {"n": 1, "life": rf.Weibull(1, 1), "repair_time": rf.Fixed(0), "replace_at": 504}
    model = rf.model(
        "repairable_group", **given, costs={"failure": rf.axis("price", [5, 20]), "replacement": 1}
    )
    return found, rf.analysis.fitted(model, found)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("life", "parameters", "names"),
    [
        ("shape = 1, scale = 100", "", ["life.shape", "life.scale"]),
        ('shape = "beta", scale = 100', "beta = 1", ["beta", "life.scale"]),
        ('shape = "beta", b10 = "2 d", location = 0', "beta = 1", ["beta", "life.b10"]),
        ('shape = "beta", b10 = "early"', 'beta = 1\nweeks = 1\nearly = "168 * weeks"', ["beta", "weeks"]),
    ],
)
def test_the_rest_of_a_study_uses_the_fit(load, life, parameters, names):
    study, (found, model) = load(OPTIMUM + "[uncertainty]\nsamples = 256", life, parameters), in_python()
    answers = study.answers()
    assert list(answers) == ["fit", "uncertainty", "optimum"]
    assert list(answers["fit"].parameter) == names
    assert answers["fit"].log_likelihood.item() == pytest.approx(found.log_likelihood.item())
    assert study.files[-1].endswith("pumps.csv")
    expected = rf.solve(model, measures=["steady_cost_rate"]).steady_cost_rate
    np.testing.assert_allclose(study.solve().steady_cost_rate, expected, 1e-5)
    best = rf.analysis.optimum(model, "replace_at", (24, 8760), measure="steady_cost_rate")
    np.testing.assert_allclose(answers["optimum"].solution, best.solution, 1e-5)
    band = rf.analysis.uncertainty(model, found, measures=["steady_cost_rate"]).steady_cost_rate
    np.testing.assert_allclose(answers["uncertainty"].steady_cost_rate, band, 0.06)


@pytest.mark.thorough
def test_a_b10_life_is_estimated_as_such(load):
    study = load(life='shape = 1, b10 = "early"', parameters="early = 50")
    expected = rf.solve(in_python()[1].life, measures=["b10"]).b10.item()
    assert study.answers()["fit"].estimate.sel(parameter="early") == pytest.approx(expected, rel=1e-5)
    alone = rf.analysis.fitted(rf.Weibull(1, 1), load().answers()["fit"])
    assert alone.scale == pytest.approx(study.model.life.scale, rel=1e-5)


@pytest.mark.thorough
def test_a_rival_design_has_the_fitted_values_too(load):
    rival = OPTIMUM.replace("optimum", "design") + "versus = { crews = 2 }"
    (_, other) = load(rival)._questions[0].builders
    assert other.model.life.scale == pytest.approx(in_python()[1].life.scale, rel=1e-5)


def test_some_parameters_and_another_confidence(load):
    found = load('parameters = ["life.scale"]\nconfidence = 0.5').answers()["fit"]
    assert found.estimate.item() == pytest.approx(RECORDS.time.sum() / (LIVES < 1100).sum(), rel=1e-6)
    assert found.attrs["confidence"] == 0.5


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('parameters = ["shape"]', r"\[fit\]: shape is no real number .* choose from: beta, life.scale"),
        ("level = 1", "unknown key 'level'"),
        (OPTIMUM.replace('"1 d"', '"1 /h"'), r"\[optimum\]: between"),
        (OPTIMUM + 'maximise = "yes"', "true or false"),
    ],
)
def test_bad_sections_are_refused(load, more, message):
    with pytest.raises(rf.ModelError, match=message):
        load(more, 'shape = "beta", scale = 100', "beta = 1")
