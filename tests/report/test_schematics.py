"""Each drawing is read back as a netlist, from its geometry alone, and held to its cell."""

from dataclasses import fields, replace
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
import schemdraw
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import DisjointSet
from support import measured

from characterize.report.schematics import DRAWINGS, schematic, sheet_of
from characterize.report.schematics.automatic import MOST_SHOWN, automatic_sheet, panel
from characterize.report.schematics.hierarchy import Hierarchy
from characterize.report.schematics.sheet import DOWN, LEFT, RIGHT, UP, Pen, Sheet, Symbol, Tag
from characterize.report.schematics.svg import transistor_element
from characterize.study.design.file import design_names, load_design
from pyspice_cells import Cell, Mos, load_technology
from pyspice_cells.otas.cross_coupled import ComplementaryOta, PmosInputOta
from pyspice_cells.rectifiers.self_driven import CrossCoupledRectifier

SVG = "{http://www.w3.org/2000/svg}"


def shipped(name, **values):
    return lambda: load_design(name).set(values)


def rebuilt(name, builder):
    """A shipped design's values, in a builder that takes some of them."""

    def make():
        design = load_design(name)
        values = {each.name: getattr(design.builder, each.name) for each in fields(builder)}
        return replace(design, builder=builder(**values))

    return make


VARIANTS = {
    "amplifier 1": shipped("karimi2017/amplifier1"),
    "amplifier 1, own reference": shipped("karimi2017/amplifier1-optimized"),
    "amplifier 2": shipped("karimi2017/amplifier2"),
    "amplifier 2, harrison": shipped("karimi2017/amplifier2", **{"pseudo.style": "harrison"}),
    "ota 1": rebuilt("karimi2017/amplifier1", ComplementaryOta),
    "ota 2": rebuilt("karimi2017/amplifier2", PmosInputOta),
    "op-amp": shipped("karimi2017/opamp"),
    "chopper": shipped("muller2015/chopper"),
    "chopper, dummies": shipped("muller2015/chopper", dummies=True),
    "complementary chopper": shipped("muller2015/complementary-chopper"),
    "complementary chopper, dummies": shipped("muller2015/complementary-chopper", dummies=True),
    "strong-arm, nmos": shipped("uehlin2020/comparator", pair="nmos"),
    "strong-arm, pmos": shipped("uehlin2020/comparator", pair="pmos"),
    "retimed strong-arm": shipped("muller2015/comparator"),
    "olsson": shipped("karimi2017/pseudoresistor", style="olsson"),
    "harrison": shipped("karimi2017/pseudoresistor", style="harrison"),
    "tuned": shipped("karimi2017/pseudoresistor-tuned"),
    "trimmed": shipped("yin2013/pseudoresistor"),
    "body-biased rectifier": shipped("watkins2006/rectifier"),
    "cross-coupled rectifier": rebuilt("watkins2006/rectifier", CrossCoupledRectifier),
}


def lies_on(point, start, end):
    (x, y), (dx, dy) = ((each[0] - start[0], each[1] - start[1]) for each in (point, end))
    return abs(x * dy - y * dx) < 1e-9 and -1e-9 <= x * dx + y * dy <= dx * dx + dy * dy + 1e-9


def drawn_nets(sheet, cell):
    """Each net as a set of its pins, (label, position), and of the names written on it."""
    joined = DisjointSet()

    def join(one, other):
        joined.add(one), joined.add(other), joined.merge(one, other)

    polarity = {cell.elements[name].label: each.polarity for name, each in cell.transistors.items()}
    for symbol in sheet.symbols:
        for position, pin in enumerate(symbol.pins):
            join((symbol.label, position), pin)
        if symbol.gate and not symbol.shows_body:
            join((symbol.label, 3), "vss" if polarity[symbol.label] == "nmos" else "vdd")
    for tag in sheet.tags:
        join(tag.net, tag.at)
    segments = [ends for wire in sheet.wires for ends in pairwise(wire)]
    for ends in segments:
        join(*ends)
    for point in [each for each in joined if not isinstance(each[0], str)]:
        for ends in segments:
            if lies_on(point, *ends):
                join(point, ends[0])
    return {frozenset(e for e in net if isinstance(e[0], str)) for net in joined.subsets()}


