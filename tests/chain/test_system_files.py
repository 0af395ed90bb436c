"""System files, on ideal blocks and on saved extractions. Nothing here runs ngspice."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from chain.saved_systems import ADC, SAVED, flat, system, trial

from characterize import InputError, init, run_chain
from characterize.chain import signals
from characterize.chain.blocks import Fsk
from characterize.chain.blocks.noise import ColouredNoise, white
from characterize.chain.design import read_design
from characterize.chain.extraction import Lookup
from characterize.chain.measuring.metrics import measure, titles
from characterize.chain.recordings import Recording
from characterize.chain.shipped import SYSTEM_NAMES
from characterize.chain.spectra import Tone
from characterize.chain.system_file import read_system
from characterize.chain.systems import studies_of
from characterize.chain.trial import Source as Input


@pytest.mark.parametrize("name", SYSTEM_NAMES)
def test_a_printed_system_gives_the_figures_that_were_saved_with_its_extraction(name):
    Path("mine.toml").write_text(init(name), encoding="utf-8")
    then = {"threshold": 10} if name == "watkins2006" else {}
    found = run_chain("mine.toml", extraction=SAVED / f"{name}.json", set=then).metrics
    saved = json.loads((SAVED / "metrics.json").read_text())[name]
    # The release that saved them stepped the leak coarsely, and trained templates more roughly.
    for key, value in saved.items():
        within = 0.05 if key in ("thd_percent", "artifact_suppression_db") else 0.005
        assert found[key] == pytest.approx(value, rel=within), key
    assert found.keys() <= {*titles(), *studies_of(name).METRICS, "channels"}


def test_an_ideal_system_has_the_noise_of_its_steps_and_no_other_error():
    found = run_chain(system(ADC.replace("16", "14")), duration=4, out="out").metrics
    assert found["bit_rate_bps"] == 14 * 4 * 1000
    assert found["sndr_db"] == pytest.approx(6.02 * 14 + 1.76 + 20 * math.log10(0.05), abs=0.5)
    assert found["correlation"] > 0.9999
    assert found["high_gamma_error_percent"] < 1
    assert {"datasheet.html", "spectrum.png"} <= {each.name for each in Path("out").iterdir()}


def test_a_filter_behind_an_amplifier_keeps_its_noise_from_folding():
    def noise(more):
        blocks = f'[blocks.amplifier]\ncell = "preamplifier"\n{more}{ADC}'
        return measure(trial(system(blocks), "yin2013"), ["noise_vrms"]).metrics["noise_vrms"]

    extraction, f = trial("yin2013", "yin2013").extraction, np.geomspace(1, 1e6, 4000)
    gain = abs(extraction.transfer("preamplifier.response")(f))
    density = (
        extraction.lookup("preamplifier.noise_v_rthz").on_log_axes(f) * gain / gain.max()
    ) ** 2
    assert noise("") == pytest.approx(np.sqrt(np.trapezoid(density, f)), rel=0.05)
    filtered = np.sqrt(np.trapezoid(density / (1 + (f / 200) ** 8), f))
    assert noise("[blocks.filter]\nf_high = 200\norder = 4\n") == pytest.approx(filtered, rel=0.05)


def test_a_chopper_amplifier_is_a_block_with_its_cells_gain_and_noise():
    made = trial(system(f'[blocks.chopper]\ncell = "chopper-amplifier"\n{ADC}'), "muller2015")
    tone = signals.tones(1, 1e3, 1, [50], 1e-4)
    decoded = made.recorder(1, noisy=False, mismatched=False).record_all(tone)
    assert Tone.from_samples(decoded, 1e3, 50).signal == pytest.approx(0.5e-8, rel=0.02)
    assert made.recorder(1).wire.noise.keys() == {"electrodes", "chopper", "quantisation"}


def test_crosstalk_is_what_a_tone_leaves_in_the_next_channel():
    made = trial(system(f'[blocks.multiplexer]\nslots = 2\ntau = "200 µs"\n{ADC}'))
    decoded = made.recorder(4).record_all(signals.tones(1, 1e3, 4, [5], np.array([1e-3, 0, 0, 0])))
    own, beside, *apart = Tone.from_samples(decoded, 1e3, 5).signal
    expected = 20 * math.log10(math.exp(-2.5))
    assert 10 * math.log10(beside / own) == pytest.approx(expected, abs=0.05)
    assert measure(made, ["crosstalk_db"]).metrics["crosstalk_db"] == pytest.approx(expected)
    assert own == pytest.approx(0.5e-6, rel=0.01) and max(apart) < 1e-15


def test_ripple_passes_the_regulator_and_the_amplifier_and_falls_on_its_alias():
    supply = '[supply]\nregulator = "ldo"\nripple = 0.2\nripple_frequency = "1.00003 MHz"\n'
    blocks = f'[blocks.amplifier]\ncell = "amplifier2"\n{ADC}{supply}'
    made = trial(
        system(blocks), amplifier2__supply_gain=flat(1e-2), ldo__supply_gain=flat(0.1),
        ldo__efficiency=0.5,
    )  # fmt: skip
    found = measure(made, ["ripple_vrms"]).metrics
    assert (found["ripple_vrms"], found["ripple_alias_hz"]) == pytest.approx((1e-4 / 2**0.5, 30))
    assert found["power_w"] == pytest.approx(8 * made.extraction.number("amplifier2.power_w"))
    decoded = made.recorder(1, mismatched=False).record_all(signals.steady(1, 1e3, [0]))
    assert Tone.from_samples(decoded, 1e3, 30).signal == pytest.approx(0.5e-8, rel=0.03)


def test_a_converters_measured_inl_gives_its_harmonic():
    codes = np.arange(1.0, 4096)
    bow = Lookup.from_arrays(codes, 40 * ((codes - 2048) / 2048) ** 2)
    made = trial(
        system('[blocks.adc]\nbits = 12\ncell = "sar"\n[measure]\ntone_vpp = "4 mV"'),
        sar__inl_curve_lsb=bow, sar__lsb_v=1e-6, sar__energy_j=1e-9,
    )  # fmt: skip
    found = measure(made, ["thd_percent", "power_w"]).metrics
    assert found["thd_percent"] == pytest.approx(100 * 20 * (2000 / 2048) ** 2 / 2000, rel=0.02)
    assert found["power_w"] == pytest.approx(4e-6)


def test_white_frequency_noise_of_the_rings_is_white_noise_at_the_input():
    quiet = trial("muller2015", "muller2015")
    noisy = trial("muller2015", "muller2015", vco__frequency_noise_hz_rthz=flat(1e3))
    before, after = (measure(each, ["noise_vrms"]).metrics["noise_vrms"] for each in (quiet, noisy))
    number = quiet.extraction.number
    slope = abs(number("vco.gain_hz_per_v")) * 10 ** (number("chopper-amplifier.gain_db") / 20)
    assert after**2 - before**2 == pytest.approx(2 * 1e6 * 499 / slope**2, rel=0.05)


def test_phase_noise_costs_fsk_what_it_costs_a_sampled_waveform():
    rng, chips, steps, snr, wander = np.random.default_rng(0), 200_000, 8, 12.0, 0.25
    carrier = np.exp(1j * rng.normal(0, math.sqrt(wander / steps), (chips, steps)).cumsum(axis=1))
    tones = np.exp(-2j * np.pi * np.outer(np.arange(steps) / steps, [0, 1])) / steps
    noise = rng.normal(0, math.sqrt(0.5 / snr), (chips, 4)).view(complex)
    right, wrong = abs(carrier @ tones + noise).T
    radio = Fsk(snr, wander=wander)
    assert np.mean(wrong > right) == pytest.approx(radio.error_rate, rel=0.2)
    assert radio.error_rate > 1.5 * Fsk(snr).error_rate
    assert radio.simulate(np.zeros(chips, np.uint8)).mean() == pytest.approx(
        radio.error_rate, rel=0.2
    )


def test_the_errors_that_a_neuroscientist_reads_have_their_closed_forms():
    Path("block.py").write_text("class Halve:\n    def process(self, x):\n        return x / 2")
    halved = f'[blocks.halve]\npython = "block.py"\n{ADC}'
    ecog = measure(trial(system(halved)), ["correlation"]).metrics
    assert ecog["high_gamma_bias_db"] == pytest.approx(-6.02, abs=0.02)
    assert ecog["high_gamma_error_percent"] < 1
    blocks = f'{halved}[blocks.detector]\n[signal]\nkind = "spikes"'
    large = Input(signals.spikes(2, 2e4, 4, peak_to_peak=(250e-6, 350e-6)))
    made = replace(trial(system(blocks, "channels = 4\nrate = 2e4\n")), source=large)
    spikes = measure(made, ["correlation"]).metrics
    assert spikes["spike_waveform_error_percent"] == pytest.approx(50, abs=0.1)
    assert spikes["spike_hit_percent"] > 97 and spikes["false_alarm_rate_hz"] < 1


def test_rare_errors_of_a_link_are_counted_at_their_rate():
    link = "[blocks.link]\nreceived_dbm = -80\nsensitivity_dbm = -77.2\n"
    made = trial(system(ADC + link, "channels = 16\nrate = 1000\n"), seconds=20)
    found = measure(made, ["bit_error_rate"]).metrics
    assert 1e-5 < found["expected_bit_error_rate"] < 1e-4
    assert found["bit_error_rate"] == pytest.approx(found["expected_bit_error_rate"], rel=0.25)


def test_noise_keeps_its_level_when_a_long_run_draws_it_the_quick_way():
    noise = ColouredNoise(white(1.0, 100), 100, 8, np.random.default_rng(0)).take(20_000)[:, 8000:]
    assert (noise.std(), np.mean(noise**4)) == pytest.approx((1, 3), rel=0.03)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("return x[0]", "returned the shape"),
        ("return x[:, :0]", "one sample out for each one in"),
        ("return x * float('nan')", "not finite"),
        ("return 1 / 0", r"block\.py:3: ZeroDivisionError"),
    ],
)
def test_a_python_blocks_fault_is_named(body, expected):
    Path("block.py").write_text(f"class Block:\n    def process(self, x):\n        {body}")
    with pytest.raises(InputError, match=expected):
        run_chain(
            system('[blocks.mine]\npython = "block.py"'), Recording.from_array(np.ones(999), 1e3)
        )


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        ("[blocks.adcc]", r"system.toml:4: blocks.adcc.type: .*'adc'"),
        ("[blocks.adc]\nbits = 40\nspan = 1", "system.toml:4: blocks.adc: bits: expected 1 to 16"),
        ('[blocks.adc]\nbits = "{n}"\nspan = 1', r"system.toml:5: blocks.adc.bits: .*setting"),
        ("[blocks.amplifier]", r"Name it under \[cells\]"),
        ('[cells]\namplifier = "karimi2017/opamp"\n[blocks.amplifier]', "its own feedback"),
        ('[cells]\namplifier = "muller2015/ldo"\n[blocks.amplifier]', "kind amplifier"),
        ('[cells]\na = "none.toml"\n' + ADC, r"system.toml:5: cells.a: .*none.toml"),
        ("[blocks.link]\nreceived_dbm = 0", "behind an adc"),
        (ADC + "[blocks.multiplexer]", "ahead of the converter"),
        (ADC + "[measure]\nnoise_band = [1, 900]", "measure.noise_band: .*half the rate"),
        ("", "one block or more"),
    ],
)
def test_a_fault_in_the_file_names_its_place(blocks, expected):
    with pytest.raises(InputError, match=expected):
        read_design(system(blocks))


def test_any_value_in_any_place_gives_a_system_or_a_message():
    rng = np.random.default_rng(0)
    others = ["0", "-1", "1e30", '"x"', '""', "true", "[]", "[1, 2]", "{ a = 1 }", '"{none}"']
    for _ in range(150):
        text = re.sub(r"(?m)^format.*", "format = 1", init(rng.choice(SYSTEM_NAMES)))
        value = rng.choice(list(re.finditer(r"(?m)(?<= = ).*", text)))
        Path("a.toml").write_text(
            text[: value.start()] + rng.choice(others) + text[value.end() :], "utf-8"
        )
        try:
            file = read_system("a.toml")
            assert file.leaves and file.plan.rate > 0
        except InputError as error:
            assert "a.toml" in str(error)
