"""The multiplexer and the converter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from characterize.chain.blocks.converter import Aperture, SarConverter
from characterize.chain.blocks.electrode import Level, Share
from characterize.chain.blocks.multiplexer import Multiplexer
from characterize.chain.blocks.noise import white
from characterize.chain.stages.stage import Stage, expect_analog
from characterize.chain.stages.wire import Outline, Wire
from characterize.chain.streams import Backlog, Codes
from characterize.spice.results import Real
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Hertz, PositiveVolts, Seconds

_MOST_BITS = 16
_SCANS = 16  # after which what one channel leaves in the others has settled


@dataclass(kw_only=True)
class MultiplexerStage(Stage):
    """Its switches are those of a `cell`, or have the `tau` and the `isolation_db` given."""

    cells: ClassVar[Mapping[str, str]] = {"cell": "serializer", "logic": "sequencer"}

    cell: str = ""
    logic: str = ""  # a cell that gives the share of a slot in which a switch is closed
    slots: Count | None = None  # channels on one wire; all by default
    clock: Hertz | None = None  # slots a second; it can stand for the system's rate
    tau: Seconds | None = None
    isolation_db: float | None = None  # from all the open switches together

    def outline(self, outline: Outline) -> None:
        expect_analog(outline)
        if outline.slots > 1:
            raise InputError("expected one multiplexer in a chain")
        outline.slots = slots = self.slots or outline.channels
        if slots > outline.channels:
            raise InputError(f"slots: expected at most the {outline.channels} channels")
        if self.clock and not math.isclose(self.clock, slots * outline.rate):
            raise InputError(f"clock: expected {slots} slots times the rate, or no rate")

    def connect(self, name: str, wire: Wire) -> None:
        slots, tau, isolation = self.slots or wire.outline.channels, self.tau, self.isolation_db
        pedestal = 0.0
        if self.cell:
            tau = tau or wire.number(f"{self.cell}.tau_s")
            isolation = wire.number(f"{self.cell}.isolation_db") if isolation is None else isolation
            pedestal = wire.number(f"{self.cell}.pedestal_v")
            count = math.ceil(wire.outline.channels / slots)
            wire.draw(self.title or name, f"{self.cell}.power_w", count)
        closed = wire.number(f"{self.logic}.duty", 1.0) / (wire.outline.rate * slots)
        if wire.knows(self.logic):
            wire.draw(self.logic, f"{self.logic}.power_w")
        memory = math.exp(-closed / tau) if tau else 0.0
        leak = 0.0 if isolation is None else 10 ** (-isolation / 20) / max(slots - 1, 1)
        self._groups = [
            Multiplexer(slots, memory=memory, leak=leak, pedestal=pedestal)
            for _ in range(0, len(wire.rows), slots)
        ]
        wire.alone = Multiplexer(slots).process(np.ones((1, _SCANS)))
        settled = Multiplexer(slots, memory=memory, leak=leak).process(np.ones((1, _SCANS)))
        wire.through_slots(lambda _: settled, slots)

    def process(self, samples: Real) -> Real:
        slots = self._groups[0].slots
        parts = (samples[first : first + slots] for first in range(0, len(samples), slots))
        return np.vstack([each.process(x) for each, x in zip(self._groups, parts, strict=True)])


class Demultiplexer:
    """From (wires, n × slots) back to (channels, n)."""

    def __init__(self, wire: Wire) -> None:
        self._slots, self._channels, self._waiting = wire.outline.slots, len(wire.rows), Backlog()

    def process(self, serial: Real) -> Real:
        if self._slots == 1:
            return serial
        return np.hstack([*self._waiting.whole_groups(serial, self._slots)]).T[: self._channels]


@dataclass(kw_only=True)
class AdcStage(Stage):
    """A SAR converter. One of `span`, `step` and `input_range` sets its range.

    A `cell` gives its measured step, nonlinearity, noise and energy in place of what is stated.
    """

    cells: ClassVar[Mapping[str, str]] = {"cell": "adc"}

    bits: Count
    cell: str = ""
    span: PositiveVolts | None = None  # from the lowest code to the highest
    step: PositiveVolts | None = None
    input_range: PositiveVolts | None = None  # peak, referred to the electrodes
    dnl_lsb: Share = 0.0  # 2 σ of the step at mid-scale, from the capacitors' mismatch
    noise: Level = 0.0  # rms
    channel: Count | None = None  # the only one that is digitised; all by default

    def __post_init__(self) -> None:
        if self.bits > _MOST_BITS:
            raise InputError(f"bits: expected 1 to {_MOST_BITS}, got {self.bits}")
        if [self.span, self.step, self.input_range].count(None) < 2 or not (
            self.span or self.step or self.input_range or self.cell
        ):
            raise InputError("expected a cell, or one of the keys span, step and input_range")

    def outline(self, outline: Outline) -> None:
        expect_analog(outline)
        if self.channel and self.channel > outline.channels:
            raise InputError(f"channel: expected 1 to {outline.channels}, got {self.channel}")
        outline.is_digital, outline.slots, outline.bits = True, 1, self.bits
        outline.words = 1 if self.channel else outline.channels
        outline.bit_rate += self.bits * outline.words * outline.rate

    def connect(self, name: str, wire: Wire) -> None:
        setup, rate = wire.setup, wire.outline.rate
        peak, noise = (self.input_range or 0) * wire.gain, self.noise
        peak = peak or (self.span or (self.step or 0) * 2**self.bits) / 2
        if self.cell and (wire.knows(self.cell) or not peak):
            peak = wire.number(f"{self.cell}.lsb_v") * 2 ** (self.bits - 1)
            noise = wire.number(f"{self.cell}.noise_vrms", noise)
            conversions = rate * (1 if self.channel else wire.outline.channels)
            wire.draw(self.title or name, f"{self.cell}.energy_j", conversions)
        self._adc = SarConverter(
            self.bits, peak, seed=setup.seed, inl=setup.inl(self.cell, 2**self.bits),
            unit_sigma=self.dnl_lsb / 2 / math.sqrt(2**self.bits) * setup.mismatched,
            noise=noise * setup.noisy,
        )  # fmt: skip
        self._channels, self._chosen = Demultiplexer(wire), slice(None)
        self._aperture = Aperture(setup.jitter, rate, setup.seed) if setup.jitter else None
        if self.channel:
            if wire.powered and self.channel > wire.powered:
                raise InputError(f"{name}: expected a channel among the {wire.powered} powered")
            # A test with few channels connected digitises the last of them.
            wire.rows = [row := min(self.channel, setup.channels) - 1]
            self._chosen = slice(row, row + 1)
        wire.decode, wire.clipping[self.title or name] = self._adc.to_volts, self._adc.clipping
        wire.noise["quantisation"] = white(self._adc.step / wire.gain / math.sqrt(12), rate)
        if noise:
            wire.noise[self.title or name] = white(noise / wire.gain, rate)

    def given_power(self, wire: Wire) -> float:
        return 0.0 if wire.knows(self.cell) else self.power

    def process(self, samples: Real) -> Codes:
        volts = self._channels.process(samples)[self._chosen]
        return self._adc.process(self._aperture.process(volts) if self._aperture else volts)
