"""Schematics of any cell, annotated with a run's sizes and operating points.

Some builders have a drawing of their own. All others are drawn from the netlist.
"""

from collections.abc import Callable, Iterable
from typing import Any

from characterize.report.schematics import amplifiers, clocked, pseudoresistors, rectifiers
from characterize.report.schematics.annotations import Annotator
from characterize.report.schematics.automatic import automatic_sheet
from characterize.report.schematics.sheet import Pen, Sheet
from characterize.study.design.model import Design
from characterize.testbenches.results import Row

DRAWINGS: dict[type, Callable[[Pen, Any], None]] = {
    **amplifiers.DRAWINGS,
    **clocked.DRAWINGS,
    **pseudoresistors.DRAWINGS,
    **rectifiers.DRAWINGS,
}


def sheet_of(design: Design) -> Sheet | None:
    """By the builder's exact type: a subclass may draw another circuit."""
    if not (draw := DRAWINGS.get(type(design.builder))):
        return automatic_sheet(design.build())
    sheet = Sheet()
    draw(Pen(sheet), design.builder)
    return sheet


def schematic(design: Design, device_rows: Iterable[Row]) -> str | None:
    """The SVG text, or None if the cell is too large. With no rows it shows sizes alone."""
    if not (sheet := sheet_of(design)):
        return None
    from characterize.report.schematics.svg import to_svg

    return to_svg(sheet, Annotator(design, device_rows))
