"""Run GIL-free work on threads."""

import contextvars
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from relframe._base.cores import usable_cores
from relframe._base.errors import ModelError, brief

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# The events of the calls of `run_parallel` that this thread is working for.
_halts: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar("halts", default=())


def stop_if_halted() -> None:
    """Stop an item of `run_parallel` once another has failed or was interrupted."""
    for halt in _halts.get():
        if halt.is_set():
            raise KeyboardInterrupt


def thread_count(threads: int | None) -> int:
    """Return the number asked for, else ``RELFRAME_THREADS``, else the cores this process may use."""
    if threads is None:
        if not (setting := os.environ.get("RELFRAME_THREADS")):
            return usable_cores()
        if not setting.isdecimal() or int(setting) < 1:
            raise ModelError(f"RELFRAME_THREADS must be a whole number of at least 1, but is {setting!r}")
        return int(setting)
    if isinstance(threads, bool) or not isinstance(threads, int | np.integer) or threads < 1:
        raise ModelError(f"threads must be a whole number of at least 1, or None, but is {brief(threads)}")
    return int(threads)


def run_parallel(
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    threads: int,
    stop: threading.Event | None = None,
) -> list[_Result]:
    """Apply a function to each item, on this thread and on others that end with the call.

    A pool that outlived the call would hang after ``fork``. The calling thread works too, so it
    notices Ctrl-C. An error or an interrupt sets `stop`: no further item starts, and those under way
    end at their next `stop_if_halted`.
    """
    if threads == 1 or len(items) <= 1:
        return [function(item) for item in items]
    halt = stop or threading.Event()
    results: list[Any] = [None] * len(items)
    failures: list[BaseException] = []
    waiting = iter(range(len(items)))
    float_errors: Any = np.geterr()

    def work() -> None:
        try:
            _halts.set((*_halts.get(), halt))
            with np.errstate(**float_errors):
                while not halt.is_set() and (index := next(waiting, None)) is not None:
                    results[index] = function(items[index])
        except BaseException as failure:
            failures.append(failure)
            halt.set()

    contexts = [contextvars.copy_context() for _ in range(min(threads, len(items)) - 1)]
    workers = [threading.Thread(target=context.run, args=[work], daemon=True) for context in contexts]
    try:
        for worker in workers:
            worker.start()
        contextvars.copy_context().run(work)
        for worker in workers:
            worker.join()
    except BaseException:
        halt.set()
        for worker in filter(threading.Thread.is_alive, workers):
            worker.join()
        raise
    if failures:
        raise failures[0]
    if halt.is_set():
        raise KeyboardInterrupt
    return results
