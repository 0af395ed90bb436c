"""The testbench of a rectifier and its regulator together, from the antenna or coil to the load.

The reservoir and the regulator are thousands of carrier cycles slow. Each run therefore starts
from the regulator's operating point at a trial voltage, which moves until the charge balances.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.power import Window, cycle_means
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.switched import Corners
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.power.rectifier import fixture as rectifier
from characterize.testbenches.power.rectifier.fixture import RectifierSettings, Start
from characterize.testbenches.power.rectifier.sources import Antenna, Coils
from characterize.testbenches.power.rectifier.steady import towards_balance
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import bare_float, capacitor, resistor
from pyspice_cells.units import Count, Farads, Hertz, Ohms, PositiveVolts, engineering

_MOST_IMBALANCE = 0.015  # of the load's current; a timed rectifier's loops dither by nearly this
_MOST_SAG = 0.02  # of the regulated voltage
_RAISED = 0.05  # of the rectified voltage: enough to stand out from that dither


@dataclass(frozen=True)
class PowerPathSettings:
    frequency: Hertz  # of the carrier
    amplitude: PositiveVolts  # peak: the antenna's EMF, or the primary's or the generator's drive
    load: Ohms  # on the regulated supply
    reservoir: Farads  # on the rectified voltage
    load_capacitance: Farads
    antenna: Antenna | None = None
    coils: Coils | None = None
    bit_rate: Hertz = 1e6  # of the backscatter
    clock_divider: Count = 8  # carrier cycles in a period of `clk`
    cycles: Count = 48  # of each run, whose second half is measured
    most_cycles: Count = 768  # of all runs together
    steps: Count = 64  # the least number of time steps in a carrier cycle

    def __post_init__(self) -> None:
        self.of_rectifier()

    def of_rectifier(self) -> RectifierSettings:
        shared = (each.name for each in fields(self) if each.name != "load_capacitance")
        return RectifierSettings(**{name: getattr(self, name) for name in shared})


Fixture = Dut[PowerPathSettings]


class Run(NamedTuple):
    waves: Waves
    window: Window
    end: Start


def _as_rectifier(dut: Fixture) -> rectifier.Fixture:
    settings: Any = dut.settings.of_rectifier()
    return replace(dut, settings=settings)  # type: ignore[return-value]


def _loaded(dut: Fixture, deck: Deck) -> Deck:
    """The rectifier's testbench, with its load moved behind the regulator."""
    return deck.with_elements(
        resistor("r_load", "regulated", "0", dut.settings.load),
        capacitor("c_tb_load", "regulated", "0", dut.settings.load_capacitance),
    )


def _idle_deck(dut: Fixture, volts: float = 0.0) -> Deck:
    """No carrier, and the rectified voltage held at `volts` or at the design's `supply`."""
    held = _as_rectifier(replace(dut, supply=volts or dut.supply))
    return _loaded(dut, rectifier.idle_deck(held))


def _regulated(dut: Fixture, volts: float) -> float:
    return simulator().operating_point(_idle_deck(dut, volts), ["regulated"])["regulated"]


def _run(dut: Fixture, start: Start, stop: float, measured: float, data: Corners = ()) -> Run:
    inner = _as_rectifier(dut)
    deck = _loaded(dut, rectifier.rectifier_deck(inner, start, data=data))
    nodes = sorted({node for part in dut.cell.elements.values() for node in part.nodes} - {"0"})
    resting = simulator().operating_point(_idle_deck(dut, start.vout), nodes).values
    initial = {**resting, **deck.initial, "regulated": resting["regulated"]}
    probes = [*dut.cell.ports, *terminal_nodes(dut.cell), *dut.cell.seeds, "rail"]
    probes += ["i(v_in)", "i(v_out)", *(f"i(b_{port})" for port in rectifier.driven_ports(inner))]
    waves = rectifier.transient(inner, replace(deck, initial=initial), stop, probes)
    return Run(waves, Window.last(waves.axis, measured), Start.after(inner, waves))


def _half_run(dut: Fixture) -> float:
    frame = rectifier.frame_cycles(_as_rectifier(dut))
    return max(round(dut.settings.cycles / 2 / frame), 1) * frame / dut.settings.frequency


