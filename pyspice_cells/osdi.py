"""How ngspice spells a transistor whose model is compiled Verilog-A.

Such a transistor is an `m` element like any other, with BSIM's names for its values and its
operating point. Only the text that goes to ngspice has it as an N element, with PSP's names.
"""

import re
from collections.abc import Iterable, Sequence

#: The types of `.model` that are MOS transistors.
MOS_TYPES = ("psp103va", "pspnqs103va")

_PSP_NAMES = {
    "m": "mult", "mulu0": "factuo", "id": "ids", "gmbs": "gmb", "vdsat": "vdss",
    "ibd": "ijd", "ibs": "ijs", "isub": "iavl",
}  # fmt: skip
_MODEL = re.compile(rf"\.model (\S+) (?:{'|'.join(MOS_TYPES)})\b")
_LOAD = re.compile(r"^\.control\npre_osdi (.+)\n\.endc$", re.MULTILINE)
_PROBE = re.compile(r"@(m[\w.]*)\[(\w+)\]")
_KEY = re.compile(r"(?<= )\w+(?==)")
_ABSTOL = re.compile(r"(?<= abstol=)\S+")
#: A, as is ngspice's default. Rounding in PSP's gate resistor, of ohms or less, exceeds ours.
_LEAST_ABSTOL = 1e-12


def loading(files: Iterable[str]) -> list[str]:
    """The lines, among a deck's cards, by which ngspice loads these compiled models."""
    return [f".control\npre_osdi {file}\n.endc" for file in files]


def loaded_by(cards: str) -> list[str]:
    return _LOAD.findall(cards) if "pre_osdi" in cards else []


def without_loading(lines: Sequence[str]) -> list[str]:
    return _LOAD.sub("", "\n".join(lines)).splitlines()


class Spelling:
    """For one deck."""

    def __init__(self, lines: Sequence[str]) -> None:
        models = {found[1] for line in lines if (found := _MODEL.match(line))}
        elements = (line.split() for line in lines if models and line[:1] == "m")
        #: Ours. ngspice's have an `n` in front.
        self.names = {words[0] for words in elements if models.intersection(words[5:6])}

    def __call__(self, line: str) -> str:
        """A line of the deck, or a command."""
        if not self.names:
            return line
        if line.startswith(".options "):
            return _ABSTOL.sub(lambda was: f"{max(float(was[0]), _LEAST_ABSTOL):g}", line)
        if line.partition(" ")[0] in self.names:
            return "n" + _KEY.sub(lambda key: _PSP_NAMES.get(key[0], key[0]), line)
        return _PROBE.sub(self._probe, line)

    def _probe(self, found: re.Match[str]) -> str:
        name, key = found.groups()
        return f"@n{name}[{_PSP_NAMES.get(key, key)}]" if name in self.names else found[0]


def respelt(lines: Sequence[str]) -> list[str]:
    """A whole deck, with any commands that follow it."""
    return list(map(Spelling(lines), lines))
