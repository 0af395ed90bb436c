"""What is committed is current, and what is installed works away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from support import ROOT

from characterize.api.report import design_decks
from characterize.study.design.file import design_names, load_design


def test_the_netlists_are_not_stale():
    folder = ROOT / "netlists"
    committed = {
        p.relative_to(folder).as_posix(): p.read_text("utf-8") for p in folder.rglob("*.cir")
    }
    current = {
        f"{name}/{file}": text
        for name in design_names()
        for file, text in design_decks(load_design(name)).items()
    }
    stale = sorted(
        name for name in {*committed, *current} if committed.get(name) != current.get(name)
    )
    assert not stale, "run `make report`"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_an_installed_copy_writes_the_report_in_an_empty_folder(source, tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    for name in ("characterize", "pyspice_cells", "models"):
        shutil.copytree(ROOT / name, project / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", project)
        (package,) = project.glob("dist/*.whl")
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for words in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
            run("git", *words, cwd=project)
        package = f"git+{project.as_uri()}"
    pip = (
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
    )
    run(*pip, "--no-compile", "--target", site, package)
    shutil.rmtree(project)

    # Without `site`, Python has the dependencies but not the link to the checkout.
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    Path("empty").mkdir()
    name, options = (
        "karimi2017/pseudoresistor",
        {"cwd": "empty", "env": {**os.environ, "PYTHONPATH": paths}},
    )
    assert str(site) in run(
        sys.executable, "-S", "-c", "import characterize as c; print(c.__file__)", **options
    )
    run(
        sys.executable,
        "-S",
        site / "bin" / "characterize",
        "report",
        "--only",
        name,
        "--no-cache",
        **options,
    )
    assert "Resistance at zero bias" in Path("empty/results", name, "datasheet.html").read_text(
        "utf-8"
    )
    deck = Path("netlists", name, "resistance.cir")
    assert ("empty" / deck).read_bytes() == (ROOT / deck).read_bytes()
