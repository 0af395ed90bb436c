"""A design's limits as margins over its random variables, simulated by the runner."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from characterize.sizing.yields.causes import TRIMS, influence, likeliest_failure
from characterize.sizing.yields.estimate import Estimate, estimate, plain_estimate
from characterize.sizing.yields.limit_state import LimitState, fails
from characterize.spice.results import Real
from characterize.study.design.limits import Limit
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.running.progress import progress_of
from characterize.study.running.runner import Runner
from characterize.study.simulation import random_variables
from characterize.testbenches.results import Outcome, Row
from pyspice_cells.variation import Variation

UNSTEERED = (
    "the deck's .control block draws random numbers, which cannot be steered towards rare "
    "failures; use agauss() in the circuit's values instead"
)
_SEED_OF_CONTROL = "all control"
_LEAST_SHARE = 0.005  # of a device that is named


class Side(NamedTuple):
    """One bound of a limit."""

    metric: str
    bound: float
    is_minimum: bool


@dataclass
class CircuitMargins:
    """A margin for each side in its metric's unit, and last one that is NaN for a failed point."""

    design: Design
    sides: Sequence[Side]
    variation: Variation
    runner: Runner
    values: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.names = random_variables(self.design.with_values(self.values), self.variation)

    @property
    def can_steer(self) -> bool:
        return _SEED_OF_CONTROL not in self.names

    def __call__(self, samples: Real) -> Real:
        return np.array([self._margins(outcome) for outcome in self.outcomes(samples)])

    def outcomes(self, samples: Real) -> list[Outcome]:
        points = [
            Point(self.values, variation=self.variation, sigmas=self.named(each))
            for each in samples
        ]
        metrics = tuple(dict.fromkeys(side.metric for side in self.sides))
        return self.runner.run([Batch(self.design, points, metrics)])[0]

    def metric(self, side: int) -> str:
        """Empty for the last side, which is the point's status."""
        return self.sides[side].metric if side < len(self.sides) else ""

    def named(self, sample: Real) -> dict[str, float]:
        return {name: x for name, x in zip(self.names, sample.tolist(), strict=True) if x}

    def _margins(self, outcome: Outcome) -> list[float]:
        return [
            *(
                (outcome.metrics.get(metric, np.nan) - bound) * (1 if is_minimum else -1)
                for metric, bound, is_minimum in self.sides
            ),
            1.0 if outcome.status == "ok" else np.nan,
        ]


@dataclass(frozen=True)
class CircuitYield:
    estimate: Estimate
    simulations: int
    variables: int
    nominal: Outcome
    nominal_fails: bool
    #: Each side's share of the failures, and under None that of the failed simulations.
    shares: Mapping[Side | None, float]
    #: Ranked rows of `device`, `share_percent` and `variables`.
    devices: list[Row]
    #: The likeliest failing sample, in σ by variable, and how it fails.
    sample: Mapping[str, float] | None
    failure: Outcome | None
    is_steered: bool


def sides_of(limits: Mapping[str, Limit]) -> list[Side]:
    return [
        Side(metric, bound, is_minimum)
        for metric, limit in limits.items()
        for bound, is_minimum in ((limit.min, True), (limit.max, False))
        if bound is not None
    ]


def in_sigmas(probability: float) -> float:
    """How many σ a one-sided normal tail of this probability lies from the mean."""
    return -NormalDist().inv_cdf(min(max(probability, 1e-300), 1 - 1e-16))


def circuit_yield(margins: CircuitMargins, seed: int, budget: int, label: str = "") -> CircuitYield:
    """`label` names the progress bar, which counts towards the whole budget."""
    with progress_of(label, budget, 0) as advance:
        counted = replace(margins, runner=margins.runner.reporting_to(advance))
        state = LimitState(counted, len(margins.names), budget)
        with state.holding_back(len(TRIMS) + 2):
            found = (estimate if margins.can_steer else plain_estimate)(state, seed)
            shares = influence(state, found) if margins.can_steer else np.zeros(state.variables)
        sample = likeliest_failure(state, found)
    shown = [np.zeros(state.variables), *([] if sample is None else [sample])]
    nominal, *failure = margins.outcomes(np.array(shown))
    weights = found.failures.weights / (found.failures.weights.sum() or 1.0)
    missed = found.failures.margins < 0
    missed[:, -1] = np.isnan(found.failures.margins).any(axis=1)
    return CircuitYield(
        found, state.used + len(shown), state.variables, nominal, bool(fails(state.nominal)),
        dict(zip([*margins.sides, None], (weights @ missed).tolist(), strict=True)),
        _devices(margins.named(shares)),
        None if sample is None else margins.named(sample), failure[0] if failure else None,
        margins.can_steer,
    )  # fmt: skip


def _devices(shares: Mapping[str, float]) -> list[Row]:
    """A variable is named for its device and its cause: `m1a.vth`."""
    devices: dict[str, Counter[str]] = {}
    for name, share in shares.items():
        device, _, cause = name.rpartition(".")
        devices.setdefault(device or name, Counter())[cause if device else ""] += share  # type: ignore[assignment]
    return [
        {
            "device": device,
            "share_percent": 100 * causes.total(),
            "variables": ", ".join(c for c, s in causes.most_common() if s > causes.total() / 10),
        }
        for device, causes in sorted(devices.items(), key=lambda each: -each[1].total())
        if causes.total() > _LEAST_SHARE
    ]
