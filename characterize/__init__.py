"""Transistor-level characterization of neural-recording front ends.

The names in `__all__` are the public interface, which `docs/python.md` describes. Each loads on
first use, so that importing the package costs nothing.
"""

import importlib
from typing import Any

_PUBLIC = {
    "InputError": "pyspice_cells.errors",
    "SimulationError": "characterize.spice.errors",
    "load_design": "characterize.study.design.file",
    "list_designs": "characterize.api.catalogue",
    "init": "characterize.api.catalogue",
    "models": "characterize.api.catalogue",
    "netlist": "characterize.api.circuit",
    "table": "characterize.api.circuit",
    "Study": "characterize.api.studies.study",
    "run": "characterize.api.studies.run",
    "run_datasheet": "characterize.api.studies.cace",
    "assert_limits": "characterize.api.studies.testing",
    "sensitivity": "characterize.api.studies.run",
    "estimate_yield": "characterize.api.studies.yields",
    "worst_case": "characterize.api.studies.worst_case",
    "load_results": "characterize.api.studies.results",
    "diff": "characterize.api.studies.diff",
    "noise": "characterize.api.spectra.noise",
    "devices": "characterize.api.sizing",
    "size": "characterize.api.sizing",
    "fit": "characterize.api.sizing",
    "run_chain": "characterize.api.chain",
    "load_system": "characterize.api.chain",
    "write_report": "characterize.api.report",
    "doctor": "characterize.api.doctor",
}

__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_PUBLIC[name]), name)


def __dir__() -> list[str]:
    return list(_PUBLIC)
