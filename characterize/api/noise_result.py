"""What `noise` returns: flat rows, and each element's share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from characterize.measure.noise import band_power
from characterize.periodic.question import Answer, Question
from characterize.periodic.results import Offset, SampledNoise, Spectrum
from characterize.report.tables import TextTable, format_quantity
from characterize.spice.results import Real
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TRUSTED_ERROR = 0.03
_LISTED = 10
#: A key's suffix, and the unit that the terminal shows. Longer suffixes come first.
_UNITS = {
    "_v_rthz": "V/√Hz", "_a_rthz": "A/√Hz", "_percent": "%", "_vrms": "Vrms", "_arms": "Arms",
    "_ohm": "Ω", "_deg": "°", "_hz": "Hz", "_v": "V", "_a": "A", "_s": "s",
}  # fmt: skip

_Columns = dict[str, Any]


@dataclass(frozen=True)
class NoiseResult:
    """A row for each frequency, or one for a band or a sample. Keys end in their SI unit."""

    title: str
    rows: list[dict[str, float]]
    #: By element, the largest first: its percentage of the output's noise power in each row.
    shares: Mapping[str, Real]
    #: By cause, the largest first: what +1σ of it adds to the output. Empty without `offset`.
    offsets: Mapping[str, float]
    warnings: Sequence[str]

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows)

    def plot(self) -> "Figure":
        """The density, referred to the input if there is one."""
        from characterize.report.plots import plot_curve

        keys = [key for key in self.rows[0] if key.endswith("_rthz") and "flicker" not in key]
        if not keys:
            raise InputError("only a spectrum can be plotted; give freq")
        hertz, density = (
            np.array([row[k] for row in self.rows]) for k in ("frequency_hz", keys[-1])
        )
        name, unit = _split(keys[-1])
        axes = Axis("Frequency", "Hz", log=True), Axis(f"Noise at the {name}", unit, log=True)
        return plot_curve(Curve(self.title, *axes, hertz, {name: density}))

    def __str__(self) -> str:
        keys = [key for key in self.rows[0] if not key.startswith("share_")]
        of_offset = [key for key in keys if "offset" in key]
        tables = [_table(self.title, self.rows, [key for key in keys if key not in of_offset])]
        if len(keys) < len(self.rows[0]):
            tables.append(self._share_table())
        if of_offset:
            tables += [_table("Offset from mismatch", self.rows[:1], of_offset), self._causes()]
        return "\n".join(table.to_terminal() for table in tables)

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


def noise_result(
    question: Question, found: Answer, notes: Sequence[str], *, in_band: bool, with_shares: bool
) -> NoiseResult:
    out = "a" if isinstance(question.output, str) and question.output.startswith("i(") else "v"
    into = "a" if any(name[0] == "i" for name in question.drive) else "v"
    if isinstance(found.noise, SampledNoise):
        columns, powers = _sample(found.noise, out, into)
    else:
        columns, powers = (_integrated if in_band else _densities)(found.noise, out, into)
    if found.impedance:
        ohms = found.impedance.value
        columns |= {"zin_ohm": np.abs(ohms), "zin_phase_deg": np.angle(ohms, deg=True)}
        columns["zin_error_percent"] = 100 * found.impedance.error
    if found.offset:
        columns |= _offset(found.offset, out, into)
    if not question.drive:
        referred = ("gain", "phase", "input", "offset_sigma")
        columns = {key: each for key, each in columns.items() if not key.startswith(referred)}
    shares = _percentages(question, powers)
    if with_shares:
        columns |= {f"share_{name}_percent": share for name, share in shares.items()}
    table = np.column_stack(np.broadcast_arrays(*columns.values()))
    rows = [dict(zip(columns, row, strict=True)) for row in table.tolist()]
    offsets = dict(found.offset.contributors) if found.offset else {}
    warnings = [*notes, *found.warnings, *_doubts(question, columns, shares)]
    return NoiseResult(_title(question), rows, shares, offsets, warnings)


def _densities(spectrum: Spectrum, out: str, into: str) -> tuple[_Columns, Mapping[str, Any]]:
    return {
        "frequency_hz": spectrum.frequency,
        "gain": np.abs(spectrum.gain),
        "phase_deg": np.angle(spectrum.gain, deg=True),
        f"output_{out}_rthz": np.sqrt(spectrum.output),
        f"output_flicker_{out}_rthz": np.sqrt(spectrum.flicker),
        f"input_{into}_rthz": np.sqrt(spectrum.input),
        "error_percent": 100 * spectrum.error,
    }, spectrum.shares


def _integrated(spectrum: Spectrum, out: str, into: str) -> tuple[_Columns, Mapping[str, Any]]:
    hertz = spectrum.frequency

    def power(density: Real, stride: int = 1) -> float:
        if not (density.any() and np.isfinite(density).all()):
            return float(density.sum())
        return band_power(hertz[::stride], density[::stride], hertz[0], hertz[-1])

    errors = [
        power(density * spectrum.error) / whole + abs(power(density, 2) / whole - 1) / 2
        for density in (spectrum.output, spectrum.input)
        if 0 < (whole := power(density)) < math.inf
    ]
    return {
        "f_low_hz": hertz[0],
        "f_high_hz": hertz[-1],
        f"output_{out}rms": math.sqrt(power(spectrum.output)),
        f"output_flicker_{out}rms": math.sqrt(power(spectrum.flicker)),
        f"input_{into}rms": math.sqrt(power(spectrum.input)),
        "error_percent": 100 * max(errors, default=0.0),
    }, {name: power(share) for name, share in spectrum.shares.items()}


def _sample(sample: SampledNoise, out: str, into: str) -> tuple[_Columns, Mapping[str, Any]]:
    return {
        "gain": abs(sample.gain),
        f"output_{out}rms": sample.output_vrms,
        f"output_flicker_{out}rms": sample.flicker_vrms,
        f"input_{into}rms": sample.input_vrms,
        "error_percent": 100 * sample.error,
    }, sample.shares


def _offset(offset: Offset, out: str, into: str) -> _Columns:
    return {
        f"output_offset_sigma_{out}": offset.output_sigma,
        f"offset_sigma_{into}": offset.input_sigma,
        "offset_error_percent": 100 * offset.error,
    }


def _percentages(question: Question, powers: Mapping[str, Any]) -> dict[str, Real]:
    labels = {part.name: part.label for part in question.deck.elements}
    if len(set(labels.values())) < len(labels):
        labels = {name: name for name in labels}
    heard = {name: np.atleast_1d(power) for name, power in powers.items() if np.any(power)}
    whole = np.maximum(sum(heard.values()), 1e-300)
    shares = {labels.get(name, name): 100 * power / whole for name, power in heard.items()}
    return dict(sorted(shares.items(), key=lambda item: -item[1].max()))


def _doubts(question: Question, columns: _Columns, shares: Mapping[str, Real]) -> list[str]:
    doubts = [
        f"the {key.removesuffix('error_percent').strip('_') or 'noise'} has a numerical error of "
        f"up to {np.max(each):.0f} %"
        for key, each in columns.items()
        if key.endswith("error_percent") and np.max(each) > 100 * _TRUSTED_ERROR
    ]
    if not shares:
        doubts.append("no noise reaches the output")
    if any(np.isinf(each).any() for key, each in columns.items() if key.startswith("input")):
        doubts.append("the input does not reach the output")
    cycles = question.hertz * question.period
    if ((np.abs(cycles - cycles.round()) < 1e-9 * cycles) & (cycles > 0.5)).any():
        doubts.append("on a harmonic of the clock, flicker noise from 0 Hz is left out")
    return doubts


def _title(question: Question) -> str:
    period = f"a period of {engineering(question.period, 's')}"
    if question.at is None:
        return (
            f"Noise in the steady state, with {period}"
            if question.period
            else "Noise at the bias point"
        )
    instant = f"Noise at {engineering(question.at, 's')}"
    return f"{instant} into {period}" if question.period else instant


def _split(key: str) -> tuple[str, str]:
    suffix = next((each for each in _UNITS if key.endswith(each)), "")
    return key.removesuffix(suffix).replace("_", " "), _UNITS.get(suffix, "")


def _table(title: str, rows: Sequence[Mapping[str, float]], keys: Sequence[str]) -> TextTable:
    def cell(value: float, unit: str) -> str:
        if unit in ("%", "°"):
            return f"{round(value, 2) + 0.0:.2f}{' %' if unit == '%' else unit}"
        return format_quantity(value, unit, 4)

    cells = [[cell(row[key], _split(key)[1]) for key in keys] for row in rows]
    return TextTable(title, [_split(key)[0] for key in keys], cells)
