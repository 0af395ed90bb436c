import tomllib
from pathlib import Path

import pytest
from netlist_files import OTA, ota_design, refused, write
from support import measured, plain_ngspice

from characterize.study.design.draft import draft_design
from characterize.study.design.file import load_design

LTSPICE = r"""* C:\Users\me\ota.asc
M1 N001 IN+ N002 0 NMOS l=1µ w=10µ
M2 OUT IN- N002 0 NMOS l=1µ w=10µ
M3 N001 N001 VDD VDD PMOS l=2µ w=4µ
M4 OUT N001 VDD VDD PMOS l=2µ w=4µ
M5 N002 N003 0 0 NMOS l=2µ w=4µ
M6 N003 N003 0 0 NMOS l=2µ w=2µ
I1 VDD N003 1µ
V1 VDD 0 1.8
V2 IN+ 0 SINE(0.9 1m 1k) AC 1 Rser=0
V3 IN- 0 0.9
C1 OUT 0 2p
.model NMOS NMOS
.model PMOS PMOS
.lib C:\Users\me\Documents\LTspiceXVII\lib\cmp\standard.mos
.ac dec 10 1 1G
.backanno
.end
"""
KICAD = """.title KiCad schematic
M1 Net-_M1-D_ /vinp /tail GND nch w=10u l=1u
M2 /vout /vinn /tail GND nch w=10u l=1u
M3 Net-_M1-D_ Net-_M1-D_ VCC VCC pch w=4u l=2u
M4 /vout Net-_M1-D_ VCC VCC pch w=4u l=2u
M5 /tail /nb GND GND nch w=4u l=2u
M6 /nb /nb GND GND nch w=2u l=2u
I1 VCC /nb DC 1u
V1 VCC GND DC 1.8
C1 /vout GND 2p
.end
"""
XSCHEM = """** sch_path: /home/me/tb.sch
**.subckt tb
x1 net1 net2 net2 net3 ota
V1 VDD GND 1.8
V2 net1 GND 0.9
I0 VDD net3 1u
C1 net2 GND 2p m=1
**** begin user architecture code
.control
op
.endc
**** end user architecture code
**.ends
* expanding   symbol:  ota.sym # of pins=4
.subckt ota PLUS MINUS OUT IB
*.ipin PLUS
M1 net1 PLUS net2 GND nmos w=10u l=1u m=1
M2 OUT MINUS net2 GND nmos w=10u l=1u m=1
M3 net1 net1 VDD VDD pmos w=4u l=2u m=1
M4 OUT net1 VDD VDD pmos w=4u l=2u m=1
M5 net2 IB GND GND nmos w=4u l=2u m=1
M6 IB IB GND GND nmos w=2u l=2u m=1
.ends
.GLOBAL GND
.GLOBAL VDD
.end
"""


@pytest.mark.parametrize(
    "text", [OTA, LTSPICE, KICAD, XSCHEM], ids=["spice", "ltspice", "kicad", "xschem"]
)
def test_a_draft_of_each_editor_s_export_runs_as_it_is(text):
    metrics = ["gain_db", "unity_gain_hz", "current_a", "offset_v"]
    expected = measured(ota_design(), metrics).metrics
    drafted = draft_design(write("my ota.net", text), "ptm180" if text is KICAD else "")
    assert tomllib.loads(drafted)["circuit"]["matched"] == [["m1", "m2"], ["m3", "m4"]]
    assert measured(write("drafted.toml", drafted), metrics).metrics == pytest.approx(
        expected, rel=1e-4
    )


def test_a_port_that_cannot_be_guessed_must_be_filled_in():
    text = "t\n.subckt amp in out casc vdd vss\nm1 out casc in vss nmos w=1u l=1u\n.ends\n"
    message = refused(load_design, write("a.toml", draft_design(write("a.cir", text))))
    assert "circuit.ports.casc: unknown role" in message


def test_the_kind_follows_from_the_ports():
    text = "t\n.subckt latch vip vim outp outm CK AVDD AVSS\nm1 outp vip CK AVSS nmos\n.ends\n"
    circuit = tomllib.loads(draft_design(write("a.cir", text)))["circuit"]
    assert circuit["kind"] == "comparator"
    assert list(circuit["ports"].values()) == [
        "in_a",
        "in_b",
        "out_a",
        "out_b",
        "clk",
        "vdd",
        "vss",
    ]


@pytest.mark.parametrize(
    ("ports", "roles"),
    [
        ("vin vout", "in out"),
        ("vip vin vop von", "in_a in_b out_a out_b"),
        ("ip in o", "in_a in_b out"),
    ],
)
def test_vin_is_a_negative_input_only_beside_a_positive_one(ports, roles):
    text = f"t\n.subckt a {ports} vdd gnd\nr1 vdd 0 1k\n.ends\n"
    found = tomllib.loads(draft_design(write("a.cir", text)))["circuit"]["ports"]
    assert list(found.values()) == [*roles.split(), "vdd", "vss"]


