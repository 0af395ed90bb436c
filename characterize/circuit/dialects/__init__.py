"""Other simulators' and tools' netlists, in ngspice's words. A dialect is one module.

It may import `statements`, `expressions` and `block`.
"""

from collections.abc import Iterator

from characterize.circuit.dialects import cdl, dspf, hspice, klayout, ltspice, pspice, spectre
from characterize.circuit.dialects.dialect import Dialect
from characterize.circuit.statements import Statement, statements

#: Those that are SPICE at heart. One file may mix them, and they apply in this order.
DIALECTS = (
    dspf.DIALECT, cdl.DIALECT, klayout.DIALECT, hspice.DIALECT, pspice.DIALECT, ltspice.DIALECT,
)  # fmt: skip


def translated(text: str, file: str, *, has_title: bool = False) -> Iterator[Statement]:
    """A file's statements, whichever dialects it is written in."""
    for is_spectre, line, part in spectre.languages(text, file):
        if is_spectre:
            yield from spectre.translated(part, file, line, has_title=has_title and line == 1)
        else:
            yield from _spice(part, file, line, has_title and line == 1)


def _spice(text: str, file: str, line: int, has_title: bool) -> Iterator[Statement]:
    lowered = "\n".join(set(text.split("\n"))).lower()  # a model's bins repeat most lines
    met = [marked for each in DIALECTS if (marked := each.met_in(lowered))]
    del lowered
    for dialect in met:
        text = dialect.prepared(text)
    # As to SPICE, the first line is a title. One that starts with a dot is surely not.
    if has_title and not text.lstrip(" \t").startswith("."):
        text = "\n" + text.partition("\n")[2]
    found = statements(text, file, line)
    for dialect in met:
        found = dialect.applied_to(found)
    return found


__all__ = ["DIALECTS", "Dialect", "translated"]
