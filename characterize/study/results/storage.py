"""A record as Parquet files, and back.

`results.parquet` carries the manifest in its metadata, so that the two cannot come apart.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from characterize.inputs.places import Where
from characterize.study.results.manifest import Manifest
from characterize.study.results.record import Record
from characterize.testbenches.results import Axis, Curve, Finding, Table
from pyspice_cells.errors import InputError

RESULTS, WAVEFORMS, MANIFEST = "results.parquet", "waveforms.parquet", "manifest.json"
_UNSWEPT = -1  # the point number of `Record.curves`
_DAMAGE = (pa.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError)


def record_files(record: Record) -> dict[str, bytes | str]:
    """By name, with the results last: they are what makes a folder load."""
    files: dict[str, bytes | str] = {MANIFEST: record.manifest.to_json()}
    tables = {key: asdict(table) for key, table in record.tables.items()}
    notes = {"manifest": record.manifest.to_json(), "tables": json.dumps(tables, default=_plain)}
    notes["findings"] = json.dumps(record.findings)
    if record.curves or record.waveforms:
        files[WAVEFORMS] = waveforms = _waveform_file({_UNSWEPT: record.curves, **record.waveforms})
        notes["waveforms"] = hashlib.sha256(waveforms).hexdigest()
    return files | {RESULTS: _parquet(arrow_table(record), notes)}


def arrow_table(record: Record) -> Any:
    """A metric's column is of floats even if every point failed."""
    metrics = record.metrics
    return pa.table({
        key: pa.array([row[key] for row in record.rows], pa.float64() if key in metrics else None)
        for key in record.rows[0]
    })  # fmt: skip


def load_record(path: Path) -> Record:
    """From a run's folder, or from its `results.parquet`."""
    file = path / RESULTS if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{path}: expected a folder that `run --out` wrote, with its {RESULTS}")
    try:
        table = _table(file.read_bytes())
        notes = {key.decode(): text.decode() for key, text in table.schema.metadata.items()}
        manifest = Manifest.from_json(notes["manifest"], Where(str(file)))
        tables = {key: Table(**each) for key, each in json.loads(notes["tables"]).items()}
        curves = _read_waveforms(file.with_name(WAVEFORMS), notes.get("waveforms"))
        findings = {
            int(index): tuple(Finding(*each) for each in listed)
            for index, listed in json.loads(notes.get("findings", "{}")).items()
        }
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{file}: expected results that neurospice saved; is it damaged?"
        ) from None
    return Record(manifest, table.to_pylist(), tables, curves.pop(_UNSWEPT, {}), curves, findings)


def _waveform_file(points: Mapping[int, Mapping[str, Curve]]) -> bytes:
    rows = [
        {"point": point, "curve": key, "series": name, "title": curve.title}
        | {"x_axis": asdict(curve.x_axis), "y_axis": asdict(curve.y_axis)}
        | {"x": np.asarray(curve.x, float), "y": np.asarray(values, float)}
        for point, curves in points.items()
        for key, curve in curves.items()
        for name, values in curve.series.items()
    ]
    return _parquet(pa.Table.from_pylist(rows), {})


def _read_waveforms(file: Path, expected: str | None) -> dict[int, dict[str, Curve]]:
    """None if the file was deleted to save space, or is another run's."""
    content = file.read_bytes() if expected and file.is_file() else b""
    if hashlib.sha256(content).hexdigest() != expected:
        return {}
    points: dict[int, dict[str, Any]] = {}
    for row in _table(content).to_pylist():
        axes = Axis(**row["x_axis"]), Axis(**row["y_axis"])
        empty = Curve(row["title"], *axes, np.array(row["x"]), {})
        curve = points.setdefault(row["point"], {}).setdefault(row["curve"], empty)
        curve.series[row["series"]] = np.array(row["y"])
    return points


def _table(content: bytes) -> Any:
    """On this thread: one of Arrow's that lets go of the bytes as Python ends would abort it."""
    return pq.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(use_threads=False)


def _parquet(table: Any, notes: Mapping[str, str]) -> bytes:
    out = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata(notes), out)
    return out.getvalue().to_pybytes()


def _plain(value: Any) -> Any:
    """A numpy scalar as JSON can hold it."""
    return value.item()
