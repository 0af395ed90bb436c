"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress_of(label: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each count of newly finished points. No label, no output."""
    if not label or done == total:
        yield lambda _: None
        return
    if done:
        print(f"{label}: {done} of {total} points are already done", file=sys.stderr)
    if not sys.stderr.isatty():
        yield _Lines(label, total, done).advance
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        "left",
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda count: bar.advance(task, count)


class _Lines:
    def __init__(self, label: str, total: int, done: int) -> None:
        self._label, self._total, self._first, self._done = label, total, done, done
        self._started = self._printed = time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        now = time.monotonic()
        if count and now - self._printed >= _SECONDS_BETWEEN_LINES:
            self._printed = now
            pace = (now - self._started) / (self._done - self._first)
            left = timedelta(seconds=round(pace * (self._total - self._done)))
            print(f"{self._label}: {self._done} of {self._total}, {left} left", file=sys.stderr)
