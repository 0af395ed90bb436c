"""Runs a system: extraction, the main pass, the measurements, and the paper's figures."""

import importlib
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from characterize.chain import probes
from characterize.chain.changes import Changes, sort_changes
from characterize.chain.extraction import Extraction
from characterize.chain.extractor import Extractor
from characterize.chain.playback import fitted_to, play, recorder_for
from characterize.chain.recorder import Plan
from characterize.chain.recordings.recording import Recording
from characterize.chain.recordings.writing import RecordingWriter, check_output
from characterize.chain.system import Findings, System, Trial
from characterize.inputs.places import Where
from characterize.spice.results import Real
from characterize.study.design.published import Published
from characterize.testbenches.results import Curve, Table
from pyspice_cells.errors import InputError, unknown

SYSTEM_NAMES = ("karimi2017", "muller2015", "uehlin2020", "yin2013", "watkins2006")
_HEADLINES = ("noise_vrms", "correlation", "power_w", "bit_rate_bps", "bit_error_rate")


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
        return {"system": self.name, **dict.fromkeys(_HEADLINES), **self.metrics}


def find_system(name: str) -> System[Any]:
    if name.lower() not in SYSTEM_NAMES:
        raise InputError(unknown("system", name, SYSTEM_NAMES))
    return importlib.import_module(f"{__package__}.systems.{name.lower()}").SYSTEM


def extract(
    name: str, values: Mapping[str, Any] | None = None, *, cache: bool = True
) -> Extraction:
    """Characterize a system's cells. `values` are as `run_system` takes them."""
    system = find_system(name)
    return _extracted(system, sort_changes(system, values or {}), cache, None)


def run_system(
    name: str,
    recording: Recording | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    seconds: float | None = None,
    seed: int = 0,
    extraction: Extraction | None = None,
    output: str | PathLike[str] | None = None,
    keep_samples: bool = False,
    cache: bool = True,
    jobs: int | None = None,
) -> ChainResult:
    """`values` set the system's settings, a cell's values, `corner` and `temperature`."""
    system = find_system(name)
    changes = sort_changes(system, values or {})

    def source(plan: Plan) -> Recording:
        length = seconds or system.seconds
        whole = recording or system.signal(length, plan.rate, plan.channels, seed=seed)
        return fitted_to(plan, whole.first(seconds) if seconds else whole)

    # Bad input is refused before minutes go into simulation.
    played = source(system.recorder.plan_for(changes.settings))
    if output is not None:
        check_output(output)
    if extraction is None:
        extraction = _extracted(system, changes, cache, jobs)
    else:
        _check_reuse(system, changes, extraction)
    trial = Trial(system, extraction, changes.settings, seed)
    findings = Findings(warnings=[*played.notes, *extraction.warnings])
    findings.warnings += [f"{each}; what rests on it is left out" for each in extraction.failures]
    labels, samples = _main_pass(trial, played, findings, output, keep_samples)
    for probe in (probes.measure_noise, probes.measure_response, probes.measure_tone):
        probe(trial, findings)
    probes.measure_power(trial, findings)
    system.study(trial, source, findings)
    order = [key for key in _HEADLINES if key in findings.metrics] + list(findings.metrics)
    return ChainResult(
        system.name, system.title, {key: findings.metrics[key] for key in order},
        findings.metric_titles, findings.curves, findings.tables,
        tuple(dict.fromkeys(findings.warnings)), _published(system, findings), extraction,
        trial.plan.rate, labels, samples,
    )  # fmt: skip


def _extracted(system: System[Any], changes: Changes, cache: bool, jobs: int | None) -> Extraction:
    extractor = Extractor(
        system.name, system.paper, changes.designs(), changes.paths(), cache=cache, jobs=jobs
    )
    system.extract(extractor)
    return extractor.extraction()


def _check_reuse(system: System[Any], changes: Changes, extraction: Extraction) -> None:
    if extraction.system != system.name:
        raise InputError(f"the extraction is of {extraction.system!r}, not of {system.name}")
    if changes.touch_circuits:
        raise InputError(
            "a saved extraction is not simulated again, so it cannot follow a change to a cell, "
            "the corner or the temperature; leave out one or the other"
        )


def _main_pass(
    trial: Trial[Any],
    recording: Recording,
    findings: Findings,
    output: str | PathLike[str] | None,
    keep_samples: bool,
) -> tuple[tuple[str, ...], Real | None]:
    recorder = recorder_for(trial, recording)
    labels = tuple(recording.labels[row] for row in recorder.decoded)
    kept: list[Real] = []
    sinks: list[Callable[[Real], None]] = [kept.append] if keep_samples else []
    with ExitStack() as stack:
        if output is not None:
            writer = RecordingWriter(output, trial.plan.rate, labels)
            stack.callback(lambda: findings.warnings.extend(writer.notes))
            sinks.append(stack.enter_context(writer).write)
        play(trial, recorder, recording, findings, sinks)
    return labels, np.hstack(kept) if keep_samples else None


def _published(system: System[Any], findings: Findings) -> Published:
    figures = {
        key: figure.resolved(key, Where(system.name))
        for key, figure in system.published.items()
        if key in findings.metrics
    }
    return Published(system.paper, figures)
