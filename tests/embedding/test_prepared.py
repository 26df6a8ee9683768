import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import relframe as rf

MEASURES = ["unreliability", "mttf", "state_probability"]
ROWS = np.random.default_rng(1).uniform(1e-4, 1, (21, 2))


def group(failure=1e-3, repair=0.1):
    return rf.model("repairable_group", n=3, failure=[failure, 2e-3, 3e-3], repair=repair)


class Capped(rf.Model):
    """Branches on its parameters, and has a check between them."""

    rate: rf.fields.Rate
    cap: rf.fields.Rate

    def check(self):
        rf.fields.require(self.rate <= 10 * self.cap, "rate is far above cap")

    def problem(self):
        return rf.problems.Chain.from_transitions([(0, 1, np.minimum(self.rate, self.cap))], down=[1])


@pytest.mark.parametrize("t", [7.0, [1, 5, 9], [9, 1, 1]])
@pytest.mark.parametrize("measures", [MEASURES, [*MEASURES, "error"]], ids=["traced", "general"])
def test_it_matches_solve_for_one_design_and_for_many(t, measures):
    solver = rf.prepare(group(), ["failure[0]", "repair"], t, measures=measures)
    design = rf.axis("design", range(len(ROWS)))
    expected = rf.solve(group(*(design.copy(data=column) for column in ROWS.T)), t, measures=measures)
    for name in measures:
        assert_allclose(solver(ROWS)[name], expected[name], rtol=1e-14, strict=True)
        assert_allclose(solver(ROWS[3])[name], expected[name].values[3], rtol=1e-14, strict=True)


def test_it_fills_the_callers_buffers_at_other_times():
    solver = rf.prepare(rf.Weibull(2, 100), ["shape", "scale"], [1, 2], measures=["cumulative_hazard"])
    out = {"cumulative_hazard": np.zeros((2, 4))[:, ::2]}
    assert solver([[2, 10], [3, 5]], t=[20, 10], out=out) is out
    assert_allclose(out["cumulative_hazard"], [[4, 1], [64, 8]], rtol=1e-14)


def test_a_model_that_branches_is_not_frozen_at_its_first_values():
    solver = rf.prepare(Capped(rate=1, cap=2), ["rate", "cap"])
    assert_allclose(solver([[1, 2], [8, 2]])["mttf"], [1, 0.5], rtol=1e-15)
    with pytest.raises(rf.ModelError, match=r"rate is far above cap \(in row 1\)"):
        solver([[1, 2], [0.9, 0.01], [0.01, 0.001]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"values": [-1, 1]}, r"failure\[0\] must be finite and not negative"),
        ({"values": [[1, 1], [1, np.nan]]}, r"repair must be finite.*row 1"),
        ({"values": [1]}, r"needs \(2,\) or \(designs, 2\)"),
        ({"values": [1, 1], "t": [1, 2]}, "was prepared"),
        ({"values": [1, 1], "out": {"pdf": np.empty(1, "f4")}}, "writable float64 array of shape"),
        ({"values": [1, 1], "out": {}}, "writable float64 array of shape"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises(rf.ModelError, match=message):
        rf.prepare(group(), ["failure[0]", "repair"], [5], measures=["pdf"])(**call)


def test_bad_preparations_are_refused():
    with pytest.raises(rf.ModelError, match="did you mean 'repair'"):
        rf.prepare(group(), ["repar"])
    with pytest.raises(rf.ModelError, match="repair is a sweep"):
        rf.prepare(group(repair=rf.axis("mu", [1, 2])), ["repair"])


@pytest.mark.posix
def test_it_works_from_threads_after_fork_and_pickled():
    solver = rf.prepare(group(), ["failure[0]", "repair"], [1, 50], measures=["unreliability"])
    expected = solver(ROWS)["unreliability"]
    with ThreadPoolExecutor(4) as threads:
        assert_array_equal([out["unreliability"] for out in threads.map(solver, ROWS)], expected)
    assert_array_equal(pickle.loads(pickle.dumps(solver))(ROWS)["unreliability"], expected)

    fork = multiprocessing.get_context("fork")
    receiver, sender = fork.Pipe()
    sweep = group(rf.axis("lam", np.linspace(0, 1, 50_000)))
    before = rf.solve(sweep, threads=2).mttf.values[-1]
    child = fork.Process(
        target=lambda: sender.send((solver(ROWS), rf.solve(sweep, threads=2).mttf.values[-1]))
    )
    child.start()
    assert receiver.poll(60)
    out, after = receiver.recv()
    child.join()
    assert_array_equal(out["unreliability"], expected)
    assert after == before
