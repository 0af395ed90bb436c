"""Fits tables and sentences to the terminal. Nothing is cut, as a cut number would be wrong."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

_GAP = 2
_NARROWEST_TEXT = 24


def terminal_width() -> int:
    """A pipe or a file has no edge, unless COLUMNS gives it one."""
    is_bounded = sys.stdout.isatty() or os.environ.get("COLUMNS", "").isdigit()
    return max(shutil.get_terminal_size().columns, 40) if is_bounded else sys.maxsize


def fit_text(text: str) -> str:
    return "\n".join(_wrapped(text, terminal_width()))


def fit_table(lines: Sequence[Sequence[str]], numeric: Sequence[bool]) -> Iterator[str]:
    """Long text wraps. Columns that still do not fit go below, beside the first column again."""
    room, columns = terminal_width(), list(zip(*lines, strict=True))
    widths = [max(map(len, column)) for column in columns]
    excess = sum(widths) + _GAP * (len(widths) - 1) - room
    for k in sorted(range(len(widths)), key=lambda k: -widths[k]):
        if excess > 0 and not numeric[k]:
            least = max(
                _NARROWEST_TEXT, *(len(word) for c in columns[k] for word in c.split() or [""])
            )
            given = max(0, min(excess, widths[k] - least))
            widths[k], excess = widths[k] - given, excess - given
    parts = [[0]]
    for k in range(1, len(widths)):
        if len(parts[-1]) > 1 and sum(widths[j] + _GAP for j in parts[-1]) + widths[k] > room:
            parts.append([0])
        parts[-1].append(k)
    for number, part in enumerate(parts):
        yield from [""] * bool(number)
        for line in (lines[0], ["─" * width for width in widths], *lines[1:]):
            for cells in zip_longest(*(_wrapped(line[k], widths[k]) for k in part), fillvalue=""):
                aligned = (
                    cell.rjust(widths[k]) if numeric[k] else cell.ljust(widths[k])
                    for k, cell in zip(part, cells, strict=True)
                )
                yield (" " * _GAP).join(aligned).rstrip()


def _wrapped(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
