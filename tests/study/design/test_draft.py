import tomllib
from pathlib import Path

import pytest
from netlist_files import OTA, ota_design, refused, write
from support import measured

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
