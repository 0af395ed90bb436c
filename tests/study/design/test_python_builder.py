import pickle
import shutil
from pathlib import Path

import pytest
from netlist_files import ota_design, refused, write
from support import ROOT, measured

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.running.cache import design_fingerprint
from characterize.study.running.pool import Batch
from characterize.study.running.runner import Runner, run_points

EXAMPLE = ROOT / "examples" / "five-transistor"
METRICS = ("gain_db", "unity_gain_hz", "noise_vrms", "current_a")


def own_design(old="", new=""):
    """The example, with its load drawn by a package beside it."""
    text = (EXAMPLE / "ota.py").read_text()
    text = text.replace("        return cell", "        parts.load.add(cell)\n        return cell")
    write(
        "mine/ota.py",
        text.replace("from typing", "import parts.load\nfrom typing").replace(old, new),
    )
    write(
        "mine/parts/load.py",
        'from . import sizes\ndef add(c): c.capacitor("c1", sizes.C, "out", "vss")\n',
    )
    write("mine/parts/sizes.py", "C = 2e-12\n")
    shutil.copy(EXAMPLE / "ota-python.toml", "mine/ota.toml")
    return load_design("mine/ota.toml")


def test_the_example_builder_equals_the_example_netlist():
    found = measured(EXAMPLE / "ota-python.toml", METRICS, {"m1.w": "20u", "i_bias": "2u"}).metrics
    expected = measured(ota_design(), METRICS, {"m1.w": "20u", "ibias.current_in": "2u"}).metrics
    assert found == pytest.approx(expected, rel=1e-5)


def test_it_travels_with_its_imports_to_workers_and_to_dask():
    from distributed import Client

    design = pickle.loads(pickle.dumps(own_design()))
    shutil.rmtree("mine")
    points = [Point({"m1.w": width}) for width in (5e-6, 20e-6)]
    local = run_points(design, points, METRICS, jobs=1, cache=False)
    assert local[0].metrics["unity_gain_hz"] < local[1].metrics["unity_gain_hz"] < 1e6
    with Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as client:
        assert Runner(cache=False, client=client).run([Batch(design, points, METRICS)]) == [local]


def test_a_change_in_the_file_or_in_what_it_imports_changes_the_key_and_the_cell():
    first = own_design()
    assert design_fingerprint(own_design()) == design_fingerprint(first)
    write("mine/parts/sizes.py", "C = 3e-12\n")
    second = load_design("mine/ota.toml")
    third = own_design("mirror", "image")
    assert (
        len(
            {design_fingerprint(each) for each in (first, second, third, first.set({"m1.w": "9u"}))}
        )
        == 4
    )
    assert [each.build().elements["c.c1"].values["capacitance"] for each in (first, second)] == [
        2e-12,
        3e-12,
    ]


def test_ports_take_roles_from_the_design_file():
    assert "the port 'plus' has no role" in refused(own_design, "in_a", "plus")
    text = (
        Path("mine/ota.toml")
        .read_text()
        .replace("[parameters]", '[circuit.ports]\nplus = "in_a"\n[parameters]')
    )
    assert load_design(write("mine/ota.toml", text)).build().elements["m.m1a"].nodes[1] == "in_a"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("return cell", "return cell cell", "not valid Python"),
        ("return cell", "return 1 / 0", "ZeroDivisionError: division by zero"),
        ('"m5"', '"M5"', "must be lower-case"),
        ("import parts.load", "import absent_module", "No module named 'absent_module'"),
    ],
)
def test_an_error_in_the_code_names_its_line(old, new, expected):
    message = refused(own_design, old, new)
    lines = Path("mine/ota.py").read_text().splitlines()
    line = next(k for k, text in enumerate(lines, 1) if new in text)
    assert f"ota.py:{line}: " in message
    assert expected in message
