"""Finds a technology: shipped, SkyWater's from an installed PDK, or from a user's file."""

import importlib.util
import math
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
from characterize.inputs.fields import check_format, convert, from_table, lower_keys, parse_toml
from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from characterize.process.bins import device_bins
from characterize.process.library_technology import (
    USUAL_DIFFUSION_LENGTH,
    USUAL_MATCHING,
    USUAL_SPREAD,
    USUAL_THRESHOLD_MISMATCH,
    Device,
    LibraryTechnology,
)
from characterize.process.overlay_file import find_overlay
from pyspice_cells import ptm
from pyspice_cells.element import checked_name
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import Flavour, Matching, Spread, Technology
from pyspice_cells.transistor import Polarity
from pyspice_cells.units import Metres, PositiveVolts, Ratio, Unit

FORMAT = 1
SKY130, SKY130_LIBRARY = "sky130", "sky130.lib.spice"

_SKY130_FILE = Path(__file__).with_name("pdks") / "sky130.toml"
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
    mismatch: _Mismatch = _Mismatch()
    spread: _Spread = _Spread()


def technology_names() -> list[str]:
    return [*ptm.technology_names(), SKY130]


def find_technology(
    name_or_path: str | PathLike[str], folder: Path = Path(), overlay: str = ""
) -> Technology:
    """At its typical corner. Relative paths, the overlay's too, start from `folder`."""
    technology = _untouched(os.fspath(name_or_path).strip(), folder)
    return technology.with_overlay(find_overlay(overlay, folder)) if overlay else technology


def sky130_library() -> Path | None:
    """The installed PDK's corner library: under PDK_ROOT, or in the `sky130` package."""
    places = []
    if root := os.environ.get("PDK_ROOT"):
        variants = [os.environ.get("PDK", ""), "sky130A", "sky130B"]
        folders = [Path(root, each) for each in variants if each.startswith(SKY130)]
        places += [each / "libs.tech" / "ngspice" for each in (*folders, Path(root))]
    package = importlib.util.find_spec(SKY130)  # found, and never imported
    for each in (package and package.submodule_search_locations) or ():
        places.append(Path(each, "src", "sky130_fd_pr", "models"))
    return next((p / SKY130_LIBRARY for p in places if (p / SKY130_LIBRARY).is_file()), None)


def _untouched(name: str, folder: Path) -> Technology:
    if name.lower() in ptm.technology_names():
        return ptm.load_technology(name.lower())
    if name.lower() == SKY130:
        if library := sky130_library():
            return _sky130(library.resolve())
        raise InputError(
            "SkyWater's models are not installed. Set PDK_ROOT to the folder that holds sky130A, "
            "or run: pip install --no-deps sky130"
        )
    path = find_file(name, folder)
    if not path:
        if Path(name).suffix:
            raise InputError(f"no file {name!r}; a relative path starts from {folder.resolve()}")
        raise InputError(f"{unknown('technology', name, technology_names())} Or name a .toml file.")
    if path.name.lower() == SKY130_LIBRARY:
        return _sky130(path.resolve())
    if path.suffix.lower() != ".toml":
        raise InputError(
            f"{path}: expected a technology file (.toml), which names this one as its `library` "
            "and gives the `supply` and the devices' names"
        )
    return _read(Where(str(path), read_text(path)), path.stem, path.parent)


@cache
def _sky130(library: Path) -> Technology:
    return _read(Where(SKY130, _SKY130_FILE.read_text("utf-8")), SKY130, library.parent)


def _read(where: Where, name: str, folder: Path) -> LibraryTechnology:
    table = lower_keys(parse_toml(where), where)
    check_format(table, FORMAT, where)
    file = from_table(_File, table, where)
    if "core" not in file.flavours:
        raise (where / "flavours").error("expected a [flavours.core] with `nmos` and `pmos`")
    reader, blocks, names = Reader(), {}, dict[str, None]()
    for corner, parts in _corner_parts(file, reader, where, folder).items():
        blocks[corner] = pack(_with_settings(reader.library(parts), file, where))
        names |= dict.fromkeys(path.name for path, _ in parts)
    settings = repr((file.corners, file.library, file.scale, file.bin_by, file.parameters))
    library = Library(reader.digest(settings), blocks)
    scope, flavours = Scope(library.at("")), {}
    devices: dict[tuple[Polarity, str], Device] = {}
    for key, each in file.flavours.items():
        place = where / "flavours" / key
        with place.blamed():
            checked_name(key)
        flavours[key], found = _flavour(each, file.supply, scope, place)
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
    )
    return _tried(technology, reader.notes, where)


def _corner_parts(
    file: _File, reader: Reader, where: Where, folder: Path
) -> dict[str, list[tuple[Path, str]]]:
    """For each corner, the files to read, each with a section or without."""

    def texts(value: Any, place: Where) -> tuple[str, ...]:
        return convert(tuple[str, ...], [value] if isinstance(value, str) else value, place)

    libraries = []
    for written in texts(file.library, where / "library"):
        if not (path := find_file(written, folder)):
            raise (where / "library").error(f"no file {written!r} in {folder.resolve()}")
        libraries.append(path)
    sections = {name: path for path in libraries for name in reader.sections(path)}
    whole = [(path, "") for path in libraries if path not in sections.values()]
    if sections and not file.corners:
        listed = ", ".join(list(sections)[:12])
        raise where.error(f'expected [corners], such as tt = "SECTION". The sections are {listed}')
    parts = {}
    for corner, value in (file.corners or {"tt": []}).items():
        place, parts[corner] = where / "corners" / corner, list(whole)
        with place.blamed():
            checked_name(corner)
        for written in texts(value, place):
            if written.lower() in sections:
                holders = [p for p in libraries if written.lower() in reader.sections(p)]
                parts[corner] += [(path, written.lower()) for path in holders]
            elif path := find_file(written, folder):
                parts[corner].append((path, ""))
            else:
                raise place.error(unknown("section or file", written, sections))
        if not parts[corner]:
            raise where.error("expected `library`, the file that holds the models")
    return parts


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
    given: _Flavour, supply: float, scope: Scope, where: Where
) -> tuple[Flavour, dict[Polarity, Device]]:
    """Limits that are not given come from the bins, and the rating from the supply."""
    devices, lengths, widths = {}, [], []
    for polarity in _POLARITIES:
        if not (name := plain(getattr(given, polarity))):
            continue
        known = [*scope.block.models, *scope.block.subcircuits]
        if name not in known:
            raise (where / polarity).error(unknown("model or subcircuit", name, known))
        ranges = device_bins(scope, name)
        devices[polarity] = Device(name, max((each[3] for each in ranges), default=math.inf))
        lengths += [min(each[0] for each in ranges)] if ranges else []
        widths += [min(each[2] for each in ranges)] if ranges else []
    if not devices:
        raise where.error("expected `nmos` or `pmos`, the name of a model or a subcircuit")
    length = given.min_length or max(lengths, default=0.0)
    if not length:
        raise where.error("the key 'min_length' is missing")
    flavour = Flavour(
        given.description or " and ".join(device.name for device in devices.values()),
        length,
        given.min_width or max(widths, default=0.0) or length,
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
