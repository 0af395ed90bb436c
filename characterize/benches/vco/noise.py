"""The noise of the currents that feed the rings, referred to the input."""

import math

import numpy as np

from characterize.benches.clocked_noise import contributors, noise_warnings
from characterize.benches.vco.oscillation import Fixture, bias_deck, drive
from characterize.measure.noise import band_power
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element

#: A cell that has these probes, one in each ring's feed, gets the figure.
_FEEDS = ("vfeed_a", "vfeed_b")
_PER_DECADE = 10


def measure_driver_noise(rig: Fixture) -> dict[str, float]:
    """With the rings at rest. Their own jitter is not in the current that feeds them."""
    if not rig.cell.elements.keys() >= set(_FEEDS):
        return {}
    low, high = rig.settings.noise_from, rig.settings.sample_rate / 2
    first, second = (f"tb_{feed}" for feed in _FEEDS)
    deck = bias_deck(rig).with_values({name: {"acmag": v} for name, v in drive(rig).items()})
    deck = deck.with_elements(
        *(Element(f"h_{feed}", (f"tb_{feed}", "0"), {"gain": 1e6}, feed) for feed in _FEEDS)
    )
    sweep = (low, 2 * high, _PER_DECADE)
    gain = np.abs(simulator().ac(deck, *sweep, (first, second)).between(first, second))
    spectrum = simulator().noise(deck, (first, second), next(iter(drive(rig))), *sweep, shares=True)
    variances = {
        name: band_power(spectrum.frequency, share["total"] / gain**2, low, high)
        for name, share in spectrum.shares.items()
    }
    rig.warn(*noise_warnings(rig, 0.0))
    if rig.detail:
        rig.tables["noise"] = contributors(rig, "The driver's input-referred noise", variances)
    return {"driver_noise_vrms": math.sqrt(sum(variances.values()))}
