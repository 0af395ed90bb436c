"""What sizing must keep safe besides a design's limits: saturation, and freedom from latching.

Unlike a bench's own metrics these are given for a circuit that fails too, so they show the way out.
"""

import math
from dataclasses import replace
from typing import Any

from characterize.spice.results import OperatingPoint
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import (
    SATURATION_UT,
    compliances,
    device_probes,
    fed_ports,
    headroom,
    matched_groups,
    terminal_nodes,
)
from characterize.testbenches.common.latching import CrossCoupledPair, cross_coupled_pairs
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from pyspice_cells.cell import Cell
from pyspice_cells.units import thermal_voltage
from pyspice_cells.variation import mismatch_deviations

HEADROOM = ".headroom_v"  # after a device's name
LATCH = "latch_sigmas"
_THRESHOLDS = ("delvto", "card.vth0", "card.vto", "card.voff")


def guard_metrics(bench: Testbench, cell: Cell) -> tuple[str, ...]:
    """A bench with no `latch_margin`, such as a comparator's, wants its pairs to latch."""
    can_latch = "latch_margin" in bench.metrics and bool(cross_coupled_pairs(cell))
    names = (*_saturated(cell), *fed_ports(cell))
    return (*(name + HEADROOM for name in names), *[LATCH] * can_latch)


def guarded_testbench(bench: Testbench, metrics: tuple[str, ...]) -> Testbench:
    """With these of `guard_metrics` as one more measurement."""

    def measure(dut: Dut[Any]) -> dict[str, float]:
        cell, saturated = dut.cell, _saturated(dut.cell)
        pairs = cross_coupled_pairs(cell) if LATCH in metrics else []
        probes = [*terminal_nodes(cell), *fed_ports(cell)]
        probes += device_probes([name for names in saturated.values() for name in names], ["vdsat"])
        for pair in pairs:
            probes += [*pair.probes(), *device_probes(pair.diodes, ["id"])]
        point = simulator().operating_point(bench.bias(dut), probes)
        found = {
            pair + HEADROOM: min(headroom(cell, name, point, dut.temperature) for name in names)
            for pair, names in saturated.items()
        }
        needed = SATURATION_UT * thermal_voltage(dut.temperature)  # by a real source
        for port, volts in compliances(cell, point, dut.supply).items():
            found[port + HEADROOM] = volts - needed
        if pairs:
            found[LATCH] = min(
                pair.margin(point) / margin_sigma(cell, pair, point) for pair in pairs
            )
        return found

    def check(dut: Dut[Any]) -> None:
        if bench.check and not dut.wanted <= set(metrics):
            bench.check(dut)

    guards = Measurement({key: key for key in metrics}, measure, on_request=True)
    return replace(bench, measurements=(*bench.measurements, guards), check=check)


def margin_sigma(cell: Cell, pair: CrossCoupledPair, point: OperatingPoint) -> float:
    """The latch margin's σ under mismatch, to first order.

    A threshold error moves gm by gm/ID in weak inversion and by half that in strong inversion.
    The former is used throughout, which errs on the safe side.
    """
    negative = max(sum(point.device(name, "gm") for name in pair.devices), 1e-30)
    variance = 1e-12  # a technology may have no mismatch
    for _, name, key, sigma in mismatch_deviations(cell):
        if name in (*pair.devices, *pair.diodes):
            gm, current = point.device(name, "gm"), max(abs(point.device(name, "id")), 1e-30)
            weight = gm / negative * (1 + pair.margin(point) if name in pair.devices else 1)
            moves_gm_by = gm / current if key in _THRESHOLDS else float(key == "mulu0")
            variance += (weight * moves_gm_by * sigma) ** 2
    return math.sqrt(variance)


def _saturated(cell: Cell) -> dict[str, list[str]]:
    return {
        pair: names
        for pair, names in matched_groups(cell).items()
        if cell.transistors[names[0]].role == "saturated"
    }
