"""Which vectors a deck's analyses keep."""

import re
from collections.abc import Collection

from characterize.spice.simulator import MOST_KEPT_WHOLE
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.own.cell import DeckCell
from characterize.testbenches.own.program import Program
from characterize.testbenches.own.vectors import saved_probes

_MOST_WATCHED_NODES = 500  # for the check of ratings, as each costs a whole waveform
_CURRENT = re.compile(r"\[(i[dgsbce]?|current)\]")
_SWEEPS = ("tran", "ac", "dc")


def watched_nodes(cell: DeckCell) -> list[str]:
    nodes = terminal_nodes(cell)
    return nodes if len(nodes) <= _MOST_WATCHED_NODES else []


def kept_probes(program: Program, cell: DeckCell, kind: str, asked: Collection[str]) -> set[str]:
    statements = [each for each in program.others if each.keyword != ".csparam"]
    statements += [each.statement for each in program.fouriers]
    statements += [statement for statement, _ in program.measures]
    probes = saved_probes(" ".join(each.text for each in statements), cell.imported)
    probes |= {*asked, *filter(_CURRENT.search, saved_probes(program.control_text, cell.imported))}
    if kind not in ("tran", "dc"):  # a device's own values are no small signal
        probes = {each for each in probes if each[0] != "@"}
    are_known = not program.commands and all(s.keyword[1:] in _SWEEPS for s in program.analyses)
    is_large = len(cell.elements) > MOST_KEPT_WHOLE and kind in _SWEEPS
    if is_large and (named := _named(program, cell)):
        probes, are_known = probes | named, True
    if are_known and probes:
        return {*probes, *watched_nodes(cell)}
    return {"all", *(each for each in probes if each[0] == "@")}


def _named(program: Program, cell: DeckCell) -> set[str]:
    """Sources' currents and each node that the control block names, unless it wants all."""
    text = re.sub(r"(?m)^\s*save\b.*", "", program.control_text)
    words = set(re.findall(r"[^\s(),=]+", text)) | set(re.findall(r"[\w.]+", text))
    if words & {"all", "allv", "alli"}:
        return set()
    nodes = cell.imported.flattener.flat.nodes.safe
    currents = {f"i({name})" for name in cell.elements if name[0] == "v"}
    return currents | {nodes[word] for word in words & nodes.keys()}
