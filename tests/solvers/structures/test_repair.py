import numpy as np
import pytest
from scipy.integrate import quad
from solvers.structures.oracles import (
    BRIDGE,
    CURVES,
    agree,
    by_paths,
    close,
    states,
    unit,
    unit_unavailability,
)

import relframe as rf
from relframe.problems import Chain, Mission, Phase

REPAIR = [
    "availability",
    "unavailability",
    "steady_unavailability",
    "mean_unavailability",
    "failure_frequency",
]
ALL = [*CURVES, "mttf", "b10", *REPAIR]
TIMES = [0, 1e-6, 3, 8760, 1e9]


class ProofTested(rf.Model):
    rate: rf.fields.Rate
    interval: rf.fields.Positive

    def problem(self):
        chain = Chain.from_transitions([("up", "down", self.rate)], down=["down"])
        return Mission([Phase(chain, self.interval, [("down", "up")])], cycle=True)


@pytest.mark.parametrize("k", [1, 2])
def test_two_repaired_blocks_equal_the_pair(k):
    lam = rf.axis("lam", [1e-9, 1e-3, 2.0])
    pair = rf.model("repairable_pair", k=k, fail_a=lam, fail_b=2e-4, repair_a=0.1, repair_b=5)
    agree(rf.model("k_out_of_n", k=k, blocks=[unit(lam, 0.1), unit(2e-4, 5)]), pair, TIMES, measures=ALL)


def test_nested_repaired_blocks_equal_the_group():
    pair = rf.model("parallel", blocks=[unit(1e-2, 0.1)] * 2)
    group = rf.model("repairable_group", n=4, failure=1e-2, repair=0.1, crews=4)
    agree(rf.model("parallel", blocks=[pair, pair]), group, TIMES, measures=ALL)


def test_availability_of_a_bridge():
    rates = [(1e-3, 0.1), (2e-3, 0.2), (1e-4, 1), (5e-3, 0.05), (1e-2, 0.3)]
    bridge = rf.model("network", blocks={i: unit(*pair) for i, pair in enumerate(rates)}, paths=BRIDGE)
    down = [unit_unavailability(*pair, 20) for pair in rates]
    expected = sum(p for up, p in states([(1 - q, q) for q in down]) if not by_paths(BRIDGE)(up))
    result = rf.solve(bridge, 20)
    close(result.unavailability, float(expected))
    assert result.unreliability > result.unavailability


def test_repaired_blocks_beside_others():
    for life in (rf.Exponential(1e-3), rf.Weibull(2, 900)):
        pair = rf.model("repairable_pair", fail_a=1e-2, repair_a=0.1, fail_b=life)
        agree(
            rf.model("parallel", blocks=[unit(1e-2, 0.1), life]),
            pair,
            [5, 700],
            3e-8,
            [*CURVES, "unavailability"],
        )


def test_groups_join_the_product_chain():
    life, spare = rf.Exponential(1e-3), unit(1e-2, 0.1)
    beta = rf.model("beta_factor", n=3, k=2, life=life, beta=0.1)
    letters = rf.model("multiple_greek_letter", n=3, k=2, life=life, letters=[0.1, 1])
    chain = rf.model("repairable_group", n=3, k=2, failure=9e-4, common=1e-4)
    sharing = rf.model("load_sharing", n=2, life=life, exponent=1)
    freund = rf.model("freund", rates=[1e-3] * 2, rates_alone=[2e-3] * 2)
    agree(*(rf.model("parallel", blocks=[spare, block]) for block in (sharing, freund)), TIMES, measures=ALL)
    for group in (beta, letters):
        agree(*(rf.model("parallel", blocks=[spare, block]) for block in (group, chain)), TIMES, measures=ALL)


def test_repair_while_up_needs_no_product_chain():
    block = rf.model("zhang_parallel", failure=[2e-3, 5e-3], repair=[8.3e-2], common=3e-4)
    own = rf.solve(block, 900).unreliability
    result = rf.solve(rf.model("parallel", blocks=[block] * 40), 900)
    close(result.unreliability, own**40)
    assert "availability" not in result


def test_mean_unavailability_of_tested_channels_is_not_the_product_of_their_means():
    vote = rf.model("parallel", blocks=[ProofTested(rate=1e-5, interval=1000)] * 2)
    expected = quad(lambda t: np.expm1(-1e-5 * t) ** 2, 0, 1000, epsabs=0)[0] / 1000
    close(
        rf.solve(vote, [1000, 50_000], measures=["mean_unavailability"]).mean_unavailability, [expected] * 2
    )
    assert set(rf.solve(vote, 10).data_vars) - {"error"} == {"availability", "unavailability"}
    close(rf.solve(vote, measures=["steady_unavailability"]).steady_unavailability, expected)


def test_mean_life_over_many_test_cycles():
    tested = ProofTested(rate=rf.axis("rate", [1e-5, 1e-3]), interval=1000)
    close(rf.solve(rf.model("series", blocks=[tested] * 2), measures=["mttf"]).mttf, [5e4, 500])


def test_a_large_product_chain_is_left_out_by_default_and_refused_on_request():
    bank = rf.model("k_out_of_n", k=35, blocks=[unit(1e-3, 0.1 + each / 100) for each in range(70)])
    assert "reliability" not in rf.solve(bank, 10)
    with pytest.raises(rf.ModelError, match="joint Markov chain"):
        rf.solve(bank, measures=["mttf"], method="structure")


def test_importance_of_repaired_blocks_is_by_availability():
    pair = rf.model("parallel", blocks=[unit(1e-3, 0.1), unit(2e-3, 0.5)])
    expected = [unit_unavailability(2e-3, 0.5, 30), unit_unavailability(1e-3, 0.1, 30)]
    close(rf.solve(pair, 30, measures=["birnbaum_importance"]).birnbaum_importance, expected)
