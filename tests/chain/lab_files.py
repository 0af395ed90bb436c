"""Writes the formats of acquisition systems, from their published layouts."""

import json
import struct
from datetime import UTC, datetime

import numpy as np


def intan(path, counts, rate):
    """RHD 1.0, with one auxiliary channel. A count is 0.195 µV."""

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    def channel(name, number, kind):
        return 2 * text(name) + struct.pack("<10h2f", number, number, kind, 1, *[0] * 8)

    head = struct.pack("<I2hfh6fh2f", 0xC6912702, 1, 0, rate, 0, *[0] * 6, 0, 0, 0) + 3 * text("")
    head += struct.pack("<h", 1) + text("Port A") + text("A")
    head += struct.pack("<3h", 1, len(counts) + 1, len(counts))
    head += b"".join(channel(f"A-{n:03}", n, 0) for n in range(len(counts)))
    blocks = (
        np.arange(start, start + 60, dtype="<i4").tobytes()
        + (counts[:, start : start + 60] + 32768).astype("<u2").tobytes()
        + bytes(30)
        for start in range(0, counts.shape[1], 60)
    )
    path.write_bytes(head + channel("A-AUX1", len(counts), 1) + b"".join(blocks))


def blackrock(path, counts, rate):
    """NSx 2.3. A count is 0.25 µV."""
    size, period = 314 + 66 * len(counts), round(30e3 / rate)
    head = struct.pack("<8s2BI16s256s2I", b"NEURALCD", 2, 3, size, b"", b"", period, 30000)
    head += struct.pack("<8HI", 2020, 1, 3, 1, 0, 0, 0, 0, len(counts))
    for n in range(len(counts)):
        scale = (-32764, 32764, -8191, 8191, b"uV")
        head += struct.pack("<2sH16s2B4h16s20x", b"CC", n + 1, b"elec%d" % n, 1, n, *scale)
    packet = struct.pack("<BII", 1, 0, counts.shape[1])
    path.write_bytes(head + packet + counts.T.astype("<i2").tobytes())


def open_ephys(folder, counts, rate):
    """The binary format. A count is 0.195 µV."""
    recording = folder / "Record Node 101/experiment1/recording1"
    (stream := recording / "continuous/Rhythm-100.0").mkdir(parents=True)
    counts.T.astype("<i2").tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", np.arange(counts.shape[1]))
    channels = [
        {"channel_name": f"CH{n + 1}", "bit_volts": 0.195, "units": "uV"}
        for n in range(len(counts))
    ]
    entry = {"folder_name": "Rhythm-100.0/", "sample_rate": rate, "channels": channels}
    structure = {"continuous": [entry | {"num_channels": len(counts)}], "events": [], "spikes": []}
    (recording / "structure.oebin").write_text(json.dumps(structure | {"GUI version": "0.6.0"}))
    return recording / "structure.oebin"


def brainvision(path, counts, rate, kind="INT_16", orientation="MULTIPLEXED"):
    """A count is 0.1 µV. The second channel leaves its unit to the default."""
    data = counts.T if orientation == "MULTIPLEXED" else counts
    data.astype("<i2" if kind == "INT_16" else "<f4").tofile(path.with_suffix(".eeg"))
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=old.eeg\n"
        f"DataFormat=BINARY\n; DataOrientation=...\nDataOrientation={orientation}\n"
        f"NumberOfChannels=2\nSamplingInterval={1e6 / rate}\n[Binary Infos]\nBinaryFormat={kind}\n"
        "[Channel Infos]\nCh1=Fp1,,0.1,µV\nCh2=Fp2,,0.1\n[Coordinates]\nCh1=1,-90,-72\n",
        encoding="cp1252",
        newline="\r\n",
    )


def matlab73(path, variables):
    import h5py

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for key, each in value.items():
                put(inner, key, each)
        elif isinstance(value, list):
            cells = [
                put(file.require_group("#refs#"), f"{name}{n}", v) for n, v in enumerate(value)
            ]
            group[name] = np.array([[each.ref for each in cells]], h5py.ref_dtype)
        elif isinstance(value, str):
            group[name] = np.array([[ord(each)] for each in value], np.uint16)
            group[name].attrs["MATLAB_class"] = np.bytes_("char")
        else:
            group[name] = np.atleast_2d(value).T
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def nwb(path, counts, timing):
    """A count is 0.1 µV on the first channel and 0.2 µV on the second, which has a unit."""
    import pynwb

    file = pynwb.NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("g", "", "cortex", file.create_device(name="d"))
    for _ in counts:
        file.add_electrode(group=group, location="cortex")

    def series(name):
        return pynwb.ecephys.ElectricalSeries(
            name=name, data=counts.T.astype(np.int16), conversion=1e-7, offset=1e-3,
            channel_conversion=[1.0, 2.0], **timing,
            electrodes=file.create_electrode_table_region([0, 1], ""),
        )  # fmt: skip

    file.add_acquisition(series("raw"))
    file.create_processing_module("ecephys", "").add(series("lfp"))
    file.add_unit(spike_times=[10.25, 10.5], electrodes=[1])
    with pynwb.NWBHDF5IO(str(path), "w") as io:
        io.write(file)
