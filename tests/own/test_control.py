"""Control blocks against plain ngspice, and what they must never do."""

import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_decks import RC, figures_of, outcome_of, printed_by_ngspice, write

import characterize
from characterize import InputError
from characterize.circuit.statements import Statement
from characterize.process.imported_deck import read_deck
from characterize.testbenches.own.program import read_program
from characterize.testbenches.own.vectors import checked

STAGE = """A stage behind a wrapper
.model n nmos level=1 vto=0.5 kp=200u lambda=0.02
.subckt fet d g s b w=1u l=1u
mfet d g s b n w={w} l={l}
.ends
.param rl=20k
Vdd vdd 0 1.8
Vin in 0 dc 0.7 ac 1 sin(0.7 10m 1k)
RL vdd out {rl}
XM1 out in 0 0 fet w=10u l=1u
CL out 0 1p
"""
BLOCKS = {
    "xschem": """save all
save @m.xm1.mfet[gm]
op
let gm = @m.xm1.mfet[gm]
let power = -i(Vdd)*v(vdd)
print gm power v(out)
write out.raw
set appendwrite
ac dec 20 1k 10G
let gain = db(v(out))
let phase = 180/PI*cph(v(out))
meas ac a0 find gain at=1k
let edge = a0 - 3
meas ac bw when gain=$&edge
meas ac ugf when gain=0 fall=1
meas ac pm find phase when gain=0
let per_watt = ugf / op1.power
print per_watt
dc vin 0.5 1 0.01
let slope = deriv(v(out))
meas dc steepest min slope
meas dc gm_there find @m.xm1.mfet[gm] at=0.7
noise v(out) vin dec 10 1 1meg
print inoise_total
tf v(out) vin
print transfer_function
quit""",
    "alter": """alter rl = 10k
alter @vin[dc] = 0.75
op
let a = v(out)
print a
alter m.xm1.mfet w=5u
alter @vin[sin] = [ 0.7 20m 1k ]
tran 10u 1m
meas tran b pp v(out)
alterparam rl = 5k
reset
op
let d = v(out)
print d
altermod n vto = 0.6
op
let f = v(out)
print f
reset
option temp=85
op
let g = v(out)
print g""",
    "loops": """let total = 0
let i = 0
foreach r 5k 10k
  alter rl $r
  op
  let v_$r = v(out)
  print v_$r
end
setplot new
set kept = $curplot
let levels = vector(4)
let count = 0
while count lt 4
  let bias = 0.6 + 0.05 * count
  alter vin dc = $&bias
  op
  set last = $curplot
  setplot $kept
  let levels[count] = {$last}.v(out)
  let count = count + 1
  if count eq 2
    continue
  else
    let total = total + 1
  end
end
repeat 5
  let total = total + 10
  if total > 20
    break
  end
end
let average = mean(levels)
let sum = total
print average sum""",
    "expressions": """op
print -i(vdd) v(vdd)-v(out) 2
dc vin 0.6 0.8 0.05
print v(out)[2] mean(v(out))
print db(v(out))""",
    "odd names": """dc vin 0.6 0.8 0.05
let swept = vecmax("v-sweep")
let threshold = @n[vto]
print swept threshold
tran 10u 1m
let lin-tstart = 0.1m
linearize
let start = time[0]
print start""",
    "plots": """ac lin 1 1k 1k
alter rl = 10k
op
ac lin 1 1k 1k
let first = mag(ac1.v(out))
let second = mag(ac2.v(out))
let level = op1.v(out)
print first second level""",
}


def block(circuit, text):
    return f"{circuit}.control\n{text}\n.endc"


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_gives_what_ngspice_prints(name):
    deck = block(STAGE, BLOCKS[name])
    ours, (theirs, _) = figures_of(deck), printed_by_ngspice(deck)
    assert len(ours) == {"xschem": 12, "alter": 5, "loops": 4, "expressions": 4}.get(name, 3)
    assert ours == pytest.approx({key: theirs[key] for key in ours}, rel=5e-6)  # six digits
    assert figures_of(deck) == ours, "one point leaves nothing behind for the next"


def test_a_constant_that_a_block_overwrites_is_put_back():
    figures_of(block(RC, "let pi = 3\nlet i = 0\nlet left = 1\nset units=degrees\nop\nprint pi"))
    found = outcome_of(block(RC, "op\nlet x = pi + imag(i) + ph(j(1))\nprint x left"))
    assert found.metrics == pytest.approx({"x": 1 + 1.5 * 3.14159265})


def test_quotes_make_one_name_of_a_bus_s_wire():
    deck = block(RC + "V2 o[1] 0 2\n", 'op\nlet x = "o[1]" + v("o[1]")\nprint x')
    assert figures_of(deck) == {"x": 4}


@pytest.mark.parametrize("lengths", ["2u", "2u 0.6u", "0.6u 2u 3u"])
def test_a_transistor_that_is_altered_moves_to_its_new_bin(lengths):
    bins = "".join(
        f".model b.{k} nmos level=54 vth0={vth} lmin={low} lmax={high} wmin=1u wmax=20u\n"
        for k, (vth, low, high) in enumerate([(0.7, "0.1u", "1u"), (0.2, "1u", "10u")])
    )
    circuit = f"t\n{bins}v1 a 0 1\nm1 a a 0 0 b w=10u l=0.5u\n"
    script = f"foreach l {lengths}\nalter m1 l=$l\nop\nend\nlet x = -i(v1)\nprint x"
    drawn = block(circuit.replace("l=0.5u", f"l={lengths.split()[-1]}"), "op\nprint i(v1)")
    expected = -printed_by_ngspice(drawn)[0]["i(v1)"]
    assert figures_of(block(circuit, script))["x"] == pytest.approx(expected, rel=1e-5)


