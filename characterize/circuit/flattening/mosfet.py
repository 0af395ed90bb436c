"""MOS transistors: on a card from the user's files, or drawn by the design's technology."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple, cast

from characterize.circuit.card import Card
from characterize.circuit.catalogue import PSP, instance_parameters
from characterize.circuit.expressions import is_constant, parse
from characterize.circuit.flattening.flat import Flat
from characterize.circuit.flattening.line import Line, scaled
from characterize.circuit.models import default_size, model_card, model_kind, option
from pyspice_cells.cards import Change
from pyspice_cells.element import Element
from pyspice_cells.errors import InputError
from pyspice_cells.netlist import OtherTransistor
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, Polarity, Role, Transistor
from pyspice_cells.units import Count, Metres

FORM = "DRAIN GATE SOURCE BODY MODEL W=WIDTH L=LENGTH"
FLAGS = ("off", "thermal", "tnodeout")
JUNCTIONS = ("ad", "as", "pd", "ps")

_SWITCH_NOISE = Change(
    "ngspice's holistic noise model is nearly silent below 1 nS, where a pseudoresistor lives",
    set={"tnoimod": 0.0},
)
_EVERY = (*JUNCTIONS, "nrd", "nrs")
_VARIED = ("delvto", "mulu0")
_BSIM4 = """sa sb sd sca scb scc sc min rbdb rbsb rbpb rbps rbpd xgw ngcon trnqsmod acnqsmod
rbodymod rgatemod geomod rgeomod"""
#: The models of four terminals whose state ngspice reports alike, which every testbench can use.
_USUAL = ("mos", "bsim3", "bsim4", *PSP)


class StandIn(NamedTuple):
    """A name in a netlist for which the technology draws one of its own transistors."""

    polarity: Polarity
    flavour: str = ""
    role: str = ""
    #: Of the sizes written for it, if that is not the netlist's own.
    scale: float | None = None


def sized(line: Line, texts: dict[str, str], scale: float) -> Mos:
    """Take the size out of `texts`. Junctions written as plain numbers follow a changed width."""
    found = {}
    for key in ("w", "l", "m", "nf"):
        is_length = key in "wl"
        usual = option(line.frame.scope, f"def{key}") or 100e-6 / scale if is_length else 1.0
        text = texts.pop(key, repr(usual))
        value = line.variable(
            text, f"{line.label}.{key}", Metres if is_length else Count, scale if is_length else 1.0
        )
        if isinstance(value, str) or value <= 0 or (key == "nf" and value % 1):
            what = "a whole number" if key == "nf" else "a constant"
            raise InputError(f"{line.written}: expected {what} above zero for {key}, got {text}")
        if key == "w" and is_constant(parse(text)) and value != scaled(line.number(text), scale):
            _widen_junctions(line, texts, line.number(text), value / scale)
        found[key] = float(value)
    return Mos(found["w"], found["l"], _whole(found["m"]), round(found["nf"]))


def on_card(
    line: Line, nodes: tuple[str, ...], model: str, by_finger: bool, role: Callable[[str], Role]
) -> None:
    frame, state = line.frame, f"{line.flags(*FLAGS)} {line.initial_conditions()}"
    if model_kind(line.models, model).startswith("vdmos"):
        card = line.card(model)
        return _other(line, nodes, card, line.device_values(card), state, None)
    if not {"w", "l"} <= line.assigned.keys():
        line.assigned = default_size(line.models, model) | line.assigned
    size = sized(line, line.assigned, line.scale)
    size = replace(size, m=_whole(size.m * frame.copies))
    card = line.card(model, (size.w / (size.nf if by_finger else 1), size.l))
    if len(nodes) < 4 or (len(nodes) > 4 and card.device.startswith(_USUAL)):
        raise line.malformed(FORM)
    label, device = frame.wrapper or (line.label, model)
    if role(label) == "switch" and card.values.get("tnoimod") == 1:
        card = card.changed([_SWITCH_NOISE])
        frame.flat.cards[card.name] = card
    keys = {*line.assigned, "nf"} if card.device in PSP else instance_parameters(card.device)
    given = {key: v for key, v in card.implied.items() if key not in ("w", "l", "m", "nf")}
    given |= _instance_values(line, keys)
    values = {"w": size.w, "l": size.l, "m": float(size.m)}
    if "nf" in keys:
        values |= {"nf": size.nf} | given
    else:  # fingers are parallel copies
        values |= {"w": size.w / size.nf, "m": size.m * size.nf} | _per_finger(given, size.nf)
    if not card.device.startswith(_USUAL):
        return _other(line, nodes, card, values, state, size)
    if card.takes_mismatch:
        values |= {"delvto": given.get("delvto", 0.0), "mulu0": given.get("mulu0", 1.0)}
    name = frame.flat.element_name("m", label)
    frame.flat.add(Element(name, nodes, values, card.name, state.strip()), line.statement)
    frame.flat.transistors[name] = Transistor(cast(Polarity, card.kind), size, role(label))
    frame.flat.devices[name] = (device, line.scale)
    if card.bounds:
        frame.flat.binned[name] = (line.models, model, by_finger)
    return None


def card_after_resizing(flat: Flat, part: Element) -> Card | None:
    """That of the bin which now holds it, if its model has bins."""
    if part.name not in flat.binned:
        return None
    scope, model, by_finger = flat.binned[part.name]
    width = part.values["w"] / (part.values.get("nf", 1) if by_finger else 1)
    return model_card(scope, model, (width, part.values["l"]))


def as_m_line(line: Line) -> None:
    """An N line on a PSP card is a MOS transistor like any other, under other words."""
    line.letter = "m"
    if "factuo" in line.assigned:
        line.assigned["mulu0"] = line.assigned.pop("factuo")
    if "mult" in line.assigned:
        copies, more = line.assigned.pop("mult"), line.assigned.get("m")
        line.assigned["m"] = f"({copies})*({more})" if more else copies


def _other(
    line: Line, nodes: tuple[str, ...], card: Card, values: dict[str, float], state: str,
    size: Mos | None,
) -> None:  # fmt: skip
    """A power or SOI transistor, or another that has a row in a table but no part in sizing."""
    line.label = line.frame.wrapper[0] if line.frame.wrapper else line.label
    is_p = card.kind in ("pmos", "psoi", "vdmosp") or "pchan" in card.words
    line.add(nodes, values, card.name, state)
    name = line.frame.flat.element_name("m", line.label)
    line.frame.flat.others[name] = OtherTransistor("pmos" if is_p else "nmos", card.device, size)


def stood_in(
    line: Line,
    nodes: tuple[str, ...],
    model: str,
    stand_in: StandIn,
    tech: Technology,
    role: Callable[[str], Role],
) -> None:
    """Junction sizes are the technology's, unless an M line gives its own."""
    flat, line.scale = line.frame.flat, stand_in.scale or line.scale
    line.flags("off")
    size = sized(line, line.assigned, line.scale)
    size = replace(size, m=_whole(size.m * line.frame.copies), flavour=stand_in.flavour)
    device = Transistor(stand_in.polarity, size, cast(Role, stand_in.role) or role(line.label))
    name = flat.element_name("m", line.label)
    tech.check_size(line.label, size)
    core, *parasitics = tech.wrapped(name, nodes, device)
    if line.letter == "m" and stand_in.scale is None:
        given = _instance_values(line, [*_EVERY, *_VARIED * ("delvto" in core.values)])
        core = core.with_values(**_per_finger(given, round(size.w / core.values["w"])))
    for part in (core, *parasitics):
        flat.add(part, line.statement)
    flat.transistors[name] = device
    flat.devices[name] = (model, line.scale)


def _instance_values(line: Line, keys: Collection[str]) -> dict[str, float]:
    # Schematic editors write every layout parameter, whether or not the model has it.
    idle = [k for k in _BSIM4.split() if k not in keys and line.assigned.get(k) in ("0", "0.0")]
    line.assigned = {key: text for key, text in line.assigned.items() if key not in idle}
    return line.numbers(keys)


def _per_finger(values: dict[str, float], fingers: int) -> dict[str, float]:
    factors = dict.fromkeys(JUNCTIONS, 1 / fingers) | dict.fromkeys(("nrd", "nrs"), fingers)
    return {key: value * factors.get(key, 1) for key, value in values.items()}


def _widen_junctions(line: Line, texts: dict[str, str], was: float, now: float) -> None:
    for key in _EVERY:
        if key in texts and was > 0 and is_constant(parse(texts[key])):
            value = line.number(texts[key])
            if key[0] == "p" and value > was:  # only the sides along the gate grow
                value += (now - was) * (2 if value > 2 * was else 1)
            else:
                value *= was / now if key[0] == "n" else now / was
            texts[key] = repr(value)


def _whole(count: float) -> int:
    """SPICE allows a fraction of a copy, which stays as it is."""
    return round(count) if count == round(count) else cast(int, count)
