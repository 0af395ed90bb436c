"""The front of two objectives: the best of one, under each of several limits on the other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from characterize.sizing.plan import Objective, Plan, Requirement
from characterize.sizing.search import Search, is_met
from characterize.sizing.trials import Trials
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.running.progress import progress_of
from characterize.study.running.runner import Runner
from characterize.testbenches.results import Row, Table
from pyspice_cells.errors import InputError

_POWER, _NOISE = Objective("power_w", 1), Objective("noise_vrms", 1)
_NOISE_REACH = 1.5  # the noise-power front spans this factor in noise, either way
_GIVEN_UP = ("noise_vrms", "power_w", "power_total_w", "current_a", "nef", "pef")
_INSIDE = 0.01  # of the span: the second objective's very best leaves no room for the grid


def front_objectives(design: Design, plan: Plan) -> tuple[Objective, Objective]:
    """Power and noise, unless the plan names two."""
    if plan.objective and plan.second:
        return plan.objective, plan.second
    if not {_POWER.name, _NOISE.name} <= design.testbench.metrics.keys():
        raise InputError(
            "--front needs a bench that measures noise_vrms and power_w, or two objectives: "
            "--minimize A,B or --minimize A --maximize B"
        )
    return _POWER, _NOISE


def find_front(sized: Design, plan: Plan, runner: Runner, count: int, label: str) -> Table:
    """Two named objectives span all that the limits allow. Each point starts from its neighbour."""
    first, second = front_objectives(sized, plan)
    wanted = (second.name, first.name, *["pef"] * (not plan.second))
    metrics = tuple(key for key in wanted if key in sized.testbench.metrics)

    def measured(values: Mapping[str, float]) -> Mapping[str, float]:
        return runner.run([Batch(sized, [Point(values)], metrics)])[0][0].metrics

    if (own := measured({}).get(second.name)) is None:
        raise InputError(f"--front: the sized design has no {second.name}")
    found: dict[float, Mapping[str, float]] = {own: sized.values()}
    with progress_of(label and f"{label}, front", count, 0) as advance:
        if plan.second:
            far = Search(Trials(sized, replace(plan, objective=second), runner)).run(found[own], 0)
            bounds = _between(measured(far.values).get(second.name, own), own, count)
        else:
            bounds = [float(f"{own * _NOISE_REACH**x:.3g}") for x in np.linspace(-1, 1, count)]
            kept = (each for each in plan.requirements if each.metric not in _GIVEN_UP)
            plan = replace(plan, requirements=tuple(kept))
        rows: dict[float, Row] = {}
        for bound in sorted(set(bounds), key=lambda bound: abs(bound - own)):
            limit = Requirement(second.name, bound, is_minimum=second.sign < 0, everywhere=False)
            variant = replace(plan, objective=first, requirements=(*plan.requirements, limit))
            start = found[min(found, key=lambda other: abs(other - bound))]
            best = Search(Trials(sized, variant, runner)).run(start, 0)
            found[bound] = best.values
            rows[bound] = {
                "status": "ok" if is_met(best) else "missed",
                "limit" if plan.second else "limit_vrms": bound,
                **measured(best.values),
                **best.values,
            }
            advance(1)
    title = f"{'Least' if first.sign > 0 else 'Greatest'} {first.name} against {second.name}"
    return Table(
        title if plan.second else "Least power against noise", [rows[b] for b in sorted(rows)]
    )


def _between(best: float, worst: float, count: int) -> Sequence[float]:
    """Even in the logarithm, where there is one."""
    shares = np.linspace(_INSIDE, 1, count)
    if best * worst > 0:
        return [float(f"{best * (worst / best) ** share:.4g}") for share in shares]
    return [float(f"{best + (worst - best) * share:.4g}") for share in shares]
