"""A source rewritten to repeat from time zero must be what ngspice makes of it much later."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from periodic.circuits import PERIOD, deck

from characterize.periodic.network.clocks import repeating
from characterize.spice.simulator import simulator
from pyspice_cells.element import pulse, resistor, source
from pyspice_cells.errors import InputError

STEP = PERIOD / 400


def difference(wave):
    late = source("va", "a", "0", wave=wave)
    early = repeating(source("vb", "b", "0", wave=wave), PERIOD, 6, STEP)
    loads = resistor("ra", "a", "0", 1), resistor("rb", "b", "0", 1)
    waves = simulator().transient(deck(late, early, *loads), 5.03 * PERIOD, STEP, ["a", "b"])
    time = np.linspace(0, PERIOD, 997)
    late_wave = np.interp(time + 4 * PERIOD, waves.axis, waves["a"])
    return np.abs(late_wave - np.interp(time, waves.axis, waves["b"])).max()


@given(st.integers(0, 300), st.integers(1, 20), st.integers(1, 59), st.integers(1, 4))
def test_any_pulse(delay, edge, width, cycles):
    unit = PERIOD / cycles / 100
    times = {"delay": delay * unit, "edge": edge * unit, "width": width * unit}

    assert difference(pulse(0.2, 1, **times, period=100 * unit)) < 1e-3


@pytest.mark.parametrize(
    "wave",
    [
        "sin(0.5 0.2 200k 3u 0 40)",
        "sin(0.5, 0.2, 0.1meg)",
        "pulse(0 1 1u 0 0 4u 10us)",
        "pwl(0 0 1u 1 3u 1 5u 0) r=0",
        "pwl(0 2 2u 0 3u 1 12u 0) r=2u td=1u",
        "pwl(0 0 1u 1.2)",
    ],
)
def test_other_waves(wave):
    assert difference(wave) < 1e-3


@pytest.mark.parametrize(
    "wave",
    [
        "sin(0 1 1k)",
        "sin(0 1 100k 0 5)",
        "exp(0 1 1u 1u)",
        "sffm(0 1 100k 1 1k)",
        "pulse(0 1 0 1n 1n 1u)",
        "pulse(0 1 1u 1n)",  # a step to ngspice 39, and a sawtooth to 46
        "pulse(0 1 0 1n 1n 11u 10u)",
        "pulse(0 1 0 1n 1n 1u 10u 3)",
        "pwl(0 0 1u 1 2u 0)",
        "pwl(0 0 10u 1) r=0",
    ],
)
def test_a_wave_that_does_not_repeat_is_refused(wave):
    with pytest.raises(InputError, match=r"^va: .* hold the signal input at a DC value"):
        repeating(source("va", "a", "0", wave=wave), PERIOD, 2, STEP)
