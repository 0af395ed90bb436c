"""The amplifier bench's settings, and its wiring."""

from dataclasses import dataclass
from typing import Annotated

from characterize.circuit.deck import PRECISE, Deck
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.loops import injectors
from characterize.testbenches.dut import Dut
from pyspice_cells.element import (
    Element,
    capacitor,
    controlled,
    inductor,
    piecewise,
    resistor,
    source,
)
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Farads, Hertz, Ohms, PositiveVolts, Ratio, Unit, Volts

_HUGE = 1e9  # henries and farads: the servo acts at DC and at no frequency that is swept

Decibels = Annotated[float, Unit("dB", "any")]


@dataclass(frozen=True)
class Settings:
    #: For an op-amp or OTA with no feedback of its own: the bench holds its output at DC.
    open_loop: bool = False
    input_common_mode: Volts | None = None  # half the supply
    output_level: Volts | None = None  # where a single output is held; the input common mode
    load_capacitance: Farads | None = None  # from each output to ground
    load_resistance: Ohms | None = None  # between the outputs, or to `output_level`
    f_min: Hertz = 0.01
    f_max: Hertz = 1e6
    per_decade: Count = 20
    noise_band: tuple[Hertz, Hertz] | None = None  # the amplifier's own −3 dB band
    mains_frequency: Hertz = 60.0  # for CMRR, PSRR and input impedance
    tone_frequency: Hertz | None = None  # for THD; the middle of the band
    tone_vpp: PositiveVolts = 1e-3  # for THD, and the height of the step
    closed_loop_gain: Ratio = 1.0  # to which an open-loop amplifier is closed
    least_gain: Decibels | None = None  # below which the amplifier is dead
    step_vpp: PositiveVolts | None = None  # at the output, for slew; a third of the supply
    settle_within: Ratio = 0.01  # of that step
    icmr_loss: Annotated[float, Unit("dB")] = 6.0  # of gain, at the common-mode range's ends

    def __post_init__(self) -> None:
        if not self.f_min < self.mains_frequency < self.f_max:
            raise InputError("expected f_min < mains_frequency < f_max")
        if self.noise_band and self.noise_band[0] >= self.noise_band[1]:
            raise InputError("noise_band: expected [low, high], the lower edge first")
        if self.settle_within >= 0.2:
            raise InputError(f"settle_within: expected less than 0.2, got {self.settle_within:g}")
        if not 10 <= self.per_decade <= 1000:
            raise InputError(f"per_decade: expected 10 to 1000, got {self.per_decade}")


AmplifierDut = Dut[Settings]


def outputs(dut: AmplifierDut) -> tuple[str, str]:
    """The output is the first node minus the second."""
    return ("out", "level") if "out" in dut.cell.ports else ("out_a", "out_b")


def watched(dut: AmplifierDut) -> list[str]:
    """The outputs, and what `check_stress` needs."""
    return list(dict.fromkeys([*outputs(dut), *terminal_nodes(dut.cell)]))


def input_weights(dut: AmplifierDut) -> dict[str, float]:
    """Each input port, with its share of the source `vin`."""
    return {"in": 1.0} if "in" in dut.cell.ports else {"in_a": 0.5, "in_b": -0.5}


def common_mode(dut: AmplifierDut) -> float:
    level = dut.settings.input_common_mode
    return dut.supply / 2 if level is None else level


def output_level(dut: AmplifierDut) -> float:
    """Where the bench holds a single output."""
    level = dut.settings.output_level
    return common_mode(dut) if level is None else level


def small_signal_deck(dut: AmplifierDut) -> Deck:
    stimulus = source("vin", "signal", "0", ac=1.0)
    wiring = _wiring(dut, closed=False, ramp=0.0)
    return dut.deck(stimulus, *wiring, *injectors(dut.cell))


def transient_deck(dut: AmplifierDut, wave: str = "", *, ramp: float = 0.0) -> Deck:
    """An open-loop amplifier is closed to `closed_loop_gain`, as it would be used."""
    stimulus = source("vin", "signal", "0", wave=wave)
    options = {**PRECISE, "method": "gear", "abstol": 1e-15}  # stiff, and nothing resonates
    return dut.deck(stimulus, *_wiring(dut, closed=True, ramp=ramp), options=options, ramp=ramp)


def _wiring(dut: AmplifierDut, *, closed: bool, ramp: float) -> list[Element]:
    settings, (plus, minus) = dut.settings, outputs(dut)
    levels = {"common": common_mode(dut)}
    if minus == "level":
        levels["level"] = output_level(dut)
    parts = [
        source(f"v{node}", node, "0", wave=piecewise((0, 0), (ramp, volts)))
        if ramp
        else source(f"v{node}", node, "0", volts)
        for node, volts in levels.items()
    ]
    fed_back = "0"
    if settings.open_loop:
        share = 1 / settings.closed_loop_gain if closed else 1.0
        parts.append(controlled("eservo", "servo", "0", (plus, minus), share))
        fed_back = "servo" if closed else "servo_dc"
        if not closed:
            parts.append(inductor("lservo", "servo", "servo_dc", _HUGE))
            parts.append(capacitor("cservo", "servo_dc", "0", _HUGE))
    for port, weight in input_weights(dut).items():
        parts.append(controlled(f"e{port}", port, "common", ("signal", fed_back), weight))
    if settings.load_capacitance:
        parts += [
            capacitor(f"cbench_{node}", node, "0", settings.load_capacitance)
            for node in (plus, minus)
            if node != "level"
        ]
    if settings.load_resistance:
        parts.append(resistor("rbench", plus, minus, settings.load_resistance))
    return parts
