"""Each kind of element that ngspice has, against plain ngspice on the deck as it is written."""

import pytest
from element_circuits import CIRCUITS, SIZE
from netlist_files import bias, refused, write
from support import measured, plain_ngspice

from characterize.api.circuit import table
from characterize.api.spectra.noise import noise
from characterize.process.imported_deck import read_deck
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import device_table


@pytest.mark.parametrize("name", CIRCUITS)
def test_bias_and_response_equal_plain_ngspice_s(name):
    control = "op\nlet dc = out\nprint dc\nac lin 1 1meg 1meg\n"
    control += "let re = real(out)\nlet im = imag(out)\nprint re\nprint im\nquit"
    text = f"t\nvin in 0 0.8 ac 1\n{CIRCUITS[name]}\n.control\n{control}\n.endc\n.end\n"
    theirs, read = plain_ngspice(text), read_deck(write("a.cir", text))
    device_table(read.cell, read.deck)
    assert simulator().operating_point(read.deck)["out"] == pytest.approx(theirs["dc"], rel=1e-3)
    response = simulator().ac(read.deck, 1e6, 1e6, 1, ["out"])["out"][0]
    assert abs(response) > 1e-3
    assert response == pytest.approx(complex(theirs["re"], theirs["im"]), rel=2e-3)


@pytest.mark.parametrize("volts", [1, 2])  # the second load follows one with coupled lines
def test_coupled_and_single_lossy_lines_have_their_resistance(volts):
    point = bias(
        f"v1 a 0 {volts}\np1 a b 0 c d 0 pair\nrb b 0 1\nrc c 0 90\nrd d 0 1\n"
        "y1 a 0 e 0 one len=20\nre e 0 90\n"
        ".model pair cpl r=0.5 0 0.5 l=9n 3n 9n g=0 0 0 c=0.4p -0.1p 0.4p length=20\n"
        ".model one txl r=0.5 l=9n g=0 c=0.4p length=1"
    )
    assert [point["c"], point["e"]] == pytest.approx([0.9 * volts] * 2, rel=1e-3)


def test_automatic_bridges_follow_the_parameter_vcc():
    point = bias(".param vcc=1.2\nv1 a 0 0\na1 a b inv\nr1 b 0 1k\n.model inv d_inverter")
    assert point["b"] == pytest.approx(1.2)


#: An element on the nodes d and g, the two voltages, and its card.
DEVICES = {
    "bjt": ("q1 d g 0 n", 2, 0.7, "npn is=1e-16 bf=80 vaf=50"),
    "pnp": ("q1 d g 0 n", -2, -0.7, "pnp is=1e-16 bf=80 vaf=50"),
    "vbic": ("q1 d g 0 n", 2, 0.7, "npn level=4 vef=50"),
    "hicum": ("q1 d g 0 n", 2, 0.7, "npn level=8"),
    "jfet": ("j1 d g 0 n", 5, -0.5, "njf vto=-1.5 beta=1m lambda=0.01"),
    "pjf": ("j1 d g 0 n", -5, 0.5, "pjf vto=-1.5 beta=1m lambda=0.01"),
    "jfet2": ("j1 d g 0 n", 5, -0.5, "njf level=2 vto=-1.5 beta=1m lambda=0.01"),
    "mes": ("z1 d g 0 n", 5, -0.5, "nmf vto=-1.5 lambda=0.01"),
    "mesa": (f"z1 d g 0 n {SIZE}", 2, -0.2, "nmf level=2"),
    "hfet1": (f"z1 d g 0 n {SIZE}", 2, 0.4, "nhfet level=5"),
    "hfet2": (f"z1 d g 0 n {SIZE}", 2, 0.4, "nhfet level=6"),
    "vdmos": ("m1 d g 0 n", 10, 4, "vdmos vto=3 kp=0.2 lambda=0.01"),
    "vdmos, p": ("m1 d g 0 n", -10, -4, "vdmos pchan vto=-3 kp=0.2 lambda=0.01"),
    "mos6": (f"m1 d g 0 0 n {SIZE}", 2, 1, "nmos level=6 vto=0.5 lambda0=0.01"),
    "mos9": (f"m1 d g 0 0 n {SIZE}", 2, 1, "nmos level=9 vto=0.5"),
    "b4soi": (f"m1 d g 0 0 0 n {SIZE}", 1, 1, "nmos level=58"),
    "b3soipd": (f"m1 d g 0 0 0 n {SIZE}", 1, 1, "nmos level=57"),
    "b3soifd": (f"m1 d g 0 0 n {SIZE}", 1, 1, "nmos level=55"),
    "b3soidd": (f"m1 d g 0 0 0 n {SIZE}", 1, 1, "nmos level=56"),
    "soi3": (f"m1 d g 0 0 0 t n {SIZE} rt=0", 3,
             2, "nsoi level=60 vto=0.5 tof=20n tob=400n tb=200n nsub=1e17"),
    "hisim2": (f"m1 d g 0 0 n {SIZE}", 1, 0.8, "nmos level=68"),
    "hisimhv1": ("m1 d g 0 0 n w=9u l=9u", 9, 5, "nmos level=73 version=1.24 corsrd=0"),
    "hisimhv2": ("m1 d g 0 0 n w=9u l=9u", 3, 1.5, "nmos level=73 cordrift=0 corsrd=0"),
}  # fmt: skip


