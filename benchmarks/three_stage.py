"""Sizes a three-stage Miller amplifier on sky130 to its limits in five corners, from random starts.

    python benchmarks/three_stage.py [STARTS [RIVAL_STARTS [FIRST_SEED]]]

A start is uniform in the logarithm of all twelve values, between their bounds. The rival is scipy's
differential evolution on the same merit. Each stops when every limit and guard holds in every
corner, or at the budget. Ours must also put its sizes on the grid. It needs the PDK.
"""

import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

import characterize
from characterize.process.pdks import open_pdks
from characterize.sizing.plan import read_plan
from characterize.sizing.search import Search, is_met, merit, rank, worst_checks
from characterize.sizing.strategies.restarts import search_widely
from characterize.sizing.trials import Check, Trial, Trials
from characterize.spice.results import Real
from characterize.study.running.runner import Runner

if not open_pdks()["sky130"].folder():
    print("three_stage: skipped, as sky130 is not installed")
    sys.exit()

DESIGN = characterize.load_design(Path(__file__).parents[1] / "examples/sky130/three-stage.toml")
PLAN = replace(read_plan(DESIGN), objective=None)
BUDGET = 5000  # simulations for each start, of either search
MEMBERS = 4  # of the rival's population, for each value


class Budgeted(Trials):
    """Stops a search at the budget, and keeps its best trial of those that made every check."""

    def __init__(self, runner: Runner) -> None:
        super().__init__(DESIGN, PLAN, runner)
        self.best: Trial | None = None
        self._everything = len(self.checks)

    def run(
        self, candidates: Sequence[Mapping[str, float]], checks: Collection[Check], *,
        costed: bool = True,
    ) -> list[Trial]:  # fmt: skip
        if self.points + len(candidates) * len({check.condition for check in checks}) > BUDGET:
            raise InterruptedError
        tried = super().run(candidates, checks, costed=costed)
        if len(checks) == self._everything:
            self.best = min(filter(None, [self.best, *tried]), key=rank)
        return tried


def start(seed: int) -> Real:
    return np.random.default_rng(seed).uniform(*PLAN.space.bounds)


def ours(seed: int, trials: Trials) -> bool:
    return is_met(search_widely(Search(trials), PLAN.space.values(start(seed)), 0))


def rival(seed: int, trials: Trials) -> bool:
    def merits(positions: Real) -> Real:
        tried = trials.run([PLAN.space.values(each) for each in positions.T], trials.checks)
        met.extend(filter(is_met, tried))
        return np.array([merit(each, 0.0) for each in tried])

    met: list[Trial] = []
    differential_evolution(
        merits, np.transpose(PLAN.space.bounds), x0=start(seed), popsize=MEMBERS, tol=0, seed=seed,
        polish=False, vectorized=True, updating="deferred", callback=lambda *_, **__: bool(met),
    )  # fmt: skip
    return bool(met)


def missed(trial: Trial) -> str:
    """Each limit that it misses, with the worst corner's figure."""
    misses = (
        f"{requirement.metric} {trial.figures[requirement.metric, check.condition]:.3g}"
        for requirement, check in worst_checks(trial).items()
        if trial.margins[check] < 0
    )
    return ", ".join([*misses, *{cause.partition(":")[0] for cause in trial.failures.values()}])


def main(starts: int = 1, rival_starts: int = 0, first_seed: int = 0) -> None:
    runner = Runner(jobs=1, cache=False)
    print("search  start  at first      met  simulations  its best misses")
    for search, count in ((ours, starts), (rival, rival_starts)):
        for seed in range(first_seed, first_seed + count):
            first = Trials(DESIGN, PLAN, runner).everything(PLAN.space.values(start(seed)))
            state = next(iter(first.failures.values()), "misses").partition(":")[0]
            state = "no figure" if state.startswith("the bench gives no") else state
            trials, met = Budgeted(runner), False
            with suppress(InterruptedError):
                met = search(seed, trials)
            row = f"{search.__name__:6} {seed:6}  {state:12} {met!s:>5} {trials.points:12,}"
            print(row, "" if met else missed(trials.best or first), sep="  ", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
