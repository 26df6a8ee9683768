"""A progress bar on standard error."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# The moves of the bar within a chunk. With a power of 2, they add up to its points exactly.
_STEPS = 128


class ChunkProgress:
    """A chunk's stretch of the bar. It never goes back, and only `finish` fills it."""

    def __init__(self, advance: Callable[[float], None], points: int) -> None:
        self._advance, self._points, self._steps = advance, points, 0
        self._lock = threading.Lock()

    def __call__(self, done: float) -> None:
        """Move on to a fraction of the chunk."""
        if done * _STEPS >= self._steps + 1:
            self._move(int(min(done * _STEPS, _STEPS - 1)))

    def finish(self) -> None:
        """Count all of its points."""
        self._move(_STEPS)

    def _move(self, steps: int) -> None:
        with self._lock:
            if steps > self._steps:
                self._advance(self._points * (steps - self._steps) / _STEPS)
                self._steps = steps


@contextmanager
def progress_bar(shown: bool, total: int, done: float = 0) -> Iterator[Callable[[float], None] | None]:
    """Yield a function to call with each number of finished points, or None if no bar is drawn.

    Rich draws it only on a terminal, and removes it at the end. It pulses until the first call, and
    a thread of Rich's keeps the spinner and the elapsed time going.
    """
    if not shown:
        yield None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    columns = [
        progress.SpinnerColumn("line"),
        progress.TextColumn("Solving"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn(f"{{task.fields[points]}}/{total}"),
        progress.TimeElapsedColumn(),
    ]
    if total > 1:  # The fractions of one solve are too uneven for a forecast.
        columns.append(progress.TimeRemainingColumn())
    bar = progress.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    task = bar.add_task("", total=total if done else None, completed=int(done), points=int(done))
    lock = threading.Lock()

    def advance(points: float) -> None:
        nonlocal done
        with lock:
            done += points
            bar.update(task, total=total, completed=done, points=int(done))

    with bar:
        yield advance
