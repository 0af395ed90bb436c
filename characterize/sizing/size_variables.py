"""Which of a design's values set which transistors' sizes, found by moving each in turn."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from characterize.inputs.fields import convert, dotted, is_whole
from characterize.inputs.places import Where
from characterize.study.design.model import Conditions, Design
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Metres, engineering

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


def finger_widths(
    design: Design, sizing: SizeVariables, moving: Collection[str], grid: float, written: object,
    where: Where,
) -> dict[str, float]:  # fmt: skip
    """One finger's width, by the path of each width that must be a whole number of fingers.

    `written` is one width for all that move, or a table by device.
    """
    if written is None:
        return {}
    widths = [path for path in sizing.widths if path in moving]
    named = (
        dotted(written, where) if isinstance(written, Mapping) else dict.fromkeys(widths, written)
    )
    if not named:
        raise where.error("no free value is a transistor's width")
    cell, found = design.build(), {}
    for name, value in named.items():
        if (path := f"{name}.w" if f"{name}.w" in widths else name) not in widths:
            raise where.error(unknown("free width", name, widths))
        found[path] = finger = convert(Metres, value, where / name)
        flavours = (cell.transistors[each].size.flavour for each in sizing.widths[path])
        least = max(cell.tech.flavour(each).min_width for each in flavours)
        if finger < least or abs(finger / grid - round(finger / grid)) > 1e-6:
            raise (where / name).error(
                f"expected a finger of {engineering(least, 'm')} or more, on the grid of "
                f"{engineering(grid, 'm')}; got {engineering(finger, 'm', 6)}"
            )
    return found
