"""The charge-redistribution DAC that cancels an electrode's offset at the summing nodes."""

from dataclasses import dataclass

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, inverter
from pyspice_cells.technology import Technology
from pyspice_cells.units import Count, Farads


@dataclass(frozen=True)
class OffsetDac:
    """Thermometer-coded, with its code held still: the decoder is wiring, not gates.

    A unit has a capacitor on each summing node. Their plates swing by the supply at every
    chopping edge, in opposite ways, and the unit's bit picks which way.
    """

    c_unit: Farads
    driver: Gate  # the two inverters that swing the capacitors
    units: Count = 31
    #: Units that cancel a positive input, less those that cancel a negative one. Where that
    #: leaves a unit over, it rests: it stands for the one that a ΔΣ modulator keeps toggling.
    code: int = 0

    def __post_init__(self) -> None:
        if abs(self.code) > self.units:
            raise InputError(
                f"expected a DAC code from -{self.units} to {self.units}, got {self.code}"
            )

    def build(self, tech: Technology) -> Cell:
        cell = Cell("offset_dac", tech, "sum_a sum_b phi1 phi2 vdd vss")
        # Side a carries the positive input during phi1, so that is when its plates must be low.
        cell.place("driver_a", inverter(tech, self.driver), a="phi1", y="plate_a")
        cell.place("driver_b", inverter(tech, self.driver), a="phi2", y="plate_b")
        positive, negative = (self.units + self.code) // 2, (self.units - self.code) // 2
        for side, other in SIDES:
            resting = ["vss"] * (self.units - positive - negative)
            plates = [f"plate_{side}"] * positive + resting + [f"plate_{other}"] * negative
            for unit, plate in enumerate(plates):
                cell.capacitor(f"c{unit}{side}", self.c_unit, f"sum_{side}", plate)
        return cell
