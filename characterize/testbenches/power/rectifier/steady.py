"""Finds the steady state, and proves that it is one.

A reservoir takes thousands of carrier cycles to charge. So a run begins with a small one, lets it
grow to its true size, and only then measures. Timing loops could not follow so quick an output:
they keep the true reservoir, and between runs the output is moved towards charge balance.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from characterize.measure.power import Window, charge_imbalance
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.power.losses import loss_probes
from characterize.testbenches.power.rectifier.fixture import (
    Corners,
    Fixture,
    Start,
    driven_ports,
    frame_cycles,
    rectifier_deck,
    source_elements,
    transient,
    variant,
)
from characterize.testbenches.power.rectifier.timing import loop_states, tuning_ports
from pyspice_cells.units import engineering

#: Of the load current. Locked timing loops move the current from frame to frame.
MOST_IMBALANCE, MOST_DITHERED_IMBALANCE = 0.002, 0.01
_BRACKET = 0.01  # of the output, between two runs on either side of charge balance
_MOST_DRIFT = 0.02  # of the input power, between the window's halves
_TARGET_TOLERANCE = 0.003
_TARGET_TRIES = 8
_GROWTH_CORNERS = 12
_MISTIMED = 0.1  # of the load current
_LONGEST_MOVE = 0.15  # of the output, between two runs
#: The output's relative rise for each unit of imbalance: the first guess, and what is believed.
_COMPLIANCE, _COMPLIANCES = 0.27, (0.1, 1.0)


@dataclass(frozen=True)
class Schedule:
    stop: float
    measured: float  # the window's length
    farads: Corners = ()


@dataclass(frozen=True)
class Run:
    """A transient whose `window` has the true reservoir. `settle` returns only steady ones."""

    #: With the amplitude that was used, and the cycles that it took.
    dut: Fixture
    waves: Waves
    window: Window
    #: How far the efficiency lay from that of a second run, if it took two to find the balance.
    dither: float = 0.0
    #: The search's first attempt, in which timing loops leave their seeds and look for the lock.
    capture: Waves | None = None

    @property
    def vout(self) -> float:
        return self.window.mean(self.waves["rail"])

    @property
    def end(self) -> Start:
        return Start.after(self.dut, self.waves)

    @property
    def imbalance(self) -> float:
        drawn = self.waves["rail"] / self.dut.settings.load
        return charge_imbalance(self.window, self.waves["i(v_out)"], drawn)

    @property
    def ripple(self) -> float:
        """Peak to peak, without the drift that the test of settling allows."""
        time, rail = self.window.cut(self.waves.axis), self.window.cut(self.waves["rail"])
        return float(np.ptp(rail - np.interp(time, time[[0, -1]], rail[[0, -1]])))

    @property
    def output_power(self) -> float:
        """Into the load and the reservoir, whose share is within the settling tolerance."""
        return self.window.power(self.waves["rail"], self.waves["i(v_out)"])

    def carrier_power(self, window: Window) -> float:
        return window.power(self.waves.between("in_a", "in_b"), self.waves["i(v_in)"])

    @property
    def clock_power(self) -> float:
        waves, ports = self.waves, driven_ports(self.dut)
        return -sum(self.window.power(waves[port], waves[f"i(b_{port})"]) for port in ports)

    @property
    def input_power(self) -> float:
        return self.carrier_power(self.window) + self.clock_power

    @property
    def efficiency(self) -> float:
        return self.output_power / self.input_power


def growing(dut: Fixture) -> Schedule:
    """Half of the run has a small reservoir, a quarter grows it, and the last is measured."""
    settings, pair = dut.settings, 2 * frame_cycles(dut)
    quarter = math.ceil(settings.cycles / 4 / pair) * pair * settings.period
    small = quarter * (2 if tuning_ports(dut) else 0.5) / settings.load
    if small >= settings.reservoir:
        return Schedule(4 * quarter, quarter)
    progress = np.linspace(0, 1, _GROWTH_CORNERS)
    farads = small * (settings.reservoir / small) ** progress**2
    corners = zip(quarter * (2 + progress), farads, strict=True)
    return Schedule(4 * quarter, quarter, [(0.0, small), *corners])


def held(dut: Fixture) -> Schedule:
    """The true reservoir throughout, and the second half measured."""
    frame = frame_cycles(dut)
    half = max(math.ceil(dut.settings.cycles / 2 / frame), 3) * frame * dut.settings.period
    return Schedule(2 * half, half)


def terminal_probes(dut: Fixture) -> list[str]:
    """What a `Run` needs for its powers, its end and its voltage ratings."""
    probes = [*dut.cell.ports, *terminal_nodes(dut.cell), *dut.cell.seeds, "rail"]
    probes += ["i(v_in)", "i(v_out)", *(f"i(b_{port})" for port in driven_ports(dut))]
    return probes + ["i(vdd)"] * ("vdd" in dut.cell.ports)


def steady_state(dut: Fixture) -> Run:
    """At the settings' amplitude, or at the one that gives `target_vout`. Use `dut.once`."""
    state, target = settle(dut, Start.guessed(dut)), dut.settings.target_vout
    if target is None:
        return state
    before = (0.0, 0.0)
    for _ in range(_TARGET_TRIES):
        amplitude, vout = state.dut.settings.amplitude, state.vout
        if abs(vout / target - 1) < _TARGET_TOLERANCE:
            return state
        slope = (vout - before[1]) / (amplitude - before[0])
        wanted = amplitude + (target - vout) / slope if slope > 0 else 2 * amplitude
        before = (amplitude, vout)
        driven = variant(dut, amplitude=min(max(wanted, amplitude / 4), 4 * amplitude))
        state = settle(driven, state.end.moved_to(dut, target))
    raise SimulationError(
        "unmeasurable",
        f"no amplitude gave {engineering(target, 'V')}: the last, "
        f"{engineering(state.dut.settings.amplitude, 'V')}, gave {engineering(state.vout, 'V')}",
    )


