"""Recordings as CSV or as OpenBCI's text: a column for each channel, and perhaps the time."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from characterize.chain.recordings.recording import block_length, numbered
from characterize.chain.recordings.stored import Column, Stored, volts_in
from characterize.inputs.csv_file import CsvFile, CsvRow, read_csv
from characterize.inputs.text import read_lines
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_WITH_UNIT = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|(?:_|/|\sin\s)\s*(\w+))")
_TIME_NAMES = ("t", "time", "times", "timestamp", "seconds")
_INDEX_NAMES = ("", "#", "n", "index", "sample", "samples")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3}
_SECONDS |= dict.fromkeys(("us", "µs", "μs"), 1e-6)
_NO_UNITS, _BRACKETS = ("counts", "lsb", "a.u."), "()[] "
_EXG = re.compile(r"(?i)EXG\s+Channel\s+\d+")
_STATED_RATE = re.compile(
    r"(?i)\b(?:sampl(?:e|ing)[\s_]+(?:rate|frequency)|fs)[\s=:,;\"]+(\d+(?:[.,]\d+)?)\s*(k?)Hz"
)


def open_csv(path: Path) -> Stored:
    table = read_csv(path, is_unit=_is_unit)
    title = "".join(islice(read_lines(path), table.header_line))
    stated = _STATED_RATE.search(title)
    rate = float(stated[1].replace(",", ".")) * (1e3 if stated[2] else 1) if stated else None
    samples, truncation = _whole_rows(table)
    if "openbci" in title.lower() or any(map(_EXG.fullmatch, table.header)):
        columns, notes = _openbci_columns(table, title, rate), _lost_packets(table, samples)
    else:
        columns, notes = _columns(table, samples, rate)
    kept, source = list(columns), replace(table, path=path.resolve())

    def read(rows: list[int]) -> Iterator[Real]:
        lines, wanted = islice(source, samples), [kept[row] for row in rows]
        while part := list(islice(lines, block_length(len(rows)) // 4)):
            yield _numbers(table, part, wanted).T

    def gap(row: int, sample: int) -> InputError:
        return _missing(table, next(islice(table, sample, None)), kept[row])

    return Stored(tuple(columns.values()), lambda _: samples, read, tuple(notes), truncation, gap)


def _columns(
    table: CsvFile, samples: int, rate: float | None
) -> tuple[dict[int, Column], list[str]]:
    """The signals by their place in the table, and what was assumed."""
    names = [_split(name) for name in table.header or numbered(table.width)]
    for i, unit in enumerate(table.units):
        names[i] = names[i][0], unit.strip(_BRACKETS) or names[i][1]
    clock = next((i for i, (name, _) in enumerate(names) if name.lower() in _TIME_NAMES), None)
    if clock is None and names[0][1].lower() in _SECONDS:
        clock = 0
    notes, skipped = [], {clock}
    if clock is not None:
        name, unit = names[clock]
        if unit and unit.lower() not in _SECONDS:
            raise table.where(None, clock).error("expected a time in s, ms or us")
        if not unit and name.lower() != "seconds":
            notes.append(f"the column {name!r} has no unit, and is read as seconds")
        rate = _rate(table, clock, samples) / _SECONDS[unit.lower() or "s"]
    if table.header and table.width > 1 and clock != 0 and names[0][0].lower() in _INDEX_NAMES:
        skipped.add(0)
        notes.append("the first column is read as a row number, and left out")
    if not table.header and table.width > 1 and _counts_up(table):
        raise InputError(
            f"{table.path}: the first column rises evenly, as a time or a row number does; "
            "add a header that names the columns, such as time_s,ch1_uV"
        )
    kept = (i for i in range(table.width) if i not in skipped)
    return {i: Column(names[i][0] or f"column {i + 1}", rate, names[i][1]) for i in kept}, notes


def _openbci_columns(table: CsvFile, title: str, rate: float | None) -> dict[int, Column]:
    """In microvolts. Older files have no header: their channels follow the sample's index."""
    labels = {i: name for i, name in enumerate(table.header) if _EXG.fullmatch(name)}
    count = re.search(r"(?i)number of channels\W+(\d+)", title)
    if not labels and count and int(count[1]) < table.width:
        labels = {i + 1: f"EXG Channel {i}" for i in range(int(count[1]))}
    if not labels:
        raise InputError(
            f"{table.path}: expected columns named as EXG Channel 0, or a line above the data "
            "such as %Number of channels = 8"
        )
    return {i: Column(label, rate, "uV") for i, label in labels.items()}


def _lost_packets(table: CsvFile, samples: int) -> list[str]:
    """The board's index counts up by a fixed step, and wraps."""
    if table.header and "index" not in table.header[0].lower():
        return []
    indices = (_value(table, row, 0) for row in islice(table, samples))
    steps = Counter(after - before for before, after in pairwise(indices) if after > before)
    jumps = steps.total() - max(steps.values(), default=0)
    return [f"the sample index jumps {jumps} times; the lost samples are not filled in"] * (
        jumps > 0
    )


def _is_unit(cell: str) -> bool:
    unit = cell.strip(_BRACKETS).lower()
    return bool(volts_in(unit)) or unit in (*_SECONDS.keys() - {"seconds"}, *_NO_UNITS)


def _numbers(table: CsvFile, rows: list[CsvRow], columns: list[int]) -> Real:
    """Of shape (rows, columns). A missing sample is NaN."""
    if table.decimal == ".":
        with suppress(ValueError):  # long recordings spend their time here
            return np.array([[row.cells[i] for i in columns] for row in rows], float)
    return np.array([
        [math.nan if _is_missing(row.cells[i]) else table.number(row, i) for i in columns]
        for row in rows
    ])  # fmt: skip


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


def _is_missing(cell: str) -> bool:
    return cell.lower().lstrip("+-") in ("", "nan", "inf", "na", "#n/a")


def _missing(table: CsvFile, row: CsvRow, column: int) -> InputError:
    return table.where(row, column).error(
        f"the sample is {row.cells[column] or 'missing'}; fill or cut the gap, or leave the "
        "channel out"
    )


def _value(table: CsvFile, row: CsvRow, column: int) -> float:
    if _is_missing(row.cells[column]):
        raise _missing(table, row, column)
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
