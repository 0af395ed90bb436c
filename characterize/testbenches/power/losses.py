"""Where the power goes: each element's dissipation, from its own model's conduction currents.

Terminal currents would add up to the input power by Kirchhoff's laws, whatever the errors. These
leave displacement current out, so the sum agrees only in a steady state that was well integrated.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from characterize.measure.power import Window
from characterize.spice.results import Real, Waves
from characterize.testbenches.common.devices import device_probes
from characterize.testbenches.results import Row, Table
from pyspice_cells.element import Element

#: Input power must equal output power and losses within this share.
BALANCE_TOLERANCE = 0.02

#: Each current that a transistor's model reports, and the terminals that it flows between.
_CONDUCTION = {"id": "ds", "ibd": "bd", "ibs": "bs"}
_TUNNELLING = {"igs": "gs", "igcs": "gs", "igd": "gd", "igcd": "gd"}
_TUNNELS = re.compile(r"\bigcmod\s*=\s*[12]", re.IGNORECASE)
_SHOWN_ABOVE = 0.002  # of the input power


def loss_probes(parts: Iterable[Element], cards: str) -> list[str]:
    """What a transient must record for `dissipation`. `cards` is the deck's."""
    currents = [*_CONDUCTION, *(_TUNNELLING if _TUNNELS.search(cards) else ())]
    probes: list[str] = []
    for part in parts:
        if part.letter in "mdrv":
            probes += part.nodes
        if part.letter == "m":
            probes += device_probes([part.name], currents)
        elif part.letter == "d":
            probes += device_probes([part.name], ["id", "capcur"])
        elif part.letter == "v":
            probes.append(f"i({part.name})")
    return list(dict.fromkeys(probes))


def conduction(part: Element, waves: Waves) -> tuple[str, str, Real]:
    """A channel's, diode's or resistor's two nodes, and the current from first to second."""
    if part.letter == "m":
        drain, _, source, _ = part.nodes
        amperes = np.abs(waves[f"@{part.name}[id]"]) * np.sign(waves.between(drain, source))
        return drain, source, amperes
    plus, minus = part.nodes
    if part.letter == "d":
        return plus, minus, waves[f"@{part.name}[id]"] - waves[f"@{part.name}[capcur]"]
    if part.letter == "v":
        return plus, minus, waves[f"i({part.name})"]
    return plus, minus, waves.between(plus, minus) / part.values["resistance"]


def dissipation(parts: Iterable[Element], waves: Waves, window: Window) -> dict[str, float]:
    """Mean watts by element name, in transistors, diodes, resistors and voltage sources."""
    watts = {}
    for part in parts:
        if part.letter in "mdrv":
            plus, minus, amperes = conduction(part, waves)
            watts[part.name] = window.power(waves.between(plus, minus), amperes)
        if part.letter == "m":
            watts[part.name] += window.mean(_leakage_power(part, waves))
    return watts


def loss_table(watts: Mapping[str, float], power_in: float, power_out: float) -> Table:
    """The output, each loss under its label from the largest down, and what is left over."""
    losses = sorted(watts.items(), key=lambda item: -abs(item[1]))
    shown = [item for item in losses if abs(item[1]) > _SHOWN_ABOVE * power_in]
    entries = [("output", power_out), *shown]
    if rest := losses[len(shown) :]:
        entries.append((f"{len(rest)} smaller losses", sum(value for _, value in rest)))
    entries.append(("unexplained", power_in - power_out - sum(watts.values())))
    rows: list[Row] = [
        {"goes_to": name, "power_w": value, "share_percent": 100 * value / power_in}
        for name, value in entries
    ]
    return Table("Where the input power goes", rows)


def _leakage_power(part: Element, waves: Waves) -> Real:
    """In the junctions, and through the oxide."""
    node = dict(zip("dgsb", part.nodes, strict=True))
    total = np.zeros_like(waves.axis)
    for key, ends in (_CONDUCTION | _TUNNELLING).items():
        probe = f"@{part.name}[{key}]"
        if key != "id" and probe in waves.vectors:
            total += np.abs(waves[probe] * waves.between(node[ends[0]], node[ends[1]]))
    return total
