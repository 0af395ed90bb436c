"""Finds a technology: PTM's, an installed open PDK, or a user's file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from characterize.circuit.block import Block
from characterize.circuit.library import Library, pack
from characterize.circuit.models import ignored_note
from characterize.circuit.reader import Reader, find_file
from characterize.circuit.scope import Scope
from characterize.circuit.statements import Statement, plain
from characterize.inputs.fields import check_format, from_table, lower_keys, parse_toml
from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from characterize.process.bins import device_span
from characterize.process.library_files import corner_parts, files_of, with_synonyms
from characterize.process.library_technology import (
    USUAL_DIFFUSION_LENGTH,
    USUAL_MATCHING,
    USUAL_SPREAD,
    USUAL_THRESHOLD_MISMATCH,
    Device,
    LibraryTechnology,
)
from characterize.process.overlay_file import find_overlay
from characterize.process.pdks import open_pdks
from characterize.process.tools import tools_folder
from characterize.process.verilog_a import compiled
from pyspice_cells import ptm
from pyspice_cells.element import checked_name
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import Flavour, Matching, Spread, Technology
from pyspice_cells.transistor import Polarity
from pyspice_cells.units import Metres, PositiveVolts, Ratio, Unit

FORMAT = 1

_MICRON = 1e-6
_Share = Annotated[float, Unit("", "not negative")]
_Shift = Annotated[float, Unit("V", "not negative")]
_POLARITIES: tuple[Polarity, Polarity] = ("nmos", "pmos")


@dataclass(frozen=True)
class _Flavour:
    nmos: str = ""
    pmos: str = ""
    description: str = ""
    min_length: Metres | None = None
    min_width: Metres | None = None
    max_length: Metres | None = None
    max_finger: Metres | None = None
    max_voltage: PositiveVolts | None = None
    diffusion_length: Metres = USUAL_DIFFUSION_LENGTH
    threshold_mismatch: _Shift = USUAL_THRESHOLD_MISMATCH / _MICRON  # of a pair of 1 µm²


@dataclass(frozen=True)
class _Mismatch:
    current_factor: _Share = USUAL_MATCHING.current_factor / _MICRON  # of a pair of 1 µm²
    capacitance: _Share = USUAL_MATCHING.capacitance / _MICRON
    capacitance_per_um2: Annotated[float, Unit("F")] = USUAL_MATCHING.capacitance_density * 1e-12
    resistance: _Share = USUAL_MATCHING.resistance


@dataclass(frozen=True)
class _Spread:
    threshold: _Shift = USUAL_SPREAD.threshold
    mobility: _Share = USUAL_SPREAD.mobility
    resistance: _Share = USUAL_SPREAD.resistance
    capacitance: _Share = USUAL_SPREAD.capacitance


@dataclass(frozen=True)
class _File:
    supply: PositiveVolts
    flavours: Mapping[str, _Flavour]
    #: A file, or a list of them.
    library: Any = ()
    format: int = FORMAT
    description: str = ""
    scale: Ratio | None = None
    bin_by: Literal["finger", "total"] | None = None
    #: For each corner, a section of the library or a file of its own, or a list of these.
    corners: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    #: Files of Verilog-A models, as source or compiled.
    verilog_a: Any = ()
    #: Lists of names that mean one device, whichever of them the library has.
    synonyms: tuple[tuple[str, ...], ...] = ()
    #: Where a shipped one is installed.
    pdk: Any = None
    mismatch: _Mismatch = _Mismatch()
    spread: _Spread = _Spread()


def technology_names() -> list[str]:
    return [*ptm.technology_names(), *open_pdks()]


def find_technology(
    name_or_path: str | PathLike[str], folder: Path = Path(), overlay: str = ""
) -> Technology:
    """At its typical corner. Relative paths, the overlay's too, start from `folder`."""
    technology = _untouched(os.fspath(name_or_path).strip(), folder)
    return technology.with_overlay(find_overlay(overlay, folder)) if overlay else technology


def _untouched(name: str, folder: Path) -> Technology:
    if name.lower() in ptm.technology_names():
        return ptm.load_technology(name.lower())
    if pdk := open_pdks().get(name.lower()):
        if not (models := pdk.folder()):
            raise InputError(f"the models of {pdk.name} are not installed. {pdk.how_to_get()}")
        return _installed(pdk.name, models.resolve(), tools_folder())
    path = find_file(name, folder)
    if not path:
        if Path(name).suffix:
            raise InputError(f"no file {name!r}; a relative path starts from {folder.resolve()}")
        raise InputError(f"{unknown('technology', name, technology_names())} Or name a .toml file.")
    for pdk in open_pdks().values():
        if path.name.lower() == pdk.library.lower():
            return _installed(pdk.name, path.resolve().parent, tools_folder())
    if path.suffix.lower() != ".toml":
        raise InputError(
            f"{path}: expected a technology file (.toml), which names this one as its `library` "
            "and gives the `supply` and the devices' names"
        )
    return _read(Where(str(path), read_text(path)), path.stem, path.parent)


