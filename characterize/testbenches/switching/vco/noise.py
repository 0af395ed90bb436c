"""The noise of the currents that feed the rings, referred to the input."""

import math

import numpy as np

from characterize.measure.noise import band_power
from characterize.spice.simulator import simulator
from characterize.testbenches.common.clocked_noise import contributors, noise_warnings
from characterize.testbenches.switching.vco.oscillation import Fixture, bias_deck, drive
from pyspice_cells.element import Element

#: A cell that has these probes, one in each ring's feed, gets the figure.
_FEEDS = ("vfeed_a", "vfeed_b")
_PER_DECADE = 10


def measure_driver_noise(dut: Fixture) -> dict[str, float]:
    """With the rings at rest. Their own jitter is not in the current that feeds them."""
    if not dut.cell.elements.keys() >= set(_FEEDS):
        return {}
    low, high = dut.settings.noise_from, dut.settings.sample_rate / 2
    first, second = (f"tb_{feed}" for feed in _FEEDS)
    deck = bias_deck(dut).with_values({name: {"acmag": v} for name, v in drive(dut).items()})
    deck = deck.with_elements(
        *(Element(f"h_{feed}", (f"tb_{feed}", "0"), {"gain": 1e6}, feed) for feed in _FEEDS)
    )
    sweep = (low, 2 * high, _PER_DECADE)
    gain = np.abs(simulator().ac(deck, *sweep, (first, second)).between(first, second))
    spectrum = simulator().noise(deck, (first, second), next(iter(drive(dut))), *sweep, shares=True)
    variances = {
        name: band_power(spectrum.frequency, share["total"] / gain**2, low, high)
        for name, share in spectrum.shares.items()
    }
    dut.warn(*noise_warnings(dut, 0.0))
    if dut.detail:
        dut.tables["noise"] = contributors(dut, "The driver's input-referred noise", variances)
    return {"driver_noise_vrms": math.sqrt(sum(variances.values()))}
