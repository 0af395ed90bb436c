"""What all streaming blocks share: seeds, threads, a queue of samples and a count of events."""

import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from characterize.spice.results import Real

T = TypeVar("T")

Bits = NDArray[np.uint8]
Codes = NDArray[np.int64]
Flags = NDArray[np.bool_]

#: A one-sided noise density in V²/Hz, as a function of frequency.
Density = Callable[[Real], Real]


def generator(seed: int, name: str, *more: int) -> np.random.Generator:
    """Each block draws from its own stream, so adding a block moves no other's numbers."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), *more])


def ahead(items: Iterable[T], depth: int = 6) -> Iterator[T]:
    """The same items, none of them None, made up to `depth` in advance by a thread of their own."""
    source, pool = iter(items), ThreadPoolExecutor(1)
    try:
        coming = deque(pool.submit(next, source, None) for _ in range(depth))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, source, None))
            yield item
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class Backlog:
    """Samples that wait their turn. Time is the last axis."""

    def __init__(self) -> None:
        self._parts: list[NDArray[Any]] = []

    def __len__(self) -> int:
        return sum(part.shape[-1] for part in self._parts)

    def add(self, samples: NDArray[Any]) -> None:
        self._parts = [*(part for part in self._parts if part.shape[-1]), samples]

    def peek(self, count: int) -> NDArray[Any]:
        if self._parts[0].shape[-1] < count and len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts, axis=-1)]
        return self._parts[0][..., :count]

    def take(self, count: int) -> NDArray[Any]:
        taken = self.peek(count)
        self._parts[0] = self._parts[0][..., count:]
        return taken

    def whole_groups(self, samples: NDArray[Any], size: int) -> NDArray[Any]:
        """Add samples, and take every complete group: the shape is (..., groups, size)."""
        self.add(samples)
        groups = len(self) // size
        return self.take(groups * size).reshape(*samples.shape[:-1], groups, size)


@dataclass
class Tally:
    """How often something happened, out of how many chances."""

    events: int = 0
    chances: int = 0

    def count(self, happened: NDArray[Any]) -> None:
        self.events += int(np.count_nonzero(happened))
        self.chances += happened.size

    @property
    def share(self) -> float:
        return self.events / self.chances if self.chances else 0.0
