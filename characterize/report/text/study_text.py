"""A run's tables and verdict, for the terminal and for the datasheet alike."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from characterize.report.page import Command, Verdict
from characterize.report.tables import TextTable, column_title, format_quantity
from characterize.study.design.limits import Limit
from characterize.study.results.record import Record
from characterize.study.results.summary import (
    MetricSummary,
    Yield,
    overall_yield,
    summarize,
    summarize_findings,
)

MOST_FAILURES_SHOWN = 20
_MOST_METRICS = 8
#: What a table or a page leads with, where a bench has too many metrics to show them all.
_HEADLINES = (
    "gain_db", "f_low_hz", "f_high_hz", "noise_vrms", "power_w", "pef", "offset_v", "cmrr_db",
    "delay_s", "energy_j", "resistance_ohm", "vout_v", "ripple_vpp", "efficiency",
    "correlation", "high_gamma_error_percent", "spike_hit_percent", "spike_waveform_error_percent",
)  # fmt: skip


def leading_metrics(record: Record) -> list[str]:
    """All of them if they are few; otherwise those with limits, and the best known."""
    known = [key for key in _HEADLINES if key in record.metrics]
    if len(record.metrics) <= _MOST_METRICS or len(known) < 3:
        known += record.metrics
    limited = list(record.manifest.limits)
    chosen = list(dict.fromkeys([*limited, *known]))[: max(_MOST_METRICS, len(limited))]
    return [key for key in record.metrics if key in chosen]


def cell_text(record: Record, column: str, value: Any) -> str:
    return value_text(record, column, value, 4 if column in record.manifest.values else 3)


def point_name(record: Record, row: Mapping[str, Any]) -> str:
    named = (f"{key} {cell_text(record, key, row[key])}" for key in record.manifest.varied)
    return ", ".join(named) or "nominal"


def conditions_text(record: Record) -> str:
    """The technology, and the conditions that every point shares."""
    manifest = record.manifest
    fixed = [key for key in ("corner", "supply", "temperature") if key not in manifest.varied]
    fixed = [key for key in fixed if manifest.values[key] is not None]  # a deck may have no supply
    return ", ".join(
        [manifest.technology, *(cell_text(record, k, manifest.values[k]) for k in fixed)]
    )


def value_text(record: Record, key: str, value: Any, digits: int = 3) -> str:
    return format_quantity(value, record.manifest.unit(key), digits)


def limit_text(record: Record, key: str, limit: Limit) -> str:
    low, high = value_text(record, key, limit.min, 4), value_text(record, key, limit.max, 4)
    if limit.min is None or limit.max is None:
        return f"≤ {high}" if limit.min is None else f"≥ {low}"
    return f"{low} to {high}"


def yield_text(record: Record, passing: Yield) -> str:
    """Only random samples have a confidence interval."""
    if not record.manifest.variation or passing.total == 1:
        return f"{passing.passed} of {passing.total}"
    low, high = passing.interval
    return f"{passing.passed} of {passing.total} ({100 * low:.1f}–{100 * high:.1f} %)"


def verdict(record: Record) -> Verdict:
    passing, failed = overall_yield(record), len(record.failed)
    missed = [each.metric for each in summarize(record) if not each.is_met]
    if passing.total == 1 and failed:
        return Verdict(False, f"The point failed: {record.rows[0]['status']}.")
    if passing.total == 1:
        met = "Every limit is met." if record.manifest.limits else "No limits are set."
        return Verdict(not missed, f"Limits missed: {', '.join(missed)}." if missed else met)
    statuses = Counter(row["status"] for row in record.failed)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    if not record.manifest.limits:
        failures = f"{failed:,} of {passing.total:,} points failed: {counts}."
        return Verdict(not failed, failures if failed else f"All {passing.total:,} points ran.")
    text = f"{yield_text(record, passing)} points meet every limit."
    text += f" {failed:,} failed, and count against the yield: {counts}." if failed else ""
    return Verdict(passing.fraction == 1, text)


def summary_table(record: Record, title: str = "") -> TextTable:
    """One row for each metric. A single point has a value where a study has a range."""
    single, sampled = len(record.rows) == 1, bool(record.manifest.variation)
    spread = ["value"] if single else ["min", "typical", "max", "σ"]
    is_by_name = all(key == title for key, title in record.manifest.metrics.items())  # a deck's
    rows = []
    for each in summarize(record):
        if each.min is None and not each.limit:
            continue
        values = [each.typical] if single else [each.min, each.typical, each.max, each.sigma]
        cells = [value_text(record, each.metric, value) for value in values]
        if not single and not sampled:
            cells[-1] = ""
        titled = [record.manifest.metrics[each.metric], "" if is_by_name else each.metric]
        rows.append([*titled, *cells, *_limit_cells(record, each)])
    header = ["metric", "key", *spread, "limit", "margin", "yield", "result"]
    has_yield = sampled and not single and record.manifest.limits
    notes = ["A yield's range is Wilson's 95 % interval."] if has_yield else []
    if record.failed and not single:
        notes.append("The ranges include what was measured at the points that failed.")
    return TextTable(title, header, rows, notes).without_empty_columns()


def points_table(record: Record, metrics: Sequence[str], title: str = "") -> TextTable:
    varied = record.manifest.varied
    rows = []
    for row in record.rows:
        result = {True: "pass", False: "FAIL", None: ""}[row.get("passed")]
        cells = [cell_text(record, key, row.get(key)) for key in (*varied, *metrics)]
        rows.append([*cells, result if row["status"] == "ok" else f"{row['status']} (!)"])
    titles = [column_title(key) for key in metrics]
    header = [key if titles.count(t) > 1 else t for key, t in zip(metrics, titles, strict=True)]
    return TextTable(title, [*varied, *header, "result"], rows).without_empty_columns()


def worst_points(record: Record) -> list[Command]:
    """The point of least margin for each limit, with the command that reproduces it."""
    return [
        Command(
            f"Worst {each.metric}: {value_text(record, each.metric, each.worst[each.metric], 4)} "
            f"at {point_name(record, each.worst)}",
            record.command(each.worst, [each.metric]),
        )
        for each in summarize(record)
        if each.worst and len(record.rows) > 1
    ]


def failed_points(record: Record, most: int = MOST_FAILURES_SHOWN) -> list[Command]:
    usual = list(record.manifest.metrics)
    return [
        Command(
            f"{point_name(record, row)}: {row['status']}: {row['cause']}",
            record.command(row, usual),
        )
        for row in record.failed[:most]
    ]


def findings_tables(record: Record, most: int, title: str = "") -> list[TextTable]:
    """None without findings. In a study, each is shown at the point where it is worst."""
    found, single = summarize_findings(record), len(record.rows) == 1
    rows = []
    for each in found[:most]:
        worst = each.worst
        margin = format_quantity(worst.margin, worst.unit)
        where = [f"{each.points:,} of {len(record.rows):,}", point_name(record, each.row)]
        rows.append([worst.device, worst.check, margin, *([worst.message] if single else where)])
    header = ["device", "check", "margin", *(["finding"] if single else ["points", "worst at"])]
    notes = [f"{len(found) - most:,} more are in the results' findings."] * (len(found) > most)
    notes += ["With --strict, a finding fails its point."] * (not record.is_strict)
    return [TextTable(title, header, rows, notes)] if rows else []


def warning_lines(record: Record, most: int = 10, *, findings: bool = True) -> list[str]:
    counts, total = record.warnings(findings=findings), len(record.rows)
    lines = [
        message if total == 1 else f"at {counts[message]} of {total} points, for example: {message}"
        for message in sorted(counts, key=lambda message: -counts[message])[:most]
    ]
    if len(counts) > most:
        lines.append(f"and {len(counts) - most} more, in the results' warnings column")
    if unchecked := record.manifest.unchecked:
        lines.append(
            f"these limits are not checked, as their metrics were left out: {', '.join(unchecked)}"
        )
    return lines


def _limit_cells(record: Record, summary: MetricSummary) -> list[str]:
    if not (summary.limit and summary.passing):
        return [""] * 4
    return [
        limit_text(record, summary.metric, summary.limit),
        value_text(record, summary.metric, summary.margin),
        yield_text(record, summary.passing) if len(record.rows) > 1 else "",
        "pass" if summary.is_met else "FAIL",
    ]
