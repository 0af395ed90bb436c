import pickle
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from netlist_files import OTA, OTA_DESIGN, foundry, ota_design, refused, write
from support import json_rows, measured, plain_ngspice

from characterize.api.circuit import netlist
from characterize.api.variant import variant
from characterize.process.technology_file import find_technology
from characterize.study.design.draft import draft_design
from characterize.study.design.file import design_names, design_path, load_design
from characterize.study.point import Point
from characterize.study.running.cache import design_fingerprint
from characterize.study.running.runner import run_points
from characterize.study.simulation import simulate
from pyspice_cells import to_spice
from pyspice_cells.variation import mismatch_deviations

NESTED = """Two stages
.param unit=2u supply=5k
.subckt stage in out vdd wn=4u
.param length=1u
m1 out in common 0 nmos w={wn} l={length} ad=2p pd=9u
m2 out in vdd vdd pmos w={3*unit} l=1u
rs common 0 1k
.ends
.subckt amp in out vdd
xa in mid vdd stage
xb mid out vdd stage wn=8u
m3 out mid 0 0 nmos w=4u l=1u ad=2p pd=9u
rf out 0 {supply}
vin mid signal 0
cc signal 0 1p
.ends
"""
NESTED_DESIGN = """technology = "ptm180"
[circuit]
netlist = "ota.cir"
subcircuit = "amp"
kind = "amplifier"
"""

ON_FOUNDRY = """xschem's export
.lib foundry.lib typical
**.subckt ota inp inn out ibias vdd vss
XM1 x inp tail vss nfet L=1 W=10 nf=2 ad='int((nf+1)/2) * W/nf * 0.29' mult=1 m=1
XM2 out inn tail vss nfet L=1 W=10 nf=2 ad='int((nf+1)/2) * W/nf * 0.29' mult=1 m=1
XM3 x x vdd vdd pfet L=2 W=4
XM4 out x vdd vdd pfet L=2 W=4
XM5 tail ibias vss vss nfet L=2 W=2 m=2
XM6 ibias ibias vss vss nfet L=2 W=2
**.ends
.end
"""


def read_back(name):
    """A shipped design, and its cell exported and drafted as a user's own, on the same bench."""
    shipped = load_design(name)
    cell = shipped.build()
    drafted = draft_design(write("cell.cir", f"title\n{to_spice(cell)}{cell.cards()}\n"))
    bench = re.search(r"(?ms)^\[bench\].*?(?=^\[|\Z)", design_path(name).read_text("utf-8"))
    own = load_design(
        write("cell.toml", drafted.partition("[bench]")[0] + (bench[0] if bench else ""))
    )
    return shipped, replace(own, conditions=shipped.conditions)


@pytest.mark.parametrize("name", design_names())
def test_every_shipped_cell_reads_back_as_it_was_drawn(name):
    shipped, own = read_back(name)
    was, now = shipped.build(), own.build()
    assert own.builder.kind == shipped.builder.kind
    nodes = {}
    for before, after in zip(was.elements.values(), now.elements.values(), strict=True):
        assert (after.label, after.values) == (
            before.label,
            pytest.approx(before.values, rel=1e-9, abs=0),
        )
        assert all(
            nodes.setdefault(a, b) == b for a, b in zip(before.nodes, after.nodes, strict=True)
        )
    assert len(set(nodes.values())) == len(nodes)
    assert [d.role for d in now.transistors.values()] == [d.role for d in was.transistors.values()]
    sigmas = [{d.name: d.sigma for d in mismatch_deviations(cell)} for cell in (was, now)]
    assert sigmas[1] == pytest.approx(sigmas[0], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("name", "metrics"),
    [("karimi2017/amplifier2", None), ("uehlin2020/comparator", ["delay_s", "energy_j"])],
)
def test_a_cell_read_back_gives_the_same_metrics_and_device_table(name, metrics):
    shipped, own = read_back(name)
    metrics = metrics or shipped.testbench.default_metrics(many_points=True, sampled=True)
    for point, detail in ((Point(), True), (Point({"corner": "ss"}, sample=3), False)):
        was, now = (simulate(design, point, metrics, detail) for design in (shipped, own))
        assert was.status == now.status == "ok"
        assert now.metrics == pytest.approx(was.metrics, rel=1e-4, abs=0)
        assert now.warnings == was.warnings
        for key in was.tables.keys() & {"devices", "noise"}:
            for before, after in zip(was.tables[key].rows, now.tables[key].rows, strict=True):
                close = {
                    k: pytest.approx(v, rel=1e-4) for k, v in before.items() if type(v) is float
                }
                assert after == before | close


