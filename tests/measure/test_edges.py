import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from characterize.measure.edges import area, between, rising_crossings, stays_above_from

waves = st.lists(st.floats(-1, 1), min_size=2, max_size=30).map(np.array)
shares = st.floats(0, 1)


def uneven_times(count):
    return np.cumsum(1 + np.arange(count) % 3, dtype=float)


@given(st.floats(-0.9, 0.9), st.integers(1, 5))
def test_a_sine_rises_through_a_level_once_a_cycle(level, cycles):
    time = np.linspace(-0.25, cycles - 0.25, 2000 * cycles)
    found = rising_crossings(time, np.sin(2 * np.pi * time), level)
    assert found == pytest.approx(np.arcsin(level) / (2 * np.pi) + np.arange(cycles), abs=1e-5)


def test_a_point_on_the_level_is_one_crossing():
    assert rising_crossings(np.arange(3.0), np.array([0, 0.5, 1]), 0.5).tolist() == [1]


@given(waves, st.floats(-1, 1))
def test_nothing_lies_below_the_level_after_the_time_found(wave, level):
    time = uneven_times(len(wave))
    found = stays_above_from(time, wave, level)
    assert (found is None) == (wave[-1] < level)
    if found is not None:
        assert (wave[time > found] >= level).all()
        assert found == time[0] or np.interp(found, time, wave) == pytest.approx(level, abs=1e-9)


@given(waves, shares, shares, shares)
def test_areas_of_neighbouring_spans_add_up(wave, a, b, c):
    time = uneven_times(len(wave))
    start, middle, stop = time[0] + np.ptp(time) * np.sort([a, b, c])
    parts = area(time, wave, start, middle) + area(time, wave, middle, stop)
    assert parts == pytest.approx(area(time, wave, start, stop), abs=1e-9)


@given(shares, shares)
def test_a_ramp_is_cut_and_integrated_exactly(a, b):
    time = uneven_times(9)
    start, stop = time[0] + np.ptp(time) * np.sort([a, b])
    inside, values = between(time, 2 * time, start, stop)
    assert (inside[0], inside[-1]) == (start, stop)
    assert values == pytest.approx(2 * inside)
    assert area(time, 2 * time, start, stop) == pytest.approx(stop**2 - start**2, abs=1e-9)
