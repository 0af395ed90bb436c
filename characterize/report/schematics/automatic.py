"""Draws any netlist: a panel for each level of its hierarchy, with boxes for what is below."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from characterize.report.schematics.branches import Placed, branches
from characterize.report.schematics.hierarchy import RAILS, Box, Hierarchy, Level, Part
from characterize.report.schematics.sheet import (
    BODY_REACH,
    DOWN,
    LEFT,
    RIGHT,
    UP,
    Pen,
    Point,
    Sheet,
)
from pyspice_cells.cell import Cell

#: Beyond this many symbols and boxes, as in an extracted netlist, nobody could read it.
MOST_SHOWN = 400
_PAGE, _GAP, _LETTER = 48.0, 0.7, 0.2
_ROW, _TRACK, _NOTE = 4.1, 0.45, 3.3
_BEND = 1.15  # from a transistor's centre, where a gate or a body joins the channel's wire
_PIN, _STUB = 0.5, 0.4


class Piece(NamedTuple):
    """It draws to the right of the pen's origin, and below it."""

    width: float
    height: float
    draw: Callable[[Pen], None]


def automatic_sheet(cell: Cell) -> Sheet | None:
    levels, shown = [], 0
    for level in Hierarchy(cell).levels():
        levels.append(level)
        if (shown := shown + len(level.parts) + len(level.boxes)) > MOST_SHOWN:
            return None
    sheet = Sheet()
    _packed(map(panel, levels), _PAGE + 2 * _GAP).draw(Pen(sheet))
    return sheet


def panel(level: Level) -> Piece:
    pieces = [_branch(level, each) for each in branches(level.parts)]
    body = _packed([*pieces, *(_box(level, box) for box in level.boxes)], _PAGE)
    title = f"{level.title}, at {level.path}" if level.path else level.title
    width, height = max(body.width, 1.2 * _LETTER * len(title)) + 2 * _GAP, body.height + 3.3 * _GAP

    def draw(pen: Pen) -> None:
        pen.frame((0, 0), (width, 0), (width, -height), (0, -height))
        pen.heading(title, width / 2, -_GAP)
        body.draw(pen.at(_GAP, -2.3 * _GAP))

    return Piece(width, height, draw)


def _packed(pieces: Iterable[Piece], page: float) -> Piece:
    """In order, each as high on the page as it fits, and then as far to the left."""
    spots: list[tuple[float, float, Piece]] = []

    def depth(x: float, width: float) -> float:
        under = (
            y + p.height + _GAP
            for at, y, p in spots
            if at < x + width + _GAP - 1e-6 and x < at + p.width + _GAP - 1e-6
        )
        return max(under, default=0.0)

    for piece in pieces:
        starts = [0.0, *(x + each.width + _GAP for x, _, each in spots)]
        y, x = min((depth(x, piece.width), x) for x in starts if not x or x + piece.width <= page)
        spots.append((x, y, piece))

    def draw(pen: Pen) -> None:
        for x, y, piece in spots:
            piece.draw(pen.at(x, -y))

    width = max((x + piece.width for x, _, piece in spots), default=0.0)
    return Piece(width, max((y + piece.height for _, y, piece in spots), default=0.0), draw)


def _tag(pen: Pen, level: Level, net: str, at: Point, side: Point) -> None:
    if net not in level.ports or net in RAILS:
        pen.name(net, *at, side)
    else:
        (pen.pin if level.path else pen.port)(net, *at, side)


def _room(level: Level, nets: Iterable[str]) -> float:
    """For their names, and at the top for a reference's voltage too."""
    return _LETTER * max((len(n) + 7 * (n in level.references) for n in nets), default=0) + 0.3


