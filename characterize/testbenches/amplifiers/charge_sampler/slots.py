"""A charge sampler's settings, the timing of one multiplexer slot, and runs of slots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.spice.results import Real, Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.meters import meter_node, with_meters
from characterize.testbenches.common.switched import (
    DIFFERENTIAL,
    ELECTRODE_METERS,
    OUTPUT,
    SWITCHED,
    Corners,
    OhmsOrZero,
    common_mode,
    electrode_charge,
    electrodes,
    phase,
    staircase,
)
from characterize.testbenches.dut import Dut
from pyspice_cells.element import Element, inductor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Hertz, PositiveVolts, Ratio, Seconds, Volts, engineering

STEPS = 100  # at least, in a slot

#: The reset between two windows lasts this many ticks. A slot starts within it, at tick zero.
_TICKS = 20
_EDGE = 0.4  # ticks
_OPEN_HENRIES = 1e15  # a short at DC, and nothing at any frequency of a window
#: When each clock rises and falls, in ticks. `None` never rises. A rise before zero belongs to
#: the slot before, and a fall before zero to the slot's end.
_Timing = dict[str, tuple[float, float] | None]
_OPENS = 13  # the window
_RECORDING: _Timing = {
    "az1": (-5, 1), "select": (2, -6), "reset": (-5, _OPENS), "sample": (-4, -7),
    "az2": None, "short": None, "phi2": None, "demod2": None, "blank": None,
}  # fmt: skip
_READ = -5.5  # the sampling switch is open, and the next reset has not begun


@dataclass(frozen=True)
class ChargeSamplerSettings:
    sample_rate: Hertz = 2e3  # of each channel
    channels: Count = 64
    reset_time: Seconds = 1e-6  # the part of each slot in which nothing is integrated
    common_mode: Volts | None = None  # half the supply if not given
    source_resistance: OhmsOrZero = 0.0  # of each electrode; its noise counts
    noise_from: Hertz = 1.0  # noise counts from here to half the sample rate
    full_scale: PositiveVolts = 0.5e-3  # peak input of the transfer curve and of crosstalk
    artifact: PositiveVolts = 0.1  # the common-mode step at which the gain's change is quoted
    chop_at: Ratio | None = None  # the share of the window after which the cell's choppers turn

    def __post_init__(self) -> None:
        if self.chop_at is not None and not 0.1 <= self.chop_at <= 0.9:
            raise InputError(f"expected a chop_at from 0.1 to 0.9, got {self.chop_at:g}")
        if self.chop_at and self.reset_time > self.slot / 4:
            most = engineering(self.slot / 4, "s")
            raise InputError(f"with chop_at, expected a reset_time of at most {most}")
        if self.reset_time > self.slot / 2:
            raise InputError(
                f"expected a reset_time of at most half a slot, {engineering(self.slot / 2, 's')}"
            )
        if self.noise_from >= self.sample_rate / 2:
            raise InputError("expected a noise_from below half the sample_rate")

    @property
    def slot(self) -> float:
        return 1 / (self.sample_rate * self.channels)

    @property
    def window(self) -> float:
        """Ts: from the reset's end to the sampling switch's opening, less the choppers' turn."""
        return self.slot - self.reset_time * (2 if self.chop_at else 1)

    @property
    def tick(self) -> float:
        return self.reset_time / _TICKS

    @property
    def read_time(self) -> float:
        return self.slot + _READ * self.tick


SamplerDut = Dut[ChargeSamplerSettings]


class Samples(NamedTuple):
    """One value for each slot."""

    output: Real  # V, held
    charge: Real  # C, differential, from the electrodes of `in`
    waves: Waves


def switch_supply(dut: SamplerDut) -> float:
    """The clocks' high level: that of the port `v_switch`, if the cell has one."""
    level = dut.cell.reference_voltages.get("v_switch")
    return level.at(dut.supply) if level else dut.supply


def _timing(settings: ChargeSamplerSettings, suppress: bool) -> _Timing:
    if suppress:
        # The input capacitors sample the electrodes, `az2` letting go first, and are then shorted.
        # Choppers stand still, as the signal is held behind them, and their switches slow this.
        end = 10 + (2 * _TICKS if settings.chop_at else 0)
        sampling = {"az2": (-5, end - 1), "select": (2, end), "short": (end + 1, -6)}
        return _RECORDING | sampling | {"reset": (-5, end + 3)}
    if not settings.chop_at:
        return _RECORDING
    # The turn is a second reset, but for the load. With `short`, the electrodes give two charges
    # a slot and not three. `blank` discards what the OTA puts out until its inputs have settled.
    turn = _OPENS + settings.chop_at * settings.window / settings.tick
    return _RECORDING | {
        "demod1": (-5, turn), "phi1": (-5, turn + 1), "blank": (turn + 1, turn + 19),
        "short": (turn + 2, turn + 8), "phi2": (turn + 9, -6), "demod2": (turn + _TICKS, -6),
    }  # fmt: skip


