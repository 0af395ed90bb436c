"""One line of a netlist, kept as data so that a simulator can alter it in place."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from pyspice_cells.errors import InputError

#: The value that an element of each letter writes without its name.
MAIN_VALUE = {"r": "resistance", "c": "capacitance", "l": "inductance", "k": "k"}
MAIN_VALUE |= dict.fromkeys("efgh", "gain")

#: An inductor of this size ties a floating node: it sets 0 V at DC, whatever resistance the piece
#: of metal has, and makes no noise. Against 1 aF it is open above a nanohertz.
TIE = 1e36  # H

_LEFT_OUT = {"m": 1.0, "delvto": 0.0, "mulu0": 1.0, "acmag": 0.0}
_SOURCE_WORDS = {"dc": "dc", "acmag": "ac"}
_NAME = re.compile(r"[a-z0-9_][a-z0-9_.]*")


@lru_cache(maxsize=16384)
def checked_name(name: str) -> str:
    """Refuse what ngspice would fold into another name, or read as more than a name."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"the name {name!r} must be lower-case letters, digits, '_' and '.': "
            "ngspice ignores case, so 'Out' and 'out' would be one node"
        )
    return name


def bare_float(value: float) -> str:
    """Write a number with no suffix, as `M` and `A` change meaning between simulators."""
    text = f"{value:.12g}"
    if value == 0 or 0.01 <= abs(value) < 1e4:
        return text
    mantissa, exponent = f"{value:.11e}".split("e")
    shift = int(exponent) % 3
    return f"{float(mantissa) * 10**shift:.12g}e{int(exponent) - shift}"


def comment(text: str) -> str:
    """One comment line. The space matters: ngspice runs a line that starts with `*#`."""
    return "* " + " ".join("".join(c if c.isprintable() else " " for c in text).split())


class Element(NamedTuple):
    """A SPICE element. Its name starts with its letter: `m1a`, or `m.stage.m1a` in a block."""

    name: str
    nodes: tuple[str, ...]
    #: Numbers under ngspice's own parameter names: `w`, `resistance`, `dc`, `acmag`, `gain`.
    values: Mapping[str, float]
    #: What follows the nodes: a model, a controlling source, or the two coupled inductors.
    model: str = ""
    #: What ends the line and cannot be altered: `sin(...)`, `pulse(...)`, `v={...}`.
    #: For an XSPICE element it is the ports, with `{}` for each node: `%vd {} {} [ {} ~{} ]`.
    text: str = ""

    @property
    def letter(self) -> str:
        return self.name[0]

    @property
    def label(self) -> str:
        """The name that people see: `stage.m1a`."""
        return self.name[2:] if self.name[1:2] == "." else self.name

    @property
    def is_coil(self) -> bool:
        """Whether it is an inductor that can ring, and no mere tie."""
        return self.letter == "l" and self.values.get("inductance") != TIE

    def with_values(self, **values: float) -> "Element":
        return self._replace(values={**self.values, **values})

    def line(self, number: Callable[[float], str] = bare_float) -> str:
        if self.letter == "a":
            return f"{self.name} {self.text.format(*self.nodes)} {self.model}"
        words = [self.name, *self.nodes, self.model]
        letter = self.name[0]
        for key, value in self.values.items():
            if key == MAIN_VALUE.get(letter):
                words.append(number(value))
            elif _LEFT_OUT.get(key) == value:
                continue
            elif letter in "vi" and key in _SOURCE_WORDS:
                words += [_SOURCE_WORDS[key], number(value)]
            else:
                words.append(f"{key}={number(value)}")
        return " ".join(filter(None, [*words, self.text]))


def resistor(name: str, a: str, b: str, ohms: float) -> Element:
    """A resistor between two nodes. Its name starts with `r`.

    >>> resistor("rload", "out", "0", 10e3).line()
    'rload out 0 10e3'
    """
    return Element(name, (a, b), {"resistance": ohms})


def capacitor(name: str, a: str, b: str, farads: float) -> Element:
    """A capacitor between two nodes. Its name starts with `c`.

    >>> capacitor("cload", "out", "0", 2e-12).line()
    'cload out 0 2e-12'
    """
    return Element(name, (a, b), {"capacitance": farads})


def inductor(name: str, a: str, b: str, henries: float) -> Element:
    return Element(name, (a, b), {"inductance": henries})


def source(
    name: str, plus: str, minus: str, dc: float = 0.0, *, ac: float = 0.0, wave: str = ""
) -> Element:
    """A voltage or current source, by the name's letter. Current flows from plus to minus.

    >>> source("vin", "in", "0", 0.9, ac=1).line()  # volts; amperes if its name starts with `i`
    'vin in 0 dc 0.9 ac 1'
    """
    return Element(name, (plus, minus), {"dc": dc, "acmag": ac}, text=wave)


def controlled(name: str, plus: str, minus: str, sense: tuple[str, str], gain: float) -> Element:
    """A voltage-controlled voltage (`e`) or current (`g`) source."""
    return Element(name, (plus, minus, *sense), {"gain": gain})


def sine(offset: float, amplitude: float, hertz: float, delay: float = 0.0) -> str:
    """A source's wave. The levels are in volts or amperes, and the delay in seconds.

    >>> sine(0.9, 0.1, 1000)
    'sin(0.9 0.1 1000 0)'
    """
    return _wave("sin", offset, amplitude, hertz, delay)


def pulse(
    low: float, high: float, *, delay: float, edge: float, width: float, period: float
) -> str:
    """`width` is the time spent at `high`, edges excluded.

    >>> pulse(0, 1.8, delay=0, edge=1e-9, width=4e-6, period=1e-5)  # volts and seconds
    'pulse(0 1.8 0 1e-9 1e-9 4e-6 10e-6)'
    """
    return _wave("pulse", low, high, delay, edge, edge, width, period)


def piecewise(*corners: tuple[float, float]) -> str:
    """Straight lines through (time, value) corners.

    >>> piecewise((0, 0), (1e-3, 1.8))  # seconds and volts
    'pwl(0 0 1e-3 1.8)'
    """
    return _wave("pwl", *(number for corner in corners for number in corner))


def _wave(shape: str, *numbers: float) -> str:
    return f"{shape}({' '.join(map(bare_float, numbers))})"
