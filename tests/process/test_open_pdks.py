"""The three open PDKs, on their real models, against plain ngspice on the same files."""

import math
import shutil
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from installed import needs_pdk
from netlist_files import refused, write
from support import ROOT, characterize, json_rows, measured, plain_ngspice, refusal

from characterize.api.circuit import netlist
from characterize.api.variant import variant
from characterize.circuit.deck import Deck
from characterize.process import pdks
from characterize.process.imported_deck import read_deck
from characterize.process.pdks import open_pdks
from characterize.process.technology_file import find_technology
from characterize.sizing.tables.grid import Specimen, simulate_grid
from characterize.sizing.tables.isolated import capacitances
from characterize.spice.library import osdi_library
from characterize.spice.simulator import simulator
from characterize.study.design.draft import draft_design
from characterize.study.design.file import load_design
from pyspice_cells import Cell, Mos
from pyspice_cells.element import source
from pyspice_cells.units import BOLTZMANN
from pyspice_cells.variation import mismatch_deviations, sampled

SKY, GF, IHP = "sky130", "gf180mcu", "ihp-sg13g2"
EACH = [pytest.param(name, marks=needs_pdk(name)) for name in (SKY, GF, IHP)]
on_gf, on_ihp = needs_pdk(GF), needs_pdk(IHP)
OTA = ROOT / "examples" / "five-transistor" / "ota-python.toml"
STAGE = "Vdd vdd 0 {}\nVin in 0 dc {} ac 1\nRL vdd out 50k\nXM1 out in 0 0 {} w=4u l=1u\n"
GF_STAGE, IHP_STAGE = STAGE.format(3.3, 0.8, "nmos_3p3"), STAGE.format(1.2, 0.4, "sg13_lv_nmos")
GAIN = "ac lin 1 1k 1k\nlet gain = db(out)\nprint gain"


def gf_head(*sections):
    folder = open_pdks()[GF].folder()
    calls = "".join(f".lib {folder}/sm141064.ngspice {each}\n" for each in sections)
    return (
        f"t\n.include {folder}/design.ngspice\n.param sw_stat_global=0 sw_stat_mismatch=0\n{calls}"
    )


def ihp_head(**sections):
    folder = open_pdks()[IHP].folder()
    return "t\n" + "".join(f".lib {folder}/corner{k}.lib {v}\n" for k, v in sections.items())


def plain(deck, commands, loaded=()):
    loads = "".join(f"pre_osdi {each}\n" for each in loaded)
    options = ".options gmin=1e-17 reltol=1e-5\n"
    return plain_ngspice(f"{deck}{options}.control\n{loads}{commands}\nquit\n.endc\n")


@pytest.fixture
def with_osdi(monkeypatch):
    """Plain ngspice is the program that lies beside the library for Verilog-A."""
    prefix = Path(osdi_library()).parents[1]
    if (prefix / "spinit").exists():
        monkeypatch.setenv("NGSPICE", str(prefix / "bin" / "ngspice"))
        monkeypatch.setenv("SPICE_SCRIPTS", str(prefix))
    return find_technology(IHP).compiled


def ours(body, name, corner="tt"):
    return read_deck(write("ours.cir", f"t\n{body}"), find_technology(name).at(corner)).deck


def diode_connected(name, size):
    cell = Cell("isolated", find_technology(name), "d")
    cell.nmos("m1", size, d="d", g="d", s="0", b="0")
    return cell


def amperes(cell, volts):
    deck = Deck("", (*cell.elements.values(), source("v1", "d", "0", volts)), cell.cards())
    return -simulator().operating_point(deck)["i(v1)"]


@pytest.mark.parametrize("name", [SKY, GF, IHP])
def test_a_pdk_is_found_under_pdk_root_or_else_explained(name, monkeypatch):
    pdk = open_pdks()[name]
    monkeypatch.delenv("PDK_ROOT", raising=False)
    monkeypatch.setattr(pdks.importlib.util, "find_spec", lambda _name: None)
    assert "Set PDK_ROOT" in refused(find_technology, name)
    files = [write(f"root/{each}/{pdk.under_root}/{pdk.library}", "") for each in pdk.variants]
    monkeypatch.setenv("PDK_ROOT", "root")
    assert pdk.folder() == files[0].parent
    monkeypatch.setenv("PDK", pdk.variants[-1])
    assert pdk.folder() == files[-1].parent


