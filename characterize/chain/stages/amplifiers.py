"""Amplifiers and filters. A run of them works in continuous time, and its last one is sampled.

So a filter behind an amplifier keeps that amplifier's noise, and the signal, from folding.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import signal

from characterize.chain.blocks.amplifier import Amplifier, AmplifierModel
from characterize.chain.blocks.electrode import Load
from characterize.chain.blocks.filters import HeldFilter
from characterize.chain.blocks.noise import summed
from characterize.chain.extraction import Extraction, Lookup
from characterize.chain.stages.stage import Stage, expect_analog
from characterize.chain.stages.wire import BACKSCATTER, Line, Outline, Ripple, Wire
from characterize.chain.streams import Backlog, Density, generator
from characterize.chain.transfer import Transfer
from characterize.spice.results import Real
from characterize.study.design.model import Design
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Hertz, Ratio

_MOST_POLES = 8
_NO_LIMIT = Lookup((-1e6, 1e6), (-1e6, 1e6))


@dataclass(kw_only=True)
class _Linear(Stage):
    """A block that an `AmplifierModel` describes."""

    is_continuous: ClassVar[bool] = True

    def model(self, extraction: Extraction) -> AmplifierModel:
        raise NotImplementedError

    def load(self, extraction: Extraction) -> Load:
        return self.model(extraction).load

    def connect(self, name: str, wire: Wire) -> None:
        self._connect(name, wire, [], is_circuit=False)

    def process(self, samples: Real) -> Real:
        common = None if self._common is None else self._common.take(samples.shape[1])
        return self._ripple.added(self._block.process(samples, common), self._gain)

    def _connect(self, name: str, wire: Wire, ripple: list[Line], *, is_circuit: bool) -> None:
        setup, outline, title, before = wire.setup, wire.outline, self.title or name, wire.gain
        model = self.model(setup.extraction)
        wire.top = max(wire.top, model.noise.x[-1], outline.rate / 2)
        model = replace(model, name=name, noise=_held_up_to(model.noise, wire.top))
        self._common: Backlog | None = None
        if is_circuit:
            wire.unsampled[title] = lambda f: model.noise_density(f) / before**2
            if outline.is_continuous and wire.common is None:
                self._common = wire.common = Backlog()
        # The block adds its own noise, and a testbench's source has none.
        left_out = (title, "electrodes" if setup.on_bench else "")
        others = summed([each for key, each in wire.unsampled.items() if key not in left_out])
        fine = setup.oversampling if outline.is_continuous else 1
        is_held, is_sampled = outline.slots > 1, not wire.stays_continuous
        rate = outline.rate * outline.slots * (1 if is_sampled else fine)
        rows = math.ceil(len(wire.rows) / outline.slots)
        self._block = Amplifier(
            model, rate, rows, seed=setup.seed, mismatched=setup.mismatched, held=is_held,
            noisy=setup.noisy and is_sampled and bool(wire.unsampled),
            oversampling=fine if is_sampled else 1, source_noise=lambda f: before**2 * others(f),
        )  # fmt: skip
        if is_circuit:
            wire.clipping[title] = self._block.clipping
        if is_held:
            wire.through_slots(HeldFilter(model.response, rate).process, outline.slots)
        else:
            wire.gain *= model.gain
        if outline.is_continuous:
            wire.ripple = [
                Line(f, v * float(abs(model.response(f))) / model.gain) for f, v in wire.ripple
            ]
        wire.ripple += ripple
        lines = (wire.ripple if outline.is_continuous else ripple) if is_sampled else []
        self._ripple = Ripple(list(lines), rate, rows, generator(setup.seed, f"{name} ripple"))
        self._gain = wire.gain
        self._pass_noise(model, wire, (before * model.gain / wire.gain) ** 2)

    def _pass_noise(self, model: AmplifierModel, wire: Wire, scale: float) -> None:
        """`scale` is above one where a slot is too short for the signal to settle."""

        def shaped(density: Density) -> Density:
            return lambda f: density(f) * abs(model.response(f) / model.gain) ** 2

        def scaled(density: Density) -> Density:
            return lambda f: scale * density(f)

        if wire.outline.slots == 1:
            wire.noise = {key: shaped(each) for key, each in wire.noise.items()}
        if wire.stays_continuous:
            wire.unsampled = {key: shaped(each) for key, each in wire.unsampled.items()}
            return
        for key, each in wire.unsampled.items():
            wire.noise[key] = model.sampled(scaled(each), wire.outline.rate)
        wire.unsampled = {}


@dataclass(kw_only=True)
class AmplifierStage(_Linear):
    """One for each channel, or for each multiplexer ahead of it."""

    cells: ClassVar[Mapping[str, str]] = {"cell": "amplifier"}

    cell: str
    powered: Count | None = None  # how many of them are on; all by default

    def outline(self, outline: Outline) -> None:
        expect_analog(outline)
        if self.powered and self.powered > outline.channels:
            raise InputError(f"powered: expected at most {outline.channels}, got {self.powered}")

    def check(self, designs: Mapping[str, Design], outline: Outline) -> None:
        if getattr(designs[self.cell].settings, "open_loop", False):
            raise InputError(
                f"{designs[self.cell].name} is measured in open loop; a recorder needs an "
                "amplifier with its own feedback"
            )

    def model(self, extraction: Extraction) -> AmplifierModel:
        return AmplifierModel.from_extraction(extraction, self.cell)

    def connect(self, name: str, wire: Wire) -> None:
        if wire.outline.is_continuous and (own := wire.backscatter_of(self.cell, wire.gain)):
            wire.unsampled[BACKSCATTER] = summed(
                [own, wire.unsampled.get(BACKSCATTER, np.zeros_like)]
            )
        self._connect(name, wire, wire.ripple_of(self.cell, wire.gain), is_circuit=True)
        wire.polarity *= wire.number(f"{self.cell}.polarity", 1.0)
        count = self.powered or math.ceil(wire.outline.channels / wire.outline.slots)
        title = f"{count} × " * (count > 1) + (self.title or name)
        wire.draw(title, f"{self.cell}.power_w", count)
        if self.powered:
            wire.powered = self.powered


@dataclass(kw_only=True)
class ChopperStage(AmplifierStage):
    """A chopper amplifier as its baseband sees it. It passes DC, the electrodes' offsets too."""

    cells: ClassVar[Mapping[str, str]] = {"cell": "chopper_amplifier"}

    def model(self, extraction: Extraction) -> AmplifierModel:
        def number(key: str, if_absent: float | None = None) -> float:
            return extraction.number(f"{self.cell}.{key}", if_absent)

        gain = 10 ** (number("gain_db") / 20)
        given, output = extraction.lookup(f"{self.cell}.static_curve_v").arrays
        return AmplifierModel(
            self.cell,
            gain,
            Transfer.low_pass(gain, number("f_high_hz")),
            extraction.lookup(f"{self.cell}.noise_v_rthz"),
            Lookup.from_arrays(gain * given, output),
            Load(1 / number("zin_ohm")),
            number("gain_sigma"),
            number("offset_sigma_v"),
            10 ** (-number("cmrr_db", np.inf) / 20),
        )


