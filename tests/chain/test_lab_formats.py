"""The formats that labs have, and what is ordinarily wrong with their files."""

import sys
from pathlib import Path

import cloudpickle
import edfio
import numpy as np
import pytest
from chain import lab_files
from scipy.io import savemat

from characterize import InputError
from characterize.chain.recordings import RecordingWriter, open_recording

COUNTS = np.random.default_rng(0).integers(-500, 500, (2, 600))


def holds(recording, volts, rate=1000):
    """In another folder too, as a worker reads it."""
    Path("elsewhere").mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir("elsewhere")
        samples = cloudpickle.loads(cloudpickle.dumps(recording)).to_array()
    assert recording.rate == pytest.approx(rate)
    assert samples == pytest.approx(volts, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "write", "step", "label"),
    [
        ("a.rhd", lab_files.intan, 0.195e-6, "A-001"),
        ("a.ns2", lab_files.blackrock, 0.25e-6, "elec1"),
        ("session", lab_files.open_ephys, 0.195e-6, "CH2"),
        ("a.vhdr", lab_files.brainvision, 0.1e-6, "Fp2"),
    ],
)
def test_acquisition_systems_state_their_own_rate_and_unit(name, write, step, label):
    inner = write(path := Path(name), COUNTS, 1000)
    holds(open_recording(path), COUNTS * step)
    holds(open_recording(inner or path, channels=label, seconds=0.1), COUNTS[1:, :100] * step)
    (inner or path).write_bytes((inner or path).read_bytes()[:40])
    with pytest.raises(InputError, match=rf"{name}: not a readable"):
        open_recording(path)


def test_brainvision_scales_floats_too_and_refuses_a_pause():
    lab_files.brainvision(Path("a.vhdr"), COUNTS, 1000, "IEEE_FLOAT_32", "VECTORIZED")
    holds(open_recording("a.eeg"), COUNTS * 0.1e-6)
    Path("a.vmrk").write_text("Mk1=New Segment,,1,1,0\nMk2=New Segment,,300,1,0\n")
    with pytest.raises(InputError, match="gaps"):
        open_recording("a.vhdr")


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize(
    "variables",
    [
        {"data": COUNTS.T, "Fs": 1000, "units": "uV", "stim": np.ones(600)},
        {"rec": {"v": COUNTS * 1.0, "sampling_rate": 1e3, "unit": "µV", "labels": ["C3", "Cz1"]}},
        {"ft": {"trial": [COUNTS], "time": [np.arange(600) / 1e3], "unit": "microvolts"}},
    ],
    ids=["arrays", "struct", "cells"],
)
def test_matlab(version, variables):
    (savemat if version == 5 else lab_files.matlab73)(Path("a.mat"), variables)
    holds(recording := open_recording("a.mat"), COUNTS * 1e-6)
    assert recording.labels == (("C3", "Cz1") if "rec" in variables else ("ch1", "ch2"))


def test_matlab_asks_for_what_it_cannot_know():
    savemat("a.mat", {"left": COUNTS[0], "right": COUNTS[1], "epochs": np.ones((2, 99, 3))})
    for series, expected in (
        (None, "--series: left, right"), ("right", "--rate.*--unit"), ("epochs", r"\(2, 99, 3\)")
    ):  # fmt: skip
        with pytest.raises(InputError, match=expected):
            open_recording("a.mat", series=series)
    holds(open_recording("a.mat", series="right", rate=1000, unit="uV"), COUNTS[1:] * 1e-6)


