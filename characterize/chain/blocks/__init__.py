"""Streaming blocks to build recorders from.

A block's `process` takes the next samples, of shape (channels, n), and keeps its state between
calls. Outputs stay aligned with inputs, so a block that looks ahead returns its last few samples
with the next call. The same seed gives the same result.
"""

from characterize.chain.blocks.amplifier import Amplifier, AmplifierModel
from characterize.chain.blocks.converter import SarConverter
from characterize.chain.blocks.electrode import Electrode, Electrodes, Load, Mains
from characterize.chain.blocks.framing import Deframer, Frame, to_bits, to_words
from characterize.chain.blocks.line_codes import Manchester, Miller, prbs7
from characterize.chain.blocks.multiplexer import Multiplexer
from characterize.chain.blocks.radio import Ask, Backscatter, Fsk, Link
from characterize.chain.blocks.spikes import SpikeDetector

__all__ = [
    "Amplifier", "AmplifierModel", "Ask", "Backscatter", "Deframer", "Electrode", "Electrodes",
    "Frame", "Fsk", "Link", "Load", "Mains", "Manchester", "Miller", "Multiplexer",
    "SarConverter", "SpikeDetector", "prbs7", "to_bits", "to_words",
]  # fmt: skip
