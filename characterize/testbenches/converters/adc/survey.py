"""A few conversions across the range: whether the ADC converts at all, and at what energy."""

import numpy as np

from characterize.measure.edges import rising_crossings
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.testbenches.common.transient import Transient
from characterize.testbenches.converters.adc.comparator import comparator_nodes, firings
from characterize.testbenches.converters.adc.fixture import (
    Conversions,
    Fixture,
    adc_deck,
    input_range,
    read,
    read_times,
)
from characterize.testbenches.converters.common import bus
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.units import engineering

METRICS = {
    "energy_j": "Energy per conversion",
    "power_w": "Power",
    "reference_power_w": "Its part from the reference voltages",
}
#: Shares of the range. The thirds set each bit both ways, and the large steps try the sampling.
_SHARES = np.array([1 / 3, 0.97, 0.03, 2 / 3, 0.45])
_MOST_ERROR = 0.1  # of the range, beyond one step


def survey(dut: Fixture) -> Conversions:
    """Use `dut.once`."""
    run = watched(dut, _inputs(dut))
    if dut.detail:
        _draw(dut, run)
    codes = 2 ** len(bus(dut))
    if dut.settings.method == "residues":
        firings(dut, run)
    errors = np.abs(run.codes + 0.5 - _SHARES * codes)
    if errors.max() > 1 + _MOST_ERROR * codes:
        worst = errors.argmax()
        raise SimulationError(
            "dead",
            f"the codes do not follow the input: {engineering(run.volts[worst], 'V')} gives "
            f"{run.codes[worst]}, not about {int(_SHARES[worst] * codes)}. Check "
            "bench.input_range, coding and latency, and that d0 is the least significant bit",
        )
    return run


def measure_energy(dut: Fixture) -> dict[str, float]:
    watts = transient(dut).powers(dut.once(survey).waves)
    power = sum(watts.values())
    found = {"energy_j": power * dut.settings.period, "power_w": power}
    return found | ({"reference_power_w": power - watts["vdd"]} if len(watts) > 1 else {})


def watched(dut: Fixture, volts: Real) -> Conversions:
    """Conversions with the cell's nodes recorded."""
    return read(dut, volts, transient(dut, volts).run(comparator_nodes(dut).values()))


def transient(dut: Fixture, volts: Real | None = None) -> Transient:
    """Energy is counted over the conversions in which the inputs are sampled."""
    volts = _inputs(dut) if volts is None else volts
    period, end = dut.settings.period, read_times(dut, len(volts))[-1]
    stop, deck = end - dut.settings.latency * period, adc_deck(dut, list(volts))
    return Transient(
        dut, deck, period / dut.settings.steps, stop - len(volts) * period, stop, end - stop
    )


def _inputs(dut: Fixture) -> Real:
    low, high = input_range(dut)
    return low + (high - low) * _SHARES


def _draw(dut: Fixture, run: Conversions) -> None:
    waves, period, nodes = run.waves, dut.settings.period, comparator_nodes(dut)
    start, stop = period, 2 * period
    if nodes:  # a self-timed search takes a small part of the period
        edges = rising_crossings(waves.axis, waves[nodes["clock"]], dut.supply / 2)
        if len(edges := edges[(edges > start) & (edges < stop)]) > 1:
            start, stop = edges[0] - 2 * (edges[1] - edges[0]), edges[-1]
    shown = (waves.axis >= start) & (waves.axis <= stop)
    names = {f"comparator's {role}": nodes[role] for role in ("in_a", "in_b") if nodes}
    series = {
        name: waves[node][shown] for name, node in (names or {d: d for d in bus(dut)}).items()
    }
    title = f"A conversion of {engineering(run.volts[0], 'V', 3)} to the code {run.codes[0]}"
    axes = Axis("Time", "s"), Axis("Voltage", "V")
    dut.curves["conversion"] = Curve(title, *axes, waves.axis[shown] - period, series)
