"""Types for a builder's parameters. Each is an SI float that knows its unit and its range."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pyspice_cells.errors import InputError

BOLTZMANN = 1.380649e-23  # J/K
CHARGE = 1.602176634e-19  # C
ZERO_CELSIUS = 273.15  # K


@dataclass(frozen=True)
class Unit:
    """The unit's symbol ("" for a ratio), and which values make sense."""

    symbol: str
    sign: Literal["positive", "not negative", "any"] = "positive"

    def check(self, value: float) -> float:
        if not math.isfinite(value):
            raise InputError(f"expected a finite number, got {value}")
        if (self.sign == "positive" and value <= 0) or (self.sign == "not negative" and value < 0):
            wanted = "above zero" if self.sign == "positive" else "of zero or more"
            raise InputError(f"expected a value {wanted}, got {engineering(value, self.symbol)}")
        return value


Metres = Annotated[float, Unit("m")]
Ohms = Annotated[float, Unit("Ω")]
Farads = Annotated[float, Unit("F")]
Henries = Annotated[float, Unit("H")]
Amperes = Annotated[float, Unit("A")]
Volts = Annotated[float, Unit("V", "any")]
PositiveVolts = Annotated[float, Unit("V")]
Watts = Annotated[float, Unit("W")]
Hertz = Annotated[float, Unit("Hz")]
Seconds = Annotated[float, Unit("s")]
Celsius = Annotated[float, Unit("°C", "any")]
Ratio = Annotated[float, Unit("")]
Count = Annotated[int, Unit("")]
Code = Annotated[int, Unit("", "not negative")]

_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))


def engineering(value: float, symbol: str, digits: int = 4) -> str:
    """Write a value for people: `152 µm`."""
    if not symbol or value == 0 or not math.isfinite(value):
        return f"{value:.{digits}g} {symbol}".strip()
    rounded = float(f"{value:.{digits}g}")
    exponent = min(max(3 * math.floor(math.log10(abs(rounded)) / 3 + 1e-12), -18), 12)
    return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {_PREFIXES[exponent]}{symbol}"


def thermal_voltage(celsius: float) -> float:
    return BOLTZMANN * (celsius + ZERO_CELSIUS) / CHARGE
