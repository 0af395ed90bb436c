"""Starts an oscillator at one input voltage, and reads its frequency once that is steady."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.edges import rising_crossings
from characterize.periodic import Trajectory, oscillation
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real, Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.meters import mean_supply_current, meter_node, with_meters
from characterize.testbenches.common.switched import OUTPUT, common_mode
from characterize.testbenches.dut import Dut
from pyspice_cells.element import capacitor, piecewise, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Farads, Hertz, PositiveVolts, Volts, engineering

STEPS_PER_CYCLE = 80
#: The cycles of one stretch of simulation, and the last ones, over which the frequency is taken.
CYCLES, READ_CYCLES = 11, 8
_STEADY = 3e-4  # between the two halves of the cycles read
_STRETCHES, _LENGTHENINGS = 24, 4
#: ngspice's own `chgtol` leaves the step at its limit, which is the same share of every cycle.
_OPTIONS: dict[str, float | str] = {"method": "gear", "reltol": 1e-4, "gmin": 1e-14}


@dataclass(frozen=True)
class VcoSettings:
    frequency: Hertz = 10e6  # roughly, at zero input; it sets the first time step and length
    common_mode: Volts | None = None  # of the input; half the supply if not given
    full_scale: PositiveVolts = 50e-3  # the input is swept this far either way
    points: Count = 9  # on the tuning curve
    thd_amplitude: PositiveVolts | None = None  # peak; the full scale if not given
    sample_rate: Hertz = 1e3  # of the counter that reads the oscillator
    noise_from: Hertz = 1.0  # noise counts from here to half the sample rate
    c_load: Farads = 2e-15  # on each output
    offset: Hertz | None = None  # of the phase noise; the decade nearest 1 % of `frequency`

    def __post_init__(self) -> None:
        if self.points < 7 or self.points % 2 == 0:
            raise InputError(f"points: expected an odd number, 7 or more; got {self.points}")
        if (self.thd_amplitude or 0) > self.full_scale:
            raise InputError("thd_amplitude: expected no more than full_scale")
        if self.noise_from >= self.sample_rate / 2:
            raise InputError("noise_from: expected less than half the sample_rate")


Fixture = Dut[VcoSettings]


class Oscillation(NamedTuple):
    volts: float  # at the input
    waves: Waves
    #: For each output, the rising edges that bound its last `READ_CYCLES` cycles.
    edges: list[Real]
    #: The mean, without the bias references.
    supply_current: float
    #: The steady state, if it was found by PSS.
    orbit: Trajectory | None = None

    @property
    def frequencies(self) -> Real:
        return np.array([READ_CYCLES / (each[-1] - each[0]) for each in self.edges])


def drive(dut: Fixture) -> dict[str, float]:
    """The input sources, and the share of the input that each carries."""
    return {"v_in": 1.0} if "in" in dut.cell.ports else {"v_in_a": 0.5, "v_in_b": -0.5}


def outputs(dut: Fixture) -> tuple[str, ...]:
    return ("out",) if "out" in dut.cell.ports else OUTPUT


def bias_deck(dut: Fixture, volts: float = 0.0) -> Deck:
    settings = dut.settings
    level = common_mode(dut)
    return dut.deck(
        *(source(name, name[2:], "0", level + share * volts) for name, share in drive(dut).items()),
        *(capacitor(f"c_tb_{port}", port, "0", settings.c_load) for port in outputs(dut)),
        options=_OPTIONS,
    )


def started_deck(dut: Fixture) -> Deck:
    """A short dip in the supply knocks the ring off its operating point, and leaves the bias."""
    beat, supply = 0.1 / dut.settings.frequency, dut.supply
    dip = piecewise((0, supply), (beat, 0.9 * supply), (2 * beat, supply))
    deck = bias_deck(dut).with_elements(source("vdd", "vdd", "0", supply, wave=dip))
    return with_meters(deck, "vdd")


def start(dut: Fixture) -> Oscillation:
    """At zero input."""
    if any(part.is_coil for part in dut.cell.elements.values()):
        if len(outputs(dut)) > 1:
            raise InputError("the vco bench takes inductors in one oscillator, not in a pair")
        return _resonating(dut, 0.0, None)
    return _settle(dut, 0.0, started_deck(dut), np.array([dut.settings.frequency]))


def retune(dut: Fixture, running: Oscillation, volts: float, expected: Real) -> Oscillation:
    """Carry on at another input. Moving every node as its bias moves spares the bias's settling."""
    if running.orbit:
        return _resonating(dut, volts, running.orbit)
    nodes = free_nodes(dut)
    old, new = (
        simulator().operating_point(bias_deck(dut, v), nodes) for v in (running.volts, volts)
    )
    state = {node: running.waves[node][-1] + new[node] - old[node] for node in nodes}
    return _settle(dut, volts, _resumed(dut, volts, state), expected)


