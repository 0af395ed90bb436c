"""Small system files, and trials of them on the saved extractions."""

from dataclasses import replace
from pathlib import Path

from characterize.chain.extraction import Extraction, Lookup, Source, Value
from characterize.chain.system_file import read_system
from characterize.chain.trial import Source as Input
from characterize.chain.trial import Trial

SAVED = Path(__file__).parent / "saved-format-1"
QUIET = "[electrode]\noffset = 0\nresistance = 1e-3\ncapacitance = 1\n[mains]\namplitude = 0\n"
ADC = '[blocks.adc]\nbits = 16\ninput_range = "2 mV"\n'


def system(blocks, head="channels = 4\nrate = 1000\n"):
    Path("system.toml").write_text(f"format = 1\n{head}{blocks}\n{QUIET}", encoding="utf-8")
    return "system.toml"


def trial(name, saved="karimi2017", seconds=2.0, **values):
    """`values` join the saved extraction, with `__` for the dot."""
    extraction, made = Extraction.from_file(SAVED / f"{saved}.json"), Source("simulated", "test")
    more = {
        key.replace("__", "."): Value(made, lookup=v) if isinstance(v, Lookup) else Value(made, v)
        for key, v in values.items()
    }
    extraction = replace(extraction, values={**extraction.values, **more})
    return Trial(read_system(name), extraction, Input(seconds=seconds))


def flat(level):
    return Lookup((1e-3, 1e9), (level, level))
