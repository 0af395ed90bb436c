"""Turns TOML tables into typed dataclasses, guided by their annotations."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    Self,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Unit

T = TypeVar("T")

_PLAIN = Unit("", "any")
_PATH = re.compile(
    r"(?im)^([ \t]*(?:netlist|python|technology|overlay|library|points|deck)"
    r'[ \t]*=[ \t]*")([^"\n]*)'
)
_SEPARATOR = re.compile(r"\\\\|\\(?!$|u[0-9a-fA-F]{4})")
_TYPESET = str.maketrans("“”„‘’\xa0", '"""\'\' ')
_UNQUOTED = re.compile(r"[=\[,]\s*-?[\d.]+ ?(?![eE][-+\d])[^\W\d_]")
_TRUTH = {"true": True, "false": False, "1": True, "0": False}


class OwnLeaves:
    """Its settable values are not its fields: they are known only once a user's file is read."""

    def leaves(self) -> dict[str, tuple[Any, Any]]:
        raise NotImplementedError

    def with_leaves(self, values: Mapping[str, Any]) -> Self:
        raise NotImplementedError


def parse_toml(where: Where) -> dict[str, Any]:
    """The table in `where.text`. Curly quotes and a Windows path's backslashes are forgiven."""
    text = _PATH.sub(lambda found: found[1] + _SEPARATOR.sub("/", found[2]), where.text)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPESET))
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        hint = '. A value with a unit needs quotes: w = "100u"' * bool(_UNQUOTED.search(text))
        number = line[1] if line else text.rstrip().count("\n") + 1
        raise InputError(f"{where.origin}:{number}: not valid TOML: {error}{hint}") from None


def check_format(table: Mapping[str, Any], newest: int, where: Where) -> None:
    """Refuse a stored format that a later release wrote."""
    version = table.get("format", newest)
    if isinstance(version, bool) or not isinstance(version, int):
        raise (where / "format").error(f"expected a whole number, as {newest}; got {version!r}")
    if not 1 <= version <= newest:
        raise (where / "format").error(
            f"expected a format up to {newest}, got {version!r}; a newer neurospice may read it"
        )


def lower_keys(table: object, where: Where) -> dict[str, Any]:
    """A table whose keys' letter case is ignored."""
    if not isinstance(table, Mapping):
        raise where.error(f"expected a table, such as {{ key = value }}; got {table!r}")
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise (where / key).error("given twice, in different letter case")
        lowered[key.lower()] = value
    return lowered


def dotted(table: object, where: Where) -> dict[str, Any]:
    """TOML reads `m1.w = ...` as a table inside a table."""
    flat: dict[str, Any] = {}
    for key, value in lower_keys(table, where).items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{rest}": v for rest, v in dotted(value, where / key).items()}
        else:
            flat[key] = value
    return flat


def from_table(cls: type[T], table: object, where: Where) -> T:
    """Build a dataclass. Unknown keys, missing keys and values out of range are refused."""
    given, types = lower_keys(table, where), field_types(cls)  # type: ignore[arg-type]
    for key in given:
        if key not in types:
            raise (where / key).error(unknown("key", key, types))
    for key in required_keys(cls):
        if key not in given:
            raise where.error(f"the key {key!r} is missing")
    values = {key: convert(types[key], value, where / key) for key, value in given.items()}
    with where.blamed():
        return cls(**values)


def required_keys(cls: type) -> list[str]:
    return [each.name for each in fields(cls) if each.default is each.default_factory is MISSING]


def convert(annotation: Any, value: Any, where: Where) -> Any:
    """Check one value against its annotation, and return it in SI units."""
    annotation = _required(annotation)
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation is Any:
        return value
    if unit := unit_of(annotation):
        with where.blamed():
            number = unit.check(parse_quantity(value, unit.symbol))
        if not is_whole(annotation):
            return number
        if abs(number - round(number)) > 1e-9:
            raise where.error(f"expected a whole number, got {value!r}")
        return round(number)
    if origin is Literal or annotation is bool:
        choices = {str(choice).lower(): choice for choice in arguments} or _TRUTH
        if str(value).lower() not in choices:
            raise where.error(unknown("choice", str(value), choices))
        return choices[str(value).lower()]
    if origin is tuple:
        return _tuple(arguments, value, where)
    if origin in (dict, Mapping):
        table = lower_keys(value, where)
        return {key: convert(arguments[1], each, where / key) for key, each in table.items()}
    if is_dataclass(annotation):
        return from_table(annotation, value, where)  # type: ignore[arg-type]
    if not isinstance(value, str):
        raise where.error(f"expected text in quotes, got {value!r}")
    return value


def unit_of(annotation: Any) -> Unit | None:
    """A numeric annotation's unit; None for any other annotation."""
    annotation = _required(annotation)
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[1]
    return _PLAIN if annotation in (float, int) else None


def is_whole(annotation: Any) -> bool:
    annotation = _required(annotation)
    return annotation is int or get_args(annotation)[:1] == (int,)


@cache
def field_types(cls: type) -> dict[str, Any]:
    hints = get_type_hints(cls, include_extras=True)
    return {each.name: hints[each.name] for each in fields(cls)}


def leaves(instance: Any, prefix: str = "") -> dict[str, tuple[Any, Any]]:
    """Every settable value under its dotted path, with its annotation: `m1.w: (1e-4, Metres)`."""
    if isinstance(instance, OwnLeaves):
        return {prefix + path: leaf for path, leaf in instance.leaves().items()}
    found: dict[str, tuple[Any, Any]] = {}
    for name, annotation in field_types(type(instance)).items():  # type: ignore[arg-type]
        value = getattr(instance, name)
        if is_dataclass(value):
            found |= leaves(value, f"{prefix}{name}.")
        else:
            found[prefix + name] = (value, annotation)
    return found


def with_leaves(instance: T, values: Mapping[str, Any]) -> T:
    """A copy with the values at these dotted paths replaced, all at once."""
    if isinstance(instance, OwnLeaves):
        return instance.with_leaves(values) if values else instance
    changes: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for path, value in values.items():
        name, dot, rest = path.partition(".")
        if dot:
            nested.setdefault(name, {})[rest] = value
        else:
            changes[name] = value
    changes |= {name: with_leaves(getattr(instance, name), v) for name, v in nested.items()}
    return replace(instance, **changes) if changes else instance  # type: ignore[type-var]


def _required(annotation: Any) -> Any:
    if get_origin(annotation) in (Union, UnionType):
        return next(each for each in get_args(annotation) if each is not NoneType)
    return annotation


def _tuple(types: tuple[Any, ...], value: Any, where: Where) -> tuple[Any, ...]:
    items = value.split(",") if isinstance(value, str) else value
    any_length = types[-1] is Ellipsis
    if not isinstance(items, list | tuple) or not (any_length or len(items) == len(types)):
        count = "" if any_length else f" of {len(types)} values"
        raise where.error(f"expected a list{count}, got {value!r}")
    return tuple(convert(types[0 if any_length else i], v, where) for i, v in enumerate(items))