def test_nwb_with_its_scales_and_its_units_spikes():
    lab_files.nwb("a.nwb", COUNTS, {"timestamps": 10 + np.arange(600) / 1e3})
    holds(recording := open_recording("a.nwb"), COUNTS * [[1e-7], [2e-7]] + 1e-3)
    assert "processing/ecephys/lfp" in recording.notes[0]
    channels, times = open_recording("a.nwb", series="lfp", channels="2").spikes(0, 0.3)
    assert (list(channels), list(times)) == ([0], [0.25])
    lab_files.nwb("b.nwb", COUNTS, {"timestamps": np.arange(600) // 300 + np.arange(600) / 1e3})
    with pytest.raises(InputError, match=r"b\.nwb.*evenly spaced"):
        open_recording("b.nwb")


def test_the_nwb_that_is_written_is_valid():
    import pynwb

    with RecordingWriter("out.nwb", 1000, ["C3", "C4"]) as writer:
        writer.write(np.tile(COUNTS, 10) * 1e-6)
    assert not pynwb.validate(path="out.nwb")
    holds(recording := open_recording("out.nwb"), np.tile(COUNTS, 10) * 1e-6)
    assert recording.labels == ("C3", "C4")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pynwb", None)
    Path("a.nwb").touch()
    with pytest.raises(InputError, match=r"neurospice\[recordings\]"):
        open_recording("a.nwb")


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time,left,right\ns,uV,uV", "{t},{a},{b}"),
        ("Patient 7\n\nElapsed;C3;C4;event\n[ms];[µV];[µV];", "{n};{a},0;{b},0;1"),
        ("# Sampling rate: 1 kHz\nC3\tC4\n(uV)\t(uV)", "{a}\t{b}"),
        (
            "%OpenBCI Raw EXG Data\n%Sample Rate = 1000 Hz\nSample Index, EXG Channel 0, "
            "EXG Channel 1, Accel Channel 0, Other, Other, Timestamp, Timestamp (Formatted)",
            "{n}.0, {a}, {b}, 0.5, 0, 0, 1.7E9, 2023-11-14 22:13:20.000",
        ),
        (
            "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 1000.0 Hz\n"
            "%First Column = SampleIndex",
            "{n}, {a}, {b}, 0.0, 0.1, 0.9, 12:00:01.123, 1700000000",
        ),
    ],
    ids=["units", "european", "rate", "openbci", "old-openbci"],
)
def test_text_with_units_or_a_rate_above_it(head, row):
    rows = (row.format(n=n, t=n / 1e3, a=a, b=b) for n, (a, b) in enumerate(COUNTS.T))
    Path("a.txt").write_text("\n".join([head, *rows]), encoding="utf-8")
    holds(open_recording("a.txt"), COUNTS * 1e-6)


@pytest.mark.parametrize(("field", "text"), [(120, b"32767"), (104, b"")], ids=["empty", "blank"])
def test_a_blanked_edf_channel_is_skipped(field, text):
    signals = (edfio.EdfSignal(x * 1.0, 200, physical_dimension="uV") for x in COUNTS)
    edf = edfio.Edf(list(signals))
    edf.signals[0].label = "C2"
    edf.write("a.edf")
    with Path("a.edf").open("r+b") as file:
        file.seek(256 + 2 * field)
        file.write(text.ljust(8))
    recording = open_recording("a.edf")
    assert recording.to_array() == pytest.approx(COUNTS[1:] * 1e-6, abs=1e-8)
    assert "dead: C2" in recording.notes[0]
    with pytest.raises(InputError, match="no channel holds a signal: C2"):
        open_recording("a.edf", channels="C2")


def test_dead_channels_are_skipped_and_listed_spikes_follow_the_live_ones():
    np.save("a.npy", [np.full(600, 7.0), COUNTS[0], np.full(600, np.nan), COUNTS[1]])
    Path("spikes.csv").write_text("channel,time_s\nch4,0.3\n1,0.2\n2,0.1\n")
    recording = open_recording("a.npy", rate=1000, unit="uV", spikes="spikes.csv")
    holds(recording, COUNTS * 1e-6)
    assert "ch1 (it is flat), ch3 (it has no values)" in recording.notes[-1]
    assert [list(each) for each in recording.spikes(0, 1)] == [[0, 1], [0.1, 0.3]]
    assert [list(each) for each in recording.pick([1]).spikes(0, 1)] == [[0], [0.3]]
