"""`.meas` statements against plain ngspice, and against closed forms where it has none."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_decks import RC, figures_of, outcome_of, printed_by_ngspice

from characterize import InputError
from characterize.measure.statements import LAST, crossing, statistic
from characterize.testbenches.own.measures import parse_measure

TAU = 10e-6
AGAINST_NGSPICE = {
    "transient": RC + """.tran 1u 200u
.meas tran T_Rise trig v(out) val=0.1 rise=1 targ v(out) val=0.9 rise=1
.meas tran period trig v(out) val=0.5 rise=1 targ v(out) val=0.5 rise=2
.meas tran late trig at=5u targ v(out) val=0.5 fall=last
.meas tran delayed when v(out)=0.5 td=50u cross=1
.meas tran third when v(out)='r/20k' cross=3
.meas tran at find v(out) at=13.3u
.meas tran when_found find i(vin) when v(out)=0.3 fall=1
.meas tran meeting when v(out)=v(in) td=10u cross=2
.meas tran whole_mean avg v(out)
.meas tran root rms v(out) from=3.3u to=131u
.meas tran area integ v(out) from=3.3u to=131u
.meas tran mean avg v(out) from=3.3u to=131u
.meas tran low min v(out) from=30u to=100u
.meas tran high max v(out)
.meas tran peak_time max_at v(out) from=0 to=70u
.meas tran swing pp v(out) from=100u to=200u
.meas tran twice find par('2*v(out)-v(in)') at=13u
.meas tran small param='(period-80u)*r'
""",
    "ac": RC + """.ac dec 10 100 10Meg
.save v(out)
.meas ac f_3db when vdb(out)=-3.0103
.meas ac phase find vp(out) at=20k
.meas ac size find vm(out) when vp(out)=-1
.meas ac real_part find v(out) at=20k
.meas ac peak max vdb(out) from=15k to=1meg
""",
    "dc": """An inverter in a subcircuit
.model n nmos level=1 vto=0.5 kp=200u lambda=0.05
.model p pmos level=1 vto=-0.5 kp=80u lambda=0.05
.subckt inv a y vdd
m1 y a 0 0 n w=1u l=1u
m2 y a top top p w=2u l=1u
rs vdd top 100
.ends
Vdd vdd 0 1.8
Vin 1 0 0
X1 1 out vdd inv
.dc Vin 1.8 0 -0.01
.meas dc trip when v(out)=0.9
.meas dc inner find v(x1.top) at=0.85
.meas dc drawn min i(vdd)
.meas dc width trig v(out) val=0.2 cross=1 targ v(out) val=1.6 cross=1
""",
}  # fmt: skip


@pytest.mark.parametrize("deck", AGAINST_NGSPICE.values(), ids=AGAINST_NGSPICE)
def test_each_measure_has_the_digits_that_ngspice_prints(deck):
    ours, (theirs, _) = figures_of(deck), printed_by_ngspice(deck)
    assert len(ours) == deck.count(".meas")
    assert ours == pytest.approx({name: theirs[name] for name in ours}, rel=5e-6)


def test_four_gives_the_distortion_that_ngspice_prints():
    deck = """Clipping
.model d d
V1 a 0 sin(0 1 1k)
R1 a b 1k
D1 b 0 d
.tran 2u 3m
.four 1k v(b) i(v1)
"""
    ours, (_, said) = figures_of(deck), printed_by_ngspice(deck)
    thd = [float(each) for each in re.findall(r"THD: (\S+) %", said)]
    assert [ours["thd_percent"], ours["thd_i_v1_percent"]] == pytest.approx(thd, rel=5e-6)
    first = re.search(r"(?m)^ 1\s+1000\s+(\S+)", said)[1]
    assert ours["fundamental"] == pytest.approx(float(first), rel=5e-6)


def test_hspices_spellings():
    found = figures_of(
        RC + """.param half=0.5
.tran 20n 40u start=0
.measure tran slope derivative v(out) at=11u
.measure rising deriv v(out) when v(out)='half' rise=1
.measure tran charge integral i(vin) from=0 to=40u goal=1n weight=2
.measure tran energy integ p(r1)
.measure tran across find v(in,out) at='1u + r*c'
.measure tran ratio param='sqrt(pow(slope, 2))/rising'
"""
    )  # fmt: skip
    assert found == pytest.approx(
        {
            "slope": math.exp(-1) / TAU,
            "rising": 0.5 / TAU,
            "charge": -1e-9 * (1 - math.exp(-3.9)),
            "energy": 0.5e-9,
            "across": math.exp(-1),
            "ratio": 2 / math.e,
        },
        rel=1e-3,
    )


def test_ltspices_spellings():
    found = figures_of(
        RC + """.tran 0 40u 0 20n
