"""The papers' files, the one rule, and the pages that are made from them."""

import csv
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from characterize.inputs.places import Where
from characterize.report.scoreboard.index import index_files
from characterize.report.scoreboard.paper import paper_sheets
from characterize.report.scoreboard.scores import Score, headline, metric_scores, tally
from characterize.report.scoreboard.sheets import Sheet
from characterize.study.design.file import design_names, load_design
from characterize.study.design.published import Figure, read_published
from characterize.study.exhibits import design_exhibits
from characterize.study.papers import Entry, chain_figures, load_paper, paper_names

PAPERS = pytest.mark.parametrize("name", paper_names())
COLUMNS = "subject,metric,relation,published,tolerance,ours,label,met,note"


def figure(metric, value, **more):
    return Figure(value, **{"label": "predicted"} | more).resolved(metric, Where("test"))


def designs(paper):
    return {n.partition("/")[2]: load_design(n) for n in design_names() if n.startswith(paper)}


def echoing_sheets(paper):
    """Sheets whose every result is the paper's own figure, so that nothing is simulated."""
    sheets = []
    for key, design in {"chain": None, **designs(paper)}.items():
        name, published = f"{paper}/{key}", design.published if design else chain_figures(paper)
        figures = dict(published.figures)
        for device, row in published.devices.items():
            figures |= {f"{device}.{metric}": each for metric, _, each in row.figures()}
        scores = [Score(name, k, k, each, each.value) for k, each in figures.items()]
        values = (
            {k: v for k, v in design.values().items() if isinstance(v, float)} if design else {}
        )
        sheets.append(Sheet(name, name, published.source, {}, scores, results=values))
    return sheets


@given(st.floats(1e-15, 1e12), st.sampled_from([1, -1]))
def test_the_rule_is_ten_percent_or_one_decibel(size, sign):
    volts, decibels = figure("offset_v", sign * size), figure("gain_db", sign * size % 200)
    for side in (1, -1):
        assert volts.is_met(volts.value * (1 + side * 0.099))
        assert not volts.is_met(volts.value * (1 + side * 0.101))
        assert decibels.is_met(decibels.value + side * 0.99)
        assert not decibels.is_met(decibels.value + side * 1.01)


def test_a_bound_has_no_tolerance():
    least, most = (figure("cmrr_db", 60, relation=each) for each in ("at least", "at most"))
    assert [least.is_met(v) for v in (59.9, 60, 120)] == [False, True, True]
    assert [most.is_met(v) for v in (0, 60, 60.1)] == [True, True, False]


def test_a_users_own_tolerances_still_hold():
    table = {
        "figures": {"power_w": {"value": "1u", "tolerance": "25%", "label": "sized"}},
        "devices": {"m1": {"id": "1u", "gm_id": 20, "id_tolerance": 0.5}},
    }
    published = read_published(table, Where("own"))
    assert published.figures["power_w"].is_met(1.24e-6)
    assert published.devices["m1"].figures()[0][2].is_met(1.49e-6)


def test_derived_and_unsimulated_figures_are_not_counted():
    met = Score("a", "power_w", "", figure("power_w", 1), 1.0)
    scores = [
        met,
        replace(met, ours=2.0),
        replace(met, ours=None, figure=figure("power_w", 1, label="sized")),
        replace(met, figure=figure("power_w", 1, label="derived")),
        replace(met, ours=None, is_simulated=False),
    ]
    assert tally(scores) == (1, 3)
    assert "1 of 2 predicted, 0 of 1 sized, 0 of 0 fitted" in headline(scores)
    assert "1 derived, 1 not simulated" in headline(scores)


def test_a_failed_point_meets_nothing():
    published = read_published({"figures": {"nef": {"value": 3, "label": "sized"}}}, Where("own"))
    for status, is_met in (("ok", True), ("unstable", False)):
        (score,) = metric_scores("a", published, {"status": status, "nef": 3}, {"nef": ""})
        assert score.is_met == is_met


def test_an_entry_is_arithmetic_on_results():
    entry = Entry("", 1, "", "20 * log10({a-b:x.max.y_v} ** 2) - {chain:z}")
    assert entry.evaluate({"a-b": {"x.max.y_v": -1e-3}, "chain": {"z": -2.0}}) == pytest.approx(
        -118
    )
    assert entry.evaluate({"a-b": {}, "chain": {"z": 1.0}}) is None


@PAPERS
def test_every_figure_has_its_place_and_no_tolerance_of_its_own(name):
    paper = load_paper(name)
    figures = [*paper.chain.items(), *((k, e.figure(k)) for k, e in paper.figures.items())]
    for design in designs(name).values():
        figures += design.published.figures.items()
        assert all(row.id_tolerance is None for row in design.published.devices.values())
    for key, each in figures:
        assert re.match("Table|Section|Fig|Abstract", each.at), key
        assert each.tolerance == figure(key, each.value).tolerance, key
    assert [key for key, each in paper.figures.items() if not (each.ours or each.note)] == []


@PAPERS
def test_an_entry_names_what_its_design_gives(name):
    own = designs(name)
    for entry in load_paper(name).figures.values():
        for subject, key in (each for each in entry.references if each[0] != "chain"):
            design, (group, *_, last) = own[subject], ["", *key.split(".")][-3:]
            exhibits = {each.name: plans[0].metrics for each, plans in design_exhibits(design)}
            if group in exhibits:
                assert last in exhibits[group], key
            elif "." not in key or key.startswith("bench."):
                assert key in design.values() or key in design.testbench.metrics, key


@PAPERS
def test_each_table_is_written_in_three_formats_with_all_its_figures(name):
    sheets = paper_sheets(name, echoing_sheets(name))
    scores = [score for sheet in sheets for score in sheet.scores]
    assert all(score.figure.at for score in scores)
    for layout in load_paper(name).tables:
        stem = layout.name.lower().replace(" ", "-")
        markdown, table, latex = (sheets[0].files[f"{stem}.{end}"] for end in ("md", "csv", "tex"))
        rows = list(csv.DictReader(table.splitlines()))
        count = len({row["row"] for row in rows})
        assert markdown.count("\n| ") - 2 == latex.count(" \\\\\n") - 1 == count
        listed = {row["published"].lstrip("'") for row in rows}
        # A figure that a design only infers from the table has a note to say so.
        own = [s for s in scores if s.figure.at == layout.name and not s.figure.note]
        assert [s.metric for s in own if f"{s.figure.value:.4g}" not in listed] == []


def test_the_scoreboard_keeps_its_columns_and_has_a_row_for_each_figure():
    sheets = paper_sheets("muller2015", echoing_sheets("muller2015"))
    text = index_files(sheets, 39)["scoreboard.csv"]
    rows = {(row["subject"], row["metric"]): row for row in csv.DictReader(text.splitlines())}
    assert text.startswith(COLUMNS + "\n")
    assert len(rows) == sum(len(sheet.scores) for sheet in sheets)
    area = rows["muller2015", "channel_area_m2"]
    assert (area["ours"], area["label"], area["met"]) == ("", "not simulated", "")
    assert area["note"].startswith("Table IV. It needs a layout")


def test_each_miss_on_the_committed_scoreboard_has_its_cause():
    rows = list(csv.DictReader((ROOT / "results/scoreboard.csv").read_text("utf-8").splitlines()))
    misses = [row for row in rows if row["met"] != "True"]
    assert misses
    assert [row["metric"] for row in misses if len(row["note"].split()) < 5] == []
