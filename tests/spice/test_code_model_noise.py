"""Noise through XSPICE's models is right, or is refused, on every version."""

import math

import pytest
from netlist_files import write
from own_decks import outcome_of

from characterize.process.imported_deck import read_deck
from characterize.spice.code_model_noise import RIGHT_FROM
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from pyspice_cells.units import BOLTZMANN

SOURCE = "t\nvin in 0 0.8 ac 1\nvother b 0 0 ac 5\nrs in m 1k\ne1 a m b 0 1\n"
JOHNSON = 4 * BOLTZMANN * 300.15 * 1e3
WITH_OFFSET = (
    "a1 a out g\n.model g gain(gain=3 out_offset=1)",
    "e2 out 0 table {v(a)} = (0,1) (2,7)",
)


def spectrum(stage):
    deck = read_deck(write("a.cir", f"{SOURCE}{stage}\n")).deck
    return simulator().noise(deck, ("out", "0"), "vin", 1e3, 1e5, 2)


@pytest.mark.parametrize("stage", WITH_OFFSET)
def test_an_offset_is_no_gain(stage):
    found = spectrum(stage)
    assert found.input / JOHNSON == pytest.approx([1] * 5, rel=1e-4)
    assert found.output / JOHNSON == pytest.approx([9] * 5, rel=1e-4)


def test_a_deck_s_own_input_noise_is_right_or_has_a_warning():
    text = f"{SOURCE}{WITH_OFFSET[0]}\n.noise v(out) vin lin 2 1k 2k\n"
    found = outcome_of(text + ".meas noise n find v(inoise) at=1k")
    is_right = found.metrics["n"] / math.sqrt(JOHNSON) == pytest.approx(1, rel=1e-4)
    assert is_right != any("inoise is wrong" in each for each in found.warnings)


def test_noise_through_a_filter_is_right_or_refused():
    stage = "a1 a out g\n.model g s_xfer(num_coeff=[1] den_coeff=[1e-5 1] int_ic=[0])"
    if simulator().version < RIGHT_FROM:
        with pytest.raises(SimulationError, match=r"a1: .* s_xfer as at DC"):
            spectrum(stage)
    else:
        expected = 1 / (1 + (2 * math.pi) ** 2)
        assert spectrum(stage).output[-1] / JOHNSON == pytest.approx(expected, rel=1e-4)
