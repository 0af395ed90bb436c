"""A schematic as geometry: symbols with pins, wires and net names. Up is positive.

Wires join where a corner or an end of one lies on another, and pins and tags join the wire that
they lie on. Wires that only cross do not join. Tags of one name are one net.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import dist
from typing import Literal, NamedTuple

from pyspice_cells.cell import SIDES

Point = tuple[float, float]
LEFT, RIGHT, UP, DOWN = (-1.0, 0.0), (1.0, 0.0), (0.0, 1.0), (0.0, -1.0)
#: From a symbol's centre to a pin, and to a transistor's body pin.
REACH, BODY_REACH = 1.0, 0.5


def moved(point: Point, direction: Point, length: float) -> Point:
    return round(point[0] + direction[0] * length, 3), round(point[1] + direction[1] * length, 3)


class Symbol(NamedTuple):
    """One element of the cell, or the reference current `i_<port>`."""

    label: str
    centre: Point
    #: Towards the source, or towards the second pin.
    axis: Point
    #: Towards the gate, if it is a transistor.
    gate: Point | None
    #: If not, the body is on its rail.
    shows_body: bool
    #: Where its text goes. Both of x and y are set for a corner.
    text_side: Point
    #: Equal parts in parallel share a symbol.
    copies: int = 1

    @property
    def pins(self) -> list[Point]:
        """In the netlist's order."""
        first, second = (moved(self.centre, self.axis, way * REACH) for way in (-1, 1))
        if not self.gate:
            return [first, second]
        body = [moved(self.centre, self.gate, -BODY_REACH)] if self.shows_body else []
        return [first, moved(self.centre, self.gate, REACH), second, *body]


class Tag(NamedTuple):
    net: str
    at: Point
    side: Point
    #: port: an open circle. rail: a ground symbol or a supply bar. name: the text alone.
    #: pin: a port of a block, whose name holds only in that block's frame.
    style: Literal["port", "pin", "rail", "name"]


class Caption(NamedTuple):
    text: str
    at: Point
    is_heading: bool


class Block(NamedTuple):
    """An instance of a subcircuit, or an element that has no symbol."""

    label: str
    title: str
    #: Its upper left and lower right corners.
    corners: tuple[Point, Point]
    pins: dict[str, Point]


@dataclass
class Sheet:
    symbols: list[Symbol] = field(default_factory=list)
    wires: list[tuple[Point, ...]] = field(default_factory=list)
    tags: list[Tag] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    #: Closed shapes that stand for a block which is drawn elsewhere on the sheet.
    outlines: list[tuple[Point, ...]] = field(default_factory=list)
    #: The state that the bench holds a switched cell in for its operating point: "in reset".
    state: str = ""
    blocks: list[Block] = field(default_factory=list)
    #: Each goes round one level of a hierarchy.
    frames: list[tuple[Point, ...]] = field(default_factory=list)

    def junctions(self) -> list[Point]:
        """Where three or more wires and pins meet."""
        pins = [pin for symbol in self.symbols for pin in symbol.pins]
        pins += [tag.at for tag in self.tags if tag.style == "rail"]
        #: Segments by the coordinate that they keep, if any.
        along: dict[tuple[int, float] | None, list[tuple[Point, Point]]] = {None: []}
        for start, end in (segment for wire in self.wires for segment in pairwise(wire)):
            line = next(((axis, start[axis]) for axis in (0, 1) if start[axis] == end[axis]), None)
            along.setdefault(line, []).append((start, end))

        def branches(point: Point) -> int:
            near = (*along.get((0, point[0]), ()), *along.get((1, point[1]), ()), *along[None])
            touching = [ends for ends in near if _lies_on(point, *ends)]
            return pins.count(point) + sum(1 if point in ends else 2 for ends in touching)

        corners = {*pins, *(point for wire in self.wires for point in wire)}
        return sorted(point for point in corners if branches(point) > 2)


