"""An extractor writes each finger of a transistor as a device of its own."""

from typing import NamedTuple

from characterize.circuit.flattening.flat import Flat
from pyspice_cells.netlist import Netlist


class Terminals(NamedTuple):
    """The nets that a transistor is on. An extractor takes either end for the drain."""

    ends: frozenset[str]
    gate: str
    body: str


def terminals(netlist: Netlist, name: str) -> Terminals:
    """Outside its wrapper, and whatever the resistance of the wires."""
    part = netlist.elements[name]
    wrapper = netlist.instances.get(part.label)
    nodes = list(wrapper.ports.values())[:4] if wrapper else part.nodes
    drain, gate, source, body = (netlist.nets.get(node, node) for node in nodes)
    return Terminals(frozenset((drain, source)), gate, body)


def first_fingers(flat: Flat) -> dict[str, str]:
    """For each of several transistors in parallel, alike but for their width, the first of them."""
    alike: dict[object, list[str]] = {}
    for name, device in flat.transistors.items():
        instance = flat.elements[name].label.rpartition(".")[0]
        key = (instance, flat.devices[name][0], device.size.l, device.role, terminals(flat, name))
        alike.setdefault(key, []).append(name)
    return {name: names[0] for names in alike.values() if len(names) > 1 for name in names}
