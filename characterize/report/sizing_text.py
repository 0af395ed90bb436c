"""What `devices`, `size` and `fit` print."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from characterize.inputs.fields import unit_of
from characterize.report.tables import TextTable, format_value
from characterize.testbenches.results import Row, Table
from pyspice_cells.units import engineering

if TYPE_CHECKING:
    from characterize.sizing.fitting import Fitted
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
    tables.append(_requirements(sized.requirements))
    if sized.front:
        keys = ("limit_vrms", "noise_vrms", "power_w", "pef", "status")
        rows = [{key: row.get(key) for key in keys} for row in sized.front.rows]
        tables.append(TextTable.from_rows(sized.front.title, rows))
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
        unit = unit_of(sized.design.annotation(path))
        symbol = unit.symbol if unit else ""
        if not path.endswith((".w", ".l")):
            rows.append(
                [path, engineering(sized.values_before[path], symbol), engineering(value, symbol)]
            )
    return TextTable("Values", ["value", "before", "after"], rows)


def _metrics(sized: "Sized") -> TextTable:
    titles = sized.design.testbench.metrics
    keys = [key for key in sized.metrics if key in (*_SUMMARY, sized.objective)]
    rows = [
        [
            titles[key],
            *(format_value(key, m.get(key)) for m in (sized.metrics_before, sized.metrics)),
        ]
        for key in keys
    ]
    return TextTable("Full run at the nominal condition", ["metric", "before", "after"], rows)


def _requirements(table: Table) -> TextTable:
    """Of the devices' headrooms, only the least and the missed."""
    headrooms = [row for row in table.rows if str(row["metric"]).endswith(".headroom_v")]
    least = min(headrooms, key=lambda row: float(row["after"] or 0), default=None)
    rows = []
    for row in table.rows:
        if row in headrooms and row["met"] and row is not least:
            continue
        metric = str(row["metric"])
        bound, before, after = (
            format_value(metric, row[k], 4) for k in ("bound", "before", "after")
        )
        sign = "≥" if row["relation"] == "at least" else "≤"
        verdict = "met" if row["met"] else "MISSED"
        rows.append([metric, f"{sign} {bound}", before, after, str(row["condition"]), verdict])
    return TextTable(table.title, ["metric", "bound", "before", "after", "worst at", ""], rows)
