"""PNOISE: spectra in the steady state, and the variance at an instant."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from characterize.periodic.analyses import folding, sidebands
from characterize.periodic.analyses.gain import checked_frequencies, vectors
from characterize.periodic.analyses.sidebands import Powers
from characterize.periodic.devices.noise import device_noise
from characterize.periodic.linear import adjoint
from characterize.periodic.linear.grid import Grid, make_grid, settled
from characterize.periodic.linear.ports import Adjoint
from characterize.periodic.linear.stepper import Stepper
from characterize.periodic.network.circuit import Output, Source
from characterize.periodic.results import SampledNoise, Spectrum
from characterize.periodic.trajectory import Trajectory
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

Solver = Callable[[Stepper, Real], Adjoint]

_LONGEST_MEMORY = 1e6  # s


def periodic_noise(
    orbit: Trajectory, output: Output, frequencies: Iterable[float], *, source: Source | None = None
) -> Spectrum:
    """The output's time-averaged spectrum in V²/Hz, with all that the clocks fold into it.

    >>> from characterize.periodic.examples import sampler_orbit
    >>> (1e9 * periodic_noise(sampler_orbit(), "out", [1]).output ** 0.5).round()
    array([173.])
    """
    hertz = above_zero(checked_frequencies(orbit, frequencies))
    grid = make_grid(orbit, hertz=hertz.max())
    return settled_spectrum(grid, output, source, hertz, adjoint.averaged)


def sampled_spectrum(
    orbit: Trajectory, output: Output, at: float, frequencies: Iterable[float], *,
    source: Source | None = None, max_frequency: float = math.inf,
) -> Spectrum:  # fmt: skip
    """The spectrum of the samples at `at` + kT. Up to 1/2T, it integrates to their variance.

    Every source of noise ends at `max_frequency` hertz.

    >>> from characterize.periodic.examples import sampler_orbit
    >>> (1e9 * sampled_spectrum(sampler_orbit(), "out", 8e-6, [1]).output ** 0.5).round()
    array([288.])
    """
    hertz = above_zero(checked_frequencies(orbit, frequencies))
    if hertz.max() * orbit.period > 0.5 * (1 + 1e-6):
        raise InputError(
            f"the samples' spectrum ends at half their rate; expected frequencies up to "
            f"{engineering(0.5 / orbit.period, 'Hz')}, got {engineering(hertz.max(), 'Hz')}"
        )
    grid = make_grid(orbit, at, hertz.max(), max_frequency)
    return settled_spectrum(grid, output, source, hertz, adjoint.sampled, max_frequency)


def sampled_noise(
    trajectory: Trajectory, output: Output, at: float, *, source: Source | None = None,
    flicker_from: float = 1.0, max_frequency: float = math.inf,
) -> SampledNoise:  # fmt: skip
    """The output's noise in Vrms at an instant: white, and flicker from `flicker_from` hertz.

    Every source of noise ends at `max_frequency` hertz.

    >>> from characterize.periodic.examples import sampler_orbit
    >>> round(1e6 * sampled_noise(sampler_orbit(), "out", 8e-6).output_vrms, 1)
    64.4
    """
    if not 0 < flicker_from < min(0.5 / (trajectory.period or 1e-10), max_frequency):
        raise InputError(
            "flicker noise must be counted from above 0 Hz, and from below both half the sampling "
            f"rate and any highest frequency; got {engineering(flicker_from, 'Hz')}"
        )
    trajectory = trajectory.until(at)
    c, b = vectors(trajectory, output, source)
    sample = _sample_of_orbit if trajectory.period else _sample_of_run

    def solve(grid: Grid) -> SampledNoise:
        stepper, gain = adjoint.stepper_for(grid, c, b), math.nan
        white, flicker, solution = sample(stepper, flicker_from, max_frequency)
        if source is not None:
            solution = solution or adjoint.sampled(stepper, np.zeros(1))
            gain = float(solution.gain(b, np.zeros(1))[0].real)
        shares = {name: float(share) for name, share in _ranked(white, flicker).items()}
        roots = (math.sqrt(sum(part.values())) for part in (white, flicker))
        return SampledNoise(next(roots), next(roots), gain, shares, 0.0)

    grid = make_grid(trajectory, at, band=max_frequency)
    found, error = settled(grid, solve, lambda each: each.figures)
    return replace(found, error=float(error[0]))


def settled_spectrum(
    grid: Grid, output: Output, source: Source | None, hertz: Real, solver: Solver,
    highest: float = math.inf,
) -> Spectrum:  # fmt: skip
    c, b = vectors(grid.trajectory, output, source)

    def solve(grid: Grid) -> Spectrum:
        stepper = adjoint.stepper_for(grid, c, b)
        whites, flickers, gains = [], [], []
        for part in adjoint.batches(hertz, stepper):
            solution = solver(stepper, part)
            if highest < math.inf:
                whites.append(sidebands.folded(solution, part, highest, white=True))
            else:
                whites.append({name: grid.span * each for name, each in _white(solution).items()})
            flickers.append(sidebands.folded(solution, part, highest) if _flickers(grid) else {})
            gains.append(solution.gain(b, part))
        white, flicker, zero = _joined(whites), _joined(flickers), np.zeros(len(hertz))
        gain = np.concatenate(gains) * (math.nan if source is None else 1)
        totals = sum(white.values(), zero), sum(flicker.values(), zero)
        return Spectrum(hertz, *totals, gain, _ranked(white, flicker), zero)

    found, error = settled(grid, solve, lambda each: each.figures)
    return replace(found, error=error)


def above_zero(hertz: Real) -> Real:
    if not hertz.all():
        raise InputError("flicker noise has no bound at 0 Hz; expected frequencies above it")
    return hertz


def _sample_of_run(
    stepper: Stepper, lowest: float, highest: float
) -> tuple[Powers, Powers, Adjoint | None]:
    solution = adjoint.instant(stepper)
    flicker = sidebands.variance(solution, lowest, highest) if _flickers(stepper.grid) else {}
    if highest < math.inf:
        return sidebands.variance(solution, 0.0, highest, white=True), flicker, solution
    return _all_white(solution), flicker, solution


def _sample_of_orbit(
    stepper: Stepper, lowest: float, highest: float
) -> tuple[Powers, Powers, Adjoint | None]:
    flicker = _of_samples(stepper, lowest, highest) if _flickers(stepper.grid) else {}
    if highest < math.inf:
        return _of_samples(stepper, _slowest(stepper, highest), highest, white=True), flicker, None
    return _all_white(adjoint.all_past_periods(stepper)), flicker, None


def _slowest(stepper: Stepper, highest: float) -> float:
    """A frequency below which the samples' white spectrum holds a negligible share."""
    forgetting = abs(1 - adjoint.growth(stepper)) / stepper.grid.span
    return 1e-4 * min(max(forgetting / (2 * math.pi), 1 / _LONGEST_MEMORY), highest)


