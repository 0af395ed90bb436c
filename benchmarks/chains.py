"""The speed and the memory of each system's chain, on a clean link.

    python benchmarks/chains.py

Speed is seconds of signal for each second of CPU time, with every channel connected. It counts
everything that `characterize chain` does for each sample: making the synthetic signal, the chain,
the link with its framing, and the comparison with the input. The cells come from the cache.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
import tracemalloc
from dataclasses import replace

from characterize.chain.measuring.playback import measure_playback
from characterize.chain.run import extract
from characterize.chain.system_file import read_system
from characterize.chain.trial import Findings, Source, Trial

#: The system, its settings, the shorter duration in seconds, and the speed that it must reach.
CASES = (
    ("karimi2017", {"array": 64}, 20.0, 10),
    ("muller2015", {}, 20.0, 10),
    ("uehlin2020", {}, 20.0, 10),
    ("yin2013", {}, 2.0, 1),
    ("watkins2006", {}, 2.0, None),
)


def cpu_seconds(trial: Trial, seconds: float) -> float:
    started = time.process_time()
    measure_playback(replace(trial, source=Source(seconds=seconds)), Findings())
    return time.process_time() - started


def peak_bytes(trial: Trial, seconds: float) -> int:
    tracemalloc.start()
    cpu_seconds(trial, seconds)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(names: list[str]) -> None:
    print(f"{'system':12} channels  × real time  target  peak memory  at 10 × the duration")
    for name, settings, seconds, target in CASES:
        if names and name not in names:
            continue
        trial = Trial(read_system(name), extract(name)).changed(**settings)
        speed = 2 * seconds / cpu_seconds(trial, 2 * seconds)
        short, long = peak_bytes(trial, seconds), peak_bytes(trial, 10 * seconds)
        print(
            f"{name:12} {trial.plan.channels:8} {speed:12.2f} {target or '–':>7} "
            f"{short / 1e6:9.0f} MB {long / short:19.3f} ×",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
