"""One circuit as it stands: its deck, and its device table."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from characterize.api.variant import variant
from characterize.circuit.deck import LENIENT_NOTE, Deck
from characterize.report.device_table import device_text, with_published
from characterize.report.page import Page
from characterize.report.tables import TextTable, to_csv
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.spice.workers import in_worker
from characterize.study.design.file import DesignLike
from characterize.study.design.model import Design
from characterize.study.design.published import Published
from characterize.study.point import Point
from characterize.study.running.runner import run_points
from characterize.study.simulation import dut_at
from characterize.testbenches.common.devices import device_table
from characterize.testbenches.findings import stress_findings
from characterize.testbenches.results import Row
from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

_Path = str | PathLike[str] | None


@dataclass(frozen=True, repr=False)
class DeviceTable:
    """One row for each matched pair. `print` shows it as the terminal does."""

    title: str
    warnings: tuple[str, ...]
    _rows: Sequence[Row]
    _published: Published

    def to_rows(self) -> list[Row]:
        """Flat, in SI units, as `--json` prints them."""
        return with_published(self._rows, self._published)

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.to_rows())

    def to_csv(self) -> str:
        return to_csv(self.to_rows())

    def to_markdown(self) -> str:
        return self._text().to_markdown()

    def to_latex(self) -> str:
        return self._text().to_latex()

    def __repr__(self) -> str:
        return self._text().to_terminal()

    def _repr_html_(self) -> str:
        return Page("", "", [self._text()]).to_fragment()

    def _text(self) -> TextTable:
        return device_text(self.title, self._rows, self._published)


def table(
    design: DesignLike, *, set: Mapping[str, Any] | None = None, tech: _Path = None,
    corner: str | None = None, temp: float | str | None = None, layout: _Path = None,
) -> DeviceTable:  # fmt: skip
    """Sizes and operating points in SI units, of a design or of any SPICE deck.

    `temp` is in °C. `layout` is an extracted netlist, which takes its schematic's place.

    >>> table("karimi2017/amplifier2").to_rows()[0]["region"]
    'saturated'
    """
    found, failure = table_and_failure(design, set, tech, corner, temp, layout)
    if failure:
        raise failure
    return found


def table_and_failure(
    design: DesignLike, set: Mapping[str, Any] | None, tech: _Path, corner: str | None,
    temp: float | str | None, layout: _Path,
) -> tuple[DeviceTable, SimulationError | None]:  # fmt: skip
    """A circuit that fails is when its table is needed most."""
    from characterize.api.deck_variant import deck_variant
    from characterize.process.imported_deck import is_netlist

    if not isinstance(design, Design) and is_netlist(design):
        imported = deck_variant(design, set, tech, corner, temp, layout)
        rows, warnings = in_worker(_deck_rows, *_at_rest(imported.cell, imported.deck))
        return DeviceTable(Path(design).name, (*imported.notes, *warnings), rows, Published()), None
    loaded = variant(design, set, tech, corner, temp, layout)
    (outcome,) = run_points(loaded, [Point()], loaded.testbench.bias_checks, detail=True)
    failure = None
    if outcome.status != "ok":
        failure = SimulationError(outcome.status, f"{loaded.name}: {outcome.cause}")
        if "devices" not in outcome.tables:
            raise failure
    rows = outcome.tables["devices"].rows
    return DeviceTable(loaded.title, outcome.warnings, rows, loaded.published), failure


def _at_rest(cell: Cell, deck: Deck) -> tuple[Cell, Deck]:
    """What a table needs. Capacitors are open at the operating point, and half of a layout."""
    devices = copy(cell)
    devices.elements = {name: cell.elements[name] for name in (*cell.transistors, *cell.others)}
    devices.origins, devices.stated_mismatch = {}, None
    parts = tuple(part for part in deck.elements if part.letter != "c" or part.text)
    return devices, replace(deck, elements=parts)


def _deck_rows(cell: Cell, deck: Deck) -> tuple[Sequence[Row], list[str]]:
    warnings = []
    try:
        found, point = device_table(cell, deck)
    except SimulationError as error:
        if error.kind != "no_convergence" or deck.lenient() == deck or simulator().is_broken:
            raise
        found, point = device_table(cell, deck.lenient())
        warnings.append(LENIENT_NOTE)
    warnings += [each.message for each in stress_findings(cell, point)]
    return found.rows, warnings if found.rows else [*warnings, "the deck has no transistors"]


def netlist(
    design: DesignLike, *, bench: str | None = None, set: Mapping[str, Any] | None = None,
    tech: _Path = None, corner: str | None = None, temp: float | str | None = None,
    layout: _Path = None,
) -> str:  # fmt: skip
    """A self-contained deck that `ngspice -b` runs. `bench` picks one of the kind's decks.

    >>> netlist("karimi2017/amplifier2", temp=37).splitlines()[-1]
    '.end'
    """
    return point_deck(variant(design, set, tech, corner, temp, layout), Point(), bench)


def point_deck(design: Design, point: Point, name: str | None = None) -> str:
    scripts = design.testbench.scripts
    chosen = (name or next(iter(scripts))).lower()
    if chosen not in scripts:
        raise InputError(f"--bench: {unknown('bench', chosen, scripts)}")
    return (
        in_worker(_script, design, point, chosen)
        if point.is_random
        else _script(design, point, chosen)
    )


def _script(design: Design, point: Point, name: str) -> str:
    return design.testbench.scripts[name](dut_at(design, point))
