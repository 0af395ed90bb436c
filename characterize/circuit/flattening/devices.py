"""Diodes, bipolars, JFETs, MESFETs, transmission lines and compiled models."""

from characterize.circuit.catalogue import instance_parameters
from characterize.circuit.flattening.line import Line
from pyspice_cells.netlist import OtherTransistor


def junction(line: Line) -> None:
    """A bipolar may have a substrate, and it or a diode a node for its temperature."""
    least = 2 if line.letter == "d" else 3
    state = line.flags("off", "thermal")
    form = f"{'NODE ' * least}MODEL"
    nodes, model = line.nodes_and_model(least, form)
    if len(nodes) > {"d": 3, "q": 5}.get(line.letter, 3):
        raise line.malformed(form)
    card = line.card(model)
    if line.words:
        line.assigned["area"] = line.words.pop(0)
    state += f" {line.initial_conditions()}"
    values = line.device_values(card)
    if (
        line.letter == "d"
        and card.values.get("level") == 3
        and line.scale != 1
        and "w" not in values
    ):
        # This level's area and perimeter are geometry, which HSPICE and ngspice 39 scale.
        for key, usual, power in (("area", 1.0, 2), ("pj", 0.0, 1)):
            values[key] = values.get(key, card.values.get(key, usual)) * line.scale**power
    line.add(nodes, values, card.name, state)
    if line.letter != "d":
        name = line.frame.flat.element_name(line.letter, line.label)
        line.frame.flat.others[name] = OtherTransistor(card.kind, card.device)


def lossless_line(line: Line) -> None:
    form = "NODE NODE NODE NODE Z0=IMPEDANCE TD=DELAY"
    nodes, state = line.nodes(4, form), line.initial_conditions()
    values = line.numbers(instance_parameters("tranline"))
    values["z0"] = values.pop("zo", values.get("z0", 0.0)) / line.frame.copies
    if values["z0"] <= 0:
        raise line.malformed(form)
    line.add(nodes, values, text=state)


def lossy_line(line: Line) -> None:
    """O is LTRA's, U a distributed RC line, Y a single line, and P coupled ones."""
    least = 3 if line.letter == "u" else 4
    form = f"{'NODE ' * least}MODEL"
    nodes, model = line.nodes_and_model(least, form)
    if len(nodes) % 2 if line.letter == "p" else len(nodes) != least:
        raise line.malformed(form)
    line.check_single()
    card, state = line.card(model), line.initial_conditions()
    if "length" in line.assigned:
        line.assigned["len"] = line.assigned.pop("length")
    line.scale = 1.0  # its length is no drawn size
    keys = ["len"] if line.letter in "yp" else instance_parameters(card.device)
    line.add(nodes, line.numbers(keys), card.name, state)


def compiled(line: Line, nodes: tuple[str, ...], model: str) -> None:
    """An N line. Only its Verilog-A knows its nodes and its parameters."""
    card = line.card(model)
    line.scale = 1.0  # ngspice scales nothing for it
    line.add(nodes, line.multiplied(line.numbers(list(line.assigned))), card.name)
