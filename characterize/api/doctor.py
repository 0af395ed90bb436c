"""Finds ngspice, checks it against closed forms, and installs it if asked."""

import math
from dataclasses import dataclass, field

from characterize.circuit.deck import Deck
from characterize.process.pdks import open_pdks
from characterize.process.technology_file import find_technology
from characterize.process.tools import INSTALL
from characterize.process.verilog_a import find_compiler, install_compiler
from characterize.spice.install import install_ngspice, install_osdi_ngspice
from characterize.spice.library import code_models, find_library, find_osdi_library, find_program
from characterize.spice.simulator import simulator
from characterize.spice.workers import in_worker, ngspice_version
from characterize.study.running.cache import cache_folder
from pyspice_cells.element import capacitor, piecewise, resistor, source
from pyspice_cells.units import BOLTZMANN, ZERO_CELSIUS

_TOLERANCE = 1e-3
_OHMS, _FARADS = 1e12, 1e-11  # a pseudoresistor's scale, where ngspice's defaults go wrong


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `doctor` found. Printed, it is a line for each part of the installation."""

    library: str
    version: int
    #: The `ngspice` program, which only the decks in netlists/ need.
    program: str | None
    #: Each analysis's relative error against its closed form.
    errors: dict[str, float]
    #: For each optional feature and each open PDK, where it is, or how to get it.
    features: dict[str, str] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return all(error < _TOLERANCE for error in self.errors.values())

    def __repr__(self) -> str:
        checks = (
            f"{k} {'ok' if e < _TOLERANCE else f'is {e:.1%} out'}" for k, e in self.errors.items()
        )
        lines = {
            "library": f"{self.library} (ngspice {self.version})",
            "program": self.program or f"not found, and only written decks need it. Run: {INSTALL}",
            **self.features,
            "cache": cache_folder(),
            "self-check": ", ".join(checks),
        }
        return "\n".join(f"{name:11} {text}" for name, text in lines.items())


def doctor(*, install: bool = False, verilog_a: bool = False) -> Diagnosis:
    """Find ngspice, check it against closed forms, and say what it lacks.

    With `install`, a missing ngspice comes from the system's package manager, or without root
    from conda-forge. An installed PDK with Verilog-A models, or `verilog_a`, also brings a
    compiler and an ngspice that loads them.

    >>> doctor().passed
    True
    """
    if install:
        install_ngspice()
        pdks = {name: files for name, pdk in open_pdks().items() if (files := pdk.model_code())}
        sources = [file for files in pdks.values() for file in files if file.suffix == ".va"]
        if verilog_a or pdks:
            install_osdi_ngspice()
        if (verilog_a or sources) and not find_compiler():
            install_compiler()
        for name in pdks:
            find_technology(name)  # which compiles its models
    library = find_library()
    return Diagnosis(
        library, ngspice_version(), find_program(), in_worker(_errors), _features(library)
    )


def _features(library: str) -> dict[str, str]:
    to_add = f"Run: {INSTALL} --verilog-a"
    for_osdi, models = find_osdi_library(), code_models(library)
    return {
        "XSPICE": f"{len(models)} code models in {models[0].parent}" if models else
        "lacking: no code models lie beside the library, so A elements fail. Install the "
        "`ngspice` program's package too",
        "OSDI": f"{for_osdi} (ngspice {ngspice_version(for_osdi)})" if for_osdi else
        f"lacking: Verilog-A models need ngspice 44 or later. {to_add}",
        "Verilog-A": find_compiler() or f"no compiler. {to_add}",
        **{name: str(pdk.folder() or f"not found. {pdk.how_to_get()}")
           for name, pdk in open_pdks().items()},
    }  # fmt: skip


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
