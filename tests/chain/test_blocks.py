"""The shared blocks, against closed forms and scipy."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants, signal

from characterize.chain.blocks import Electrode, Electrodes, Load, Multiplexer, SarConverter
from characterize.chain.blocks.filters import AnalogFilter
from characterize.chain.blocks.noise import ColouredNoise, folded
from characterize.chain.blocks.servo import DAC_CLOCKS, DeltaSigma, modulated
from characterize.chain.transfer import Transfer, fit_transfer


def band_pass(f):
    return 100 * (1j * f / 2) / (1 + 1j * f / 2) / (1 + 1j * f / 170) / (1 + 1j * f / 9e3)


FREQUENCY = np.geomspace(0.01, 1e5, 140)
FIT = fit_transfer(FREQUENCY, band_pass(FREQUENCY))


def test_a_fit_recovers_a_known_response():
    between = np.geomspace(0.013, 2e4, 57)
    assert FIT(between) == pytest.approx(band_pass(between), rel=5e-3)


@pytest.mark.parametrize("hertz", [1, 20, 170, 390])
def test_a_filter_gives_a_tone_the_analog_gain_and_phase(hertz):
    turn = np.exp(2j * np.pi * hertz * np.arange(3000) / 1e3)
    output = AnalogFilter(FIT, 1e3).process(turn.imag[None])[0]
    wanted = (band_pass(hertz) * turn).imag[: len(output)]
    assert abs(output - wanted)[1500:].max() < 0.01 * abs(band_pass(hertz))


@given(cuts=st.lists(st.integers(1, 400), max_size=5))
def test_a_filter_does_not_depend_on_how_the_stream_is_cut(cuts):
    samples, streamed = np.random.default_rng(0).standard_normal((2, 400)), AnalogFilter(FIT, 1e3)
    parts = [streamed.process(part) for part in np.split(samples, sorted(cuts), axis=1)]
    assert np.hstack(parts) == pytest.approx(AnalogFilter(FIT, 1e3).process(samples), abs=1e-9)


def test_noise_has_its_spectrum_and_independent_channels():
    def density(f):
        return 1e-14 * (1 + 30 / f)

    samples = ColouredNoise(density, 1e3, 16, np.random.default_rng(0)).take(60_000)
    f, power = signal.welch(samples, 1e3, nperseg=2048)
    for low, high in pairwise([2, 5, 20, 100, 490]):
        inside = (f >= low) & (f < high)
        assert power[:, inside].mean() == pytest.approx(density(f[inside]).mean(), rel=0.06, abs=0)
    assert abs(np.corrcoef(np.diff(samples))[0, 1:]).max() < 0.02


def test_folding_keeps_the_power():
    f = np.linspace(0, 500, 501)
    sampled = folded(lambda f: abs(Transfer.low_pass(1.0, 2e3)(f)) ** 2, 1e3, 1e6)
    assert np.trapezoid(sampled(f), f) == pytest.approx(np.pi / 2 * 2e3, rel=0.005)


def test_an_electrode_divides_with_its_load_and_has_thermal_noise():
    electrode, f = Electrode(10e3, 1e-9, 1e9), np.geomspace(0.1, 1e5, 13)
    electrodes = Electrodes(electrode, Load(1e-8, 20e-12), 1e3, 1)
    ohms = 10e3 + 1 / (1e-9 + 2j * np.pi * f * 1e-9)
    divided = 1 / (1 + ohms * (1e-8 + 2j * np.pi * f * 20e-12))
    assert electrodes.divider(f) == pytest.approx(divided, rel=1e-6)
    thermal = 4 * constants.k * 310.15 * ohms.real * abs(divided) ** 2
    assert electrodes.noise_density(f) == pytest.approx(thermal, rel=1e-4, abs=0)


@pytest.mark.parametrize("bits", [8, 12])
def test_an_ideal_converter_has_the_textbook_snr(bits):
    tone, converter = 0.9999 * np.sin(0.7123 * np.arange(50_000)), SarConverter(bits, 1.0)
    error = converter.to_volts(converter.process(tone)) - tone
    assert 10 * math.log10(tone.var() / error.var()) == pytest.approx(6.02 * bits + 1.76, abs=0.2)


def test_capacitor_mismatch_gives_the_textbook_dnl_at_the_major_carry():
    ramp = np.linspace(-1, 1, 64 * 400)
    widths = [
        np.count_nonzero(SarConverter(6, 1.0, unit_sigma=0.02, seed=seed).convert(ramp) == 31)
        for seed in range(300)
    ]
    assert np.std(widths) / 400 == pytest.approx(0.02 * math.sqrt(63), rel=0.15)


def test_comparator_noise_adds_to_the_quantisation():
    converter, ramp = SarConverter(10, 1.0, noise=3e-3), np.linspace(-0.9, 0.9, 50_000)
    error = converter.to_volts(converter.process(ramp)) - ramp
    assert error.var() == pytest.approx(3e-3**2 + converter.step**2 / 12, rel=0.03)


def test_a_multiplexer_hands_its_memory_to_the_next_slot():
    multiplexer, samples = Multiplexer(4, memory=0.01), np.array([[1.0], [0], [0]])
    back = multiplexer.demultiplex(multiplexer.process(samples), 3)
    assert back[:, 0] == pytest.approx([0.99, 0.0099, 0.000099])


@given(seed=st.integers(0, 2**32))
def test_the_modulator_equals_one_that_is_stepped_clock_by_clock(seed):
    rng = np.random.default_rng(seed)
    phase, duties, decay = rng.random(), rng.random(4), math.exp(-2 * math.pi * 40e3 / 1e6)
    carries = np.diff(np.floor(phase + np.cumsum([0, *np.repeat(duties, DAC_CLOCKS)])))
    stepped = signal.lfilter([1 - decay], [1, -decay], carries - np.repeat(duties, DAC_CLOCKS))
    modulator = DeltaSigma.starting_at(np.array([phase]), 40e3, 1e6 / DAC_CLOCKS)
    errors = [modulated(modulator, np.array([duty]))[0] - duty for duty in duties]
    assert errors[1:] == pytest.approx(stepped.reshape(4, -1).mean(axis=1)[1:], abs=2e-5)
