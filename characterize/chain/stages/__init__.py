"""The types of block that a system file names. Each is a dataclass of its keys, wired to `blocks`.

It may import `blocks` and the modules beside it that know no system.
"""

from characterize.chain.stages.amplifiers import AmplifierStage, ChopperStage, FilterStage
from characterize.chain.stages.converters import AdcStage, MultiplexerStage
from characterize.chain.stages.delta import DeltaStage
from characterize.chain.stages.detectors import ComparatorStage, DetectorStage
from characterize.chain.stages.links import CoderStage, CommandStage, LinkStage
from characterize.chain.stages.python import PythonStage
from characterize.chain.stages.servo import ServoStage
from characterize.chain.stages.stage import Stage

__all__ = [
    "TYPES", "AdcStage", "CoderStage", "ComparatorStage", "DeltaStage", "FilterStage", "LinkStage",
    "MultiplexerStage", "PythonStage", "ServoStage", "Stage",
]  # fmt: skip

TYPES: dict[str, type[Stage]] = {
    "amplifier": AmplifierStage, "chopper": ChopperStage, "filter": FilterStage,
    "multiplexer": MultiplexerStage, "adc": AdcStage, "servo": ServoStage, "delta": DeltaStage,
    "comparator": ComparatorStage, "detector": DetectorStage, "coder": CoderStage,
    "link": LinkStage, "command": CommandStage, "python": PythonStage,
}  # fmt: skip
