import numpy as np
import pytest
from scipy import stats
from solvers.closed_forms import assert_same, assert_within_error, curves_of, independent

import relframe as rf

WEIBULL = rf.Weibull(2, 1000)


def group(**parameters):
    return rf.model("load_sharing", **parameters)


def times_of(life, n, k, early=1e-45, late=460):
    """Times from an unreliability of about `early` to a cumulative hazard of about `late`."""
    middle = np.log((n + 1) / k)
    cumulative = np.append(
        middle * np.geomspace(early ** (1 / (n - k + 1)), 1, 4), middle + np.geomspace(1, late, 3) / k
    )
    return life.inverse_cumulative_hazard(cumulative)


@pytest.mark.parametrize(
    ("life", "n", "k", "late"),
    [
        (WEIBULL, 200, 185, 460),
        (WEIBULL, 5, 1, 2000),
        (rf.Weibull(20, 1e-3), 6, 2, 460),
        (rf.Weibull(0.2, 1e6), 4, 1, 100),
        (rf.Weibull(3, 1, 2), 12, 6, 100),
        (rf.Lognormal(1, 0.5), 6, 3, 30),
    ],
)
def test_without_load_effect_the_units_are_independent(life, n, k, late):
    t = times_of(life, n, k, late=late)
    model = group(n=n, k=k, life=life, exponent=0)
    assert_within_error(model, t, independent(life, n, k, t), method="exposure", oracle_error=1e-11)


def test_an_early_tail_near_the_end_of_floating_point():
    life = rf.Weibull(20, 1)
    t = times_of(life, 12, 1, early=1e-295)[:2]
    model = group(n=12, life=life, exponent=0)
    assert_within_error(model, t, independent(life, 12, 1, t), method="exposure", oracle_error=1e-11)


@pytest.mark.parametrize(("shape", "mean"), [(0.5, np.inf), (1, np.inf), (1.5, 2)])
def test_a_heavy_tail_may_have_no_mean(shape, mean):
    assert rf.solve(group(n=6, life=stats.lomax(shape), exponent=1)).mttf == pytest.approx(mean, rel=1e-8)


def test_every_vector_path_gives_the_sum_of_gamma_lives(every_simd_path):
    # With exponent 1 the group always uses up life at the same rate, until none is left.
    total = rf.Gamma(6 * 1.5, 10 / 6)
    t = total.inverse_cumulative_hazard(np.array([1e-40, 0.5, 30]))
    result = assert_within_error(group(n=6, life=rf.Gamma(1.5, 10), exponent=1), t, curves_of(total, t))
    assert result.attrs["method"] == "exposure"


@pytest.mark.parametrize("seed", range(6))
def test_random_unlike_gamma_lives_add_up(seed):
    rng = np.random.default_rng(seed)
    shapes, scale = np.exp(rng.uniform(np.log(0.2), np.log(20), 3)), 10 ** rng.uniform(-6, 12)
    units = [rf.Gamma(shape, scale) for shape in np.repeat(shapes, rng.integers(1, 4, 3))]
    total = rf.Gamma(sum(unit.shape for unit in units), scale / len(units))
    t = total.inverse_cumulative_hazard(
        np.array([10 ** rng.uniform(-60, -5), rng.uniform(0, 2), rng.uniform(3, 60)])
    )
    rtol = 10.0 ** -rng.integers(4, 10)
    assert_within_error(group(units=units, exponent=1), t, curves_of(total, t), rtol=rtol, method="exposure")


@pytest.mark.parametrize("seed", range(6))
def test_random_lives_by_level_agree_with_nested_quadrature(seed):
    rng = np.random.default_rng(seed)

    def life():
        shape, scale = np.exp(rng.uniform(np.log(0.4), np.log(8))), rng.uniform(0.3, 3)
        laws = [
            rf.Weibull(shape, scale),
            rf.Weibull(shape, scale, 0.1),
            rf.Lognormal(np.log(scale), 1 / shape),
        ]
        return laws[rng.integers(3)]

    n = int(rng.integers(3, 30))
    model, t = group(n=n, k=n - 2, life=[life(), life(), life()]), [0.15, 0.5, 1.5]
    nested = rf.solve(model, t, measures=["reliability", "unreliability", "pdf"], method="nested", rtol=1e-10)
    expected = {name: curve.values for name, curve in nested.items()}
    assert_within_error(model, t, expected, method="exposure", oracle_error=1e-10)


def test_shares_and_failure_free_periods_agree_with_nested_quadrature():
    units = [rf.Weibull(0.7, 3, 0.5), rf.Weibull(2.5, 2, 0.2), rf.Lognormal(0.5, 0.6)]
    model = group(units=units, exponent=1.3, shares=[1, 2, 4])
    t = [1.0, 2.5]
    nested = rf.solve(model, t, measures=["unreliability", "pdf"], method="nested")
    expected = {name: nested[name].values for name in ("unreliability", "pdf")}
    assert_within_error(model, t, expected, method="exposure", oracle_error=1e-8)


def test_a_list_of_lives_equals_its_exponent():
    lives = [rf.Weibull(2, 1000 * (1 - failed / 10) ** 1.5) for failed in range(8)]
    assert_same(
        group(n=10, k=3, life=lives), group(n=10, k=3, life=WEIBULL, exponent=1.5), [0, 10, 600, 2000]
    )


def test_units_that_are_dead_from_the_start():
    life, t = rf.Normal(5, 2), np.array([0, 1, 5, 12.0])
    model = group(n=6, k=2, life=life, exponent=0)
    assert_within_error(model, t, independent(life, 6, 2, t), method="exposure")


