"""Band edges, margins, noise integrals, harmonics, yields and fronts, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from characterize.measure.front import pareto_front
from characterize.measure.harmonics import harmonic_amplitudes, thd_percent
from characterize.measure.noise import band_power, noise_efficiency
from characterize.measure.proportion import wilson_interval
from characterize.measure.response import band, margins

FREQUENCY = np.logspace(-3, 8, 221)
JF = 1j * FREQUENCY


@given(st.floats(1, 1e4), st.floats(1, 1e4), st.floats(0.01, 1.5))
def test_a_band_pass_has_its_gain_and_edges(gain, centre, q):
    found = band(FREQUENCY, gain / (1 + q * (JF / centre + centre / JF)))
    upper = centre * (math.sqrt(1 + 1 / (4 * q * q)) + 1 / (2 * q))
    assert found.gain_db == pytest.approx(20 * math.log10(gain), abs=0.01)
    assert (found.f_low, found.f_high) == pytest.approx((centre**2 / upper, upper), rel=5e-3)


def test_a_missing_edge_is_none():
    assert band(FREQUENCY, 1 / (1 + JF / 100)).f_low is None
    assert band(FREQUENCY, JF / (100 + JF)).f_high is None


@given(st.floats(2, 50), st.floats(1, 1e3))
def test_three_equal_poles_have_their_margins(gain, pole):
    found = margins(FREQUENCY, gain / (1 + JF / pole) ** 3)
    crossover = math.sqrt(gain ** (2 / 3) - 1)
    assert found.crossover == pytest.approx(pole * crossover, rel=5e-3)
    assert found.phase == pytest.approx(180 - 3 * math.degrees(math.atan(crossover)), abs=0.3)
    assert found.gain == pytest.approx(20 * math.log10(8 / gain), abs=0.05)


def test_positive_feedback_has_no_margin():
    assert margins(FREQUENCY, -10 / (1 + JF)).phase < 0


@given(st.floats(0.01, 10), st.floats(1.01, 1e4), st.floats(0, 1e3))
def test_white_and_flicker_noise_integrate_between_exact_edges(low, ratio, corner):
    power = band_power(FREQUENCY, 1 + corner / FREQUENCY, low, low * ratio)
    assert power == pytest.approx(low * (ratio - 1) + corner * math.log(ratio), rel=1e-3)


def test_nef_gives_the_papers_values():
    kelvin_300 = 26.85
    assert noise_efficiency(2.19e-6, 540e-9, 190 - 12, kelvin_300) == pytest.approx(4.65, rel=0.01)
    assert noise_efficiency(2.3e-6, 1.15e-6, 175 - 2, kelvin_300) == pytest.approx(7.22, rel=0.01)


@given(st.floats(0, 0.1), st.floats(0, 0.1), st.floats(-1, 1), st.integers(0, 99))
def test_thd_on_uneven_steps_with_drift(second, third, drift, seed):
    time = np.sort(np.random.default_rng(seed).uniform(0, 3.3, 400))
    phase = 2 * np.pi * time
    wave = np.sin(phase) + second * np.cos(2 * phase) + third * np.sin(3 * phase + 1) + drift * time
    found = thd_percent(harmonic_amplitudes(time, wave, 1.0))
    assert found == pytest.approx(100 * math.hypot(second, third), abs=1e-6)


@given(st.integers(0, 300), st.integers(0, 300))
def test_the_yield_interval_is_scipys(passed, failed):
    total = max(passed + failed, 1)
    expected = binomtest(passed, total).proportion_ci(method="wilson")
    assert wilson_interval(passed, total) == pytest.approx(tuple(expected), abs=1e-12)


@given(st.sets(st.tuples(st.integers(0, 9), st.integers(0, 9))))
def test_the_front_is_what_nothing_beats(points):
    costs = np.array(list(points), float).reshape(-1, 2)
    unbeaten = [
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    ]
    assert [tuple(row) for row in costs[pareto_front(costs)]] == sorted(unbeaten)
