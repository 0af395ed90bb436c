"""The netlist that a builder draws, with what a testbench must know of it."""

import sys
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import ClassVar, NamedTuple, Protocol

from pyspice_cells import element
from pyspice_cells.cards import card_text
from pyspice_cells.element import Element, checked_name
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.netlist import Instance, Netlist, Origin
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, Role, Transistor

#: Each half of a differential circuit, with the other half.
SIDES = (("a", "b"), ("b", "a"))


def between(before: str, after: str) -> dict[str, str]:
    """The wires that put a differential block between two pairs of nets, for `Cell.place`."""
    ends = (("in", before), ("out", after))
    return {f"{port}_{side}": f"{net}_{side}" for port, net in ends for side, _ in SIDES}


class Level(NamedTuple):
    """A voltage that may follow the supply: `volts + of_supply × supply`."""

    volts: float = 0.0
    of_supply: float = 0.0

    def at(self, supply: float) -> float:
        return self.volts + self.of_supply * supply


class Deviation(NamedTuple):
    """A random variable, such as `m1a.vth`, and a value that it moves.

    Deviations that share a name share a draw. A key such as `card.voff` is in the element's model.
    """

    name: str
    element: str
    key: str
    sigma: float  # in the value's own unit


class Builder(Protocol):
    """A frozen dataclass of parameters that draws a cell. `kind` names its bench."""

    kind: ClassVar[str]

    def build(self, tech: Technology) -> "Cell": ...


@lru_cache(maxsize=1024)
def _transistor(tech: Technology, name: str, nodes: tuple[str, ...], device: Transistor) -> Element:
    """A sweep draws most devices as it did at the point before."""
    tech.check_size(name, device.size)
    return tech.transistor(name, nodes, device)


@lru_cache(maxsize=4096)
def _check_names(name: str, nodes: tuple[str, ...]) -> None:
    for each in (name, *nodes):
        checked_name(each)


def _caller() -> Origin:
    """The builder's line that is drawing."""
    frame, here = sys._getframe(2), globals()
    while frame.f_globals is here and frame.f_back:
        frame = frame.f_back
    return _origin(frame.f_code.co_filename, frame.f_lineno)


_origin = lru_cache(maxsize=4096)(Origin)


