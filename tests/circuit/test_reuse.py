"""A circuit that stays loaded gives what a new one does, whatever ran or was altered before."""

from dataclasses import replace

import pytest
from element_circuits import CIRCUITS, LOADED, MATCHED, SIZE
from netlist_files import write

from characterize.process.imported_deck import read_deck
from characterize.spice.simulator import simulator

JUNCTIONS = "m=2 ad=5p as=5p pd=10u ps=10u nrd=3 nrs=3"
WITH_STATE = {
    "coupled": "r1 in a 1k\nl1 a 0 1m\nl2 out 0 2m\nk1 l1 l2 0.5\nrl out 0 1k",
    "passives": "r1 in a 1k tc1=1m m=2\nl1 a out 1m tc1=1m m=2\nc1 out 0 1n tc1=1m m=2\n"
    "rl out 0 1k ac=2k scale=2 dtemp=5",
    "passives on cards": "r1 in a rm l=10u w=1u\nl1 a out lm nt=10\nc1 out 0 cm l=1m w=1m\n"
    ".model rm r rsh=100 tc1=1m\n.model lm l csect=1e-4 length=0.01\n.model cm c cj=1m",
    "switch": f"{LOADED}s1 out 0 in 0 s\n.model s sw vt=0.8 vh=0.1 ron=1k",
    "formulas": "r1 in out 1k\nc1 out 0 c='1n*(1+v(out))'\nb1 out 0 i=1n*ddt(v(in))+1u*temper",
    "diode": "r1 in out 1k\nd1 out 0 d area=2 pj=2 m=2\n.model d d rs=10 cjo=1n tt=1u jsw=1e-14",
    "diode's rim": "r1 in out 1k\nd1 out 0 d pj=2 m=2\n.model d d jsw=1e-14",
    "diode's card": "r1 in out 1k\nd1 out 0 d m=2\n.model d d area=3 pj=2 jsw=1e-14",
    "drawn diode": "r1 in out 1k\nd1 out 0 d w=1u l=2u m=2\n.model d d level=3 js=1m jsw=1n",
    "bipolar": f"{LOADED}rb in b 1meg\nq1 out b 0 n area=2 m=2\n.model n npn rb=100 tf=10n ptf=30",
    "jfet": f"{LOADED}j1 out 0 in n area=2 m=2\n.model n njf vto=-1 beta=1m rs=10 cgs=1p",
    **{
        f"level {n}": f"{LOADED}m1 out in 0 0 n {SIZE} {JUNCTIONS}\n.model n nmos level={n} rsh=50"
        for n in (1, 3, 8, 14)
    },
    "controlled": "e1 a 0 in 0 2\nra a 0 1k\ng1 0 out a 0 1m m=2\nf1 0 out e1 0.5 m=2\n"
    "h1 b 0 e1 1k\nrb b out 1k\nrl out 0 1k\ni1 0 out 1m m=2",
    "latch": "b1 a 0 v=tanh(5*v(out))\nr1 a out 1k\nr2 in out 4k\nc1 out 0 10p\n.nodeset v(out)=-1",
    "delay": f"{MATCHED}t1 near 0 out 0 z0=75 td=0.2u",
}  # fmt: skip
ANALYSES = (
    lambda deck: simulator().operating_point(deck)["out"],
    lambda deck: simulator().ac(deck, 1e6, 1e6, 1, ["out"])["out"][0],
    lambda deck: simulator().transient(deck, 1e-6, 5e-8, ["out"])["out"][-1],
)


def anew(analysis, deck):
    simulator().unload()
    return analysis(deck)


@pytest.mark.parametrize("name", CIRCUITS | WITH_STATE)
def test_no_analysis_and_no_value_leaves_a_trace(name):
    step = "vin in 0 0.8 ac 1 pulse(0.8 1.2 0.1u 0.1u 0.1u 5u 10u)"
    deck = read_deck(write("a.cir", f"t\n{step}\n{(CIRCUITS | WITH_STATE)[name]}\n")).deck
    changed = [
        deck.with_elements(part.with_values(**{key: value * (2 if key in ("m", "nf") else 1.1)}))
        for part in deck.elements
        for key, value in part.values.items()
        if value
    ]
    for other in (deck, replace(deck, temperature=60.0), *changed):
        expected = [anew(each, other) for each in ANALYSES]
        for each in ANALYSES:
            each(deck)
        assert [each(other) for each in ANALYSES] == pytest.approx(expected, rel=1e-4, abs=1e-9)
