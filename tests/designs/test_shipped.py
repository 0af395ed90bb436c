"""What must hold for every shipped design."""

import pytest
from support import measured, nominal, plain_ngspice

from characterize.api.report import design_decks
from characterize.report.scoreboard.scores import device_scores, metric_scores
from characterize.study.design.file import design_names, load_design
from characterize.study.exhibits import design_exhibits
from characterize.study.point import Point
from characterize.study.simulation import simulate

#: Each takes up to ten seconds a run. tests/testbenches/test_adc.py has smaller ones.
SLOW = (
    *("uehlin2020/adc", "watkins2006/adc", "muller2015/rectifier", "muller2015/timed-rectifier"),
    *("muller2015/chopper-amplifier-optimized", "uehlin2020/front-end-optimized"),
    "muller2015/counter",
)
pytestmark = pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in design_names()],
)


def test_each_published_figure_is_met_or_its_miss_has_a_cause(name):
    design, outcome = load_design(name), nominal(name)
    on_request = sorted(design.published.figures.keys() - outcome.metrics)
    ours = outcome.metrics | measured(name, on_request).metrics
    scores = metric_scores(name, design.published, ours, design.testbench.metrics)
    scores += device_scores(name, design.published, outcome.tables["devices"].rows)
    assert all(score.ours is not None for score in scores)
    assert [score.cells() for score in scores if not (score.is_met or score.figure.note)] == []


def test_its_decks_print_the_same_figures_in_plain_ngspice(name):
    design, ours = load_design(name), nominal(name).metrics
    for file, deck in design_decks(design).items():
        printed = {key: value for key, value in plain_ngspice(deck).items() if key in ours}
        assert printed, f"{file} prints no metric"
        assert printed == pytest.approx({key: ours[key] for key in printed}, rel=0.02, abs=0), file


@pytest.mark.slow
def test_a_sample_at_a_corner_runs_and_differs(name):
    design = load_design(name)
    metrics = tuple(design.testbench.measurements[0].metrics)
    corner = {"corner": "ff"} if design.build().transistors else {"temperature": 60}
    outcome = simulate(design, Point(corner, 0, variation="mismatch"), metrics, False)
    assert outcome.status == "ok", outcome.cause
    assert any(value != nominal(name).metrics[key] for key, value in outcome.metrics.items())


def test_its_exhibits_name_what_its_bench_has(name):
    design = load_design(name)
    exhibits = design_exhibits(design)
    assert len({exhibit.name for exhibit, _ in exhibits}) == len(exhibits)
    for exhibit, plans in exhibits:
        named = {exhibit.against, *(key for group in exhibit.together for key in group)} - {""}
        assert named <= set(plans[0].metrics)
