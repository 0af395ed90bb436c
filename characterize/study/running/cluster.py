"""Runs points on a dask.distributed cluster. Designs travel whole, so no disk is shared."""

import itertools
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from characterize.spice.library import library_fingerprint
from characterize.spice.workers import ngspice_version
from characterize.study.running.cache import code_fingerprint
from characterize.study.running.pool import Batch, Place, run_locally
from characterize.testbenches.results import Outcome
from pyspice_cells.errors import InputError

_CONNECT_SECONDS = 10
_LARGEST_CHUNK = 100
_CHUNKS_PER_THREAD = 8


class Installation(NamedTuple):
    """What simulates on one machine."""

    code: str
    library: str
    ngspice: int


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address; a client or None passes through."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install neurospice's `cluster` extra") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: {error}. Expected a running scheduler's tcp://HOST:PORT"
        ) from None
    with client:
        yield client


def cluster_installation(client: Any) -> Installation:
    """Waits for a first worker, as a batch queue may take a while to start one."""
    found = client.submit(_installation, pure=False).result()
    if found.code != code_fingerprint():
        raise InputError("--scheduler: the workers run another version of neurospice than this one")
    return found


def threads(client: Any) -> int:
    return max(1, sum(client.nthreads().values()))


def run_on_cluster(
    client: Any,
    expected: Installation,
    batches: Sequence[Batch],
    places: Sequence[Place],
    time_limit: float,
) -> Generator[dict[Place, Outcome], None, None]:
    from distributed import KilledWorker, as_completed

    size = max(1, min(_LARGEST_CHUNK, len(places) // (_CHUNKS_PER_THREAD * threads(client))))
    pending = {}
    for number, group in itertools.groupby(places, key=lambda place: place[0]):
        while chunk := list(itertools.islice(group, size)):
            part = batches[number]._replace(points=[batches[number].points[i] for _, i in chunk])
            task = _Task(part, expected, time_limit)
            pending[client.submit(task.run, pure=False)] = chunk
    try:
        for future in as_completed(list(pending), loop=client.loop):  # type: ignore[no-untyped-call]
            chunk = pending.pop(future)
            try:
                yield dict(zip(chunk, future.result(), strict=True))
            except KilledWorker:
                yield dict.fromkeys(chunk, Outcome("crashed", "its cluster workers kept dying"))
    finally:
        client.cancel(list(pending))


def _installation() -> Installation:
    return Installation(code_fingerprint(), library_fingerprint(), ngspice_version())


class _Task:
    """Opaque to Dask, which would otherwise search the tuples for tasks of its own."""

    def __init__(self, batch: Batch, expected: Installation, time_limit: float) -> None:
        self.batch, self.expected, self.time_limit = batch, expected, time_limit

    def run(self) -> list[Outcome]:
        """Each Dask thread drives a process of ours, as ngspice cannot share one."""
        here = _installation()
        if (here.code, here.ngspice) != (self.expected.code, self.expected.ngspice):
            raise InputError("--scheduler: the workers differ in their neurospice or ngspice")
        places = [(0, index) for index in range(len(self.batch.points))]
        outcomes: dict[Place, Outcome] = {}
        for finished in run_locally([self.batch], places, 1, self.time_limit):
            outcomes |= finished
        return [outcomes[place] for place in places]
