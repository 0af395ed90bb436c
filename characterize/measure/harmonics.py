"""Harmonic distortion of a waveform on uneven time steps."""

import numpy as np

from characterize.spice.results import Real

HARMONICS = 9
_DRIFT_DEGREE = 2


def harmonic_amplitudes(time: Real, wave: Real, hertz: float) -> Real:
    """Peak amplitudes of harmonics 1 to 9, from at least three cycles.

    A least-squares fit needs no resampling, and a parabola in it takes up slow settling.
    """
    phases = 2 * np.pi * hertz * np.outer(time - time[0], np.arange(1, HARMONICS + 1))
    drift = np.vander((time - time.mean()) / np.ptp(time), _DRIFT_DEGREE + 1)
    weight = np.sqrt(np.gradient(time) / np.ptp(time))
    basis = np.hstack([np.cos(phases), np.sin(phases), drift]) * weight[:, None]
    fit = np.linalg.lstsq(basis, wave * weight, rcond=None)[0]
    return np.hypot(fit[:HARMONICS], fit[HARMONICS : 2 * HARMONICS])


def thd_percent(amplitudes: Real) -> float:
    return float(100 * np.linalg.norm(amplitudes[1:]) / amplitudes[0])
