"""What each element's white noise adds to the output, given the adjoint."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from characterize.periodic.devices.device import Device, DeviceNoise, four_kt, with_reference
from characterize.periodic.devices.knots import Blend
from characterize.periodic.devices.noise import device_noise
from characterize.periodic.linear.ports import Adjoint, Ports
from characterize.periodic.network.circuit import conductance
from characterize.spice.results import Real

_NUMBERS_AT_ONCE = 200_000


class Noisy(NamedTuple):
    """A device, with its noise and its weights at the stages."""

    device: Device
    noise: DeviceNoise
    linear: Blend
    geometric: Blend
    ports: Ports

    def series(self) -> tuple[Real, Real, Real]:
        """Of the voltages in its terminals: their densities, their effects, and λ's factor.

        A voltage v in a terminal drives the currents G v + d/dt(C v) into the ports.
        """
        terminals = list(self.noise.voltages)
        g, c = (
            blend.of(with_reference(matrix)[:, :-1, terminals].swapaxes(1, 2))
            for blend, matrix in (
                (self.geometric, self.device.conductance),
                (self.linear, self.device.capacitance),
            )
        )
        densities = self.linear.of(np.column_stack(list(self.noise.voltages.values())))
        return densities, g @ self.ports.values - c @ self.ports.slopes, g


def noisy_devices(adjoint: Adjoint) -> Iterator[Noisy]:
    trajectory = adjoint.grid.trajectory
    each = zip(trajectory.devices, device_noise(trajectory), adjoint.stepper.blends, strict=True)
    for device, noise, blends in each:
        if noise:
            yield Noisy(device, noise, *blends, adjoint.ports(device.rows))


def resistors(adjoint: Adjoint) -> Iterator[tuple[list[str], Real, Ports]]:
    """The plain resistors, many at a time: their names, A²/Hz, and a port across each."""
    circuit = adjoint.grid.trajectory.circuit
    if resistors not in circuit.memo:
        parts = circuit.resistors
        densities = four_kt(circuit.deck) * np.abs([conductance(part) for part in parts])
        circuit.memo[resistors] = [p.name for p in parts], densities, [*map(circuit.rows, parts)]
    names, densities, rows = circuit.memo[resistors]
    count = 1 + _NUMBERS_AT_ONCE // adjoint.stages[0].size
    for first in range(0, len(names), count):
        some = slice(first, first + count)
        yield names[some], densities[some], Ports(adjoint, *zip(*rows[some], strict=True))


def white_integrals(adjoint: Adjoint) -> dict[str, Real]:
    """∫ S(t) |λᵀb|² dt for each element and column."""
    weights, columns = adjoint.grid.weights.ravel(), adjoint.end.shape[1]
    found: dict[str, Real] = {}

    def integrals(products: Real) -> Real:
        """For each port and column."""
        sums = weights @ products.reshape(len(weights), -1)
        return sums.reshape(products.shape[1], columns, -1).sum(axis=2)

    for names, densities, ports in resistors(adjoint):
        each = densities[:, None] * integrals(ports.values * (ports.values + ports.missed))
        found |= zip(names, each.clip(0), strict=True)
    for noisy in noisy_devices(adjoint):
        ports = noisy.ports
        driven = noisy.geometric.of(noisy.noise.covariance) @ ports.values
        total = integrals(driven * (ports.values + ports.missed)).sum(axis=0)
        if noisy.noise.voltages:
            densities, reach, g = noisy.series()
            total += integrals(densities[:, :, None] * reach * (reach + g @ ports.missed)).sum(0)
        found[noisy.device.part.name] = total.clip(0)
    return found


def unfiltered_noise(adjoint: Adjoint) -> dict[str, float]:
    """The same integral over the sampling impulse itself: noise that no capacitance limits."""
    found: dict[str, float] = {}
    for names, densities, ports in resistors(adjoint):
        found |= zip(names, densities * np.abs(ports.impulse[:, 0]) ** 2, strict=True)
    for device, noise, _, blend, ports in noisy_devices(adjoint):
        last, impulse = Blend._make(part[-2:-1] for part in blend), ports.impulse[:, 0]
        found[device.part.name] = abs(impulse.conj() @ last.of(noise.covariance)[0] @ impulse)
    return {name: adjoint.spread * power for name, power in found.items()}
