"""Runs points: from the cache where it can, and in worker processes where it must."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from characterize.spice.library import library_fingerprint
from characterize.spice.workers import ngspice_version
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running import cluster
from characterize.study.running.cache import (
    Cache,
    cache_folder,
    code_fingerprint,
    design_fingerprint,
    digest,
)
from characterize.study.running.pool import Batch, Place, run_locally
from characterize.study.running.progress import progress_of
from characterize.study.running.warm_up import usable_cores
from characterize.study.staged import Staged
from characterize.testbenches.results import Outcome
from pyspice_cells.errors import InputError

TIME_LIMIT = 600.0  # s for each point
WORTH_RETRYING = ("timeout", "crashed")


@dataclass(frozen=True)
class Runner:
    """How to run. None of this changes a result."""

    jobs: int | None = None  # all cores
    cache: bool = True
    progress: str = ""  # the bar's label; none is shown without one
    time_limit: float = TIME_LIMIT
    client: Any = None  # a dask.distributed client
    #: With the cache off, still keep finished points until `forget` is called.
    resumable: bool = False
    #: In place of a bar of its own: called with each count of finished points.
    advance: Callable[[int], None] | None = None
    _unfinished: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs: expected 1 or more, got {self.jobs}")

    def run(self, batches: Sequence[Batch]) -> list[list[Outcome]]:
        """Each batch's outcomes, in its points' order."""
        for batch in batches:
            batch.design.testbench.check_metrics(batch.metrics)
        if batches and isinstance(batches[0].design, Staged):
            return batches[0].design.in_stages(batches, self.run)
        remote = cluster.cluster_installation(self.client) if self.client else None
        keys = _keys(batches, remote.library if remote else library_fingerprint())
        store = self._store(keys)
        outcomes = {p: found for p, key in keys.items() if store and (found := store.get(key))}
        todo = [place for place in keys if place not in outcomes]
        if remote:
            stream = cluster.run_on_cluster(self.client, remote, batches, todo, self.time_limit)
        else:
            stream = run_locally(batches, todo, self.workers(), self.time_limit)
        bar = progress_of(self.progress, len(keys), len(outcomes))
        if self.advance:
            self.advance(len(outcomes))
        with closing(stream), nullcontext(self.advance) if self.advance else bar as advance:
            for finished in stream:
                outcomes |= finished
                if store:
                    store.update(
                        {keys[p]: o for p, o in finished.items() if o.status not in WORTH_RETRYING}
                    )
                advance(len(finished))
        if store:
            store.close()
            if not self.cache:
                self._unfinished.append(store.folder)
        return [[outcomes[b, i] for i in range(len(each.points))] for b, each in enumerate(batches)]

    def reporting_to(self, advance: Callable[[int], None]) -> "Runner":
        """For runs that are parts of one task, with one progress bar."""
        return replace(self, advance=advance)

    def workers(self) -> int:
        return cluster.threads(self.client) if self.client else self.jobs or usable_cores()

    def forget(self) -> None:
        """Drop what was kept only for resuming, once the results are safe."""
        while self._unfinished:
            shutil.rmtree(self._unfinished.pop(), ignore_errors=True)

    def ngspice_version(self) -> int:
        if self.client:
            return cluster.cluster_installation(self.client).ngspice
        if not self.cache:
            return ngspice_version()
        with closing(Cache()) as store:
            return store.remember(digest("version", library_fingerprint()), ngspice_version)

    def _store(self, keys: dict[Place, str]) -> Cache | None:
        if self.cache:
            return Cache()
        if self.resumable and len(keys) > 1:
            return Cache(cache_folder() / "unfinished" / digest(*keys.values()))
        return None


def run_points(
    design: Design,
    points: Sequence[Point],
    metrics: Sequence[str] | None = None,
    *,
    detail: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    progress: str = "",
) -> list[Outcome]:
    """One outcome for each point, in the points' order."""
    wanted = default_metrics(design, points) if metrics is None else tuple(metrics)
    return Runner(jobs, cache, progress).run([Batch(design, points, wanted, detail)])[0]


def default_metrics(design: Design, points: Sequence[Point]) -> tuple[str, ...]:
    sampled = any(point.sample is not None for point in points)
    return design.testbench.default_metrics(many_points=len(points) > 1, sampled=sampled)


@lru_cache(maxsize=4)
def _fingerprint(design: Design) -> str:
    """A search asks for it at every step."""
    return design_fingerprint(design)


def _keys(batches: Sequence[Batch], library: str) -> dict[Place, str]:
    keys = {}
    for number, (design, points, metrics, detail) in enumerate(batches):
        shared = digest(code_fingerprint(), library, _fingerprint(design), metrics, detail)
        for index, point in enumerate(points):
            sample: object = (
                () if point.sample is None else (point.sample, point.seed, point.variation)
            )
            if point.sigmas is not None:
                sample = (sample, sorted(point.sigmas.items()), point.variation)
            keys[number, index] = digest(shared, sorted(point.values.items()), sample)
    return keys
