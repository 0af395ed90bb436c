"""Small decks with known answers, for the examples in the docstrings."""

from characterize.circuit.deck import Deck
from characterize.periodic.pss.driven import steady_state
from characterize.periodic.trajectory import Trajectory
from pyspice_cells.element import Element, capacitor, controlled, inductor, pulse, resistor, source


def sampler() -> Deck:
    """A switch of 1 kΩ from `vin` onto 1 pF at `out`, closed from 1 to 5 µs of every 10."""
    clock = pulse(0, 1, delay=1e-6, edge=1e-9, width=4e-6, period=10e-6)
    parts = (
        source("vin", "in", "0", 0.3),
        source("vclk", "clk", "0", wave=clock),
        Element("s1", ("in", "out", "clk", "0"), {}, "ideal"),
        capacitor("c1", "out", "0", 1e-12),
    )
    return Deck("sampler", parts, ".model ideal sw vt=0.5 ron=1k roff=1e15")


def sampler_orbit() -> Trajectory:
    return steady_state(sampler(), 10e-6)


def follower() -> Deck:
    """A gain of 100, with `vprobe` in its loop."""
    parts = controlled("e1", "out", "0", ("0", "back"), 100), source("vprobe", "out", "back")
    return Deck("follower", (*parts, resistor("r1", "back", "0", 1e3)))


def tank() -> Deck:
    """Van der Pol's oscillator: 1 V at 5.03 MHz on `out`, with the noise of 1 kΩ, and `vtune`."""
    parts = (
        inductor("l1", "out", "0", 1e-6),
        Element("c1", ("out", "0"), {}, text="q={1e-9*v(out)*(1+v(tune))}"),
        source("vtune", "tune", "0"),
        resistor("r1", "out", "0", 1e3),
        Element("b1", ("out", "0"), {}, text="i=-2e-3*v(out)+4e-3/3*v(out)*v(out)*v(out)"),
    )
    return Deck("tank", parts)
