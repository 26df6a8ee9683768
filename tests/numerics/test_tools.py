"""Each shared numerical tool against a closed form."""

from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from relframe._base import CURVES
from relframe._numerics.curves import curve_errors, curves_from_hazards
from relframe._numerics.differences import CENTRAL_OFFSETS, CENTRAL_WEIGHTS
from relframe._numerics.floats import running_sum
from relframe._numerics.graphs import communicating_classes, reachable
from relframe._numerics.limits import delays_after, limit_at_onset
from relframe._numerics.piecewise import Sampled, fit
from relframe._numerics.quadrature import integrate, trapezoid
from relframe._numerics.ragged import Columns
from relframe._numerics.rules import ClenshawCurtis, Radau


@pytest.fixture(autouse=True)
def as_in_a_solve():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("degree", [8, 15, 32])
def test_clenshaw_curtis_is_exact_to_its_degree(degree):
    rule, powers = ClenshawCurtis(degree), np.arange(degree + 1)
    assert_allclose(rule.integral(rule.nodes ** powers[:, None]), 1 / (powers + 1), rtol=1e-14)
    series = np.random.default_rng(degree).normal(size=degree + 1)
    values = np.polynomial.chebyshev.chebval(2 * rule.nodes - 1, series)
    assert_allclose(rule.to_series @ values, series, atol=1e-13)


@pytest.mark.parametrize("stages", [2, 7, 10])
def test_radau_has_its_order(stages):
    rule, powers = Radau(stages), np.arange(2 * stages - 1)
    x = rule.nodes[1:]
    assert_allclose(x ** powers[:, None] @ rule.integrals[-1], 1 / (powers + 1), rtol=1e-13)
    assert_allclose(rule.slopes @ rule.nodes**stages, stages * x ** (stages - 1), atol=1e-12)


def test_central_differences_have_their_orders():
    errors = [CENTRAL_WEIGHTS @ np.exp(step * CENTRAL_OFFSETS) / step - 1 for step in (0.1, 0.05)]
    assert_allclose(np.log2(errors[0] / errors[1]), [6, 4], atol=0.02)


def test_quadrature_is_relative_beyond_the_range_of_floats():
    shape = np.geomspace(0.5, 1e6, 30)

    def gamma_integrand(interval, x):
        return shape[interval, None] * x - np.exp(x), np.ones((1, 1, 1)), 0.0

    found = integrate(gamma_integrand, np.arange(30), np.full(30, -100.0), np.full(30, 20.0), 30, 1e-9)
    assert_allclose(found.log + np.log(found.values[0]), special.gammaln(shape), rtol=1e-14, atol=1e-9)


def test_the_error_of_quadrature_holds_at_an_undeclared_kink():
    kink = np.random.default_rng(0).uniform(0, 1, 200)

    def integrand(interval, x):
        return np.zeros(x.shape), np.abs(x - kink[interval, None])[None], 0.0

    found = integrate(integrand, np.arange(200), np.zeros(200), np.ones(200), 200, 1e-7)
    true = np.abs(found.values[0] / (kink**2 - kink + 0.5) - 1)
    assert (true <= found.errors[0]).all()
    assert found.errors.max() <= 1e-7


def test_the_trapezoid_rule_says_where_it_does_not_suit():
    def sample(v):
        values = np.hstack([np.exp(-(v**2)), np.exp(-6 * np.abs(v - 0.1))])
        return np.array([values, 0 * values, values, values])

    value, error = trapezoid(sample, np.arange(-7, 7, 0.25)[:, None], 1.0, 1e-10)
    assert_allclose(value[0], 1 + np.sqrt(np.pi), rtol=1e-14)
    assert error[0] < 1e-10 < abs(value[1] * 3 / 4 - 1) < error[1]


def test_a_piecewise_fit_meets_its_tolerance_around_a_kink():
    def function(x):
        return np.sin(5 * x) + np.abs(x - 0.3)

    pieces = fit(lambda _, x: Sampled(function(x)[None], x, 1e-10), np.zeros(1, int), *np.c_[[-1.0, 2, 0]])
    x = np.random.default_rng(0).uniform(-1, 2, 500)
    rows = pieces.rows[0, np.searchsorted(pieces.high, x)].T
    fitted = np.polynomial.polynomial.polyval((x - rows[0]) * rows[1], rows[2:], tensor=False)
    assert_allclose(fitted, function(x), atol=1e-9)


