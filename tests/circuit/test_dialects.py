import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from netlist_files import FOUNDRY, bias, refused, write
from support import measured

from characterize.process.imported_deck import read_deck
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import device_table
from pyspice_cells import InputError

SQUARE_LAW = ".model n nmos level=1 vto=0.5 kp=200u\n"


def response(text, hertz, name="a.cir"):
    deck = read_deck(write(name, text)).deck
    return simulator().ac(deck, hertz, hertz, 1, ["out"])["out"][0]


def rows(text, name="a.cir"):
    read = read_deck(write(name, text))
    return device_table(read.cell, read.deck)[0].rows


@pytest.mark.parametrize("control", [1.0, 2.2, 2.5, 2.9, 5.0])
def test_pspice_s_switches_follow_its_documented_curve(control):
    point = bias(
        f"vc c 0 {control}\nrc c 0 1k\ni1 0 a 1u\ns1 a 0 c 0 s\ni2 0 b 1u\nw1 b 0 vc w\n"
        ".MODEL s VSWITCH(RON=100 ROFF=1MEG VON=3 VOFF=2)\n"
        ".MODEL w ISWITCH RON=100 ROFF=1MEG ION=-3m IOFF=-2m"
    )
    x, ratio = min(max(control, 2), 3) - 2.5, math.log(100 / 1e6)
    ohms = 1e4 * math.exp(3 * ratio * x / 2 - 2 * ratio * x**3)
    assert [point["a"], point["b"]] == pytest.approx([1e-6 * ohms] * 2, rel=1e-4)


def test_a_switch_with_hysteresis_is_ngspice_s_own():
    text = "vc c 0 {}\ni1 0 a 1u\ns1 a 0 c 0 s\n.model s vswitch(ron=5 vt=1 vh=0.2)"
    assert [bias(text.format(volts))["a"] for volts in (0, 2)] == pytest.approx([1, 5e-6])


@pytest.mark.parametrize(
    ("source", "volts"),
    [
        ("E1 out 0 TABLE {V(in)} = (-1,-1) (0,0) (1,4) (2,5)", 2),
        ("E1 out 0 TABLE {V(in)*{k}} ((0 0)(1 4))", 4),
        ("G1 0 out TABLE { V(in,0) }\n+ (1,2m) (2,3m)", 2),
        ("E1 out 0 VALUE={TABLE(V(in), 0,0, 1,4)}", 2),
        ("E1 out 0 VALUE {table(3, 0,0, 1,4)}", 4),
        ("E1 out 0 in 0 table=(0,0,1,4)", 2),
        ("E1 out 0 in 0 tbl=(0,0,1,4)", 2),
        ("E1 out 0 PWL(1) in 0 0,0 1,4", 2),
        ("E1 out 0 VCVS in 0 3", 1.5),
        ("E1 out 0 VALUE={LIMIT(V(in)*9, 3, -3) + IF(V(in)>0 & ~(k==1), STP(V(in)), 7)}", 4),
        ("E1 out 0 VALUE={PWR(-V(in),2) - PWRS(-V(in),2)}", 0.5),
        ("E1 out 0 VALUE={TEMP/10}", 2.7),
        ("E2 a 0 VALUE={V(in)}\nR2 a 0 1\nE1 out 0 VALUE={I(E2)}", -0.5),
        ("E1 out 0 VALUE={PWR(-V(in),3)/VT}\n.MODEL S VSWITCH", 0.125 / 0.025865),
        ("V1 out 0 3 Rser=2k Rpar=1", 3 * (1 / 1.001) / (2000 + 1 / 1.001)),
        ("I1 0 out 1m\nR2 out 0 half 2k\n.model half RES(R=0.5 DEV=5% LOT/GAUSS 1%)", 0.5),
        (
            "I1 0 out 1m\nR2 out 0 b 1k\n.model a RES(TC1=0.01)\n.model b AKO:a RES(T_ABS=127)",
            2 / 3,
        ),
    ],
)
def test_sources_and_cards_as_each_simulator_writes_them(source, volts):
    point = bias(f".param k=4\nvin in 0 0.5\n{source}\nrl out 0 1k")
    assert point["out"] == pytest.approx(volts, rel=1e-4)


