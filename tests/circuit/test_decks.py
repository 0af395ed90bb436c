import codecs
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from netlist_files import FOUNDRY, bias, refused, write
from own_decks import printed_by_ngspice
from support import json_rows, plain_ngspice

from characterize.api.circuit import table
from characterize.process.imported_deck import read_deck
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import device_table
from pyspice_cells import InputError

EVERY_ELEMENT = """Every kind of element
.param supply=3 half={supply/2}
.global rail
.model dd d is=1e-14 n=1.1 cjo=1p
.model qq npn bf=80 cje=1p
.model jj njf vto=-1 beta=1e-4
.model mm nmos level=1 vto=0.6 kp=50u lambda=0.02
.model poly r rsh=50 tc1=1e-3
.model sw sw vt=1 ron=10 roff=1g
.subckt leg top out params: r=1k
r1 top out {r}
r2 out 0 {2*r} tc1=2m
c1 out rail 1n
.ends
.subckt pair top out r=2k
x1 top mid leg r={r/2}
x2 mid out leg m=3
.ends
vdd rail 0 {supply}
vin in 0 dc {half} ac 1 30 sin(1 0.1 1k)
x1 in n1 pair r=4k
i1 rail n2 100u
d1 n2 0 dd area=2
rb in b 200k
q1 n3 b 0 qq
r3 rail n3 poly w=1u l=40u
j1 n4 0 0 jj
r4 rail n4 10k
m1 n5 in 0 0 mm w=10u l=2u m=2
r5 rail n5 5k
e1 n6 0 n1 0 2
g1 0 n7 n1 0 1m
r7 n7 sense 1k
vs sense 0 0
f1 0 n8 vs 2
r8 n8 0 1k
h1 n9 0 vs 500
b1 n10 0 v=v(n1)*v(n5) + half*i(vs)
e2 n11 0 value={tanh(v(n1,n2))}
l1 in n12 1m
r12 n12 0 100
l2 n13 0 4m
r13 n13 0 1k
k1 l1 l2 0.9
s1 rail n14 in 0 sw
r14 n14 0 1k
r15 in n15 r={1k*(1+v(n15))}
r16 n15 0 1k
e3 n16 0 poly(2) n1 0 n2 0 0.1 1 2 0.5 0.25
.temp 50
"""


def test_every_element_simulates_as_in_plain_ngspice():
    nodes = [f"n{k}" for k in range(1, 17)]
    prints = "op\n" + "".join(f"let dc_{n} = {n}\nprint dc_{n}\n" for n in nodes)
    prints += "ac lin 1 20k 20k\n" + "".join(
        f"let ac_{n} = real({n})\nprint ac_{n}\n" for n in nodes
    )
    text = f"{EVERY_ELEMENT}.options reltol=1e-6\n.control\n{prints}quit\n.endc\n.end\n"
    theirs = plain_ngspice(text)
    deck = read_deck(write("all.cir", text)).deck
    point, waves = simulator().operating_point(deck), simulator().ac(deck, 2e4, 2e4, 1, nodes)
    for node in nodes:
        assert point[node] == pytest.approx(theirs[f"dc_{node}"], rel=1e-4, abs=1e-9), node
        assert waves[node][0].real == pytest.approx(theirs[f"ac_{node}"], rel=1e-4, abs=1e-9), node


networks = st.recursive(
    st.integers(1, 1000),
    lambda inner: st.tuples(
        st.sampled_from(["series", "parallel"]), inner, inner, st.integers(1, 3)
    ),
    max_leaves=8,
)


def drawn(network, subcircuits):
    """The name of the network's subcircuit, and its resistance when `k` is 1."""
    name = f"s{len(subcircuits)}"
    subcircuits[name] = ""
    if isinstance(network, int):
        body, ohms = f"r1 a b {{k*{network}}}", network
    else:
        form, left, right, copies = network
        (one, first), (two, second) = drawn(left, subcircuits), drawn(right, subcircuits)
        first, second = 2 * first, second / copies
        near, far = ("a mid", "mid b") if form == "series" else ("a b", "a b")
        body = f"x1 {near} {one} k={{2*k}}\nx2 {far} {two} k={{k}} m={copies}"
        ohms = first + second if form == "series" else first * second / (first + second)
    subcircuits[name] = f".subckt {name} a b k=77\n{body}\n.ends\n"
    return name, ohms


