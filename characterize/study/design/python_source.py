"""A Python file with the modules that it imports from its own folder, run from memory."""

import ast
import builtins
import hashlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from characterize.inputs.text import MEGABYTE, read_text
from characterize.spice.errors import SimulationError
from pyspice_cells.errors import InputError

_MOST_MODULES = 200
_MAIN = "_builder"
_OURS = ("characterize", "pyspice_cells")


class Source(NamedTuple):
    file: str
    text: str
    is_package: bool = False


@dataclass(frozen=True)
class Sources:
    """Its modules live in a package of their own, named for their text."""

    digest: str
    modules: Mapping[str, Source] = field(repr=False, compare=False)

    @property
    def file(self) -> str:
        return self.modules[_MAIN].file

    def files(self) -> set[str]:
        return {each.file for each in self.modules.values()}

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """An error in the user's code names the last of their lines that ran."""
        try:
            yield
        except SimulationError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [each for each in frames if each.filename in self.files()]
            if isinstance(error, InputError) and not theirs:
                raise
            place = f"{theirs[-1].filename}:{theirs[-1].lineno}" if theirs else self.file
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise InputError(f"{place}: {kind}{error}") from None

    def module(self) -> ModuleType:
        package = f"_neurospice_{self.digest[:16]}"
        if package not in sys.modules:
            spec = ModuleSpec(package, None, is_package=True)
            sys.modules[package] = importlib.util.module_from_spec(spec)
            sys.meta_path.insert(0, _Loader(package, self.modules))
        return importlib.import_module(f"{package}.{_MAIN}")


class _Loader:
    def __init__(self, package: str, modules: Mapping[str, Source]) -> None:
        self._package = package
        self._modules = {f"{package}.{name}": source for name, source in modules.items()}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if source := self._modules.get(name):
            return ModuleSpec(name, self, is_package=source.is_package)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        source = self._modules[module.__name__]
        module.__file__ = source.file
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(compile(source.text, source.file, "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, outer: Any = None, inner: Any = None, names: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:  # fmt: skip
        top = f"{self._package}.{name.partition('.')[0]}"
        if level or top not in self._modules:
            return builtins.__import__(name, outer, inner, names, level)
        module = builtins.__import__(f"{self._package}.{name}", outer, inner, names)
        return module if names else sys.modules[top]


def read_sources(path: Path) -> Sources:
    modules = {_MAIN: Source(str(path), read_text(path, MEGABYTE))}
    waiting = [_MAIN]
    while waiting:
        importer = waiting.pop()
        for name in _imported(importer, modules[importer]):
            if name not in modules and (source := _beside(path.parent, name)):
                modules[name] = source
                waiting.append(name)
        if len(modules) > _MOST_MODULES:
            raise InputError(f"{path}: it imports over {_MOST_MODULES} modules from its folder")
    content = sorted((name, source.text) for name, source in modules.items())
    return Sources(hashlib.sha256(repr(content).encode()).hexdigest(), modules)


def _imported(importer: str, source: Source) -> Iterator[str]:
    """Every dotted name that an import statement could mean, with its parents."""
    try:
        tree = ast.parse(source.text, source.file)
    except (SyntaxError, RecursionError) as error:
        line, message = getattr(error, "lineno", 1), getattr(error, "msg", "nested too deeply")
        raise InputError(f"{source.file}:{line}: not valid Python: {message}") from None
    home = importer.split(".") + [""] * source.is_package
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        start: list[str] = []
        if isinstance(node, ast.ImportFrom):
            start = home[: -node.level] if node.level else []
            start += node.module.split(".") if node.module else []
        for alias in node.names:
            parts = start + alias.name.split(".")
            yield from (".".join(parts[: k + 1]) for k in range(len(parts)))


def _beside(folder: Path, name: str) -> Source | None:
    parts = name.split(".")
    if parts[0] in _OURS or parts[0] in sys.stdlib_module_names:
        return None
    stem = folder.joinpath(*parts)
    for file in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
        if file.is_file():
            return Source(str(file), read_text(file, MEGABYTE), file.parent == stem)
    return Source(str(stem), "", True) if any(stem.glob("*.py")) else None
