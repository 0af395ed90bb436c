"""Which of a design's values set which transistors' sizes, found by moving each in turn."""

from typing import NamedTuple

from characterize.inputs.fields import is_whole
from characterize.study.design.model import Conditions, Design
from pyspice_cells.errors import InputError

_NUDGE = 1.001


class SizeVariables(NamedTuple):
    """Transistors' names, under the path that their width or length is proportional to."""

    widths: dict[str, list[str]]
    lengths: dict[str, list[str]]


def cell_values(design: Design) -> dict[str, float]:
    """The cell's continuous, positive parameters: what sizing can move."""
    return {
        path: value
        for path, value in design.values().items()
        if isinstance(value, float)
        and value > 0
        and not is_whole(design.annotation(path))
        and not path.startswith("bench.")
        and path not in Conditions.__dataclass_fields__
    }


def size_variables(design: Design) -> SizeVariables:
    """Works for any builder, as it looks only at what is built."""
    before, sizing = design.build().transistors, SizeVariables({}, {})
    for path, value in cell_values(design).items():
        try:
            after = design.with_values({path: value * _NUDGE}).build().transistors
        except InputError:  # the value stands at the end of its range
            continue
        for name in (name for name in before if name in after):
            was, now = before[name].size, after[name].size
            for found, ratio in zip(sizing, (now.width / was.width, now.l / was.l), strict=True):
                if abs(ratio - _NUDGE) < 1e-6:
                    found.setdefault(path, []).append(name)
    return sizing
