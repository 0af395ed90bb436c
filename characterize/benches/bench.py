"""What a bench is, and how one is found: kind `amplifier` is `benches.amplifier.BENCH`."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from characterize.benches.rig import Rig
from characterize.spice.deck import Deck
from pyspice_cells.errors import InputError, unknown


@dataclass(frozen=True)
class Measurement:
    """The analyses behind a group of metrics. It runs only if one of them is wanted."""

    #: Each key, with its unit as the suffix, and a short title.
    metrics: Mapping[str, str]
    #: Returns the metrics that apply to this cell, and leaves the others out.
    run: Callable[[Rig[Any]], Mapping[str, float]]
    #: A study of many points leaves it out unless asked.
    slow: bool = False
    #: Even a single point leaves it out unless asked.
    on_request: bool = False
    #: It measures mismatch, so Monte Carlo runs it even if it is slow.
    statistical: bool = False


@dataclass(frozen=True)
class Bench:
    """Everything that can be measured on one kind of cell."""

    #: The port roles that the bench wires: one tuple for each form that it accepts.
    ports: tuple[tuple[str, ...], ...]
    #: The dataclass of a design file's `[bench]` table.
    settings: type
    measurements: tuple[Measurement, ...]
    #: The deck whose operating point fills the device table.
    bias: Callable[[Rig[Any]], Deck]
    #: Decks for plain `ngspice -b`, written without simulating. Each prints `metric = value`.
    scripts: Mapping[str, Callable[[Rig[Any]], str]]
    #: Metrics whose measurement fails if that operating point is not the intended one.
    bias_checks: tuple[str, ...] = ()

    @cached_property
    def metrics(self) -> dict[str, str]:
        return {key: title for each in self.measurements for key, title in each.metrics.items()}

    def default_metrics(
        self, *, many_points: bool = False, sampled: bool = False
    ) -> tuple[str, ...]:
        def is_default(each: Measurement) -> bool:
            too_slow = each.slow and many_points and not (sampled and each.statistical)
            return not (each.on_request or too_slow)

        return tuple(key for each in filter(is_default, self.measurements) for key in each.metrics)

    def check_metrics(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key not in self.metrics:
                raise InputError(unknown("metric", key, self.metrics))


@cache
def find_bench(kind: str) -> Bench:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    if kind in names and (bench := _bench_in(kind)):
        return bench
    raise InputError(unknown("kind of cell", kind, filter(_bench_in, names)))


def _bench_in(module: str) -> Bench | None:
    return getattr(importlib.import_module(f"{__package__}.{module}"), "BENCH", None)
