"""What `noise` returns: flat rows, and each element's share."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from characterize.periodic.results import Carrier
from characterize.report.tables import TextTable, format_quantity
from characterize.spice.results import Real
from characterize.testbenches.results import Axis
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LISTED = 10
#: A key's suffix, and the unit that the terminal shows. Longer suffixes come first.
_UNITS = {
    "_hz_per_v": "Hz/V", "_hz_per_a": "Hz/A", "_v_per_s": "V/s", "_a_per_s": "A/s",
    "_v_rthz": "V/√Hz", "_a_rthz": "A/√Hz", "_s_rthz": "s/√Hz", "_dbc_hz": "dBc/Hz",
    "_percent": "%", "_vrms": "Vrms", "_arms": "Arms", "_ohm": "Ω", "_deg": "°", "_db": "dB",
    "_hz": "Hz", "_v": "V", "_a": "A", "_s": "s",
}  # fmt: skip
#: The keys that have a table of their own, by its title. They hold for every frequency.
_APART = {
    "Oscillation": re.compile("carrier|amplitude|period_|tuning|jitter_error"),
    "Edge": re.compile("edge_(?!jitter_s_)|slope"),
    "Margin": re.compile("unity|phase_margin"),
    "Offset from mismatch": re.compile(".*offset"),
}
#: What a plot shows: the first of these that the rows have, with its label.
_PLOTTED = {
    "loop_gain_db": "Loop gain", "phase_noise_dbc_hz": "Phase noise",
    "edge_jitter_s_rthz": "Jitter", "input_v_rthz": "Noise at the input",
    "input_a_rthz": "Noise at the input", "output_v_rthz": "Noise at the output",
    "output_a_rthz": "Noise at the output",
}  # fmt: skip


@dataclass(frozen=True)
class NoiseResult:
    """A row for each frequency, or one for a band or a sample. Keys end in their SI unit.

    A sweep has those rows for each point, with its `status` and values. A point that failed has one
    row, with its `cause`.
    """

    title: str
    rows: list[dict[str, Any]]
    #: By element, the largest first: its percentage of the output's noise power in each row.
    shares: Mapping[str, Real]
    #: By cause, the largest first: what +1σ of it adds to the output. Empty without `offset`.
    offsets: Mapping[str, float]
    warnings: Sequence[str]
    #: Of one oscillator: its waveform and sensitivity function.
    carrier: Carrier | None = None
    #: The keys that name a sweep's point.
    swept: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every point was solved."""
        return all(row.get("status", "ok") == "ok" for row in self.rows)

    def to_pandas(self) -> "pd.DataFrame":
        """The rows as a frame."""
        import pandas as pd

        return pd.DataFrame(self.rows)

    def plot(self) -> "Figure":
        """The spectrum or loop gain, a line for each point, and an oscillator's sensitivity."""
        from characterize.api.spectra.plots import plot_spectra

        rows = [row for row in self.rows if "frequency_hz" in row]
        if not rows:
            raise InputError("only a spectrum can be plotted; give freq")
        key = next(key for key in _PLOTTED if key in rows[0])
        lines: dict[str, list[tuple[float, float]]] = {}
        for row in rows:
            name = ", ".join(f"{path} = {_value(row[path])}" for path in self.swept)
            lines.setdefault(name, []).append((row["frequency_hz"], row[key]))
        axis = Axis(_PLOTTED[key], _split(key)[1], log=key.endswith("_rthz"))
        unit = "A" if "amplitude_a" in rows[0] else "V"
        return plot_spectra(self.title, axis, lines, self.carrier, unit)

    def __str__(self) -> str:
        return "\n".join(table.to_terminal() for table in self._tables())

    def _repr_html_(self) -> str:
        from characterize.report.page import Page

        return Page("", "", self._tables()).to_fragment()

    def _tables(self) -> list[TextTable]:
        every = dict.fromkeys(key for row in self.rows for key in row)
        keys = [key for key in every if key not in self.swept and key not in ("status", "cause")]
        solved = [row for row in self.rows if "cause" not in row]
        firsts = list({tuple(row[p] for p in self.swept): row for row in solved}.values())
        apart = {title: list(filter(pattern.match, keys)) for title, pattern in _APART.items()}
        shares = [key for key in keys if key.startswith("share_")]
        own = [k for k in keys if k not in shares and not any(k in each for each in apart.values())]
        tables = [self._table(self.title, solved, own)] if solved else []
        if shares and self.swept:
            shares.sort(key=lambda key: -max(row.get(key, 0) for row in solved))
            shown = [*(key for key in own if key == "frequency_hz"), *shares[:_LISTED]]
            tables.append(self._table("Shares of the output's noise power", solved, shown))
        elif shares:
            tables.append(self._share_table())
        for title, some in apart.items():
            if some:
                place = 0 if title == "Oscillation" else len(tables)
                tables.insert(place, self._table(title, firsts, some))
        tables += [self._causes()] if self.offsets else []
        if failed := [row for row in self.rows if "cause" in row]:
            tables.append(self._table("Points that failed", failed, ["status", "cause"]))
        return tables

    def _table(
        self, title: str, rows: Sequence[Mapping[str, Any]], keys: Sequence[str]
    ) -> TextTable:
        cells = [
            [
                *(_value(row[path]) for path in self.swept),
                *(_cell(row.get(key), key) for key in keys),
            ]
            for row in rows
        ]
        names = (_split(key)[0].removeprefix("share ") for key in keys)
        return TextTable(title, [*self.swept, *names], cells)

    def _share_table(self) -> TextTable:
        names, rest = list(self.shares)[:_LISTED], list(self.shares.values())[_LISTED:]
        shown = {name: self.shares[name] for name in names}
        shown |= {f"{len(rest)} others": np.sum(rest, axis=0)} if rest else {}
        title = "Shares of the output's noise power"
        if len(self.rows) == 1:
            cells = [[name, f"{share[0]:.1f} %"] for name, share in shown.items()]
            return TextTable(title, ["element", "share"], cells)
        cells = [
            [engineering(row["frequency_hz"], "Hz"), *(f"{s[k]:.1f} %" for s in shown.values())]
            for k, row in enumerate(self.rows)
        ]
        return TextTable(title, ["frequency", *shown], cells)

    def _causes(self) -> TextTable:
        whole = sum(change**2 for change in self.offsets.values()) or math.inf
        shares = {name: 100 * change**2 / whole for name, change in self.offsets.items()}
        cells = [[name, f"{share:.1f} %"] for name, share in shares.items() if share >= 0.05]
        return TextTable(
            "Largest shares of the offset's variance", ["cause", "share"], cells[:_LISTED]
        )


def _split(key: str) -> tuple[str, str]:
    suffix = next((each for each in _UNITS if key.endswith(each)), "")
    return key.removesuffix(suffix).replace("_", " "), _UNITS.get(suffix, "")


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else engineering(value, "", 6).replace(" ", "")


def _cell(value: float | str | None, key: str) -> str:
    unit = _split(key)[1]
    if value is None or isinstance(value, str):
        return value or ""
    if unit in ("%", "°", "dB", "dBc/Hz"):
        return f"{round(value, 2) + 0.0:.2f}{unit if unit == '°' else f' {unit}'}"
    return format_quantity(value, unit, 5 if key == "carrier_hz" else 4)
