"""What the tests of users' own testbenches share."""

import re
import subprocess
from pathlib import Path

from support import ROOT, ngspice_program

from characterize import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate

DECKS = ROOT / "tests" / "own"
RC = """An RC low-pass
.param r=10k c=1n
Vin in 0 dc 0 ac 1 pulse(0 1 1u 1n 1n 40u 80u)
R1 in out {r}
C1 out 0 {c}
"""


def write(text, name="deck.cir"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def outcome_of(text, values=None, *, detail=False):
    """One point of a deck, simulated in this process."""
    design = load_design(write(f"{text}\n.end\n"))
    return simulate(design, Point(values or {}), list(design.testbench.metrics), detail)


def figures_of(text, values=None):
    outcome = outcome_of(text, values)
    assert outcome.status == "ok", outcome.cause
    return outcome.metrics


def printed_by_ngspice(text):
    """Each `name = value` that plain ngspice prints, and all that it prints."""
    command = [ngspice_program(), "-b", write(f"{text}\n.end\n", "plain.cir")]
    said = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    found = re.findall(r"(?m)^(?:\w+\.)?(\S+?)\s*=\s*([-+]?[\d.]+(?:e[-+]?\d+)?)", said)
    return {name: float(value) for name, value in found}, said