def test_shipped_cards_that_were_edited_stay_the_user_s_own():
    ota_design()
    assert tomllib.loads(draft_design("ota.cir"))["technology"] == "ptm180"
    write("ptm180.lib", Path("ptm180.lib").read_text().replace("vth0=0.3999", "vth0=0.35"))
    assert "technology" not in tomllib.loads(draft_design("ota.cir"))


CARD = ".model n nmos vto=0.5 kp=200u lambda=0.02\n.model p pmos vto=-0.5 kp=80u lambda=0.02\n"
DRIVE = "Vdd vdd 0 1.8\nVin in 0 dc 0.8 ac 1\n"
#: Decks that work, each with its output on `out`.
WORKING = {
    "inverting": ".subckt s in out vdd vss\nM1 out in k vss n w=100u l=1u\nRs k vss 5k\n"
    f"RL vdd out 15k\n.ends\n{DRIVE}X1 in out vdd 0 s\n",
    "load outside": f".subckt s in out vss\nM1 out in vss vss n w=4u l=1u\n.ends\n{DRIVE}"
    "X1 in out 0 s\nRL vdd out 20k\n",
    "odd names": ".subckt s a y hi lo\nM1 y a lo lo n w=4u l=1u\nRL hi y 20k\n.ends\n"
    "V1 3 0 1.8\nV2 1 0 ac 1 dc 0.8\nX1 1 out 3 0 s\n",
    "arguments": ".subckt s in out vdd vss r=1k\nM1 out in vss vss n w=4u l=1u\nRL vdd out {r}\n"
    f".ends\n{DRIVE}X1 in out vdd 0 s r=20k\n",
    "divider": ".subckt s in out casc vdd vss\nM1 k in vss vss n w=4u l=1u\nRL vdd out 15k\n"
    f"M2 out casc k vss n w=8u l=1u\n.ends\n{DRIVE}X1 in out c vdd 0 s\nR1 vdd c 5k\nR2 c 0 13k\n",
    "flat": "V1 1 0 1.8\nV2 2 0 dc 0.8 ac 1\nM1 out 2 0 0 n w=4u l=1u\nR1 1 out 20k\n",
    "substrate": f"{DRIVE}M1 out in 0 sub! n w=4u l=1u\nRt sub! 0 200\nRL vdd out 20k\n"
    "V2 in2 0 1.5\nR2 in2 out 1meg\nV3 vdda 0 3\n",
    "split rails": ".subckt s in out vdd vss\nM1 out in vss vss n w=4u l=1u\nRL vdd out 20k\n"
    ".ends\nV1 p 0 0.9\nV2 q 0 -0.9\nVin in 0 dc -0.1 ac 1\nX1 in out p q s\n",
}


@pytest.mark.parametrize("name", WORKING)
def test_a_draft_of_a_working_stage_has_the_deck_s_gain(name):
    deck = f"t\n{CARD}{WORKING[name]}"
    commands = ".control\nac lin 1 1k 1k\nlet gain = db(out)\nprint gain\nquit\n.endc\n"
    drafted = write("a.toml", draft_design(write("a.cir", deck)))
    gain = measured(drafted, ["gain_db"]).metrics["gain_db"]
    assert gain == pytest.approx(plain_ngspice(deck + commands)["gain"], abs=0.01)


def test_a_draft_that_does_not_run_says_so():
    deck = f"t\n{CARD}{WORKING['flat'].replace('dc 0.8', 'dc 0')}"
    assert draft_design(write("a.cir", deck)).startswith("# It does not run as drafted: an output")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"t\n{CARD}{WORKING['inverting'].replace('vss n', 'vss nn')}", "unknown model 'nn'"),
        (f"t\n{CARD}{WORKING['inverting'].replace('vss n', 'vss nmos')}", "unknown model 'nmos'"),
        (f"t\n{CARD}{WORKING['inverting'].replace('0 s', '0 ss')}", "unknown subcircuit 'ss'"),
        (f"t\n{CARD}{WORKING['flat']}D1 out 1 dx\n", "unknown model 'dx'"),
        (KICAD, "name a technology for it with --tech"),
    ],
)
def test_a_device_that_nothing_defines_is_refused(text, message):
    assert message in refused(draft_design, write("a.cir", text))


@pytest.mark.parametrize(
    ("device", "technology"), [("nfet_03v3", "gf180mcu"), ("sg13_lv_nmos", "ihp-sg13g2")]
)
def test_a_pdk_s_devices_name_its_technology(device, technology):
    text = f"t\n.subckt a in out vdd vss\nX1 out in vss vss {device} w=1u l=1u\n.ends\n"
    assert tomllib.loads(draft_design(write("a.cir", text)))["technology"] == technology


def test_a_named_technology_stands_in_for_no_misspelt_subcircuit():
    text = "t\n.subckt a in out vdd vss\nX1 out in vss vss nfet_3v3 w=1u l=1u\n.ends\n"
    assert "unknown subcircuit 'nfet_3v3'" in refused(draft_design, write("a.cir", text), "ptm180")
