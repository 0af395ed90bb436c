"""With nothing moving, the periodic analyses must equal ngspice's own."""

from dataclasses import replace

import numpy as np
import pytest
from periodic.circuits import PERIOD, cell, cell_deck, clock, deck

from characterize.periodic import periodic_noise, steady_state
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element, capacitor, controlled, inductor, resistor, source
from pyspice_cells.transistor import Mos

INPUT = source("vin", "in", "0", 0.45, ac=1)


def common_source(technology="ptm65", size=Mos(10e-6, 0.2e-6), source_ohms=1.0, load=2e3):  # noqa: B008
    built = cell(technology)
    built.nmos("m1", size, d="out", g="gate", s="vss")
    built.resistor("rs", source_ohms, "in", "gate")
    built.resistor("rl", load, "vdd", "out")
    built.capacitor("cl", 1e-12, "out", "vss")
    return cell_deck(built, INPUT)


def edited(circuit, **changes):
    cards = circuit.cards
    for old, new in changes.values():
        assert old in cards
        cards = cards.replace(old, new)
    return replace(circuit, cards=cards)


def gate_leakage():
    """The gate's shot noise in a source of 1 GΩ."""
    circuit = common_source(size=Mos(2e-6, 0.1e-6), source_ohms=1e9)
    return circuit.with_values({"vin": {"dc": 0.9}})


def pseudoresistor_feedback():
    built = cell("ptm180")
    built.pmos("m1", Mos(100e-6, 1e-6, m=3), d="out", g="gate", s="vdd")
    built.pmos("ma", Mos(1e-6, 1e-6), d="mid", g="mid", s="out", b="out", role="switch")
    built.pmos("mb", Mos(1e-6, 1e-6), d="mid", g="mid", s="gate", b="gate", role="switch")
    built.capacitor("cin", 10e-12, "in", "gate")
    built.capacitor("cf", 0.2e-12, "out", "gate")
    built.capacitor("cl", 5e-12, "out", "vss")
    return cell_deck(built, INPUT, source("ib", "out", "0", 2e-6), supply=1.8)


def other_devices():
    cards = """
.model npn npn is=1e-15 bf=80 rb=200 re=5 rc=20 cje=1e-13 cjc=5e-14 tf=1e-11 kf=1e-14 vaf=50
.model jn njf vto=-1 beta=1e-4 rs=50 rd=50 cgs=1e-13 cgd=1e-13 kf=1e-16 lambda=0.02
.model dd d is=1e-14 rs=100 cjo=1e-13 kf=1e-15
.model simple nmos level=1 vto=0.3 kp=1e-4 lambda=0.05 kf=1e-26 tox=1e-8 rs=100
.model poly r tc1=1e-3 kf=1e-22 ef=0.8"""
    return deck(
        source("vin", "in", "0", 0.68, ac=1),
        source("vdd", "vdd", "0", 3),
        Element("q1", ("c", "in", "0"), {"m": 2}, "npn"),
        Element("r1", ("vdd", "c"), {"resistance": 2e3, "l": 1e-6, "w": 1e-6}, "poly"),
        Element("j1", ("vdd", "c", "f"), {}, "jn"),
        Element("d1", ("f", "k"), {"area": 2}, "dd"),
        Element("r2", ("k", "0"), {"resistance": 60e3, "m": 2}),
        Element("m1", ("out", "k", "s", "0"), {"w": 1e-6, "l": 1e-6}, "simple"),
        Element("r3", ("s", "0"), {"resistance": 1e4, "noisy": 0}),
        resistor("r4", "vdd", "out", 1e4),
        cards=cards,
        temperature=60,
    )


def linear_elements():
    return deck(
        INPUT,
        resistor("r1", "in", "a", 1e3),
        inductor("l1", "a", "0", 1e-3),
        inductor("l2", "b", "0", 2e-3),
        Element("l3", ("b", "d"), {"inductance": 0.1, "m": 2}),
        Element("k1", (), {"k": 0.7}, "l1 l2"),
        resistor("r2", "b", "c", 300),
        source("vsense", "c", "0"),
        Element("f1", ("0", "d"), {"gain": 3}, "vsense"),
        resistor("r3", "d", "0", 2e3),
        Element("c1", ("d", "0"), {"capacitance": 1e-10, "m": 3}),
        Element("h1", ("e", "d"), {"gain": 500}, "vsense"),
        controlled("e1", "f", "b", ("e", "a"), 2),
        controlled("g1", "0", "out", ("f", "0"), 1e-4),
        resistor("r4", "out", "0", 1e4),
        capacitor("c2", "out", "a", 1e-11),
    )


CIRCUITS = {
    "65 nm": common_source,
    "130 nm, multiplied": lambda: common_source("ptm130", Mos(8e-6, 0.2e-6, m=3, nf=2), load=300),
    "180 nm": lambda: common_source("ptm180"),
    "gate resistance": lambda: edited(common_source(), rg=("rshg=0.4", "rshg=40")),
    "body resistance": lambda: edited(
        common_source(),
        a=("rbpb=5", "rbpb=5e3"),
        b=("rbpd=15", "rbpd=2e4"),
        c=("rbps=15", "rbps=2e4"),
    ),
    "series resistance": lambda: edited(common_source(), rds=("rdsmod=0", "rdsmod=1")),
    "holistic thermal noise": lambda: edited(common_source(), t=("tnoimod=0", "tnoimod=1")),
    "induced gate noise": lambda: edited(common_source(), t=("tnoimod=0", "tnoimod=2")),
    "flicker slope": lambda: edited(common_source(), ef=(" ef=1", " ef=1.2")),
    "gate leakage": gate_leakage,
    "gate leakage and resistance": lambda: edited(gate_leakage(), rg=("rshg=0.4", "rshg=100")),
    "pseudoresistor": pseudoresistor_feedback,
    "other devices": other_devices,
    "linear elements": linear_elements,
}
#: What must matter in a circuit, or its test would prove nothing.
MECHANISM = {"gate resistance": "rg", "body resistance": "rbpb", "gate leakage": "igs"}


@pytest.mark.parametrize("running", [False, True], ids=["still", "beside a clock"])
@pytest.mark.parametrize("name", CIRCUITS)
def test_noise_gain_and_shares_equal_ngspices(name, running):
    circuit = CIRCUITS[name]()
    highest = 1e6 if running else 1e8
    expected = simulator().noise(circuit, ("out", "0"), "vin", 0.1, highest, 1, shares=True)
    gain = simulator().ac(circuit, 0.1, highest, 1, ["out"])["out"]
    if running:  # a clock that touches nothing, so that no shortcut for still circuits applies
        circuit = circuit.with_elements(clock("idle", 0.2, 0.5, period=PERIOD / 3))

    found = periodic_noise(
        steady_state(circuit, PERIOD / 3), "out", expected.frequency, source="vin"
    )

    assert np.sqrt(found.output) == pytest.approx(np.sqrt(expected.output), rel=1e-3, abs=0)
    assert found.gain == pytest.approx(gain, rel=3e-3)
    assert found.error.max() < 0.01
    for element, share in expected.shares.items():
        assert (abs(found.shares[element] - share["total"]) < 0.01 * expected.output).all(), element
    if name in MECHANISM and not running:
        assert (expected.shares["m1"][MECHANISM[name]] / expected.output).max() > 0.05
