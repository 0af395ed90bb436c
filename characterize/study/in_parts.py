"""Runs a plan a part at a time: to keep no more than a part in memory, or to stop early."""

from collections.abc import Iterator
from dataclasses import replace

from characterize.study.plan import Plan
from characterize.study.point import Point
from characterize.study.results.record import strictly
from characterize.study.running.progress import progress_of
from characterize.study.running.runner import Runner
from characterize.study.samples.stopping import is_reached, looks
from characterize.testbenches.results import Outcome
from pyspice_cells.errors import InputError

_PART = 5000  # points, at the least
_POINTS_PER_WORKER = 500  # all wait for the slowest at the end of a part


def in_parts(plan: Plan, runner: Runner) -> Iterator[tuple[Plan, list[Outcome]]]:
    """Each part's own plan, with its outcomes."""
    with progress_of(runner.progress, len(plan.points), 0) as advance:
        quiet, start = runner.reporting_to(advance), 0
        while start < len(plan.points):
            stop = start + max(_PART, _POINTS_PER_WORKER * runner.workers())
            part = replace(plan, points=plan.points[start:stop])
            yield part, quiet.run([part.batch()])[0]
            start = stop


def until_decided(
    plan: Plan, runner: Runner, target: float, strict: bool, detail: bool
) -> tuple[Plan, list[Outcome]]:
    """At each set of values, only as many samples as decide whether the yield reaches `target`."""
    if (count := len(plan.samples.numbers)) < 2:
        raise InputError("--yield: expected --mc N too, with the most samples to run")
    points: list[Point] = []
    outcomes: list[Outcome] = []
    with progress_of(runner.progress, len(plan.points), 0) as advance:
        quiet = runner.reporting_to(advance)
        for first in range(0, len(plan.points), count):
            passed = 0
            for look in looks(count):
                part = replace(plan, points=plan.points[first + look.start : first + look.stop])
                (found,) = quiet.run([part.batch(detail=detail)])
                points += part.points
                outcomes += found
                passed += sum(plan.is_met(strictly(each) if strict else each) for each in found)
                if is_reached(passed, look.stop, target) is not None:
                    advance(count - look.stop)
                    break
    return replace(plan, points=points), outcomes
