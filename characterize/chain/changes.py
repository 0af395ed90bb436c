"""Sorts `--set` values: each belongs to the system's settings, to one cell, or to all cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from characterize.chain.system import System
from characterize.inputs.fields import convert, leaves, with_leaves
from characterize.inputs.places import Where
from characterize.study.design.file import DesignLike, load_design
from characterize.study.design.model import Design
from pyspice_cells.errors import unknown

_SET = Where("--set")
_OF_ALL_CELLS = {"corner": Where("--corner"), "temperature": Where("--temp")}


@dataclass(frozen=True)
class Changes:
    system: System[Any]
    settings: Any
    conditions: Mapping[str, Any]
    #: Users' designs that take a shipped one's place.
    stand_ins: Mapping[str, DesignLike]
    by_cell: Mapping[str, Mapping[str, Any]]

    @property
    def touch_circuits(self) -> bool:
        return bool(self.conditions or self.stand_ins or self.by_cell)

    def paths(self) -> dict[str, list[str]]:
        """What was set in each cell. Those that are as they were shipped are left out."""
        everywhere = list(self.conditions)
        paths = {cell: [*everywhere, *self.by_cell.get(cell, {})] for cell in self.system.cells}
        return {cell: each for cell, each in paths.items() if each or cell in self.stand_ins}

    def designs(self) -> dict[str, Design]:
        return {cell: self._design(cell) for cell in self.system.cells}

    def _design(self, cell: str) -> Design:
        design = load_design(f"{self.system.name}/{cell}")
        if cell in self.stand_ins:
            kind, design = design.builder.kind, load_design(self.stand_ins[cell])
            if design.builder.kind != kind:
                raise (_SET / cell).error(
                    f"expected a design of kind {kind}, not {design.builder.kind}"
                )
        for path, value in self.conditions.items():
            design = design.set({path: value}, _OF_ALL_CELLS[path])
        return design.set(self.by_cell.get(cell, {}), _SET / cell)


def sort_changes(system: System[Any], values: Mapping[str, Any]) -> Changes:
    own = leaves(system.settings)
    settings, conditions, stand_ins = {}, {}, {}
    by_cell: dict[str, dict[str, Any]] = {}
    for typed, value in values.items():
        path = typed.lower().removeprefix(f"{system.name}/")
        head, _, rest = path.partition(".")
        cell = head.replace("_", "-")
        if path in own:
            settings[path] = convert(own[path][1], value, _SET / path)
        elif path in _OF_ALL_CELLS:
            conditions[path] = value
        elif cell in system.cells and rest:
            by_cell.setdefault(cell, {})[rest] = value
        elif cell in system.cells:
            stand_ins[cell] = value
        else:
            raise _SET.error(
                f"{unknown('setting', typed, own)} A cell's value starts with the cell's name: "
                f"{', '.join(system.cells)}."
            )
    with _SET.blamed():
        return Changes(
            system, with_leaves(system.settings, settings), conditions, stand_ins, by_cell
        )
