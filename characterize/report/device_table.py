"""The device table for people, with a paper's columns beside ours."""

from collections.abc import Mapping, Sequence
from typing import Any

from characterize.report.tables import TextTable, format_quantity, format_value
from characterize.study.design.published import Published, PublishedDevice
from characterize.testbenches.common.devices import pair_name
from characterize.testbenches.results import Row

_HEADER = (
    "device", "type", "W/L (µm)", "I_D", "I_D paper", "gm/ID", "gm/ID paper", "V_GS", "V_DS",
    "headroom", "gm/gds", "IC", "β", "region", "labels",
)  # fmt: skip
_BIPOLAR = ("npn", "pnp")


def with_published(rows: Sequence[Row], published: Published) -> list[Row]:
    if not published.devices:
        return list(rows)
    fields = {"published_id_a": "id", "published_gm_id": "gm_id"}
    fields |= {"id_label": "id_label", "gm_id_label": "gm_id_label"}
    papers = (published_row(row, published) for row in rows)
    return [
        row | {key: getattr(paper, field, None) for key, field in fields.items()}
        for row, paper in zip(rows, papers, strict=True)
    ]


def published_row(row: Row, published: Published) -> PublishedDevice | None:
    name = str(row["device"])
    return published.devices.get(name) or published.devices.get(pair_name(name))


def device_text(title: str, rows: Sequence[Row], published: Published) -> TextTable:
    merged = with_published(rows, published)
    notes = []
    if flagged := [str(row["device"]) for row in rows if row["flagged"]]:
        notes.append(f"(!) Should be saturated, and is not: {', '.join(flagged)}.")
    if any(row["type"] in _BIPOLAR for row in rows):
        notes.append("For a bipolar, I_D, V_GS and V_DS are I_C, V_BE and V_CE.")
    if published.devices:
        notes.append(f"Paper: {published.source}. Two labels are for I_D and gm/ID.")
    return TextTable(title, _HEADER, [_cells(row) for row in merged], notes).without_empty_columns()


def _cells(row: Mapping[str, Any]) -> list[str]:
    paper = row.get("published_id_a") is not None
    amplifies = row["region"] == ("active" if row["type"] in _BIPOLAR else "saturated")
    inversion = row["inversion_coefficient"]
    return [
        row["device"],
        row["type"].upper(),
        f"{row['w_m'] * 1e6:.5g}/{row['l_m'] * 1e6:.5g}" if row["w_m"] else "",
        "–" if row["id_a"] is None else format_value("id_a", row["id_a"]),
        format_value("id_a", row["published_id_a"]) if paper else "",
        _one_decimal(row["gm_id"]),
        _one_decimal(row["published_gm_id"]) if paper else "",
        *(_millivolts(row[key]) for key in ("vgs_v", "vds_v", "headroom_v")),
        format_quantity(row["gm_gds"], "")
        if row["gm_gds"] and (amplifies or row["flagged"])
        else "–",
        "" if inversion is None else format_quantity(inversion, "", 2) if row["id_a"] else "–",
        format_quantity(row["beta"], "") if row.get("beta") else "",
        (row["region"] or "–") + " (!)" * row["flagged"],
        ", ".join(dict.fromkeys((row["id_label"], row["gm_id_label"]))) if paper else "",
    ]


def _one_decimal(value: float | None) -> str:
    return "–" if value is None else f"{value:.1f}"


def _millivolts(volts: float | None) -> str:
    return "–" if volts is None else f"{round(volts * 1e3)} mV"
