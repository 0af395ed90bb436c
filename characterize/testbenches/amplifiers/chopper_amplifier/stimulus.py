"""A chopper amplifier's settings, its clocked deck, and its response to any waveform."""

from dataclasses import dataclass

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic import Trajectory, steady_state
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.common.switched import (
    OUTPUT,
    SWITCHED,
    Corners,
    FaradsOrZero,
    OhmsOrZero,
    check_chopping,
    chopping_phases,
    common_mode,
    electrodes,
)
from characterize.testbenches.dut import Dut
from pyspice_cells.element import capacitor
from pyspice_cells.errors import InputError
from pyspice_cells.units import Hertz, PositiveVolts, Seconds, Volts

STEPS = 50  # at least, in a chopping period


@dataclass(frozen=True)
class ChopperAmplifierSettings:
    chop_frequency: Hertz = 8e3
    clock_high: PositiveVolts | None = None  # the supply if not given
    dead_time: Seconds = 20e-9
    edge: Seconds = 10e-9
    common_mode: Volts | None = None  # half the supply if not given
    input_offset: Volts = 0.0  # the electrodes' differential DC voltage
    source_resistance: OhmsOrZero = 0.0  # of each electrode; its noise counts
    load: FaradsOrZero = 0.0  # from each output to ground
    band: tuple[Hertz, Hertz] = (1.0, 500.0)  # of the integrated noise
    signal_frequency: Hertz = 100.0  # of the gain and the input impedance
    rejection_frequency: Hertz = 60.0  # of the CMRR and the PSRR
    amplitude: PositiveVolts = 0.5e-3  # peak, for distortion

    def __post_init__(self) -> None:
        check_chopping(self.chop_frequency, self.dead_time, self.edge)
        if self.band[0] >= self.band[1]:
            raise InputError("expected a band of [low, high], the low edge first")
        highest = max(self.band[1], self.signal_frequency, self.rejection_frequency)
        if highest > self.chop_frequency / 2:
            raise InputError(
                f"expected a chop_frequency of at least twice the signal's {highest:g} Hz"
            )

    @property
    def period(self) -> float:
        return 1 / self.chop_frequency


ChoppedDut = Dut[ChopperAmplifierSettings]


def clocked_deck(dut: ChoppedDut, signal: Corners | None = None) -> Deck:
    """`signal` adds to the electrodes' offset. Outside a transient the clocks rest in `phi1`."""
    settings = dut.settings
    offset = settings.input_offset
    wave = offset if signal is None else [(time, volts + offset) for time, volts in signal]
    phases = chopping_phases(dut, settings.clock_high or dut.supply)
    loads = [capacitor(f"c_{port}", port, "0", settings.load) for port in OUTPUT if settings.load]
    inputs = electrodes(wave, common_mode(dut), settings.source_resistance)
    return dut.deck(*phases, *inputs, *loads, options=SWITCHED)


def orbit(dut: ChoppedDut) -> Trajectory:
    """The periodic steady state, with no signal."""
    return steady_state(clocked_deck(dut), dut.settings.period)


def respond(dut: ChoppedDut, time: Real, volts: Real) -> tuple[Real, Real]:
    """The differential output, at ngspice's own time points, for a piecewise-linear input.

    `time` starts at zero. The summing nodes start uncharged by the signal.
    """
    corners = list(zip(map(float, time), map(float, volts), strict=True))
    lead = dut.settings.period
    # The input rises from zero before time zero, or its first value would stay on the capacitors.
    delayed = [(0.0, 0.0), *((lead + at, value) for at, value in corners)]
    deck = clocked_deck(dut, delayed)
    waves = simulator().transient(deck, delayed[-1][0], lead / STEPS, OUTPUT)
    kept = np.searchsorted(waves.axis, lead * (1 - 1e-9))
    return waves.axis[kept:] - lead, waves.between(*OUTPUT)[kept:]
