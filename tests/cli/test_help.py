"""What a newcomer meets: the help and its examples, the demo, and tables that fit."""

import os
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import characterize as command

import characterize
from characterize.cli.demo_command import DECK
from characterize.cli.help import TASKS
from characterize.report.tables import TextTable

EXAMPLES = [line for names in TASKS.values() for lines in names.values() for line in lines]


def test_the_help_has_every_command_under_a_task():
    folder = Path(characterize.__file__).with_name("cli")
    modules = {path.stem.removesuffix("_command") for path in folder.glob("*_command.py")}
    assert set(re.findall(r"(?m)^  ([a-z]+)  ", command("--help").stdout)) == modules
    assert "Examples:\n    characterize run ota.cir" in command("run", "--help").stdout


def test_the_version_and_completion():
    assert command("--version").stdout == f"neurospice {metadata.version('neurospice')}\n"
    asking = {"COMP_WORDS": "characterize run --corn", "COMP_CWORD": "2"}
    done = command(env={"_CHARACTERIZE_COMPLETE": "complete_bash", **asking})
    assert done.stdout.split() == ["--corner", "--corners"]


@pytest.mark.slow
@pytest.mark.parametrize("line", [each for each in EXAMPLES if "--install" not in each])
def test_each_example_runs(line):
    """`doctor --install` changes the machine, and `make setup` has run it."""
    shutil.copy(DECK, ".")
    for folder in ("before", "after") if line.startswith("diff") else ():
        characterize.run("ota.cir", tech="ptm180", out=folder, datasheet=False, progress=False)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        f"characterize {line}", shell=True, capture_output=True, text=True, check=False,
        env=os.environ | {"PATH": path, "BROWSER": "true"},
    )  # fmt: skip
    assert done.returncode == 0, done.stderr


def test_the_demo_writes_a_datasheet_names_its_files_and_fits_the_terminal():
    done = command("demo", "here", "--no-open", env={"COLUMNS": "60"})
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("ota.cir (ptm180, 1.8 V)\nmetric")
    assert "15 of 15 points meet every limit" in done.stdout
    assert re.search(r"Wrote .*datasheet.html.* in here/corners", done.stderr)
    assert "pm_deg" in Path("here/corners/datasheet.html").read_text()
    tables = [line for line in done.stdout.splitlines() if "characterize run" not in line]
    assert max(map(len, tables)) <= 60


@given(st.integers(40, 120), st.integers(1, 20), st.integers(0, 30))
def test_a_narrow_terminal_loses_no_cell(columns, count, words):
    row = ["m1", *(f"{k}.25 mV" for k in range(count)), " ".join(f"w{k}" for k in range(words))]
    table = TextTable("", [f"h{k}" for k in range(len(row))], [row])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", str(columns))
        text = table.to_terminal()
    assert max(map(len, text.splitlines())) <= columns
    assert set(" ".join(row).split()) <= set(text.split())
    assert all(cell in text for cell in row[:-1])


def test_assert_limits_names_the_miss_and_wants_a_limit():
    def at(**options):
        return characterize.run(DECK, tech="ptm180", metrics="ugf", progress=False, **options)

    characterize.assert_limits(at(limits={"ugf": {"min": "3 MHz"}}))
    with pytest.raises(AssertionError, match=r"(?s)Worst ugf.*--set temperature=125"):
        characterize.assert_limits(at(limits={"ugf": {"min": "3 MHz"}}, temps="27,125"))
    with pytest.raises(AssertionError, match="no limit"):
        characterize.assert_limits(at())
