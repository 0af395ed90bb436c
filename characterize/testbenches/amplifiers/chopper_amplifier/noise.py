"""Input-referred noise with the choppers running, and with them stopped."""

import math

import numpy as np

from characterize.measure.noise import band_power
from characterize.measure.response import at_frequency
from characterize.periodic import periodic_noise
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.chopper_amplifier.response import FREQUENCY, steady
from characterize.testbenches.amplifiers.chopper_amplifier.stimulus import (
    ChoppedDut,
    clocked_deck,
    orbit,
)
from characterize.testbenches.common import clocked_noise
from characterize.testbenches.common.switched import DIFFERENTIAL, OUTPUT
from characterize.testbenches.results import Axis, Curve

_PER_DECADE = 4  # the chopped spectrum is smooth
_STOPPED_PER_DECADE = 20


def _stopped(dut: ChoppedDut, frequency: Real) -> Real:
    """The input-referred power density, by ngspice's own analysis."""
    deck, sweep = clocked_deck(dut), (frequency[0], 2 * frequency[-1], _STOPPED_PER_DECADE)
    spectrum = simulator().noise(deck, OUTPUT, "vin_a", *sweep)
    gain = simulator().ac(deck, *sweep, OUTPUT).between(*OUTPUT)
    density = spectrum.output / np.abs(gain) ** 2
    return np.array([at_frequency(spectrum.frequency, density, hertz) for hertz in frequency])


def measure(dut: ChoppedDut) -> dict[str, float]:
    low, high = dut.settings.band
    top = dut.settings.chop_frequency / 2
    frequency = np.geomspace(low, top, math.ceil(_PER_DECADE * math.log10(top / low)) + 1)
    spectrum = periodic_noise(dut.once(orbit), OUTPUT, frequency, source=DIFFERENTIAL)
    stopped = _stopped(dut, frequency)

    def power(density: Real) -> float:
        return band_power(frequency, density, low, high)

    if dut.detail:
        series = {"chopped": np.sqrt(spectrum.input), "unchopped": np.sqrt(stopped)}
        y = Axis("Noise density", "V/√Hz", log=True)
        dut.curves["noise"] = Curve("Input-referred noise", FREQUENCY, y, frequency, series)
        referred = spectrum.input / spectrum.output
        variances = {name: power(share * referred) for name, share in spectrum.shares.items()}
        title = "Noise contributors, chopped and input-referred"
        dut.tables["noise"] = clocked_noise.contributors(dut, title, variances)
    noise = math.sqrt(power(spectrum.input))
    error = power(spectrum.input * spectrum.error) / noise**2
    dut.warn(*clocked_noise.noise_warnings(dut, error))
    return {
        "noise_vrms": noise,
        "noise_error_percent": 100 * error,
        "noise_v_rthz": noise / math.sqrt(high - low),
        "noise_unchopped_vrms": math.sqrt(power(stopped)),
        **clocked_noise.efficiency(dut, noise, dut.once(steady)["power_w"], high - low),
    }
