"""On the real PDK. `.ci/pdks.sh` fetches its models and runs these."""

import math
import statistics

import pytest
from installed import needs_pdk
from netlist_files import write
from support import ROOT, json_rows, measured, plain_ngspice

from characterize.circuit.deck import Deck
from characterize.process.imported_deck import read_deck
from characterize.process.pdks import open_pdks
from characterize.process.technology_file import find_technology
from characterize.spice.simulator import simulator
from characterize.study.design.draft import draft_design
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from characterize.testbenches.common.devices import device_table
from pyspice_cells import Cell, Mos
from pyspice_cells.element import source
from pyspice_cells.variation import mismatch_deviations, sampled

FOLDER = open_pdks()["sky130"].folder()
LIBRARY = FOLDER and FOLDER / "sky130.lib.spice"
EXAMPLES = ROOT / "examples" / "sky130"
needs_models = needs_pdk("sky130")

OTA = """** sch_path: ota.sch
.lib /somewhere/else/sky130A/libs.tech/ngspice/sky130.lib.spice tt
.subckt ota inp inn out ibias VDD VSS
XM1 x inp tail VSS sky130_fd_pr__nfet_01v8 L=1 W=10 nf=2 {layout}
XM2 out inn tail VSS sky130_fd_pr__nfet_01v8 L=1 W=10 nf=2 {layout}
XM3 x x VDD VDD sky130_fd_pr__pfet_01v8_lvt L=2 W=4 nf=1 {layout}
XM4 out x VDD VDD sky130_fd_pr__pfet_01v8_lvt L=2 W=4 nf=1 {layout}
XM5 tail ibias VSS VSS sky130_fd_pr__nfet_01v8 L=2 W=4 nf=2 {layout}
XM6 ibias ibias VSS VSS sky130_fd_pr__nfet_01v8 L=2 W=2 nf=1 {layout}
XC1 out VSS sky130_fd_pr__cap_mim_m3_1 W=30 L=30 MF=1 m=1
.ends
""".format(
    layout="ad='int((nf+1)/2) * W/nf * 0.29' as='int((nf+2)/2) * W/nf * 0.29'\n"
    "+ pd='2*int((nf+1)/2) * (W/nf + 0.29)' ps='2*int((nf+2)/2) * (W/nf + 0.29)'\n"
    "+ nrd='0.29 / W' nrs='0.29 / W' sa=0 sb=0 sd=0 mult=1 m=1"
)


def nfet_alone(corner):
    """A deck's head that has the 1.8 V NMOS alone, as ngspice is slow to load the whole library."""
    card = next(LIBRARY.parents[2].glob(f"**/sky130_fd_pr__nfet_01v8__{corner}.pm3.spice"))
    slopes = card.with_name("sky130_fd_pr__nfet_01v8__mismatch.corner.spice")
    stress = LIBRARY.parent / "parameters" / "lod.spice"
    write(".spiceinit", "set ngbehavior=hsa\nset ng_nomodcheck\nset num_threads=1\n")
    includes = "".join(f'.include "{path}"\n' for path in (card, slopes, stress))
    return f"title\n.option scale=1u\n.param mc_mm_switch=0\n{includes}"


def nfet(corner, size, volts):
    cell = Cell("isolated", find_technology("sky130").at(corner), "d")
    cell.nmos("m1", size, d="d", g="d", s="0", b="0")
    return cell, lambda c: Deck(
        "", (*c.elements.values(), source("v1", "d", "0", volts)), c.cards()
    )


@needs_models
def test_currents_across_bins_agree_with_plain_ngspice():
    sizes = [(0.42, 0.15, 1, 1), (7, 0.5, 1, 1), (24, 1.3, 8, 3)]
    lines = [
        f"v{k} d{k} 0 0.7\nx{k} d{k} d{k} 0 0 sky130_fd_pr__nfet_01v8 w={w} l={l} nf={nf} m={m}\n"
        for k, (w, l, nf, m) in enumerate(sizes)
    ]
    prints = "".join(f"let i{k} = -i(v{k})\nprint i{k}\n" for k in range(len(sizes)))
    theirs = plain_ngspice(f"{nfet_alone('ss')}{''.join(lines)}.control\nop\n{prints}quit\n.endc\n")
    as_deck = read_deck(write("a.cir", f'title\n.lib "{LIBRARY}" ss\n{"".join(lines)}'))
    rows = device_table(as_deck.cell, as_deck.deck)[0].rows
    for k, (w, l, nf, m) in enumerate(sizes):
        cell, deck = nfet("ss", Mos(w * 1e-6, l * 1e-6, m, nf), 0.7)
        drawn = -simulator().operating_point(deck(cell))["i(v1)"]
        assert [drawn, rows[k]["id_a"]] == pytest.approx([theirs[f"i{k}"]] * 2, rel=1e-4)


