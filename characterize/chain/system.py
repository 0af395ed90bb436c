"""A recording system as its file describes it: blocks in a row, and how they are measured."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from characterize.chain import signals
from characterize.chain.blocks.electrode import Electrode, Mains
from characterize.chain.recordings.recording import Recording
from characterize.chain.signals import Stimulation
from characterize.chain.spectra import Band
from characterize.chain.stages import CoderStage, FilterStage, LinkStage, MultiplexerStage, Stage
from characterize.chain.stages.stage import Copy
from characterize.chain.stages.supply import Supply
from characterize.chain.stages.wire import Outline
from characterize.chain.streams import Density
from characterize.inputs.places import Where
from pyspice_cells.errors import InputError
from pyspice_cells.units import Hertz, PositiveVolts, Seconds

#: The bands in which Karimi-Bidhendi et al. compare two recorders.
ECOG_BANDS = {"α and β": (8.0, 35.0), "low γ": (35.0, 70.0), "high γ": (70.0, 120.0)}
SPIKE_BANDS = {"LFP": (10.0, 300.0), "spikes": (300.0, 5000.0)}
_RATES, _MOST_CHANNELS = (100.0, 200e3), 4096
_PERIODS = (256, 2**20)  # samples

_Band = tuple[Hertz, Hertz]


@dataclass(frozen=True)
class Signal:
    """What is recorded. It chooses the synthetic input, and the figures that judge the output."""

    kind: Literal["ecog", "spikes"] = "ecog"
    seconds: Seconds | None = None  # of the synthetic input: 10 for ECoG and 2 for spikes

    def synthetic(self, seconds: float | None, rate: float, channels: int, seed: int) -> Recording:
        make, usual = (signals.ecog, 10.0) if self.kind == "ecog" else (signals.spikes, 2.0)
        return make(seconds or self.seconds or usual, rate, channels, seed=seed)


@dataclass(frozen=True)
class Measure:
    """The bands and the test signals. What is left out follows from the signal and the rate."""

    noise_band: _Band | None = None
    signal_band: _Band | None = None  # for the correlation
    bands: Mapping[str, _Band] = field(default_factory=dict)  # for the table of correlations
    tone_frequency: Hertz | None = None
    tone_vpp: PositiveVolts = 0.2e-3
    period: Seconds | None = None  # of a test signal; it sets the lowest frequency measured
    envelopes: bool = False  # correlate every band's power over time too


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A recorder's outline, and the bands and the tone with which it is measured."""

    rate: float
    channels: int
    bit_rate: float
    noise_band: Band
    signal_band: Band
    bands: Mapping[str, Band]
    tone_hz: float
    tone_vpp: float
    period: float


