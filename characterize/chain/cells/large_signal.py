"""Fits an amplifier's two nonlinearities to transients: its feedback's leak and its output's limit.

Both test signals are two tones that grow until the output clips: one pair at the lower corner,
where the leak acts, and one in the middle of the band.
"""

import math
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from characterize.chain.blocks.amplifier import Feedback
from characterize.chain.blocks.filters import AnalogFilter
from characterize.chain.blocks.leak import Leak, Stage
from characterize.chain.extraction import Lookup
from characterize.chain.transfer import Transfer, fit_transfer
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    transient_deck,
)
from pyspice_cells.element import piecewise

_SAMPLES, _PER_CYCLE = 256, 16
_CORNERS, _STEPS = 4, 12  # of the source and of the simulator, in one sample
_FIRST_LEVEL = 0.015  # of the last
_LAST_LEVELS = (1.3, 0.6, 0.25)  # of the swing, tried in turn until the transients converge
_MARGIN = 24  # samples, for a fade-in and for the filters' look-ahead
#: Where the leak's slope is fitted and where it is tabulated, as shares of the swing.
_KNOTS = np.sinh(np.linspace(-5, 5, 13)) / 90
_GRID = np.sinh(np.linspace(-7, 7, 201)) / 120
_SMOOTHING = 0.01
_OUTLIER = 0.005  # of the level: larger errors count less, as clipping is only roughly modelled


class LargeSignal(NamedTuple):
    feedback: Feedback | None
    static_curve: Lookup
    #: The rms error over the test signals, while their output is below a fifth of the swing.
    error: float


@dataclass(frozen=True)
class SmallSignal:
    """`polarity` is the sign that `response` leaves out."""

    response: Transfer
    polarity: float
    gain: float
    f_low: float | None
    f_high: float


class _Run(NamedTuple):
    rate: float
    level: Real  # the envelope, as a share of the swing
    given: Real
    output: Real


def fit_large_signal(dut: AmplifierDut, small: SmallSignal) -> LargeSignal:
    """Call it in a worker process."""
    swing = dut.supply * (0.5 if "out" in dut.cell.ports else 1.0)
    runs = _runs(dut, small, swing)
    fits = [_Fit(small, swing, runs, stage) for stage in _stages(small)]
    fits = fits or [_Fit(small, swing, runs, None)]
    if len(fits) > 1:
        fits.sort(key=lambda fit: fit.improve(4).cost)
    best = fits[0]
    best.improve(20)
    return best.result()


def _runs(dut: AmplifierDut, small: SmallSignal, swing: float) -> list[_Run]:
    low, high = small.f_low, small.f_high
    tones = (low, math.sqrt(low * high)) if low else (high / 10,)
    for last in _LAST_LEVELS:
        try:
            return [_run(dut, small, hertz, swing, last) for hertz in tones]
        except SimulationError as error:
            failure = error
    raise failure


def _run(dut: AmplifierDut, small: SmallSignal, hertz: float, swing: float, last: float) -> _Run:
    rate = hertz * _PER_CYCLE
    instants = np.arange((_SAMPLES + _MARGIN) * _CORNERS) / _CORNERS
    level = last * _FIRST_LEVEL ** np.maximum(1 - instants / _SAMPLES, 0)
    angle = 2 * np.pi * instants / _PER_CYCLE
    fade = np.sin(np.pi / 2 * np.minimum(instants / _MARGIN, 1)) ** 2
    volts = swing / small.gain * level * fade * (np.sin(angle) + 0.5 * np.sin(1.72 * angle)) / 1.3
    deck = transient_deck(dut, piecewise(*zip(instants / rate, volts, strict=True)))
    stop = (_SAMPLES + 0.37) / rate  # not on a corner of the source, where ngspice's step collapses
    waves = simulator().transient(deck, stop, 1 / (rate * _STEPS), outputs(dut))
    output = small.polarity * waves.between(*outputs(dut))
    sampled = np.interp(np.arange(_SAMPLES) / rate, waves.axis, output - output[0])
    return _Run(rate, level[::_CORNERS][:_SAMPLES], volts[None, ::_CORNERS], sampled)


