"""Users' recordings, written here by other libraries."""

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from characterize import InputError
from characterize.chain.recordings import Recording, RecordingWriter, open_recording

COUNTS = np.random.default_rng(0).integers(-500, 500, (2, 600))
VOLTS = COUNTS * 0.25e-6
LABELS = ("C3", "Cµ")


def csv_text(separator=",", point="."):
    rows = [[f"{n / 200}", *map(str, scan * 0.25)] for n, scan in enumerate(COUNTS.T)]
    lines = [["Time (s)", *(f"{label} (µV)" for label in LABELS)], *rows]
    return "".join(separator.join(line).replace(".", point) + "\n" for line in lines)


def save(path):
    """Returns the options that the format needs."""
    if path.suffix == ".npy":
        np.save(path, COUNTS.T.astype(np.int16))
        return {"rate": "200 Hz", "unit": "0.25uV"}
    if path.suffix == ".wav":
        wavfile.write(path, 200, COUNTS.T.astype(np.int16))
        return {"unit": "0.25uV"}
    if path.suffix == ".csv":
        path.write_text(csv_text(), encoding="utf-8")
        return {}
    whole, part = (
        (edfio.Edf, edfio.EdfSignal) if path.suffix == ".edf" else (edfio.Bdf, edfio.BdfSignal)
    )
    whole([part(row * 0.25, 200, physical_dimension="uV") for row in COUNTS]).write(path)
    return {}


FORMATS = pytest.mark.parametrize("suffix", ["npy", "wav", "csv", "edf", "bdf"])


@FORMATS
def test_each_format_gives_the_same_volts(tmp_path, suffix):
    path = tmp_path / f"my recording.{suffix}"
    recording = open_recording(path, **save(path))
    assert recording.rate == pytest.approx(200)
    assert recording.to_array() == pytest.approx(VOLTS, abs=3e-9)


@pytest.mark.parametrize(
    "content",
    [
        csv_text().encode("utf-8-sig"),
        csv_text("\t").encode("utf-16"),
        csv_text(";", ",").replace("\n", "\r\n").encode("cp1252"),
        ("Patient 7, left hand\n\n" + csv_text() + ",,\n\n").encode(),
    ],
    ids=["mark", "utf-16", "european", "title"],
)
def test_csv_as_people_save_it(tmp_path, content):
    (tmp_path / "R.CSV").write_bytes(content)
    recording = open_recording(tmp_path / "R.CSV")
    assert recording.labels == LABELS
    assert recording.to_array() == pytest.approx(VOLTS, abs=1e-12)


@FORMATS
def test_a_truncated_file_is_refused_and_its_whole_part_can_be_run(tmp_path, suffix):
    path = tmp_path / f"cut.{suffix}"
    options, data = save(path), path.read_bytes()
    path.write_bytes(data[: data.rindex(b",") if suffix == "csv" else -101])
    with pytest.raises(InputError, match=rf"cut\.{suffix}.*truncated.*--duration"):
        open_recording(path, **options)
    assert open_recording(path, seconds=1, **options).samples == 200


@FORMATS
def test_damage_anywhere_gives_a_message_or_samples(tmp_path, suffix):
    path, rng = tmp_path / f"damaged.{suffix}", np.random.default_rng(1)
    options, data = save(path), path.read_bytes()
    for _ in range(60):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[rng.integers(0, rng.choice([50, 130, 770]), 2)] = rng.integers(0, 256, 2)
        path.write_bytes(damaged.tobytes()[: rng.choice([rng.integers(800), len(data)])])
        try:
            assert np.isfinite(open_recording(path, **options).to_array()).all()
        except InputError as error:
            assert path.name in str(error)


def test_nothing_is_guessed(tmp_path):
    np.save(path := tmp_path / "bare.npy", np.where(np.arange(600) == 300, np.nan, 1.0))
    with pytest.raises(InputError, match=r"bare\.npy.*sampling rate.*--rate.*unit.*--unit"):
        open_recording(path)
    with pytest.raises(InputError, match=r"NaN at sample 300 \(1.5 s\)"):
        open_recording(path, rate=200, unit="uV")


def test_a_gap_in_a_csv_file_names_its_line(tmp_path):
    lines = csv_text().splitlines()
    (path := tmp_path / "gap.csv").write_text("\n".join(lines[:100] + lines[110:]), "utf-8")
    with pytest.raises(InputError, match=r"gap\.csv:101"):
        open_recording(path)


def test_an_implausible_unit_is_doubted(tmp_path):
    save(path := tmp_path / "counts.npy")
    assert "is the unit right?" in open_recording(path, rate=200, unit="V").notes[-1]


@given(
    rate=st.sampled_from([128, 250, 1000, 2048, 24414.0625]),
    new_rate=st.sampled_from([500, 1000, 2000, 15000]),
    share=st.floats(0.02, 0.4),
)
def test_resampling_keeps_a_tone_and_its_timing(rate, new_rate, share):
    slower = min(rate, new_rate)

    def tone(rate):
        return np.sin(2 * np.pi * share * slower * np.arange(int(150 * rate / slower)) / rate)

    (output,) = Recording.from_array(tone(rate), rate).resampled(new_rate).to_array()
    middle = slice(len(output) // 3, 2 * len(output) // 3)
    assert abs(output[middle] - tone(new_rate)[middle]).max() < 2e-3


def test_resampling_does_not_alias():
    tone = np.sin(2 * np.pi * 560 * np.arange(10_000) / 5e3)
    assert abs(Recording.from_array(tone, 5e3).resampled(1e3).to_array()[0, 100:-100]).max() < 1e-4


@pytest.mark.parametrize("suffix", ["edf", "npy", "csv"])
def test_what_is_written_reads_back(tmp_path, suffix):
    with RecordingWriter(path := tmp_path / f"out.{suffix}", 200, ["C3", "=1+1"]) as writer:
        for part in np.split(VOLTS, [7, 350], axis=1):
            writer.write(part)
    readers = {
        "edf": lambda: [each.data * 1e-6 for each in edfio.read_edf(path).signals],
        "npy": lambda: np.load(path).T,
        "csv": lambda: np.loadtxt(path, delimiter=",", skiprows=1).T[1:],
    }
    assert np.array(readers[suffix]()) == pytest.approx(VOLTS, abs=3e-9)
    assert suffix != "csv" or ",=" not in path.read_text()


def test_a_run_that_stops_leaves_the_earlier_output(tmp_path):
    (path := tmp_path / "out.npy").write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt), RecordingWriter(path, 200, LABELS) as writer:
        writer.write(VOLTS)
        raise KeyboardInterrupt
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"earlier"]


def test_an_empty_column_is_named_and_not_taken_for_a_cut(tmp_path):
    (path := tmp_path / "empty.csv").write_text("C3_uV,C4_uV\n" + "1.5,\n2.5,\n" * 50)
    recording = open_recording(path, rate=200)
    assert (recording.labels, recording.samples) == (("C3",), 100)
    assert "dead: C4" in recording.notes[0]


def test_a_missing_sample_names_its_line(tmp_path):
    (path := tmp_path / "hole.csv").write_text("C3_uV,C4_uV\n1.5,1\n2.5,\n" + "1,2\n" * 50)
    with pytest.raises(InputError, match=r"hole\.csv:3: C4_uV: the sample is missing"):
        open_recording(path, rate=200)
