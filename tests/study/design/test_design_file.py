import codecs
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from netlist_files import OTA_DESIGN, ota_design, refused, write

from characterize.study.design.file import design_path, load_design
from characterize.study.running.cache import design_fingerprint
from pyspice_cells import InputError

SHIPPED = design_path("karimi2017/amplifier2").read_text("utf-8").partition("[published]")[0]
TEXT = SHIPPED.replace('u"', ' µm"').replace("0.6 V", "0,6 V")

SAVED = {
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "capitals": lambda text: re.sub(
        r"(?m)^[\w.]+ =|^\[\w+\]", lambda key: key[0].upper(), text
    ).encode(),
    "empty rows": lambda text: text.replace("\n", "\n \n\t").encode(),
    "word processor": lambda text: (
        re.sub(r'"(.*?)"', r"“\1”", text).replace(" = ", "\u00a0= ").encode()
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_design_reads_as_people_save_it(form):
    clean = load_design(write("clean.toml", SHIPPED))
    path = write("my designs/Amplifier 2.TOML", "")
    path.write_bytes(SAVED[form](TEXT))
    assert design_fingerprint(load_design(path)) == design_fingerprint(clean)


def test_a_windows_path_needs_no_escapes():
    expected = design_fingerprint(ota_design())
    write("new/ota.cir", Path("ota.cir").read_text())
    write("new/ptm180.lib", Path("ptm180.lib").read_text())
    Path("Users").mkdir()
    for path in (r".\new\ota.cir", r"new\\ota.cir", r"new/../Users\..\new\OTA.cir"):
        design = load_design(write("a.toml", OTA_DESIGN.replace("ota.cir", path)))
        assert design_fingerprint(design) == expected


@settings(max_examples=200)
@given(st.sampled_from([SHIPPED, OTA_DESIGN]), st.data())
def test_a_damaged_design_loads_or_is_refused_by_its_file(text, data):
    if not Path("ota.cir").exists():
        ota_design()
    pieces = re.split(r'("[^"\n]*"|[\w.]+)', text)
    junk = st.sampled_from(
        [
            '""',
            '"1M"',
            '"x"',
            "0",
            "-1",
            "1e999",
            "nan",
            "true",
            "[]",
            "[[1]]",
            "{}",
            "{a=1}",
            "w",
            "2020-01-01",
            '"\\u0000"',
            "9" * 400,
        ]
    )
    for _ in range(data.draw(st.integers(1, 2))):
        pieces[2 * data.draw(st.integers(0, len(pieces) // 2 - 1)) + 1] = data.draw(junk)
    try:
        assert load_design(write("a.toml", "".join(pieces))).build().elements
    except InputError as error:
        assert re.match(r"a\.toml:|.*ota\.cir:\d+: ", str(error))


def test_an_overlay_may_be_a_file_beside_the_design():
    write("d/low.toml", 'technology = "ptm180"\n[[changes]]\nshift = { vth0 = [-0.1, 0] }\n')
    design = load_design(write("d/a.toml", SHIPPED.replace('"karimi180"', '"low.toml"')))
    assert design.technology.card("nmos")["vth0"] == pytest.approx(0.2999)
    write("d/low.toml", 'technology = "ptm180"\n[[changes]]\nshift = { vth0 = [-0.2, 0] }\n')
    assert design_fingerprint(load_design("d/a.toml")) != design_fingerprint(design)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("format = 1", "format = 2", "a.toml:1: format: expected a format up to 1"),
        ('"PmosInputAmplifier"', '"PmosAmplifier"', "a.toml:3: cell: unknown cell"),
        (
            '"ptm180"',
            '"ptm18"',
            "a.toml:4: technology: unknown technology 'ptm18'. Did you mean 'ptm180'?",
        ),
        ('"karimi180"', '"karimi130"', "a.toml:5: overlay: overlay 'karimi130' is for ptm130"),
        ('"18p"', '"18 pH"', "parameters.c_in: expected a number in F"),
        ('"48p"', '"1M"', "(milli) to SPICE and 1e6 (mega) in SI"),
    ],
)
def test_an_error_names_the_file_and_line(old, new, expected):
    assert expected in refused(load_design, write("a.toml", SHIPPED.replace(old, new)))


@pytest.mark.parametrize("change", ["set = { vth00 = 1 }", "shift = { vth00 = 1 }"])
def test_an_overlay_s_unknown_parameter_is_refused_with_its_line(change):
    write("o.toml", f'technology = "ptm180"\n[[changes]]\n{change}\n')
    message = refused(load_design, write("a.toml", SHIPPED.replace('"karimi180"', '"o.toml"')))
    assert "o.toml:3: " in message
    assert "unknown model parameter 'vth00'. Did you mean 'vth0'?" in message
