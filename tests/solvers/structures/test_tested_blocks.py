"""Structures of blocks that go through phases, against closed forms and a product of plain matrices."""

from functools import cache, reduce
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import expm

import relframe as rf

pytestmark = pytest.mark.filterwarnings("error::relframe.ModelWarning")


def channel(rate, interval):
    part = rf.model("markov", transitions=[["ok", "bad", rate]], down="bad")
    phase = {"model": part, "duration": interval, "then": [["bad", "ok"]]}
    return rf.model("phased_mission", cycle=True, phases=[phase])


def values(model, t, *measures):
    result = rf.solve(model, t, measures=measures)
    return [result[name].values for name in measures]


def test_tested_parts_in_series_and_in_a_vote():
    loop, rate = rf.model("series", blocks=[channel(4e-6, 2160), channel(3e-6, 720)]), 7e-6
    up = sum(np.exp(-4e-6 * 720 * j) * -np.expm1(-rate * 720) / rate for j in range(3)) / 2160
    assert_allclose(values(loop, [4320, np.inf], "mean_failure_frequency"), rate * up, rtol=1e-9)
    assert_allclose(values(loop, None, "steady_unavailability"), 1 - up, rtol=1e-9)
    x = -np.expm1(-np.array([1e-20, 1e-6, 1e-3]) * 720)
    lost = 3 * x**2 - 2 * x**3
    vote = rf.model("k_out_of_n", k=2, blocks=[channel(rf.axis("rate", [1e-20, 1e-6, 1e-3]), 720)] * 3)
    failed, mean = values(vote, 8640, "unreliability", "mttf")
    assert_allclose(failed, -np.expm1(12 * np.log1p(-lost)), rtol=1e-11)
    assert_allclose(mean[0], 720 / lost[0], rtol=1e-11)


class RandomBlock:
    """Three states, and phases of whole numbers of time with their own rates, down states and moves."""

    def __init__(self, rng, cycle):
        self.cycle, self.phases = cycle, []
        for _ in range(rng.integers(1, 3)):
            q = rng.uniform(0, 0.1, (3, 3)) * (1 - np.eye(3))
            moves = rng.dirichlet(np.ones(3), 3) if rng.random() < 0.5 else np.eye(3)[[0, 0, 1]]
            down = np.array([False, rng.random() < 0.3, True])
            self.phases.append((q - np.diag(q.sum(axis=1)), int(rng.integers(1, 4)), moves, down))

    def model(self):
        phases = [
            {
                "model": rf.model("markov", generator=q, down=np.flatnonzero(down)),
                "duration": duration,
                "then": [[i, j, moves[i, j]] for i, j in product(range(3), repeat=2) if i != j],
            }
            for q, duration, moves, down in self.phases
        ]
        return rf.model("phased_mission", phases=phases, cycle=self.cycle)

    def step(self, t):
        """Return the generator and down states from t to t + 1, and the moves then."""
        period = sum(phase[1] for phase in self.phases)
        t = t % period if self.cycle else t
        for q, duration, moves, down in self.phases:
            if t < duration:
                return q, down, moves if t == duration - 1 else np.eye(3)
            t -= duration
        return q, down, np.eye(3)


