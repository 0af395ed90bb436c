"""A whole recording system, run on what its circuits measure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from characterize.api.variant import variant
from characterize.chain.design import SystemDesign, read_design
from characterize.chain.extraction import Extraction
from characterize.chain.recordings import Recording, open_recording
from characterize.chain.run import ChainResult, run_system
from characterize.chain.trial import Source
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.inputs.writing import prepare_folder
from characterize.report.text.chain_text import write_chain
from pyspice_cells.errors import InputError
from pyspice_cells.units import Code, Seconds

_Path = str | PathLike[str]


def load_system(
    system: _Path | SystemDesign,
    input: _Path | Recording | None = None,
    *,
    rate: float | str | None = None,
    unit: float | str | None = None,
    channels: str | Sequence[str | int] | None = None,
    duration: float | str | None = None,
    series: str | None = None,
    spikes: _Path | None = None,
    extraction: _Path | Extraction | None = None,
) -> SystemDesign:
    """A shipped system or a system file, with its input, as a design for `run`, `Study` and `size`.

    Without `input` the signal is synthetic. `duration` is in seconds, and the other options are
    `open_recording`'s. A saved `extraction` stands for the cells. Nothing is simulated.

    >>> system = load_system("karimi2017", duration=2)
    >>> system.values()["clock4"], system.values()["amplifier2.m1.w"] > 0
    (2000.0, True)
    """
    design = read_design(system)
    source = design.builder.source
    if duration is not None:
        source = replace(source, seconds=convert(Seconds, duration, Where("--duration")))
    options: dict[str, Any] = {"rate": rate, "unit": unit, "channels": channels}
    options |= {"series": series, "spikes": spikes}
    if input is None or isinstance(input, Recording):
        if given := [f"--{key}" for key, value in options.items() if value is not None]:
            raise InputError(f"{', '.join(given)}: these describe a file; give it with --input")
        source = Source(input or source.recording, source.seconds)
    else:
        source = Source(open_recording(input, seconds=source.seconds, **options), source.seconds)
    if extraction is not None:
        saved = (
            extraction if isinstance(extraction, Extraction) else Extraction.from_file(extraction)
        )
        design = _with_saved(design, saved)
    flags = {"input": input, **options, "duration": duration, "extraction": extraction}
    words = [
        word
        for key, value in flags.items()
        if value is not None and not isinstance(value, Recording | Extraction)
        for word in (f"--{key}", _typed(value))
    ]
    builder = replace(design.builder, source=source)
    return replace(design, builder=builder, arguments=(*design.arguments, *words))


def run_chain(
    system: _Path | SystemDesign,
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
    series: str | None = None,
    spikes: _Path | None = None,
) -> ChainResult:
    """Characterize a system's cells, and run a signal from the electrodes to the decoded data.

    This is one point, in full; `run(load_system(...))` runs a study. The input's options are
    `load_system`'s. `set` takes the system's values, and a cell's behind its name:
    `amplifier2.m1.w`. `temp` is in °C. The decoded samples are written to `output`, and with
    `keep_samples` are in the result too, in volts. `out` is a folder for the extraction, the
    tables and the plots.

    >>> _ = Path("ideal.toml").write_text(
    ...     "channels = 2\\nrate = 1000\\n[blocks.adc]\\nbits = 12\\ninput_range = 0.05"
    ... )
    >>> run_chain("ideal.toml", duration=1).metrics["bit_rate_bps"]
    24000.0
    """
    is_file = input is not None and not isinstance(input, Recording)
    if is_file and output is not None and Path(output).resolve() == Path(str(input)).resolve():
        raise InputError(f"{output}: the output would replace the input; choose another name")
    design = load_system(
        system, input, rate=rate, unit=unit, channels=channels, duration=duration, series=series,
        spikes=spikes, extraction=extraction,
    )  # fmt: skip
    changed = variant(design, set, None, corner, temp)
    assert isinstance(changed, SystemDesign)
    if out is not None:
        prepare_folder(Path(out))
    result = run_system(
        changed, seed=convert(Code, seed, Where("--seed")), output=output,
        keep_samples=keep_samples, cache=cache, jobs=jobs,
    )  # fmt: skip
    if out is not None:
        write_chain(result, Path(out))
    return result


def _with_saved(design: SystemDesign, saved: Extraction) -> SystemDesign:
    """Any system can use it that names its cells alike. Its quoted figures replace the file's."""
    file = design.builder.file
    first = next(iter(file.system.in_path), None)
    if first and not saved.has_cell(first):
        raise InputError(
            f"the extraction is of {saved.system!r}, not of {design.name}: it has no cell {first}"
        )
    quoted = {
        k: v.number for k, v in saved.values.items() if k in file.quoted and v.number is not None
    }
    file = file.with_values(quoted | dict(file.changes))
    return replace(design, builder=replace(design.builder, file=file, saved=saved))


def _typed(value: Any) -> str:
    if isinstance(value, str | PathLike):
        return fspath(value)
    return ",".join(map(str, value)) if isinstance(value, Sequence) else str(value)
