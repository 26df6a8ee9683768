import math

import pytest

from relframe._base import cores, thread_count

V1 = "4:memory:/box\n3:cpu,cpuacct:/docker/box\n0::/\n"


def v1(quota, group=""):
    return {f"cpu,cpuacct/{group}cpu.cfs_quota_us": quota, f"cpu,cpuacct/{group}cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 2.5),
        ("0::/\n", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/pod/box\n", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "400000 100000"}, 0.5),
        ("0::/pod/box\n", {"other/cpu.max": "50000 100000"}, math.inf),
        ("0::/my job\n", {"my job/cpu.max": "200000 100000"}, 2),
        ("4:cpuacct,cpu:/box\n", {"cpu/cpu.cfs_quota_us": "2000", "cpu/cpu.cfs_period_us": "1000"}, 2),
        (V1, v1("300000"), 3),
        (V1, v1("-1") | v1("200000", "docker/box/"), 2),
        (V1, v1("-1"), math.inf),
        ("0::/\n", {"cpu.max": "1 0"}, math.inf),
        (None, {}, math.inf),
    ],
)
def test_the_quota_is_the_least_of_the_control_group_and_its_parents(groups, files, quota, write, tmp_path):
    if groups:
        write(groups, "proc/self/cgroup")
    for name, content in files.items():
        write(content, f"sys/fs/cgroup/{name}")
    assert cores.processor_quota(str(tmp_path)) == quota


@pytest.mark.parametrize(("quota", "threads"), [(0.5, 1), (2.5, 2), (100, 64), (math.inf, 64)])
def test_the_threads_keep_within_the_quota_unless_more_are_asked_for(quota, threads, monkeypatch):
    monkeypatch.delenv("RELFRAME_THREADS", raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "processor_quota", lambda: quota)
    assert thread_count(None) == threads
    assert thread_count(7) == 7
