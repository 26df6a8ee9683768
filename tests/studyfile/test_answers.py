import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import relframe as rf
from relframe import load_study
from relframe._results.files import open_result

# n independent units in parallel, without repair: unreliability = (1 - exp(-t / life)) ** n.
GROUP = """
t = [10, 100]
measures = ["unreliability", "mttf"]
[parameters]
life = 1000
n = 2
lam = "1 / life"
[model]
type = "repairable_group"
n = "n"
failure = "lam"
"""
TARGET = '[design]\nparameter = "life"\nbetween = [10, 1e5]\nmeasure = "unreliability"\ntarget = 0.01\n'


@pytest.fixture
def answer(write):
    return lambda section: next(iter(load_study(write(GROUP + section)).answers().values()))


def test_sensitivity_is_to_the_named_parameters_through_their_formulas(answer):
    found = answer("[sensitivity]")
    assert found.parameter.values.tolist() == ["life"]
    assert found.mttf_derivative.item() == pytest.approx(1.5, rel=1e-6)


def test_uncertainty_takes_formulas_in_its_distributions(answer):
    found = answer("""
        [uncertainty]
        measures = "MTTF"
        quantiles = [0.25]
        parameters.life = { type = "uniform", low = "life / 2", high = "1.5 * life" }
        """)
    assert found.mttf.item() == pytest.approx(1.5 * 750, rel=2e-3)


def test_a_target_is_met_at_the_last_time(answer):
    assert answer(TARGET).solution.item() == pytest.approx(-100 / math.log(0.9), rel=1e-6)


def test_a_count_is_recognised(answer):
    found = answer('[design]\nparameter = "n"\nbetween = [1, 9]\nmeasure = "unreliability"\ntarget = 1e-4')
    assert found.solution.item() == 4


@pytest.mark.parametrize(
    "versus", ['{ N = 1, failure = "1 / 600" }', '{ type = "exponential", rate = "1 / 600" }']
)
def test_two_models_cross(answer, versus):
    found = answer(f'[design]\nparameter = "life"\nbetween = [1, 1e4]\nmeasure = "mttf"\nversus = {versus}')
    assert found.solution.item() == pytest.approx(400, rel=1e-6)


def test_each_design_of_a_table_gets_its_answer(write):
    write("design,n,life\na,1,50\nb,2,70\n", "bids.csv")
    text = 'designs = "bids.csv"\n' + GROUP.replace("life = 1000\nn = 2\n", "")
    answers = load_study(write(f"{text}[sensitivity]\n{TARGET}")).answers()
    np.testing.assert_allclose(answers["sensitivity"].mttf_derivative.squeeze(), [1, 1.5], rtol=1e-6)
    np.testing.assert_allclose(answers["design"].solution, -100 / np.log([0.99, 0.9]), rtol=1e-6)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ('[sensitivity]\nparameters = ["lam"]', "lam is computed from life"),
        ('[sensitivity]\nparameters = ["lif"]', "did you mean 'life'"),
        ("[sensitivty]", "did you mean 'sensitivity'"),
        ("[uncertainty]\nparameters.life = 3", "must be a distribution"),
        ('[design]\nparameter = "life"', "either target"),
        (TARGET.replace("[10, 1e5]", "[10]"), "two numbers"),
    ],
)
def test_a_bad_section_is_refused(answer, section, message):
    with pytest.raises(rf.ModelError, match=message):
        answer(section)


@pytest.mark.thorough
def test_answers_are_printed_and_stored(command, write, tmp_path):
    study = write(f"{GROUP}[[sensitivity]]\nt = [1, 2]\n[[sensitivity]]\nt = [1, 2, 3]\n{TARGET}")
    out = command("run", study, "-o", tmp_path / "r.nc")[1]
    assert "Sensitivity of mttf" in out
    assert f"{-100 / math.log(0.9):.6g}" in out
    command("run", study, "-o", tmp_path / "r.csv")
    for name, expected in load_study(study).answers().items():
        xr.testing.assert_identical(open_result(tmp_path / "r.nc", name), expected)
        assert set(expected.variables) == set(pd.read_csv(tmp_path / f"r.{name}.csv"))
