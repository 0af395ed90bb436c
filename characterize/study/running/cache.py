"""A content-addressed store of results, which several runs can share. It holds plain data."""

import hashlib
import os
import sqlite3
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import pyspice_cells
from characterize.study.design.model import Design
from characterize.study.running import plain_data

T = TypeVar("T")

_SIZE_LIMIT = 2**31  # bytes; the oldest entries go first
_SIMULATING_CODE = (
    "inputs", "circuit", "process", "spice", "measure", "periodic", "testbenches", "study",
    "chain",
)  # fmt: skip
_FILE = "plain-1.sqlite"
_WAIT_SECONDS = 60  # for another run's write
_USED_BYTES = """SELECT (page_count - freelist_count) * page_size
    FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
_DROP_OLDEST = """DELETE FROM entries
    WHERE rowid <= (SELECT min(rowid) + (max(rowid) - min(rowid)) / 4 FROM entries)"""


def cache_folder() -> Path:
    if chosen := os.environ.get("NEUROSPICE_CACHE"):
        return Path(chosen).resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "neurospice"


def digest(*parts: object) -> str:
    """A key for values whose `repr` says all there is to them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def code_fingerprint(*more_packages: str) -> str:
    """Changes with the code that a simulated point depends on, or with the packages named."""
    folders = [Path(__file__).parents[2] / name for name in (*_SIMULATING_CODE, *more_packages)]
    hashed = hashlib.sha256()
    for folder in (Path(pyspice_cells.__file__).parent, *folders):
        sources = (path for path in folder.rglob("*") if path.suffix in (".py", ".toml", ".html"))
        for path in sorted((p for p in sources if "_ptm" not in p.parts), key=Path.as_posix):
            hashed.update(path.read_bytes())
    return hashed.hexdigest()


def design_fingerprint(design: Design) -> str:
    """Changes with the circuit, its models or its bench; not with its title or limits."""
    return digest(*design.identity())


class Cache:
    """Writes are transactions. If the disk is full or the store is damaged, work goes on
    without it."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or cache_folder() / "results"
        self._store: sqlite3.Connection | None = None
        with self._tolerant():
            self.folder.mkdir(parents=True, exist_ok=True)
            self._store = sqlite3.connect(self.folder / _FILE, _WAIT_SECONDS)
            with suppress(sqlite3.OperationalError):  # another run is making the same change
                self._store.execute("PRAGMA journal_mode = WAL")
            self._store.executescript(
                "PRAGMA synchronous = NORMAL; PRAGMA trusted_schema = OFF;"
                "CREATE TABLE IF NOT EXISTS entries (key TEXT UNIQUE, content BLOB)"
            )

    def get(self, key: str) -> Any:
        """None if there is no such entry, or if it is not one that we wrote."""
        if self._store is not None:
            with self._tolerant(), suppress(ValueError):
                for (content,) in self._store.execute(
                    "SELECT content FROM entries WHERE key = ?", (key,)
                ).fetchall():
                    return plain_data.loads(content)
        return None

    def update(self, entries: Mapping[str, Any]) -> None:
        if self._store is not None and entries:
            rows = [(key, plain_data.dumps(value)) for key, value in entries.items()]
            with self._tolerant(), self._store as store:
                store.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", rows)
                if store.execute(_USED_BYTES).fetchone()[0] > _SIZE_LIMIT:
                    store.execute(_DROP_OLDEST)

    def remember(self, key: str, compute: Callable[[], T]) -> T:
        if (value := self.get(key)) is None:
            value = compute()
            self.update({key: value})
        return value

    def close(self) -> None:
        if self._store is not None:
            self._store.close()

    @contextmanager
    def _tolerant(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            self._store = None
            print(f"warning: going on without the cache in {self.folder}: {error}", file=sys.stderr)