@dataclass(kw_only=True)
class FilterStage(_Linear):
    """An ideal Butterworth filter: it has no noise and no limit."""

    f_low: Hertz | None = None
    f_high: Hertz | None = None
    order: Count = 2  # of each edge
    gain: Ratio = 1.0

    def __post_init__(self) -> None:
        if self.f_low and self.f_high and self.f_low >= self.f_high:
            raise InputError("expected f_low below f_high")
        if self.order > _MOST_POLES:
            raise InputError(f"order: expected 1 to {_MOST_POLES}, got {self.order}")

    def model(self, extraction: Extraction) -> AmplifierModel:
        silent = Lookup((1e-3, 100 * (self.f_high or 1.0)), (0.0, 0.0))
        return AmplifierModel("filter", self.gain, self._response(), silent, _NO_LIMIT, Load())

    def _response(self) -> Transfer:
        zeros, poles, factor = np.zeros(0), np.zeros(0, complex), self.gain
        for corner, kind in ((self.f_low, "highpass"), (self.f_high, "lowpass")):
            if corner:
                z, p, k = signal.butter(self.order, corner, kind, analog=True, output="zpk")
                zeros, poles, factor = np.append(zeros, z), np.append(poles, p), factor * k
        poles = np.array([p.real if abs(p.imag) < 1e-9 * abs(p) else p for p in poles], complex)
        residues = [factor * np.prod(p - zeros) / np.prod(p - poles[poles != p]) for p in poles]
        return Transfer.from_poles(poles, residues, factor * (len(zeros) == len(poles)))


def _held_up_to(noise: Lookup, top: float) -> Lookup:
    """The noise of earlier blocks is folded from as far up as it is known."""
    return noise if noise.x[-1] >= top else Lookup((*noise.x, top), (*noise.y, noise.y[-1]))
