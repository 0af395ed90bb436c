"""The edges of a driven circuit's output, whose slopes turn noise into jitter."""

import numpy as np

from characterize.periodic.network.circuit import Output
from characterize.periodic.results import Edge
from characterize.periodic.trajectory import Trajectory
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real

_STEEP = 0.1  # of the steepest slope
_LEAST_SWING = 1e-3  # of the largest value


def first_edge(orbit: Trajectory, output: Output, way: int, level: float | None) -> Edge:
    """The first crossing in the period: upwards if `way` is 1. The level is halfway by default."""
    time, wave = _simulated(orbit, output)
    level = (wave.max() + wave.min()) / 2 if level is None else level
    over = way * (wave - level)
    steps = np.flatnonzero((over[:-1] < 0) & (over[1:] >= 0))
    if not (len(steps) and _swings(wave)):
        raise SimulationError(
            "unmeasurable",
            f"the output never {'rises' if way > 0 else 'falls'} through {level:.4g}: "
            f"it stays between {wave.min():.4g} and {wave.max():.4g}",
        )
    k = steps[0]
    if abs(wave[k + 1] - wave[k]) > 0.9 * np.ptp(wave):
        raise SimulationError(
            "unmeasurable",
            "the output jumps, and has no slope to give a jitter; add its capacitance",
        )
    at = float(np.interp(0, over[k : k + 2], time[k : k + 2]))
    return Edge(at, _slope(time, wave, at))


def edge_at(orbit: Trajectory, output: Output, at: float) -> Edge | None:
    """None if the output is not on an edge then."""
    time, wave = _simulated(orbit, output)
    slope = _slope(time, wave, orbit.phase(at))
    is_steep = abs(slope) > _STEEP * np.abs(np.diff(wave) / np.diff(time)).max()
    return Edge(at, slope) if is_steep and _swings(wave) else None


def _simulated(orbit: Trajectory, output: Output) -> tuple[Real, Real]:
    return orbit.time[orbit.simulated], orbit.wave(output)[orbit.simulated]


def _swings(wave: Real) -> bool:
    return bool(np.ptp(wave) > _LEAST_SWING * np.abs(wave).max())


def _slope(time: Real, wave: Real, at: float) -> float:
    middles = (time[1:] + time[:-1]) / 2
    return float(np.interp(at, middles, np.diff(wave) / np.diff(time), period=time[-1]))
