"""A transient that meters the supplies: run here, or written out for plain ngspice."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from characterize.circuit.deck import Deck
from characterize.spice.results import Real, Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.meters import delivered, meter_node, with_meters
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import bare_float

#: For cells of mostly logic. Bypass spares what is at rest, and a gate's charge is far below the
#: default `chgtol`.
OPTIONS: Mapping[str, float | str] = {
    "method": "gear", "reltol": 1e-3, "vntol": 1e-6, "abstol": 1e-12, "gmin": 1e-14,
    "chgtol": 1e-15, "bypass": 1,
}  # fmt: skip


@dataclass(frozen=True)
class Transient:
    """Power is counted from `start` to `stop`, and the run lasts `beyond` that. In seconds."""

    dut: Dut[Any]
    deck: Deck
    step: float
    start: float
    stop: float
    beyond: float = 0.0

    def run(self, probes: Iterable[str] = ()) -> Waves:
        """Records the ports and the transistors' nodes too. Stress is checked from `start`."""
        cell, meters = self.dut.cell, map(meter_node, self._supplies)
        saved = sorted({*probes, *cell.ports, *terminal_nodes(cell), *meters})
        waves = simulator().transient(self._metered, self.stop + self.beyond, self.step, saved)
        late = waves.axis >= self.start
        self.dut.check_stress(Waves(waves.axis[late], {p: waves[p][late] for p in waves.vectors}))
        return waves

    def powers(self, waves: Waves) -> dict[str, float]:
        """Watts from `vdd` and from each reference voltage, without the bias references."""
        watts = {}
        for name, volts in self._supplies.items():
            before, after = np.interp((self.start, self.stop), waves.axis, delivered(waves, name))
            watts[name] = volts * float(after - before) / (self.stop - self.start)
        return watts | {"vdd": watts["vdd"] - self._bias_power}

    def power(self, waves: Waves) -> float:
        return sum(self.powers(waves).values())

    def script(self) -> str:
        """It prints `power_w`."""
        volt = Waves(np.zeros(1), {meter_node(name): np.ones(1) for name in self._supplies})
        joules = " + ".join(
            f"{bare_float(volts * delivered(volt, name)[0])} * v({meter_node(name)})"
            for name, volts in self._supplies.items()
        )
        step, span = bare_float(self.step), bare_float(self.stop - self.start)
        return self._metered.script([
            f"tran {step} {bare_float(self.stop + self.step / 100)} 0 {step}",
            f"let joules = {joules}",
            f"meas tran before find joules at={bare_float(self.start)}",
            f"meas tran after find joules at={bare_float(self.stop)}",
            f"let power_w = (after - before) / {span} - {bare_float(self._bias_power)}",
            "print power_w",
        ])  # fmt: skip

    @property
    def _supplies(self) -> dict[str, float]:
        supply, levels = self.dut.supply, self.dut.cell.reference_voltages.items()
        return {"vdd": supply} | {f"v_{port}": level.at(supply) for port, level in levels}

    @property
    def _metered(self) -> Deck:
        return with_meters(self.deck, *self._supplies)

    @property
    def _bias_power(self) -> float:
        return self.dut.supply * self.dut.reference_current()


def stacked(title: str, time: Real, traces: Mapping[str, Real]) -> Curve:
    """A timing diagram, of traces that each run from 0 to 1."""
    series = {name: trace - 1.5 * row for row, (name, trace) in enumerate(traces.items())}
    return Curve(title, Axis("Time", "s"), Axis("Each trace over its swing, stacked"), time, series)
