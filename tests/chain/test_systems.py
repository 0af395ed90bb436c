"""Each system, against transients of its own transistors, and from end to end.

A system's checks share one test, as they share an extraction that takes long to make.
"""

import json
import runpy
from itertools import pairwise

import edfio
import numpy as np
import pytest
from scipy import signal
from support import ROOT, json_rows, measured, nominal, refusal

from characterize import InputError, load_design, load_system, run_chain
from characterize.chain import signals
from characterize.chain.blocks import Amplifier, AmplifierModel
from characterize.chain.extraction import Extraction
from characterize.chain.measuring import probes
from characterize.chain.recordings import Recording
from characterize.chain.system_file import read_system
from characterize.chain.trial import Trial
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import outputs, transient_deck
from characterize.testbenches.amplifiers.charge_sampler import slots
from characterize.testbenches.amplifiers.chopper_amplifier import stimulus
from pyspice_cells.element import piecewise


def waveform(time, band, rms):
    """Tones of random frequency and phase that fade in: nothing that a model was fitted to."""
    rng = np.random.default_rng(5)
    hertz, phase = np.exp(rng.uniform(*np.log(band), (12, 1))), rng.uniform(0, 7, (12, 1))
    fade = np.sin(np.pi / 2 * np.minimum(time * band[1] / 8, 1)) ** 2
    return rms / np.sqrt(6) * fade * np.sin(2 * np.pi * hertz * time + phase).sum(axis=0)


def rms_error(model, circuit):
    return np.linalg.norm(model - circuit) / np.linalg.norm(circuit)


def follows_the_transistors(extraction, cell, rate, band, rms):
    dut, time = load_design(f"{extraction.system}/{cell}").dut(), np.arange(8 * 300) / (8 * rate)
    deck = transient_deck(dut, piecewise(*zip(time, waveform(time, band, rms), strict=True)))
    waves = simulator().transient(deck, 290.37 / rate, 1 / (16 * rate), outputs(dut))
    output = waves.between(*outputs(dut))
    circuit = np.interp(time[::8], waves.axis, output - output[0])
    model = AmplifierModel.from_extraction(extraction, cell)
    block = Amplifier(model, rate, 1, noisy=False, mismatched=False)
    (modelled,) = block.process(waveform(time[::8], band, rms)[None])
    assert rms_error(extraction.number(f"{cell}.polarity") * modelled[:240], circuit[:240]) < 0.02


