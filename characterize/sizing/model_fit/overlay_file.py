"""Writes a fitted overlay, with its residuals."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from characterize.sizing.model_fit.fitting import Fitted
from characterize.testbenches.results import Table

FORMAT = 1
_DEVICE_KEYS = ("design", "device", "id_error_percent", "gm_id_error_percent")
_FIGURE_KEYS = ("design", "metric", "label", "measured", "devices_only", "overlay")


def overlay_text(fitted: Fitted, design: str) -> str:
    """No date and no version, so that the same fit gives the same file."""
    overlay = fitted.overlay
    changes = tomlkit.aot()
    for change in overlay.changes:
        entry: dict[str, Any] = {"role": change.role} if change.role else {}
        entry["reason"] = change.reason
        for key in ("set", "shift", "scale"):
            if edits := getattr(change, key):
                entry[key] = _inline(edits)
        changes.append(tomlkit.item(entry))
    document = tomlkit.document()
    document.add(
        tomlkit.comment("Written by `characterize fit`. A pair of values is [NMOS, PMOS].")
    )
    document.update(format=FORMAT, technology=overlay.technology, description=overlay.description)
    document["changes"] = changes
    document["fit"] = {
        "design": design,
        "devices": _rows(fitted.devices, _DEVICE_KEYS),
        "figures": _rows(fitted.figures, _FIGURE_KEYS),
    }
    return tomlkit.dumps(document)


def _rows(table: Table, keys: tuple[str, ...]) -> Any:
    rows = tomlkit.array()
    rows.extend(_inline({k: row[k] for k in keys if row[k] is not None}, 3) for row in table.rows)
    return rows.multiline(True)


def _inline(values: Mapping[str, Any], digits: int = 12) -> Any:
    def tidy(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [tidy(each) for each in value]
        if not isinstance(value, float):
            return value
        number = float(f"{value:.{digits}g}")
        return int(number) if number.is_integer() and abs(number) < 1e4 else number

    table = tomlkit.inline_table()
    table.update({key: tidy(value) for key, value in values.items()})
    return table
