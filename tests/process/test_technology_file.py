import math
import pickle
from pathlib import Path

import pytest
from netlist_files import FOUNDRY_TECHNOLOGY, OTA_DESIGN, foundry, ota_design, refused, write
from support import characterize, measured, plain_ngspice

from characterize.circuit import library
from characterize.circuit.deck import Deck
from characterize.process.imported_deck import read_deck
from characterize.process.technology_file import find_technology
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import device_table
from pyspice_cells import Cell, Mos, load_technology
from pyspice_cells.cards import card_text
from pyspice_cells.element import source
from pyspice_cells.transistor import Transistor
from pyspice_cells.variation import deviated, global_deviations, mismatch_deviations, sampled

PLAIN = """library = "cards.pm"
supply = 1.8
[flavours.core]
nmos = "NCH"
pmos = "PCH"
min_length = "0.18u"
"""


def isolated(technology, polarity, size):
    cell = Cell("isolated", technology, "d")
    cell.transistor("m1", ("d", "d", "0", "0"), Transistor(polarity, size, "saturated"))
    return cell


def diode_deck(cell, volts):
    volts *= 1 if cell.transistors["m1"].polarity == "nmos" else -1
    return Deck("", (*cell.elements.values(), source("v1", "d", "0", volts)), cell.cards())


def current(cell, volts=0.8):
    return abs(simulator().operating_point(diode_deck(cell, volts))["i(v1)"])


def as_downloaded(name):
    """PTM's published values, in the dialect of its downloads."""
    published = load_technology(name).published
    cards = []
    for k, kind in enumerate(("NMOS", "PMOS")):
        card = {key: v[k] if isinstance(v, list) else v for key, v in published.items()}
        cards.append(card_text(f"{kind[0]}CH", kind, card).replace("=", " = ").upper())
    return "* Predictive Technology Model\n\n" + "\n\n".join(cards).replace("\n+ ", "\n\n+")


@pytest.mark.parametrize(
    ("name", "volts", "length", "expected"),
    [
        ("ptm180", 1.8, 0.18e-6, (7.379e-3, 3.337e-3)),
        ("ptm130", 1.3, 0.13e-6, (9.990e-3, 4.645e-3)),
    ],
)
def test_cards_in_hspice_s_dialect_give_the_published_currents(name, volts, length, expected):
    write("cards.pm", as_downloaded(name))
    technology = find_technology(write("t.toml", PLAIN.replace("0.18u", "0.13u")))
    found = [current(isolated(technology, p, Mos(10e-6, length)), volts) for p in ("nmos", "pmos")]
    assert found == pytest.approx(expected, rel=0.01)
    assert len(technology.notes) <= 1


def test_one_note_names_what_was_ignored_and_silent_cards_get_a_warning():
    write("cards.pm", as_downloaded("ptm180"))
    write("t.toml", PLAIN)
    design = ota_design(design=OTA_DESIGN.replace('"ptm180"', '"t.toml"'))
    warnings = measured(design, ["noise_vrms"]).warnings
    (note,) = (each for each in warnings if "ignored model parameters" in each)
    assert note.startswith("cards.pm:3: ")
    assert "binflag" in note
    assert any("no flicker noise in the model nch, pch" in each for each in warnings)
    assert not any("flicker" in each for each in measured(design, ["gain_db"]).warnings)
    assert not any("flicker" in each for each in measured(ota_design(), ["noise_vrms"]).warnings)


