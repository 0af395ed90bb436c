"""What the shipped clocked designs' noise costs, and how far a finer transient moves it.

    python benchmarks/clocked_noise.py

Times are CPU seconds in one process, steady state or decision search included. `--samples N` adds
the comparator's offset from sensitivities, against a Monte Carlo run of its threshold.
"""

import argparse
import math
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from typing import TypeVar

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from characterize.periodic import periodic_noise, steady_state
from characterize.spice.simulator import simulator
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import dut_at, simulate
from characterize.testbenches.amplifiers.chopper_amplifier.stimulus import clocked_deck
from characterize.testbenches.common.switched import DIFFERENTIAL, OUTPUT

T = TypeVar("T")

AMPLIFIER, COMPARATOR = "muller2015/chopper-amplifier", "muller2015/comparator"
DESIGNS = (AMPLIFIER, COMPARATOR, "uehlin2020/comparator", "uehlin2020/front-end")
HERTZ = np.geomspace(1, 4e3, 37)


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def metric(design: str, key: str, sample: int | None = None) -> float:
    point = Point(sample=sample, variation="mismatch")
    outcome = simulate(load_design(design), point, [key], detail=False)
    if outcome.status != "ok":
        raise SystemExit(f"{design}: {outcome.cause}")
    return outcome.metrics[key]


def costs() -> None:
    for design in DESIGNS:
        noise, seconds = timed(partial(metric, design, "noise_vrms"))
        print(f"{design}: {noise * 1e6:.4g} µVrms in {seconds:.2f} s", flush=True)


def convergence() -> None:
    dut = dut_at(load_design(AMPLIFIER), Point())
    period, densities = dut.settings.period, []

    def spectrum(steps: int) -> None:
        orbit = steady_state(clocked_deck(dut), period, max_step=period / steps)
        found = periodic_noise(orbit, OUTPUT, HERTZ, source=DIFFERENTIAL)
        densities.append(np.sqrt(found.input))
        print(f"  {len(orbit.time)} time points: error estimate {found.error.max():.3%}", end="")

    print(f"{AMPLIFIER}, {len(HERTZ)} frequencies:")
    for steps in (100, 800):
        print(f", {timed(partial(spectrum, steps))[1]:.2f} s", flush=True)
    print(f"  the two differ by {np.abs(densities[0] / densities[1] - 1).max():.3%} at most")


def offsets(samples: int) -> None:
    sigma, own = timed(partial(metric, COMPARATOR, "offset_sigma_v"))
    drawn, seconds = timed(
        lambda: [metric(COMPARATOR, "offset_v", sample) for sample in range(samples)]
    )
    spread = math.sqrt(np.mean(np.square(drawn)))
    print(f"{COMPARATOR}, offset's σ: {sigma * 1e3:.2f} mV from sensitivities in {own:.2f} s")
    print(
        f"  {spread * 1e3:.2f} ± {1.96e3 * spread / math.sqrt(2 * samples):.2f} mV (95 %) from "
        f"{samples} samples in {seconds:.0f} s, which is {seconds / own:.0f} times as long"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=0)
    samples = parser.parse_args().samples
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        print(f"ngspice {simulator().version}")
        costs()
        convergence()
        if samples:
            offsets(samples)


if __name__ == "__main__":
    main()
