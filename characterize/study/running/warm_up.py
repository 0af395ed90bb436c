"""Starts the workers while the command is still importing and reading its design."""

import os
from contextlib import suppress

from characterize.spice.workers import borrowed_workers
from pyspice_cells.errors import InputError

_MOST = 2  # a run of one point, or from the cache, would only have to stop the others again


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def warm_up(jobs: int | None, has_many_points: bool) -> None:
    """With one job there is no other core to do it on. A missing ngspice is reported later."""
    count = min(jobs or usable_cores(), _MOST)
    if count > 1:
        with suppress(InputError), borrowed_workers(count if has_many_points else 1) as workers:
            for worker in workers:
                worker.submit(_ready)


def _ready() -> None:
    import characterize.study.simulation  # noqa: F401
    from characterize.spice.simulator import simulator

    simulator()
