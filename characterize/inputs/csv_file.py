"""CSV as people save it: a title above the header, empty rows, semicolons and decimal commas."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from characterize.inputs.text import read_lines
from pyspice_cells.errors import InputError

_SAMPLE = 400  # lines that tell the file's dialect
_SEPARATORS = "\t;,| "  # the first wins a tie
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?\s*[^\d\s]{0,5}|[-+]?(?i:nan|inf)")
_DIGITS = re.compile(r"([-+−]?)([\d.,'’\s]*\d)(.*)", re.DOTALL)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or one and a bit
_SPLIT_NUMBER = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*[^\d\s,]{0,5}")


class CsvRow(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class CsvFile:
    """Iterate it for the rows under the header. Each pass reads the file again, row by row."""

    path: Path
    #: The columns' names, trimmed. Empty if the file starts with numbers.
    header: tuple[str, ...]
    #: The line of the header, or of the last title above a table that has none, or 0.
    header_line: int
    width: int
    separator: str
    #: The decimal mark, or "" if the file does not show it.
    decimal: str
    #: The cells of a second header row, if one was looked for and gives the columns' units.
    units: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[CsvRow]:
        """Rows that hold something, each `width` trimmed cells long."""
        for row in _rows(read_lines(self.path), self.separator, self.path):
            if row.line <= self.header_line:
                continue
            if len(row.cells) > self.width:
                raise self.where(row).error(
                    f"expected {self.width} columns, got {len(row.cells)}. "
                    "A value that holds the separator needs quotes"
                )
            row.cells.extend([""] * (self.width - len(row.cells)))
            yield row

    def where(self, row: CsvRow | None = None, column: int | None = None) -> Where:
        """The place of a cell, of a row, or of the header."""
        place = Where(f"{self.path}:{row.line if row else self.header_line or 1}")
        if column is None:
            return place
        return place / (self.header[column] if self.header else f"column {column + 1}")

    def text(self, row: CsvRow, column: int) -> str:
        """A cell. If it is a number, it comes with a decimal point and no digit grouping."""
        cell = row.cells[column]
        found = _DIGITS.fullmatch(cell) if _NUMERIC.fullmatch(cell.replace("’", "'")) else None
        if not found:
            return cell
        sign, digits, rest = found.groups()
        if _EITHER.fullmatch(digits):
            if digits[-4] != (self.decimal or "."):
                raise self.where(row, column).error(
                    f"{cell!r} could be {digits[:-4]}{digits[-3:]} or {digits[:-4]}.{digits[-3:]}; "
                    "save the file without thousands separators"
                )
        elif grouped := _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        return sign.replace("−", "-") + digits.replace(",", ".") + rest

    def number(self, row: CsvRow, column: int, unit: str = "") -> float:
        """A cell's SI value. It may carry a prefix and `unit`: `1,5 µA`."""
        cell = row.cells[column]
        if self.decimal == "." and cell[-1:].isdigit() and "_" not in cell:
            try:
                return float(cell)  # long recordings spend their time here
            except ValueError:
                pass
        text = self.text(row, column)
        with self.where(row, column).blamed():
            return parse_quantity(text, unit)


def read_csv(
    path: Path, columns: Collection[str] = (), is_unit: Callable[[str], bool] | None = None
) -> CsvFile:
    """Find a file's dialect and header. A row that names one of `columns` is the header.

    With `is_unit`, a row of units may stand between the names and the data, and as the columns
    are then read by their place, their names may repeat.
    """
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: expected a CSV file, not a folder or a pipe")
    lines = list(islice(read_lines(path), _SAMPLE))
    separator = _separator(lines, path)
    rows = list(_rows(lines, separator, path))
    if not rows:
        raise InputError(f"{path}: the file holds no rows")
    header, first = _header(rows, {name.lower() for name in columns})
    data = rows[first:]
    units: tuple[str, ...] = ()
    if is_unit and first > 1 and any(map(is_unit, rows[first - 1].cells)):
        upper = rows[first - 2]
        is_wide = len(upper.cells) >= max(_commonest_width(rows), len(rows[first - 1].cells))
        is_title = len(upper.cells) == 1 and upper.line + 1 < rows[first - 1].line
        if is_wide and not is_title and not all(map(_NUMERIC.fullmatch, upper.cells[1:] or [""])):
            header, units = upper, tuple(rows[first - 1].cells)
    names = tuple(header.cells) if header else ()
    above = rows[first - 1].line if first else 0
    for name, count in Counter(name.lower() for name in names if name).items():
        if count > 1 and not is_unit:
            raise InputError(f"{path}:{above}: two columns are named {name!r}")
    width = len(names) or _commonest_width(data)
    return CsvFile(path, names, above, width, separator, _decimal_mark(data, separator), units)


