"""XSPICE's code models, which are files beside ngspice's library."""

import pytest
from netlist_files import bias

from characterize.spice.library import code_models


def test_a_code_model_runs():
    point = bias("vin in 0 0.25\na1 in out triple\n.model triple gain(gain=3)")
    assert point["out"] == pytest.approx(0.75)


def test_only_the_library_s_own_code_models_are_taken(tmp_path, monkeypatch):
    (tmp_path / "ngspice").mkdir()
    for name in ("analog.cm", "stray.cm"):
        (tmp_path / "ngspice" / name).touch()
    assert code_models(str(tmp_path / "libngspice.so.0")) == [tmp_path / "ngspice" / "analog.cm"]
    monkeypatch.chdir(tmp_path)
    assert code_models("libngspice.so.0") == []  # a loader's name is not in the working folder