@given(networks)
def test_any_hierarchy_of_resistors_has_its_closed_form(network):
    subcircuits = {}
    name, ohms = drawn(network, subcircuits)
    point = bias(f"{''.join(subcircuits.values())}i1 0 top 1m\nx1 top 0 {name} k=3")
    assert point["top"] == pytest.approx(3e-3 * ohms, rel=1e-9)


@given(st.randoms(use_true_random=False))
def test_layout_comments_and_letter_case_change_nothing(random):
    gaps = [" ", " ", "\t", "   ", "\n+ ", " ; why\n+", " $ note\n\n* aside\n + "]
    title, *lines = EVERY_ELEMENT.splitlines()
    lines = [re.sub(" ", lambda _: random.choice(gaps), line) for line in lines]
    lines = [
        random.choice([str.upper, str.lower])(line) + random.choice(["", " ", "\n"])
        for line in lines
    ]
    clean = read_deck(write("a.cir", EVERY_ELEMENT)).deck
    assert read_deck(write("a.cir", "\n".join([title, *lines]))).deck == clean


@given(st.data())
def test_a_damaged_deck_loads_or_is_refused_by_file_and_line(data):
    foundry_deck = (
        "t\n.lib foundry.lib slow\nv1 d 0 1\nx1 d d 0 0 nfet w=2 l=1 nf=2\nx2 0 0 d d pfet\n"
    )
    files = {
        "a.cir": data.draw(st.sampled_from([EVERY_ELEMENT, foundry_deck])),
        "foundry.lib": FOUNDRY,
    }
    name = data.draw(st.sampled_from(sorted(files))) if files["a.cir"] == foundry_deck else "a.cir"
    pieces = re.split(r"([ \n=])", files[name])
    junk = st.sampled_from(
        [*"(){}'\"=+-*.0\n,x§", "", "1e999", "-1", "{1/0}", ".ends", "m=0", "v(n1)"]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        pieces[data.draw(st.integers(0, len(pieces) - 1))] = data.draw(junk)
    for each, text in (files | {name: "".join(pieces)}).items():
        write(each, text)
    try:
        lines = read_deck("a.cir").deck.lines()
    except InputError as error:
        assert re.match(r"(a\.cir|.*foundry\.lib)(:\d+: |: no)", str(error))
    else:
        assert all(re.fullmatch(r"[\w .,+*/<>=!&|?:%(){}-]*", line) for line in lines)


SAVED = {
    "utf-8 mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "LTspice": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "dos": lambda text: text.replace("\n", "\r\n").encode("cp437") + b"\x1a",
}


@pytest.mark.parametrize("form", SAVED)
def test_decks_and_their_includes_read_as_people_save_them(form):
    Path("My Models").mkdir()
    Path("My Models/Parts.lib").write_bytes(SAVED[form](".param i=250µ ; für R1\n"))
    deck = 'Résistance\n.include "my models\\parts.LIB"\nI1 0 a {i}\nR1 a 0 2k\n'
    Path("my deck.cir").write_bytes(SAVED[form](deck))
    assert simulator().operating_point(read_deck("my deck.cir").deck)["a"] == pytest.approx(0.5)


def test_names_that_editors_write_stay_apart_and_can_be_asked_for():
    text = """.title KiCad
V1 /IN+ GND 4
R1 /IN+ Net-(R1-Pad2) 1k
R§2 Net-(R1-Pad2) /IN- 1k
R3 /IN- time 1k
R4 time bus<0> 1k
V2 bus<0> bus[0] 0 Rser=1k
R5 bus[0] 0 3k
"""
    found = read_deck(write("a.cir", text))
    point = simulator().operating_point(found.deck)
    names = ["/IN+", "Net-(R1-Pad2)", "/in-", "time", "bus<0>", "bus[0]", "GND"]
    assert [point[found.node(name)] for name in names] == pytest.approx([4, 3.5, 3, 2.5, 2, 1.5, 0])
    assert found.element("V1") == "v1"
    assert "Did you mean 'time'" in refused(found.node, "tim")


def test_an_argument_sees_its_siblings_then_the_caller_then_the_defaults():
    point = bias(
        ".param l=5\n.subckt s a w=1 l=1 k=7\nv1 a 0 {w}\n.ends\n"
        "x1 a s w={2*l} l=3\nx2 b s w={2*l}\nx3 c s w={2*k}\nx4 d s l={2*l} w={l}"
    )
    assert [point[node] for node in "abcd"] == [6, 10, 14, 10]


def test_a_wave_without_a_dc_value_biases_at_its_start():
    assert bias("v1 a 0 SINE(0.7 0.1 1k)\nr1 a 0 1k")["a"] == pytest.approx(0.7)


def test_if_blocks_choose_elements():
    text = ".param k=2\ni1 0 a 1m\n.if (k==1)\nr1 a 0 1k\n"
    text += ".elseif (k==2)\nr1 a 0 2k\n.else\nr1 a 0 3k\n.endif"
    assert bias(text)["a"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("r2 a 0 {wdth}", "Did you mean 'width'"),
        ("r2 a", "expected RNAME NODE NODE VALUE"),
        ("r1 a 0 1k", "two elements are named 'r1'; the first is at in.cir:3"),
        ("m1 a a 0 0 nch w=1u l=1u", "unknown model 'nch'"),
        ("m1 a a 0 n\n.model n nmos", "expected MNAME DRAIN GATE SOURCE BODY MODEL"),
        ("x1 a 0 amp", "unknown subcircuit 'amp'"),
        ("r2 a 0 1k colour=3", "unknown parameter of r2 'colour'"),
        ("f1 a 0 vnone 2", "unknown element 'vnone'"),
        ("a1 a 0 gate", "unknown model 'gate'"),
        ("v1 a 0 pwl file=points.txt", "PWL: expected pairs"),
        (".include gone.lib", "no file 'gone.lib'"),
        (".subckt open a", "has no .ends"),
        ("r2 a 0 {1/0}", "division by zero"),
    ],
)
def test_an_error_names_the_file_and_line(line, expected):
    message = refused(bias, f".param width=1\nr1 a 0 1k\n{line}")
    assert message.startswith("in.cir:4: ")
    assert expected in message


