"""Fits model parameters by bounded least squares: to the device tables, then to the figures too."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from characterize.sizing.model_fit.fit_plan import FitPlan, Subject, read_fit_plan
from characterize.sizing.model_fit.residuals import Simulated, device_rows, residuals, simulate
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.study.design.model import Design
from characterize.study.running.runner import Runner
from characterize.testbenches.results import Row, Table
from pyspice_cells.cards import Overlay

#: Crossing a parameter's whole range costs as much as this many tolerances. So what the data do
#: not decide stays as the untouched card has it, and the fit has one answer.
_PRIOR = 0.5
_NUDGE = 1e-3  # of a parameter's range
_MOST_STEPS = 60
_DIGITS = 3


@dataclass(frozen=True)
class Fitted:
    """What `fit` found. Rows are flat and in SI units."""

    overlay: Overlay
    parameters: Table
    #: The residuals of the overlay as it is written.
    devices: Table
    #: Each figure on untouched cards, after the device tables alone, and on the overlay.
    figures: Table
    warnings: tuple[str, ...]
    #: The overlay file.
    text: str = field(default="", repr=False)

    def to_rows(self) -> list[Row]:
        """The three tables' rows, told apart by `kind`."""
        tables = {"parameter": self.parameters, "device": self.devices, "figure": self.figures}
        return [{"kind": kind, **row} for kind, table in tables.items() for row in table.rows]

    def to_pandas(self) -> Any:
        """The device residuals."""
        import pandas as pd

        return pd.DataFrame(self.devices.rows)


def fit_design(plan: FitPlan, name: str, runner: Runner, *, progress: bool = False) -> Fitted:
    first = _device_fit(plan, runner, progress)
    position = first
    if any(subject.figures for subject in plan.subjects):
        position = _solve(plan, runner, first, figures=True, progress=progress)
    overlay = plan.overlay(name, list(position), _DIGITS)
    devices, figures, warnings = _compare(plan, first, overlay, runner)
    rows: list[Row] = []
    for each, early, at in zip(plan.parameters, first, position, strict=True):
        is_at_bound = min(at - each.low, each.high - at) < 0.005 * (each.high - each.low)
        rows.append({
            "parameter": each.name,
            "type": " ".join([each.type, plan.changes[each.change].role]).strip(),
            "operation": each.operation,
            "least": each.amount(each.low),
            "greatest": each.amount(each.high),
            "devices_only": _rounded(each.amount(early)),
            "value": _rounded(each.amount(at)),
            "at_bound": bool(is_at_bound),
        })  # fmt: skip
    return Fitted(overlay, Table("Fitted parameters", rows), devices, figures, warnings)


def fit_tables(design: Design, runner: Runner | None) -> list[Table]:
    plan, runner = read_fit_plan(design), runner or Runner()
    first = _device_fit(plan, runner, progress=False)
    return list(_compare(plan, first, design.technology.overlay, runner)[:2])


def _device_fit(plan: FitPlan, runner: Runner, progress: bool) -> Real:
    untouched = np.clip(0.0, *_bounds(plan))
    if not any(subject.devices for subject in plan.subjects):
        return untouched
    return _solve(plan, runner, untouched, figures=False, progress=progress)


def _bounds(plan: FitPlan) -> tuple[Real, Real]:
    return np.array([p.low for p in plan.parameters]), np.array([p.high for p in plan.parameters])


def _solve(plan: FitPlan, runner: Runner, start: Real, *, figures: bool, progress: bool) -> Real:
    """The unknowns run from 0 to 1 between their bounds."""
    low, high = _bounds(plan)
    span = high - low
    untouched = np.clip(-low / span, 0, 1)
    metrics = [list(subject.figures) * figures for subject in plan.subjects]
    stage = "device tables and figures" if figures else "device tables"

    def simulated(shares: Sequence[Real]) -> list[list[Simulated]]:
        overlays = [plan.overlay("fit", list(low + span * each)) for each in shares]
        return simulate(plan, overlays, runner, metrics)

    def errors(shares: Sequence[Real]) -> Real:
        rows = [list(residuals(plan, each, figures=figures)) for each in simulated(shares)]
        return np.hstack([rows, _PRIOR * (np.array(shares) - untouched)])

    def jacobian(share: Real) -> Real:
        nudges = np.where(share + _NUDGE > 1, -_NUDGE, _NUDGE)
        here, *moved = errors([share, *(share + np.diag(nudges))])
        if progress:
            rms = np.sqrt(np.mean(here[: -len(share)] ** 2))
            print(f"fitting to {stage}: rms error {rms:.3f} tolerances", file=sys.stderr)
        return np.nan_to_num((np.array(moved) - here).T / nudges)

    # The middle of the bounds is a second guess, for a circuit that the first leaves far off.
    guesses = [np.clip((start - low) / span, _NUDGE, 1 - _NUDGE), np.full(len(span), 0.5)]
    costs = (errors(guesses) ** 2).sum(axis=1)
    if np.isnan(costs).all():
        raise SimulationError("unmeasurable", f"cannot fit: {_causes(simulated(guesses[:1])[0])}")
    found = least_squares(
        lambda share: errors([share])[0], guesses[int(np.nanargmin(costs))], jacobian, (0, 1),
        ftol=1e-5, xtol=1e-5, max_nfev=_MOST_STEPS,
    )  # fmt: skip
    return low + span * found.x


def _causes(simulated: Sequence[Simulated]) -> str:
    causes = []
    for subject, *outcomes in simulated:
        lacking = subject.figures.keys() - outcomes[1].metrics.keys()
        failed = [f"{each.status}: {each.cause}" for each in outcomes if each.status != "ok"]
        if failed or lacking:
            cause = failed[0] if failed else f"the bench gives no {', '.join(sorted(lacking))}"
            causes.append(f"{subject.design.name}, {cause}")
    return "; ".join(causes)


def _compare(
    plan: FitPlan, first: Real, overlay: Overlay | None, runner: Runner
) -> tuple[Table, Table, tuple[str, ...]]:
    """The device residuals, the figures, and why any of those is missing."""
    overlays = [None, plan.overlay("fit", list(first), _DIGITS), overlay]
    shown = [_shown(subject, is_first=k == 0) for k, subject in enumerate(plan.subjects)]
    untouched, early, final = simulate(plan, overlays, runner, [list(each) for each in shown])
    if causes := _causes(final):
        raise SimulationError("unmeasurable", f"on the fitted overlay: {causes}")
    rows: list[Row] = [
        {
            "design": subject.design.name,
            "metric": metric,
            "label": figure.label,
            "measured": figure.value,
            "untouched": untouched[k].metrics.get(metric),
            "devices_only": early[k].metrics.get(metric),
            "overlay": (ours := final[k].metrics.get(metric)),
            "within_tolerance": ours is not None and figure.is_met(ours),
        }
        for k, subject in enumerate(plan.subjects)
        for metric, figure in shown[k].items()
    ]
    warnings = tuple(
        f"{when}: {causes}"
        for when, each in (("on untouched cards", untouched), ("after the device tables", early))
        if (causes := _causes(each))
    )
    return (
        Table("Device residuals on the overlay", device_rows(final)),
        Table(
            "Figures on untouched cards, fitted to the device tables alone, and on the overlay",
            rows,
        ),
        warnings,
    )


def _shown(subject: Subject, *, is_first: bool) -> dict[str, Any]:
    """The fitted figures, and the main design's others that a run of it gives."""
    usual = subject.design.testbench.default_metrics(many_points=False) if is_first else ()
    published = subject.design.published.figures
    return dict(subject.figures) | {key: each for key, each in published.items() if key in usual}


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
