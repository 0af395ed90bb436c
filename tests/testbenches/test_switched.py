import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from characterize.circuit.deck import Deck
from characterize.spice.simulator import simulator
from characterize.testbenches.common.meters import delivered, meter_node, with_meters
from characterize.testbenches.common.switched import SWITCHED, phase
from pyspice_cells.element import capacitor, piecewise, resistor, source


@settings(max_examples=15)
@given(st.floats(0.05, 0.4), st.floats(0.5, 0.9), st.booleans())
def test_a_phase_is_high_over_its_span_and_its_complement_low(first, second, wraps):
    start, stop = (second - 1, first) if wraps else (first, second)
    parts = phase(("p", "p_n"), "p", (start, stop), period=1.0, edge=0.01, high=2.0)
    waves = simulator().transient(Deck("phase", tuple(parts)), 1.99, 0.01, ["p", "p_n"])
    middle, width = (start + stop) / 2, stop - start
    inside = width / 2 - np.abs((waves.axis - middle + 0.5) % 1 - 0.5)
    assert waves["p"] == pytest.approx(np.clip(1 + inside / 0.005, 0, 2), abs=1e-6)
    assert waves["p"] + waves["p_n"] == pytest.approx(2)


def test_a_meter_counts_a_spike_far_shorter_than_the_step():
    parts = (
        source("vdd", "vdd", "0", wave=piecewise((1e-4, 0), (1e-4 + 1e-9, 1))),
        resistor("r1", "vdd", "top", 1e3),
        capacitor("c1", "top", "0", 1e-12),
    )
    deck = with_meters(Deck("spike", parts, options=SWITCHED), "vdd")
    waves = simulator().transient(deck, 1e-3, 1e-5, [meter_node("vdd")])
    assert delivered(waves, "vdd")[-1] == pytest.approx(1e-12, rel=1e-3, abs=0)
