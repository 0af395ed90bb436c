"""Gain and input impedance about a periodic steady state."""

from collections.abc import Callable, Iterable

import numpy as np

from characterize.periodic.devices.device import Tabled
from characterize.periodic.linear import adjoint
from characterize.periodic.linear.grid import Grid, make_grid, settled
from characterize.periodic.linear.ports import Adjoint
from characterize.periodic.linear.stepper import Stepper
from characterize.periodic.network.circuit import Output, Source, weights
from characterize.periodic.results import Response
from characterize.periodic.trajectory import Trajectory
from characterize.spice.results import Complex, Real
from pyspice_cells.errors import InputError


def periodic_gain(
    orbit: Trajectory, source: Source, output: Output, frequencies: Iterable[float], *,
    harmonic: int = 0,
) -> Response:  # fmt: skip
    """From a sine at each frequency f to the output's component at f + harmonic/T.

    >>> from characterize.periodic.examples import sampler_orbit
    >>> abs(periodic_gain(sampler_orbit(), "vin", "out", [1]).value).round(3)
    array([1.])
    """
    hertz = checked_frequencies(orbit, frequencies)
    if harmonic and orbit.is_still:
        return Response(hertz, np.zeros(len(hertz), complex), np.zeros(len(hertz)))
    shift = harmonic / orbit.period
    grid = make_grid(orbit, hertz=max(hertz.max(), np.abs(hertz + shift).max()))
    c, b = vectors(orbit, output, source)
    return _response(grid, c, b, hertz, lambda s, f: adjoint.averaged(s, f + shift))


def sampled_gain(
    orbit: Trajectory, source: Source, output: Output, at: float, frequencies: Iterable[float]
) -> Response:
    """From a sine to the output's samples at `at` + kT, with the sine's phase at those instants.

    >>> from characterize.periodic.examples import sampler_orbit
    >>> abs(sampled_gain(sampler_orbit(), "vin", "out", 8e-6, [1e3]).value).round(3)
    array([1.])
    """
    hertz = checked_frequencies(orbit, frequencies)
    c, b = vectors(orbit, output, source)
    return _response(make_grid(orbit, at, hertz.max()), c, b, hertz, adjoint.sampled)


def input_impedance(orbit: Trajectory, source: Source, frequencies: Iterable[float]) -> Response:
    """A voltage source's sine over the current that it gives at the same frequency, in ohms.

    >>> from characterize.periodic.examples import sampler_orbit
    >>> abs(input_impedance(sampler_orbit(), "vin", [1e3]).value / 1e6).round()
    array([159.])
    """
    hertz = checked_frequencies(orbit, frequencies)
    drive = vectors(orbit, "0", source)[1]
    if currents := [name for name in weights(source) if name[0] != "v"]:
        raise InputError(f"{currents[0]}: an input impedance needs a voltage source")
    # A voltage source's row of b is also the place of its current, which flows inwards.
    found = _response(make_grid(orbit, hertz=hertz.max()), -drive, drive, hertz, adjoint.averaged)
    return found.inverted()


def vectors(trajectory: Trajectory, output: Output, source: Source | None) -> tuple[Real, Real]:
    """c and b."""
    circuit, names = trajectory.circuit, weights({} if source is None else source)
    for device in trajectory.devices:
        if isinstance(device, Tabled) and (steering := device.timed_by & names.keys()):
            raise InputError(
                f"{min(steering)} decides when {device.part.label} jumps, and a jump has no slope. "
                "Expected a smooth formula, such as tanh(100*v(a,b)), or an S switch"
            )
    return circuit.output_vector(output), circuit.source_vector(names)


def checked_frequencies(orbit: Trajectory, frequencies: Iterable[float]) -> Real:
    hertz = np.array(list(frequencies), float)
    if not orbit.period:
        raise InputError("a spectrum needs a periodic steady state, and this run does not repeat")
    if not (len(hertz) and np.isfinite(hertz).all() and hertz.min() >= 0):
        raise InputError(f"expected one or more frequencies, none negative; got {hertz.tolist()}")
    return hertz


def _response(
    grid: Grid, output: Real, source: Real, hertz: Real,
    solve: Callable[[Stepper, Real], Adjoint],
) -> Response:  # fmt: skip
    def gains(grid: Grid) -> Complex:
        stepper = adjoint.stepper_for(grid, output, source)
        parts = adjoint.batches(hertz, stepper)
        return np.concatenate([solve(stepper, part).gain(source, part) for part in parts])

    return Response(hertz, *settled(grid, gains, lambda gain: gain[None]))
