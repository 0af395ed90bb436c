"""The one interface of every testbench, and how one of ours is found by its kind."""

import importlib
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from characterize.circuit.deck import Deck
from characterize.spice.errors import SimulationError, verdict
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import device_table
from characterize.testbenches.dut import Dut
from characterize.testbenches.findings import (
    bias_probes,
    off_findings,
    size_findings,
    undriven_devices,
)
from characterize.testbenches.results import Outcome, metric_unit
from pyspice_cells.errors import InputError, unknown


@dataclass(frozen=True)
class Measurement:
    """The analyses behind a group of metrics. It runs only if one of them is wanted."""

    #: Each key, with its unit as the suffix, and a short title.
    metrics: Mapping[str, str]
    #: Returns the metrics that apply to this cell, and leaves the others out.
    run: Callable[[Dut[Any]], Mapping[str, float]]
    #: A study of many points leaves it out unless asked.
    slow: bool = False
    #: Even a single point leaves it out unless asked.
    on_request: bool = False
    #: It measures mismatch, so Monte Carlo runs it even if it is slow.
    statistical: bool = False


@dataclass(frozen=True)
class Testbench:
    """Given a circuit at a point, it runs analyses and returns metrics, waveforms and findings."""

    __test__ = False  # for pytest, which goes by the name

    #: The port roles that the bench wires: one tuple for each form that it accepts.
    ports: tuple[tuple[str, ...], ...]
    #: The dataclass of a design file's `[bench]` table.
    settings: type
    measurements: tuple[Measurement, ...]
    #: The deck whose operating point fills the device table.
    bias: Callable[[Dut[Any]], Deck]
    #: Decks for plain `ngspice -b`, written without simulating. Each prints `metric = value`.
    scripts: Mapping[str, Callable[[Dut[Any]], str]]
    #: Metrics whose measurement fails if that operating point is not the intended one.
    bias_checks: tuple[str, ...] = ()
    #: The units of those metrics whose key does not end in one.
    units: Mapping[str, str] = field(default_factory=dict)
    #: Whether a circuit with no operating point has failed. A deck that starts with `uic` has not.
    needs_bias: bool = True
    #: Fails a circuit that does not do its job, whichever metrics are wanted.
    check: Callable[[Dut[Any]], object] | None = None
    #: The circuit works at its operating point, which studies then follow from the nominal one.
    rests: bool = False

    def run(self, dut: Dut[Any], metrics: Collection[str], detail: bool = False) -> Outcome:
        """Make the measurements that these metrics need. Call it in a worker process.

        One that raises `SimulationError` or calls `dut.fail` fails the point, and the rest go on.
        """
        dut.wanted, dut.detail = frozenset(metrics), detail
        found: dict[str, float] = {}
        if detail and (self.needs_bias or dut.cell.transistors):
            with dut.attempt() if self.needs_bias else suppress(SimulationError):
                dut.tables["devices"], _ = device_table(dut.cell, self.bias(dut))
        if self.check and metrics:
            _attempted(dut, self.check)
        for measurement in self.measurements:
            if not (dut.wanted.isdisjoint(measurement.metrics) or simulator().is_broken):
                found |= _attempted(dut, measurement.run)
        self._inspect(dut)
        values = {key: float(found[key]) for key in metrics if key in found}
        for key in [key for key, value in values.items() if not math.isfinite(value)]:
            dut.fail("unmeasurable", f"{key} is not a finite number")
            del values[key]
        findings = tuple(dut.findings.values())
        dut.warn(*(each.message for each in findings))
        status, cause = verdict(dut.failures)
        return Outcome(status, cause, values, tuple(dut.warnings), dut.curves, dut.tables, findings)

    def _inspect(self, dut: Dut[Any]) -> None:
        """The findings that need no stimulus, unless a measurement has come by them."""
        dut.flag(size_findings(dut.cell))
        gave_up = "no_convergence" in dut.failures.values() or simulator().is_broken
        if gave_up or not (dut.cell.transistors and (self.needs_bias or dut.detail)):
            return
        with suppress(SimulationError):  # a clocked circuit need not have an operating point
            if not dut.rest:
                dut.check_bias(simulator().operating_point(self.bias(dut), bias_probes(dut.cell)))
            if dut.rest and (names := undriven_devices(dut.cell, dut.rest, dut.headrooms)):
                dut.flag(off_findings(dut.cell, names, self.bias(dut)))

    def unit(self, metric: str) -> str:
        return self.units.get(metric, metric_unit(metric))

    @cached_property
    def metrics(self) -> dict[str, str]:
        return {key: title for each in self.measurements for key, title in each.metrics.items()}

    def default_metrics(
        self, *, many_points: bool = False, sampled: bool = False
    ) -> tuple[str, ...]:
        def is_default(each: Measurement) -> bool:
            too_slow = each.slow and many_points and not (sampled and each.statistical)
            return not (each.on_request or too_slow)

        return tuple(key for each in filter(is_default, self.measurements) for key in each.metrics)

    def check_metrics(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key not in self.metrics:
                raise InputError(unknown("metric", key, self.metrics))


def _attempted(dut: Dut[Any], work: Callable[[Dut[Any]], Any]) -> Any:
    """Nothing if it fails. Arithmetic may break down on a circuit that is known to be faulty."""
    try:
        with dut.attempt():
            return dut.once(work)
    except (ArithmeticError, IndexError, ValueError) as error:
        if isinstance(error, InputError) or not dut.failures:
            raise
    return {}


@cache
def find_testbench(kind: str) -> Testbench:
    """The `TESTBENCH` of the module named `kind`, in any family's folder."""
    modules = {
        path.stem: f"{__package__}.{path.parent.name}.{path.stem}"
        for path in Path(__file__).parent.glob("[a-z]*/[a-z]*")
    }

    def testbench_in(name: str) -> Testbench | None:
        return getattr(importlib.import_module(modules[name]), "TESTBENCH", None)

    if kind in modules and (found := testbench_in(kind)):
        return found
    raise InputError(unknown("kind of cell", kind, filter(testbench_in, modules)))
