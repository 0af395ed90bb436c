"""Opens a user's recording. Whatever the file does not say must be given; nothing is guessed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from characterize.chain.recordings.binary_files import open_npy, open_wav
from characterize.chain.recordings.edf_file import open_edf
from characterize.chain.recordings.recording import Recording
from characterize.chain.recordings.stored import Column, Stored, volts_in
from characterize.chain.recordings.text_file import open_csv
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.spice.results import Real
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Hertz, PositiveVolts, engineering

_READERS = {
    ".edf": open_edf, ".bdf": open_edf, ".npy": open_npy, ".wav": open_wav,
    ".csv": open_csv, ".tsv": open_csv, ".txt": open_csv,
}  # fmt: skip
#: A brain signal's swing lies far inside this range, in volts.
_PLAUSIBLE = (1e-7, 1.0)


def open_recording(
    path: str | PathLike[str],
    *,
    rate: float | str | None = None,
    unit: float | str | None = None,
    channels: str | Sequence[str | int] | None = None,
    seconds: float | None = None,
) -> Recording:
    """Check a file from end to end, and return it for streaming.

    `unit` is what a stored 1 stands for: `uV`, or `0.195uV` for counts. `channels` are labels,
    numbers from 1 or ranges such as `1-4`. `seconds` takes only the start.
    """
    path = Path(path)
    if path.suffix.lower() not in _READERS:
        raise InputError(f"{path}: expected a recording that ends in {', '.join(_READERS)}")
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    stored = _READERS[path.suffix.lower()](path)
    notes = list(stored.notes)
    with Where(str(path)).blamed():
        rows = _chosen(stored, channels) if channels else _usable(stored, notes)
        columns = [stored.columns[row] for row in rows]
        hertz, scales = _rate_and_scales(columns, rate, unit, notes)
        samples = _length(stored, rows[0], hertz, seconds)

    def read() -> Iterator[Real]:
        return (piece * scales[:, None] for piece in stored.read(rows))

    labels = tuple(column.label for column in columns)
    recording = Recording(str(path), hertz, labels, samples, read)
    return recording.with_notes(f"{path}: {note}" for note in notes + _inspect(recording))


def _chosen(stored: Stored, channels: str | Sequence[str | int]) -> list[int]:
    labels = [column.label.lower() for column in stored.columns]
    rows: list[int] = []
    for item in channels.split(",") if isinstance(channels, str) else channels:
        text = str(item).strip()
        if text.lower() in labels:
            rows.append(labels.index(text.lower()))
        elif found := re.fullmatch(r"(\d+)(?:\s*[-–:]\s*(\d+))?", text):
            first, last = int(found[1]), int(found[2] or found[1])
            if not 1 <= first <= last <= len(labels):
                raise InputError(f"--channels {text}: expected numbers from 1 to {len(labels)}")
            rows += range(first - 1, last)
        else:
            raise InputError(f"--channels: {unknown('channel', text, labels)}")
    if len({stored.columns[row].rate for row in rows}) > 1:
        raise InputError("--channels: these have different rates; choose channels of one rate")
    return rows


def _usable(stored: Stored, notes: list[str]) -> list[int]:
    """The voltages, if the file marks any, that have the commonest rate."""
    columns = stored.columns
    if not columns:
        raise InputError("the file holds no channel")
    rows = [i for i, each in enumerate(columns) if volts_in(each.unit)] or [*range(len(columns))]
    [(rate, _)] = Counter(columns[row].rate for row in rows).most_common(1)
    rows = [row for row in rows if columns[row].rate == rate]
    if others := [each.label for i, each in enumerate(columns) if i not in rows]:
        notes.append(f"left out, as not voltages or at another rate: {', '.join(others)}")
    return rows


def _rate_and_scales(
    columns: list[Column], rate: float | str | None, unit: float | str | None, notes: list[str]
) -> tuple[float, Real]:
    own_rate, own_scales = columns[0].rate, [volts_in(column.unit) for column in columns]
    missing = []
    if rate is None and not (own_rate and own_rate > 0):
        missing.append("its sampling rate; give it, as in --rate 1000")
    if unit is None and None in own_scales:
        written = columns[own_scales.index(None)].unit
        what = f"a unit of voltage, but {written!r}" if written else "its unit"
        missing.append(f"{what}; give what a stored 1 stands for, as in --unit uV or --unit 0.2uV")
    if missing:
        raise InputError(f"the file does not state {'. Nor '.join(missing)}")
    hertz = own_rate if rate is None else convert(Hertz, rate, Where("--rate"))
    assert hertz is not None
    if own_rate and abs(hertz / own_rate - 1) > 1e-4:
        notes.append(f"--rate {hertz:g} replaces the file's own {own_rate:g} Hz")
    if unit is None:
        return hertz, np.array(own_scales)
    scale = volts_in(str(unit)) or convert(PositiveVolts, unit, Where("--unit"))
    if any(own and own != scale for own in own_scales):
        notes.append(f"--unit {unit} replaces the file's own unit")
    return hertz, np.full(len(columns), scale)


def _length(stored: Stored, row: int, rate: float, seconds: float | None) -> int:
    whole = stored.length(row)
    wanted = None if seconds is None else round(seconds * rate)
    if stored.truncation and (wanted is None or wanted > whole):
        intact = np.floor(whole / rate * 1e3) / 1e3
        advice = f"; --duration {intact:.12g} runs the whole part" if intact else ""
        raise InputError(f"the file is truncated: {stored.truncation}{advice}")
    if not whole:
        raise InputError("the file holds no samples")
    return whole if wanted is None else min(whole, wanted)


def _inspect(recording: Recording) -> list[str]:
    """Refuse gaps before anything is simulated, and doubt a unit that makes no sense."""
    done, swing = 0, 0.0
    for block in recording.blocks():
        if not np.isfinite(block).all():
            sample, row = np.argwhere(~np.isfinite(block.T))[0]
            value = "NaN" if np.isnan(block[row, sample]) else "an infinite value"
            raise InputError(
                f"{recording.name}: {recording.labels[row]} holds {value} at sample "
                f"{done + sample} ({(done + sample) / recording.rate:g} s); "
                "fill or cut the gap, or leave the channel out with --channels"
            )
        done, swing = done + block.shape[1], max(swing, float(np.ptp(block, axis=1).max()))
    if swing and not _PLAUSIBLE[0] < swing < _PLAUSIBLE[1]:
        return [f"the signal swings by {engineering(swing, 'V', 3)}; is the unit right?"]
    return []
