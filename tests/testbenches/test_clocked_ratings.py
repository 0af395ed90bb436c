"""Every bench of a clocked cell names the devices that its waveforms overstress."""

import pytest
from support import measured


@pytest.mark.parametrize(
    ("design", "metric", "values", "device"),
    [
        ("muller2015/chopper", "offset_v", {"supply": 1.5}, "m1_crossed_a"),
        ("muller2015/clock-generator", "power_w", {"supply": 1.5}, "driver_a.mn"),
        (
            "muller2015/chopper-amplifier",
            "power_w",
            {"bench.clock_high": 1.5},
            "chopper.m1_crossed",
        ),
        ("uehlin2020/front-end", "power_w", {"supply": 3}, "m_reset_a"),
        ("uehlin2020/comparator", "power_w", {"supply": 1.5}, "m3a"),
        (
            "muller2015/vco",
            "power_w",
            {"supply": 1.5, "bench.common_mode": 0.9},
            "ring_a.buffer.mn",
        ),
        ("karimi2017/serializer", "power_w", {"supply": 2.5}, "switch_a.series1.mn"),
    ],
)
def test_a_device_past_its_rating_is_named(design, metric, values, device):
    warnings = measured(design, [metric], values).warnings
    assert any(device in each and "rating" in each for each in warnings), warnings
