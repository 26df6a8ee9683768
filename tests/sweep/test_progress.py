"""The progress bar, as a terminal shows it."""

import os
import re
import select
import signal
import subprocess
import sys

import pytest

import relframe as rf
from relframe._sweep.progress import ChunkProgress, progress_bar

# Each of these would take many seconds. The first knows its fraction, and the second does not.
SAMPLED = """
t = 8760
measures = ["unreliability"]
rtol = 5e-4
[model]
type = "repairable_group"
n = 3
k = 2
exponent = 1
life = { type = "weibull", shape = 2.5, scale = 3000 }
repair_time = { type = "lognormal", mu = 3.2, sigma = 0.5 }
"""
SQUARED = """
t = 1e300
measures = ["hazard"]
[model]
type = "repairable_group"
n = 399
failure = 1
repair = 1
"""


def test_a_chunk_never_goes_back_and_is_full_only_when_finished():
    moves = []
    progress = ChunkProgress(moves.append, 8)
    for done in (-1, 0.25, 0.125, float("nan"), 0.5, 1, float("inf")):
        progress(done)
    assert moves[:2] == [2, 2]
    assert sum(moves) < 8
    progress.finish()
    assert sum(moves) == 8


def test_nothing_is_followed_without_a_terminal(capsys, monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    with progress_bar(True, 1) as advance:
        assert advance is None
    rf.solve(rf.Weibull(2, 1), 1, progress=True)
    assert capsys.readouterr() == ("", "")


@pytest.mark.posix
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("study", "sign"), [(SAMPLED, r" [1-9]\d?% 0/1"), (SQUARED, "0/1 0:00:01")], ids=["fraction", "pulse"]
)
def test_the_command_shows_one_long_solve_and_stops_at_ctrl_c(study, sign, write):
    ours, theirs = pytest.importorskip("pty").openpty()
    command = [sys.executable, "-m", "relframe", "run", write(study), "--threads", "2"]
    with subprocess.Popen(
        command, stderr=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    ) as child:
        try:
            shown = b""
            while not re.search(sign, re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode(errors="ignore"))):
                assert child.poll() is None, shown[-500:]
                if select.select([ours], [], [], 0.1)[0]:
                    shown += os.read(ours, 2**16)
            child.send_signal(signal.SIGINT)
            while child.poll() is None:
                if select.select([ours], [], [], 0.1)[0]:
                    os.read(ours, 2**16)
            assert child.returncode == 130
        finally:
            child.kill()
            os.close(ours)
            os.close(theirs)
