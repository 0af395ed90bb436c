"""The usual gm/ID charts and design table, as data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from characterize.sizing.tables.lookup import LookupTable
from characterize.spice.results import Real
from characterize.testbenches.results import Axis, Row
from pyspice_cells.units import engineering

_LENGTHS = (1, 2, 5, 20, 100)  # multiples of the minimum
_GM_IDS = (5, 10, 15, 20, 25, 30)
_POINTS = 240
_GM_ID = Axis("gm/ID", "1/V")
_MICRON = 1e-6
#: Each chart's x and y: a quantity of the table for a device 1 µm wide, and its axis.
_CHARTS = {
    "gm/ID against gate voltage": (("vgs", Axis("V_GS", "V")), ("gm_id", _GM_ID)),
    "Current density": (("gm_id", _GM_ID), ("id_a", Axis("I_D", "A/µm", log=True))),
    "Intrinsic gain": (("gm_id", _GM_ID), ("gm_gds", Axis("gm/gds", log=True))),
    "Transit frequency": (("gm_id", _GM_ID), ("ft_hz", Axis("f_T", "Hz", log=True))),
    "Saturation voltage": (("gm_id", _GM_ID), ("vdsat_v", Axis("V_DSAT", "V"))),
    "Flicker corner": (("gm_id", _GM_ID), ("flicker_corner_hz", Axis("Corner", "Hz", log=True))),
}
_COLUMNS = (
    "id_a", "gm_gds", "vth_v", "vdsat_v", "cgg_f", "ft_hz", "thermal_a_rthz", "flicker_corner_hz",
    "ig_a",
)  # fmt: skip


class Chart(NamedTuple):
    title: str
    x_axis: Axis
    y_axis: Axis
    #: x and y for each length.
    lines: dict[str, tuple[Real, Real]]


def usual_lengths(table: LookupTable) -> list[float]:
    lengths = (float(f"{table.axes.l[0] * multiple:.6g}") for multiple in _LENGTHS)
    return [length for length in lengths if length <= table.axes.l[-1]]


def charts(
    table: LookupTable, lengths: Sequence[float], vds: float | None, vsb: float
) -> list[Chart]:
    """Each line starts where gm/ID comes within 1 % of its peak: below that it folds back."""
    sweeps = {}
    for length in lengths:
        vgs = np.linspace(table.axes.vgs[0], table.axes.vgs[-1], _POINTS)
        gm_id = table.lookup("gm_id", l=length, vgs=vgs, vds=vds, vsb=vsb)
        sweeps[length] = vgs[np.flatnonzero(gm_id >= 0.99 * gm_id.max())[-1] :]

    def line(quantity: str, length: float) -> Real:
        if quantity == "vgs":
            return sweeps[length]
        return table.lookup(quantity, l=length, vgs=sweeps[length], vds=vds, vsb=vsb, w=_MICRON)

    return [
        Chart(
            title,
            x[1],
            y[1],
            {f"L = {engineering(l, 'm')}": (line(x[0], l), line(y[0], l)) for l in lengths},
        )
        for title, (x, y) in _CHARTS.items()
    ]


def design_rows(
    table: LookupTable, lengths: Sequence[float], gm_ids: Sequence[float] | None,
    current: float | None, vds: float | None, vsb: float,
) -> list[Row]:  # fmt: skip
    """A row for each length and gm/ID, at the width that carries `current`, or the table's own."""
    rows: list[Row] = []
    for length in lengths:
        low, high = table.gm_id_range(length, vds=vds, vsb=vsb)
        for gm_id in gm_ids or [float(each) for each in _GM_IDS if low < each < high]:
            vgs, w = table.vgs(gm_id, l=length, vds=vds, vsb=vsb), table.specimen.width
            if current:
                w = table.width(gm_id, current, length, vds=vds, vsb=vsb)
            row: Row = {"type": table.specimen.polarity, "l_m": length, "gm_id": gm_id}
            row |= {"w_m": float(w), "vgs_v": float(vgs)}
            for key in _COLUMNS:
                row[key] = float(table.lookup(key, l=length, vgs=vgs, vds=vds, vsb=vsb, w=w))
            rows.append(row)
    return rows
