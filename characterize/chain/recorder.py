"""What every system's model has in common: from tissue potentials to decoded samples."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from characterize.chain.blocks.amplifier import Amplifier, AmplifierModel
from characterize.chain.blocks.electrode import Electrode, Electrodes, Load, Mains
from characterize.chain.blocks.radio import Link
from characterize.chain.extraction import Extraction
from characterize.chain.recordings.recording import Recording
from characterize.chain.recordings.resampling import Resampler
from characterize.chain.signals import Stimulation
from characterize.chain.spectra import Band
from characterize.chain.streams import Backlog, Density, Tally
from characterize.spice.results import Real

#: The bands in which Karimi-Bidhendi et al. compare two recorders.
ECOG_BANDS = {"α and β": (8.0, 35.0), "low γ": (35.0, 70.0), "high γ": (70.0, 120.0)}
_FLUSH = 256  # samples at a time


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """The settings that every system has. Each system adds its own, and its own electrode."""

    electrode: Electrode = field(default_factory=Electrode)
    mains: Mains = field(default_factory=Mains)
    stimulation: Stimulation = field(default_factory=Stimulation)


Settings = TypeVar("Settings", bound=Surroundings)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A recorder's outline, and the bands and the tone with which it is measured."""

    rate: float
    channels: int
    bit_rate: float
    noise_band: Band
    tone_hz: float
    tone_vpp: float
    #: A test signal's period, in seconds. It sets the lowest frequency measured.
    period: float = 4.0
    signal_band: Band = (8.0, 120.0)
    bands: Mapping[str, Band] = field(default_factory=lambda: ECOG_BANDS)


@dataclass(frozen=True)
class Setup(Generic[Settings]):
    """One recorder, as it is connected for one pass."""

    extraction: Extraction
    settings: Settings
    channels: int
    seed: int = 0
    #: The input's rate over the recorder's.
    oversampling: int = 1
    noisy: bool = True
    mismatched: bool = True
    #: An ideal source drives the inputs: no electrode, no mains and no stimulation.
    on_bench: bool = False


class Consumer(NamedTuple):
    block: str
    watts: float
    #: The extracted value that it follows from.
    basis: str


class Pickup:
    """The electrodes, with the mains and the stimulator's artifact on them."""

    def __init__(self, setup: Setup[Any], load: Load, rate: float) -> None:
        self._setup, self._rate = setup, rate * setup.oversampling
        self._given = self._returned = 0
        self._stimulation = setup.settings.stimulation
        self._own_rate = rate
        self.electrodes = Electrodes(
            setup.settings.electrode, load, self._rate, setup.channels, seed=setup.seed, noisy=False
        )
        #: Each channel's share of the differential artifact: the first has all, the last half.
        self.coupling = np.linspace(1, 0.5, setup.channels)[:, None]

    @property
    def offsets(self) -> Real:
        return self.electrodes.offsets * (not self._setup.on_bench)

    def noise_density(self, frequency: Real) -> Real:
        return self.electrodes.noise_density(frequency) * (not self._setup.on_bench)

    def amplifiers(self, model: AmplifierModel) -> Amplifier:
        """One for each electrode, whose noise it carries with its own."""
        setup = self._setup
        return Amplifier(
            model, self._own_rate, setup.channels, seed=setup.seed, noisy=setup.noisy,
            mismatched=setup.mismatched, oversampling=setup.oversampling,
            source_noise=self.noise_density,
        )  # fmt: skip

    def noise_through(self, model: AmplifierModel) -> dict[str, Density]:
        """The first two lines of a noise budget."""
        return {
            "electrodes": model.sampled(self.electrodes.noise_density, self._own_rate),
            "amplifier": model.sampled(model.noise_density, self._own_rate),
        }

    def process(self, samples: Real) -> tuple[Real, Real]:
        """The differential voltages at the inputs, and the common-mode one."""
        count = samples.shape[1]
        if self._setup.on_bench:
            return samples, np.zeros(count)
        if height := self._stimulation.differential:
            samples = samples + height * self.coupling * self._artifact(self._given, count)
        volts = self.electrodes.process(samples, self._common(self._given, count))
        common = self._common(self._returned, volts.shape[1])
        self._given, self._returned = self._given + count, self._returned + volts.shape[1]
        return volts, common

    def _artifact(self, start: int, count: int) -> Real:
        instants = np.arange(start, start + count) / self._setup.oversampling
        return self._stimulation.shape(instants, self._own_rate)

    def _common(self, start: int, count: int) -> Real:
        mains = self._setup.settings.mains.common_mode(start, count, self._rate)
        return mains + self._stimulation.common_mode * self._artifact(start, count)


class Recorder(ABC, Generic[Settings]):
    """One system's blocks, wired up."""

    def __init__(self, setup: Setup[Settings]) -> None:
        self.setup, self.plan = setup, self.plan_for(setup.settings)
        #: The inputs whose samples are sent.
        self.decoded = list(range(setup.channels))
        #: Samples beyond the range of each block that has one.
        self.clipping: dict[str, Tally] = {}
        self.slope_overload: Tally | None = None
        self.link: Link | None = None

    @staticmethod
    @abstractmethod
    def plan_for(settings: Settings) -> Plan: ...

    @abstractmethod
    def process(self, samples: Real) -> Real:
        """From the next tissue potentials to the next decoded samples, both in volts."""

    @abstractmethod
    def noise_sources(self) -> dict[str, Density]:
        """What each block adds to the decoded samples. `electrodes` is always among them."""

    @abstractmethod
    def consumers(self) -> list[Consumer]:
        """The power budget."""

    def consumer(self, block: str, basis: str, count: float = 1) -> Consumer:
        return Consumer(block, count * self.setup.extraction.number(basis), basis)

    def record(self, recording: Recording) -> Iterator[tuple[Real, Real]]:
        """What an ideal recorder and this one give, block by block, aligned in time."""
        ideal, actual = Backlog(), Backlog()
        factor = self.setup.oversampling
        resampler = Resampler(factor, 1) if factor > 1 else None
        left = recording.samples // factor
        for block in _then_held(recording):
            given = block[self.decoded]
            ideal.add(resampler.process(given) if resampler else given)
            actual.add(self.process(block))
            if count := min(len(ideal), len(actual), left):
                yield ideal.take(count), actual.take(count)
            if not (left := left - count):
                return

    def record_all(self, recording: Recording) -> Real:
        return np.hstack([actual for _, actual in self.record(recording)])


def _then_held(recording: Recording) -> Iterator[Real]:
    """The recording, then its last value for as long as blocks still hold samples back."""
    for block in recording.blocks():
        yield block
    while True:
        yield np.repeat(block[:, -1:], _FLUSH, axis=1)
