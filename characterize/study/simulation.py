"""Puts a design at one point on its testbench. Call these in a worker process."""

import copy
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from characterize.study import continuation
from characterize.study.design.model import Conditions, Design
from characterize.study.point import Point
from characterize.study.several import on_each_testbench
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Outcome
from characterize.testbenches.states import Levels, distance
from pyspice_cells.variation import Variation, varied

#: What another solution of the same circuit could mend.
_LOST = ("no_convergence", "latched", "dead")
_SAME_STATE = 5e-3  # V

#: Runs the testbench from these seeds, and gives the state that it found too.
_Run = Callable[[Dut[Any], Levels], tuple[Outcome, Levels]]


def simulate(design: Design, point: Point, metrics: Collection[str], detail: bool) -> Outcome:
    """Run the analyses that these metrics need, in the state that follows from the nominal one."""
    if design.others:
        return on_each_testbench(simulate, design, point, metrics, detail)
    bench = design.testbench

    def run(dut: Dut[Any], seeds: Levels) -> tuple[Outcome, Levels]:
        dut.warn(*design.technology.notes)
        dut.nominals = _nominals(design, point)
        outcome = bench.run(continuation.seeded(dut, seeds), metrics, detail)
        return outcome, dut.rest.values if dut.rest else {}

    dut = dut_at(design, point)
    if point.is_random or not (bench.rests and (point.values or design.written)):
        return run(dut, {})[0]
    return (_from_nominal if bench.needs_bias else _as_written)(design, point, dut, run)


def dut_at(design: Design, point: Point) -> Dut[Any]:
    """Only for a random point may this simulate."""
    if not point.is_random:
        return design.with_values(point.values).dut()
    unvaried = _unvaried(design, tuple(point.values.items()))
    dut = replace(unvaried, cell=copy.copy(unvaried.cell))
    _vary(dut, point.variation, point.draw)
    return dut


@lru_cache(maxsize=1)
def _unvaried(design: Design, values: tuple[tuple[str, Any], ...]) -> Dut[Any]:
    """Built once for all of a point's samples. Nothing is measured on it."""
    dut = design.with_values(dict(values)).dut()
    if design.testbench.rests and design.testbench.needs_bias:
        # From rough guesses, some samples would end in a state that power-on never reaches.
        continuation.seeded(dut, continuation.followed(design, dict(values)))
    return dut


def random_variables(design: Design, variation: Variation = "both") -> list[str]:
    """The names that `Point.sigmas` can hold. It simulates nothing."""
    names: dict[str, float] = {}
    _vary(design.dut(), variation, lambda name: names.setdefault(name, 0.0))
    for other in design.others:
        names |= dict.fromkeys(random_variables(other.design, variation), 0.0)
    return list(names)


def _vary(dut: Dut[Any], variation: Variation, draw: Callable[[str], float]) -> None:
    if dut.cell.redrawn:
        dut.cell, dut.mismatched = dut.cell.redrawn(draw, variation), variation != "global"
        return
    if variation != "mismatch":
        dut.cell = varied(dut.cell, draw, "global")
    if variation != "global":
        dut.matched, dut.mismatched = dut.cell, True
        dut.cell = varied(dut.cell, draw, "mismatch")


def _from_nominal(design: Design, point: Point, dut: Dut[Any], run: _Run) -> Outcome:
    """One step is enough for nearly every point, and costs nothing. The verdict shows if not."""
    seeds = continuation.nominal_seeds(design, dut.supply)
    outcome, state = run(dut, seeds)
    if outcome.status not in _LOST or not seeds:
        return outcome
    # A pair that latches near the nominal state does so however that state is reached.
    has_strayed = outcome.status != "latched" or continuation.is_far(state, seeds, dut.supply)
    for other in _other_states(design, point, has_strayed):
        if _differs(other, state):
            again, _ = run(dut_at(design, point), other)
            if again.status not in _LOST:
                return again
            if outcome.status == "no_convergence":
                outcome, state = again, other
    return outcome


def _as_written(design: Design, point: Point, dut: Dut[Any], run: _Run) -> Outcome:
    """A deck gives what plain ngspice does, unless that is another state than the nominal one's."""
    outcome, state = run(dut, {})
    other = (state or outcome.status == "no_convergence") and _other_branch(design, point, state)
    return run(dut_at(design, point), other)[0] if other else outcome


def _differs(other: Levels, state: Levels) -> bool:
    """It may, at a node that `state` has not recorded."""
    return bool(other.keys() - state.keys()) or distance(other, state) > _SAME_STATE


def _other_branch(design: Design, point: Point, state: Levels) -> Levels:
    """The state that follows from the nominal one, if the solver does not find it unaided."""
    there = design.with_values(point.values)
    seeds = continuation.nominal_seeds(design, there.conditions.supply)
    if not seeds or not continuation.is_far(state, seeds, continuation.span(there, seeds)):
        return {}
    unaided = continuation.resting(there, {})
    if not _differs(continuation.resting(there, seeds), unaided):
        return {}
    followed = continuation.followed(design, point.values, in_doubt=True)
    return followed if _differs(followed, unaided) else {}


def _other_states(design: Design, point: Point, has_strayed: bool) -> Iterator[Levels]:
    """The one reached in small steps, and then the one that the cell's own seeds lead to."""
    if has_strayed:
        yield continuation.followed(design, point.values, in_doubt=True)
    yield continuation.resting(design.with_values(point.values), {})


def _nominals(design: Design, point: Point) -> tuple[Callable[[], Dut[Any]], ...]:
    conditions = Conditions.__dataclass_fields__.keys()
    if not point.is_random and conditions.isdisjoint({*point.values, *design.written}):
        return ()
    own = tuple((path, value) for path, value in point.values.items() if path not in conditions)
    shared = continuation.first_seen(design)
    return tuple(partial(_nominal_dut, shared, values) for values in dict.fromkeys([(), own]))


@lru_cache(maxsize=8)
def _nominal_dut(design: Design, values: tuple[tuple[str, Any], ...]) -> Dut[Any]:
    """With these values at the design's own PVT corner. It remembers what was measured on it."""
    conditions = Conditions.__dataclass_fields__
    corner = {path: value for path, value in design.written.items() if path in conditions}
    return design.with_values(dict(values) | corner).dut()
