"""Spectre's numbers, built-in components and model cards, as SPICE writes them."""

import math
import re
from collections.abc import Iterator

from characterize.circuit.statements import words
from pyspice_cells.errors import InputError, unknown

_POWERS = {"P": 15, "T": 12, "G": 9, "M": 6, "K": 3, "k": 3, "_": 0, "%": -2, "c": -2, "m": -3}
_POWERS |= {"u": -6, "µ": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_UNITS = ("", "V", "A", "F", "H", "Hz", "s", "S", "Ohm", "Ohms", "ohm", "ohms")
_TOKEN = re.compile(
    r"\b[vViI]\s*\([^()]*\)|\b(M_\w+|P_\w+)|[A-Za-z_]\w*"
    r"|(\d+\.?\d*|\.\d+)(?:[eE]([-+]?\d+))?((?:[A-Za-zµ_]|%(?!\s*[\w(]))*)"
)
_CONSTANTS = {"M_PI": math.pi, "M_TWO_PI": math.tau, "M_E": math.e, "M_SQRT2": math.sqrt(2)}
_CONSTANTS |= {"P_Q": 1.6021918e-19, "P_K": 1.3806226e-23, "P_CELSIUS0": 273.15}

#: Each component's letter, its nodes, the parameter that is its value, and those that follow it.
_PARTS = {
    "resistor": ("r", 2, "r", "m tc1 tc2 trise isnoisy"),
    "capacitor": ("c", 2, "c", "m ic tc1 tc2"),
    "inductor": ("l", 2, "l", "m ic tc1 tc2"), "vcvs": ("e", 4, "gain", ""),
    "vccs": ("g", 4, "gm", "m"), "cccs": ("f", 2, "gain", "m"), "ccvs": ("h", 2, "rm", ""),
    "iprobe": ("v", 2, "", ""), "mutual_inductor": ("k", 0, "coupling", ""),
    "tline": ("t", 4, "", "z0 td f nl"), "bsource": ("b", 2, "", "v i m"),
}  # fmt: skip
_RENAMED = {"trise": "dtemp", "isnoisy": "noisy"}
#: Each wave's parameters in SPICE's order, with Spectre's defaults.
_WAVES = {
    "dc": {},
    "sine": {"sinedc": "0", "ampl": "1", "freq": "0", "delay": "0", "damp": "0", "sinephase": "0"},
    "pulse": {"val0": "0", "val1": "1", "delay": "0", "rise": "0", "fall": "0", "width": "1e30",
              "period": "1e30"},
    "exp": {"val0": "0", "val1": "1", "td1": "0", "tau1": "0", "td2": "1e30", "tau2": "0"},
    "pwl": {"wave": ""},
}  # fmt: skip
_IDLE_IN_SOURCES = ("pacmag", "pacphase", "xfmag", "fundname")
_MOS_LEVELS = {"mos1": 1, "mos2": 2, "mos3": 3, "bsim3v3": 49, "bsim4": 54, "bsimsoi": 58}
#: For each kind of card, SPICE's type for each `type`. The first is the default.
_CARDS = {
    **{master: {"n": "nmos", "p": "pmos"} for master in _MOS_LEVELS},
    "bjt": {"npn": "npn", "pnp": "pnp"}, "jfet": {"n": "njf", "p": "pjf"}, "diode": {"": "d"},
    "resistor": {"": "r"}, "capacitor": {"": "c"}, "inductor": {"": "l"},
}  # fmt: skip


def expression(text: str) -> str:
    """With plain numbers: to Spectre `1M` is a million, and `1F` one farad."""

    def plain(found: re.Match[str]) -> str:
        constant, digits, exponent, letters = found.groups()
        if not digits:
            return repr(_CONSTANTS[constant]) if constant in _CONSTANTS else found[0]
        if letters[:1] not in _POWERS and letters not in _UNITS:
            raise InputError(
                f"{found[0]!r} has no scale factor; expected one of {''.join(_POWERS)}"
            )
        return repr(float(f"{digits}e{int((exponent or '0')[:5]) + _POWERS.get(letters[:1], 0)}"))

    if "^" in text:
        raise InputError("^ is an exclusive or, which is not translated; a power is **")
    return {"yes": "1", "no": "0"}.get(text) or _TOKEN.sub(plain, text.replace("\\", ""))


def card(name: str, master: str, given: dict[str, str]) -> str:
    if master not in _CARDS:
        raise InputError(unknown("kind of model", master, _CARDS))
    kinds = _CARDS[master]
    if (polarity := given.pop("type", next(iter(kinds)))) not in kinds:
        raise InputError(unknown(f"type of {master}", polarity, kinds))
    level = [f"level={_MOS_LEVELS[master]}"] if master in _MOS_LEVELS else []
    version = [f"version={given.pop('version')}"] if "version" in given else []
    return " ".join([".model", name, kinds[polarity], *level, *version, *_assignments(given)])


def element(name: str, nodes: list[str], master: str, given: dict[str, str]) -> Iterator[str]:
    """A master that is not built in is a subcircuit or a model, which only the whole deck tells."""
    if sorted(node.lower() for node in nodes) == ["0", "gnd"]:
        if master == "vsource" and _source(given) in ("", "dc 0.0"):
            return
        raise InputError("to ngspice gnd is the node 0; rename it")
    if master in ("vsource", "isource"):
        yield f"{master[0]}.{name} {_wired(nodes, 2, master)} {_source(given)}"
        return
    if master not in _PARTS:
        given.pop("region", "")  # a first guess
        yield " ".join([f"x.{name}", *nodes, master, *_assignments(given)])
        return
    letter, count, main, others = _PARTS[master]
    _wired(nodes, count, master)
    if letter == "l" and expression(ohms := given.pop("r", "0")) != "0.0":
        copies = _assignments({"m": given["m"]} if "m" in given else {})
        yield " ".join([f"r.{name}.r {nodes[0]} {name}.r r={_value(ohms)}", *copies])
        nodes = [f"{name}.r", nodes[1]]
    named = {"f": ["probe"], "h": ["probe"], "k": ["ind1", "ind2"]}.get(letter, [])
    for key in (key for key in (*named, main) if key and key not in given):
        raise InputError(f"expected {key}= on this {master}")
    nodes = [*nodes, *(f"{'l' if letter == 'k' else 'v'}.{given.pop(key)}" for key in named)]
    value = [_value(given.pop(main))] if main else []
    if given.get("type") == master:
        del given["type"]
    for key in given.keys() - others.split():
        raise InputError(unknown(f"parameter of a {master}", key, others.split()))
    rest = _assignments({_RENAMED.get(key, key): text for key, text in given.items()})
    yield " ".join([f"{letter}.{name}", *nodes, *value, *rest])


def _source(given: dict[str, str]) -> str:
    if (shape := given.pop("type", "dc")) not in _WAVES:
        raise InputError(unknown("type of source", shape, _WAVES))
    # The parameters of the other waves are idle, and schematics keep them.
    known = {"dc", "mag", "phase", "m", *_IDLE_IN_SOURCES}.union(*_WAVES.values())
    for key in given.keys() - known | given.keys() & (
        {"delay"} if shape in ("pwl", "exp") else set()
    ):
        raise InputError(f"the parameter {key!r} of this source is not translated")
    parts = [f"dc {_value(given['dc'])}"] if "dc" in given else []
    if "mag" in given:
        parts.append(f"ac {_value(given['mag'])} {_value(given.get('phase', '0'))}")
    usual = _WAVES[shape] | {"sinedc": given.get("dc", "0")}
    texts = [given.get(key, usual[key]) for key in _WAVES[shape]]
    if shape == "pwl":
        texts = words(texts[0].strip("[]"))
    if texts:
        parts.append(f"{shape.replace('sine', 'sin')}({' '.join(map(_value, texts))})")
    return " ".join([*parts, *_assignments({"m": given["m"]} if "m" in given else {})])


def _wired(nodes: list[str], count: int, master: str) -> str:
    if len(nodes) != count:
        raise InputError(f"expected {count} nodes on a {master}, got {len(nodes)}")
    return " ".join(nodes)


def _value(text: str) -> str:
    """A plain number stays bare, as that is quicker to read."""
    written = expression(text)
    return written if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", written) else f"{{{written}}}"


def _assignments(given: dict[str, str]) -> list[str]:
    return [f"{key}={_value(text)}" for key, text in given.items()]