def cell_nets(cell, names):
    """The same, with those of the nodes' names that are in `names`. A loop probe is a wire."""
    probes = dict(part.nodes for part in cell.elements.values() if part.letter == "v")
    wiring = {part.label: part.nodes for part in cell.elements.values() if part.letter != "v"}
    for port, amperes in cell.reference_currents.items():
        wiring[f"i_{port}"] = ("vdd", port) if amperes > 0 else (port, "vss")
    nets = {}
    for label, nodes in wiring.items():
        for position, node in enumerate(nodes):
            node = probes.get(node, node)
            nets.setdefault(node, {node} & names).add((label, position))
    return set(map(frozenset, nets.values()))


def differences(sheet, cell):
    names = {tag.net for tag in sheet.tags} | {"vdd", "vss"}
    return drawn_nets(sheet, cell) ^ cell_nets(cell, names)


def words(svg):
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def test_every_drawing_is_tested():
    assert {type(make().builder) for make in VARIANTS.values()} == set(DRAWINGS)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_drawing_has_its_cells_devices_connections_and_ports(variant):
    design = VARIANTS[variant]()
    sheet, cell = sheet_of(design), design.build()
    parts = [part.label for part in cell.elements.values() if part.letter != "v"]
    parts += [f"i_{port}" for port in cell.reference_currents]
    assert sorted(symbol.label for symbol in sheet.symbols) == sorted(parts)
    assert not differences(sheet, cell)
    assert set(cell.ports) - {"vdd", "vss"} <= {tag.net for tag in sheet.tags}
    assert design.title in words(schematic(design, []))


def test_the_check_notices_any_lost_wire_and_any_turned_transistor():
    design = VARIANTS["strong-arm, nmos"]()
    sheet, cell = sheet_of(design), design.build()
    for wire in sheet.wires:
        assert differences(replace(sheet, wires=[w for w in sheet.wires if w != wire]), cell)
    for symbol in sheet.symbols:
        turned = symbol._replace(axis=(-symbol.axis[0], -symbol.axis[1]))
        symbols = [turned if each == symbol else each for each in sheet.symbols]
        assert differences(replace(sheet, symbols=symbols), cell)


@pytest.mark.parametrize("polarity", ["nmos", "pmos"])
def test_a_symbols_terminals_face_their_pins(polarity):
    ways = (LEFT, RIGHT, UP, DOWN)
    for gate, source in ((g, s) for g in ways for s in ways if np.dot(g, s) == 0):
        symbol = Symbol("m1", (3.0, 4.0), source, gate, False, UP)
        element = transistor_element(symbol, polarity)
        schemdraw.Drawing(canvas="svg", show=False).add(element)
        for terminal, pin in zip(("drain", "gate", "source"), symbol.pins, strict=True):
            assert tuple(element.absanchors[terminal]) == pytest.approx(pin, abs=0.35)


def test_the_annotations_are_the_runs_own():
    values = {"m1.w": "123u", "c_in": "17p", "temperature": 30, "corner": "fs"}
    design = load_design("karimi2017/amplifier2").set(values)
    rows = measured(design, [], detail=True).tables["devices"].rows
    m1 = next(row for row in rows if row["device"] == "m1")
    shown = words(schematic(design, rows))
    start = shown.index("M1a")
    assert shown[start + 1 : start + 5] == [
        "123/0.18",
        f"ID {m1['id_a'] * 1e9:.3g} nA",
        f"gm/ID {m1['gm_id']:.1f}",
        f"VDS {m1['vds_v'] * 1e3:.0f} mV",
    ]
    assert "17 pF" in shown
    assert any("corner fs, 600 mV, 30 °C" in line for line in shown)
    assert schematic(design, rows) == schematic(design, rows)


def test_a_switch_shows_its_resistance():
    outcome = measured("yin2013/pseudoresistor", ["resistance_ohm"], detail=True)
    shown = words(schematic(load_design("yin2013/pseudoresistor"), outcome.tables["devices"].rows))
    assert f"rds {outcome.metrics['resistance_ohm'] / 1e9:.3g} GΩ" in shown


def test_a_device_out_of_saturation_is_red():
    def red_names(supply):
        design = load_design("karimi2017/amplifier2").set({"supply": supply})
        svg = schematic(design, measured(design, [], detail=True).tables["devices"].rows)
        texts = ElementTree.fromstring(svg).iter(f"{SVG}text")
        return {text.text for text in texts if text.get("fill") == "#c62828"}

    assert "M6" in red_names(0.4)
    assert not red_names(0.6)


