"""Runs the commands and snippets of each page, in order, in one empty folder.

A comment above a fence can say `file: NAME`, to save it, or `not run: REASON`.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import characterize
import pyspice_cells
from characterize.inputs.fields import field_types
from characterize.testbenches.interface import find_testbench
from pyspice_cells.registry import builders

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(
    r"^(?:<!-- (file|not run): ([^\n]*?) -->\n+)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE
)
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def steps(page):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [s for s in found if s[0] == "file" or (not s[0] and s[2] in ("console", "python"))]


def named(pages):
    return pytest.mark.parametrize(
        "page", pages, ids=lambda page: page.relative_to(ROOT).as_posix()
    )


@named([page for page in PAGES if steps(page)])
@pytest.mark.slow
def test_commands_and_snippets_run(page):
    environment = {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    names = {}
    for marker, file, language, text in steps(page):
        if marker:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        else:
            for line in re.findall(r"(?m)^\$ (.*)", text.replace("\\\n", " ")):
                done = subprocess.run(
                    line, shell=True, capture_output=True, text=True, env=environment, check=False
                )
                assert done.returncode == ("# exits with 1" in line), (
                    f"{line}\n{done.stdout}{done.stderr}"
                )


@named(PAGES)
def test_links_lead_somewhere(page):
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_names_every_public_call_builder_metric_and_setting():
    names = {*characterize.__all__, *pyspice_cells.__all__, *builders()}
    for kind in {builder.kind for builder in builders().values()}:
        names |= {*find_testbench(kind).metrics, *field_types(find_testbench(kind).settings)}
    assert sorted(name for name in names if not re.search(rf"[`.]{name}\b", MANUAL)) == []


def test_the_readmes_figures_are_the_results():
    readme, folder = PAGES[0].read_text(encoding="utf-8"), ROOT / "results" / "karimi2017"
    pages = "".join(page.read_text("utf-8") for page in folder.glob("amplifier*/README.md"))
    rows = re.findall(r"(?m)^\| (?:m\d|Amplifier|resized)[^|]*(\|.*)", readme)
    cells = {re.sub(r" \(.*", "", cell).strip() for row in rows for cell in row.split("|")}
    assert len(rows) == 10
    for cell in cells - {""}:
        low, _, high = cell.rpartition("–")
        assert f"| {high} |" in pages and (not low or f"| {low} Hz |" in pages), cell
