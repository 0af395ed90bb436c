"""gm/ID tables, the optimiser, retargeting and model fitting.

It may import `study` and what is below it.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from characterize.study.design.model import Design
    from characterize.study.running.runner import Runner
    from characterize.testbenches.results import Table


def fit_report(design: "Design", runner: "Runner | None" = None) -> "list[Table]":
    """The residuals of the design's overlay, and what a fit to its device tables alone predicts."""
    from characterize.sizing.model_fit.fitting import fit_tables  # scipy is slow to import

    return fit_tables(design, runner)
