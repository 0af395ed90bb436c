"""A sweep of a user's deck on one worker, beside the other ways to run it, in one run.

    python benchmarks/own_deck.py [POINTS]

spicelib takes part if it is installed.
"""

import importlib.util
import logging
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

import numpy as np

import characterize
from characterize.report.tables import TextTable

HEAD = """A five-transistor OTA
.include {models}
.param w={width}
M1 x inp tail 0 nmos w={{w}} l=1u
M2 out inn tail 0 nmos w={{w}} l=1u
M3 x x vdd vdd pmos w=4u l=2u
M4 out x vdd vdd pmos w=4u l=2u
M5 tail bias 0 0 nmos w=4u l=2u
MB bias bias 0 0 nmos w=2u l=2u
Vdd vdd 0 1.8
Ib vdd bias 2u
Vin inp 0 dc 0.9 ac 1
Lfb out inn 1G
Cfb inn 0 1
CL out 0 2p
"""
MEASURES = """.save v(out)
.ac dec 10 1k 1G
.meas ac gain find vdb(out) at=1k
.meas ac ugf when vdb(out)=0
.end
"""
#: spicelib asks for a raw file, which turns `.meas` off.
CONTROL = """.control
ac dec 10 1k 1G
meas ac gain find vdb(out) at=1k
meas ac ugf when vdb(out)=0
quit
.endc
"""


def deck(width: object) -> str:
    return HEAD.format(models=Path("models.lib").resolve(), width=width)


def ours(widths: list[float]) -> list[float]:
    Path("ota.cir").write_text(deck("10u") + MEASURES)
    command = [sys.executable, "-m", "characterize", "run", "ota.cir", "--jobs", "1", "--no-cache"]
    command += ["--sweep", f"w={','.join(map(str, widths))}", "--out", "out", "--no-datasheet"]
    subprocess.run(command, check=True, capture_output=True)
    lines = Path("out/results.csv").read_text(encoding="utf-8-sig").splitlines()
    column = lines[0].split(",").index("ugf")
    return [float(line.split(",")[column]) for line in lines[1:]]


def in_python(widths: list[float]) -> list[float]:
    results = characterize.run("ota.cir", sweep={"w": widths}, jobs=1, cache=False, progress=False)
    return [row["ugf"] for row in results.to_rows()]


def a_process_each(widths: list[float]) -> list[float]:
    found = []
    for width in widths:
        Path("point.cir").write_text(deck(width) + MEASURES)
        done = subprocess.run(["ngspice", "-b", "point.cir"], capture_output=True, text=True)
        found.append(unity_gain(done.stdout))
    return found


def spicelib(widths: list[float]) -> list[float]:
    from spicelib import SimRunner
    from spicelib.simulators.ngspice_simulator import NGspiceSimulator

    logging.getLogger("spicelib").setLevel(logging.CRITICAL)  # it misses the raw files
    runner = SimRunner(simulator=NGspiceSimulator, parallel_sims=1, output_folder="spicelib")
    tasks = []
    for number, width in enumerate(widths):
        (path := Path(f"point{number}.net")).write_text(deck(width) + CONTROL + ".end\n")
        tasks.append(runner.run(path, run_filename=path.name, exe_log=True))
    runner.wait_completion()
    return [unity_gain(Path(task.log_file).read_text()) for task in tasks]


def unity_gain(printed: str) -> float:
    return float(re.findall(r"(?m)^ugf\s*=\s*(\S+)", printed)[0])


def main(points: int) -> None:
    widths = [float(f"{each:.6g}") for each in np.linspace(5e-6, 50e-6, points)]
    ways: dict[str, Callable[[list[float]], list[float]]] = {
        "characterize run, the whole command": ours,
        "run(), in Python": in_python,
        "an ngspice process for each point": a_process_each,
    }
    ways |= {"spicelib": spicelib} if importlib.util.find_spec("spicelib") else {}
    Path("models.lib").write_text(characterize.models("ptm180"))
    rows, first, reference = [], 0.0, []
    for name, way in ways.items():
        started = time.perf_counter()
        found = way(widths)
        seconds = time.perf_counter() - started
        first, reference = first or seconds, reference or found
        if len(found) != points:
            rows.append([name, "gave no results", "", ""])
            continue
        error = np.max(np.abs(np.array(found) / reference - 1))
        rows.append([name, f"{seconds:.2f} s", f"{seconds / first:.2f}×", f"{error:.1e}"])
    header = ["way", "time", "of the first", "largest difference"]
    print(TextTable(f"{points} points of a deck, on one core", header, rows).to_terminal())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(int(sys.argv[1]) if sys.argv[1:] else 500)
