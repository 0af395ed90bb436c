"""Runs a design: at one point, or over sweeps, corners and Monte Carlo samples."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from characterize.api.studies.results import Results
from characterize.api.studies.study import Study
from characterize.api.variant import variant
from characterize.inputs.places import Where
from characterize.inputs.writing import write_file
from characterize.study.design.file import DesignLike
from characterize.study.design.model import Design
from characterize.study.plan import make_plan
from characterize.study.running.runner import TIME_LIMIT, Runner
from characterize.study.sensitivity import sensitivities
from characterize.testbenches.results import Row
from pyspice_cells.variation import Variation

if TYPE_CHECKING:
    import pandas as pd

_Path = str | PathLike[str]
_Values = str | Iterable[Any]


def run(
    design: DesignLike,
    *,
    set: Mapping[str, Any] | None = None,
    tech: _Path | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    metrics: str | Sequence[str] | None = None,
    limits: Mapping[str, Mapping[str, Any]] | None = None,
    sweep: Mapping[str, _Values] | None = None,
    zip: bool | None = None,
    points: "_Path | pd.DataFrame | Sequence[Mapping[str, Any]] | None" = None,
    corners: bool | _Values | None = None,
    supplies: _Values | None = None,
    temps: _Values | None = None,
    mc: int | None = None,
    seed: int | None = None,
    sample: int | None = None,
    variation: Variation | None = None,
    nominal: bool = False,
    strict: bool = False,
    waveforms: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    time_limit: float | str = TIME_LIMIT,
    scheduler: Any = None,
    progress: bool = True,
    out: _Path | None = None,
    datasheet: bool = True,
    deck: _Path | None = None,
    sampling: str | None = None,
    sigma: Mapping[str, float | str] | None = None,
    until_yield: float | str | None = None,
    layout: _Path | None = None,
) -> Results:
    """Build a `Study` and run it. `deck` is a file for the deck of its single point.

    >>> run("karimi2017/pseudoresistor", temps="27,42", progress=False).passed
    True
    """
    study = Study(
        design, set=set, tech=tech, corner=corner, temp=temp, metrics=metrics, limits=limits,
        sweep=sweep, zip=zip, points=points, corners=corners, supplies=supplies, temps=temps,
        mc=mc, seed=seed, sample=sample, variation=variation, nominal=nominal, strict=strict,
        sampling=sampling, sigma=sigma, layout=layout,
    )  # fmt: skip
    if deck is not None:
        write_file(Path(deck), study.deck())
    return study.run(
        waveforms=waveforms, jobs=jobs, cache=cache, time_limit=time_limit, scheduler=scheduler,
        progress=progress, out=out, datasheet=datasheet, until_yield=until_yield,
    )  # fmt: skip


def sensitivity(
    design: DesignLike, *, set: Mapping[str, Any] | None = None, tech: _Path | None = None,
    corner: str | None = None, temp: float | str | None = None,
    metrics: str | Sequence[str] | None = None, jobs: int | None = None, cache: bool = True,
) -> "pd.DataFrame":  # fmt: skip
    """Each metric's change for 1 % more of each parameter, in its unit and in percent, ranked.

    >>> found = sensitivity("karimi2017/pseudoresistor", metrics="resistance_ohm")
    >>> list(found.columns)
    ['metric', 'parameter', 'change', 'change_percent']
    """
    import pandas as pd

    loaded = variant(design, set, tech, corner, temp)
    return pd.DataFrame(sensitivity_rows(loaded, metrics, Runner(jobs, cache, loaded.name)))


def sensitivity_rows(design: Design, metrics: object, runner: Runner) -> list[Row]:
    if metrics is None:
        return sensitivities(design, design.testbench.default_metrics(many_points=True), runner)
    plan = make_plan(design, {"metrics": (metrics, Where("--metrics"))})
    return sensitivities(design, plan.metrics, runner)
