"""The rectifier bench's settings, and its deck: source, cell, clock, reservoir and load."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

from characterize.circuit.deck import Deck
from characterize.measure.power import Window
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.dut import Dut
from characterize.testbenches.power.rectifier.sources import Antenna, Coils, generator
from pyspice_cells.element import Element, capacitor, piecewise, pulse, resistor, sine, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Farads, Hertz, Ohms, PositiveVolts, Unit

#: (time, value) corners of a piecewise-linear wave.
Corners = Sequence[tuple[float, float]]

#: Gear's method would damp the tuned source, and that loss would belong to no element.
#: `xmu` takes just enough off the trapezoidal rule to stop its ringing.
_OPTIONS: Mapping[str, float | str] = {
    "method": "trap", "xmu": 0.495, "reltol": 1e-3, "abstol": 1e-10, "vntol": 1e-5, "bypass": 1,
}  # fmt: skip
_CLOCK_EDGE = 1 / 16  # of a carrier cycle
_RING_UP = 4  # carrier cycles before the first clock edge, so that no decision is made too soon
_FEWEST_STEPS = 16
_FEWEST_CYCLES = 32


@dataclass(frozen=True)
class RectifierSettings:
    frequency: Hertz  # of the carrier
    amplitude: PositiveVolts  # peak: the generator's, the antenna's EMF, or the primary's drive
    load: Ohms
    reservoir: Farads
    source_resistance: Ohms = 1.0  # the generator's, used without `antenna` or `coils`
    antenna: Antenna | None = None
    coils: Coils | None = None
    target_vout: PositiveVolts | None = None  # if given, the amplitude is adjusted to reach it
    state: Literal["matched", "high-impedance"] = "matched"  # of the switch, and of `mode`
    bit_rate: Hertz = 1e6  # of the backscatter, whose state changes at every bit
    calibrate: bool = True  # whether backscatter uses the best diode code, or the design's
    clock_divider: Count = 8  # carrier cycles in a period of `clk`
    clock_phase: Annotated[float, Unit("°", "any")] = 0.0  # of the generator, where `clk` rises
    cycles: Count = 64  # of the first attempt at a steady state; later ones are longer
    most_cycles: Count = 2048  # of all attempts together, or of a start-up
    steps: Count = 128  # the least number of time steps in a carrier cycle

    def __post_init__(self) -> None:
        if self.antenna and self.coils:
            raise InputError("expected either an antenna or coils, not both")
        if self.steps < _FEWEST_STEPS:
            raise InputError(f"expected {_FEWEST_STEPS} steps or more, got {self.steps}")
        if not _FEWEST_CYCLES <= self.cycles <= self.most_cycles:
            raise InputError(
                f"expected cycles from {_FEWEST_CYCLES} to most_cycles, {self.most_cycles}; "
                f"got {self.cycles}"
            )

    @property
    def period(self) -> float:
        return 1 / self.frequency

    @property
    def step(self) -> float:
        return self.period / self.steps


Fixture = Dut[RectifierSettings]


class Start(NamedTuple):
    """The slow state from which a run begins: the output, and the nodes that the cell seeds."""

    vout: float
    nodes: Mapping[str, float]

    @classmethod
    def guessed(cls, dut: Fixture) -> "Start":
        return cls(
            dut.supply, {node: level.at(dut.supply) for node, level in dut.cell.seeds.items()}
        )

    @classmethod
    def after(cls, dut: Fixture, waves: Waves) -> "Start":
        """Where a run ended. It must have recorded `rail` and the seeded nodes."""
        window = Window.last(waves.axis, dut.settings.period)
        return cls(window.mean(waves["rail"]), {n: window.mean(waves[n]) for n in dut.cell.seeds})

    def moved_to(self, dut: Fixture, vout: float) -> "Start":
        """At another output voltage, which each node follows as its seed does."""
        seeds, rise = dut.cell.seeds, vout - self.vout
        return Start(vout, {n: v + seeds[n].of_supply * rise for n, v in self.nodes.items()})


COLD = Start(0.0, {})


def variant(dut: Fixture, **settings: Any) -> Fixture:
    """A fresh dut for the same cell, with other settings and without detail."""
    return replace(dut, settings=replace(dut.settings, **settings), detail=False)


def frame_cycles(dut: Fixture) -> int:
    """The carrier cycles after which every source repeats."""
    return dut.settings.clock_divider if "clk" in dut.cell.ports else 1


def source_elements(settings: RectifierSettings, *, modulated: bool = False) -> list[Element]:
    wave = sine(0, settings.amplitude, settings.frequency)
    if settings.antenna:
        return settings.antenna.elements(wave, "data" if modulated else settings.state != "matched")
    if settings.coils:
        return settings.coils.elements(wave, settings.frequency)
    return generator(wave, settings.source_resistance)


def rectifier_deck(
    dut: Fixture, start: Start, *, farads: Corners = (), data: Corners = (), diodes: bool = True
) -> Deck:
    """The reservoir has the capacitance `farads`, if that is given.

    `data` is 1 in the high-impedance state. Without `diodes`, `mode` stays low in both states.
    """
    settings = dut.settings
    bench = [
        *source_elements(settings, modulated=bool(data)),
        source("v_in", "feed", "in_a"),
        source("v_out", "out", "rail"),
        resistor("r_load", "rail", "0", settings.load),
        *_reservoir(settings.reservoir, farads),
        *_controls(dut, data, diodes),
    ]
    inner = {node for part in dut.cell.elements.values() for node in part.nodes} - {*dut.cell.ports}
    if shared := (inner - {"0"}) & {node for part in bench for node in part.nodes}:
        raise InputError(f"the bench has a node named {min(shared)!r} too: rename the cell's")
    charged = ["rail", "out", *["vdd"] * ("vdd" in dut.cell.ports), *["reservoir"] * bool(farads)]
    initial = {**start.nodes, **dict.fromkeys(charged, start.vout)}
    return dut.deck(*bench, options=_OPTIONS, initial=initial)


def transient(dut: Fixture, deck: Deck, stop: float, probes: Iterable[str]) -> Waves:
    """From the deck's initial voltages: a self-powered cell has no operating point to speak of."""
    once = list(dict.fromkeys(probes))
    return simulator().transient(deck, stop, dut.settings.step, once, skip_operating_point=True)


