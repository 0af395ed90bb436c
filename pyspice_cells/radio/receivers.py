"""What an implant takes from its power carrier besides power: a clock, and commands.

Each hangs on the coil's two ends, the lower of which the rectifier holds near ground.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.logic.gates import Gate, inverter, nor
from pyspice_cells.logic.sequential import divider, moduli
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes, Count, Farads, Ohms


@dataclass(frozen=True)
class ClockRecovery:
    """A latch that each end of the coil sets in turn, and dividers down to `clk`.

    The latch holds while both ends are low, so a slow edge makes one clock edge. Sizes are in
    metres.

    >>> from pyspice_cells import load_technology
    >>> gate = Gate(Mos(2e-7, 65e-9), Mos(4e-7, 65e-9))
    >>> cell = ClockRecovery(300, gate, gate).build(load_technology("ptm65"))
    >>> [cell.instances[f"divider{k}"].subcircuit[-1] for k in range(5)]
    ['2', '3', '5', '5', '2']
    """

    kind: ClassVar[str] = "clock_recovery"

    division: Count  # carrier cycles in a period of `clk`: a product of 2s, 3s and 5s
    latch: Gate  # a strong NMOS lowers the swing that it needs
    logic: Gate

    def __post_init__(self) -> None:
        moduli(self.division)

    def build(self, tech: Technology) -> Cell:
        cell = Cell("clock_recovery", tech, "in_a in_b clk vdd vss")
        for side, other in SIDES:
            gate = nor(tech, self.latch)
            cell.place(f"latch_{side}", gate, a=f"in_{side}", b=f"x_{other}", y=f"x_{side}")
        # Both phases come from one side: the latch's two outputs are low together for too long.
        for before, after in pairwise(("x_a", "square", "tick0_n", "tick0")):
            cell.place(after, inverter(tech, self.logic), a=before, y=after)
        cell.seed("x_a")
        cell.seed("x_b", of_supply=1)
        ratios = moduli(self.division)
        for index, modulus in enumerate(ratios):
            fast, slow = f"tick{index}", f"tick{index + 1}"
            stage = divider(tech, self.logic, modulus)
            cell.place(
                f"divider{index}", stage, clk=fast, clk_n=f"{fast}_n", q=slow, q_n=f"{slow}_n"
            )
        cell.place("driver", inverter(tech, self.logic.times(2)), a=f"tick{len(ratios)}_n", y="clk")
        return cell


@dataclass(frozen=True)
class AskDemodulator:
    """A peak detector, and a comparator with hysteresis between its envelope and a lagging copy.

    A step of the envelope flips `data`, and the hysteresis holds it through any run of equal
    bits. Values are in metres, ohms, farads and amperes.

    >>> from pyspice_cells import load_technology
    >>> size = Mos(1e-6, 1e-6)
    >>> filters = 2e-12, 2e6, 1e6, 4e-12, 5e6, 5e-12
    >>> receiver = AskDemodulator(size, *filters, *[size] * 7, 2e-7, Gate(size, size))
    >>> receiver.build(load_technology("ptm180")).ports
    ('in_a', 'in_b', 'data', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "demodulator"

    m_detect: Mos  # the diodes from the coil's ends
    c_peak: Farads
    r_top: Ohms  # with r_bottom, brings the peak into the comparator's range
    r_bottom: Ohms
    c_envelope: Farads  # takes out what is left of the carrier
    r_lag: Ohms
    c_lag: Farads
    m1: Mos  # PMOS input pair
    m2: Mos  # diode loads
    m3: Mos  # cross-coupled loads; their excess over m2 makes the hysteresis
    m4: Mos  # mirror the loads
    m5: Mos  # PMOS mirror
    m6: Mos  # tail
    m7: Mos  # bias diode
    i_bias: Amperes
    logic: Gate

    def build(self, tech: Technology) -> Cell:
        cell = Cell("ask_demodulator", tech, "in_a in_b data bias vdd vss")
        for side, _ in SIDES:
            end = f"in_{side}"
            cell.nmos(f"m_detect_{side}", self.m_detect, d=end, g=end, s="peak", role="free")
        cell.capacitor("c_peak", self.c_peak, "peak", "vss")
        cell.resistor("r_top", self.r_top, "peak", "envelope")
        cell.resistor("r_bottom", self.r_bottom, "envelope", "vss")
        cell.capacitor("c_envelope", self.c_envelope, "envelope", "vss")
        cell.resistor("r_lag", self.r_lag, "envelope", "lagging")
        cell.capacitor("c_lag", self.c_lag, "lagging", "vss")
        cell.place("slicer", self._slicer(tech), in_a="envelope", in_b="lagging", out_n="data_n")
        cell.place("driver", inverter(tech, self.logic), a="data_n", y="data")
        return cell

    def _slicer(self, tech: Technology) -> Cell:
        cell = Cell("hysteretic_comparator", tech, "in_a in_b out_n bias vdd vss")
        for (side, other), drain in zip(SIDES, ("turn", "out_n"), strict=True):
            x = f"x_{side}"
            cell.pmos(f"m1{side}", self.m1, d=x, g=f"in_{side}", s="tail", role="free")
            cell.nmos(f"m2{side}", self.m2, d=x, g=x, s="vss", role="free")
            cell.nmos(f"m3{side}", self.m3, d=x, g=f"x_{other}", s="vss", role="free")
            cell.nmos(f"m4{side}", self.m4, d=drain, g=x, s="vss", role="free")
            cell.pmos(f"m5{side}", self.m5, d=drain, g="turn", s="vdd", role="free")
        cell.pmos("m6", self.m6, d="tail", g="bias", s="vdd")
        cell.pmos("m7", self.m7, d="bias", g="bias", s="vdd")
        cell.reference_current("bias", -self.i_bias)
        cell.seed("x_a")
        cell.seed("x_b", of_supply=0.2)
        return cell
