import pytest
from support import measured, nominal, plain_ngspice

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from characterize.testbenches.power import doubler, supply_power
from pyspice_cells import InputError

NAME = "muller2015/doubler"
SUPPLY, HERTZ, C_FLY, LOAD, RESERVOIR = 0.6, 1e6, 13e-12, 200e3, 100e-12
#: A small reservoir is steady in a few cycles.
QUICK = {"bench.reservoir": "20p", "bench.cycles": 16}


def failure(metric, values):
    outcome = simulate(load_design(NAME).set(values), Point(), [metric], False)
    return outcome.status, outcome.cause


def test_it_meets_the_slow_switching_limit():
    found = nominal(NAME).metrics
    ohms = 1 / (2 * HERTZ * C_FLY)
    vout = 2 * SUPPLY * LOAD / (LOAD + ohms)
    assert found["vout_v"] == pytest.approx(vout, rel=0.01)
    assert found["output_resistance_ohm"] == pytest.approx(ohms, rel=0.05)
    # The load drains the reservoir and one flying capacitor, for most of each half cycle.
    sag = vout / LOAD / (2 * HERTZ * (RESERVOIR + C_FLY))
    assert 0.8 * sag < found["ripple_vpp"] < sag
    assert 0.95 < found["efficiency"] / (found["vout_v"] / (2 * SUPPLY)) < 1


def test_the_bottom_plates_cost_their_charge_each_cycle():
    small, large = (
        measured(NAME, ["quiescent_a"], QUICK | {"bottom_plate": share}).metrics["quiescent_a"]
        for share in (0.01, 0.11)
    )
    assert large - small == pytest.approx(2 * 0.1 * C_FLY * SUPPLY * HERTZ, rel=0.03)


def test_the_power_balances_and_the_step_is_small_enough():
    found = nominal(NAME).metrics
    assert found["pout_w"] + found["loss_w"] == pytest.approx(found["pin_w"], rel=2e-3)
    assert found["step_error_percent"] < 0.1


def test_losses_that_do_not_add_up_give_no_efficiency(monkeypatch):
    whole = supply_power.dissipation

    def without_drivers(*arguments):
        return {name: watts for name, watts in whole(*arguments).items() if "driver" not in name}

    monkeypatch.setattr(supply_power, "dissipation", without_drivers)
    assert "miss the input power" in failure("efficiency", QUICK)[1]


def test_a_step_error_past_the_limit_fails_the_point(monkeypatch):
    monkeypatch.setattr(doubler, "_MOST_STEP_ERROR", 1e-9)
    assert "halving the time step" in failure("step_error_percent", QUICK)[1]


def test_an_unsettled_run_says_so_and_gives_no_efficiency():
    status, cause = failure("efficiency", {"bench.cycles": 8, "bench.most_cycles": 16})
    assert status == "unsettled"
    assert "after 16 cycles" in cause


def test_a_short_run_is_lengthened_here_and_in_the_script():
    design = load_design(NAME).set({"bench.cycles": 12})
    printed = plain_ngspice(design.testbench.scripts["steady-state"](design.dut()))
    ours = measured(design, ["vout_v"]).metrics["vout_v"]
    assert [printed["vout_v"], ours] == pytest.approx([nominal(NAME).metrics["vout_v"]] * 2, 1e-3)


def test_a_device_past_its_rating_is_named():
    assert {each.check for each in nominal(NAME).findings} == {"well"}  # the diodes start it
    warnings = measured(NAME, ["vout_v"], QUICK | {"supply": 1.5}).warnings
    assert any(each.startswith("m1a sees") for each in warnings)


def test_an_overload_is_dead():
    status, cause = failure("vout_v", QUICK | {"bench.load": "10k"})
    assert status == "dead" and "overloaded" in cause


@pytest.mark.parametrize(
    ("values", "message"),
    [({"bench.edge": "0.2u"}, "a tenth of the clock"), ({"bench.cycles": 4}, "expected 8 to")],
)
def test_bad_settings_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        load_design(NAME).set(values)
