"""AC-coupled amplifiers: an OTA with capacitors for gain and pseudoresistors for bias."""

from dataclasses import dataclass

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.otas.cross_coupled import ComplementaryOta, PmosInputOta
from pyspice_cells.pseudoresistors.two_transistor import Pseudoresistor
from pyspice_cells.technology import Technology
from pyspice_cells.units import Farads


@dataclass(frozen=True, kw_only=True)
class _Feedback:
    c_in: Farads  # the gain is c_in / c_fb
    c_fb: Farads
    c_load: Farads  # sets the upper corner
    pseudo: Pseudoresistor  # with c_fb, sets the lower corner

    def _around(self, ota: Cell, common_mode: float) -> Cell:
        cell = Cell("amplifier", ota.tech, " ".join(ota.ports))
        cell.place("", ota, in_a="gate_b", in_b="gate_a")  # crossed, for negative feedback
        pseudoresistor = self.pseudo.build(ota.tech)
        for side, other in SIDES:
            gate, out = f"gate_{side}", f"out_{side}"
            cell.capacitor(f"c_in_{other}", self.c_in, f"in_{other}", gate)
            cell.capacitor(f"c_fb_{side}", self.c_fb, gate, out)
            cell.place(f"pseudo_{side}", pseudoresistor, a=out, b=gate)
            cell.seed(f"{gate} pseudo_{side}.mid", of_supply=common_mode)
        return cell


@dataclass(frozen=True, kw_only=True)
class ComplementaryAmplifier(_Feedback, ComplementaryOta):
    """Karimi's Amplifier I. `c_load` is on each output, where it also steadies the common mode.

    Values are in metres, farads and amperes.

    >>> from characterize import load_design
    >>> load_design("karimi2017/amplifier1").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'bias_n', 'bias_p', 'vcm', 'vdd', 'vss')
    """

    def build(self, tech: Technology) -> Cell:
        cell = self._around(super().build(tech), self.common_mode)
        for side, _ in SIDES:
            cell.capacitor(f"c_load_{side}", self.c_load, f"out_{side}", "vss")
        return cell


@dataclass(frozen=True, kw_only=True)
class PmosInputAmplifier(_Feedback, PmosInputOta):
    """Karimi's Amplifier II. `c_load` lies between the outputs.

    Values are in metres, farads and amperes.

    >>> from characterize import load_design
    >>> load_design("karimi2017/amplifier2").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'bias_tail', 'bias_load', 'vcm', 'vdd', 'vss')
    """

    c_common: Farads  # on each output: compensates the common-mode loop

    def build(self, tech: Technology) -> Cell:
        cell = self._around(super().build(tech), self.common_mode)
        cell.capacitor("c_load", self.c_load, "out_a", "out_b")
        for side, _ in SIDES:
            cell.capacitor(f"c_common_{side}", self.c_common, f"out_{side}", "vss")
        return cell