@pytest.mark.parametrize("onset", [0.0, 400.0])
@pytest.mark.parametrize(("power", "limit"), [(-0.5, np.inf), (-0.01, np.inf), (0, 3), (0.01, 0), (2, 0)])
def test_a_limit_at_an_onset(onset, power, limit):
    delay = delays_after(np.array(onset))
    found, error = limit_at_onset(3 * delay**power * (1 + delay**0.5))
    assert_allclose(found, limit, rtol=error)
    assert error < 1e-4


@pytest.mark.parametrize("power", [0.005, 0.02, 0.1])
@pytest.mark.parametrize("weight", [1e-3, 1, 10])
@pytest.mark.parametrize("other", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_constant_under_a_slow_power_is_found_within_its_error(power, weight, other, sign):
    delay = delays_after(np.array(1.0))
    found, error = limit_at_onset((1 + weight * delay**power * (1 + other * delay**0.8)) ** sign)
    assert abs(found - 1) <= error < 1e-3


@pytest.mark.parametrize("power", [0.02, 0.1, 0.6, -0.02, -0.1, -0.6])
@pytest.mark.parametrize("gap", [0.05, 0.3])
@pytest.mark.parametrize("weight", [1, -0.5])
def test_a_sum_of_powers_has_no_constant(power, gap, weight):
    delay = delays_after(np.array(1.0))
    assert limit_at_onset(delay**power * (1 + weight * delay**gap)) == (0 if power > 0 else np.inf, 0)


def test_two_powers_too_close_to_tell_from_a_constant_have_a_large_error():
    delay = delays_after(np.array(1.0))
    assert limit_at_onset(delay**0.02 + delay**0.021)[1] > 0.01


def test_errors_of_the_curves_are_their_changes():
    cumulative, hazard = np.geomspace(1e-200, 500, 40), np.full(40, 2.0)
    error = 1e-7 * np.minimum(cumulative, 1)
    exact = curves_from_hazards(cumulative, hazard, CURVES)
    moved = curves_from_hazards(cumulative + error, hazard * (1 - 3e-7), CURVES)
    for name, stated in curve_errors(cumulative, error, hazard=3e-7).items():
        assert_allclose(stated, np.abs(moved[name] / exact[name] - 1), rtol=1e-4, atol=3e-16)


def test_only_what_surely_underflows_has_no_error():
    errors = curve_errors(np.array([800.0, 800, np.inf]), np.array([1.0, 100, np.inf]), density=1e-3)
    assert_array_equal(errors["reliability"], [0, 100, 0])
    assert_array_equal(errors["pdf"], [0, 1e-3, 0])


def test_ragged_entries_reach_their_own_column_and_come_back():
    point = np.random.default_rng(0).integers(0, 7, 30)
    entries, columns = np.arange(90.0).reshape(30, 3), Columns(point, 9)
    table = columns.spread(entries)
    assert (np.diff(table, axis=0) >= 0).all()
    assert_array_equal(columns.gather(table + 100 * np.arange(9)), entries + 100 * point[:, None])


@pytest.mark.parametrize("seed", range(5))
def test_graph_searches_agree_with_powers_of_the_matrix(seed):
    source, target = np.random.default_rng(seed).integers(0, 20, (2, 25))
    step = np.eye(20)
    step[source, target] = 1
    leads = np.linalg.matrix_power(step, 20) > 0
    assert_array_equal(reachable(20, source, target, [3, 5, 3]), leads[3] | leads[5])
    label = communicating_classes(20, source, target)
    assert_array_equal(label == label[:, None], leads & leads.T)


@pytest.mark.parametrize("terms", [[0.1] * 3000, np.random.default_rng(0).lognormal(0, 9, 3000), [0.7]])
def test_a_running_sum_is_the_exact_one_rounded(terms):
    exact = [float(total) for total in accumulate(map(Fraction, terms))]
    assert_array_equal(running_sum(np.array(terms)[:, None])[:, 0], exact)


def test_a_running_sum_stays_infinite():
    assert_array_equal(running_sum(np.array([1, 1e308, 1e308, 1])), [1, 1e308, np.inf, np.inf])
