"""The worst-case search, on a reference whose peak lies inside its ranges."""

import json
import shlex
from pathlib import Path

import pytest
from support import characterize as command

import characterize
from pyspice_cells.errors import InputError

#: R is 1 kΩ × (1 + 2e-3·ΔT − 5e-5·ΔT²), which peaks at 47 °C. The current peaks at 1.87 V.
DECK = """A bowed reference
Vdd vdd 0 1.8
Vs s 0 0
B1 0 out i = 1m * (1 - (v(vdd) - 1.87) * (v(vdd) - 1.87))
R1 out s 1k tc1=2e-3 tc2=-5e-5
.dc Vs -1 1 1
.meas dc level find v(out) at=0
.end
"""


@pytest.fixture
def deck():
    Path("bowed.cir").write_text(DECK)
    return "bowed.cir"


def test_a_peak_inside_the_ranges_and_a_trough_at_their_corner(deck):
    found = characterize.worst_case(deck, supplies="±10%", temps="-40:125", jobs=1)
    least, most = found.to_rows()
    assert most["value"] == pytest.approx(1.02, rel=1e-4)
    assert most["temperature"] == pytest.approx(47, abs=1)
    assert most["supply"] == pytest.approx(1.87, abs=0.003)
    assert (least["supply"], least["temperature"]) == (1.62, -40)
    assert found.passed and found.simulations < 150


def test_a_limit_that_the_ends_would_pass_is_missed_inside(deck):
    done = command("worst", deck, "--temps=-40:125", "--limit", "level=:1", "--jobs", 1, "--json")
    (row,) = json.loads(done.stdout)
    assert done.returncode == 1 and not row["passed"]
    again = command(*shlex.split(row["command"])[1:], "--json")
    assert json.loads(again.stdout)[0]["level"] == row["value"] > 1


def test_the_worst_corner_is_that_of_a_corner_run():
    design, options = "karimi2017/pseudoresistor", {"metrics": "resistance_ohm", "jobs": 1}
    table = characterize.run(design, corners=True, temps="27,42", **options).table
    least, _ = characterize.worst_case(design, temps="27:42", **options).to_rows()
    expected = table.loc[table.resistance_ohm.idxmin()]
    assert (least["corner"], least["value"]) == (expected.corner, expected.resistance_ohm)


def test_a_point_that_fails_is_reported(deck):
    Path(deck).write_text(DECK.replace("find v(out) at=0", "when v(out)=1.9"))
    found = characterize.worst_case(deck, temps="-40:125", jobs=1)
    assert not found.passed
    assert found.to_rows()[-1]["status"] == "unmeasurable"


def test_nothing_to_search_is_refused(deck):
    with pytest.raises(InputError, match="nothing to search"):
        characterize.worst_case(deck)
