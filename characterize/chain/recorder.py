"""A system's blocks, wired up for one pass: from tissue potentials to decoded samples."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any, TypeVar

import numpy as np

from characterize.chain.recordings.recording import Recording
from characterize.chain.recordings.resampling import Resampler
from characterize.chain.stages import Stage
from characterize.chain.stages.converters import Demultiplexer
from characterize.chain.stages.wire import Consumer, Pickup, Setup, Wire
from characterize.chain.streams import Backlog, ahead
from characterize.chain.system_file import SystemFile
from characterize.spice.results import Real

_FLUSH = 256  # samples at a time

T = TypeVar("T", bound=Stage)


class Recorder:
    """`wire` holds what the blocks report: their noise, their power and their clipping."""

    def __init__(self, file: SystemFile, setup: Setup) -> None:
        system, self.plan, self.setup = file.system, file.plan, setup
        outline, first = system.outline(), next(iter(system.blocks.values()))
        pickup = Pickup(setup, first.load(setup.extraction), outline.rate)
        self.wire = wire = Wire(setup, outline, pickup, list(range(setup.channels)))
        wire.unsampled["electrodes"] = pickup.electrodes.noise_density
        self._stages: list[Stage] = []
        self._steps: list[Callable[[Any], Any]] = [self.picked_up]
        for name, block, wire.stays_continuous in system.walk(outline, file.where):
            if not block.takes_codes:
                self._decode()
            self._stages.append(stage := copy(block))
            stage.connect(name, wire)
            self._steps.append(stage.process)
            if watts := stage.given_power(wire):
                wire.consumers.append(Consumer(stage.title or name, watts, "given"))
        self._decode()
        self._steps += [Demultiplexer(wire).process, lambda volts: volts / wire.gain]

    def stage(self, kind: type[T]) -> T:
        """The first block of a type."""
        return next(each for each in self._stages if isinstance(each, kind))

    def picked_up(self, samples: Real) -> Real:
        """From the next tissue potentials to the voltages at the first block's inputs."""
        volts, common = self.wire.pickup.process(samples)
        if self.wire.common is not None:
            self.wire.common.add(common)
        return volts

    def process(self, samples: Real, until: Stage | None = None) -> Real:
        """From the next tissue potentials to the next decoded samples, or to a block's input."""
        for step in self._steps:
            if until and getattr(step, "__self__", None) is until:
                break
            samples = step(samples)
        return samples

    def record(self, recording: Recording) -> Iterator[tuple[Real, Real]]:
        """What an ideal recorder and this one give, block by block, aligned in time."""
        ideal, actual, rows = Backlog(), Backlog(), self.wire.rows
        factor = self.setup.oversampling
        resampler = Resampler(factor, 1) if factor > 1 else None
        left = recording.samples // factor
        for block in _then_held(recording):
            given = block if len(rows) == len(block) else block[rows]
            ideal.add(resampler.process(given) if resampler else given)
            actual.add(self.process(block))
            if count := min(len(ideal), len(actual), left):
                yield ideal.take(count), actual.take(count)
            if not (left := left - count):
                return

    def record_all(self, recording: Recording) -> Real:
        return np.hstack([actual for _, actual in self.record(recording)])

    def _decode(self) -> None:
        if self.wire.decode:
            self._steps.append(self.wire.decode)
            self.wire.decode = None


def _then_held(recording: Recording) -> Iterator[Real]:
    """The recording, then its last value for as long as blocks still hold samples back."""
    for block in ahead(recording.blocks()):
        yield block
    while True:
        yield np.repeat(block[:, -1:], _FLUSH, axis=1)
