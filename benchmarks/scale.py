"""Plain Monte Carlo of a pseudoresistor through Dask on this machine, and `yield` beside it.

    python benchmarks/scale.py [SAMPLES [MINUTES]]

The scheduler and its two workers are processes of their own on loopback, so the memory and the CPU
time of each are known. The same samples are judged against each of several limits. When the minutes
are up, the samples so far are used.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

import characterize
from characterize.measure.proportion import wilson_interval

DESIGN, METRIC = "karimi2017/pseudoresistor", "resistance_ohm"
LIMITS = ({"min": 120e9}, {"min": 100e9, "max": 1500e9}, {"min": 80e9})
WORKERS = 2
#: Dask's profiler would sample every process a hundred times a second.
UNPROFILED = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}


@contextmanager
def cluster() -> Iterator[tuple[Client, list[psutil.Process]]]:
    """A client, and the processes of the scheduler and the workers."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NEUROSPICE_CACHE"] = folder  # or a run would resume the last unfinished one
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
                env=os.environ | UNPROFILED,
                stderr=subprocess.DEVNULL,
            )
            for role in roles
        ]
        try:
            with Client(scheduler_file=file, timeout=120) as client:
                client.wait_for_workers(WORKERS)
                yield client, [psutil.Process(each.pid) for each in processes]
        finally:
            for process in processes:
                process.kill()
                process.wait()


def usage(scheduler: psutil.Process, *workers: psutil.Process) -> dict[str, tuple[float, float]]:
    """The CPU seconds so far, and the megabytes now. Each worker drives a process with ngspice."""
    roles = {
        "client": [psutil.Process()],
        "scheduler": [scheduler],
        "Dask's workers": workers,
        "simulators": [child for each in workers for child in each.children(recursive=True)],
    }
    return {
        role: (
            sum(sum(p.cpu_times()[:2]) for p in own),
            sum(p.memory_info().rss for p in own) / 1e6,
        )
        for role, own in roles.items()
    }


def main(samples: int = 15_000, minutes: int = 60) -> None:
    study = characterize.Study(DESIGN, mc=samples, metrics=METRIC)
    passed, done, used = np.zeros(len(LIMITS), int), [0], []
    with cluster() as (client, processes):
        started = time.perf_counter()
        for part in study.stream(scheduler=client, cache=False):
            rows = part.to_rows()
            ohms = np.array([row[METRIC] for row in rows if row["status"] == "ok"])
            passed += [np.sum((ohms >= n["min"]) & (ohms <= n.get("max", np.inf))) for n in LIMITS]
            done.append(done[-1] + len(rows))
            used.append(usage(*processes))
            if time.perf_counter() - started > 60 * minutes:
                break
    samples = done[-1]
    print(f"{samples:,} samples in {time.perf_counter() - started:,.0f} s")
    print(f"{'':15} CPU µs for each   MB after a tenth, half and all")
    for role, (seconds, _) in used[-1].items():
        megabytes = "".join(
            f"{used[n][role][1]:8.0f}" for n in (len(used) // 10, len(used) // 2, -1)
        )
        # The first part pays for starting the simulators.
        each = (seconds - used[0][role][0]) / (samples - done[1]) if len(used) > 1 else np.nan
        print(f"{role:15} {1e6 * each:15.0f}   {megabytes}")
    for limit, failed in zip(LIMITS, (samples - passed).tolist(), strict=True):
        low, high = wilson_interval(failed, samples)
        print(limit)
        print(
            f"  plain: {failed / samples:.3g} ({low:.3g} to {high:.3g}), from {failed:,} failures"
        )
        found = characterize.estimate_yield(
            DESIGN, limits={METRIC: limit}, jobs=1, cache=False, progress=False
        )
        interval = f"{found.failure_low:.3g} to {found.failure_high:.3g}"
        print(f"  yield: {found.failure_probability:.3g} ({interval}), in {found.simulations:,}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
