"""A layout check's R, C, Q and D lines, whose model a PDK has as a subcircuit."""

import math

from characterize.circuit.block import Block
from characterize.circuit.expressions import spice_number
from characterize.circuit.flattening.line import Line
from pyspice_cells.errors import InputError

LETTERS = "rcqd"


def as_instance(line: Line, block: Block) -> None:
    """Put the line's words, of which the model's name is taken, as its subcircuit wants them."""
    words = line.words
    if len(words) == len(block.ports) + 1 and spice_number(words[-1]) is not None:
        words.pop()  # the value that the extractor reckons, where the model works from the size
    if line.written[0] == "d" and "area" in line.assigned and "area" not in block.parameters:
        if not ("pj" in line.assigned and {"w", "l"} <= block.parameters.keys()):
            raise InputError(f"{block.name} takes no area; expected its own parameters")
        area = line.number(line.assigned.pop("area"))
        half = line.number(line.assigned.pop("pj")) / 2
        apart = math.sqrt(max(half**2 - 4 * area, 0.0))  # the rectangle of this area and perimeter
        line.assigned |= {"w": repr((half - apart) / 2), "l": repr((half + apart) / 2)}
