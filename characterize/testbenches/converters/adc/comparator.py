"""The comparator inside an ADC: when it fires, and its threshold and noise when simulated alone.

It is cut out of the very die that is being tested, mismatch and all.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from characterize.measure.edges import rising_crossings
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.testbenches.converters.adc.fixture import Conversions, Fixture, nominal_lsb
from characterize.testbenches.converters.common import bus
from characterize.testbenches.dut import Dut
from characterize.testbenches.switching.comparator import fixture
from pyspice_cells.cell import Cell, Level
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import BOLTZMANN, ZERO_CELSIUS

_SIGNALS = ("in_a", "in_b", "out_a", "out_b")
_RAILS = ("vdd", "vss", "0")
_STEADY = 0.1  # of the supply: a port that moves by less is a bias
_START = 0.2  # of the clock's edge, where the comparator has not yet kicked its inputs
_RESOLUTION = 0.005  # of a step


class Firings(NamedTuple):
    """Each array is (conversions, decisions)."""

    #: in_a less in_b, and their mean, just before each decision.
    residues: Real
    levels: Real
    #: Whether the clock's rise fires it, and how long that edge takes.
    on_rise: bool
    edge: float

    def balanced_levels(self) -> Real:
        """The common mode of each decision when it is close, which is when it matters."""
        spread = self.residues - self.residues.mean(axis=0)
        slope = (spread * self.levels).sum() / max((spread**2).sum(), 1e-30)
        return np.asarray((self.levels - slope * self.residues).mean(axis=0))


def comparator_nodes(dut: Fixture) -> dict[str, str]:
    """The converter's node on each port, by role, with the clock as `clock`. Empty if unnamed."""
    if not (named := dut.settings.comparator):
        return {}
    path, instances = named.instance.lower(), dut.cell.instances
    if path not in instances:
        raise InputError(f"bench.comparator.instance: {unknown('instance', path, instances)}")
    ports = dict(instances[path].ports)
    names = {role: getattr(named, role).lower() for role in _SIGNALS}
    names["clock"] = named.clock.lower() or ("clk_n" if "clk_n" in ports else "clk")
    for role, port in names.items():
        if port not in ports:
            raise InputError(f"bench.comparator.{role}: {unknown(f'port of {path}', port, ports)}")
    others = {f"port_{port}": node for port, node in ports.items() if port not in names.values()}
    return {role: ports[port] for role, port in names.items()} | others


def firings(dut: Fixture, run: Conversions) -> Firings:
    """In a successive approximation, one for each bit; in any other ADC, the first."""
    nodes, waves, period = comparator_nodes(dut), run.waves, dut.settings.period
    time, clock = waves.axis, waves[nodes["clock"]] / dut.supply
    apart = np.abs(waves.between(nodes["out_a"], nodes["out_b"]))
    on_rise = bool(np.trapezoid(apart * (2 * clock - 1), time) > 0)
    armed = clock if on_rise else 1 - clock
    starts, middles = (rising_crossings(time, armed, level) for level in (_START, 0.5))
    starts = starts[np.searchsorted(starts, middles) - 1] if len(starts) else starts
    wanted = len(bus(dut)) if dut.settings.method == "residues" else 1
    held = dut.settings.track_share * ("sample" in dut.cell.ports)
    rows = []
    for index in range(1, len(run.volts) + 1):
        inside = np.flatnonzero(
            (starts > (index + held) * period) & (starts < (index + 1) * period)
        )
        if len(inside) < wanted:
            raise SimulationError(
                "unsettled",
                f"the comparator fires {len(inside)} times in a conversion, not {wanted}: "
                "the ADC is too slow for bench.sample_rate, or has too few bench.clocks",
            )
        rows.append(inside[:wanted])
    plus, minus = (np.interp(starts[np.array(rows)], time, waves[nodes[r]]) for r in _SIGNALS[:2])
    edge = float(np.median((middles - starts)[np.array(rows)])) / (0.5 - _START)
    return Firings(plus - minus, (plus + minus) / 2, on_rise, edge)


def by_decision(
    dut: Fixture, run: Conversions, work: Callable[[fixture.Fixture], float], most: int
) -> Real:
    """`work` on the comparator alone, at `most` common modes, interpolated to each decision's."""
    fired = firings(dut, run)
    levels, cell = fired.balanced_levels(), _cut_out(dut, run, fired.on_rise)
    points = np.linspace(levels.min(), levels.max(), most)
    if np.ptp(levels) < 0.02 * dut.supply:
        points = levels.mean(keepdims=True)
    found = []
    for level in points:
        alone = _on_its_bench(dut, cell, float(level), fired.edge)
        found.append(work(alone))
        dut.warn(*alone.warnings)
        if "noise" in alone.tables:
            dut.tables.setdefault("noise", alone.tables["noise"])
    return np.asarray(np.polynomial.Polynomial.fit(points, found, len(points) - 1)(levels))


def sampling_noise(dut: Fixture) -> float:
    """kT/C, in volts rms, of the capacitors on those of the comparator's inputs that float."""
    nodes, parts = comparator_nodes(dut), dut.cell.elements.values()
    farads = [
        sum(p.values.get("capacitance", 0.0) for p in parts if nodes[role] in p.nodes)
        for role in _SIGNALS[:2]
        if nodes[role] not in dut.cell.ports
    ]
    return float(
        np.sqrt(sum(BOLTZMANN * (dut.temperature + ZERO_CELSIUS) / c for c in farads if c))
    )


def _cut_out(dut: Fixture, run: Conversions, on_rise: bool) -> Cell:
    """With the comparator testbench's port names, and each bias held where the converter has it."""
    assert dut.settings.comparator
    nodes, whole, path = comparator_nodes(dut), dut.cell, dut.settings.comparator.instance.lower()
    roles = {nodes.pop(role): role for role in _SIGNALS}
    roles[nodes.pop("clock")] = "clk" if on_rise else "clk_n"
    cell = copy.copy(whole)
    cell.elements = {
        name: part._replace(nodes=tuple(roles.get(node, node) for node in part.nodes))
        for name, part in whole.elements.items()
        if part.label.startswith(f"{path}.")
    }
    cell.transistors = {n: device for n, device in whole.transistors.items() if n in cell.elements}
    cell.seeds, cell.reference_currents, cell.reference_voltages = {}, {}, {}
    for port, node in nodes.items():
        if node not in _RAILS:
            if np.ptp(run.waves[node]) > _STEADY * dut.supply:
                raise InputError(
                    f"bench.comparator: its port {port.removeprefix('port_')} is not steady. "
                    "Expected two inputs, two outputs, one clock, and supplies or biases"
                )
            cell.reference_voltages[node] = Level(float(np.median(run.waves[node])))
    cell.ports = (*roles.values(), *cell.reference_voltages, "vdd", "vss")
    return cell


def _on_its_bench(dut: Fixture, cell: Cell, level: float, edge: float) -> fixture.Fixture:
    assert dut.settings.comparator
    rate, lsb = dut.settings.sample_rate, nominal_lsb(dut)
    settings = fixture.ComparatorSettings(
        clock_frequency=rate, edge=min(edge, 0.04 / rate), common_mode=level, overdrive=lsb,
        c_load=dut.settings.comparator.c_load, resolution=_RESOLUTION * lsb,
    )  # fmt: skip
    return Dut(
        dut.title, cell, dut.supply, dut.temperature, settings,
        detail=dut.detail, mismatched=dut.mismatched,
    )  # fmt: skip
