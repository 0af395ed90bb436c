"""The loop around the chopped amplifier: oscillator ADC, integrator, and ΔΣ DAC."""

import math
from typing import NamedTuple

import numpy as np

from characterize.chain.blocks.kernels import Curve, by_time, compiled, look_up
from characterize.chain.extraction import Lookup
from characterize.chain.streams import Codes, Tally
from characterize.spice.results import Real

DAC_CLOCKS = 1000  # in one sample
WORD_BITS = 15
_WRAP, _HALF = 2**WORD_BITS, 2 ** (WORD_BITS - 1)
_LONGEST_MEMORY = 200  # clocks


class DeltaSigma(NamedTuple):
    """A first-order modulator, as the ADC's boxcar sees it behind the low-pass filter.

    With a constant input its accumulator is a sawtooth that is known at any clock, and the output
    is the input less the sawtooth's steps. So a sample needs only the clocks at its end that the
    filter remembers, and the result is that of stepping through all thousand.
    """

    #: Of the last clocks, the latest first.
    weights: Real
    #: Each channel's accumulator, and the same behind the filter.
    phases: Real
    filtered: Real

    @classmethod
    def starting_at(cls, phases: Real, corner: float, rate: float) -> "DeltaSigma":
        decay = math.exp(-2 * math.pi * corner / (rate * DAC_CLOCKS))
        clocks = min(math.ceil(5 * rate * DAC_CLOCKS / (2 * math.pi * corner)), _LONGEST_MEMORY)
        weights = decay ** np.arange(clocks)
        return cls(weights / weights.sum(), phases.copy(), phases.copy())


@compiled
def modulated(modulator: DeltaSigma, duty: Real) -> Real:
    """The share of one sample that is spent at the upper level, when `duty` is asked for."""
    weights, phases, filtered = modulator
    share = np.empty(len(duty))
    for c in range(len(duty)):
        phase = phases[c] + DAC_CLOCKS * duty[c]
        phases[c], share[c], filtered[c] = phase - np.floor(phase), filtered[c], 0.0
    for ago in range(len(weights)):
        for c in range(len(duty)):
            sawtooth = phases[c] - ago * duty[c]
            filtered[c] += weights[ago] * (sawtooth - np.floor(sawtooth))
    for c in range(len(duty)):
        share[c] = duty[c] + (share[c] - filtered[c]) / DAC_CLOCKS
    return share


class OscillatorAdc(NamedTuple):
    """Two rings, each with a counter that is never reset. Their wrapped difference is the code."""

    #: The cycles in one sample, against the mean voltage over it.
    first: Curve
    second: Curve
    #: Of shape (2, channels), and each channel's last difference.
    phases: Real
    last: Codes


class Servo:
    """Converts each channel's mean voltage over a sample, and cancels what is slow in it.

    `levels` is each channel's DAC, referred to the input, of shape (channels, codes). `lsb` is the
    nominal input for one code of the ADC. `gains` are relative to the nominal `curve`.
    """

    def __init__(
        self,
        *,
        levels: Real,
        gains: Real,
        curve: Lookup,
        rings: tuple[Lookup, Lookup],
        lsb: float,
        rate: float,
        pole: float,
        filter_corner: float,
        rng: np.random.Generator,
    ) -> None:
        self._levels, self._gains, self._curve = levels, gains, Curve.through(*curve.arrays)
        self.dac_step = float(np.mean(np.diff(levels)))
        self._per_code = -math.expm1(-2 * math.pi * pole / rate) * lsb / self.dac_step
        self._top = levels.shape[1] - 1 - 1e-9
        self._modulator = DeltaSigma.starting_at(rng.random(len(levels)), filter_corner, rate)
        first, second = (Curve.through(each.arrays[0], each.arrays[1] / rate) for each in rings)
        phases, last = rng.random((2, len(levels))), np.zeros(len(levels), np.int64)
        self._adc = OscillatorAdc(first, second, phases, last)
        self._range = rings[0].x[0], rings[0].x[-1]
        #: The integrator, in steps of the DAC.
        self.word = np.full(len(levels), self._top / 2)
        self.adc_clipping, self.dac_clipping = Tally(), Tally()
        self._squares = 0.0

    @property
    def modulator_noise(self) -> float:
        """The rms, at the input, of what the modulator has added so far."""
        return self.dac_step * math.sqrt(self._squares / max(self.dac_clipping.chances, 1))

    def lock(self, volts: Real) -> None:
        """Skip the acquisition: set each integrator to cancel these inputs."""
        steps = np.arange(self._levels.shape[1])
        words = [np.interp(v, levels, steps) for v, levels in zip(volts, self._levels, strict=True)]
        self.word = np.minimum(words, self._top)

    def process(
        self, volts: Real, references: Real | None = None, windows: Real | None = None
    ) -> Codes:
        """From (channels, n) volts to signed codes.

        The DAC's reference, and the time for which the counters run, are relative, of shape (n,).
        """
        ones = np.ones(volts.shape[1])
        codes, beyond, at_end, squares = _follow(
            by_time(volts), ones if references is None else references,
            ones if windows is None else windows, self._levels, self._gains, self._curve,
            self._modulator, self._adc, self.word, self._per_code, self._top, *self._range,
        )  # fmt: skip
        for tally, events in ((self.adc_clipping, beyond), (self.dac_clipping, at_end)):
            tally.events, tally.chances = tally.events + events, tally.chances + codes.size
        self._squares += squares
        return codes.T


@compiled
def _follow(
    inputs: Real, references: Real, windows: Real, levels: Real, gains: Real, curve: Curve,
    modulator: DeltaSigma, adc: OscillatorAdc, word: Real, per_code: float, top: float, low: float,
    high: float,
) -> tuple[Codes, int, int, float]:  # fmt: skip
    """The codes, how often the ADC and the DAC were out of range, and the modulator's error."""
    codes, beyond, at_end, squares = np.empty(inputs.shape, np.int64), 0, 0, 0.0
    count, (first, second, phases, last) = len(word), adc
    duty, amplified, cycles = np.empty(count), np.empty(2 * count), np.empty((2, count))
    for n in range(len(inputs)):
        for c in range(count):
            lower = int(word[c])
            duty[c] = word[c] - lower
            # The amplifier sees the two levels in turn, never their mean.
            amplified[c] = inputs[n, c] - references[n] * levels[c, lower]
            amplified[count + c] = inputs[n, c] - references[n] * levels[c, lower + 1]
        upper_share = modulated(modulator, duty)
        look_up(curve, amplified)
        for c in range(count):
            step = amplified[count + c] - amplified[c]
            cycles[0, c] = cycles[1, c] = volts = gains[c] * (amplified[c] + upper_share[c] * step)
            beyond += (volts < low) | (volts > high)
        look_up(first, cycles[0])
        look_up(second, cycles[1])
        for c in range(count):
            a = phases[0, c] + windows[n] * cycles[0, c]
            b = phases[1, c] + windows[n] * cycles[1, c]
            a, b = a - _WRAP * np.floor(a / _WRAP), b - _WRAP * np.floor(b / _WRAP)
            codes[n, c] = (int(a) - int(b) - last[c] + _HALF) % _WRAP - _HALF
            phases[0, c], phases[1, c], last[c] = a, b, int(a) - int(b)
            word[c] = min(max(word[c] + per_code * codes[n, c], 0.0), top)
            at_end += (word[c] == 0) | (word[c] == top)
            squares += (upper_share[c] - duty[c]) ** 2
    return codes, beyond, at_end, squares