@pytest.mark.parametrize("name", DEVICES)
def test_a_row_holds_the_current_and_the_slope_that_an_ammeter_reads(name):
    line, drain, gate, card = DEVICES[name]
    text = f"t\nvd d 0 {drain}\nvg g 0 {gate}\n{line} m=2\n.model n {card}\n"
    read = read_deck(write("a.cir", text))
    (row,) = device_table(read.cell, read.deck)[0].rows
    low, high = simulator().dc(read.deck, "vg", gate - 1e-4, gate + 1e-4, 2, ["i(vd)"])["i(vd)"]
    assert row["id_a"] == pytest.approx(abs(low + high) / 2, rel=0.01)
    assert row["gm"] == pytest.approx(abs(high - low) / 2e-4, rel=0.02)
    assert row["vds_v"] == pytest.approx(abs(drain))
    assert row["region"] == ("active" if line[0] == "q" else "saturated")


def test_the_table_shows_bipolars_and_jfets_beside_mos_transistors():
    shown = table(write("a.cir", (
        "t\nvc c 0 3\ni1 0 b 1u\nq1 c b 0 q\ni2 0 b2 1m\nrc c c2 10k\nq2 c2 b2 0 q\n"
        "j1 c 0 0 j\nv2 low 0 0.1\nj2 low 0 0 j\nm1 c c 0 0 n\n"
        ".model q npn bf=120\n.model j njf vto=-1 beta=1m\n.model n nmos\n"
    )))  # fmt: skip
    rows = {row["device"]: row for row in shown.to_rows()}
    expected = {"id_a": 120e-6, "beta": 120, "gm_id": 1 / 0.025865, "vce_v": 3}
    assert {key: rows["q1"][key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert [rows["j1"]["id_a"], rows["j1"]["gm_id"]] == pytest.approx([1e-3, 2])
    regions = [rows[name]["region"] for name in ("q1", "q2", "j1", "j2")]
    assert regions == ["active", "saturated", "saturated", "triode"]
    assert all("NPN" in text for text in (repr(shown), shown.to_latex(), shown.to_markdown()))


def test_a_deck_without_transistors_has_an_empty_table_and_still_its_noise():
    deck = write("a.cir", f"t\nvin in 0 0.8\n{CIRCUITS['digital']}\n")
    assert (table(deck).to_rows(), table(deck).warnings) == ([], ("the deck has no transistors",))
    assert noise(deck, output="out", input="vin", freq="1,1k").rows[1]["gain"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ('a1 [a] [b] null null p\n.model p d_process(process_file="x")', "starts a program"),
        ('a1 [a] [b] p\n.model p d_cosim(simulation="x")', "loads code"),
        ('a1 [a] p\n.model p filesource(file="x")', "opens a file"),
        ('a1 a b p\n.model p xfer(file="x")', "would open a file"),
        ('a1 a b p\n.model p d_inverter(family="x")', "would open a file"),
        ("d1 a 0 p\n.model p numd", "CIDER"),
        ("a1 a b p\n.model p gian", "unknown type 'gian'. Did you mean 'gain'"),
        ("a1 [a b p\n.model p summer", "expected ANAME PORTS MODEL"),
        ('a1 [a] b p\n.model p d_lut(table_values="0 1)")', "letters and digits"),
        ("q1 a a 0 p\n.model p d", "is of type d; expected npn or pnp"),
        ("q1 a a 0 q2n222 2\n.model q2n2222 npn", "Did you mean 'q2n2222'"),
        ("r2 a 0 1k poli\n.model poly r", "Did you mean 'poly'"),
        ("x1 a 0 ampp\n.subckt amp a b\n.ends", "Did you mean 'amp'"),
        ("m1 a a 0 0 n\n.model n nmos level=44", "no level 44"),
    ],
)
def test_what_is_unsafe_or_unknown_is_refused_by_its_line(lines, expected):
    message = refused(bias, f"r1 a 0 1\n{lines}")
    assert message.startswith(("in.cir:3: ", "in.cir:4: "))
    assert expected in message


def test_an_m_that_a_subcircuit_declares_and_never_uses_is_pointed_out():
    read = read_deck(write("a.cir", "t\n.subckt s a m=1\nr1 a 0 1\n.ends\nv1 a 0 1\nx1 a s m=2\n"))
    assert simulator().operating_point(read.deck)["i(v1)"] == pytest.approx(-1)
    assert read.notes == ("a.cir:6: s declares m and never uses it, so ngspice takes one copy",)


@pytest.mark.parametrize(
    ("stage", "gain"),
    [
        ("a1 n out g\n.model g gain gain=30", 30),
        ("e1 out 0 table {v(n)} = (-1,-30) (1,30)", 30),
        ("e1 out 0 laplace {v(n)} = {30/(1+s/6283.185)}", 30 / 2**0.5),
        ("e1 out 0 poly(2) n 0 in 0 0 30 0", 30),
    ],
)
def test_a_resistor_s_noise_passes_through_and_nothing_is_added(stage, gain):
    deck = write("a.cir", f"t\nvin in 0 0\nr1 in n 1k\n{stage}\n")
    (row,) = noise(deck, output="out", input="vin", freq="1k").rows
    assert [row["gain"], row["input_v_rthz"]] == pytest.approx([gain, 4.0714e-9], rel=1e-4)


def test_a_run_of_digital_gates_lines_and_a_power_stage_measures_as_plain_ngspice_does():
    text = """t
vclk clk 0 pulse(0 1 10n 1n 1n 20n 50n)
a1 [clk] [ck] adc
a2 nq ck null null q nq flop
a3 [q] [drive] dac
rs drive near 50
t1 near 0 g 0 z0=50 td=7n
rg g 0 50
m1 out g 0 power
rl vdd out 100
vdd vdd 0 12
.model adc adc_bridge(in_low=0.4 in_high=0.6)
.model flop d_dff(clk_delay=3n)
.model dac dac_bridge(out_high=10 t_rise=2n)
.model power vdmos(vto=2 kp=0.1 cgs=10p)
.tran 0.1n 200n
.meas tran falls when v(out)=6 fall=2
.meas tran low min v(out) from=130n to=150n
.end
"""
    found = measured(write("a.cir", text), ["falls", "low"]).metrics
    theirs = plain_ngspice(text)
    assert found == pytest.approx({key: theirs[key] for key in found}, rel=1e-4)
