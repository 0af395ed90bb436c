"""The values that a parameter steps through: `50u:200u:16`, `1:1k:4:log`, `a,b,c` or `±10%`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from characterize.inputs.csv_file import read_csv
from characterize.inputs.fields import convert, is_whole, unit_of
from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from characterize.study.design.model import Design
from pyspice_cells.units import Count

_FORMS = "expected FROM:TO:COUNT, FROM:TO:COUNT:log, or a list such as 1u,2u,5u"
_RELATIVE = re.compile(r"([-+−][\d.,]+|0)\s*%")


@dataclass(frozen=True)
class Range:
    """Holds no list, so that a study too large to run is counted without being built."""

    first: float
    last: float
    count: int
    log: bool
    whole: bool

    def __iter__(self) -> Iterator[float]:
        return map(self.__getitem__, range(self.count))

    def __getitem__(self, index: int) -> float:
        share = index / max(self.count - 1, 1)
        if self.log:
            value = self.first * (self.last / self.first) ** share
        else:
            value = self.first * (1 - share) + self.last * share
        return round(value) if self.whole else _tidy(value)


Sweep = Range | tuple[Any, ...]


def sweep_length(sweep: Sweep) -> int:
    return sweep.count if isinstance(sweep, Range) else len(sweep)


def parse_sweep(design: Design, path: str, spec: Any, where: Where) -> Sweep:
    """A signed percentage, or 0%, is a change from the design's own value."""
    with where.blamed():
        design.annotation(path)
    if isinstance(spec, str) and ":" in spec:
        return _range(design, path, spec, where)
    if isinstance(spec, str):
        spec = [item.strip() for item in spec.split(";" if ";" in spec else ",")]
    items = []
    for item in spec if isinstance(spec, Iterable) else [spec]:
        if isinstance(item, str) and item.startswith("±"):
            items += [f"-{item[1:]}", "0%", f"+{item[1:]}"]
        else:
            items.append(item.item() if hasattr(item, "dtype") else item)
    if not items:
        raise (where / path).error(f"{_FORMS}; got an empty list")
    return tuple(_value(design, path, item, where) for item in items)


def read_points(design: Design, path: Path, most: int) -> list[dict[str, Any]]:
    """A CSV file with a column for each parameter. An empty cell keeps the design's value."""
    own = design.values()
    file = read_csv(path, own)
    if not file.header:
        raise file.where().error("expected a header that names parameters, such as m1.w,m1.l")
    columns = [name.lower() for name in file.header]
    with file.where().blamed():
        for name in columns:
            design.annotation(name)
    points: list[dict[str, Any]] = []
    for row in file:
        if len(points) == most:
            raise file.where(row).error(f"a study may have up to {most:,} points")
        points.append({
            name: _value(design, name, file.text(row, i), file.where(row)) if row.cells[i]
            else own[name]
            for i, name in enumerate(columns)
        })  # fmt: skip
    if not points:
        raise file.where().error("expected a row for each point under the header; there is none")
    return points


def _range(design: Design, path: str, spec: str, where: Where) -> Range:
    words, place = [word.strip() for word in spec.split(":")], where / path
    annotation, spacing = design.annotation(path), [word.lower() for word in words[3:]]
    if len(words) < 3 or spacing not in ([], ["lin"], ["log"]):
        raise place.error(f"{_FORMS}; got {spec!r}")
    if not unit_of(annotation):
        raise place.error(f"it is not a number, so expected a list such as a,b; got {spec!r}")
    first, last = (_value(design, path, word, where) for word in words[:2])
    count = convert(Count, words[2], place / "COUNT")
    if count == 1 and first != last:
        raise place.error(f"expected a COUNT of 2 or more, to reach both ends; got {spec!r}")
    if spacing == ["log"] and first * last <= 0:
        raise place.error(f"a logarithmic sweep cannot reach or cross zero; got {spec!r}")
    return Range(first, last, count, spacing == ["log"], is_whole(annotation))


def _value(design: Design, path: str, item: Any, where: Where) -> Any:
    if isinstance(item, str) and _RELATIVE.fullmatch(item.strip()):
        own = design.values()[path]
        if isinstance(own, bool) or not isinstance(own, int | float):
            raise (where / path).error(f"{item} of what? The design gives no number for it")
        with (where / path).blamed():
            item = _tidy(own * (1 + parse_quantity(item, "")))
    value = design.parse_value(path, item, where)
    if path == "corner":
        with where.blamed():
            design.technology.at(value)
    return value


def _tidy(value: float) -> float:
    """60u from a sweep is then the 60u that a person types, and shares its cache entry."""
    return float(f"{value:.12g}")
