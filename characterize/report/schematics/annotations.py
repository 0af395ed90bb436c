"""The words on a schematic: each element's size and operating point, the title and the key."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from characterize.study.design.model import Design
from characterize.testbenches.common.devices import matched_groups
from characterize.testbenches.results import Row
from pyspice_cells.element import MAIN_VALUE
from pyspice_cells.transistor import Polarity, Transistor
from pyspice_cells.units import engineering

_UNITS = {"r": "Ω", "c": "F", "l": "H"}
_LEAST_CONDUCTANCE = 1e-15  # S
_LEAST_DRIVE = 0.1  # V; with less, a current is leakage
_LONGEST_TITLE = 100  # characters


class Note(NamedTuple):
    """In the name and the readings, `_{...}` is a subscript."""

    name: str
    size: str = ""
    readings: tuple[str, ...] = ()
    is_flagged: bool = False


class Annotator:
    """Elements go by their labels. Of those that share a row, only the first gets the figures."""

    def __init__(self, design: Design, device_rows: Iterable[Row]) -> None:
        self._design, self._cell = design, design.build()
        self._parts = {part.label: part for part in self._cell.elements.values()}
        self._rows: dict[Any, dict[str, Any]] = {row["device"]: row for row in device_rows}
        self._group = {
            name: group for group, names in matched_groups(self._cell).items() for name in names
        }
        self._noted: set[str] = set()

    def title(self) -> str:
        title = self._design.title
        return title if len(title) <= _LONGEST_TITLE else f"{title[: _LONGEST_TITLE - 1]}…"

    def conditions(self) -> str:
        tech, conditions = self._design.technology, self._design.conditions
        facts = [tech.name]
        if tech.overlay:
            facts.append(f"overlay {tech.overlay.name}")
        if tech.default_flavour != "core":
            facts.append(f"flavour {tech.default_flavour}")
        facts.append(f"corner {conditions.corner}")
        if "vdd" in self._cell.ports:
            facts.append(engineering(conditions.supply, "V"))
        return ", ".join([*facts, f"{conditions.temperature:g} °C"])

    def key(self, state: str, *, framed: bool = False) -> list[str]:
        lines = ["Total W/L in µm. A body that is not drawn is on its rail."]
        if framed:
            lines.append("In a frame, nets of one name are joined. Each subcircuit is drawn once.")
        if self._rows:
            point = f"the DC operating point {state}".strip()
            lines.append(f"Blue: {point}, once for a matched pair. Voltages are positive when on.")
        if any(row["flagged"] for row in self._rows.values()):
            lines.append("Red: should be saturated, and is not.")
        return lines

    def net(self, name: str) -> str:
        if level := self._cell.reference_voltages.get(name):
            return f"{name}, {_volts(level.at(self._design.conditions.supply))}"
        return name

    def polarity(self, label: str) -> Polarity:
        return self._cell.transistors[self._parts[label].name].polarity

    def letter(self, label: str) -> str:
        return self._parts[label].letter if label in self._parts else "i"

    def note(self, label: str, copies: int = 1) -> Note:
        if label not in self._parts:
            amperes = self._cell.reference_currents[label.removeprefix("i_")]
            return Note("", engineering(abs(amperes), "A", 3))
        part, name = self._parts[label], _name(label)
        if part.name not in self._cell.transistors:
            value = part.values.get(MAIN_VALUE.get(part.letter, ""))
            size = "" if value is None else engineering(value, _UNITS[part.letter], 3)
            return Note(name, f"{copies} × {size}" if copies > 1 else size)
        key = label if label in self._rows else self._group[part.name]
        row, device = self._rows.get(key), self._cell.transistors[part.name]
        is_flagged = bool(row and row["flagged"])
        if key in self._noted:
            return Note(name, is_flagged=is_flagged)
        self._noted.add(key)
        size = f"{device.size.width * 1e6:.5g}/{device.size.l * 1e6:.4g}"
        return Note(name, size, _readings(device, row) if row else (), is_flagged)


def _name(label: str) -> str:
    """`C_{fb,a}` for `c_fb_a`. The panel that an element is on names its block."""
    stem, *rest = label.rpartition(".")[2].split("_")
    return stem.capitalize() + (f"_{{{','.join(rest)}}}" if rest else "")


def _readings(device: Transistor, row: dict[str, Any]) -> tuple[str, ...]:
    """What a designer asks of an amplifying device, of a closed switch, and of an open one."""
    current = f"I_{{D}} {engineering(row['id_a'], 'A', 3)}"
    gate, drain = (f"V_{{{ends}}} {_volts(row[f'v{ends.lower()}_v'])}" for ends in ("GS", "DS"))
    is_on = row["region"] == "saturated" and row["vgs_v"] > _LEAST_DRIVE
    if row["gm_id"] and (device.role == "saturated" or is_on):
        return current, f"g_{{m}}/I_{{D}} {row['gm_id']:.1f}", drain
    if row["region"] == "triode":
        is_open = row["gds"] < _LEAST_CONDUCTANCE
        return gate, "off" if is_open else f"r_{{ds}} {engineering(1 / row['gds'], 'Ω', 3)}"
    return gate, drain, current


def _volts(value: float) -> str:
    return engineering(round(value, 3) + 0.0, "V", 3).replace("-", "−")
