"""Rational transfer functions, and their fit to a simulated frequency response."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from characterize.spice.results import Complex, Real
from pyspice_cells.errors import InputError

_MOST_POLES = 12
_GOOD_FIT = 2e-3
_RELOCATIONS = 12
#: Errors count relative to the response, down to this share of its peak.
_FLOOR = 1e-2


@dataclass(frozen=True)
class Transfer:
    """H(f) = direct + Σ residue / (jf − pole). Each pair is a real and an imaginary part, in Hz."""

    poles_hz: tuple[tuple[float, float], ...] = ()
    residues_hz: tuple[tuple[float, float], ...] = ()
    direct: float = 0.0
    #: The largest relative error against the response that it was fitted to.
    fit_error: float = 0.0

    def __post_init__(self) -> None:
        if len(self.poles_hz) != len(self.residues_hz):
            raise InputError("expected one residue for each pole")
        if any(real >= 0 for real, _ in self.poles_hz):
            raise InputError("expected stable poles, whose real parts are below zero")

    @classmethod
    def from_poles(cls, poles: Iterable[Any], residues: Iterable[Any], direct: float) -> "Transfer":
        def pairs(numbers: Iterable[Any]) -> tuple[tuple[float, float], ...]:
            return tuple((complex(each).real, complex(each).imag) for each in numbers)

        return cls(pairs(poles), pairs(residues), float(direct))

    @classmethod
    def low_pass(cls, gain: float, corner: float) -> "Transfer":
        return cls.from_poles([-corner], [gain * corner], 0.0)

    @property
    def terms(self) -> list[tuple[complex, complex]]:
        """Each pole with its residue."""
        pairs = zip(self.poles_hz, self.residues_hz, strict=True)
        return [(complex(*pole), complex(*residue)) for pole, residue in pairs]

    def __call__(self, frequency: Real | float) -> Complex:
        s = 1j * np.asarray(frequency)
        return sum((residue / (s - pole) for pole, residue in self.terms), self.direct + 0 * s)


def fit_transfer(frequency: Real, response: Complex) -> Transfer:
    """The stable fit with the fewest poles that lies within 0.2 %, or else the best one found.

    The method is vector fitting: Gustavsen and Semlyen, IEEE Trans. Power Delivery 14(3), 1999.
    """
    weight = 1 / np.maximum(abs(response), _FLOOR * abs(response).max())
    fits = []
    for order in range(1, _MOST_POLES + 1):
        poles = -np.geomspace(frequency[0], frequency[-1], order + 2)[1:-1].astype(complex)
        for _ in range(_RELOCATIONS):
            poles = _relocated(poles, frequency, response, weight)
        fit = _with_residues(poles, frequency, response, weight)
        error = float(np.max(abs(fit(frequency) - response) * weight))
        fits.append(replace(fit, fit_error=error))
        if error < _GOOD_FIT:
            break
    return min(fits, key=lambda each: each.fit_error)


def _mixing(poles: Complex) -> Complex:
    """The matrix that turns real unknowns into residues, conjugate where the poles are."""
    mixing = np.eye(len(poles), dtype=complex)
    for i in np.flatnonzero(poles.imag > 0):
        mixing[i : i + 2, i : i + 2] = [[1, 1j], [1, -1j]]
    return mixing


def _basis(poles: Complex, frequency: Real) -> Complex:
    fractions = (1 / (1j * frequency[:, None] - poles)) @ _mixing(poles)
    return np.column_stack([fractions, np.ones(len(frequency))])


def real_solution(matrix: Complex, target: Complex, weight: Real) -> Real:
    """The real x that brings `matrix @ x` nearest to `target`, by weighted least squares."""
    rows, wanted = matrix * weight[:, None], target * weight
    stacked = np.vstack([rows.real, rows.imag])
    scale = np.linalg.norm(stacked, axis=0)
    return np.linalg.lstsq(stacked / scale, np.concatenate([wanted.real, wanted.imag]))[0] / scale


def _relocated(poles: Complex, frequency: Real, response: Complex, weight: Real) -> Complex:
    basis = _basis(poles, frequency)
    matrix = np.hstack([basis, -response[:, None] * basis[:, :-1]])
    scaling = real_solution(matrix, response, weight)[len(poles) + 1 :]
    mixing = _mixing(poles)
    companion = np.diag(poles) - np.outer(mixing @ scaling, np.ones(len(poles)))
    zeros = np.linalg.eigvals(np.linalg.solve(mixing, companion @ mixing).real)
    # LAPACK lists each conjugate pair together, the upper one first, as `_mixing` expects.
    return -np.maximum(abs(zeros.real), 1e-3 * frequency[0]) + 1j * zeros.imag


def _with_residues(poles: Complex, frequency: Real, response: Complex, weight: Real) -> Transfer:
    solution = real_solution(_basis(poles, frequency), response, weight)
    return Transfer.from_poles(poles, _mixing(poles) @ solution[:-1], solution[-1])
