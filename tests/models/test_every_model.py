import os

import numpy as np
import pytest
from models.random_models import EXAMPLES, draw
from numpy.testing import assert_allclose

import relframe as rf
import relframe_models
from relframe._core.simd.vector_path import PATHS

MEASURES = ["reliability", "unreliability", "pdf", "hazard", "cumulative_hazard", "mttf"]
POWER_OF_TIME = {"pdf": -1, "hazard": -1, "mttf": 1}
STRETCH = 3600.0
RTOL = 1e-8


def test_every_built_in_model_has_an_example():
    assert {name.partition("/")[0] for name in EXAMPLES} == {
        cls.type for cls in relframe_models.relframe_models()
    }


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(int(os.environ.get("STRESS_SEEDS", 2))))
@pytest.mark.parametrize("name", EXAMPLES)
def test_results_are_valid_and_the_same_in_any_time_unit_on_any_path(name, seed, monkeypatch):
    result = rf.solve(*draw(name, seed), measures=MEASURES, rtol=RTOL)
    assert all((result[measure] >= 0).all() for measure in MEASURES)
    assert_allclose(result.reliability + result.unreliability, 1, rtol=2 * RTOL)
    assert (np.diff(result.reliability) <= 0).all()
    assert (np.diff(result.unreliability) >= 0).all()
    assert np.isfinite(result.hazard[1:]).all()
    for path in PATHS:
        monkeypatch.setenv("RELFRAME_SIMD", path)
        twin = rf.solve(*draw(name, seed, STRETCH), measures=MEASURES, rtol=RTOL)
        for measure in MEASURES:
            in_first_unit = twin[measure].values / STRETCH ** POWER_OF_TIME.get(measure, 0)
            assert_allclose(
                in_first_unit, result[measure], rtol=2 * RTOL, atol=1e-280, err_msg=f"{measure}, {path}"
            )
