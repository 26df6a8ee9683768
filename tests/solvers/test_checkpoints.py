"""What methods do at their checkpoints: stop, and tell how far they have come."""

import pickle
import sys
import threading

import numpy as np
import pytest

import relframe as rf
from relframe._base import run_parallel
from relframe._solvers.markov import dense
from relframe._solvers.markov.sparse.method import Sparse
from relframe._solvers.shares import for_pass, in_place_of, portions, unshown
from relframe._sweep.plan import make_plan
from relframe._sweep.run import allocate, run

WEAR, WORKSHOP = rf.Weibull(2.5, 3000), rf.Lognormal(mu=3.2, sigma=0.5)
PUMP = rf.model("repairable_group", n=1, life=WEAR, repair_time=WORKSHOP)
PUMPS = rf.model("repairable_group", n=3, k=2, life=WEAR, exponent=1, repair_time=WORKSHOP)
SHARING = rf.model("load_sharing", n=6, k=3, life=WEAR, exponent=1)
CYCLING = rf.model("repairable_group", n=1, life=rf.Weibull(40, 100), repair_time=rf.Fixed(3), replace_at=95)
QUEUE = rf.model("repairable_group", n=60, k=50, failure=3e-4, repair_time=rf.Fixed(24))


def ladder(states, failure=1.0, repair=2.0):
    up, down = (
        [[i, i + 1, failure] for i in range(states - 1)],
        [[i + 1, i, repair] for i in range(states - 1)],
    )
    return rf.model("markov", transitions=up + down, down=[states - 1])


def request(**fields):
    return rf.Request(np.ones((1, 1)), frozenset({"reliability"}), **fields)


def interrupt_from(caller):
    """Return a checkpoint that stops a kernel which a function of this name has called."""

    def checkpoint(self, done=None):
        assert 5e-324 * np.ones(1)[0] > 0, "Python must not run with subnormal numbers flushed"
        if done is None and sys._getframe(1).f_code.co_name == caller:
            raise KeyboardInterrupt

    return checkpoint


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "t", "options", "caller"),
    [
        (ladder(150), 1e200, {"measures": ["unavailability"]}, "solve"),
        (ladder(150), [1, 1e10, 1e200], {"measures": ["unavailability"]}, "solve"),
        (ladder(100, 2.0, 1.0), 1e7, {"measures": ["hazard"]}, "solve"),
        (CYCLING, np.linspace(0, 1e5, 2000), {"measures": ["unavailability"]}, "checkpoint"),
        (QUEUE, np.linspace(0, 500, 50), {"measures": ["unavailability"], "rtol": 1e-10}, "checkpoint"),
        (PUMPS, 8760, {"measures": ["unreliability"], "rtol": 2e-3}, "run"),
        (
            SHARING,
            np.linspace(1, 5000, 2**13),
            {"measures": ["pdf"], "method": "quasi_monte_carlo"},
            "tail_sums",
        ),
    ],
    ids=["exponential", "squares", "far tail", "series", "queue", "branching", "paths"],
)
def test_a_kernel_stops_at_a_checkpoint(model, t, options, caller, monkeypatch, every_simd_path):
    monkeypatch.setattr(rf.Request, "checkpoint", interrupt_from(caller))
    with pytest.raises(KeyboardInterrupt):
        rf.solve(model, t, threads=1, **options)
    assert 5e-324 * np.ones(1)[0] > 0


def test_the_matrices_of_a_phase_can_be_stopped(monkeypatch):
    monkeypatch.setattr(dense, "stop_if_halted", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        dense.transition_matrices(ladder(150).problem(), 1e200, 1, mean=True)


def test_an_interrupt_reaches_the_threads_that_a_method_starts():
    asked, both, stopped = request(), threading.Barrier(2, timeout=10), []

    def work(_):
        both.wait()
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        for _ in range(10_000):
            try:
                asked.checkpoint()
            except KeyboardInterrupt:
                return stopped.append(True)
            threading.Event().wait(0.001)

    with pytest.raises(KeyboardInterrupt):
        run_parallel(work, range(2), 2)
    assert stopped
    asked.checkpoint()  # Later work is not affected.


def test_parts_move_the_bar_within_their_shares():
    seen = []
    whole = request(_progress=seen.append)
    for part in portions(whole, 2):
        part.checkpoint(0.5)
    for_pass(whole, 0).checkpoint(7.0)
    in_place_of(whole, rtol=0.1).checkpoint(0.875)
    for silent in (whole.derive(measures=["mttf"]), unshown(whole)):
        silent.checkpoint(1.0)
    whole.checkpoint()
    assert seen == [0, 0.25, 0.5, 0.75, 0.75, 0.875]


def test_a_request_is_pickled_without_its_bar():
    copy = pickle.loads(pickle.dumps(request(rtol=0.5, _progress=lambda _: 1 / 0, _stop=threading.Event())))
    copy.checkpoint(0.5)
    assert copy.rtol == 0.5


AGEING = ladder(4, rf.Weibull(1.2, 3))
MISSION = rf.model("phased_mission", phases=[{"model": AGEING, "duration": 1}], cycle=True)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "t", "measure", "method", "rtol"),
    [
        (ladder(120), np.geomspace(1, 10, 15_000), "availability", "matrix_exponential", 1e-8),
        (ladder(50), np.linspace(0, 100, 2000), "unavailability", "sparse", 1e-8),
        (AGEING, [50, np.inf], "reliability", "collocation", 1e-8),
        (MISSION, 200, "unavailability", "phase_steps", 1e-8),
        (PUMP, np.linspace(100, 8760, 200_000), "unavailability", "auto", 1e-6),
        (PUMPS, 8760, "unreliability", "branching", 0.01),
        (SHARING, None, "mttf", "quasi_monte_carlo", 5e-5),
        (SHARING, None, "mttf", "simulation", 2e-3),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_design_moves_the_bar_and_keeps_its_values(model, t, measure, method, rtol):
    plan, moves, found = make_plan(model, t, [measure], rtol, method, 0), [], []
    for advance in (None, moves.append):
        found.append(allocate(plan.outputs, 1))
        run(plan, found[-1], 1, advance)
    assert len(moves) > 2
    assert min(moves) > 0
    assert sum(moves) == 1
    np.testing.assert_array_equal(found[0][measure], found[1][measure])


def test_an_elimination_reports_its_rows():
    seen = []
    asked = rf.Request(np.ones((0, 1)), frozenset({"mttf"}), _progress=seen.append)
    Sparse().solve(ladder(50).problem(), asked)
    assert max(seen) == 1
