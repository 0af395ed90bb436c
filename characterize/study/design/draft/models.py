"""Where a draft's models come from. A device that nothing defines is refused, never guessed."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from characterize.circuit.block import Block
from characterize.circuit.flattening.flatten import Flattener
from characterize.circuit.flattening.mosfet import StandIn
from characterize.circuit.reader import Reader
from characterize.circuit.scope import Scope
from characterize.inputs.text import read_text
from characterize.process.imported_deck import reader_for, replaced_models, stand_ins_of
from characterize.process.library_technology import LibraryTechnology
from characterize.process.pdks import Pdk, open_pdks
from characterize.process.technology_file import find_technology
from characterize.study.design.draft.guesses import Mosfet
from characterize.study.design.draft.subject import mosfets
from pyspice_cells.errors import InputError
from pyspice_cells.ptm import load_technology, overlay_names, technology_names
from pyspice_cells.technology import USUAL_CORNERS, Technology

_SHIPPED_CARDS = re.compile(r"(?m)^\* (\w+), corner \w+$")
_SHIPPED_OVERLAY = re.compile(r"(?m)^\* Overlay ([\w-]+):")
_UNKNOWN = re.compile(r"unknown (model|subcircuit) ")
_HAS_MOS = re.compile(r"\.model \S+\s+[np]mos\b.*=", re.DOTALL)
_GENERIC = "ptm180"


class Models(NamedTuple):
    #: The deck, without any library that the technology stands in for.
    top: Block
    #: As the design names it; empty if the netlist's own models are used.
    name: str = ""
    #: None too if its PDK is not installed here.
    technology: Technology | None = None
    overlay: str = ""
    corner: str = ""
    #: The technology's device for each name of a netlist that has no models at all.
    stand_ins: Mapping[str, str] = {}
    is_guess: bool = False


def find_models(path: Path, text: str, chosen: str) -> Models:
    if chosen:
        technology = find_technology(chosen)
        top = reader_for(technology).netlist(path)
        # An X line names a PDK's device, so one that the technology lacks is a slip.
        used = _transistors(top)
        lacking = {k: v for k, v in _lacking(top, technology).items() if used[k].name[0] == "m"}
        return Models(top, chosen, technology, "", _corner(text, technology), lacking)
    named = (pdk for pdk in open_pdks().values() if pdk.library.lower() in text.lower())
    if (pdk := next(named, None)) and (pdk.replaces_library or not _is_readable(path)):
        return _on_pdk(pdk, path, text)
    top = Reader().netlist(path)
    used = _transistors(top)
    for name in [each for each in used if each in top.models][:1]:
        if shipped := _shipped(read_text(Path(top.models[name][0].file)), top, used):
            return shipped
    lacking = _lacking(top, None)
    for pdk in open_pdks().values():
        if any(map(pdk.has_transistor, used if pdk.replaces_library else lacking)):
            return _on_pdk(pdk, path, text)
    generic = load_technology(_GENERIC)
    if not used or (lacking and lacking.keys() <= generic.device_names().keys()):
        return Models(top, _GENERIC, generic, is_guess=True)
    return Models(top)


def check_devices(models: Models, block: Block) -> None:
    """Refuse a model or subcircuit that is defined nowhere. Other faults are `run`'s to tell."""
    technology = models.technology
    if models.name and not technology:
        return
    library = technology.scope() if isinstance(technology, LibraryTechnology) else None
    stand_ins = stand_ins_of(technology) | {name: StandIn("nmos") for name in models.stand_ins}
    for each in (models.top, *([block] if block.name else [])):
        flattener = Flattener(models.top, library, technology, stand_ins)
        try:
            flattener.subcircuit(each) if each.name else flattener.whole()
        except InputError as error:
            if _UNKNOWN.search(str(error)):
                hint = " The netlist has no models: name a technology for it with --tech."
                is_bare = not technology and _lacking(models.top, None)
                raise InputError(f"{error}{hint if is_bare else ''}") from None


def _on_pdk(pdk: Pdk, path: Path, text: str) -> Models:
    technology = find_technology(pdk.name) if pdk.folder() else None
    if not technology and pdk.library.lower() in text.lower() and _is_readable(path):
        return Models(Reader().netlist(path))
    top = Reader({name.lower() for name in pdk.files()}).netlist(path)
    return Models(top, pdk.name, technology, corner=_corner(text, technology))


def _is_readable(path: Path) -> bool:
    with suppress(InputError):
        return bool(Reader().netlist(path))
    return False


def _corner(text: str, technology: Technology | None) -> str:
    """The one that the deck's first `.lib` line calls for."""
    section = re.search(r"(?im)^\.lib\s+\S+[ \t]+(\w+)", text)
    corners = technology.corners if technology else USUAL_CORNERS
    return next((c for c in corners[1:] if section and c in section[1].lower().split("_")), "")


def _transistors(top: Block) -> dict[str, Mosfet]:
    """A transistor on each model or wrapper that the deck's own file uses."""
    own = (b for b in top.subcircuits.values() if b.start.file == top.start.file)
    reached = top.reaching({block.name for block in own} or {*top.subcircuits}).subcircuits
    return {m.model: m for b in (top, *reached.values()) for m in mosfets(b, Scope(top))}


def _lacking(top: Block, technology: Technology | None) -> dict[str, str]:
    """Those transistors, if the netlist defines none of them, and the technology does not."""
    blocks, used = (top, *top.subcircuits.values()), _transistors(top)
    cards = (cards for block in blocks for cards in block.models.values())
    if used.keys() & top.subcircuits or any(_HAS_MOS.match(each[0].text) for each in cards):
        return {}
    known = {*technology.device_names()} if technology else set()
    if isinstance(technology, LibraryTechnology):
        theirs = technology.scope().block
        if used.keys() & {*theirs.models, *theirs.subcircuits}:
            return {}
    return {name: m.polarity or "nmos or pmos" for name, m in used.items() if name not in known}


def _shipped(text: str, top: Block, used: Collection[str]) -> Models | None:
    """Cards that `characterize models` wrote stand for their technology, which has corners."""
    found = _SHIPPED_CARDS.search(text)
    if not found or found[1] not in technology_names():
        return None
    overlay = next((n for n in _SHIPPED_OVERLAY.findall(text) if n in overlay_names()), "")
    with suppress(InputError):
        technology = load_technology(found[1], overlay)
        if {*used} <= technology.device_names().keys() and not replaced_models(top, technology):
            return Models(top, found[1], technology, overlay)
    return None
