"""A `.meas` statement in ngspice's, LTspice's or HSPICE's spelling, and its value."""

import math
import re
from typing import NamedTuple, Protocol, cast

from characterize.measure import statements
from characterize.measure.statements import LAST, Edge, NotFound
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

KINDS = ("tran", "ac", "dc", "op", "noise", "tf", "sp")
_STATISTICS = ("avg", "rms", "min", "max", "pp", "integ", "min_at", "max_at")
_FUNCTIONS = (*_STATISTICS, "find", "deriv", "param")
_SYNONYMS = {"integral": "integ", "derivative": "deriv", "average": "avg"}
_EDGES = ("rise", "fall", "cross")
_EVENTS = ("trig", "targ", "when")
_FOR_OPTIMISERS = ("goal", "weight", "minval", "print")
_WORDS = (
    *_FUNCTIONS,
    *_SYNONYMS,
    *_EDGES,
    *_EVENTS,
    *_FOR_OPTIMISERS,
    "at",
    "from",
    "to",
    "td",
    "val",
)
_KEYWORD = re.compile(rf"(?<!\S)({'|'.join(_WORDS)})(?![^\s='{{])\s*=?")
_HEAD = re.compile(rf"\S+\s+(?:({'|'.join(KINDS)})\s+)?([^\s=]+)\s+(.*)", re.DOTALL)
_NAME = re.compile(r"[a-z_][\w.+-]*|\d\w*[a-z]\w*", re.ASCII)
_FORM = "such as .meas tran v_end find v(out) at=1m"
_AXIS_UNITS = {"tran": "s", "ac": "Hz", "noise": "Hz", "sp": "Hz"}
_UNITS = {"v": "V", "vm": "V", "i": "A", "p": "W", "vdb": "dB", "db": "dB"}


class Event(NamedTuple):
    """A place on the axis: given outright, or where `signal` passes `level`."""

    at: str = ""
    signal: str = ""
    level: str = ""
    edge: Edge = "cross"
    which: str = "1"
    delay: str = ""


class Measure(NamedTuple):
    name: str
    #: The analysis, or empty for the deck's last.
    kind: str
    #: One of the functions, `when`, or `delay` for the distance from `trig` to `targ`.
    function: str
    operand: str = ""
    events: tuple[Event, ...] = ()
    window: tuple[str, str] = ("", "")

    @property
    def texts(self) -> list[str]:
        """Every expression in it."""
        inner = (text for e in self.events for text in (e.at, e.signal, e.level, e.which, e.delay))
        return [text for text in (self.operand, *self.window, *inner) if text]

    @property
    def unit(self) -> str:
        """Empty where the statement does not tell."""
        if self.function in ("when", "delay", "min_at", "max_at"):
            return _AXIS_UNITS.get(self.kind, "")
        probe = re.fullmatch(r"-?(\w+)\((?:[^()]|\([^()]*\))*\)", self.operand)
        unit = _UNITS.get(probe[1], "") if probe else ""
        unit = "A" if re.fullmatch(r"-?[\w.]+#branch", self.operand) else unit
        if self.function in ("deriv", "integ"):
            over_time = {("deriv", "V"): "V/s", ("deriv", "A"): "A/s", ("integ", "A"): "C"}
            over_time["integ", "W"] = "J"
            return over_time.get((self.function, unit), "") if self.kind == "tran" else ""
        return "" if self.kind == "noise" else unit


class Plot(Protocol):
    """One analysis's results."""

    def axis(self) -> Real: ...
    def wave(self, expression: str) -> Real: ...
    def number(self, expression: str) -> float: ...


def measure_name(text: str) -> str:
    """Empty if the statement has none."""
    head = _HEAD.fullmatch(text.strip())
    return head[2] if head else ""


