import pytest
from support import measured, nominal

from characterize.testbenches.switching import clock_generator

DESIGN = "muller2015/clock-generator"
TIMING = ("dead_time_s", "overlap_v", "delay_s", "rise_s", "energy_j")


def test_a_heavy_load_costs_cv2_and_does_not_close_the_gap():
    light, heavy = (
        nominal(DESIGN).metrics,
        measured(DESIGN, TIMING, {"bench.load": "1.03p"}).metrics,
    )
    assert heavy["dead_time_s"] > light["dead_time_s"] > 5e-9
    assert heavy["overlap_v"] < 0.05
    # Four outputs rise once a period. Slow edges add some crowbar current.
    assert 1 <= (heavy["energy_j"] - light["energy_j"]) / (4 * 1e-12 * 1.0**2) < 1.15


def test_the_gap_grows_with_the_delay_line():
    short, long = (measured(DESIGN, TIMING, {"delay_pairs": n}).metrics for n in (2, 4))
    mean = (short["dead_time_s"] + long["dead_time_s"]) / 2
    assert long["dead_time_s"] > 1.5 * short["dead_time_s"]
    assert mean / nominal(DESIGN).metrics["dead_time_s"] == pytest.approx(1, rel=0.02)


def test_finer_steps_change_nothing(monkeypatch):
    usual = nominal(DESIGN).metrics
    monkeypatch.setattr(clock_generator, "_STEPS", 2 * clock_generator._STEPS)
    monkeypatch.setitem(clock_generator._OPTIONS, "trtol", 0.125)
    for key, value in measured(DESIGN, ("dead_time_s", "delay_s", "energy_j")).metrics.items():
        assert value / usual[key] == pytest.approx(1, rel=0.02), key
