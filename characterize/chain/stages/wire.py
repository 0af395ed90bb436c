"""What a block is connected to: the electrodes, and whatever the blocks before it have made."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from characterize.chain.blocks.electrode import Electrode, Electrodes, Load, Mains
from characterize.chain.blocks.radio import Link
from characterize.chain.extraction import Extraction
from characterize.chain.signals import Stimulation
from characterize.chain.streams import Backlog, Codes, Density, Flags, Tally
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

#: In the noise budget.
BACKSCATTER = "the supply, under backscatter"


@dataclass(kw_only=True)
class Outline:
    """The signal's form at one place in the chain. It follows from the system file alone."""

    #: Of each channel, in Hz.
    rate: float
    channels: int
    #: The channels that share one wire.
    slots: int = 1
    #: Whether nothing has sampled the signal yet, and whether a converter has digitised it.
    is_continuous: bool = True
    is_digital: bool = False
    #: While the signal is a converter's codes: their width, and how many make one scan.
    bits: int = 0
    words: int = 0
    #: The samples that one spike flag covers, and whether such flags wait for a frame.
    poll: int = 0
    has_flags: bool = False
    bit_rate: float = 0.0
    #: The `CoderStage` that frames the codes, and whether a link has sent them.
    coder: Any = None
    is_sent: bool = False


class Line(NamedTuple):
    """A sine: Hz, and peak volts."""

    frequency: float
    peak: float


class Consumer(NamedTuple):
    block: str
    watts: float
    #: `simulated`, or `given` for a figure of the system file.
    origin: str


