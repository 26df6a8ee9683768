import numpy as np
import pytest
from scipy import sparse

import relframe as rf
from relframe._solvers.markov.sparse import long_run


@pytest.fixture
def no_elimination(monkeypatch):
    monkeypatch.setattr(long_run.Elimination, "plan", lambda *_: None)


def units(n, strain=1.0):
    """Rates over eleven decades. Each failed unit multiplies the others' failure rates by `strain`."""
    state = np.arange(2**n)
    fail = np.logspace(-9, 2, n)
    mend, load = fail * np.logspace(2, 0, n), strain ** np.array([int(each).bit_count() for each in state])
    rates = np.concatenate([np.where(state >> i & 1, mend[i], fail[i] * load) for i in range(n)])
    q = sparse.csr_array((rates, (np.tile(state, n), np.concatenate([state ^ 1 << i for i in range(n)]))))
    return rf.model("markov", generator=q - sparse.diags_array(q.sum(1)), down=[2**n - 1]), fail / (
        fail + mend
    )


def test_independent_units_given_as_one_stiff_chain(no_elimination):
    chain, down = units(12)
    result = rf.solve(chain, measures=["steady_unavailability", "error"])
    assert abs(result.steady_unavailability / down.prod() - 1) <= result.error <= 1e-8


def test_entangled_units_agree_with_dense_elimination(no_elimination):
    chain, asked = units(8, strain=1.3)[0], {"measures": ["steady_unavailability", "mttf"]}
    found, exact = (rf.solve(chain, method=method, **asked) for method in ("sparse", "matrix_exponential"))
    for name in exact:
        np.testing.assert_allclose(found[name], exact[name], rtol=1e-8)
