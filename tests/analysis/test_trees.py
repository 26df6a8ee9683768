import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from tree_front import LOGIC, data, gate, lognormal

import relframe as rf

ASKED = {"t": 100, "measures": ["unavailability"]}
SIGMA = np.log(3) / stats.norm.ppf(0.95)


@pytest.fixture
def plant(write):
    def build(text=None, name="data.xml", **more):
        files = [write(LOGIC, "plant.xml"), write(text or data(lognormal(1e-3), lognormal(1e-4)), name)]
        return rf.model("fault_tree", file=files, **more)

    return build


def drawn(model, laws=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rf.AccuracyWarning)  # Only the names are read.
        found = rf.analysis.uncertainty(model, laws, indices=True, samples=64, **ASKED)
    return list(found.parameter.values)


def test_a_deviate_has_its_own_quantiles(plant):
    found = rf.analysis.uncertainty(plant(events={"a": 0.0, "b": 0.0}), samples=4096, **ASKED)
    law = stats.lognorm(SIGMA, scale=1e-3 * np.exp(-(SIGMA**2) / 2))
    assert_allclose(found.unavailability, law.ppf([0.05, 0.5, 0.95]), rtol=3e-3)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ({}, ["rate", "valve"]),
        ({"top": "pumps"}, ["rate"]),
        ({"events": {"valve": 0.1}}, ["rate"]),
        ({"parameters": {"rate": 1e-4}}, ["valve"]),
        ({"quantiles": {"rate": 0.9}}, ["valve"]),
    ],
)
def test_only_deviates_that_are_used_and_free_are_drawn(plant, given, names):
    assert drawn(plant(**given)) == names


def test_given_distributions_join_the_deviates_or_replace_them(plant):
    law = {"type": "uniform", "low": 1e-4, "high": 2e-4}
    assert drawn(plant(), {"parameters.rate": law}) == ["parameters.rate", "valve"]
    system = rf.model("series", blocks={"plant": plant(), "pipe": 1e-4})
    assert drawn(system, {"blocks.pipe": law}) == ["blocks.pipe", "rate", "valve"]


def test_one_file_is_drawn_once_and_namesakes_in_others_apart(plant):
    first, other = plant(data(lognormal(1e-3))), plant(data(lognormal(2e-3)), "other.xml")
    assert drawn(rf.model("series", blocks=[first, first])) == ["valve"]
    assert drawn(rf.model("series", blocks=[first, other])) == [
        f"blocks[{n}].quantiles.valve" for n in (0, 1)
    ]


def test_a_model_without_anything_uncertain_is_refused(plant):
    for model in (plant(data()), rf.Exponential(1.0)):
        with pytest.raises(rf.ModelError, match="nothing in the model is uncertain"):
            rf.analysis.uncertainty(model, t=1)


def test_a_files_parameters_have_derivatives_and_designs(plant):
    model, failed = plant(data()), -np.expm1(-0.01)
    slopes = rf.analysis.sensitivity(model, **ASKED)
    assert list(slopes.parameter) == ["parameters.rate"]
    assert_allclose(slopes.unavailability_derivative, 0.999 * 200 * failed * (1 - failed), rtol=1e-6)
    target = slopes.unavailability.item()
    found = rf.analysis.design(
        model, "parameters.rate", (1e-6, 1e-2), 100, measure="unavailability", target=target
    )
    assert_allclose(found.solution, 1e-4, rtol=1e-6)


def voting():
    gates = {"top": gate("or", "vote", "off"), "vote": gate("at_least", "a", "b", "c", k=2)}
    return rf.model("fault_tree", gates=gates, events={"a": 0.1, "b": 0.2, "c": 0.3, "off": False})


def test_probabilities_vary_but_house_events_and_counts_do_not():
    slopes = rf.analysis.sensitivity(voting(), measures=["unavailability"])
    assert list(slopes.parameter) == ["events.a", "events.b", "events.c"]
    assert_allclose(slopes.unavailability_derivative, [0.38, 0.34, 0.26], rtol=1e-6)
    assert len(rf.plot.tornado(slopes, ax=Figure().add_subplot()).get_yticklabels()) == 3
    found = rf.analysis.design(voting(), "gates.vote.k", (1, 3), measure="unavailability", target=0.01)
    assert found.solution == 3


@pytest.mark.thorough
def test_trees_pass_check_model(plant):
    gates = {"top": gate("or", "pumps", "valve", "off"), "pumps": gate("spare", "a", "b")}
    events = {"a": rf.Exponential(1e-3), "b": rf.Exponential(2e-3), "valve": 0.01, "off": False}
    dynamic = rf.model("fault_tree", gates=gates, events=events, dormancy={"b": 0.3})
    for model in (voting(), dynamic, plant(data()), plant(parameters={"rate": 1e-3})):
        assert rf.testing.check_model(model)["sweep"].startswith("passed")
    assert rf.testing.check_model(dynamic, "time_unit")["time_unit"].startswith("passed")
