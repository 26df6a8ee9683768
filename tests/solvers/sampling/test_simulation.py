import numpy as np
import pytest
import xarray as xr
from solvers.sampling.groups import ALL, Given, misses, random_group

import relframe as rf
from relframe.problems import (
    Chain,
    LoadSharing,
    Mission,
    Phase,
    SingleLife,
    StressStrength,
    Structure,
    Survivor,
    problem_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::relframe.AccuracyWarning")

WEAR, RANDOM = rf.Weibull(2, 1.5), rf.Exponential(0.8)
REPAIR = ["availability", "unavailability", "mean_unavailability"]


def unit(failure, repair=2.0, **options):
    return Chain.from_transitions([("up", "down", failure), ("down", "up", repair)], down=["down"], **options)


PAIR = rf.model("repairable_group", n=2, failure=1.0, repair=2.0)
PHASES = [Phase(unit(0.5, 0.0), 0.4), Phase(unit(1.5, 0.0), 0.3, [("down", "up", 0.9)])]
LIVES = [WEAR, rf.Weibull(1.5, 1, 0.1), rf.Weibull(3, 0.7)]
MODELS = {
    "one life": rf.Weibull(0.7, 1, 0.1),
    "chain": PAIR,
    "ageing chain": Given(unit(WEAR)),
    "late start": Given(unit(WEAR, start=0.2)),
    "mission": Given(Mission(PHASES)),
    "cycle": Given(Mission(PHASES, cycle=True)),
    "kernel": Given(LoadSharing(3, 1, lambda unit, failed: LIVES[(unit + sum(failed)) % 3])),
    "common shock": Given(LoadSharing(3, 2, [[WEAR]], 1.0, common=RANDOM)),
    "standby": rf.model("standby", n=3, k=2, active=WEAR, dormant=rf.Weibull(1.5, 3), switch=0.9),
    "nested": rf.model("series", blocks=[rf.model("parallel", blocks=[WEAR, RANDOM]), PAIR]),
    "bridge": rf.model("network", blocks=dict(zip("abc", LIVES, strict=True)), cuts=[["a", "b"], ["a", "c"]]),
    "redundant repair": Given(Structure([unit(1.0), unit(2.0), SingleLife(RANDOM)], k=2)),
    "beta factor": rf.model("beta_factor", n=3, k=2, life=WEAR, beta=0.2),
    "symmetric shocks": Given(rf.problems.Shocks(4, life=WEAR, by_size=[0.5, 0.1, 0.05], k=2)),
    "repeated loads": Given(StressStrength(3, 2, rf.Normal(5, 2), rf.Normal(6, 0.5), 4.0)),
    "survivor": Given(Survivor(problem_of(PAIR), 0.5)),
    "old unit": Given(Survivor(SingleLife(WEAR), 2.0)),
}
T = [0.25, 0.6, 1.2]


def agrees(model, t, measures, within):
    for measure in measures:
        shares, errors = misses(model, t, "simulation", 0.03, [measure])
        assert shares.max() < 1.25, measure
        assert np.median(errors) < within, measure


@pytest.mark.parametrize("method", ["simulation", "quasi_monte_carlo"])
def test_misses_sees_a_nan(method, monkeypatch):
    exact, value, error, share = np.transpose(
        [
            (1, np.nan, 0.1, np.inf),
            (1, np.nan, np.inf, np.inf),
            (1, 1, np.nan, np.inf),
            (np.nan, 1, 0.1, np.inf),
            (np.inf, 1, 0.1, np.inf),
            (0, 1, 0.1, np.inf),
            (0, 0, 0, 0),
            (np.inf, np.inf, 0.1, 0),
            (2, 3, 0.25, 2),
        ]
    )
    found = xr.Dataset({"hazard": ("t", value), "error": ("t", error)})
    monkeypatch.setattr(rf, "solve", lambda *_, **__: found)
    shares, _ = misses(WEAR, None, method, 0.1, ["hazard"], exact=xr.Dataset({"hazard": ("t", exact)}))
    assert shares.tolist() == share.tolist()


@pytest.mark.thorough
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_agrees_with_the_exact_methods(model):
    agrees(model, T, ["reliability", "mttf"], 0.15)
    agrees(model, T, ["hazard"], 0.6)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["chain", "ageing chain", "late start", "cycle", "redundant repair"])
def test_repair_measures(name):
    agrees(MODELS[name], T, REPAIR, 0.1)


@pytest.mark.parametrize("name", ["chain", "cycle"])
def test_long_run_and_states(name):
    agrees(MODELS[name], T, ["steady_unavailability", "state_probability"], 0.15)


@pytest.mark.thorough
def test_true_error_is_within_the_stated_one_over_random_models():
    shares = []
    for seed in range(6):
        model, scale = random_group(seed)
        for measures in (["unreliability", "cumulative_hazard"], ["pdf"]):
            shares += [
                *misses(model, scale * np.array([0.4, 0.7, 1]), "simulation", 0.05, measures, seed=seed)[0]
            ]
    assert np.isfinite(shares).all()
    assert np.mean(np.array(shares) > 1) <= 0.01


def test_problem_without_time():
    model = rf.model("stress_strength", n=3, k=2, stress=rf.Normal(5, 2), strength=rf.Normal(6, 1))
    agrees(model, None, ["reliability", "unreliability"], 0.03)


def test_a_zero_count_is_not_a_zero_error():
    with pytest.warns(rf.AccuracyWarning):
        found = rf.solve(WEAR, [0, 1e-9], measures=["unreliability", "error"], method="simulation", rtol=0.1)
    assert found.unreliability.values.tolist() == [0, 0]
    assert found.error[0] < 1e-9
    assert found.error[1] == 1


def test_stiff_chain_stops_and_says_so():
    stiff = rf.model("repairable_group", n=3, failure=1e-6, repair=1.0)
    with pytest.warns(rf.AccuracyWarning, match="gave up on mttf"):
        found = rf.solve(stiff, 10, measures=["reliability", "mttf"], method="simulation", rtol=0.1)
    assert np.isnan(found.mttf)
    assert found.reliability == 1


def test_means_that_are_infinite():
    rarely_safe = rf.model("markov", transitions=[["up", "down", 1], ["up", "safe", 1e-12]], down=["down"])
    assert rf.solve(rarely_safe, method="simulation", rtol=0.1).mttf == np.inf
    heavy = rf.Hazard(cumulative_hazard=np.log1p)
    assert rf.solve(heavy, method="simulation", rtol=0.1).error == np.inf


def test_sweep_equals_loop():
    def solve(scale):
        return rf.solve(rf.Weibull(2, scale), [1, 1], measures=ALL, method="simulation", rtol=0.1)

    assert solve(rf.axis("scale", [1.0, 2.0])).isel(scale=1, drop=True).equals(solve(2.0))
