import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from solvers.closed_forms import assert_same, assert_within_error, curves_of, independent

import relframe as rf

WEIBULL = rf.Weibull(1.5, 1000)


def standby(**parameters):
    return rf.model("standby", **parameters)


@pytest.mark.parametrize("seed", range(3))
def test_cold_gamma_lives_add_up(seed):
    rng = np.random.default_rng(seed)
    n, shape, scale = 2 + seed, np.exp(rng.uniform(np.log(0.2), np.log(20))), 10 ** rng.uniform(-6, 12)
    total = rf.Gamma(n * shape, scale)
    t = total.inverse_cumulative_hazard(np.array([1e-45, 0.1, 2, 460]))
    assert_within_error(standby(n=n, active=rf.Gamma(shape, scale)), t, curves_of(total, t), method="renewal")


def test_many_cold_spares_and_a_hazard_where_the_reliability_underflows():
    total, t = rf.Gamma(8, 2), np.array([0, 0.01, 30, 3000])
    assert_within_error(standby(n=8, active=rf.Exponential(0.5)), t, curves_of(total, t), method="renewal")


def test_failure_free_periods_add_up():
    t = np.array([1, 6, 6.5, 9, 40])
    assert_within_error(standby(n=3, active=rf.Weibull(1, 1, 2)), t, curves_of(rf.Gamma(3, 1), t - 6))


@pytest.mark.parametrize("life", [rf.Weibull(0.3, 1), rf.Weibull(20, 1), rf.Lognormal(0, 0.4)])
def test_hot_spares_are_parallel_units(life):
    t = life.inverse_cumulative_hazard(np.array([1e-12, 1, 100]))
    for method in ("auto", "renewal"):
        assert_within_error(
            standby(n=3, active=life, dormant=life), t, independent(life, 3, 1, t), method=method
        )


@pytest.mark.parametrize(("n", "k", "dormant"), [(4, 1, 0.3), (6, 3, 0), (5, 4, 0.3)])
def test_the_recursion_agrees_with_the_chain(n, k, dormant):
    model = standby(n=n, k=k, active=rf.Exponential(2), dormant=rf.Exponential(dormant), switch=0.9)
    assert_same(model, model, [0, 1e-9, 0.5, 30], methods=("renewal", "constant_rates"))


def test_hot_spares_with_a_poor_switch():
    model = standby(n=3, active=WEIBULL, dormant=WEIBULL, switch=0.8)
    assert_same(model, model, [1, 1000, 5000], rtol=2e-8, methods=("renewal", "calendar_chain"), mttf=False)


def test_a_failed_switch_over_ends_the_life():
    rate, switch, t = 1e-3, rf.axis("switch", [0, 0.5, 1]), 700
    result = rf.solve(standby(n=3, active=rf.Exponential(rate), switch=switch), t)
    used = switch * rate * t
    np.testing.assert_allclose(result.reliability, np.exp(-rate * t) * (1 + used + used**2 / 2), rtol=1e-12)
    ageing = rf.solve(standby(n=3, active=WEIBULL, switch=switch), t)
    np.testing.assert_allclose(ageing.reliability[0], WEIBULL.reliability(t), rtol=1e-9)
    np.testing.assert_allclose(ageing.mttf, ageing.mttf[0] * (1 + switch + switch**2), rtol=1e-12)


def test_a_warm_spare_carries_its_cumulative_hazard_over():
    dormant, t = rf.Weibull(0.8, 5000, 300), 1500

    def takes_over(s):
        age = 1000 * dormant.cumulative_hazard(s) ** (1 / 1.5)
        return WEIBULL.pdf(s) * WEIBULL.reliability(age + t - s)

    expected = WEIBULL.reliability(t) + quad(takes_over, 0, t, points=[300], epsabs=0, epsrel=1e-11)[0]
    model = standby(n=2, active=WEIBULL, dormant=dormant)
    assert_within_error(
        model, [t], {"reliability": np.array([expected])}, oracle_error=1e-11, method="renewal"
    )


def test_a_very_sharp_life_is_not_missed():
    result = rf.solve(
        standby(n=4, active=rf.Lognormal(0, 0.001)), [1.5, 2.5, 4.0, 5], measures=["reliability"]
    )
    np.testing.assert_allclose(result.reliability, [1, 1, 0.5, 0], atol=1e-3)


@pytest.mark.parametrize(("parameters", "message"), [({"k": 4}, "k=4"), ({"switch": 1.5}, "switch")])
def test_bad_input_is_named(parameters, message):
    with pytest.raises(rf.ModelError, match=message):
        standby(n=3, active=WEIBULL, **parameters)


@pytest.mark.parametrize(
    ("n", "k", "method"), [(2, 1, "one_spare"), (4, 3, "one_spare"), (3, 1, "few_spares")]
)
def test_nested_quadrature_agrees_with_the_recursion(n, k, method):
    switch = rf.axis("switch", [0, 0.9]) if k > 1 else 1
    model = standby(n=n, k=k, active=WEIBULL, dormant=rf.Lognormal(8, 1), switch=switch)
    assert_same(model, model, [0, 3, 1000, 9000], rtol=2e-8, methods=(method, "renewal"), mttf=k > 1)


def test_several_positions_share_warm_spares():
    model = standby(n=4, k=2, active=rf.Exponential(2), dormant=rf.Exponential(0.5))
    assert_same(model, model, [1e-5, 1, 9], methods=("few_spares", "constant_rates"), mttf=False)


