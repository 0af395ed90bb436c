"""XSPICE's code models, which are files beside ngspice's library."""

import pytest

from characterize.circuit.deck import Deck
from characterize.spice.library import code_models
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element, source


def test_a_code_model_runs():
    parts = (source("vin", "in", "0", 0.25), Element("a1", ("in", "out"), {}, "triple"))
    deck = Deck("gain", parts, ".model triple gain(gain=3)")
    assert simulator().operating_point(deck, ["out"])["out"] == pytest.approx(0.75)


def test_only_the_library_s_own_code_models_are_taken(tmp_path, monkeypatch):
    (tmp_path / "ngspice").mkdir()
    for name in ("analog.cm", "stray.cm"):
        (tmp_path / "ngspice" / name).touch()
    assert code_models(str(tmp_path / "libngspice.so.0")) == [tmp_path / "ngspice" / "analog.cm"]
    monkeypatch.chdir(tmp_path)
    assert code_models("libngspice.so.0") == []  # a loader's name is not in the working folder
