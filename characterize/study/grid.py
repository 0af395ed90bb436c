"""A study's points, each made when it is asked for, so that a million take no memory."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from characterize.study.point import Point
from characterize.study.samples.drawing import Samples
from characterize.study.sweeps import Sweep, sweep_length


@dataclass(frozen=True)
class Grid(Sequence[Point]):
    """Listed points × groups of sweeps that step together × samples. The last moves fastest."""

    listed: Sequence[Mapping[str, Any]]
    groups: Sequence[Mapping[str, Sweep]]
    samples: Samples

    def __len__(self) -> int:
        lengths = (sweep_length(next(iter(group.values()))) for group in self.groups)
        return len(self.listed) * math.prod(lengths) * len(self.samples)

    @overload
    def __getitem__(self, index: int) -> Point: ...
    @overload
    def __getitem__(self, index: slice) -> list[Point]: ...
    def __getitem__(self, index: int | slice) -> Point | list[Point]:
        numbers = range(len(self))[index]
        return self._point(numbers) if isinstance(numbers, int) else list(map(self._point, numbers))

    def _point(self, number: int) -> Point:
        number, sample = divmod(number, len(self.samples))
        swept: dict[str, Any] = {}
        for group in reversed(self.groups):
            number, step = divmod(number, sweep_length(next(iter(group.values()))))
            swept = {path: sweep[step] for path, sweep in group.items()} | swept
        return self.samples.point({**self.listed[number], **swept}, sample)