def test_the_bench_measures_what_plain_ngspice_does_on_the_user_s_own_file():
    design = ota_design()
    subcircuit = re.sub(
        r"W=(\d+)u +L=\du", r"\g<0> ad={\1*0.5p} as={\1*0.5p} pd={2*\1u+1u} ps={2*\1u+1u}", OTA
    )
    theirs = plain_ngspice(
        subcircuit.partition("Vdd vdd")[0]
        + "Vdd vdd 0 1.8\nVin in 0 0.9 ac 1\nIb vdd b 1u\nX1 in back out b vdd 0 ota\nCL out 0 2p\n"
        "Lf out back 1e9\nCf back 0 1e9\n"
        ".control\nac dec 100 1 1g\nmeas ac gain find vdb(out) at=1\n"
        "meas ac unity when vdb(out)=0\nquit\n.endc\n.end\n"
    )
    ours = measured(design, ["gain_db", "unity_gain_hz"]).metrics
    assert ours["gain_db"] == pytest.approx(theirs["gain"], abs=0.05)
    assert ours["unity_gain_hz"] == pytest.approx(theirs["unity"], rel=0.01)
    assert plain_ngspice(netlist("ota.toml"))["gain_db"] == pytest.approx(ours["gain_db"], abs=0.01)


def test_plain_numbers_at_any_depth_are_parameters_with_units():
    design = ota_design('[parameters]\nxa.wn = "5 µm"\nxb.rs = "2 kΩ"\n', NESTED, NESTED_DESIGN)
    design = design.set(
        {"unit": "3u", "xb.length": "2u", "xa.m2.l": "4u", "circuit.supply": "7k", "m3.w": "8u"}
    )
    parts = {part.label: part.values for part in design.build().elements.values()}
    sizes = {
        name: (parts[name]["w"], parts[name]["l"]) for name in ("xa.m1", "xb.m1", "xa.m2", "xb.m2")
    }
    assert sizes == {
        "xa.m1": (5e-6, 1e-6), "xb.m1": (8e-6, 2e-6), "xa.m2": (9e-6, 4e-6), "xb.m2": (9e-6, 1e-6),
    }  # fmt: skip
    assert [parts[name]["resistance"] for name in ("xa.rs", "xb.rs", "rf")] == [1e3, 2e3, 7e3]
    assert (parts["m3"]["ad"], parts["m3"]["pd"]) == pytest.approx((4e-12, 17e-6), abs=0)
    assert "not that unit" in refused(design.set, {"xa.wn": "5 uA"})
    assert "unknown parameter" in refused(design.set, {"xa.m1.w": "5u"})


def test_a_circuit_s_names_never_meet_the_bench_s():
    design = ota_design("", NESTED, NESTED_DESIGN)
    deck = design.testbench.bias(design.dut())
    cell = design.build()
    inner = {node for part in cell.elements.values() for node in part.nodes} - {*cell.ports, "0"}
    bench = [part for part in deck.elements if part.name not in cell.elements]
    assert {"vin", "signal"} <= {name for part in bench for name in (part.name, *part.nodes)}
    assert inner.isdisjoint(node for part in bench for node in part.nodes)
    assert len({part.name for part in deck.elements}) == len(deck.elements)


def test_matched_devices_and_biases_sweep_from_the_command_line():
    ota_design()
    rows = json_rows(
        "run",
        "ota.toml",
        "--sweep",
        "ibias.current_in=1u,2u",
        "--set",
        "m1.w=40u",
        "--metrics",
        "current_a",
        "--jobs",
        1,
    )
    assert [row["current_a"] for row in rows] == pytest.approx([2e-6, 4e-6], rel=0.02)
    sizes = load_design("ota.toml").set({"m1.w": "40u"}).build().transistors
    assert sizes["m.m1"] == sizes["m.m2"] != sizes["m.m3"]


