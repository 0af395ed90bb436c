"""Runs a design's points in worker processes."""

from collections.abc import Sequence

from characterize.spice.workers import in_worker
from characterize.study.design import Design
from characterize.study.point import Outcome, Point, simulate


def run_points(
    design: Design,
    points: Sequence[Point],
    metrics: Sequence[str] | None = None,
    *,
    detail: bool = False,
) -> list[Outcome]:
    """One outcome for each point, in the points' order."""
    if metrics is None:
        metrics = design.bench.default_metrics(many_points=len(points) > 1)
    design.bench.check_metrics(metrics)
    return [in_worker(simulate, design, point, metrics, detail) for point in points]
