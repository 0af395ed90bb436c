"""Ctrl-C, kill -9, a full disk and a shared cache lose nothing and corrupt nothing."""

import json
import os
import re
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest
from support import characterize, json_rows

from characterize import load_results

SWEEP = ("run", "karimi2017/amplifier2", "--metrics", "gain_db,noise_vrms", "--jobs", "2")
COMMAND = (sys.executable, "-m", "characterize")


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored_points(cache):
    for file in cache.rglob("*.sqlite"):
        with suppress(sqlite3.Error), closing(sqlite3.connect(file)) as store:
            return store.execute("select count(*) from entries").fetchone()[0]
    return 0


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("ending", "flags"), [(signal.SIGINT, []), (signal.SIGKILL, ["--no-cache"])]
)
@pytest.mark.slow
def test_an_interrupted_run_resumes_and_leaves_no_process(empty_cache, ending, flags):
    saving = ("--out", "out", "--no-datasheet", *flags)
    json_rows(*SWEEP, *saving, "--no-cache")
    earlier, arguments = contents("out"), (*SWEEP, *saving, "--sweep", "m1.w=50u:200u:700")
    running = subprocess.Popen(
        [*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    until(lambda: stored_points(empty_cache) >= 3)
    children = psutil.Process(running.pid).children(recursive=True)
    (os.killpg if ending == signal.SIGINT else os.kill)(running.pid, ending)
    message = running.communicate()[1]
    assert running.returncode == (130 if ending == signal.SIGINT else -ending)
    assert "Traceback" not in message
    assert len(children) >= 2
    until(lambda: all(map(is_gone, children)))
    assert contents("out") == earlier

    resumed = characterize(*arguments)
    assert 3 <= int(re.search(r"(\d+) of 700 points are already done", resumed.stderr)[1]) < 700
    table = load_results("out").table
    assert (len(table), set(table.status)) == (700, {"ok"})
    assert table.noise_vrms.is_monotonic_decreasing
    assert not list(empty_cache.glob("unfinished/*"))


@pytest.mark.slow
def test_a_full_disk_keeps_the_earlier_results_and_a_sound_cache(empty_cache):
    def no_file_may_grow_past_40_kb():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    json_rows(*SWEEP, "--out", "out", "--no-datasheet")
    earlier = contents("out")
    arguments = (*SWEEP, "--out", "out", "--no-datasheet", "--sweep", "m1.w=50u:200u:600")
    done = subprocess.run(
        [*COMMAND, *arguments], capture_output=True, text=True, check=False,
        preexec_fn=no_file_may_grow_past_40_kb,
    )  # fmt: skip
    assert done.returncode == 2
    assert "going on without the cache" in done.stderr
    assert "No earlier file was changed" in done.stderr
    assert contents("out") == earlier
    again = characterize(*arguments)
    assert (again.returncode, "without the cache" in again.stderr) == (0, False)


def test_two_runs_share_a_cache(empty_cache):
    arguments = [*COMMAND, *SWEEP, "--jobs", "1", "--json", "--sweep", "m1.w=50u:200u:150"]
    pair = [
        subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        for _ in range(2)
    ]
    (first, said), (second, also_said) = (each.communicate() for each in pair)
    assert b"without the cache" not in said + also_said
    assert json.loads(first) == json.loads(second) == json_rows(*arguments[3:])


def test_a_damaged_cache_is_worked_around(empty_cache):
    expected = json_rows(*SWEEP)
    for file in empty_cache.rglob("*.sqlite*"):
        file.write_bytes(b"not a database" * 999)
    assert json_rows(*SWEEP) == expected
