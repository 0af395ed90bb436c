"""The noise of any deck: at its bias point, in its periodic steady state, or at one instant."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from characterize.api.deck_variant import deck_variant
from characterize.api.spectra.request import Names, Quantity, Request, listed
from characterize.api.spectra.result import NoiseResult
from characterize.api.spectra.rows import noise_result
from characterize.inputs.places import Where
from characterize.periodic.answer import Attempt, answer, attempt
from characterize.periodic.question import Answer, Question
from characterize.spice.errors import SimulationError
from characterize.spice.workers import borrowed_workers, in_worker
from characterize.study.running.pool import usable_cores

_Values = str | Iterable[Any]

_WORTH_TWO_WORKERS = 200  # elements


def noise(
    deck: str | PathLike[str],
    *,
    output: Names | None = None,
    input: Names | None = None,
    freq: Quantity | Iterable[Quantity] | None = None,
    band: str | Sequence[Quantity] | None = None,
    period: Quantity | None = None,
    at: Quantity | None = None,
    sideband: int = 0,
    flicker_from: Quantity | None = None,
    zin: bool = False,
    shares: bool = False,
    offset: bool = False,
    tech: str | None = None,
    temp: Quantity | None = None,
    corner: str | None = None,
    set: Mapping[str, Any] | None = None,
    layout: str | PathLike[str] | None = None,
    oscillator: bool = False,
    max_freq: Quantity | None = None,
    edge: str | None = None,
    threshold: Quantity | None = None,
    loop: Names | None = None,
    sweep: Mapping[str, _Values] | None = None,
    corners: bool | _Values | None = None,
    supplies: _Values | None = None,
    temps: _Values | None = None,
    jobs: int | None = None,
    cache: bool = True,
) -> NoiseResult:
    """Noise at a node, between two, or in `i(VSOURCE)`; and referred to one source or a pair.

    The circuit rests at its bias point, unless it repeats with `period`, runs until `at`, or is an
    `oscillator`. With `period`, the output may be sampled in each at `at`, or on an `edge`.
    The result is a density at each of `freq` (a list, or `FROM:TO:COUNT:log`), the rms in `band`,
    or the rms of a sample. Times are seconds, frequencies hertz, and `temp` is in °C. `sweep`,
    `corners`, `supplies` and `temps` are those of a `Study`.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "resistor.cir")
    >>> _ = path.write_text("A resistor\\nR1 out 0 1k\\n.end\\n")
    >>> f"{noise(path, output='out', freq=1).rows[0]['output_v_rthz']:.3g}"
    '4.07e-09'
    """
    hertz = freq if freq is None or isinstance(freq, str) else listed(freq)
    request = Request(
        output, input, hertz, band, period, at, sideband, flicker_from, zin, shares, offset,
        oscillator, max_freq, edge, threshold, loop,
    )  # fmt: skip
    study = {"sweep": sweep, "corners": corners, "supplies": supplies, "temps": temps}
    if study := {
        key: each for key, each in study.items() if each is not None and each is not False
    }:
        from characterize.api.spectra.study import noise_study
        from characterize.study.running.runner import Runner

        changes = {"set": set, "tech": tech, "corner": corner, "temp": temp, "layout": layout}
        return noise_study(
            Path(deck), request, changes, study, Runner(jobs, cache, Path(deck).name)
        )
    read = deck_variant(deck, set, tech, corner, temp, layout)
    question = request.question(read, read.deck)
    with Where(str(deck)).blamed():
        found = _answered(question, jobs or usable_cores())
    return noise_result(request, question, found, request.notes(read, question))


def _answered(question: Question, jobs: int) -> Answer:
    """The first two of its runs are independent, so a large circuit's are made side by side."""
    is_large = len(question.deck.elements) > _WORTH_TWO_WORKERS
    if jobs < 2 or not is_large or not (question.period or question.at):
        return in_worker(answer, question)
    made: list[Attempt] = []
    with borrowed_workers(2) as (first, second):
        finer = second.submit(attempt, question, 1)
        try:
            made.append(first.call(attempt, question, 0))
            if not finer.exception():
                made.append(finer.result())
        except SimulationError as error:
            if error.kind not in ("no_convergence", "simulator_error"):  # `answer` may cure those
                raise
        finally:
            if len(made) < 2:
                second.kill()
    return in_worker(answer, question, made)
