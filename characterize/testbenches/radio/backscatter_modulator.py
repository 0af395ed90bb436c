"""The testbench of a Miller encoder and the switch with which it loads an antenna.

A bit lasts hundreds of carrier cycles. So the encoder runs without the carrier, and the carrier
then runs for a few cycles from each of the two states that the encoder was found in.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.power import Window
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.switched import phase, staircase
from characterize.testbenches.common.transient import OPTIONS, Transient, stacked
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.power.rectifier.sources import Antenna
from pyspice_cells.element import Element, piecewise, sine, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Farads, Henries, Hertz, Ohms, PositiveVolts, Seconds

#: Each bit after each. The last two only let the others out of the encoder.
_BITS = (1, 0, 0, 1, 1, 0, 0, 0)
_CHECKED, _MOST_LAG = 6, 4  # bits, and half bits
_CYCLES, _READ, _STEPS = 16, 4, 64  # of the carrier: run, measured, and steps in each
_RETURN_OHMS = 10  # of the rectifier's lower switches
_LEAST_DEPTH = 0.01


@dataclass(frozen=True)
class ModulatorSettings:
    frequency: Hertz  # of the carrier
    amplitude: PositiveVolts  # the antenna's EMF, peak
    resistance: Ohms  # the antenna's
    inductance: Henries
    l_match: Henries  # in series with it
    c_match: Farads  # across the cell, with the rectifier's capacitance
    r_load: Ohms  # across the cell: the rectifier's input resistance
    bit_rate: Hertz = 1e6
    edge: Seconds = 1e-9

    def __post_init__(self) -> None:
        if 40 * self.edge * self.bit_rate > 1:
            raise InputError("edge: expected at most a fortieth of a bit")


Fixture = Dut[ModulatorSettings]


def _deck(dut: Fixture, *stimulus: Element, wave: str = "") -> Deck:
    settings = dut.settings
    antenna = Antenna(
        settings.resistance,
        settings.inductance,
        settings.l_match,
        settings.c_match,
        settings.r_load,
    )
    returns = (
        Element(f"b_{end}", (end, "0"), {}, text=f"i=min(v({end}),0)/{_RETURN_OHMS}+v({end})*1e-6")
        for end in ("in_a", "in_b")
    )
    return dut.deck(
        *antenna.elements(wave, False), source("v_in", "feed", "in_a"), *returns, *stimulus,
        options=OPTIONS,
    )  # fmt: skip


def _transient(dut: Fixture) -> Transient:
    """`clk` rises a quarter into each period, and `data` changes just after."""
    bit, edge = 1 / dut.settings.bit_rate, dut.settings.edge
    steps = staircase((dut.supply * each for each in _BITS), bit, edge)
    data = piecewise(*((time + bit / 4 + bit / 10, volts) for time, volts in steps))
    clock = phase(["clk"], "clk", (bit / 4, 0.75 * bit), period=bit, edge=edge, high=dut.supply)
    deck = _deck(dut, source("v_data", "data", "0", steps[0][1], wave=data), *clock)
    return Transient(dut, deck, bit / 20, 1.2 * bit, (len(_BITS) + 0.2) * bit)


def _encoded(dut: Fixture) -> Waves:
    waves = _transient(dut).run(n for p in dut.cell.elements.values() for n in p.nodes)
    if dut.detail:
        traces = {port: waves[port] / dut.supply for port in ("clk", "data", "code")}
        dut.curves["code"] = stacked("The Miller code", waves.axis, traces)
    return waves


def _half_bits(dut: Fixture) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each, and whether the code is high then."""
    waves = dut.once(_encoded)
    times = np.arange(1, 2 * len(_BITS) + 1) / 2 / dut.settings.bit_rate
    return times, np.interp(times, waves.axis, waves["code"]) > dut.supply / 2


def _measure_encoder(dut: Fixture) -> dict[str, float]:
    changes = np.diff(_half_bits(dut)[1]).tolist()
    right = [
        each for last, bit in pairwise(_BITS[:_CHECKED]) for each in (not (last or bit), bool(bit))
    ]
    lags = [lag for lag in range(_MOST_LAG + 1) if changes[lag + 1 :][: len(right)] == right]
    if not lags:
        sent = "".join(map(str, _BITS[:_CHECKED]))
        raise SimulationError("dead", f"the output is not the Miller code of {sent}")
    power, bit = _transient(dut).power(dut.once(_encoded)), 1 / dut.settings.bit_rate
    return {"latency_s": lags[0] * bit / 2, "energy_j": power * bit, "power_w": power}


def _reflection(dut: Fixture, at: float) -> tuple[complex, float]:
    """Of the power wave, and the peak across the cell, with the logic as it was at that time."""
    settings, logic = dut.settings, dut.once(_encoded)
    state = {node: float(np.interp(at, logic.axis, wave)) for node, wave in logic.vectors.items()}
    held = (source(f"v_{port}", port, "0", state[port]) for port in ("clk", "data"))
    deck = _deck(dut, *held, wave=sine(0, settings.amplitude, settings.frequency))
    nodes = {node for part in dut.cell.elements.values() for node in part.nodes} - {"0"}
    initial = {node: state[node] for node in sorted(nodes)}
    deck = replace(deck, options={**OPTIONS, "method": "trap"}, initial=initial)
    cycle, probes = (
        1 / settings.frequency,
        {"in_a", "in_b", "i(l_antenna)", *terminal_nodes(dut.cell)},
    )
    waves = simulator().transient(
        deck, _CYCLES * cycle, cycle / _STEPS, sorted(probes), skip_operating_point=True
    )
    dut.check_stress(waves)
    window = Window.last(waves.axis, _READ * cycle)
    amperes = window.phasor(waves["i(l_antenna)"], settings.frequency)
    peak = float(np.abs(window.cut(waves.between("in_a", "in_b"))).max())
    return 1 - 2 * settings.resistance * amperes / (-1j * settings.amplitude), peak


def _measure_reflections(dut: Fixture) -> dict[str, float]:
    dut.once(_measure_encoder)
    times, high = _half_bits(dut)
    (low_gamma, low_peak), (high_gamma, high_peak) = (
        _reflection(dut, times[high == state][-1]) for state in (False, True)
    )
    depth = abs(high_gamma - low_gamma)
    if depth < _LEAST_DEPTH:
        dut.fail("dead", f"the code changes the antenna's reflection by only {depth:.2g}")
    return {
        "reflection_low": abs(low_gamma),
        "reflection_high": abs(high_gamma),
        "modulation_depth": depth,
        "modulation_loss_db": -20 * np.log10(max(depth, 1e-12) / 2),
        "swing_low_v": low_peak,
        "swing_high_v": high_peak,
    }


TESTBENCH = Testbench(
    ports=(("in_a", "in_b", "data", "clk", "code", "vdd", "vss"),),
    settings=ModulatorSettings,
    measurements=(
        Measurement(
            {"latency_s": "Latency", "energy_j": "Energy per bit", "power_w": "Power"},
            _measure_encoder,
        ),
        Measurement(
            {
                "reflection_low": "Reflection coefficient while the code is low",
                "reflection_high": "Reflection coefficient while it is high",
                "modulation_depth": "Distance between the two reflections",
                "modulation_loss_db": "Available power over that of the backscattered data",
                "swing_low_v": "Peak across the cell while the code is low",
                "swing_high_v": "Peak across the cell while it is high",
            },
            _measure_reflections,
        ),
    ),
    check=_measure_reflections,
    bias=lambda dut: _transient(dut).deck,
    scripts={"power": lambda dut: _transient(dut).script()},
)
