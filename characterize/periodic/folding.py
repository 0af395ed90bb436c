"""What each element's noise adds to the output, given the adjoint."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.adjoint import INSTANT, Adjoint, turning
from characterize.periodic.devices import Device
from characterize.periodic.grid import Grid
from characterize.periodic.knots import Blend
from characterize.periodic.noise_sources import DeviceNoise, device_noise, resistor_noise
from characterize.periodic.stepper import with_reference
from characterize.spice.results import Real

_EXACT_SIDEBANDS = 32
_PER_DECADE = 16
_HIGHEST = 1e11  # Hz


def white_integrals(adjoint: Adjoint) -> dict[str, Real]:
    """∫ S(t) |λᵀb|² dt for each element and column."""
    grid, found = adjoint.grid, {}
    circuit, weights = grid.trajectory.circuit, grid.weights.ravel()

    def integral(one: Real, other: Real, density: Real | float = 1.0) -> Real:
        sums = np.einsum(
            "sp,spc,spc->c", np.broadcast_to(weights[:, None] * density, one.shape[:2]), one, other
        )
        return sums.reshape(adjoint.end.shape[1], -1).sum(axis=1)

    for name, density in resistor_noise(grid.trajectory).items():
        ports = adjoint.ports(circuit.rows(circuit.parts[name]))
        found[name] = density * integral(ports.values, ports.values + ports.missed)
    for device, noise, (linear, geometric) in _devices(adjoint):
        ports = adjoint.ports(device.path.rows)
        total = integral(geometric.of(noise.white) @ ports.values, ports.values + ports.missed)
        if noise.voltages:
            # A voltage v in a terminal drives the currents G v + d/dt(C v) into the ports.
            g, c = (
                with_reference(matrix)[:, :-1, list(noise.voltages)].swapaxes(1, 2)
                for matrix in (geometric.of(device.conductance), linear.of(device.capacitance))
            )
            reach = g @ ports.values - c @ ports.slopes
            densities = linear.of(np.column_stack(list(noise.voltages.values())))
            total += integral(reach, reach + g @ ports.missed, densities)
        found[device.path.part.name] = total
    return {name: total.clip(0) for name, total in found.items()}


def unfiltered_noise(adjoint: Adjoint) -> dict[str, float]:
    """The same integral over the sampling impulse itself: noise that no capacitance limits."""
    trajectory = adjoint.grid.trajectory
    circuit = trajectory.circuit
    sources = {
        name: (circuit.rows(circuit.parts[name]), np.array([[density]]))
        for name, density in resistor_noise(trajectory).items()
    }
    for device, noise, (_, blend) in _devices(adjoint):
        sources[device.path.part.name] = device.path.rows, blend.of(noise.white)[-2]
    return {
        name: INSTANT * abs((impulse := adjoint.ports(rows).impulse).conj() @ covariance @ impulse)
        for name, (rows, covariance) in sources.items()
    }


def folded_flicker(adjoint: Adjoint, hertz: Real) -> dict[str, Real]:
    """The output density at each frequency f, summed over the sidebands f + n/T."""
    grid = adjoint.grid
    numbers, counts = _sidebands(grid, float(hertz.max()))
    offsets = np.abs(np.add.outer(numbers / grid.span, hertz))
    # On a harmonic of the clock, the sideband at 0 Hz is infinite. It is left out.
    offsets[offsets < 1e-9 * hertz] = math.inf
    transform = _transform(grid, numbers / grid.span)
    envelope = turning(grid.stage_times, hertz)
    return {
        name: counts @ (np.abs(transform @ steps) ** 2 / offsets**exponent)
        for name, steps, exponent in _flicker_steps(adjoint, envelope)
    }


def flicker_variance(adjoint: Adjoint, lowest: float) -> dict[str, float]:
    """The variance at the end of a run, from flicker noise above `lowest` hertz."""
    per_decade = _PER_DECADE // (1 + adjoint.grid.coarse)
    decades = math.log10(max(_HIGHEST / lowest, 10))
    hertz = np.geomspace(lowest, lowest * 10**decades, math.ceil(per_decade * decades))
    transform = _transform(adjoint.grid, hertz)
    return {
        name: float(
            np.trapezoid(np.abs(transform @ a[:, 0]) ** 2 * hertz ** (1 - k), np.log(hertz))
        )
        for name, a, k in _flicker_steps(adjoint, np.ones(1))
    }


def _devices(adjoint: Adjoint) -> Iterator[tuple[Device, DeviceNoise, tuple[Blend, Blend]]]:
    trajectory = adjoint.grid.trajectory
    return zip(trajectory.devices, device_noise(trajectory), adjoint.stepper.blends, strict=True)


def _flicker_steps(
    adjoint: Adjoint, envelope: NDArray[Any]
) -> Iterator[tuple[str, NDArray[Any], float]]:
    """Flicker noise is a stationary process times m(t). Yields ∫ m λᵀb dt over each step."""
    grid = adjoint.grid
    weighted = grid.weights[:, :, None] * envelope
    for device, noise, (_, blend) in _devices(adjoint):
        for amplitude in noise.flicker:
            along = blend.of(amplitude)[:, None] @ adjoint.ports(device.path.rows).values
            along = along.view(adjoint.stages.dtype).reshape(len(weighted), 2, -1) * weighted
            yield device.path.part.name, along[:, 0] + along[:, 1], noise.exponent


def _transform(grid: Grid, hertz: Real) -> NDArray[Any]:
    """From the steps' integrals to the Fourier transform, (frequencies, steps)."""
    middles = grid.time[:-1] + grid.widths / 2
    return turning(hertz, middles) * np.sinc(np.outer(hertz, grid.widths))


def _sidebands(grid: Grid, highest: float) -> tuple[Real, Real]:
    """The sidebands to evaluate, and how many each stands for: far out, a sample of them."""
    if grid.trajectory.is_still and grid.time[0] == 0:
        return np.zeros(1), np.ones(1)
    thinning = 1 + grid.coarse
    exact = _EXACT_SIDEBANDS // thinning + math.ceil(highest * grid.span)
    decades = math.log10(max(min(_HIGHEST, 1 / grid.widths.min()) * grid.span / exact, 2))
    # In pairs of neighbours, as a square wave has only odd harmonics.
    count = math.ceil(decades * _PER_DECADE / 2 / thinning)
    edges = (exact + 0.5) * np.logspace(0, decades, count + 1)
    middles = np.floor(np.sqrt(edges[1:] * edges[:-1]))
    far = np.concatenate([middles, middles + 1])
    stands_for = far * np.tile(np.log(edges[1:] / edges[:-1]), 2) / 2
    near = np.arange(-exact, exact + 1)
    return np.concatenate([near, far, -far]), np.concatenate(
        [np.ones(len(near)), *[stands_for] * 2]
    )
