"""Neurodata Without Borders: pynwb finds and writes the series, and h5py streams their samples."""

import uuid
import warnings
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    volts_in,
)
from characterize.chain.streams import Codes
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_LABEL_COLUMNS = ("label", "channel_name")


def open_nwb(path: Path, series: str | None) -> Stored:
    pynwb = from_extra("pynwb", path)
    with (
        reading(path, "NWB"),
        warnings.catch_warnings(action="ignore"),
        pynwb.NWBHDF5IO(str(path), "r") as io,
    ):
        file = io.read()
        found = {
            io.manager.get_builder(each).path.removeprefix("root/"): each
            for each in file.objects.values()
            if isinstance(each, pynwb.TimeSeries) and volts_in(each.unit) and each.data.ndim <= 2
            if not isinstance(each, pynwb.ecephys.SpikeEventSeries)
        }
        names = sorted(found)
        raw = [name for name in names if name.startswith("acquisition/")]
        chosen = one_series(path, names, series, raw)
        return _stored(path, found[chosen], file.units, others_left_out(chosen, names))


def _stored(path: Path, series: Any, units: Any, notes: tuple[str, ...]) -> Stored:
    samples, count = (*series.data.shape, 1)[:2]
    labels, electrodes = numbered(count), []
    if region := getattr(series, "electrodes", None):
        electrodes = region.data[:].tolist()
        if len(electrodes) != count:
            raise InputError(
                f"{path}: {series.name} has {len(electrodes)} electrodes and the shape "
                f"{series.data.shape}; expected time as its first axis"
            )
        for name in (each for each in _LABEL_COLUMNS if each in region.table.colnames):
            labels = tuple(str(region.table[name][row]) for row in electrodes)
    rate, start = series.rate, series.starting_time
    if rate is None:
        times = (series.timestamps[span] for span in spans(samples, 1))
        rate, start = rate_of(times, f"{path}: the time of {series.name}"), series.timestamps[0]
    each = getattr(series, "channel_conversion", None)
    gains = series.conversion * (np.ones(count) if each is None else each[:])[:, None]
    offset, source, dataset = series.offset, Path(series.data.file.filename), series.data.name
    source = source.resolve()

    def read(rows: list[int]) -> Iterator[Real]:
        with reading(path, "NWB"), from_extra("h5py", path).File(source, rdcc_nbytes=2**26) as file:
            data = file[dataset]
            for span in spans(samples, count):
                yield data[span].reshape(-1, count).T[rows] * gains[rows] + offset

    columns = tuple(Column(label, float(rate), series.unit) for label in labels)
    return Stored(columns, lambda _: samples, read, notes, spikes=_spikes(units, electrodes, start))


def _spikes(units: Any, electrodes: list[int], start: float) -> tuple[Codes, Real] | None:
    """The sorted units that the file places on a single one of these electrodes."""
    if units is None or not {"spike_times", "electrodes"} <= set(units.colnames):
        return None
    rows, times = [], []
    for unit in range(len(units)):
        places = units["electrodes"].get(unit, index=True)
        if len(places) == 1 and places[0] in electrodes:
            times.append(np.asarray(units["spike_times"][unit]) - start)
            rows.append(np.full(len(times[-1]), electrodes.index(places[0])))
    return (np.concatenate(rows), np.concatenate(times)) if rows else None


def write_nwb(
    path: Path, scans: Iterable[NDArray[np.float32]], samples: int, rate: float, labels: list[str]
) -> None:
    """`scans` are volts, in pieces of shape (any length, channels)."""
    pynwb, what = from_extra("pynwb", path), "The decoded samples of a simulated recording system"
    file = pynwb.NWBFile(what, str(uuid.uuid4()), datetime.now(UTC))
    device = file.create_device(name="neurospice", description="A model of a recording system")
    group = file.create_electrode_group("inputs", "The model's inputs", "simulated", device)
    file.add_electrode_column("label", "The channel's name in the input")
    for label in labels:
        file.add_electrode(group=group, location="simulated", label=label)
    data = pynwb.H5DataIO(shape=(samples, len(labels)), dtype=np.dtype("<f4"))
    electrodes = file.create_electrode_table_region(list(range(len(labels))), "Every input")
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(
            name="decoded", description=what, data=data, electrodes=electrodes, rate=float(rate)
        )
    )
    with pynwb.NWBHDF5IO(str(path), "w") as io:
        io.write(file)
        done = 0
        for piece in scans:
            data.dataset[done : done + len(piece)] = piece
            done += len(piece)
