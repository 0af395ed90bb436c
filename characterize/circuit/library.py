"""Parsed SPICE files, packed to travel with a design and unpacked once in each process."""

import pickle
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from characterize.circuit.block import Block


@dataclass(frozen=True)
class Library:
    """The top level at each corner, the typical one first. Its `repr` is its fingerprint."""

    digest: str
    packed: Mapping[str, bytes] = field(repr=False, compare=False)

    def at(self, corner: str) -> Block:
        """At this corner, or at the typical one if it has no such corner. Do not change it."""
        return _unpacked(self, corner if corner in self.packed else next(iter(self.packed)))


def pack(block: Block) -> bytes:
    return zlib.compress(pickle.dumps(block), 4)


@lru_cache(maxsize=16)
def _unpacked(library: Library, corner: str) -> Block:
    return pickle.loads(zlib.decompress(library.packed[corner]))
