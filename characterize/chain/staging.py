"""Runs systems' points on the runner: first their cells, and then their signals."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

from characterize.chain.cells.extractor import Extracted, Request, extract_cells
from characterize.chain.extraction import Extraction, Value
from characterize.chain.extraction import Source as Origin
from characterize.chain.jobs import WorkBench, fields_of, listed
from characterize.chain.measuring.metrics import measure, titles
from characterize.chain.measuring.playback import fitted_to
from characterize.chain.recordings.recording import Recording
from characterize.chain.stages.stage import Copy
from characterize.chain.streams import generator
from characterize.chain.system import cells_of
from characterize.chain.system_file import SystemFile
from characterize.chain.trial import Source, Trial
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.cache import digest
from characterize.study.running.pool import Batch
from characterize.study.staged import Run
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Testbench
from characterize.testbenches.results import Outcome, Table
from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError


@dataclass(frozen=True, eq=False)
class RecordingSystem:
    """What a system has in a builder's place."""

    kind: ClassVar[str] = "system"

    file: SystemFile
    cells: Mapping[str, Design]
    source: Source = field(default_factory=Source)
    #: A saved extraction, which stands for the cells.
    saved: Extraction | None = None

    @property
    def first_cell(self) -> Design | None:
        """In the signal's path."""
        return next((self.cells[name] for name in self.file.system.in_path), None)

    def mirrored(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The same changes, wherever a cell holds another's circuit."""
        found: dict[str, Any] = {}
        for holder, part, cell in filter(self._is_true, self.file.system.copies):
            for key in _inside(self.cells[holder], part):
                paths = f"{holder}.{part}.{key}", f"{cell}.{key}"
                if not values.keys() & {holder, cell}:  # a stand-in is another circuit
                    found |= {b: values[a] for a, b in (paths, paths[::-1]) if a in values}
        return found

    def _is_true(self, copy: Copy) -> bool:
        inside = _inside(self.cells[copy.holder], copy.part)
        return bool(inside) and inside.items() <= self.cells[copy.cell].values().items()

    def requests(self, die: Point, *, all_cells: bool) -> dict[str, Request]:
        """A paper's studies may need cells that no block in use does."""
        used = self.cells if all_cells and self.file.header.studies else self.file.system.cells
        return {} if self.saved else {name: Request(self.cells[name], die) for name in used}

    def extraction(self, found: Mapping[str, Extracted]) -> Extraction | Outcome:
        """The failure instead, if a cell in the signal's path gave no values."""
        file = self.file
        paper = file.header.paper or file.name
        quoted = {
            k: Value(Origin("paper", paper, note=q.note), q.value) for k, q in file.quoted.items()
        }
        if self.saved:
            lacking = ", ".join(c for c in file.system.cells if not self.saved.has_cell(c))
            note = f"the saved extraction has no {lacking}; the system runs without"
            warnings = (*self.saved.warnings, *[note] * bool(lacking))
            return replace(self.saved, values={**self.saved.values, **quoted}, warnings=warnings)
        in_path = {cell for block in file.blocks.values() for _, cell, _ in cells_of(block)}
        failed = {name: each for name, each in found.items() if each.status != "ok"}
        for name in sorted(failed.keys() & in_path):
            return Outcome(failed[name].status, failed[name].cause)
        apart = (
            f"{each.holder} holds another {each.part} than the cell {each.cell}; each gives its "
            "own figures"
            for each in file.system.copies
            if not self._is_true(each)
        )
        warnings = (*(warning for each in found.values() for warning in each.warnings), *apart)
        return Extraction(
            file.name,
            {f"{name}.{k}": v for name, each in found.items() for k, v in each.values.items()}
            | quoted,
            tuple(dict.fromkeys(warnings)),
            tuple(f"{each.status}: {each.cause}" for each in failed.values()),
        )


def _inside(holder: Design, part: str) -> dict[str, Any]:
    values = holder.values().items()
    return {path.removeprefix(f"{part}."): v for path, v in values if path.startswith(f"{part}.")}


class _Order(NamedTuple):
    """One point of one batch."""

    design: Any
    point: Point
    #: The system's own metrics, and those of its cells, such as `amplifier.gain_db`.
    metrics: tuple[str, ...]
    cell_metrics: tuple[str, ...]
    detail: bool

    def of_cells(self) -> dict[str, Batch]:
        """For those metrics, and for the devices of the cells in the signal's path."""
        system, point, batches = self.design.builder, replace(self.point, values={}), {}
        for name, cell in system.cells.items():
            keys = [
                m.removeprefix(f"{name}.") for m in self.cell_metrics if m.startswith(f"{name}.")
            ]
            detail = self.detail and not system.saved and name in system.file.system.in_path
            if keys or detail:
                batches[name] = Batch(cell, [point], tuple(keys), detail)
        return batches

    @property
    def die(self) -> Point:
        """Mismatch is drawn channel by channel in the blocks, so cells see the process alone."""
        if self.point.sample is None or self.point.variation == "mismatch":
            return Point()
        return replace(self.point, values={}, variation="global")

    @property
    def seed(self) -> int:
        point = self.point
        if point.sample is None or point.variation == "global":
            return point.seed
        return int(generator(point.seed, "die", point.sample).integers(2**62))


def run_in_stages(batches: Sequence[Batch], run: Run) -> list[list[Outcome]]:
    """Points that share a cell share its simulation, with or without the cache."""
    done: dict[int, Outcome] = {}
    orders: dict[int, _Order] = {}
    extractions: dict[int, Extraction | Outcome] = {}
    for batch in batches:  # an input that cannot be played is no fault of one point
        system: Any = batch.design.builder
        fitted_to(system.file.plan, system.source.for_system(system.file))
    places = [(batch, point) for batch in batches for point in batch.points]
    for index, (batch, point) in enumerate(places):
        try:
            orders[index] = _order(batch, point)
        except InputError as error:
            done[index] = Outcome("invalid", str(error))
    for index, cells in _extracted(orders, run).items():
        findings = (
            each._replace(device=f"{name}.{each.device}")
            for name, cell in cells.items()
            for each in cell.findings
        )
        done[index] = Outcome(findings=tuple(findings))
        if orders[index].metrics:
            extractions[index] = orders[index].design.builder.extraction(cells)
    second: dict[tuple[int, str], Batch] = {}
    inputs: dict[int, str] = {}
    for index, order in orders.items():
        second |= {(index, name): batch for name, batch in order.of_cells().items()}
        if isinstance(extraction := extractions.get(index), Extraction):
            second[index, ""] = _playback(order, extraction, inputs)
        elif extraction:
            done[index] = _merged(done[index], extraction, "")
    outcomes = run(list(second.values())) if second else []
    for (index, name), (outcome,) in zip(second, outcomes, strict=True):
        done[index] = _merged(done[index], outcome, name)
    in_order = (done[index] for index in range(len(places)))
    return [[next(in_order) for _ in batch.points] for batch in batches]


def _order(batch: Batch, point: Point) -> _Order:
    if point.sigmas is not None:
        raise InputError("a system's dies are drawn at random; it takes no chosen values in σ")
    design = batch.design.with_values(point.values)
    own = tuple(metric for metric in batch.metrics if "." not in metric)
    return _Order(design, point, own, tuple(m for m in batch.metrics if "." in m), batch.detail)


def _extracted(orders: Mapping[int, _Order], run: Run) -> dict[int, dict[str, Extracted]]:
    wanted = {
        (index, name): request
        for index, order in orders.items()
        if order.metrics
        for name, request in order.design.builder.requests(
            order.die, all_cells=not set(order.metrics) <= titles().keys()
        ).items()
    }
    cells: dict[int, dict[str, Extracted]] = {index: {} for index in orders}
    for (index, name), found in zip(wanted, extract_cells([*wanted.values()], run), strict=True):
        cells[index][name] = found
    return cells


def _merged(known: Outcome, found: Outcome, cell: str) -> Outcome:
    """The first failure stands. A cell adds its metrics and its devices, behind its name."""
    tables = {**known.tables, **found.tables}
    if cell:
        rows = [*known.tables["devices"].rows] if "devices" in known.tables else []
        for row in found.tables["devices"].rows if "devices" in found.tables else ():
            rows.append(row | {"device": f"{cell}.{row['device']}"})
        tables = {"devices": Table("Devices", rows)} if rows else {}
        metrics = {f"{cell}.{key}": value for key, value in found.metrics.items()}
        found = Outcome(found.status, found.cause and f"{cell}: {found.cause}", metrics)
    worst = found if known.status == "ok" else known
    return Outcome(
        worst.status, worst.cause, {**known.metrics, **found.metrics}, found.warnings,
        found.curves, tables, known.findings,
    )  # fmt: skip


@dataclass(frozen=True)
class _Tape:
    """The runner's cache goes by a builder's `repr`, and `key` says all there is to the trial."""

    kind: ClassVar[str] = "system"

    key: str
    trial: Trial = field(repr=False)


@dataclass(frozen=True, eq=False)
class _Playback(Design):
    """A system whose cells are known. It needs no circuit."""

    builder: _Tape  # type: ignore[assignment]
    keys: tuple[str, ...] = ()

    @property
    def testbench(self) -> Testbench:
        return WorkBench.listing((listed(dict.fromkeys(self.keys, "")),), self._play)

    def with_values(self, values: Mapping[str, Any]) -> Design:
        return self

    def build(self) -> Cell:
        return Cell("system", self.technology, "")

    def _play(self, _: Dut[Any], metrics: Collection[str], detail: bool) -> Outcome:
        extraction = self.builder.trial.extraction
        found = measure(self.builder.trial, metrics)
        status, _colon, cause = (*extraction.failures, "ok")[0].partition(": ")
        return Outcome(
            status, cause, {key: found.metrics[key] for key in metrics if key in found.metrics},
            tuple(dict.fromkeys([*found.warnings, *extraction.warnings])),
            found.curves if detail else {}, found.tables if detail else {},
        )  # fmt: skip


def _playback(order: _Order, extraction: Extraction, inputs: dict[int, str]) -> Batch:
    system, file = order.design.builder, order.design.builder.file
    source = replace(system.source, seed=order.point.seed)
    if source.recording and id(source.recording) not in inputs:
        inputs[id(source.recording)] = _content(source.for_system(file))
    key = digest(
        file.system, file.header.studies, file.table.get("blocks"), sorted(file.changes.items()),
        [(name, v.number, v.lookup, v.transfer) for name, v in extraction.values.items()],
        extraction.warnings, extraction.failures, inputs.get(id(source.recording)), source.seconds,
        source.seed, order.seed,
    )  # fmt: skip
    tape = _Tape(key, Trial(file, extraction, source, order.seed))
    parts: dict[str, Any] = fields_of(order.design) | {"builder": tape, "written": {}}
    return Batch(_Playback(**parts, keys=order.metrics), [Point()], order.metrics, order.detail)


def _content(recording: Recording) -> str:
    hashed = hashlib.blake2b(
        repr((recording.name, recording.rate, recording.labels, recording.notes)).encode()
    )
    for block in recording.blocks():
        hashed.update(block.tobytes())
    for part in recording.spikes(0, recording.seconds) if recording.spikes else ():
        hashed.update(part.tobytes())
    return hashed.hexdigest()
