"""What tests in several folders share."""

import json
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

from characterize.spice.library import find_program
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.running.runner import run_points
from characterize.study.simulation import simulate

ROOT = Path(__file__).parents[1]


def characterize(*arguments, env=None, timeout=600):
    """Run the command as a user would."""
    return subprocess.run(
        [sys.executable, "-m", "characterize", *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        timeout=timeout,
        check=False,
    )


def json_rows(*arguments):
    done = characterize(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(*arguments, env=None):
    """The message of a command that must refuse its input."""
    done = characterize(*arguments, env=env)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr


def measured(design, metrics, values=None, *, detail=False):
    """Simulate one point in this process, which must succeed."""
    outcome = simulate(load_design(design).set(values or {}), Point(), metrics, detail)
    assert outcome.status == "ok", outcome.cause
    return outcome


@cache
def nominal(name):
    """A shipped design's default metrics and details, simulated once for all tests."""
    (outcome,) = run_points(load_design(name), [Point()], detail=True, jobs=1)
    assert outcome.status == "ok", outcome.cause
    return outcome


def ngspice_program():
    return os.environ.get("NGSPICE") or find_program()


def plain_ngspice(deck):
    """The `name = value` lines that `ngspice -b` prints for a deck's text."""
    Path("deck.cir").write_text(deck, encoding="utf-8")
    program = ngspice_program()
    done = subprocess.run([program, "-b", "deck.cir"], capture_output=True, text=True, check=True)
    assert not re.search(r"(?im)^\s*(error|fatal)", done.stdout + done.stderr), done.stderr
    printed = re.findall(r"(?m)^(\w+)\s*=\s*([-+]?[\d.]+(?:e[-+]?\d+)?)", done.stdout)
    return {name: float(value) for name, value in printed}
