"""A user's whole deck, with its own sources, as a flat deck that is safe to simulate."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from string import ascii_lowercase

from characterize.circuit.block import Block
from characterize.circuit.deck import PRECISE, Deck
from characterize.circuit.extracted.fingers import first_fingers
from characterize.circuit.extracted.floating import tie_floating
from characterize.circuit.extracted.matching import Match, matched
from characterize.circuit.flattening.flat import GROUND, Flat
from characterize.circuit.flattening.flatten import Draw, Flattener
from characterize.circuit.flattening.mosfet import StandIn
from characterize.circuit.library import Library
from characterize.circuit.models import option
from characterize.circuit.reader import Reader
from characterize.circuit.statements import plain
from characterize.circuit.variables import DesignVariables
from characterize.process.corners import at_each_corner
from characterize.process.library_technology import LibraryTechnology
from characterize.process.mismatch import stated_mismatch
from characterize.process.own_cards import cell_of, own_technology
from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.netlist import Netlist
from pyspice_cells.technology import Technology
from pyspice_cells.units import ZERO_CELSIUS

#: The deck's own `.options` that are kept.
_KEPT = """gmin abstol reltol vntol chgtol pivtol pivrel trtol itl1 itl2 itl4 maxord xmu rshunt
cshunt gshunt rseries"""
_METHODS = {"gear": "gear", "trap": "trap", "trapezoidal": "trap"}


@dataclass(frozen=True)
class ImportedDeck:
    deck: Deck
    #: The same elements, with what the device table and mismatch need.
    cell: Cell
    #: What was ignored, a line each.
    notes: tuple[str, ...]
    #: Its `top` scope has the parameters, and its `variables` the numbers that can be set.
    flattener: Flattener = field(repr=False)

    def node(self, written: str) -> str:
        """The flat deck's name for a node, such as `OUT+` or `x1.tail`."""
        name, nodes = plain(written), self.flattener.flat.nodes.safe
        if name not in nodes and name not in GROUND:
            raise InputError(unknown("node", written, nodes))
        return nodes.get(name, "0")

    def element(self, written: str) -> str:
        """The flat deck's name for an element, such as `Vin` or `x1.v1`."""
        flat = self.flattener.flat
        label = flat.labels.safe.get(plain(written), plain(written))
        for name in (f"{letter}.{label}" for letter in ascii_lowercase):
            if name in flat.elements:
                return name
        if label not in flat.elements or label[1:2] == ".":
            raise InputError(unknown("element", written, flat.labels.safe))
        return label


def is_netlist(path: str | PathLike[str]) -> bool:
    """Whether a command's argument names a SPICE file, and not a design."""
    return Path(path).suffix.lower() != ".toml" and (
        bool(Path(path).suffix) or Path(path).is_file()
    )


@dataclass(frozen=True)
class ParsedDeck:
    """A deck's text at each of its corners. It travels to workers, and is built at each point."""

    file: str
    library: Library
    notes: tuple[str, ...]
    #: The deck as it is written, if a layout stands in for one of its subcircuits.
    schematic: "ParsedDeck | None" = None

    def built(
        self, technology: Technology | None = None, corner: str = "",
        values: Mapping[str, float] | None = None, sigmas_of: Callable[[str], float] | None = None,
        *, edited: Callable[[Block], Block] = lambda top: top, precise: bool = True,
    ) -> ImportedDeck:  # fmt: skip
        """With other `values` for its design variables, and `sigmas_of` for its random ones.

        Without `precise`, the tolerances that it leaves out are ngspice's and not ours.
        """
        top = edited(self.library.at(corner))
        flattened = partial(_flattened, top, technology, values or {}, sigmas_of)
        flattener = flattened(None)
        flat, name = flattener.flat, Path(self.file).name
        if not flat.elements:
            hint = "`characterize init` drafts a design file for a subcircuit"
            raise InputError(f"{self.file}: no elements stand outside a .subckt; {hint}")
        _check_grounded(flat, self.file)
        base = technology or own_technology(self.library, flat, name, 0.0)
        if "rshunt" not in top.options:  # which ties every node
            starts_as_told = any(re.search(r"\buic\b", each.text) for each in top.commands)
            tie_floating(flat, gates_may_float=starts_as_told)
        match, drawn = Match(), Netlist()
        if self.schematic:
            drawn = self.schematic.built(technology, corner, edited=edited).cell
            match = matched(drawn, flat)
        cell = imported_cell(flat, "deck", (), base, [*self.notes, *match.notes()])
        cell.drawn_as = match.labels(drawn, flat)
        if flattener.draws:
            cell.stated_mismatch = partial(stated_mismatch, flattened)
        deck = Deck(
            name,
            tuple(cell.elements.values()),
            cell.cards(),
            _temperature(flattener),
            {**(PRECISE if precise else {}), **_options(flattener)},
            flat.nodesets,
            flat.initial,
        )
        return ImportedDeck(deck, cell, cell.tech.notes, flattener)