def foundry_design(technology):
    foundry()
    drafted = draft_design(write("ota.cir", ON_FOUNDRY))
    return load_design(write("ota.toml", drafted.replace("format = 1", technology)))


def test_wrapped_devices_get_tables_noise_shares_and_the_library_s_mismatch():
    design = foundry_design('technology = "foundry.toml"').set({"xm1.w": "16u"})
    outcome = measured(design, ["noise_vrms", "offset_v"], detail=True)
    rows = {row["device"]: row for row in outcome.tables["devices"].rows}
    assert [rows[name]["w_m"] for name in ("xm1", "xm2", "xm5")] == pytest.approx(
        [16e-6, 16e-6, 4e-6]
    )
    assert {"xm1", "xm2"} <= {row["device"] for row in outcome.tables["noise"].rows}
    sigmas = {each.name: each.sigma for each in mismatch_deviations(design.build())}
    assert [sigmas[name] for name in ("xm1.vth", "xm2.voff", "xm5.vth")] == pytest.approx(
        [1e-3, 0.75e-3, 4e-3 / 8**0.5]
    )
    offsets = {row["source"]: row["offset_v"] for row in outcome.tables["offset"].rows}
    assert offsets["xm1.vth"] == pytest.approx(1e-3, rel=0.03)
    assert design.build().elements["m.xm1"].values["ad"] == pytest.approx(8e-6 * 0.29e-6, abs=0)


def test_a_netlist_s_own_library_needs_no_technology_and_gives_its_corners():
    named = foundry_design('technology = "foundry.toml"')
    library = Path("foundry.lib").read_text().replace("typical", "mos_tt").replace("slow", "mos_ss")
    write("other/foundry.lib", library)
    drafted = draft_design(write("other/ota.cir", ON_FOUNDRY.replace("typical", "mos_tt")))
    alone = load_design(write("alone.toml", drafted))
    assert alone.technology.corners == ("tt", "ss")
    found = [
        measured(d, ["headroom_v"], {"corner": c}).metrics
        for d in (named, alone)
        for c in ("tt", "ss")
    ]
    assert found[0] != pytest.approx(found[1], rel=0.01)
    assert found[:2] == [pytest.approx(each) for each in found[2:]]


def test_another_technology_stands_in_for_a_netlist_s_devices():
    design = foundry_design('technology = "foundry.toml"')
    moved = replace(design, technology=find_technology("ptm180")).build()
    part = moved.elements["m.xm3"]
    assert (part.model, part.values["w"], part.values["l"]) == ("pmos", 4e-6, 2e-6)
    assert len(moved.elements) == 6
    there = variant(ota_design(), tech="foundry.toml")
    assert there.build().elements["m.m1"].model.startswith("core_")
    assert measured(there, ["current_a"]).metrics["current_a"] == pytest.approx(2e-6, rel=0.1)


def test_a_model_that_sits_out_the_corners_or_is_replaced_is_noted():
    text = OTA.replace("vdd pmos", "vdd pch").replace(
        ".include ptm180.lib", ".model pch pmos vto=-0.5\n.model nmos nmos vto=0.5"
    )
    notes = "\n".join(ota_design("", text).build().tech.notes)
    assert "ota.cir:3: ptm180 stands in for the netlist's own model nmos" in notes
    assert "own model pch does not follow the corners of ptm180" in notes
    mapped = ota_design('[circuit.models]\nPCH = "pmos"\n', text).build()
    assert mapped.elements["m.m3"].model == "pmos"
    assert not ota_design().build().tech.notes


