"""A design that has been broken is never ok, whichever of its metrics is asked for."""

import pytest
from breaking import (
    broken,
    held,
    no_bias,
    opened,
    rewired,
    shorted,
    stopped,
    swapped,
    swapped_gates,
)

from characterize.study.point import Point
from characterize.study.simulation import simulate

INPUTS = swapped("in_a", "in_b")

#: By design: a metric that says little of its job, values that make it quick, and the faults.
DESIGNS = {
    "karimi2017/opamp": ("power_w", {}, {
        "no bias": no_bias, "swapped inputs": INPUTS, "shorted output device": shorted("m4a"),
        "open input device": opened("m1a"), "open tail": opened("m6"),
    }),
    "karimi2017/amplifier2": ("power_w", {}, {
        "no bias": no_bias, "shorted load": shorted("m2a"), "open input pair": opened("m1?"),
        "positive feedback": swapped_gates("m1a", "m1b"),
    }),
    "karimi2017/nmos180": ("on_current_a", {}, {
        "short": shorted("m1"), "open": opened("m1"), "grounded gate": rewired(g="s"),
    }),
    "karimi2017/pseudoresistor": ("drift_percent", {}, {
        "short": shorted("m1?"), "open": opened("m1a"), "bypassed": rewired(b="a"),
    }),
    "yin2013/esd": ("capacitance_f", {}, {
        "shorted clamp": shorted("m1"), "no clamp": opened("[md]*"),
        "open path": opened("r_series"),
    }),
    "karimi2017/pass-gate-serializer": ("offset_v", {}, {
        "stopped select": stopped("sel_b"), "swapped inputs": INPUTS,
        "shorted switch": shorted("switch_b.series.mn"), "open switch": opened("switch_b.series.*"),
    }),
    "muller2015/chopper": ("resistance_ohm", {}, {
        "stopped clock": stopped("phi2"), "swapped inputs": INPUTS,
        "shorted switch": shorted("m1_crossed_b"), "open switch": opened("m1_crossed_b"),
    }),
    "muller2015/clock-generator": ("power_w", {}, {
        "stopped clock": stopped("clk"), "swapped phases": swapped("phi1", "phi2"),
        "shorted driver": shorted("driver_a.mn"), "open driver": opened("driver_b.mp"),
        "swapped complements": swapped("phi1_n", "phi2_n"),
    }),
    "muller2015/comparator": ("offset_v", {}, {
        "stopped clock": stopped("clk"), "swapped inputs": INPUTS,
        "shorted input device": shorted("m1a"), "open tail": opened("m6"),
        "no reset": opened("m[45]?"),
    }),
    "muller2015/ldo": ("vout_v", {}, {
        "no bias": no_bias, "swapped inputs": swapped_gates("ota.m1a", "ota.m1b"),
        "shorted pass device": shorted("m_pass"), "open pass device": opened("m_pass"),
        "open divider": opened("r_top"),
    }),
    "muller2015/doubler": ("vout_v", {"bench.reservoir": "20p", "bench.cycles": 16}, {
        "stopped clock": stopped("clk"), "shorted switch": shorted("m[12]a"),
        "open capacitors": opened("c_fly_?"),
    }),
    "muller2015/cross-coupled-rectifier": ("vout_v", {}, {
        "shorted device": shorted("m1a"), "open device": opened("m1a"),
        "open output": opened("m1?"), "swapped output": swapped("out", "vss"),
    }),
    "muller2015/vco": ("range_hz", {}, {
        "no bias": no_bias, "shorted ring": shorted("ring_a.mn0"),
        "inputs that lead nowhere": held("in_a", "in_b", volts=0.12),
    }),
    "muller2015/chopper-amplifier": ("power_w", {}, {
        "no bias": no_bias, "stopped clock": stopped("phi2"), "open input": opened("c_in_?"),
        "shorted chopper": shorted("chopper.m1_crossed_?"),
    }),
    "uehlin2020/front-end": ("power_w", {}, {
        "no bias": no_bias, "stopped sampling": stopped("sample"),
        "shorted reset": shorted("m_reset_?"), "open multiplexer": opened("mux_in_*"),
    }),
}  # fmt: skip
#: Their periodic steady states take seconds.
SLOW = ("rectifier", "chopper-amplifier", "front-end", "vco")


def cases(name, faults):
    marks = [pytest.mark.slow] * name.endswith(SLOW)
    return [pytest.param(name, fault, marks=marks, id=f"{name}: {fault}") for fault in faults]


@pytest.mark.parametrize(
    ("name", "fault"), [each for name, row in DESIGNS.items() for each in cases(name, row[2])]
)
def test_a_broken_design_is_not_ok(name, fault):
    metric, values, faults = DESIGNS[name]
    outcome = simulate(broken(name, faults[fault], values), Point(), [metric], False)
    assert outcome.status not in ("ok", "simulator_error"), outcome.metrics
    assert outcome.cause


@pytest.mark.parametrize(("name", "fault"), [cases(name, ["none"])[0] for name in DESIGNS])
def test_the_same_design_is_ok_unbroken(name, fault):
    metric, values, _ = DESIGNS[name]
    outcome = simulate(broken(name, rewired(), values), Point(), [metric], False)
    assert (outcome.status, outcome.cause) == ("ok", "")
