import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from characterize.measure.charge_sampling import (
    decimated,
    gamma_reset,
    gamma_settled,
    settled_share,
)


def test_the_papers_gamma_is_least_at_eight_tenths():
    least = minimize_scalar(gamma_settled, bounds=(0.1, 10))
    assert (least.x, least.fun) == pytest.approx((0.796, 1.567), abs=1e-3)


@given(st.floats(0.05, 100))
def test_gain_and_noise_after_a_reset_are_integrals_of_the_impulse_response(ratio):
    signal = quad(lambda t: math.exp(-t / ratio) / ratio, 0, 1)[0]
    noise = quad(lambda t: (math.exp(-t / ratio) / ratio) ** 2, 0, 1)[0]
    assert settled_share(ratio) == pytest.approx(signal)
    assert gamma_reset(ratio) == pytest.approx(math.sqrt(2 * noise) / signal)
    assert math.sqrt(2) <= gamma_reset(ratio) <= gamma_settled(ratio)


@given(st.floats(-0.8, 0.8), st.integers(1, 64))
def test_every_nth_sample_of_a_first_order_process_has_its_pole_to_the_nth(pole, factor):
    def unit_variance(hertz, rate, pole):
        return 2 / rate * (1 - pole**2) / np.abs(1 - pole * np.exp(2j * np.pi * hertz / rate)) ** 2

    frequency, at = np.linspace(1e-6, 0.5, 4000), np.linspace(0.01, 0.5, 7) / factor
    found = decimated(frequency, unit_variance(frequency, 1, pole), factor, at)
    assert found == pytest.approx(unit_variance(at, 1 / factor, pole**factor), rel=0.01)
