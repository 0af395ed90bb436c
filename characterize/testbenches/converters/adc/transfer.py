"""Finds the input at which each of an ADC's decisions flips, by the shortest method that holds.

Each short method checks itself on conversions that it has to spare.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from characterize.measure.converters import Codes, decision_terms, transitions
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.testbenches.converters.adc.comparator import by_decision, firings
from characterize.testbenches.converters.adc.fixture import (
    Fixture,
    codes_of,
    input_range,
    nominal_lsb,
)
from characterize.testbenches.converters.adc.survey import survey, watched
from characterize.testbenches.converters.common import bus
from characterize.testbenches.switching.comparator.decision import threshold
from pyspice_cells.units import engineering

MOST_ERROR = 0.1  # of a step, by which a short method may miss what it is checked against
_MOST_ASTRAY = 0.25  # of a step, by which an input may lie outside its code
_OVERRANGE = 0.05  # of the range, beyond each end
_OFFSET_LEVELS = 3
_WIDENING = 3


class Transfer(NamedTuple):
    #: For each trial code from 1 up, as `measure.converters.searched` takes them.
    thresholds: Real
    #: From the input to the comparator, if each bit has a decision of its own.
    gain: float | None = None


def transfer(dut: Fixture) -> Transfer:
    """Use `dut.once`."""
    if dut.settings.method == "residues":
        return _from_residues(dut)
    if dut.settings.method == "carries":
        thresholds, error = _from_carries(dut)
        if error <= max(MOST_ERROR, 3 * dut.settings.resolution):
            return Transfer(thresholds)
        dut.warn(f'the method "carries" is {error:.2g} steps off here, so "every-code" was used')
    return Transfer(bisected(dut, _all_trials(dut)))


def bisected(dut: Fixture, codes: Codes, guesses: Real | None = None) -> Real:
    """The least input that gives each of these codes or more, by full conversions alone.

    Each conversion narrows the bracket of every code that it falls in.
    """
    (low, high), lsb, run = input_range(dut), nominal_lsb(dut), dut.once(survey)
    width = dut.settings.resolution * lsb
    ends = np.array([low, high]) + _OVERRANGE * (high - low) * np.array([-1, 1])
    below, above = np.full(len(codes), ends[0]), np.full(len(codes), ends[1])
    if guesses is None:
        line = Polynomial.fit(run.codes + 0.5, run.volts, 1)
        guesses, trials = line(codes), line(np.union1d(codes - 1, codes + 1))
    else:
        trials = np.concatenate([guesses - 0.999 * width, guesses + 0.999 * width])
    while len(trials):
        trials = np.unique(trials.clip(*ends))
        for volts, code in zip(trials, codes_of(dut, trials), strict=True):
            inside = (below < volts) & (volts < above)
            above[inside & (code >= codes)] = volts
            below[inside & (code < codes)] = volts
        # Where a guess has missed, the search widens from it, and does not start from the ends.
        reach = _WIDENING * np.maximum(below - guesses, guesses - above)
        reach[reach <= 0] = np.inf
        trials = np.clip((below + above) / 2, guesses - reach - width, guesses + reach + width)
        trials = trials[above - below > 2 * width]
    for code in codes[(below == ends[0]) | (above == ends[1])]:
        span = " to ".join(engineering(end, "V", 3) for end in ends)
        raise SimulationError(
            "dead", f"no input from {span} takes the code from below {code} to it or above"
        )
    return (below + above) / 2


def _all_trials(dut: Fixture) -> Codes:
    return np.arange(1, 2 ** len(bus(dut)))


def _from_carries(dut: Fixture) -> tuple[Real, float]:
    """Adds up the weights of the major carries, and checks the sum at codes with many bits set."""
    bits, every = len(bus(dut)), _all_trials(dut)
    top, powers = every[-1], 1 << np.arange(bits)
    carries = np.union1d(powers, powers[1:] + 1)
    scattered = np.random.default_rng(0).choice(every, bits // 2)
    checks = np.setdiff1d([top, top // 2, top // 3, top - top // 3, *scattered], carries)
    codes = np.concatenate([carries, checks]).astype(np.int64)
    found, terms = bisected(dut, codes), decision_terms(codes, bits)
    # The checks join the fit, as the error of each bisection would otherwise add up over the bits.
    weights = np.linalg.lstsq(terms, found, rcond=None)[0]
    error = 2 * np.abs(terms @ weights - found).max() / nominal_lsb(dut)
    return decision_terms(every, bits) @ weights, float(error)


def _from_residues(dut: Fixture) -> Transfer:
    """Fits what the comparator sees before each decision, and solves for where it would flip.

    A residue is a cubic of the input, plus a weight for each bit so far. Its own square and cube
    take up the comparator's nonlinear capacitance, which a close decision does not meet.
    """
    run, bits, every = dut.once(survey), len(bus(dut)), _all_trials(dut)
    # A bit's weight shows only if it was decided both ways, which an offset can undo.
    unseen = [bit for bit in range(1, bits) if not np.ptp(run.codes >> bit & 1)]
    runs = [run]
    if unseen:
        runs.append(watched(dut, run.volts[0] + nominal_lsb(dut) * 2.0 ** np.array(unseen)))
    volts, codes = np.concatenate([r.volts for r in runs]), np.concatenate([r.codes for r in runs])
    residues = np.concatenate([firings(dut, each).residues.ravel() for each in runs])
    low, high = input_range(dut)
    middle, half = (low + high) / 2, (high - low) / 2
    deciding = 1 << np.arange(bits)[::-1]
    trials = (codes[:, None] & -deciding | deciding).ravel()
    powers = np.arange(1, 4)
    inputs = np.repeat((volts - middle) / half, bits)[:, None] ** powers
    terms = np.hstack(
        [inputs, (residues[:, None] / half) ** powers[1:], decision_terms(trials, bits)]
    )
    fit, _, rank, _ = np.linalg.lstsq(terms, residues, rcond=None)
    error = np.abs(terms @ fit - residues).max() / np.ptp(residues[::bits]) * np.ptp(codes)
    if rank < terms.shape[1] or not error <= MOST_ERROR:
        raise SimulationError(
            "unmeasurable",
            f"the comparator's inputs are not a sum of bit weights (off by {error:.2g} steps): the "
            'array does not settle, or this is no binary search. Use bench.method = "carries"',
        )
    offsets = by_decision(dut, run, threshold, _OFFSET_LEVELS)[::-1]
    weights = fit[5:] - np.pad(offsets, (0, bits - 1))
    sampled, wanted = Polynomial([0, *fit[:3]]), -decision_terms(every, bits) @ weights
    shares = wanted / fit[0]
    for _ in range(4):
        shares -= (sampled(shares) - wanted) / sampled.deriv()(shares)
    _check_codes(dut, middle + half * shares)
    return Transfer(middle + half * shares, abs(fit[0]) / half)


def _check_codes(dut: Fixture, thresholds: Real) -> None:
    """The comparator alone cannot show what it does differently in its place."""
    run = dut.once(survey)
    edges = np.concatenate([[-np.inf], transitions(thresholds), [np.inf]])

    def outside(volts: Real, codes: Codes) -> Real:
        return np.maximum(edges[codes] - volts, volts - edges[codes + 1]) / nominal_lsb(dut)

    errors = outside(run.volts, run.codes)
    if errors.max() <= _MOST_ASTRAY:
        return
    worst = run.volts[[errors.argmax()]]  # again, as the survey's long time steps may be the cause
    if (error := outside(worst, codes_of(dut, worst))[0]) > _MOST_ASTRAY:
        raise SimulationError(
            "unmeasurable",
            f"the comparator decides {error:.2g} steps away from where it does alone, as kickback "
            'into unlike inputs would make it. Use bench.method = "carries"',
        )
