"""Datasheets in a real browser, and users' text in every format."""

import csv
import html
import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from browser import seen_by
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import characterize
from characterize.report.tables import TextTable, format_quantity, to_csv
from pyspice_cells import InputError

NAME = "karimi2017/amplifier2"
HOSTILE = '=1+1 <script>document.title="ran"</script> <img src=x> \\input{a} $x_$ [a](b)\n.control'
#: Frames a page at a width, and writes down what the browser made of it.
INSPECTOR = """<iframe src="PAGE" width="WIDTH" height="900"></iframe><pre id="seen"></pre><script>
onload = () => { const page = frames[0].document, all = name => [...page.querySelectorAll(name)];
  seen.textContent = JSON.stringify({
    title: page.title, text: page.body.innerText, scripts: page.scripts.length,
    pictures: all("img").map(each => each.naturalWidth),
    fetched: frames[0].performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    links: all("a[href]").map(each => each.getAttribute("href")),
    anchors: all("h2[id]").map(e => e.id),
    red: all(".bad").map(each => getComputedStyle(each).color) }); };
</script>"""


def in_browser(page, width=1200):
    return seen_by(INSPECTOR.replace("PAGE", page).replace("WIDTH", str(width)))


@pytest.mark.slow
def test_a_datasheet_opens_alone_with_everything_on_it():
    design = replace(characterize.load_design(NAME), title=HOSTILE)
    limits = {"gain_db": {"min": 30}, "noise_vrms": {"max": "1u"}}
    sweep = {"m3.w": "12u,12.8u,20u"}
    characterize.run(
        design, sweep=sweep, corners="tt,ss", limits=limits, metrics="power_w,offset_v", out="run"
    )
    shutil.move("run/datasheet.html", "alone.html")
    seen = in_browser("alone.html", width=420)
    assert seen["title"] == " ".join(HOSTILE.split())
    assert (seen["scripts"], seen["fetched"], seen["overflow"]) == (3, 0, 0)  # the explorer's
    assert len(seen["pictures"]) >= 6
    assert all(seen["pictures"])
    assert set(seen["red"]) == {"rgb(176, 42, 10)"}
    assert {link.removeprefix("#") for link in seen["links"]} == set(seen["anchors"])
    for expected in (
        "0 of 6 points meet every limit", "FAIL", "margin", "152/0.18", "Noise contributors",
        "Offset contributors", "latched",
        f"characterize run {NAME} --set m3.w=2e-05 --set corner=ss",
        "Predictive Technology Model", "Assumed corners",
    ):  # fmt: skip
        assert expected in seen["text"]


@pytest.mark.slow
def test_the_index_links_the_datasheets_and_scores_every_figure():
    names = ["karimi2017/pseudoresistor", "yin2013/diode-pseudoresistor"]
    report = characterize.write_report(only=names)
    seen = in_browser("results/index.html")
    pages = {link for link in seen["links"] if not link.startswith("#")}
    assert pages == {f"{name}/datasheet.html" for name in names}
    assert all(Path("results", page).is_file() for page in pages)
    assert "Resistance at zero bias" in seen["text"]
    scores = list(csv.DictReader(Path("results/scoreboard.csv").read_text().splitlines()))
    assert (
        len(scores)
        == report.figures
        == sum(len(characterize.load_design(n).published.figures) for n in names)
    )
    for page in Path("results").rglob("README.md"):
        assert all(
            (page.parent / to).is_file() for to in re.findall(r"\]\((.*?)\)", page.read_text())
        )


@pytest.mark.slow
def test_a_report_is_the_same_from_cold_and_a_part_leaves_the_index_alone():
    def files(folder):
        return {
            p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()
        }

    characterize.write_report("a", only="karimi2017/pseudoresistor")
    characterize.write_report("b", only="karimi2017/pseudoresistor", cache=False, jobs=1)
    before = files("a")
    assert files("b") == before
    characterize.write_report("a", only="karimi2017/pseudoresistor-tuned")
    assert before.items() < files("a").items()


@pytest.mark.parametrize(
    ("study", "name", "drawn"),
    [
        ({"sweep": {"m1.w": "50u:200u:3"}, "corners": "tt,ss"}, "gain_db", "collections"),
        ({"sweep": {"m1.w": "50u,99u", "c_fb": "1p,2p"}}, "gain_db", "images"),
        ({"sweep": {"m1.w": "50u,99u", "i_tail": "80n,99n"}}, "front", "lines"),
        ({"mc": 5}, "gain_db", "patches"),
        ({"corners": True}, "gain_db", "lines"),
        ({}, "noise", "lines"),
    ],
)
def test_a_plot_suits_the_study_and_shows_in_a_notebook(study, name, drawn):
    results = characterize.run(NAME, metrics="gain_db,noise_vrms,power_w", **study)
    figure = results.plot(name)
    assert getattr(figure.axes[0], drawn)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "<table>" in results._repr_html_()
    with pytest.raises(InputError, match="Did you mean 'gain_db'"):
        results.plot("gain_dB ")


def test_the_band_spans_the_corners_around_the_typical_line():
    results = characterize.run(NAME, sweep={"c_fb": "200f,400f"}, corners=True, metrics="f_low_hz")
    axes, table = results.plot("f_low_hz").axes[0], results.table
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert list(axes.lines[0].get_ydata()) == list(table.f_low_hz[table.corner == "tt"])
    assert (band.min(), band.max()) == (table.f_low_hz.min(), table.f_low_hz.max())


def test_a_name_is_text_in_junit_and_in_a_notebook():
    design = replace(characterize.load_design(NAME), name=HOSTILE + "\x00", title=HOSTILE)
    suite = ElementTree.fromstring(characterize.run(design, metrics="gain_db").to_junit())[0]
    assert suite.get("name") == " ".join(HOSTILE.split())
    assert "<script" not in characterize.table(design)._repr_html_()


TEXTS = st.text("ab_*`[]()<>|&~$#\\{}%^=+-@!\n\t ", min_size=1, max_size=20) | st.just(HOSTILE)


@given(TEXTS)
def test_a_cell_is_text_in_markdown(text):
    source = TextTable("", ["x", "y"], [[text, "end"]]).to_markdown()
    cells = re.findall(
        r"<td[^>]*>(.*?)</td>", MarkdownIt("js-default", {"html": True}).render(source)
    )
    assert "<" not in cells[0]
    assert [html.unescape(cell) for cell in cells] == [" ".join(text.split()), "end"]


@given(TEXTS)
def test_a_cell_is_text_in_latex(text):
    (row,) = [
        line
        for line in TextTable("", ["x"], [["Q" + text]]).to_latex().splitlines()
        if line[0] == "Q"
    ]
    left = re.sub(r"\\text\w+\{\}|\\[&%$#_{}]|\{[][*]\}", "", row.removesuffix(r" \\"))
    assert not set(left) & set("\\{}$&%#_^~")


@given(TEXTS, st.floats(allow_nan=False))
def test_a_cell_is_no_formula_in_csv(text, number):
    _, (cell, value) = csv.reader(to_csv([{"name": text, "value": number}], None).splitlines(True))
    assert not cell.lstrip().startswith(tuple("=+-@"))
    assert (cell.removeprefix("'"), float(value)) == (text, number)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (2.314e-6, "Vrms", "2.31 µVrms"),
        (999.96e-9, "W", "1 µW"),
        (-38.04, "dB", "-38.0 dB"),
        (56405.2, "", "56405"),
        (9.04e-8, "m²", "0.0904 mm²"),
        (None, "Hz", "–"),
    ],
)
def test_numbers_for_people(value, unit, text):
    assert format_quantity(value, unit) == text