.ac oct 50 100 10Meg
.op
.noise V(out) Vin dec 100 1 1G
.meas TRAN delay TRIG V(in)=0.5 RISE=1 TARG V(out)=0.5 RISE=1
.meas TRAN heat INTEG V(in,out)*I(R1) FROM 0 TO 40u
.meas TRAN middle AVG V(out) TRIG V(out)=0.25 RISE=1 TARG V(out)=0.75 RISE=1
.meas AC top MAX mag(V(out))
.meas AC corner_hz WHEN mag(V(out))=top/sqrt(2)
.meas AC size FIND V(out) AT corner_hz
.meas AC angle FIND ph(V(out)) AT corner_hz
.meas AC ohms FIND V(in,out)/I(C1) AT corner_hz
.meas AC siemens FIND I(R1)/V(out) AT corner_hz
.meas OP rest FIND V(out)+1
.meas NOISE total INTEG V(onoise)
.backanno
"""
    )  # fmt: skip
    assert found == pytest.approx(
        {
            "delay": TAU * math.log(2),
            "heat": 0.5e-9,
            "middle": 1 - 0.5 / math.log(3),
            "top": 1,
            "corner_hz": 1 / (2 * math.pi * TAU),
            "size": 0.5**0.5,
            "angle": -45,
            "ohms": 1e4,
            "siemens": 1e-4,
            "rest": 1,
            "total": math.sqrt(1.380649e-23 * 300.15 / 1e-9),
        },
        rel=2e-3,
    )


def test_a_measure_that_fails_costs_itself_and_those_that_need_it():
    outcome = outcome_of(
        RC + """.tran 1u 30u
.meas tran never when v(out)=2
.meas tran twice param='2*never'
.meas tran nowhere find v(output) at=1u
.meas tran too_late find v(out) at=1
.meas tran fine max v(in)
"""
    )  # fmt: skip
    assert (outcome.status, outcome.metrics) == ("unmeasurable", {"fine": 1})
    assert "deck.cir:7: never: v(out) never reaches 2" in outcome.cause


def test_an_analysis_that_fails_leaves_the_others_figures():
    outcome = outcome_of(
        RC + """.ac dec 10 1 1k
.dc vnone 0 1 1
.meas ac low find vm(out) at=1
.meas dc lost find v(out) at=1
"""
    )  # fmt: skip
    assert (outcome.status, list(outcome.metrics)) == ("invalid", ["low"])
    assert "deck.cir:7" in outcome.cause


def test_the_tolerances_are_the_decks_own():
    deck = "Leak\nI1 0 a 1p\nD1 0 a d\n.model d d is=1e-20\n.op\n.meas op v find v(a)"
    assert figures_of(deck)["v"] == pytest.approx(1, rel=1e-3)  # through ngspice's gmin
    assert figures_of(f"{deck}\n.options gmin=1e-13")["v"] == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (".tran 1u 1m", r"nothing to measure. Add a line such as `\.meas"),
        (".tran 1u 1m\n.meas ac x max v(out)", r"deck.cir:7: the deck has no ac analysis; add .ac"),
        (".tran 1u 1m\n.meas tran x find v(out)", r"deck.cir:7: x: expected TRIG"),
        (".tran 1u 1m\n.meas tran x when v(out)", r"SIGNAL=LEVEL"),
        (".tran 1u 1m\n.meas tran x pp v(in)\n.meas tran X pp v(out)", r"measured at deck.cir:7"),
    ],
)
def test_a_mistake_is_refused_with_its_line(lines, message):
    with pytest.raises(InputError, match=message):
        outcome_of(RC + lines)


WORDS = "trig targ when find at from to td val rise fall cross last avg param = ( ) ' { } 1u v(a) -"


@given(st.lists(st.sampled_from(WORDS.split()), max_size=12), st.sampled_from([" ", ""]))
def test_any_words_parse_or_are_refused(words, joint):
    try:
        measure = parse_measure(f".meas tran x {joint.join(words)}")
    except InputError:
        return
    assert measure.name == "x"
    assert measure.texts


@given(st.sampled_from(["=", " ", " = "]), st.sampled_from(["td", "2*to", "'at + 1'", "{from}"]))
def test_a_keyword_where_a_value_must_stand_is_a_name(joint, value):
    measure = parse_measure(f".meas tran x avg v(a) from{joint}{value} to{joint}1m")
    assert (measure.operand, measure.window) == ("v(a)", (value, "1m"))


@given(st.integers(1, 5), st.floats(-0.9, 0.9))
def test_a_sines_crossings_and_statistics(turn, level):
    x = np.linspace(0, 6, 6001)
    y = np.sin(2 * np.pi * x)
    first = math.asin(level) / (2 * math.pi)
    assert crossing(x, y - level, "fall", turn, 0, 6) == pytest.approx(turn - 0.5 - first, abs=1e-5)
    assert crossing(x, y - level, "fall", LAST, 0, 6) == pytest.approx(5.5 - first, abs=1e-5)
    assert statistic("rms", x, y, level + 1, level + 1 + turn // 2 + 1) == pytest.approx(
        0.5**0.5, rel=1e-4
    )
