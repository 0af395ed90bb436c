"""A design file's `[fit]` table: which model parameters may move, and what they must match."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from characterize.inputs.csv_file import read_csv
from characterize.inputs.fields import convert, dotted, from_table, lower_keys
from characterize.inputs.places import Where
from characterize.study.design.file import design_names, load_design
from characterize.study.design.model import Design
from characterize.study.design.published import Figure, PublishedDevice
from characterize.testbenches.common.devices import named_devices
from pyspice_cells.cards import Change, Overlay
from pyspice_cells.element import checked_name
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Ratio, Volts

_TYPES = ("nmos", "pmos")
#: With no `changes`: a reason, an operation, the parameter under its models' names, and bounds.
_DEFAULTS = (
    ("Threshold voltage.", "shift", ("vth0", "vtho", "vto"), [-0.25, 0.25]),
    ("Subthreshold slope.", "scale", ("nfactor",), [0.05, 3]),
    ("Mobility.", "scale", ("u0", "kp", "uo"), [0.5, 2]),
    ("Flicker noise.", "scale", ("noia", "kf"), [0.01, 100]),
)
_ID_TOLERANCE = 0.15
_COLUMNS = {"device": "device", "id_a": "id", "id": "id", "gm_id": "gm_id", "gm/id": "gm_id"}


@dataclass(frozen=True)
class _Change:
    reason: str
    set: Mapping[str, float] = field(default_factory=dict)
    shift: Mapping[str, Any] = field(default_factory=dict)
    scale: Mapping[str, Any] = field(default_factory=dict)
    role: str = ""


@dataclass(frozen=True)
class _Also:
    design: str
    set: Any = field(default_factory=dict)
    figures: Any = field(default_factory=dict)
    id_tolerance: Mapping[str, Ratio] = field(default_factory=dict)


@dataclass(frozen=True)
class _Table:
    description: str = ""
    headroom: Volts = 0.0
    devices: str = ""
    figures: Any = field(default_factory=dict)
    id_tolerance: Mapping[str, Ratio] = field(default_factory=dict)
    also: tuple[_Also, ...] = ()
    changes: tuple[_Change, ...] = ()


class Parameter(NamedTuple):
    """One type's shift, or the logarithm of its factor. Zero leaves the card untouched."""

    change: int
    operation: str
    name: str
    type: str
    low: float
    high: float

    def amount(self, position: float) -> float:
        return math.exp(position) if self.operation == "scale" else position


class Subject(NamedTuple):
    """A circuit, and what was measured on it."""

    design: Design
    devices: Mapping[str, PublishedDevice]
    figures: Mapping[str, Figure]
    id_tolerances: Mapping[str, float]

    def id_tolerance(self, device: str) -> float:
        """The unit of a current's residual, as a share of it."""
        return self.id_tolerances.get(device) or self.devices[device].id_tolerance or _ID_TOLERANCE


@dataclass(frozen=True)
class FitPlan:
    description: str
    changes: tuple[_Change, ...]
    parameters: tuple[Parameter, ...]
    #: The design that names the fit comes first.
    subjects: tuple[Subject, ...]
    #: What a device that should be saturated is pushed to have.
    headroom: float

    def overlay(self, name: str, position: Sequence[float], digits: int = 12) -> Overlay:
        changes = []
        for index, change in enumerate(self.changes):
            edits: dict[str, dict[str, list[float]]] = {"shift": {}, "scale": {}}
            for each, at in zip(self.parameters, position, strict=True):
                if each.change == index:
                    pair = edits[each.operation].setdefault(each.name, [each.amount(0.0)] * 2)
                    pair[_TYPES.index(each.type)] = float(f"{each.amount(at):.{digits}g}")
            changes.append(
                Change(change.reason, change.set, edits["shift"], edits["scale"], role=change.role)
            )
        technology = self.subjects[0].design.technology.name
        return Overlay(name, technology, self.description, tuple(changes))


def read_fit_plan(
    design: Design, devices: Path | None = None, figures: Mapping[str, Any] | None = None
) -> FitPlan:
    """`devices` replaces the design's device table, and `figures` add to its own."""
    where = design.where / "fit"
    table = from_table(_Table, design.sections.get("fit", {}), where)
    own = _subject(design, table, where)
    own = own._replace(
        figures={**own.figures, **_figures(design, figures or {}, Where("--figure"))}
    )
    if devices or table.devices:
        own = own._replace(devices=read_devices(design, devices or design.folder / table.devices))
    subjects = (own, *(_also(design, each, where / "also") for each in table.also))
    if not any(each.devices or each.figures for each in subjects):
        raise design.where.error(
            "there is nothing to fit to. Add [published.devices], such as "
            'm1 = { id = "510n", gm_id = 27 }, or pass --devices FILE.csv or --figure gain_db=39'
        )
    changes = table.changes or tuple(_default_changes(subjects))
    parameters = tuple(_parameters(changes, where / "changes"))
    if not parameters:
        raise (where / "changes").error(
            "expected a parameter to fit, such as shift = { vth0 = [-0.1, 0.1] }"
        )
    plan = FitPlan(
        table.description or f"Fitted to {design.title}", changes, parameters, subjects,
        table.headroom,
    )  # fmt: skip
    with (where / "changes").blamed():
        for change in changes:
            for name in (*change.set, *change.shift, *change.scale):
                checked_name(name)
        overlay = plan.overlay("fit", [each.high for each in parameters])
        replace(design, technology=design.technology.with_overlay(overlay)).build().cards()
    return plan


