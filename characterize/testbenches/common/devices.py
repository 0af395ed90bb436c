"""Each transistor's operating point: the device table."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import fsum
from statistics import fmean
from typing import Any

import numpy as np

from characterize.circuit.deck import Deck
from characterize.spice.other_transistors import other_label, other_probes, other_row
from characterize.spice.results import OperatingPoint
from characterize.spice.simulator import simulator
from characterize.testbenches.results import Row, Table
from pyspice_cells.cell import Cell
from pyspice_cells.units import thermal_voltage

#: In weak inversion the current is within 5 % of its saturated value at this many U_T.
SATURATION_UT = 3
_OFF_BELOW = 1e-7  # inversion coefficient
_SAME_STATE = 0.1  # V, the most by which a terminal differs between the halves of one row
_SIDE = re.compile(r"(?<=\d)[ab](?=$|\.)|_[ab](?=$|\.)")
_TABLE_PARAMETERS = ("id", "gm", "gds", "gmbs", "vdsat")


def terminal_nodes(cell: Cell) -> list[str]:
    """Every node that a transistor touches."""
    return list({node: None for name in cell.transistors for node in cell.elements[name].nodes})


def device_probes(names: Iterable[str], parameters: Iterable[str]) -> list[str]:
    return [f"@{name}[{parameter}]" for parameter in parameters for name in names]


def headroom(cell: Cell, name: str, point: OperatingPoint, celsius: float) -> float:
    """|V_DS| above what saturation takes. Needs the nodes and the device's `vdsat`."""
    drain, _, source, _ = cell.elements[name].nodes
    needed = max(abs(point.device(name, "vdsat")), SATURATION_UT * thermal_voltage(celsius))
    return abs(point[drain] - point[source]) - needed


def fed_ports(cell: Cell) -> list[str]:
    """Those on which a reference current flows from the supply, or to ground."""
    return list(cell.reference_currents) if "vdd" in cell.ports else []


def compliances(cell: Cell, point: OperatingPoint, supply: float) -> dict[str, float]:
    """The voltage across each reference current. Only an ideal source works below zero."""
    return {
        port: supply - point[port] if cell.reference_currents[port] > 0 else point[port]
        for port in fed_ports(cell)
    }


def matched_groups(cell: Cell) -> dict[str, list[str]]:
    """Transistors by row: `m1a` and `m1b` are the pair `m1` if they are drawn alike.

    The fingers of one transistor go under the name of the first.
    """
    return {
        pair: [name for half in halves for name in half] for pair, halves in _pairs(cell).items()
    }


def named_devices(cell: Cell) -> dict[str, list[str]]:
    """The MOS transistors behind each name that a row can have: a pair's, or one half's."""
    others: dict[str, list[str]] = {other_label(cell, name): [] for name in cell.others}
    halves = {_label(cell, half): half for half in _wholes(cell)}
    return others | halves | matched_groups(cell)


def device_table(cell: Cell, deck: Deck) -> tuple[Table, OperatingPoint]:
    """A row for each matched pair, and the state that they show. Voltages are positive when on."""
    probes = [*terminal_nodes(cell), *device_probes(cell.transistors, _TABLE_PARAMETERS)]
    probes += [_threshold_probe(cell, name) for name in cell.transistors]
    probes += [probe for name in cell.transistors for probe in _avalanche_probes(cell, name)]
    point = simulator().operating_point(deck, [*probes, *other_probes(cell)])
    rows = [
        _row(cell, pair, halves, point, deck.temperature)
        for pair, halves in _rows_of(cell, point).items()
    ]
    rows += [other_row(cell, name, point) for name in sorted(cell.others, key=_natural_order)]
    return Table("Device sizes and operating points", rows), point


def find_row(rows: Sequence[Row], name: str) -> Row | None:
    """The row of a pair or of one half, whether the table joins the halves or not.

    The half with less headroom stands for a pair that has two rows.
    """
    halves = [row for row in rows if name in (row["device"], pair_name(str(row["device"])))]
    joined = (row for row in rows if row["device"] == pair_name(name))
    return min(halves or joined, key=lambda row: float(row["headroom_v"] or 0.0), default=None)


def _threshold_probe(cell: Cell, name: str) -> str:
    return f"@{name}[{cell.tech.threshold_probe(cell.elements[name].model)}]"


