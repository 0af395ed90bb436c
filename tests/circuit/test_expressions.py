import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from netlist_files import bias, refused
from support import plain_ngspice

from characterize.circuit.block import Block
from characterize.circuit.expressions import spice_number
from characterize.circuit.scope import Scope
from characterize.circuit.statements import Statement
from pyspice_cells import InputError

PREFIXES = {"": 0, "t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}


def evaluated(text):
    return Scope(Block("", Statement("", "test", 1))).number(text)


@given(
    st.decimals(-999, 999, places=3),
    st.sampled_from(sorted(PREFIXES)),
    st.sampled_from(["", "v", "ohm", "hz"]),
)
def test_a_number_is_its_digits_times_its_prefix(digits, prefix, unit):
    assert spice_number(f"{digits}{prefix}{unit}") == float(f"{digits}e{PREFIXES[prefix]}")


def test_spice_s_own_rule_holds_in_a_spice_file():
    point = bias("v1 a 0 1M\nv2 b 0 1MEG\nv3 c 0 4k7\nv4 d 0 10µV\nv5 e 0 2mil\nv6 f 0 1F")
    assert [point[n] for n in "abcdef"] == pytest.approx(
        [1e-3, 1e6, 4700, 1e-5, 50.8e-6, 1e-15], rel=1e-12, abs=0
    )


numbers = st.integers(1, 99).map(lambda n: f"{n / 4}")
arithmetic = st.recursive(
    numbers,
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "*", " / ", "*-"]), inner).map("".join),
        inner.map("({})".format),
        inner.map("abs({})".format),
        st.tuples(inner, inner).map(lambda pair: "max({}, {})".format(*pair)),
        numbers.map("-({})**2".format),
    ),
    max_leaves=12,
)


@given(arithmetic, st.sampled_from(["{}", "{{{}}}", "'{}'"]))
def test_arithmetic_binds_as_python_s_does(text, wrapping):
    try:
        expected = eval(text)
    except ZeroDivisionError:
        assert "division" in refused(evaluated, wrapping.format(text))
    else:
        assert evaluated(wrapping.format(text)) == pytest.approx(expected)


@given(st.text("0123456789.emk+-*/^%<>=!?:,(){}' avi&|", max_size=20) | st.text(max_size=8))
def test_any_text_is_a_finite_number_or_an_input_error(text):
    with suppress(InputError):
        assert math.isfinite(evaluated(text))


def test_functions_and_operators_agree_with_ngspice():
    texts = [
        "-2^2",
        "2^3^2",
        "log(100)",
        "ln(5)",
        "log10(1k)",
        "int(-2.7)",
        "nint(2.4)",
        "pwr(-2,3)",
        "pow(2,0.5)",
        "sgn(-3)",
        "1<2?3:4",
        "(1==1)&&(2>3)",
        "(1!=1)||(3>=3)",
        "min(1,2)*max(3,4)",
        "ternary_fcn(0,1,2)",
        "floor(-1.5)",
        "ceil(1.2)",
        "tanh(0.3)",
        "sqrt(2)/exp(1)",
        "7%4",
        "twice(3)+1",
    ]
    deck = ".func twice(x) {2*x}\n" + "".join(f"v{k} n{k} 0 {{{t}}}\n" for k, t in enumerate(texts))
    prints = "".join(f"print n{k}\n" for k in range(len(texts)))
    theirs = plain_ngspice(f"title\n{deck}.control\nop\n{prints}quit\n.endc\n.end\n")
    ours = bias(deck)
    for k, text in enumerate(texts):
        assert ours[f"n{k}"] == pytest.approx(theirs[f"n{k}"], rel=1e-5), text