def test_a_level_1_device_table_follows_the_square_law():
    text = "t\n.model n nmos vto=0.5 kp=100u\nv1 g 0 1\nv2 d 0 2\nm1 d g 0 0 n w=10u l=2u m=2\n"
    found = read_deck(write("a.cir", text))
    (row,) = device_table(found.cell, found.deck)[0].rows
    expected = {"id_a": 125e-6, "gm_id": 4, "vth_v": 0.5, "w_m": 20e-6, "headroom_v": 1.5}
    assert {key: row[key] for key in expected} == pytest.approx(expected)


def test_the_command_tables_transistors_at_any_depth():
    write("foundry.lib", FOUNDRY)
    text = ".subckt a d\nxn d d 0 0 nfet w=4 l=1\n.ends\n.subckt b d\nxa d a m=2\n.ends\n"
    (row,) = json_rows(
        "table", write("a.cir", f"t\n.lib foundry.lib slow\n{text}i1 0 d 3u\nxb d b")
    )
    assert (row["device"], row["region"]) == ("xb.xa.xn", "saturated")
    assert [row["w_m"], row["l_m"], row["id_a"]] == pytest.approx([8e-6, 1e-6, 3e-6], rel=1e-4)


@pytest.mark.parametrize("call", ['"my lib.lib ss"', "'my lib.lib ss'", '"my lib.lib" ss'])
def test_a_section_may_share_its_file_s_quotes(call):
    write("my lib.lib", ".lib tt\n.param r=1k\n.endl\n.lib ss\n.param r=2k\n.endl\n")
    deck = write("a.cir", f"t\n.lib {call}\ni1 0 a 1m\nr1 a 0 {{r}}\n")
    assert simulator().operating_point(read_deck(deck).deck)["a"] == pytest.approx(2)


@pytest.mark.parametrize("line", ["tc1={small} r={1k+0*v(a)}", "r={1k+0*v(a)} tc1={small}"])
def test_a_resistor_that_ngspice_misreads_has_its_formula_and_a_warning(line):
    text = f"t\n.param small=1u\ni1 0 a 1m\nr1 a 0 {line}\n"
    read = read_deck(write("a.cir", text))
    assert simulator().operating_point(read.deck)["a"] == pytest.approx(1)
    theirs = printed_by_ngspice(f"{text}.control\nop\nprint v(a)\n.endc")[0]["v(a)"]
    assert ("plain ngspice" in "".join(read.notes)) == (theirs != pytest.approx(1))