def _avalanche_probes(cell: Cell, name: str) -> list[str]:
    parameter = cell.tech.avalanche_probe(cell.elements[name].model)
    return device_probes([name], [parameter] if parameter else [])


def _wholes(cell: Cell) -> list[list[str]]:
    """Each transistor, as the names of its fingers."""
    wholes: dict[str, list[str]] = {}
    for name in cell.transistors:
        wholes.setdefault(cell.fingers.get(name, name), []).append(name)
    return list(wholes.values())


def _label(cell: Cell, whole: list[str]) -> str:
    return cell.drawn_as.get(whole[0]) or cell.elements[whole[0]].label


def _pairs(cell: Cell) -> dict[str, list[list[str]]]:
    by_stem: dict[str, list[list[str]]] = {}
    for whole in _wholes(cell):
        by_stem.setdefault(pair_name(_label(cell, whole)), []).append(whole)
    pairs = {}
    for stem, halves in by_stem.items():
        drawn = {tuple(cell.transistors[name] for name in half) for half in halves}
        if len(halves) > 1 and len(drawn) == 1:
            pairs[stem] = halves
        else:
            pairs |= {_label(cell, half): [half] for half in halves}
    return dict(sorted(pairs.items(), key=lambda pair: _natural_order(pair[0])))


def _rows_of(cell: Cell, point: OperatingPoint) -> dict[str, list[list[str]]]:
    """A pair's halves get a row each if their states differ, as the mean is neither's."""
    rows: dict[str, list[list[str]]] = {}
    for pair, halves in _pairs(cell).items():
        levels = np.array([[point[node] for node in cell.elements[h[0]].nodes] for h in halves])
        if np.ptp(levels, axis=0).max() > _SAME_STATE:
            rows |= {_label(cell, half): [half] for half in halves}
        else:
            rows[pair] = halves
    return rows


def _row(
    cell: Cell, pair: str, halves: list[list[str]], point: OperatingPoint, celsius: float
) -> Row:
    names = [name for half in halves for name in half]
    device = cell.transistors[names[0]]
    size, sign = device.size, 1 if device.polarity == "nmos" else -1
    width = fsum(cell.transistors[name].size.width for name in halves[0])
    mean = {
        key: fsum(abs(point.device(name, key)) for name in names) / len(halves)
        for key in _TABLE_PARAMETERS
    }
    # The source is whichever end acts as one.
    levels = [[sign * point[node] for node in cell.elements[name].nodes] for name in names]
    room = min(headroom(cell, name, point, celsius) for name in names)
    square = cell.tech.specific_current(device.polarity, size.flavour, celsius)
    inversion = mean["id"] / (square * width / size.l)
    region = "triode" if room < 0 else "off" if inversion < _OFF_BELOW else "saturated"
    avalanche = fsum(abs(point[probe]) for name in names for probe in _avalanche_probes(cell, name))
    conducts = mean["id"] > 1e-18
    return {
        "device": pair,
        "type": device.polarity,
        "count": len(halves),
        "joined": len(halves[0]),
        "w_m": width,
        "l_m": size.l,
        "id_a": mean["id"] + avalanche / len(halves) if conducts else 0.0,
        "gm_id": mean["gm"] / mean["id"] if conducts else None,
        "vgs_v": fmean(g - min(d, s) for d, g, s, _ in levels),
        "vds_v": fmean(abs(d - s) for d, _, s, _ in levels),
        "vsb_v": fmean(min(d, s) - b for d, _, s, b in levels),
        "vth_v": fmean(abs(point[_threshold_probe(cell, name)]) for name in names),
        "headroom_v": room,
        "gm": mean["gm"],
        "gds": mean["gds"],
        "gmb": mean["gmbs"],
        "gm_gds": mean["gm"] / mean["gds"] if conducts and mean["gds"] else None,
        "inversion_coefficient": inversion,
        "inversion": "weak" if inversion < 0.1 else "moderate" if inversion < 10 else "strong",
        "region": region,
        "flagged": device.role == "saturated" and region != "saturated",
    }


@lru_cache(maxsize=4096)
def pair_name(label: str) -> str:
    """`m1` for `m1a` and `m1b`, and `c_in` for `c_in_a`."""
    return _SIDE.sub("", label)


def _natural_order(label: str) -> tuple[Any, ...]:
    parts = [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", label)]
    return (label.count("."), parts)
