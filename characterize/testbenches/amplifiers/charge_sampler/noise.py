"""The noise of one channel's samples, and what else takes the periodic steady state."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from characterize.measure.charge_sampling import decimated, gamma_reset, gamma_settled
from characterize.measure.noise import band_power
from characterize.periodic import (
    Spectrum,
    Trajectory,
    offset_sigma,
    one_shot,
    sampled_gain,
    sampled_spectrum,
    steady_state,
)
from characterize.spice.results import Real
from characterize.testbenches.amplifiers.charge_sampler import response, window
from characterize.testbenches.amplifiers.charge_sampler.slots import SamplerDut, slot_deck
from characterize.testbenches.common import clocked_noise
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.switched import DIFFERENTIAL, OUTPUT
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.variation import mismatch_deviations

_PER_DECADE = 4
_CHANNEL_POINTS = 60
_MAINS = 60.0  # Hz
_RETURNED_VOLTS = 0.02  # less than this moves no device's bias


class ChannelNoise(NamedTuple):
    """The samples of every slot, and how they become one channel's."""

    slots: Spectrum
    channels: int
    frequency: Real  # up to half the channel's rate
    gain: float

    def density(self, output: Real) -> Real:
        """Input-referred, from a density of the slots' output."""
        return decimated(self.slots.frequency, output, self.channels, self.frequency) / self.gain**2

    def variance(self, output: Real) -> float:
        return band_power(self.frequency, self.density(output), *self.frequency[[0, -1]])

    def error(self) -> float:
        return self.variance(self.slots.output * self.slots.error) / self.variance(
            self.slots.output
        )


def _orbit(dut: SamplerDut, suppress: bool = False) -> Trajectory:
    """The first slot, if the reset has brought every node back by its end.

    Shooting would only add error then: it multiplies a slot's rounding by the pseudoresistor's
    time constant, which is tens of millions of slots.
    """
    deck, slot = slot_deck(dut, suppress=suppress), dut.settings.slot
    first = one_shot(deck, slot)
    waves = first.waves
    gap = max(abs(waves[node][-1] - waves[node][0]) for node in terminal_nodes(dut.cell))
    return replace(first, period=slot) if gap < _RETURNED_VOLTS else steady_state(deck, slot)


def _channel_noise(dut: SamplerDut, orbit: Trajectory) -> ChannelNoise:
    """Every slot is alike, so one slot is a period, and a channel keeps one sample in so many."""
    settings = dut.settings
    low, top = settings.noise_from, 0.5 / settings.slot
    frequency = np.geomspace(low, top, math.ceil(_PER_DECADE * math.log10(top / low)) + 1)
    spectrum = sampled_spectrum(orbit, OUTPUT, settings.read_time, frequency, source=DIFFERENTIAL)
    band = np.geomspace(low, settings.sample_rate / 2, _CHANNEL_POINTS)
    gain = np.interp(math.sqrt(band[0] * band[-1]), frequency, np.abs(spectrum.gain))
    noise = ChannelNoise(spectrum, settings.channels, band, float(gain))
    dut.warn(*clocked_noise.noise_warnings(dut, noise.error()))
    return noise


def _show(dut: SamplerDut, name: str, noise: ChannelNoise) -> None:
    shown = dict(dut.curves["noise"].series) if "noise" in dut.curves else {}
    dut.curves["noise"] = Curve(
        "Input-referred noise of one channel's samples",
        Axis("Frequency", "Hz", log=True), Axis("Noise density", "V/√Hz", log=True),
        noise.frequency, shown | {name: np.sqrt(noise.density(noise.slots.output))},
    )  # fmt: skip


def _recording(dut: SamplerDut) -> ChannelNoise:
    return _channel_noise(dut, dut.once(_orbit))


def recording(dut: SamplerDut) -> dict[str, float]:
    noise = dut.once(_recording)
    if dut.detail:
        _show(dut, "normal", noise)
        variances = {name: noise.variance(share) for name, share in noise.slots.shares.items()}
        title = "Noise contributors, sampled and input-referred"
        dut.tables["noise"] = clocked_noise.contributors(dut, title, variances)
    total = math.sqrt(noise.variance(noise.slots.output))
    found = {
        "noise_vrms": total,
        "noise_error_percent": 100 * noise.error(),
        "noise_flicker_vrms": math.sqrt(noise.variance(noise.slots.flicker)),
    }
    if not dut.wanted.isdisjoint(("nef", "pef")):
        power = dut.once(response.recording)["power_w"]
        found |= clocked_noise.efficiency(dut, total, power, np.ptp(noise.frequency))
    return found


def suppressing(dut: SamplerDut) -> dict[str, float]:
    if "short" not in dut.cell.ports:
        return {}
    noise = _channel_noise(dut, _orbit(dut, suppress=True))
    if dut.detail:
        _show(dut, "suppressing", noise)
    return {"noise_cms_vrms": math.sqrt(noise.variance(noise.slots.output))}


def gamma(dut: SamplerDut) -> dict[str, float]:
    noise, seconds = dut.once(_recording), dut.settings.window
    ratio = dut.once(window.held).tau / seconds
    unit = window.white_density(dut) / (4 * seconds)  # αkT / (G_m·Ts)
    return {
        "gamma": math.sqrt(noise.variance(noise.slots.white) / unit),
        "gamma_formula": gamma_settled(ratio),
        "gamma_reset": gamma_reset(ratio),
    }


def offset_spread(dut: SamplerDut) -> dict[str, float]:
    orbit, at = dut.once(_orbit), dut.settings.read_time
    # From the operating point, where leakage has set the OTA's inputs.
    first = one_shot(slot_deck(dut), dut.settings.slot)
    spread = offset_sigma(first, OUTPUT, mismatch_deviations(dut.cell), at=at)
    gain = sampled_gain(orbit, DIFFERENTIAL, OUTPUT, at, [_MAINS]).value[0]
    return {"offset_sigma_v": spread.output_sigma / abs(gain)}


def rejection(dut: SamplerDut) -> dict[str, float]:
    def gains(sample: SamplerDut) -> list[complex]:
        orbit, at = sample.once(_orbit), sample.settings.read_time
        sources = clocked_noise.REJECTED
        return [sampled_gain(orbit, source, OUTPUT, at, [_MAINS]).value[0] for source in sources]

    return clocked_noise.rejection(dut, gains)
