"""What `devices`, `size` and `fit` print."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from characterize.inputs.fields import unit_of
from characterize.report.tables import TextTable, format_quantity, format_value
from characterize.testbenches.results import Row, Table
from pyspice_cells.units import engineering

if TYPE_CHECKING:
    from characterize.sizing.model_fit.fitting import Fitted
    from characterize.sizing.sized import Sized

_HEADINGS = {
    "type": "type", "l_m": "L", "gm_id": "gm/ID", "w_m": "W", "vgs_v": "V_GS", "id_a": "I_D",
    "gm_gds": "gm/gds", "vth_v": "V_TH", "vdsat_v": "V_DSAT", "cgg_f": "C_gg", "ft_hz": "f_T",
    "thermal_a_rthz": "thermal noise", "flicker_corner_hz": "1/f corner", "ig_a": "I_G",
}  # fmt: skip
_SUMMARY = (
    "gain_db", "f_low_hz", "f_high_hz", "noise_vrms", "power_w", "nef", "pef", "area_m2",
    "cmrr_db", "psrr_db",
)  # fmt: skip
_FIT_HEADINGS = {
    "measured_id_a": "I_D measured", "id_a": "fitted", "id_error_percent": "error",
    "measured_gm_id": "gm/ID measured", "gm_id": "fitted", "gm_id_error_percent": "error",
    "headroom_v": "headroom",
}  # fmt: skip
_FIGURE_COLUMNS = ("measured", "untouched", "devices_only", "overlay")


def lookup_table(title: str, rows: Sequence[Row]) -> TextTable:
    cells = [[_tidy(key, row[key]) for key in _HEADINGS] for row in rows]
    return TextTable(title, list(_HEADINGS.values()), cells)


def sized_tables(sized: "Sized") -> list[TextTable]:
    tables = [_devices(sized.devices), _other_values(sized), _metrics(sized)]
    tables.append(_requirements(sized))
    if sized.front:
        tables.append(_front(sized, sized.front))
    if sized.yields:
        tables.append(_yields(sized.yields))
    return [table for table in tables if table.rows]


def fitted_tables(fitted: "Fitted") -> list[TextTable]:
    tables = (fitted.parameters, fitted.devices, fitted.figures)
    return [fit_table(table) for table in tables if table.rows]


def fit_table(table: Table) -> TextTable:
    """One of a fit's tables. A figure's unit is its metric's."""

    def cell(row: Row, key: str) -> str:
        return format_value(
            str(row["metric"]) if key in _FIGURE_COLUMNS and "metric" in row else key, row[key]
        )

    keys = list(table.rows[0])
    header = [_FIT_HEADINGS.get(key, key.replace("_", " ")) for key in keys]
    return TextTable(table.title, header, [[cell(row, key) for key in keys] for row in table.rows])


def _tidy(key: str, value: Any) -> str:
    """What a model does not have interpolates to next to nothing."""
    is_nothing = isinstance(value, float) and abs(value) < 1e-20
    return format_value(key, 0.0 if is_nothing else value)


def _devices(table: Table) -> TextTable:
    def cells(row: Row, when: str) -> list[str]:
        w, l = (row[f"{when}_{key}"] for key in ("w_m", "l_m"))
        size = "–" if w is None else "/".join(f"{float(x or 0) * 1e6:.6g}" for x in (w, l))
        others = ("id_a", "gm_id", "headroom_v")
        return [size, *(format_value(key, row[f"{when}_{key}"]) for key in others)]

    columns = ["W/L (µm)", "I_D", "gm/ID", "headroom"]
    rows = [[str(r["device"]), *cells(r, "before"), "→", *cells(r, "after")] for r in table.rows]
    return TextTable(table.title, ["device", *columns, "", *columns], rows)


def _other_values(sized: "Sized") -> TextTable:
    rows = []
    for path, value in sized.values.items():
        if not (path.endswith((".w", ".l")) and sized.devices.rows):
            ends = (sized.values_before[path], value)
            symbol = unit_at(sized, path)
            rows.append(
                [path, *(str(x) if isinstance(x, int) else engineering(x, symbol, 4) for x in ends)]
            )
    return TextTable("Values", ["value", "before", "after"], rows)


def _metrics(sized: "Sized") -> TextTable:
    titles = sized.design.testbench.metrics
    keys = [key for key in sized.metrics if key in (*_SUMMARY, sized.objective)]
    rows = [
        [
            titles[key],
            *(
                format_quantity(m.get(key), unit_at(sized, key))
                for m in (sized.metrics_before, sized.metrics)
            ),
        ]
        for key in keys
    ]
    return TextTable("Full run at the nominal condition", ["metric", "before", "after"], rows)


def _front(sized: "Sized", front: Table) -> TextTable:
    keys = [key for key in (*sized.front_axes, "pef") if any(key in row for row in front.rows)]
    rows = [
        [*(format_quantity(row.get(k), unit_at(sized, k), 4) for k in keys), str(row["status"])]
        for row in front.rows
    ]
    return TextTable(front.title, [*keys, "status"], rows)


def unit_at(sized: "Sized", key: str) -> str:
    """Of a metric, or of a free value."""
    if key not in sized.values:
        return sized.design.testbench.unit(key)
    unit = unit_of(sized.design.annotation(key))
    return unit.symbol if unit else ""


def _yields(table: Table) -> TextTable:
    rows = [
        [
            str(row["condition"]),
            f"{row['failure_probability']:.2g}",
            f"{row['failure_low']:.2g} to {row['failure_high']:.2g}",
            f"{row['simulations']:,}",
            "met" if row["met"] else "MISSED",
        ]
        for row in table.rows
    ]
    return TextTable(table.title, ["at", "chance", "95 % interval", "simulations", ""], rows)


def _requirements(sized: "Sized") -> TextTable:
    """Of the devices' headrooms, only the least and the missed."""
    table = sized.requirements
    headrooms = [row for row in table.rows if str(row["metric"]).endswith(".headroom_v")]
    least = min(headrooms, key=lambda row: float(row["after"] or 0), default=None)
    rows = []
    for row in table.rows:
        if row in headrooms and row["met"] and row is not least:
            continue
        metric = str(row["metric"])
        bound, before, after = (
            format_quantity(row[k], unit_at(sized, metric), 4) for k in ("bound", "before", "after")
        )
        sign = "≥" if row["relation"] == "at least" else "≤"
        verdict = "met" if row["met"] else "MISSED"
        rows.append([metric, f"{sign} {bound}", before, after, str(row["condition"]), verdict])
    return TextTable(table.title, ["metric", "bound", "before", "after", "worst at", ""], rows)
