"""How `characterize noise` grows with the circuit: a sampler behind a wire, and 500 transistors.

    python benchmarks/pnoise_size.py

Each figure is of the whole command. Memory is the sum of its processes' peaks.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

KT_OVER_C = math.sqrt(1.380649e-23 * 300.15 / 1e-12)
#: The command ends its workers without waiting for their accounts, so it reads them first.
MEASURED = """
import resource, sys
from characterize.cli import main
from characterize.spice import workers
sys.argv[0] = "characterize"
try:
    main()
finally:
    used = [each.call(resource.getrusage, 0) for each in workers._idle] + [resource.getrusage(0)]
    cpu = sum(u.ru_utime + u.ru_stime for u in used)
    print(cpu, sum(u.ru_maxrss for u in used), file=sys.stderr)
"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.wall:.1f} s, {self.cpu:.1f} CPU s, {self.megabytes:.0f} MB"


def sampler(nodes: int) -> str:
    lines = ["A sampler", "Vin in 0 0.3", "Vclk clk 0 pulse(0 1 1u 1n 1n 4u 10u)"]
    lines += ["S1 in w0 clk 0 ideal", ".model ideal sw vt=0.5 ron=1k roff=1e15"]
    for k in range(nodes):
        lines += [f"R{k} w{k} w{k + 1} {100 / nodes}", f"C{k} w{k} 0 {50e-15 / nodes}"]
    return "\n".join([*lines, f"Rout w{nodes} out 1", "Chold out 0 1p", ""])


def filter_chain(stages: int) -> str:
    """Switched-capacitor low-passes of nine transistors, each with its own buffer's size."""
    lines = ["A switched-capacitor filter", "Vdd vdd 0 1.2", "Vin n0 0 0.7"]
    lines += ["Ib vdd bias 10u", "Mb bias bias 0 0 nmos w=4u l=1u"]
    for phase, delay in (("one", 10e-9), ("two", 510e-9)):
        lines += [f"V{phase} {phase} 0 pulse(0 1.2 {delay} 5n 5n 470n 1u)"]
        lines += [f"V{phase}b {phase}b 0 pulse(1.2 0 {delay} 5n 5n 470n 1u)"]
    for k in range(stages):
        out, width = "out" if k == stages - 1 else f"n{k + 1}", 10 + k / 10
        for phase, a, b in (("one", f"n{k}", f"s{k}"), ("two", f"s{k}", f"h{k}")):
            lines += [f"Mn{phase}{k} {a} {phase} {b} 0 nmos w=1u l=0.13u"]
            lines += [f"Mp{phase}{k} {a} {phase}b {b} vdd pmos w=1u l=0.13u"]
        lines += [f"Cs{k} s{k} 0 1p", f"Ch{k} h{k} 0 1p", f"Mt{k} t{k} bias 0 0 nmos w=8u l=1u"]
        for side, gate, drain in (("a", f"h{k}", f"m{k}"), ("b", out, out)):
            lines += [f"Mi{side}{k} {drain} {gate} t{k} 0 nmos w={width}u l=1u"]
            lines += [f"Ml{side}{k} {drain} m{k} vdd vdd pmos w=10u l=1u"]
    return "\n".join([*lines, ""])


def channels(count: int) -> str:
    """Identical one-stage filters on one input, with their outputs averaged."""
    lines, ports = filter_chain(1).splitlines(), "one oneb two twob bias vdd"
    lines.insert(9, f".subckt stage n0 out {ports}")
    lines.append(".ends")
    for k in range(count):
        lines += [f"X{k} n0 o{k} {ports} stage", f"R{k} o{k} out 10meg"]
    return "\n".join([*lines, "Co out 0 1p", ""])


def noise(text: str, *flags: str) -> tuple[dict[str, float], Cost]:
    Path("deck.cir").write_text(text, encoding="utf-8")
    words = ["noise", "deck.cir", "--output", "out", "--input", "vin", "--json", *flags]
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", MEASURED, *words], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    cpu, kilobytes = map(float, done.stderr.split()[-2:])
    return json.loads(done.stdout)[0], Cost(time.perf_counter() - start, cpu, kilobytes / 1e3)


def plain_transient(text: str) -> float:
    """CPU seconds for ten periods."""
    Path("plain.cir").write_text(f"{text}.control\ntran 100n 100u\nquit\n.endc\n.end\n", "utf-8")
    start = sum(os.times()[2:4])
    subprocess.run(["ngspice", "-b", "plain.cir"], capture_output=True, check=True)
    return sum(os.times()[2:4]) - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--nodes", type=int, default=3000)
    parser.add_argument("--stages", type=int, default=56, help="of the filter; 0 leaves it out")
    parser.add_argument("--cascade", action="store_true", help="unlike stages in series: slow")
    parser.add_argument("--jobs", default="2")
    given, costs = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for nodes in (given.nodes // 10, given.nodes):
            row, cost = noise(sampler(nodes), "--period", "10u", "--at", "8u", "--jobs", given.jobs)
            print(
                f"{nodes} nodes: {row['output_vrms'] / KT_OVER_C:.4f} √(kT/C); {cost}", flush=True
            )
            costs.append(cost.cpu)
        print(f"ten times the nodes takes {costs[1] / costs[0]:.1f} times the CPU")
        print(f"plain ngspice, ten periods: {plain_transient(sampler(given.nodes)):.1f} CPU s")
        if given.stages:
            flags = "--tech", "ptm130", "--period", "1u", "--freq", "1k", "--jobs", given.jobs
            row, cost = noise((filter_chain if given.cascade else channels)(given.stages), *flags)
            print(
                f"{9 * given.stages + 1} transistors: gain {row['gain']:.3f}, "
                f"{row['output_v_rthz'] * 1e9:.0f} nV/√Hz ± {row['error_percent']:.2f} %; {cost}"
            )


if __name__ == "__main__":
    main()
