"""A whole recording system, run on what its circuits measure."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from characterize.chain.extraction import Extraction
from characterize.chain.recordings import Recording, open_recording
from characterize.chain.run import ChainResult, find_system, run_system
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.inputs.writing import prepare_folder
from characterize.report.chain_text import write_chain
from pyspice_cells.errors import InputError
from pyspice_cells.units import Code, Seconds

_Path = str | PathLike[str]


def run_chain(
    system: str,
    input: _Path | Recording | None = None,
    *,
    rate: float | str | None = None,
    unit: float | str | None = None,
    channels: str | Sequence[str | int] | None = None,
    duration: float | str | None = None,
    set: Mapping[str, Any] | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    seed: int = 0,
    extraction: _Path | Extraction | None = None,
    output: _Path | None = None,
    out: _Path | None = None,
    keep_samples: bool = False,
    cache: bool = True,
    jobs: int | None = None,
) -> ChainResult:
    """Characterize a system's cells, and run a signal from the electrodes to the decoded data.

    Without `input` the signal is synthetic. `rate`, `unit` and `channels` say how to read a file.
    `set` takes the system's settings, and a cell's values behind its name: `amplifier2.m1.w`.
    The decoded samples are written to `output`, and with `keep_samples` are in the result too.
    `out` is a folder for the extraction, the tables and the plots.
    """
    find_system(system)
    seconds = None if duration is None else convert(Seconds, duration, Where("--duration"))
    if input is None or isinstance(input, Recording):
        if (rate, unit, channels) != (None, None, None):
            raise InputError("--rate, --unit and --channels describe a file; give it with --input")
        recording = input
    else:
        if output is not None and Path(output).resolve() == Path(input).resolve():
            raise InputError(f"{output}: the output would replace the input; choose another name")
        recording = open_recording(input, rate=rate, unit=unit, channels=channels, seconds=seconds)
    if extraction is not None and not isinstance(extraction, Extraction):
        extraction = Extraction.from_file(extraction)
    conditions = {"corner": corner, "temperature": temp}
    values = {**(set or {}), **{k: v for k, v in conditions.items() if v is not None}}
    if out is not None:
        prepare_folder(Path(out))
    result = run_system(
        system, recording, values, seconds=seconds, seed=convert(Code, seed, Where("--seed")),
        extraction=extraction, output=output, keep_samples=keep_samples, cache=cache, jobs=jobs,
    )  # fmt: skip
    if out is not None:
        write_chain(result, Path(out))
    return result
