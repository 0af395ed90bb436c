"""A sheet as SVG. schemdraw draws the circuit; the text is set here, so that none is markup."""

import math
import re
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import schemdraw
from schemdraw import elements
from schemdraw.segments import Segment

from characterize.report.schematics.annotations import Annotator, Note
from characterize.report.schematics.sheet import Block, Point, Sheet, Symbol, Tag, moved

_UNIT = 32  # pixels
_INK, _GREY, _BLUE, _RED = "#1b1f24", "#59636e", "#0b5cad", "#c62828"
_FAINT = "#c9d1d9"
_FONT, _LEADING = 11.5, 0.41  # pixels, and units
_LETTER_WIDTH = 0.56  # of the font size, on average
_MARGIN = 0.6
_TRANSISTOR_SCALE = 0.95
_PARTS = {"r": elements.Resistor, "c": elements.Capacitor, "i": elements.SourceI}
_PARTS |= {"l": elements.Inductor, "d": elements.Diode}
_HALF_WIDTH = {"r": 0.25, "l": 0.3, "d": 0.3, "c": 0.3, "i": 0.5}
_SUBSCRIPT = re.compile(r"_\{([\w,]+)\}( ?[^_]*)")


class _Text(NamedTuple):
    text: str
    at: Point  # on the line's middle
    lean: float  # the way that it runs from there: −1 left, 0 both, +1 right
    colour: str = _INK
    is_bold: bool = False
    size: float = _FONT
    has_subscripts: bool = False

    def corners(self) -> list[Point]:
        shown = _SUBSCRIPT.sub(r"\1\2", self.text) if self.has_subscripts else self.text
        width = len(shown) * self.size * _LETTER_WIDTH / _UNIT
        left = self.at[0] + (self.lean - 1) * width / 2
        return [(left, self.at[1] - _LEADING / 2), (left + width, self.at[1] + _LEADING / 2)]

    def markup(self) -> str:
        words = escape("".join(each if each.isprintable() else " " for each in self.text))
        if self.has_subscripts:
            lowered = r'<tspan dy="2" font-size="8.5">\1</tspan><tspan dy="-2">\2</tspan>'
            words = _SUBSCRIPT.sub(lowered, words)
        x, y = self.at[0] * _UNIT, -self.at[1] * _UNIT + 0.35 * self.size
        anchor = ("end", "middle", "start")[round(self.lean) + 1]
        weight = ' font-weight="bold"' * self.is_bold
        return (
            f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" font-size="{self.size:g}" '
            f'fill="{self.colour}"{weight}>{words}</text>'
        )


def to_svg(sheet: Sheet, annotator: Annotator) -> str:
    drawing = schemdraw.Drawing(
        canvas="svg", show=False, inches_per_unit=_UNIT / 72, lw=1.3, color=_INK
    )
    texts = []
    for line in (*sheet.wires, *((*shape, shape[0]) for shape in sheet.outlines)):
        _draw_line(drawing, *line)
    for symbol in sheet.symbols:
        note = annotator.note(symbol.label, symbol.copies)
        _draw_symbol(drawing, symbol, annotator, _RED if note.is_flagged else _INK)
        texts += _note_texts(symbol, note, annotator.letter(symbol.label))
    for shape in sheet.frames:
        _draw_line(drawing, *shape, shape[0], colour=_FAINT)
    for block in sheet.blocks:
        texts += _draw_block(drawing, block)
    for point in sheet.junctions():
        drawing.add(elements.Dot(radius=0.075).at(point))
    for tag in sheet.tags:
        texts += _draw_tag(
            drawing, tag if tag.style == "pin" else tag._replace(net=annotator.net(tag.net))
        )
    for words, at, is_heading in sheet.captions:
        texts.append(_Text(words, at, 0, _GREY if is_heading else _INK, is_heading, 13))

    box = drawing.get_bbox()
    corners = [(box.xmin, box.ymin), (box.xmax, box.ymax)]
    (left, bottom), (_, top) = _bounds(corners, texts)
    texts.append(_Text(annotator.title(), (left, top + 1.4), 1, _INK, True, 17))
    texts.append(_Text(annotator.conditions(), (left, top + 0.75), 1, _GREY))
    for row, words in enumerate(annotator.key(sheet.state, framed=bool(sheet.frames))):
        texts.append(_Text(words, (left, bottom - 0.7 - row * _LEADING), 1, _GREY))
    return _document(drawing, texts, *_bounds(corners, texts))