def _of_samples(stepper: Stepper, lowest: float, highest: float, white: bool = False) -> Powers:
    """The samples' spectrum, integrated by Gauss's rule in ln f up to half their rate."""
    span = stepper.grid.span
    top = min(0.5 / span, highest)
    edges = np.log(np.geomspace(lowest, top, math.ceil(math.log10(top / lowest)) + 1))
    edges = np.append(edges, (edges[-2] + 2 * edges[-1]) / 3)  # the last third has most shape
    if highest < math.inf:  # the last sideband ends here
        alias = abs(highest - round(highest * span) / span)
        edges = np.append(edges, math.log(min(max(alias, lowest), top)))
    edges = np.unique(edges.round(9))
    points, weights = np.polynomial.legendre.leggauss(3 if stepper.grid.coarse else 4)
    halves = np.diff(edges)[:, None] / 2
    hertz = np.exp(edges[:-1, None] + halves * (1 + points)).ravel()
    widths = (halves * weights).ravel() * hertz
    if adjoint.phase_mode(stepper):  # as `all_past_periods`, of the change between two samples
        widths *= (2 * np.sin(math.pi * hertz * span)) ** 2
    densities = _joined([
        sidebands.folded(adjoint.sampled(stepper, part), part, highest, white=white)
        for part in adjoint.batches(hertz, stepper)
    ])  # fmt: skip
    return {name: widths @ each for name, each in densities.items()}


def _flickers(grid: Grid) -> bool:
    return any(noise and noise.flicker for noise in device_noise(grid.trajectory))


def _all_white(solution: Adjoint) -> Powers:
    return {name: each.sum() / 2 for name, each in _white(solution, summed=True).items()}


def _white(solution: Adjoint, summed: bool = False) -> Powers:
    integrals = folding.white_integrals(solution)
    totals = sum(integrals.values(), np.zeros(solution.end.shape[1]))
    unfiltered = folding.unfiltered_noise(solution) if solution.impulse.any() else {}
    if sum(unfiltered.values()) > 0.02 * (totals.sum() if summed else totals[0]):
        raise SimulationError(
            "unmeasurable",
            f"the white noise of {max(unfiltered, key=unfiltered.__getitem__)} reaches the output "
            "with no capacitance to limit its band, so a sample has no bound; give --max-freq",
        )
    return integrals


def _joined(batches: list[Powers]) -> Powers:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _ranked(white: Powers, flicker: Powers) -> Powers:
    shares = {name: white.get(name, 0.0) + flicker.get(name, 0.0) for name in white | flicker}
    return dict(sorted(shares.items(), key=lambda item: -item[1].sum()))
