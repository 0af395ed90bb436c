"""How far a set of model cards lies from what was measured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from characterize.sizing.model_fit.fit_plan import FitPlan, Subject
from characterize.study.design.published import Figure
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.running.runner import Runner
from characterize.testbenches.common.devices import find_row
from characterize.testbenches.results import Outcome, Row, metric_unit
from pyspice_cells.cards import Overlay

GM_ID_TOLERANCE = 0.1
_HEADROOM_TOLERANCE = 0.02  # V
_TINY = 1e-20


class Simulated(NamedTuple):
    """A subject on one set of cards. The device table stands even if the figures fail."""

    subject: Subject
    bias: Outcome
    figures: Outcome

    @property
    def devices(self) -> dict[str, Row]:
        """The rows of the subject's measured devices."""
        table = self.bias.tables.get("devices")
        rows = table.rows if table and self.bias.status == "ok" else []
        return {name: row for name in self.subject.devices if (row := find_row(rows, name))}

    @property
    def metrics(self) -> Mapping[str, float]:
        """None of a failed point's."""
        return self.figures.metrics if self.figures.status == "ok" else {}


def simulate(
    plan: FitPlan, overlays: Sequence[Overlay | None], runner: Runner,
    metrics: Sequence[Sequence[str]],
) -> list[list[Simulated]]:  # fmt: skip
    """For each overlay, each subject with its own `metrics`, all in one parallel run."""
    batches: dict[tuple[int, int, bool], Batch] = {}
    for n, overlay in enumerate(overlays):
        technology = plan.subjects[0].design.technology.with_overlay(overlay)
        for k, subject in enumerate(plan.subjects):
            design = replace(subject.design, technology=technology)
            if subject.devices:
                batches[n, k, True] = Batch(design, [Point()], (), True)
            if metrics[k]:
                batches[n, k, False] = Batch(design, [Point()], tuple(metrics[k]))
    found = dict(zip(batches, runner.run(list(batches.values())), strict=True))
    return [
        [
            Simulated(subject, *(found.get((n, k, bias), [Outcome()])[0] for bias in (True, False)))
            for k, subject in enumerate(plan.subjects)
        ]
        for n in range(len(overlays))
    ]


def residuals(plan: FitPlan, simulated: Sequence[Simulated], *, figures: bool) -> Iterator[float]:
    """Each in units of its tolerance. NaN stands for what could not be simulated."""
    for each in simulated:
        rows = each.devices
        for name, measured in each.subject.devices.items():
            if name not in rows:
                yield from [math.nan] * 3
                continue
            current, gm_id, headroom = (
                float(rows[name][key] or 0.0) for key in ("id_a", "gm_id", "headroom_v")
            )
            yield math.log(max(current, _TINY) / measured.id) / each.subject.id_tolerance(name)
            yield (gm_id / measured.gm_id - 1) / GM_ID_TOLERANCE
            may_be_unsaturated = rows[name]["region"] != "saturated" and not rows[name]["flagged"]
            lack = 0.0 if may_be_unsaturated else min(headroom - plan.headroom, 0.0)
            yield lack / _HEADROOM_TOLERANCE
        for metric, figure in each.subject.figures.items() if figures else ():
            yield _figure_residual(metric, figure, each.metrics.get(metric, math.nan))


def _figure_residual(metric: str, figure: Figure, ours: float) -> float:
    if math.isnan(ours):
        return ours
    if figure.relation != "about" and figure.is_met(ours):
        return 0.0
    error = ours - figure.value
    if ours * figure.value > 0 and metric_unit(metric) not in ("dB", "°"):
        error = figure.value * math.log(ours / figure.value)
    return error / (figure.tolerance or 1.0)


def device_rows(simulated: Sequence[Simulated]) -> list[Row]:
    rows: list[Row] = []
    for each in simulated:
        for name, measured in each.subject.devices.items():
            ours = each.devices[name]
            current, gm_id = float(ours["id_a"] or 0.0), float(ours["gm_id"] or 0.0)
            errors = current / measured.id - 1, gm_id / measured.gm_id - 1
            rows.append({
                "design": each.subject.design.name,
                "device": name,
                "measured_id_a": measured.id,
                "id_a": current,
                "id_error_percent": round(100 * errors[0], 1),
                "measured_gm_id": measured.gm_id,
                "gm_id": gm_id,
                "gm_id_error_percent": round(100 * errors[1], 1),
                "headroom_v": ours["headroom_v"],
                "within_tolerance": abs(errors[0]) <= each.subject.id_tolerance(name)
                and abs(errors[1]) <= GM_ID_TOLERANCE,
            })  # fmt: skip
    return rows