@pytest.mark.parametrize("name", EACH)
def test_one_amplifier_runs_over_corners_and_mismatch(name):
    flags = ("--tech", name, "--corners", "--jobs", "1", "--metrics", "gain_db,offset_v")
    rows = json_rows("run", OTA, *flags, "--mc", "12", "--variation", "mismatch")
    assert {row["corner"] for row in rows} == {"tt", "ff", "ss", "fs", "sf"}
    assert len(rows) == 60
    assert all(row["status"] == "ok" and row["gain_db"] > 24 for row in rows)
    typical = [row["offset_v"] for row in rows if row["corner"] == "tt"]
    causes = measured(variant(OTA, tech=name), ["offset_v"], detail=True).tables["offset"].rows
    linear = math.hypot(*(row["offset_v"] for row in causes))
    assert statistics.stdev(typical) == pytest.approx(linear, rel=0.6)  # of 12 samples


@pytest.mark.parametrize("name", EACH)
def test_a_switch_leaves_kt_over_c_on_its_capacitor(name):
    clock = f"Vck ck 0 pulse(0 {find_technology(name).supply} 0 1n 1n 499n 1u)"
    deck = f"t\n{clock}\nVin in 0 0.1\nM1 out ck in 0 nmos_switch w=2u l=0.5u\nC1 out 0 1p\n"
    flags = ("--output", "out", "--input", "vin", "--period", "1u", "--at", "0.75u")
    (row,) = json_rows("noise", write("a.cir", deck), "--tech", name, *flags)
    assert row["output_vrms"] == pytest.approx(math.sqrt(BOLTZMANN * 300.15 / 1e-12), rel=0.12)


@pytest.mark.parametrize("name", EACH)
def test_sizing_meets_a_limit_that_the_start_misses(name):
    start = measured(variant(OTA, tech=name), ["unity_gain_hz"]).metrics["unity_gain_hz"]
    limit = f"unity_gain_hz={1.3 * start}:"
    flags = ("--tech", name, "--limit", limit, "--free", "i_bias=0.5u:4u", "--jobs", "1")
    done = characterize("size", OTA, *flags, "--out", "sized.toml")
    assert done.returncode == 0, done.stderr
    reached = measured("sized.toml", ["unity_gain_hz"]).metrics["unity_gain_hz"]
    assert reached == pytest.approx(1.3 * start, rel=0.02)


class Coarse(Specimen):
    def axes(self):
        fine = super().axes()
        return fine._replace(l=fine.l[[0, 5, 9, -1]], vds=np.array([0.6]), vsb=np.array([0.0]))


@pytest.mark.parametrize("name", EACH)
def test_a_gm_id_table_spans_the_model_s_lengths_with_the_terminals_capacitances(name):
    specimen = Coarse(find_technology(name), "pmos", 5e-6, 27.0)
    grid = simulate_grid(specimen)
    axes = grid["cgs"].axes
    assert axes.l[-1] == pytest.approx({SKY: 46.5e-6, GF: 50e-6, IHP: 10e-6}[name], rel=1e-3)
    direct = capacitances(specimen.bias(axes.l[1], [(0.6, 0.0, axes.vgs[54])]))
    for key in ("cgg", "cgs", "cgd"):
        assert grid[key].values[1, 0, 0, 54] == pytest.approx(direct[key][0], rel=0.05, abs=0)


@pytest.mark.parametrize("name", EACH)
def test_a_builder_s_copies_multiply_the_current_and_divide_the_mismatch(name):
    one, four = (diode_connected(name, Mos(4e-6, 1e-6, m)) for m in (1, 4))
    assert amperes(four, 0.9) == pytest.approx(4 * amperes(one, 0.9), rel=1e-6)
    sigmas = [
        next(d.sigma for d in mismatch_deviations(c) if d.name == "m1.vth") for c in (one, four)
    ]
    stated = {SKY: 3.356e-3 / 2, GF: 0.7071 * 7.148e-3 / math.sqrt(0.85 * 4.1), IHP: 3.9e-3 / 2}
    assert sigmas == pytest.approx([stated[name], stated[name] / 2], rel=1e-3)


