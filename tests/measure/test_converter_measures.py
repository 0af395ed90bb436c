"""Converter measures against closed forms, and against a search done the long way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from characterize.measure.converters import (
    decision_terms,
    linearity,
    searched,
    tone,
    transitions,
    unit_sine,
)


@pytest.mark.parametrize("bits", [8, 12])
def test_an_ideal_quantizer_has_its_bits(bits):
    codes = np.floor((unit_sine(2**17, 1021) + 1) * 2 ** (bits - 1))
    assert tone(codes, 1021).enob == pytest.approx(bits, abs=0.03)


def test_a_harmonic_and_a_tone_at_half_the_rate_count_by_their_power():
    record = 3 + unit_sine(256, 5) + 0.01 * unit_sine(256, 15) + 0.001 * (-1) ** np.arange(256)
    assert tone(record, 5).sfdr_db == pytest.approx(40)
    assert tone(record, 5).sndr_db == pytest.approx(-10 * np.log10(1e-4 + 2e-6))


def test_a_heavy_top_bit_is_one_wide_step():
    found = linearity(-2.0 * np.array([0, 1, 2, 3, 4.7, 5.7, 6.7, 7.7]))
    assert found.lsb == pytest.approx(-2.2)
    assert found.dnl[3] == pytest.approx(1.7 / 1.1 - 1)
    assert found.inl[[0, 3, 7]] == pytest.approx([0, 3 / 1.1 - 3, 0])


@settings(max_examples=25, derandomize=True)
@given(st.integers(2, 7), st.integers(0, 999), st.floats(0, 2))
def test_transitions_are_where_the_search_changes_its_code(bits, seed, sigma):
    rng, trials = np.random.default_rng(seed), np.arange(1, 2**bits)
    ideal = 2.0 ** np.r_[0:bits, 1:bits]
    assert decision_terms(trials, bits) @ ideal == pytest.approx(trials)
    thresholds = decision_terms(trials, bits) @ rng.normal(ideal, sigma)
    volts = rng.uniform(-5, 2**bits + 5, 500)
    codes = searched(volts, thresholds, np.zeros((bits, 1)))
    assert np.array_equal(codes, transitions(thresholds).searchsorted(volts))
