"""Sweeps and corners of `noise`: its question as a deck's testbench, on the one runner."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from characterize.api.spectra.request import Request
from characterize.api.spectra.result import NoiseResult
from characterize.api.spectra.rows import noise_result
from characterize.api.variant import pinned_paths, variant
from characterize.circuit.deck import PRECISE
from characterize.inputs.places import Where
from characterize.periodic.answer import answer
from characterize.periodic.pss.driven import Neighbour
from characterize.process.technology_file import find_technology
from characterize.spice.errors import SimulationError
from characterize.study.design.deck_design import deck_design
from characterize.study.plan import make_plan
from characterize.study.running.runner import Runner
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.own.deck import NoSettings, at_rest
from characterize.testbenches.results import Row, Table
from pyspice_cells.errors import InputError

_ROWS = "rows"
#: The steady state that this worker process found last.
_neighbours: list[Neighbour] = []


@dataclass(frozen=True)
class NoiseTestbench:
    """Its rows travel as a table, since a point has one for each frequency."""

    request: Request

    @cached_property
    def testbench(self) -> Testbench:
        measurement = Measurement({_ROWS: "Rows"}, self._measure)
        return Testbench((), NoSettings, (measurement,), at_rest, {}, needs_bias=False)

    def _measure(self, dut: Dut[Any]) -> dict[str, float]:
        cell: Any = dut.cell
        deck = at_rest(dut)
        try:
            question = self.request.question(
                cell.imported, replace(deck, options={**PRECISE, **deck.options})
            )
            found = answer(question, neighbours=_neighbours)
        except InputError as error:  # such as a period that this point's clock does not fit
            raise SimulationError("unmeasurable", str(error)) from None
        result = noise_result(
            self.request, question, found, self.request.notes(cell.imported, question)
        )
        dut.warn(*result.warnings)
        dut.tables[_ROWS] = Table(result.title, [dict(row) for row in result.rows])
        return {_ROWS: len(result.rows)}


def noise_study(
    path: Path, request: Request, changes: Mapping[str, Any], study: Mapping[str, Any],
    runner: Runner,
) -> NoiseResult:  # fmt: skip
    """`changes` are `set`, `tech`, `corner`, `temp` and `layout`; `study` is of a `Study`."""
    with Where("--tech").blamed():
        technology = None if changes["tech"] is None else find_technology(changes["tech"])
    pins = changes["set"], changes["corner"], changes["temp"]
    layout = None if changes["layout"] is None else Path(changes["layout"])
    design = deck_design(path, technology, measured=False, layout=layout)
    design = variant(replace(design, own=NoiseTestbench(request)), pins[0], None, *pins[1:])
    cell: Any = design.build()
    request.question(cell.imported, cell.imported.deck)  # refuse before anything is simulated
    plan = make_plan(design, {key: (value, Where(f"--{key}")) for key, value in study.items()})
    for pinned in pinned_paths(*pins):
        if pinned in (*plan.swept, *plan.conditions):
            raise InputError(f"{pinned} is both set and swept; expected one or the other")
    (outcomes,) = runner.run([plan.batch()])
    rows: list[Row] = []
    for point, outcome in zip(plan.points, outcomes, strict=True):
        start: Row = {"status": outcome.status, **point.values}
        found = outcome.tables[_ROWS].rows if outcome.status == "ok" else [{"cause": outcome.cause}]
        rows += [start | row for row in found]
    titles = dict.fromkeys(each.tables[_ROWS].title for each in outcomes if each.tables)
    warnings = list(dict.fromkeys(warning for each in outcomes for warning in each.warnings))
    title = next(iter(titles)) if len(titles) == 1 else "Noise"
    return NoiseResult(title, rows, {}, {}, warnings, swept=tuple(plan.points[0].values))
