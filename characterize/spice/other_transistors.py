"""Reads the state of bipolars, JFETs, MESFETs, and power and SOI transistors."""

from collections.abc import Mapping
from typing import Any

from characterize.spice.results import OperatingPoint
from pyspice_cells.cell import Cell

_SOI = {"id": "ids", "gm": "gm", "gds": "gds", "gmb": "gmbs", "vth": "vth", "vdsat": "vdsat"}
_FET = {"id": "id", "gm": "gm", "gds": "gds"}
_BIPOLAR = {"id": "ic", "ib": "ib", "gm": "gm", "gds": "go"}
#: What ngspice calls each quantity, for each model. BSIM1 and BSIM2 report none.
_READOUTS: Mapping[str, Mapping[str, str]] = {
    **dict.fromkeys(("b4soi", "b3soipd", "b3soifd", "b3soidd"), _SOI),
    **dict.fromkeys(("hisim2", "hisimhv1", "hisimhv2"), _SOI | {"vth": "von"}),
    **dict.fromkeys(("mes", "mesa", "hfet1", "hfet2"), _FET | {"id": "cd"}),
    "soi3": _SOI | {"id": "id", "gm": "gmf", "vth": "von"},
    "vdmos": _FET | {"vth": "von"},
    "jfet": _FET,
    "jfet2": _FET,
    "bjt": _BIPOLAR,
    "vbic": _BIPOLAR,
    "hicum2": {"id": "ic", "ib": "ib", "gm": "gmi"},
}
#: A bipolar's gain has collapsed when its collector junction is forward-biased by this much.
_SATURATING = 0.4  # V
_OFF_BELOW = 1e-10  # A; a few times what gmin lets through
_BLANK = """w_m l_m id_a gm_id vgs_v vds_v vsb_v vth_v headroom_v gm gds gmb gm_gds
inversion_coefficient inversion region"""


def other_probes(cell: Cell) -> list[str]:
    return [
        probe
        for name, device in cell.others.items()
        for probe in (
            *cell.elements[name].nodes[:3],
            *(f"@{name}[{each}]" for each in _READOUTS.get(device.device, {}).values()),
        )
    ]


def other_label(cell: Cell, name: str) -> str:
    """That of its wrapper, where a PDK has named the device inside after it."""
    label = cell.elements[name].label
    outer, _, own = label.rpartition(".")
    wrapper = cell.instances.get(outer)
    return outer if wrapper and own[1:] == wrapper.subcircuit else label


def other_row(cell: Cell, name: str, point: OperatingPoint) -> dict[str, Any]:
    """With a MOS transistor's keys. For a bipolar, drain, gate and source are C, B and E."""
    device, part = cell.others[name], cell.elements[name]
    readout = _READOUTS.get(device.device, {})
    read = {key: abs(point.device(name, each)) for key, each in readout.items()}
    sign = 1 if device.kind[0] == "n" else -1
    drain, gate, source = (sign * point[node] for node in part.nodes[:3])
    is_bipolar, current = part.letter == "q", read.get("id")
    if not is_bipolar:  # the source is whichever end acts as one
        source, drain = sorted((source, drain))
    row: dict[str, Any] = {"device": other_label(cell, name), "type": device.kind}
    row |= {"count": 1, "joined": 1} | dict.fromkeys(_BLANK.split()) | {"flagged": False}
    row |= {"id_a": current, "vgs_v": gate - source, "vds_v": drain - source}
    row |= {"vth_v": read.get("vth"), **{key: read.get(key) for key in ("gm", "gds", "gmb")}}
    if device.size:
        row |= {"w_m": device.size.width, "l_m": device.size.l}
    if current is None:
        return row
    room = None
    if is_bipolar:
        room = drain - gate + _SATURATING
        row |= {
            "ic_a": current,
            "ib_a": read["ib"],
            "vbe_v": gate - source,
            "vce_v": drain - source,
        }
        row["beta"] = current / read["ib"] if read["ib"] else None
        region = "active" if room >= 0 else "saturated" if drain >= source else "reverse"
    elif "vdsat" in read:
        room = drain - source - read["vdsat"]
        region = "saturated" if room >= 0 else "triode"
    else:  # the channel still follows its drain more than a tenth as much as its gate
        region = "triode" if read["gds"] > 0.1 * read["gm"] else "saturated"
    conducts = current > 1e-18
    return row | {
        "gm_id": read["gm"] / current if conducts else None,
        "gm_gds": read["gm"] / read["gds"] if conducts and read.get("gds") else None,
        "headroom_v": room,
        "region": "off" if max(current, read["gm"]) < _OFF_BELOW else region,
    }
