"""The chance of missing a limit, however small."""

import shlex
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from characterize.api.variant import changed_paths, command_arguments, pinned_paths, variant
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.report.page import Page
from characterize.report.text.yield_text import yield_blocks
from characterize.sizing.yields.circuit import (
    UNSTEERED,
    CircuitMargins,
    CircuitYield,
    circuit_yield,
    in_sigmas,
    sides_of,
)
from characterize.sizing.yields.estimate import BUDGET, LEAST_BUDGET
from characterize.study.design.file import DesignLike
from characterize.study.design.limits import Limit, design_limits, read_limits
from characterize.study.design.model import Design
from characterize.study.running.cluster import connected
from characterize.study.running.runner import TIME_LIMIT, Runner
from characterize.testbenches.results import Row
from pyspice_cells.errors import InputError
from pyspice_cells.units import Code, Count, Seconds
from pyspice_cells.variation import Variation

if TYPE_CHECKING:
    import pandas as pd


class YieldEstimate:
    """What `estimate_yield` found. Printed, it is the command's output."""

    def __init__(self, design: Design, found: CircuitYield, command: str) -> None:
        self._design, self._found, estimate = design, found, found.estimate
        #: The chance of missing any limit or of a failed simulation, and its 95 % interval.
        self.failure_probability = estimate.probability
        self.failure_low, self.failure_high = estimate.low, estimate.high
        #: Whether only `failure_high` can be relied on. `warnings` says why.
        self.is_bound = bool(estimate.bound_because)
        #: The one-sided normal tail that is as likely; for a bound, the least that it can be.
        self.sigma = in_sigmas(
            estimate.high if self.is_bound
            else estimate.low if estimate.probability == 1 else estimate.probability
        )  # fmt: skip
        self.simulations = found.simulations
        #: The likeliest failing sample, in σ by random variable, and the command that runs it.
        self.sample, self.command = found.sample, command

    @property
    def devices(self) -> "pd.DataFrame":
        """The devices that cause the failures, ranked by their share."""
        import pandas as pd

        return pd.DataFrame(self._found.devices, columns=["device", "share_percent", "variables"])

    @property
    def warnings(self) -> list[str]:
        found, bound = self._found, f"only a bound: the chance is below {self.failure_high:.2g}"
        reasons = {
            "budget": f"the budget ran out after {self.simulations:,} simulations, so this is "
            f"{bound}. Raise --budget for an estimate",
            "no failure": f"nothing failed, even with every σ enlarged, so this is {bound}",
        }
        lines = [reasons[found.estimate.bound_because]] if self.is_bound else []
        if not found.is_steered:
            lines.append(f"these are plain samples: {UNSTEERED}")
        if found.nominal.status != "ok":
            lines.append(f"the nominal point fails, {found.nominal.status}: {found.nominal.cause}")
        elif found.nominal_fails:
            lines.append("the nominal point already misses a limit")
        return [*lines, *found.nominal.warnings]

    def to_row(self) -> Row:
        """As `--json` prints it."""
        keys = ("failure_probability", "failure_low", "failure_high", "sigma", "simulations")
        return {key: getattr(self, key) for key in (*keys, "is_bound")} | {
            "variables": self._found.variables,
            "devices": ", ".join(str(row["device"]) for row in self._found.devices),
            "command": self.command or None,
        }

    def __repr__(self) -> str:
        return self._page().to_terminal()

    def _repr_html_(self) -> str:
        return self._page().to_fragment()

    def _page(self) -> Page:
        return Page("", "", yield_blocks(self._design, self._found, self.sigma, self.command))


def estimate_yield(
    design: DesignLike,
    *,
    limits: Mapping[str, Mapping[str, Any]] | None = None,
    set: Mapping[str, Any] | None = None,
    tech: str | PathLike[str] | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    variation: Variation | None = None,
    seed: int | None = None,
    budget: int = BUDGET,
    jobs: int | None = None,
    cache: bool = True,
    time_limit: float | str = TIME_LIMIT,
    scheduler: Any = None,
    progress: bool = True,
    layout: str | PathLike[str] | None = None,
) -> YieldEstimate:
    """The chance that a sample misses any of the design's limits, or of `limits`, down to 1e-9.

    The options are the flags of `characterize yield`. `budget` is the most simulations to run.

    >>> limits = {"resistance_ohm": {"min": "1G"}}
    >>> found = estimate_yield("karimi2017/pseudoresistor", limits=limits, budget=600, jobs=1)
    >>> found.failure_high < 1e-6
    True
    """
    loaded = variant(design, set, tech, corner, temp, layout)
    added = read_limits(loaded, limits or {}, Where("--limit"))
    if not (sides := sides_of(design_limits(loaded) | added)):
        raise loaded.where.error("there is no limit to miss. Pass one: --limit METRIC=MIN:MAX")
    if (most := convert(Count, budget, Where("--budget"))) < LEAST_BUDGET:
        raise InputError(f"--budget: expected {LEAST_BUDGET} simulations or more, got {most}")
    kind = _chosen(loaded, "variation", variation, Variation, "both")
    seconds = convert(Seconds, time_limit, Where("--time-limit"))
    with connected(scheduler) as client:
        margins = CircuitMargins(loaded, sides, kind, Runner(jobs, cache, "", seconds, client))
        if not margins.names:
            raise loaded.where.error(
                f"nothing varies with --variation {kind}. Expected transistors, a PDK with its "
                "statistics switched on, or a value such as {agauss(0, 1m, 1)}"
            )
        label = f"{loaded.name}, at most" if progress else ""
        found = circuit_yield(margins, _chosen(loaded, "seed", seed, Code, 0), most, label)
    changed = list(dict.fromkeys([*changed_paths(design), *pinned_paths(set, corner, temp)]))
    words = command_arguments(loaded, changed, tech) + ["--variation", kind] * (kind != "both")
    words += ["--layout", str(layout)] * (layout is not None)
    words += ["--metrics", ",".join(dict.fromkeys(side.metric for side in sides))]
    return YieldEstimate(loaded, found, _command(words, added, found.sample))


def _chosen(design: Design, key: str, given: object, annotation: Any, default: Any) -> Any:
    """A flag, or else the design's `[study]` key, as for Monte Carlo."""
    if given is not None:
        return convert(annotation, given, Where(f"--{key}"))
    written = design.sections.get("study", {}).get(key, default)
    return convert(annotation, written, design.where / "study" / key)


def _command(
    words: list[str], limits: Mapping[str, Limit], sample: Mapping[str, float] | None
) -> str:
    if sample is None:
        return ""
    for metric, limit in limits.items():
        ends = ("" if end is None else f"{end:.12g}" for end in (limit.min, limit.max))
        words = [*words, "--limit", f"{metric}={':'.join(ends)}"]
    for name in sorted(sample, key=lambda name: -abs(sample[name])):
        words = [*words, "--sigma", f"{name}={sample[name]}"]
    return shlex.join(["characterize", "run", *words])
