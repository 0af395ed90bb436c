"""Continuous-time transfer functions applied to streams of samples."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from characterize.chain.blocks.kernels import add_sections, by_time, cascade, convolved
from characterize.chain.transfer import Transfer, real_solution
from characterize.spice.results import Complex, Real

#: The share of the sampling rate up to which gain and phase are matched.
FAITHFUL_BAND = 0.42
_TOLERANCE = 1e-3
_LOOK_AHEADS = (0, 4, 10, 24)


class AnalogFilter:
    """Filters a band-limited signal as the circuit would, in gain and in phase.

    Slow poles run as recursions, and a short FIR filter supplies the rest. That filter looks up
    to 24 samples ahead, so the first call returns as many fewer: the output stays aligned with
    the input. It starts as if the first sample had always been there.

    `shape` multiplies the response by a smooth function of frequency. `keep_every` then samples
    the output at a lower rate, with the aliasing that this brings.
    """

    def __init__(
        self,
        transfer: Transfer,
        rate: float,
        *,
        shape: Callable[[Real], Real | Complex] = np.ones_like,
        keep_every: int = 1,
    ) -> None:
        slow = [(p, r) for p, r in transfer.terms if p.imag >= 0 and -p.real < rate / 4]
        self._sections = [
            _section(p, np.exp(2 * np.pi * p / rate), 2 * np.pi * r / rate)
            for p, r in slow
            if p.imag < rate / 2
        ]
        share = np.concatenate([[0], np.geomspace(1e-6, 0.01, 40), np.linspace(0.012, 0.5, 300)])
        self._taps = self._remainder(share, transfer(share * rate) * shape(share * rate))
        self._keep_every, self._skip = keep_every, 0
        self._history: Real | None = None
        self._recursions = _Recursions(self._sections)

    def process(self, samples: Real) -> Real:
        """From (channels, n) to (channels, about n / keep_every)."""
        reach = len(self._taps) // 2
        if not samples.shape[1]:
            return samples
        scans = by_time(samples)
        if self._history is None:
            self._history = np.repeat(scans[:1], reach, axis=0)
        known = np.concatenate([self._history, scans]) if reach else scans
        count = max(len(known) - 2 * reach, 0)
        self._history = known[count:].copy()
        output = convolved(known, self._taps, count)
        self._recursions.add(known[reach : reach + count], output)
        kept = output[self._skip :: self._keep_every].T
        self._skip = (self._skip - count) % self._keep_every
        return kept

    def _remainder(self, share: Real, wanted: Complex) -> Real:
        """The shortest centred FIR filter that makes up what the recursions leave."""
        angle, faithful = 2 * np.pi * share, share <= FAITHFUL_BAND
        rest = wanted - sum(signal.freqz(*each, worN=angle)[1] for each in self._sections)
        relative = 1 / np.maximum(abs(wanted), 1e-3 * abs(wanted).max())
        weight = relative * np.where(faithful, 1.0, 1e-3)
        for reach in _LOOK_AHEADS:
            basis = np.exp(-1j * np.outer(angle, np.arange(-reach, reach + 1)))
            taps = real_solution(basis, rest, weight)
            if np.max((abs(basis @ taps - rest) * relative)[faithful]) < _TOLERANCE:
                break
        return taps


class HeldFilter:
    """Filters a staircase, such as a multiplexer's output, and samples each step at its end."""

    def __init__(self, transfer: Transfer, rate: float) -> None:
        self._direct = transfer.direct
        sections = []
        for pole, residue in transfer.terms:
            if pole.imag >= 0:
                decay = np.exp(2 * np.pi * pole / rate)
                sections.append(_section(pole, decay, residue / pole * (decay - 1)))
        self._recursions = _Recursions(sections)

    def process(self, samples: Real) -> Real:
        scans = by_time(samples)
        output = self._direct * scans
        self._recursions.add(scans, output)
        return output.T


class _Recursions:
    """Sections side by side, which start as if the first sample had always been there."""

    def __init__(self, sections: list[tuple[Real, Real]]) -> None:
        self._sections, self._rest = np.zeros((len(sections), 6)), np.zeros((len(sections), 2, 1))
        for row, rest, (above, below) in zip(self._sections, self._rest, sections, strict=True):
            row[: len(above)], row[3 : 3 + len(below)] = above, below
            rest[: len(below) - 1, 0] = signal.lfilter_zi(above, below)
        self._state: Real | None = None

    def add(self, scans: Real, output: Real) -> None:
        if len(scans) and len(self._sections):
            self._state = self._rest * scans[0] if self._state is None else self._state
            add_sections(scans, self._sections, self._state, output)


class DigitalFilter:
    """A Butterworth band-pass filter of six poles, as software applies one, and a notch of four."""

    def __init__(
        self, band: tuple[float, float], rate: float, *, notch: tuple[float, float] | None = None
    ) -> None:
        self._sections = signal.butter(3, band, "bandpass", output="sos", fs=rate)
        if notch:
            stop = signal.butter(2, notch, "bandstop", output="sos", fs=rate)
            self._sections = np.vstack([stop, self._sections])
        self._state: Real | None = None

    def process(self, samples: Real) -> Real:
        if not samples.shape[1]:
            return samples
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sections)[:, :, None] * samples[:, 0]
        return cascade(by_time(samples), self._sections, self._state).T


def _section(pole: complex, decay: complex, gain: complex) -> tuple[Real, Real]:
    """gain / (1 − decay z⁻¹), with its conjugate if the pole is complex, as real coefficients."""
    if pole.imag == 0:
        return np.array([gain.real]), np.array([1, -decay.real])
    numerator = [2 * gain.real, -2 * (gain * decay.conjugate()).real]
    return np.array(numerator), np.array([1, -2 * decay.real, abs(decay) ** 2])
