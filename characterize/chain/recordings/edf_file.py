"""EDF and BDF files. edfio decodes them, and is given a few data records at a time."""

import io
from collections.abc import Iterator
from datetime import time
from pathlib import Path
from typing import Any, BinaryIO

import edfio
import numpy as np

from characterize.chain.recordings.stored import Column, Stored, damaged
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

#: Fields of the header, in bytes.
_FIXED, _RESERVED, _RECORDS, _SIGNALS = 256, slice(192, 236), slice(236, 244), slice(252, 256)
_BEFORE_SAMPLE_COUNTS = 216  # for each signal
_BYTES_AT_ONCE = 2**21


def open_edf(path: Path) -> Stored:
    try:
        header, record_size = _header(path)
        declared = int(header[_RECORDS])
        records, spare = divmod(path.stat().st_size - len(header), record_size)
        signals = _decoded(header, b"", record_size).signals
        columns = tuple(map(_column, signals))
        lengths = [each.samples_per_data_record for each in signals]
    except (ValueError, ZeroDivisionError, IndexError) as error:
        raise damaged(path, "EDF or BDF", error) from None
    if header[_RESERVED][3:5] == b"+D" and not _is_continuous(path, header):
        raise InputError(f"{path}: the recording has gaps; export one continuous stretch")
    truncation = ""
    if records < declared or (spare and declared < 0):
        promised = f"its header declares {declared} data records" if declared > 0 else "it ends"
        truncation = f"{promised} and {records} whole ones are there"
    records = records if declared < 0 else min(records, declared)
    source = path.resolve()

    def read(rows: list[int]) -> Iterator[Real]:
        step = max(_BYTES_AT_ONCE // record_size, 1)
        with source.open("rb") as file:
            file.seek(len(header))
            for first in range(0, records, step):
                data = file.read(min(step, records - first) * record_size)
                part = _decoded(header, data, record_size).signals
                yield np.array([part[row].data for row in rows])

    return Stored(columns, lambda row: records * lengths[row], read, (), truncation)


def _column(signal: Any) -> Column:
    try:
        is_empty = any(low == high for low, high in (signal.digital_range, signal.physical_range))
    except ValueError:  # the fields are blank
        is_empty = True
    blank = "its range is empty" * is_empty
    return Column(signal.label, signal.sampling_frequency, signal.physical_dimension, blank)


def write_edf(
    file: BinaryIO, seconds: Iterator[Real], rate: int, labels: list[str], ranges: Real
) -> None:
    """Write records of one second in microvolts. `ranges` has each channel's lowest and highest."""
    header, count = b"", 0
    for volts in seconds:
        signals = [
            edfio.EdfSignal(
                row * 1e6,
                rate,
                label=label.encode("ascii", "replace").decode()[:16],
                physical_dimension="uV",
                physical_range=(np.floor(low * 1e6) - 1, np.ceil(high * 1e6) + 1),
            )
            for row, label, (low, high) in zip(volts, labels, ranges, strict=True)
        ]
        record = io.BytesIO()
        edfio.Edf(signals, starttime=time(), data_record_duration=1).write(record)
        file.write(record.getbuffer()[len(header) :])
        header, count = record.getvalue()[: _FIXED * (1 + len(signals))], count + 1
    file.seek(0)
    file.write(_with_count(header, count))


def _header(path: Path) -> tuple[bytes, int]:
    """The header, and the bytes in one data record."""
    with path.open("rb") as file:
        header = file.read(_FIXED)
        if not header.startswith((b"0", b"\xffBIOSEMI")):
            raise ValueError("it does not start as one does")
        signals = max(int(header[_SIGNALS]), 0) if len(header) == _FIXED else 0
        header += file.read(_FIXED * signals)
    if len(header) < _FIXED * (1 + signals):
        raise ValueError("it is truncated inside its header")
    counts = header[_FIXED + _BEFORE_SAMPLE_COUNTS * signals :]
    samples = sum(int(counts[8 * i : 8 * i + 8]) for i in range(signals))
    if samples <= 0:
        raise ValueError("it holds no signal")
    return header, samples * (3 if _is_bdf(header) else 2)


def _is_bdf(header: bytes) -> bool:
    return header.startswith(b"\xff")


def _with_count(header: bytes, records: int) -> bytes:
    return header[: _RECORDS.start] + f"{records:<8}".encode() + header[_RECORDS.stop :]


def _decoded(header: bytes, data: bytes, record_size: int) -> Any:
    read: Any = edfio.read_bdf if _is_bdf(header) else edfio.read_edf
    return read(_with_count(header, len(data) // record_size) + data, header_encoding="latin-1")


def _is_continuous(path: Path, header: bytes) -> bool:
    read: Any = edfio.read_bdf if _is_bdf(header) else edfio.read_edf
    try:
        return read(path, header_encoding="latin-1").is_continuous
    except (ValueError, IndexError) as error:
        raise damaged(path, "EDF or BDF", error) from None
