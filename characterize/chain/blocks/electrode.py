"""Electrodes, and the mains interference that reaches all of them alike."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.polynomial import Polynomial

from characterize.chain.blocks.filters import AnalogFilter
from characterize.chain.blocks.kernels import add_outer, by_time
from characterize.chain.blocks.noise import ColouredNoise
from characterize.chain.streams import Backlog, generator
from characterize.chain.transfer import Transfer
from characterize.spice.results import Complex, Real
from pyspice_cells.units import BOLTZMANN, ZERO_CELSIUS, Farads, Hertz, Ohms, Unit

#: A voltage or a ratio that may be zero, which switches its effect off.
Level = Annotated[float, Unit("V", "not negative")]
Share = Annotated[float, Unit("", "not negative")]

_BODY_TEMPERATURE = ZERO_CELSIUS + 37


@dataclass(frozen=True)
class Electrode:
    """A resistance in series with a leaky double layer, against a much larger reference.

    In ohms, farads and volts.

    >>> round(abs(Electrode(1e3, 1e-9).impedance(np.array([1e3])))[0] / 1e3)
    159
    """

    resistance: Ohms = 1e3
    capacitance: Farads = 10e-6
    leakage: Ohms = 10e6
    offset: Level = 10e-3  # σ of the open-circuit potential
    mismatch: Share = 0.2  # σ of the impedance between electrodes

    def impedance(self, frequency: Real) -> Complex:
        layer = 1 / self.leakage + 2j * np.pi * frequency * self.capacitance
        return (self.resistance + 1 / layer).astype(complex)


@dataclass(frozen=True)
class Load:
    """An amplifier's input, as the electrode sees it.

    In siemens and farads.

    >>> Load(capacitance=10e-12).conductance
    0.0
    """

    conductance: float = 0.0
    capacitance: float = 0.0
    #: For the electrode's offset, where it differs from the conductance in band.
    dc_conductance: float | None = None


class Electrodes:
    """Turns tissue potentials into the differential voltages at the amplifiers' inputs.

    With `noisy=False` the noise is left to `Amplifier(source_noise=...)`, which also folds in
    what lies above half the rate.

    >>> electrodes = Electrodes(Electrode(offset=0), Load(), rate=1e3, channels=2, noisy=False)
    >>> electrodes.process(np.ones((2, 100)))[:, -1].round(3)
    array([1., 1.])
    """

    def __init__(
        self,
        electrode: Electrode,
        load: Load,
        rate: float,
        channels: int,
        *,
        seed: int = 0,
        noisy: bool = True,
    ) -> None:
        rng = generator(seed, "electrodes")
        self._electrode, self.divider = electrode, _divider(electrode, load)
        self._filter = AnalogFilter(self.divider, rate)
        self._common_filter = deepcopy(self._filter)
        self._mismatch, spread = rng.standard_normal((channels, 2, 1)).transpose(1, 0, 2)
        self._mismatch *= electrode.mismatch
        conductance = load.conductance if load.dc_conductance is None else load.dc_conductance
        division = 1 + (electrode.resistance + electrode.leakage) * conductance
        self.offset_sigma = electrode.offset / division
        self.offsets = self.offset_sigma * spread
        self._noise = ColouredNoise(self.noise_density, rate, channels, rng) if noisy else None
        self._common = Backlog()

    def noise_density(self, frequency: Real) -> Real:
        """Thermal noise at the amplifier's input, in V²/Hz."""
        resistance = self._electrode.impedance(frequency).real
        return 4 * BOLTZMANN * _BODY_TEMPERATURE * resistance * abs(self.divider(frequency)) ** 2

    def process(self, samples: Real, common: Real | None = None) -> Real:
        """`samples` is (channels, n). Unequal impedances make part of `common`, (n,), a signal."""
        common = np.zeros(samples.shape[1]) if common is None else common
        self._common.add(common)
        scans, divided = (
            by_time(self._filter.process(samples)),
            self._common_filter.process(common[None])[0],
        )
        lost = divided - self._common.take(len(divided))
        add_outer(scans, lost, self._mismatch.ravel(), self.offsets.ravel())
        return self._noise.add_to(scans.T) if self._noise else scans.T


@dataclass(frozen=True)
class Mains:
    """The common-mode voltage that the power line couples onto the body.

    In volts and hertz.

    >>> Mains(1.0, 50.0, harmonics=0).common_mode(start=5, count=1, rate=1e3)
    array([1.])
    """

    amplitude: Level = 1e-3  # peak
    frequency: Hertz = 60.0
    harmonics: Share = 0.1  # the third's share; the n-th odd one has 3/n of that

    def common_mode(self, start: int, count: int, rate: float) -> Real:
        """`count` samples from sample number `start`."""
        angle = 2 * np.pi * self.frequency * np.arange(start, start + count) / rate
        shares = {1: 1.0} | {n: 3 * self.harmonics / n for n in (3, 5, 7)}
        waves = (a * np.sin(n * angle) for n, a in shares.items() if n * self.frequency < rate / 2)
        return self.amplitude * sum(waves, np.zeros(count))


def _divider(electrode: Electrode, load: Load) -> Transfer:
    """1 / (1 + Z Y), in partial fractions of jf."""
    layer = Polynomial([1, 2 * np.pi * electrode.leakage * electrode.capacitance])
    admittance = Polynomial([load.conductance, 2 * np.pi * load.capacitance])
    below = (layer + (electrode.resistance * layer + electrode.leakage) * admittance).trim()
    poles = 1 / np.roots(below.coef)  # of the reversed polynomial, so the slow pole stays exact
    direct = layer.coef[1] / below.coef[1] if below.degree() == 1 else 0.0
    return Transfer.from_poles(poles, layer(poles) / below.deriv()(poles), direct)
