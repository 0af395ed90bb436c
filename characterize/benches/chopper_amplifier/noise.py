"""Input-referred noise with the choppers running, and with them stopped."""

import math

import numpy as np

from characterize.benches import clocked_noise
from characterize.benches.chopper_amplifier.response import FREQUENCY, steady
from characterize.benches.chopper_amplifier.stimulus import ChoppedRig, clocked_deck, orbit
from characterize.benches.findings import Axis, Curve
from characterize.benches.switched import DIFFERENTIAL, OUTPUT
from characterize.measure.noise import band_power
from characterize.measure.response import at_frequency
from characterize.periodic import periodic_noise
from characterize.spice.results import Real
from characterize.spice.simulator import simulator

_PER_DECADE = 4  # the chopped spectrum is smooth
_STOPPED_PER_DECADE = 20


def _stopped(rig: ChoppedRig, frequency: Real) -> Real:
    """The input-referred power density, by ngspice's own analysis."""
    deck, sweep = clocked_deck(rig), (frequency[0], 2 * frequency[-1], _STOPPED_PER_DECADE)
    spectrum = simulator().noise(deck, OUTPUT, "vin_a", *sweep)
    gain = simulator().ac(deck, *sweep, OUTPUT).between(*OUTPUT)
    density = spectrum.output / np.abs(gain) ** 2
    return np.array([at_frequency(spectrum.frequency, density, hertz) for hertz in frequency])


def measure(rig: ChoppedRig) -> dict[str, float]:
    low, high = rig.settings.band
    top = rig.settings.chop_frequency / 2
    frequency = np.geomspace(low, top, math.ceil(_PER_DECADE * math.log10(top / low)) + 1)
    spectrum = periodic_noise(rig.once(orbit), OUTPUT, frequency, source=DIFFERENTIAL)
    stopped = _stopped(rig, frequency)

    def power(density: Real) -> float:
        return band_power(frequency, density, low, high)

    if rig.detail:
        series = {"chopped": np.sqrt(spectrum.input), "unchopped": np.sqrt(stopped)}
        y = Axis("Noise density", "V/√Hz", log=True)
        rig.curves["noise"] = Curve("Input-referred noise", FREQUENCY, y, frequency, series)
        referred = spectrum.input / spectrum.output
        variances = {name: power(share * referred) for name, share in spectrum.shares.items()}
        title = "Noise contributors, chopped and input-referred"
        rig.tables["noise"] = clocked_noise.contributors(rig, title, variances)
    noise = math.sqrt(power(spectrum.input))
    error = power(spectrum.input * spectrum.error) / noise**2
    rig.warn(*clocked_noise.noise_warnings(rig, error))
    return {
        "noise_vrms": noise,
        "noise_error_percent": 100 * error,
        "noise_v_rthz": noise / math.sqrt(high - low),
        "noise_unchopped_vrms": math.sqrt(power(stopped)),
        **clocked_noise.efficiency(rig, noise, rig.once(steady)["power_w"], high - low),
    }
