"""What a release offered keeps working, and every public name says how to use it."""

import doctest
import inspect
import json
import sys

import pytest
from public_names import interface, public_things
from support import ROOT

RELEASES = sorted((ROOT / "tests" / "released").glob("*.json"))
DOCUMENTED = {
    name: thing
    for name, thing in public_things().items()
    if inspect.isfunction(thing) or inspect.isclass(thing)
}


def broken(was, now):
    for section, entries in was.items():
        for name, text in entries.items():
            if name not in now[section]:
                yield f"{name} is gone"
                continue
            old, new = (
                [word.strip("*?") for word in t.split()] for t in (text, now[section][name])
            )
            yield from (f"{name} lost {word}" for word in old if word not in new)
            if section == "calls" and text:
                yield from _harder_to_call(name, text.split(), now[section][name].split())


def _harder_to_call(name, old, new):
    placed = [[word.strip("?") for word in words if word[0] != "*"] for words in (old, new)]
    if placed[1][: len(placed[0])] != placed[0]:
        yield f"{name} takes its arguments in another order"
    needed = [{word.strip("*") for word in words if word[-1] != "?"} for words in (old, new)]
    yield from (f"{name} now needs {word}" for word in sorted(needed[1] - needed[0]))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_keep_working(release):
    assert list(broken(json.loads(release.read_text("utf-8")), interface())) == []


def test_each_kind_of_break_is_seen():
    was = {"calls": {"f": "a b? *c?", "g": ""}, "flags": {"run": "--x --y"}}
    now = {"calls": {"f": "b a *d"}, "flags": {"run": "--x"}}
    assert list(broken(was, now)) == [
        "f lost c", "f takes its arguments in another order", "f now needs b", "f now needs d",
        "g is gone", "run lost --y",
    ]  # fmt: skip


def test_every_public_name_has_an_example():
    assert [name for name, thing in DOCUMENTED.items() if ">>>" not in (thing.__doc__ or "")] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(name):
    thing = DOCUMENTED[name]
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(
        thing, globs=dict(vars(sys.modules[thing.__module__]))
    ):
        runner.run(test)
    assert not runner.failures