@dataclass(frozen=True, kw_only=True)
class Setup:
    """How one recorder is connected for one pass."""

    extraction: Extraction
    electrode: Electrode
    mains: Mains
    stimulation: Stimulation
    #: On the supply of the amplifiers.
    ripple: tuple[Line, ...]
    channels: int
    #: The noise that backscatter puts on that supply.
    backscatter: Density | None = None
    #: The cell that makes the clock.
    clock: str = ""
    seed: int = 0
    #: The input's rate over the recorder's.
    oversampling: int = 1
    noisy: bool = True
    mismatched: bool = True
    #: An ideal source drives the inputs: no electrode, no mains and no stimulation.
    on_bench: bool = False

    @property
    def jitter(self) -> float:
        """Of each edge of the clock, in seconds rms."""
        return self.extraction.number(f"{self.clock}.jitter_s", 0.0) * self.noisy

    def inl(self, cell: str, codes: int) -> Real:
        """A converter's errors in steps, at so many codes from the middle of its own."""
        if f"{cell}.inl_curve_lsb" not in self.extraction.values:
            return np.zeros(codes)
        curve = self.extraction.lookup(f"{cell}.inl_curve_lsb")
        if (spare := round(curve.x[-1]) + 1 - codes) < 0:
            raise InputError(f"{cell} has {codes + spare} codes, and its block needs {codes}")
        return curve(np.arange(codes) + spare // 2)


class Pickup:
    """The electrodes, with the mains and the stimulator's artifact on them."""

    def __init__(self, setup: Setup, load: Load, rate: float) -> None:
        self._setup, self._rate, self._own_rate = setup, rate * setup.oversampling, rate
        self._given = self._returned = 0
        self.electrodes = Electrodes(
            setup.electrode, load, self._rate, setup.channels, seed=setup.seed, noisy=False
        )
        #: Each channel's share of the differential artifact: the first has all, the last half.
        self.coupling = np.linspace(1, 0.5, setup.channels)[:, None]

    @property
    def offsets(self) -> Real:
        return self.electrodes.offsets * (not self._setup.on_bench)

    def noise_density(self, frequency: Real) -> Real:
        return self.electrodes.noise_density(frequency) * (not self._setup.on_bench)

    def process(self, samples: Real) -> tuple[Real, Real]:
        """The differential voltages at the inputs, and the common-mode one."""
        count = samples.shape[1]
        if self._setup.on_bench:
            return samples, np.zeros(count)
        if height := self._setup.stimulation.differential:
            samples = samples + height * self.coupling * self._artifact(self._given, count)
        volts = self.electrodes.process(samples, self._common(self._given, count))
        common = self._common(self._returned, volts.shape[1])
        self._given, self._returned = self._given + count, self._returned + volts.shape[1]
        return volts, common

    def _artifact(self, start: int, count: int) -> Real:
        instants = np.arange(start, start + count) / self._setup.oversampling
        return self._setup.stimulation.shape(instants, self._own_rate)

    def _common(self, start: int, count: int) -> Real:
        mains = self._setup.mains.common_mode(start, count, self._rate)
        height = self._setup.stimulation.common_mode
        return mains + height * self._artifact(start, count) if height else mains


@dataclass
class Wire:
    """Each block reads it and adds to it as it is connected. Noise is referred to the input."""

    setup: Setup
    outline: Outline
    pickup: Pickup
    #: The inputs whose samples go on.
    rows: list[int]
    #: From the electrodes to here, in band, and the circuits' sign.
    gain: float = 1.0
    polarity: float = 1.0
    #: Whether the block being connected hands its output to one that works in continuous time.
    stays_continuous: bool = False
    #: The common mode at the inputs, for the block that rejects it.
    common: Backlog | None = None
    #: Densities that no sampler has folded yet, and the frequency up to which they are known.
    unsampled: dict[str, Density] = field(default_factory=dict)
    top: float = 0.0
    #: The supply's ripple in the signal.
    ripple: list[Line] = field(default_factory=list)
    #: Behind a multiplexer: a few scans in which the first channel alone is at 1 V.
    alone: Real | None = None
    #: The most that one channel adds to another.
    crosstalk: float | None = None
    #: From codes to volts at the converter's input.
    decode: Callable[[Codes], Real] | None = None
    #: How many of the amplifiers are on, if not all.
    powered: int | None = None
    #: Spike flags, of shape (channels, polls): their inputs if not all, whether a link sends
    #: them, those that wait for it, and who is given them in the end.
    flagged_rows: list[int] | None = None
    frames_flags: bool = False
    flags: Backlog = field(default_factory=Backlog)
    on_flags: Callable[[Flags], None] | None = None
    noise: dict[str, Density] = field(default_factory=dict)
    consumers: list[Consumer] = field(default_factory=list)
    #: Samples beyond the range of each block that has one.
    clipping: dict[str, Tally] = field(default_factory=dict)
    slope_overload: Tally | None = None
    link: Link | None = None
    #: Metrics that follow from the blocks' values, and what a designer must know of those.
    figures: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def number(self, name: str, if_absent: float | None = None) -> float:
        return self.setup.extraction.number(name, if_absent)

    def knows(self, cell: str) -> bool:
        return self.setup.extraction.has_cell(cell)

    def draw(self, block: str, basis: str, count: float = 1) -> None:
        """Add `count` times an extracted value to the power budget."""
        self.consumers.append(Consumer(block, count * self.number(basis), "simulated"))

    def ripple_of(self, cell: str, gain_before: float = 1.0) -> list[Line]:
        """What a cell lets through of its supply's ripple, referred to the electrodes."""
        name, values = f"{cell}.supply_gain", self.setup.extraction.values
        if name not in values:
            return []
        through = self.setup.extraction.lookup(name).on_log_axes
        return [
            Line(hertz, peak * float(through(np.array(hertz))) / gain_before)
            for hertz, peak in self.setup.ripple
        ]

    def backscatter_of(self, cell: str, gain_before: float = 1.0) -> Density | None:
        """The same, of the noise that backscatter puts on the supply."""
        name, supply = f"{cell}.supply_gain", self.setup.backscatter
        if supply is None or name not in self.setup.extraction.values:
            return None
        through = self.setup.extraction.lookup(name).on_log_axes
        return lambda f: supply(f) * (through(f) / gain_before) ** 2

    def has_clock(self, swing: float) -> bool:
        """Whether a clock is recovered from a carrier of this peak. The margin is noted."""
        if not (least := self.number(f"{self.setup.clock}.least_amplitude_v", 0.0)):
            return True
        margin = 20 * math.log10(max(swing / least, 1e-10))
        self.figures["clock_margin_db"] = min(margin, self.figures.get("clock_margin_db", margin))
        return margin >= 0

    def through_slots(self, passed: Callable[[Real], Real], slots: int) -> None:
        """Behind a multiplexer, the gain and the crosstalk depend on how far each slot settles."""
        assert self.alone is not None
        before, self.alone = self.alone[0, -slots], passed(self.alone)
        own, *others = self.alone[0, -slots:]
        self.gain *= own / before
        self.crosstalk = max(map(abs, others), default=0.0) / own


class Ripple:
    """Sines as a sampler sees them, so each falls on its alias. Each channel has its own phase."""

    def __init__(self, lines: list[Line], rate: float, channels: int, rng: np.random.Generator):
        self._lines, self._rate, self._done = lines, rate, 0
        self._phases = np.exp(2j * np.pi * rng.random((len(lines), channels)))

    def added(self, samples: Real, gain: float = 1.0) -> Real:
        instants = np.arange(self._done, self._done + samples.shape[1])
        self._done += samples.shape[1]
        for (hertz, peak), phases in zip(self._lines, self._phases, strict=True):
            if turns := hertz / self._rate % 1:
                wave = np.exp(2j * np.pi * (turns * instants % 1))
                samples = samples + np.outer(gain * peak * phases, wave).real
            else:
                samples = samples + gain * peak * phases.real[:, None]
        return samples