def stepped(blocks, k, steps):
    """Return the reliability, the downtime and the expected failures after each unit of time."""

    @cache
    def at(t):
        qs, downs, moves = zip(*(block.step(t) for block in blocks), strict=True)
        q = reduce(lambda a, b: np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b), qs)
        up = np.array([sum(~np.array(each)) >= k for each in product(*downs)])
        return q, up, reduce(np.kron, moves), *exponentials(q.tobytes(), up.tobytes())

    @cache
    def exponentials(q, up):
        q, up = np.frombuffer(q).reshape(size, size), np.frombuffer(up, bool)
        return expm(np.block([[q, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size], expm(
            q * np.outer(up, up)
        )

    size = 3 ** len(blocks)
    alive, whole, downtime, failures, rows = np.eye(size)[0], np.eye(size)[0], 0.0, 0.0, []
    for t in range(steps):
        (q, up, moves, both, stopped), later = (at(min(each, 60 + each % 60)) for each in (t, t + 1))
        later = later[1]
        spent, whole = whole @ both[:, size:], whole @ both[:, :size]
        downtime += spent @ ~up
        failures += (spent * up) @ q @ ~up + (whole * up) @ moves @ ~later
        whole, alive = whole @ moves, (alive @ stopped * up) @ moves * later
        rows.append((alive.sum(), downtime, failures))
    return np.transpose(rows)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(6))
def test_random_blocks_agree_with_a_product_of_matrices(seed):
    rng = np.random.default_rng(seed)
    blocks = [RandomBlock(rng, cycle=seed % 4 > 0 or number > 0) for number in range(3)]
    k, t = 1 + seed % 3, np.array([1, 6, 31])
    system = rf.model("k_out_of_n", k=k, blocks=[block.model() for block in blocks])
    alive, downtime, failures = stepped(blocks, k, 240)
    found = values(system, t, "reliability", "mean_unavailability", "mean_failure_frequency")
    assert_allclose(found, [alive[t - 1], downtime[t - 1] / t, failures[t - 1] / t], rtol=1e-8)
    in_the_end = [(total[-1] - total[-61]) / 60 for total in (downtime, failures)]
    assert_allclose(
        values(system, np.inf, "steady_unavailability", "mean_failure_frequency"), in_the_end, rtol=1e-8
    )


@pytest.mark.thorough
def test_a_tested_block_beside_a_repaired_one_and_an_ageing_one():
    pump = rf.model("repairable_group", n=1, failure=0.02, repair=0.1)
    system = rf.model("k_out_of_n", k=2, blocks=[channel(0.01, 30), pump, rf.Weibull(2, 200)])
    measures = ["unreliability", "mttf", "error"]
    exact = rf.solve(system, [25, 100], measures=measures)
    sampled = rf.solve(system, [25, 100], measures=measures, method="simulation", rtol=0.02)
    assert_allclose(exact[measures[:2]].to_dataarray(), sampled[measures[:2]].to_dataarray(), rtol=0.02)
    # With the ageing block dead, the other two are in series.
    steady = 1 + np.expm1(-0.3) / 0.3 * 0.1 / 0.12
    assert_allclose(values(system, None, "steady_unavailability"), steady, rtol=1e-10)


def test_a_sweep_over_intervals_in_step_and_out_of_step():
    intervals = [50.0, 100.0, 150.0, 100 * np.sqrt(2), 123.4567]

    def pair(interval):
        return rf.model("parallel", blocks=[channel(1e-3, 100), channel(2e-3, interval)])

    def both_down(t, interval):
        return np.expm1(-1e-3 * (t % 100)) * np.expm1(-2e-3 * (t % interval))

    swept = rf.solve(
        pair(rf.axis("interval", intervals)), 700, measures=["steady_unavailability", "unreliability"]
    )
    in_step = [quad(both_down, 0, 300, (each,), points=range(50, 300, 50))[0] / 300 for each in intervals[:3]]
    apart = [
        (1 + np.expm1(-0.1) / 0.1) * (1 + np.expm1(-2e-3 * each) / (2e-3 * each)) for each in intervals[3:]
    ]
    assert_allclose(swept.steady_unavailability, in_step + apart, rtol=1e-8)
    assert_allclose(
        swept.unreliability, [values(pair(each), 700, "unreliability")[0] for each in intervals], rtol=1e-11
    )
    with pytest.raises(rf.ModelError, match=r"do not repeat together.*leave mttf out"):
        values(pair(intervals[3]), None, "mttf")


def test_a_common_period_too_long_to_follow_counts_in_the_error():
    pair = rf.model("parallel", blocks=[channel(1e-5, 8760), channel(1e-5, 1)])
    with pytest.warns(rf.AccuracyWarning):
        result = rf.solve(pair, measures=["steady_unavailability", "error"])
    hours, x = np.arange(8760), np.polynomial.legendre.leggauss(4)
    within = (x[0][:, None] + 1) / 2
    exact = (x[1] / 2 @ (np.expm1(-1e-5 * (hours + within)) * np.expm1(-1e-5 * within))).mean()
    assert 1e-8 < abs(result.steady_unavailability / exact - 1) < result.error < 1e-3


def test_what_has_no_long_run_here_is_refused_with_the_reason():
    a, b = channel(1e-3, 100), channel(1e-3, 100 * np.pi)
    with pytest.raises(rf.ModelError, match="structure of their own"):
        values(rf.model("series", blocks=[a, a, b, b]), None, "steady_unavailability")
    nested = rf.model("series", blocks=[rf.model("series", blocks=[part] * 2) for part in (a, b)])
    up = np.expm1(-0.2) / 0.2 * np.expm1(-0.2 * np.pi) / (0.2 * np.pi)
    assert_allclose(values(nested, None, "steady_unavailability"), 1 - up, rtol=1e-9)
    with pytest.raises(rf.ModelError, match="needs constant rates"):
        values(
            rf.model("series", blocks=[a, channel(rf.Weibull(2, 900), 100)]), None, "steady_unavailability"
        )
    idle = rf.model("markov", generator=np.zeros((2, 2)), down=1)
    swap = rf.model(
        "phased_mission", cycle=True, phases=[{"model": idle, "duration": 100, "then": [[0, 1], [1, 0]]}]
    )
    with pytest.raises(rf.ModelError, match="alternates"):
        values(rf.model("series", blocks=[a, swap]), None, "steady_unavailability")


def test_many_like_lives_are_dead_in_the_long_run():
    lives = [rf.Weibull(2, scale) for scale in range(100, 700, 100)]
    system = rf.model("parallel", blocks=[*lives, rf.model("repairable_group", n=1, failure=1, repair=3)])
    assert_allclose(values(system, None, "steady_unavailability"), 0.25, rtol=1e-12)


def test_a_block_that_is_surely_dead_is_exact_however_little_is_known_of_its_hazard():
    spares = rf.model("standby", n=4, active=rf.Gamma(2.5, 400), switch=0.99)
    pump = rf.model("repairable_group", n=1, failure=1e-3, repair=0.1)
    assert rf.solve(rf.model("series", blocks=[spares, pump]), 1000).steady_unavailability == 1
    assert values(rf.model("series", blocks=[spares, pump]), 1e9, "reliability", "unavailability") == [0, 1]
    assert values(rf.model("survivor", block=spares, age=10), 1e9, "reliability", "unreliability") == [0, 1]
    beside = rf.model("parallel", blocks=[spares, rf.Exponential(1e-9)])
    found = values(beside, 1e9, "reliability", "hazard", "birnbaum_importance")
    assert_allclose(np.hstack(found), [np.exp(-1), 1e-9, 1 - np.exp(-1), 1], rtol=1e-12)


def test_a_first_phase_that_takes_no_time_counts_once_in_a_period():
    part = rf.model("markov", transitions=[["ok", "bad", 0.1], ["bad", "ok", 1]], down="bad")
    phases = [{"model": part, "duration": 0, "then": [["ok", "bad", 0.2]]}, {"model": part, "duration": 2}]
    system = rf.model(
        "series", blocks=[rf.model("phased_mission", phases=phases, cycle=True), channel(0.1, 1)]
    )
    ((first, second, limit),) = values(system, [100, 200, np.inf], "mean_failure_frequency")
    assert_allclose(limit, 2 * second - first, rtol=1e-10)


def test_the_mean_life_of_tested_pairs_in_series():
    def pair(interval):
        units = rf.model("repairable_group", n=2, failure=1e-6)
        phase = {"model": units, "duration": interval, "then": [[1, 0], [2, 0]]}
        return rf.model("phased_mission", cycle=True, phases=[phase])

    def log_reliability(t):
        lost = np.expm1(-1e-6 * np.array([t, t % 2190, 2190])) ** 2
        return np.log1p(-lost) @ [1, 1, t // 2190]

    area = quad(lambda t: np.exp(log_reliability(t)), 0, 8760, points=[2190, 4380, 6570])[0]
    mean = rf.solve(rf.model("series", blocks=[pair(8760), pair(2190)]), 8760).mttf
    assert_allclose(mean, area / -np.expm1(log_reliability(8760)), rtol=1e-10)
