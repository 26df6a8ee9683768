"""How many cores this process can keep busy."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path


def usable_cores() -> int:
    """Return the cores that it may run on, or fewer if its container has a quota of processor time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # Rounded down, since threads that wait for each other all stall when the quota runs out.
    return max(1, math.floor(min(cores, processor_quota())))


@cache
def processor_quota(root: str = "/") -> float:
    """Return the least quota, in cores, of this process's control groups on Linux and their parents."""
    quotas = [math.inf]
    for folder in _control_groups(Path(root)):
        words = _text(folder / "cpu.max").split() or [  # version 2, or else 1
            word for name in ("quota", "period") for word in _text(folder / f"cpu.cfs_{name}_us").split()
        ]
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)


def _control_groups(root: Path) -> Iterator[Path]:
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            # A container may see the host's name of its group, but has the group itself at the top.
            own = Path(group.lstrip("/"))
            for mount in {controllers, controllers and "cpu"}:
                yield from (root / "sys/fs/cgroup" / mount / part for part in (own, *own.parents))


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
