"""`characterize.noise` on decks as people write them."""

import re
from pathlib import Path

import numpy as np
import pytest
from periodic.circuits import latch, latch_deck
from support import characterize as command
from support import json_rows, plain_ngspice, refusal

import characterize
from characterize import InputError
from pyspice_cells.ptm import load_technology

KT = 1.380649e-23 * 300.15

LOW_PASS = """low pass
Vin In 0 dc 0.2 ac 5 30
Vother x 0 ac 1
Rx x Out 1e12
R1 In Out 10k
C1 Out 0 1n
.end
"""
SAMPLER = """sampler
.param T=10u
.subckt hold a b clock
S1 a b clock 0 ideal
C1 b 0 1p
.model ideal sw(vt=0.5 ron=1k roff=1e15)
.ends
Vin in 0 0.3
Vclk clk 0 pulse(0 1 {T/10} 1n 1n {0.4*T} {T})
X1 in out clk hold
.tran 1n 1m
.end
"""
MIXER = """mixer
Vin in 0 0
Rs in a 1k
Ep p 0 a 0 1
En n 0 a 0 -1
Vlo lo 0 sin(0 1 1meg)
S1 p out lo 0 sw
S2 n out 0 lo sw
Rl out 0 1k noisy=0
.model sw sw vt=0 ron=1m roff=1e12
.end
"""
PAIR = """differential pair
Vdd vdd 0 1.2
Va a 0 0.6
Vb b 0 0.6
It tail 0 20u
M1 oa a tail 0 nmos w=10u l=1u
M2 ob b tail 0 nmos w=10u l=1u
R1 vdd oa 50k
R2 vdd ob 50k
.end
"""


def saved(text):
    Path("deck.cir").write_text(text, encoding="utf-8")
    return "deck.cir"


def row(text, **options):
    (only,) = characterize.noise(saved(text), **options).rows
    return only


def test_the_command_prints_the_fixed_keys_at_the_bias_point():
    rows = json_rows(
        "noise", saved(LOW_PASS), "--output", "OUT", "--input", "vin", "--freq", "1,10k,1MHz",
        "--zin", "--shares",
    )  # fmt: skip

    for found, hertz in zip(rows, (1, 1e4, 1e6), strict=True):
        gain = 1 / (1 + 2j * np.pi * hertz * 1e-5)
        assert found["frequency_hz"] == hertz
        assert found["gain"] == pytest.approx(abs(gain))
        assert found["phase_deg"] == pytest.approx(np.angle(gain, deg=True))
        assert found["input_v_rthz"] == pytest.approx(np.sqrt(4 * KT * 1e4), rel=1e-5)
        assert found["output_v_rthz"] == pytest.approx(found["input_v_rthz"] * abs(gain))
        assert found["zin_ohm"] == pytest.approx(abs(1e4 + 1 / (2j * np.pi * hertz * 1e-9)), 1e-5)
        assert found["share_r1_percent"] == pytest.approx(100)


def test_the_command_prints_a_samples_noise_for_people():
    done = command(
        "noise", saved(SAMPLER), "--output", "out", "--input", "Vin", "--period", "10u",
        "--at", "8us", "--shares",
    )  # fmt: skip

    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"64\.3\d µVrms", done.stdout)
    assert re.search(r"x1\.s1 +100\.0 %", done.stdout)


def test_the_command_refuses_an_element_by_name_only_when_clocked():
    deck = saved(SAMPLER.replace(".tran", "Tstub out 0 far 0 z0=50 td=1n\n.tran"))

    assert "deck.cir: tstub: " in refusal("noise", deck, "--output", "out", "--period", "10u")
    at_rest = characterize.noise(deck, output="out", freq=1)
    assert at_rest.rows[0]["output_v_rthz"] > 0
    assert "vclk: held still" in at_rest.warnings[0]


