import numpy as np
import pytest

import relframe as rf
from relframe._solvers.groups.packing import pack_lives

SPECIAL = [0.0, -0.0, 1, -1, -2, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1.7e308, 709.78, 709.79, -745, -746]
# Where a long double is a plain one, the reference has an error of its own.
ULPS = 3 if np.finfo(np.longdouble).eps < np.finfo(float).eps else 4


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_within_a_few_units_in_the_last_place(name, every_simd_path):
    rng = np.random.default_rng(0)
    wide = np.exp(rng.uniform(-744, 709, 50_000))
    x = np.concatenate([SPECIAL, wide, -wide, rng.uniform(-750, 715, 50_000), rng.uniform(-2, 2, 200_000)])
    with np.errstate(all="ignore"):
        exact = getattr(np, name)(x.astype(np.longdouble))
        rounded = exact.astype(float)
    found = pack_lives([rf.Exponential(1)], 1).evaluate(name, 0, x[:, None])[:, 0]
    finite = np.isfinite(rounded)
    np.testing.assert_array_equal(found[~finite], rounded[~finite])
    assert np.max(np.abs(found[finite] - exact[finite]) / np.spacing(np.abs(rounded[finite]))) < ULPS
