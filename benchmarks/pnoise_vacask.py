"""A ring's period jitter and a chopper's noise, against VACASK's transient noise.

    python benchmarks/pnoise_vacask.py --vacask .vacask/bin/vacask

Both simulators get the same devices and cards. Times are CPU seconds. See vacask.py to install it.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from contextlib import chdir

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import vacask

from characterize.circuit.deck import Deck
from characterize.measure.edges import rising_crossings
from characterize.periodic import oscillation, period_jitter, periodic_noise, steady_state
from characterize.spice.results import Real
from pyspice_cells.cell import Cell
from pyspice_cells.element import Element, pulse, source
from pyspice_cells.ptm import load_technology
from pyspice_cells.transistor import Mos

SUPPLY = 1.0  # V
SETTLING = 10  # cycles
RING_STEPS, CHOPPER_STEPS = 200, 800  # in a cycle
CHOPPING = 1e-6  # s


def deck_of(cell: Cell, *bench: Element) -> Deck:
    rails = source("vdd", "vdd", "0", SUPPLY), source("vss", "vss", "0")
    options = {"reltol": 1e-4, "chgtol": 1e-18, "gmin": 1e-14}
    return Deck(cell.name, (*cell.elements.values(), *rails, *bench), cell.cards(), options=options)


def ring() -> Deck:
    """Without flicker noise, of which a run of a microsecond holds only a part."""
    cell = Cell("ring", load_technology("ptm65"), "vdd vss")
    for a, y in ("ab", "bc", "ca"):
        cell.nmos(f"mn{a}", Mos(1e-6, 130e-9), d=y, g=a, s="vss")
        cell.pmos(f"mp{a}", Mos(2e-6, 130e-9), d=y, g=a, s="vdd")
        cell.capacitor(f"c{a}", 20e-15, y, "vss")
    kick = pulse(0, 1e-4, delay=1e-11, edge=1e-11, width=5e-11, period=1)
    return vacask.without_flicker(deck_of(cell, source("ikick", "0", "a", wave=kick)))


def chopper() -> Deck:
    """A pair between two choppers, with its flicker noise.

    Its switches are slow against a step: at a faster one, transient noise reads too high.
    """
    cell = Cell("chopper", load_technology("ptm65"), "vdd vss")
    bench = [source("itail", "tail", "0", 20e-6)]
    for side, other in ("ab", "ba"):
        cell.nmos(f"m{side}", Mos(4e-6, 0.2e-6), d=f"d{side}", g=f"g{side}", s="tail")
        cell.resistor(f"r{side}", 60e3, "vdd", f"d{side}")
        cell.capacitor(f"cd{side}", 1e-12, f"d{side}", "vss")
        cell.capacitor(f"cg{side}", 2e-12, f"g{side}", "vss")
        cell.capacitor(f"co{side}", 1e-12, f"o{side}", "vss")
        bench.append(source(f"vi{side}", f"i{side}", "0", 0.45))
        for phase, far in (("one", side), ("two", other)):
            for near, away in (("i", "g"), ("d", "o")):
                ends = {"d": near + side, "g": phase, "s": away + far}
                cell.nmos(f"m{near}{side}{phase}", Mos(0.3e-6, 65e-9), **ends)
    for phase, delay in (("one", 0.01), ("two", 0.51)):
        wave = pulse(
            0, SUPPLY, delay=delay * CHOPPING, edge=0.05 * CHOPPING, width=0.4 * CHOPPING,
            period=CHOPPING,
        )  # fmt: skip
        bench.append(source(f"v{phase}", phase, "0", wave=wave))
    return deck_of(cell, *bench)


def agrees(name: str, ours: float, seconds: float, samples: Real, theirs: float) -> bool:
    sigma, half = float(samples.std(ddof=1)), 1.96 / math.sqrt(2 * len(samples))
    print(f"{name}: {ours:.4g} in {seconds:.2f} s")
    print(
        f"  VACASK: {sigma:.4g}, 95 % interval {sigma * (1 - half):.4g} to {sigma * (1 + half):.4g}"
        f", from {len(samples)} cycles in {theirs:.0f} s",
        flush=True,
    )
    return abs(ours / sigma - 1) < half


def compare_ring(program: str, cycles: int, seed: int) -> bool:
    deck, start = ring(), time.process_time()
    orbit = oscillation(deck, "a")
    jitter, seconds = period_jitter(orbit).output_vrms, time.process_time() - start
    start, period = os.times().children_user, orbit.period
    band = RING_STEPS / 4 / period
    waves = vacask.transient(program, deck, ["a"], (cycles + SETTLING) * period, band, seed)
    periods = np.diff(rising_crossings(waves.axis, waves["a"], orbit.at("a", 0))[SETTLING:])
    print(f"ring: {1e-9 / period:.4f} GHz; VACASK: {1e-9 / periods.mean():.4f} GHz")
    return agrees("period jitter, s", jitter, seconds, periods, os.times().children_user - start)


def compare_chopper(program: str, cycles: int, seed: int) -> bool:
    """The output's mean over each clock period: its spectrum through a sinc."""
    deck, start = chopper(), time.process_time()
    hertz = (np.arange(24) + 0.5) / (8 * CHOPPING)
    spectrum = periodic_noise(steady_state(deck, CHOPPING), ("oa", "ob"), hertz)
    window = np.sinc(hertz * CHOPPING) ** 2 * (hertz[1] - hertz[0])
    ours, seconds = math.sqrt(window @ spectrum.output), time.process_time() - start
    print(f"chopper: {window @ spectrum.flicker / ours**2:.0%} of the power is flicker noise")
    start, stop = os.times().children_user, (cycles + SETTLING) * CHOPPING
    band = CHOPPER_STEPS / 4 / CHOPPING
    waves = vacask.transient(program, deck, ["oa", "ob"], stop, band, seed, 0.01 / CHOPPING)
    volts = waves.between("oa", "ob")
    area = np.append(0, np.cumsum(np.diff(waves.axis) * (volts[1:] + volts[:-1]) / 2))
    ends = CHOPPING * np.arange(SETTLING, cycles + SETTLING + 1)
    means = np.diff(np.interp(ends, waves.axis, area)) / CHOPPING
    return agrees("a period's mean, Vrms", ours, seconds, means, os.times().children_user - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cycles", type=int, default=500)
    given = vacask.arguments(parser)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        found = [
            each(given.vacask, given.cycles, given.seed) for each in (compare_ring, compare_chopper)
        ]
    print("inside both intervals" if all(found) else "OUTSIDE an interval")
    sys.exit(not all(found))


if __name__ == "__main__":
    main()
