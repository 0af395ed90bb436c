"""The ways in which ngspice gives a wrong answer and reports success."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import measured

from characterize.circuit.deck import PRECISE, Deck
from characterize.measure.noise import band_power
from characterize.spice import messages
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import exact, simulator
from characterize.study.design.file import load_design
from characterize.testbenches.devices import pseudoresistor
from pyspice_cells import Cell, InputError, load_technology
from pyspice_cells.element import Element, bare_float, capacitor, comment, resistor, sine, source
from pyspice_cells.units import BOLTZMANN

LOW_PASS = Deck(
    "low pass",
    (
        source("vin", "in", "0", 1.0, ac=1.0),
        resistor("r1", "in", "out", 1e12),
        capacitor("c1", "out", "0", 1e-11),
    ),
)
#: v = 1 + v² has no real solution.
UNSOLVABLE = Element("b1", ("x", "0"), {}, text="v=1+v(x)*v(x)")


def test_a_failed_operating_point_does_not_fall_back_to_a_transient():
    # Only charge sets the node between two capacitors.
    floating = LOW_PASS.with_elements(
        capacitor("c2", "out", "x", 1e-12), source("i1", "0", "x", 1e-9)
    )
    for deck in (floating, LOW_PASS.with_elements(UNSOLVABLE)):
        with pytest.raises(SimulationError) as failure:
            simulator().operating_point(deck, ["out"])
        assert failure.value.kind == "no_convergence"
    assert simulator().operating_point(LOW_PASS, ["out"])["out"] == pytest.approx(1)


def test_a_log_that_mentions_the_fallback_is_refused():
    with pytest.raises(SimulationError, match="fell back"):
        messages.check(["Note: Transient op started", "Note: Transient op finished"], "op")
    messages.check(
        ["Note: Starting dynamic gmin stepping", "Using SPARSE 1.3 as Direct Linear Solver"], "op"
    )


def test_a_further_decade_of_gmin_and_abstol_changes_nothing():
    design = load_design("karimi2017/pseudoresistor").set({"m1.l": "8u"})
    deck = pseudoresistor.TESTBENCH.bias(design.dut())

    def ohms(options):
        waves = simulator().ac(replace(deck, options=options), 1e-9, 1e-9, 1, ["current"])
        return 1 / waves["current"][0].real

    tighter = {**PRECISE, "gmin": PRECISE["gmin"] / 10, "abstol": PRECISE["abstol"] / 10}
    assert ohms(PRECISE) > 1e12
    assert ohms(tighter) == pytest.approx(ohms(PRECISE), rel=1e-3)
    assert ohms({}) < 0.8 * ohms(PRECISE), "ngspice's defaults are the trap"


def test_noise_integrates_to_kt_over_c_at_ten_points_a_decade():
    noise = simulator().noise(LOW_PASS, ("out", "0"), "vin", 1e-7, 1e4, 10)
    power = band_power(noise.frequency, noise.output, 1e-6, 1e3)
    assert power / (BOLTZMANN * 300.15 / 1e-11) == pytest.approx(1, rel=5e-3)


def test_no_start_up_file_changes_a_result(tmp_path, monkeypatch):
    for name in (".spiceinit", "spinit"):
        Path(name).write_text("set sqrnoise\noption temp=125\nshell touch ran\n")
    for variable in ("HOME", "SPICE_USERINIT_DIR", "SPICE_SCRIPTS"):
        monkeypatch.setenv(variable, str(tmp_path))
    script = (
        "from characterize.study.design.file import load_design as load\n"
        "from characterize.study.point import Point\n"
        "from characterize.study.simulation import simulate\n"
        "outcome = simulate(load('karimi2017/amplifier2'), Point(), ['noise_vrms'], False)\n"
        "print(outcome.metrics['noise_vrms'])"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert float(printed) == measured("karimi2017/amplifier2", ["noise_vrms"]).metrics["noise_vrms"]
    assert not Path("ran").exists()


@given(st.floats(1e-20, 1e15), st.sampled_from([1, -1]))
def test_numbers_carry_no_suffix(size, sign):
    for write in (bare_float, exact):
        assert float(write(sign * size)) == pytest.approx(sign * size, rel=1e-11, abs=0)


def test_nanoamperes_and_megohms_mean_what_they_say():
    deck = Deck("units", (source("i1", "0", "a", 1e-8), resistor("r1", "a", "0", 1e6)))
    assert simulator().operating_point(deck, ["a"])["a"] == pytest.approx(0.01)


def test_names_that_differ_only_in_case_are_refused():
    cell = Cell("clash", load_technology("ptm180"), "out")
    with pytest.raises(InputError, match="one node"):
        cell.resistor("r1", 1e3, "Out", "out")


def test_altering_a_misspelt_parameter_fails():
    engine = simulator()._engine
    simulator().operating_point(LOW_PASS, ["out"])
    for command in ("alter @r9[resistance] = [ 1 ]", "alter @r1[resistence] = [ 1 ]"):
        with pytest.raises(SimulationError):
            engine.command(command)


def test_an_aborted_transient_gives_no_vectors():
    doomed = UNSOLVABLE._replace(text="v=time*1e3+v(x)*v(x)")
    with pytest.raises(SimulationError) as failure:
        simulator().transient(LOW_PASS.with_elements(doomed), 1e-3, 1e-5, ["x"])
    assert failure.value.kind == "no_convergence"


def test_a_misspelt_probe_fails():
    for analysis in (
        lambda: simulator().transient(LOW_PASS, 1e-3, 1e-4, ["out", "otu"]),
        lambda: simulator().transient(LOW_PASS, 1e-3, 1e-4, ["out", "@r9[i]"]),
        lambda: simulator().operating_point(LOW_PASS, ["otu"]),
    ):
        with pytest.raises(SimulationError):
            analysis()


def test_noise_that_is_not_a_number_fails():
    cell = load_design("karimi2017/nmos180").set({"m1.l": "0.18u"}).build()
    bias = (
        source("vg", "g", "0", 1.8, ac=1),
        resistor("rd", "vdd", "d", 10),
        source("vdd", "vdd", "0", 1.8),
    )
    deck = Deck("nan", (*cell.elements.values(), *bias, source("vs", "s", "0")), cell.cards())
    assert simulator().noise(deck, ("d", "0"), "vg", 1, 10, 1).output.min() > 0
    with pytest.raises(SimulationError, match="not a number"):
        simulator().noise(
            replace(deck, cards=deck.cards.replace("noic=0", "")), ("d", "0"), "vg", 1, 10, 1
        )


def test_a_sine_source_keeps_its_offset_and_has_no_ac():
    deck = LOW_PASS.with_elements(source("vin", "in", "0", 0.3, wave=sine(0.3, 0.1, 50)))
    assert simulator().operating_point(deck, ["in"])["in"] == pytest.approx(0.3)
    assert simulator().ac(deck, 1, 1, 1, ["in"])["in"][0] == 0


def test_a_bad_deck_does_not_break_the_next_one():
    missing_model = LOW_PASS.with_elements(Element("d1", ("out", "0"), {}, "nothing"))
    with pytest.raises(SimulationError, match="nothing"):
        simulator().operating_point(missing_model, ["out"])
    assert simulator().operating_point(LOW_PASS, ["out"])["out"] == pytest.approx(1)


@given(st.text())
def test_a_title_stays_one_comment_line(title):
    assert comment(title).startswith("* ")
    assert len(comment(title).splitlines()) == 1