@pytest.mark.parametrize("period", [None, "10u"])
def test_a_sample_holds_kt_over_c_at_any_temperature(period):
    found = row(SAMPLER, output="v(out)", input="vin", period=period, at=8e-6, temp=127)

    assert found["input_vrms"] == pytest.approx(np.sqrt(KT * 400.15 / 300.15 / 1e-12), rel=2e-3)
    assert found["error_percent"] < 1


def test_the_samples_band_holds_their_variance():
    found = row(SAMPLER, output="out", period="10u", at="8u", band="500:50k")

    assert found["output_vrms"] == pytest.approx(np.sqrt(0.99 * KT / 1e-12), rel=2e-3)
    assert "input_vrms" not in found


def test_a_wide_band_holds_kt_over_c():
    found = row(LOW_PASS, output="out", input="vin", band=(0.1, 1e9))

    assert found["output_vrms"] == pytest.approx(np.sqrt(KT / 1e-9), rel=1e-3)
    assert found["input_vrms"] == pytest.approx(np.sqrt(4 * KT * 1e4 * 1e9), rel=1e-3)


@pytest.mark.parametrize("clocks", [{}, {"period": "1m"}], ids=["bias point", "periodic"])
def test_currents_have_their_own_keys(clocks):
    text = "divider\nIin 0 a 1u\nR1 a 0 1k\nR2 a b 3k\nVm b 0 0\n.end\n"

    found = row(text, output="i(Vm)", input="iin", freq=10, **clocks)

    assert found["gain"] == pytest.approx(0.25)
    assert found["phase_deg"] == pytest.approx(0, abs=1e-3)
    assert found["output_a_rthz"] == pytest.approx(np.sqrt(4 * KT / 4e3), rel=1e-4, abs=0)
    assert found["input_a_rthz"] == pytest.approx(4 * found["output_a_rthz"], rel=1e-9, abs=0)


@pytest.mark.parametrize("sideband", [1, -1, 3])
def test_a_mixers_noise_is_referred_to_one_sideband(sideband):
    found = row(MIXER, output="out", input="vin", period="1u", freq="10k", sideband=sideband)

    gain = 2 / np.pi / abs(sideband)
    assert found["gain"] == pytest.approx(gain, rel=0.01)
    assert found["phase_deg"] == pytest.approx(90 * np.sign(sideband), abs=3)
    assert found["input_v_rthz"] == pytest.approx(np.sqrt(4 * KT * 1e3) / gain, rel=0.01)


def test_the_error_covers_the_time_step_of_a_sharp_resonance():
    """The tank's swing sets the diode's conductance, and a long step detunes the tank."""
    text = """pumped through a tank with a Q of 200
Vlo lo 0 sin(0 2m 159.154943k)
R1 lo a 5
L1 a b 1m
C1 b 0 1n
E1 c 0 b 0 0.1
Vin d c 0.5
D1 d out dd
Vm out 0 0
.model dd d is=1e-14
.end
"""
    found = row(text, output="i(vm)", input="vin", period=2e-6 * np.pi, freq=10)

    thermal = KT / 1.602176634e-19
    exact = 1e-14 * np.exp(0.5 / thermal) / thermal * np.i0(0.04 / thermal)
    assert abs(found["gain"] / exact - 1) < found["error_percent"] / 100 < 0.03


def test_a_slow_series_resistance_is_pointed_out():
    text = "slow\nI1 0 out sin(1n 0.5n 100k)\nD1 out 0 dd\n.model dd d rs=100k cjo=10p\n.end\n"

    result = characterize.noise(saved(text), output="out", period="10u", freq=10)

    assert any(each.startswith("d1: the model's series resistance") for each in result.warnings)


def test_meters_are_left_out_and_a_test_signal_is_held():
    meters = "Fq 0 q Vin 1\nCq q 0 1p\n.ic v(q)=0\nBsquare p 0 v=v(out)*v(out)\n.tran"
    text = SAMPLER.replace(".tran", meters).replace("in 0 0.3", "in 0 sin(0.3 1m 1k)")

    result = characterize.noise(saved(text), output="out", input="vin", period="10u", at="8u")

    assert result.rows[0]["input_vrms"] == pytest.approx(np.sqrt(KT / 1e-12), rel=2e-3)
    assert result.warnings == [
        "fq, cq, bsquare: left out, with no path to the output",
        "vin: its wave does not repeat with the period, so it is held at 300 mV",
    ]


