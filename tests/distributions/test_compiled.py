import ctypes
import ctypes.util
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from distributions.cython_example import build_example
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

import relframe as rf

T = np.array([0, 1e-3, 500, 9000, 1e5])


@pytest.fixture(scope="module")
def bearing(tmp_path_factory):
    return build_example(tmp_path_factory.mktemp("bearing"))


def c_function(name, *arguments):
    function = getattr(ctypes.CDLL(ctypes.util.find_library("m")), name)
    function.restype, function.argtypes = ctypes.c_double, arguments
    return LowLevelCallable(function)


@pytest.mark.thorough
@pytest.mark.parametrize("given", ["hazard", "cumulative_hazard"])
def test_cython_kernel_takes_swept_parameters_and_pickles(bearing, given):
    scales = np.array([6000.0, 9000.0])
    parameters = {"rate": 1e-5, "shape": 2.5, "scale": rf.axis("scale", scales)}
    life = rf.Hazard(**{given: LowLevelCallable.from_cython(bearing, given)}, parameters=parameters)
    copy = pickle.loads(pickle.dumps(life))
    assert copy == life
    result = rf.solve(copy, T, measures=["hazard", "cumulative_hazard"])
    ratio = T / scales[:, None]
    assert_allclose(result.cumulative_hazard, 1e-5 * T + ratio**2.5, rtol=1e-12)
    assert_allclose(result.hazard, 1e-5 + 2.5 / scales[:, None] * ratio**1.5, rtol=1e-11)


def test_example_agrees_with_the_same_hazard_in_python(bearing):
    script = runpy.run_path(str(Path(bearing.__file__).parent / "pumps.py"))
    twin = rf.Hazard(lambda t: 1e-5 + 2.5 / 9000 * (t / 9000) ** 1.5)
    expected = rf.solve(rf.model("load_sharing", n=2, life=twin, exponent=1.5), [8760])
    assert_allclose(rf.solve(script["pumps"], [8760]).pdf.sel(scale=9000), expected.pdf, rtol=1e-8)


def test_c_function_of_time_alone():
    life = rf.Hazard(c_function("sqrt", ctypes.c_double))
    assert_allclose(life.cumulative_hazard(T), T**1.5 / 1.5, rtol=1e-13)
    with pytest.raises(rf.ModelError, match="importable Cython module"):
        pickle.dumps(life)


def test_kernel_receives_its_user_data():
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_void_p)
    function = kind(lambda t, data: t * ctypes.cast(data, ctypes.POINTER(ctypes.c_double))[0])
    slope = ctypes.c_double(3.0)
    kernel = LowLevelCallable(function, ctypes.cast(ctypes.pointer(slope), ctypes.c_void_p))
    assert_allclose(rf.Hazard(kernel).hazard(T), 3 * T)


def test_wrong_signatures_are_refused():
    with pytest.raises(rf.ModelError, match="has the signature 'double \\(double, double\\)'"):
        rf.Hazard(c_function("pow", ctypes.c_double, ctypes.c_double))
    with pytest.raises(rf.ModelError, match="takes no parameters"):
        rf.Hazard(c_function("sqrt", ctypes.c_double), parameters={"a": 1}).hazard(1.0)
