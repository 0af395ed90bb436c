"""A recording system as a design, so that a study can sweep it and the sizer can size it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from characterize.chain.jobs import WorkBench, listed
from characterize.chain.measuring.metrics import titles
from characterize.chain.staging import RecordingSystem, run_in_stages
from characterize.chain.system import cells_of
from characterize.chain.system_file import (
    SECTIONS,
    SystemFile,
    cell_name,
    check_name,
    read_system,
)
from characterize.chain.systems import studies_of
from characterize.inputs.fields import convert, dotted, leaves
from characterize.inputs.places import Where
from characterize.study.design.file import design_names, load_design
from characterize.study.design.model import Conditions, Design
from characterize.study.papers import chain_figures
from characterize.study.running.pool import Batch
from characterize.study.staged import Run, Staged
from characterize.testbenches.interface import Testbench
from characterize.testbenches.results import Outcome
from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.ptm import load_technology

_OF_ALL_CELLS = ("corner", "temperature", "supply")


@dataclass(frozen=True, eq=False)
class SystemDesign(Staged):
    """Its paths are its file's, and each cell's behind the cell's name: `amplifier.m1.w`.

    A cell's name alone takes another design. The corner, the temperature and the supply are
    those of the first cell. They are set for all, the supply in proportion.
    """

    builder: RecordingSystem  # type: ignore[assignment]

    @cached_property
    def testbench(self) -> Testbench:
        studies, cells = studies_of(self.builder.file.header.studies), self.builder.cells
        of_paper = {key: key.replace("_", " ") for key in (studies.METRICS if studies else ())}
        of_cells = (
            listed({f"{cell}.{key}": f"{title} ({cell})" for key, title in each.metrics.items()},
                   on_request=True)
            for cell, design in cells.items()
            for each in design.testbench.measurements
        )  # fmt: skip
        measurements = (listed(titles()), listed(of_paper, on_request=True), *of_cells)
        return WorkBench.listing(measurements)

    def in_stages(self, batches: Sequence[Batch], run: Run) -> list[list[Outcome]]:
        return run_in_stages(batches, run)

    def build(self) -> Cell:
        """It has no circuit but those of its cells."""
        return Cell(self.name, self.technology, "")

    def annotation(self, path: str) -> Any:
        if path not in self._leaves:
            cell, _, rest = path.partition(".")
            if rest and cell in self.builder.cells:
                raise InputError(unknown("parameter", path, self._leaves))
            cells = ", ".join(self.builder.cells)
            hint = f" A cell's value starts with the cell's name: {cells}." * bool(cells)
            raise InputError(unknown("setting", path, self.builder.file.leaves) + hint)
        return self._leaves[path][1]

    def parse_value(self, path: str, value: Any, where: Where) -> Any:
        if self.builder.saved and path in self._leaves and path not in self.builder.file.leaves:
            raise InputError(
                "a saved extraction is not simulated again, so it cannot follow a change to a "
                "cell, the corner or the temperature; leave out one or the other"
            )
        if path in self.builder.cells:
            return value if isinstance(value, Design) else str(value)
        return super().parse_value(path, value, where)

    def path(self, typed: str) -> str:
        """As `values` has it. A cell's name may have underscores, and the system's before it."""
        path = typed.lower().removeprefix(f"{self.name.lower()}/")
        head, dot, rest = path.partition(".")
        is_cell = path not in self._leaves and cell_name(head) in self.builder.cells
        return cell_name(head) + dot + rest if is_cell else path

    def set(self, values: Mapping[str, Any], where: Where | None = None) -> "SystemDesign":
        """Stand-ins come first, as the other values apply to them."""
        place, design = where or Where("set"), self
        given = {self.path(typed): value for typed, value in values.items()}
        stand_ins = {path: given.pop(path) for path in list(given) if path in self.builder.cells}
        for part in filter(None, (stand_ins, given)):
            parsed = {path: design.parse_value(path, value, place) for path, value in part.items()}
            before = {path: design.values()[path] for path in parsed}
            design = design._changed(parsed, place)
            design = replace(design, written={**before, **self.written, **design.written})
        return design

    def with_values(self, values: Mapping[str, Any]) -> "SystemDesign":
        return self._changed(values, Where("set"))

    def _changed(self, values: Mapping[str, Any], where: Where) -> "SystemDesign":
        system = self.builder
        own = {path: value for path, value in values.items() if path in system.file.leaves}
        rest = {path: value for path, value in values.items() if path not in own}
        rest = system.mirrored(rest) | rest
        cells = {name: self._changed_cell(name, rest, where) for name in system.cells}
        with where.blamed():
            system = checked(replace(system, file=system.file.with_values(own), cells=cells))
        if first := system.first_cell:
            return replace(
                self, builder=system, technology=first.technology, conditions=first.conditions
            )
        shared = {path: rest[path] for path in _OF_ALL_CELLS if path in rest}
        return replace(self, builder=system, conditions=replace(self.conditions, **shared))

    def _changed_cell(self, name: str, values: Mapping[str, Any], where: Where) -> Design:
        cell, prefix = self.builder.cells[name], f"{name}."
        shared = {path: values[path] for path in _OF_ALL_CELLS if path in values}
        if name in values:
            cell = _stand_in(cell, values[name], where / name)
            shared = {p: self.values()[p] for p in _OF_ALL_CELLS[:2] if p in self.written} | shared
        if "supply" in shared:
            shared["supply"] *= cell.conditions.supply / self.conditions.supply
        own = {p.removeprefix(prefix): v for p, v in values.items() if p.startswith(prefix)}
        for changes, place in ((shared, where), (own, where / name)):
            # A value that stays as it is must not cost the cell its place in the cache.
            known = cell.values()
            cell = cell.set({p: v for p, v in changes.items() if known.get(p, ...) != v}, place)
        return cell

    @cached_property
    def _leaves(self) -> dict[str, tuple[Any, Any]]:
        found = dict(self.builder.file.leaves)
        for name, cell in self.builder.cells.items():
            found.setdefault(name, (cell.where.origin, str))
            for path, value in cell.values().items():
                found.setdefault(f"{name}.{path}", (value, cell.annotation(path)))
        return found | leaves(self.conditions)


def read_design(system: str | PathLike[str] | SystemDesign) -> SystemDesign:
    """Read and check a system and its cells. Nothing is simulated."""
    return system if isinstance(system, SystemDesign) else system_design(read_system(system))


def system_design(file: SystemFile) -> SystemDesign:
    where = file.where / "cells"
    cells = {
        cell_name(name): _cell(name, entry, file.folder, where / name)
        for name, entry in file.section("cells").items()
    }
    system = checked(RecordingSystem(file, cells))
    first = system.first_cell
    technology = first.technology if first else load_technology("ptm180")
    return SystemDesign(
        file.name, file.header.title or file.name, system, technology,
        first.conditions if first else Conditions(technology.supply), None,
        chain_figures(file.name if file.where.origin == file.name else ""),
        {key: file.table[key] for key in SECTIONS if key in file.table}, file.where, file.folder,
    )  # fmt: skip


def checked(system: RecordingSystem) -> RecordingSystem:
    file, where = system.file, system.file.where
    _ = file.leaves, file.plan
    parts = {f"blocks.{name}": block for name, block in file.blocks.items()}
    for name, part in (*parts.items(), ("supply", file.system.supply)):
        for key, cell, kind in cells_of(part):
            place = replace(where, keys=(*name.split("."), key))
            if cell not in system.cells:
                raise place.error(f"{unknown('cell', cell, system.cells)} Name it under [cells].")
            if kind not in ("", found := system.cells[cell].builder.kind):
                raise place.error(f"expected a design of kind {kind}, but {cell} is a {found}")
    for name, block in file.system.blocks.items():
        with (where / "blocks" / name).blamed():
            block.check(system.cells, file.system.outline())
    return system


def _cell(name: str, entry: Any, folder: Path, where: Where) -> Design:
    """A design's name or path; or a table of that, as `design`, and of values to change."""
    check_name(name, where)
    values = dotted(entry, where) if isinstance(entry, Mapping) else {"design": entry}
    if "design" not in values:
        raise where.error("the key 'design' is missing")
    written = convert(str, values.pop("design"), where).replace("\\", "/")
    beside = folder / written
    is_shipped = written.lower() in design_names() or not (beside.suffix or beside.exists())
    with where.blamed():
        design = load_design(written if is_shipped else beside)
    return design.set(values, where)


def _stand_in(cell: Design, other: Any, where: Where) -> Design:
    with where.blamed():
        design = load_design(other)
    if design.builder.kind != cell.builder.kind:
        raise where.error(
            f"expected a design of kind {cell.builder.kind}, not {design.builder.kind}"
        )
    return design
