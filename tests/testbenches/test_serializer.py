import math

import pytest
from support import measured, nominal

from characterize.study.design.file import load_design
from characterize.testbenches.switching.serializer import switching
from pyspice_cells import InputError

T_NETWORK, PASS_GATES = "karimi2017/serializer", "karimi2017/pass-gate-serializer"


def test_on_resistance_is_the_models_own_channel_conductance():
    found = nominal(PASS_GATES)
    rows = found.tables["devices"].rows
    closed = sum(row["gds"] for row in rows if row["device"].startswith("switch_a.series"))
    assert found.metrics["resistance_ohm"] * closed == pytest.approx(1, rel=0.05)


def test_a_t_networks_isolation_is_set_by_the_stray_capacitance():
    ours = measured(T_NETWORK, ["isolation_db", "resistance_ohm"], {"c_stray": "1f"}).metrics
    leak = 2 * math.pi * 100 * 3 * 1e-15 * ours["resistance_ohm"]
    assert ours["isolation_db"] == pytest.approx(-20 * math.log10(leak), abs=0.1)


def test_a_t_network_isolates_better_at_twice_the_resistance():
    keys, unwired = ["isolation_db", "resistance_ohm"], {"c_stray": 1e-21}
    t, gate = (
        measured(T_NETWORK, keys, {"network": network, **unwired}).metrics
        for network in ("t", "pass-gate")
    )
    assert t["isolation_db"] > gate["isolation_db"] + 30
    assert t["resistance_ohm"] == pytest.approx(2 * gate["resistance_ohm"], rel=0.01)


@pytest.mark.parametrize("design", [T_NETWORK, PASS_GATES])
def test_a_large_load_settles_as_one_pole(design):
    values = {"bench.c_load": "50p", "bench.step": "1m"}  # the resistance follows the level
    ours = measured(design, ["settling_s", "tau_s"], values).metrics
    assert ours["settling_s"] == pytest.approx(ours["tau_s"] * math.log(1000), rel=0.02)


def test_the_injected_charge_does_not_depend_on_a_large_load():
    small, large = (
        measured(T_NETWORK, ["charge_injection_c", "pedestal_v"], {"bench.c_load": load}).metrics
        for load in ("20p", "40p")
    )
    assert small["charge_injection_c"] / large["charge_injection_c"] == pytest.approx(1, rel=0.02)
    assert small["pedestal_v"] == pytest.approx(2 * large["pedestal_v"], rel=0.02)


@pytest.mark.parametrize("design", [T_NETWORK, PASS_GATES])
def test_a_halved_step_changes_nothing(design, monkeypatch):
    usual = nominal(design).metrics
    monkeypatch.setattr(switching, "_STEPS", 2 * switching._STEPS)
    for key, value in measured(design, ("pedestal_v", "settling_s", "power_w")).metrics.items():
        assert value / usual[key] == pytest.approx(1, rel=0.01), key


def test_a_slot_too_short_is_reported():
    found = measured(PASS_GATES, ["settling_s"], {"bench.c_load": "100p"})
    assert "does not settle" in found.warnings[0]


def test_one_channel_is_refused():
    with pytest.raises(InputError, match="2 or more"):
        load_design(T_NETWORK).set({"channels": 1})
