"""The bench for one transistor: drain current and gm/ID against V_GS."""

import math
from dataclasses import dataclass

import numpy as np

from characterize.benches.bench import Bench, Measurement
from characterize.benches.findings import Axis, Curve
from characterize.benches.rig import Rig
from characterize.spice.deck import Deck
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from pyspice_cells.element import bare_float, controlled, source
from pyspice_cells.units import PositiveVolts

_POINTS = 361


@dataclass(frozen=True)
class Settings:
    vds: PositiveVolts | None = None  # the supply


def _deck(rig: Rig[Settings]) -> Deck:
    """`vgs` and `vds` are magnitudes, whatever the polarity."""
    sign = -1.0 if any(d.polarity == "pmos" for d in rig.cell.transistors.values()) else 1.0
    return rig.deck(
        source("vs", "s", "0"),
        source("vgs", "drive", "0", rig.supply / 2),
        controlled("eg", "g", "0", ("drive", "0"), sign),
        source("vds", "d", "0", sign * (rig.settings.vds or rig.supply)),
    )


def _measure(rig: Rig[Settings]) -> dict[str, float]:
    waves = simulator().dc(_deck(rig), "vgs", 0.0, rig.supply, _POINTS, ["i(vds)"])
    current = np.abs(waves["i(vds)"])
    if not current.all():
        raise SimulationError("unmeasurable", "no drain current flows")
    efficiency = np.gradient(np.log(current), waves.axis)
    if rig.detail:
        for key, title, y, values in (
            ("current", "Drain current", Axis("I_D", "A", log=True), current),
            ("gm_id", "Transconductance efficiency", Axis("gm/ID", "1/V"), efficiency),
        ):
            rig.curves[key] = Curve(title, Axis("V_GS", "V"), y, waves.axis, {y.label: values})
    return {
        "on_current_a": current[-1],
        "off_current_a": current[0],
        "peak_gm_id": efficiency.max(),
        "swing_v": math.log(10) / efficiency.max(),
    }


def _script(rig: Rig[Settings]) -> str:
    step = rig.supply / (_POINTS - 1)
    return _deck(rig).script([
        f"dc vgs 0 {bare_float(rig.supply + step / 4)} {bare_float(step)}",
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
BENCH = Bench(
    ports=(("d", "g", "s"),),
    settings=Settings,
    measurements=(Measurement(_METRICS, _measure),),
    bias=_deck,
    scripts={"transfer": _script},
)