@dataclass(frozen=True, kw_only=True)
class System:
    """The parts that are in use. The cells are known by their names alone."""

    channels: int
    rate: float | None
    blocks: Mapping[str, Stage]
    signal: Signal
    measure: Measure
    electrode: Electrode
    mains: Mains
    stimulation: Stimulation
    supply: Supply

    @property
    def in_path(self) -> list[str]:
        """The cells of its blocks, in the signal's order."""
        return [cell for block in self.blocks.values() for _, cell, _ in cells_of(block)]

    @property
    def cells(self) -> list[str]:
        """Those, and the supply's."""
        return list(dict.fromkeys([*self.in_path, *(cell for _, cell, _ in cells_of(self.supply))]))

    @property
    def copies(self) -> list[Copy]:
        parts: tuple[Stage | Supply, ...] = (*self.blocks.values(), self.supply)
        return [each for part in parts for each in part.copies() if each.holder and each.cell]

    def backscattered(self, where: Where) -> Density | None:
        """The density of the chips that load the antenna, as ±1."""
        outline = self.outline()
        for _, block, _ in self.walk(outline, where):
            if isinstance(block, LinkStage) and block.modulation == "backscatter":
                coder: CoderStage = outline.coder or CoderStage()
                return coder.density(outline)
        return None

    def outline(self) -> Outline:
        """At the electrodes."""
        clocks = (
            block.clock / (block.slots or self.channels)
            for block in self.blocks.values()
            if isinstance(block, MultiplexerStage) and block.clock
        )
        if not (rate := self.rate or next(clocks, None)):
            raise InputError("the key 'rate' is missing")
        if not _RATES[0] <= rate <= _RATES[1]:
            raise InputError(
                f"expected {_RATES[0]:g} to {_RATES[1]:g} samples a second for each channel, "
                f"got {rate:g}"
            )
        if self.channels > _MOST_CHANNELS:
            raise InputError(f"expected up to {_MOST_CHANNELS} channels, got {self.channels}")
        return Outline(rate=rate, channels=self.channels)

    def walk(self, outline: Outline, where: Where) -> Iterator[tuple[str, Stage, bool]]:
        """Each block, while `outline` is that of its input, and whether its output is unsampled."""
        blocks = list(self.blocks.items())
        if not (blocks[0][1].is_continuous or blocks[0][1].is_front_end):
            blocks.insert(0, ("sampler", FilterStage()))
        for index, (name, block) in enumerate(blocks):
            after = [each for _, each in blocks[index + 1 : index + 2]]
            goes_on = block.is_continuous and any(each.is_continuous for each in after)
            yield name, block, outline.is_continuous and goes_on
            if not block.takes_codes:
                outline.bits = 0
            with (where / "blocks" / name).blamed():
                block.outline(outline)
            outline.is_continuous &= goes_on

    def plan(self, where: Where) -> Plan:
        """This checks that the blocks fit each other."""
        with where.blamed():
            outline = self.outline()
        for _ in self.walk(outline, where):
            pass
        rate, given, is_ecog = outline.rate, self.measure, self.signal.kind == "ecog"
        usual = ECOG_BANDS if is_ecog else SPIKE_BANDS
        low, high = (8.0, 120.0) if is_ecog else usual["spikes"]
        plan = Plan(
            rate=rate, channels=self.channels, bit_rate=outline.bit_rate,
            noise_band=given.noise_band or (1.0 if is_ecog else low, rate / 2),
            signal_band=given.signal_band or (low, min(high, rate / 2)),
            bands=given.bands or {k: band for k, band in usual.items() if band[1] < rate / 2},
            tone_hz=given.tone_frequency or (47.0 if is_ecog else 1013.0),
            tone_vpp=given.tone_vpp, period=given.period or (4.0 if is_ecog else 0.4),
        )  # fmt: skip
        _check(plan, where / "measure")
        return plan


def cells_of(part: Any) -> Iterator[tuple[str, str, str]]:
    """Each key of a block or of the supply that names a cell, that cell, and the kind wanted."""
    for key, kind in part.cells.items():
        named = getattr(part, key)
        yield from (
            (key, cell, kind) for cell in ([named] if isinstance(named, str) else named) if cell
        )


def _check(plan: Plan, where: Where) -> None:
    half = plan.rate / 2
    named = {"noise_band": plan.noise_band, "signal_band": plan.signal_band}
    for key, (low, high) in (*named.items(), *(("bands", band) for band in plan.bands.values())):
        if not low < high <= half or (key == "bands" and high == half):
            raise (where / key).error(
                f"expected [low, high] within half the rate, {half:g} Hz; got [{low:g}, {high:g}]"
            )
    if not 4 / plan.period <= plan.tone_hz < half:
        raise (where / "tone_frequency").error(
            f"expected {4 / plan.period:g} Hz to half the rate, {half:g} Hz; got {plan.tone_hz:g}"
        )
    if not _PERIODS[0] <= math.ceil(plan.period * plan.rate) <= _PERIODS[1]:
        raise (where / "period").error(f"expected {_PERIODS[0]} to {_PERIODS[1]} samples")