def idle_deck(dut: Fixture) -> Deck:
    """For the device table: the input at rest, and the output held at the design's `supply`."""
    held = [source("v_hold", "rail", "0", dut.supply), source("v_ground", "in_b", "0")]
    deck = rectifier_deck(dut, COLD).with_elements(*held)
    return replace(deck, options={}, initial={})


def driven_ports(dut: Fixture) -> list[str]:
    """The logic inputs that the bench drives, each through a source named `b_<port>`."""
    return [port for port in ("clk", "mode") if port in dut.cell.ports]


def _reservoir(whole: float, farads: Corners) -> list[Element]:
    """A varying one is a capacitor and a source that multiplies its current: i = C(t)·dv/dt."""
    if not farads:
        return [capacitor("c_reservoir", "rail", "0", whole)]
    least = min(value for _, value in farads)
    growth = piecewise(*((time, value / least - 1) for time, value in farads))
    return [
        source("v_reservoir", "rail", "reservoir"),
        capacitor("c_reservoir", "reservoir", "0", least),
        source("v_growth", "growth", "0", wave=growth),
        Element("b_reservoir", ("rail", "0"), {}, text="i=v(growth)*i(v_reservoir)"),
    ]


def _controls(dut: Fixture, data: Corners, diodes: bool) -> list[Element]:
    """The control circuits' supply, and logic inputs whose high level is the output."""
    settings, ports = dut.settings, dut.cell.ports
    parts = [source("vdd", "vdd", "out")] if "vdd" in ports else []
    if data:
        parts.append(source("v_data", "data", "0", wave=piecewise(*data)))
    elif "mode" in ports:
        parts.append(source("v_data", "data", "0", float(settings.state != "matched")))
    if "clk" in ports:
        edge, period = _CLOCK_EDGE * settings.period, settings.clock_divider * settings.period
        delay = (_RING_UP + settings.clock_phase / 360 % 1) * settings.period - edge / 2
        tick = pulse(0, 1, delay=delay, edge=edge, width=period / 2 - edge, period=period)
        parts.append(source("v_tick", "tick", "0", wave=tick))
    for port in driven_ports(dut):
        level = "v(tick)" if port == "clk" else "v(data)" if diodes else "0"
        parts.append(Element(f"b_{port}", (port, "0"), {}, text=f"v=v(rail)*{level}"))
    return parts
