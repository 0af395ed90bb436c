"""Puts cells through the runner, each different one once, and notes where each value came from."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from characterize.chain.cells.keeping import Keeper
from characterize.chain.cells.recipes import recipe_for
from characterize.chain.extraction import Lookup, Source, Value
from characterize.chain.jobs import WorkBench, fields_of, listed
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.cache import design_fingerprint
from characterize.study.running.pool import Batch
from characterize.study.staged import Run
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Testbench
from characterize.testbenches.results import Outcome

_EXTRACTION = "extraction"
_CONDITIONS = ("corner", "supply", "temperature")


@dataclass(frozen=True)
class Extracted(Outcome):
    values: Mapping[str, Value] = field(default_factory=dict)


class Request(NamedTuple):
    """`die` is a sample of the process, or else the nominal point."""

    design: Design
    die: Point = Point()


@dataclass(frozen=True, eq=False)
class _Extracting(Design):
    """A cell whose one metric is all that its recipe keeps."""

    @property
    def testbench(self) -> Testbench:
        own = fields_of(self.unguarded_testbench(), Testbench)
        own["measurements"] = (*own["measurements"], listed({_EXTRACTION: ""}, on_request=True))
        return WorkBench(**own, work=self._extract)

    def _extract(self, dut: Dut[Any], _: Collection[str], __: bool) -> Outcome:
        bench, recipe = self.unguarded_testbench(), recipe_for(self.builder.kind)
        metrics = [key for key in recipe.metrics if key in bench.metrics]
        found = bench.run(dut, metrics, detail=bool(recipe.more))
        return _kept(self, dut, found)


def _kept(design: Design, dut: Dut[Any], found: Outcome) -> Outcome:
    if found.status != "ok":
        return Outcome(found.status, found.cause, findings=found.findings)
    cell, recipe = Keeper(design, dut, found), recipe_for(design.builder.kind)
    for key in recipe.metrics:
        if key in found.metrics:
            cell.keep(key, found.metrics[key])
    if recipe.more:
        recipe.more(cell)
    return Extracted(warnings=tuple(cell.warnings), findings=found.findings, values=cell.values)


def _batch(design: Design, die: Point) -> Batch:
    if recipe_for(design.builder.kind).by_default_run and not (design.others or design.own):
        return Batch(design, [die], design.unguarded_testbench().default_metrics(), detail=True)
    return Batch(_Extracting(**fields_of(design)), [die], (_EXTRACTION,))


def extract_cells(requests: Sequence[Request], run: Run) -> list[Extracted]:
    """One result for each request. A cell that fails has its status, and no values."""
    batches: dict[object, Batch] = {}
    places = []
    for design, die in requests:
        known = design_fingerprint(design)
        places.append(((known, die.sample, die.seed), known))
        batches.setdefault(places[-1][0], _batch(design, die))
    for design, _ in requests:  # last, as their many short points fill the cores evenly
        recipe = recipe_for(design.builder.kind)
        samples = [Point(sample=k, variation="mismatch") for k in range(recipe.samples)]
        batches.setdefault(design_fingerprint(design), Batch(design, samples, recipe.spread))
    wanted = {key: batch for key, batch in batches.items() if batch.points}
    found = dict(zip(wanted, run(list(wanted.values())) if wanted else [], strict=True))
    return [
        _joined(request, found[own][0], found.get(spread, []))
        for request, (own, spread) in zip(requests, places, strict=True)
    ]


def _joined(request: Request, own: Outcome, samples: list[Outcome]) -> Extracted:
    design, die = request
    if own.status == "ok" and not isinstance(own, Extracted):
        own = _kept(design, design.dut(), own)
    if not isinstance(own, Extracted):
        return Extracted(own.status, f"{design.name}: {own.cause}", findings=own.findings)
    good = [each.metrics for each in samples if each.status == "ok"]
    warnings = list(own.warnings)
    if bad := [each for each in samples if each.status != "ok"]:
        message = f"{len(bad)} of {len(samples)} mismatch samples failed: {bad[0].cause}"
        if len(good) <= len(bad):
            return Extracted(bad[0].status, f"{design.name}: {message}")
        warnings.append(f"{message}. The spread leaves them out")
    spread = Source("simulated", design.name, note=f"{len(good)} mismatch samples, seed 0")
    values = {**own.values, **{key: Value(spread, v) for key, v in _spread(good).items()}}
    if psrr := values.get("psrr_db"):  # of a clocked amplifier, which is measured at one frequency
        flat = Lookup((1.0, 1e9), (10 ** (-(psrr.number or 0) / 20),) * 2)
        values.setdefault("supply_gain", Value(replace(spread, note="psrr_db, held"), lookup=flat))
    given = design.values()
    point = {path: given[path] for path in (*_CONDITIONS, *design.written)}
    point = {path: list(v) if isinstance(v, tuple) else v for path, v in point.items()}
    point |= {} if die.sample is None else {"sample": die.sample, "seed": die.seed}
    return replace(
        own,
        values={
            key: replace(each, source=replace(each.source, reference=design.name, point=point))
            for key, each in values.items()
        },
        warnings=tuple(f"{design.name}: {each}" for each in warnings),
    )


def _spread(samples: list[Mapping[str, float]]) -> dict[str, float]:
    """`gain_db` gives `gain_sigma`, which is relative, and a rejection that of the rms leak."""
    found = {}
    if gains := [10 ** (each["gain_db"] / 20) for each in samples if "gain_db" in each]:
        found["gain_sigma"] = float(np.std(gains, ddof=1) / np.mean(gains))
    for key in ("cmrr_db", "psrr_db"):
        if leaks := [10 ** (-each[key] / 10) for each in samples if key in each]:
            found[key] = -10 * math.log10(sum(leaks) / len(samples))
    return found
