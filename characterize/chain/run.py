"""Runs one point of a system in this process: extraction, every measurement, and the samples."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from characterize.chain.cells.extractor import extract_cells
from characterize.chain.design import SystemDesign, read_design
from characterize.chain.extraction import Extraction
from characterize.chain.measuring.metrics import HEADLINES, PROBES
from characterize.chain.measuring.playback import connected, fitted_to, play
from characterize.chain.recordings.writing import RecordingWriter, check_output
from characterize.chain.shipped import SYSTEM_NAMES
from characterize.chain.systems import studies_of
from characterize.chain.trial import Findings, Trial
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.study.design.published import Published
from characterize.study.point import Point
from characterize.study.running.runner import Runner
from characterize.testbenches.results import Curve, Table

__all__ = ["SYSTEM_NAMES", "ChainResult", "extract", "run_system"]


@dataclass(frozen=True)
class ChainResult:
    """Metrics are in SI units, and the unit is the key's suffix."""

    name: str
    title: str
    metrics: Mapping[str, float]
    metric_titles: Mapping[str, str]
    curves: Mapping[str, Curve]
    tables: Mapping[str, Table]
    warnings: tuple[str, ...]
    published: Published
    extraction: Extraction
    #: Of the decoded samples.
    rate: float
    labels: tuple[str, ...]
    #: Volts of shape (channels, n), if they were asked for.
    samples: Real | None = None

    def to_row(self) -> dict[str, Any]:
        """Flat, as `--json` prints it. A headline figure that could not be had is None."""
        status = "failed" if self.extraction.failures else "ok"
        return {"system": self.name, "status": status, **dict.fromkeys(HEADLINES), **self.metrics}


def extract(
    system: str | SystemDesign, *, cache: bool = True, jobs: int | None = None
) -> Extraction:
    """Characterize a system's cells."""
    design = read_design(system)
    requests = design.builder.requests(Point(), all_cells=True)
    found = extract_cells([*requests.values()], Runner(jobs, cache, design.name).run)
    extraction = design.builder.extraction(dict(zip(requests, found, strict=True)))
    if not isinstance(extraction, Extraction):
        raise SimulationError(extraction.status, extraction.cause)
    return extraction


def run_system(
    system: str | SystemDesign,
    *,
    seed: int = 0,
    output: str | PathLike[str] | None = None,
    keep_samples: bool = False,
    cache: bool = True,
    jobs: int | None = None,
) -> ChainResult:
    design = read_design(system)
    file, source = design.builder.file, replace(design.builder.source, seed=seed)
    # Bad input is refused before minutes go into simulation.
    fitted_to(file.plan, source.for_system(file))
    if output is not None:
        check_output(output)
    extraction = extract(design, cache=cache, jobs=jobs)
    trial, findings = Trial(file, extraction, source, seed), Findings()
    labels, samples = _main_pass(trial, findings, output, keep_samples)
    findings.warnings += extraction.warnings
    findings.warnings += [f"{each}; what rests on it is left out" for each in extraction.failures]
    for probe in PROBES:
        probe.run(trial, findings)
    findings.add("channels", "Channels", trial.plan.channels)
    if studies := studies_of(file.header.studies):
        studies.study(trial, findings)
    order = [key for key in HEADLINES if key in findings.metrics] + list(findings.metrics)
    figures = {key: each for key, each in design.published.figures.items() if key in order}
    return ChainResult(
        design.name, design.title, {key: findings.metrics[key] for key in order},
        findings.metric_titles, findings.curves, findings.tables,
        tuple(dict.fromkeys(findings.warnings)), replace(design.published, figures=figures),
        extraction, trial.plan.rate, labels, samples,
    )  # fmt: skip


def _main_pass(
    trial: Trial,
    findings: Findings,
    output: str | PathLike[str] | None,
    keep_samples: bool,
) -> tuple[tuple[str, ...], Real | None]:
    recorder, recording = connected(trial)
    labels = tuple(recording.labels[row] for row in recorder.wire.rows)
    kept: list[Real] = []
    sinks: list[Callable[[Real], None]] = [kept.append] if keep_samples else []
    with ExitStack() as stack:
        if output is not None:
            writer = RecordingWriter(output, trial.plan.rate, labels)
            stack.callback(lambda: findings.warnings.extend(writer.notes))
            sinks.append(stack.enter_context(writer).write)
        play(trial, recorder, recording, findings, sinks)
    return labels, np.hstack(kept) if keep_samples else None
