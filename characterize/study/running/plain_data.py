"""Results as JSON with binary arrays, and back. Reading can build records, and run nothing.

A record is a dataclass or named tuple of ours. It is filled field by field, without a call to it.
"""

import json
import struct
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_LENGTH = struct.Struct("<Q")
_PACKAGES = ("characterize.", "pyspice_cells.")
_SCALARS = (str, float, int, bool, type(None))
_NUMERIC = "biufc"  # numpy's kinds that hold no pointer


def dumps(value: Any) -> bytes:
    blob = bytearray()

    def stored(content: bytes) -> list[int]:
        blob.extend(content)
        return [len(blob) - len(content), len(blob)]

    def tree(item: Any) -> Any:
        """Every list in the tree starts with its tag."""
        if type(item) in _SCALARS:
            return item
        if isinstance(item, Mapping):
            if all(type(key) is str for key in item):
                return {key: tree(each) for key, each in item.items()}
            return ["pairs", *([tree(key), tree(each)] for key, each in item.items())]
        if is_dataclass(item) or hasattr(item, "_fields"):
            members = (getattr(item, name) for name in _field_names(type(item)))
            return ["record", type(item).__module__, type(item).__name__, *map(tree, members)]
        if isinstance(item, list | tuple):
            return ["list" if isinstance(item, list) else "tuple", *map(tree, item)]
        if isinstance(item, np.ndarray) and item.dtype.kind in _NUMERIC:
            return ["array", item.dtype.str, item.shape, *stored(item.tobytes())]
        if isinstance(item, np.generic):
            return tree(item.item())
        if isinstance(item, complex):
            return ["complex", item.real, item.imag]
        if isinstance(item, bytes):
            return ["bytes", *stored(item)]
        if isinstance(item, float):
            return float(item)
        raise TypeError(f"a {type(item).__name__} is not plain data")

    text = json.dumps(tree(value), separators=(",", ":")).encode()
    return _LENGTH.pack(len(text)) + text + blob


def loads(content: bytes) -> Any:
    """Raises ValueError for anything that `dumps` did not write."""

    def value(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: value(each) for key, each in item.items()}
        if not isinstance(item, list):
            return item
        match item:
            case ["list", *members]:
                return [value(each) for each in members]
            case ["tuple", *members]:
                return tuple(map(value, members))
            case ["record", module, name, *members]:
                return _record(module, name, [value(each) for each in members])
            case ["pairs", *pairs]:
                return {value(key): value(each) for key, each in pairs}
            case ["array", kind, shape, start, stop] if np.dtype(kind).kind in _NUMERIC:
                return np.frombuffer(blob[start:stop], kind).reshape(shape).copy()
            case ["complex", real, imaginary]:
                return complex(real, imaginary)
            case ["bytes", start, stop]:
                return blob[start:stop]
        raise ValueError("an unknown tag")

    try:
        end = _LENGTH.size + _LENGTH.unpack_from(content)[0]
        blob = content[end:]
        return value(json.loads(content[_LENGTH.size : end]))
    except (struct.error, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(str(error)) from None


def _field_names(cls: Any) -> tuple[str, ...]:
    return tuple(each.name for each in fields(cls)) if is_dataclass(cls) else cls._fields


def _record(module: str, name: str, members: list[Any]) -> Any:
    """Nothing is imported: whoever asks for an entry has its classes loaded."""
    cls = vars(sys.modules[module]).get(name) if module in sys.modules else None
    if not (isinstance(cls, type) and cls.__module__.startswith(_PACKAGES)):
        raise ValueError(f"{module}.{name} is not a record of ours")
    named = dict(zip(_field_names(cls), members, strict=True))
    if issubclass(cls, tuple):
        return tuple.__new__(cls, members)
    record: Any = object.__new__(cls)
    vars(record).update(named)
    return record
