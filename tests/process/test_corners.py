"""The corners of a netlist's own libraries, whatever they are called."""

import pytest
from netlist_files import write
from support import refusal

from characterize.process.imported_deck import parse_deck
from characterize.process.technology_file import find_technology
from characterize.spice.simulator import simulator

LOAD = "v1 a 0 1\nm1 a a 0 0 n w=1u l=1u\n"


def sections(**bodies):
    return "".join(f".lib {name}\n{body}\n.endl\n" for name, body in bodies.items())


def card(vto):
    return f".model n nmos vto={vto} kp=2m"


def currents(library, head, body=LOAD):
    """In mA, at each corner."""
    write("p.lib", library)
    parsed = parse_deck(write("a.cir", f"t\n{head}\n{body}"), as_testbench=True)
    decks = {corner: parsed.built(None, corner).deck for corner in parsed.library.packed}
    return {k: round(-1e3 * simulator().operating_point(d)["i(v1)"], 6) for k, d in decks.items()}


@pytest.mark.parametrize(
    ("names", "corners"),
    [
        ("tt ss ff", "tt ss ff"),
        ("typical slow fast", "typical slow fast"),
        ("mos_tt_3v mos_ss_3v mos_ff_3v", "tt ss ff"),
        ("lot1 lot2 lot3", "lot1 lot2 lot3"),
        ("nom weak strong", "nom weak strong"),
    ],
)
def test_sections_are_corners_whatever_they_are_called(names, corners):
    library = sections(**dict(zip(names.split(), map(card, (0.5, 0.6, 0.4)), strict=True)))
    found = currents(library, f".lib p.lib {names.split()[0]}")
    assert found == dict(zip(corners.split(), (0.25, 0.16, 0.36), strict=True))
    assert next(iter(found)) == corners.split()[0]


def test_parts_other_devices_and_statistics_are_no_corners():
    library = sections(
        lot1=".param v=0.5\n.lib p.lib cards", lot2=".param v=0.6\n.lib p.lib cards",
        mc=".param v=agauss(0.5,0.1,1)\n.lib p.lib cards", cards=card("{v}"), diodes=".model d d",
    )  # fmt: skip
    assert currents(library, ".lib p.lib lot1") == {"lot1": 0.25, "lot2": 0.16}


def test_all_lib_lines_move_together_even_from_an_included_file():
    library = sections(
        mos_tt=card(0.5), mos_ss=card(0.6), mos_fs=card(0.4),
        res_typ=".param r=1k", res_wcs=".param r=2k", res_odd=".param r=4k",
    )  # fmt: skip
    write("models.inc", ".lib p.lib res_typ\n.lib p.lib mos_tt\n")
    found = currents(library, ".include models.inc", f"{LOAD}r1 a 0 {{r}}\n")
    assert found == {"tt": 1.25, "ss": 0.66, "fs": 1.36, "odd": 0.5}


def test_corners_that_there_are_not_are_refused():
    deck = write("a.cir", f"t\n{card(0.5)}\n{LOAD}.dc v1 0 1 1\n.meas dc i find i(v1) at=1\n")
    assert "there are no corners" in refusal("run", deck, "--corners")


def test_a_corner_answers_to_its_usual_other_names():
    technology = find_technology("ptm180")
    assert [technology.at(name).corner for name in ("typical", "slow")] == ["tt", "ss"]