def _stages(small: SmallSignal) -> Iterator[Stage]:
    """Each pair of poles that could be those of the stage with the leak."""
    if not small.f_low:
        return
    poles = [p for p, _ in small.response.terms if small.f_low / 8 < abs(p) < 3 * small.f_high]
    for first, second in combinations(sorted(poles, key=abs), 2):
        is_real = first.imag == second.imag == 0
        if first == second.conjugate() or (is_real and abs(first) < 1.5 * small.f_low):
            bandwidth = -(first + second).real
            yield Stage((first * second).real / bandwidth, bandwidth)


class _Fit:
    """The unknowns are logarithms: of two limits, of the knee's sharpness, of the leak's slopes."""

    def __init__(self, small: SmallSignal, swing: float, runs: list[_Run], stage: Stage | None):
        self._small, self._swing, self._runs, self._stage = small, swing, runs, stage
        self._after = small.response
        if stage:
            frequency = np.geomspace(stage.corner / 100, 30 * small.f_high, 120)
            self._after = fit_transfer(
                frequency, small.response(frequency) / stage.response(frequency)
            )
        first = stage.response if stage else Transfer(direct=1.0)
        self._linear = [AnalogFilter(first, run.rate).process(_padded(run.given)) for run in runs]
        self._filters = [AnalogFilter(self._after, run.rate) for run in runs]
        slopes = len(_KNOTS) - 1 if stage else 0
        self._unknowns = np.array([-0.5, -0.5, 1.5, *[0.0] * slopes])
        self._bounds = [-5, -5, 0.4, *[-8] * slopes], [0.7, 0.7, 3.7, *[4] * slopes]

    def improve(self, steps: int) -> OptimizeResult:
        found = least_squares(
            self._misfit, self._unknowns, bounds=self._bounds, loss="cauchy", f_scale=_OUTLIER,
            ftol=1e-3, max_nfev=steps,
        )  # fmt: skip
        self._unknowns = found.x
        return found

    def result(self) -> LargeSignal:
        unknowns = self._unknowns
        linear = 4 * self._swing * np.sinh(np.linspace(-4, 4, 401)) / np.sinh(4)
        curve = Lookup.from_arrays(linear, self._limited(linear, unknowns))
        feedback = Feedback(self._stage, self._leak(unknowns), self._after) if self._stage else None
        level = np.concatenate([run.level for run in self._runs])
        wanted = np.concatenate([run.output for run in self._runs]) / (level * self._swing)
        errors = self._misfit(unknowns)[: len(level)]
        error = np.linalg.norm(errors[level < 0.2]) / np.linalg.norm(wanted[level < 0.2])
        return LargeSignal(feedback, curve, float(error))

    def _misfit(self, unknowns: Real) -> Real:
        errors = []
        for run, linear, after in zip(self._runs, self._linear, self._filters, strict=True):
            if self._stage:
                linear = Leak(self._stage, self._leak(unknowns), run.rate).process(linear)
            ours = self._limited(deepcopy(after).process(linear)[0, :_SAMPLES], unknowns)
            errors.append((ours - run.output) / (run.level * self._swing))
        return np.concatenate([*errors, _SMOOTHING * np.diff(self._slopes(unknowns), 2)])

    def _slopes(self, unknowns: Real) -> Real:
        return np.insert(unknowns[3:], len(unknowns[3:]) // 2, 0.0)

    def _leak(self, unknowns: Real) -> Lookup:
        volts = _GRID * self._swing / self._small.gain
        slopes = np.exp(np.interp((_GRID[1:] + _GRID[:-1]) / 2, _KNOTS, self._slopes(unknowns)))
        currents = np.append(0, np.cumsum(slopes * np.diff(volts)))
        return Lookup.from_arrays(volts, currents - currents[len(volts) // 2])

    def _limited(self, linear: Real, unknowns: Real) -> Real:
        above, below, sharpness = np.exp(unknowns[:3])
        limit = self._swing * np.where(linear > 0, above, below)
        return linear / (1 + abs(linear / limit) ** sharpness) ** (1 / sharpness)


def _padded(samples: Real) -> Real:
    return np.pad(samples, ((0, 0), (0, _MARGIN)), "edge")
