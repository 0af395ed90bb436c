"""A user's whole deck, with its own sources, as a flat deck that is safe to simulate."""

from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path

from characterize.importers.block import Block
from characterize.importers.flat import GROUND, Flat
from characterize.importers.flatten import Draw, Flattener
from characterize.importers.library import Library, pack
from characterize.importers.mismatch import stated_mismatch
from characterize.importers.models import option
from characterize.importers.mosfet import StandIn
from characterize.importers.own_cards import cell_of, own_technology
from characterize.importers.reader import Reader
from characterize.importers.statements import plain
from characterize.importers.technology import LibraryTechnology
from characterize.spice.deck import PRECISE, Deck
from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import Technology
from pyspice_cells.units import ZERO_CELSIUS

#: The deck's own `.options` that are kept.
_KEPT = "gmin abstol reltol vntol chgtol pivtol pivrel trtol itl1 itl2 itl4 rshunt cshunt maxord"
_METHODS = {"gear": "gear", "trap": "trap", "trapezoidal": "trap"}


@dataclass(frozen=True)
class ImportedDeck:
    deck: Deck
    #: The same elements, with what the device table and mismatch need.
    cell: Cell
    #: What was ignored, a line each.
    notes: tuple[str, ...]
    _nodes: dict[str, str] = field(repr=False)
    _elements: dict[str, str] = field(repr=False)

    def node(self, written: str) -> str:
        """The flat deck's name for a node, such as `OUT+` or `x1.tail`."""
        name = plain(written)
        if name not in self._nodes and name not in GROUND:
            raise InputError(unknown("node", written, self._nodes))
        return self._nodes.get(name, "0")

    def element(self, written: str) -> str:
        """The flat deck's name for an element, such as `Vin` or `x1.v1`."""
        if plain(written) not in self._elements:
            raise InputError(unknown("element", written, self._elements))
        return self._elements[plain(written)]


def is_netlist(path: str | PathLike[str]) -> bool:
    """Whether a command's argument names a SPICE file, and not a design."""
    return Path(path).suffix.lower() != ".toml" and (
        bool(Path(path).suffix) or Path(path).is_file()
    )


def read_deck(path: str | PathLike[str], technology: Technology | None = None) -> ImportedDeck:
    """Nothing in the file is run. A technology stands in for the deck's models."""
    path = Path(path)
    reader = reader_for(technology)
    top = reader.netlist(path).reaching(set())
    flattener = _flattened(top, technology, None)
    flat = flattener.flat
    if not flat.elements:
        hint = "`characterize init` drafts a design file for a subcircuit"
        raise InputError(f"{path}: no elements stand outside a .subckt; {hint}")
    _check_grounded(flat, path)
    library = Library(reader.digest(), {"tt": pack(Block("", top.start))})
    base = technology or own_technology(library, flat, path.name, 0.0)
    notes = reader.notes + (replaced_models(top, technology) if technology else [])
    cell = cell_of(flat, "deck", (), base, notes)
    if flattener.draws:
        cell.stated_mismatch = partial(stated_mismatch, partial(_flattened, top, technology))
    deck = Deck(
        path.name,
        tuple(cell.elements.values()),
        cell.cards(),
        _temperature(flattener),
        {**PRECISE, **_options(flattener)},
        flat.nodesets,
        flat.initial,
    )
    by_label = {part.label: name for name, part in flat.elements.items()}
    elements = {written: by_label[n] for written, n in flat.labels.safe.items() if n in by_label}
    return ImportedDeck(deck, cell, cell.tech.notes, flat.nodes.safe, elements)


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
    return [f"{own[names[0]].place}: {note}"] if names else []


def _temperature(flattener: Flattener) -> float:
    celsius = option(flattener.top, "temp")
    if celsius is not None and celsius <= -ZERO_CELSIUS:
        raise flattener.netlist.options["temp"].error("expected a temperature above −273.15 °C")
    return 27.0 if celsius is None else float(celsius)


def _flattened(top: Block, technology: Technology | None, draw: Draw | None) -> Flattener:
    library = technology.scope() if isinstance(technology, LibraryTechnology) else None
    flattener = Flattener(top, library, technology, stand_ins_of(technology), nudged=draw)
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


def _check_grounded(flat: Flat, path: Path) -> None:
    if not any("0" in part.nodes for part in flat.elements.values()):
        raise InputError(f"{path}: nothing is connected to the ground, which is node 0 or gnd")
