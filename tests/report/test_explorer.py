"""The interactive part of a datasheet, worked in a real browser; and the raw file, in ngspice."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browser import seen_by
from own_decks import RC, write
from support import plain_ngspice

import characterize
from characterize.report.explorer import _thinned, explorer
from characterize.report.page import Page

DECK = RC + ".tran 1u 40u\n.meas tran level find v(out) at=11u\n"
#: Does what a reader would, with the mouse's own events, and writes down what each step shows.
READER = """<iframe src="page.html" width="1100" height="2400"></iframe>
<pre id="seen"></pre><script>
onload = async () => {
  const page = frames[0].document, get = name => page.getElementById("explore-" + name);
  const found = {};
  const pause = () => new Promise(done => setTimeout(done, 500));
  const mouse = (target, kind, x, y) => target.dispatchEvent(new frames[0].MouseEvent(
    kind, { bubbles: true, clientX: x, clientY: y, buttons: +(kind != "mouseup") }));
  const marks = () => [...get("points").querySelectorAll(".scatterlayer .point")];
  const names = name => get(name).data.map(each => each.name);
  const choose = async (name, value) => { Object.assign(get(name), value);
    get(name).dispatchEvent(new frames[0].Event("change", { bubbles: true })); await pause(); };
  await pause();
  found.all = marks().length; found.legend = names("points");
  await choose("only-temperature", { value: "85" }); found.hot = marks().length;
  await choose("failing", { checked: true }); found.failing = marks().length;
  const box = marks()[0].getBoundingClientRect();
  const x = box.x + box.width / 2, y = box.y + box.height / 2;
  const area = get("points").querySelector(".nsewdrag");
  mouse(area, "mousemove", x, y); await pause();
  found.hover = get("points").querySelector(".hoverlayer").textContent;
  for (const kind of ["mousedown", "mouseup"]) mouse(area, kind, x, y);
  await pause();
  found.command = get("command").textContent;
  found.curves = get("curves").data ? names("curves") : [];
  if (found.curves.length) {
    const plot = get("curves").querySelector(".nsewdrag"), r = plot.getBoundingClientRect();
    const span = () => get("curves").layout.xaxis.range.reduce((a, b) => b - a), before = span();
    mouse(plot, "mousedown", r.x + 10, r.y + 10);
    mouse(page, "mousemove", r.x + r.width / 2, r.y + 90);
    mouse(page, "mouseup", r.x + r.width / 2, r.y + 90); await pause();
    found.zoom = span() / before;
  }
  found.title = page.title;
  found.fetched = frames[0].performance.getEntriesByType("resource").length;
  seen.textContent = JSON.stringify(found);
};</script>"""


def run(**options):
    return characterize.run(
        write(DECK), sweep={"r": "5k,10k,20k"}, temps="27,85", limits={"level": {"min": 0.5}},
        progress=False, jobs=1, **options,
    )  # fmt: skip


@pytest.mark.slow
def test_a_reader_filters_hovers_picks_a_failing_point_and_zooms():
    run(out="out")
    Path("out/datasheet.html").rename("page.html")
    seen = seen_by(READER)
    assert (seen["all"], seen["hot"], seen["failing"], seen["fetched"]) == (6, 3, 1, 0)
    assert "r 20000, temperature 85" in seen["hover"]
    assert "run deck.cir --set r=20000.0 --set temperature=85.0" in seen["command"]
    assert seen["curves"] == ["nominal", "r 20000, temperature 85"]
    assert seen["zoom"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
def test_two_runs_lie_over_each_other_and_their_names_stay_text():
    hostile = "<img src=x onerror='document.title=1'><b>"
    run(out="a", datasheet=False)
    run(out=hostile, datasheet=False, set={"c": "0.9n"})
    Path("page.html").write_text(characterize.diff("a", hostile).to_html())
    seen = seen_by(READER)
    assert (seen["all"], seen["failing"], seen["fetched"]) == (12, 2, 0)
    assert seen["legend"][2] == hostile.replace("<", "&lt;") + ": passes"
    assert seen["title"] == f"a beside {hostile}"


@pytest.mark.slow
def test_ten_thousand_points_are_drawn_and_picked():
    record = run()._record
    rows = [
        {**record.rows[k % 2], "r": 1e3 + k, "level": 1 - k / 1e4, "passed": k < 9990}
        for k in range(10_000)
    ]
    page = Page("many", "", [explorer({"many": replace(record, rows=rows)})])
    Path("page.html").write_text(page.to_html())
    seen = seen_by(READER)
    assert (seen["all"], seen["hot"], seen["failing"]) == (10_000, 5000, 5)
    assert "--set r=10991.0" in seen["command"]


def test_thinning_keeps_a_glitch():
    y = np.zeros(100_000)
    y[[123, 77_777]] = 5, -3
    x, kept = _thinned(np.arange(len(y), dtype=float), y)
    assert len(kept) <= 1502
    assert (x[kept.index(5)], x[kept.index(-3)]) == (123, 77_777)


def test_the_header_names_the_overlay_and_whether_it_was_fitted():
    results = characterize.run("karimi2017/opamp", metrics="power_w", progress=False)
    assert "Overlay karimi180, fitted." in results.to_html().partition("</header>")[0]


def test_ngspice_loads_the_raw_file():
    results = characterize.run(write(DECK), out="out", datasheet=False, progress=False)
    loaded = plain_ngspice(
        "T\n.control\nload out/waveforms.raw\nlet top = vecmax(v(out))\nlet last = vecmax(time)\n"
        "print top last\nquit\n.endc\n.end\n"
    )
    top = results.waveform("tran1_voltage")["v(out)"].max()
    assert loaded == pytest.approx({"top": top, "last": 40e-6}, rel=1e-6)
