"""A strong-arm latch's noise: one adjoint solution, against VACASK's transient noise.

    python benchmarks/clocked_noise_vacask.py --vacask .vacask/bin/vacask

VACASK takes several minutes here; see vacask.py to install it. Both simulators
get the same devices and cards, without flicker noise, which a transient of microseconds would miss.
Times are CPU seconds.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from contextlib import chdir
from statistics import NormalDist, median
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import vacask

from characterize.circuit.deck import Deck
from characterize.periodic import one_shot, sampled_noise
from characterize.spice.results import Real
from pyspice_cells.comparators.strong_arm import StrongArm
from pyspice_cells.element import capacitor, pulse, source
from pyspice_cells.ptm import load_technology
from pyspice_cells.transistor import Mos

SUPPLY, COMMON_MODE = 1.0, 0.6  # V
PERIOD, EDGE = 1e-9, 20e-12  # s
OUTPUT = ("out_a", "out_b")
INPUT = {"va": 0.5, "vb": -0.5}
NUDGE, STILL_LINEAR = 100e-6, 0.01  # V at the input, and between the outputs when they are read
NOISE_BAND = 100e9  # Hz
#: The input, in σ, at which a count of wrong decisions says most about σ.
BEST_INPUT = 1.57
REPEATS = 5  # of our solution, for its time
NORMAL = NormalDist()
Z95 = NORMAL.inv_cdf(0.975)


class Estimate(NamedTuple):
    sigma: float
    low: float
    high: float
    #: Decisions that the method needs for a 95 % interval of ±5 %.
    needed: float


def latch(volts: float) -> Deck:
    def short(width: float) -> Mos:
        return Mos(width, 65e-9)

    sizes = StrongArm(
        m1=Mos(8e-6, 130e-9), m2=short(4e-6), m3=short(4e-6), m4=short(2e-6), m5=short(1e-6),
        m6=short(4e-6),
    )  # fmt: skip
    cell = sizes.build(load_technology("ptm65"))
    clock = pulse(0, SUPPLY, delay=EDGE, edge=EDGE, width=PERIOD / 2, period=PERIOD)
    bench = (
        source("vdd", "vdd", "0", SUPPLY),
        source("vss", "vss", "0"),
        source("vclk", "clk", "0", wave=clock),
        source("va", "in_a", "0", COMMON_MODE + volts / 2),
        source("vb", "in_b", "0", COMMON_MODE - volts / 2),
        *(capacitor(f"c_{node}", node, "0", 20e-15) for node in OUTPUT),
    )
    options = {"reltol": 1e-4, "chgtol": 1e-18, "gmin": 1e-14}
    parts = (*cell.elements.values(), *bench)
    return vacask.without_flicker(Deck("strong-arm", parts, cell.cards(), options=options))


def ours(deck: Deck) -> tuple[float, float, float]:
    """The input-referred noise, its relative error, and the instant at which it is read."""
    decision = one_shot(deck, PERIOD / 4)
    waves = decision.waves
    at = float(waves.axis[np.argmax(waves.between(*OUTPUT) > STILL_LINEAR)])
    noise = sampled_noise(decision, OUTPUT, at, source=INPUT)
    return noise.input_vrms, noise.error, at


def transient(program: str, volts: float, cycles: int, seed: int | None) -> tuple[Real, Real]:
    """VACASK's time points and differential output. Without a seed there is no noise."""
    waves = vacask.transient(program, latch(volts), OUTPUT, cycles * PERIOD, NOISE_BAND, seed)
    return waves.axis, waves.between(*OUTPUT)


def from_decisions(wrong: int, count: int, volts: float) -> Estimate:
    """From the share of wrong decisions, with Wilson's interval. It assumes nothing linear."""
    middle = (wrong + Z95**2 / 2) / (count + Z95**2)
    half = Z95 * math.sqrt(wrong * (1 - wrong / count) + Z95**2 / 4) / (count + Z95**2)
    shares = (wrong / count, middle - half, middle + half)
    rate = NORMAL.cdf(-BEST_INPUT)
    variance = rate * (1 - rate) / (NORMAL.pdf(BEST_INPUT) * BEST_INPUT) ** 2
    sigma, low, high = (volts / -NORMAL.inv_cdf(max(share, 1e-12)) for share in shares)
    return Estimate(sigma, low, high, variance * (Z95 / 0.05) ** 2)


def from_samples(samples: Real, gain: float) -> Estimate:
    """From the outputs' spread while they are still linear."""
    sigma = float(samples.std(ddof=1)) / abs(gain)
    half = Z95 / math.sqrt(2 * len(samples))
    return Estimate(sigma, sigma * (1 - half), sigma * (1 + half), (Z95 / 0.05) ** 2 / 2)


def compare(program: str, count: int, seed: int) -> bool:
    deck, times = latch(NUDGE), []
    for _ in range(REPEATS):
        start = time.process_time()
        noise, error, at = ours(deck)
        times.append(time.process_time() - start)
    own_seconds = median(times)
    print(f"neurospice: {noise * 1e6:.1f} µV ± {error:.2%} in {own_seconds:.2f} s", flush=True)

    volts = BEST_INPUT * noise
    gain = float(np.interp(PERIOD + at, *transient(program, NUDGE, 2, None))) / NUDGE
    start = os.times().children_user
    waves = transient(program, volts, count + 1, seed)
    each = (os.times().children_user - start) / (count + 1)
    starts = PERIOD * np.arange(1, count + 1)
    wrong = int((np.interp(starts + PERIOD / 2, *waves) < 0).sum())
    print(f"VACASK: {count} decisions at {volts * 1e6:.0f} µV, {wrong} wrong, {each:.3f} s each")
    estimates = {
        "wrong decisions": from_decisions(wrong, count, volts),
        "linear samples": from_samples(np.interp(starts + at, *waves), gain),
    }
    for method, found in estimates.items():
        seconds = found.needed * each
        print(
            f"  by {method}: {found.sigma * 1e6:.1f} µV, 95 % interval {found.low * 1e6:.1f} to "
            f"{found.high * 1e6:.1f} µV; ±5 % takes {found.needed:.0f} decisions and "
            f"{seconds:.0f} s, which is {seconds / own_seconds:.0f} times as long"
        )
    return all(found.low <= noise <= found.high for found in estimates.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--decisions", type=int, default=2500)
    given = vacask.arguments(parser)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        agrees = compare(given.vacask, given.decisions, given.seed)
    print("inside both intervals" if agrees else "OUTSIDE an interval")
    sys.exit(not agrees)


if __name__ == "__main__":
    main()
