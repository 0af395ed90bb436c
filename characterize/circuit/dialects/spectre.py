"""The structural part of Spectre's language. Of its analyses, `tran` and `ac` are kept."""

import re
from collections.abc import Iterator

from characterize.circuit.dialects.spectre_parts import card, element, expression
from characterize.circuit.statements import Statement, plain
from pyspice_cells.errors import InputError

_SWITCH = re.compile(r"(?im)^[ \t]*simulator[ \t]+lang[ \t]*=[ \t]*(\w+).*")
_COMMENT = re.compile(r'("[^"]*")|//.*|^\s*\*.*|(?<=\s);.*')
_KEY = re.compile(r"(?<![^\s(,])((?:[^\s=!<>(),\\]|\\.)+)\s*=(?!=)")
_BRANCH = re.compile(r"(\}\s*)?(else\s+if|if|else)\b\s*(\(.*\))?\s*\{")
_FUNCTION = re.compile(r"real\s+(\w+)\s*\((.*?)\)\s*\{\s*return\s+(.*?);?\s*\}")
_OPTIONS = {name: name for name in ("temp", "tnom", "scale", "gmin", "reltol")}
_OPTIONS |= {"vabstol": "vntol", "iabstol": "abstol"}
_IDLE = """ac assert check checklimit dc dcmatch envlp hb hbac hbnoise info noise pac pnoise psp pss
pstb pxf pz qpss sp stb tran xf"""
#: These would change a result, so the user is told.
_NOTED = ("alter", "altergroup", "montecarlo", "paramset", "set", "statistics", "sweep")
_STARTS = re.compile(r"[=(]|^(?:global|include|inline|library|subckt)\s")


def languages(text: str, file: str) -> Iterator[tuple[bool, int, str]]:
    """The file's parts: whether each is Spectre's, its first line's number, and its text."""
    is_spectre, line, start = file.lower().endswith(".scs"), 1, 0
    for found in _SWITCH.finditer(text) if "lang" in text or "LANG" in text else ():
        yield is_spectre, line, text[start : found.start()]
        line += text.count("\n", start, found.start())
        if found[1].lower() not in ("spectre", "spice"):
            raise Statement("", file, line, dialect="Spectre").error(
                "expected lang=spectre or spice"
            )
        is_spectre = found[1].lower() == "spectre"
        start = found.start() if is_spectre else found.end()
    yield is_spectre, line, text[start:]


def translated(text: str, file: str, line: int, *, has_title: bool) -> Iterator[Statement]:
    translator = _Translator()
    for number, written in _statements(text, line):
        if has_title and number == 1 and not _STARTS.search(written):
            continue
        place = Statement("", file, number, dialect="Spectre")
        with place.blamed():
            texts = list(translator.lines(written))
        for each in texts:
            yield place._replace(text=each if each.startswith((".inc", ".lib")) else plain(each))


def _statements(text: str, first: int) -> Iterator[tuple[int, str]]:
    """Without comments, and with continuations and all braces but those of an `if` joined."""
    start, joined, is_continued = first, "", False
    for number, line in enumerate(text.split("\n"), first):
        line = _COMMENT.sub(lambda found: found[1] or "", line).strip()
        if not line:
            continue
        is_open = joined.count("{") > joined.count("}") and not _BRANCH.fullmatch(joined)
        is_else = joined == "}" and line.startswith("else")
        if joined and not (is_continued or is_open or is_else or line[0] in "+{"):
            yield start, joined
            joined = ""
        start, is_continued = start if joined else number, line.endswith("\\")
        joined = f"{joined} {line.removeprefix('+').removesuffix(chr(92))}".strip()
    if joined:
        yield start, joined


def _split(text: str) -> tuple[list[str], dict[str, str]]:
    head, *rest = _KEY.split(text)
    words = re.sub(r"(?<!\\)[()]", " ", head).replace("\\", "").split()
    keys = (key.replace("\\", "") for key in rest[::2])
    return words, {key: value.strip(" \t,") for key, value in zip(keys, rest[1::2], strict=True)}