def _lies_on(point: Point, start: Point, end: Point) -> bool:
    return dist(start, point) + dist(point, end) - dist(start, end) < 1e-9


@dataclass(frozen=True)
class Pen:
    """Draws on a sheet in its own frame, so that a half or a block is written once."""

    sheet: Sheet
    origin: Point = (0.0, 0.0)
    signs: Point = (1.0, 1.0)
    prefix: str = ""

    def at(self, x: float, y: float, *, upside_down: bool = False) -> "Pen":
        signs = self.signs[0], -self.signs[1] if upside_down else self.signs[1]
        return replace(self, origin=self._point((x, y)), signs=signs)

    def mirrored(self) -> "Pen":
        return replace(self, signs=(-self.signs[0], self.signs[1]))

    def inside(self, block: str) -> "Pen":
        """For the elements that `Cell.place` put under this name."""
        return replace(self, prefix=f"{self.prefix}{block}.")

    def halves(self, *, stacked: bool = False) -> Iterator[tuple["Pen", str, str]]:
        """This pen for side `a`, then its mirror image for side `b`, each with the other side."""
        mirror = self.at(0, 0, upside_down=True) if stacked else self.mirrored()
        for pen, (side, other) in zip((self, mirror), SIDES, strict=True):
            yield pen, side, other

    def transistor(
        self, name: str, x: float, y: float, *, gate: Point, source: Point,
        body: bool = False, text: Point | None = None,
    ) -> None:  # fmt: skip
        """Its text goes behind it, unless `text` names a side."""
        side = self._direction(text or (-gate[0], -gate[1]))
        axis, facing = self._direction(source), self._direction(gate)
        symbol = Symbol(self.prefix + name, self._point((x, y)), axis, facing, body, side)
        self.sheet.symbols.append(symbol)

    def part(
        self, name: str, x: float, y: float, *, towards: Point, text: Point, copies: int = 1
    ) -> None:
        """A two-pin element. A source's current flows `towards`."""
        axis, side = self._direction(towards), self._direction(text)
        symbol = Symbol(self.prefix + name, self._point((x, y)), axis, None, False, side, copies)
        self.sheet.symbols.append(symbol)

    def wire(self, *points: Point) -> None:
        self.sheet.wires.append(tuple(map(self._point, points)))

    def name(self, net: str, x: float, y: float, side: Point) -> None:
        self.sheet.tags.append(Tag(net, self._point((x, y)), self._direction(side), "name"))

    def port(self, net: str, x: float, y: float, side: Point) -> None:
        self.sheet.tags.append(Tag(net, self._point((x, y)), self._direction(side), "port"))

    def pin(self, net: str, x: float, y: float, side: Point) -> None:
        self.sheet.tags.append(Tag(net, self._point((x, y)), self._direction(side), "pin"))

    def rail(self, net: str, x: float, y: float) -> None:
        self.sheet.tags.append(Tag(net, self._point((x, y)), UP if net == "vdd" else DOWN, "rail"))

    def heading(self, text: str, x: float, y: float) -> None:
        self.sheet.captions.append(Caption(text, self._point((x, y)), True))

    def caption(self, text: str, x: float, y: float) -> None:
        self.sheet.captions.append(Caption(text, self._point((x, y)), False))

    def outline(self, *points: Point) -> None:
        self.sheet.outlines.append(tuple(map(self._point, points)))

    def frame(self, *points: Point) -> None:
        self.sheet.frames.append(tuple(map(self._point, points)))

    def block(
        self, label: str, title: str, start: Point, end: Point, pins: dict[str, Point]
    ) -> None:
        placed = {port: self._point(at) for port, at in pins.items()}
        self.sheet.blocks.append(
            Block(label, title, (self._point(start), self._point(end)), placed)
        )

    def _point(self, point: Point) -> Point:
        return moved(self.origin, self._direction(point), 1)

    def _direction(self, direction: Point) -> Point:
        return direction[0] * self.signs[0] + 0.0, direction[1] * self.signs[1] + 0.0