@on_gf
@pytest.mark.parametrize(("corner", "section"), [("tt", "typical"), ("ss", "ss"), ("fs", "fs")])
def test_gf180_s_corners_under_either_name_are_plain_ngspice_s(corner, section):
    theirs = plain(gf_head(section) + GF_STAGE, "op\nlet drawn = -i(vdd)\nprint drawn")["drawn"]
    for device in ("nmos_3p3", "nfet_03v3"):
        deck = write("a.cir", "t\n" + GF_STAGE.replace("nmos_3p3", device))
        (row,) = json_rows("table", deck, "--tech", GF, "--corner", corner)
        assert row["id_a"] == pytest.approx(theirs, rel=1e-4)


@on_gf
def test_an_install_with_gf180_s_later_names_takes_the_earlier_ones(monkeypatch):
    body = f"{GF_STAGE}D1 0 out np_3p3 area=1p\n"
    expected = simulator().operating_point(ours(body, GF))["out"]
    folder = Path(shutil.copytree(open_pdks()[GF].folder(), "root/gf180mcuD/libs.tech/ngspice"))
    text = (folder / "sm141064.ngspice").read_text("latin-1")
    text = text.replace("nmos_3p3", "nfet_03v3").replace("np_3p3", "diode_nd2ps_03v3")
    (folder / "sm141064.ngspice").write_text(text, "latin-1")
    monkeypatch.setenv("PDK_ROOT", "root")
    assert simulator().operating_point(ours(body, GF))["out"] == pytest.approx(expected)


@on_gf
def test_gf180_s_passives_follow_the_corner():
    body = "V1 a 0 0.1\nX1 a 0 0 ppolyf_u_2k r_width=4u r_length=400u\nV2 b 0 0 ac 1\n"
    body += "X2 b 0 cap_mim_2f0fF c_width=30u c_length=30u\n"
    for corner, sheet, density in (("tt", 2000, 1.0), ("ss", 2400, 1.1)):
        deck = ours(body, GF, corner)
        assert -0.1 / simulator().operating_point(deck)["i(v1)"] == pytest.approx(100 * sheet, 0.03)
        farads = -simulator().ac(deck, 1e3, 1e3, 1, ["i(v2)"])["i(v2)"][0].imag / (2e3 * math.pi)
        assert farads == pytest.approx(density * (1.99e-15 * 900 + 2.383e-16 * 120), 0.002, abs=0)


@on_gf
def test_a_design_that_includes_gf180_itself_runs_its_sections():
    write("s.cir", gf_head("typical", "res_typical") + GF_STAGE)
    design = load_design(write("s.toml", draft_design("s.cir")))
    assert design.technology.corners == ("typical", "ff", "ss", "fs", "sf")
    for corner in ("typical", "ff"):
        gain = measured(design, ["gain_db"], {"corner": corner}).metrics["gain_db"]
        assert gain == pytest.approx(plain(gf_head(corner) + GF_STAGE, GAIN)["gain"], abs=0.01)
    write("s.cir", gf_head("typical") + GF_STAGE.replace("nmos_3p3", "nfet_3v3"))
    assert "unknown subcircuit 'nfet_3v3'" in refused(draft_design, "s.cir")


@on_ihp
@pytest.mark.parametrize(("corner", "passives"), [("tt", "typ"), ("ss", "wcs"), ("ff", "bcs")])
def test_ihp_s_devices_and_noise_are_plain_ngspice_s(corner, passives, with_osdi):
    body = """Vdd vdd 0 1.2\nVin in 0 dc 0.4 ac 1
XR1 vdd out 0 rhigh w=1u l=30u\nXC1 out 0 cap_cmim w=20u l=20u
XM1 out in 0 0 sg13_lv_nmos w=4u l=1u ng=2 m=2\nXM2 out 0 vdd vdd sg13_hv_pmos w=1u l=8u
Ib vdd b 1u\nXQ1 b b 0 0 npn13G2 Nx=1\n"""
    others = {kind: f"{kind.lower()}_{passives}" for kind in ("RES", "CAP", "HBT")}
    head = ihp_head(MOSlv=f"mos_{corner}", MOShv=f"mos_{corner}", **others)
    commands = "op\nprint out b\nnoise v(out) vin lin 1 1meg 1meg\nprint onoise_spectrum"
    theirs = plain(head + body, commands, with_osdi)
    deck = ours(body, IHP, corner)
    point = simulator().operating_point(deck)
    assert [point["out"], point["b"]] == pytest.approx([theirs["out"], theirs["b"]], rel=1e-5)
    noise = simulator().noise(deck, ("out", "0"), "vin", 1e6, 1e6, 1, shares=True)
    assert noise.output[0] == pytest.approx(theirs["onoise_spectrum"] ** 2, rel=1e-4, abs=0)
    parts = [v[0] for each in noise.shares.values() for k, v in each.items() if k != "total"]
    assert sum(parts) == pytest.approx(noise.output[0], rel=1e-6, abs=0)
    assert noise.shares["m.xm1"]["1overf"][0] > 0


