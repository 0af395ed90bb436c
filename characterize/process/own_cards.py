"""Turns a flat netlist into a cell, on a technology that also knows the netlist's own cards."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace

from characterize.circuit.flattening.flat import Flat
from characterize.circuit.library import Library
from characterize.circuit.models import Card, ignored_note
from characterize.process.library_technology import (
    USUAL_DIFFUSION_LENGTH,
    USUAL_MATCHING,
    USUAL_SPREAD,
    USUAL_THRESHOLD_MISMATCH,
    CardTechnology,
    Device,
    LibraryTechnology,
)
from characterize.process.verilog_a import files_for
from pyspice_cells import osdi
from pyspice_cells.cell import Cell
from pyspice_cells.element import Element
from pyspice_cells.technology import Flavour, Technology, Term
from pyspice_cells.transistor import Polarity, Transistor

#: The name of the technology that a netlist's own cards make.
OWN = "own models"


@dataclass(frozen=True, eq=False, kw_only=True)
class CircuitTechnology(CardTechnology):
    """The design's technology, with a flavour for each model that only the netlist has."""

    base: Technology
    #: A card of each kind of transistor that the netlist's files gave.
    samples: Mapping[tuple[Polarity, str], Card]

    def transistor(self, name: str, nodes: tuple[str, ...], device: Transistor) -> Element:
        size = device.size
        if not size.flavour or size.flavour in self.base.flavours:
            return self.base.transistor(name, nodes, device)
        values = {"w": size.w / size.nf, "l": size.l, "m": size.m * size.nf}
        return Element(name, nodes, values, self.samples[device.polarity, size.flavour].name)

    def cards(self, models: Iterable[str] | None = None) -> str:
        if models is None:
            return self.base.cards()
        wanted = set(models)
        theirs = [self.base.cards(rest)] if (rest := wanted - self.drawn.keys()) else []
        return "\n".join([*theirs, *(self.drawn[n].text for n in sorted(wanted - rest))])

    def mismatch(self, device: Transistor) -> tuple[float, float]:
        is_known = self.base.name != OWN and device.size.flavour in self.base.flavours
        return self.base.mismatch(device) if is_known else super().mismatch(device)

    def mismatch_terms(self, device: Transistor, part: Element) -> Iterable[Term]:
        own = part.model in self.drawn
        return (
            super().mismatch_terms(device, part) if own else self.base.mismatch_terms(device, part)
        )

    def card_named(self, model: str) -> Card | None:
        theirs = self.base.card_named(model) if isinstance(self.base, CardTechnology) else None
        return self.drawn.get(model) or theirs

    def specific_current(self, polarity: Polarity, flavour: str, celsius: float) -> float:
        if card := self.samples.get((polarity, flavour)):
            return card.specific_current(celsius)
        return self.base.specific_current(polarity, flavour, celsius)

    def device_names(self) -> Mapping[str, tuple[Polarity, str, str]]:
        return self.base.device_names()

    def assumptions(self) -> list[str]:
        return self.base.assumptions()


def own_technology(library: Library, flat: Flat, file: str, supply: float) -> LibraryTechnology:
    """For a netlist that brings its models. Its commonest transistors are the core flavour."""
    counts = Counter((each.polarity, flat.devices[n][0]) for n, each in flat.transistors.items())
    devices = {
        (polarity, "core"): Device(name) for (polarity, name), _ in counts.most_common()[::-1]
    }
    return LibraryTechnology(
        name=OWN,
        description=f"The models in {file}",
        supply=supply,
        flavours={"core": _unrated("the netlist's commonest transistors")},
        spread=USUAL_SPREAD,
        matching=USUAL_MATCHING,
        corners=tuple(library.packed),
        corner=next(iter(library.packed)),
        library=library,
        devices=devices,
        files=(file,),
    )


def cell_of(
    flat: Flat, name: str, ports: Iterable[str], base: Technology, notes: list[str]
) -> Cell:
    declared = base.devices if isinstance(base, LibraryTechnology) else {}
    flavour_of = {
        name: flavour
        for (_, flavour), device in declared.items()
        for name in (device.name, *device.synonyms)
    }
    flavours, samples = dict(base.flavours), dict[tuple[Polarity, str], Card]()
    shared = {each.name: getattr(base, each.name) for each in fields(Technology)}
    shared["notes"] = tuple(dict.fromkeys([*base.notes, *notes, *_ignored(flat, base)]))
    shared["flavours"] = flavours
    tech = CircuitTechnology(**shared, base=base, samples=samples)
    cell = Cell(name, tech, " ".join(ports))
    cell.elements, cell.transistors = dict(flat.elements), dict(flat.transistors)
    cell.origins, cell.instances = flat.origins, dict(flat.instances)
    cards = set(flat.cards)
    for key, device in flat.transistors.items():
        part, written = flat.elements[key], flat.devices[key][0]
        if device.size.flavour:  # the technology drew it
            continue
        flavour = flavour_of.get(written, written)
        flavours.setdefault(flavour, _unrated(f"the netlist's model {written}"))
        device = device._replace(size=replace(device.size, flavour=flavour))
        card = tech.registered(flat.cards[part.model], device)
        samples.setdefault((device.polarity, flavour), card)
        cell.transistors[key], cell.elements[key] = device, part._replace(model=card.name)
        cards.discard(part.model)
    cell.models = {key: flat.cards[key].text for key in sorted(cards)}
    cell.models |= {
        line: line for line in osdi.loading(files_for(flat.cards.values(), base.compiled))
    }
    return cell


def _ignored(flat: Flat, base: Technology) -> list[str]:
    """One note, unless the technology's own already names all of it."""
    notes = ignored_note(flat.cards.values())
    said = {word for note in base.notes for word in note.rpartition(": ")[2].split(", ")}
    return [note for note in notes if not set(note.rpartition(": ")[2].split(", ")) <= said]


def _unrated(description: str) -> Flavour:
    """Its limits are not known, so none is checked."""
    return Flavour(
        description, 0.0, 0.0, math.inf, USUAL_DIFFUSION_LENGTH, USUAL_THRESHOLD_MISMATCH
    )
