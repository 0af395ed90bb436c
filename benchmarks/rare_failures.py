"""The yield estimator on problems with known answers. Nothing is simulated.

    python benchmarks/rare_failures.py [SEEDS [FIRST_SEED]]

The seeds take 3, 4, 5 and 6 σ in turn.
"""

import sys
from collections.abc import Iterator

from known_tails import Q, problems

from characterize.sizing.yields.estimate import BUDGET, Estimate, estimate
from characterize.sizing.yields.limit_state import LimitState

SIGMAS = (3, 4, 5, 6)


def estimates(name: str, seeds: range) -> Iterator[tuple[Estimate, float]]:
    """Each with the true chance."""
    for seed in seeds:
        problem = problems(sigmas := SIGMAS[seed % len(SIGMAS)])[name]
        yield estimate(LimitState(problem.margins, problem.variables, BUDGET), seed), Q(sigmas)


def main(seeds: int = 12, first_seed: int = 0) -> None:
    print(f"{f'of {seeds} seeds':32} within 1.5×  covered  bounds  mean evaluations")
    for name in problems(SIGMAS[0]):
        near = covered = bounds = evaluations = 0
        for found, truth in estimates(name, range(first_seed, first_seed + seeds)):
            near += 1 / 1.5 < found.probability / truth < 1.5
            covered += found.low <= truth <= found.high
            bounds += bool(found.bound_because)
            evaluations += found.evaluations
        print(f"{name:32} {near:11} {covered:8} {bounds:7} {evaluations // seeds:17,}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
