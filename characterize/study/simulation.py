"""Puts a design at one point on its testbench. Call these in a worker process."""

from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any

from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.several import on_each_testbench
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Outcome
from pyspice_cells.cell import Level
from pyspice_cells.variation import Variation, varied


def simulate(design: Design, point: Point, metrics: Collection[str], detail: bool) -> Outcome:
    """Run the analyses that these metrics need."""
    if design.others:
        return on_each_testbench(simulate, design, point, metrics, detail)
    dut = dut_at(design, point)
    dut.warn(*design.technology.notes)
    return design.testbench.run(dut, metrics, detail)


def dut_at(design: Design, point: Point) -> Dut[Any]:
    """Only for a random point may this simulate."""
    dut = design.with_values(point.values).dut()
    if point.is_random:
        if design.testbench.bias_checks:
            dut.cell.seeds = _resting_levels(design, tuple(point.values.items()))
        _vary(dut, point.variation, point.draw)
    return dut


def random_variables(design: Design, variation: Variation = "both") -> list[str]:
    """The names that `Point.sigmas` can hold. It simulates nothing."""
    names: dict[str, float] = {}
    _vary(design.dut(), variation, lambda name: names.setdefault(name, 0.0))
    for other in design.others:
        names |= dict.fromkeys(random_variables(other.design, variation), 0.0)
    return list(names)


def _vary(dut: Dut[Any], variation: Variation, draw: Callable[[str], float]) -> None:
    if dut.cell.redrawn:
        dut.cell, dut.mismatched = dut.cell.redrawn(draw, variation), variation != "global"
        return
    if variation != "mismatch":
        dut.cell = varied(dut.cell, draw, "global")
    if variation != "global":
        dut.matched, dut.mismatched = dut.cell, True
        dut.cell = varied(dut.cell, draw, "mismatch")


@lru_cache(maxsize=1)
def _resting_levels(design: Design, values: tuple[tuple[str, Any], ...]) -> dict[str, Level]:
    """The operating point without variation, from which each sample's search starts.

    From rough guesses, some samples would end in a state that power-on never reaches.
    """
    dut = design.with_values(dict(values)).dut()
    inner = (node for node in terminal_nodes(dut.cell) if node not in ("0", *dut.cell.ports))
    nodes = sorted({*inner, *dut.cell.seeds})
    try:
        point = simulator().operating_point(design.testbench.bias(dut), nodes)
    except SimulationError:
        return dut.cell.seeds
    return {node: Level(point[node]) for node in nodes}