def settle(dut: Fixture, start: Start) -> Run:
    """Each attempt starts where the last one ended, until one is steady."""
    has_loops = bool(tuning_ports(dut))
    spent, attempts, before, earlier = 0, 0, None, list[Run]()
    capture = None
    while True:
        cycles = dut.settings.cycles
        run = _run(dut, start, held(dut) if has_loops else growing(dut))
        run = replace(run, capture=(capture := capture or run.waves))
        if not (fault := _fault(run)):
            return run
        if has_loops and "slewing" not in loop_states(dut, run.waves).values():
            if other := next((each for each in earlier if _bracket(each, run)), None):
                nearer, further = sorted((other, run), key=lambda each: abs(each.imbalance))
                return replace(nearer, dither=abs(nearer.efficiency - further.efficiency))
            earlier.append(run)
        spent, attempts = spent + cycles, attempts + 1
        # Timing loops keep their progress and want more attempts. A tuned source wants longer ones.
        if attempts % (6 if has_loops else 1) == 0:
            cycles *= 2
        if spent + cycles > dut.settings.most_cycles:
            raise SimulationError(
                "unsettled",
                f"no steady state after {spent} carrier cycles: {fault}. "
                "A larger bench.most_cycles allows a longer run.",
            )
        start, now = run.end, (run.vout, run.imbalance)
        if _is_capturing(run):
            start = start.moved_to(dut, float(run.waves["rail"][0]))
        elif has_loops:
            start, before = start.moved_to(dut, towards_balance(now, before)), now
        dut = variant(dut, cycles=cycles)


def towards_balance(now: tuple[float, float], before: tuple[float, float] | None) -> float:
    """A cautious secant step on (output, charge imbalance): the next output to try."""
    vout, imbalance = now
    compliance = _COMPLIANCE
    if before and abs(before[1] - imbalance) > MOST_DITHERED_IMBALANCE:
        found = (1 - before[0] / vout) / (before[1] - imbalance)
        compliance = found if _COMPLIANCES[0] < found < _COMPLIANCES[1] else compliance
    return vout * (1 + min(max(compliance * imbalance, -_LONGEST_MOVE), _LONGEST_MOVE))


def _bracket(one: Run, other: Run) -> bool:
    """A locked loop's dither never repeats, so no window need balance. Two may enclose one."""
    return one.imbalance * other.imbalance < 0 and abs(one.vout / other.vout - 1) < _BRACKET


def _is_capturing(run: Run) -> bool:
    """Whether a shortfall may be the loops' doing, so that the output should wait for them."""
    return run.imbalance < -_MISTIMED and "slewing" in loop_states(run.dut, run.waves).values()


def _run(dut: Fixture, start: Start, plan: Schedule) -> Run:
    deck = rectifier_deck(dut, start, farads=plan.farads)
    parts = [*dut.cell.elements.values(), *source_elements(dut.settings)]
    waves = transient(
        dut, deck, plan.stop, [*terminal_probes(dut), *loss_probes(parts, deck.cards)]
    )
    return Run(dut, waves, Window.last(waves.axis, plan.measured))


def _fault(run: Run) -> str:
    """Why the window is not steady; empty if it is."""
    if run.vout <= 0:
        raise SimulationError("unmeasurable", "the cell gives no positive output")
    loops, imbalance = loop_states(run.dut, run.waves), run.imbalance
    if abs(imbalance) > (MOST_DITHERED_IMBALANCE if loops else MOST_IMBALANCE):
        way = "gains" if imbalance > 0 else "gives"
        return f"the reservoir still {way} {abs(imbalance):.1%} of the load's current"
    first, second = map(run.carrier_power, run.window.split(2))
    if abs(second - first) > _MOST_DRIFT * abs(first):
        return f"the input power still moves by {abs(second / first - 1):.1%}"
    for port, loop in loops.items():
        if loop == "slewing":
            return f"the loop on {port} is still slewing"
    return ""
