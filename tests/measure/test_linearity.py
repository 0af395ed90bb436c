import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from characterize.measure.linearity import nonlinearity, static_thd

small = st.floats(-0.1, 0.1)


@given(st.lists(small, min_size=1, max_size=4), st.floats(1e-4, 2))
def test_static_distortion_is_that_of_a_fourier_transform(terms, amplitude):
    x = np.linspace(-amplitude, 3 * amplitude, 12)
    shape = Polynomial([0.3, 1, *terms])
    curve = Polynomial.fit(x, shape(x / amplitude), len(terms) + 1)
    tones = np.abs(np.fft.rfft(shape(np.sin(2 * np.pi * np.arange(64) / 64))))
    expected = np.linalg.norm(tones[2:]) / tones[1]
    assert static_thd(curve, amplitude) == pytest.approx(expected, abs=1e-9)


@given(small, st.floats(0.01, 1e6), st.floats(-10, 10), st.sampled_from([1, -1]))
def test_a_bow_lies_a_third_of_its_height_from_the_line_over_the_span(bow, gain, level, sign):
    x = np.linspace(-1, 1, 2001)
    found = nonlinearity(x, level + sign * gain * (x + bow * x**2))
    assert found == pytest.approx(abs(bow) / 3, rel=2e-3, abs=1e-9)
