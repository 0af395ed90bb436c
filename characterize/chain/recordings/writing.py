"""Writes decoded samples as EDF, NWB, NPY or CSV. The file appears only when it is whole."""

import csv
import io
import tempfile
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from characterize.chain.recordings.edf_file import write_edf
from characterize.chain.recordings.nwb_file import write_nwb
from characterize.chain.recordings.stored import from_extra
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_SUFFIXES = (".edf", ".nwb", ".npy", ".csv")
_SPOOLED = np.dtype("<f4")


def check_output(path: str | PathLike[str]) -> Path:
    path = Path(path)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: expected an output that ends in {', '.join(_SUFFIXES)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: expected a file's name, in a folder that exists")
    if path.suffix.lower() == ".nwb":
        from_extra("pynwb", path)
    return path


class RecordingWriter:
    """Writes volts at `rate` Hz. Samples wait on disk, as EDF's scale depends on all of them.

    >>> with RecordingWriter("decoded.npy", 500, ["C3", "C4"]) as writer:
    ...     writer.write(np.zeros((2, 100)))
    >>> np.load("decoded.npy").shape
    (100, 2)
    """

    def __init__(self, path: str | PathLike[str], rate: float, labels: Sequence[str]) -> None:
        self._path, self._rate, self._labels = check_output(path), rate, list(labels)
        self._kind = self._path.suffix.lower()
        if self._kind == ".edf" and rate != round(rate):
            raise InputError(f"{path}: EDF needs a whole number of samples a second, not {rate:g}")
        self._folder = tempfile.TemporaryDirectory(prefix=".neurospice-", dir=self._path.parent)
        self._spool = (Path(self._folder.name) / "samples").open("w+b")
        self._samples, self._ranges = 0, np.tile([np.inf, -np.inf], (len(labels), 1))
        self.notes: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        with self._folder as folder, self._spool:
            if kind is not None:
                return
            whole = Path(folder) / f"whole{self._kind}"
            if self._kind == ".nwb":
                write_nwb(whole, self._scans(4096), self._samples, self._rate, self._labels)
            else:
                with whole.open("wb") as file:
                    {".edf": self._edf, ".npy": self._npy, ".csv": self._csv}[self._kind](file)
            whole.replace(self._path)

    def write(self, volts: Real) -> None:
        """The next samples, of shape (channels, n)."""
        self._spool.write(volts.T.astype(_SPOOLED).tobytes())
        self._samples += volts.shape[1]
        self._ranges[:, 0] = np.minimum(self._ranges[:, 0], volts.min(axis=1, initial=np.inf))
        self._ranges[:, 1] = np.maximum(self._ranges[:, 1], volts.max(axis=1, initial=-np.inf))

    def _scans(self, count: int) -> Iterator[NDArray[np.float32]]:
        """Arrays of shape (count, channels); the last may be shorter."""
        self._spool.seek(0)
        while data := self._spool.read(count * len(self._labels) * _SPOOLED.itemsize):
            yield np.frombuffer(data, _SPOOLED).reshape(-1, len(self._labels))

    def _npy(self, file: BinaryIO) -> None:
        shape = (self._samples, len(self._labels))
        npy.write_array_header_1_0(
            file, {"descr": _SPOOLED.str, "fortran_order": False, "shape": shape}
        )
        file.writelines(scans.tobytes() for scans in self._scans(4096))

    def _csv(self, file: BinaryIO) -> None:
        # A label comes from a user's file, and a spreadsheet must not read it as a formula.
        names = [f"'{each}" if each.lstrip()[:1] in "=+-@" else each for each in self._labels]
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(["time_s", *(f"{n}_v" for n in names)])
        file.write(header.getvalue().encode())
        for index, scans in enumerate(self._scans(4096)):
            time = (4096 * index + np.arange(len(scans))) / self._rate
            formats = ["%.12g"] + ["%.7g"] * len(names)
            np.savetxt(file, np.column_stack([time, scans]), formats, ",")

    def _edf(self, file: BinaryIO) -> None:
        rate = round(self._rate)
        if spare := -self._samples % rate:
            self.notes.append(
                f"{self._path}: EDF holds whole seconds, so the last value repeats {spare} times"
            )
        seconds = (
            np.pad(scans.T.astype(float), ((0, 0), (0, rate - len(scans))), "edge")
            for scans in self._scans(rate)
        )
        write_edf(file, seconds, rate, self._labels, self._ranges)
