"""Sizes a three-stage Miller amplifier on sky130 to its limits in five corners, from random starts.

    python benchmarks/three_stage.py [STARTS [RIVAL_STARTS [FIRST_SEED]]]

A start is uniform in the logarithm of all twelve values, between their bounds. The rival is scipy's
differential evolution on the same merit. Each stops when every limit and guard holds in every
corner. Ours must also put its sizes on the grid. It needs the PDK.
"""

import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

import characterize
from characterize.process.pdks import open_pdks
from characterize.sizing.plan import read_plan
from characterize.sizing.search import Search, is_met, merit
from characterize.sizing.strategies.restarts import search_widely
from characterize.sizing.trials import Trials
from characterize.spice.results import Real
from characterize.study.running.runner import Runner

if not open_pdks()["sky130"].folder():
    print("three_stage: skipped, as sky130 is not installed")
    sys.exit()

DESIGN = characterize.load_design(Path(__file__).parents[1] / "examples/sky130/three-stage.toml")
PLAN = replace(read_plan(DESIGN), objective=None)
MOST = 10_000  # simulations for the rival
MEMBERS = 4  # of its population, for each value


def start(seed: int) -> Real:
    return np.random.default_rng(seed).uniform(*PLAN.space.bounds)


def ours(seed: int, runner: Runner) -> tuple[bool, int]:
    trials = Trials(DESIGN, PLAN, runner)
    return is_met(search_widely(Search(trials), PLAN.space.values(start(seed)), 0)), trials.points


def rival(seed: int, runner: Runner) -> tuple[bool, int]:
    trials, met = Trials(DESIGN, PLAN, runner), False

    def merits(positions: Real) -> Real:
        nonlocal met
        tried = trials.run([PLAN.space.values(each) for each in positions.T], trials.checks)
        if (met := any(map(is_met, tried))) or trials.points >= MOST:
            raise InterruptedError
        return np.array([merit(each, 0.0) for each in tried])

    with suppress(InterruptedError):
        differential_evolution(
            merits, np.transpose(PLAN.space.bounds), x0=start(seed), popsize=MEMBERS, tol=0,
            seed=seed, polish=False, vectorized=True, updating="deferred",
        )  # fmt: skip
    return met, trials.points


def main(starts: int = 1, rival_starts: int = 0, first_seed: int = 0) -> None:
    runner = Runner(cache=False)
    print("search  start  at first      met  simulations")
    for search, count in ((ours, starts), (rival, rival_starts)):
        for seed in range(first_seed, first_seed + count):
            first = Trials(DESIGN, PLAN, runner).everything(PLAN.space.values(start(seed)))
            state = next(iter(first.failures.values()), "misses").partition(":")[0]
            met, points = search(seed, runner)
            print(f"{search.__name__:6} {seed:6}  {state:12} {met!s:>5} {points:12,}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