class Cell(Netlist):
    """A subcircuit, with values in SI units. Its ports are named for their roles on a testbench.

    >>> from pyspice_cells import load_technology
    >>> cell = Cell("stage", load_technology("ptm180"), "in out vdd vss")
    >>> cell.nmos("m1", Mos(w=10e-6, l=1e-6), d="out", g="in", s="vss")
    >>> cell.resistor("rload", 20e3, "vdd", "out")
    >>> list(cell.elements)
    ['m1', 'rload']
    """

    def __init__(self, name: str, tech: Technology, ports: str) -> None:
        super().__init__()
        self.name = checked_name(name)
        self.tech = tech
        self.ports = tuple(map(checked_name, ports.split()))
        #: The passives that follow the process corner, and mismatch.
        self.on_chip: list[str] = []
        #: Cards of parts that are not the technology's, by model name.
        self.models: dict[str, str] = {}
        #: What the bench must put on ports: amperes into the cell, and voltages.
        self.reference_currents: dict[str, float] = {}
        self.reference_voltages: dict[str, Level] = {}
        #: First guesses that steer the operating point to the intended solution.
        self.seeds: dict[str, Level] = {}
        #: For an imported circuit, finds the mismatch that its own models state.
        self.stated_mismatch: Callable[[], list[Deviation]] | None = None
        #: For a deck that draws its own random numbers: the cell for these σ and this variation.
        self.redrawn: Callable[[Callable[[str], float], str], Cell] | None = None

    def nmos(
        self, name: str, size: Mos, *, d: str, g: str, s: str, b: str = "vss",
        role: Role = "saturated",
    ) -> None:  # fmt: skip
        self.transistor(name, (d, g, s, b), Transistor("nmos", size, role))

    def pmos(
        self, name: str, size: Mos, *, d: str, g: str, s: str, b: str = "vdd",
        role: Role = "saturated",
    ) -> None:  # fmt: skip
        self.transistor(name, (d, g, s, b), Transistor("pmos", size, role))

    def transistor(self, name: str, nodes: tuple[str, ...], device: Transistor) -> None:
        if self.tech.wraps:
            self.tech.check_size(name, device.size)
            for part in self.tech.wrapped(name, nodes, device):
                self.add(part)
        else:
            self.add(_transistor(self.tech, name, nodes, device), "m")
        self.transistors[name] = device

    def resistor(self, name: str, ohms: float, a: str, b: str, *, on_chip: bool = True) -> None:
        self.add(element.resistor(name, a, b, ohms * self._scale(name, on_chip)), "r")

    def capacitor(self, name: str, farads: float, a: str, b: str, *, on_chip: bool = True) -> None:
        self.add(element.capacitor(name, a, b, farads * self._scale(name, on_chip)), "c")

    def inductor(self, name: str, henries: float, a: str, b: str) -> None:
        self.add(element.inductor(name, a, b, henries), "l")

    def diode(self, name: str, card: Mapping[str, float], *, anode: str, cathode: str) -> None:
        """A junction or a discrete diode, given by its SPICE model parameters."""
        model = f"{name.replace('.', '_')}_model"
        self.models[model] = card_text(model, "d", card)
        self.add(Element(name, (anode, cathode), {}, model), "d")

    def probe(self, name: str, driver: str, load: str) -> None:
        """A wire in which a bench can read the current or measure a loop's gain."""
        self.add(element.source(name, driver, load), "v")

    def add(self, part: Element, letter: str = "") -> None:
        _check_names(part.name, tuple(part.nodes))
        if not part.name.startswith(letter):
            raise InputError(f"{self.name}: the name {part.name!r} must start with {letter!r}")
        self.insert(part, _caller())

    def reference_current(self, port: str, amperes: float) -> None:
        """Ask for a current into `port` from the supply; a negative one leaves to ground."""
        self.reference_currents[port] = amperes

    def reference_voltage(self, port: str, volts: float = 0.0, *, of_supply: float = 0.0) -> None:
        self.reference_voltages[port] = Level(volts, of_supply)

    def seed(self, nodes: str, volts: float = 0.0, *, of_supply: float = 0.0) -> None:
        self.seeds |= dict.fromkeys(nodes.split(), Level(volts, of_supply))

    def place(self, name: str, block: "Cell", **wires: str) -> None:
        """Copy `block` in under the prefix `name`, if any. A port not given keeps its own name."""
        for port in wires.keys() - block.ports:
            raise InputError(unknown(f"port of {block.name}", port, block.ports))
        outer = {"0": "0"} | {port: wires.get(port, port) for port in block.ports}

        def node(inner: str) -> str:
            return outer.get(inner) or (f"{name}.{inner}" if name else inner)

        names = {
            key: f"{key[0]}.{name}.{part.label}" if name else key
            for key, part in block.elements.items()
        }
        moved = {port for port, wire in wires.items() if wire != port}
        for key, part in block.elements.items():
            if not name and moved.isdisjoint(part.nodes) and key not in self.elements:
                self.elements[key] = part
                continue
            model = part.model
            if part.letter in "fhk":  # these name other elements
                model = " ".join(names[word] for word in model.split())
            self.add(
                Element(names[key], tuple(map(node, part.nodes)), part.values, model, part.text)
            )
        self.origins |= {names[key]: origin for key, origin in block.origins.items()}
        for path, inner in block.instances.items():
            ports = {port: node(each) for port, each in inner.ports.items()}
            self.instances[f"{name}.{path}" if name else path] = inner._replace(ports=ports)
        if name:
            self.instances[name] = Instance(
                block.name, {p: outer[p] for p in block.ports}, _caller()
            )
        for key, card in block.models.items():
            if self.models.setdefault(key, card) != card:
                raise InputError(f"{self.name}: two different models are named {key!r}")
        self.transistors |= {names[key]: device for key, device in block.transistors.items()}
        self.on_chip += [names[key] for key in block.on_chip]
        self.seeds = {node(key): level for key, level in block.seeds.items()} | self.seeds
        for port, amperes in block.reference_currents.items():
            if outer[port] in self.ports:
                total = self.reference_currents.get(outer[port], 0.0) + amperes
                self.reference_currents[outer[port]] = total
        for port, level in block.reference_voltages.items():
            if outer[port] in self.ports:
                self.reference_voltages.setdefault(outer[port], level)

    def cards(self) -> str:
        """Every model card that this cell uses."""
        used = {self.elements[name].model for name in self.transistors}
        return "\n".join([self.tech.cards(used), *self.models.values()])

    def area(self) -> float:
        """Gate and on-chip capacitor area in m², without wiring."""
        gates = sum(device.size.area for device in self.transistors.values())
        farads = sum(self.elements[n].values["capacitance"] for n in self.on_chip if n[0] == "c")
        density = self.tech.matching.capacitance_density * self.tech.passive_scale("c")
        return gates + farads / density

    def _scale(self, name: str, on_chip: bool) -> float:
        if not on_chip:
            return 1.0
        self.on_chip.append(name)
        return self.tech.passive_scale(name[0])