RARE_FORMS = [
    *(f"{source} gain=3" for source in ("e1 n 0 e 0", "g1 0 n e 0", "f1 n 0 ve", "h1 0 n ve")),
    "b1 n 0 v=pwr(-2, 2) + e * v(e) + 1e-1",
    "v1 n 0 {1 + 7\\2 * 2}",
    "v1 n 0 sin(2 1 1k 0 0 0 0)",
    "vg gnd! 0 0\nv1 n gnd! 2",
    "v1 n 0 2\n.nodeset all=0",
    "l1 n e 1m\n.option rseries=3",
]


@pytest.mark.parametrize("lines", RARE_FORMS)
def test_a_rare_form_is_read_as_ngspice_reads_it(lines):
    text = f"t\nve e 0 1\nre e 0 1\nr1 n 0 1\n{lines}\n"
    theirs = printed_by_ngspice(f"{text}.control\nop\nprint v(n)\n.endc")[0]["v(n)"]
    ours = simulator().operating_point(read_deck(write("a.cir", text)).deck)["n"]
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("end", [" r=0)", " r 0)", ") r", ") r=0"])
def test_a_pwl_source_repeats_however_that_is_spelt(end):
    read = read_deck(write("a.cir", f"t\nv1 a 0 pwl(0 0 1 1 2 0{end}\nr1 a 0 1\n"))
    assert simulator().transient(read.deck, 4.5, 0.1, ["a"])["a"][-1] == pytest.approx(0.5)


@pytest.mark.parametrize("port", ["gnd", "rail"])
def test_a_port_with_a_global_name_is_wired_as_drawn_with_a_warning(port):
    text = f"t\n.global rail\n.subckt s p {port}\nr1 p {port} 1\n.ends\n"
    text += "v1 a 0 1\nv2 rail 0 5\ni1 0 n 1\nx1 n a s\n"
    read = read_deck(write("a.cir", text))
    assert simulator().operating_point(read.deck)["n"] == pytest.approx(2)
    assert "to plain ngspice it is global" in read.notes[0]
    assert not read_deck(write("a.cir", text.replace("n a s", f"n {port} s"))).notes


def test_an_unknown_subcircuit_among_many_gets_the_nearest_names():
    known = [f"resistor{k}" for k in range(30)] + ["pmos_3p3"]
    cells = "".join(f".subckt {name} a\nr1 a 0 1\n.ends\n" for name in known)
    assert "The nearest are: pmos_3p3" in refused(bias, f"{cells}x1 a pfet_03v3\n")


def test_a_deck_s_table_follows_set_corner_temperature_and_technology():
    write("lib.lib", "".join(
        f".lib {name}\n.model n nmos vto={vto} kp=100u\n.endl\n"
        for name, vto in (("tt", 0.5), ("ss", 0.6))
    ))  # fmt: skip
    deck = write("a.cir", "t\n.lib lib.lib tt\nv1 g 0 1\nm1 g g 0 0 n w=10u l=2u\n")

    def current(path=deck, **changes):
        return table(path, **changes).to_rows()[0]["id_a"]

    assert current(corner="SS", set={"M1.w": "20u", "v1": 1.6}) == pytest.approx(500e-6)
    assert current(temp=100) != pytest.approx(current(), rel=0.01)
    assert "Did you mean 'm1.w'" in refused(lambda: current(set={"m1.ww": 1}))
    assert "unknown corner 'ff'" in refused(lambda: current(corner="ff"))
    bare = write("b.cir", "t\nv1 g 0 1\nm1 g g 0 0 nmos w=10u l=2u\n")
    assert current(bare, tech="ptm180", corner="ss") < 0.9 * current(bare, tech="ptm180")


def test_a_deck_s_table_warns_of_a_device_past_its_rating():
    deck = write("a.cir", "t\nv1 g 0 3\nm1 g g 0 0 nmos w=1u l=1u\n")
    (warning,) = table(deck, tech="ptm180").warnings
    assert warning.startswith("m1 sees V_")
