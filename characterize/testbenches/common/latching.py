"""Finds cross-coupled pairs in any cell, and how near each is to latching."""

from typing import Any, NamedTuple

from characterize.spice.results import OperatingPoint
from characterize.testbenches.common.devices import device_probes
from characterize.testbenches.dut import Dut
from pyspice_cells.cell import Cell

_MOST_IMBALANCE = 4.0  # ratio of a pair's currents, beyond which it has tipped over


class CrossCoupledPair(NamedTuple):
    devices: tuple[str, str]
    #: Every transistor with its drain on one of the pair's two nodes.
    loads: tuple[str, ...]
    diodes: tuple[str, ...]
    #: Of the resistors on those nodes, summed over both.
    conductance: float

    def probes(self) -> list[str]:
        return [
            *device_probes(self.devices, ("id", "gm")),
            *device_probes(self.diodes, ("gm",)),
            *device_probes(self.loads, ("gds",)),
        ]

    def margin(self, point: OperatingPoint) -> float:
        """The nodes' net differential conductance, as a fraction of the pair's gm."""
        negative = sum(point.device(name, "gm") for name in self.devices)
        positive = sum(point.device(name, "gm") for name in self.diodes)
        positive += sum(point.device(name, "gds") for name in self.loads) + self.conductance
        return positive / max(negative, 1e-30) - 1


def cross_coupled_pairs(cell: Cell) -> list[CrossCoupledPair]:
    """Pairs of one type, each with its gate on the other's drain, and a common source."""
    wiring = {name: cell.elements[name].nodes[:3] for name in cell.transistors}
    by_wiring = {(*nodes, cell.transistors[name].polarity): name for name, nodes in wiring.items()}
    pairs = []
    for (drain, gate, source, polarity), name in by_wiring.items():
        if drain < gate and (twin := by_wiring.get((gate, drain, source, polarity))):
            loads = tuple(each for each, nodes in wiring.items() if nodes[0] in (drain, gate))
            diodes = tuple(each for each in loads if wiring[each][0] == wiring[each][1])
            conductance = sum(
                sum(node in (drain, gate) for node in part.nodes) ** 2 / part.values["resistance"]
                for key, part in cell.elements.items()
                if key[0] == "r" and "resistance" in part.values
            )
            pairs.append(CrossCoupledPair((name, twin), loads, diodes, conductance))
    return pairs


def latch_margin(dut: Dut[Any], pairs: list[CrossCoupledPair], point: OperatingPoint) -> float:
    """The least margin. A pair that has latched, or is balanced only in theory, fails the point."""
    margins = []
    for pair in pairs:
        names = " and ".join(dut.cell.elements[name].label for name in pair.devices)
        least, most = sorted(abs(point.device(name, "id")) for name in pair.devices)
        margins.append(pair.margin(point))
        if most > _MOST_IMBALANCE * least:
            dut.fail("latched", f"{names} have latched: one takes the current")
        elif margins[-1] <= 0:
            dut.fail("latched", f"{names} latch: the cross-coupled pair is stronger than its load")
    return min(margins)
