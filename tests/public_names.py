"""The public interface as plain data. To record a release: python tests/public_names.py > FILE."""

import inspect
import json
from importlib import import_module
from importlib.util import find_spec

import typer

import characterize
from characterize.cli import application
from pyspice_cells.registry import builders

MODULES = (
    "characterize", "characterize.testbench", "characterize.chain.blocks",
    "characterize.chain.recordings", "pyspice_cells",
)  # fmt: skip


def public_things():
    modules = [import_module(name) for name in MODULES if find_spec(name)]
    things = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    return things | {f"{each.__module__}.{name}": each for name, each in builders().items()}


def parameters_of(thing):
    """Each name, with `?` after it if it has a default and `*` before it if it is keyword-only."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return ""
    try:
        found = inspect.signature(thing).parameters.values()
    except ValueError:
        return ""
    return " ".join(
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "?" * (each.default is not each.empty)
        for each in found
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    )


def interface():
    things = public_things()
    commands = typer.main.get_command(application()).commands
    listed = characterize.list_designs().query("kind != 'technology'")["name"]
    designs = {name: characterize.load_design(name) for name in listed}
    return {
        "calls": {name: parameters_of(thing) for name, thing in things.items()},
        "members": {
            name: " ".join(sorted(key for key in dir(thing) if key[0] != "_"))
            for name, thing in things.items()
            if inspect.isclass(thing) and not issubclass(thing, Exception)
        },
        "flags": {
            name: " ".join(flag for each in command.params for flag in each.opts if flag[0] == "-")
            for name, command in commands.items()
        },
        "paths": {name: " ".join(design.values()) for name, design in designs.items()},
        "metrics": {each.builder.kind: " ".join(each.bench.metrics) for each in designs.values()},
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1, ensure_ascii=False))