def parse_measure(text: str) -> Measure:
    """From a lower-case statement, whose first word is `.meas`, `.measure` or `meas`."""
    head = _HEAD.fullmatch(text.strip())
    if not head or not _NAME.fullmatch(head[2]):
        raise InputError(f"expected .meas ANALYSIS NAME and what to measure, {_FORM}")
    kind, name, rest = head[1] or "", head[2], head[3]
    clauses = _clauses(rest)
    function, operand = clauses.pop(0) if clauses[0][0] in _FUNCTIONS else ("", "")
    events: dict[str, dict[str, str]] = {}
    window, current = {"from": "", "to": "", "td": ""}, None
    for word, value in clauses:
        if word in _EVENTS or (word == "at" and not events):
            current = events.setdefault(word, {"signal": value} if word != "at" else {"at": value})
        elif word in ("from", "to") or (word == "td" and not events):
            window[word] = value
        elif word not in _FOR_OPTIMISERS:
            if current is None or word in _FUNCTIONS:
                raise InputError(f"{name}: {word!r} is not expected here")
            current[word] = value
    usual = ("", "trig targ", "trig", "targ")
    at_a_place = ("at", "when", *[""] * (kind in ("op", "tf")))
    expected = {
        "param": ("",),
        "": ("when", "trig targ", "at"),
        "find": at_a_place,
        "deriv": at_a_place,
    }
    if " ".join(events) not in expected.get(function, usual) or (function and not operand):
        raise InputError(
            f"{name}: expected TRIG … TARG …, WHEN …, FIND or DERIV … AT or WHEN …, PARAM, "
            f"or one of {', '.join(_STATISTICS).upper()} with a signal; {_FORM}"
        )
    if function in _STATISTICS and events:
        events = {key: events.get(key, {"at": ""}) for key in ("trig", "targ")}
    return Measure(
        name, kind, function or ("delay" if len(events) == 2 else "when"), operand,
        tuple(_event(name, given) for given in events.values()),
        (window["from"] or window["td"], window["to"]),
    )  # fmt: skip


def measured(measure: Measure, plot: Plot) -> float:
    """Raises `NotFound` if the waveforms do not do what it asks about."""
    function = measure.function
    if function == "param" or (function == "find" and not measure.events):
        return plot.number(measure.operand)
    x = plot.axis()
    unbounded = (-math.inf, math.inf)
    ends = [plot.number(t) if t else end for t, end in zip(measure.window, unbounded, strict=True)]
    low, high = sorted(ends)
    places = [
        _place(each, plot, x, low, high) if each.at or each.signal else end
        for each, end in zip(measure.events, ends, strict=False)
    ]
    if function in ("when", "delay"):
        return places[0] if function == "when" else places[1] - places[0]
    y = plot.wave(measure.operand)
    if function in ("find", "deriv"):
        return (statements.value_at if function == "find" else statements.slope_at)(x, y, places[0])
    low, high = sorted(places) or (low, high)
    if (measure.kind, function) == ("noise", "integ"):  # densities add in power, as in LTspice
        return math.sqrt(statements.statistic(function, x, y**2, low, high))
    return statements.statistic(function, x, y, low, high)


def _place(event: Event, plot: Plot, x: Real, low: float, high: float) -> float:
    if event.at:
        return plot.number(event.at)
    count = LAST if event.which == "last" else plot.number(event.which)
    if count != LAST and (count < 1 or count % 1):
        raise NotFound(f"expected {event.edge}=1, 2, … or last; got {event.which}")
    low = max(low, plot.number(event.delay)) if event.delay else low
    difference = plot.wave(event.signal) - plot.wave(event.level)
    try:
        return statements.crossing(x, difference, event.edge, int(count), low, high)
    except NotFound as error:
        verb = {"rise": "rises to", "fall": "falls to", "cross": "reaches"}[event.edge]
        raise NotFound(f"{event.signal} {error} {verb} {event.level}") from None


def _clauses(text: str) -> list[tuple[str, str]]:
    """Each keyword with the text up to the next. Where a value must stand, a keyword is a name."""
    outside, clauses, start, word = _masked(text), [], 0, ""
    for found in _KEYWORD.finditer(outside):
        value = text[start : found.start()].strip()
        if word and (value[-1:] in tuple("+-*/^=") or not (value or word in ("trig", "targ"))):
            continue
        if value and not word:
            break
        clauses.append((word, value))
        word, start = _SYNONYMS.get(found[1], found[1]), found.end()
    if not word:
        raise InputError(f"expected what to measure, got {text[:40]!r}; {_FORM}")
    return [*clauses[1:], (word, text[start:].strip())]


def _masked(text: str) -> str:
    """With all that is in brackets or quotes blotted out."""
    letters, depth, quoted = [], 0, False
    for letter in text:
        letters.append("_" if depth > 0 or quoted else letter)
        quoted ^= letter in "'\""
        depth += (letter in "({[") - (letter in ")}]")
    return "".join(letters)


def _event(name: str, given: dict[str, str]) -> Event:
    if "at" in given:
        if not given["at"] and "signal" in given:
            raise InputError(f"{name}: expected a value after AT")
        return Event(given["at"])
    signal, level = given["signal"], given.get("val", "")
    if (equals := _masked(signal).find("=")) >= 0:
        signal, level = signal[:equals].strip(), signal[equals + 1 :].strip()
    edges = [edge for edge in _EDGES if edge in given] or ["cross"]
    if not (signal and level and all(given.values())) or len(edges) > 1:
        raise InputError(f"{name}: expected SIGNAL=LEVEL, and at most one of RISE, FALL and CROSS")
    edge = cast(Edge, edges[0])
    return Event("", signal, level, edge, given.get(edge, "1"), given.get("td", ""))