def _steady(dut: Fixture) -> Run:
    settings, inner, half = dut.settings, _as_rectifier(dut), _half_run(dut)
    start, before = Start.guessed(inner), None
    for _ in range(settings.most_cycles // settings.cycles):
        run = _run(dut, start, 2 * half, half)
        drawn = run.window.mean(run.waves["regulated"]) / settings.load
        if drawn * settings.load < _MOST_SAG * dut.supply:
            raise SimulationError("dead", "the regulator gives no output")
        now = (run.end.vout, run.window.mean(run.waves["i(v_out)"]) / drawn)
        if abs(now[1]) < _MOST_IMBALANCE:
            return run
        start, before = run.end.moved_to(inner, towards_balance(now, before)), now
    raise SimulationError(
        "unsettled",
        f"after {settings.most_cycles} carrier cycles, the reservoir still takes {now[1]:+.1%} of "
        f"the load's current at {engineering(now[0], 'V', 3)}",
    )


def _measure(dut: Fixture) -> dict[str, float]:
    settings, (waves, window, _) = dut.settings, dut.once(_steady)
    dut.check_stress(waves)
    rail, vout = window.mean(waves["rail"]), window.mean(waves["regulated"])
    wanted = _regulated(dut, 1.2 * max(rail, dut.supply))
    if vout < (1 - _MOST_SAG) * wanted:
        dut.fail(
            "dead",
            f"the carrier is too weak: {engineering(rail, 'V', 3)} leaves the regulator "
            f"{engineering(vout, 'V', 3)} of its {engineering(wanted, 'V', 3)}",
        )
    pin = window.power(waves.between("in_a", "in_b"), waves["i(v_in)"])
    for port in rectifier.driven_ports(_as_rectifier(dut)):
        pin -= window.power(waves[port], waves[f"i(b_{port})"])
    # What the reservoir still takes or gives would have passed the regulator in the end.
    pout = vout**2 / settings.load
    efficiency = (pout + vout * window.mean(waves["i(v_out)"])) / pin
    if dut.detail:
        time = window.cut(waves.axis) - window.start
        series = {node: window.cut(waves[node]) for node in ("in_a", "in_b", "out", "regulated")}
        dut.curves["voltages"] = Curve(
            "Steady state", Axis("Time", "s"), Axis("Voltage", "V"), time, series
        )
    found = {"vout_v": vout, "rectified_v": rail, "pin_w": pout / efficiency, "pout_w": pout}
    if settings.antenna:
        found["link_efficiency"] = pout / settings.antenna.available_power(settings.amplitude)
    return found | {"efficiency": efficiency}


def _measure_backscatter(dut: Fixture) -> dict[str, float]:
    """From the steady state, one bit in the high-impedance state and one matched."""
    if not dut.settings.antenna:
        return {}
    cycle, lead, bit = 1 / dut.settings.frequency, _half_run(dut), 1 / dut.settings.bit_rate
    data = [(0, 0), (lead, 0), (lead + cycle / 4, 1), (lead + bit, 1), (lead + bit + cycle / 4, 0)]
    waves, window, _ = _run(dut, dut.once(_steady).end, lead + 2 * bit, 2 * bit, data)
    dut.check_stress(waves, "backscatter")
    time, series = window.cut(waves.axis) - window.start, {}
    for node in ("out", "regulated"):
        middles, means = cycle_means(time, window.cut(waves[node]), cycle)
        series[node] = means - means[0]
    if dut.detail:
        title = "A high-impedance bit, then a matched one"
        dut.curves["backscatter"] = Curve(
            title, Axis("Time", "s"), Axis("Change", "V"), middles, series
        )
    return {
        "backscatter_ripple_vpp": np.ptp(series["regulated"]),
        "rectified_ripple_vpp": np.ptp(series["out"]),
    }


def _measure_source(dut: Fixture) -> dict[str, float]:
    """The rectified node as a Norton source, from two short runs beside the steady state."""
    steady, inner, half = dut.once(_steady), _as_rectifier(dut), _half_run(dut)

    def beside(run: Run, probe: str) -> float:
        return run.window.mean(run.waves[probe]) - steady.window.mean(steady.waves[probe])

    raised = _run(dut, steady.end.moved_to(inner, (1 + _RAISED) * steady.end.vout), 2 * half, half)
    if beside(raised, "i(v_out)") >= 0:
        raise SimulationError("unmeasurable", "the rectifier gives no less into a higher voltage")
    found = {"output_resistance_ohm": -beside(raised, "rail") / beside(raised, "i(v_out)")}
    if dut.settings.antenna:
        opened = _run(dut, steady.end, 2 * half, half, [(0, 1), (2 * half, 1)])
        found["backscatter_step_a"] = beside(opened, "i(v_out)")
    return found


def _script(dut: Fixture) -> str:
    """Without `uic`: the operating point, with the slow nodes held, starts the regulator."""
    inner, half = _as_rectifier(dut), _half_run(dut)
    deck = _loaded(dut, rectifier.rectifier_deck(inner, Start.guessed(inner)))
    held = {node: volts for node, volts in deck.initial.items() if node != "regulated"}
    step, span = (
        bare_float(inner.settings.step),
        f"from={bare_float(half)} to={bare_float(2 * half)}",
    )
    return replace(deck, initial=held).script([
        "* One run from the design's supply: a steady state only if the reservoir takes nothing.",
        f"tran {step} {bare_float(2 * half)} 0 {step}",
        f"meas tran vout_v avg v(regulated) {span}",
        f"meas tran reservoir_a avg i(v_out) {span}",
    ])  # fmt: skip


_PORTS = ("in_a", "in_b", "out", "regulated", "vss")

TESTBENCH = Testbench(
    ports=(_PORTS, (*_PORTS, "vdd"), (*_PORTS, "vdd", "clk"), (*_PORTS, "vdd", "clk", "mode")),
    settings=PowerPathSettings,
    measurements=(
        Measurement(
            {
                "vout_v": "Regulated voltage",
                "rectified_v": "Rectified voltage",
                "pin_w": "Power into the rectifier",
                "pout_w": "Power into the load",
                "efficiency": "Efficiency of the rectifier and the regulator",
                "link_efficiency": "Load power over the antenna's available power",
            },
            _measure,
        ),
        Measurement(
            {
                "backscatter_ripple_vpp": "Regulated ripple under backscatter",
                "rectified_ripple_vpp": "Rectified ripple under backscatter",
            },
            _measure_backscatter,
            on_request=True,
        ),
        Measurement(
            {
                "output_resistance_ohm": "Resistance of the rectified node",
                "backscatter_step_a": "Current that the high-impedance state adds to it",
            },
            _measure_source,
            on_request=True,
        ),
    ),
    check=_measure,
    bias=_idle_deck,
    scripts={"steady-state": _script},
)
