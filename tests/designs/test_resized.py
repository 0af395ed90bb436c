"""The resized amplifiers, beside the papers' figures and the designs that they set out to beat."""

import numpy as np
import pytest
from support import measured, nominal

import characterize
from characterize.spice.simulator import simulator
from characterize.study.exhibits import design_exhibits
from characterize.study.papers import load_paper, paper_names
from characterize.testbenches.amplifiers.charge_sampler.slots import respond, slot_deck
from characterize.testbenches.common.meters import delivered, meter_node, with_meters

RESIZED = pytest.mark.parametrize(
    ("original", "resized", "pef"),
    [
        (f"{paper}/{each.original}", f"{paper}/{each.design}", each.pef)
        for paper in paper_names()
        for each in load_paper(paper).resized
        if each.design
    ],
)
NUMBERS = pytest.mark.parametrize("number", [1, 2])
EVERYWHERE = {"corners": True, "supplies": "±10%", "temps": [27, 42], "jobs": 1}
LESS_IS_BETTER = (
    *("power_w", "current_a", "nef", "pef", "crosstalk_db", "cin_f"),
    *("noise_vrms", "noise_v_rthz", "noise_unchopped_vrms", "noise_cms_vrms"),
)
MORE_IS_BETTER = ("input_range_vpp", "zin_ohm", "zin_cms_ohm")
#: What defines a figure, on the benches that have it.
SAME_SETTINGS = (
    *("noise_band", "band", "noise_from", "sample_rate", "channels", "chop_frequency"),
    *("amplitude", "full_scale", "artifact", "source_resistance"),
)


@RESIZED
@pytest.mark.slow
def test_it_keeps_every_figure_at_a_pef_a_quarter_lower(original, resized, pef):
    old, new = nominal(original).metrics, nominal(resized).metrics
    before, after = map(characterize.load_design, (original, resized))
    assert after.technology.cards() == before.technology.cards()
    assert after.conditions.temperature == before.conditions.temperature
    for key in SAME_SETTINGS:
        assert getattr(after.settings, key, None) == getattr(before.settings, key, None), key
    assert new["pef"] <= 0.75 * pef
    if "input_range_vpp" in old:
        assert new["input_range_vpp"] >= old["input_range_vpp"]
    for key, figure in before.published.figures.items():
        if key == "area_m2":  # on our assumed density, the published sizes exceed the paper's
            assert new[key] <= max(figure.value, old[key])
        elif key in LESS_IS_BETTER:
            assert new[key] <= figure.value, key
        elif key in MORE_IS_BETTER:
            assert new[key] >= figure.value, key
        else:
            assert figure.is_met(new[key]), key


@RESIZED
def test_its_yield_is_of_limits_no_looser_than_the_papers_figures(original, resized, pef):
    design = characterize.load_design(resized)
    (limits,) = [p[0].limits for each, p in design_exhibits(design) if each.name == "yield"]
    assert limits["pef"].max <= 0.75 * pef
    if "input_range_vpp" in design.testbench.metrics:
        assert limits["thd_percent"].max <= 1
        assert design.settings.tone_vpp >= nominal(original).metrics["input_range_vpp"]
    figures = dict(characterize.load_design(original).published.figures)
    for key in figures.keys() - {"area_m2", "input_range_vpp"}:
        figure, limit = figures[key], limits[key]
        if key in LESS_IS_BETTER or figure.relation == "at most":
            assert limit.max <= figure.value, key
        elif key in MORE_IS_BETTER or figure.relation == "at least":
            assert limit.min >= figure.value, key
        else:
            ends = figure.value - figure.tolerance, figure.value + figure.tolerance
            assert (limit.min, limit.max) == pytest.approx(ends), key


def test_yins_input_can_give_the_tissue_no_more_charge():
    old, new = (
        characterize.load_design(f"yin2013/preamplifier{end}").values()
        for end in ("", "-optimized")
    )
    assert new["c_in"] * new["supply"] <= old["c_in"] * old["supply"]


@pytest.mark.slow
def test_mullers_keeps_its_area_and_its_linearity_over_a_whole_dac_step():
    old, new = (
        measured(name, ["thd_percent", "area_m2"], {"bench.amplitude": "3.2 mV"}).metrics
        for name in ("muller2015/chopper-amplifier", "muller2015/chopper-amplifier-optimized")
    )
    assert new["thd_percent"] <= old["thd_percent"] and new["area_m2"] <= old["area_m2"]


@pytest.mark.slow
def test_uehlins_keeps_its_gain_its_linearity_and_its_common_mode_range():
    old, new = (nominal(f"uehlin2020/front-end{end}") for end in ("", "-optimized"))
    assert new.metrics["gain_db"] == pytest.approx(old.metrics["gain_db"], abs=0.2)
    for key in ("compression_percent", "cm_gain_change_percent", "cm_gain_change_cms_percent"):
        assert 0 < new.metrics[key] <= old.metrics[key], key
    before, after = (each.curves["common_mode"] for each in (old, new))
    assert np.ptp(after.x) == pytest.approx(np.ptp(before.x))
    assert after.series["suppressing"] == pytest.approx(1, abs=0.06)
    # The switches are weakest between two of the curve's points.
    dut = characterize.load_design("uehlin2020/front-end-optimized").dut()
    for level in (1.65, 1.7, 1.75):
        up, down = respond(dut, [50e-6, -50e-6], suppress=True, common=[level, level])
        assert (down - up) / 100e-6 == pytest.approx(1000, rel=0.06)


@pytest.mark.slow
def test_uehlins_pef_holds_with_the_charge_that_its_clocks_take():
    name = "uehlin2020/front-end-optimized"
    dut, found = characterize.load_design(name).dut(), nominal(name).metrics
    deck, slot = slot_deck(dut), dut.settings.slot
    steady = {f"v_{port}" for port in dut.cell.reference_voltages}
    clocks = sorted(
        {f"v_{port}" for port in dut.cell.ports} & {e.name for e in deck.elements} - steady
    )
    probes = [meter_node(clock) for clock in clocks]
    waves = simulator().transient(with_meters(deck, *clocks), slot, slot / 100, probes)
    watts = sum(np.ptp(delivered(waves, clock)) for clock in clocks) * 2.5 / slot
    assert watts > 0
    assert found["pef"] * (1 + watts / found["total_power_w"]) <= 0.75 * 12.2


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
