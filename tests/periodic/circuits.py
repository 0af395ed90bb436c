"""Small circuits whose answers are known."""

from pathlib import Path

import characterize
from characterize.api.deck_variant import deck_variant
from characterize.circuit.deck import Deck
from pyspice_cells.cell import Cell
from pyspice_cells.element import Element, capacitor, pulse, source
from pyspice_cells.ptm import load_technology
from pyspice_cells.transistor import Mos

KT = 1.380649e-23 * 300.15
PERIOD = 1e-5


def deck(*parts, cards="", ron=1e3, **more):
    switch = f".model ideal sw vt=0.5 ron={ron} roff=1e16"
    return Deck("test", parts, f"{cards}\n{switch}", **more)


def switch(name, a, b, clock):
    return Element(name, (a, b, clock, "0"), {}, "ideal")


def clock(node, start, width, *, high=1.0, edge=1e-9, period=PERIOD):
    """`start` and `width` are shares of the period, between the edges' middles."""
    wave = pulse(
        0, high, delay=start * period, edge=edge, width=width * period - edge, period=period
    )
    return source(f"v{node}", node, "0", wave=wave)


def ideal_sampler(ron):
    return deck(
        source("vin", "in", "0", 0.3),
        clock("phi", 0.1, 0.4),
        switch("s1", "in", "out", "phi"),
        capacitor("c1", "out", "0", 1e-12),
        ron=ron,
    )


def cell(technology="ptm65"):
    return Cell("test", load_technology(technology), "vdd vss")


def cell_deck(built, *stimulus, supply=1.0, **more):
    rails = source("vdd", "vdd", "0", supply), source("vss", "vss", "0")
    return deck(*built.elements.values(), *rails, *stimulus, cards=built.cards(), **more)


def latch():
    """A strong-arm latch."""
    built = cell()
    built.nmos("mt", Mos(4e-6, 65e-9), d="tail", g="clk", s="vss")
    for side, other in ("ab", "ba"):
        x, out, gate = f"x{side}", f"o{side}", f"o{other}"
        built.nmos(f"m1{side}", Mos(8e-6, 130e-9), d=x, g=f"i{side}", s="tail")
        built.nmos(f"m2{side}", Mos(4e-6, 65e-9), d=out, g=gate, s=x)
        built.pmos(f"m3{side}", Mos(4e-6, 65e-9), d=out, g=gate, s="vdd")
        built.pmos(f"m4{side}", Mos(1e-6, 65e-9), d=out, g="clk", s="vdd")
        built.pmos(f"m5{side}", Mos(1e-6, 65e-9), d=x, g="clk", s="vdd")
        built.capacitor(f"c{side}", 20e-15, out, "vss")
    return built


def latch_deck(built, overdrive=0.0):
    return cell_deck(
        built,
        clock("clk", 0.02, 0.48, edge=20e-12, period=2e-9),
        source("va", "ia", "0", 0.6 + overdrive / 2),
        source("vb", "ib", "0", 0.6 - overdrive / 2),
    )


def written(text, **changes):
    """A deck from its text, without the title."""
    Path("deck.cir").write_text(f"test\n{text}\n.end\n", encoding="utf-8")
    return deck_variant("deck.cir", **changes).deck


def noise_rows(text, **options):
    Path("deck.cir").write_text(f"test\n{text}\n.end\n", encoding="utf-8")
    return characterize.noise("deck.cir", **options).rows
