"""A structure of one block, and a survivor of age 0, are the model itself."""

import warnings

import numpy as np
import pytest
from models.random_models import EXAMPLES, draw
from numpy.testing import assert_allclose
from scipy.linalg import expm

import relframe as rf
from relframe._base import MEASURES, describe
from relframe.problems import problem_of

WRAPPERS = {
    "series": lambda model: rf.model("series", blocks=[model]),
    "parallel": lambda model: rf.model("parallel", blocks={"only": model}),
    "survivor": lambda model: rf.model("survivor", block=model, age=0),
    "survivor_in_series": lambda model: WRAPPERS["series"](WRAPPERS["survivor"](model)),
}
# A structure's own blocks are others than those of its block, and so is their sum of densities.
OF_THE_OUTERMOST = {name for name in MEASURES if describe(name).dim == "block"}
OF_THE_OUTERMOST |= {"hazard_asymptotic", "cut_set_count"}


def solved(model, t, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rf.AccuracyWarning)
        result = rf.solve(model, t, measures=[name, "error"])
    return result[name], result.error


@pytest.mark.thorough
@pytest.mark.parametrize("name", EXAMPLES)
def test_wrapping_changes_no_measure(name):
    mapping, t = draw(name, 3)
    model, t, compared = rf.model(**mapping), [*t[[0, 2, 3, 5]], np.inf], set()
    for measure in sorted({*problem_of(model).measures(), "b10"} - OF_THE_OUTERMOST):
        expected, error = solved(model, t, measure)
        # Only a cycle has measures without a limit.
        assert (error <= 1e-8).all() or (mapping.get("cycle") and (error[:-1] <= 1e-8).all()), measure
        for wrapper, wrap in WRAPPERS.items():
            if measure != "b10" and measure not in problem_of(wrap(model)).measures():
                with pytest.raises(rf.ModelError, match=f"{measure!r} is of other models"):
                    solved(wrap(model), t, measure)
                continue
            found, _ = solved(wrap(model), t, measure)
            if measure.startswith("reliability_") and "survivor" in wrapper:
                continue  # The bounds take a survivor as one component.
            assert_allclose(found, expected, rtol=3e-8, atol=1e-280, err_msg=f"{measure} of {wrapper}")
            compared.add(measure)
    assert compared >= {*rf.solve(model, t[1]).data_vars} - {"error"}


def pump(**changes):
    return rf.model("repairable_group", **{"n": 1, "failure": 1e-3, "repair": 0.1} | changes)


def proof_tested(rate=1e-3, interval=100):
    pair = rf.model("repairable_group", n=2, failure=rate)
    phase = {"model": pair, "duration": interval, "then": [[1, 0], [2, 0]]}
    return rf.model("phased_mission", phases=[phase], cycle=True)


@pytest.mark.thorough
@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize(
    "block",
    [
        pump(),
        pump(n=2, failure=rf.Weibull(2, 900)),
        proof_tested(),
        rf.model("parallel", blocks=[pump()] * 2),
    ],
    ids=["chain", "ageing", "tested", "structure"],
)
def test_a_wrapped_block_keeps_its_repair_beside_others(block, wrapper):
    measures = ["unreliability", "unavailability", "mean_unavailability", "mean_failure_frequency"]
    expected, found = (
        rf.solve(rf.model("parallel", blocks=[part, pump(), part]), [30, 450], measures=measures)
        for part in (block, WRAPPERS[wrapper](block))
    )
    assert_allclose(found.to_dataarray(), expected.to_dataarray(), rtol=2e-8)


def test_a_survivor_starts_from_the_state_that_it_has_at_its_age():
    ages, working = [0, 5, 300], np.array([[-2e-2, 2e-2], [0.1, -0.11]])
    survivor = rf.model("survivor", block=pump(n=2, failure=1e-2), age=rf.axis("age", ages))
    measures = ["mttf", "unreliability", "unavailability", "steady_unavailability"]
    found = rf.solve(rf.model("parallel", blocks=[survivor, pump()]), 20, measures=measures)
    for age in ages:
        shares = expm(working * age)[0]
        edges = [[0, 1, 2e-2], [1, 0, 0.1], [1, 2, 1e-2], [2, 1, 0.1]]
        used = rf.model("markov", transitions=edges, down=2, initial=dict(enumerate(shares / shares.sum())))
        expected = rf.solve(rf.model("parallel", blocks=[used, pump()]), 20, measures=measures)
        assert_allclose(found.sel(age=age).to_dataarray(), expected.to_dataarray(), rtol=1e-11)


