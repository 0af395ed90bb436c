"""The short way for an extractor's plain resistors and capacitors, which may be millions."""

from collections.abc import Collection, Iterable
from functools import cache

from characterize.circuit.block import PLAIN_PASSIVE
from characterize.circuit.expressions import spice_number
from characterize.circuit.flattening.flat import SAFE, Frame
from characterize.circuit.statements import Statement
from pyspice_cells.element import MAIN_VALUE, Element
from pyspice_cells.netlist import Origin


def without_parasitics(
    found: Iterable[Statement], frame: Frame, left_out: Collection[str]
) -> list[Statement]:
    """Add those that need nothing worked out, and return the other statements."""
    flat, path, rest = frame.flat, frame.path, []
    elements, origins, node = flat.elements, flat.origins, cache(frame.node)
    is_bare = not (flat.prefix or path)

    @cache  # elements of one value share it, as nothing changes an element's values in place
    def values(letter: str, text: str) -> dict[str, float]:
        return {MAIN_VALUE[letter]: spice_number(text) or 0.0}

    for statement in found:
        if statement.condition or not (plain := PLAIN_PASSIVE.fullmatch(statement.text)):
            rest.append(statement)
            continue
        written, plus, minus, text = plain.groups()
        letter, label = written[0], frame.label(written)
        if "." in written or not SAFE.fullmatch(label):
            name = flat.element_name(letter, label)
        else:
            name = label if is_bare else f"{letter}.{label}"
        if name in elements or label in left_out:
            rest.append(statement)
            continue
        elements[name] = Element(name, (node(plus), node(minus)), values(letter, text))
        origins[name] = Origin(statement.file, statement.line)
    return rest
