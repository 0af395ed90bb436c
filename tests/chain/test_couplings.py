"""What a carrier, a clock and a DAC's reference do to the signal. Nothing here runs ngspice."""

import math

import numpy as np
import pytest
from chain.saved_systems import ADC, flat, system, trial
from scipy import signal

from characterize import load_system
from characterize.chain import signals
from characterize.chain.blocks import Manchester, Miller
from characterize.chain.blocks.radio import HystereticAsk
from characterize.chain.measuring.metrics import measure
from characterize.chain.spectra import Tone
from characterize.chain.systems.rejection import supply_rejection

CLOCK = '[supply]\nclock = "clock"\n'
SERVO = '[blocks.servo]\namplifier = "chopper-amplifier"\noscillator = "vco"\ncalibrate = false\n'
DELTA = '[blocks.delta]\nsampler = "front-end"\ncomparator = "comparator"\ncalibrate = false\n'
MANY = "channels = 64\nrate = 2000\n"


def recorded(made, given):
    """Of one channel, once its loop has settled."""
    return made.recorder(1, mismatched=False, on_bench=True).record_all(given)[0, 500:]


@pytest.mark.parametrize("code", [Manchester(), Miller()])
def test_a_line_codes_spectrum_is_that_of_its_chips(code):
    chips = code.encode(np.random.default_rng(0).integers(0, 2, 100_000).astype(np.uint8))
    f, power = signal.welch(np.repeat(2.0 * chips - 1, 8), 16, nperseg=2048, detrend=False)
    inside = (f > 0.1) & (f < 1.5)
    assert power[inside] == pytest.approx(code.spectrum(f[inside]), rel=0.25, abs=0.005)


