"""Feeds points to this machine's worker processes, and survives their hangs and crashes."""

import itertools
import pickle
import struct
import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from characterize.spice.simulator import simulator
from characterize.spice.workers import Worker, borrowed_workers
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.warm_up import usable_cores as usable_cores
from characterize.study.simulation import simulate
from characterize.testbenches.results import Outcome
from pyspice_cells.errors import InputError

_CHUNK_SECONDS = 0.25  # long against a message between processes, short against lost work
_POLL_SECONDS = 0.1
_CHUNKS_KEPT = 100  # a worker then unpacks a design anew, as it gathers cards for every size
#: A worker notes here which point it is on, so that the parent knows what hung or crashed.
_MARK_FILE, _MARK = "progress", struct.Struct("qqd")


class Batch(NamedTuple):
    """Points of one design that want the same results."""

    design: Design
    points: Sequence[Point]
    metrics: tuple[str, ...]
    detail: bool = False


#: A batch's index, and a point's index in it.
Place = tuple[int, int]


def run_locally(
    batches: Sequence[Batch], places: Sequence[Place], jobs: int, time_limit: float
) -> Generator[dict[Place, Outcome], None, None]:
    """Yield outcomes as they finish, every place exactly once."""
    with borrowed_workers(min(jobs, len(places))) as workers:
        queue = _Queue(batches, places, len(workers))
        lanes = [_Lane(worker, queue, time_limit) for worker in workers]
        try:
            while queue.waiting or any(lane.running for lane in lanes):
                for lane in lanes:
                    lane.fill()
                heads = [lane.running[0].future for lane in lanes if lane.running]
                wait(heads, _POLL_SECONDS, FIRST_COMPLETED)
                for lane in lanes:
                    if finished := lane.collect():
                        yield finished
        finally:
            for lane in lanes:
                if lane.running:
                    lane.worker.kill()


def simulate_chunk(
    serial: int, design: bytes, points: Sequence[Point], metrics: tuple[str, ...], detail: bool
) -> tuple[list[Outcome], float, bool]:
    """In a worker: the outcomes so far, the seconds they took, and whether to replace it."""
    batch = Batch(_unpacked(design, next(_chunks) // _CHUNKS_KEPT), points, metrics, detail)
    ngspice = simulator()  # outside the guard: a missing ngspice is no point's fault
    outcomes: list[Outcome] = []
    started, spoiled = time.monotonic(), False
    with Path(_MARK_FILE).open("wb", buffering=0) as mark:
        for index, point in enumerate(batch.points):
            mark.seek(0)
            mark.write(_MARK.pack(serial, index, time.monotonic()))
            outcomes.append(_guarded(batch, point))
            spoiled = ngspice.is_broken or outcomes[-1].status == "simulator_error"
            if spoiled or time.monotonic() - started > 4 * _CHUNK_SECONDS:
                break
    return outcomes, time.monotonic() - started, spoiled


@lru_cache(maxsize=4)
def _packed(design: Design) -> bytes:
    from loky.backend.reduction import dumps

    return bytes(dumps(design))


@lru_cache(maxsize=4)
def _unpacked(design: bytes, _age: int) -> Design:
    """The same object from chunk to chunk, so that its nominal point is worked out once."""
    return pickle.loads(design)


def _guarded(batch: Batch, point: Point) -> Outcome:
    try:
        return simulate(batch.design, point, batch.metrics, batch.detail)
    except InputError as error:
        return Outcome("invalid", str(error))
    except Exception as error:  # a user's builder can raise anything; the other points go on
        return Outcome("crashed", f"{type(error).__name__}: {error}")


class _Queue:
    def __init__(self, batches: Sequence[Batch], places: Sequence[Place], lanes: int) -> None:
        self.batches = batches
        self.waiting = deque(places)
        self.seconds_per_point: dict[int, float] = {}
        self._lanes = lanes

    def next_size(self) -> int:
        """One point until the batch's speed is known; near the end, a fair share among lanes."""
        seconds = self.seconds_per_point.get(self.waiting[0][0], _CHUNK_SECONDS)
        share = len(self.waiting) // (2 * self._lanes if self._lanes > 1 else 1)
        return max(1, min(int(_CHUNK_SECONDS / seconds), share))

    def take(self) -> list[Place]:
        size, places = self.next_size(), [self.waiting.popleft()]
        while len(places) < size and self.waiting and self.waiting[0][0] == places[0][0]:
            places.append(self.waiting.popleft())
        return places

    def put_back(self, places: Sequence[Place]) -> None:
        self.waiting.extendleft(reversed(places))


class _Chunk(NamedTuple):
    serial: int
    places: list[Place]
    future: Future[tuple[list[Outcome], float, bool]]


_serials, _chunks = itertools.count(1), itertools.count()


@dataclass
class _Lane:
    """One worker, and the chunks that it has been given."""

    worker: Worker
    queue: _Queue
    time_limit: float
    running: deque[_Chunk] = field(default_factory=deque)

    def fill(self) -> None:
        """Quick points keep a second chunk queued, so that the worker never waits for us."""
        while self.queue.waiting and len(self.running) < (2 if self.queue.next_size() > 1 else 1):
            serial, places = next(_serials), self.queue.take()
            batch = self.queue.batches[places[0][0]]
            points = [batch.points[index] for _, index in places]
            future = self.worker.submit(
                simulate_chunk, serial, _packed(batch.design), points, batch.metrics, batch.detail
            )
            self.running.append(_Chunk(serial, places, future))

    def collect(self) -> dict[Place, Outcome]:
        from loky import BrokenProcessPool

        if not self.running:
            return {}
        chunk = self.running[0]
        if not chunk.future.done():
            index, seconds = self._current(chunk)
            if seconds <= self.time_limit:
                return {}
            cause = f"no result within the time limit of {self.time_limit:g} s"
            return self._give_up(chunk.places[index], Outcome("timeout", cause))
        try:
            outcomes, seconds, spoiled = chunk.future.result()
        except BrokenProcessPool:
            culprit = chunk.places[self._current(chunk)[0]]
            return self._give_up(culprit, Outcome("crashed", "the worker process died"))
        self.running.popleft()
        self.queue.seconds_per_point[chunk.places[0][0]] = seconds / len(outcomes) + 1e-6
        if spoiled:
            self._restart()
        self.queue.put_back(chunk.places[len(outcomes) :])
        return dict(zip(chunk.places, outcomes, strict=False))

    def _current(self, chunk: _Chunk) -> tuple[int, float]:
        """Which of the chunk's points the worker is on, and for how long."""
        try:
            serial, index, since = _MARK.unpack((self.worker.scratch / _MARK_FILE).read_bytes())
        except (OSError, struct.error):
            return 0, 0.0
        return (index, time.monotonic() - since) if serial == chunk.serial else (0, 0.0)

    def _give_up(self, place: Place, outcome: Outcome) -> dict[Place, Outcome]:
        self.running[0].places.remove(place)
        self._restart()
        return {place: outcome}

    def _restart(self) -> None:
        self.worker.kill()
        while self.running:
            self.queue.put_back(self.running.pop().places)
