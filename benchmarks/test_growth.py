"""Ten times the points, times or states must cost no more than the job needs."""

import numpy as np
import pytest

import relframe as rf


def rates(points):
    return rf.axis("rate", np.geomspace(1e-4, 1e-3, points))


def chain(points=1, n=3, k=1):
    return rf.model("repairable_group", n=n, k=k, failure=rates(points), repair=0.1, crews=n)


def ageing_chain(points):
    return rf.model("repairable_group", n=2, failure=rf.Weibull(2, 1 / rates(points)), repair=0.1)


def sharing(points=1, n=2):
    return rf.model("load_sharing", n=n, k=n // 2, life=rf.Weibull(2.3, 5 / rates(points)), exponent=1.5)


def structure(points=1, n=10):
    lives = [rf.Weibull(2, (1 + block / n) / rates(points)) for block in range(n)]
    return rf.model("k_out_of_n", k=n - 3, blocks=lives)


# Each gives a model and a number of times for a factor of 1 or 10. Then comes what the job itself needs.
CASES = {
    "points of a small chain": (lambda x: (chain(100_000 * x), 1), 10),
    "times of a small chain": (lambda x: (chain(2000), 50 * x), 10),
    "states of a dense chain, 30 to 300": (lambda x: (chain(16, 30 * x, 25 * x), 50), 1000),
    "states of a sparse chain, and so its rates": (lambda x: (chain(1, 500 * x, 480 * x), 50), 100),
    "points of an ageing chain": (lambda x: (ageing_chain(500 * x), 10), 10),
    "points of a load-sharing pair": (lambda x: (sharing(1000 * x), 50), 10),
    "times of a load-sharing pair": (lambda x: (sharing(1000), 50 * x), 10),
    "like load-sharing units, 20 to 200": (lambda x: (sharing(1, 20 * x), 50), 8),
    "points of a structure": (lambda x: (structure(2000 * x), 20), 10),
    "blocks of a structure": (lambda x: (structure(500, 20 * x), 20), 10),
}


@pytest.mark.parametrize("name", CASES)
def test_ten_times_the_work(compare, name):
    case, needed = CASES[name]

    def solver(factor):
        model, times = case(factor)
        t = np.linspace(8760 / times, 8760, times)
        return lambda: rf.solve(model, t, measures=["unreliability"])

    large = solver(10)
    assert (large().unreliability > 0).any()
    compare(f"10 × the {name}", large, {"for 1 ×": solver(1)}, within=1.5 * needed)
