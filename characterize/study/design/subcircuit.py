"""A user's subcircuit as a builder, whose parameters are the plain numbers in its netlist."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from characterize.circuit.extracted.floating import tie_floating
from characterize.circuit.flattening.flat import Flat
from characterize.circuit.flattening.flatten import Draw, Flattener
from characterize.circuit.flattening.mosfet import StandIn
from characterize.circuit.library import Library
from characterize.circuit.variables import DesignVariables
from characterize.inputs.fields import OwnLeaves
from characterize.process.imported_deck import imported_cell, stand_ins_of
from characterize.process.library_technology import LibraryTechnology
from characterize.process.mismatch import stated_mismatch
from characterize.process.own_cards import OWN
from characterize.study.design.wiring import PREFIX, Wiring
from pyspice_cells.cell import Cell, Level
from pyspice_cells.element import MAIN_VALUE
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Role


class Variable(NamedTuple):
    """One of the design's values, and the variables that it turns together."""

    value: float
    annotation: Any
    variables: tuple[str, ...]


@dataclass(frozen=True)
class Subcircuit(OwnLeaves):
    """It holds the parsed files, so a worker needs none, and its `repr` changes with them."""

    netlist: Library
    #: Empty for the netlist's top level.
    name: str
    wiring: Wiring
    #: Patterns of transistors' paths, the first that fits deciding.
    roles: tuple[tuple[str, Role], ...] = ()
    on_chip: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    seeds: Mapping[str, Level] = field(default_factory=dict)
    #: The technology's device for a name in the netlist: `nch` might be `nmos`.
    models: Mapping[str, str] = field(default_factory=dict)
    #: The technology that the netlist was written for, and what stands in on any other.
    home: str = ""
    abroad: Mapping[str, StandIn] = field(default_factory=dict)
    named: Mapping[str, Variable] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    cell_name: str = "dut"
    #: The schematic's, to read again with a layout in it.
    file: Path | None = field(default=None, repr=False)
    #: For a layout's transistors: the role of each by its path, and the schematic's name for it.
    own_roles: Mapping[str, Role] = field(default_factory=dict)
    drawn_as: Mapping[str, str] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.wiring.kind

    def leaves(self) -> dict[str, tuple[Any, Any]]:
        own = {path: (each.value, each.annotation) for path, each in self.named.items()}
        return own | self.wiring.leaves()

    def with_leaves(self, values: Mapping[str, Any]) -> Self:
        named = {
            path: each._replace(value=values[path]) if path in values else each
            for path, each in self.named.items()
        }
        return replace(self, named=named, wiring=self.wiring.with_leaves(values))

    def build(self, tech: Technology) -> Cell:
        flattener = self.flattened(tech, None)
        flat = flattener.flat
        notes = [*self.notes, *self._off_technology(flattener, tech)]
        tie_floating(flat, flat.outer.values())
        cell = imported_cell(flat, self.cell_name, self.wiring.cell_ports(), tech, notes)
        cell.drawn_as = self.drawn_as
        self.wiring.supply(cell)
        cell.seeds = {node: Level(volts) for node, volts in flat.nodesets.items()}
        cell.seeds |= {node_of(flat, name): level for name, level in self.seeds.items()}
        for name, part in flat.elements.items() if self.on_chip else ():
            key = MAIN_VALUE.get(part.letter, "")
            if part.letter in "rc" and key in part.values and matches(part.label, self.on_chip):
                values = dict(part.values)
                copies = values.pop("m", 1.0) ** (1 if part.letter == "c" else -1)
                values[key] *= copies * tech.passive_scale(part.letter)
                cell.elements[name] = part._replace(values=values)
                cell.on_chip.append(name)
        if flattener.draws:
            cell.stated_mismatch = partial(stated_mismatch, partial(self.flattened, tech))
        return cell

    def flattened(self, tech: Technology | None, draw: Draw | None) -> Flattener:
        """Without a technology, or on the one that its own cards make, it stands alone."""
        top = self.netlist.at(tech.corner if tech else "")
        tech = tech if tech and tech.name != OWN else None
        chosen = {
            variable: each.value for each in self.named.values() for variable in each.variables
        }
        flattener = Flattener(
            top,
            tech.scope() if isinstance(tech, LibraryTechnology) else None,
            tech,
            self._stand_ins(tech) if tech else {},
            DesignVariables(chosen),
            Flat(prefix=PREFIX, outer=self.wiring.outer()),
            self._role,
            self.left_out,
            draw,
        )
        if self.name:
            flattener.subcircuit(top.subcircuits[self.name])
        else:
            flattener.whole()
        return flattener

    def _stand_ins(self, tech: Technology) -> dict[str, StandIn]:
        found = stand_ins_of(tech)
        if self.home and tech.name != self.home:
            is_library = isinstance(tech, LibraryTechnology)
            native = tech.scope().block.subcircuits if is_library else {}  # type: ignore[attr-defined]
            return found | {
                name: each if each.flavour in tech.flavours else each._replace(flavour="core")
                for name, each in self.abroad.items()
                if name not in native
            }
        names = tech.device_names()
        return found | {written: StandIn(*names[name]) for written, name in self.models.items()}

    def _role(self, path: str) -> Role:
        if path in self.own_roles:
            return self.own_roles[path]
        return next((role for pattern, role in self.roles if matches(path, (pattern,))), "free")

    @staticmethod
    def _off_technology(flattener: Flattener, tech: Technology) -> list[str]:
        """Transistors on the netlist's own cards would sit out a corner study unnoticed."""
        library = flattener.library.block if flattener.library else None
        known = {*library.models, *library.subcircuits} if library else set()
        flat = flattener.flat
        own = {flat.devices[n][0] for n, each in flat.transistors.items() if not each.size.flavour}
        if tech.name == OWN or not (apart := sorted(own - known)):
            return []
        return [
            f"the netlist's own model {', '.join(apart)} does not follow the corners of {tech.name}"
            "; [circuit.models] can name a device of the technology instead"
        ]


def matches(path: str, patterns: tuple[str, ...]) -> bool:
    """`x1` stands for everything in that instance, and `*` for any letters."""
    return any(f"{path}.".startswith(f"{each}.") or fnmatchcase(path, each) for each in patterns)


def node_of(flat: Flat, written: str) -> str:
    if written not in flat.outer and written not in flat.nodes.safe:
        raise InputError(unknown("node", written, [*flat.outer, *flat.nodes.safe]))
    return flat.outer.get(written) or flat.prefix + flat.nodes(written)
