"""The impedance that the output presents, without the bench's own load."""

import numpy as np

from characterize.measure.response import at_frequency
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    small_signal_deck,
)
from characterize.testbenches.amplifiers.amplifier.response import FREQUENCY, response
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import source


def measure(dut: AmplifierDut) -> dict[str, float]:
    settings, found, (plus, minus) = dut.settings, dut.once(response), outputs(dut)
    deck = dut.once(small_signal_deck).with_values({"vin": {"acmag": 0.0}})
    deck = deck.with_elements(source("iprobe", minus, plus, ac=1.0))
    waves = simulator().ac(deck, settings.f_min, settings.f_max, settings.per_decade, (plus, minus))
    # Two outputs have a capacitor each, and those are in series.
    farads = (settings.load_capacitance or 0.0) / (1 if minus == "level" else 2)
    load = 2j * np.pi * waves.axis * farads + 1 / (settings.load_resistance or np.inf)
    loaded = waves.between(plus, minus)
    if not loaded.all():
        return {"zout_ohm": 0.0}  # an ideal source drives the output
    ohms = np.abs(loaded / (1 - loaded * load))
    if dut.detail:
        y = Axis("Impedance", "Ω", log=True)
        dut.curves["zout"] = Curve("Output impedance", FREQUENCY, y, waves.axis, {"output": ohms})
    hertz = found.centre if found.band.f_low else settings.f_min
    return {"zout_ohm": at_frequency(waves.axis, ohms, hertz)}
