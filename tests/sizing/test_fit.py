"""The fit: it recovers known parameters, and the shipped overlays are its output."""

import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from support import json_rows, measured

import characterize
from characterize.sizing import fit_report
from characterize.sizing.model_fit.fit_plan import read_devices, read_fit_plan
from characterize.study.design.file import design_path, load_design
from characterize.study.running.runner import Runner
from pyspice_cells.cards import Change, Overlay
from pyspice_cells.errors import InputError
from pyspice_cells.ptm import TABLES

OVERLAYS = {"karimi2017/amplifier1": "karimi130", "karimi2017/amplifier2": "karimi180"}
OPAMP = design_path("karimi2017/opamp").read_text(encoding="utf-8").partition("[published]")[0]


def own_design(text=""):
    source = OPAMP.replace('overlay = "karimi180"', "").replace('"0.6 V"', '"1 V"')
    Path("own.toml").write_text(source + text, encoding="utf-8")
    return load_design("own.toml")


@pytest.fixture(scope="module")
def fits():
    return {name: characterize.fit(name, jobs=1) for name in OVERLAYS}


def test_known_parameters_are_recovered_from_a_table_and_a_figure():
    """The "silicon" is a card with a known slope and flicker noise."""
    design = own_design("""[[fit.changes]]
reason = "Slope and noise."
scale = { nfactor = [0.2, 3], noia = { nmos = [0.1, 30] } }
""")
    truth = Change("", scale={"nfactor": (1.8, 0.7), "noia": (5, 1)})
    silicon = design.technology.with_overlay(Overlay("truth", "ptm180", "", (truth,)))
    outcome = measured(replace(design, technology=silicon), ["noise_vrms"], detail=True)
    lines = [f"{r['device']};{r['id_a']};{r['gm_id']}" for r in outcome.tables["devices"].rows]
    Path("silicon.csv").write_text("\n".join(["Device;ID;gm/ID", *lines]).replace(".", ","))
    noise = outcome.metrics["noise_vrms"]

    rows = json_rows("fit", "own.toml", "--devices", "silicon.csv", f"--figure=noise_vrms={noise}")
    found = [row for row in rows if row["kind"] == "parameter"]
    assert [row["value"] for row in found] == pytest.approx([1.8, 0.7, 5], rel=0.1)
    assert found[2]["devices_only"] == 1  # a device table says nothing of noise
    (figure,) = [row for row in rows if row["kind"] == "figure"]
    assert figure["devices_only"] < 0.7 * noise

    Path("own.toml").write_text('overlay = "own-overlay.toml"\n' + design.where.text)
    refitted = measured("own.toml", ["noise_vrms"]).metrics["noise_vrms"]
    assert refitted == pytest.approx(figure["overlay"], rel=1e-6)
    assert refitted == pytest.approx(noise, rel=0.02)


def test_a_users_own_cards_are_fitted_on_default_parameters():
    """A square-law stage at 0.7 V: gm/ID = 2 / (V_GS − V_T), so 8 /V means V_T = 0.45 V."""
    Path("stage.cir").write_text(
        "* stage\n.model nch nmos level=1 vto=0.5 kp=100u\n.subckt stage in out vdd vss\n"
        "M1 out in vss vss nch W=10u L=1u\nR1 vdd out 20k\n.ends\n"
    )
    Path("stage.toml").write_text(
        'circuit = { netlist = "stage.cir", kind = "amplifier" }\nconditions.supply = 2\n'
        'bench.input_common_mode = 0.7\npublished.devices.m1 = { id = "37.5u", gm_id = 8 }\n'
    )
    rows = characterize.fit("stage.toml", jobs=1).parameters.rows
    found = {row["parameter"]: row["value"] for row in rows}
    assert found == pytest.approx({"vto": -0.05, "kp": 1.2}, rel=0.03)


@pytest.mark.parametrize("name", OVERLAYS)
@pytest.mark.slow
def test_the_shipped_overlay_is_the_fits_output(fits, name):
    """To the last digits that another ngspice may move."""
    shipped = tomllib.loads((TABLES / "overlays" / f"{OVERLAYS[name]}.toml").read_text("utf-8"))
    written = tomllib.loads(fits[name].text)
    for old, new in zip(shipped["changes"], written["changes"], strict=True):
        assert (old.keys(), old["reason"], old.get("set")) == (
            new.keys(), new["reason"], new.get("set"),
        )  # fmt: skip
        for operation in old.keys() & {"shift", "scale"}:
            assert new[operation] == {
                key: pytest.approx(pair, rel=0.03, abs=0) for key, pair in old[operation].items()
            }
    for old, new in zip(shipped["fit"]["devices"], written["fit"]["devices"], strict=True):
        assert new == pytest.approx(old, abs=0.3)
    assert not any(row["at_bound"] for row in fits[name].parameters.rows)


@pytest.mark.slow
def test_tables_one_to_three_are_matched(fits):
    rows = [row for fitted in fits.values() for row in fitted.devices.rows]
    assert len(rows) == 23
    assert sum(abs(row["gm_id_error_percent"]) <= 10 for row in rows) >= 20
    assert all(abs(row["id_error_percent"]) <= 15 and row["headroom_v"] > 0 for row in rows)


@pytest.mark.slow
def test_the_report_shows_what_the_device_tables_alone_predict(fits):
    devices, figures = fit_report(load_design("karimi2017/amplifier2"), Runner(jobs=1))
    assert len(devices.rows) == 12
    rows = {row["metric"]: row for row in figures.rows}
    assert rows["f_high_hz"]["untouched"] < 20
    assert rows["f_high_hz"]["devices_only"] == pytest.approx(175, rel=0.3)
    assert rows["noise_vrms"]["devices_only"] > 1.25 * rows["noise_vrms"]["overlay"]
    assert rows["noise_ratio"]["overlay"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shift.vth = [-0.1, 0.1]", r"own.toml:\d+: fit.changes: .*Did you mean 'vth0'"),
        ("shift.vth0 = [0.1, -0.1]", r"expected \[least, greatest\]"),
        ("scale.u0 = [0, 2]", "above zero"),
        ("shift.vth0.nfet = [0, 1]", "unknown type of device"),
        ("set.k3 = 1", "expected a parameter to fit"),
        ('shift.k3 = [0, 1]\nset."k1=1\\n.end" = 1', "must be lower-case letters"),
    ],
)
def test_a_bad_fit_table_is_refused(text, message):
    design = own_design(f'[fit]\nfigures.gain_db = 70\n[[fit.changes]]\nreason = "x"\n{text}\n')
    with pytest.raises(InputError, match=message):
        read_fit_plan(design)


def test_a_design_with_nothing_measured_is_refused():
    with pytest.raises(InputError, match="nothing to fit to"):
        characterize.fit(own_design())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("device,id_a,gm_id\nm11,1n,20", r"t.csv:2: device: unknown device 'm11'"),
        ("device,id_a,gm_id\nm1,1n,20\nM1,2n,20", "given twice"),
        ("device,id_a,gm_id\nm1,0,20", "above zero"),
        ("device,id_a\nm1,1n", "expected a header"),
        ("device,id_a,gm_id\n", "there is none"),
    ],
)
def test_a_bad_device_table_is_refused(text, message):
    Path("t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_devices(own_design(), Path("t.csv"))
