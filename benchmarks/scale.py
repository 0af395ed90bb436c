"""Plain Monte Carlo of a pseudoresistor through Dask on this machine, and `yield` beside it.

    python benchmarks/scale.py [SAMPLES]

The scheduler and its two workers are processes of their own on loopback, so the memory and the CPU
time are the client's alone. Few samples miss the limit.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
from distributed import Client

import characterize
from characterize.measure.proportion import wilson_interval

DESIGN, METRIC, LEAST = "karimi2017/pseudoresistor", "resistance_ohm", 120e9
WORKERS = 2


@contextmanager
def cluster() -> Iterator[tuple[Client, psutil.Process]]:
    """A client, and the scheduler's process."""
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder, "scheduler.json"))
        shared = ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard"]
        shared += ["--dashboard-address", "127.0.0.1:0"]
        roles = [
            ["scheduler", "--port", "0"],
            *[["worker", "--nthreads=1", "--no-nanny"]] * WORKERS,
        ]
        processes = [
            subprocess.Popen(
                [sys.executable, "-m", "dask", *role, *shared],
                cwd=folder,
                stderr=subprocess.DEVNULL,
            )
            for role in roles
        ]
        try:
            with Client(scheduler_file=file, timeout=120) as client:
                client.wait_for_workers(WORKERS)
                yield client, psutil.Process(processes[0].pid)
        finally:
            for process in processes:
                process.kill()
                process.wait()


def main(samples: int = 15_000) -> None:
    limits = {METRIC: {"min": LEAST}}
    study = characterize.Study(DESIGN, mc=samples, metrics=METRIC, limits=limits)
    failed, megabytes = 0, []
    with cluster() as (client, scheduler):
        before = time.perf_counter(), time.process_time(), sum(scheduler.cpu_times()[:2])
        for part in study.stream(scheduler=client, cache=False):
            failed += sum(not row["passed"] for row in part.to_rows())
            megabytes.append(psutil.Process().memory_info().rss / 1e6)
        after = time.perf_counter(), time.process_time(), sum(scheduler.cpu_times()[:2])
    wall, own, theirs = (1e6 * (b - a) / samples for a, b in zip(before, after, strict=True))
    print(f"{samples:,} samples, each {wall:.0f} µs of wall time")
    print(f"CPU time for each: {own:.0f} µs on the client, {theirs:.0f} µs on the scheduler")
    shown = (megabytes[len(megabytes) // 10], megabytes[len(megabytes) // 2], megabytes[-1])
    print("The client after a tenth, half and all: {:.0f}, {:.0f} and {:.0f} MB".format(*shown))
    low, high = wilson_interval(failed, samples)
    print(f"Plain samples: {failed / samples:.3g} fail ({low:.3g} to {high:.3g})")
    found = characterize.estimate_yield(DESIGN, limits=limits, cache=False, progress=False)
    interval = f"{found.failure_low:.3g} to {found.failure_high:.3g}"
    print(f"yield: {found.failure_probability:.3g} ({interval}), in {found.simulations:,}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
