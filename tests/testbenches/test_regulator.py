import math
from dataclasses import dataclass, replace
from typing import ClassVar

import pytest
from support import measured, nominal, plain_ngspice

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from characterize.testbenches.power.regulator import load_step
from pyspice_cells import Cell, InputError, Mos
from pyspice_cells.element import controlled

WATKINS, MULLER = "watkins2006/regulator", "muller2015/ldo"
GM, LEAK, REFERENCE, SUPPLY, LOAD, FARADS = 0.5, 2e3, 3.0, 4.5, 3e-3, 1e-6
CONDUCTANCE = GM + 1 / LEAK
VOUT = (GM * REFERENCE + SUPPLY / LEAK - LOAD) / CONDUCTANCE


@dataclass(frozen=True)
class LinearRegulator:
    """A transconductor and a leak from the input, after `lags` poles at 16 kHz."""

    kind: ClassVar[str] = "regulator"
    lags: int = 0
    marks_loop: bool = True

    def build(self, tech):
        cell = Cell("linear", tech, "out ref vdd vss")
        cell.probe("vloop" if self.marks_loop else "vwire", "out", "n0")
        for n in range(self.lags):
            cell.add(controlled(f"g{n}", "vss", f"n{n + 1}", (f"n{n}", "vss"), 1e-3))
            cell.resistor(f"r{n}", 1e3, f"n{n + 1}", "vss", on_chip=False)
            cell.capacitor(f"c{n}", 10e-9, f"n{n + 1}", "vss", on_chip=False)
        cell.add(controlled("gpass", "vdd", "out", ("ref", f"n{self.lags}"), GM))
        cell.resistor("r_bias", LEAK, "vdd", "out", on_chip=False)
        cell.reference_voltage("ref", REFERENCE)
        return cell


def linear(builder=None, **settings):
    design = load_design(WATKINS)
    defaults = {"esr": None, "step_edge": 10e-9, "step_dwell": 40e-6, "ripple_frequency": 2e5}
    settings = replace(design.settings, **defaults | settings)
    return replace(design, builder=builder or LinearRegulator(), settings=settings)


def failure(design, metric, values=None):
    outcome = simulate(load_design(design).set(values or {}), Point(), [metric], False)
    return outcome.status, outcome.cause


def test_a_linear_regulator_meets_its_closed_forms():
    pole, dip = CONDUCTANCE / (2 * math.pi * FARADS), 8e-3 / CONDUCTANCE
    crossover = math.sqrt(GM**2 - LEAK**-2) / (2 * math.pi * FARADS)
    light = VOUT + 1e-3 / CONDUCTANCE
    expected = {
        "vout_v": VOUT,
        "efficiency": VOUT / SUPPLY,
        "line_regulation_percent_per_v": 100 / (1 + GM * LEAK) / VOUT,
        "load_regulation_percent": 100 * dip / VOUT,
        "psrr_db": 20 * math.log10((1 + GM * LEAK) * math.hypot(1, 2e5 / pole)),
        "psrr_worst_db": 20 * math.log10(1 + GM * LEAK),
        "loop_gain_db": 20 * math.log10(GM * LEAK),
        "crossover_hz": crossover,
        "phase_margin_deg": 180 - math.degrees(math.atan(2 * math.pi * crossover * LEAK * FARADS)),
        "undershoot_v": dip,
        "overshoot_v": dip,
        "settling_s": math.log(dip / (1e-3 * light)) / (2 * math.pi * pole) + 5e-9,
    }
    outcome = measured(linear(), [*expected, "loss_w"])
    assert outcome.metrics == pytest.approx(expected, rel=2e-3)
    assert outcome.warnings == ("the power balance is not checked: the loss in gpass is unknown",)


def test_the_capacitors_series_resistance_bounds_the_rejection():
    found = measured(linear(esr=0.5, ripple_frequency=1e8), ["psrr_db"]).metrics
    assert found["psrr_db"] == pytest.approx(20 * math.log10(1 + (GM + 2) * LEAK), abs=0.01)


def test_a_range_may_start_from_no_load():
    design = linear(load_range=(0.0, 5e-3), step=(0.0, 5e-3))
    metrics = ["load_regulation_percent", "undershoot_v", "phase_margin_least_deg"]
    outcome = measured(design, metrics, detail=True)
    dip = 5e-3 / CONDUCTANCE
    assert list(outcome.metrics.values()) == pytest.approx([100 * dip / VOUT, dip, 90], rel=2e-3)
    assert outcome.curves["margin"].x.min() > 0


