"""What the analyses return. Every `error` is relative: the change from a solution half as fine."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from characterize.spice.results import Complex, Real


@dataclass(frozen=True)
class Response:
    """A gain or an impedance, of shape (frequencies,).

    >>> Response(np.ones(1), np.array([0.5 + 0j]), np.zeros(1)).inverted().value.real
    array([2.])
    """

    frequency: Real
    value: Complex
    error: Real

    @property
    def figures(self) -> Complex:
        return self.value[None]

    def inverted(self) -> "Response":
        """An impedance from an admittance. Infinite where no current flows."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return replace(self, value=np.where(self.value == 0, np.inf, 1 / self.value))


@dataclass(frozen=True)
class Spectrum:
    """One-sided densities at the output in V²/Hz, each of shape (frequencies,).

    >>> one = np.ones(1)
    >>> Spectrum(one, 3 * one, one, 2 * one, {}, 0 * one).input
    array([1.])
    """

    frequency: Real
    white: Real
    flicker: Real
    #: NaN without a source.
    gain: Complex
    #: By element, the largest first. They add up to `output`.
    shares: Mapping[str, Real]
    #: Of the density in V/√Hz, at the output or at the input, whichever is larger.
    error: Real

    @property
    def output(self) -> Real:
        return self.white + self.flicker

    @property
    def dbc(self) -> Real:
        """Of a spectrum of phase: one sideband's density against the carrier, in dBc/Hz."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.output / 2)

    @property
    def input(self) -> Real:
        return referred(self.output, np.abs(self.gain) ** 2)

    @property
    def figures(self) -> Real:
        """What `error` is about, a row for each."""
        return np.sqrt([self.output, self.input])


@dataclass(frozen=True)
class SampledNoise:
    """The noise of the output at one instant.

    >>> SampledNoise(3.0, 4.0, 2.0, {}, 0.0).input_vrms
    2.5
    """

    white_vrms: float
    flicker_vrms: float
    #: From a constant change of the source to the output at that instant. NaN without a source.
    gain: float
    #: V² at the output by element, the largest first.
    shares: Mapping[str, float]
    error: float

    @property
    def output_vrms(self) -> float:
        return float(np.hypot(self.white_vrms, self.flicker_vrms))

    @property
    def input_vrms(self) -> float:
        return float(referred(self.output_vrms, abs(self.gain)))

    @property
    def figures(self) -> Real:
        return np.array([[self.output_vrms], [self.input_vrms]])


@dataclass(frozen=True)
class Offset:
    """The spread that independent deviations give the output, to first order.

    >>> Offset([("m1.vth", 4.0), ("m2.vth", -3.0)], 2.0, 0.0).input_sigma
    2.5
    """

    #: Each deviation's name and the output's change for +1σ of it, the largest first.
    contributors: list[tuple[str, float]]
    gain: float
    error: float

    @property
    def output_sigma(self) -> float:
        return float(np.linalg.norm([change for _, change in self.contributors]))

    @property
    def input_sigma(self) -> float:
        return float(referred(self.output_sigma, abs(self.gain)))

    @property
    def figures(self) -> Real:
        return np.array([[self.output_sigma], [self.input_sigma]])


@dataclass(frozen=True)
class Carrier:
    """An oscillator's output."""

    frequency: float
    #: The peak of the sine at that frequency.
    amplitude: float
    #: The rms change of one period in seconds, and flicker noise's part in it.
    jitter: float
    flicker_jitter: float
    #: Hertz for each volt or ampere of the input. NaN without one.
    tuning: float
    #: Over one period: the output, and the radians that a coulomb put on it adds for good.
    time: Real
    wave: Real
    sensitivity: Real
    #: Of the frequency, and of the jitter.
    error: Real

    @property
    def figures(self) -> Real:
        return np.array([[self.frequency, self.jitter]])


@dataclass(frozen=True)
class Edge:
    """When an output is sampled, and its slope then."""

    time: float
    slope: float
    error: float = 0.0

    @property
    def figures(self) -> Real:
        return np.array([[self.slope]])


def referred(output: Real | float, gain: Real | float) -> Real:
    """Infinite where there is no gain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(output, gain)
