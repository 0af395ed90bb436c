"""A user's own Verilog-A model: loaded by a flag or a technology, and never by a deck."""

import math

import pytest
from installed import needs_verilog_a
from netlist_files import refused, write
from support import json_rows, refusal

from characterize.process.verilog_a import compiled
from pyspice_cells.osdi import loaded_by, loading, respelt
from pyspice_cells.units import BOLTZMANN

RESISTOR = """`include "disciplines.vams"
`include "factor.vams"
module warm(p, n);
    inout p, n; electrical p, n;
    parameter real r = 1;
    analog I(p, n) <+ V(p, n) / (`FACTOR * r)
        + white_noise(4 * 1.380649e-23 * $temperature / (`FACTOR * r), "thermal");
endmodule
"""
DIVIDER = "t\nv1 in 0 1\nr1 in out 1k\nn1 out 0 lower\n.model lower warm r=1k\n"
NOISE = ("--output", "out", "--input", "v1", "--freq", "1k")


def model(factor):
    write("my models/factor.vams", f"`define FACTOR {factor}\n")
    return write("my models/warm.va", RESISTOR)


def test_a_deck_cannot_load_a_model():
    deck = write("a.cir", f"{DIVIDER}.control\npre_osdi warm.osdi\n.endc\n")
    assert "a deck cannot load it" in refusal("noise", deck, *NOISE)


def test_a_flag_s_file_must_be_a_model():
    assert "no file" in refusal("table", write("a.cir", DIVIDER), "--osdi", "gone.osdi")
    assert "expected a .va file" in refused(compiled, [write("notes.osdi", "text")])


def test_only_a_psp_transistor_is_respelt():
    lines = [
        "m1 d g 0 0 thin w=1e-6 m=2 mulu0=1.1", "m2 d g 0 0 old m=2", ".options abstol=1e-16",
        ".model thin psp103va", ".model old nmos", "print @m1[id] @m2[id] @m1[gm]",
    ]  # fmt: skip
    assert respelt(lines) == [
        "nm1 d g 0 0 thin w=1e-6 mult=2 factuo=1.1", lines[1], ".options abstol=1e-12",
        *lines[3:5], "print @nm1[ids] @m2[id] @nm1[gm]",
    ]  # fmt: skip
    assert loaded_by("\n".join(["pre_osdi a b line", *loading(["/a b/c.osdi"])])) == ["/a b/c.osdi"]


@needs_verilog_a
def test_a_flagged_model_is_compiled_anew_when_a_file_that_it_includes_changes():
    deck = write("a.cir", DIVIDER)
    for factor in (1, 3):
        (row,) = json_rows("noise", deck, *NOISE, "--osdi", model(factor))
        share = factor / (1 + factor)
        assert row["gain"] == pytest.approx(share)
        johnson = math.sqrt(4 * BOLTZMANN * 300.15 * 1e3 * share)
        assert row["output_v_rthz"] == pytest.approx(johnson, rel=1e-4, abs=0)


@needs_verilog_a
def test_a_technology_file_names_its_models():
    write("cards.lib", ".model n nmos vto=0.5\n")
    text = f'library = "cards.lib"\nsupply = 1\nverilog_a = "{model(3)}"\n'
    tech = write("t.toml", f'{text}[flavours.core]\nnmos = "n"\nmin_length = "1u"\n')
    (row,) = json_rows("noise", write("a.cir", DIVIDER), *NOISE, "--tech", tech)
    assert row["gain"] == pytest.approx(0.75)


@needs_verilog_a
def test_a_model_that_does_not_compile_is_refused_with_the_compiler_s_words():
    message = refusal("table", write("a.cir", DIVIDER), "--osdi", write("b.va", "module b(;\n"))
    assert "error" in message.partition("failed:")[2]
