"""One run of a deck: its analyses, and the figures, curves and faults that come of them."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from characterize.circuit.deck import Deck
from characterize.circuit.statements import Statement, fields
from characterize.measure.statements import NotFound
from characterize.spice.code_model_noise import INPUT_WARNING, has_wrong_gain
from characterize.spice.errors import SimulationError
from characterize.spice.results import OperatingPoint, Real, Waves
from characterize.spice.session import Session
from characterize.spice.simulator import exact
from characterize.testbenches.dut import Dut
from characterize.testbenches.own.analyses import analysis_command
from characterize.testbenches.own.cell import DeckCell
from characterize.testbenches.own.functions import USUAL, written_out
from characterize.testbenches.own.measures import Measure, measured
from characterize.testbenches.own.program import Fourier, Program, metric_key
from characterize.testbenches.own.saves import kept_probes, watched_nodes
from characterize.testbenches.own.vectors import PROBE, checked
from characterize.testbenches.own.waveforms import add_curve
from pyspice_cells.errors import InputError


class Execution:
    """It is also the `Plot` that measures read: the current one."""

    def __init__(self, dut: Dut[Any], program: Program, spice: Session) -> None:
        self.dut, self.program, self.spice = dut, program, spice
        self.options: dict[str, float | str] = {}
        self.temperature = dut.temperature
        self.use(dut.cell)
        #: Every value that each metric took, in turn.
        self.figures: dict[str, list[float]] = {}
        #: Why a figure or a vector is missing, by its name.
        self.faults: dict[str, str] = {}
        self.saves: set[str] = set()
        self.functions = {**USUAL, **self.imported.flattener.netlist.functions}
        #: The measures of the dot statements, which later ones may use.
        self._known: dict[str, float] = {}
        self._in_deck = False
        self._kinds_run: set[str] = set()

    def use(self, cell: Any) -> None:
        """Start again from this circuit, with nothing altered."""
        self.cell: DeckCell = cell
        self.imported = self.cell.imported
        self.deck = self.cell.deck(self.temperature)
        self.model_changes: list[str] = []

    def current_deck(self) -> Deck:
        options = {**self.deck.options, **self.options}
        return replace(self.deck, temperature=self.temperature, options=options)

    def analyse(self, statement: Statement) -> None:
        """Run one analysis, and then the deck's measures of its kind."""
        self._in_deck = statement.text.startswith(".")
        with self.blamed(statement):
            command = analysis_command(statement.text, self.imported, self.number)
            kind = command.partition(" ")[0]
            self._kinds_run.add(kind)
            unseen = () if self.dut.rest else set(watched_nodes(self.cell)) - {"0"}
            try:
                levels = self.spice.analyse(
                    self.current_deck(), command, self._saved(kind), self.model_changes, unseen
                )
            except SimulationError:
                self.spice.command("setplot new")  # or the last plot's numbers would pass for these
                raise
            if kind == "noise" and has_wrong_gain(self.deck, self.spice.version):
                self.dut.warn(INPUT_WARNING)
            if kind in ("tran", "dc", "op"):
                self._inspect(kind)
            elif levels:
                self.dut.rest = OperatingPoint(levels)
                self.dut.check_stress(self.dut.rest, "the op analysis")
            self._measure_all(kind)
        self._in_deck = False

    def find_rest(self) -> None:
        """For a deck whose small-signal analyses have shown no operating point."""
        if watched_nodes(self.cell) and not self.dut.rest and self._kinds_run & {"ac", "noise"}:
            with suppress(SimulationError):
                self.spice.analyse(self.current_deck(), "op", self._saved("ac"), self.model_changes)
                self._inspect("op")

    def _inspect(self, kind: str) -> None:
        if voltages := {
            node: self.spice.voltage(node) for node in watched_nodes(self.cell) if node != "0"
        }:
            self.dut.check_stress(Waves(self.axis(), voltages), f"the {kind} analysis")
            if kind != "dc" and not self.dut.rest:
                self.dut.rest = OperatingPoint({n: float(v[0]) for n, v in voltages.items()})

    def run_deck(self, *, again: bool = False) -> None:
        """The dot analyses that a wanted metric needs. Without `again`, only those not yet run."""
        needed = self._needed_kinds()
        for statement in self.program.analyses:
            kind = statement.keyword[1:]
            if again or (kind in needed and kind not in self._kinds_run):
                self.analyse(statement)
        self._in_deck = True
        for statement, measure in self.program.measures:  # these may join several analyses
            if measure.function == "param":
                self._measure(statement, measure)
        self._in_deck = False

    def measure(self, measure: Measure) -> float:
        value = measured(measure, self)
        if not math.isfinite(value):
            raise NotFound("it is not a finite number")
        return value

    def keep(self, name: str, value: float) -> None:
        self.figures.setdefault(metric_key(name), []).append(value)
        self.faults.pop(metric_key(name), None)

    def keep_printed(self, name: str, value: complex) -> None:
        """A measure that is then printed counts once, with all its digits."""
        if value.imag or not math.isfinite(value.real):
            raise NotFound(f"expected a real number, got {value:g}")
        last = self.figures.get(metric_key(name), [math.nan])[-1]
        if not any(math.isclose(value.real, each) for each in (last, float(f"{last:e}"))):
            self.keep(name, float(value.real))

    def fourier(self, fourier: Fourier) -> None:
        hertz, *counts = map(self.number, fourier.numbers)
        if counts[1:] not in ([], [1]):
            raise InputError("expected a Fourier analysis of the last period alone")
        if counts:
            self.spice.command(f"set nfreqs = {int(counts[0]) + 1}", "unset nfreqs")
        for signal, thd, amplitude in fourier.signals:
            with self.blamed(fourier.statement, thd, amplitude):
                before = set(self.spice.vector_names())
                self.spice.command(f"fourier {exact(hertz)} {self.checked(signal)}")
                made = set(self.spice.vector_names()) - before
                for name in (each for each in made if each.startswith("fourier")):
                    sizes = self.spice.values(f"{name}[1]")
                    if not sizes[1]:
                        raise NotFound(f"{signal} has no fundamental")
                    self.keep(thd, 100 * math.hypot(*sizes[2:]) / sizes[1])
                    self.keep(amplitude, sizes[1])
                self.wave(signal)

    @contextmanager
    def blamed(self, statement: Statement, *names: str) -> Iterator[None]:
        """A fault here costs these figures or vectors. With none named, it fails the point."""
        try:
            yield
        except (InputError, NotFound, SimulationError) as error:
            if self.spice.is_broken:
                raise
            for name in names:
                self.faults[metric_key(name)] = f"{statement.place}: {name}: {error}"
            if not names:
                self.dut.fail(getattr(error, "kind", "invalid"), f"{statement.place}: {error}")

    def checked(self, expression: str) -> str:
        written = checked(written_out(expression, self.functions), self.imported, self._constant)
        if "@" in written and "@" not in expression and self.spice.plot.startswith("ac"):
            written = re.sub(r"(?<!\.)@(\S+)\[\w+\]", self._small_signal_current, written)
        return written

    def axis(self) -> Real:
        return self.spice.axis()[1]

    def wave(self, expression: str) -> Real:
        if (value := self._parameter(expression)) is not None:
            return np.full(len(self.axis()), value)
        values, points = self.spice.values(self.checked(expression)), len(self.axis())
        if len(values) not in (1, points) or np.isnan(values).any():
            raise NotFound(f"{expression} is not a waveform of this analysis")
        self.show(expression, values)
        values = np.broadcast_to(values, points)
        if np.iscomplexobj(values) and values.imag.any() and not self.program.is_ltspice:
            self.dut.warn(
                f"{expression} is complex, and a measure takes its real part, as ngspice does; "
                "for its magnitude write vm(), vdb() or mag()"
            )
        return self._real(values)

    def number(self, expression: str) -> float:
        if (value := self._parameter(expression)) is not None:
            return value
        values = self.spice.values(self.checked(expression))
        if len(values) != 1:
            raise NotFound(f"expected one number from {expression}, which has {len(values)}")
        return float(self._real(values)[0])

    def show(self, expression: str, values: Any = None) -> None:
        """Put a waveform on the datasheet."""
        if self.dut.detail:
            with suppress(InputError, SimulationError):
                values = self.spice.values(self.checked(expression)) if values is None else values
                add_curve(self.dut.curves, self.spice.plot, *self.spice.axis(), expression, values)

    def define_constants(self) -> None:
        for statement in (each for each in self.program.others if each.keyword == ".csparam"):
            for name, text in fields(statement.text).assigned.items():
                with self.blamed(statement, name):
                    value = self.imported.flattener.top.number(text)
                    self.spice.assign(name, f"{value:.17g}")

    def _small_signal_current(self, probe: re.Match[str]) -> str:
        """ngspice would give the current at the operating point."""
        part = next(each for each in self.deck.elements if each.name == probe[1])
        across = " - ".join("0" if node == "0" else f"v({node})" for node in part.nodes[:2])
        if not part.model and part.values.keys() == {"resistance"}:
            return f"(({across}) / {part.values['resistance']:.17g})"
        if not part.model and part.values.keys() == {"capacitance"}:
            return f"(({across}) * j({2 * math.pi * part.values['capacitance']:.17g}) * frequency)"
        raise InputError(f"the AC current of {part.label} needs a source of 0 V in series")

    def _real(self, values: Any) -> Real:
        is_magnitude = self.program.is_ltspice and np.iscomplexobj(values) and values.imag.any()
        return np.abs(values) if is_magnitude else values.real

    def _parameter(self, expression: str) -> float | None:
        """By the deck's own arithmetic, if it is made of numbers and parameters alone."""
        names = re.findall(r"(?<![\w.])[a-z_]\w*", expression)
        is_for_vectors = not self._in_deck and "{" not in expression
        if PROBE.search(expression) or (names and is_for_vectors):
            return None
        with suppress(InputError):
            return float(self.imported.flattener.top.number(self._with_known(expression)))
        return None

    def _with_known(self, expression: str) -> str:
        def replaced(name: re.Match[str]) -> str:
            if name[0] in self.faults and self._in_deck:
                raise NotFound(f"it needs {name[0]}, which failed")
            return f"({self._known[name[0]]!r})" if name[0] in self._known else name[0]

        return re.sub(r"(?<![\w.])[a-z_][\w.]*(?![\w.]*\s*\()", replaced, expression)

    def _constant(self, name: str) -> float | None:
        """In a control block a vector comes before a parameter of the same name."""
        scope = self.imported.flattener.top
        if not (name in self._known or scope.defines(name)):
            return None
        if not self._in_deck and self.spice.has_vector(name):
            return None
        return self._known[name] if name in self._known else float(scope.number(name))

    def _measure_all(self, kind: str) -> None:
        self._in_deck = True
        measures = [pair for pair in self.program.measures if pair[1].kind == kind]
        outputs = self.program.outputs(kind)
        with self.spice.on_spectrum() if kind == "noise" else nullcontext():
            for statement, measure in measures:
                self._measure(statement, measure)
            for signal in outputs:
                self.show(signal)
        for signal in outputs if kind == "op" else ():
            with self.blamed(self.program.metrics[metric_key(signal)].statement, signal):
                self.keep(signal, self.number(signal))
        for fourier in self.program.fouriers if kind == "tran" else ():
            with self.blamed(fourier.statement):
                self.fourier(fourier)

    def _measure(self, statement: Statement, measure: Measure) -> None:
        key, repeats = metric_key(measure.name), measure.function == "param"
        if repeats and measure.name in self._known and not self.program.commands:
            return
        self._known.pop(measure.name, None)
        with self.blamed(statement, measure.name):
            self._known[measure.name] = value = self.measure(measure)
            if not (repeats and self.figures.get(key, [])[-1:] == [value]):
                self.keep(measure.name, value)

    def _needed_kinds(self) -> set[str]:
        program, wanted = self.program, set(self.dut.wanted)
        kinds = {"tran"} if program.fouriers else set()
        for _, measure in reversed(program.measures):
            if metric_key(measure.name) in wanted:
                kinds.add(measure.kind)
                wanted |= set(re.findall(r"[\w.]+", " ".join(measure.texts)))
        shown = (each.keyword[1:] for each in program.analyses)
        return kinds | {k for k in shown if program.outputs(k) and (self.dut.detail or k == "op")}

    def _saved(self, kind: str) -> set[str]:
        return kept_probes(self.program, self.cell, kind, self.saves)
