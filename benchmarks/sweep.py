"""The cost of a sweep of Amplifier II, beside the other ways to run ngspice, in one run.

Each way takes the operating point, the AC response and the noise at each width of the input pair.

    python benchmarks/sweep.py [POINTS]
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

import characterize
from characterize.circuit.deck import SAFE_SETTINGS
from characterize.report.tables import TextTable
from characterize.spice.engine import Engine
from characterize.spice.library import find_library
from characterize.spice.workers import Worker, discard_check_logs
from characterize.testbenches.amplifiers.amplifier.fixture import small_signal_deck

DESIGN = "karimi2017/amplifier2"
METRICS = "gain_db,f_low_hz,f_high_hz,noise_vrms,power_w,nef,pef"
ANALYSES = ("op", "ac dec 20 0.01 1e6", "noise v(out_a,out_b) vin dec 20 2 208")
VECTORS = ("vdd#branch", "out_a", "inoise_spectrum")
ROUNDS = 3  # of the quick ways, in turn, so that a busy moment hits all alike; the best counts
_OURS = small_signal_deck(characterize.load_design(DESIGN).dut())
DECK = "\n".join(_OURS.lines())


def widths(points: int) -> list[float]:
    return np.linspace(50e-6, 200e-6, points).tolist()


def deck_at(width: float | str) -> str:
    return DECK.replace(" w=152e-6 ", f" w={width} ")


def analyse(engine: Engine) -> None:
    for command, vector in zip(ANALYSES, VECTORS, strict=True):
        engine.command(command)
        engine.vector(f"noise1.{vector}" if command.startswith("noise") else vector)
    engine.command("destroy all")


def alter_loop(engine: Engine, points: int) -> None:
    engine.circuit(DECK.splitlines())
    for width in widths(points):
        engine.command(f"alter m1a w = {width}")
        engine.command(f"alter m1b w = {width}")
        analyse(engine)
    engine.command("remcirc")


def reload_loop(engine: Engine, points: int) -> None:
    for width in widths(points):
        engine.circuit(deck_at(width).splitlines())
        analyse(engine)
        engine.command("remcirc")


def pyspice_calls(points: int) -> float:
    """In a worker, as PySpice's own binding cannot share a process with ours."""
    from PySpice.Spice.Netlist import Circuit
    from PySpice.Spice.NgSpice.Shared import NgSpiceShared

    NgSpiceShared.LIBRARY_PATH = find_library()
    NgSpiceShared.new_instance().exec_command("set num_threads=1")
    started = time.perf_counter()
    for width in widths(points):
        circuit = Circuit("amplifier")
        circuit.raw_spice = deck_at(width)
        circuit.simulator(temperature=37).operating_point()
        circuit.simulator(temperature=37).ac("dec", 20, 0.01, 1e6)
        circuit.simulator(temperature=37).noise("out_a", "out_b", "vin", "dec", 20, 2, 208)
    return time.perf_counter() - started


def batch_deck(width: float | str) -> str:
    return "\n".join(
        [deck_at(width), ".control", *SAFE_SETTINGS, *ANALYSES, "quit", ".endc", ".end\n"]
    )


def processes(points: int) -> None:
    for width in widths(points):
        Path("point.cir").write_text(batch_deck(width), encoding="utf-8")
        subprocess.run(["ngspice", "-b", "point.cir"], capture_output=True, check=True)


def spicelib_runner(points: int) -> None:
    """Two at a time. It writes a raw file for each point, which is not even read."""
    from spicelib import SimRunner, SpiceEditor
    from spicelib.simulators.ngspice_simulator import NGspiceSimulator

    cards = [".param width=1e-4", *(f".{analysis}" for analysis in ANALYSES), ".end\n"]
    text = "\n".join([deck_at("{width}"), *cards])
    # Its editor reads only element names that start in upper case and have no dots.
    text = re.sub(r"(?m)^[a-z]\S*", lambda name: name[0].capitalize().replace(".", "_"), text)
    Path("template.cir").write_text(f"* {text}", encoding="utf-8")
    simulator = NGspiceSimulator.create_from(shutil.which("ngspice"))
    Path(".spiceinit").write_text("set num_threads=1\n", encoding="utf-8")
    runner = SimRunner(simulator=simulator, parallel_sims=2, output_folder="spicelib")
    editor = SpiceEditor("template.cir")
    for width in widths(points):
        editor.set_parameter("width", width)
        runner.run(editor, exe_log=True)
    if not runner.wait_completion():
        raise RuntimeError("spicelib's runs failed")


def study(points: int, jobs: int, cache: bool = False) -> None:
    """Planning, measuring and saving included."""
    results = characterize.run(
        DESIGN, sweep={"m1.w": f"50u:200u:{points}"}, metrics=METRICS, jobs=jobs, cache=cache,
        out="run", datasheet=False, progress=False,
    )  # fmt: skip
    if not results.passed:
        raise RuntimeError("a point failed")


def whole_command(points: int) -> None:
    flags = f"--sweep m1.w=50u:200u:{points} --metrics {METRICS} --jobs 2 --no-cache --out run"
    command = [
        sys.executable,
        "-m",
        "characterize",
        "run",
        DESIGN,
        *flags.split(),
        "--no-datasheet",
    ]
    subprocess.run(command, capture_output=True, check=True)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def worker_megabytes() -> float:
    return max(child.memory_info().rss for child in psutil.Process().children()) / 1e6


def main(points: int) -> None:
    os.environ["NEUROSPICE_CACHE"] = str(Path("cache").resolve())
    times = {
        "a PySpice simulator call per analysis": (cold := Worker()).call(pyspice_calls, points)
    }
    cold.kill()
    engine = Engine(find_library())
    engine.command("set norefvalue")  # as ours does
    study(40, 2)  # starts the workers
    quick = {
        "a bare alter loop": lambda: alter_loop(engine, points),
        "reloading the deck in a live library": lambda: reload_loop(engine, points),
        "neurospice, one worker": lambda: study(points, 1),
        "neurospice, two workers": lambda: study(points, 2),
        "neurospice, two workers, from a cold start": lambda: whole_command(points),
    }
    rounds = [{way: seconds(work) for way, work in quick.items()} for _ in range(ROUNDS)]
    times |= {way: min(each[way] for each in rounds) for way in quick}
    first = seconds(lambda: study(points, 2, cache=True))
    times["neurospice, again from the cache"] = again = seconds(
        lambda: study(points, 2, cache=True)
    )
    before = worker_megabytes()
    tenfold = seconds(lambda: study(10 * points, 2))
    after = worker_megabytes()
    times["an ngspice process per point"] = seconds(lambda: processes(points))
    times["spicelib, two at a time"] = seconds(lambda: spicelib_runner(points))

    bare, two = times["a bare alter loop"], times["neurospice, two workers"]
    rows = [
        [way, f"{1e3 * times[way] / points:.2f} ms", f"{times[way] / bare:.2f}"]
        for way in sorted(times, key=times.__getitem__)
    ]
    notes = [
        f"Two workers against one: {times['neurospice, one worker'] / two:.2f}× faster",
        f"Two workers against spicelib: {times['spicelib, two at a time'] / two:.1f}× faster",
        f"The cache against a first run: {first / again:.1f}× faster",
        f"Ten times the points: {tenfold / two:.1f}× the time",
        f"Over those, the largest worker goes from {before:.1f} to {after:.1f} MB",
    ]
    print(TextTable(f"{points:,} points", ["way", "a point", "cost"], rows, notes).to_terminal())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        discard_check_logs()  # for the ways that do not use our workers
        main(int(sys.argv[1]) if sys.argv[1:] else 2000)
