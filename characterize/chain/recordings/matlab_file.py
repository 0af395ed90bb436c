"""MATLAB files, with the signal as an array or inside structs. Version 7.3 is streamed."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from characterize.chain.recordings.binary_files import shape_note
from characterize.chain.recordings.recording import numbered
from characterize.chain.recordings.stored import (
    Column,
    Stored,
    from_extra,
    one_series,
    others_left_out,
    rate_of,
    reading,
    spans,
)
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

#: Variables' usual names, in lower case and without underscores.
_SIGNALS = re.compile(r"data|signals?|sig|eeg|ieeg|ecog|lfp|raw|rawdata|trial|values|x|y")
_RATES = re.compile(r"(fs|sr|srate|rate|sfreq|fsample|samp(le|ling)?(rate|freq(uency)?))(hz)?")
_UNITS = re.compile(r"(data|chan)?units?")
_LABELS = re.compile(r"(ch|chan|channel)?(labels?|names)|channels")
_TIMES = re.compile(r"t|time|times|timestamps|times?s(ec)?")
_SHORTEST = 32  # samples; a shorter array is a setting
_DEEPEST = 6


class _Dataset(NamedTuple):
    """An array that stays in an HDF5 file, where its axes are the reverse of MATLAB's."""

    file: Path
    name: str
    shape: tuple[int, ...]


def open_matlab(path: Path, series: str | None) -> Stored:
    with reading(path, "MATLAB"):
        found = _variables(path)
    arrays = [name for name, value in found.items() if _shape(value)]
    names = [name for name in arrays if not _TIMES.fullmatch(_word(name))]
    chosen = one_series(path, names, series, [n for n in names if _SIGNALS.fullmatch(_word(n))])
    array, shape = found[chosen], _shape(found[chosen])
    if len(shape) > 2:
        raise InputError(
            f"{path}: {chosen} has the shape {shape}; expected channels and time alone"
        )
    samples, count = max(shape), int(np.prod(shape)) // max(shape)

    def nearest(pattern: re.Pattern[str]) -> list[tuple[str, Any]]:
        """The variables of such a name: those in the signal's own struct, or else any."""
        named = [(name, v) for name, v in found.items() if pattern.fullmatch(_word(name))]
        return [each for each in named if _owner(each[0]) == _owner(chosen)] or named

    notes = [*others_left_out(chosen, names), *shape_note(shape)]
    rates = {value for _, value in nearest(_RATES) if isinstance(value, float)}
    clocks = [(name, value) for name, value in nearest(_TIMES) if _shape(value) == (samples,)]
    if not rates and len(clocks) == 1:
        [(name, clock)] = clocks
        rates = {rate_of((piece[0] for piece in _pieces(path, clock)), f"{path}: {name}")}
        notes.append(f"the rate is taken from {name}, which is read as seconds")
    units, labels = (
        [value.strip() for _, value in nearest(pattern) if isinstance(value, str)]
        for pattern in (_UNITS, _LABELS)
    )
    rate = rates.pop() if len(rates) == 1 else None
    units = units if len(units) == count else [units[0] if len(set(units)) == 1 else ""] * count
    labels = labels if len(labels) == count else list(numbered(count))
    columns = tuple(Column(label, rate, unit) for label, unit in zip(labels, units, strict=True))

    def read(rows: list[int]) -> Iterator[Real]:
        return (piece[rows] for piece in _pieces(path, array))

    return Stored(columns, lambda _: samples, read, tuple(notes))


def _word(name: str) -> str:
    return re.sub(r"\{\d+\}|_", "", name.rpartition(".")[2]).lower()


def _owner(name: str) -> str:
    return name.rpartition(".")[0]


def _shape(value: Any) -> tuple[int, ...]:
    """As MATLAB has it, without axes of one. Empty for what is not a long array."""
    shape = tuple(length for length in getattr(value, "shape", ()) if length != 1)
    if not shape or max(shape) < _SHORTEST or not min(shape):
        return ()
    return shape[::-1] if isinstance(value, _Dataset) else shape


def _pieces(path: Path, array: Any) -> Iterator[Real]:
    """Of shape (channels, any length). The longer axis is time."""

    def cut(data: Any) -> Iterator[Real]:
        axis, samples = int(np.argmax(data.shape)), max(data.shape)
        for span in spans(samples, data.size // samples):
            piece = np.moveaxis(data[(slice(None),) * axis + (span,)], axis, -1)
            yield piece.reshape(-1, piece.shape[-1]).astype(float)

    if not isinstance(array, _Dataset):
        yield from cut(array)
        return
    with reading(path, "MATLAB"), from_extra("h5py", path).File(array.file) as file:
        yield from cut(file[array.name])


def _variables(path: Path) -> dict[str, Any]:
    """Every number, text and array, under a name such as `EEG.data` or `data.trial{2}`."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        start = file.read(520)
    if b"\x89HDF" in (start[:4], start[512:516]):
        with from_extra("h5py", path).File(path.resolve()) as root:
            return dict(_flat("", _from_hdf5(root, 0)))
    with warnings.catch_warnings(action="ignore"):
        loaded = loadmat(path, simplify_cells=True)
    return dict(_flat("", {k: v for k, v in loaded.items() if not k.startswith("__")}))


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    kind = value.dtype.kind if isinstance(value, np.ndarray) else ""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flat(f"{name}.{key}" if name else key, each)
    elif isinstance(value, list) or kind in ("O", "U"):
        items = list(value.flat) if kind else value
        for number, each in enumerate(items, 1):
            yield from _flat(f"{name}{{{number}}}" if len(items) > 1 else name, each)
    elif isinstance(value, int | float) or (kind in ("f", "i", "u") and value.size == 1):
        yield name, float(np.ravel(value)[0])
    elif isinstance(value, str | _Dataset) or kind in ("f", "i", "u"):
        yield name, value


def _from_hdf5(node: Any, depth: int) -> Any:
    """As `loadmat` gives it, but a long array is left where it is."""
    if depth > _DEEPEST or node.attrs.get("MATLAB_empty"):
        return None
    if hasattr(node, "items"):
        return {k: _from_hdf5(each, depth + 1) for k, each in node.items() if not k.startswith("#")}
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return ["".join(map(chr, row)) for row in np.atleast_2d(node[()].T)]
    if node.dtype.kind == "O":
        return [_from_hdf5(node.file[each], depth + 1) for each in node[()].flat]
    if node.dtype.kind not in "fiu":
        return None
    return (
        np.array(node)
        if node.size == 1
        else _Dataset(Path(node.file.filename), node.name, node.shape)
    )