def read_devices(design: Design, path: Path) -> dict[str, PublishedDevice]:
    """A CSV file with the columns `device`, `id_a` and `gm_id`, as `table` writes them."""
    file = read_csv(path, _COLUMNS)
    columns = {
        _COLUMNS[name.lower()]: n for n, name in enumerate(file.header) if name.lower() in _COLUMNS
    }
    if len(columns) < 3:
        raise file.where().error("expected a header with the columns device, id_a and gm_id")
    known, devices = named_devices(design.build()), {}
    for row in file:
        name = row.cells[columns["device"]].lower()
        if name not in known:
            raise file.where(row, columns["device"]).error(unknown("device", name, known))
        if name in devices:
            raise file.where(row, columns["device"]).error(f"{name} is given twice")
        if row.cells[columns["gm_id"]]:  # a device that carries no current has none
            cells = {key: file.text(row, columns[key]) for key in ("id", "gm_id")}
            devices[name] = from_table(PublishedDevice, cells, file.where(row))
    if not devices:
        raise file.where().error("expected a row for each device under the header; there is none")
    return devices


def _subject(design: Design, table: _Table | _Also, where: Where) -> Subject:
    """The published figures that are labelled `fitted` are the ones fitted to."""
    published, known = design.published, named_devices(design.build())
    for name in published.devices:
        if name not in known:
            place = design.where / "published" / "devices" / name
            raise place.error(unknown("device", name, known))
    for name in table.id_tolerance.keys() - known:
        raise (where / "id_tolerance").error(unknown("device", name, known))
    fitted = {key: each for key, each in published.figures.items() if each.label == "fitted"}
    figures = fitted | _figures(design, table.figures, where / "figures")
    return Subject(design, published.devices, figures, table.id_tolerance)


def _figures(design: Design, table: object, where: Where) -> dict[str, Figure]:
    figures = {}
    for metric, entry in lower_keys(table, where).items():
        place = where / metric
        with place.blamed():
            design.testbench.check_metrics([metric])
        entry = entry if isinstance(entry, Mapping) else {"value": entry}
        defaults = {"label": "fitted", "tolerance": 0.5 if metric.endswith("_db") else "10%"}
        figure = from_table(Figure, defaults | dict(entry), place).resolved(metric, place)
        if not (math.isfinite(figure.value) and 0 < figure.tolerance < math.inf):
            raise place.error("expected a finite value, and a tolerance above zero")
        figures[metric] = figure
    return figures


def _also(design: Design, entry: _Also, where: Where) -> Subject:
    """Another circuit from the same die, so on the same technology."""
    with where.blamed():
        is_shipped = entry.design in design_names()
        other = load_design(entry.design if is_shipped else design.folder / entry.design)
    other = replace(other, technology=design.technology)
    return _subject(other.set(dotted(entry.set, where), where), entry, where)


def _default_changes(subjects: Sequence[Subject]) -> Iterator[_Change]:
    cells = [each.design.build() for each in subjects]
    types = {device.polarity for cell in cells for device in cell.transistors.values()}
    cards = subjects[0].design.technology.cards()
    has_noise = any("noise" in key or "ef" in key for each in subjects for key in each.figures)
    for reason, operation, names, bounds in _DEFAULTS[: None if has_noise else -1]:
        if name := next((n for n in names if re.search(rf"(?i)\b{n}\s*=", cards)), None):
            edit: Any = {operation: {name: dict.fromkeys(sorted(types), bounds)}}
            yield _Change(reason, **edit)


def _parameters(changes: Sequence[_Change], where: Where) -> Iterator[Parameter]:
    for index, change in enumerate(changes):
        for operation, edits in (("shift", change.shift), ("scale", change.scale)):
            for name, entry in edits.items():
                place = where / name
                by_type = entry if isinstance(entry, Mapping) else dict.fromkeys(_TYPES, entry)
                for kind, bounds in lower_keys(by_type, place).items():
                    if kind not in _TYPES:
                        raise place.error(unknown("type of device", kind, _TYPES))
                    low, high = convert(tuple[float, float], bounds, place)
                    with place.blamed():
                        yield Parameter(index, operation, name, kind, *_span(operation, low, high))


def _span(operation: str, low: float, high: float) -> tuple[float, float]:
    if low >= high or (operation == "scale" and low <= 0):
        raise InputError("expected [least, greatest]; the bounds of a factor are above zero")
    return (math.log(low), math.log(high)) if operation == "scale" else (low, high)
