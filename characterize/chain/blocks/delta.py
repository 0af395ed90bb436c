"""The delta loop: an 8-bit DAC follows each channel, and an 8-bit ADC reads what is left."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from characterize.chain.blocks.converter import SarConverter
from characterize.chain.blocks.kernels import Curve, by_time, compiled, look_up
from characterize.chain.extraction import Lookup
from characterize.chain.streams import Codes, Tally
from characterize.measure.converters import bit_columns
from characterize.spice.results import Real

BITS = 8
TOP = 2**BITS - 1
TEMPLATE_TAPS = 32


class Conversions(NamedTuple):
    """Each of shape (channels, n). The DAC's code includes the template's."""

    adc: Codes
    dac: Codes
    template: Codes


@dataclass(frozen=True)
class Decoder:
    """Adds the DAC's level to the residue. Everything is in volts at the input."""

    dac_levels: Real
    adc_step: float

    def __call__(self, codes: Conversions) -> Real:
        dac_step = (self.dac_levels[-1] - self.dac_levels[0]) / TOP
        volts = (self.dac_levels - TOP / 2 * self.adc_step).take(codes.dac.T).T
        volts += codes.adc * self.adc_step
        return volts - codes.template * dac_step if codes.template.any() else volts

    @classmethod
    def fitted(cls, volts: Real, codes: Conversions) -> "Decoder":
        """The weight of each DAC bit and of the ADC's code, by least squares on a known input."""
        usable = (codes.adc > 0) & (codes.adc < TOP)
        bits = bit_columns(codes.dac[usable], BITS)
        matrix = np.column_stack([bits, np.ones(len(bits)), codes.adc[usable] - TOP / 2])
        *weights, offset, adc_step = np.linalg.lstsq(matrix, volts[usable])[0]
        return cls(bit_columns(np.arange(TOP + 1), BITS) @ np.array(weights) + offset, adc_step)


class DeltaLoop:
    """Steps a channel's DAC code by one when its residue passes `threshold` steps, either way.

    While the stimulator's cue lasts, a template joins the DAC's code, and learns by LMS. Its
    error is the step in the signal since the last sample, as a 1/f² signal itself hardly moves in
    one. That signal is reckoned with the template's fraction, which the DAC cannot give, or the
    template would hunt between two codes. If the ADC saturates the same way at two pulses running,
    it moves by a whole step. Once is no sign: the loop's own residue and that fraction can do it.
    """

    def __init__(
        self,
        *,
        levels: Real,
        curve: Lookup,
        adc: SarConverter,
        codes_per_step: float,
        threshold: float,
        lms_step: float,
    ) -> None:
        self.levels, self._curve, self._adc = levels, Curve.through(*curve.arrays), adc
        steps = (np.arange(TOP + 1) - TOP / 2) / codes_per_step
        self._updates = np.sign(steps).astype(np.int64) * (abs(steps) > threshold)
        self._updates[[0, TOP]] = -1, 1
        self._residues, self._lms_step = steps, lms_step
        self._code: Codes | None = None
        self._templates, self._signal = np.zeros((TEMPLATE_TAPS, 0)), np.zeros(0)
        self._saturation = np.zeros((TEMPLATE_TAPS, 0), np.int64)
        self.overload, self.clipping = Tally(), Tally()

    def process(
        self, volts: Real, gains: Real | None = None, taps: Codes | None = None,
        references: Real | None = None,
    ) -> Conversions:  # fmt: skip
        """The others are of shape (n,): the relative gain, the template's tap or −1, and the DAC's
        relative reference."""
        inputs, count = by_time(volts), volts.shape[1]
        adc, dac, template = codes = np.zeros((3, *inputs.shape), np.int64)
        if not count:
            return Conversions(adc.T, dac.T, template.T)
        if self._code is None:  # as if it had already found the offsets
            self._code = np.argmin(abs(inputs[0][:, None] - self.levels), axis=1)
            self._templates, self._signal = np.zeros((TEMPLATE_TAPS, len(volts))), self._code * 1.0
            self._saturation = np.zeros(self._templates.shape, np.int64)
        _track(
            inputs, by_time(self._adc.comparator_noise(volts.shape)),
            np.ones(count) if gains is None else gains,
            np.full(count, -1) if taps is None else taps,
            np.ones(count) if references is None else references,
            self.levels, self._curve, self._adc.staircase, self._updates, self._residues,
            self._lms_step, self._code, self._signal, self._templates, self._saturation, codes,
        )  # fmt: skip
        saturated, at_end = (adc == 0) | (adc == TOP), (dac == 0) | (dac == TOP)
        self.clipping.count(saturated & at_end)
        self.overload.count(saturated & ~at_end)
        return Conversions(adc.T, dac.T, template.T)


@compiled
def _track(
    inputs: Real, noise: Real, gains: Real, taps: Codes, references: Real, levels: Real,
    curve: Curve, adc: Curve, updates: Codes, residues: Real, lms_step: float, code: Codes,
    before: Real, templates: Real, saturation: Codes, output: Codes,
) -> None:  # fmt: skip
    """It updates the four from `code` on, and fills `output` as `Conversions`."""
    held = np.empty(inputs.shape[1])
    for n in range(len(inputs)):
        tap, dacs = taps[n], output[1, n]
        for c in range(len(held)):
            template = int(np.rint(templates[tap, c])) if tap >= 0 else 0
            dacs[c] = min(max(code[c] + template, 0), TOP)
            held[c] = gains[n] * (inputs[n, c] - references[n] * levels[dacs[c]])
        look_up(curve, held)
        held += noise[n]
        look_up(adc, held)
        for c in range(len(held)):
            read, dac = int(held[c]), dacs[c]
            output[0, n, c], output[2, n, c] = read, dac - code[c]
            signal = dac + residues[read]
            if tap >= 0:
                signal -= templates[tap, c]
                side = 0 if 0 < read < TOP else updates[read]
                lesson = side if side * saturation[tap, c] > 0 else lms_step * (signal - before[c])
                saturation[tap, c] = side
                templates[tap, c] = min(max(templates[tap, c] + lesson, -TOP), TOP)
            before[c] = signal
            code[c] = min(max(code[c] + updates[read], 0), TOP)
