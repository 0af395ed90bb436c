"""The process corners that a netlist's own `.lib` lines lead to."""

import re
from dataclasses import replace
from pathlib import Path

from characterize.circuit.block import Block
from characterize.circuit.library import Library, pack
from characterize.circuit.reader import Reader

_CORNERS = ("tt", "ff", "ss", "fs", "sf")
_CORNER_WORD = re.compile(rf"(?<![a-z])({'|'.join(_CORNERS)})(?![a-z])")


def at_each_corner(reader: Reader, path: Path, top: Block, name: str) -> Library:
    """If the netlist calls for `.lib FILE tt`, that file's `ff`, `ss`, ... are its corners."""
    called = [(file, each) for file, each in reader.called if _CORNER_WORD.search(each)]
    written = _CORNER_WORD.findall(called[0][1])[0] if called else "tt"
    blocks = {written: top}
    for corner in _CORNERS:
        others = {each: _CORNER_WORD.sub(corner, each) for _, each in called}
        instead = {a: others[a] for file, a in called if others[a] in reader.sections(file)}
        if corner != written and instead:
            blocks[corner] = reader.netlist(path, instead)
    packed = {
        corner: pack((replace(block, elements=[], voltages=[]) if name else block).reaching({name}))
        for corner, block in blocks.items()
    }
    return Library(reader.digest(name), packed)