@pytest.mark.parametrize(("depth", "snr"), [(0.2, 3e4), (0.06, 1e5), (0.2, 5e3)])
def test_a_hysteretic_receiver_errs_as_a_schmitt_trigger_does(depth, snr):
    looks, least, rng = 20, 0.05, np.random.default_rng(0)
    bits = rng.integers(0, 2, 20_000).astype(np.uint8)
    steps = rng.normal(0, math.sqrt(looks / (2 * snr)), (len(bits), looks))
    steps[1:, 0] += depth * np.diff(bits.astype(int))
    flips = np.sign(steps.ravel()) * (abs(steps.ravel()) > least)
    state = flips[np.maximum.accumulate(np.where(flips, np.arange(len(flips)), 0))]
    wrong = np.mean((state[looks // 2 :: looks] > 0) != bits)
    radio = HystereticAsk(snr, depth, least_depth=least, looks=looks)
    assert radio.error_rate == pytest.approx(wrong, rel=0.15)
    assert np.mean(radio.simulate(bits) != bits) == pytest.approx(wrong, rel=0.15)


def test_jitter_limits_a_converters_snr():
    made = trial(system(f"{ADC}{CLOCK}[measure]\ntone_frequency = 101"), clock__jitter_s=1e-5)
    found = measure(made, ["sndr_db"]).metrics["sndr_db"]
    assert found == pytest.approx(-20 * math.log10(2 * math.pi * 101 * 1e-5), abs=0.3)


def test_jitter_stretches_the_time_for_which_a_servos_counters_run():
    tone = signals.tones(4, 1e3, 1, [100], 0.3e-3)
    steady, shaken = (
        recorded(trial(system(SERVO + CLOCK), "muller2015", clock__jitter_s=jitter), tone)
        for jitter in (0.0, 2e-5)
    )
    assert np.std(shaken - steady) / np.std(steady) == pytest.approx(2**0.5 * 2e-5 * 1e3, rel=0.05)


def test_jitter_stretches_a_charge_samplers_window():
    level = signals.steady(2, 2e3, [0.1e-3])
    made = [
        trial(system(DELTA + CLOCK, MANY), "uehlin2020", clock__jitter_s=j) for j in (0.0, 4e-7)
    ]
    steady, shaken = (recorded(each, level) for each in made)
    number = made[0].extraction.number
    residue = number("front-end.dac_step_v") / 2 - 0.1e-3  # this DAC has no level at zero
    expected = residue * 2**0.5 * 4e-7 / number("front-end.window_s")
    assert np.std(shaken - steady) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("blocks", "saved", "cell", "volts"),
    [(SERVO, "muller2015", "chopper-amplifier", 0.5), (DELTA, "uehlin2020", "front-end", 2.5)],
)
def test_a_dac_passes_its_supplys_ripple_in_proportion_to_what_it_cancels(
    blocks, saved, cell, volts
):
    ripple = '[supply]\nripple = "4 mV"\nripple_frequency = 60\n'
    made = trial(system(blocks + ripple, MANY), saved, **{f"{cell}__supply_v": volts})
    samples = recorded(made, signals.steady(1.25, 2e3, [30e-3]))
    peak = math.sqrt(2 * Tone.from_samples(samples[None], 2e3, 60).signal[0])
    assert peak == pytest.approx(30e-3 * 2e-3 / volts, rel=0.03)


def test_a_front_ends_psrr_is_its_supply_over_its_own_offset():
    own = {"chopper-amplifier__supply_v": 0.5, "chopper-amplifier__offset_sigma_v": 1e-3}
    found = supply_rejection(trial("muller2015", "muller2015", **own), 64, dies=2)
    assert found == pytest.approx(20 * math.log10(0.5 / 1e-3), abs=1)


def test_backscatter_reaches_the_samples_through_the_reservoir_and_the_regulator():
    link = '[blocks.link]\nmodulation = "backscatter"\ntransmit_power = 1\n'
    supply = '[supply]\nrectifier = "rectifier"\nregulator = "ldo"\npath = "path"\n'

    def found(step):
        made = trial(
            system(SERVO + link + supply), "muller2015", path__backscatter_step_a=step,
            path__output_resistance_ohm=1e3, path__tau_s=1e-6, ldo__supply_gain=flat(0.5),
            **{"chopper-amplifier__supply_gain": flat(1e-3)},
        )  # fmt: skip
        return measure(made, ["noise_vrms", "ripple_vrms"]).metrics

    quiet, loud = found(0.0), found(1e-4)
    # Uncoded chips of ±25 µV at the input are white in band, where the servo's pole takes little.
    expected = 25e-6 * math.sqrt(2 * 499 / (1e3 * (24 + 15 * 4)))  # a sync word and four codes
    assert math.sqrt(loud["noise_vrms"] ** 2 - quiet["noise_vrms"] ** 2) == pytest.approx(
        expected, rel=0.05
    )
    assert loud["ripple_vrms"] == pytest.approx(expected, rel=0.05)


def test_a_multiplexer_settles_only_while_its_logic_selects_the_channel():
    blocks = f'[blocks.multiplexer]\nslots = 2\ntau = "100 µs"\nlogic = "logic"\n{ADC}'
    made = trial(system(blocks), logic__duty=0.5, logic__power_w=1e-9)
    found = measure(made, ["crosstalk_db"]).metrics
    assert found["crosstalk_db"] == pytest.approx(20 * math.log10(math.exp(-2.5)))
    assert found["power_w"] == 1e-9


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        ("uehlin2020", "comparator.m1.w", "adc.comparator.m1.w"),
        ("muller2015", "ldo.m_pass.w", "power-path.regulator.m_pass.w"),
        ("muller2015", "power-path.rectifier.m3.w", "rectifier.m3.w"),
    ],
)
def test_a_circuit_that_two_cells_hold_changes_in_both(name, one, other):
    design = load_system(name)
    assert design.set({one: "32u"}).values()[other] == pytest.approx(32e-6)
    assert not design.builder.extraction({}).warnings
    apart = design.set({one: "32u", other: "48u"}).builder
    assert "holds another" in apart.extraction({}).warnings[0]
