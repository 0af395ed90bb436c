"""Sources rewritten to repeat from time zero on, as they do once their delays have passed."""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from characterize.periodic.network.elements import TIME
from characterize.spice.simulator import exact
from pyspice_cells.element import Element
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

_WAVE = re.compile(r"\b(pulse|sine?|pwl|exp|sffm|am)\b\s*\(?([^()]*)\)?(.*)", re.DOTALL)
_SETTING = re.compile(r"\b(r|td)\s*=\s*(\S+)")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|mil|[tgkmunpf]?)[a-z]*")
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "": 1.0, "mil": 25.4e-6, "m": 1e-3}
_SCALES |= {"u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_ROUNDING = 1e-4  # a period typed to five digits still fits
_MOST_CYCLES = 4096
_STEPS_IN_SINE = 50
_LONGEST_KICK = 1e-3  # s. A single pulse that lasts longer is a supply's step.
_LONG_AFTER = 1e3  # s

Corners = list[tuple[float, float]]


def is_clock(part: Element) -> bool:
    if part.letter == "b":
        return bool(TIME.search(part.text))
    return part.letter in "vi" and bool(_WAVE.search(part.text))


def repeating(part: Element, period: float, periods: int, step: float) -> Element:
    """The source for a run of so many periods.

    `step` is the transient's, which ngspice takes for a pulse's missing edge time.
    """
    if part.letter == "b" or not is_clock(part):
        return part
    shape, numbers, given = _wave(part)

    def cycle(own: float) -> float:
        return _fitted(part.name, own, period)

    if shape.startswith("sin"):
        return part._replace(text=_sine(part.name, numbers, cycle))
    if shape == "pulse":
        corners = _pulse(part.name, numbers, step)
    elif shape == "pwl":
        corners = _piecewise(part.name, numbers, given, period)
    else:
        raise _not_periodic(part.name, f"its {shape} wave does not repeat")
    if len({level for _, level in corners}) == 1:
        return part._replace(values={**part.values, "dc": corners[0][1]}, text="")
    own = cycle(corners[-1][0] - corners[0][0])
    return part._replace(text=_unrolled(corners, own, periods * period))


def held(part: Element) -> Element:
    """The source without its wave: at its DC value, or else where the wave starts."""
    shape, numbers, _ = _wave(part)
    level = part.values.get("dc", numbers[shape == "pwl"])
    return part._replace(values={**part.values, "dc": level}, text="")


def come_to_rest(part: Element) -> Element:
    """The source long after any ramp or kick that starts an oscillator."""
    if part.letter == "b":
        return part._replace(text=TIME.sub(exact(_LONG_AFTER), part.text))
    level = part.values.get("dc", 0.0)
    if is_clock(part):
        shape, numbers, _ = _wave(part)
        level = numbers[-1] if shape == "pwl" else numbers[0]
        if shape == "pulse":
            width, own = [*numbers, *[0.0] * 5][5:7]
            level = numbers[not width or width >= (own / 2 or _LONGEST_KICK)]
        elif shape == "exp":
            level = numbers[len(numbers) < 5 or numbers[4] >= _LONGEST_KICK]
    return part._replace(values={**part.values, "dc": level}, text="")


def longest_step(parts: Iterable[Element], step: float) -> float:
    """`step`, or less if a sine needs it: ngspice only slows down for a pulse's corners."""
    waves = (_wave(part) for part in parts if part.letter != "b" and is_clock(part))
    sines = (numbers for shape, numbers, _ in waves if shape.startswith("sin"))
    hertz = [numbers[2] for numbers in sines if len(numbers) > 2 and numbers[1] and numbers[2] > 0]
    return min([step, *(1 / (_STEPS_IN_SINE * each) for each in hertz)])


def spice_number(owner: str, word: str) -> float:
    if not (match := _NUMBER.fullmatch(word.lower())):
        raise InputError(f"{owner}: expected a number, such as 1.5e-6 or 1.5u; got {word!r}")
    return float(match[1]) * _SCALES[match[2]]


def _wave(part: Element) -> tuple[str, list[float], dict[str, float]]:
    """The shape, its numbers, and its named settings."""
    [(shape, inside, after)] = _WAVE.findall(part.text)
    settings = _SETTING.findall(f"{inside} {after}")
    words = _SETTING.sub("", inside).replace(",", " ").split()
    numbers = [spice_number(part.name, word) for word in words]
    return shape, numbers, {key: spice_number(part.name, word) for key, word in settings}


def _fitted(name: str, own: float, period: float) -> float:
    """The source's own period, made an exact fraction of the circuit's."""
    cycles = round(period / own)
    if not cycles or abs(period / own - cycles) > _ROUNDING * cycles:
        raise _not_periodic(
            name,
            f"it repeats every {engineering(own, 's', 6)}, which does not divide "
            f"the period of {engineering(period, 's', 6)}",
        )
    if cycles > _MOST_CYCLES:
        raise InputError(
            f"{name}: the period holds {cycles} of its cycles; expected {_MOST_CYCLES} or fewer"
        )
    return period / cycles


def _sine(name: str, numbers: list[float], cycle: Callable[[float], float]) -> str:
    offset, amplitude, hertz, delay, damping, degrees = [*numbers, *[0.0] * 6][:6]
    if not amplitude:
        return f"sin({exact(offset)} 0 1)"
    if damping or hertz <= 0:
        raise _not_periodic(name, "its sine needs a frequency and no damping")
    hertz = 1 / cycle(1 / hertz)
    degrees = (degrees - 360 * hertz * delay) % 360
    return f"sin({' '.join(map(exact, (offset, amplitude, hertz, 0, 0, degrees)))})"


def _pulse(name: str, numbers: list[float], step: float) -> Corners:
    low, high, delay, rise, fall, width, own, *count = [*numbers, *[0.0] * (7 - len(numbers))]
    if low == high:
        return [(0.0, high)]
    times = delay + np.cumsum([0, rise or step, width, fall or step])
    if own <= 0 or any(count):
        raise _not_periodic(name, "its pulse needs a period, and nothing after it")
    if width <= 0 or times[-1] > delay + own * (1 + 1e-9):
        raise _not_periodic(name, "its pulse needs a width that, with the edges, fits its period")
    return [*zip(times, (low, high, high, low), strict=True), (delay + own, low)]


def _piecewise(name: str, numbers: list[float], given: dict[str, float], period: float) -> Corners:
    corners = list(zip(numbers[::2], numbers[1::2], strict=False))
    if not corners:
        raise InputError(f"{name}: expected pairs of time and value in its pwl wave")
    slopes = {np.sign(after[1] - before[1]) for before, after in pairwise(corners)} - {0}
    if given.get("r", -1) >= 0:
        corners = [corner for corner in corners if corner[0] >= given["r"] * (1 - 1e-9)]
    elif len(slopes) < 2:  # a ramp, which has long since ended
        return corners[-1:]
    elif abs(corners[-1][0] - corners[0][0] - period) > _ROUNDING * period:
        raise _not_periodic(name, "its pwl wave needs r=0, or to span exactly one period")
    if not corners or corners[0][1] != corners[-1][1]:
        raise _not_periodic(name, "its pwl wave must end at the value that it repeats from")
    return [(time + given.get("td", 0.0), level) for time, level in corners]


def _unrolled(corners: Corners, own: float, stop: float) -> str:
    """One cycle's corners, repeated until after `stop`."""
    times, levels = np.array(corners).T
    phases = (times - times[0]) * own / (times[-1] - times[0])
    distinct = np.append(np.diff(phases) > 1e-12 * own, False)
    starts = times[0] % own + own * np.arange(-1, stop / own + 1)
    times = np.add.outer(starts, phases[distinct]).ravel()
    levels = np.tile(levels[distinct], len(starts))
    later = times > 1e-12 * own
    pairs = [(0.0, np.interp(0, times, levels)), *zip(times[later], levels[later], strict=True)]
    return f"pwl({' '.join(exact(number) for pair in pairs for number in pair)})"


def _not_periodic(name: str, why: str) -> InputError:
    return InputError(
        f"{name}: {why}. A steady state needs every source to be constant or to repeat with the "
        "period; hold the signal input at a DC value"
    )
