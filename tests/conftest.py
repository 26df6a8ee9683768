import os
import signal
import textwrap

import pytest
from hypothesis import HealthCheck, settings

from relframe._core.simd.vector_path import PATHS
from relframe.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A run in the background would inherit an ignored Ctrl-C, and pass that on to the processes it starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if os.name != "posix" and item.get_closest_marker("posix"):
        pytest.skip("needs POSIX")


@pytest.fixture(params=PATHS)
def every_simd_path(request, monkeypatch):
    monkeypatch.setenv("RELFRAME_SIMD", request.param)
    return request.param


@pytest.fixture
def write(tmp_path):
    def save(content, name="study.toml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
        return path

    return save


@pytest.fixture
def command(capsys, monkeypatch):
    """Run the command in this process; return its exit status, standard output and standard error."""
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return exit_.value.code or 0, *capsys.readouterr()

    return run
