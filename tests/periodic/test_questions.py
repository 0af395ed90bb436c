"""The options of `noise` for oscillators, edges, bounded noise, loops and sweeps."""

import re
from pathlib import Path

import numpy as np
import pytest
from periodic.circuits import KT, noise_rows, written
from periodic.test_large import CLOCK, wire
from periodic.test_oscillators import tank
from support import characterize as command

import characterize
from characterize import InputError
from characterize.periodic import steady_state
from characterize.periodic.pss import driven

SAMPLER = """
.param T=10u
Vin in 0 0.3
Vclk clk 0 pulse(0 1 {T/10} 1n 1n {0.4*T} {T})
S1 in out clk 0 sw
C1 out 0 1p
.model sw sw vt=0.5 ron=1k roff=1e15
"""
#: An integrator that is connected for 40 % of the time, and a second pole.
SERVO = f"""{CLOCK}
G1 0 a fb 0 -10u
Ra a 0 1g
Ca a 0 1n
Eb b 0 a 0 1
S1 b c clk 0 sw
Rc c 0 1meg
Ed d 0 c 0 1
Rp d e 100k
Cp e 0 1n
.model sw sw vt=0.5 ron=1m roff=1e15
"""


def test_the_command_gives_an_oscillators_figures_and_plots_them():
    written(tank() + "Ikick 0 out pulse(0 1m 0 1n 1n 10n 1)")

    done = command(
        "noise", "deck.cir", "--output", "out", "--oscillator", "--shares", "--plot", "p.png"
    )

    assert done.returncode == 0, done.stderr
    assert "ikick: an oscillator runs free, so it is held at 0 A" in done.stderr
    assert re.search(r"5\.03\d+ MHz +(1|999\.\d m)", done.stdout)
    assert re.search(r"1 kHz +-129\.79 dBc/Hz", done.stdout)
    assert re.search(r"1 kHz +100\.0 %", done.stdout)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("period", [None, "10u"])
@pytest.mark.parametrize(
    ("ohms", "farads", "highest"),
    [
        (1, 1e-15, None),
        (1, 1e-15, 1e9),
        (1e3, 0, 1e9),
        (1e3, 1e-12, 1e8),
        (1e3, 1e-9, 2.3e5),
        (1e6, 1e-9, 1e3),
    ],
)
def test_a_sample_holds_the_noise_up_to_the_highest_frequency(ohms, farads, highest, period):
    text = f"{CLOCK}R1 clk out {ohms}\n" + f"C1 out 0 {farads}" * bool(farads)

    (found,) = noise_rows(text, output="out", at="8u", period=period, max_freq=highest)

    if farads:
        angle = np.arctan(2 * np.pi * (highest or np.inf) * ohms * farads)
        expected = KT / farads * angle * 2 / np.pi
    else:
        expected = 4 * KT * ohms * highest
    assert found["output_vrms"] == pytest.approx(np.sqrt(expected), rel=0.01)


def test_a_held_sample_folds_only_the_noise_below_the_highest_frequency():
    corner = 1 / (2 * np.pi * 1e-9)

    (found,) = noise_rows(SAMPLER, output="out", period="10u", at="8u", max_freq=corner)

    assert found["output_vrms"] == pytest.approx(np.sqrt(KT / 2e-12), rel=0.01)


@pytest.mark.parametrize(
    ("options", "left"),
    [
        ({"edge": "rise"}, 0.5),
        ({"edge": "fall", "threshold": "200m"}, -0.2),
        ({"at": "1.1005u"}, np.exp(-1)),
    ],
)
def test_an_edges_jitter_is_its_noise_over_its_slope(options, left):
    (found,) = noise_rows(
        CLOCK + "R1 clk out 100k\nC1 out 0 1p", output="out", period="10u", **options
    )

    assert found["slope_v_per_s"] == pytest.approx(left / 1e-7, rel=0.01)
    assert found["edge_jitter_s"] == pytest.approx(np.sqrt(KT / 1e-12) * 1e-7 / abs(left), 0.01, 0)


@pytest.mark.parametrize("probe", ["Vp e fb 0", "Vp fb e 0"])
def test_a_switched_loops_gain_and_margin_equal_the_averaged_loops(probe):
    rows = noise_rows(SERVO + probe, loop="vp", period="10u", freq="1,100,3k")

    def expected(hertz):
        s = 2j * np.pi * hertz
        return 0.4 * 1e4 / (1 + s) / (1 + s * 1e-4)

    for row in rows:
        gain = expected(row["frequency_hz"])
        assert row["loop_gain_db"] == pytest.approx(20 * np.log10(abs(gain)), abs=0.05)
        assert row["loop_phase_deg"] == pytest.approx(np.angle(gain, deg=True), abs=0.3)
    gain = expected(rows[0]["unity_gain_hz"])
    assert abs(gain) == pytest.approx(1, rel=0.01)
    assert rows[0]["phase_margin_deg"] == pytest.approx(np.angle(-gain, deg=True), abs=0.5)