corners = st.lists(st.floats(1, 8).map(lambda power: round(10**power)), max_size=4)


@settings(max_examples=25)
@given(corners, corners, st.floats(0, 9))
def test_a_laplace_source_has_its_transfer_function(zeros, poles, power):
    above, below = ("*".join(["1", *(f"(1+s/{w})" for w in each)]) for each in (zeros, poles))
    text = f"t\nvin in 0 0.5 ac 1\nE1 out 0 LAPLACE {{2*V(in)}} = {{{above}/({below})}}\n"
    s = 2j * math.pi * 10**power
    expected = 2 * np.prod([1 + s / w for w in zeros]) / np.prod([1 + s / w for w in poles])
    assert response(text, 10**power) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "source",
    [
        "E1 out 0 LAPLACE {V(in)} {w**2/(s^2 + s*w + w*w)}",
        "G1 0 out in 0 Laplace=1m/(1+s/w+(s/w)**2)",
        "B1 out 0 V=V(in) Laplace=1/(1+s/w+(s/w)**2)",
        "E1 out 0 LAPLACE in 0 1 / 1, 1m, 1u",
    ],
)
def test_a_laplace_source_biases_and_steps_in_time(source):
    text = f"t\n.param w=1k\nvin in 0 pwl(0 1 1n 2)\n{source}\nrl out 0 1k\n"
    wave = simulator().transient(read_deck(write("a.cir", text)).deck, 8e-3, 1e-5, ["out"])["out"]
    overshoot = math.exp(-math.pi / math.sqrt(3))
    assert [wave[0], wave.max()] == pytest.approx([1, 2 + overshoot], rel=1e-3)


MACROMODEL = """A follower on an op-amp in the style of vendors' macromodels
.SUBCKT AMP IN+ IN- VCC VEE OUT PARAMS: AOL=1E5
.MODEL R_NOISELESS RES (T_ABS=-273.15)
.MODEL OL_SW VSWITCH ROFF=1E12 RON=10M VOFF=0.1 VON=0.9
.MODEL DX D(IS=800.0E-18 T_MEASURED=27)
EGND $N_0001 0 POLY(2) (VCC,0) (VEE,0) 0 .5 .5
X_GM IN+ IN- $N_0002 $N_0001 VCCS_LIM PARAMS: GAIN={AOL/1E6}, IPOS=1, INEG=-1
R1 $N_0002 $N_0001 R_NOISELESS 1E6
C1 $N_0002 $N_0001 {1/(2*PI*1E6*10)}
D1 $N_0002 VCC DX
E1 BUF $N_0001 VALUE = { IF(V(VCC,VEE) > 1, V($N_0002,$N_0001), 0) }
S1 BUF OUT VCC VEE OL_SW
.ENDS AMP
.SUBCKT VCCS_LIM VC+ VC- IOUT+ IOUT- PARAMS: GAIN=1 IPOS=1 INEG=-1
G1 IOUT- IOUT+ VALUE={LIMIT(GAIN*V(VC+,VC-),INEG,IPOS)}
.ENDS
VP P 0 5
VN N 0 -5
VIN IN 0 DC 1 AC 1
X1 IN OUT P N OUT AMP
RL OUT 0 R_QUIET 1K
.MODEL R_QUIET RES (T_ABS=-273.15)
.PROBE V(OUT)
.WATCH AC V(OUT)
.END
"""


def test_a_macromodel_has_its_bandwidth_and_only_the_noise_of_its_switch():
    assert response(MACROMODEL, 1e6) == pytest.approx(1 / (1 + 1j), rel=1e-3)
    spectrum = simulator().noise(read_deck("a.cir").deck, ("out", "0"), "vin", 1e9, 1e9, 1)
    assert spectrum.output[0] == pytest.approx(4 * 1.380649e-23 * 300.15 * 10e-3, rel=0.01)