def test_a_survivor_keeps_its_place_in_the_cycle_and_the_age_of_its_parts():
    ages = rf.axis("age", [40.0, 100.0, 1260.0])
    since_test, failed = ages % 100, lambda t: -np.expm1(-1e-3 * t)
    found = rf.solve(
        rf.model("survivor", block=proof_tested(), age=ages), [30, 175], measures=["unavailability"]
    )
    both = failed(since_test) ** 2
    assert_allclose(
        found.unavailability[:, 0], (failed(since_test + 30) ** 2 - both) / (1 - both), rtol=1e-11
    )
    assert_allclose(found.unavailability[:, 1], failed((since_test + 175) % 100) ** 2, rtol=1e-11)
    wear = rf.Weibull(2, 900)
    old = rf.model("survivor", block=rf.model("series", blocks=[pump(failure=wear), pump()]), age=700)
    late = rf.model("markov", transitions=[[0, 1, wear], [1, 0, 0.1]], down=1, start=700)
    expected = rf.solve(late, 720).availability * rf.solve(pump(), 20).availability
    assert_allclose(rf.solve(old, 20, measures=["availability"]).availability, expected, rtol=1e-8)


def test_a_survivor_whose_state_is_not_known_gives_only_its_life():
    used = rf.model("survivor", block=rf.model("parallel", blocks=[pump()] * 2), age=50)
    assert rf.solve(rf.model("series", blocks=[used]), 10).reliability == rf.solve(used, 10).reliability
    for model, options in (
        (used, {"measures": ["availability"]}),
        (rf.model("parallel", blocks=[used, pump()]), {}),
    ):
        with pytest.raises(rf.ModelError, match="parts of a survivor are not independent"):
            rf.solve(model, 10, **options)
    pair = rf.model("parallel", blocks=[WRAPPERS["survivor"](pump())] * 2)
    with pytest.raises(rf.ModelError, match="cannot simulate a survivor's repair"):
        rf.solve(pair, measures=["mttf"], method="simulation")


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("rule", ["equivalent_time", "calendar_time", "continuous_hazard"])
def test_a_stepper_takes_a_wrapped_group_as_the_group(rule, wrapper):
    def group(scale):
        life, shock = rf.Weibull(2, scale), rf.Weibull(1.5, 8000)
        return rf.model("load_sharing", n=2, life=life, exponent=1.5, rule=rule, common=shock)

    expected = rf.solve(group(9000 / 1.3**1.5), 1000).unreliability
    for model in (group(9000), WRAPPERS[wrapper](group(9000))):
        stepper = rf.Stepper(model)
        stepper.advance(400, load=1.3)
        stepper.advance(600, load=1.3)
        assert_allclose([stepper.unreliability, stepper.unavailability], expected, rtol=2e-8)


def test_a_stepper_keeps_shocks_on_the_calendar_at_any_depth():
    group = rf.model(
        "load_sharing", n=2, k=2, life=rf.Weibull(2, 9000), exponent=2, common=rf.Weibull(3, 5000)
    )
    system = rf.model("survivor", block=rf.model("parallel", blocks=[group, rf.Weibull(2, 4000)]), age=2000)
    stepper = rf.Stepper(system, exponent=2)
    stepper.advance(500, load=0)
    stepper.advance(1000, load=1.5)

    def reliability(t, age):
        return 1 - np.expm1(-2 * (age / 9000) ** 2 - (t / 5000) ** 3) * np.expm1(-((age / 4000) ** 2))

    assert_allclose(stepper.reliability, reliability(3500, 4250) / reliability(2000, 2000), rtol=1e-12)
    with pytest.raises(rf.ModelError, match="give the Stepper an exponent"):
        rf.Stepper(system).advance(1, load=2)


def test_a_stepper_says_where_a_load_would_answer_another_question():
    stepper = rf.Stepper(
        rf.model("load_sharing", n=2, life=rf.Weibull(2, 9), exponent=1, rule="calendar_time")
    )
    stepper.advance(1, load=2)
    with pytest.warns(rf.ModelWarning, match="calendar_time applies when a unit fails"):
        stepper.advance(1)
    stepper = rf.Stepper(WRAPPERS["survivor"](pump()), exponent=1)
    stepper.advance(500)
    assert_allclose(stepper.unavailability, rf.solve(pump(), 500).unavailability, rtol=1e-12)
    with pytest.raises(rf.ModelError, match="speed up this model's repairs"):
        stepper.advance(1, load=2)
