"""One load of a circuit serves every analysis, whatever each one keeps."""

from dataclasses import replace

import psutil
import pytest

from characterize.circuit.deck import Deck
from characterize.spice.session import session
from characterize.spice.simulator import MOST_KEPT_WHOLE, simulator
from pyspice_cells.element import resistor, source


def ladder(steps):
    rungs = [
        resistor(f"r{k}", f"n{k}", f"n{k + 1}" if k + 1 < steps else "0", 1.0) for k in range(steps)
    ]
    return Deck("ladder", (source("vin", "n0", "0", 2.0, ac=1.0), *rungs))


@pytest.mark.parametrize("steps", [4, MOST_KEPT_WHOLE + 4])
def test_other_probes_need_no_second_load(steps, monkeypatch):
    spice, deck, half, loads = simulator(), ladder(steps), f"n{steps // 2}", []
    spice.unload()
    load = spice._engine.circuit
    monkeypatch.setattr(spice._engine, "circuit", lambda lines: loads.append(load(lines)))
    assert spice.ac(deck, 1, 1, 1, [half])[half][0] == pytest.approx(0.5)
    assert spice.operating_point(deck, ["i(vin)"])["i(vin)"] == pytest.approx(-2 / steps)
    assert spice.transient(deck, 1, 0.5, ["n1"])["n1"][-1] == pytest.approx(2 - 2 / steps)
    bias, response = spice.bias_and_ac(deck, ["n2"], 1, 1, 1, ["n0"])
    assert (bias["n2"], response["n0"][0]) == pytest.approx((2 - 4 / steps, 1))
    assert spice.operating_point(deck)[half] == pytest.approx(1)
    assert len(loads) == 1


def test_the_bias_that_comes_with_a_response_leaves_no_plot_and_no_memory_behind():
    deck, held = ladder(4), []
    for count in (200, 2000):
        for volts in range(1, count + 1):
            deck = replace(deck, elements=(source("vin", "n0", "0", volts), *deck.elements[1:]))
            with session("") as spice:
                bias = spice.analyse(deck, "ac lin 1 1 1", ["n2"], at_rest=["n2"])
                assert bias == pytest.approx({"n2": volts / 2})
                assert spice.analyse(deck, "ac lin 1 1 1", ["n1"]) == {}
                assert spice.plots() == ["ac2", "ac1", "const"]
        held.append(psutil.Process().memory_info().rss)
    assert held[1] - held[0] < 10e6
