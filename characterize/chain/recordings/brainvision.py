"""BrainVision: a header of `key=value` lines, beside a plain array.

neo's reader is not used, as it leaves the channels' resolution out of floating-point files.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from characterize.chain.recordings.binary_files import plain_array
from characterize.chain.recordings.stored import Column, Stored, damaged, reading
from characterize.inputs.text import read_text
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_KIND = "BrainVision"
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def open_brainvision(given: Path) -> Stored:
    path = given if given.suffix.lower() == ".vhdr" else given.with_suffix(".vhdr")
    fields: dict[str, str] = {}
    # A later section, of the electrodes' coordinates, uses the channels' keys again.
    for key, value in re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", read_text(path)):
        fields.setdefault(key.lower(), value.strip())

    def field(key: str) -> str:
        if key.lower() not in fields:
            raise damaged(path, _KIND, f"its header has no {key}")
        return fields[key.lower()]

    if field("DataFormat").upper() != "BINARY" or field("BinaryFormat").upper() not in _TYPES:
        raise InputError(f"{path}: expected binary data, as one of {', '.join(_TYPES)}")
    order = ">" if fields.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = np.dtype(order + _TYPES[field("BinaryFormat").upper()])
    data = _beside(path, field("DataFile"), ".eeg")
    if not data.is_file():
        raise InputError(f"{path}: its data file {field('DataFile')!r} is not beside it")
    _refuse_pauses(path, _beside(path, fields.get("markerfile", ""), ".vmrk"))
    with reading(path, _KIND):
        rate, count = 1e6 / float(field("SamplingInterval")), int(field("NumberOfChannels"))
        # A channel's name, reference, resolution and unit. The last two default to 1 and µV.
        channels = [[*field(f"Ch{n + 1}").split(","), "", "", ""] for n in range(count)]
        columns = tuple(Column(c[0].replace(r"\1", ","), rate, c[3] or "uV") for c in channels)
        steps = np.array([[float(each[2] or 1)] for each in channels])
        samples = int(fields.get("datapoints", -(-data.stat().st_size // (dtype.itemsize * count))))
    interleaved = field("DataOrientation").upper() != "VECTORIZED"
    counts = plain_array(data, 0, dtype, columns, samples, interleaved)

    def read(rows: list[int]) -> Iterator[Real]:
        return (piece * steps[rows] for piece in counts.read(rows))

    return replace(counts, read=read)


def _beside(header: Path, name: str, suffix: str) -> Path:
    """Files that were renamed together still name each other by their old names."""
    named = header.parent / PureWindowsPath(name.replace("$b", header.stem)).name
    return named if named.is_file() else header.with_suffix(suffix)


def _refuse_pauses(header: Path, markers: Path) -> None:
    text = read_text(markers) if markers.is_file() else ""
    if any(int(start) > 1 for start in re.findall(r"(?im)^Mk\d+=New Segment,[^,]*,(\d+)", text)):
        raise InputError(f"{header}: the recording has gaps; export one continuous stretch")
