"""How long Amplifier II takes to size at one corner, and from how many starts it meets its limits.

    python benchmarks/sizing.py [SEEDS]

Seed 0 starts at the published sizes, and the others up to a factor of two from them.
"""

import sys
import time

import characterize


def main(seeds: int) -> None:
    print("seed  met    power  points  time")
    for seed in range(seeds):
        started = time.perf_counter()
        sized = characterize.size("karimi2017/amplifier2", seed=seed, cache=False)
        nanowatts, seconds = 1e9 * sized.metrics["power_w"], time.perf_counter() - started
        verdict = "yes" if sized.met else "NO"
        print(f"{seed:4}  {verdict:3} {nanowatts:5.0f} nW {sized.points:7} {seconds:3.0f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