@pytest.mark.parametrize(
    ("marks_loop", "statuses"), [(True, {"unstable"}), (False, {"unsettled", "no_convergence"})]
)
def test_an_oscillating_regulator_gives_no_figure(marks_loop, statuses):
    design = linear(LinearRegulator(lags=2, marks_loop=marks_loop))
    assert failure(design, "efficiency")[0] in statuses


def test_a_slow_load_step_is_run_for_longer():
    quick, patient = (
        measured(linear(step_dwell=dwell), ["settling_s"]).metrics["settling_s"]
        for dwell in (1e-6, 40e-6)
    )
    assert quick == pytest.approx(patient, rel=5e-3)


def test_the_dropout_is_the_pass_device_fully_on():
    design = load_design(WATKINS)
    found = nominal(WATKINS).metrics
    supply = 0.98 * found["vout_v"] + found["dropout_v"]
    alone = Cell("alone", design.technology, "")
    alone.pmos("m1", design.builder.m_pass, d="out", g="0", s="vdd")
    printed = plain_ngspice(
        f"pass device\n{alone.elements['m1'].line()}\nvdd vdd 0 {supply}\ni1 out 0 3m\n"
        f"{alone.cards()}\n"
        ".control\nop\nlet drop = v(vdd) - v(out)\nprint drop\nquit\n.endc\n.end\n"
    )
    # A fall of 2 % does not quite take the gate to ground.
    assert 1 < found["dropout_v"] / printed["drop"] < 1.08


@pytest.mark.parametrize("name", [WATKINS, MULLER])
def test_the_output_and_the_losses_make_up_the_input(name):
    design, outcome = load_design(name), nominal(name)
    found, builder = outcome.metrics, design.builder
    load, supply = design.settings.load_current, design.conditions.supply
    ratio = 1 + builder.r_top / builder.r_bottom
    assert found["vout_v"] == pytest.approx(builder.reference * ratio, rel=3e-3)
    assert found["pin_w"] == pytest.approx(supply * (load + found["quiescent_a"]), rel=1e-4)
    assert found["pout_w"] + found["loss_w"] == pytest.approx(found["pin_w"], rel=1e-4)
    watts = {row["goes_to"]: row["power_w"] for row in outcome.tables["losses"].rows}
    assert watts["m_pass"] == pytest.approx((supply - found["vout_v"]) * load, rel=5e-3)


@pytest.mark.parametrize("name", [WATKINS, MULLER])
def test_halving_the_time_step_leaves_the_load_step_alone(name, monkeypatch):
    coarse = {key: nominal(name).metrics[key] for key in load_step.METRICS}
    monkeypatch.setattr(load_step, "STEPS_PER_DWELL", 2 * load_step.STEPS_PER_DWELL)
    assert measured(name, coarse).metrics == pytest.approx(coarse, rel=0.02)


def test_a_device_past_its_rating_is_named():
    assert any(
        w.startswith("ota.m1a sees") and "line sweep" in w for w in nominal(WATKINS).warnings
    )
    within = {"bench.line_range": [3.6, 5.5]}
    assert not measured(WATKINS, ["line_regulation_percent_per_v"], within).warnings
    assert any(
        w.startswith("m_pass sees") for w in measured(MULLER, ["vout_v"], {"supply": 2}).warnings
    )


def test_dropout_and_overload_are_failures():
    status, cause = failure(WATKINS, "vout_v", {"supply": 3.3})
    assert status == "dead" and "in dropout" in cause
    for metric, values in (
        ("vout_v", {"bench.load_current": 0.5}),
        ("load_regulation_percent", {"bench.load_range": [1e-3, 0.5]}),
        ("undershoot_v", {"bench.step": [1e-3, 0.5]}),
    ):
        assert failure(WATKINS, metric, values) == ("dead", "the regulator cannot supply 500 mA")
    collapsed = failure(WATKINS, "line_regulation_percent_per_v", {"bench.line_range": [1, 5]})
    assert "raise bench.line_range" in collapsed[1]


def test_a_wider_pass_device_drops_less():
    design = load_design(WATKINS)
    wide = replace(design, builder=replace(design.builder, m_pass=Mos(280e-6, 0.6e-6, nf=20)))
    dropout = measured(wide, ["dropout_v"]).metrics["dropout_v"]
    assert dropout == pytest.approx(nominal(WATKINS).metrics["dropout_v"] / 2, rel=0.05)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bench.load_range": ["10m", "2m"]}, "the lower end first"),
        ({"bench.step": ["-1m", "2m"]}, "zero or more"),
        ({"bench.dropout_fall": 0.5}, "0.1 or less"),
        ({"bench.step_edge": "5u"}, "a tenth of step_dwell"),
        ({"bench.ripple_frequency": "2G"}, "up to f_max"),
    ],
)
def test_bad_settings_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        load_design(WATKINS).set(values)