@pytest.mark.parametrize(
    ("polarity", "w", "l", "m", "nf"),
    [
        ("nmos", 2, 0.5, 1, 1),
        ("nmos", 8, 0.5, 3, 1),
        ("nmos", 8, 0.5, 1, 4),  # its fingers are in the narrow bin
        ("nmos", 8, 3, 1, 2),
        ("pmos", 8, 0.5, 2, 2),
    ],
)
def test_wrappers_bins_fingers_and_copies_agree_with_plain_ngspice(polarity, w, l, m, nf):
    technology = find_technology(foundry()).at("ss")
    write(".spiceinit", "set ngbehavior=hsa\n")
    theirs = plain_ngspice(
        f"t\n.lib foundry.lib slow\nv1 d 0 {0.8 if polarity == 'nmos' else -0.8}\n"
        f"x1 d d 0 0 {polarity[0]}fet w={w} l={l} nf={nf} m={m}\n"
        ".control\nop\nlet i = abs(i(v1))\nprint i\nquit\n.endc\n"
    )["i"]
    cell = isolated(technology, polarity, Mos(w * 1e-6, l * 1e-6, m, nf))
    assert current(cell) == pytest.approx(theirs, rel=1e-4)
    assert abs(simulator().operating_point(read_deck("deck.cir").deck)["i(v1)"]) == pytest.approx(
        theirs, rel=1e-4
    )
    (row,) = device_table(cell, diode_deck(cell, 0.8))[0].rows
    assert (row["id_a"], row["w_m"]) == pytest.approx((theirs, w * m * 1e-6), rel=1e-4)


def test_limits_come_from_the_bins_and_a_wide_device_is_folded():
    technology = find_technology(foundry())
    assert "expected 200 nm or more" in refused(isolated, technology, "nmos", Mos(1e-6, 0.1e-6))
    assert "no bin of 'core' holds" in refused(isolated, technology, "nmos", Mos(1e-6, 60e-6))
    assert isolated(technology, "nmos", Mos(120e-6, 1e-6)).elements["m1"].values["nf"] == 3


def test_mismatch_is_the_library_s_own_and_shrinks_with_every_copy():
    technology = find_technology(foundry())
    found = mismatch_deviations(isolated(technology, "nmos", Mos(4e-6, 1e-6, m=4)))
    assert {each.name: each.sigma for each in found} == pytest.approx(
        {"m1.vth": 1e-3, "m1.voff": 0.75e-3}
    )
    (only,) = mismatch_deviations(isolated(technology, "pmos", Mos(25e-6, 1e-6)))
    assert (only.key, only.sigma) == ("delvto", pytest.approx(1e-3))


def test_a_deviation_in_a_card_moves_that_device_alone_as_an_edited_card_would():
    technology = find_technology(foundry())
    cell = isolated(technology, "nmos", Mos(1e-6, 1e-6))
    cell.nmos("m2", Mos(1e-6, 1e-6), d="d", g="d", s="0", b="0")
    alone = current(cell, 0.3) / 2
    moved = [deviated(cell, mismatch_deviations(cell), {"m1.voff": sigmas}) for sigmas in (1, 10)]
    write("foundry.lib", Path("foundry.lib").read_text().replace("-0.1 +", "-0.07 +"))
    edited = current(isolated(find_technology("foundry.toml"), "nmos", Mos(1e-6, 1e-6)), 0.3)
    assert edited < 0.8 * alone
    assert (
        current(moved[0], 0.3) > current(moved[1], 0.3) == pytest.approx(alone + edited, rel=1e-5)
    )


def test_models_without_delvto_still_get_mismatch_and_spread():
    write("cards.pm", ".model nch nmos vto=0.5 kp=100u\n.model pch pmos vto=-0.5 kp=40u\n")
    cell = isolated(find_technology(write("t.toml", PLAIN)), "nmos", Mos(2e-6, 1e-6))
    moved = deviated(cell, mismatch_deviations(cell), {"m1.vth": 2, "m1.beta": 2})
    assert current(moved) == pytest.approx(100e-6 * 1.01 * (0.3 - 5e-3) ** 2)
    assert len(global_deviations(cell)) == 2
    assert current(sampled(cell, 0, 1)) != pytest.approx(current(cell), rel=1e-3)


def test_an_overlay_file_shifts_every_bin():
    write(
        "o.toml",
        'technology = "foundry"\n[[changes]]\nshift = { vth0 = ["50m", -0.05] }\n[fit]\nx = 1\n',
    )
    overlaid, slow = (
        find_technology(foundry(), Path(), "o.toml"),
        find_technology(foundry()).at("ss"),
    )
    for polarity, width in (("nmos", 1e-6), ("nmos", 9e-6), ("pmos", 1e-6)):
        size = Mos(width, 1e-6)
        assert current(isolated(overlaid, polarity, size)) == pytest.approx(
            current(isolated(slow, polarity, size))
        )