def _clocks(dut: SamplerDut, suppress: bool, alternate: bool) -> list[Element]:
    settings = dut.settings
    slot, tick, high = settings.slot, settings.tick, switch_supply(dut)
    if settings.chop_at and "phi1" not in dut.cell.ports:
        raise InputError("bench.chop_at: expected a cell with choppers, which has the port phi1")

    def clock(name: str, span: tuple[float, float] | None, period: float) -> list[Element]:
        return phase(dut.cell.ports, name, span, period=period, edge=_EDGE * tick, high=high)

    spans = {
        name: ticks and (ticks[0] * tick, ticks[1] * tick % slot)
        for name, ticks in _timing(settings, suppress).items()
    }
    select = spans.pop("select")
    parts = [part for name, span in spans.items() for part in clock(name, span, slot)]
    if "phi1" in dut.cell.ports and "phi1" not in spans:
        levels = {"phi1": high, "phi1_n": 0.0, "demod1": high}
        parts += [source(f"v_{port}", port, "0", volts) for port, volts in levels.items()]
    if select and alternate:
        later = (select[0] + slot, select[1] + slot)
        return parts + clock("select_other", select, 2 * slot) + clock("select", later, 2 * slot)
    return parts + clock("select_other", None, slot) + clock("select", select, slot)


def slot_deck(
    dut: SamplerDut, signal: float | Corners = 0.0, common: Corners | None = None, *,
    suppress: bool = False, other: float | None = None,
) -> Deck:  # fmt: skip
    """`in` has every slot. Given a voltage for `other`, that channel has the first of each two."""
    ohms, level = dut.settings.source_resistance, common_mode(dut)
    return dut.deck(
        *_clocks(dut, suppress, alternate=other is not None),
        *electrodes(signal, common or level, ohms),
        *electrodes(other or 0.0, level, ohms, "other"),
        options=SWITCHED,
    )


def integrating_deck(dut: SamplerDut) -> Deck:
    """The switches held as they are within a window, and the outputs equal, as at its start.

    Left to settle, an offset times G_m·R_o would saturate them, which no window has time for.
    """
    deck = slot_deck(dut).with_elements(inductor("l_reset", *OUTPUT, _OPEN_HENRIES))
    levels = {"select": 1, "select_n": 0, "sample": 1, "az1": 0, "reset": 0}
    held = {f"v_{port}": level for port, level in levels.items() if port in dut.cell.ports}
    high = switch_supply(dut)
    return deck.with_values({name: {"dc": level * high} for name, level in held.items()})


def metered_deck(
    dut: SamplerDut, volts: Sequence[float], common: Sequence[float] | None = None, *,
    suppress: bool = False, other: float | None = None,
) -> Deck:  # fmt: skip
    """One input level for each slot. Levels change while the multiplexer is open."""
    slot, tick = dut.settings.slot, dut.settings.tick
    shared = None if common is None else staircase(common, slot, tick)
    deck = slot_deck(dut, staircase(volts, slot, tick), shared, suppress=suppress, other=other)
    return with_meters(deck, *DIFFERENTIAL, "vdd")


def run_slots(
    dut: SamplerDut, volts: Sequence[float], common: Sequence[float] | None = None, *,
    suppress: bool = False, other: float | None = None,
) -> Samples:  # fmt: skip
    settings = dut.settings
    deck = metered_deck(dut, volts, common, suppress=suppress, other=other)
    probes = [*terminal_nodes(dut.cell), *OUTPUT, *ELECTRODE_METERS, meter_node("vdd")]
    step = settings.slot / STEPS
    if other is not None:  # crosstalk is a millionth of what an offset puts out
        deck, step = replace(deck, options={**deck.options, "reltol": 1e-5}), step / 4
    waves = simulator().transient(deck, len(volts) * settings.slot, step, probes)
    starts = np.arange(len(volts) + 1) * settings.slot
    return Samples(
        np.interp(starts[:-1] + settings.read_time, waves.axis, waves.between(*OUTPUT)),
        np.diff(np.interp(starts, waves.axis, electrode_charge(waves))),
        waves,
    )


def respond(
    dut: SamplerDut, volts: Sequence[float] | Real, suppress: bool = False,
    common: Sequence[float] | Real | None = None,
) -> Real:  # fmt: skip
    """The held output for each input sample, one slot apiece; `common` is their common mode.

    Suppression inverts the signal.
    """
    shared = None if common is None else [common_mode(dut), *map(float, common)]
    return run_slots(dut, [0.0, *map(float, volts)], shared, suppress=suppress).output[1:]
