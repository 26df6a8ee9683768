"""Ordinary ageing groups against the first release, which is built from git into pytest's cache."""

import math
import os
import subprocess
import sys
import timeit

import pytest

RELEASE = "e39769f"
SETUP = """
import warnings
import numpy as np
import relframe as rf

W, T = rf.Weibull, np.linspace(0, 12_000, 101)
UNLIKE = [W(2 + 0.2 * i, 9000 + 500 * i) for i in range(8)]
BY_LOAD = [[W(2 + 0.2 * i - 0.1 * j, (9000 + 500 * i) / (1 + j)) for j in range(4)] for i in range(4)]
WARM = dict(dormant=W(1.5, 20_000), switch=0.98)

def drawn(low, high, count=24):
    values = np.random.default_rng(high).uniform(low, high, count)
    return rf.axis("design", np.arange(count)).copy(data=values)

def sharing(exponent=1.5, **parameters):
    return rf.model("load_sharing", exponent=exponent, **parameters)

def standby(**parameters):
    return rf.model("standby", **parameters)

def series(*blocks):
    return rf.model("series", blocks=blocks)

def solve(model, t=T, **options):
    with warnings.catch_warnings(action="ignore", category=rf.AccuracyWarning):
        return float(rf.solve(model, t, threads=1, **options).error.max())

def six(count):
    model = sharing(n=6, life=W(drawn(1.2, 3, count), 9000), exponent=drawn(1, 2, count))
    return solve(model, 4000, measures=["unreliability", "error"])
"""
GROUPS = {
    "four like units": "sharing(n=4, life=W(2.2, 9000))",
    "twenty like units": "sharing(n=20, life=W(2.2, 9000))",
    "four lognormal units": "sharing(n=4, life=rf.Lognormal(9, 0.6))",
    "four with a failure-free period": "sharing(n=4, life=W(2.2, 9000, 500))",
    "four unlike units": "sharing(units=UNLIKE[:4])",
    "four wholly unlike units": "sharing(None, units=BY_LOAD)",
    "six with shares": "sharing(units=UNLIKE[:6], shares=[1, 1, 2, 2, 3, 3])",
    "eight unlike units": "sharing(units=UNLIKE)",
    "three cold units": "standby(n=3, active=W(1.5, 4000))",
    "three warm units": "standby(n=3, active=W(1.5, 4000), **WARM)",
    "two of four warm units": "standby(n=4, k=2, active=W(1.5, 6000), **WARM)",
    "a plant": "series(sharing(n=4, life=W(2.2, 9000)), standby(n=3, active=W(1.5, 4000)), W(1.2, 1e5))",
    "24 designs of three": "sharing(n=3, life=W(drawn(1.2, 3), 9000), exponent=drawn(1, 2))",
    "24 designs of six": "sharing(n=6, life=W(drawn(1.2, 3), 9000), exponent=drawn(1, 2))",
    "24 designs of three cold units": "standby(n=3, active=W(drawn(1.2, 3), 4000))",
}


def built_release(config):
    """Return the Python of an environment with the release."""
    if python := os.environ.get("RELFRAME_RELEASE_PYTHON"):
        return python
    folder = config.cache.mkdir(f"release-{RELEASE}")
    if not (folder / "built").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        source = f"git+{config.rootpath.as_uri()}@{RELEASE}"
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "-q", source], check=True)
        (folder / "built").touch()
    return folder / "bin/python"


@pytest.fixture(scope="module")
def sides(request, tmp_path_factory):
    """Two functions that evaluate an expression: here, and in a process of the release."""
    scope = {}
    exec(SETUP, scope)

    def ours(expression):
        return eval(expression, scope)

    if request.config.getoption("--smoke"):
        yield ours, lambda expression: 0.0
        return
    command = [
        built_release(request.config),
        "-c",
        SETUP + "while line := input(): print(eval(line), flush=True)",
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path_factory.mktemp("release"), **pipes) as release:

        def theirs(expression):
            print(expression, file=release.stdin, flush=True)
            return float(release.stdout.readline())

        theirs("solve(sharing(n=2, life=rf.Lognormal(0, 1)), [1])")
        yield ours, theirs
        print(file=release.stdin, flush=True)


@pytest.mark.parametrize("name", GROUPS)
def test_an_ordinary_group(compare, sides, name):
    (ours, theirs), call = sides, f"solve({GROUPS[name]})"
    assert ours(call) <= 1e-8
    compare(name, lambda: ours(call), {"the release": lambda: theirs(call)}, faster=5)


def test_their_geometric_mean(compare, sides):
    (ours, theirs), calls = sides, [f"solve({model})" for model in GROUPS.values()]

    def seconds(side, call, repeat):
        return min(timeit.repeat(lambda: side(call), number=1, repeat=repeat))

    gains = [seconds(theirs, call, 1) / seconds(ours, call, 3) for call in calls]
    gain = math.prod(gains) ** (1 / len(gains))

    def first():
        return ours(calls[0])

    compare(
        "the geometric mean of those, shown on the first",
        first,
        {"scaled": first},
        faster=20,
        peer_scale=gain,
    )


def test_100_000_designs_of_six_units(compare, sides):
    ours, theirs = sides
    assert ours("six(100_000)") <= 1e-8
    peer = {"the release": lambda: theirs("six(50)")}
    compare(
        "100,000 designs of six like units", lambda: ours("six(100_000)"), peer, faster=200, peer_scale=2000
    )