def _document(drawing: schemdraw.Drawing, texts: list[_Text], low: Point, high: Point) -> str:
    x, y = round((low[0] - _MARGIN) * _UNIT), round(-(high[1] + _MARGIN) * _UNIT)
    width, height = (round((b - a + 2 * _MARGIN) * _UNIT) for a, b in zip(low, high, strict=True))
    shapes = []
    for shape in ElementTree.fromstring(drawing.get_imagedata("svg")):
        for each in shape.iter():
            each.tag = each.tag.rpartition("}")[2]  # the root names the namespace
        shapes.append(ElementTree.tostring(shape, encoding="unicode"))
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="{x} {y} {width} {height}" font-family="Helvetica, Arial, sans-serif">',
        f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="white"/>',
        *shapes,
        *(text.markup() for text in texts),
        "</svg>\n",
    ])  # fmt: skip


def _bounds(points: list[Point], texts: list[_Text]) -> tuple[Point, Point]:
    xs, ys = zip(*points, *(corner for text in texts for corner in text.corners()), strict=True)
    return (min(xs), min(ys)), (max(xs), max(ys))


def _draw_line(drawing: schemdraw.Drawing, *points: Point, colour: str = _INK) -> None:
    line = elements.Element().at((0, 0)).theta(0).color(colour)
    line.segments.append(Segment(points))
    drawing.add(line)


def transistor_element(symbol: Symbol, polarity: str) -> elements.Element:
    """schemdraw draws the gate to the right, an NMOS's source below and a PMOS's above."""
    assert symbol.gate
    kind, natural = (elements.AnalogNFet, -1) if polarity == "nmos" else (elements.AnalogPFet, 1)
    element = kind(offset_gate=False, bulk=False, source_arrow=True).scale(_TRANSISTOR_SCALE)
    (gate_x, gate_y), (source_x, source_y) = symbol.gate, symbol.axis
    element.theta(math.degrees(math.atan2(gate_y, gate_x))).anchor("center").at(symbol.centre)
    return element if (gate_x * source_y - gate_y * source_x) * natural > 0 else element.flip()


def _draw_symbol(
    drawing: schemdraw.Drawing, symbol: Symbol, annotator: Annotator, colour: str
) -> None:
    if not symbol.gate:
        drawing.add(_PARTS[annotator.letter(symbol.label)]().endpoints(*symbol.pins))
        return
    element = transistor_element(symbol, annotator.polarity(symbol.label)).color(colour)
    drawing.add(element)
    ends = [element.absanchors[terminal] for terminal in ("drain", "gate", "source")]
    channel = moved(symbol.centre, symbol.gate, 0.4)
    for pin, end in zip(symbol.pins, [*ends, channel], strict=False):
        _draw_line(drawing, pin, end, colour=colour)


def _draw_block(drawing: schemdraw.Drawing, block: Block) -> list[_Text]:
    (left, top), (right, bottom) = block.corners
    _draw_line(drawing, (left, top), (right, top), (right, bottom), (left, bottom), (left, top))
    middle = (left + right) / 2
    texts = [_Text(block.label.rpartition(".")[2], (middle, top - 0.35), 0, is_bold=True)]
    texts.append(_Text(block.title, (middle, top - 0.35 - _LEADING), 0, _GREY))
    for port, (x, y) in block.pins.items():
        lean = 1 if x < middle else -1
        texts.append(_Text(port, (x + 0.12 * lean, y), lean, size=10))
    return texts


def _draw_tag(drawing: schemdraw.Drawing, tag: Tag) -> list[_Text]:
    if tag.style == "rail" and tag.net != "vdd":
        drawing.add(elements.Ground().theta(0).at(tag.at))
        return []
    at = tag.at
    if tag.style == "rail":
        at = moved(at, tag.side, 0.4)
        _draw_line(drawing, tag.at, at, (at[0] - 0.2, at[1]), (at[0] + 0.2, at[1]))
    elif tag.style != "name":
        drawing.add(elements.Dot(radius=0.1, open=True).at(at))
    place = moved(at, tag.side, 0.2 if tag.side[0] else 0.33)
    return [_Text(tag.net, place, tag.side[0], _GREY if tag.style == "name" else _INK)]


def _note_texts(symbol: Symbol, note: Note, letter: str) -> list[_Text]:
    lines = [
        _Text(
            note.name,
            (0, 0),
            0,
            _RED if note.is_flagged else _INK,
            is_bold=True,
            has_subscripts=True,
        ),
        _Text(note.size, (0, 0), 0),
        *(
            _Text(words, (0, 0), 0, _RED if note.is_flagged else _BLUE, has_subscripts=True)
            for words in note.readings
        ),
    ]
    lines = [line for line in lines if line.text]
    (x, y), (across, up) = symbol.centre, symbol.text_side
    gap = (
        0.2
        + (0 if symbol.gate else _HALF_WIDTH[letter])
        + (0.5 if symbol.shows_body else 0.35 * bool(across and up))
    )
    x += across * gap
    y += up * (gap + len(lines) * _LEADING / 2) + (len(lines) - 1) * _LEADING / 2
    return [
        line._replace(at=(x, y - row * _LEADING), lean=across) for row, line in enumerate(lines)
    ]
