"""The bench for one transistor: drain current and gm/ID against V_GS."""

import math
from dataclasses import dataclass

import numpy as np

from characterize.circuit.deck import Deck
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import bare_float, controlled, source
from pyspice_cells.units import PositiveVolts

_POINTS = 361
_LEAST_ON_OFF = 2.0  # a native device is well on at zero already


@dataclass(frozen=True)
class Settings:
    vds: PositiveVolts | None = None  # the supply


def _deck(dut: Dut[Settings]) -> Deck:
    """`vgs` and `vds` are magnitudes, whatever the polarity."""
    sign = -1.0 if any(d.polarity == "pmos" for d in dut.cell.transistors.values()) else 1.0
    return dut.deck(
        source("vs", "s", "0"),
        source("vgs", "drive", "0", dut.supply / 2),
        controlled("eg", "g", "0", ("drive", "0"), sign),
        source("vds", "d", "0", sign * (dut.settings.vds or dut.supply)),
    )


def _measure(dut: Dut[Settings]) -> dict[str, float]:
    waves = simulator().dc(_deck(dut), "vgs", 0.0, dut.supply, _POINTS, ["i(vds)"])
    current = np.abs(waves["i(vds)"])
    if not current.all():
        raise SimulationError("dead", "no drain current flows")
    if current[-1] < _LEAST_ON_OFF * current[0]:
        dut.fail("dead", "the gate does not turn the drain current on")
    efficiency = np.gradient(np.log(current), waves.axis)
    if dut.detail:
        for key, title, y, values in (
            ("current", "Drain current", Axis("I_D", "A", log=True), current),
            ("gm_id", "Transconductance efficiency", Axis("gm/ID", "1/V"), efficiency),
        ):
            dut.curves[key] = Curve(title, Axis("V_GS", "V"), y, waves.axis, {y.label: values})
    return {
        "on_current_a": current[-1],
        "off_current_a": current[0],
        "peak_gm_id": efficiency.max(),
        "swing_v": math.log(10) / efficiency.max(),
    }


def _script(dut: Dut[Settings]) -> str:
    step = dut.supply / (_POINTS - 1)
    return _deck(dut).script([
        f"dc vgs 0 {bare_float(dut.supply + step / 4)} {bare_float(step)}",
        "let current = abs(i(vds))",
        "let off_current_a = current[0]",
        "let on_current_a = current[length(current) - 1]",
        "let peak_gm_id = vecmax(deriv(ln(current)))",
        "print off_current_a on_current_a peak_gm_id",
    ])  # fmt: skip


_METRICS = {
    "on_current_a": "Drain current at V_GS = supply",
    "off_current_a": "Drain current at V_GS = 0",
    "peak_gm_id": "Highest gm/ID, in 1/V",
    "swing_v": "Subthreshold swing per decade",
}
TESTBENCH = Testbench(
    ports=(("d", "g", "s"),),
    settings=Settings,
    measurements=(Measurement(_METRICS, _measure),),
    bias=_deck,
    scripts={"transfer": _script},
)