def parse_deck(
    path: Path, technology: Technology | None = None, *, as_testbench: bool = False,
    every_corner: bool = False, layout: Path | None = None,
) -> ParsedDeck:  # fmt: skip
    """Nothing in the file is run. As a testbench, it is read at every corner of its libraries."""
    reader = reader_for(technology)
    reader.runs_commands, reader.layout = as_testbench, layout
    top = reader.netlist(path)
    if not (as_testbench or every_corner):
        reader.called.clear()
    library = at_each_corner(reader, path, top, "")
    replaced = replaced_models(library.at(""), technology) if technology else []
    schematic = parse_deck(path, technology) if layout else None
    return ParsedDeck(str(path), library, (*reader.notes, *replaced), schematic)


def read_deck(path: str | PathLike[str], technology: Technology | None = None) -> ImportedDeck:
    """The deck as it is written. A technology stands in for its models."""
    return parse_deck(Path(path), technology).built(technology)


def imported_cell(
    flat: Flat, name: str, ports: Iterable[str], base: Technology, notes: Iterable[str]
) -> Cell:
    cell = cell_of(flat, name, ports, base, [*notes, *flat.notes])
    cell.others, cell.nets, cell.fingers = flat.others, flat.nets, first_fingers(flat)
    if flat.logic_level is not None:
        cell.models["logic level"] = f".param vcc={flat.logic_level!r}"
    return cell


def reader_for(technology: Technology | None) -> Reader:
    files = technology.files if isinstance(technology, LibraryTechnology) else ()
    return Reader({name.lower() for name in files})


def stand_ins_of(technology: Technology | None) -> dict[str, StandIn]:
    """The names that the technology draws for, but for those that its library defines itself."""
    names = technology.device_names() if technology else {}
    taken = technology.scope().block if isinstance(technology, LibraryTechnology) else None
    return {
        name: StandIn(*kind)
        for name, kind in names.items()
        if not (taken and (name in taken.models or name in taken.subcircuits))
    }


def replaced_models(top: Block, technology: Technology) -> list[str]:
    """A note if the netlist has cards of its own under names that the technology answers to."""
    own = {name: cards[0] for name, cards in top.models.items() if "=" in cards[0].text}
    if isinstance(technology, LibraryTechnology):
        theirs = technology.scope().block.models
        names = [n for n in own if n in theirs and theirs[n][0].text != own[n].text]
        names += [name for name in own if name in stand_ins_of(technology)]
    else:
        shared = [name for name in own if name in technology.device_names()]
        same = plain(technology.cards(shared)).replace("\n+", "").splitlines()
        names = [name for name in shared if own[name].text.split() not in map(str.split, same)]
    note = f"{technology.name} stands in for the netlist's own model {', '.join(names)}"
    notes = [f"{own[names[0]].place}: {note}"] if names else []
    return notes + (technology.overruled(top) if isinstance(technology, LibraryTechnology) else [])


def _temperature(flattener: Flattener) -> float:
    celsius = option(flattener.top, "temp")
    if celsius is not None and celsius <= -ZERO_CELSIUS:
        raise flattener.netlist.options["temp"].error("expected a temperature above −273.15 °C")
    return 27.0 if celsius is None else float(celsius)


def _flattened(
    top: Block, technology: Technology | None, values: Mapping[str, float],
    sigmas_of: Callable[[str], float] | None, draw: Draw | None,
) -> Flattener:  # fmt: skip
    library = technology.scope() if isinstance(technology, LibraryTechnology) else None
    flattener = Flattener(
        top, library, technology, stand_ins_of(technology), DesignVariables(values),
        nudged=draw, sigmas_of=sigmas_of,
    )  # fmt: skip
    flattener.whole()
    return flattener


def _options(flattener: Flattener) -> dict[str, float | str]:
    written = flattener.netlist.options
    found: dict[str, float | str] = {
        name: float(option(flattener.top, name) or 0) for name in _KEPT.split() if name in written
    }
    if "method" in written and written["method"].text in _METHODS:
        found["method"] = _METHODS[written["method"].text]
    return found


def _check_grounded(flat: Flat, path: str) -> None:
    if not any("0" in part.nodes for part in flat.elements.values()):
        raise InputError(f"{path}: nothing is connected to the ground, which is node 0 or gnd")
