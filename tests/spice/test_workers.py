"""The library's whereabouts, and the processes that run it."""

import os
import resource
import signal
import time
from pathlib import Path

import pytest

from characterize.spice import library, workers
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.spice.workers import Worker, in_worker, ngspice_version
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from pyspice_cells import InputError


def test_a_worker_is_another_process_in_a_scratch_folder():
    worker = Worker()
    assert worker.call(os.getpid) != os.getpid()
    folder = worker.call(Path.cwd)
    worker.call(simulate, load_design("karimi2017/amplifier2"), Point(), ["power_w"], False)
    assert list(Path.cwd().iterdir()) == []
    worker.kill()
    assert not folder.exists()


def test_ngspice_runs_one_thread():
    assert "1" in in_worker(lambda: " ".join(simulator()._engine.command("echo $num_threads")))


def test_a_crash_is_an_error_and_the_next_call_works():
    with pytest.raises(SimulationError) as failure:
        in_worker(lambda: os.kill(os.getpid(), signal.SIGKILL))
    assert failure.value.kind == "crashed"
    assert ngspice_version() >= 36


def test_memory_stays_flat():
    def growth(design):
        def peak_after(count):
            for index in range(count):
                corner = "ss" if index % 20 else "tt"
                values = {"m1.w": 1e-4 + index * 1e-8, "corner": corner}
                assert simulate(design, Point(values), ["noise_vrms"], False).status == "ok"
            return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

        before = peak_after(300)
        return (peak_after(500) - before) / 500

    worker = Worker()
    kilobytes_a_point = worker.call(growth, load_design("karimi2017/amplifier2"))
    worker.kill()
    assert kilobytes_a_point < 3  # 90 if plots and circuits are kept


def test_a_wrong_library_path_says_what_to_do(monkeypatch):
    Path("empty.so").touch()
    for path, problem in (("missing.so", "is not a file"), ("empty.so", "does not load")):
        monkeypatch.setenv("NGSPICE_LIBRARY_PATH", path)
        with pytest.raises(InputError, match=problem):
            ngspice_version()


def test_a_missing_library_names_the_install_command(monkeypatch):
    monkeypatch.delenv("NGSPICE_LIBRARY_PATH", raising=False)
    monkeypatch.setattr(library, "_FILE_NAMES", {library.sys.platform: ()})
    monkeypatch.setattr(library.ctypes.util, "find_library", lambda name: None)
    library._search.cache_clear()
    with pytest.raises(InputError, match="doctor --install"):
        library.find_library()


def test_a_worker_that_has_grown_is_replaced_though_it_has_workers_of_its_own(monkeypatch):
    def grow():
        in_worker(os.getpid)
        os.kept = b"x" * 10**8
        time.sleep(1.1)  # loky looks once a second

    monkeypatch.setattr(workers, "_MOST_GROWTH", 1e7)
    worker = Worker()
    first = worker.call(os.getpid)
    with pytest.warns(UserWarning, match="restarted"):
        worker.submit(grow)
        assert worker.submit(os.getpid).result(timeout=60) != first
    worker.kill()
