"""The yield estimator on problems with known answers, at 3 to 6 σ. Nothing is simulated.

python benchmarks/rare_failures.py [SEEDS]
"""

import sys

import numpy as np
from known_tails import Q, problems

from characterize.report.tables import TextTable
from characterize.sizing.yields.estimate import BUDGET, estimate
from characterize.sizing.yields.limit_state import LimitState

SIGMAS = (3, 4.5, 6)


def main(seeds: int = 5) -> None:
    rows = []
    for name in problems(SIGMAS[0]):
        row = [name]
        for sigmas in SIGMAS:
            problem, truth = problems(sigmas)[name], Q(sigmas)
            states = (LimitState(problem.margins, problem.variables, BUDGET) for _ in range(seeds))
            found = [estimate(state, seed) for seed, state in enumerate(states)]
            near = sum(1 / 1.5 < each.probability / truth < 1.5 for each in found)
            covered = sum(each.low <= truth <= each.high for each in found)
            row.append(f"{near}, {covered}, {np.mean([each.evaluations for each in found]):,.0f}")
        rows.append(row)
    title = f"Of {seeds} seeds: within a factor of 1.5, inside the interval; mean evaluations"
    print(TextTable(title, ["problem", *(f"{each} σ" for each in SIGMAS)], rows).to_terminal())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
