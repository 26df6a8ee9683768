"""Dask, clusters on loopback, and Zarr stores that are interrupted."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import types
import warnings
from concurrent.futures import ProcessPoolExecutor

import cloudpickle
import dask
import distributed
import numpy as np
import pytest
import xarray as xr

import relframe as rf
from relframe._results.solve import compute
from relframe._sweep.workers import map_on_cluster

LAM = rf.axis("lam", np.geomspace(1e-5, 1e-2, 600))
MU = rf.axis("mu", np.geomspace(0.01, 1, 50))
T = [100, 0, 8760]


def group(lam=LAM, mu=MU, n=3):
    return rf.model("repairable_group", n=n, failure=lam, repair=mu, common=0.02 * lam)


def assert_same(result, expected):
    xr.testing.assert_allclose(result.compute(), expected, rtol=1e-13, atol=0)
    assert result.attrs | {"model": ""} == expected.attrs | {"model": ""}


class Gated(rf.Model):
    """Logs each chunk, and waits in those past `limit` for as long as the file `gate` exists."""

    rate: rf.fields.Rate
    gate: str
    limit: float

    def problem(self):
        with open(f"{self.gate}.log", "a") as log:
            print(os.getpid(), np.size(self.rate), np.max(self.rate), file=log)
        while np.size(self.rate) > 1 and np.max(self.rate) > self.limit and os.path.exists(self.gate):
            time.sleep(0.02)
        return rf.problems.Chain.from_transitions([(0, 1, self.rate), (1, 0, 1.0)], down=[1])


def gated(folder):
    return Gated(rate=rf.axis("rate", np.linspace(0, 1, 200_000)), gate=str(folder / "gate"), limit=0.6)


def logged(folder):
    log = folder / "gate.log"
    lines = log.read_text().splitlines(keepends=True) if log.exists() else []
    return [tuple(map(float, line.split())) for line in lines if line.endswith("\n")]


def waiting_process(folder):
    deadline = time.monotonic() + 120
    while not (pids := [pid for pid, size, rate in logged(folder) if size > 1 and rate > 0.6]):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return int(pids[0])


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.parametrize("t", [T, 5.0, None])
def test_dask_parameters_give_a_lazy_result(t):
    measures = ["mttf"] if t is None else ["mttf", "hazard", "state_probability"]
    lazy = rf.solve(group(LAM.chunk(lam=250)), t, measures=measures)
    assert all(variable.chunks for variable in lazy.data_vars.values())
    assert_same(lazy, rf.solve(group(), t, measures=measures))


def test_a_bad_lazy_value_is_named_when_it_is_computed():
    lazy = rf.solve(group(rf.axis("lam", [1.0, 2.0, -3.0]).chunk(lam=2)), T)
    with pytest.raises(
        rf.ModelError, match=r"failure must be finite and not negative, but is -3 \(at lam=-3"
    ):
        lazy.compute()


def test_a_lazy_result_warns_when_it_is_computed():
    lazy = rf.solve(group(LAM.chunk(lam=300)), T, rtol=1e-15)
    with pytest.warns(rf.AccuracyWarning):
        lazy.compute(scheduler="synchronous")


@pytest.mark.thorough
def test_a_cluster_gives_the_same_values(client, tmp_path):
    expected = rf.solve(group(), T)
    assert_same(rf.solve(group(LAM.chunk(lam=200)), T).compute(scheduler=client), expected)
    assert_same(compute(group(), T, scheduler=client.scheduler.address)[0], expected)
    assert_same(rf.stream(group(), tmp_path / "a.zarr", T, scheduler=client), expected)


@pytest.mark.parametrize("settings", [{"delayed_pure": True}, {"tokenize.ensure-deterministic": True}])
def test_lazy_sweeps_keep_their_own_values(settings):
    def lazy(rate, power):
        life = rf.Hazard(cumulative_hazard=lambda t: t**power)
        model = rf.model("series", blocks=[life, rf.Exponential(rf.axis("rate", [rate]).chunk())])
        return rf.solve(model, 2, measures=["cumulative_hazard"]).cumulative_hazard

    with dask.config.set(settings):
        found = dask.compute(lazy(1.0, 2), lazy(1.0, 3), lazy(5.0, 3))
    np.testing.assert_allclose(np.ravel(found), [6, 10, 18], rtol=1e-12)


def misses(kind):
    """Return a study with a miss that the sweep reports, or one that only its distribution does."""
    rate = rf.axis("rate", [1.0, 2.0]).chunk(rate=1)
    if kind == "not rtol":
        return {"model": group(rate, 1.0), "t": 1, "measures": ["pdf"], "rtol": 1e-15}
    life = rf.Hazard(cumulative_hazard=lambda t: -np.expm1(-t))
    return {"model": rf.model("series", blocks=[life, rf.Exponential(rate)]), "t": 25, "measures": ["hazard"]}


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        yield processes


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["not rtol", "give the hazard too"])
@pytest.mark.parametrize("place", ["threads", "processes", "client", "stream"])
def test_the_users_filter_decides_on_a_miss(place, kind, client, pool, tmp_path):
    options = {"scheduler": client} if place == "client" else {"scheduler": place}
    options |= {"pool": pool} if place == "processes" else {}
    with warnings.catch_warnings(action="ignore"):
        lazy = rf.solve(**misses(kind)).max()

    def work(name):
        if place == "stream":
            return rf.stream(**misses(kind), path=tmp_path / name, scheduler=client)
        return lazy.compute(**options)

    with pytest.warns(rf.AccuracyWarning, match=kind):
        work("warned.zarr")
    while any(client.has_what().values()):  # A block that the cluster still holds would not be solved again.
        time.sleep(0.01)
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", f".*{kind}", rf.AccuracyWarning)
        with pytest.raises(rf.AccuracyWarning, match=kind):
            work("fatal.zarr")


def test_workers_that_join_late_all_get_work(tmp_path):
    def meet(folder):
        """End only once six tasks run at once, which is more than an empty cluster is sent."""
        (folder / str(threading.get_ident())).touch()
        deadline = time.monotonic() + 20
        while len(os.listdir(folder)) < 6 and time.monotonic() < deadline:
            time.sleep(0.02)
        return len(os.listdir(folder))

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "protocol": "tcp://"}
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=3, processes=False, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as empty,
    ):
        joining = threading.Timer(0.3, cluster.scale, [2])
        joining.start()
        met = dict(map_on_cluster(empty, meet, ((number, tmp_path) for number in range(12))))
        joining.join()
    assert met == dict.fromkeys(range(12), 6)


def test_a_worker_that_lacks_the_plugin_is_an_error_and_no_wait(client, tmp_path, monkeypatch):
    plugin = types.ModuleType("only_on_the_client")
    plugin.Local = type("Local", (Gated,), {"__module__": plugin.__name__})
    monkeypatch.setitem(sys.modules, plugin.__name__, plugin)
    with pytest.raises(rf.ModelError, match="a worker cannot load the model"):
        compute(
            plugin.Local(**{name: getattr(gated(tmp_path), name) for name in Gated.model_fields}),
            1,
            scheduler=client,
        )


@pytest.mark.posix
@pytest.mark.thorough
def test_a_killed_worker_changes_no_value(client, tmp_path):
    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers cannot import the tests
    (tmp_path / "gate").touch()

    def kill_a_busy_worker():
        try:
            os.kill(waiting_process(tmp_path), signal.SIGKILL)
        finally:
            (tmp_path / "gate").unlink()

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    result = rf.stream(gated(tmp_path), tmp_path / "a.zarr", [1, 2], scheduler=client)
    killer.join()
    xr.testing.assert_identical(result, rf.stream(gated(tmp_path), tmp_path / "whole.zarr", [1, 2]))


@pytest.mark.posix
@pytest.mark.thorough
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_an_ended_sweep_resumes_without_repeating_finished_blocks(ending, tmp_path):
    (tmp_path / "gate").touch()
    store = tmp_path / "a.zarr"
    code = (
        f"import pathlib, runpy, relframe as rf; gated = runpy.run_path({__file__!r})['gated']\n"
        f"rf.stream(gated(pathlib.Path({str(tmp_path)!r})), {str(store)!r}, [1, 2], threads=1)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as process:
        os.kill(waiting_process(tmp_path), signal.Signals[ending])
    assert process.returncode
    with pytest.raises(rf.ModelError, match="unfinished"):
        rf.open_result(store)
    partial = xr.open_zarr(store, consolidated=False).mttf
    assert partial[1].notnull()
    assert partial[-1].isnull()

    for name in ("gate", "gate.log"):
        (tmp_path / name).unlink()
    resumed = rf.stream(gated(tmp_path), store, [1, 2], resume=True)
    assert sum(size for _, size, _ in logged(tmp_path)) == 2 + int(partial.size * 0.5)
    xr.testing.assert_identical(resumed, rf.stream(gated(tmp_path), tmp_path / "whole.zarr", [1, 2]))


@pytest.mark.parametrize("t", [T, 5.0])
@pytest.mark.parametrize("model", [group(1e-3, 0.1), group(LAM[:7].chunk(lam=3))], ids=["single", "lazy"])
def test_a_streamed_result_is_the_solved_one(model, t, tmp_path):
    options = {"measures": ["mttf", "pdf", "state_probability"], "time_unit": "hours"}
    expected = rf.solve(model, t, **options).compute()
    xr.testing.assert_identical(rf.stream(model, tmp_path / "a.zarr", t, **options), expected)


def test_text_coordinates_survive_streaming(tmp_path):
    model = rf.model("repairable_pair", fail_a=1, fail_b=2, k=rf.axis("k", [1, 2]))
    expected = rf.solve(model, 1, measures=["state_probability"])
    xr.testing.assert_identical(
        rf.stream(model, tmp_path / "a.zarr", 1, measures=["state_probability"]), expected
    )


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"model": group(LAM * (1 + 1e-15))}, "model"),
        ({"model": group(n=4)}, "model"),
        ({"t": [1, 2, 3]}, "t"),
        ({"measures": ["mttf", "pdf"]}, "measures"),
        ({"rtol": 1e-6}, "rtol"),
    ],
)
def test_resuming_another_study_is_refused(change, part, tmp_path):
    study = {"model": group(), "path": tmp_path / "a.zarr", "t": T, "measures": ["pdf"]}
    first = rf.stream(**study).compute()
    with pytest.raises(rf.ModelError, match=rf"different study \(it differs in: {part}\)"):
        rf.stream(**study | change, resume=True)
    with pytest.raises(rf.ModelError, match="exists"):
        rf.stream(**study)
    xr.testing.assert_identical(rf.stream(**study, resume=True), first)


def test_the_defaults_resume_with_the_measures_of_the_store(tmp_path):
    study = {"model": group(LAM[:2]), "t": T, "resume": True}
    first = rf.stream(**study, path=tmp_path / "a.zarr", measures=["pdf", "mttf"]).compute()
    xr.testing.assert_identical(rf.stream(**study, path=tmp_path / "a.zarr"), first)
    with pytest.raises(rf.ModelError, match=r"differs in: model\)"):
        rf.stream(**study | {"model": group(LAM[:2], n=4)}, path=tmp_path / "a.zarr")
    rf.stream(**study, path=tmp_path / "b.zarr", measures=["b10"])
    with pytest.raises(rf.ModelError, match="measures"):
        rf.stream(**study, path=tmp_path / "b.zarr")


def test_resuming_after_a_function_was_edited_is_refused(tmp_path):
    def life(power):
        return rf.Hazard(cumulative_hazard=lambda t: t**power)

    rf.stream(life(2), tmp_path / "a.zarr", 0.5, measures=["reliability"])
    rf.stream(life(2), tmp_path / "a.zarr", 0.5, measures=["reliability"], resume=True)
    with pytest.raises(rf.ModelError, match="a function in the model"):
        rf.stream(life(3), tmp_path / "a.zarr", 0.5, measures=["reliability"], resume=True)


def test_a_resumed_sweep_still_warns_of_blocks_solved_earlier(tmp_path):
    for _ in range(2):
        with pytest.warns(rf.AccuracyWarning, match="not rtol=1e-15"):
            rf.stream(group(), tmp_path / "a.zarr", T, measures=["pdf"], rtol=1e-15, resume=True)


def test_another_folder_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(rf.ModelError, match="not a sweep that relframe began"):
        rf.stream(group(), tmp_path, T, resume=True)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
