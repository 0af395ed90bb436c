"""Finds the shipped builders, so that a new topology needs no entry anywhere."""

import importlib
import pkgutil
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path

from pyspice_cells.cell import Builder
from pyspice_cells.errors import InputError, unknown


@cache
def builders() -> dict[str, type[Builder]]:
    """Every dataclass with a `kind` in the sub-packages, by class name."""
    found = {}
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], "pyspice_cells."):
        if module.name.count(".") > 1:
            for name, value in vars(importlib.import_module(module.name)).items():
                if (
                    is_dataclass(value)
                    and value.__module__ == module.name
                    and hasattr(value, "kind")
                ):
                    found[name] = value
    return found  # type: ignore[return-value]


def find_builder(name: str) -> type[Builder]:
    for known, builder in builders().items():
        if known.lower() == name.lower():
            return builder
    raise InputError(unknown("cell", name, builders()))
