"""Parsed SPICE files, packed to travel with a design and unpacked once in each process."""

import pickle
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import repeat

from characterize.circuit.block import Block
from characterize.circuit.statements import Statement

_PIECE = 2000  # statements


@dataclass(frozen=True)
class Library:
    """The top level at each corner, the typical one first. Its `repr` is its fingerprint."""

    digest: str
    packed: Mapping[str, bytes] = field(repr=False, compare=False)

    def at(self, corner: str) -> Block:
        """At this corner, or at the typical one if it has no such corner. Do not change it."""
        return _unpacked(self, corner if corner in self.packed else next(iter(self.packed)))


class _Many:
    """An extractor's statements, which stay packed but for the piece that is being read."""

    def __init__(self, found: Sequence[Statement]) -> None:
        self._count = len(found)
        self._pieces = [
            zlib.compress(pickle.dumps(list(zip(*found[k : k + _PIECE], strict=True))), 1)
            for k in range(0, len(found), _PIECE)
        ]

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Statement]:
        for piece in self._pieces:
            rows = zip(*pickle.loads(zlib.decompress(piece)), strict=True)
            yield from map(tuple.__new__, repeat(Statement), rows)

    def __contains__(self, wanted: object) -> bool:
        return any(each == wanted for each in self)


def pack(block: Block) -> bytes:
    return zlib.compress(pickle.dumps(_compact(block, {})), 4)


def _compact(block: Block, done: dict[int, Block]) -> Block:
    """A subcircuit of several names stays one block, by which a library's own are known."""
    if id(block) not in done:
        found = block.elements
        done[id(block)] = replace(
            block,
            elements=_Many(list(found)) if len(found) > _PIECE else found,
            subcircuits={name: _compact(each, done) for name, each in block.subcircuits.items()},
        )
    return done[id(block)]


@lru_cache(maxsize=16)
def _unpacked(library: Library, corner: str) -> Block:
    return pickle.loads(zlib.decompress(library.packed[corner]))