CDL = f"""* CDL
*.MEGA
*.SCALE METER
*.GLOBAL vdd
.PARAM
{SQUARE_LAW}.subckt rpoly a b sub w=1u l=1u
r1 a b {{1k*l/w}}
.ends
.SUBCKT stage in out vss
*.PININFO in:I out:O vss:B
MM1 out in low vss n W=10u L=1u m=1 $X=1200 $Y=-340 $T=0 0 0 0
+ $D=0
*.CONNECT low vss
RR0 vdd out $SUB=vss $[rpoly] $W=1u $L=40u
RR1 vdd out 0.04M $[rpoly]
.ENDS
Vdd vdd 0 1.8
Vin in 0 0.7 ac 1
"""


@pytest.mark.parametrize(
    "instance",
    ["XI0 in out 0 / stage", "XI0 in out 0 /stage", "XI0 / stage $PINS vss=0 out=out in=in $X=1"],
)
def test_cdl(instance):
    assert response(f"{CDL}{instance}\n", 1) == pytest.approx(-8)


def test_klayout_s_m_lines_take_a_library_s_subcircuits_in_metres_or_microns():
    write("foundry.lib", FOUNDRY)
    head = "* Extracted by KLayout\n.lib foundry.lib typical\nv1 \\$1 0 0.8\n"
    (drawn,) = rows(f"{head}X1 \\$1 \\$1 0 0 nfet w=2 l=1 ad=0.6\n")
    for sizes in ("L=1U W=2U AD=0.6P", "L=1 W=2 AD=0.6"):
        (row,) = rows(f"{head}M$1 \\$1 \\$1 0 0 nfet {sizes}\nD$2 0 \\$1 well A=1P P=4U\n")
        assert row == pytest.approx(drawn | {"device": "m_1"})


SPECTRE = """// Generated for: spectre
simulator lang=spectre
global 0 vdd!
parameters unset load=20K half = load / 2 k=2
include "models.scs" section=tt
real twice(real x) {
    return 2 * x;
}
subckt stage (in out)
parameters width=1u
    M1 (out in 0 0) nch w=width \\
        l=1u region=sat
    if (k == 1) {
        R0 (vdd! out) resistor r=1
    }
    else if (k == 2) {
        R0 (vdd! net\\<1\\>) resistor r=half  // the upper half
        L0 (net\\<1\\> out) inductor l=1n
        + r=twice(5k)
    } else {
        R0 (vdd! out) resistor r=3
    }
ends stage
V9 (gnd 0) vsource dc=0 type=dc
V0 (vdd! gnd) vsource dc=1.8 type=dc
Vin (in 0) vsource dc=700m mag=1 type=sine ampl=1m freq=1K
I0 (in mid) stage width=10u
Rbig mid 0 resistor r=1000M isnoisy=no
G0 (0 a mid 0) vccs gm=1m
Iprobe (a 0) iprobe
H0 (out 0) ccvs rm=2k probe=Iprobe
simulatorOptions options reltol=1e-3 temp=27 tnom=27 scalem=1.0 \\
    sensfile="../psf/sens.output"
dcOp dc write="spectre.dc" maxiters=150
modelParameter info what=models where=rawfile
save out
"""
SPECTRE_MODELS = """library process
section tt
model nch mos1 {
1: type=n vto=0.5 kp=200u lmin=0.1u lmax=2u wmin=5u wmax=1m
2: type=n vto=0.1 kp=1u lmin=0.1u lmax=2u wmin=0.1u wmax=5u
}
statistics {
    mismatch { vary x dist=gauss std=1 }
}
endsection tt
endlibrary process
"""


def test_spectre():
    write("models.scs", SPECTRE_MODELS)
    assert response(SPECTRE, 1, "a.scs") == pytest.approx(-16, rel=1e-4)
    assert [row["device"] for row in rows(SPECTRE, "a.cir")] == ["i0.m1"]
    assert read_deck("a.scs").notes == ("models.scs:7: Spectre's statistics is ignored",)