def _resonating(dut: Fixture, volts: float, near: Trajectory | None) -> Oscillation:
    """By PSS, as a tank takes many cycles to settle. Its one cycle is repeated."""
    orbit = oscillation(bias_deck(dut, volts), "out", near=near)
    edges, cycle = orbit.period * np.arange(READ_CYCLES + 1, dtype=float), orbit.waves
    time = np.append(0, np.add.outer(edges[:-1], orbit.time[1:]))
    vectors = {p: np.append(v[0], np.tile(v[1:], READ_CYCLES)) for p, v in cycle.vectors.items()}
    current = -orbit.mean("i(vdd)") - dut.reference_current()
    return Oscillation(volts, Waves(time, vectors), [edges], current, orbit)


def _settle(dut: Fixture, volts: float, deck: Deck, expected: Real) -> Oscillation:
    """Simulate stretch after stretch, each fitted to the frequencies that the last one showed."""
    nodes, ports = free_nodes(dut), outputs(dut)
    probes = sorted({*nodes, *terminal_nodes(dut.cell), meter_node("vdd")})
    stop, step = CYCLES / expected.min(), 1 / (STEPS_PER_CYCLE * expected.max())
    lengthenings = 0
    for _ in range(_STRETCHES):
        waves = simulator().transient(deck, stop, step, probes)
        deck = _resumed(dut, volts, {node: waves[node][-1] for node in nodes})
        edges = [rising_crossings(waves.axis, waves[port], dut.supply / 2) for port in ports]
        if any(len(each) <= READ_CYCLES for each in edges):
            stop, lengthenings = 2 * stop, lengthenings + 1
            if lengthenings > _LENGTHENINGS:
                break
            continue
        read = [each[-READ_CYCLES - 1 :] for each in edges]
        current = mean_supply_current(dut, waves, read[0][0], read[0][-1])
        found = Oscillation(volts, waves, read, current)
        needed = 1 / (STEPS_PER_CYCLE * found.frequencies.max())
        if step < 1.2 * needed and all(_is_steady(each, stop) for each in found.edges):
            return found
        stop, step = CYCLES / found.frequencies.min(), needed
    raise SimulationError(
        "unsettled",
        f"with {engineering(volts, 'V')} at the input, no steady oscillation crosses half the "
        "supply. Check bench.frequency, bench.common_mode and bench.full_scale",
    )


def _resumed(dut: Fixture, volts: float, state: dict[str, float]) -> Deck:
    return with_meters(replace(bias_deck(dut, volts), initial=state), "vdd")


def free_nodes(dut: Fixture) -> list[str]:
    """The cell's nodes that no voltage source holds."""
    held = {part.nodes[0] for part in bias_deck(dut).elements if part.letter in "veh"}
    return sorted({n for part in dut.cell.elements.values() for n in part.nodes} - held - {"0"})


def _is_steady(edges: Real, stop: float) -> bool:
    """The two halves agree, and the ring is still running at the end."""
    first, second = np.diff(edges[:: READ_CYCLES // 2])
    return bool(abs(first - second) < _STEADY * second and stop - edges[-1] < second)