@pytest.mark.parametrize("life", [rf.Weibull(0.2, 3), rf.Weibull(20, 3, 1), rf.Lognormal(0, 2)])
def test_with_exponent_one_the_mean_life_is_a_unit_s(life):
    mean = rf.solve(group(n=200, life=life, exponent=1)).mttf
    np.testing.assert_allclose(mean, rf.solve(life, rtol=1e-10).mttf, rtol=1e-9)


@pytest.mark.parametrize(("shape", "limit"), [(0.1, np.inf), (0.2, 1 / 32), (0.5, 0.0)])
def test_the_hazard_at_zero_is_its_limit(shape, limit):
    model = group(n=5, life=rf.Weibull(shape, 32), exponent=0)
    result = rf.solve(model, [0, 1], measures=["hazard", "reliability"], method="exposure")
    assert result.reliability[0] == 1
    assert result.hazard.values[0] == pytest.approx(limit, rel=1e-8)


def test_times_far_out_need_no_work_and_raise_no_warning():
    model = group(n=8, life=WEIBULL, exponent=1.5)
    result = rf.solve(model, [0, 1e-200, 1e5, 1e300], measures=["reliability", "unreliability", "pdf"])
    assert result.reliability.values.tolist() == [1, 1, 0, 0]
    assert result.unreliability.values.tolist() == [0, 0, 1, 1]
    assert not result.pdf.any()


def test_a_hazard_out_of_reach_is_nan_and_spoils_no_other_time():
    model = group(n=8, life=WEIBULL, exponent=1.5)
    with pytest.warns(rf.AccuracyWarning, match="hazard at t=100000000 could not be computed"):
        result = rf.solve(model, [900, 1e8], measures=["hazard", "reliability", "error"])
    assert np.isnan(result.hazard[1])
    assert (result.reliability[1], result.error[1]) == (0, np.inf)
    np.testing.assert_allclose(result.hazard[0], rf.solve(model, 900).hazard, rtol=1e-8)


def test_the_hazard_long_after_the_reliability_has_underflowed():
    total, t = rf.Gamma(6 * 1.5, 10 / 6), np.array([3e3, 2e5])
    result = rf.solve(group(n=6, life=rf.Gamma(1.5, 10), exponent=1), t, measures=["hazard"])
    np.testing.assert_allclose(result.hazard, total.hazard(t), rtol=1e-8)


def test_a_rising_density_is_not_spoilt_by_its_images():
    # The density is the slope of the unreliability, whichever contour gives it.
    model, step = group(n=10, k=3, life=WEIBULL, exponent=1.5), 1e-3
    failed = rf.solve(model, 10 * np.exp([-step, 0, step]), rtol=1e-10).unreliability.values
    slope = np.log(failed[2] / failed[0]) / (2 * step) * failed[1] / 10
    for rtol in (1e-7, 1e-8, 1e-9):
        np.testing.assert_allclose(rf.solve(model, 10, measures=["pdf"], rtol=rtol).pdf, slope, rtol=2e-7)


def test_a_sweep_equals_a_loop_and_the_time_unit_does_not_matter():
    scales, t = np.geomspace(1e-9, 1e9, 19), np.array([0.3, 1.2, 0.3])
    model = group(n=7, life=rf.Weibull(1.5, rf.axis("scale", scales)), exponent=1.2)
    swept = rf.solve(model, t, measures=["mttf", "pdf"])
    np.testing.assert_allclose(swept.mttf / scales, swept.mttf[9], rtol=1e-8)
    single = rf.solve(group(n=7, life=rf.Weibull(1.5, 10), exponent=1.2), t)
    np.testing.assert_allclose(swept.pdf[10], single.pdf, rtol=1e-8)
    exponents = [0.5, 2.0]
    swept = rf.solve(group(n=7, life=rf.Weibull(1.5, 1), exponent=rf.axis("g", exponents)), t)
    for row, exponent in zip(swept.unreliability, exponents, strict=True):
        single = rf.solve(group(n=7, life=rf.Weibull(1.5, 1e9), exponent=exponent), 1e9 * t)
        np.testing.assert_allclose(row, single.unreliability, rtol=1e-8)


def test_uniform_lives_share_a_fixed_amount_of_work():
    # The group lasts the mean of its units' lives, whose sum has the Irwin–Hall law.
    t = np.array([1.5, 1.9, 2.5, 2.9])
    found = rf.solve(rf.model("load_sharing", n=5, life=stats.uniform(1, 2), exponent=1), t)
    np.testing.assert_allclose(found.reliability, stats.irwinhall(5).sf(5 * (t - 1) / 2), rtol=1e-8)
    np.testing.assert_allclose(found.mttf, 2, rtol=1e-8)


def test_a_panel_whose_error_is_just_above_the_noise_is_not_tried_for_ever(every_simd_path):
    model = group(n=3, life=rf.Weibull(11.8681346147503, 390.90237981632635), exponent=-2.358182172867063)
    lives = np.sort(1000 * np.random.default_rng(0).weibull(2, (60, 3)), axis=1)
    t = np.sort(np.sum(np.diff(lives, prepend=0) / np.array([1, 1.5, 3]) ** 1.5, axis=1))
    found, expected = (
        rf.solve(model, t, measures=["cumulative_hazard", "hazard"], rtol=1e-10, method=method).to_dataarray()
        for method in ("exposure", "nested")
    )
    np.testing.assert_allclose(found, expected, rtol=2e-10)
