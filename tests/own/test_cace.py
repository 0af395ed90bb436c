"""CACE datasheets, on a circuit whose figures have closed forms."""

import json
import math
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_decks import printed_by_ngspice
from support import characterize as command

from characterize import InputError, run_datasheet
from characterize.study.cace.units import unit_scale

SHEET = """name: divider
PDK: toy
cace_format: 5.2
paths: {root: .., schematic: xschem, netlist: netlist, templates: cace/templates}
default_conditions:
  vin: {unit: mV, typical: 1000}
  corner: {typical: tt}
  temperature: {unit: °C, typical: 27}
  unused: {enumerate: [1, 2, 3]}
parameters:
  ratio:
    spec:
      Vout: {unit: mV, minimum: {value: 390}, typical: {value: any}, maximum: {value: 1200}}
      drawn: {unit: µA, maximum: {value: 1, fail: false}}
    tool:
      ngspice: {template: op.spice, format: ascii, suffix: .data, variables: [Vout, null, drawn]}
    conditions:
      vin: {minimum: 1000, maximum: 2000}
      corner: {enumerate: [tt, ss]}
  spread:
    spec:
      Vout: {unit: V, minimum: {value: 0.49, calculation: average}}
      sigma: {unit: mV, maximum: {value: 10}}
    tool:
      ngspice:
        template: op.spice
        collate: iterations
        variables: [Vout, null, null]
        script: sigma.py
        script_variables: [sigma]
    conditions:
      corner: {typical: mm}
      iterations: {minimum: 1, maximum: 40, step: linear, stepsize: 1}
  curve:
    spec:
      level: {unit: V, minimum: {value: 0}, maximum: {value: 0.5}}
    tool:
      ngspice: {template: dc.spice, variables: [null, level]}
  drc:
    spec:
      drc_errors: {maximum: {value: 0}}
    tool: magic_drc
"""
HEAD = """Template
.lib CACE{root}/toy.lib CACE{corner}
.include CACE{DUT_path}
.temp CACE{temperature}
.option seed=CACE[CACE{seed=12345} + CACE{iterations=0}]
V1 in 0 CACE[2 * CACE{vin} / 2]
X1 in out CACE{DUT_name}
"""
OP = """.control
set num_threads=CACE{jobs}
op
let Vout = v(out)
let drawn = -i(v1)
echo $&Vout 0 $&drawn > CACE{simpath}/CACE{filename}_CACE{N}.data
quit
.endc
"""
FILES = {
    "cace/divider.yaml": SHEET,
    "cace/templates/op.spice": HEAD + OP,
    "cace/templates/dc.spice": HEAD
    + ".control\ndc v1 0 1 0.25\nwrdata CACE{simpath}/CACE{filename}_CACE{N}.data v(out)\n.endc\n",
    "cace/scripts/sigma.py": "from statistics import stdev\n\n\n"
    "def postprocess(results, conditions):\n"
    "    return {'sigma': [stdev(results['Vout']) / float(conditions['vin'])]}\n",
    "netlist/schematic/divider.spice": ".subckt divider a y\nR1 a y {top}\nR2 y 0 1k\n.ends\n",
    "toy.lib": ".lib tt\n.param top=1k\n.endl\n.lib ss\n.param top=1.5k\n.endl\n"
    ".lib mm\n.param top={agauss(1k, 20, 1)}\n.endl\n",
}
PATH = "cace/divider.yaml"