def test_a_second_parameter_of_alter_is_not_passed_over():
    found = outcome_of(block(STAGE, "alter m.xm1.mfet w=5u l=2u\nop\nprint v(out)"))
    assert "one to a line" in found.cause


def test_functions_are_written_out():
    deck = RC + ".func twice(x) {2*x}\n.op\n.meas op a find twice(if(v(in) > -1, pow(3, 2), 5))\n"
    text = "define drop(p, q) v(p) - v(q) + 1\nop\nlet b = drop(in, out) * 3\nprint b"
    assert [figures_of(block(deck, text)) for _ in range(3)] == [{"a": 18, "b": 3}] * 3


def test_a_measure_that_is_echoed_counts_once():
    deck = block(RC, "ac dec 5 1k 1meg\nmeas ac g find vdb(out) at=9k\necho $&g")
    assert not any(outcome_of(deck, {"r": 1e3 + 77 * k}).warnings for k in range(10))


def test_run_makes_the_decks_analyses_and_measures():
    deck = RC + ".tran 1u 30u\n.meas tran top max v(in)\n"
    found = figures_of(block(deck, "run\nlet last = time[length(time) - 1]\necho it is $&last"))
    assert found == pytest.approx({"top": 1, "last": 30e-6})


def test_a_value_from_an_earlier_turn_never_passes_for_a_failed_one():
    text = "tran 1u 30u\nforeach level 0.5 2\nmeas tran t when v(out)=$level\nlet us = t*1e6\nend"
    outcome = outcome_of(block(RC, f"{text}\nmeas tran top max v(in)\nprint us"))
    assert (outcome.status, outcome.metrics) == ("unmeasurable", {"top": 1})
    assert "deck.cir:9: t:" in outcome.cause


def test_a_misspelt_alter_fails_the_point():
    outcome = outcome_of(block(RC, "alter r2 = 1k\nop\nprint v(out)"))
    assert outcome.status == "invalid"
    assert "deck.cir:7: unknown element 'r2'" in outcome.cause


@pytest.mark.parametrize(
    "lines",
    [
        "shell touch {0}",
        "SHELL touch {0}",
        "pre_shell touch {0}",
        'sh""ell touch {0}',
        "set c = shell\n$c touch {0}",
        "set a = sh\nset b = ell\n{{$a}}{{$b}} touch {0}",
        "foreach c shell\n$c touch {0}\nend",
        "echo `touch {0}`",
        "set x = `touch {0}`",
        "echo text > {0}",
        "print v(out) >> {0}",
        'set arrow = ">"\nop $arrow {0}',
        "listing > {0}",
        "source other.cir",
        "other.cir",
        "cd ..",
        "codemodel other.cm",
        "pre_osdi other.osdi",
        "alias go shell touch {0}",
        "set unixcom\ntouch {0}",
    ],
)
def test_nothing_runs_a_program_or_touches_a_file(lines):
    marker = Path("ran").resolve()
    write(f"Other\n.control\nshell touch {marker}\n.endc\n.end\n", "other.cir")
    deck = block(RC, f"op\n{lines.format('ran')}\nwrite ran\nwrdata ran v(out)\nprint v(in)")
    outcome = outcome_of(deck)
    assert (outcome.status, outcome.metrics["v(in)"]) == ("ok", 0)
    assert any(re.match(r"deck.cir:\d+: .*never run", each) for each in outcome.warnings)
    printed_by_ngspice(characterize.netlist("deck.cir"))
    assert not marker.exists()


def test_an_endless_loop_meets_the_time_limit():
    deck = write(block(RC, "op\nwhile 1\nend\nprint v(out)"))
    (row,) = characterize.run(deck, time_limit=1, progress=False).to_rows()
    assert row["status"] == "timeout"


@pytest.mark.parametrize(
    ("text", "message"),
    [("if 1\nop", "7: this `if` has no `end`"), ("op\nend", "8: `end` without"), ("goto x", "7")],
)
def test_a_broken_block_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=f"deck.cir:{message}"):
        outcome_of(block(RC, text))


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    return read_deck(write(RC, tmp_path_factory.mktemp("rc") / "rc.cir"))


PIECES = [*"v( i( @r1[ out r1 ) ] > < ` $ ; ! \\ & | { } ~ ' \" # 1k x , =".split(), " ", "\n"]  # noqa: SIM905


@given(pieces=st.lists(st.sampled_from(PIECES), max_size=10))
def test_no_expression_comes_out_with_a_sign_of_the_command_line(imported, pieces):
    with suppress(InputError):
        assert re.fullmatch(r"[\w .,()\[\]@#+*/^%?:-]+", checked("".join(pieces), imported))


LINES = ["if 1", "else", "end", "foreach a 1 2", "print x_$a", "meas", "+ y", "echo $&", "op", "$"]


@given(st.lists(st.sampled_from(LINES), max_size=8))
def test_any_lines_parse_or_are_refused_with_a_line(lines):
    try:
        program = read_program([Statement("\n".join([".control", *lines]), "deck.cir", 1)])
    except InputError as error:
        assert re.match(r"deck.cir:\d+: ", str(error))
    else:
        assert not any("$" in key for key in program.metrics)
