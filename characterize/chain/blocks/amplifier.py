"""An array of amplifiers that behave as the transistor circuit was measured to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from characterize.chain.blocks.electrode import Load
from characterize.chain.blocks.filters import AnalogFilter, HeldFilter
from characterize.chain.blocks.kernels import Curve, add_outer, by_time, limit
from characterize.chain.blocks.leak import Leak, Stage
from characterize.chain.blocks.noise import ColouredNoise, folded
from characterize.chain.extraction import Extraction, Lookup
from characterize.chain.streams import Density, Tally, generator
from characterize.chain.transfer import Transfer
from characterize.spice.results import Real

#: A sample counts as clipped when it is compressed by more than 1 dB.
_COMPRESSED = 10 ** (-1 / 20)


@dataclass(frozen=True)
class Feedback:
    """The response, split into the stage whose feedback leaks and what comes after it."""

    stage: Stage
    #: The leak's current against the stage's output, both as volts at the input.
    leak: Lookup
    after: Transfer


@dataclass(frozen=True)
class AmplifierModel:
    """A response, then a static curve. Noise and offset are referred to the input.

    `gain` is in V/V and `gain_sigma` relative; `offset_sigma` is in volts.

    >>> flat, wire = Lookup((1.0, 1e4), (1e-8, 1e-8)), Lookup((-1.0, 1.0), (-1.0, 1.0))
    >>> model = AmplifierModel("mine", 100, Transfer.low_pass(100, 5e3), flat, wire, Load())
    >>> round(abs(complex(model.response(5e3))), 1)
    70.7
    """

    name: str
    gain: float
    response: Transfer
    #: V/√Hz against frequency.
    noise: Lookup
    #: The output, against what it would be if the amplifier were linear.
    static_curve: Lookup
    load: Load
    gain_sigma: float = 0.0
    offset_sigma: float = 0.0
    #: The rms over channels of 1 / CMRR.
    common_mode_leak: float = 0.0
    #: Without it, the response is linear.
    feedback: Feedback | None = None

    @classmethod
    def from_extraction(cls, extraction: Extraction, cell: str) -> "AmplifierModel":
        """`cell` is a design's short name, such as `amplifier2`."""

        def number(key: str, if_absent: float | None = None) -> float:
            return extraction.number(f"{cell}.{key}", if_absent)

        feedback = None
        if f"{cell}.leak_curve_v" in extraction.values:
            feedback = Feedback(
                Stage(number("stage_corner_hz"), number("stage_bandwidth_hz")),
                extraction.lookup(f"{cell}.leak_curve_v"),
                extraction.transfer(f"{cell}.after_stage"),
            )
        return cls(
            cell,
            10 ** (number("gain_db") / 20),
            extraction.transfer(f"{cell}.response"),
            extraction.lookup(f"{cell}.noise_v_rthz"),
            extraction.lookup(f"{cell}.static_curve_v"),
            Load(capacitance=number("input_capacitance_f", 0.0)),
            number("gain_sigma"),
            number("offset_v"),
            10 ** (-number("cmrr_db", np.inf) / 20),
            feedback,
        )

    def noise_density(self, frequency: Real) -> Real:
        """Referred to the input, in V²/Hz."""
        return self.noise.on_log_axes(frequency) ** 2

    def sampled(self, density: Density, rate: float) -> Density:
        """What a density at the input becomes in samples of the output, over the mid-band gain."""

        def passed(frequency: Real) -> Real:
            return density(frequency) * abs(self.response(frequency) / self.gain) ** 2

        return folded(passed, rate, self.noise.x[-1])

    @cached_property
    def linear_range(self) -> tuple[float, float]:
        """The linear outputs between which a sample is not clipped."""
        ends = self.static_curve.x[0], self.static_curve.x[-1]
        sides = (np.linspace(0, end, 1001)[1:] for end in ends)
        low, high = (
            float(np.append(x[self.static_curve(x) / x < _COMPRESSED], x[-1])[0]) for x in sides
        )
        return low, high

    def spread(self, channels: int, seed: int) -> tuple[Real, Real, Real]:
        """Each channel's relative gain, offset and common-mode leak, as columns."""
        draws = generator(seed, f"{self.name} spread").standard_normal((channels, 3, 1))
        return (
            1 + self.gain_sigma * draws[:, 0],
            self.offset_sigma * draws[:, 1],
            self.common_mode_leak * draws[:, 2],
        )


class Amplifier:
    """Amplifies (channels, n) volts. The first call returns a few samples fewer.

    The input comes at `oversampling` times the output's `rate`. With `held`, each input sample
    is a step that lasts until the next, as behind a multiplexer. `source_noise` is a density at
    the input. Noise above half the rate folds into the samples, as it does in a recorder.

    >>> flat, wire = Lookup((1.0, 1e4), (1e-8, 1e-8)), Lookup((-1.0, 1.0), (-1.0, 1.0))
    >>> model = AmplifierModel("mine", 100, Transfer.low_pass(100, 5e3), flat, wire, Load())
    >>> Amplifier(model, 20e3, 2, noisy=False).process(np.full((2, 99), 1e-3))[:, -1].round(3)
    array([0.1, 0.1])
    """

    def __init__(
        self,
        model: AmplifierModel,
        rate: float,
        channels: int,
        *,
        seed: int = 0,
        noisy: bool = True,
        mismatched: bool = True,
        oversampling: int = 1,
        held: bool = False,
        source_noise: Density = np.zeros_like,
    ) -> None:
        self.model, self.clipping = model, Tally()
        self._path: list[HeldFilter | AnalogFilter | Leak]
        fine = rate * oversampling
        if held:
            self._path = [HeldFilter(model.response, rate)]
        elif feedback := model.feedback:
            self._path = [
                AnalogFilter(feedback.stage.response, fine),
                Leak(feedback.stage, feedback.leak, fine),
                AnalogFilter(feedback.after, fine, keep_every=oversampling),
            ]
        else:
            self._path = [AnalogFilter(model.response, fine, keep_every=oversampling)]
        matched = np.ones((channels, 1)), np.zeros((channels, 1)), np.zeros((channels, 1))
        self.gains, self.offsets, self._leaks = (
            model.spread(channels, seed) if mismatched else matched
        )
        density = model.sampled(lambda f: model.noise_density(f) + source_noise(f), rate)
        rng = generator(seed, f"{model.name} noise")
        self._noise = ColouredNoise(density, rate, channels, rng, model.gain) if noisy else None
        self._curve = Curve.through(*model.static_curve.arrays)

    def process(self, samples: Real, common: Real | None = None) -> Real:
        """`common`, of shape (n,), is the common-mode voltage at the inputs."""
        linear = samples
        if common is not None:
            linear = np.array(samples, float, order="F")
            add_outer(linear.T, np.array(common, float), self._leaks.ravel(), np.zeros(len(linear)))
        if not linear.shape[1]:
            return linear
        for block in self._path:
            linear = block.process(linear)
        scans = by_time(linear)
        if self._noise:
            self._noise.add_to(scans.T)
        offsets, gains = self.model.gain * self.offsets.ravel(), self.gains.ravel()
        self.clipping.events += limit(scans, offsets, gains, self._curve, *self.model.linear_range)
        self.clipping.chances += scans.size
        return scans.T
