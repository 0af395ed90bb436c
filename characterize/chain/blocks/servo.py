"""The loop around the chopped amplifier: oscillator ADC, integrator, and ΔΣ DAC."""

import math

import numpy as np

from characterize.chain.extraction import Lookup
from characterize.chain.streams import Codes, Tally
from characterize.spice.results import Real

DAC_CLOCKS = 1000  # in one sample
WORD_BITS = 15
_WRAP, _HALF = 2**WORD_BITS, 2 ** (WORD_BITS - 1)
_LONGEST_MEMORY = 200  # clocks


class DeltaSigma:
    """A first-order modulator of 1000 clocks a sample, as the ADC's boxcar sees it behind the low-pass filter.

    With a constant input its accumulator is a sawtooth that is known at any clock, and the output
    is the input less the sawtooth's steps. So a sample needs only the clocks at its end that the
    filter remembers, and the result is that of stepping through all thousand.
    """

    def __init__(self, phases: Real, corner: float, rate: float) -> None:
        decay = math.exp(-2 * math.pi * corner / (rate * DAC_CLOCKS))
        clocks = min(math.ceil(5 * rate * DAC_CLOCKS / (2 * math.pi * corner)), _LONGEST_MEMORY)
        self._ago = np.arange(clocks, dtype=float)[:, None]
        self._weights = decay ** np.arange(clocks) / np.sum(decay ** np.arange(clocks))
        self._phase, self._filtered = phases, phases

    def step(self, duty: Real) -> Real:
        """The share of one sample that is spent at the upper level, when `duty` is asked for."""
        self._phase = (self._phase + DAC_CLOCKS * duty) % 1
        sawtooth = self._phase - self._ago * duty
        sawtooth -= np.floor(sawtooth)
        before, self._filtered = self._filtered, self._weights @ sawtooth
        return duty + (before - self._filtered) / DAC_CLOCKS


class OscillatorAdc:
    """Two rings, each with a counter that is never reset. Their wrapped difference is the code."""

    def __init__(self, rings: tuple[Lookup, Lookup], phases: Real, rate: float) -> None:
        self._volts = rings[0].arrays[0]
        self._cycles = [ring.arrays[1] / rate for ring in rings]
        self._phases, self._last = phases.copy(), np.zeros(phases.shape[1], np.int64)

    def step(self, volts: Real) -> Codes:
        """`volts` is the mean over one sample."""
        for phase, cycles in zip(self._phases, self._cycles, strict=True):
            phase += np.interp(volts, self._volts, cycles)
        self._phases %= _WRAP
        first, second = self._phases.astype(np.int64)
        before, self._last = self._last, first - second
        return (self._last - before + _HALF) % _WRAP - _HALF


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
        self._levels, self._gains, self._curve = levels, gains, curve.arrays
        self.dac_step = float(np.mean(np.diff(levels)))
        self._per_code = -math.expm1(-2 * math.pi * pole / rate) * lsb / self.dac_step
        self._top = levels.shape[1] - 1 - 1e-9
        self._modulator = DeltaSigma(rng.random(len(levels)), filter_corner, rate)
        self._adc = OscillatorAdc(rings, rng.random((2, len(levels))), rate)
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

    def process(self, volts: Real) -> Codes:
        """From (channels, n) volts to signed codes."""
        inputs = np.ascontiguousarray(volts.T)
        codes = np.empty(inputs.shape, np.int64)
        amplified, words, errors = np.empty((3, *inputs.shape))
        levels, word = self._levels.ravel(), self.word
        pairs = np.arange(0, levels.size, self._levels.shape[1]) + np.array([[0], [1]])
        for n, now in enumerate(inputs):
            lower = word.astype(np.int64)
            duty = word - lower
            upper_share = self._modulator.step(duty)
            # The amplifier sees the two levels in turn, never their mean.
            at_lower, at_upper = np.interp(now - levels[pairs + lower], *self._curve)
            amplified[n] = self._gains * (at_lower + upper_share * (at_upper - at_lower))
            codes[n] = self._adc.step(amplified[n])
            word = np.minimum(np.maximum(word + self._per_code * codes[n], 0), self._top)
            words[n], errors[n] = word, upper_share - duty
        self.word = word
        self.adc_clipping.count((amplified < self._range[0]) | (amplified > self._range[1]))
        self.dac_clipping.count((words == 0) | (words == self._top))
        self._squares += float(np.sum(errors**2))
        return codes.T