@on_ihp
def test_altering_a_psp_transistor_equals_loading_it_anew():
    cell = diode_connected(IHP, Mos(1e-6, 1e-6))
    nominal, moved = amperes(cell, 0.3), sampled(cell, 1, 1, "mismatch")
    altered = amperes(moved, 0.3)
    simulator().unload()
    assert altered == pytest.approx(amperes(moved, 0.3), rel=1e-6)
    assert altered != pytest.approx(nominal, rel=1e-3)


@on_ihp
def test_only_ihp_s_circuits_go_to_the_ngspice_for_verilog_a():
    deck, plain_deck = (
        ours(IHP_STAGE, IHP),
        read_deck(write("r.cir", "t\nv1 a 0 1\nr1 a 0 1\n")).deck,
    )
    versions = []
    for each in (plain_deck, deck, replace(plain_deck, title="again")):
        simulator().operating_point(each)
        versions.append(simulator().version)
    assert versions[0] == versions[2] <= versions[1] >= 44


@on_ihp
def test_a_written_deck_on_ihp_runs_in_plain_ngspice(with_osdi):
    gain = measured(variant(OTA, tech=IHP), ["gain_db"]).metrics["gain_db"]
    assert plain_ngspice(netlist(OTA, tech=IHP))["gain_db"] == pytest.approx(gain, abs=1e-3)


@on_ihp
def test_a_deck_that_includes_ihp_loads_no_code_until_a_technology_is_named(with_osdi):
    deck = write("s.cir", ihp_head(MOSlv="mos_ss") + IHP_STAGE)
    assert "--tech ihp-sg13g2" in refusal("table", deck)
    design = load_design(write("s.toml", draft_design(deck)))
    assert (design.technology.name, design.conditions.corner) == (IHP, "ss")
    theirs = plain(deck.read_text(), GAIN, with_osdi)["gain"]
    assert measured(design, ["gain_db"]).metrics["gain_db"] == pytest.approx(theirs, abs=0.01)


@on_gf
def test_what_a_technology_overrules_in_a_deck_is_noted():
    deck = write("a.cir", gf_head("ss") + ".param fnoicor=1\n" + GF_STAGE)
    notes = "\n".join(read_deck(deck, find_technology(GF)).notes)
    assert "ss is ignored" in notes
    assert "keep fnoicor = 0" in notes
    assert "sw_stat_global" not in notes


@on_ihp
@pytest.mark.parametrize(
    ("checked", "simulated"),
    [
        ("R$1 a 0 0 rppd w=2u l=3u ps=0u b=0 m=1", "X1 a 0 0 rppd w=2u l=3u ps=0"),
        ("R$1 a 0 0 400 rppd w=2u l=3u", "X1 a 0 0 rppd w=2u l=3u"),
        ("C2 a 0 cap_cmim w=20u l=10u m=1", "X1 a 0 cap_cmim w=20u l=10u"),
        ("Q$1 a a 0 0 npn13G2 we=70n le=900n Nx=5 m=1", "X1 a a 0 0 npn13G2 Nx=5"),
        ("D$1 a 0 dantenna A=6p P=10u m=1", "X1 a 0 dantenna w=2u l=3u"),
    ],
)
def test_a_layout_check_s_line_is_the_device_that_ihp_simulates(checked, simulated):
    decks = (ours(f"V1 a 0 0.8 ac 1\n{line}\n", IHP) for line in (checked, simulated))
    found, expected = (simulator().ac(d, 1e9, 1e9, 1, ["i(v1)"])["i(v1)"][0] for d in decks)
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


@on_gf
def test_a_passive_is_the_same_device_under_each_of_its_names():
    def variables(name):
        text = f"t\nV1 a 0 1\nX1 a 0 {name} c_width=30u c_length=30u\n"
        return list(
            read_deck(write("a.cir", text), find_technology(GF)).flattener.variables.written
        )

    assert variables("cap_mim_2f0fF") == variables("mim_2p0fF")
    named = find_technology(GF).scope().block.subcircuits
    assert named["cap_mim_2f0ff"] is named["mim_2p0ff"]