def _rows(lines: Iterable[str], separator: str, path: Path) -> Iterator[CsvRow]:
    """Rows without their trailing empty cells. Empty rows and comments are left out."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and "".join(cells).strip(",;") and not _is_comment(cells[0], reader.line_num):
                yield CsvRow(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: not valid CSV: {error}") from None


def _is_comment(cell: str, line: int) -> bool:
    if line == 1 and cell.lower().startswith("sep="):
        return True
    return cell[:1] == "#" and not re.fullmatch(r"#|#N/A|#[A-Z/0]+[!?]", cell)  # Excel's errors


def _separator(lines: list[str], path: Path) -> str:
    if lines and (declared := re.fullmatch(r'(?i)"?sep=([^\w\n"])"?\n?', lines[0])):
        return declared[1]

    def score(separator: str) -> tuple[int, int]:
        """Rows that split evenly, and the share of them in which a number then stands alone."""
        rows = list(_rows(lines, separator, path))
        split = [row for row in rows if len(row.cells) > 1]
        numeric = sum(any(map(_NUMERIC.fullmatch, row.cells)) for row in split)
        return (numeric, len(split)) if 2 * len(split) >= len(rows) or numeric else (0, 0)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    most = max(numeric for numeric, _ in scores.values())
    # A tab or a semicolon is never part of a number, as a comma or a space can be.
    for separator in "\t;|":
        if scores[separator][1] and 2 * scores[separator][0] >= most:
            return separator
    if scores[","][1]:
        return ";" if _is_one_column(list(_rows(lines, ",", path)), path) else ","
    for separator in "\t;,":  # the columns after the first may all be empty
        if any(line.rstrip("\n").endswith(separator) for line in lines[1:]):
            return separator
    spaced = [row.cells for row in _rows(lines, " ", path)][-1:]
    return " " if spaced and len(spaced[0]) > 1 and all(map(_NUMERIC.fullmatch, spaced[0])) else ";"


def _is_one_column(rows: list[CsvRow], path: Path) -> bool:
    """Whether the commas are decimal marks in a file of one column."""
    header, first = _header(rows, set())
    data = rows[first:]
    if not data or not all(_SPLIT_NUMBER.fullmatch(",".join(row.cells)) for row in data):
        return False
    if first:
        return not header or len(header.cells) == 1
    if any(re.match(r"-0,|.*,0\d|.*,\d+[eE]", ",".join(row.cells)) for row in data):
        return True
    raise InputError(
        f"{path}:{data[0].line}: {','.join(data[0].cells)!r} could be one number or two; "
        "add a header that names the columns"
    )


def _header(rows: list[CsvRow], columns: set[str]) -> tuple[CsvRow | None, int]:
    """The header, and the index of the first row of data."""
    width = _commonest_width(rows)
    named = [sum(cell.lower() in columns for cell in row.cells) for row in rows]
    if any(named):
        index = named.index(max(named))
        return rows[index], index + 1
    for index, row in enumerate(rows):
        numbers = [bool(_NUMERIC.fullmatch(cell)) for cell in row.cells]
        # `Rate, 1000` above a table belongs to its title if a row of names follows.
        if any(numbers) and (all(numbers) or not _names_follow(rows[index + 1 :], width)):
            above = rows[index - 1] if index else None
            fits = above and len(above.cells) >= max(len(row.cells), width)
            return (above if fits else None), index
    index = next(i for i, row in enumerate(rows) if len(row.cells) >= width)
    return rows[index], index + 1


def _names_follow(rows: list[CsvRow], width: int) -> bool:
    return any(
        len(row.cells) >= width and not any(map(_NUMERIC.fullmatch, row.cells))
        for row in rows[:-1][:20]
    )


def _commonest_width(rows: list[CsvRow]) -> int:
    """Of the last rows, as titles come first. The wider wins a tie."""
    counts = Counter(len(row.cells) for row in rows[len(rows) // 2 :])
    return max(counts, key=lambda width: (counts[width], width))


def _decimal_mark(rows: list[CsvRow], separator: str) -> str:
    marks = set()
    for cell in (cell for row in rows for cell in row.cells if _NUMERIC.fullmatch(cell)):
        digits = found[2] if (found := _DIGITS.fullmatch(cell)) else ""
        last = re.search(r"([.,])\d+$", digits)
        if last and digits.count(last[1]) == 1 and not _EITHER.fullmatch(digits):
            marks.add(last[1])
    if marks:
        return marks.pop() if len(marks) == 1 else ""
    commas = any("," in cell for row in rows for cell in row.cells if _NUMERIC.fullmatch(cell))
    if not commas:
        return "."
    return "," if separator == ";" else ""
