"""Tables as text: for a terminal, Markdown, CSV and LaTeX. Users' text stays text in each."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from characterize.report.terminal import fit_table, fit_text
from characterize.testbenches.results import metric_unit, without_unit
from pyspice_cells.units import engineering

_NO_PREFIX = ("dB", "%", "%/V", "ppm/K", "°", "°C", "")
_NUMERIC = re.compile(r"[-+−≥≤<>]? ?\d")
_MARKDOWN = re.compile(r"([\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_]))")
_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "µ": r"$\mu$", "Ω": r"$\Omega$", "°": r"$^\circ$", "√": r"$\surd$", "²": "$^2$",
    "×": r"$\times$", "−": "$-$", "±": r"$\pm$", "≥": r"$\geq$", "≤": r"$\leq$", "σ": r"$\sigma$",
    "–": "--", "τ": r"$\tau$", "Γ": r"$\Gamma$", **{c: f"\\{c}" for c in "&%$#_{}"},
}  # fmt: skip


def format_value(key: str, value: Any, digits: int = 3) -> str:
    """A value with the unit that its key implies: `2.31 µVrms`."""
    return format_quantity(value, metric_unit(key), digits)


def format_quantity(value: Any, unit: str, digits: int = 3) -> str:
    """A missing value is a dash."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if unit == "m²":
        return f"{value * 1e6:.{digits}g} mm²"
    if unit not in _NO_PREFIX:
        return engineering(value, unit, digits)
    if unit == "dB" and digits == 3 and abs(value) >= 1:
        return f"{value:.1f} dB"
    whole = isinstance(value, int) or 10**digits - 0.5 <= abs(value) < 1e7
    number = f"{value:.0f}" if whole else f"{value:.{digits}g}"
    return f"{number}{'' if unit in ('', '°') else ' '}{unit}"


def column_title(key: str) -> str:
    """A key without its unit, which the cells show: `share` for `share_percent`."""
    return without_unit(key).replace("_", " ")


def one_line(text: str) -> str:
    """With a space for each control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def plain(text: str) -> str:
    """One line, with single spaces."""
    return " ".join(one_line(text).split())


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\1", plain(text))


def csv_text(value: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula. Numbers pass unchanged."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def to_csv(rows: Sequence[Mapping[str, Any]], digits: int | None = 6) -> str:
    """Flat rows in SI units. With no `digits`, numbers read back exactly."""
    out = io.StringIO()
    keys = list({key: None for row in rows for key in row})
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(csv_text, keys))
    for row in rows:
        values = (row.get(key) for key in keys)
        writer.writerow(
            f"{v:.{digits}g}" if digits and isinstance(v, float) else csv_text(v) for v in values
        )
    return out.getvalue()


@dataclass(frozen=True)
class TextTable:
    """Formatted cells. Columns of numbers are aligned right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    #: For each row, the folder of the page that its first cell links to.
    links: Sequence[str] = ()

    @classmethod
    def from_rows(cls, title: str, rows: Sequence[Mapping[str, Any]]) -> "TextTable":
        """From flat rows whose keys end in their unit."""
        keys = list({key: None for row in rows for key in row})
        cells = [[format_value(key, row.get(key)) for key in keys] for row in rows]
        return cls(title, [column_title(key) for key in keys], cells)

    def without_empty_columns(self) -> "TextTable":
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, header=[self.header[i] for i in kept], rows=rows)

    @property
    def numeric(self) -> list[bool]:
        columns = [[row[i] for row in self.rows] for i in range(len(self.header))]
        return [
            any(map(_NUMERIC.match, cells))
            and all(_NUMERIC.match(c) and len(c) < 24 for c in cells if c not in ("", "–"))
            for cells in columns
        ]

    def to_terminal(self) -> str:
        """Aligned columns that fit the terminal, if there is one."""
        lines = [list(map(plain, row)) for row in (self.header, *self.rows)]
        texts = [plain(self.title), *map(plain, self.notes)]
        title, *notes = (fit_text(text) for text in texts)
        return "\n".join([*filter(None, [title]), *fit_table(lines, self.numeric), *notes, ""])

    def to_markdown(self) -> str:
        lines = [list(map(markdown_text, row)) for row in (self.header, *self.rows)]
        for line, folder in zip(lines[1:], self.links, strict=False):
            line[0] = f"[{line[0]}]({folder}/README.md)"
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
