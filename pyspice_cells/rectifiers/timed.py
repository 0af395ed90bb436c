"""Muller's timed synchronous rectifier, alone and in parallel with a diode bridge."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.comparators.strong_arm import RetimedStrongArm
from pyspice_cells.logic.gates import Gate, inverter, nand, smallest_gate
from pyspice_cells.logic.starved import starved_inverter
from pyspice_cells.rectifiers.bridges import DiodeBridge
from pyspice_cells.rectifiers.self_driven import draw_return_pair
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Farads, PositiveVolts

#: The last three are outputs, brought out so that a bench can watch the loops lock.
_PORTS = "in_a in_b out clk vdd vss gate_a tune_on tune_off"


@dataclass(frozen=True)
class TimingLoop:
    """A current-starved delay, and the switched-capacitor integrator that tunes it."""

    starve: Mos  # the PMOS whose current sets the delay; a higher tuning voltage lengthens it
    c_hold: (
        Farads  # holds the tuning voltage against the supply, whose ripple then spares the delay
    )
    c_up: Farads  # charged to the supply, and shared with c_hold if the edge came early
    c_down: Farads  # emptied, and shared with c_hold if the edge came late
    seed_vsg: PositiveVolts  # the starved PMOS's drive, from which a bench looks for the lock

    def integrator(self, tech: Technology, switch: Gate) -> Cell:
        """While `strobe` is high, a low on `down_n`, or on both `up_n` and `allow_n`, steps `tune`.

        m6 and m7 also bleed their own small charge in every period. Without them, a delay too
        long to fire its comparator would stay so.
        """
        cell = Cell("integrator", tech, "up_n down_n allow_n strobe strobe_n tune vdd vss")
        cell.pmos("m1", switch.p, d="full", g="strobe", s="vdd", role="switch")
        cell.pmos("m2", switch.p, d="tune", g="up_n", s="allowed", role="switch")
        cell.pmos("m5", switch.p, d="allowed", g="allow_n", s="full", role="switch")
        cell.place("invert", inverter(tech, smallest_gate(tech)), a="down_n", y="down")
        cell.nmos("m3", switch.n, d="tune", g="down", s="empty", role="switch")
        cell.nmos("m4", switch.n, d="empty", g="strobe_n", s="vss", role="switch")
        cell.nmos("m6", switch.n, d="tune", g="strobe", s="bleed", role="switch")
        cell.nmos("m7", switch.n, d="bleed", g="strobe_n", s="vss", role="switch")
        cell.capacitor("c_up", self.c_up, "full", "vss")
        cell.capacitor("c_down", self.c_down, "empty", "vss")
        cell.capacitor("c_hold", self.c_hold, "tune", "vdd")
        cell.seed("tune", -self.seed_vsg, of_supply=1)
        return cell


@dataclass(frozen=True)
class TimedRectifier:
    """Two loops time the upper switches, and look at the result only once in each `clk` period.

    One input's fall starts a delay, after which the other input's switch closes; a second delay
    opens it. A retimed strong-arm compares `in_a` with the output at each of those instants, and
    steps its delay towards the crossing. Side b copies side a's delays. Values are in metres,
    farads and volts.

    >>> from characterize import load_design
    >>> load_design("muller2015/timed-rectifier").build().ports
    ('in_a', 'in_b', 'out', 'clk', 'vdd', 'vss', 'gate_a', 'tune_on', 'tune_off')
    """

    kind: ClassVar[str] = "rectifier"

    m1: Mos  # upper PMOS switches
    m2: Mos  # lower cross-coupled NMOS
    turn_on: TimingLoop  # t_D1, from the recovered clock to the switch's closing
    turn_off: TimingLoop  # t_D2, the time for which it stays closed
    delay: Gate  # the starved inverters
    square: Gate  # the inverters that square their ramps
    buffer: Gate  # the inverter before the driver, on the closing edge
    driver: Gate  # the NAND on each switch's gate
    pump: Gate  # the integrators' switches; long, so that they hold
    comparator: RetimedStrongArm
    c_decision: Farads  # on each comparator output: the wiring, which swamps the unequal gates

    def build(self, tech: Technology) -> Cell:
        cell = Cell("timed_rectifier", tech, _PORTS)
        self.draw(cell, out="out", enable="vdd")
        return cell

    def draw(self, cell: Cell, *, out: str, enable: str) -> None:
        """While `enable` is low, no switch closes and both loops hold."""
        tech = cell.tech
        draw_return_pair(cell, self.m2)
        # The drivers run from the switches' own source, or they could not hold them open.
        cell.probe("v_control", out, "drive")
        for side, other in SIDES:
            gate = f"gate_{side}"
            cell.pmos(f"m1{side}", self.m1, d=out, g=gate, s=f"in_{side}", b=out, role="switch")
            self._draw_gate_drive(cell, side, other, enable)
        cell.place("strobe_n", nand(tech, self.square), a="clk", b=enable, y="strobe_n")
        cell.place("strobe", inverter(tech, self.buffer), a="strobe_n", y="strobe")
        cell.place("opened", inverter(tech, self.square), a="stop_n_a", y="opened")
        # An input above the output means that the switch closed late, or that it opened early.
        compare = self.comparator.build(tech)
        for name, edge, below_n, above_n in (
            ("compare_on", "start_a", "early_n", "late_n"),
            ("compare_off", "opened", "long_n", "short_n"),
        ):
            cell.place(
                name, compare, in_b=out, clk="strobe", phase=edge, out_a=below_n, out_b=above_n
            )
            for node in (below_n, above_n):
                cell.capacitor(f"c_{node}", self.c_decision, node, "vss")
        # Past the input's peak, "early" is wrong and would push the pulse later for ever. So it
        # counts only if the input is above the output when the switch opens.
        cell.place(
            "integrate_on", self.turn_on.integrator(tech, self.pump), tune="tune_on",
            up_n="early_n", down_n="late_n", allow_n="short_n",
        )  # fmt: skip
        cell.place(
            "integrate_off", self.turn_off.integrator(tech, self.pump), tune="tune_off",
            up_n="short_n", down_n="long_n", allow_n="vss",
        )  # fmt: skip

    def _draw_gate_drive(self, cell: Cell, side: str, other: str, enable: str) -> None:
        """The switch is closed from the rise of `start` to the rise of `stop`."""
        tech = cell.tech
        ramp, start_n, start, stop, stop_n = (
            f"{node}_{side}" for node in ("ramp", "start_n", "start", "stop", "stop_n")
        )
        for name, loop, cause, effect, supply in (
            ("on", self.turn_on, f"in_{other}", ramp, enable),
            ("off", self.turn_off, start_n, stop, "vdd"),
        ):
            delay = starved_inverter(tech, self.delay, Gate(self.delay.n, loop.starve))
            cell.place(
                f"delay_{name}_{side}", delay, a=cause, y=effect, bias_n="vdd",
                bias_p=f"tune_{name}", vdd=supply,
            )  # fmt: skip
        cell.place(f"square_{side}", inverter(tech, self.square), a=ramp, y=start_n)
        cell.place(f"start_{side}", inverter(tech, self.buffer), a=start_n, y=start)
        cell.place(f"stop_{side}", inverter(tech, self.square), a=stop, y=stop_n)
        driver = nand(tech, self.driver)
        cell.place(f"driver_{side}", driver, a=start, b=stop_n, y=f"gate_{side}", vdd="drive")


@dataclass(frozen=True)
class DualModeRectifier:
    """The timed rectifier while the swing is low, and the diode bridge while `mode` is high.

    The diodes' drop takes up the extra swing of the antenna's high-impedance state, so the output
    stays where it was. Values are in metres, farads and volts.

    >>> from characterize import load_design
    >>> load_design("muller2015/rectifier").build().ports
    ('in_a', 'in_b', 'out', 'clk', 'vdd', 'vss', 'gate_a', 'tune_on', 'tune_off', 'mode')
    """

    kind: ClassVar[str] = "rectifier"

    active: TimedRectifier
    passive: DiodeBridge
    m3: Mos  # cuts the timed switches off, which would conduct as diodes at the high swing
    control: Gate  # the two inverters that decode `mode`

    def build(self, tech: Technology) -> Cell:
        cell = Cell("dual_mode_rectifier", tech, f"{_PORTS} mode")
        self.active.draw(cell, out="peak", enable="enable")
        cell.place("passive", self.passive.build(tech))
        cell.pmos("m3", self.m3, d="out", g="isolate", s="peak", b="peak", role="switch")
        cell.place("enable", inverter(tech, self.control), a="mode", y="enable")
        # Supplied from m3's source, which rises above the output once m3 is off.
        cell.place("isolate", inverter(tech, self.control), a="enable", y="isolate", vdd="peak")
        return cell
