"""The CPU time of a Monte Carlo sample on sky130, beside a bare `alter` loop. It needs the PDK.

    python benchmarks/monte_carlo.py [SAMPLES]

The bare loop sends ready-made `alter` and `altermod` commands, and runs the analyses. Ours draws
the sample, builds it, checks it and measures it. Both run in this process.
"""

import itertools
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import characterize
from characterize.process.pdks import open_pdks
from characterize.spice.alterations import alterations, to_load
from characterize.spice.simulator import simulator
from characterize.spice.workers import discard_check_logs
from characterize.study.point import Point
from characterize.study.simulation import dut_at, simulate

DESIGN = Path(__file__).resolve().parents[1] / "examples" / "sky130" / "amplifier2.toml"
METRICS = ("gain_db", "f_low_hz", "f_high_hz", "noise_vrms", "power_w", "nef", "pef")
ANALYSES = ("op", "ac dec 20 0.01 1e6", "noise v(out_a,out_b) vin dec 20 2 208", "destroy all")
ROUNDS = 3  # in turn, so that a busy moment hits both alike; the best counts


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def main(samples: int = 100) -> None:
    design, points = characterize.load_design(DESIGN), [Point({}, n) for n in range(samples + 1)]
    decks = [design.testbench.bias(dut_at(design, point)) for point in points]
    steps = [alterations(*pair) or [] for pair in itertools.pairwise(decks)]
    lines, shifts = to_load(decks[0])
    engine = simulator()._engine

    def bare() -> None:
        simulator().unload()
        engine.circuit(lines)
        for command in itertools.chain(shifts, *([*step, *ANALYSES] for step in steps)):
            engine.command(command)
        engine.command("remcirc")

    def ours() -> None:
        if any(simulate(design, point, METRICS, False).status != "ok" for point in points[1:]):
            raise RuntimeError("a sample failed")

    least, own = map(
        min, zip(*((seconds(bare), seconds(ours)) for _ in range(ROUNDS)), strict=True)
    )
    print(f"A bare loop: {1e3 * least / samples:.1f} ms a sample")
    print(f"neurospice: {1e3 * own / samples:.1f} ms, or {own / least:.2f} times that")


if __name__ == "__main__":
    if open_pdks()["sky130"].folder():
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            discard_check_logs()
            main(*map(int, sys.argv[1:]))
    else:
        print("monte_carlo: skipped, as sky130 is not installed")