def test_spectre_s_waves():
    text = """simulator lang=spectre
V1 (a 0) vsource type=pulse val0=1 val1=3 delay=1m rise=1m
V2 (b 0) vsource type=pwl wave=[0 0 3m 2*3]
I3 (0 c) isource type=sine sinedc=1 ampl=2 freq=1/6m
simulator lang=spice
r1 c 0 1000m
"""
    waves = simulator().transient(read_deck(write("a.scs", text)).deck, 1.5e-3, 1e-5, "abc")
    assert [waves[node][-1] for node in "abc"] == pytest.approx([2, 3, 3], rel=1e-4)


@pytest.mark.parametrize(
    ("dialect", "line", "expected"),
    [
        ("PSpice", "E1 b 0 FREQ {V(a)} = (0,0,0) (1k,-3,-45)", "FREQ sources are not translated"),
        ("PSpice", "E1 b 0 LAPLACE {V(a)} = {exp(-s*1m)}", "ratio of polynomials"),
        ("PSpice", "E1 b 0 TABLE {V(a)} = (1,0) (0,1)", "inputs rise"),
        ("PSpice", "U1 NAND(2) $G_DPWR $G_DGND a b y D_00 IO_STD", "digital primitives"),
        ("HSPICE", "E1 b 0 LAPLACE a 0 1 2", "expected LAPLACE NODE NODE"),
        ("CDL", "X1 / s $PINS q=a\n.subckt s p\n.ends", "unknown port of s 'q'"),
        ("Spectre", 'ahdl_include "amp.va"', "Verilog-A is code"),
        ("Spectre", "R2 (Out out) resistor r=1", "'Out' and 'out' would be one"),
        ("Spectre", "R2 (a 0) resistor r=10U", "no scale factor"),
        ("Spectre", "R2 (a 0) resistor r=1 coeffs=[1 2]", "unknown parameter of a resistor"),
        ("Spectre", "P0 (a 0) nport", "unknown subcircuit 'nport'"),
        ("Spectre", 'V1 (a 0) vsource type=pwl file="x"', "'file' of this source"),
        ("Spectre", "model h hisim_hv type=n", "unknown kind of model"),
    ],
)
def test_what_cannot_be_translated_is_refused_with_its_dialect_and_line(dialect, line, expected):
    switch = "simulator lang=spectre" if dialect == "Spectre" else "* in SPICE"
    message = refused(bias, f"r1 a 0 1\n{switch}\n{line}")
    assert message.startswith(f"in.cir:4: {dialect}: ")
    assert expected in message


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_file_of_any_dialect_loads_or_is_refused_by_its_name(data):
    write("models.scs", SPECTRE_MODELS)
    text = data.draw(
        st.sampled_from([MACROMODEL, f"{CDL}XI0 / stage $PINS vss=0 out=o in=in", SPECTRE])
    )
    pieces = re.split(r"([ \n=])", text)
    junk = [*"(){}[]'\"=+\\/$\n", "", "1e999", "ends", "table", "laplace", "ako:", "rser=", "s"]
    for _ in range(data.draw(st.integers(1, 3))):
        pieces[data.draw(st.integers(0, len(pieces) - 1))] = data.draw(st.sampled_from(junk))
    try:
        lines = read_deck(write("a.cir", "".join(pieces))).deck.lines()
    except InputError as error:
        assert re.match(r"(a\.cir|models\.scs)(:\d+: |: no)", str(error))
    else:
        assert all(re.fullmatch(r"[\w .,+*/<>=!&|?:%(){}\[\]-]*", line) for line in lines)


def test_a_spectre_deck_runs_with_measures_in_spice():
    text = """simulator lang=spectre
V1 (in 0) vsource mag=1 type=pulse val1=1 rise=1n
R1 (in out) resistor r=1M
C1 (out 0) capacitor c=1n
step tran stop=5m errpreset=conservative
response ac start=1 stop=1M dec=100
simulator lang=spice
.meas tran after_tau find v(out) at=1m
.meas ac f_3db when vdb(out)=-3.0103
"""
    found = measured(write("rc.scs", text), ["after_tau", "f_3db"]).metrics
    assert list(found.values()) == pytest.approx([1 - 1 / math.e, 1e3 / math.tau], rel=1e-3)