def test_a_design_travels_without_its_files_and_any_change_in_them_changes_its_key():
    home = Path("home")
    home.mkdir()
    design = foundry_design('technology = "foundry.toml"')
    write("ota.cir", ON_FOUNDRY.replace(".end\n", ".include more.inc\n"))
    write("more.inc", "c1 out vss 1p\n")
    keys = [design_fingerprint(design := load_design("ota.toml"))]
    assert design_fingerprint(load_design("ota.toml")) == keys[0]
    for name, old, new in (
        ("more.inc", "1p", "2p"), ("ota.cir", "W=4", "W=5"),
        ("foundry.lib", "dvt=0.05", "dvt=0.06"),
        ("foundry.toml", "mm = 1", "mm = 0"), ("ota.toml", '"1 uA"', '"2 uA"'),
        ("ota.toml", "# on_chip", "on_chip"),
        ("ota.toml", '# switches = ["m7"]', 'switches = ["xm5"]'),
    ):  # fmt: skip
        write(name, Path(name).read_text().replace(old, new))
        keys.append(design_fingerprint(load_design("ota.toml")))
    assert len(set(keys)) == len(keys)
    expected, packed = measured(design, ["gain_db"]).metrics, pickle.dumps(design)
    for path in Path().glob("*.*"):
        shutil.move(path, home)
    assert gain_in_a_worker(pickle.loads(packed)) == pytest.approx(expected)


def gain_in_a_worker(design):
    return run_points(design, [Point()], ["gain_db"], jobs=1, cache=False)[0].metrics


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            'inn = "in_b"',
            'inn = "in_c"',
            "ota.toml:12: circuit.ports.inn: unknown role on the amplifier bench",
        ),
        ('inn = "in_b"', "", "ota.toml:10: circuit.ports: the port 'inn' has no role"),
        ('inn = "in_b"', 'inn = "open"', "the amplifier bench needs the roles"),
        (
            'inn = "in_b"',
            'inn = "in_b"\nenable = "vdd"',
            "ota.toml:13: circuit.ports.enable: unknown port",
        ),
        (
            '"1 µA"',
            '"1 µA", voltage = 1',
            "ota.toml:13: circuit.ports.ibias: expected one of current_in",
        ),
        ('"ota"', '"otta"', "ota.toml:6: circuit.subcircuit: unknown subcircuit of ota.cir 'otta'"),
        ('"amplifier"', '"amp"', "ota.toml:7: circuit.kind: unknown kind of cell"),
        (
            '"m4"]]',
            '"m5"], ["mb", "m5"]]',
            "ota.toml:8: circuit.matched: m5 and mb are not written with the same",
        ),
        (
            "matched =",
            'switches = ["m9"]\nmatched =',
            "ota.toml:8: circuit.switches: unknown transistor 'm9'",
        ),
        (
            "[bench]",
            '[parameters]\nm1.w = "1 uF"\n[bench]',
            "ota.toml:16: parameters.m1.w: expected a number in m",
        ),
        (
            "[bench]",
            '[parameters]\nm1.l = "0.1u"\n[bench]',
            "ota.cir:4: m1: length 100 nm is below the minimum",
        ),
        (
            "[bench]",
            "[circuit.seeds]\ntial = 0.3\n[bench]",
            "ota.toml:16: circuit.seeds.tial: unknown node",
        ),
        ("[circuit]", 'cell = "StrongArm"\n[circuit]', "ota.toml:4: cell: expected either"),
    ],
)
def test_an_error_in_the_circuit_table_names_its_line(old, new, expected):
    assert expected in refused(ota_design, "", OTA, OTA_DESIGN.replace(old, new))


def test_a_supply_left_in_the_circuit_or_a_loose_global_node_is_refused():
    inside = OTA.replace(".ends", "V1 vdd 0 3.3\n.ends")
    assert "ota.cir:10: v1 drives a port" in refused(ota_design, "", inside)
    assert (
        "v.v1"
        not in ota_design("", inside, OTA_DESIGN.replace("matched", 'leave_out = ["V1"]\nmatched'))
        .build()
        .elements
    )
    loose = OTA.replace("vdd  vdd pmos", "vdd  well! pmos")
    assert "the global node 'well!' needs a role" in refused(ota_design, "", loose)
    wired = ota_design("", loose, OTA_DESIGN.replace("inp =", '"well!" = "vdd"\ninp ='))
    assert wired.build().elements["m.m3"].nodes[3] == "vdd"
