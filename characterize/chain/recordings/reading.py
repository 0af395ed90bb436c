"""Opens a user's recording. Whatever the file does not say must be given; nothing is guessed."""

import re
from collections import Counter
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from characterize.chain.recordings.binary_files import open_npy, open_wav
from characterize.chain.recordings.brainvision import open_brainvision
from characterize.chain.recordings.edf_file import open_edf
from characterize.chain.recordings.matlab_file import open_matlab
from characterize.chain.recordings.neo_files import SUFFIXES, open_with_neo
from characterize.chain.recordings.nwb_file import open_nwb
from characterize.chain.recordings.recording import Recording
from characterize.chain.recordings.stored import Column, Stored, volts_in
from characterize.chain.recordings.text_file import open_csv
from characterize.chain.streams import Codes
from characterize.inputs.csv_file import read_csv
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.spice.results import Real
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Hertz, PositiveVolts, engineering

_READERS = {
    ".edf": open_edf, ".bdf": open_edf, ".npy": open_npy, ".wav": open_wav,
    ".csv": open_csv, ".tsv": open_csv, ".txt": open_csv,
    ".vhdr": open_brainvision, ".eeg": open_brainvision,
}  # fmt: skip
#: For the formats that can hold several signals.
_SERIES_READERS = {".nwb": open_nwb, ".mat": open_matlab} | dict.fromkeys(SUFFIXES, open_with_neo)
#: A brain signal's swing lies far inside this range, in volts.
_PLAUSIBLE = (1e-7, 1.0)


def open_recording(
    path: str | PathLike[str],
    *,
    rate: float | str | None = None,
    unit: float | str | None = None,
    channels: str | Sequence[str | int] | None = None,
    seconds: float | None = None,
    series: str | None = None,
    spikes: str | PathLike[str] | None = None,
) -> Recording:
    """Check a file from end to end, and return it for streaming, without its dead channels.

    `rate` is in Hz. `unit` is what a stored 1 stands for: `uV`, or `0.195uV` for counts.
    `channels` are labels, numbers from 1 or ranges such as `1-4`. `seconds` takes only the start.
    `series` names one of a file's several signals, and `spikes` a CSV file of spike times.

    >>> np.save("counts.npy", np.arange(2000).reshape(1000, 2))
    >>> recording = open_recording("counts.npy", rate="1 kHz", unit="0.2uV", channels="2")
    >>> recording.labels, recording.seconds
    (('ch2',), 1.0)
    """
    path = Path(path)
    stored = _stored(path, series)
    notes = list(stored.notes)
    with Where(str(path)).blamed():
        rows = _chosen(stored, channels) if channels else _usable(stored, notes)
        rows = _without({row: stored.columns[row].blank for row in rows}, stored, notes)
        columns = [stored.columns[row] for row in rows]
        hertz, scales = _rate_and_scales(columns, rate, unit, notes)
        samples = _length(stored, rows[0], hertz, seconds)
    volts = dict(zip(rows, scales, strict=True))

    def of(rows: list[int]) -> Recording:
        column = np.array([[volts[row]] for row in rows])
        labels = tuple(stored.columns[row].label for row in rows)
        return Recording(
            str(path), hertz, labels, samples, lambda: (p * column for p in stored.read(rows))
        )

    dead = _inspect(of(rows), stored, rows, notes)
    with Where(str(path)).blamed():
        rows = _without(dead, stored, notes)
    recording = of(rows).with_notes(f"{path}: {note}" for note in notes)
    truth = _listed_spikes(Path(spikes), stored) if spikes else stored.spikes
    if truth is None:
        return recording
    kept = np.isin(truth[0], rows)
    return recording.with_spikes(np.array([*map(rows.index, truth[0][kept])]), truth[1][kept])


def _stored(path: Path, series: str | None) -> Stored:
    suffix = path.suffix.lower()
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if path.is_dir():
        return open_with_neo(path, series)
    if not path.is_file():
        raise InputError(f"{path}: not a file")
    if suffix in _SERIES_READERS:
        return _SERIES_READERS[suffix](path, series)
    if suffix not in _READERS:
        known = ", ".join([*_READERS, *_SERIES_READERS])
        raise InputError(f"{path}: expected a recording that ends in {known}")
    if series:
        raise InputError(f"{path}: this format holds one signal, so expected no --series")
    return _READERS[suffix](path)


