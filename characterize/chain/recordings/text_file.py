"""Recordings as CSV: a column for each channel, and perhaps one for the time."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from characterize.chain.recordings.recording import block_length, numbered
from characterize.chain.recordings.stored import Column, Stored, volts_in
from characterize.inputs.csv_file import CsvFile, CsvRow, read_csv
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_WITH_UNIT = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|(?:_|/|\sin\s)\s*(\w+))")
_TIME_NAMES = ("t", "time", "times", "timestamp", "seconds")
_INDEX_NAMES = ("", "#", "n", "index", "sample", "samples")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3}
_SECONDS |= dict.fromkeys(("us", "µs", "μs"), 1e-6)


def open_csv(path: Path) -> Stored:
    table = read_csv(path)
    names = [_split(name) for name in table.header or numbered(table.width)]
    clock = next((i for i, (name, _) in enumerate(names) if name.lower() in _TIME_NAMES), None)
    samples, truncation = _whole_rows(table)
    notes, rate, skipped = [], None, {clock}
    if clock is not None:
        name, unit = names[clock]
        if unit and unit.lower() not in _SECONDS:
            raise table.where(None, clock).error("expected a time in s, ms or us")
        if not unit and name.lower() != "seconds":
            notes.append(f"the column {name!r} has no unit, and is read as seconds")
        rate = _rate(table, clock, samples) / _SECONDS[unit.lower() or "s"]
    if table.header and table.width > 1 and names[0][0].lower() in _INDEX_NAMES:
        skipped.add(0)
        notes.append("the first column is read as a row number, and left out")
    if not table.header and table.width > 1 and _counts_up(table):
        raise InputError(
            f"{path}: the first column rises evenly, as a time or a row number does; "
            "add a header that names the columns, such as time_s,ch1_uV"
        )
    kept = [i for i in range(table.width) if i not in skipped]

    def read(rows: list[int]) -> Iterator[Real]:
        lines, columns = islice(table, samples), [kept[row] for row in rows]
        while part := list(islice(lines, block_length(len(rows)) // 4)):
            yield np.array([[_value(table, line, i) for i in columns] for line in part]).T

    columns = tuple(Column(names[i][0] or f"column {i + 1}", rate, names[i][1]) for i in kept)
    return Stored(columns, lambda _: samples, read, tuple(notes), truncation)


def _split(heading: str) -> tuple[str, str]:
    """The name and the unit in `C3 (uV)`, `C3 [uV]`, `C3_uV` or `C3/uV`."""
    heading = heading.removeprefix("'").lstrip("# ")
    found = _WITH_UNIT.fullmatch(heading)
    if found and found[4] and not (volts_in(found[4]) or found[4].lower() in _SECONDS):
        found = re.fullmatch(r"(.*)_()()([nuµμm]?v)", heading, re.IGNORECASE)
    return (found[1], (found[2] or found[3] or found[4] or "").strip()) if found else (heading, "")


def _whole_rows(table: CsvFile) -> tuple[int, str]:
    count, before, last = 0, None, None
    for row in table:
        count, before, last = count + 1, last, row
    if before and before.cells[-1] and last and not last.cells[-1]:
        return count - 1, f"its last row, line {last.line}, is cut short"
    return count, ""


def _value(table: CsvFile, row: CsvRow, column: int) -> float:
    cell = row.cells[column]
    if not cell or cell.lower().lstrip("+-") in ("nan", "inf", "na", "#n/a"):
        raise table.where(row, column).error(
            f"the sample is {cell or 'missing'}; fill or cut the gap, or leave the channel out"
        )
    return table.number(row, column)


def _rate(table: CsvFile, column: int, samples: int) -> float:
    """Samples for each unit of the time column, whose steps must be even but for rounding."""
    first = previous = math.nan
    shortest, longest = (math.inf, 0), (-math.inf, 0)
    for row in islice(table, samples):
        now = _value(table, row, column)
        if math.isnan(first):
            first = now
        else:
            here = (now - previous, row.line)
            shortest, longest = min(shortest, here), max(longest, here)
        previous = now
    if samples < 2:
        raise InputError(f"{table.path}: expected two or more samples, got {samples}")
    mean = (previous - first) / (samples - 1)
    step, line = max(shortest, longest, key=lambda each: abs(each[0] - mean))
    if mean <= 0 or abs(step - mean) > 0.5 * mean:
        raise InputError(
            f"{table.path}:{line}: the time steps by {step:g} here and by {mean:g} on average; "
            "expected evenly spaced samples, with enough digits in the time"
        )
    return float(f"{1 / mean:.6g}")


def _counts_up(table: CsvFile) -> bool:
    steps = np.diff([_value(table, row, 0) for row in islice(table, 50)])
    return len(steps) > 2 and bool(steps.min() > 0.7 * steps.max() > 0)
