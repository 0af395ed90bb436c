"""The models that ngspice has: which code reads a card, and the parameters that it takes."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from pyspice_cells.errors import InputError, unknown

#: The device of an XSPICE card, and that of any other type, which only a compiled model can read.
CODE_MODEL, OSDI = "xspice", "osdi"
#: Compiled models of a MOS transistor that we know how to size and to read.
PSP = ("psp103va", "pspnqs103va")

_MOS = {1: "mos1", 2: "mos2", 3: "mos3", 4: "bsim1", 5: "bsim2", 6: "mos6", 8: "bsim3", 9: "mos9"}
_MOS |= {10: "b4soi", 14: "bsim4", 49: "bsim3", 54: "bsim4", 55: "b3soifd", 56: "b3soidd"}
_MOS |= {57: "b3soipd", 58: "b4soi", 60: "soi3", 68: "hisim2", 73: "hisimhv2"}
_BIPOLAR = {1: "bjt", 2: "bjt", 4: "vbic", 8: "hicum2", 9: "vbic"}
_MESFET = {1: "mes", 2: "mesa", 3: "mesa", 4: "mesa", 5: "hfet1", 6: "hfet2"}
#: For each type of card, the device at each level.
_DEVICES: dict[str, dict[int, str]] = {
    **dict.fromkeys(("nmos", "pmos", "nsoi", "psoi"), _MOS),
    **{kind: {1: "vdmos"} for kind in ("vdmos", "vdmosn", "vdmosp")},
    **dict.fromkeys(("npn", "pnp"), _BIPOLAR),
    **{kind: {1: "jfet", 2: "jfet2"} for kind in ("njf", "pjf")},
    **dict.fromkeys(("nmf", "pmf", "nhfet", "phfet"), _MESFET),
    "d": {1: "diode", 3: "diode"}, "r": {1: "resistor"}, "c": {1: "capacitor"},
    "l": {1: "inductor"}, "sw": {1: "switch"}, "csw": {1: "cswitch"}, "urc": {1: "urc"},
    "ltra": {1: "ltra"}, "txl": {1: "transline"}, "cpl": {1: "cpllines"},
    "vswitch": {1: "vswitch"}, "iswitch": {1: "iswitch"},
}  # fmt: skip
_VERSIONS = {("bsim3", "3.0"): "bsim3v0", ("bsim3", "3.1"): "bsim3v1", ("bsim3", "3.2"): "bsim3v32"}
_VERSIONS |= {("bsim4", f"4.{minor}"): f"bsim4v{max(minor, 5)}" for minor in range(8)}
_VERSIONS |= {("hisimhv2", each): "hisimhv1" for each in ("1.1", "1.2")}

#: Each letter of an element that needs a card, with the types of card that it takes.
KINDS = {
    "m": ("nmos", "pmos", "nsoi", "psoi", "vdmos", "vdmosn", "vdmosp"), "d": ("d",),
    "q": ("npn", "pnp"), "j": ("njf", "pjf"), "z": ("nmf", "pmf", "nhfet", "phfet"),
    "r": ("r",), "c": ("c",), "l": ("l",), "s": ("sw", "vswitch"), "w": ("csw", "iswitch"),
    "o": ("ltra",), "u": ("urc",), "y": ("txl",), "p": ("cpl",),
}  # fmt: skip
#: The words that a card may hold without a value.
FLAGS = {
    "vdmos": "nchan pchan",
    "ltra": "nocontrol steplimit nosteplimit lininterp quadinterp mixedinterp truncnr truncdontcut",
}

#: Those that compute, and do nothing else. A name that is not here is never let through.
_CODE_MODELS = """adc_bridge astate aswitch bidi_bridge capacitor capacitoric climit cmeter core
cpline cpmlin d_and d_buffer d_dff d_dlatch d_dt d_fdiv d_genlut d_inverter d_jkff d_lut d_nand
d_nor d_open_c d_open_e d_or d_osc d_pulldown d_pullup d_pwm d_ram d_srff d_srlatch d_tff d_to_real
d_tristate d_xnor d_xor dac_bridge delay divide gain hyst ilimit inductor inductoric int lcouple
limit lmeter memristor mlin msopen mult multi_input_pwl oneshot potentiometer pswitch pwl pwlts
real_delay real_gain real_to_v s_xfer seegen sidiode sine slew square summer tline triangle xfer
zener"""
CODE_MODELS = frozenset(_CODE_MODELS.split())
_REFUSED = {"d_process": "starts a program", "d_cosim": "loads code"}
_REFUSED |= dict.fromkeys(
    ("filesource", "d_source", "d_state", "table2d", "table3d"), "opens a file"
)
_REFUSED |= dict.fromkeys(("numd", "nbjt", "numos"), "is CIDER's, which reads and writes files")
_REFUSED |= {"ndev": "connects to another program"}


def device_of(kind: str, level: float, version: str) -> str:
    """ngspice's name for the code that reads such a card."""
    if kind in _REFUSED:
        raise InputError(f"a model of type {kind} {_REFUSED[kind]}, so it is never run")
    if kind not in _DEVICES:
        return CODE_MODEL if kind in CODE_MODELS else kind if kind in PSP else OSDI
    levels = _DEVICES[kind]
    if (level or 1) not in levels:
        raise InputError(
            f"ngspice has no level {level:g} of {kind}; it has {', '.join(map(str, levels))}"
        )
    device = levels[int(level or 1)]
    return _VERSIONS.get((device, version[:3]), device)


def letter_of(kind: str) -> str:
    """That of an element on a card of this type."""
    usual = "a" if kind in CODE_MODELS or kind in _REFUSED else "n"
    return next((letter for letter, kinds in KINDS.items() if kind in kinds), usual)


def wrong_kind(name: str, kind: str, letter: str) -> InputError:
    """For a card that an element of this letter cannot take."""
    kinds = KINDS.get(letter, CODE_MODELS)
    if letter_of(kind) == "n" and kind not in PSP:
        return InputError(f"the model {name!r} has an {unknown('type', kind, kinds)}")
    expected = {"a": "an XSPICE model", "n": "a compiled model"}.get(letter) or " or ".join(kinds)
    return InputError(f"the model {name!r} is of type {kind}; expected {expected}")


@cache
def accepted_parameters(device: str) -> frozenset[str]:
    """Of its card. Empty for a device whose parameters only ngspice knows."""
    lists = _lists()
    family = re.sub(r"v\d+$|(?<=^mos)[123]$", "", device)
    return _expanded(f"{lists.get(device, '')} {lists.get(f'{family}_all', '')}")


@cache
def instance_parameters(device: str) -> frozenset[str]:
    return _expanded(_lists()["instances"].get(device, ""))


@cache
def _lists() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("model_parameters.toml").read_text("utf-8"))


def _expanded(text: str) -> frozenset[str]:
    names = text.split()
    binned = [name[:-1] for name in names if name.endswith("*")]
    terms = {prefix + name for name in binned for prefix in ("", "l", "w", "p")}
    return frozenset(terms | {name for name in names if not name.endswith("*")})
