"""A content-addressed store of results, which several runs can share."""

import hashlib
import os
import pickle
import sqlite3
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import diskcache

import pyspice_cells
from characterize.study.design import Design

T = TypeVar("T")

_SIZE_LIMIT = 2**31  # bytes; the oldest entries go first
_SIMULATING_CODE = ("spice", "measure", "periodic", "benches", "importers", "inputs", "study")
_STORAGE_ERRORS = (OSError, sqlite3.Error, diskcache.Timeout, pickle.UnpicklingError, EOFError)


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
    folders = [Path(__file__).parents[1] / name for name in (*_SIMULATING_CODE, *more_packages)]
    hashed = hashlib.sha256()
    for folder in (Path(pyspice_cells.__file__).parent, *folders):
        sources = (path for path in folder.rglob("*") if path.suffix in (".py", ".toml", ".html"))
        for path in sorted((p for p in sources if "_ptm" not in p.parts), key=Path.as_posix):
            hashed.update(path.read_bytes())
    return hashed.hexdigest()


def design_fingerprint(design: Design) -> str:
    """Changes with the circuit, its models or its bench; not with its title or limits."""
    technology = design.technology.fingerprint()
    return digest(design.builder, technology, design.conditions, design.settings)


class Cache:
    """Writes are transactions. If the disk is full or the store is damaged, work goes on
    without it."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or cache_folder() / "results"
        self._store: Any = None
        with self._tolerant():
            self._store = diskcache.Cache(self.folder, size_limit=_SIZE_LIMIT)

    def get(self, key: str) -> Any:
        if self._store is not None:
            with self._tolerant():
                return self._store.get(key)
        return None

    def update(self, entries: Mapping[str, Any]) -> None:
        if self._store is not None and entries:
            with self._tolerant(), self._store.transact():
                for key, value in entries.items():
                    self._store.set(key, value)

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
        except _STORAGE_ERRORS as error:
            self._store = None
            print(f"warning: going on without the cache in {self.folder}: {error}", file=sys.stderr)
