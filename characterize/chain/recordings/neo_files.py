"""Intan, Blackrock and Open Ephys recordings, through neo's raw readers."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from characterize.chain.recordings.stored import (
    Column,
    Stored,
    from_extra,
    one_series,
    others_left_out,
    reading,
    spans,
)
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_INTAN, _OPEN_EPHYS = (".rhd", ".rhs"), (".oebin", ".continuous")
SUFFIXES = (*_INTAN, *(f".ns{number}" for number in range(1, 7)), *_OPEN_EPHYS)
#: Streams that carry no electrode's signal.
_AUXILIARY = re.compile(r"(?i)aux|adc|supply|digital|stim|\bdc\b|sync|temperature|daq")
_AUXILIARY_CHANNEL = re.compile(r"(?:.*_)?(?:AUX|ADC)\d+")


def open_with_neo(path: Path, series: str | None) -> Stored:
    """A paused recording has several segments, and each of them is a series."""
    kind, name, options = _format(path)
    with reading(path, kind):
        reader = _reader(path, name, options)
        header = reader.header
        parts = [
            (b, s) for b in range(reader.block_count()) for s in range(reader.segment_count(b))
        ]
        places = {
            f"{stream['name']}" + f"/{number}" * (len(parts) > 1): (*part, index)
            for index, stream in enumerate(header["signal_streams"])
            for number, part in enumerate(parts, 1)
        }
        usual = [each for each in places if not _AUXILIARY.search(each)]
        chosen = one_series(path, list(places), series, usual)
        block, segment, stream = places[chosen]
        channels = header["signal_channels"]
        channels = channels[channels["stream_id"] == header["signal_streams"][stream]["id"]]
        samples = int(reader.get_signal_size(block, segment, stream))
    gains, offsets = channels["gain"][:, None], channels["offset"][:, None]

    def read(rows: list[int]) -> Iterator[Real]:
        with reading(path, kind):
            opened = _reader(path, name, options)
            for span in spans(samples, len(channels)):
                raw = opened.get_analogsignal_chunk(block, segment, span.start, span.stop, stream)
                yield raw.T[rows] * gains[rows] + offsets[rows]

    return Stored(
        tuple(map(_column, channels)),
        lambda _: samples,
        read,
        others_left_out(chosen, list(places)),
    )


def _column(channel: Any) -> Column:
    """Open Ephys keeps a headstage's accelerometers in the electrodes' stream."""
    name = str(channel["name"])
    unit = "" if _AUXILIARY_CHANNEL.fullmatch(name) else str(channel["units"])
    return Column(name, float(channel["sampling_rate"]), unit)


def _format(path: Path) -> tuple[str, str, dict[str, Any]]:
    """Its name, neo's reader for it, and that reader's arguments."""
    whole, suffix = path.resolve(), path.suffix.lower()
    if whole.is_dir():
        if info := next(whole.glob("info.rh[ds]"), None):
            return _format(info)
        for pattern, reader in (("*.oebin", "OpenEphysBinary"), ("*.continuous", "OpenEphys")):
            if any(any(whole.glob("*/" * depth + pattern)) for depth in range(4)):
                return "Open Ephys", reader, {"dirname": str(whole)}
        raise InputError(
            f"{path}: expected a file, or the folder of an Open Ephys or Intan session"
        )
    if suffix in _INTAN:
        return "Intan", "Intan", {"filename": str(whole)}
    if suffix in _OPEN_EPHYS:
        return _format(whole.parent)
    options = {"filename": str(whole), "nsx_to_load": int(suffix[-1]), "load_nev": False}
    return "Blackrock", "Blackrock", options


def _reader(path: Path, name: str, options: dict[str, Any]) -> Any:
    reader = getattr(from_extra("neo.rawio", path), f"{name}RawIO")(**options)
    with warnings.catch_warnings(action="ignore"):
        reader.parse_header()
    return reader