class _Translator:
    def __init__(self) -> None:
        #: For each open subcircuit, how each of its nodes and parameters is spelt.
        self._spellings: list[dict[tuple[str, str], str]] = [{}]
        self._minds_case = True

    def lines(self, text: str) -> Iterator[str]:
        if branch := _BRANCH.fullmatch(text):
            yield f".{''.join(branch[2].split())} {expression(branch[3] or '')}"
        elif text == "}":
            yield ".endif"
        elif function := _FUNCTION.fullmatch(text):
            arguments = re.sub(r"\breal\s", "", function[2])
            yield f".func {function[1]}({arguments}) {{{expression(function[3])}}}"
        elif text.startswith("model ") and "{" in text:
            yield from _bins(text)
        else:
            words, given = _split(text.partition("{")[0])
            if not words:
                raise InputError(f"expected a statement, got {text[:30]!r}")
            yield from self._statement(words[words[0] == "inline" :], given, text)

    def _statement(self, words: list[str], given: dict[str, str], text: str) -> Iterator[str]:
        match words:
            case ["simulator"]:
                self._minds_case = given.get("insensitive") != "yes"
            case ["save" | "library" | "endlibrary" | "protect" | "unprotect", *_]:
                pass
            case ["section", name]:
                yield f".lib {name}"
            case ["endsection", *_]:
                yield ".endl"
            case ["include" | "#include", *_] if path := re.search(r'"[^"]+"', text):
                section = given.get("section", "").strip('"')
                yield f".lib {path[0]} {section}" if section else f".include {path[0]}"
            case ["ahdl_include", *_]:
                raise InputError("Verilog-A is code, so it is never loaded because a deck names it")
            case ["global", ground, *_]:
                yield f".global {' '.join(words[1:])}"
                if ground.lower() not in ("0", "gnd", "gnd!"):  # the first one is the ground
                    yield f"v.ground.{ground} {ground} 0 0"
            case ["parameters", *_]:  # one without a value is refused where it is used
                self._spell("parameter", list(given))
                yield from (f".param {key}={{{expression(v)}}}" for key, v in given.items())
            case ["ic" | "nodeset" as keyword]:
                yield from (f".{keyword} v({k})={{{expression(v)}}}" for k, v in given.items())
            case ["subckt", _, *ports]:
                self._spellings.append({})
                self._spell("node", ports)
                yield f".subckt {' '.join(words[1:])}"
            case ["ends", *_]:
                del self._spellings[max(len(self._spellings) - 1, 1) :]
                yield ".ends"
            case ["model", name, master]:
                yield card(name, master, given)
            case [_, "options"]:
                if expression(given.get("scalem", "1.0")) != "1.0":
                    raise InputError("scalem is not translated; expected 1")
                kept = (
                    f"{to}={{{expression(given[k])}}}" for k, to in _OPTIONS.items() if k in given
                )
                yield f".options {' '.join(kept)}"
            case [_, "tran"] if "stop" in given:
                stop = expression(given["stop"])
                step = given.get("maxstep") or given.get("step")
                yield f".tran {{{expression(step) if step else f'({stop})/1000'}}} {{{stop}}}"
            case [_, "ac"] if {"start", "stop"} <= given.keys():
                spacing = "lin" if "lin" in given else "dec"
                texts = (given.get(spacing, "20"), given["start"], given["stop"])
                yield f".ac {spacing} {' '.join(f'{{{expression(each)}}}' for each in texts)}"
            case [*_, master] if master in _NOTED:
                yield f".ignored Spectre's {master}"
            case [_, *_, master] if master in _IDLE.split():
                pass
            case [name, *nodes, master] if "{" not in text:
                self._spell("node", nodes)
                yield from element(name, nodes, master, given)
            case _:
                raise InputError(f"{text[:40]!r} is not translated")

    def _spell(self, what: str, names: list[str]) -> None:
        for name in names if self._minds_case else ():
            if (first := self._spellings[-1].setdefault((what, name.lower()), name)) != name:
                raise InputError(
                    f"the {what}s {first!r} and {name!r} would be one to ngspice; rename either"
                )


def _bins(text: str) -> Iterator[str]:
    """`model nch bsim4 { 1: lmin=... 2: lmin=... }`."""
    head, _, body = text.rstrip("} ").partition("{")
    if len(words := head.split()) != 3:
        raise InputError("expected model NAME TYPE { 1: PARAMETERS 2: PARAMETERS }")
    for number, each in enumerate(re.split(r"(?<!\S)\w+:(?=\s*\w+\s*=)", body)[1:]):
        yield card(f"{words[1]}.{number}", words[2], _split(each)[1])