@pytest.mark.parametrize(
    "link",
    ["E1 out 0 a 0 2", "B1 out 0 v=2*v(a)", "H1 out 0 Vm 2k", "B1 out 0 v=2k*i(Vm)"],
)
def test_noise_that_arrives_through_a_control_is_kept(link):
    text = f"link\nR1 a 0 1k\nR2 a b 1k\nVm b 0 0\n{link}\n.end\n"

    found = row(text, output="out", freq=1)

    assert found["output_v_rthz"] == pytest.approx(2 * np.sqrt(4 * KT * 500), rel=1e-4)


def test_noise_that_arrives_through_a_coupling_is_kept():
    text = "coils\nR1 a 0 1k\nL1 a 0 1\nL2 out 0 4\nK1 L1 L2 0.5\n.end\n"

    found = row(text, output="out", freq=1e6)

    assert found["output_v_rthz"] == pytest.approx(np.sqrt(4 * KT * 1e3), rel=1e-4)


def test_a_blocked_constant_input_is_pointed_out():
    text = SAMPLER.replace("Vin in 0 0.3", "Vin tip 0 0\nCc tip in 1n\nRb in 0 10meg")

    result = characterize.noise(saved(text), output="out", input="vin", period="10u", at="8u")

    assert any("which this circuit blocks" in each for each in result.warnings)


@pytest.mark.parametrize(("at", "is_late"), [("0.15n", False), ("0.8n", True)])
def test_a_latch_that_has_saturated_is_pointed_out(at, is_late):
    text = latch_deck(latch(), 1e-3).script([])

    result = characterize.noise(saved(text), output="oa,ob", input="va,vb", at=at)

    assert any("saturate" in each for each in result.warnings) == is_late


def test_a_decks_own_agauss_is_its_mismatch():
    text = """divider
.subckt poly a b
R1 a b {agauss(1k, 30, 3)}
.ends
Vin in 0 1
X1 in out poly
X2 out 0 poly
"""

    found = row(text, output="out", input="vin", freq=1, offset=True)

    assert found["output_offset_sigma_v"] == pytest.approx(0.0025 * np.sqrt(2), rel=1e-3)


def test_a_pairs_noise_equals_plain_ngspices_with_or_without_a_period():
    cards = characterize.models("ptm130")
    text = PAIR.replace(".end", f"{cards}\n.end")
    script = ".control\nnoise v(oa,ob) va lin 1 1k 1k\nprint onoise_spectrum\nquit\n.endc\n.end"
    expected = plain_ngspice(text.replace("a 0 0.6", "a 0 0.6 ac 1").replace(".end\n", script))

    still = row(text, output="oa,ob", input="va,vb", freq="1k", zin=True)
    clocked = row(text, output=("oa", "ob"), input=("va", "vb"), freq=1e3, zin=True, period=1e-5)

    assert still["output_v_rthz"] == pytest.approx(expected["onoise_spectrum"], rel=1e-3)
    for key in ("gain", "input_v_rthz", "output_flicker_v_rthz", "zin_ohm", "zin_phase_deg"):
        assert clocked[key] == pytest.approx(still[key], rel=1e-3), key


