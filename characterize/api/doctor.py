"""Finds ngspice, checks it against closed forms, and installs it if asked."""

import math
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass

from characterize.circuit.deck import Deck
from characterize.spice.library import find_library, install_commands, install_hint
from characterize.spice.simulator import simulator
from characterize.spice.workers import in_worker, ngspice_version
from characterize.study.running.cache import cache_folder
from pyspice_cells.element import capacitor, piecewise, resistor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import BOLTZMANN, ZERO_CELSIUS

_TOLERANCE = 1e-3
_OHMS, _FARADS = 1e12, 1e-11  # a pseudoresistor's scale, where ngspice's defaults go wrong


@dataclass(frozen=True, repr=False)
class Diagnosis:
    library: str
    version: int
    #: The `ngspice` program, which only the decks in netlists/ need.
    program: str | None
    #: Each analysis's relative error against its closed form.
    errors: dict[str, float]

    @property
    def passed(self) -> bool:
        return all(error < _TOLERANCE for error in self.errors.values())

    def __repr__(self) -> str:
        checks = (
            f"{k} {'ok' if e < _TOLERANCE else f'is {e:.1%} out'}" for k, e in self.errors.items()
        )
        return "\n".join([
            f"library     {self.library} (ngspice {self.version})",
            f"program     {self.program or f'not found. To run the decks: {install_hint()}'}",
            f"cache       {cache_folder()}",
            f"self-check  {', '.join(checks)}",
        ])  # fmt: skip


def doctor(*, install: bool = False) -> Diagnosis:
    """With `install`, a missing ngspice comes from the system's package manager."""
    if install and not (_has_library() and shutil.which("ngspice")):
        _install()
    return Diagnosis(find_library(), ngspice_version(), shutil.which("ngspice"), in_worker(_errors))


def _has_library() -> bool:
    try:
        find_library()
    except InputError:
        return False
    return True


def _install() -> None:
    """Never asks for a password. Without the rights it does nothing, and the caller says how."""
    for command in install_commands():
        if command[0] == "sudo":
            command = ["sudo", "-n", *command[1:]]
            if not shutil.which("sudo"):
                return
        print(f"installing ngspice: {shlex.join(command)}", file=sys.stderr)
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.__stderr__, check=False)


def _errors() -> dict[str, float]:
    """Of a low-pass RC filter."""
    tau, ngspice = _OHMS * _FARADS, simulator()
    corner, step = 1 / (2 * math.pi * tau), piecewise((0, 0), (tau * 1e-6, 1))
    parts = (resistor("r1", "in", "out", _OHMS), capacitor("c1", "out", "0", _FARADS))
    deck = Deck("self-check", (source("vin", "in", "0", 1.0, ac=1.0), *parts))
    stepped = deck.with_elements(source("vin", "in", "0", wave=step))
    johnson = 4 * BOLTZMANN * (deck.temperature + ZERO_CELSIUS) * _OHMS
    ratios = {
        "operating point": ngspice.operating_point(deck, ["out"])["out"],
        "AC": abs(ngspice.ac(deck, corner, corner, 1, ["out"])["out"][0]) * math.sqrt(2),
        "noise": ngspice.noise(deck, ("out", "0"), "vin", corner, corner, 1).input[0] / johnson,
        "transient": ngspice.transient(stepped, tau, tau / 200, ["out"])["out"][-1]
        / -math.expm1(-1),
    }
    return {name: abs(float(ratio) - 1) for name, ratio in ratios.items()}
