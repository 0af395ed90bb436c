"""Closed forms for a transconductor that integrates onto a capacitor, and aliasing.

`ratio` is the time constant τ = R_o·C_L over the window Ts. Γ is the input-referred noise of a
sample over √(αkT / (G_m·Ts)), as in Uehlin et al., IEEE TBioCAS, 2020, equation 3.
"""

import math

import numpy as np

from characterize.spice.results import Real


def settled_share(ratio: float) -> float:
    """The gain at the window's end, over G_m·R_o."""
    return -math.expm1(-1 / ratio)


def gamma_settled(ratio: float) -> float:
    """The paper's Γ, which takes the output's noise to have built up for ever."""
    return 1 / (math.sqrt(ratio) * settled_share(ratio))


def gamma_reset(ratio: float) -> float:
    """Γ when the reset clears the noise with the signal. It falls to √2, and has no minimum."""
    return gamma_settled(ratio) * math.sqrt(-math.expm1(-2 / ratio))


def decimated(frequency: Real, density: Real, factor: int, at: Real) -> Real:
    """The power density, at the frequencies `at`, of every `factor`th sample of a sequence.

    `frequency` must end at the sequence's own Nyquist frequency.
    """
    rate = 2 * frequency[-1]
    images = at[:, None] + np.arange(factor) * rate / factor
    folded = np.maximum(np.minimum(images, rate - images), frequency[0])
    levels = np.log(np.maximum(density, 1e-300))
    return np.exp(np.interp(np.log(folded), np.log(frequency), levels)).sum(axis=1)