def write_all(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


@pytest.fixture(autouse=True)
def project(scratch_directory):
    write_all(FILES)


def test_a_datasheet_runs_with_its_conditions_monte_carlo_and_limits():
    results = run_datasheet(PATH, progress=False, jobs=1)
    found = results.summary.set_index(["parameter", "metric"])
    ends = ["minimum", "typical", "maximum"]
    assert list(found.loc["ratio", "vout"][ends]) == pytest.approx([0.4, 0.65, 1.0])
    assert found.loc["ratio", "drawn"]["maximum"] == pytest.approx(1e-3)
    assert found.loc["spread", "sigma"]["maximum"] == pytest.approx(20 / 4000, rel=0.25)
    assert list(found.loc["curve", "level"][["minimum", "maximum"]]) == [0, 0.5]
    assert list(found["status"]) == [*["pass"] * 5, "skipped"]
    assert [len(each) for each in results.parameters.values()] == [4, 40, 1]
    assert results.passed


def test_the_command_fails_on_a_miss_and_lists_layout_checks_as_skipped():
    write_all({PATH: SHEET.replace("value: 1200", "value: 900")})
    done = command(
        "run", PATH, "--metrics", "ratio,drc", "--json", "--out", "o", "--junit", "j.xml"
    )
    assert done.returncode == 1, done.stderr
    rows = json.loads(done.stdout)
    assert [(r["vin"], r["corner"], r["passed"]) for r in rows[1:3]] == [
        (2, "tt", False),
        (1, "ss", True),
    ]
    assert (rows[-1]["parameter"], rows[-1]["status"]) == ("drc", "skipped")
    assert 'failures="1" skipped="1"' in Path("j.xml").read_text()
    assert "ratio/datasheet.html" in Path("o/datasheet.html").read_text()
    assert Path("o/ratio/results.csv").exists()


def test_one_point_has_a_deck_for_plain_ngspice():
    point = {"vin": "1.5", "corner": "ss"}
    results = run_datasheet(PATH, metrics="ratio", set=point, deck="point.cir", progress=False)
    assert results.to_rows()[0]["vout"] == pytest.approx(0.6)
    assert "0.6 0 0.0006" in printed_by_ngspice(Path("point.cir").read_text())[1]


def test_a_missing_number_fails_its_specification_and_moves_no_column():
    write_all({"cace/templates/op.spice": HEAD + OP.replace("v(out)", "v(nowhere)")})
    results = run_datasheet(PATH, metrics="ratio", progress=False, jobs=1)
    row = results.to_rows()[0]
    assert (row["vout"], row["drawn"], results.passed) == (None, pytest.approx(5e-4), False)
    assert "op.spice:11: vout: unknown node 'nowhere'" in row["cause"]


def test_the_older_format_has_no_marker():
    write_all(
        {name: text.replace("CACE", "").replace("5.2", "5.0") for name, text in FILES.items()}
    )
    results = run_datasheet(PATH, metrics="ratio", progress=False, jobs=1)
    assert [row["vout"] for row in results.to_rows()] == pytest.approx([0.5, 1, 0.4, 0.8])


@pytest.mark.skipif(not shutil.which("xschem"), reason="needs xschem")
def test_schematics_are_netlisted_by_xschem():
    def part(symbol, y, properties, x=0):
        return f"C {{{symbol}.sym}} {x} {y} 0 0 {{{properties}}}\n"

    def label(y, name, symbol="devices/lab_pin", x=0):
        return part(symbol, y, f"name=p{x}_{y + 100} lab={name}", x)

    start = "G {}\nV {}\nS {}\nE {}\n"
    code = "".join(line for line in (HEAD + OP).splitlines(True)[1:] if line[0] != "X")
    code = code.replace("{", r"\{").replace("}", r"\}")
    shutil.rmtree("netlist")
    write_all({
        PATH: SHEET.replace("op.spice", "op.sch"),
        "xschem/divider.sch": start
        + part("devices/res", 0, r"name=R1 value=\{top\}")
        + part("devices/res", 60, "name=R2 value=3k")
        + label(-30, "a", "devices/iopin") + label(30, "y", "devices/iopin") + label(90, "0"),
        "xschem/divider.sym": 'G {type=subcircuit\nformat="@name @pinlist @symname"\n'
        'template="name=x1"}\nV {}\nS {}\nE {}\n'
        "B 5 -2.5 -32.5 2.5 -27.5 {name=a dir=inout}\nB 5 -2.5 27.5 2.5 32.5 {name=y dir=inout}\n",
        "cace/templates/op.sch": start + part("divider", 0, "name=x1") + label(-30, "in")
        + label(30, "out") + part("devices/code", 200, f'name=s1 value="\n{code}"'),
    })  # fmt: skip
    results = run_datasheet(PATH, metrics="ratio", progress=False, jobs=1)
    assert [row["vout"] for row in results.to_rows()] == pytest.approx([0.75, 1.5, 2 / 3, 4 / 3])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cace_format: 5.2", "cace_format: 4.0", "a CACE datasheet of format 5"),
        ("paths: {", "paths: [", r"divider.yaml:4: not valid YAML"),
        ("value: 390", "value: much", r"parameters.ratio.spec.Vout.minimum.value: expected a n"),
        ("dc.spice", "ac.spice", r"parameters.curve: no template 'ac.spice'"),
        ("  corner: {typical: tt}\n", "", r"dc.spice:2: the datasheet has no condition 'corner'"),
        ("[tt, ss]", "[tt, sf]", r"op.spice:2: unknown section of toy.lib 'sf'"),
        ("      level:", "      levle:", "Did you mean 'level'"),
    ],
)
def test_a_mistake_is_refused_with_its_place(old, new, message):
    write_all({PATH: SHEET.replace(old, new)})
    with pytest.raises(InputError, match=message):
        run_datasheet(PATH, progress=False)


@given(st.sampled_from([("M", 6), ("k", 3), ("", 0), ("m", -3), ("µ", -6), ("f", -15)]))
def test_units_scale_by_their_prefixes(prefix):
    letter, power = prefix
    for unit, times in (("V", 1), ("Ω", 1), ("Hz", 1), ("m²", 2), ("F", 1)):
        assert math.log10(unit_scale(letter + unit)) == pytest.approx(power * times)
    assert math.log10(unit_scale(f"V/{letter}s")) == pytest.approx(-power)
    assert [unit_scale(each) for each in ("dB", "°C", "K", "%", "")] == [1, 1, 1, 0.01, 1]
