"""The testbench of an oscillator whose frequency one logic input shifts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.edges import rising_crossings
from characterize.measure.power import Window
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.testbenches.common.clocked_noise import noise_warnings
from characterize.testbenches.common.switched import OUTPUT
from characterize.testbenches.common.transient import Transient
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import piecewise, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Hertz, engineering

#: Gear's method would damp the tank.
_OPTIONS: dict[str, float | str] = {"method": "trap", "reltol": 1e-4, "abstol": 1e-7}
_READ = 10  # cycles over which a frequency is taken
_KICK = 1e-4  # A through the tank, for half a cycle
_LEAST_SWING = 0.01  # of the supply
_MOST_DRIFT = 0.01  # of the amplitude, and of the shift, from one reading to the next
_SETTLED = 0.1


@dataclass(frozen=True)
class FskSettings:
    frequency: Hertz  # roughly the carrier; it sets the time step and the length of the run
    cycles: Count = 100  # for each of the two states
    steps: Count = 100  # the least number of time steps in a cycle
    offset: Hertz = 1e6  # from the carrier, for the phase noise

    def __post_init__(self) -> None:
        if self.cycles < 4 * _READ:
            raise InputError(f"cycles: expected {4 * _READ} or more, got {self.cycles}")


Fixture = Dut[FskSettings]


class Reading(NamedTuple):
    hertz: float
    amplitude: float


def _deck(dut: Fixture) -> Deck:
    cycle = 1 / dut.settings.frequency
    keyed = dut.settings.cycles * cycle
    return dut.deck(
        source("v_data", "data", "0", wave=piecewise((keyed, 0), (keyed + cycle, dut.supply))),
        source("i_kick", *OUTPUT, wave=piecewise((0, 0), (cycle / 4, _KICK), (cycle / 2, 0))),
        options=_OPTIONS,
    )


def _transient(dut: Fixture) -> Transient:
    cycle = 1 / dut.settings.frequency
    half = dut.settings.cycles * cycle
    return Transient(dut, _deck(dut), cycle / dut.settings.steps, 1.5 * half, 2 * half)


def _readings(time: Real, swing: Real, rises: Real, least: float) -> tuple[Reading, Reading]:
    """Over the last cycles before the last of these edges, and over those before them."""
    if len(rises) > 2 * _READ:
        found = []
        for start, stop in (rises[[-2 * _READ - 1, -_READ - 1]], rises[[-_READ - 1, -1]]):
            hertz = _READ / (stop - start)
            found.append(Reading(hertz, abs(Window(time, start, stop).phasor(swing, hertz))))
        if found[1].amplitude > least or found[1].amplitude > found[0].amplitude > least / 100:
            return found[0], found[1]
    raise SimulationError("dead", "it does not oscillate, or far below bench.frequency")


def _measure(dut: Fixture) -> dict[str, float]:
    run = _transient(dut)
    waves, keyed = run.run(), run.stop / 2
    time, swing = waves.axis, waves.between(*OUTPUT)
    rises = rising_crossings(time, swing, 0.0)
    states = [
        _readings(time, swing, edges, _LEAST_SWING * dut.supply)
        for edges in (rises[rises < keyed], rises[rises > keyed])
    ]
    (_, low), (_, high) = states
    shift, hertz = high.hertz - low.hertz, 1 / np.diff(rises)
    peaks = np.maximum.reduceat(swing, np.searchsorted(time, rises))[:-1]
    if dut.detail:
        axis, after = Axis("Time", "s"), rises[1:] > keyed / 2
        shifts = {"each cycle's": (hertz - low.hertz - shift / 2)[after]}
        dut.curves["startup"] = Curve(
            "Start-up", axis, Axis("Amplitude", "V"), rises[1:], {"peak": peaks}
        )
        dut.curves["keying"] = Curve(
            "A change of data",
            axis,
            Axis("Frequency less the carrier", "Hz"),
            rises[1:][after],
            shifts,
        )
    if any(abs(last.amplitude / first.amplitude - 1) > _MOST_DRIFT for first, last in states):
        raise SimulationError("unsettled", "the amplitude still changes: raise bench.cycles")
    drift = max(abs(last.hertz - first.hertz) for first, last in states)
    if abs(shift) < 1e-5 * low.hertz:
        raise SimulationError(
            "dead", f"data does not shift the frequency from {engineering(low.hertz, 'Hz')}"
        )
    if drift > _MOST_DRIFT * abs(shift):
        raise SimulationError(
            "unsettled",
            f"the frequency still drifts by {engineering(drift, 'Hz', 2)}: raise bench.cycles",
        )
    astray = rises[1:][np.abs(hertz - high.hertz) > _SETTLED * abs(shift)]
    before = peaks[rises[1:] < keyed]
    return {
        "carrier_hz": low.hertz + shift / 2,
        "deviation_hz": shift / 2,
        "amplitude_v": min(low.amplitude, high.amplitude),
        "keying_s": astray[-1] - keyed,
        "startup_s": rises[1:][np.argmax(before > (1 - _SETTLED) * before[-1])],
        "power_w": run.power(waves),
    }


def _measure_phase_noise(dut: Fixture) -> dict[str, float]:
    from characterize.periodic import oscillation, phase_noise

    offsets = dut.settings.offset * (np.logspace(0, -3, 13) if dut.detail else np.ones(1))
    spectrum = phase_noise(oscillation(_deck(dut), OUTPUT), OUTPUT, offsets)
    dut.warn(*noise_warnings(dut, spectrum.error[0]))
    if dut.detail:
        axes = Axis("Offset", "Hz", log=True), Axis("One sideband", "dBc/Hz")
        dut.curves["phase_noise"] = Curve(
            "Phase noise", *axes, offsets, {"data high": spectrum.dbc}
        )
    return {"phase_noise_dbc_hz": spectrum.dbc[0]}


TESTBENCH = Testbench(
    ports=((*OUTPUT, "data", "vdd", "vss"),),
    settings=FskSettings,
    measurements=(
        Measurement(
            {
                "carrier_hz": "Carrier",
                "deviation_hz": "Frequency deviation",
                "amplitude_v": "Amplitude across the tank",
                "keying_s": "Time to change frequency",
                "startup_s": "Start-up time",
                "power_w": "Power",
            },
            _measure,
        ),
        Measurement({"phase_noise_dbc_hz": "Phase noise"}, _measure_phase_noise, slow=True),
    ),
    check=_measure,
    bias=_deck,
    scripts={"power": lambda dut: _transient(dut).script()},
)
