"""Noise whose density depends on the frequency: flicker noise, and white noise that is cut off.

Each is a stationary process times m(t), so what it adds follows from the transform of m λᵀb.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.analyses.folding import noisy_devices, resistors
from characterize.periodic.linear.grid import Grid
from characterize.periodic.linear.ports import Adjoint, turning
from characterize.spice.results import Complex, Real

_EXACT_SIDEBANDS = 32
_PER_DECADE = 16
_HIGHEST = 1e11  # Hz, for flicker noise
_LOWEST = 1e-7  # Hz, for white noise: far below what a run's past lets through

Powers = dict[str, Any]


class _Process(NamedTuple):
    name: str
    #: m λᵀb at the stages, as real columns.
    along: Real
    #: The same of the sampling impulse, times its spread.
    direct: NDArray[Any] | float
    exponent: float


def folded(adjoint: Adjoint, hertz: Real, highest: float, *, white: bool = False) -> Powers:
    """The output density at each frequency f, from the sidebands f + n/T up to `highest`."""
    grid = adjoint.grid
    processes = _white(adjoint) if white else _flicker(adjoint)
    numbers, counts = _sidebands(
        grid,
        float(hertz.max()),
        highest if white else min(highest, _HIGHEST, 1 / grid.widths.min()),
    )
    offsets = np.abs(np.add.outer(numbers / grid.span, hertz))
    counts = counts[:, None] * ((offsets <= highest) | (counts != 1)[:, None])
    if not white:  # On a harmonic of the clock, the sideband at 0 Hz is infinite. It is left out.
        offsets[offsets < 1e-9 * hertz] = math.inf
    transform = _transform(grid, numbers / grid.span)
    envelope = turning(grid.stage_times.ravel(), hertz)
    last = np.outer(turning(grid.time[-1], numbers / grid.span), turning(grid.time[-1], hertz))
    found: Powers = {}
    for name, along, direct, exponent in processes:
        sums = transform @ (np.ascontiguousarray(along).view(complex) * envelope) + last * direct
        found[name] = found.get(name, 0) + np.sum(counts * np.abs(sums) ** 2 / offsets**exponent, 0)
    return found


def variance(adjoint: Adjoint, lowest: float, highest: float, *, white: bool = False) -> Powers:
    """The variance at the end of a run, from noise between two frequencies."""
    lowest, highest = (
        (_LOWEST, highest) if white else (lowest, min(highest, max(_HIGHEST, 10 * lowest)))
    )
    per_decade = _PER_DECADE * (1 + white) // (1 + adjoint.grid.coarse)
    hertz = np.geomspace(lowest, highest, 2 + int(per_decade * math.log10(highest / lowest)))
    transform, last = _transform(adjoint.grid, hertz), turning(adjoint.grid.time[-1], hertz)
    found: Powers = {}
    for name, along, direct, exponent in _white(adjoint) if white else _flicker(adjoint):
        density = np.abs(transform @ along[:, 0] + last * direct) ** 2 / hertz**exponent
        found[name] = found.get(name, 0.0) + np.trapezoid(density * hertz, np.log(hertz))
    return found


def _flicker(adjoint: Adjoint) -> Iterator[_Process]:
    for device, noise, _, blend, ports in noisy_devices(adjoint):
        for amplitude in map(blend.of, noise.flicker):
            along = np.einsum("sp,spc->sc", amplitude, ports.values)
            direct = adjoint.spread * amplitude[-2] @ ports.impulse
            yield _Process(device.part.name, along, direct, noise.exponent)


def _white(adjoint: Adjoint) -> Iterator[_Process]:
    for names, densities, ports in resistors(adjoint):
        for k, (name, root) in enumerate(zip(names, np.sqrt(densities), strict=True)):
            yield _Process(
                name, root * ports.values[:, k], root * adjoint.spread * ports.impulse[k], 0
            )
    for noisy in noisy_devices(adjoint):
        name, ports = noisy.device.part.name, noisy.ports
        for amplitude in map(noisy.geometric.of, noisy.noise.white):
            along = np.einsum("sp,spc->sc", amplitude, ports.values)
            yield _Process(name, along, adjoint.spread * amplitude[-2] @ ports.impulse, 0)
        if noisy.noise.voltages:
            densities, reach, _ = noisy.series()
            for along in (np.sqrt(densities)[:, :, None] * reach).swapaxes(0, 1):
                yield _Process(name, along, 0.0, 0)


def _transform(grid: Grid, hertz: Real) -> Complex:
    """From values at the stages to the Fourier transform of the straight lines through them."""
    angle = math.pi * np.outer(hertz, grid.widths)
    wide = np.where(np.abs(angle) > 1e-3, angle, 1.0)
    mean = np.where(wide == angle, np.sin(wide) / wide, 1.0)
    tilt = 0.75j * np.where(wide == angle, (mean - np.cos(wide)) / wide, angle / 3)
    whole = turning(hertz, grid.time[:-1] + grid.widths / 2) * grid.widths
    stages = np.stack([whole * (0.75 * mean + tilt), whole * (0.25 * mean - tilt)], axis=2)
    return stages.reshape(len(hertz), -1)


def _sidebands(grid: Grid, top: float, highest: float) -> tuple[Real, Real]:
    """The sidebands to evaluate, and how many each stands for: far out, a sample of them."""
    if grid.trajectory.is_still and grid.time[0] == 0:
        return np.zeros(1), np.ones(1)
    thinning = 1 + grid.coarse
    exact = _EXACT_SIDEBANDS // thinning + math.ceil(top * grid.span)
    last = highest * grid.span
    if last < 2 * exact:
        near = np.arange(-math.ceil(last + top * grid.span), math.ceil(last) + 1.0)
        return near, np.ones(len(near))
    # In pairs of neighbours, as a square wave has only odd harmonics.
    count = math.ceil(math.log10(last / exact) * _PER_DECADE / 2 / thinning)
    edges = np.geomspace(exact + 0.5, last, count + 1)
    middles = np.floor(np.sqrt(edges[1:] * edges[:-1]))
    far, near = np.concatenate([middles, middles + 1]), np.arange(-exact, exact + 1)
    stands_for = np.tile(np.diff(edges), 2) / 2 * far / np.tile(middles + 0.5, 2)
    return np.hstack([near, far, -far]), np.hstack([np.ones(len(near)), stands_for, stands_for])