def _branch(level: Level, placed: list[Placed]) -> Piece:
    xs, width = [], 0.0
    for column in range(1 + max(each.column for each in placed)):
        parts = [each.part for each in placed if each.column == column]
        xs.append(width + 0.8 + _room(level, (net for part in parts for net in part.nets[:3])))
        width = (
            xs[-1]
            + _NOTE
            + 0.4 * any(len(part.nets) > 2 and not _is_on_rail(part) for part in parts)
        )
    taps: dict[tuple[str, int], list[float]] = {}
    for each in placed:
        for net, row in zip(each.ends, each.rows, strict=True):
            if net not in RAILS:
                taps.setdefault((net, row), []).append(xs[each.column])
    # Nets of one row whose spans overlap each get a track of their own.
    tracks: dict[tuple[str, int], int] = {}
    for key, own in taps.items():
        beside = (
            k
            for k in tracks
            if k[1] == key[1] and min(taps[k]) <= max(own) and min(own) <= max(taps[k])
        )
        tracks[key] = max((tracks[k] + 1 for k in beside), default=0)
    first, last = min(each.rows[0] for each in placed), max(each.rows[1] for each in placed)
    thickness = _TRACK * max(tracks.values(), default=0)

    def height(row: int, track: int = 0) -> float:
        return 0.1 - (row - first) * (_ROW + thickness) - track * _TRACK

    def draw(pen: Pen) -> None:
        for (net, row), own in taps.items():
            y = height(row, tracks[net, row])
            pen.wire((min(own) - _STUB, y), (max(own), y))
            _tag(pen, level, net, (min(own) - _STUB, y), LEFT)
        for each in placed:
            x, y = xs[each.column], height(each.rows[0]) - thickness - _ROW / 2
            _symbol(pen.at(x, y), level, each)
            for net, row, way in zip(each.ends, each.rows, (1, -1), strict=True):
                end = y + way * _BEND if net in RAILS else height(row, tracks[net, row])
                pen.wire((x, y + way), (x, end))
                if net == ("vdd" if way > 0 else "vss"):
                    pen.rail(net, x, end)
                elif net in RAILS:
                    pen.name(net, x, end, (0, way))

    return Piece(width, thickness + 0.1 - height(last), draw)


def _is_on_rail(part: Part) -> bool:
    return part.nets[3] == ("vss" if part.kind == "nmos" else "vdd")


def _symbol(pen: Pen, level: Level, placed: Placed) -> None:
    part = placed.part
    way = 1 if part.nets[0] == placed.ends[0] else -1  # towards its first pin
    if len(part.nets) == 2:
        pen.part(part.label, 0, 0, towards=DOWN if way > 0 else UP, text=RIGHT, copies=part.copies)
        return
    drain, gate, source, body = part.nets
    pen.transistor(part.label, 0, 0, gate=LEFT, source=(0, -way), body=not _is_on_rail(part))
    if gate == drain:
        pen.wire((-1, 0), (-1, way * _BEND), (0, way * _BEND))
    else:
        _tag(pen, level, gate, (-1, 0), LEFT)
    if _is_on_rail(part):
        return
    if body == source:
        pen.wire((BODY_REACH, 0), (BODY_REACH, -way * _BEND), (0, -way * _BEND))
    else:
        pen.wire((BODY_REACH, 0), (BODY_REACH, -1.4))
        pen.name(body, BODY_REACH, -1.4, RIGHT)


def _box(level: Level, box: Box) -> Piece:
    name, sides = box.label.rpartition(".")[2], (box.inputs, box.outputs)
    left, right = (_room(level, side.values()) + _STUB for side in sides)
    letters = sum(max(map(len, side), default=0) for side in sides) + 2
    width = _LETTER * max(letters, len(name) + 1, len(box.title)) + 0.4
    height = _PIN * (2.7 + max(map(len, sides)))

    def draw(pen: Pen) -> None:
        pins = {}
        for side, x, way in zip(sides, (left, left + width), (LEFT, RIGHT), strict=True):
            for row, (port, net) in enumerate(side.items()):
                y = -_PIN * (2.9 + row)
                pins[port] = x, y
                pen.wire((x, y), (x + way[0] * _STUB, y))
                _tag(pen, level, net, (x + way[0] * _STUB, y), way)
        pen.block(box.label, box.title, (left, 0), (left + width, -height), pins)

    return Piece(left + width + right, height, draw)
