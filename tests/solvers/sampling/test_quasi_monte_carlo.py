import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from solvers.sampling.groups import ALL, Given, misses, random_group

import relframe as rf
from relframe.problems import LoadSharing

METHOD = "quasi_monte_carlo"
LIFE = rf.Weibull(2, 1000)
quiet = pytest.mark.filterwarnings("ignore::relframe.AccuracyWarning")


def agrees(model, t, within, measures=ALL, exact=None):
    shares, errors = misses(model, t, METHOD, 0.01, measures, exact)
    assert shares.max() < 1.5
    assert errors.max() < within


@pytest.mark.thorough
@quiet
def test_true_error_is_within_the_stated_one_over_random_models():
    shares, errors = [], []
    for seed in range(10):
        model, unit = random_group(seed)
        t = unit * np.array([0.02, 0.2, 0.5, 1, 1.8])
        for measure in ("unreliability", "reliability", "pdf"):
            share, error = misses(model, t, METHOD, 0.01, [measure], seed=seed)
            shares += [*share]
            errors += [*np.ravel(error)]
    assert np.mean(np.array(shares) > 1) <= 0.01
    assert max(shares) < 2
    assert np.quantile(errors, 0.8) <= 0.01


@pytest.mark.thorough
@quiet
@pytest.mark.parametrize("rule", ["equivalent_time", "calendar_time", "continuous_hazard"])
def test_each_rule_on_each_vector_path(every_simd_path, rule):
    lives = [rf.Weibull(1.5, 1000, 50), rf.Weibull(2, 700, 20), rf.Weibull(3, 400)]
    agrees(rf.model("load_sharing", n=3, life=lives, rule=rule), [0, 40, 100, 600, 1500], 0.05, ALL[:-1])


@quiet
def test_both_tails_stay_relative():
    model = rf.model("load_sharing", n=6, k=2, life=LIFE, exponent=1)
    exact = rf.solve(model, [1e-3, 2, 5000], measures=ALL)
    assert exact.unreliability[0] < 1e-50
    assert exact.reliability[-1] < 1e-50
    agrees(model, exact.t.values, 0.2, exact=exact)


@quiet
def test_fifty_units():
    model = rf.model("load_sharing", n=50, k=35, life=LIFE, exponent=1)
    agrees(model, [200, 550], 0.3, ["unreliability", "pdf", "mttf"])


@quiet
@pytest.mark.parametrize(
    "life", [rf.Lognormal(6, 0.7), rf.Normal(300, 200), stats.uniform(0, 900)], ids=range(3)
)
def test_tabulated_lives(life):
    agrees(rf.model("load_sharing", n=3, life=life, exponent=1), [0, 100, 450], 0.1, ALL[:-1])


@quiet
@pytest.mark.parametrize("n", [4, 18])
def test_hazard_kernel_that_depends_on_which_units_failed(n):
    def kernel(unit, failed):
        return strained if (unit - 1) % n in failed else calm

    calm, strained = rf.Exponential(1.0), rf.Exponential(4.0)
    # On a ring, the second failure comes at a rate that does not depend on where the first was.
    first, second = n, n + 2
    t = np.array([0.01, 0.2])
    model = Given(LoadSharing(n, n - 1, kernel))
    found = rf.solve(model, t, measures=["reliability", "error"], method=METHOD, rtol=0.01)
    exact = (second * np.exp(-first * t) - first * np.exp(-second * t)) / (second - first)
    assert_allclose(found.reliability, exact, rtol=float(found.error.max()))
    assert found.error.max() < 0.03


@quiet
def test_kernel_that_is_asked_on_demand(monkeypatch):
    monkeypatch.setattr("relframe._solvers.sampling.quasi.groups._MAX_LIVES_BUILT_AHEAD", 0)
    lives = [rf.Weibull(2, 10), rf.Weibull(1.5, 6), rf.Weibull(3, 4)]
    agrees(Given(LoadSharing(3, 1, lambda unit, failed: lives[(unit + sum(failed)) % 3])), [2, 6], 0.6)


@quiet
@pytest.mark.parametrize("switch", [0, 0.9, 1 - 1e-9, 1])
@pytest.mark.parametrize(("k", "dormant"), [(2, rf.Exponential(4e-4)), (1, None)])
def test_standby(k, dormant, switch):
    active = rf.Exponential(1e-3) if dormant else LIFE
    model = rf.model("standby", n=4, k=k, active=active, dormant=dormant, switch=switch)
    agrees(model, [0, 0.5, 300, 2000, 6000], 0.1)


