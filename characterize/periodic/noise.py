"""Noise about a trajectory: spectra in the steady state, and the variance at an instant."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.periodic import adjoint, folding
from characterize.periodic.adjoint import Adjoint
from characterize.periodic.circuit import Output, Source
from characterize.periodic.gain import checked_frequencies
from characterize.periodic.grid import Grid, make_grid, settled
from characterize.periodic.results import SampledNoise, Spectrum
from characterize.periodic.stepper import Stepper
from characterize.periodic.trajectory import Trajectory
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

Solver = Callable[[Stepper, Real], Adjoint]


def periodic_noise(
    orbit: Trajectory, output: Output, frequencies: Iterable[float], *, source: Source | None = None
) -> Spectrum:
    """The output's time-averaged spectrum, with all that the clocks fold into it."""
    hertz = _above_zero(checked_frequencies(orbit, frequencies))
    grid = make_grid(orbit, hertz=hertz.max())
    return _settled_spectrum(grid, output, source, hertz, adjoint.averaged)


def sampled_spectrum(
    orbit: Trajectory, output: Output, at: float, frequencies: Iterable[float], *,
    source: Source | None = None,
) -> Spectrum:  # fmt: skip
    """The spectrum of the samples at `at` + kT. Up to 1/2T, it integrates to their variance."""
    hertz = _above_zero(checked_frequencies(orbit, frequencies))
    if hertz.max() * orbit.period > 0.5 * (1 + 1e-6):
        raise InputError(
            f"the samples' spectrum ends at half their rate; expected frequencies up to "
            f"{engineering(0.5 / orbit.period, 'Hz')}, got {engineering(hertz.max(), 'Hz')}"
        )
    grid = make_grid(orbit, at, hertz.max())
    return _settled_spectrum(grid, output, source, hertz, adjoint.sampled)


def sampled_noise(
    trajectory: Trajectory, output: Output, at: float, *, source: Source | None = None,
    flicker_from: float = 1.0,
) -> SampledNoise:  # fmt: skip
    """The output's noise at an instant: all white noise, and flicker from `flicker_from` hertz."""
    if not 0 < flicker_from < 0.5 / (trajectory.period or 1e-10):
        raise InputError(
            "flicker noise must be counted from above 0 Hz, and from below half the sampling "
            f"rate; got {engineering(flicker_from, 'Hz')}"
        )
    c, b = vectors(trajectory, output, source)

    def solve(grid: Grid) -> SampledNoise:
        stepper = adjoint.stepper_for(grid, c, b)
        if trajectory.period:
            past, constant = (
                adjoint.all_past_periods(stepper),
                adjoint.sampled(stepper, np.zeros(1)),
            )
            flicker = _flicker_of_samples(stepper, flicker_from)
        else:
            past = constant = adjoint.instant(stepper)
            flicker = folding.flicker_variance(past, flicker_from)
        white = {name: each.sum() / 2 for name, each in folding.white_integrals(past).items()}
        _check_bounded(past, 2 * sum(white.values()))
        gain = math.nan if source is None else float(constant.gain(b, np.zeros(1))[0].real)
        shares = {name: float(share) for name, share in _ranked(white, flicker).items()}
        roots = (math.sqrt(sum(part.values())) for part in (white, flicker))
        return SampledNoise(next(roots), next(roots), gain, shares, 0.0)

    found, error = settled(make_grid(trajectory, at), solve, lambda each: each.figures)
    return replace(found, error=float(error[0]))


def vectors(trajectory: Trajectory, output: Output, source: Source | None) -> tuple[Real, Real]:
    circuit = trajectory.circuit
    return circuit.output_vector(output), circuit.source_vector({} if source is None else source)


def _settled_spectrum(
    grid: Grid, output: Output, source: Source | None, hertz: Real, solver: Solver
) -> Spectrum:
    c, b = vectors(grid.trajectory, output, source)

    def solve(grid: Grid) -> Spectrum:
        stepper = adjoint.stepper_for(grid, c, b)
        whites, flickers, gains = [], [], []
        for part in adjoint.batches(hertz, stepper):
            solution = solver(stepper, part)
            integrals = folding.white_integrals(solution)
            _check_bounded(solution, sum(each[0] for each in integrals.values()))
            whites.append({name: grid.span * each for name, each in integrals.items()})
            flickers.append(folding.folded_flicker(solution, part))
            gains.append(solution.gain(b, part))
        white, flicker, zero = _joined(whites), _joined(flickers), np.zeros(len(hertz))
        gain = np.concatenate(gains) * (math.nan if source is None else 1)
        totals = sum(white.values(), zero), sum(flicker.values(), zero)
        return Spectrum(hertz, *totals, gain, _ranked(white, flicker), zero)

    found, error = settled(grid, solve, lambda each: each.figures)
    return replace(found, error=error)


def _flicker_of_samples(stepper: Stepper, lowest: float) -> dict[str, float]:
    """The samples' flicker spectrum, integrated by Gauss's rule in ln f up to half their rate."""
    highest = 0.5 / stepper.grid.span
    panels = math.ceil(math.log10(highest / lowest))
    edges = np.log(np.geomspace(lowest, highest, panels + 1))
    edges = np.insert(edges, -1, (edges[-2] + 2 * edges[-1]) / 3)  # the last third has most shape
    points, weights = np.polynomial.legendre.leggauss(3 if stepper.grid.coarse else 4)
    halves = np.diff(edges)[:, None] / 2
    hertz = np.exp(edges[:-1, None] + halves * (1 + points)).ravel()
    parts = adjoint.batches(hertz, stepper)
    densities = _joined([folding.folded_flicker(adjoint.sampled(stepper, f), f) for f in parts])
    return {name: (halves * weights).ravel() * hertz @ each for name, each in densities.items()}


def _check_bounded(solution: Adjoint, integral: float) -> None:
    unfiltered = folding.unfiltered_noise(solution) if solution.impulse.any() else {}
    if sum(unfiltered.values()) > 0.02 * integral:
        raise SimulationError(
            "unmeasurable",
            f"the white noise of {max(unfiltered, key=unfiltered.__getitem__)} reaches the output "
            "with no capacitance to limit its band, so a sample of it has no bound",
        )


def _above_zero(hertz: Real) -> Real:
    if not hertz.all():
        raise InputError("flicker noise has no bound at 0 Hz; expected frequencies above it")
    return hertz


def _joined(batches: list[dict[str, Real]]) -> dict[str, Real]:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _ranked(white: Mapping[str, Any], flicker: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    shares = {name: share + flicker.get(name, 0.0) for name, share in white.items()}
    return dict(sorted(shares.items(), key=lambda item: -np.sum(item[1])))