def test_a_cold_spare_keeps_its_failure_free_period():
    model = standby(n=2, active=rf.Weibull(2, 1, 0.5), switch=0.9)
    assert_same(model, model, [0.3, 0.7, 1.2, 6], rtol=2e-8, methods=("one_spare", "renewal"))


def test_a_late_time_spoils_no_earlier_one():
    t, total = np.array([5000, 9000, 13_000, 17_900, 1e9]), stats.irwinhall(3, scale=6000)
    expected = {"unreliability": total.cdf(t), "reliability": total.sf(t), "pdf": total.pdf(t)}
    assert_within_error(standby(n=3, active=stats.uniform(0, 6000)), t, expected)


def test_every_vector_path_adds_up_unlike_gamma_lives(every_simd_path):
    total = rf.Gamma(0.6 + 2 + 4.5, 3)
    t = total.inverse_cumulative_hazard(np.array([1e-30, 0.5, 200]))
    model = standby(units=[rf.Gamma(shape, 3) for shape in (0.6, 2, 4.5)])
    assert assert_within_error(model, t, curves_of(total, t)).attrs["method"] == "renewal"


@pytest.mark.parametrize(
    "life", [rf.Weibull(0.5, 1, 0.3), rf.Weibull(3, 1), rf.PiecewiseHazard([0, 1], [2, 0.5])]
)
def test_several_positions_with_hot_spares_are_independent_units(life):
    t = life.inverse_cumulative_hazard(np.array([1e-4, 0.7, 9]))
    assert_within_error(
        standby(n=8, k=3, active=life, dormant=life), t, independent(life, 8, 3, t), method="renewal"
    )


@pytest.mark.thorough
@pytest.mark.parametrize("retry", [False, True])
@pytest.mark.parametrize("dormant", [None, rf.Exponential(0.4)])
@pytest.mark.parametrize(("k", "method"), [(1, "renewal"), (2, "start_outcomes"), (3, "renewal")])
def test_unlike_units_agree_with_their_chain(k, method, dormant, retry):
    units = [rf.Exponential(rate) for rate in (1, 2.5, 0.6, 4)]
    model = standby(units=units, k=k, dormant=dormant, switch=0.8, retry=retry)
    assert_same(model, model, [0, 1e-4, 0.7, 9], methods=(method, "constant_rates"))


def test_like_warm_spares_are_retried():
    model = standby(n=7, k=3, active=rf.Exponential(2), dormant=rf.Exponential(0.3), switch=0.7, retry=True)
    assert_same(model, model, [0, 1e-6, 0.5, 20], methods=("renewal", "constant_rates"))


def test_a_warm_spare_that_is_oldest_if_it_starts_halfway():
    # Where its starting age grows as fast as time, the density of the next call has a root's corner.
    model = standby(n=3, active=stats.uniform(0, 9000), dormant=rf.Lognormal(10, 0.4))
    t = [9500, 17_000, 18_500, 21_000]
    nested = rf.solve(model, t, measures=["reliability"], method="few_spares", rtol=1e-7)
    np.testing.assert_allclose(rf.solve(model, t).reliability, nested.reliability, rtol=1e-7)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "parameters",
    [
        {"n": 4, "k": 2, "active": rf.Normal(1, 1), "switch": 0.9},
        {"n": 4, "k": 2, "active": rf.Weibull(0.7, 1, 0.4), "dormant": rf.Weibull(2, 3, 0.2), "switch": 0.9},
        {
            "units": [rf.Normal(1, 0.8), rf.Weibull(2, 1), rf.Normal(2, 2), rf.Gamma(2, 1)],
            "k": 2,
            "switch": 0.9,
        },
    ],
)
def test_awkward_lives_agree_with_simulation(parameters):
    asked = {"t": [0.8, 1.5], "measures": ["unreliability"]}
    sampled = rf.solve(standby(**parameters), method="simulation", rtol=0.01, **asked)
    np.testing.assert_allclose(
        rf.solve(standby(**parameters), **asked).unreliability, sampled.unreliability, rtol=0.015
    )


@pytest.mark.parametrize(
    ("units", "limit"),
    [
        ([rf.Weibull(0.3, 1)] * 3, np.inf),
        ([rf.Weibull(0.3, 1), rf.Weibull(2, 1)], 0),
        ([rf.Normal(1, 1), *[rf.Weibull(0.5, 1)] * 2], stats.norm.cdf(-1) * np.pi / 4),
    ],
)
def test_the_density_at_zero_is_its_limit(units, limit):
    assert rf.solve(standby(units=units), 0, measures=["pdf"], rtol=1e-6).pdf == pytest.approx(
        limit, rel=1e-6
    )


def test_a_warm_spare_leaps_over_a_stretch_without_hazard():
    model = standby(n=3, active=rf.PiecewiseHazard([0, 1, 2], [0.5, 0, 1]), dormant=rf.Exponential(0.2))
    assert_same(model, model, [3, 4], methods=("renewal", "few_spares"), mttf=False)


def test_only_a_spare_that_starts_at_once_lasts_so_long():
    # The starting age is a very small power of the time, so the calls that matter come very early.
    model = standby(n=2, active=rf.Weibull(12, 1), dormant=rf.Weibull(0.3, 1e4))
    other = standby(units=[rf.Weibull(0.4, 0.05), rf.Weibull(12, 1)], dormant=rf.Weibull(0.3, 1e4))
    assert_same(model, model, [1.9, 2.1], methods=("renewal", "one_spare"), mttf=False)
    assert_same(other, other, [1.2, 1.5], methods=("renewal", "few_spares"), mttf=False)
