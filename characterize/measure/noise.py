"""Noise in a band, and the efficiency factors built on it."""

import math

import numpy as np

from characterize.spice.results import Real
from pyspice_cells.units import BOLTZMANN, ZERO_CELSIUS, thermal_voltage


def band_power(frequency: Real, density: Real, low: float, high: float) -> float:
    """The integral of a power density between exact edges, as a power law between points."""
    if not frequency[0] * (1 - 1e-9) <= low < high <= frequency[-1] * (1 + 1e-9):
        raise ValueError(f"the band {low:g} to {high:g} Hz lies outside the spectrum")
    log_f, edges = np.log(frequency), (math.log(low), math.log(high))
    x = np.concatenate([edges[:1], log_f[(log_f > edges[0]) & (log_f < edges[1])], edges[1:]])
    log_height = np.interp(x, log_f, np.log(np.maximum(density, 1e-300))) + x  # of f·S(f)
    rise = np.abs(log_height[1:] - log_height[:-1]) + 1e-12
    top = np.exp(np.maximum(log_height[1:], log_height[:-1]))
    return float((top * -np.expm1(-rise) / rise) @ (x[1:] - x[:-1]))


def noise_efficiency(noise_vrms: float, current: float, bandwidth: float, celsius: float) -> float:
    """Steyaert and Sansen's NEF: the noise over that of one bipolar transistor at this current."""
    four_kt = 4 * BOLTZMANN * (celsius + ZERO_CELSIUS)
    return noise_vrms * math.sqrt(
        2 * current / (math.pi * thermal_voltage(celsius) * four_kt * bandwidth)
    )
