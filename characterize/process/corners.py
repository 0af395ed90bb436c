"""The process corners that a netlist's own `.lib` lines lead to, whatever they are called."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from characterize.circuit.block import Block
from characterize.circuit.library import Library, pack
from characterize.circuit.reader import Reader
from characterize.circuit.statements import statements
from characterize.inputs.text import read_text
from pyspice_cells.errors import InputError
from pyspice_cells.technology import USUAL_CORNERS, usual_corner

#: Such a section is another one with random numbers, and no corner.
_STATISTICAL = re.compile(r"(?<![a-z])(mc|mm|mis(match)?|stat[a-z]*|monte[a-z]*)(?![a-z])")


def at_each_corner(reader: Reader, path: Path, top: Block, name: str) -> Library:
    """If the netlist calls for `.lib FILE tt`, the sections that can take its place are corners.

    All its `.lib` lines move together: `ss` goes with `res_ss`, or with `res_wcs`.
    """
    called = list(dict.fromkeys(reader.called))
    choices = [(section, _alternatives(reader, file, section, called)) for file, section in called]
    # The transistors' line names the corners. It has skewed ones, or else the most.
    choices.sort(key=lambda each: ("fs" not in map(usual_corner, each[1]), -len(each[1])))
    written = next((_word(s) or _name(s) for s, others in choices if others or _word(s)), "tt")
    names, instead = {usual_corner(written): written}, dict[str, dict[str, str]]()
    for section, others in choices:
        for corner, other in others.items():
            same = names.setdefault(usual_corner(corner), corner)
            if section in instead.get(same, {}):  # as a library may have both `ss` and `slow`
                same = corner
            instead.setdefault(same, {})[section] = other
    blocks = {written: top}
    for corner in sorted(instead.keys() - {written}, key=_order):
        blocks[corner] = reader.netlist(path, instead[corner])
    packed = {
        corner: pack((replace(block, elements=[], voltages=[]) if name else block).reaching({name}))
        for corner, block in blocks.items()
    }
    return Library(reader.digest(name), packed)


def _alternatives(
    reader: Reader, file: Path, section: str, called: Collection[tuple[Path, str]]
) -> dict[str, str]:
    """The file's sections that can stand for this one, by the name of the corner that each is."""
    head, word, tail = _parted(section)
    others = {
        own[1]: other
        for other in reader.sections(file)
        if (file, other) not in called
        and _STATISTICAL.findall(other) == _STATISTICAL.findall(section)
        and (own := re.fullmatch(f"{re.escape(head)}(.+){re.escape(tail)}", other))
    }
    usual = {k: other for k, other in others.items() if word and usual_corner(k) in USUAL_CORNERS}
    if len(usual) >= len(USUAL_CORNERS) - 1:  # SkyWater has twenty more, which mix in its passives'
        return usual
    parts = _parts(file)
    return {
        _name(key): other
        for key, other in others.items()
        if key in usual or (other not in parts and _does_the_same(reader, file, section, other))
    }


def _does_the_same(reader: Reader, file: Path, section: str, other: str) -> bool:
    """Whether it defines the same devices, or without any, the same parameters."""
    try:
        blocks = [reader.library([(file, each)]) for each in (section, other)]
    except InputError:  # it may need files that this netlist has no use for
        return False
    was, now = ({*each.models, *each.subcircuits} or {*each.parameters} for each in blocks)
    return len(was & now) > len(was) / 2


def _parts(file: Path) -> set[str]:
    """The sections that others of this file call for, and that are no corners by themselves."""
    lines = (each.text.lower().split() for each in statements(read_text(file), str(file)))
    return {
        words[-1].strip("'\"")
        for words in lines
        if words[0] == ".lib" and len(words) > 2 and file.name.lower() in words[-2]
    }


def _parted(section: str) -> tuple[str, str, str]:
    """Around its word for a corner: `mos_`, `tt` and `_3v3`. Without one, nothing."""
    for found in re.finditer(r"[a-z]+", section):
        if usual_corner(found[0]) in USUAL_CORNERS:
            return section[: found.start()], found[0], section[found.end() :]
    return "", "", ""


def _word(section: str) -> str:
    return _parted(section)[1]


def _name(section: str) -> str:
    return re.sub(r"[^a-z0-9_]", "_", section)


def _order(corner: str) -> tuple[int, str]:
    return (*USUAL_CORNERS, usual_corner(corner)).index(usual_corner(corner)), corner
