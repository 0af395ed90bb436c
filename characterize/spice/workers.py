"""Worker processes. ngspice can crash, hang and write files, so it runs in no other kind."""

import atexit
import multiprocessing.util
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from characterize.process.verilog_a import flagged_models
from characterize.spice.errors import SimulationError
from characterize.spice.library import find_library, osdi_library, worker_environment
from pyspice_cells.technology import Technology

P = ParamSpec("P")
T = TypeVar("T")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CHECK_LOGS = """b3v33check.log b3v32check.log b3v3_1check.log bsim4.out bsim4v5.out bsim4v6.out
bsim4v7.out b3soipdv223check.log b3soifdv2check.log b3soiddv2check.log b4soiv1check.log"""
_WATCH_INTERVAL = 0.2  # s
#: loky replaces a worker that has grown by this many bytes. Its own 300 MB is one large netlist.
_MOST_GROWTH = 2e9


class Worker:
    """One spawned process, started on first use and again after `kill`."""

    def __init__(self) -> None:
        self.scratch = Path()
        self._executor: Any = None
        self._environment: dict[str, str] = {}

    def submit(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        """Queue a call. Calls run in order, in a scratch directory: pass absolute paths.

        If the process dies, the future raises loky's `BrokenProcessPool`.
        """
        from loky import BrokenProcessPool

        if (environment := worker_environment()) != self._environment:
            self.kill()
        if self._executor is None:
            self._start(environment)
        try:
            future = self._executor.submit(function, *args, **kwargs)
        except BrokenProcessPool as error:
            future = Future()
            future.set_exception(error)
        return future

    def call(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run a call to its end. The process is replaced after a failed simulation."""
        from loky import BrokenProcessPool

        try:
            return self.submit(function, *args, **kwargs).result()
        except BrokenProcessPool:
            self.kill()
            raise SimulationError("crashed", "ngspice ended its worker process") from None
        except (SimulationError, KeyboardInterrupt):
            self.kill()
            raise

    def kill(self) -> None:
        if self._executor is not None:
            executor, self._executor = self._executor, None
            atexit.unregister(self.kill)
            executor.shutdown(wait=True, kill_workers=True)
            shutil.rmtree(self.scratch, ignore_errors=True)

    def _start(self, environment: dict[str, str]) -> None:
        from loky import ProcessPoolExecutor

        # A Dask worker is a daemon, which may have no children lest they outlive it. Ours cannot.
        multiprocessing.current_process()._config["daemon"] = False  # type: ignore[attr-defined]
        self._environment = environment
        self.scratch = Path(tempfile.mkdtemp(prefix="neurospice-"))
        self._executor = ProcessPoolExecutor(
            1,
            initializer=_settle_in,
            initargs=(os.getpid(), str(self.scratch)),
            env=_ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": str(_MOST_GROWTH)} | environment,
        )
        atexit.register(self.kill)


_idle: list[Worker] = []
_idle_lock = threading.Lock()


@contextmanager
def borrowed_workers(count: int) -> Iterator[list[Worker]]:
    """Workers for this caller alone. They stay alive, with their circuits, for the next."""
    with _idle_lock:
        workers = [_idle.pop() if _idle else Worker() for _ in range(count)]
    try:
        yield workers
    finally:
        with _idle_lock:
            _idle.extend(reversed(workers))


def in_worker(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Run a function that uses `simulator()`, for work that is not a study's point."""
    with borrowed_workers(1) as (worker,):
        return worker.call(function, *args, **kwargs)


def ngspice_version(library: str = "") -> int:
    """Of this library, or of the usual one."""
    return in_worker(_version, library or find_library())


def osdi_version(technology: Technology) -> int | None:
    """That of the ngspice that loads Verilog-A models, if this technology's circuits go to it."""
    return ngspice_version(osdi_library()) if technology.compiled or flagged_models() else None


def discard_check_logs() -> None:
    """BSIM rewrites its log in the working folder for each device of each analysis."""
    for name in _CHECK_LOGS.split():
        with suppress(OSError):
            Path(name).symlink_to(os.devnull)


def _version(library: str) -> int:
    from characterize.spice.engine import engine

    return engine(library).ngspice_version


def _settle_in(parent: int, scratch: str) -> None:
    os.chdir(scratch)
    discard_check_logs()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_leave_with, args=(parent, scratch), daemon=True).start()
    # A process waits for its children as it ends, and idle workers would never end.
    multiprocessing.util.Finalize(None, _kill_idle, exitpriority=100)


def _kill_idle() -> None:
    for worker in _idle:
        worker.kill()


def _leave_with(parent: int, scratch: str) -> None:
    """A parent that is killed outright cannot stop its workers, so they watch it."""
    while os.getppid() == parent or os.name == "nt":
        time.sleep(_WATCH_INTERVAL)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)
