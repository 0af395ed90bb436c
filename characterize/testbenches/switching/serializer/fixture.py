"""The serializer's settings and its decks."""

from dataclasses import dataclass

from characterize.circuit.deck import PRECISE, Deck
from characterize.testbenches.common.switched import common_mode
from characterize.testbenches.dut import Dut
from pyspice_cells.element import Element, capacitor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Farads, Hertz, PositiveVolts, Ratio, Seconds, Volts

#: Currents of picoamperes matter at rest, but no edge converges to them.
TRANSIENT = {**PRECISE, "method": "gear", "abstol": 1e-14, "chgtol": 1e-18}
#: The edges' worth of time, in each slot, for which no channel is on.
GAP_EDGES = 6


@dataclass(frozen=True)
class SerializerSettings:
    clock_frequency: Hertz = 10e3  # channels a second
    edge: Seconds = 100e-9  # the select lines' rise and fall time
    common_mode: Volts | None = None  # of the signals; half the supply if not given
    step: PositiveVolts = 10e-3  # between the two channels, for settling
    accuracy: Ratio = 1e-3  # settled within this share of the step
    c_load: Farads = 1e-12
    signal_frequency: Hertz = 100.0  # at which isolation is quoted

    def __post_init__(self) -> None:
        if self.accuracy >= 1:
            raise InputError(f"accuracy: expected a share below 1, got {self.accuracy:g}")
        if 2 * GAP_EDGES * self.edge * self.clock_frequency > 1:
            raise InputError(f"edge: expected no more than 1/{2 * GAP_EDGES} of a channel's slot")


Fixture = Dut[SerializerSettings]


def off_inputs(dut: Fixture) -> list[str]:
    return [port for port in ("in_b", "in_idle") if port in dut.cell.ports]


def selected_deck(dut: Fixture, *changes: Element) -> Deck:
    """Channel `a` is on, and every input is at the common mode. `changes` replace by name."""
    parts = [
        *(source(f"v_{port}", port, "0", common_mode(dut)) for port in ("in_a", *off_inputs(dut))),
        source("v_sel_a", "sel_a", "0", dut.supply),
        source("v_sel_b", "sel_b", "0", 0.0),
        capacitor("c_tb_load", "out", "0", dut.settings.c_load),
    ]
    return dut.deck(*parts, *changes)


def isolation_deck(dut: Fixture) -> Deck:
    """Every channel that is off carries the same signal."""
    return selected_deck(dut).with_values({f"v_{port}": {"acmag": 1.0} for port in off_inputs(dut)})


def impedance_deck(dut: Fixture) -> Deck:
    """The output's voltage, in an AC analysis, is its impedance."""
    return selected_deck(dut, source("i_tb_test", "0", "out", ac=1.0))
