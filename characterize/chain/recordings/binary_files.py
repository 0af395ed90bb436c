"""NPY and WAV files, which are plain arrays behind a header."""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from characterize.chain.recordings.recording import numbered
from characterize.chain.recordings.stored import Column, Stored, damaged, spans
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_WAV_INTEGER, _WAV_FLOAT, _WAV_EXTENSIBLE = 1, 3, 0xFFFE


def open_npy(path: Path) -> Stored:
    """The longer axis is time."""
    with path.open("rb") as file:
        try:
            old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran, dtype = header(file)
        except (ValueError, SyntaxError, TypeError, TokenError) as error:
            raise damaged(path, "NPY", error) from None
        start = file.tell()
    if dtype.kind not in "fiu" or len(shape) not in (1, 2) or min(shape) < 1:
        raise InputError(
            f"{path}: expected real numbers in one or two dimensions, got {dtype} of shape {shape}"
        )
    samples = max(shape)
    channels = math.prod(shape) // samples
    columns = tuple(map(Column, numbered(channels)))
    stored = plain_array(path, start, dtype, columns, samples, (shape[0] == samples) != fortran)
    return replace(stored, notes=shape_note(shape))


def shape_note(shape: tuple[int, ...]) -> tuple[str, ...]:
    channels = math.prod(shape) // max(shape)
    note = f"its shape {shape} is read as {channels} channels of {max(shape)} samples"
    return (note,) * (channels > 1)


def plain_array(
    path: Path, start: int, dtype: np.dtype[Any], columns: tuple[Column, ...], samples: int,
    interleaved: bool,
) -> Stored:  # fmt: skip
    """Numbers from byte `start` on: scan after scan, or else channel after channel."""
    channels, stored = len(columns), (path.stat().st_size - start) // dtype.itemsize
    whole = stored // channels if interleaved else stored - (channels - 1) * samples
    whole, source = min(max(whole, 0), samples), path.resolve()

    def read(rows: list[int]) -> Iterator[Real]:
        with source.open("rb") as file:

            def values(first: int, count: int) -> Any:
                file.seek(start + first * dtype.itemsize)
                return np.fromfile(file, dtype, count)

            for span in spans(whole, channels):
                first, count = span.start, span.stop - span.start
                if interleaved:
                    scans = values(first * channels, count * channels).reshape(count, channels)
                    yield scans.T[rows].astype(float)
                else:
                    yield np.array([values(row * samples + first, count) for row in rows], float)

    return Stored(columns, lambda _: whole, read, (), _shortfall(whole, samples))


def open_wav(path: Path) -> Stored:
    """Integers are read as counts. scipy's reader would scale 24 bits, and hold them all."""
    with path.open("rb") as file:
        try:
            layout, size = _wav_chunks(file)
            code, channels, rate, _, scan, _ = struct.unpack_from("<HHIIHH", layout)
            if code == _WAV_EXTENSIBLE:
                (code,) = struct.unpack_from("<H", layout, 24)
        except (ValueError, struct.error) as error:
            raise damaged(path, "WAV", error) from None
        start = file.tell()
    width = scan // max(channels, 1)
    known = {_WAV_INTEGER: (1, 2, 3, 4), _WAV_FLOAT: (4, 8)}
    if width not in known.get(code, ()) or scan != width * channels:
        raise damaged(path, "WAV", "expected uncompressed integer or floating-point samples")
    whole = min(size, path.stat().st_size - start) // scan
    source = path.resolve()

    def read(rows: list[int]) -> Iterator[Real]:
        with source.open("rb") as file:
            file.seek(start)
            for span in spans(whole, channels):
                count = span.stop - span.start
                values = _wav_values(file.read(count * scan), code, width)
                yield values.reshape(count, channels).T[rows]

    columns = tuple(Column(label, rate or None) for label in numbered(channels))
    return Stored(columns, lambda _: whole, read, (), _shortfall(whole, size // scan))


def _wav_chunks(file: BinaryIO) -> tuple[bytes, int]:
    """The format chunk and the size of the data, at whose start the file is left."""
    riff, layout = file.read(12), b""
    if (riff[:4], riff[8:]) != (b"RIFF", b"WAVE"):
        raise ValueError("it does not start with RIFF and WAVE")
    while len(head := file.read(8)) == 8:
        name, size = struct.unpack("<4sI", head)
        if name == b"data":
            return layout, size
        body_end = file.tell() + size + size % 2
        if name == b"fmt ":
            layout = file.read(min(size, 40))
        file.seek(body_end)
    raise ValueError("it ends before its samples begin, so it is truncated")


def _wav_values(data: bytes, code: int, width: int) -> Real:
    if code == _WAV_FLOAT:
        return np.frombuffer(data, f"<f{width}").astype(float)
    if width == 1:
        return np.frombuffer(data, np.uint8).astype(float) - 128
    padded = np.zeros((len(data) // width, 4), np.uint8)
    padded[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
    return (padded.view("<i4").ravel() >> 8 * (4 - width)).astype(float)


def _shortfall(whole: int, declared: int) -> str:
    return f"its header declares {declared} samples and {whole} are there" * (whole < declared)
