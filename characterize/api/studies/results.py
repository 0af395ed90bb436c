"""What `run` returns, and what `load_results` reads back."""

import json
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from characterize.inputs.writing import write_together
from characterize.report.junit import junit_xml
from characterize.report.page import HTML_NAME, Page
from characterize.report.tables import to_csv
from characterize.report.text import study_text
from characterize.report.text.run_text import run_blocks
from characterize.study.design.model import Design
from characterize.study.results.record import Record
from characterize.study.results.summary import MetricSummary, overall_yield, summarize
from characterize.testbenches.results import Curve, Finding, Row
from pyspice_cells.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Results:
    """One row for each point of a run, in SI units. A failed point keeps what was measured."""

    def __init__(self, record: Record, design: Design | None = None) -> None:
        self._record, self._design = record, design

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The status, the point's values and the metrics."""
        from characterize.study.results.storage import arrow_table

        return arrow_table(self._record).to_pandas()

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """By metric: range, limits, margin, yield with its 95 % interval, and the worst point."""
        import pandas as pd

        return pd.DataFrame(map(self._summary_row, summarize(self._record))).set_index("metric")

    @property
    def passed(self) -> bool:
        """Whether every point ran and met every limit."""
        return overall_yield(self._record).fraction == 1

    @property
    def manifest(self) -> dict[str, Any]:
        """The resolved design, the seed, the models' hash and ngspice's version."""
        return json.loads(self._record.manifest.to_json())

    @property
    def warnings(self) -> list[str]:
        return study_text.warning_lines(self._record)

    @cached_property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The device table and the ranked contributors, at the design's own values."""
        import pandas as pd

        return {key: pd.DataFrame(table.rows) for key, table in self._record.tables.items()}

    @cached_property
    def findings(self) -> "pd.DataFrame":
        """A row for each finding: its `point` in `table`, check, device, margin and message."""
        import pandas as pd

        listed = self._record.findings.items()
        rows = [(point, *each) for point, findings in listed for each in findings]
        return pd.DataFrame(rows, columns=["point", *Finding._fields])

    def to_rows(self) -> list[dict[str, Any]]:
        """As `--json` prints them. `findings` is a list, where `table` has it as text."""
        findings = self._record.findings
        return [
            {**row, "findings": [each._asdict() for each in findings.get(index, ())]}
            if "findings" in row
            else dict(row)
            for index, row in enumerate(self._record.rows)
        ]

    def to_junit(self) -> str:
        return junit_xml(self._record)

    def to_html(self) -> str:
        """The datasheet: one page that needs no other file."""
        from characterize.report.datasheet import datasheet

        return datasheet(self._record, self._design, interactive=True).to_html()

    def command(self, point: int) -> str:
        """The shell command that reproduces one row of `table`, and writes its deck."""
        return self._record.command(self._record.rows[point])

    def waveform(self, name: str, point: int | None = None) -> "pd.DataFrame":
        """A curve's series, indexed by its x values. A `point` needs a run with `waveforms`."""
        import pandas as pd

        curve = self._curve(name, point)
        return pd.DataFrame(dict(curve.series), pd.Index(curve.x, name=curve.x_axis.label))

    def plot(self, name: str, *, x: str | None = None, point: int | None = None) -> "Figure":
        """A metric over the study, `"front"` for noise against power, or a curve such as `"gain"`.

        A metric is drawn as the study's shape suggests, or against the column `x`. Monte Carlo
        samples also take `x="quantile"`, for a normal quantile plot.
        """
        from characterize.report import plots, study_plots

        record = self._record
        if name == "front" and {"power_w", "noise_vrms"} <= set(record.metrics):
            return study_plots.plot_front(record)
        if name not in record.metrics:
            return plots.plot_curve(self._curve(name, point, record.metrics))
        if x is None:
            return study_plots.plot_metric(record, name)
        if x == "quantile" and record.manifest.variation:
            return study_plots.plot_quantiles(record, name)
        if x not in (columns := [*record.manifest.varied, *record.metrics]):
            raise InputError(unknown("column", x, columns))
        return study_plots.plot_against(record, name, x)

    def save(self, folder: str | PathLike[str], *, datasheet: bool = True) -> None:
        """Write Parquet, CSV, a raw file, the manifest and the datasheet: all, or none."""
        from characterize.report.raw_file import RAW_NAME, raw_file
        from characterize.study.results import storage

        files: dict[str, bytes | str] = {"results.csv": to_csv(self._record.rows, None)}
        files |= {HTML_NAME: self.to_html()} if datasheet else {}
        files |= {RAW_NAME: raw} if (raw := raw_file(self._record)) else {}
        files |= storage.record_files(self._record)
        write_together(Path(folder), files)
        for name in {HTML_NAME, RAW_NAME, storage.WAVEFORMS} - files.keys():
            Path(folder, name).unlink(missing_ok=True)  # it describes the run just replaced

    def __len__(self) -> int:
        return len(self._record.rows)

    def __repr__(self) -> str:
        return self._page().to_terminal()

    def _repr_html_(self) -> str:
        return self._page().to_fragment()

    def _page(self) -> Page:
        return Page("", "", run_blocks(self._record))

    def _curve(self, name: str, point: int | None, also: list[str] | None = None) -> Curve:
        record = self._record
        curves: Mapping[str, Curve] = (
            record.curves if point is None else record.waveforms.get(point, {})
        )
        if name not in curves:
            hint = "" if curves else " A study keeps each point's curves with waveforms=True."
            raise InputError(unknown("name", name, [*curves, *(also or [])]) + hint)
        return curves[name]

    def _summary_row(self, each: MetricSummary) -> Row:
        row: Row = {key: getattr(each, key) for key in ("metric", "min", "typical", "max", "sigma")}
        limit, passing = each.limit, each.passing
        low, high = passing.interval if passing else (None, None)
        return row | {
            "limit_min": limit.min if limit else None,
            "limit_max": limit.max if limit else None,
            "margin": each.margin,
            "yield": passing.fraction if passing else None,
            "yield_low": low,
            "yield_high": high,
            "worst": self._record.command(each.worst, [each.metric]) if each.worst else None,
        }


def load_results(path: str | PathLike[str]) -> Results:
    """Read back the folder that `save` or `--out` wrote.

    >>> import characterize
    >>> _ = characterize.run("karimi2017/pseudoresistor", out="saved", datasheet=False)
    >>> load_results("saved").table["status"][0]  # its values are in SI units
    'ok'
    """
    from characterize.study.results.storage import load_record

    return Results(load_record(Path(path)))
