"""Tables as text: for a terminal, Markdown, CSV and LaTeX. Users' text stays text in each."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from characterize.benches.findings import metric_unit
from pyspice_cells.units import engineering

_NO_PREFIX = ("dB", "%", "%/V", "°", "°C", "")
_NUMERIC = re.compile(r"[-+−≥≤<>]? ?\d")
_MARKDOWN = re.compile(r"([\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_]))")
_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "µ": r"$\mu$", "Ω": r"$\Omega$", "°": r"$^\circ$", "√": r"$\surd$", "²": "$^2$",
    "×": r"$\times$", "−": "$-$", "±": r"$\pm$", "≥": r"$\geq$", "≤": r"$\leq$", "σ": r"$\sigma$",
    "–": "--", "τ": r"$\tau$", "Γ": r"$\Gamma$", **{c: f"\\{c}" for c in "&%$#_{}"},
}  # fmt: skip


def format_value(key: str, value: Any, digits: int = 3) -> str:
    """A value with the unit that its key implies: `2.31 µVrms`. A missing one is a dash."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    unit = metric_unit(key)
    if unit == "m²":
        return f"{value * 1e6:.{digits}g} mm²"
    if unit not in _NO_PREFIX:
        return engineering(value, unit, digits)
    whole = isinstance(value, int) or 10**digits - 0.5 <= abs(value) < 1e7
    number = f"{value:.0f}" if whole else f"{value:.{digits}g}"
    return f"{number}{'' if unit in ('', '°') else ' '}{unit}"


def plain(text: str) -> str:
    """One line, with no control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\1", plain(text))


def csv_text(value: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula. Numbers pass unchanged."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def to_csv(rows: Sequence[Mapping[str, Any]], digits: int = 6) -> str:
    """Flat rows in SI units."""
    out = io.StringIO()
    keys = list({key: None for row in rows for key in row})
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(csv_text, keys))
    for row in rows:
        values = (row.get(key) for key in keys)
        writer.writerow(f"{v:.{digits}g}" if isinstance(v, float) else csv_text(v) for v in values)
    return out.getvalue()


@dataclass(frozen=True)
class TextTable:
    """Formatted cells. Columns of numbers are aligned right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    @classmethod
    def from_rows(cls, title: str, rows: Sequence[Mapping[str, Any]]) -> "TextTable":
        """From flat rows whose keys end in their unit."""
        keys = list({key: None for row in rows for key in row})
        return cls(title, keys, [[format_value(key, row.get(key)) for key in keys] for row in rows])

    @property
    def numeric(self) -> list[bool]:
        columns = [[row[i] for row in self.rows] for i in range(len(self.header))]
        return [
            any(map(_NUMERIC.match, cells))
            and all(_NUMERIC.match(c) and len(c) < 24 for c in cells if c not in ("", "–"))
            for cells in columns
        ]

    def to_terminal(self) -> str:
        """Aligned columns that are never cut, as a cut number would be a wrong one."""
        lines = [list(map(plain, row)) for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["─" * width for width in widths])
        aligns = [str.rjust if numeric else str.ljust for numeric in self.numeric]
        body = (
            "  ".join(f(c, w) for f, c, w in zip(aligns, line, widths, strict=True)).rstrip()
            for line in lines
        )
        return "\n".join([*filter(None, [plain(self.title)]), *body, *map(plain, self.notes), ""])

    def to_markdown(self) -> str:
        lines = [list(map(markdown_text, row)) for row in (self.header, *self.rows)]
        lines.insert(1, ["--:" if numeric else "---" for numeric in self.numeric])
        table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return "\n\n".join([table, *map(markdown_text, self.notes)]) + "\n"

    def to_latex(self) -> str:
        """A `table` float that needs the booktabs package."""

        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        columns = "".join("r" if numeric else "l" for numeric in self.numeric)
        return "\n".join([
            r"\begin{table*}", r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{_latex(self.title)}}}",
            rf"\begin{{tabular}}{{{columns}}}", r"\toprule", line(self.header), r"\midrule",
            *map(line, self.rows), r"\bottomrule", r"\end{tabular}",
            *(rf"\par\smallskip {_latex(note)}" for note in self.notes),
            r"\end{table*}", "",
        ])  # fmt: skip


def _latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in plain(text))
