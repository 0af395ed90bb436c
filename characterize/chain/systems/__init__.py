"""The published recorders: a system file each, and a module of the paper's own studies.

Such a module has `study(trial, findings)`, and lists the keys that it adds in `METRICS`.
"""

import importlib
from types import ModuleType


def studies_of(paper: str) -> ModuleType | None:
    return importlib.import_module(f"{__name__}.{paper}") if paper else None