@quiet
def test_common_shock_and_series_group():
    for k in (1, 3):
        model = Given(LoadSharing(3, k, [[LIFE]], 1.0, common=rf.Exponential(1e-4)))
        agrees(model, [0, 10, 900], 0.03)


@quiet
@pytest.mark.parametrize(("shape", "limit"), [(0.3, np.inf), (0.5, 2.0), (0.8, 0.0)])
def test_density_at_zero_is_its_limit(shape, limit):
    model = rf.model("load_sharing", n=2, life=rf.Weibull(shape, 0.5), exponent=0)
    assert_allclose(rf.solve(model, 0, measures=["pdf"], method=METHOD, rtol=0.01).pdf, limit, rtol=0.02)


def test_past_the_reach_of_sampling_only_the_hazards_are_in_doubt():
    model = rf.model("load_sharing", n=3, life=LIFE, exponent=1)
    t = [1e-200, 1e7]
    found = rf.solve(model, t, measures=["reliability", "unreliability"], method=METHOD)
    assert_allclose(found.to_dataarray(), [[1, 0], [0, 1]])
    with pytest.warns(rf.AccuracyWarning):
        hazard = rf.solve(model, t, measures=["hazard"], method=METHOD).hazard
    assert 0 < hazard[1] < np.inf


@quiet
def test_group_that_may_never_fail():
    model = rf.model("load_sharing", n=2, life=rf.PiecewiseHazard([0, 1], [1, 0]), exponent=0)
    found = rf.solve(model, [0.5, 1e9], measures=["unreliability", "mttf"], method=METHOD, rtol=0.01)
    assert_allclose(found.unreliability, np.expm1([-0.5, -1]) ** 2, rtol=0.01)
    assert found.mttf == np.inf


@quiet
def test_results_depend_on_the_seed_alone():
    def solve(scale, t=(300, 300, 900), **options):
        model = rf.model("load_sharing", n=4, life=rf.Weibull(2, scale), exponent=1)
        return rf.solve(model, t, method=METHOD, rtol=3e-3, **options).unreliability.values

    alone = solve(800, threads=1)
    assert (solve(800, threads=3) == alone).all()
    assert (solve(rf.axis("scale", [500, 800]))[1] == alone).all()
    assert (solve(800, seed=1) != alone).all()
    assert_allclose(solve(800e-9, t=[300e-9, 300e-9, 900e-9]), alone, rtol=1e-6)


def test_tolerance_out_of_reach_warns():
    model = rf.model(
        "load_sharing", units=[[rf.Weibull(1 + u / 4, 9 - j) for j in range(6)] for u in range(6)]
    )
    with pytest.warns(rf.AccuracyWarning, match="reached an estimated relative error.*quasi_monte_carlo"):
        rf.solve(model, 6)
    with pytest.raises(rf.ModelError, match="up to 50 units"):
        rf.solve(rf.model("load_sharing", n=51, life=LIFE, exponent=1), 1, method=METHOD)


@pytest.mark.thorough
@quiet
@pytest.mark.parametrize(("shape", "scale"), [(0.2, 1e12), (20, 1e-6), (1, 1)])
def test_curves_are_valid_from_zero_to_the_far_tail(shape, scale):
    units = [rf.Weibull(shape, scale * (1 + unit / 10)) for unit in range(4)]
    t = scale * np.array([0, 1e-40, 1e-3, 0.3, 1, 30, 1e20]) ** (1 / shape)
    found = rf.solve(
        rf.model("load_sharing", units=units, exponent=1), t, measures=ALL, method=METHOD, rtol=0.1
    )
    assert all((found[name] >= 0).all() for name in ALL)
    assert (np.diff(found.reliability) <= 0).all()
    assert np.isfinite(found.hazard[1:]).all()
    assert 0 < found.unreliability[1] < 1e-100


def test_every_spare_may_fail_as_it_starts():
    life = rf.Normal(100, 50)
    found = rf.solve(rf.model("standby", n=2, active=life), 0, measures=["unreliability"], rtol=1e-3)
    np.testing.assert_allclose(found.unreliability, life.unreliability(0) ** 2, rtol=1e-3)
