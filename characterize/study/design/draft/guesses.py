"""Guesses what a circuit's ports are for, from their names and from what they touch."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from characterize.circuit.flattening.flat import GROUND
from characterize.testbenches.interface import find_testbench
from pyspice_cells.errors import InputError

_PLUS, _MINUS = r"(?:p|\+|plus|pos|a|1)", r"(?:n|m|-|minus|neg|b|2)"
_NAMES = {
    "vdd": r"[ad]?v(?:dd|cc)\w*|v\+|vp(?:wr|os)|vsup\w*|supply",
    "vss": r"[ad]?(?:vss|vee|gnd)\w*|v-|vgnd|vneg|ground",
    "in_a": rf"v?in?(?:put)?_?{_PLUS}|v?p(?:lus|os)?_?in|vp|plus|\+in",
    "in_b": rf"(?!ib$)v?in?(?:put)?_?{_MINUS}|v?[nm](?:inus|eg)?_?in|v[nm]|minus|-in",
    "out_a": rf"v?o(?:ut)?(?:put)?_?{_PLUS}",
    "out_b": rf"v?o(?:ut)?(?:put)?_?{_MINUS}",
    "in": r"v?in?(?:put)?",
    "out": r"v?o(?:ut)?(?:put)?|vreg",
    "clk": r"cl?k|clock|phi",
    "clk_n": r"cl?k_?(?:n|b|bar)",
}
#: Kinds whose ports are alike come in the order of their likelihood.
_KINDS = """amplifier comparator pseudoresistor chopper_amplifier chopper charge_sampler regulator
doubler clock_generator serializer rectifier esd transistor vco reference adc dac sequencer
demodulator backscatter_modulator clock_recovery fsk_oscillator power_path counter"""


class Mosfet(NamedTuple):
    name: str
    nodes: tuple[str, ...]
    model: str
    polarity: str
    #: Its size as written, if that is in plain numbers.
    size: tuple[float | None, ...]


def kind_and_roles(name: str, likely: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """The bench that wires the most ports, and the role of each port that it wires."""
    named = {port: role for port, role in likely.items() if role}
    if "in_a" not in named.values():  # `vin` is the negative input only beside a `vip`
        named = {port: "in" if role == "in_b" else role for port, role in named.items()}
    best: tuple[float, str, dict[str, str]] = (0, "amplifier", named)
    for kind, form in _forms():
        roles = {p: p if p in form else named.get(p, "") for p in likely}
        roles = {p: role for p, role in roles.items() if role in (*form, "vdd", "vss")}
        score = len(form) + (kind in name) / 2
        if set(form) <= {*roles.values(), "vss"} and score > best[0]:
            best = (score, kind, roles)
    has_inputs = any(role.startswith("in") for role in named.values())
    if best[1] == "regulator" and has_inputs:
        return "amplifier", named
    return best[1], best[2]


def role_by_name(port: str) -> str:
    bare = port.strip("/!")
    if port in GROUND:
        return "vss"
    return next((role for role, form in _NAMES.items() if re.fullmatch(form, bare)), "")


def polarity_by_name(model: str) -> str:
    found = re.search(r"(?<![a-z])([np])(?:mos|fet|ch|_|\d|$)|mos([np])", model)
    return f"{found[1] or found[2]}mos" if found else ""


def bias_kind(port: str, mosfets: Iterable[Mosfet]) -> str:
    """A diode-connected transistor wants a current, and a gate alone a voltage."""
    for each in mosfets:
        if each.nodes[0] == each.nodes[1] == port:
            return "current_out" if each.polarity == "pmos" else "current_in"
    return "voltage"


def matched_pairs(mosfets: Sequence[Mosfet], roles: Mapping[str, str]) -> list[list[str]]:
    """Equal transistors in mirrored places, found by walking out from the two inputs."""
    by_role = {role: port for port, role in roles.items()}
    twins = {
        by_role[a]: by_role[b]
        for a, b in (("in_a", "in_b"), ("out_a", "out_b"))
        if a in by_role and b in by_role
    }
    twins |= {b: a for a, b in twins.items()}
    pairs: list[list[str]] = []
    left = list(mosfets)
    while found := _next_pair(left, twins):
        for a, b in zip(found[0].nodes, found[1].nodes, strict=True):
            twins |= {a: b, b: a} if a != b else {}
        left = [each for each in left if each not in found]
        pairs += [[each.name for each in found]] if any(found[0].size[:2]) else []
    return pairs


def _next_pair(mosfets: list[Mosfet], twins: Mapping[str, str]) -> tuple[Mosfet, Mosfet] | None:
    for k, one in enumerate(mosfets):
        for other in mosfets[k + 1 :]:
            if (one.model, one.size) != (other.model, other.size):
                continue
            ends = list(zip(one.nodes, other.nodes, strict=True))
            mirrored = [twins.get(a) == b for a, b in ends]
            free = [a == b or (a not in twins and b not in twins) for a, b in ends]
            if any(mirrored) and all(map(max, mirrored, free)):
                return one, other
    return None


def _forms() -> Iterable[tuple[str, tuple[str, ...]]]:
    for kind in _KINDS.split():
        try:
            yield from ((kind, form) for form in find_testbench(kind).ports)
        except InputError:
            continue
