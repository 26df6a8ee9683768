from unittest import SkipTest

import pytest

import relframe as rf
from relframe.plugin._registry import registry

WEAR, RANDOM = rf.Weibull(2.3, 900), rf.Exponential(1e-3)
REPAIRED = {"type": "repairable_group", "n": 2, "failure": 0.01, "repair": 0.05}
EXAMPLES = {
    "markov": {"transitions": [[0, 1, 0.02], [1, 0, 0.1], [1, 2, 0.03], [2, 0, 0.05]], "down": 2},
    "repairable_pair": {
        "fail_a": 0.01,
        "fail_b": 0.02,
        "fail_common": 1e-3,
        "repair_a": 0.1,
        "repair_b": 0.05,
    },
    "repairable_group": {"n": 3, "k": 2, "failure": [0.01, 0.02, 0.03], "repair": 0.05, "common": 1e-3},
    "zhang_parallel": {"failure": [1.12e-3, 2e-3, 5e-3], "repair": [5.2e-3, 8.3e-2], "common": 3e-4},
    "load_sharing": {"n": 2, "life": WEAR, "exponent": 1.5},
    "standby": {"n": 2, "active": WEAR, "switch": 0.95},
    "freund": {"rates": [1e-3, 2e-3], "rates_alone": [3e-3, 5e-3]},
    "beta_factor": {"n": 3, "k": 2, "life": WEAR, "beta": 0.1},
    "alpha_factor": {"n": 3, "life": WEAR, "alpha": [0.9, 0.07, 0.03]},
    "multiple_greek_letter": {"n": 3, "life": WEAR, "letters": [0.1, 0.3]},
    "marshall_olkin": {
        "shocks": [
            {"units": ["a"], "life": WEAR},
            {"units": ["b"], "life": WEAR},
            {"units": ["a", "b"], "life": RANDOM},
        ]
    },
    "stress_strength": {
        "n": 2,
        "stress": rf.Normal(100, 20),
        "strength": rf.Normal(120, 5),
        "demand_rate": 0.1,
    },
    "series": {"blocks": [WEAR, RANDOM]},
    "parallel": {"blocks": [WEAR, rf.Lognormal(6, 0.5)]},
    "k_out_of_n": {"k": 2, "blocks": [WEAR, RANDOM, rf.Gamma(2, 300)]},
    "network": {"blocks": {"a": WEAR, "b": RANDOM, "c": WEAR}, "paths": [["a", "b"], ["c"]]},
    "phased_mission": {
        "phases": [
            {"model": REPAIRED, "duration": 40, "then": [[1, 0, 0.9]]},
            {"model": {**REPAIRED, "k": 2}, "duration": 5},
        ],
        "cycle": True,
    },
    "fault_tree": {
        "gates": {
            "top": {"type": "or", "inputs": ["pair", "both"]},
            "pair": {"type": "spare", "inputs": ["main", "backup"]},
            "both": {"type": "and", "inputs": ["demand", "valve"]},
        },
        "events": {"main": WEAR, "backup": RANDOM, "demand": 0.1, "valve": WEAR},
        "dormancy": {"backup": 0.2},
    },
    "survivor": {"block": WEAR, "age": 500},
}
BUILT_IN = [cls.type for cls in registry().classes["model"].values() if registry().origin[cls].is_built_in]


@pytest.mark.thorough
@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_model_passes_every_check(name):
    outcomes = rf.testing.check_model(rf.model(name, **EXAMPLES[name]))
    assert {check: text for check, text in outcomes.items() if not text.startswith("passed")} == {}


def test_a_model_without_time():
    model = rf.model("stress_strength", n=2, stress=rf.Normal(100, 20), strength=rf.Normal(120, 15))
    outcomes = rf.testing.check_model(model)
    assert all(outcomes[check].startswith("passed") for check in ("probabilities", "sweep", "pickle"))
    with pytest.raises(SkipTest, match="does not depend on time"):
        rf.testing.check_model(model, "time_unit")


def test_a_structure_of_repaired_blocks():
    model = rf.model("parallel", blocks=[REPAIRED, REPAIRED])
    assert "unavailability" in rf.testing.check_model(model, "probabilities")["probabilities"]
    assert rf.testing.check_model(model, "time_unit")["time_unit"].startswith("passed")