def test_a_switch_on_the_holistic_noise_model_keeps_its_thermal_noise():
    write("cards.pm", ".model nch nmos level=54 tnoimod=1 vth0=0.7\n.model pch pmos level=54\n")
    technology = find_technology(write("t.toml", PLAIN))
    part = technology.transistor(
        "m1", ("d", "0", "0", "0"), Transistor("nmos", Mos(1e-6, 1e-6), "switch")
    )
    deck = Deck("", (part, source("i1", "0", "d", ac=1)), technology.cards([part.model]))
    siemens = simulator().operating_point(deck, ["@m1[gds]"]).device("m1", "gds")
    noise = simulator().noise(deck, ("d", "0"), "i1", 1e-3, 1e-3, 1).input[0]
    assert siemens < 1e-10
    assert 0.9 < noise / (4 * 1.380649e-23 * 300.15 * siemens) < 1.4


def test_a_worker_unpacks_each_corner_once_and_reads_no_file():
    packed = pickle.dumps(find_technology(foundry()))
    Path("foundry.lib").unlink()
    library._unpacked.cache_clear()
    for width in range(1, 20):
        for corner in ("tt", "ss"):
            assert isolated(
                pickle.loads(packed).at(corner), "nmos", Mos(width * 1.01e-6, 1e-6)
            ).cards()
    assert library._unpacked.cache_info().misses <= 2


def test_the_models_command_prints_cards_that_ngspice_bins_alike():
    cards = characterize("models", foundry(), "--corner", "ss").stdout
    deck = f"t\n{cards}\nv1 d 0 0.8\nm1 d d 0 0 nmos w=8u l=1u\n"
    deck += ".control\nop\nlet i=-i(v1)\nprint i\nquit\n.endc\n"
    cell = isolated(find_technology("foundry.toml").at("ss"), "nmos", Mos(8e-6, 1e-6))
    assert plain_ngspice(deck)["i"] == pytest.approx(current(cell), rel=1e-4)


def test_corners_may_be_files_and_scale_may_be_stated():
    for name, vto in (("typ.mod", 0.5), ("slow.mod", 0.6)):
        write(name, f".model nch nmos vto={vto} kp=100u\n.model pch pmos vto=-0.5\n")
    text = PLAIN.replace(
        'library = "cards.pm"', 'scale = "1u"\ncorners = { tt = "typ.mod", ss = "slow.mod" }'
    )
    technology = find_technology(write("t.toml", text))
    assert current(isolated(technology.at("ss"), "nmos", Mos(2e-6, 1e-6))) == pytest.approx(4e-6)
    assert math.isclose(technology.flavour().max_voltage, 1.98)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            '"slow"',
            '"slwo"',
            "foundry.toml:7: corners.ss: unknown section or file 'slwo'. Did you mean 'slow'",
        ),
        ('"nfet"', '"nfett"', "foundry.toml:13: flavours.core.nmos: unknown model or subcircuit"),
        (
            'nmos = "nfet"',
            'nmos = "pfet"\nmin_length = "1u"',
            "foundry.toml:13: flavours.core.nmos: pch is of type pmos",
        ),
        ('"1.8 V"', '"1.8 A"', "foundry.toml:3: supply: expected a number in V"),
        ("foundry.lib", "gone.lib", "foundry.toml:2: library: no file 'gone.lib'"),
        (
            "mm = 1",
            "mn = 1",
            "foundry.toml:10: parameters.mn: unknown parameter of the library 'mn'",
        ),
        ('tt = "typical"\nss = "slow"', "", "The sections are typical, slow, devices"),
    ],
)
def test_an_error_in_a_technology_file_names_its_line(old, new, expected):
    assert expected in refused(find_technology, foundry(FOUNDRY_TECHNOLOGY.replace(old, new)))
