"""One point of a design, and its simulation."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from characterize.benches.devices import device_table, terminal_nodes
from characterize.benches.findings import Curve, Table
from characterize.benches.rig import Rig
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.study.design import Design
from pyspice_cells.cell import Level
from pyspice_cells.variation import Variation, sampled


@dataclass(frozen=True)
class Point:
    """Parsed values by path (see `Design`), and a Monte Carlo sample if there is one."""

    values: Mapping[str, Any] = field(default_factory=dict)
    sample: int | None = None
    seed: int = 0
    variation: Variation = "both"


@dataclass(frozen=True)
class Outcome:
    """A failed point has its cause and nothing else: no number comes from a failed simulation."""

    status: str = "ok"
    cause: str = ""
    metrics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    curves: Mapping[str, Curve] = field(default_factory=dict)
    #: With detail, `devices` is the device table.
    tables: Mapping[str, Table] = field(default_factory=dict)


def rig_at(design: Design, point: Point) -> Rig[Any]:
    """For a sample this may simulate, so call it in a worker process."""
    rig = design.with_values(point.values).rig()
    if point.sample is not None:
        if design.bench.bias_checks:
            rig.cell.seeds = _resting_levels(design, tuple(point.values.items()))
        if point.variation != "mismatch":
            rig.cell = sampled(rig.cell, point.seed, point.sample, "global")
        if point.variation != "global":
            rig.matched, rig.mismatched = rig.cell, True
            rig.cell = sampled(rig.cell, point.seed, point.sample, "mismatch")
    return rig


@lru_cache(maxsize=1)
def _resting_levels(design: Design, values: tuple[tuple[str, Any], ...]) -> dict[str, Level]:
    """The operating point without variation, from which each sample's search starts.

    From rough guesses, some samples would end in a state that power-on never reaches.
    """
    rig = design.with_values(dict(values)).rig()
    inner = (node for node in terminal_nodes(rig.cell) if node not in ("0", *rig.cell.ports))
    nodes = sorted({*inner, *rig.cell.seeds})
    try:
        point = simulator().operating_point(design.bench.bias(rig), nodes)
    except SimulationError:
        return rig.cell.seeds
    return {node: Level(point[node]) for node in nodes}


def simulate(design: Design, point: Point, metrics: Collection[str], detail: bool) -> Outcome:
    """Run the analyses that these metrics need. Call it in a worker process."""
    rig = rig_at(design, point)
    rig.wanted, rig.detail = frozenset(metrics), detail
    rig.warn(*design.technology.notes)
    bench = design.bench
    found: dict[str, float] = {}
    try:
        if detail:
            rig.tables["devices"], warnings = device_table(rig.cell, bench.bias(rig))
            rig.warn(*warnings)
        for measurement in bench.measurements:
            if not rig.wanted.isdisjoint(measurement.metrics):
                found |= rig.once(measurement.run)
    except SimulationError as error:
        return Outcome(error.kind, error.message)
    values = {key: float(found[key]) for key in metrics if key in found}
    for key, value in values.items():
        if not math.isfinite(value):
            return Outcome("unmeasurable", f"{key} is not a finite number")
    return Outcome("ok", "", values, tuple(rig.warnings), rig.curves, rig.tables)
