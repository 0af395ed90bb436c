"""Technologies, and builders that draw transistor-level cells on them.

The names below, and the builders that `docs/cells.md` lists, are the public interface.
"""

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.errors import InputError
from pyspice_cells.export import to_pyspice, to_spice
from pyspice_cells.ptm import load_technology
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import (
    Amperes,
    Count,
    Farads,
    Henries,
    Hertz,
    Metres,
    Ohms,
    Ratio,
    Seconds,
    Volts,
)

__all__ = [
    "SIDES",
    "Amperes",
    "Cell",
    "Count",
    "Farads",
    "Henries",
    "Hertz",
    "InputError",
    "Metres",
    "Mos",
    "Ohms",
    "Ratio",
    "Seconds",
    "Technology",
    "Volts",
    "load_technology",
    "to_pyspice",
    "to_spice",
]
