"""A plugin builds distributions and other models from its own swept fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe as rf
from relframe.fields import Positive, Rate, Real
from relframe.problems import LoadSharing, SingleLife, problem_of


class Bearing(rf.Model):
    scale: Real

    def problem(self):
        return SingleLife(rf.Weibull(2, self.scale))


class Plain(rf.Model):
    rate: float

    def problem(self):
        return SingleLife(rf.Exponential(self.rate))


class Twins(rf.Model):
    rate: Rate

    def check(self):
        self.pair()

    def pair(self):
        return rf.model("repairable_group", n=2, failure=self.rate, repair=100 * self.rate)

    def problem(self):
        return self.pair().problem()


class Plant(rf.Model):
    scale: Positive

    def problem(self):
        chain = {"type": "markov", "transitions": [[0, 1, 1 / self.scale]], "down": 1}
        blocks = [
            Bearing(scale=self.scale),
            Plain(rate=1 / self.scale),
            stats.fisk(3, scale=self.scale),
            chain,
        ]
        return problem_of(rf.model("parallel", blocks=blocks))


class Kernel(rf.Model):
    scale: Positive

    def problem(self):
        return LoadSharing(2, 1, lambda unit, failed: rf.Weibull(2 + unit, self.scale / (1 + len(failed))))


class Shifted(rf.Distribution):
    scale: Positive

    def cumulative_hazard(self, t):
        return rf.Gamma(2, self.scale).cumulative_hazard(t)


@pytest.mark.thorough
@pytest.mark.parametrize("cls", [Bearing, Twins, Plant, Kernel, Shifted])
def test_a_sweep_a_lazy_sweep_and_a_prepared_solver_equal_a_loop(cls):
    (name,), values = cls.model_fields, np.linspace(0.5, 2, 5)
    options = {"measures": ["unreliability", "mttf"]}
    loop = np.array([rf.solve(cls(value), 1, **options).to_dataarray() for value in values]).T
    for axis in (rf.axis("x", values), rf.axis("x", values).chunk(x=2)):
        assert_allclose(rf.solve(cls(axis), 1, threads=2, **options).to_dataarray(), loop, rtol=1e-8)
    assert_allclose(rf.prepare(cls(1.0), [name], 1, **options)(values[:, None])["mttf"], loop[1], rtol=1e-8)


def test_closed_forms_checks_and_sensitivity():
    assert_allclose(rf.solve(Bearing(rf.axis("scale", [100, 200])), 100).reliability, np.exp([-1, -0.25]))
    assert_allclose(rf.solve(Twins(rf.axis("rate", [1e-3, 2e-3]))).mttf, [51_500, 25_750])
    assert rf.testing.check_model(Twins(1e-3), "sweep")["sweep"].startswith("passed")
    assert_allclose(rf.analysis.sensitivity(Bearing(100), measures=["mttf"]).mttf_elasticity, 1, rtol=1e-6)
    assert len(rf.plot.states(Twins(rf.axis("rate", [1e-3, 2e-3]))).texts) >= 3


def test_a_bad_value_is_refused_with_its_place_in_the_sweep():
    with pytest.raises(rf.ModelError, match=r"weibull: scale must be .* but is -2 \(at x=-2.0\)"):
        rf.solve(Bearing(rf.axis("x", [1.0] * 40 + [-2.0, 3.0])), 1)


def test_an_array_is_still_no_sweep_outside_a_solve():
    rf.solve(Bearing(rf.axis("x", [1.0, 2.0])), 1)
    with pytest.raises(rf.ModelError, match=r"rf\.axis"):
        rf.Weibull(2, np.array([1.0]))


def test_a_measure_per_block_mixes_measures_with_and_without_time():
    class Pair(rf.Model):
        def problem(self):
            return rf.model("series", blocks=[rf.Exponential(1), rf.Exponential(10)]).problem()

        @rf.measure("Hazard times mean", needs=["hazard", "mttf"], per_block=True)
        def product(self, t, values):
            return values["hazard"] * values["mttf"]

    assert_allclose(rf.solve(Pair(), [1, 2, 3], measures=["product"]).product, np.ones((3, 2)))


@pytest.mark.parametrize("t", [[1, 2], [2, 1], [3, 1, 2]])
def test_a_measure_per_block_without_time_ignores_the_order_of_the_times(t):
    class Pair(rf.Model):
        def problem(self):
            return rf.model("series", blocks=[rf.Exponential(1), rf.Exponential(10)]).problem()

        @rf.measure("Mean life", needs=["mttf"], per_block=True, timed=False)
        def mean(self, t, values):
            return values["mttf"]

    result = rf.solve(Pair(), t, measures=["mean", "reliability"])
    assert_allclose(result["mean"], [1, 0.1])
    assert_allclose(result.reliability, np.exp(-11 * np.array(t)))
