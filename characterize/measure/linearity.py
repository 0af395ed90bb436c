"""How far a static transfer curve is from a straight line."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from characterize.spice.results import Real


def nonlinearity(x: Real, y: Real) -> float:
    """The largest distance from the least-squares line, over the span of `y`."""
    return float(np.abs(y - Polynomial.fit(x, y, 1)(x)).max() / np.ptp(y))


def static_thd(curve: Polynomial, amplitude: float) -> float:
    """The distortion, as a ratio, of a slow sine about zero.

    T_n(cos θ) is cos nθ, so the curve's Chebyshev coefficients are the harmonics' amplitudes.
    """
    harmonics = curve.convert(kind=Chebyshev, domain=[-amplitude, amplitude]).coef
    return float(np.linalg.norm(harmonics[2:]) / abs(harmonics[1]))