def assert_within_1_db(samples, rate, band, density):
    f, power = signal.welch(samples, rate, nperseg=samples.shape[1] // 4)
    for low, high in pairwise(np.geomspace(*band, 6)):
        inside = (f >= low) & (f < high)
        assert abs(10 * np.log10(power[:, inside].mean() / density(f[inside]).mean())) < 1


def simulated_density(design, series=None):
    curve = nominal(design).curves["noise"]
    values = curve.series[series] if series else next(iter(curve.series.values()))
    return lambda f: np.exp(np.interp(np.log(f), np.log(curve.x), 2 * np.log(values)))


def has_the_circuit_noise(extraction, cell, rate, band):
    name = f"{extraction.system}/{cell}"
    block = Amplifier(AmplifierModel.from_extraction(extraction, cell), rate, 32, mismatched=False)
    gain, referred = nominal(name).curves["gain"], simulated_density(name)
    (decibels,) = gain.series.values()

    def at_output(f):
        return referred(f) * 10 ** (np.interp(np.log(f), np.log(gain.x), decibels) / 10)

    assert_within_1_db(block.process(np.zeros((32, 2**15))), rate, band, at_output)


def whole_run(name, seconds):
    result = run_chain(name, duration=seconds, jobs=1, out="chain")
    extraction, cells = result.extraction, load_system(name).builder.cells
    assert extraction.failures == ()
    assert Extraction.from_file("chain/extraction.json") == extraction
    for key, value in extraction.values.items():
        if value.source.origin != "paper":
            assert value.source.reference == cells[key.partition(".")[0]].name
            assert value.source.point["corner"] == "tt"
    assert (result.metrics["bit_error_rate"], result.metrics["clipped_percent"]) == (0, 0)
    budget = {row["block"]: row["noise_vrms"] for row in result.tables["noise_budget"].rows}
    assert result.metrics["noise_with_electrodes_vrms"] == pytest.approx(budget["sum"], rel=0.1)
    return result


def trial_of(result):
    return Trial(read_system(result.name), result.extraction)


def assert_met(result, *keys):
    assert [k for k in keys if not result.published.figures[k].is_met(result.metrics[k])] == []


@pytest.mark.slow
def test_karimi():
    result = whole_run("karimi2017", 8)
    for cell, band in (("amplifier1", (10, 200)), ("amplifier2", (3, 200))):
        follows_the_transistors(result.extraction, cell, 1e3, band, 100e-6)
        has_the_circuit_noise(result.extraction, cell, 2e3, band)
    follows_the_transistors(result.extraction, "inamp", 4e3, (10, 800), 3e-3)
    assert_met(result, "array4_noise_vrms", "array64_noise_vrms", "beta_correlation")
    against_transient = runpy.run_path(ROOT / "benchmarks" / "chain_transient.py")["error"]
    assert against_transient(signals.ecog(1, 1e3, 1), result.extraction) < 0.02

    time = np.arange(4 * 256) / 256
    given = waveform(time, (15, 40), 50e-6)
    edfio.Edf([edfio.EdfSignal(given * 1e6, 256, label="C3", physical_dimension="uV")]).write(
        "a.edf"
    )
    saved = ("chain", "karimi2017", "--extraction", "chain/extraction.json")
    (row,) = json_rows(*saved, "--input", "a.edf", "--output", "b.edf")
    (decoded,) = edfio.read_edf("b.edf").signals
    assert (decoded.label, decoded.sampling_frequency) == ("C3", 500)
    assert decoded.data.std() == pytest.approx(given.std() * 1e6, rel=0.05)
    assert row["noise_vrms"] == result.metrics["noise_vrms"]
    assert "cannot follow a change" in refusal(*saved, "--corner", "ss")

    loud = Recording.from_array(400 * given, 256)
    clipped = run_chain("karimi2017", loud, extraction=result.extraction)
    assert any("the amplifier clipped" in each for each in clipped.warnings)

    stored = json.loads(result.extraction.to_json()) | {"format": 99}
    with pytest.raises(InputError, match="format"):
        Extraction.from_json(json.dumps(stored))


@pytest.mark.slow
def test_a_changed_cell_moves_the_chain_as_it_moves_the_cell():
    def noises(values):
        cell = measured("karimi2017/amplifier2", ["noise_vrms"], values).metrics["noise_vrms"]
        paths = {f"amplifier2.{path}": value for path, value in values.items()}
        chain = run_chain("karimi2017", duration=2, set=paths, jobs=1)
        return np.array([cell, chain.metrics["noise_vrms"]])

    cell, chain = noises({"i_tail": "52.5n", "c_load": "31p"}) / noises({})
    assert cell > 1.08
    assert chain == pytest.approx(cell, rel=0.03)


@pytest.mark.slow
def test_muller():
    result = whole_run("muller2015", 3)
    extraction, name = result.extraction, "muller2015/chopper-amplifier"
    assert_met(result, "offset_range_v")
    assert "oscillators' phase noise" in trial_of(result).recorder(1).wire.noise

    time = np.arange(64 * 8) / 64e3
    given = waveform(time, (300, 1500), 200e-6)
    instants, output = stimulus.respond(load_design(name).dut(), time, given)
    chopping_periods = np.interp(np.arange(63 * 128) / 1024e3, instants, output).reshape(63, -1)
    modelled = extraction.lookup("chopper-amplifier.static_curve_v")
    lag = 1 / (2 * np.pi * extraction.number("chopper-amplifier.f_high_hz"))
    later = np.interp(np.arange(63 * 128) / 1024e3 - lag, time, given).reshape(63, -1)
    circuit = chopping_periods.mean(axis=1)
    sign = np.sign(circuit @ later.mean(axis=1))
    assert rms_error(sign * modelled(later).mean(axis=1), circuit - circuit[1]) < 0.02

    trial = trial_of(result)
    sources = trial.recorder(1).wire.noise
    f = np.geomspace(5, 100, 9)
    assert (
        abs(10 * np.log10(sources["amplifier"](f) / simulated_density(name, "chopped")(f))).max()
        < 1
    )
    for pole in (2, 8):
        frequency, gain = probes.response(trial.changed(pole=pole))
        at_pole, in_band = np.interp([pole, 100], frequency, gain)
        assert at_pole - in_band == pytest.approx(-3, abs=0.4)


@pytest.mark.slow
def test_uehlin():
    result = whole_run("uehlin2020", 3)
    extraction, name = result.extraction, "uehlin2020/front-end"
    assert result.metrics["artifact_suppression_db"] > 40
    assert result.metrics["inl_after_lsb"] < result.metrics["inl_before_lsb"] / 3

    given = np.append(0, np.random.default_rng(0).uniform(-400e-6, 400e-6, 12))
    held = slots.respond(load_design(name).dut(), given)
    modelled = extraction.lookup("front-end.static_curve_v")(given)
    assert rms_error(np.sign(held @ given) * modelled, held - held[0]) < 0.02

    f, sources = np.geomspace(2, 900, 9), trial_of(result).recorder(1).wire.noise
    total = sources["front end, white"](f) + sources["front end, flicker"](f)
    assert abs(10 * np.log10(total / simulated_density(name, "normal")(f))).max() < 1

    fast = signals.tones(1, 2e3, 1, [300], 20e-3)
    overloaded = run_chain("uehlin2020", fast, extraction=extraction)
    assert any("slope overload" in each for each in overloaded.warnings)


@pytest.mark.slow
def test_yin():
    result = whole_run("yin2013", 0.5)
    follows_the_transistors(result.extraction, "preamplifier", 20e3, (100, 6e3), 200e-6)
    has_the_circuit_noise(result.extraction, "preamplifier", 100e3, (100, 7e3))
    assert_met(result, "battery_hours", "bit_rate_bps")


@pytest.mark.slow
def test_watkins():
    result = whole_run("watkins2006", 0.5)
    follows_the_transistors(result.extraction, "amplifier", 15e3, (500, 5e3), 30e-6)
    has_the_circuit_noise(result.extraction, "amplifier", 100e3, (500, 5e3))
    assert {
        "adc.inl_curve_lsb",
        "oscillator.frequency_noise_hz_rthz",
    } <= result.extraction.values.keys()
    # The testbench's own PSRR is the rms to first order; ours is that of a few samples.
    psrr = measured("watkins2006/amplifier", ["psrr_db"]).metrics["psrr_db"]
    at_mains = result.extraction.lookup("amplifier.supply_gain").on_log_axes(np.array(60.0))
    gain = abs(result.extraction.transfer("amplifier.response")(60.0))
    leak = at_mains * 10 ** (result.extraction.number("amplifier.gain_db") / 20) / gain
    assert -20 * np.log10(leak) == pytest.approx(psrr, abs=4)
    assert result.metrics["matched_hit_percent"] > 70
    assert result.metrics["matched_false_alarm_rate_hz"] < 1


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["karimi2018"], "karimi2017"),
        (["karimi2017", "--set", "amplifier2.m1.width=1u"], "m1.w"),
        (["karimi2017", "--input", "none.edf"], "none.edf: no such file"),
        (["muller2015", "--set", "pole=3"], "pole"),
        (["muller2015", "--output", "samples.mat"], ".edf"),
    ],
)
def test_bad_input_is_refused(arguments, expected):
    assert expected in refusal("chain", *arguments)
