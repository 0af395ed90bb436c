"""The global search: when the local one misses a limit, it starts again from somewhere better.

Each new start is the best of a few generations of scipy's differential evolution over the whole
space, at the nominal condition alone. A point that fails is ranked by the figures that it keeps.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import differential_evolution

from characterize.sizing.search import Search, is_met, merit, rank
from characterize.sizing.trials import NOMINAL, Trial, Trials
from characterize.spice.results import Real
from characterize.study.running.progress import progress_of

RESTARTS = 4
_MEMBERS = 4  # of the population, for each free value
_FEWEST_MEMBERS = 16
_GENERATIONS = 2  # before the first restart, and twice as many before each further one
_SAME = 0.03  # two searches that fall short by as much, to this share, found the same obstacle


def search_widely(
    search: Search, start: Mapping[str, float], seed: int, restarts: int = RESTARTS, label: str = ""
) -> Trial:
    """The first result that meets everything, or else the nearest."""
    found = [search.run(start, seed)]
    for attempt in range(restarts):
        if is_met(found[-1]) or _repeats(found):
            break
        random = np.random.default_rng([seed, attempt])
        start = _evolved(search.trials, _GENERATIONS * 2**attempt, random, label)
        search.sources = set()
        found.append(search.run(start, 0))
    return min(found, key=rank)


def _repeats(found: list[Trial]) -> bool:
    least, *others = sorted(rank(each)[1] for each in found if not each.failures) or [0.0]
    return any(other < (1 + _SAME) * least for other in others)


def _evolved(
    trials: Trials, generations: int, random: np.random.Generator, label: str
) -> Mapping[str, float]:
    space, runner = trials.plan.space, trials.runner
    checks = [check for check in trials.checks if check.condition == NOMINAL]
    members = max(_MEMBERS, -(-_FEWEST_MEMBERS // len(space.free)))

    def merits(positions: Real) -> Real:
        tried = trials.run([space.values(each) for each in positions.T], checks)
        return np.array([merit(each, 0.03, 0.0) for each in tried])

    total = members * len(space.free) * (generations + 1)
    with progress_of(label and f"{label}, a new start", total, 0) as advance:
        trials.runner = replace(runner, advance=advance)
        try:
            best = differential_evolution(
                merits, np.transpose(space.bounds), maxiter=generations, popsize=members, tol=0,
                seed=random, polish=False, vectorized=True, updating="deferred",
            )  # fmt: skip
        finally:
            trials.runner = runner
    return space.values(best.x)
