"""The circuit held within a window: its gain, its pole and its noise, by ordinary analyses."""

import math
from typing import NamedTuple

import numpy as np

from characterize.measure.charge_sampling import settled_share
from characterize.measure.response import at_frequency, band
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.charge_sampler.slots import SamplerDut, integrating_deck
from characterize.testbenches.common.switched import OUTPUT

_SPAN = 1e3  # of the sweep, each side of 1/Ts
_PER_DECADE = 20


class Held(NamedTuple):
    gain: float  # G_m·R_o, times the input capacitors' divider
    tau: float
    capacitance: float  # F, of each electrode


def held(dut: SamplerDut) -> Held:
    centre = 1 / (2 * math.pi * dut.settings.window)
    probes = [*OUTPUT, "i(vin_a)", "i(vin_b)"]
    waves = simulator().ac(
        integrating_deck(dut), centre / _SPAN, centre * _SPAN, _PER_DECADE, probes
    )
    edges = band(waves.axis, waves.between(*OUTPUT))
    if edges.f_high is None:
        raise SimulationError("unmeasurable", "the gain within a window has no upper corner")
    farads = np.abs(waves.between("i(vin_a)", "i(vin_b)")) / (2 * np.pi * waves.axis)
    tau = 1 / (2 * math.pi * edges.f_high)
    return Held(10 ** (edges.gain_db / 20), tau, at_frequency(waves.axis, farads, centre))


def white_density(dut: SamplerDut) -> float:
    """Input-referred, in V²/Hz, at the pole: 4kTα/G_m."""
    found = dut.once(held)
    hertz = 1 / (2 * math.pi * found.tau)
    spectrum = simulator().noise(
        integrating_deck(dut), OUTPUT, "vin_a", hertz, hertz, 1, shares=True
    )
    flicker = sum(share["1overf"][0] for share in spectrum.shares.values() if "1overf" in share)
    return (spectrum.output[0] - flicker) / (found.gain**2 / 2)


def formula_gain_db(dut: SamplerDut) -> float:
    found = dut.once(held)
    return 20 * math.log10(found.gain * settled_share(found.tau / dut.settings.window))


def measure(dut: SamplerDut) -> dict[str, float]:
    found, window = dut.once(held), dut.settings.window
    return {
        "gain_settled_db": 20 * math.log10(found.gain),
        "gain_formula_db": formula_gain_db(dut),
        "tau_s": found.tau,
        "window_s": window,
        "tau_over_ts": found.tau / window,
        "cin_f": found.capacitance,
    }
