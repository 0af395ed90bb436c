"""Look-ups against plain ngspice, at biases that lie off the grid."""

import math

import numpy as np
import pytest
from support import json_rows, plain_ngspice, refusal

import characterize
from characterize.sizing.tables import lookup
from characterize.sizing.tables.charts import charts
from pyspice_cells.errors import InputError
from pyspice_cells.units import CHARGE, thermal_voltage


@pytest.fixture(scope="module")
def tables():
    return characterize.devices("ptm180")


def direct(table, w, l, vgs, vds, vsb):
    """One NMOS in a deck written here, with the technology's cards."""
    junction = f"ad={w * 0.5e-6} as={w * 0.5e-6} pd={2 * w + 1e-6} ps={2 * w + 1e-6}"
    return plain_ngspice(f"""* one transistor
m1 d g 0 b nmos w={w} l={l} {junction}
vg g 0 dc {vgs} ac 1
vd d 0 dc {vds}
vb b 0 dc {-vsb}
h1 out 0 vd 1
.options gmin=1e-17 abstol=1e-17 reltol=1e-6 temp=27
{table.specimen.technology.cards()}
.control
op
let id_a = @m1[id]
let gm = @m1[gm]
let gds = @m1[gds]
let gmb = @m1[gmbs]
print id_a gm gds gmb
ac lin 1 1000 1000
let cgg_f = -imag(i(vg)) / (2 * pi * 1000)
print cgg_f
noise v(out) vg lin 1 1 1
let at_1_hz = onoise_spectrum
print at_1_hz
quit
.endc
.end
""")


@pytest.mark.parametrize("case", range(12))
def test_look_ups_agree_with_direct_simulation(tables, case):
    """Two cases of three are in weak or moderate inversion."""
    random, table = np.random.default_rng(case), tables.nmos
    w, l = random.uniform(2e-6, 60e-6), 0.18e-6 * 200 ** random.uniform()
    vgs = random.uniform(0.15, 0.5) if case % 3 else random.uniform(0.5, 1.8)
    bias = {"vgs": vgs, "vds": 0.05 * 30 ** random.uniform(), "vsb": random.uniform(0, 0.4)}
    expected = direct(table, w, l, **bias)
    found = {key: table.lookup(key, w=w, l=l, **bias) for key in lookup.QUANTITIES}
    found["at_1_hz"] = math.hypot(found["thermal_a_rthz"], found["flicker_a_rthz"])
    assert len(expected) == 6
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.02, abs=0)


@pytest.mark.parametrize(("gm_id", "current", "l"), [(24, 30e-9, 1.3e-6), (9, 20e-6, 0.45e-6)])
def test_the_width_carries_the_current_at_the_gm_id(tables, gm_id, current, l):
    table = tables.nmos
    w, vgs = table.width(gm_id, current, l, vds=0.31), table.vgs(gm_id, l=l, vds=0.31)
    simulated = direct(table, w, l, vgs, 0.31, 0)
    assert simulated["id_a"] == pytest.approx(current, rel=0.02)
    assert simulated["gm"] / simulated["id_a"] == pytest.approx(gm_id, rel=0.005)


def test_weak_inversion_obeys_its_physical_bounds(tables):
    weak = {"l": 2e-6, "vgs": 0.15}
    assert 0.6 < tables.nmos.lookup("gm_id", **weak) * thermal_voltage(27) < 1
    shot = 2 * CHARGE * tables.nmos.lookup("id_a", **weak)
    assert 1 < tables.nmos.lookup("thermal_a_rthz", **weak) ** 2 / shot < 1.5


def test_arguments_broadcast(tables):
    gm_id, l = np.array([[8.0], [15.0], [22.0]]), np.array([0.3e-6, 4e-6])
    widths = tables.nmos.width(gm_id, 1e-6, l)
    assert widths.shape == (3, 2)
    assert widths[1, 1] == pytest.approx(tables.nmos.width(15, 1e-6, 4e-6))
    assert (np.diff(widths, axis=0) > 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"l": 1e-7, "vgs": 0.3}, "l = 100 nm is outside the table"),
        ({"l": 1e-6, "vgs": math.nan}, "outside the table"),
        ({"l": 1e-6, "gm_id": 45}, "45 /V is out of reach"),
        ({"l": 1e-6}, "either vgs or gm_id"),
        ({"l": 1e-6, "vgs": 0.3, "w": -1}, "above zero"),
    ],
)
def test_nothing_is_extrapolated(tables, arguments, message):
    with pytest.raises(InputError, match=message):
        tables.nmos.lookup("id_a", **arguments)


def test_tables_are_cached_by_their_conditions(tables, monkeypatch):
    expected = tables.nmos.lookup("id_a", l=1e-6, vgs=0.3)
    monkeypatch.setattr(lookup, "in_worker", lambda *_: pytest.fail("simulated anew"))
    assert characterize.devices("ptm180").nmos.lookup("id_a", l=1e-6, vgs=0.3) == expected
    for other in ({"corner": "ss"}, {"temp": 37}, {"width": "1u"}, {"overlay": "karimi180"}):
        with pytest.raises(pytest.fail.Exception):
            characterize.devices("ptm180", **other).nmos.lookup("id_a", l=1e-6, vgs=0.3)


def test_charts_do_not_fold_back(tables):
    for chart in charts(tables.nmos, [0.18e-6, 5e-6], None, 0.0)[1:]:
        for gm_id, _ in chart.lines.values():
            assert (np.diff(gm_id) < 0).all()


def test_the_command_prints_widths_and_draws_charts(tables, tmp_path):
    arguments = ["--type", "nmos", "--length", "1u", "--gm-id", "20", "--current", "100n"]
    (row,) = json_rows("devices", "ptm180", *arguments, "--out", "charts")
    assert row["w_m"] == pytest.approx(tables.nmos.width(20, 100e-9, 1e-6))
    assert row["id_a"] == pytest.approx(100e-9)
    assert {path.name for path in (tmp_path / "charts").iterdir()} == {"nmos.png", "devices.csv"}


def test_the_command_refuses_a_width_below_the_minimum():
    assert "below the minimum" in refusal("devices", "ptm180", "--width", "10n")
