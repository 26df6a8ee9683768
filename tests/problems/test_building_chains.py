import itertools

import numpy as np
import pytest
import scipy.sparse
import xarray as xr

import relframe as rf
from relframe.problems import Chain


class Crew(rf.Model):
    failure: rf.fields.VaryingRate

    def problem(self):
        def transitions(failed):
            yield failed + 1, self.failure, 3 - failed
            yield failed - 1, min(failed, 1)
            yield failed, 5.0

        return Chain.from_rules(0, transitions, lambda failed: failed == 3)


@pytest.mark.parametrize("failure", [0.1, rf.axis("lam", [0.0, 0.1, 2.0]), rf.Weibull(2, 10)])
def test_rules_give_the_same_as_the_listed_chain(failure):
    measures = ["unreliability", "state_probability"]
    listed = rf.model("repairable_group", n=3, failure=failure, repair=1)
    found, expected = (rf.solve(model, 4, measures=measures) for model in (Crew(failure=failure), listed))
    xr.testing.assert_allclose(found, expected, rtol=1e-8, atol=0)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("start", "transitions", "reason"),
    [
        (0, lambda n: [(n + 1, 1.0)], "more states"),
        (0, lambda n: itertools.repeat((1, 1.0)), "more transitions"),
        ((), lambda queue: [((*queue, 0), 1.0)], "more memory"),
        (0, lambda n: [([n], 1.0)], "use tuples"),
        (0, lambda n: [(1.0, (n, n))], r"must give \(state, rate\)"),
    ],
)
def test_endless_or_wrong_rules_are_refused(start, transitions, reason):
    with pytest.raises(rf.ModelError, match=reason):
        Chain.from_rules(start, transitions, bool, limit=10_000)


def test_a_generator_takes_sweeps_on_different_axes():
    lam, mu = rf.axis("lam", [1.0, 2.0]), rf.axis("mu", [3.0, 4.0, 5.0])
    result = rf.solve(rf.model("markov", generator=[[-lam, lam], [mu, -mu]], down=1))
    np.testing.assert_allclose(result.steady_unavailability, lam / (lam + mu), rtol=1e-12)
    with pytest.raises(rf.ModelError, match=r"looks transposed.*lam=1"):
        rf.model("markov", generator=[[-lam, mu], [lam, -mu]], down=1)


def test_validation_leaves_lazy_sweeps_lazy():
    dask = pytest.importorskip("dask")
    lam = rf.axis("lam", [0.25, 0.5]).chunk()

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        rf.model("markov", generator=[[-lam, lam], [0, 0]], down=1)
        model = rf.model("markov", transitions=[[0, 1, lam]], down=1, initial={0: lam, 1: 1 - lam})
    np.testing.assert_allclose(rf.solve(model).mttf, 1, rtol=1e-12)


PAIR = np.array([[-1.0, 1.0], [2.0, -2.0]])


@pytest.mark.parametrize(
    "parameters",
    [
        {"generator": scipy.sparse.csc_matrix(PAIR), "down": np.array([1])},
        {"generator": PAIR.astype(int), "up": range(1), "initial": {"0": 1}},
        {"generator": PAIR.tolist(), "states": np.array(["a", "b"]), "down": {"b"}},
        {"transitions": np.array([[0, 1, 0.5], [0, 1, 0.5], [1, 1, 9], [1, 0, 2]]), "down": "1"},
    ],
)
def test_the_forms_that_a_chain_comes_in(parameters):
    result = rf.solve(rf.model("markov", **parameters))
    np.testing.assert_allclose([result.mttf, result.steady_unavailability], [1, 1 / 3], rtol=1e-12)


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"generator": PAIR.T}, "looks transposed"),
        ({"generator": scipy.sparse.csr_array(PAIR + np.eye(2))}, "row 0 .* sums to 1, not 0"),
        ({"generator": -PAIR}, r"generator\[0\]\[1\] must be finite and not negative"),
        ({"generator": PAIR * 1j}, "real numbers"),
        ({"generator": [[0, 0]]}, "square"),
        ({"generator": scipy.sparse.coo_array((10**12, 10**12))}, "above the limit"),
        ({"generator": PAIR, "down": [False, True]}, "is a mask"),
        ({"generator": PAIR, "down": -1}, "unknown state -1"),
        ({"generator": PAIR, "up": 0}, "either down"),
        ({"generator": PAIR, "initial": {0: 0.5}}, "must sum to 1"),
        ({"generator": PAIR, "states": ["a", "a"]}, "twice"),
        ({"transitions": [["ok", "failed", 1]], "down": "faild"}, "did you mean 'failed'"),
        ({"transitions": [], "down": []}, "no states"),
        ({}, "give one of"),
    ],
)
def test_bad_chains_are_refused(parameters, reason):
    with pytest.raises(rf.ModelError, match=reason):
        rf.model("markov", **{"down": 1, **parameters})


def test_a_chain_is_built_once_but_never_outlives_its_parameters():
    model = rf.model("markov", generator=PAIR, down=1)
    assert model.problem() is model.problem()
    assert model.model_copy(update={"down": 0}).problem().down.tolist() == [True, False]


def test_indices_outside_the_states_never_reach_a_kernel():
    with pytest.raises(rf.ModelError, match="from 0 to 1"):
        Chain(range(2), np.int32([0]), np.int32([2]), np.ones(1), np.array([False, True]), {0: 1.0})
