"""An oscillator's phase noise, jitter and sensitivities, and a driven circuit's edges."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from characterize.periodic.analyses.gain import checked_frequencies, vectors
from characterize.periodic.analyses.noise import above_zero, sampled_noise, settled_spectrum
from characterize.periodic.linear import adjoint
from characterize.periodic.linear.grid import make_grid
from characterize.periodic.linear.ports import Adjoint, turning
from characterize.periodic.linear.stepper import Stepper
from characterize.periodic.network.circuit import Output, Source
from characterize.periodic.results import SampledNoise, Spectrum
from characterize.periodic.trajectory import Trajectory
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

_HARMONICS = 8
_STRONG = 0.3  # of the strongest harmonic
_STILL = 1e-7  # of the reference's swing


def carrier(orbit: Trajectory, output: Output) -> tuple[int, complex]:
    """The output's first strong harmonic, and its amplitude. A tail node's is the second."""
    lines = [orbit.harmonic(output, n) for n in range(1, _HARMONICS + 1)]
    strongest = max(map(abs, lines))
    if "i(" not in output[:2] and strongest < _STILL * np.ptp(orbit.wave(orbit.reference)):
        raise SimulationError("unmeasurable", "the circuit oscillates, but the output does not")
    return next((n, line) for n, line in enumerate(lines, 1) if abs(line) >= _STRONG * strongest)


def phase_noise(
    orbit: Trajectory, output: Output, offsets: Iterable[float], *, source: Source | None = None
) -> Spectrum:
    """The spectrum of the carrier's phase in rad²/Hz; `dbc` is one sideband. The gain is in rad/V.

    >>> from characterize.periodic import oscillation
    >>> from characterize.periodic.examples import tank
    >>> phase_noise(oscillation(tank(), "out"), "out", [1e3]).dbc.round(1)
    array([-129.8])
    """
    hertz = above_zero(checked_frequencies(orbit, offsets))
    if hertz.max() * orbit.period > 0.5:
        raise InputError(
            f"expected offsets below half the oscillator's {engineering(1 / orbit.period, 'Hz')}; "
            f"got {engineering(hertz.max(), 'Hz')}"
        )
    harmonic, line = carrier(orbit, output)

    def solver(stepper: Stepper, part: Real) -> Adjoint:
        turns = turning(stepper.grid.stage_times, np.array([-harmonic / orbit.period]))[:, :, 0]
        return adjoint.averaged(stepper, part, (2 * turns / line).imag)

    return settled_spectrum(make_grid(orbit), output, source, hertz, solver)


def period_jitter(orbit: Trajectory, *, flicker_from: float = 1.0) -> SampledNoise:
    """One period's rms change, between rising edges of `orbit.reference`. Its volts are seconds.

    >>> from characterize.periodic import oscillation
    >>> from characterize.periodic.examples import tank
    >>> f"{period_jitter(oscillation(tank(), 'out')).output_vrms:.2g}"
    '2.9e-14'
    """
    slope = float(_velocity(orbit) @ orbit.circuit.output_vector(orbit.reference))
    found = sampled_noise(orbit, orbit.reference, 0.0, flicker_from=flicker_from)
    return replace(
        found,
        white_vrms=found.white_vrms / slope,
        flicker_vrms=found.flicker_vrms / slope,
        shares={name: share / slope**2 for name, share in found.shares.items()},
    )


def frequency_gain(orbit: Trajectory, source: Source) -> float:
    """Hertz for each volt or ampere of a source: a tuning gain, or the supply's pushing.

    >>> from characterize.periodic import oscillation
    >>> from characterize.periodic.examples import tank
    >>> round(frequency_gain(oscillation(tank(), "out"), "vtune") / 1e6, 1)
    -2.5
    """
    b = vectors(orbit, "0", source)[1]
    return float(_timing(orbit, b).gain(b, np.zeros(1))[0].real) / orbit.period**2


def sensitivity(orbit: Trajectory, output: Output) -> tuple[Real, Real]:
    """Times in the period, and the radians that a coulomb put on the output then adds for good."""
    c = orbit.circuit.output_vector(output)
    found = _timing(orbit, c)
    values = np.tensordot(c[found.stepper.matrices.unknowns], found.stages[:-1, :, 0, 0], 1)
    return found.grid.stage_times[:, 0], values * 2 * math.pi / orbit.period


def _timing(orbit: Trajectory, used: Real) -> Adjoint:
    _velocity(orbit)
    return adjoint.timing(adjoint.stepper_for(make_grid(orbit), 0 * used, used))


def _velocity(orbit: Trajectory) -> Real:
    if orbit.velocity is None:
        raise InputError("expected an oscillator's orbit, from `oscillation`; this one is driven")
    return orbit.velocity
