"""The estimate: plain Monte Carlo if failures are common, and otherwise importance sampling.

The figure and its interval come from fresh samples of a density that no longer changes. So a poor
search or fit makes the interval wide, and does not shift it.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from characterize.measure.proportion import wilson_interval
from characterize.sizing.yields.limit_state import LimitState, fails
from characterize.sizing.yields.mixture import Mixture, effective_count
from characterize.sizing.yields.regions import Region, Survey
from characterize.spice.results import Real

BUDGET, LEAST_BUDGET = 5000, 50
_PILOT, _COMMON = 100, 0.05  # plain samples, and the share of failures at which they will do
_SAMPLING_SHARE = 0.45  # of the budget, which the search for regions may not use
_BATCH = 200
_ROUNDS, _FITTED = 7, 0.1  # of fitting, which ends when this share of its samples is effective
_CLIPPED = 30  # the largest weights are cut to one level, so that no one sample decides a fit
_DEFENSIVE = 0.15  # of the samples still come from the density before fitting
_PRECISION = 0.15  # half the interval, as a share of the estimate, at which sampling stops
_FEWEST, _TRUSTED = 600, 20  # samples before it may stop, and effective ones for an interval
_SMALLEST_BOUND = 1e-12
_Z = 1.96


class Failures(NamedTuple):
    """The failing samples, with their margins and their weights."""

    samples: Real
    margins: Real
    weights: Real


@dataclass(frozen=True)
class Estimate:
    probability: float
    #: The 95 % interval.
    low: float
    high: float
    evaluations: int
    failures: Failures = field(repr=False)
    regions: list[Region] = field(repr=False)
    #: Why only `high` can be trusted: "budget" or "no failure". Empty for a full estimate.
    bound_because: str = ""


def estimate(state: LimitState, seed: int = 0, enough: float = 0.0) -> Estimate:
    """The chance that any margin is negative or NaN, within the state's budget.

    Sampling stops early once the chance is clearly below `enough`.
    """
    random = np.random.default_rng(seed)
    survey, pilot = Survey(state, random), min(_PILOT, state.left // 4)
    failed = survey.tally(1.0, pilot)
    if fails(state.nominal):
        return _plain(state, random, [])
    if failed >= _COMMON * pilot:
        with state.holding_back(int(0.8 * state.left)):
            survey.follow_slopes()
        return _plain(state, random, survey.regions)
    with state.holding_back(int(_SAMPLING_SHARE * state.budget)):
        survey.follow_slopes()
        survey.explore()
    if not survey.regions:
        return _bound_alone(state, survey)
    first = Mixture.around(survey.with_bends(), survey.rim)
    fitted = _fit(state, first, random)
    failures, count = _sample(state, fitted.blended(first, _DEFENSIVE), random, enough)
    probability, error = _mean(failures.weights, count)
    # The mean of a few large weights is skewed, so the interval is taken on its logarithm.
    factor = math.exp(_Z * error)
    low, high = probability / factor, min(probability * factor, 1.0)
    if survey.is_complete and effective_count(failures.weights) >= _TRUSTED:
        return Estimate(probability, low, high, state.used, failures, survey.regions)
    high = max(high, survey.bound())
    return Estimate(probability, low, high, state.used, failures, survey.regions, "budget")


def plain_estimate(state: LimitState, seed: int = 0) -> Estimate:
    """For margins that hold randomness of their own, which no choice of the variables enlarges."""
    return _plain(state, np.random.default_rng(seed), [])


def _plain(state: LimitState, random: np.random.Generator, regions: list[Region]) -> Estimate:
    failures, count = _sample(state, None, random)
    failed = len(failures.weights)
    low, high = wilson_interval(failed, count)
    because = "" if failed else "budget"
    return Estimate(failed / count, low, high, state.used, failures, regions, because)


def _bound_alone(state: LimitState, survey: Survey) -> Estimate:
    is_clean = survey.is_complete and not survey.has_failures
    if not is_clean:
        survey.spend_on_bound()
    none = Failures(np.empty((0, state.variables)), np.empty((0, len(state.nominal))), np.empty(0))
    because = "no failure" if is_clean else "budget"
    return Estimate(0.0, 0.0, max(survey.bound(), _SMALLEST_BOUND), state.used, none, [], because)


def _fit(state: LimitState, first: Mixture, random: np.random.Generator) -> Mixture:
    """Each round's fit uses every failure so far, weighted as if all rounds had been one."""
    mixture, used, size = first, [], min(_BATCH, state.left // 8)
    failed = np.empty((0, state.variables))
    for _ in range(min(_ROUNDS, state.left // (2 * size))):
        used.append(mixture.blended(first, _DEFENSIVE))
        samples = used[-1].draw(size, random)
        failed = np.vstack([failed, samples[fails(state(samples))]])
        if len(failed) < 2:
            continue
        logarithms = -logsumexp([each.log_ratio(failed) for each in used], axis=0)
        weights = np.exp(logarithms - logarithms.max())
        clipped = np.minimum(weights, np.sort(weights)[-min(_CLIPPED, len(weights) // 2)])
        mixture = mixture.fitted(failed, clipped / clipped.max(), first.shares)
        if len(used) > 1 and effective_count(weights) > _FITTED * size * len(used):
            break
    return mixture


def _sample(
    state: LimitState, mixture: Mixture | None, random: np.random.Generator, enough: float = 0.0
) -> tuple[Failures, int]:
    """Until the estimate is precise enough. With no mixture, these are plain samples."""
    parts, count = [], 0
    while True:
        size = min(_BATCH, state.left)
        samples = (
            mixture.draw(size, random) if mixture else random.normal(size=(size, state.variables))
        )
        margins, count = state(samples), count + size
        samples, margins = samples[failed := fails(margins)], margins[failed]
        weights = np.exp(-mixture.log_ratio(samples)) if mixture else np.ones(len(samples))
        parts.append((samples, margins, weights))
        chance, error = _mean(np.concatenate([part[2] for part in parts]), count)
        is_precise = count >= _FEWEST and _Z * error < _PRECISION
        is_clear = error < 0.9 / math.sqrt(_TRUSTED) and chance * math.exp(2 * _Z * error) < enough
        if not state.left or is_precise or is_clear:
            return Failures(*map(np.concatenate, zip(*parts, strict=True))), count


def _mean(weights: Real, count: int) -> tuple[float, float]:
    """Over `count` samples, of which the others are zero, with its relative standard error."""
    if not weights.any():
        return 0.0, 1.0
    excess = max(1 / effective_count(weights / weights.max()) - 1 / count, 0.0)
    return float(weights.sum() / count), math.sqrt(excess)