def test_a_pair_of_probes_gives_the_differential_loop_whatever_its_loading():
    """The common mode has no gain, and the loop is loaded on both sides of the probes."""
    text = "".join(
        f"G{a} o{a} 0 i{a} i{b} 5m\nRo{a} o{a} 0 3k\nV{a} o{a} i{a} 0\nRi{a} i{a} 0 6k\n"
        for a, b in ("ab", "ba")
    )

    (found,) = noise_rows(text, loop="va,vb", freq=1)

    assert found["loop_gain_db"] == pytest.approx(20 * np.log10(2 * 5e-3 * 2e3), abs=0.01)


def test_a_sweep_follows_its_values_and_keeps_a_failed_point():
    written(SAMPLER)
    options = {"output": "out", "at": "8u", "jobs": 1}

    found = characterize.noise(
        "deck.cir", period="{T}", sweep={"c1": "1p,4p", "t": "10u,9u"}, temps="127", **options
    )
    failed = characterize.noise("deck.cir", period="10u", sweep={"t": "10u,9u"}, **options)

    assert found.ok and len(found.rows) == 4
    for row in found.rows:
        expected = np.sqrt(KT * 400.15 / 300.15 / row["c1"])
        assert row["output_vrms"] == pytest.approx(expected, rel=2e-3)
    assert [row["status"] for row in failed.rows] == ["ok", "unmeasurable"]
    assert "does not divide" in str(failed) and not failed.ok


def test_a_corner_of_a_study_equals_that_corner_alone():
    stage = "Vdd vdd 0 1.2\nVin g 0 0.4\nM1 out g 0 0 nmos w=10u l=1u\nR1 vdd out 20k"
    options = {"output": "out", "input": "vin", "freq": "1k", "tech": "ptm130"}

    rows = {row["corner"]: row for row in noise_rows(stage, corners=True, jobs=1, **options)}

    (alone,) = noise_rows(stage, corner="ss", **options)
    assert {key: rows["ss"][key] for key in alone} == pytest.approx(alone, rel=1e-6, abs=0)
    assert rows["ff"]["gain"] > 1.2 * rows["tt"]["gain"]


def test_a_neighbours_orbit_saves_runs_and_changes_nothing(monkeypatch):
    runs, shot, neighbours = [], driven.shot, []
    monkeypatch.setattr(driven, "shot", lambda *given: runs.append(1) or shot(*given))

    def solved(ohms, **options):
        runs.clear()
        circuit = written(f"{CLOCK}R1 clk out {ohms}\nC1 out 0 1n")
        return steady_state(circuit, 10e-6, **options).mean("out"), len(runs)

    solved(1e6, neighbours=neighbours)
    (seeded, few), (cold, many) = solved(1.1e6, neighbours=neighbours), solved(1.1e6)

    assert seeded == pytest.approx(cold, abs=4e-6)
    assert few < many


@pytest.mark.slow
def test_two_workers_give_what_one_does():
    text = SAMPLER.replace("in out clk", "in w0 clk").replace("C1 ", "Ch ") + wire(100, 5e-14)
    text += "".join(f"Cx{k} out 0 1f\n" for k in range(50))

    one, two = (noise_rows(text, output="out", period="10u", at="8u", jobs=jobs) for jobs in (1, 2))

    assert two[0]["output_vrms"] == pytest.approx(one[0]["output_vrms"], rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": None}, "--output is needed"),
        ({"oscillator": True, "period": "1u"}, "--oscillator finds its own period"),
        ({"max_freq": "1g"}, "give --at or --edge"),
        ({"max_freq": "-1", "at": "1u"}, "--max-freq: expected a value above zero"),
        ({"edge": "rise"}, "--edge needs --period"),
        ({"edge": "up", "period": "10u"}, "--edge: unknown edge 'up'"),
        ({"threshold": 1}, "--threshold needs --edge"),
        ({"loop": "vin"}, "between two nodes of the loop"),
        ({"loop": "c1"}, "--loop: expected independent sources"),
        ({"period": "{nope}"}, "--period"),
        ({"sweep": {"c9": "1p,2p"}}, "c9"),
        ({"sweep": {"c1": "1p,2p"}, "set": {"c1": "1p"}}, "both set and swept"),
        ({"sweep": {"c1": "1p,2p"}, "output": "oot"}, "unknown node 'oot'"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        noise_rows(SAMPLER, **{"output": "out", **options})
