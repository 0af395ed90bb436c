import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from characterize.measure.threshold import find_threshold

RESOLUTION = 1e-5
thresholds = st.floats(-0.2, 0.2)


def latch(threshold, law, trials):
    def trial(volts):
        trials.append(volts)
        return math.copysign(law(max(abs(volts - threshold), 1e-12)), volts - threshold)

    return trial


def regenerating(overdrive):
    return 1 - math.log(overdrive)


@given(
    thresholds,
    st.sampled_from([regenerating, lambda v: 1.0, lambda v: 1 + v, lambda v: 2 + math.sin(1 / v)]),
    st.sampled_from([RESOLUTION / 2, 1e-2]),
)
def test_the_threshold_is_found_whatever_the_delays(threshold, law, step):
    trials = []
    found = find_threshold(latch(threshold, law, trials), 0.0, step, 0.25, RESOLUTION)
    assert found == pytest.approx(threshold, abs=RESOLUTION * 1.001)
    assert len(trials) < 80


def test_a_latch_takes_far_fewer_trials_than_bisection():
    trials, cases = [], [0.0031 * k - 0.0302 for k in range(20)]
    for threshold in cases:
        find_threshold(latch(threshold, regenerating, trials), 0.0, 1e-2, 0.25, RESOLUTION)
    bisection = 2 + math.log2(2e-2 / RESOLUTION)
    assert len(trials) / len(cases) < 0.6 * bisection


@pytest.mark.parametrize("threshold", [-0.3, 0.3])
def test_a_threshold_out_of_reach_is_none(threshold):
    trials = []
    assert find_threshold(latch(threshold, regenerating, trials), 0, 1e-2, 0.25, RESOLUTION) is None
    assert max(map(abs, trials)) == 0.25