def _without(faults: dict[int, str], stored: Stored, notes: list[str]) -> list[int]:
    """The rows that have no fault."""
    dead = [f"{stored.columns[row].label} ({fault})" for row, fault in faults.items() if fault]
    if len(dead) == len(faults):
        raise InputError(f"no channel holds a signal: {', '.join(dead)}")
    if dead:
        notes.append(f"skipped, as dead: {', '.join(dead)}")
    return [row for row, fault in faults.items() if not fault]


def _listed_spikes(path: Path, stored: Stored) -> tuple[Codes, Real]:
    table = read_csv(path, ("channel", "time_s"))
    names = [name.lower() for name in table.header]
    if not {"channel", "time_s"} <= set(names):
        raise table.where().error("expected the columns channel and time_s, with a row a spike")
    channel, time = names.index("channel"), names.index("time_s")
    known: dict[str, int] = {}
    rows, times = [], []
    for row in table:
        if (name := row.cells[channel]) not in known:
            with table.where(row, channel).blamed():
                known[name] = _rows_named(stored, name, "")[0]
        rows.append(known[name])
        times.append(table.number(row, time, "s"))
    return np.array(rows, np.int64), np.array(times)


def _rows_named(stored: Stored, text: str, flag: str) -> list[int]:
    labels = [column.label.lower() for column in stored.columns]
    if text.lower() in labels:
        return [labels.index(text.lower())]
    if not (found := re.fullmatch(r"(\d+)(?:\s*[-–:]\s*(\d+))?", text)):
        raise InputError(f"{flag}{unknown('channel', text, labels)}")
    first, last = int(found[1]), int(found[2] or found[1])
    if not 1 <= first <= last <= len(labels):
        raise InputError(f"{flag}expected numbers from 1 to {len(labels)}, got {text}")
    return list(range(first - 1, last))


def _chosen(stored: Stored, channels: str | Sequence[str | int]) -> list[int]:
    items = channels.split(",") if isinstance(channels, str) else channels
    rows = [row for item in items for row in _rows_named(stored, str(item).strip(), "--channels: ")]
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


def _inspect(
    recording: Recording, stored: Stored, rows: list[int], notes: list[str]
) -> dict[int, str]:
    """What is wrong with each row. It refuses gaps, and doubts a unit that makes no sense."""
    lowest, highest = np.full((2, len(rows)), np.nan)
    gaps: dict[int, tuple[int, float]] = {}
    done = 0
    for block in recording.blocks():
        if not (finite := np.isfinite(block)).all():
            for index in np.flatnonzero(~finite.all(axis=1)).tolist():
                sample = int(np.argmin(finite[index]))
                gaps.setdefault(index, (done + sample, block[index, sample]))
            block = np.where(finite, block, np.nan)
        lowest = np.fmin(lowest, np.fmin.reduce(block, axis=1))
        highest = np.fmax(highest, np.fmax.reduce(block, axis=1))
        done += block.shape[1]
    swings = highest - lowest
    for index, (sample, value) in sorted(gaps.items(), key=lambda gap: gap[1][0]):
        if np.isnan(swings[index]):
            continue
        if stored.gap:
            raise stored.gap(rows[index], sample)
        raise InputError(
            f"{recording.name}: {recording.labels[index]} holds "
            f"{'NaN' if np.isnan(value) else 'an infinite value'} at sample {sample} "
            f"({sample / recording.rate:g} s); "
            "fill or cut the gap, or leave the channel out with --channels"
        )
    widest = float(np.nan_to_num(swings).max())
    if widest and not _PLAUSIBLE[0] < widest < _PLAUSIBLE[1]:
        notes.append(f"the signal swings by {engineering(widest, 'V', 3)}; is the unit right?")
    # A file that is flat throughout is a fair test of the recorder's own noise.
    return {
        row: "it has no values" if np.isnan(swing) else "it is flat" * bool(widest and not swing)
        for row, swing in zip(rows, swings, strict=True)
    }