@settings(max_examples=15)
@given(st.text(st.characters(), max_size=60))
@example('</text><script>alert("$x_{1}$")</script> & \x00\ud800')
def test_a_title_stays_text(title):
    design = replace(load_design("karimi2017/pseudoresistor"), title=title)
    root = ElementTree.fromstring(schematic(design, []).encode())
    heading = next(text for text in root.iter(f"{SVG}text") if text.get("font-size") == "17")
    assert len(heading) == 0
    assert (heading.text or "") == "".join(c if c.isprintable() else " " for c in title)


def test_a_subclass_is_drawn_from_its_netlist():
    class Changed(CrossCoupledRectifier):
        pass

    design, size = load_design("watkins2006/rectifier"), Mos(1e-6, 1e-6)
    assert not sheet_of(replace(design, builder=CrossCoupledRectifier(size, size))).frames
    assert sheet_of(replace(design, builder=Changed(size, size))).frames


def misdrawn(cell):
    """The pins that a level's drawing joins otherwise than the netlist does, and the unseen."""
    probes = {p.nodes[1]: p.nodes[0] for p in cell.elements.values() if p.letter == "v"}
    nodes = {part.label: part.nodes for part in cell.elements.values() if part.letter != "v"}
    nodes |= {
        f"i_{p}": ("vdd", p) if a > 0 else (p, "vss") for p, a in cell.reference_currents.items()
    }
    wrong = []
    for level in Hierarchy(cell).levels():
        sheet, outer = Sheet(), cell.instances[level.path].ports if level.path else {}
        panel(level).draw(Pen(sheet))
        true = {port: outer.get(port, port) for port in level.ports}
        for symbol in sheet.symbols:
            true |= {(symbol.label, k): node for k, node in enumerate(nodes[symbol.label])}
        for block in sheet.blocks:
            for port, at in block.pins.items():
                true[f"{block.label}:{port}"] = cell.instances[block.label].ports[port]
                sheet.tags.append(Tag(f"{block.label}:{port}", at, UP, "name"))
        nets = [
            {probes.get(true[p], true[p]) for p in net if p in true}
            for net in drawn_nets(sheet, cell)
            if net - level.ports
        ]
        found = [node for net in nets for node in net]
        wrong += [net for net in nets if len(net) > 1 or any(found.count(n) > 1 for n in net)]
        own = [n for n in nodes if n.rpartition(".")[0] == level.path]
        assert sum(symbol.copies for symbol in sheet.symbols) == len(own)
    return wrong


def test_every_shipped_cell_is_drawn_as_it_is_wired():
    designs = {
        type(d.builder): d for d in map(load_design, design_names()) if hasattr(d.builder, "kind")
    }
    for builder, design in designs.items():
        assert sheet_of(design), design.name
        assert builder in DRAWINGS or not misdrawn(design.build()), design.name


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from("nprc"),
            st.permutations(["vdd", "vss", *"abcde"]),
            st.integers(0, 4),
            st.integers(0, 4),
        ),
        min_size=1,
        max_size=10,
    )
)
def test_any_netlist_is_drawn_as_it_is_wired(parts):
    cell = Cell("any", load_technology("ptm180"), "a vdd vss")
    for k, (kind, nets, gate, body) in enumerate(parts):
        if kind in "np":
            draw = cell.nmos if kind == "n" else cell.pmos
            draw(f"m{k}", Mos(1e-6, 1e-6), d=nets[0], s=nets[1], g=nets[gate], b=nets[body])
        else:
            (cell.resistor if kind == "r" else cell.capacitor)(f"{kind}{k}", 1.0, *nets[:2])
    assert not misdrawn(cell)


def test_a_drawing_from_the_netlist_has_the_operating_point():
    design = load_design("watkins2006/oscillator")
    rows = measured(design, [], detail=True).tables["devices"].rows
    shown = words(schematic(design, rows))
    assert f"gm/ID {next(row for row in rows if row['device'] == 'm3')['gm_id']:.1f}" in shown
    assert {"54 nH", "inverter, at invert"} <= set(shown)


def test_a_netlist_too_large_to_read_is_not_drawn():
    cell = Cell("ladder", load_technology("ptm180"), "n0")
    for k in range(MOST_SHOWN + 1):
        cell.resistor(f"r{k}", 1.0, f"n{k}", f"n{k + 1}")
    assert automatic_sheet(cell) is None
