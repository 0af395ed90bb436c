"""Netlists from layouts: floating metal, fingers, wires, and a place in the schematic's design."""

import re

import pytest
from netlist_files import OTA, OTA_DESIGN, bias, ota_design, refused, write
from support import characterize, json_rows, measured

from characterize.api.circuit import table
from characterize.api.deck_variant import deck_variant
from characterize.api.spectra.noise import noise
from characterize.api.variant import variant
from characterize.process.imported_deck import read_deck
from characterize.spice.simulator import simulator
from characterize.study.design.file import load_design
from characterize.testbenches.common.devices import device_table
from pyspice_cells.export import to_spice

STAGE = "t\n.model n nmos vto=0.5 kp=200u\nvdd vdd 0 1.8\nvin in 0 0.7 ac 1\nrl vdd out 20k\n"


def rows(text):
    read = read_deck(write("a.cir", text))
    return device_table(read.cell, read.deck)[0].rows


def test_floating_metal_divides_as_its_capacitors_do_down_to_the_slowest_signal():
    text = (
        "t\nvin in 0 pwl(0 1 1 2) ac 1\nc1 in a# 3e-18\nr1 a# b 0.01\nc2 b 0 1e-18\nc3 in lone 1f\n"
    )
    read = read_deck(write("a.cir", text))
    assert read.notes == (
        "3 floating nodes with no DC path to the ground, tied too weakly to move a result: "
        "a#, b, lone",
    )
    assert not any(part.is_coil for part in read.deck.elements)
    assert simulator().operating_point(read.deck)["b"] == 0
    assert simulator().ac(read.deck, 1e-3, 1e-3, 1, ["lone"])["lone"][0] == pytest.approx(1)
    assert simulator().ac(read.deck, 1e9, 1e9, 1, ["b"])["b"][0] == pytest.approx(0.75, rel=1e-4)
    assert simulator().transient(read.deck, 1, 0.01, ["lone"])["lone"][-1] == pytest.approx(1)


def test_a_tie_moves_neither_gain_nor_noise():
    device = "m1 out in 0 0 n w=10u l=1u\n"
    found = [
        noise(write("a.cir", STAGE + device + more), output="out", input="vin", freq="1m,1G").rows
        for more in ("c1 in out 1f\n", "c1 in f 2f\nc2 f out 2f\n")
    ]
    assert found[1] == [pytest.approx(row, rel=1e-6) for row in found[0]]


def test_a_floating_gate_is_an_error_and_a_forced_current_is_never_tied():
    message = refused(rows, f"{STAGE}c1 in g# 1p\nr1 g# g2 10\nm1 out g2 0 0 n\n")
    assert message == "a.cir:8: the gate of m1 floats: the node g2 has no DC path to the ground"
    assert read_deck(write("a.cir", "t\ni1 0 a 1n\nc1 a 0 1p\n")).notes == ()


MAGIC = """.subckt stage in out vss
M0 out.t0 in.t0 vss.t0 vss n w=2u l=1u
M1 vss.t1 in.t1 out.t1 vss n w=3u l=1u
M2 out.t1 in.t1 vss.t0 vss n w=5u l=1u
M3 out.t1 in.t1 vss.t0 vss n w=1n l=2u
R0 in in.n0 5
R1 in.n0 in.t0 5
R2 in.n0 in.t1 5
R3 out out.t0 0.1
R4 out out.t1 0.1
R5 vss vss.t0 0.01
R6 vss vss.t1 0.01
C0 out.t0 vss 0.2fF $ **FLOATING
.ends
"""
DSPF = """*|DSPF 1.3
*|DIVIDER /
*|DELIMITER :
*|GROUND_NET sub
.SUBCKT stage in out vss
*|NET in 0.001PF
*|P (in I 0 0 0)
*|I (XA/M0:G XA/M0 G I 0
+ 1.5 2.5)
*|I (XA/M0@2:G XA/M0@2 G I 0)
*|S (in:1 1.0 2.0)
R1 in in:1 5 $metal1 $w=0.2 $lvl=3
R2 in:1 XA/M0:G 5 $l=2 $via1
R3 in:1 XA/M0@2:G 5
Cg1 in:1 sub 1f
*|NET out 0
*|I (XA/M0:D XA/M0 D B 0)
*|I (XA/M0@2:S XA/M0@2 S B 0)
R4 out XA/M0:D 0.1
R5 out XA/M0\\@2:S 0.1
XA/M0 XA/M0:D XA/M0:G vss vss n w=5u l=1u
XA/M0@2 vss XA/M0@2:G XA/M0@2:S vss n w=5u l=1u
.ENDS
"""


