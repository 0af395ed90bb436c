"""CDL: a netlist for layout checks, with part of its meaning in what SPICE takes as comments."""

import re
from collections.abc import Iterator

from characterize.circuit.dialects.dialect import Dialect
from characterize.circuit.statements import BY_NAME, fields

_COMMAND = re.compile(r"(?im)^\*(\.(?:global|connect)\s)")
_MICRONS = re.compile(r"(?im)^\*\.scale[ \t]+micron.*")
_MEGA = re.compile(r"(?im)^\*\.mega\b")
_CAPITAL_M = re.compile(r"(?m)^([rR]\S*[ \t]+\S+[ \t]+\S+[ \t].*?(?<=[\s=])[\d.]+)M(?!\S)")
_MODEL = re.compile(r"(?i)\$(?:\[([^\]\s]*)\]|\.model=(\S+))")
_NOTE = re.compile(r"\s\$(?:t=\S+(?:\s+-?[\d.]+){3}|[a-z]+\s*=\s*\S+|(?:nonswap|ldd)\S*)")
_TOPOGRAPHY = re.compile(r"\stopography=[a-z]+")  # SkyWater's, for the layout check alone


def _prepared(text: str) -> str:
    text = _MICRONS.sub(".option scale=1u", _COMMAND.sub(r"\1", text))
    text = _CAPITAL_M.sub(r"\1meg", text) if _MEGA.search(text) else text
    return _MODEL.sub(lambda found: f"$model={found[1] or found[2]}", text)


def _rewritten(text: str) -> Iterator[str]:
    if text[0] == ".":
        yield re.sub(r"(?<=\S):[pg]\b", "", text) if text.startswith(".global") else text
        return
    notes = dict(re.findall(r"\s\$([a-z]+)=(\S+)", text))
    text = _TOPOGRAPHY.sub("", _NOTE.sub("", text))
    if text[0] == "x":
        text = re.sub(r"\s/(?=[a-z_][^\s/]*(?:\s+\w+\s*=|\s+\$pins|$))", " ", text, count=1)
        head, _, pins = text.partition(" $pins")
        text = re.sub(r"^\S+", lambda name: name[0] + pins.replace("=", BY_NAME), head)
    found = fields(text)
    if (
        text[0] in "rc"
        and "model" in notes
        and len(found.words) == 3
        and text[0] not in found.assigned
    ):
        # Only its model says what it is worth. That may be a subcircuit, with a third terminal.
        sizes = {key: notes[key] for key in "wl" if key in notes} | found.assigned
        nodes = [*found.words[1:3], *([notes["sub"]] if "sub" in notes else [])]
        given = [f"{key}={value}" for key, value in sizes.items()]
        text = " ".join([f"x.{found.words[0]}", *nodes, notes["model"], *given])
    yield text


_MARKS = ("$", " /", "\t/", ".global", "*.connect", "*.scale", "*.mega", " topography=")
DIALECT = Dialect("CDL", _MARKS, _rewritten, _prepared)
