"""The designs that `characterize size` made, beside the published sizes."""

import pytest
from support import nominal

import characterize

NUMBERS = pytest.mark.parametrize("number", [1, 2])
EVERYWHERE = {"corners": True, "supplies": "±10%", "temps": [27, 42], "jobs": 1}


@NUMBERS
def test_the_same_amplifier_has_a_far_lower_pef(number):
    names = f"karimi2017/amplifier{number}", f"karimi2017/amplifier{number}-optimized"
    old, new = (nominal(name).metrics for name in names)
    before, after = map(characterize.load_design, names)
    assert after.conditions == before.conditions
    assert after.technology.cards() == before.technology.cards()
    assert after.settings.noise_band == before.settings.noise_band
    assert new["gain_db"] == pytest.approx(old["gain_db"], abs=0.5)
    assert new["f_low_hz"] <= old["f_low_hz"] and new["f_high_hz"] >= old["f_high_hz"]
    assert new["area_m2"] <= old["area_m2"] and new["noise_vrms"] <= old["noise_vrms"]
    assert new["pef"] <= 0.75 * old["pef"]


@NUMBERS
def test_it_is_stable_and_saturated_in_every_corner(number):
    limits = {key: {"min": 45} for key in ("phase_margin_deg", "cm_phase_margin_deg")}
    limits |= {"headroom_v": {"min": 0}, "latch_margin": {"min": 0}}
    name = f"karimi2017/amplifier{number}-optimized"
    results = characterize.run(name, metrics=list(limits), limits=limits, **EVERYWHERE)
    assert len(results) == 30 and results.passed


@NUMBERS
def test_no_mismatched_die_latches_in_any_corner(number):
    options = {"mc": 8, "variation": "mismatch", "limits": {"gain_db": {"min": 36}}}
    name = f"karimi2017/amplifier{number}-optimized"
    assert characterize.run(name, metrics="gain_db", **options, **EVERYWHERE).passed


def test_untouched_ptm_can_meet_the_papers_figures():
    assert characterize.load_design("karimi2017/amplifier2-ptm").technology.overlay is None
    found = nominal("karimi2017/amplifier2-ptm").metrics
    assert found["gain_db"] == pytest.approx(39, abs=0.5)
    assert (found["f_low_hz"], found["f_high_hz"]) == pytest.approx((2, 175), rel=0.05)
    assert found["noise_vrms"] <= 2.3e-6 and found["power_w"] <= 0.69e-6
    assert found["cmrr_db"] >= 74 and found["psrr_db"] >= 70 and found["thd_percent"] <= 1
    assert found["headroom_v"] > 0