def test_a_chopped_pair_that_starts_with_every_switch_open_folds_its_flicker_noise():
    choppers = """.subckt chopper a b c d one two
M1 a one c 0 nmos_switch w=2u l=0.13u
M2 b one d 0 nmos_switch w=2u l=0.13u
M3 a two d 0 nmos_switch w=2u l=0.13u
M4 b two c 0 nmos_switch w=2u l=0.13u
.ends
Vone one 0 pulse(0 1.8 10n 5n 5n 49.97u 100u)
Vtwo two 0 pulse(0 1.8 50.01u 5n 5n 49.97u 100u)
Xin ia ib a b one two chopper
Xout oa ob ya yb one two chopper
.end"""
    text = PAIR.replace("Va a", "Va ia").replace("Vb b", "Vb ib").replace(".end", choppers)
    options = {"input": "va,vb", "tech": "ptm130"}

    chopped = row(text, output="ya,yb", freq=1, period="100u", **options)
    plain = row(PAIR, output="oa,ob", freq="10k", **options)

    assert chopped["gain"] == pytest.approx(plain["gain"], rel=0.01)
    expected = np.sqrt(0.8525) * plain["output_flicker_v_rthz"]
    assert chopped["output_flicker_v_rthz"] == pytest.approx(expected, rel=0.01)


def test_a_pairs_offset_is_mostly_its_thresholds():
    result = characterize.noise(
        saved(PAIR), output="oa,ob", input="va,vb", freq=1, offset=True, tech="ptm130"
    )

    pelgrom = load_technology("ptm130").flavour().threshold_mismatch / np.sqrt(10e-6 * 1e-6)
    assert result.rows[0]["offset_sigma_v"] == pytest.approx(pelgrom, rel=0.1)
    assert set(list(result.offsets)[:2]) == {"m1.vth", "m2.vth"}
    assert "m1.vth" in str(result)
    assert any("transistors alone" in each and "A_VT" in each for each in result.warnings)


def test_the_result_is_a_frame_and_a_plot():
    result = characterize.noise(saved(LOW_PASS), output="out", freq="1:1k:4:log")

    assert result.to_pandas()["frequency_hz"].tolist() == [1, 10, 100, 1000]
    plotted = result.plot().axes[0].lines[0].get_ydata()
    assert plotted[0] / plotted[-1] == pytest.approx(np.hypot(1, 2e-2 * np.pi), rel=1e-5)


def test_an_input_that_reaches_nothing_is_pointed_out():
    deck = saved(LOW_PASS.replace("Rx x Out", "Rx x 0"))

    result = characterize.noise(deck, output="out", input="vother", freq=1)

    assert result.warnings == ["the input does not reach the output"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "oot"}, "--output: unknown node 'oot'. Did you mean 'out'"),
        ({"output": "out,out"}, "two different"),
        ({"output": "0"}, "two different"),
        ({"output": "in,out,clk"}, "expected one node"),
        ({"output": "i(x1.c1)"}, "expected a voltage source"),
        ({"output": "out; shell"}, "unknown node"),
        ({"input": "x1.c1"}, "--input: expected independent sources"),
        ({"freq": "1,ten"}, "--freq: expected a number in Hz"),
        ({"freq": "0"}, "above zero"),
        ({"freq": []}, "expected 1 to 2000"),
        ({"freq": "1:10"}, "FROM:TO:COUNT"),
        ({"freq": "1:10:1e9"}, "expected 2 to 2000"),
        ({"freq": "1M"}, "milli"),
        ({"freq": float("nan")}, "finite"),
        ({"freq": 1, "band": "1:2"}, "exclude each other"),
        ({"freq": 1, "at": "1u"}, "no spectrum"),
        ({"band": "5:1"}, "LOW:HIGH"),
        ({"band": "1:60k", "period": "10u"}, "below half the clock's rate, 50 kHz"),
        ({"period": "-1u"}, "--period: expected a value above zero"),
        ({"period": "8k"}, "the period holds"),
        ({"period": "7u"}, "does not divide"),
        ({"at": 0}, "--at: expected a value above zero"),
        ({"sideband": 1}, "--sideband needs"),
        ({"zin": True}, "--zin needs"),
        ({"flicker_from": 1}, "--flicker-from is for"),
        ({"temp": -300}, "absolute zero"),
        ({"offset": True}, "no device of the deck has a mismatch"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        characterize.noise(saved(SAMPLER), **{"output": "out", **options})