@pytest.mark.parametrize(
    ("extracted", "joined"), [(MAGIC, [3, 1]), (DSPF, [2])], ids=["magic", "dspf"]
)
def test_fingers_behind_their_wires_are_one_row(extracted, joined):
    write("stage.pex", extracted)
    found = rows(f"{STAGE}.include stage.pex\nx1 in out 0 stage\n")
    assert [row["joined"] for row in found] == joined
    expected = {"w_m": 10e-6, "id_a": 40e-6, "gm": 400e-6, "gm_id": 10, "count": 1}
    assert {key: found[0][key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert read_deck("a.cir").notes == ()


def test_devices_behind_resistors_that_a_designer_drew_stay_apart():
    assert len(rows(f"{STAGE}m1 out in a 0 n\nm2 out in b 0 n\nra a 0 1\nrb b 0 1\n")) == 2


def test_a_long_wire_has_its_resistance_and_no_design_variables():
    wire = "".join(f"R{k} w{k} w{k + 1} 1.5\nC{k} w{k} 0 1aF\n" for k in range(11000))
    read = read_deck(write("a.cir", f"t\ni1 0 w0 1u\n{wire}rend w11000 0 {{500}}\n"))
    assert simulator().operating_point(read.deck, ["w0"])["w0"] == pytest.approx(17e-3)
    assert list(read.flattener.variables.written) == ["i1", "rend"]
    assert "two elements are named 'r7'" in refused(bias, f"{wire}r7 a 0 1")


def test_a_condition_holds_among_an_extractor_s_many_lines():
    wire = "".join(f"R{k} w{k} w{k + 1} 1\n" for k in range(3000))
    ends = ".if (long)\nrend w3000 0 1k\n.else\nrshort w3000 0 1\n.endif\n"
    for long, ohms in ((1, 4000), (0, 3001)):
        read = read_deck(write("a.cir", f"t\n.param long={long}\ni1 0 w0 1\n{wire}{ends}"))
        assert simulator().operating_point(read.deck, ["w0"])["w0"] == pytest.approx(ohms)


#: The example's OTA with other names, ports in another order, fingers, a dummy and 2 pF of wire.
LAYOUT = """* Extracted
.option scale=1u
.subckt ota_flat VSS VDD out ibias inn inp
M0 a_1# inp a_2# VSS nmos w=5 l=1
M1 a_2# inp a_1# VSS nmos w=5 l=1
M2 VDD a_1# out VDD pmos w=4 l=2
M3 a_2# inn out VSS nmos w=10 l=1
M4 a_1# a_1# VDD VDD pmos w=4 l=2
M5 ibias ibias VSS VSS nmos w=2 l=2
M6 a_2# ibias VSS VSS nmos w=4 l=2
M7 VSS VSS VSS VSS nmos w=1 l=1
C0 out VSS 2p
C1 fill VSS 1f
.ends
"""


def test_a_layout_takes_the_schematic_s_place_names_and_roles():
    free = OTA_DESIGN.replace("[circuit.ports]", 'free = ["mb"]\n[circuit.ports]')
    design = ota_design('[circuit.seeds]\ntail = 0.3\n[parameters]\n"m1.w" = "10u"', design=free)
    placed = variant(design, layout=write("ota.pex", LAYOUT))
    cell = placed.build()
    assert [name for name, each in cell.transistors.items() if each.role == "free"] == [
        "m.m5",
        "m.m7",
    ]
    assert list(cell.seeds) == ["dut.a_2_"]
    before, after = (measured(each, ["unity_gain_hz"], detail=True) for each in (design, placed))
    assert after.metrics["unity_gain_hz"] == pytest.approx(
        before.metrics["unity_gain_hz"] / 2, rel=0.03
    )
    drawn, laid = (
        {r["device"]: r["id_a"] for r in e.tables["devices"].rows} for e in (before, after)
    )
    assert laid == pytest.approx(drawn | {"m7 (layout)": 0}, rel=0.03)
    assert "unknown parameter 'm1.w'" in refused(placed.set, {"m1.w": "1u"})


def test_a_deck_s_run_and_diff_show_what_the_layout_cost():
    measure = ".ac dec 20 1k 1g\n.meas ac bandwidth when vdb(out)=-3\n.end"
    ota_design(netlist=OTA.removesuffix("\n").removesuffix(".end") + measure)
    write("ota.pex", LAYOUT)
    for more in (["--out", "before"], ["--layout", "ota.pex", "--out", "after"]):
        assert characterize("run", "ota.cir", "--no-datasheet", *more).returncode == 0
    (row,) = json_rows("diff", "before", "after")
    assert row["change_percent"] == pytest.approx(-50, abs=3)
    shown = characterize("diff", "before", "after").stdout
    assert "ota.pex" in shown
    assert "m1.w" not in shown
    assert table("ota.cir", layout="ota.pex").to_rows()[0]["device"] == "x1.m1"


@pytest.mark.parametrize(
    "extracted",
    [
        ".SUBCKT d VSS|sub a<0> b\nR$1 a<0> b 300 RES\nR$2 b VSS|sub 100 RES"
        "\nC$3 b VSS|sub 1f CAP\n.ENDS",
        "* pin b\n.SUBCKT d 1 2 3\n* net 1 b\n* net 2 vss\n* net 3 a[0]"
        "\nR$1 3 1 300\nR$2 1 2 100\n.ENDS",
        "* Magic, with no subcircuit\nR0 a[0] b 300\nR1 b vss! 100",
    ],
    ids=["named", "numbered", "flat"],
)  # fmt: skip
def test_ports_are_found_however_the_extractor_spells_them(extracted):
    deck = write("a.cir", "t\n.subckt d a[0] b vss\nr1 a[0] b 1\n.ends\nv1 in 0 4\nx1 in out 0 d\n")
    placed = deck_variant(deck, layout=write("a.pex", extracted))
    assert simulator().operating_point(placed.deck)["out"] == pytest.approx(1)


def test_a_builder_s_own_netlist_as_its_layout_changes_nothing():
    design = load_design("karimi2017/amplifier2")
    cell = design.build()
    heading = f".subckt whatever {' '.join(reversed(cell.ports))}"
    text = re.sub(r"\.subckt.*", heading, to_spice(cell))
    write("amp.pex", re.sub(r"(?m)^([mrc])", r"\1_laid_", text))
    metrics = ["gain_db", "f_low_hz", "noise_vrms", "power_w"]
    placed = variant(design, layout="amp.pex", corner="ss")
    expected = measured(design, metrics, {"corner": "ss"}).metrics
    assert measured(placed, metrics).metrics == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("was", "now", "expected"),
    [
        ("ibias inn inp\n", "bias inn inp\n", "the layout lacks ibias and has bias besides"),
        ("ota_flat VSS", "other extra VSS", "Expected a cell with the name or the ports"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(was, now, expected):
    design, path = ota_design(), write("ota.pex", LAYOUT.replace(was, now))
    assert expected in refused(lambda: variant(design, layout=path))
