"""An extracted amplifier, through the command and through plain ngspice: CPU time and memory.

    python benchmarks/extracted.py [ELEMENTS]

The layout is a five-transistor OTA of 200 fingers whose nets are ladders of resistors, with a
capacitor from each piece to the ground and from every fourth to the next net, and floating fill.
Both run the same deck: the bias, the response and the noise from 1 Hz to 1 GHz. Our time and memory
are those of all our processes together. Last, our own code alone reads a tenth and the whole.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from characterize.process.imported_deck import read_deck
from pyspice_cells import load_technology

NETS = ("vdd", "x", "inp", "tail", "inn", "out", "ibias", "vss")
FINGERS = 40
TRANSISTORS = (  # drain, gate, source, body, model and a finger's size
    ("x", "inp", "tail", "vss", "nmos w=1u l=1u"),
    ("out", "inn", "tail", "vss", "nmos w=1u l=1u"),
    ("x", "x", "vdd", "vdd", "pmos w=0.5u l=2u"),
    ("out", "x", "vdd", "vdd", "pmos w=0.5u l=2u"),
    ("tail", "ibias", "vss", "vss", "nmos w=0.5u l=2u"),
)
BENCH = """Vdd vdd 0 1.8
Vin in 0 dc 0.9 ac 1
Vb b 0 0.5
X1 in out out b vdd 0 ota
CL out 0 2p
.control
set num_threads=1
save out
ac dec 10 1 1g
meas ac bandwidth when vdb(out)=-3
save all
noise v(out) vin dec 10 1 1g
let noise = onoise_total
print noise
.endc
.end
"""


def amplifier(elements: int) -> str:
    pieces = round(elements / len(NETS) / 2.27)

    def piece(net: str, k: int) -> str:
        return f"{net}.n{k}" if k else net

    lines = ["* An extracted OTA", ".subckt ota inp inn out ibias vdd vss"]
    for number, (*nets, model) in enumerate(TRANSISTORS):
        for finger in range(FINGERS):
            nodes = (piece(net, (finger + 1) * pieces // FINGERS) for net in nets)
            lines.append(f"M{number}_{finger} {' '.join(nodes)} {model}")
    for number, net in enumerate(NETS):
        for k in range(1, pieces + 1):
            spread = (1 + (7 * k + number) % 13 / 13) / pieces
            lines.append(f"R{len(lines)} {piece(net, k - 1)} {piece(net, k)} {20 * spread:.5g}")
            lines.append(f"C{len(lines)} {piece(net, k)} 0 {50 * spread:.5g}f")
            if k % 4 == 0:
                other = piece(NETS[number - 1], k)
                lines.append(f"C{len(lines)} {piece(net, k)} {other} {20 * spread:.5g}f")
            if k % 100 == 0:  # ngspice alone cannot bias a floating node, so this one leaks
                lines.append(f"C{len(lines)} {piece(net, k)} fill_{net}{k} 0.01f")
                lines.append(f"R{len(lines)} fill_{net}{k} 0 1e12")
    return "\n".join([*lines, ".ends", load_technology("ptm180").cards(), BENCH])


def cost(command: list[str]) -> tuple[str, float, float, float]:
    """Its output, its CPU seconds, and the most megabytes of all its processes and of one."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    environment["PYTHONPYCACHEPREFIX"] = str(Path("compiled").resolve())
    before, most, largest = os.times(), 0, 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL, env=environment)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                held = [each.memory_full_info().pss for each in family]
            except psutil.Error:  # one has just ended
                continue
            most, largest = max(most, sum(held)), max(largest, *held)
            time.sleep(0.2)
        after = os.times()
        output.seek(0)
        return output.read(), sum(after[2:4]) - sum(before[2:4]), most / 1e6, largest / 1e6


def own_seconds(elements: int) -> float:
    Path("own.cir").write_text(amplifier(elements))
    started = time.process_time()
    read_deck("own.cir").deck.lines()
    return time.process_time() - started


def main(elements: int) -> None:
    ours = [sys.executable, "-m", "characterize", "run", "--json", "--no-cache", "--jobs", "1"]
    Path("small.cir").write_text(amplifier(1000))
    cost([*ours, "small.cir"])  # compiles the byte code, as installing does
    Path("ota.cir").write_text(amplifier(elements))
    print(f"{len(read_deck('ota.cir').deck.elements):,} elements")
    text, plain_seconds, plain_megabytes, _ = cost(["ngspice", "-n", "-b", "ota.cir"])
    theirs = dict(re.findall(r"(?m)^(bandwidth|noise)\s*=\s*(\S+)", text))
    text, seconds, megabytes, largest = cost([*ours, "ota.cir"])
    (row,) = json.loads(text)
    for key in ("bandwidth", "noise"):
        print(f"{key:9} {row[key]:12.6g} plain {float(theirs[key]):12.6g}")
    print(
        f"time      {seconds:10.1f} s plain {plain_seconds:10.1f} s  {seconds / plain_seconds:.2f}×"
    )
    ratio = megabytes / plain_megabytes
    print(f"memory    {megabytes:9.0f} MB plain {plain_megabytes:9.0f} MB  {ratio:.2f}×")
    print(f"of which the largest process: {largest:.0f} MB  {largest / plain_megabytes:.2f}×")
    tenth, whole = (min(own_seconds(n) for _ in range(2)) for n in (elements // 10, elements))
    print(f"our own code: {whole:.2f} s, which is {whole / tenth:.1f}× that of a tenth")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(int(sys.argv[1]) if sys.argv[1:] else 60_000)