@cache
def _installed(name: str, models: Path, _compiled_into: Path) -> Technology:
    return _read(Where(name, open_pdks()[name].text), name, models)


def _read(where: Where, name: str, folder: Path) -> LibraryTechnology:
    table = lower_keys(parse_toml(where), where)
    check_format(table, FORMAT, where)
    file = from_table(_File, table, where)
    if "core" not in file.flavours:
        raise (where / "flavours").error("expected a [flavours.core] with `nmos` and `pmos`")
    reader, blocks, names = Reader(), {}, dict[str, None]()
    synonyms = [[plain(each) for each in group] for group in file.synonyms]
    for corner, parts in corner_parts(file.library, file.corners, reader, where, folder).items():
        block = with_synonyms(reader.library(parts), synonyms)
        blocks[corner] = pack(_with_settings(block, file, where))
        names |= dict.fromkeys(path.name for path, _ in parts)
    settings = (file.corners, file.library, file.scale, file.bin_by, file.parameters, synonyms)
    library = Library(reader.digest(repr(settings)), blocks)
    scope, flavours = Scope(library.at("")), {}
    devices: dict[tuple[Polarity, str], Device] = {}
    for key, each in file.flavours.items():
        place = where / "flavours" / key
        with place.blamed():
            checked_name(key)
        flavours[key], found = _flavour(each, file.supply, scope, synonyms, place)
        devices |= {(polarity, key): device for polarity, device in found.items()}
    mismatch = file.mismatch
    technology = LibraryTechnology(
        name=name,
        description=file.description or name,
        supply=file.supply,
        flavours=flavours,
        spread=Spread(**vars(file.spread)),
        matching=Matching(
            mismatch.current_factor * _MICRON,
            mismatch.capacitance * _MICRON,
            mismatch.capacitance_per_um2 / _MICRON**2,
            mismatch.resistance,
        ),
        corners=tuple(blocks),
        corner=next(iter(blocks)),
        library=library,
        devices=devices,
        files=tuple(names),
        compiled=compiled(files_of(file.verilog_a, where / "verilog_a", folder)),
    )
    return _tried(technology, reader.notes, where)


def _with_settings(block: Block, file: _File, where: Where) -> Block:
    def stated(value: float) -> Statement:
        return Statement(repr(value), where.origin, 1)

    undefined = file.parameters.keys() - block.parameters.keys()
    for name in undefined and undefined - block.mentioned(undefined):
        message = unknown("parameter of the library", name, block.parameters)
        raise (where / "parameters" / name).error(message)
    block.parameters |= {name: [stated(value)] for name, value in file.parameters.items()}
    if file.scale:
        block.options["scale"] = stated(file.scale)
    if file.bin_by:
        block.options["wnflag"] = stated(float(file.bin_by == "finger"))
    return block


def _flavour(
    given: _Flavour, supply: float, scope: Scope, synonyms: list[list[str]], where: Where
) -> tuple[Flavour, dict[Polarity, Device]]:
    """Limits that are not given come from the bins, and the rating from the supply."""
    devices, lengths, widths = {}, [], []
    for polarity in _POLARITIES:
        if not (name := plain(getattr(given, polarity))):
            continue
        known = [*scope.block.models, *scope.block.subcircuits]
        if name not in known:
            raise (where / polarity).error(unknown("model or subcircuit", name, known))
        shortest, longest, narrowest, widest = device_span(scope, name)
        # A finger of just the stated width is not folded.
        widest = given.max_finger * (1 + 1e-9) if given.max_finger else widest
        others = tuple(each for group in synonyms if name in group for each in group)
        devices[polarity] = Device(name, widest, others, (shortest, given.max_length or longest))
        lengths.append(shortest)
        widths.append(narrowest)
    if not devices:
        raise where.error("expected `nmos` or `pmos`, the name of a model or a subcircuit")
    length = given.min_length or max(lengths)
    if not length:
        raise where.error("the key 'min_length' is missing")
    flavour = Flavour(
        given.description or " and ".join(device.name for device in devices.values()),
        length,
        given.min_width or max(widths) or length,
        given.max_voltage or 1.1 * supply,
        given.diffusion_length,
        given.threshold_mismatch * _MICRON,
    )
    return flavour, devices


def _tried(technology: LibraryTechnology, notes: list[str], where: Where) -> LibraryTechnology:
    """Draw each device once, so that a fault shows now and not in the middle of a study."""
    cards = []
    for polarity, flavour in technology.devices:
        with (where / "flavours" / flavour / polarity).blamed():
            cards.append(card := technology.card(polarity, flavour))
            if card.kind != polarity:
                raise InputError(f"{card.title} is of type {card.kind}")
    return replace(technology, notes=(*notes, *ignored_note(cards)))