@needs_models
def test_mismatch_is_the_library_s_own_in_every_parameter():
    cell, deck = nfet("tt", Mos(2e-6, 2e-6), 0.35)
    sigmas = {each.key: each.sigma for each in mismatch_deviations(cell)}
    expected = {"card.vth0": 3.356e-3, "card.voff": 7e-3, "card.toxe": 4.148e-9 * 3.443e-3}
    assert sigmas == pytest.approx(
        {key: slope / 2 for key, slope in expected.items()}, rel=1e-6, abs=0
    )
    # In weak inversion both voltages move the current as the gate does.
    gm_id = device_table(cell, deck(cell))[0].rows[0]["gm_id"]
    samples = (deck(sampled(cell, 1, k, "mismatch")) for k in range(150))
    logs = [math.log(-simulator().operating_point(each)["i(v1)"]) for each in samples]
    assert statistics.stdev(logs) == pytest.approx(gm_id * math.hypot(3.356e-3, 7e-3) / 2, rel=0.2)


@needs_models
def test_amplifier_ii_meets_its_limits_and_amplifies_in_every_corner():
    design = load_design(EXAMPLES / "amplifier2.toml")
    for corner in design.technology.corners:
        outcome = measured(
            design, ["gain_db", "noise_vrms", "cm_phase_margin_deg"], {"corner": corner}
        )
        assert outcome.metrics["gain_db"] == pytest.approx(20 * math.log10(18 / 0.2), abs=1.5)
        assert not outcome.warnings
    (row,) = json_rows(
        "run", EXAMPLES / "amplifier2.toml", "--metrics", "gain_db,noise_vrms,power_w,cmrr_db"
    )
    assert row["status"] == "ok"


@needs_models
def test_the_strong_arm_decides_and_its_offset_follows_the_library_s_mismatch():
    design = load_design(EXAMPLES / "strong-arm.toml")
    delays = {
        c: measured(design, ["delay_s"], {"corner": c}).metrics["delay_s"] for c in ("ff", "ss")
    }
    assert delays["ff"] < delays["ss"] < 5e-9
    outcome = measured(design, ["wrong_decisions", "offset_sigma_v"], detail=True)
    assert outcome.metrics["wrong_decisions"] == 0
    causes = {row["cause"]: row["sigma_v"] for row in outcome.tables["offset"].rows}
    assert causes["m1a.vth"] == pytest.approx(3.356e-3 / math.sqrt(24 * 0.3), rel=0.1)


@needs_models
def test_an_xschem_subcircuit_runs_from_its_draft():
    design = load_design(write("ota.toml", draft_design(write("ota.spice", OTA))))
    outcome = measured(design, ["current_a", "unity_gain_hz"], {"xm1.w": "20u"}, detail=True)
    pair = outcome.tables["devices"].rows[0]
    assert (pair["device"], pair["w_m"]) == ("xm1", pytest.approx(20e-6))
    assert outcome.metrics["unity_gain_hz"] == pytest.approx(
        pair["gm"] / (2 * math.pi * 1.85e-12), rel=0.1
    )
    assert "xc1.value" in {each.name for each in mismatch_deviations(design.build())}
    assert simulate(design, Point({"corner": "sf"}, sample=1), ["offset_v"], False).status == "ok"


@needs_models
def test_a_cell_in_skywater_s_cdl_is_its_spice_netlist():
    notes = "m=2 w=0.65 l=0.15 mult=1 sa=0.265 sb=0.265\n+ topography=normal area=0.063 perim=1.14"
    lines = (
        f"MMN0 d d 0 0 nfet_01v8 {notes}",
        "X0 d d 0 0 sky130_fd_pr__nfet_01v8 m=2 w=0.65 l=0.15 sa=0.265 sb=0.265",
    )
    decks = (
        read_deck(write("a.cir", f"t\nv1 d 0 1\n{n}\n"), find_technology("sky130")) for n in lines
    )
    first, second = (simulator().operating_point(each.deck)["i(v1)"] for each in decks)
    assert first == pytest.approx(second) and first < -10e-6


@needs_models
def test_a_bipolar_s_row_has_its_instance_s_name():
    text = "t\ni1 0 e 10u\nXQ1 0 0 e sky130_fd_pr__pnp_05v5_W3p40L3p40\n"
    read = read_deck(write("a.cir", text), find_technology("sky130"))
    (row,) = device_table(read.cell, read.deck)[0].rows
    assert (row["device"], row["ic_a"] + row["ib_a"]) == ("xq1", pytest.approx(10e-6, rel=1e-3))
